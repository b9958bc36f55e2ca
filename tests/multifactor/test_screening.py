"""No single bad day wrecks the forecast, and a real crash still raises it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bns_statsmodels import MultiFactorBNSModel
from bns_statsmodels.multifactor.adaptive.averages import ewma_with_prior, moving_median

from ..flaws import FLAWS, value_at_risk_ratio
from ..support import flawed_data, market_frame, returns_and_volume, weekdays

FRAMES = [market_frame(weekdays(1100), seed) for seed in range(5)]


@pytest.mark.parametrize("bars", [True, False])
@pytest.mark.parametrize("name", FLAWS)
def test_one_bad_day(name, bars):
    flaw, (low, high), _ = FLAWS[name]
    assert low < np.median([value_at_risk_ratio(frame, flaw, bars) for frame in FRAMES]) < high


@pytest.mark.parametrize("name", FLAWS)
@flawed_data
def test_what_was_done_is_counted_and_listed(name):
    flaw, _, kind = FLAWS[name]
    frame = flaw(FRAMES[0])
    changed = frame.index[(frame != FRAMES[0].reindex(frame.index)).any(axis=1)]
    res = MultiFactorBNSModel.from_prices(frame, bars=kind == "no usable bar").fit()
    listed = res.adjustments[res.adjustments["kind"] == kind] if kind else res.adjustments
    assert changed.isin(listed.index).all() == bool(kind)
    assert not kind or f"{kind} ({len(listed)})" in " ".join(str(res.summary()).split())


@pytest.mark.parametrize("row", [0, 1, 400])
@pytest.mark.parametrize(("column", "factor"), [("volume", 1000), ("volume", 40), ("close", 37)])
@flawed_data
def test_one_wild_value_leaves_the_estimates_and_the_tail_alone(row, column, factor):
    clean = MultiFactorBNSModel.from_prices(FRAMES[0]).fit()
    frame = FRAMES[0].copy()
    frame.loc[frame.index[row], column] *= factor
    res = MultiFactorBNSModel.from_prices(frame).fit()
    # These data have no spikes of their own, so even a capped one moves the fast rate somewhat.
    assert (abs(res.params - clean.params) < 2.5 * clean.bse).all()
    if row:  # a first price that is wrong is never undone, so it cannot be told from a crash
        tails = (r.get_forecast().expected_shortfall(method="empirical") for r in (res, clean))
        assert_allclose(*tails, rtol=0.1)


def test_a_capped_volume_is_listed_with_what_was_used():
    frame = FRAMES[0].copy()
    frame.loc[frame.index[500], "volume"] *= 30
    res = MultiFactorBNSModel.from_prices(frame, seasonal=False).fit()
    row = res.adjustments.loc[frame.index[500]]
    usual = frame["volume"].iloc[479:500].median()
    assert (row["kind"], row["observed"]) == ("volume capped", frame["volume"].iloc[500])
    assert 8 * usual <= row["used"] < 10 * usual


@pytest.mark.parametrize("row", [-1, -2])
def test_a_return_counts_when_its_volume_or_the_one_before_is_missing(row):
    x, tau = (series.copy() for series in returns_and_volume(FRAMES[0]))
    tau.iloc[row] = np.nan
    calm = MultiFactorBNSModel(x, tau, missing="drop").fit()
    x.iloc[-1] = -0.12
    fall = calm.apply(x, tau)
    assert fall.nobs == x.size - 1 and np.isfinite(fall.std_resid).all()
    assert fall.forecast()["variance"][1] > 2 * calm.forecast()["variance"][1]


@flawed_data
def test_a_lasting_change_in_the_level_of_volume_is_soon_believed():
    x, tau = returns_and_volume(FRAMES[0])
    res = MultiFactorBNSModel(x, tau * np.where(np.arange(x.size) < 1000, 1, 200)).fit()
    assert (res.adjustments["kind"] == "wild volume").sum() <= 11
    assert res.forecast()["volume"][1] > 100 * tau.iloc[-20:].mean()


def test_a_day_next_to_a_holiday_is_short_on_less_evidence():
    frame = FRAMES[0].copy()
    for day in ("2013-07-03", "2013-07-17"):
        frame.loc[day, "volume"] = 0.65 * frame.loc[:day, "volume"].iloc[-22:-1].median()
    listed = MultiFactorBNSModel.from_prices(frame).fit().adjustments.index
    assert "2013-07-03" in listed and "2013-07-17" not in listed


def test_the_running_averages_are_pandas():
    values = pd.Series(np.random.default_rng(0).lognormal(size=60))
    medians = moving_median(values.to_numpy(), 11, 1.0)
    assert_allclose(medians[11:], values.rolling(11).median().iloc[10:])
    assert moving_median(np.array([1e9, 1e9]), 11, 1.0).tolist() == [1, 1, 1]
    expected = pd.concat([pd.Series([2.0]), values]).ewm(alpha=0.1).mean()
    assert_allclose(ewma_with_prior(values.to_numpy(), 0.9, 2.0, 1), expected)
