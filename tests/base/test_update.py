"""The reference throughout is the fit's parameters applied to the true, whole history."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel
from bns_statsmodels._facade import core_of
from bns_statsmodels.prices.updating.vendor_adjustments import volume_ratio

from ..sample.test_sample import sessions
from ..support import as_file, flawed_data, market_frame, reloaded, returns_and_volume, weekdays

PRICES = ["open", "high", "low", "close"]
FITTED = 400


@pytest.fixture(scope="module")
def truth():
    return market_frame(weekdays(FITTED + 12), 3)


@pytest.fixture(scope="module")
def fitted(truth):
    return MultiFactorBNSModel.from_prices(truth.iloc[:FITTED]).fit()


def assert_follows(res, fitted, frame, rtol=1e-8):
    bars = None if core_of(fitted).sample.bars is None else frame
    expected = fitted.apply(*returns_and_volume(frame), bars=bars)
    assert res.conditional_variance.index.equals(expected.conditional_variance.index)
    assert_allclose(res.model.endog, expected.model.endog, rtol=rtol, atol=rtol / 100)
    assert_allclose(res.model.exog, expected.model.exog, rtol=rtol)
    assert_frame_equal(
        res.risk_table(alpha=0.05), expected.risk_table(alpha=0.05), rtol=rtol, check_dtype=False
    )


def adjusted(frame, row, split=1.0, dividend=0.0):
    """As the vendor shows it once ``row`` has traded after the event; until then, unchanged."""
    if len(frame) <= row:
        return frame
    frame = frame.copy()
    frame[PRICES] *= (1 - dividend) / split
    return frame.assign(volume=frame["volume"] * split)


@pytest.mark.parametrize("overlap", [0, 1, 2, 30, FITTED])
@pytest.mark.parametrize("kind", [BNSVolumeModel, MultiFactorBNSModel])
def test_day_by_day_equals_all_at_once(truth, kind, overlap):
    first = res = kind.from_prices(truth.iloc[:FITTED]).fit()
    for row in range(FITTED, FITTED + 4):
        download = truth.iloc[row - overlap : row + 1]
        res = res.update(download).update(download)
    whole = truth.iloc[: FITTED + 4]
    assert_follows(res, first, whole)
    assert str(res.summary()) == str(first.update(whole).summary())
    assert first.nobs == FITTED - 1


def test_one_row_from_a_file_is_enough_after_loading(truth, fitted):
    res = reloaded(fitted).update(as_file(truth.iloc[[FITTED]]))
    res = reloaded(res).update(truth.iloc[FITTED + 1])
    assert_follows(res, fitted, truth.iloc[: FITTED + 2])


def test_prices_with_nothing_new_change_nothing(truth, fitted):
    for download in (truth.iloc[:FITTED], truth.iloc[100:200], truth.iloc[[FITTED - 1]]):
        assert str(fitted.update(download).summary()) == str(fitted.summary())


@pytest.mark.parametrize("overlap", [1, 2, 40])
@pytest.mark.parametrize(
    "event", [{"split": 2}, {"split": 0.1}, {"split": 1.5, "dividend": 0.01}, {"dividend": 0.02}]
)
def test_a_readjusted_history_is_put_on_the_old_basis(truth, fitted, overlap, event):
    def download(first, last):
        return adjusted(truth.iloc[: last + 1], FITTED + 1, **event).iloc[first:]

    res = fitted.update(download(FITTED, FITTED))
    res = reloaded(res.update(download(FITTED + 1 - overlap, FITTED + 2)))
    res = res.update(download(FITTED - 5, FITTED))  # an old file, run again by mistake
    res = res.update(download(FITTED + 3, FITTED + 3))  # no overlap: the basis was saved
    assert_follows(res, fitted, truth.iloc[: FITTED + 4])
    assert ("basis of the fit" in " ".join(str(res.summary()).split())) == ("split" in event)


def test_rounding_by_the_vendor_is_no_conflict(truth):
    rounded = truth.round(dict.fromkeys(PRICES, 2) | {"volume": -2})
    res = MultiFactorBNSModel.from_prices(rounded.iloc[:FITTED]).fit()
    download = adjusted(rounded, 0, split=1.5).round(dict.fromkeys(PRICES, 2) | {"volume": -2})
    assert_allclose(
        res.update(download).model.exog, res.update(rounded).model.exog, atol=50, rtol=0
    )


@pytest.mark.parametrize("rows", [slice(FITTED - 1, FITTED), slice(FITTED - 1, None), slice(None)])
def test_a_revised_last_bar_replaces_the_unfinished_one(truth, rows):
    early = truth.iloc[:FITTED].copy()
    early.iloc[-1] = [
        *early.iloc[-1][["open", "high", "low", "high"]],
        0.9 * early["volume"].iloc[-1],
    ]
    res = MultiFactorBNSModel.from_prices(early).fit()
    assert_follows(res.update(truth.iloc[rows]), res, truth.iloc[: rows.stop])


def test_a_split_beside_a_revised_last_bar(truth, fitted):
    early = truth.iloc[[FITTED]] * [1, 1.01, 1, 1.005, 0.6]
    res = fitted.update(early).update(adjusted(truth, 0, split=3).iloc[FITTED - 1 :])
    assert_follows(res, fitted, truth)


def test_an_older_copy_of_the_last_bar_is_named(truth, fitted):
    with pytest.warns(ValueWarning, match="less volume"):
        fitted.update(truth.iloc[[FITTED - 1]] * [1, 1, 1, 1, 0.6])


@pytest.mark.parametrize(("column", "what"), [("close", "return"), ("volume", "volume")])
def test_a_conflict_with_the_fit_is_named_and_not_taken(truth, fitted, column, what):
    download = truth.copy()
    download.loc["2013-06-03", column] *= 1.1
    with pytest.warns(ValueWarning, match=f"another {what} on 2013-06-03.*keeps its own"):
        assert_follows(fitted.update(download), fitted, truth)


def test_an_unadjusted_split_warns_and_a_later_download_mends_it(truth, fitted):
    split = adjusted(truth, 0, split=2)
    with pytest.warns(ValueWarning, match="2013-07-15.*split that is not adjusted"):
        res = fitted.update(split.iloc[[FITTED]])
    res = res.update(split.iloc[[FITTED + 1]])
    with pytest.warns(ValueWarning, match="conflict.*rows were taken"):
        assert_follows(res.update(split.iloc[300:]), fitted, truth)


def test_a_split_of_the_price_alone_is_named(truth, fitted):
    with pytest.warns(ValueWarning, match="by 0.5, but not changed their volume"):
        fitted.update(truth * [0.5, 0.5, 0.5, 0.5, 1])


@pytest.mark.parametrize("days", [1, 5, 12, 30])
def test_a_gap_is_named_and_can_be_filled_later(truth, days):
    res = MultiFactorBNSModel.from_prices(truth.iloc[:370]).fit()
    with pytest.warns(ValueWarning, match="missing dates") as caught:
        gapped = res.update(truth.iloc[[370 + days]])
    assert sum("missing dates" in str(warning.message) for warning in caught) == 1
    with pytest.warns(ValueWarning, match="conflict.*rows were taken"):
        mended = gapped.update(truth)
    assert_follows(mended, res, truth)
    assert str(mended.summary()) == str(res.update(truth).summary())


def test_a_holiday_is_no_gap_in_a_market_that_has_them(truth):
    frame = truth.drop(truth.index[[50, 200, FITTED]])
    res = BNSVolumeModel.from_prices(frame.iloc[: FITTED - 2]).fit()
    assert res.update(frame.iloc[[FITTED - 2]]).nobs == res.nobs + 1


def test_a_download_that_lacks_something_loses_nothing(truth, fitted):
    res = fitted.update(truth.iloc[: FITTED + 6])
    holed = truth.copy()
    holed.iloc[FITTED + 5] = np.nan
    assert_follows(res.update(holed), fitted, truth)
    for day in truth.index[FITTED + 2 : FITTED + 6]:
        with pytest.warns(ValueWarning, match=f"no row on {day:%Y-%m-%d}"):
            assert_follows(res.update(truth.drop(day)), fitted, truth)
    closes = truth[["close", "volume"]].iloc[: FITTED + 6]
    assert_follows(res.update(closes), fitted, truth.iloc[: FITTED + 6])


def test_a_missing_price_warns_and_can_be_filled_later(truth, fitted):
    with pytest.warns(ValueWarning, match="missing value.*2013-07-16"):
        res = fitted.update(truth.assign(close=truth["close"].drop(pd.Timestamp("2013-07-16"))))
    assert_follows(res.update(truth), fitted, truth)
    with pytest.warns(ValueWarning, match="missing value") as caught:
        empty = truth.iloc[[FITTED]].assign(close=np.nan)
        fitted.update(empty).update(truth.iloc[[FITTED + 1]])
    assert len(caught) == 2


@flawed_data
@pytest.mark.parametrize("volume", [0, np.nan])
def test_one_row_may_have_no_volume(truth, fitted, volume):
    frame = truth.iloc[: FITTED + 1].copy()
    frame.iloc[-1, -1] = volume
    for row in (frame.iloc[-1:], as_file(frame.iloc[-1:])):
        assert_follows(fitted.update(row), fitted, frame)


def test_yesterdays_bar_under_todays_date_warns(truth, fitted):
    with pytest.warns(ValueWarning, match="repeated bar.*2013-07-15"):
        fitted.update(truth.iloc[[FITTED - 1]].set_axis(truth.index[[FITTED]]))


def test_one_bar_in_common_is_read_by_its_open_or_else_doubted(truth, fitted):
    rows = truth.iloc[FITTED - 1 :]
    for event in ({"dividend": 0.03}, {"split": 1.1}):
        download = adjusted(rows, 0, **event)
        download.iloc[0, -1] *= 1.02  # a routine correction
        assert_allclose(fitted.update(download).model.endog, fitted.update(rows).model.endog)
        assert_allclose(fitted.update(download).model.exog[-5:], rows[["volume"]].iloc[-5:])
        with pytest.warns(ValueWarning, match="cannot show why.*an adjustment"):
            fitted.update(download[["close", "volume"]])
    corrected = truth.copy()
    corrected.iloc[FITTED - 1, 3] = corrected["low"].iloc[FITTED - 1]
    assert_follows(fitted.update(corrected.iloc[FITTED - 1 :]), fitted, corrected)


def test_without_overlap_a_raw_close_joins_the_adjusted_one(truth):
    def vendor(rows, factor):
        return truth.iloc[rows].assign(adj_close=lambda frame: frame["close"] * factor)

    res = BNSVolumeModel.from_prices(vendor(slice(FITTED), 0.9)).fit()
    for download in (truth.iloc[[FITTED]], vendor([FITTED], 0.9), vendor([FITTED], 0.88)):
        assert_follows(res.update(download), res, truth.iloc[: FITTED + 1])


def test_an_unfinished_week_is_replaced_under_its_new_label(truth):
    weekly = truth.set_axis(
        pd.date_range("2005-01-07", periods=len(truth), freq="W-FRI").to_numpy()
    )
    res = BNSVolumeModel.from_prices(weekly.iloc[:FITTED]).fit()
    early = weekly.iloc[[FITTED]].shift(-1, "D") * [1, 1, 1, 1.01, 0.8]
    assert_follows(res.update(early).update(weekly.iloc[FITTED - 3 :]), res, weekly)


def test_a_daily_bar_in_another_zone_keeps_its_day(truth):
    local = truth.tz_localize("Europe/Berlin")
    res = BNSVolumeModel.from_prices(local.iloc[:FITTED]).fit()
    assert_follows(res.update(local.iloc[FITTED:].tz_convert("UTC")), res, local)


def test_what_cannot_be_joined_is_refused(truth, fitted):
    hourly = truth.iloc[-3:].set_axis(pd.date_range("2013-07-15 10:00", periods=3, freq="60min"))
    noisy = truth.assign(volume=truth["volume"].to_numpy()[::-1])
    for download, message in [
        (market_frame(truth.index, 4), "return differs on"),
        (noisy, "volume differs on"),
        (truth.reset_index(drop=True), "no dates"),
        (hourly, "shorter than the model's"),
        (truth.iloc[[-1]].set_axis(pd.to_datetime(["2031-07-15"])), "Check that date"),
        (-truth, "not positive"),
    ]:
        with pytest.raises(ValueError, match=message):
            fitted.update(download)
    with pytest.raises(ValueError, match="remove_data"):
        reloaded(fitted, remove_data=True).update(truth)


def test_the_columns_and_the_ticker_of_the_fit_are_used(truth):
    frame = truth.assign(trades=truth["volume"] ** 0.5, ticker="A")
    res = BNSVolumeModel.from_prices(frame.iloc[:FITTED], volume="trades").fit()
    both = pd.concat([frame.assign(ticker="B", trades=1.0), frame]).loc[
        lambda f: f.index > "2013-07-12"
    ]
    assert_allclose(res.update(both).model.exog.ravel(), frame["trades"].iloc[1:])
    with pytest.raises(ValueError, match="fitted to the column 'trades'"):
        res.update(truth.iloc[FITTED:])
    renamed = frame.iloc[FITTED:].assign(ticker="B")
    with pytest.raises(ValueError, match="fitted to 'A', and the new prices are of 'B'"):
        res.update(renamed)
    assert res.update(renamed.iloc[:1], ticker="B").update(renamed).nobs == len(truth) - 1


def test_a_model_made_from_returns_learns_their_units_from_an_overlap(truth):
    returns, volume = returns_and_volume(truth)
    res = BNSVolumeModel(100 * returns.iloc[:FITTED], volume.iloc[:FITTED] / 1e6).fit()
    with pytest.raises(ValueError, match="no last price.*2013-07-12"):
        res.update(truth.iloc[FITTED:])
    longer = res.update(truth.iloc[FITTED - 4 : -1]).update(truth.iloc[-1:])
    assert_allclose(longer.resid, res.apply(100 * returns, volume / 1e6).resid)


def test_refit(truth, fitted):
    expected = MultiFactorBNSModel.from_prices(truth).fit()
    res = fitted.update(truth.iloc[FITTED:-1], refit=True).update(truth.iloc[-1:], refit=True)
    assert_allclose(res.params, expected.params, rtol=1e-6)


@pytest.mark.parametrize(
    "relabel",
    [
        lambda index: index.tz_localize("America/New_York"),
        lambda index: index + pd.Timedelta(hours=16),
        lambda index: pd.Index(index.date),
        lambda index: index.to_period("D"),
        lambda index: index.strftime("%Y-%m-%d"),
    ],
)
def test_daily_bars_match_by_their_date(truth, relabel):
    other = truth.set_axis(relabel(truth.index))
    for old, new in [(truth, other), (other, truth), (other, other)]:
        res = BNSVolumeModel.from_prices(old.iloc[:FITTED]).fit().update(new.iloc[FITTED - 2 :])
        assert_allclose(res.model.endog, returns_and_volume(truth)[0].iloc[1:])


def test_intraday_bars_keep_their_nights():
    frame = market_frame(sessions(70, [9.5, 10.5, 11.5, 12.5, 13.5], "America/New_York"), 6)
    first = res = MultiFactorBNSModel.from_prices(frame.iloc[:338]).fit()
    for row in range(338, 350):
        res = res.update(frame.iloc[row - row % 3 : row + 1].tz_convert("UTC"))
    expected = first.apply(*returns_and_volume(frame), bars=frame)
    assert res.nobs == expected.nobs
    assert core_of(res).sample_summary.dropped_gaps == 69
    assert_frame_equal(res.forecast(6), expected.forecast(6))
    with pytest.warns(ValueWarning, match="gap of 1 bar.*is dropped"):
        first.update(frame.iloc[[339]])
    with pytest.warns(ValueWarning, match="split that is not adjusted"):
        first.update(frame.iloc[338:340]).update(adjusted(frame, 0, split=2).iloc[[340]])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda x, v: (0 * x + 95.0, v), "price passed as a return"),
        (lambda x, v: (0 * x + 1.2, v), "return in percent"),
        (lambda x, v: (x - np.log(2), 2 * v), "split"),
        (lambda x, v: (x - np.log(1.5), 1.5 * v), "split"),
        (lambda x, v: (x * np.nan, v), "NaN, so the return is dropped"),
        (lambda x, v: (x, 1000 * v), "wild volume"),
        (lambda x, v: (x, v / 1000), "unfinished bar"),
    ],
)
@pytest.mark.parametrize("labelled", [True, False])
def test_a_one_row_append_has_the_guards_of_a_fit(truth, build, mistake, message, labelled):
    x, v = (s if labelled else s.to_numpy() for s in returns_and_volume(truth))
    res = build(x[:FITTED], v[:FITTED], missing="drop").fit()
    usual = np.median(v[FITTED - 20 : FITTED])
    x, v = x[FITTED : FITTED + 1], v[FITTED : FITTED + 1]
    res.append(0 * x - 0.15, 0 * v + 5 * usual)  # a real crash
    with pytest.warns(ValueWarning, match=message) as caught:
        res.append(*mistake(x, v))
    assert len(caught) == 1


@pytest.mark.slow
def test_real_days_seldom_warn(daily):
    for name in ("AAPL", "SP500"):
        frame = daily[name]
        res = BNSVolumeModel.from_prices(frame.iloc[-600:-120]).fit()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for row in range(len(frame) - 120, len(frame)):
                res = res.update(frame.iloc[[row]])
        assert len(caught) <= 1, [str(warning.message) for warning in caught]


def test_a_split_is_a_simple_fraction_however_the_volumes_were_rounded():
    old = np.array([40_100, 52_300, 61_700.0])
    assert volume_ratio((1.5 * old).round(-2) / old, old > 0, 0.66) == 1.5
