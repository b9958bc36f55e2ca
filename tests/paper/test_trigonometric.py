import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from bns_statsmodels import BNSProcess, BNSVolumeModel, monte_carlo
from bns_statsmodels._facade import core_of
from bns_statsmodels.paper.innovations import Innovations
from bns_statsmodels.paper.trigonometric import FREQUENCIES, Waves
from bns_statsmodels.process.laws import LAWS
from bns_statsmodels.sample import transitions
from bns_statsmodels.sample.transitions import Transitions

from ..support import (
    IG,
    PAPER,
    PROCESSES,
    assert_mean,
    assert_rate,
    assert_same,
    flawed_data,
    reloaded,
)

METHOD = "trigonometric"


def sd(process, *args, **options):
    return np.sqrt(np.diag(process.asymptotic_cov(*args, **options)))


@pytest.mark.parametrize("process", [PAPER, IG], ids=["gamma", "ig"])
def test_the_means_and_the_covariance_of_the_waves_match_simulation(process):
    params, opening = process.params.to_numpy(), np.array([7.0])
    waves = Waves(
        Innovations(LAWS[process.distribution], params, process.dt), np.array(FREQUENCIES)
    )
    path = process.simulate(1, 50_000, volume0=7.0, rng=0)
    steps = Transitions(path["returns"].to_numpy()[0], opening, path["volume"].to_numpy()[0])
    errors = waves.observed(steps) - waves.means(params, opening)
    errors = np.hstack([errors.real, errors.imag])
    assert_mean(errors, 0)
    assert_mean(errors[:, :, None] * errors[:, None], waves.covariance(opening)[0])


@pytest.mark.parametrize(
    ("params", "ratio"), [(PAPER.params, 0.63), ([2.3, 40, 61, 0, 0, 1, 0], 0.23)]
)
def test_the_gain_is_that_worked_out_for_volume_alone(params, ratio):
    process = BNSProcess(params)
    ratios = sd(process, METHOD) / sd(process, "optimal")
    assert abs(ratios[2] - ratio) < 0.005 and ratios.max() < 1.01


def test_low_frequencies_give_the_optimal_quadratic_estimator_or_better():
    low = [(0, 0.1), (0.1, 0), (0.1, 0.1)]
    ratios = sd(PAPER, METHOD, frequencies=low) / sd(PAPER, "optimal")
    assert_allclose(ratios, 1, atol=0.05)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("process", "count"),
    [
        (PAPER, 50),
        pytest.param(PAPER, 1000, marks=pytest.mark.slow),
        pytest.param(IG, 1000, marks=pytest.mark.slow),
        pytest.param(PROCESSES["persistent"], 1000, marks=pytest.mark.slow),
    ],
)
def test_simulation_confirms_the_gain_and_the_coverage(process, count):
    study = monte_carlo(process, 2500, count, rng=0, method=METHOD)
    errors = study.params - process.params
    assert study.failures.empty
    assert_rate(abs(errors) < 1.96 * study.bse, 0.95)
    assert errors["lambda"].std() < 0.8 * sd(process, "optimal")[2] / 50
    if count == 1000:
        ratios = (
            study.params.std() / monte_carlo(process, 2500, count, 0, method="optimal").params.std()
        )
        assert ratios["lambda"] < 0.75 and ratios.max() < 1.1
        assert study.accuracy()["coverage"].min() >= 0.92


@pytest.mark.thorough
@pytest.mark.parametrize("fixed", [{}, {"beta": -0.015, "rho": -0.00056}])
def test_the_three_covariances_agree_when_the_model_is_true(fixed):
    path = PAPER.simulate(20_000, rng=0)
    model = BNSVolumeModel(path["returns"], path["volume"])
    res = model.fit(METHOD, "model", fixed=fixed)
    assert list(res.bse.index[res.bse == 0]) == list(fixed)
    assert (abs(res.params - PAPER.params) <= 4 * res.bse).all()
    # With a kurtosis of up to 40 in the terms, a standard error is itself uncertain by 2%.
    assert_allclose(model.fit(METHOD, "robust", fixed=fixed).bse, res.bse, rtol=0.08)
    assert_allclose(model.fit(METHOD, "HAC", {"maxlags": 5}, fixed).bse, res.bse, rtol=0.1)


def test_units_and_chunks_do_not_matter(data, monkeypatch):
    x, tau = data
    expected = BNSVolumeModel(x, tau).fit(METHOD, "robust")
    monkeypatch.setattr(transitions, "CHUNK", 300)
    res = BNSVolumeModel(100 * x, 1e9 * tau).fit(METHOD, "robust")
    assert_allclose(
        res.params / [1, 1e-9, 1, 100, 1e-7, 100 / 1e9**0.5, 1e-7], expected.params, rtol=1e-6
    )
    assert_allclose(res.params / res.bse, expected.params / expected.bse, rtol=1e-3)


@flawed_data
def test_one_wild_volume_or_return_hardly_moves_it(data):
    x, tau = data
    clean = BNSVolumeModel(x, tau).fit(METHOD, "model")
    x.iloc[100], tau.iloc[400] = 3.0, 1000 * tau.iloc[400]
    res = BNSVolumeModel(x, tau).fit(METHOD, "robust")
    assert (abs(res.params - clean.params) < clean.bse).all()
    assert_allclose(res.bse, clean.bse, rtol=0.3)


def test_a_law_needs_no_closed_form(data, monkeypatch):
    expected = BNSVolumeModel(*data).fit(METHOD)
    monkeypatch.delattr(LAWS["gamma"], "integrated_driver_cgf")
    assert_allclose(BNSVolumeModel(*data).fit(METHOD).params, expected.params, rtol=1e-6)


def test_the_users_frequencies_are_used_and_saved(res):
    pairs = [(0, 0.5), (0, 1), (0.5, 0), (0.5, 0.5)]
    own = res.model.fit(METHOD, "model", frequencies=pairs)
    assert own.params["lambda"] != res.model.fit(METHOD).params["lambda"]
    assert_allclose(own.bse, sd(own.process, METHOD, frequencies=pairs) / np.sqrt(own.nobs))
    assert_same(own, reloaded(own))
    refitted = reloaded(own).apply(res.model.endog.copy(), core_of(res).sample.volume, refit=True)
    assert_allclose(refitted.params, own.params)
    assert "trigonometric, two-step" in str(own.summary())


def test_iteration_reaches_a_fixed_point_and_stopping_short_warns(res):
    first = res.model.fit(METHOD, iterate=True)
    again = res.model.fit(METHOD, iterate=True, start_params=first.params)
    assert first.converged and first.iterations > 1 and again.iterations == 0
    with pytest.warns(ConvergenceWarning, match="trigonometric estimator did not converge"):
        res.model.fit(METHOD, maxiter=1)


@pytest.mark.parametrize(
    ("frequencies", "message"),
    [
        ([0.4, 0.8, 1.6], "must be pairs"),
        ([(0, 1), (1, 0), (0, -1)], "even in sign"),
        ([(0, 1), (1, 0), (0, 0)], "differ from"),
        ([(0, 1), (0, 2), (0, 3)], "some with a"),
        ([(0, 1), (90, 0), (1, 1)], "standard deviation"),
    ],
)
def test_bad_frequencies(res, frequencies, message):
    with pytest.raises(ValueError, match=message):
        res.model.fit(METHOD, frequencies=frequencies)
    with pytest.raises(ValueError, match="apply only"):
        res.model.fit("optimal", frequencies=FREQUENCIES)


@pytest.mark.parametrize("distribution", ["gamma", "ig"])
@flawed_data
def test_it_converges_on_every_daily_series(daily, distribution):
    for name, frame in daily.items():
        assert (
            BNSVolumeModel.from_prices(frame, distribution=distribution)
            .fit(METHOD, "model")
            .converged
        ), name


@flawed_data
def test_persistent_volume_is_solved_by_iterating():
    process = BNSProcess(PAPER.params, dt=1 / 97_500)
    path = process.simulate(2000, rng=1)
    model = BNSVolumeModel(path["returns"], path["volume"], dt=process.dt)
    res = model.fit(METHOD, "model")
    text = " ".join(str(res.summary()).split())
    assert "trigonometric, iterated" in text and "standard errors are too small" in text
    assert abs(res.params["lambda"] - 177.95) < 4 * res.bse["lambda"] < model.fit().bse["lambda"]
