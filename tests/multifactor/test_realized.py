"""Realized variance as the proxy of a day's variance."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import MultiFactorBNSModel, fit_many, read_prices
from bns_statsmodels._facade import core_of

from ..sample.test_sample import sessions
from ..support import assert_below, assert_mean, market_frame, reloaded, returns_and_volume


def hourly(days, seed):
    """Return hourly closes and volumes, with a variance that volume does not show."""
    rng = np.random.default_rng(seed)
    logs = pd.Series(rng.normal(0, 2.8, days)).ewm(alpha=0.25, adjust=False).mean()
    steps = np.repeat(np.exp(logs / 2), 24) * rng.normal(0, 0.002, 24 * days)
    index = sessions(days, range(24))
    volume = np.repeat(market_frame(index[:days], seed)["volume"].to_numpy(), 24)
    return pd.DataFrame({"close": 100 * np.exp(steps.cumsum().to_numpy()), "volume": volume}, index)


HOURS = hourly(3000, 0)
DAYS = read_prices(HOURS, resample="D")
RV = DAYS["realized_variance"]
CLOSES = DAYS[["price", "volume"]]


def fitted(realized, frame=CLOSES):
    """Return the fit to these prices with this realized variance."""
    return MultiFactorBNSModel.from_prices(frame, realized=realized).fit()


@pytest.mark.parametrize("share", [1, 0.5])
def test_it_improves_the_forecasts_even_with_gaps_and_leaves_them_unbiased(share):
    res = fitted(RV.where(np.random.default_rng(0).random(RV.size) < share))
    # Scored on the realized variance, which is far less noisy than a squared return.
    losses = [
        np.log(h) + RV[1:] / h for h in (r.conditional_variance for r in (res, fitted(False)))
    ]
    assert_below(losses[0] - losses[1], 0)
    assert_mean(res.std_resid**2, 1)


def test_its_unit_does_not_matter_nor_a_missing_night():
    assert_allclose(fitted(0.7e4 * RV).forecast(5), fitted(RV).forecast(5), rtol=1e-6)


def test_every_route_agrees():
    expected = fitted(RV).forecast(3)
    named = CLOSES.assign(rv=RV)
    for res in (
        fitted(None, DAYS),
        fitted("rv", named),
        MultiFactorBNSModel.from_prices(HOURS, resample="D", bars=False).fit(),
        MultiFactorBNSModel(np.log(DAYS["price"]).diff(), DAYS["volume"], realized=RV.values).fit(),
        fit_many({"A": named}, model=MultiFactorBNSModel, realized="rv")["A"],
    ):
        assert_allclose(reloaded(res).forecast(3), expected, rtol=1e-6)
    assert_allclose(fitted(False, DAYS).params, fitted(None).params)


def test_new_rows_bring_theirs_and_move_no_earlier_forecast():
    first = fitted(RV, CLOSES[:-3])
    named = CLOSES.assign(rv=RV)
    returns, volume = returns_and_volume(CLOSES.rename(columns={"price": "close"}))
    whole = first.apply(returns, volume, realized=RV)
    assert_array_equal(whole.conditional_variance[:-3], first.conditional_variance)
    for res in (
        first.update(DAYS[-3:]),
        first.update(CLOSES[-5:], realized=RV),
        first.append(returns[-3:], volume[-3:], realized=RV),
        reloaded(fitted("rv", named[:-3])).update(named[-3:]),
    ):
        assert_allclose(res.forecast(2), whole.forecast(2), rtol=1e-9)
    with pytest.warns(ValueWarning, match="3 of the 3 new rows have no realized variance"):
        first.update(CLOSES[-3:])
    with pytest.raises(ValueError, match="no realized variance"):
        fitted(None).update(CLOSES[-3:], realized=RV)


@pytest.mark.parametrize(
    ("given", "message"),
    [(RV.shift(-1), "look ahead"), (RV.shift(1), "row before"), (RV**0.5, "square it")],
)
def test_a_slip_is_warned_of(given, message):
    with pytest.warns(ValueWarning, match=message):
        MultiFactorBNSModel.from_prices(CLOSES, realized=given)


@pytest.mark.parametrize(
    ("given", "message"), [(-RV, "negative"), (True, "no column"), ("rv", "no column 'rv'")]
)
def test_bad_realized_variance(given, message):
    with pytest.raises(ValueError, match=message):
        fitted(given)


@pytest.mark.parametrize("slip", [np.sqrt, lambda x: 1e4 * x, lambda x: x / 1e4])
def test_a_new_row_in_another_unit_is_warned_of(slip):
    with pytest.warns(ValueWarning, match="in the unit of the fit"):
        fitted(RV, CLOSES[:-1]).update(CLOSES[-1:], realized=slip(RV))


def test_none_is_silently_left_unused():
    with pytest.raises(ValueError, match="in every row"):
        fitted(0 * RV)
    with pytest.warns(ValueWarning, match="last 50 rows"):
        fitted(RV[:-50])
    with pytest.raises(ValueError, match="Sum them"):
        MultiFactorBNSModel.from_prices(CLOSES, resample="W", realized=RV)
    with pytest.raises(ValueError, match="no realized variance"):
        fitted(None).update(CLOSES.assign(rv=RV), realized="rv")
    by_name = fitted("rv", CLOSES.assign(rv=RV)[:-1]).update(CLOSES[-1:], realized=RV)
    assert core_of(by_name).sample.realized[-1] == RV.iloc[-1]


def test_apply_warns_of_another_unit_or_none():
    res = fitted(RV)
    returns = np.log(CLOSES["price"]).diff()
    res.apply(returns, CLOSES["volume"], realized=RV)
    for realized, message in ((1e4 * RV, r"\d(e\+0[34])? times as large"), (None, "have none")):
        with pytest.warns(ValueWarning, match=message):
            res.apply(returns, CLOSES["volume"], realized=realized)


def test_an_array_may_have_a_value_for_each_price_or_for_each_return():
    expected = fitted(RV).forecast(2)
    for values in (RV.to_numpy(), RV.to_numpy()[1:]):
        assert_allclose(fitted(values).forecast(2), expected)
    with pytest.raises(ValueError, match="realized has 3001 rows"):  # as if a row had been left out
        fitted(np.append(RV, 1e-4))


def test_a_flag_is_not_ignored_by_update_in_silence():
    prices = DAYS[["price", "volume", "realized_variance"]]
    with pytest.warns(ValueWarning, match="realized=False has no effect in update"):
        fitted(None, prices[:-2]).update(prices[-5:], realized=False)
