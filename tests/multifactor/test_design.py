"""What shapes a forecast is named and saved, and the shape of the shock follows the asset."""

import json
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from bns_statsmodels import BNSVolumeResults, MultiFactorBNSModel, backtest
from bns_statsmodels._facade import core_of
from bns_statsmodels.multifactor.adaptive.design import Design
from bns_statsmodels.multifactor.adaptive.shock import Shock

from ..support import (
    ROOT,
    assert_below,
    assert_mean,
    assert_rate,
    flawed_data,
    market_frame,
    qlike,
    reloaded,
    weekdays,
)


def test_old_files_get_every_number_from_their_own_table():
    table = json.loads((ROOT / "bns_statsmodels/base/storage/format3_design.json").read_text())
    assert set(table) == {field.name for field in fields(Design)}


def test_a_saved_fit_does_not_follow_the_source(monkeypatch):
    res = MultiFactorBNSModel.from_prices(market_frame(weekdays(600), 0)).fit()

    def figures():
        """Return the risk tables of a fit saved now, and of one saved in format 3."""
        loaded = reloaded(res), BNSVolumeResults.load(ROOT / "tests/base/saved/v3_hole.npz")
        return pd.concat(
            [r.risk_table(2, method=m) for r in loaded for m in ("model", "empirical")]
        )

    before = figures()
    defaults = Design.__init__.__defaults__
    changed = tuple(1.01 * x if isinstance(x, float) else x for x in defaults)
    monkeypatch.setattr(Design.__init__, "__defaults__", changed)
    assert Design().mixing_variance != core_of(res).forecaster.design.mixing_variance
    assert_frame_equal(figures(), before, check_exact=True)
    calibration = replace(core_of(res).forecaster.calibration, design=Design()).as_dict()
    other = core_of(res).spec.forecaster(core_of(res).fit.params, calibration)
    assert other.shock != core_of(res).forecaster.shock


def test_the_partial_moments_are_those_of_draws():
    shock = Shock(0.9, -0.4)
    rng = np.random.default_rng(0)
    draws = shock.draw(rng, 400_000) * rng.choice([0.5, 1.5], 400_000) ** 0.5
    expected = shock.scaled(np.array([0.5, 1.5]), np.array([0.5, 0.5])).partial_moments(2, 5)
    assert_mean(np.clip([-draws, draws], 2, 5).T - 2, expected)


@pytest.mark.parametrize(
    "law", [stats.norminvgauss(2, 0.7), stats.norminvgauss(2, -0.7), stats.norm()]
)
def test_both_tails_follow_the_asset_out_of_sample(law):
    rng = np.random.default_rng(0)
    returns = 0.01 * (law.rvs(60_000, rng) - law.mean()) / law.std()
    res = MultiFactorBNSModel(returns[:20_000]).fit()
    later = res.append(returns[20_000:]).get_prediction(20_000)
    for side, sign in (("long", -1), ("short", 1)):
        assert_rate(sign * returns[20_000:] > later.value_at_risk(side=side), 0.01)


def test_a_short_sample_stays_near_the_common_shape():
    shocks = [
        core_of(
            MultiFactorBNSModel(np.random.default_rng(0).normal(0, 0.01, n)).fit()
        ).forecaster.shock
        for n in (60, 6000)
    ]
    assert shocks[1].mixing_variance < 0.15 < 0.4 < shocks[0].mixing_variance


def never_closing(seed, variance=1.0):
    """Return daily prices of a market that trades every day, and has no nights."""
    days = pd.date_range("2016", periods=2500)
    return market_frame(days, seed, variance, variance, night=0.0)


@flawed_data
def test_a_market_that_never_closes_loses_next_to_nothing_by_the_calendar():
    costs = []
    for seed in range(8):
        with_it, without = (
            MultiFactorBNSModel.from_prices(never_closing(seed), seasonal=on).fit()
            for on in (True, False)
        )
        costs.append((qlike(with_it) - qlike(without)).mean())
    assert_below(costs, 0.003)
    assert "all markets" not in with_it.seasonality.index


@flawed_data
def test_but_what_does_recur_in_it_is_still_found():
    due = np.arange(2500) % 91 == 40
    res = MultiFactorBNSModel.from_prices(never_closing(0, 1 + 9 * due)).fit()
    variance = res.conditional_variance[-1000:]
    assert variance[due[-1000:]].mean() > 2 * variance.mean()


@pytest.mark.slow
@flawed_data
def test_both_tails_hold_in_every_market(market):
    world = pd.read_parquet(market / "world.parquet").set_index("date")
    for group, assets in world.groupby("group"):
        models = [MultiFactorBNSModel.from_prices(rows) for _, rows in assets.groupby("ticker")]
        for side in ("long", "short"):
            counts = sum(backtest(m, side=side).coverage().loc["model"] for m in models)
            assert_allclose(counts["hits"] / counts["nobs"], 0.01025, atol=0.00225, err_msg=group)
