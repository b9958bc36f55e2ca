"""Without the prior no limit comes from it, and an estimate at any limit says so."""

import numpy as np
import pytest
from scipy import optimize

from bns_statsmodels import MultiFactorBNSModel
from bns_statsmodels._facade import core_of

from ..support import TWO_FACTORS, Z, market_frame, two_factor_forecaster, weekdays


def simulated(nobs, seed, **changes):
    names = ["short_weight", "long_weight", "short_decay", "asymmetry", "elasticity", "level"]
    params = TWO_FACTORS["adaptive"].copy()
    params[7:] = [changes.get(name, value) for name, value in zip(names, params[7:], strict=True)]
    paths = two_factor_forecaster("adaptive", params).simulate(
        nobs, 1, None, np.random.default_rng(seed)
    )
    return MultiFactorBNSModel(paths.returns[0], np.append(paths.opening, paths.volume))


def by_name(res, values):
    return dict(zip(res.model.param_names, values, strict=True))


@pytest.mark.filterwarnings("ignore:Flawed data")
def test_an_elasticity_far_from_the_prior_is_found():
    """The prior's centre is near 0.3, and twelve of its standard deviations end near 2.1."""
    res = simulated(6000, 0, level=3.5).fit(prior=False)
    assert res.params[-1] > 2.3
    assert abs(res.params[-1] - 3.5) < Z * res.bse[-1]
    assert "level_elasticity" not in res.boundary


@pytest.fixture(scope="module")
def at_limit():
    fits = (simulated(1500, seed, long_weight=0.0).fit(prior=False) for seed in range(10))
    return next(res for res in fits if "long_weight" in res.boundary)


def test_an_estimate_at_a_limit_is_named_and_has_no_test(at_limit):
    res = at_limit
    assert by_name(res, res.params)["long_weight"] < 2e-4
    assert np.isnan(by_name(res, res.pvalues)["long_weight"])
    text = " ".join(str(res.summary()).split())
    assert "range searched: long_weight" in text
    assert text.split("long_weight ")[1].split()[1] == "bound"
    with pytest.raises(ValueError, match="at its boundary"):
        res.t_test("long_weight = 0.1")
    assert "Without the prior, long_weight would lie" in str(res.model.fit().summary())


def test_no_other_value_of_that_parameter_fits_better(at_limit):
    def loss(weight):
        return -at_limit.model.fit(prior=False, fixed={"long_weight": weight}).llf

    best = optimize.minimize_scalar(loss, bounds=(0, 0.5), options={"xatol": 0.01})
    assert -at_limit.llf < best.fun + 0.1


@pytest.mark.filterwarnings("ignore:Flawed data")
def test_a_panel_saved_by_release_1_2_keeps_the_standard_errors_of_its_own_search():
    spec = core_of(simulated(6000, 0, level=3.5))
    options = spec.fit({"prior": False}).options
    today, released = spec.estimates_of_any_release(options, None)
    assert released.params[-1] < 2.3 < today.params[-1]
    for fit in (today, released):
        found = spec.uncertainty_by_refit(fit.params, options, fit.calibration).get()
        np.testing.assert_allclose(found.cov, fit.cov)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Flawed data")
def test_real_stocks_no_longer_pile_up_at_one_value(panel):
    fits = [
        MultiFactorBNSModel.from_prices(frame.loc["2020":]).fit(prior=False)
        for frame in panel["liquid"][:40]
    ]
    estimates = np.array([res.params["level_elasticity"] for res in fits])
    assert np.unique(estimates).size == 40
    assert estimates.max() > 2.5


def test_a_search_from_the_ends_of_the_ranges_ends_as_well_as_the_default_one():
    model = MultiFactorBNSModel.from_prices(market_frame(weekdays(1500), 0))
    res = model.fit(prior=False)
    at_ends = {**res.params, "short_weight": 0, "long_weight": 0, "short_decay": 0}
    assert model.fit(prior=False, start_params=at_ends).llf > res.llf - 0.5
