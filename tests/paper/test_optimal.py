from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from bns_statsmodels import BNSProcess, BNSVolumeModel, monte_carlo
from bns_statsmodels._facade import core_of
from bns_statsmodels.paper.estimator import OneFactorEstimator

from ..support import (
    CASES,
    IG,
    PAPER,
    PROCESSES,
    REFERENCE,
    assert_mean,
    assert_rate,
    flawed_data,
    rejects,
)


@pytest.mark.parametrize("name", CASES)
def test_asymptotic_sd_matches_the_reference(name):
    sd = np.sqrt(np.diag(PROCESSES[name].asymptotic_cov("optimal")))
    assert_allclose(sd, CASES[name]["asymptotic_sd_optimal"], rtol=1e-9)


def test_msft(msft):
    res = BNSVolumeModel(*msft).fit("optimal")
    assert_allclose(res.params, REFERENCE["msft_fit"]["params_optimal"], rtol=1e-7)
    assert res.test_specification().at["Hausman", "pvalue"] < 0.05


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("process", "count"),
    [
        (PAPER, 100),
        pytest.param(PAPER, 1000, marks=pytest.mark.slow),
        pytest.param(IG, 1000, marks=pytest.mark.slow),
        pytest.param(PROCESSES["persistent"], 1000, marks=pytest.mark.slow),
    ],
)
def test_simulation_confirms_the_errors_and_their_coverage(process, count):
    study = monte_carlo(process, 8000, count, rng=0, method="optimal")
    errors = study.params - process.params
    assert_mean(8000 * errors**2, np.diag(process.asymptotic_cov("optimal")))
    assert_rate(abs(errors) < 1.96 * study.bse, 0.95)


@pytest.mark.parametrize("distribution", ["gamma", "ig"])
@flawed_data
def test_converges_on_every_daily_series_in_any_unit(daily, distribution):
    for frame in daily.values():
        returns = np.log(frame["price"]).diff()
        raw, small = (
            BNSVolumeModel(returns, frame["volume"] * unit, distribution).fit("optimal", "model")
            for unit in (1, 1e-9)
        )
        assert raw.converged and small.converged
        assert_allclose(raw.params / raw.bse, small.params / small.bse, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("cov_type", ["robust", "HAC"])
def test_empirical_covariance_approaches_the_models_when_that_is_true(cov_type):
    path = PAPER.simulate(100_000, rng=0)
    model = BNSVolumeModel(path["returns"], path["volume"])
    # The terms have a kurtosis of up to 40, so a standard error is itself uncertain by 1%.
    # The jackknife's has 93 degrees of freedom, and so is uncertain by 7%.
    tolerance = 0.22 if cov_type == "HAC" else 0.05
    assert_allclose(
        model.fit("optimal", cov_type).bse, model.fit("optimal", "model").bse, rtol=tolerance
    )


def test_the_start_does_not_change_the_estimate(res):
    other = res.model.fit("optimal", start_params=res.params * 1.5)
    assert_allclose(other.params, res.model.fit("optimal").params, rtol=1e-6)


def test_iteration_reaches_a_fixed_point(res):
    first = res.model.fit("optimal", iterate=True)
    again = res.model.fit("optimal", iterate=True, start_params=first.params)
    assert first.converged and first.iterations > 1
    assert again.iterations == 0
    assert "iterated" in str(first.summary())


@pytest.mark.parametrize("iterate", [False, True])
def test_stopping_short_warns_and_stays_valid(res, iterate):
    with pytest.warns(ConvergenceWarning, match="did not converge") as caught:
        short = res.model.fit("optimal", iterate=iterate, maxiter=1)
    assert caught[0].filename == __file__
    assert not short.converged
    assert (short.params[["nu", "alpha", "lambda", "sigma"]] > 0).all()
    assert "did not converge" in str(short.summary())


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("name", "nobs", "count"),
    [
        ("paper_ibm", 2500, 120),
        *(
            pytest.param(name, n, 400, marks=pytest.mark.slow)
            for name in CASES
            for n in (2500, 8000)
        ),
    ],
)
def test_the_specification_test_has_its_size(name, nobs, count):
    pvalues = []
    for seed in range(count):
        path = PROCESSES[name].simulate(nobs, rng=seed)
        res = BNSVolumeModel(path["returns"], path["volume"], CASES[name]["distribution"]).fit()
        pvalues.append(res.test_specification().at["Hausman", "pvalue"])
    for level in (0.05, 0.5):
        assert_rate(rejects(pvalues, level), level)


def test_the_specification_test_has_power():
    path = PAPER.simulate(4000, rng=0)
    noisy = path["volume"] * np.random.default_rng(1).lognormal(0, 0.3, 4000)
    assert BNSVolumeModel(path["returns"], noisy).fit().test_specification().iloc[0, 1] < 1e-3


@pytest.mark.parametrize("process", [PAPER, IG])
@pytest.mark.parametrize("span", [1e-6, 1e-3, 10])
def test_optimal_is_never_less_precise(process, span):
    other = BNSProcess(process.params, process.distribution, span / 177.95)
    ratios = np.diag(other.asymptotic_cov("optimal")) / np.diag(other.asymptotic_cov())
    assert ((ratios > 0) & (ratios < 1 + 1e-9)).all()


@pytest.mark.parametrize(
    ("method", "iterate"), [("optimal", False), ("optimal", True), ("trigonometric", False)]
)
def test_the_robust_covariance_follows_each_days_influence(rich_data, method, iterate):
    """A day moves the weights too, which matters because the model is false for these data."""
    returns, volume = (series.iloc[:200] for series in rich_data)
    model = BNSVolumeModel(returns, volume**2)
    res, data = model.fit(method, "robust", iterate=iterate), core_of(model).sample.transitions
    frequencies = core_of(res).fit.options.get("frequencies")
    estimator = OneFactorEstimator(data, core_of(model).law, model.dt, {}, method, frequencies)
    equations = estimator._equations(core_of(res).fit.params, core_of(res).fit.anchor)
    influence = np.linalg.solve(equations.jacobian(), np.vstack(list(equations.terms())).T).T
    assert_allclose(res.bse, np.sqrt((influence**2).sum(axis=0)) / 199)
    # Among many copies of the sample, one more of a day moves the estimate by its influence.
    copies, unit = (
        np.tile(np.arange(199), 10 if method == "optimal" else 100),
        res.bse.to_numpy() * np.sqrt(199),
    )
    for day in (0, 70, 150):
        more = replace(estimator, data=data.take(np.append(copies, day)))
        move = (more.solve(None, iterate, 200).params - res.params) * (copies.size + 1)
        assert_allclose(move / unit, influence[day] / unit, rtol=0.01, atol=0.02)


@pytest.mark.parametrize("name", ["SP500", pytest.param("XOM", marks=pytest.mark.slow)])
def test_the_robust_errors_are_those_of_a_bootstrap(daily, name):
    model, rng = BNSVolumeModel.from_prices(daily[name]), np.random.default_rng(0)
    draws = []
    for _ in range(80):
        data = core_of(model).sample.transitions.take(rng.integers(model.nobs, size=model.nobs))
        draws.append(
            OneFactorEstimator(data, core_of(model).law, model.dt, {}, "optimal").solve(
                None, False, 200
            )[0]
        )
    assert_allclose(
        np.std(draws, axis=0), model.fit("optimal", "robust").bse, rtol=3 / np.sqrt(160)
    )
