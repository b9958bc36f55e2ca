"""Tables with a column for each ticker, returns in place of prices, and blank rows."""

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, fit_many, read_panel, read_prices
from bns_statsmodels._facade import core_of

from ..support import as_file
from .vendors import CONTAINERS, table, true_history

MODEL = MultiFactorBNSModel
DAYS = pd.bdate_range("2021-01-04", periods=300, name="Date")


def walks(names, days=DAYS):
    steps = 0.01 * np.random.default_rng(0).normal(size=(days.size, len(names)))
    return pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), days, names)


def by_ticker(panel):
    return {name: rows.set_index("date")["price"] for name, rows in panel.groupby("ticker")}


def sessions(code):
    days = exchange_calendars.get_calendar(code, start="2021-01-04", end="2022-12-30").sessions
    return pd.DatetimeIndex(days.to_numpy(), name="Date")


@pytest.mark.parametrize(
    "names",
    [
        ["C", "V"],
        ["C", "T", "V", "LOW", "DAY"],
        ["c", "v", "oak", "low", "fir", "yew"],
        ["S&P 500", "Gold"],
        [*"COHLVT", "OPEN", "DT", *(f"X{letter}" for letter in "ABCDEFGHIJKLMNOPQRSTU")],
    ],
)
def test_a_column_for_each_ticker_whatever_they_are_called(names):
    closes = walks(names).round(2)
    sources = [container(closes) for container in CONTAINERS.values()]
    sources.append(as_file(closes, sep=";", decimal=",", date_format="%d.%m.%Y"))
    for source in sources:
        panel = read_panel(source)
        assert list(panel) == ["date", "ticker", "price"]
        assert_allclose(panel.pivot(index="date", columns="ticker")["price"][names], closes)
    with pytest.raises(ValueError, match="several tickers"):
        MODEL.from_prices(closes)
    for choice in ({"ticker": names[1]}, {"price": names[1]}):
        assert_allclose(read_prices(closes, **choice), closes[[names[1]]])


def test_a_column_of_notes_or_one_bad_cell_does_not_make_a_wide_table_one_asset():
    closes = walks(["C", "V", "OAK", "FIR"]).round(2).astype({"OAK": object}).assign(Note="closed")
    closes.iloc[5, 2] = "about 50"
    with pytest.warns(ValueWarning, match="'about 50' in line 7"):
        assert set(read_panel(as_file(closes))["ticker"]) == {"C", "V", "FIR"}


def test_the_fields_of_one_asset_are_not_tickers():
    truth = true_history(np.random.default_rng(0), splits=0)
    bars = truth[["open", "high", "low", "close", "volume"]]
    for frame in (bars.set_axis([*"OHLCV"], axis=1), bars.iloc[:, 3:].set_axis([*"CV"], axis=1)):
        assert_allclose(read_prices(frame.iloc[70:]), bars.iloc[70:, 3:])
    with pytest.raises(ValueError, match="no price column"):
        read_panel({"A": bars.iloc[:, :4].set_axis(["ensin", "ylin", "alin", "paatos"], axis=1)})
    assert set(read_panel(walks(["A.Close", "B.Close"]))["ticker"]) == {"A", "B"}


def test_closes_get_one_note_and_go_on_with_one_row():
    closes = walks(["C", "V", "OAK"])
    with pytest.warns(ValueWarning, match="no volume") as caught:
        fits = fit_many(as_file(closes[:-1]), model=MODEL)
    assert len(caught) == 1
    assert fits.warnings.empty
    fits = fits.update(as_file(closes[-1:]))
    assert_allclose(fits["V"].model.endog, np.log(closes["V"]).diff()[1:])
    shares = fits.portfolio(pd.Series({"C": 2}, name="shares"))
    assert shares.positions["C"] == pytest.approx(2 * closes["C"].iloc[-1])
    with pytest.raises(ValueError, match=r"needs volume.*Pass model=MultiFactorBNSModel"):
        fit_many(closes)


@pytest.mark.parametrize(
    ("values", "convert"),
    [
        ("log returns", lambda x: x),
        ("returns", np.expm1),
        ("percent returns", lambda x: 100 * np.expm1(x)),
    ],
)
def test_returns_of_each_kind(values, convert):
    logs = np.log(walks(["OAK", "FIR"])).diff()
    given = convert(logs)
    with pytest.raises(ValueError, match="values='log returns'"):
        fit_many(as_file(given), volume=False, model=MODEL)
    fits = fit_many(as_file(given[:-2]), volume=False, model=MODEL, values=values)
    fits = fits.update(as_file(given[-2:]))
    assert_allclose(fits["FIR"].model.endog, logs["FIR"][1:], atol=1e-12)
    long = given.rename_axis(columns="ticker").melt(value_name="ret", ignore_index=False)
    prices = by_ticker(read_panel(long, values=values, volume=False))
    assert_allclose(np.log(prices["OAK"]).diff(), logs["OAK"], atol=1e-12)
    alone = MODEL.from_prices(given[["OAK"]], volume=False, values=values)
    assert_allclose(alone.endog, logs["OAK"][1:], atol=1e-12)
    with pytest.raises(ValueError, match="fitted to returns"):
        fits.portfolio(pd.Series({"OAK": 2}, name="shares"))


def test_numbers_that_cannot_be_such_returns_are_refused():
    closes = walks(["OAK"])
    for frame, message in ((closes, "all positive"), (100 * closes.pct_change(), "in percent")):
        with pytest.raises(ValueError, match=message):
            read_prices(frame, volume=False, values="returns")


def test_a_frame_of_log_returns_alone_keeps_each_assets_own_year():
    returns = np.log(walks(["COIN", "OAK"], pd.date_range("2021-01-04", periods=420))).diff()[1:]
    returns.loc[returns.index.day_of_week > 4, "OAK"] = np.nan
    fits = fit_many(returns, volume=False, model=MODEL)
    assert [round(1 / fits[name].model.dt) for name in returns] == [365, 250]
    assert_allclose(fits["OAK"].model.endog, returns["OAK"].dropna())


def test_each_markets_closed_days_are_left_out_and_a_missing_price_is_not():
    calendars = {"US": sessions("XNYS"), "UK": sessions("XLON")}
    days = pd.date_range("2021-01-04", "2022-12-30", name="Date")
    closes = walks(["US1", "US2", "US3", "UK1", "UK2", "THIN", "COIN"], days)
    for name in closes.columns[:-1]:
        closes.loc[~days.isin(calendars.get(name[:2], calendars["US"])), name] = np.nan
    gaps = {"US1": calendars["US"][[100]], "THIN": calendars["US"][10::20], "COIN": days[[50]]}
    for name, missing in gaps.items():
        closes.loc[missing, name] = np.nan
    long = closes.rename_axis(columns="ticker").melt(value_name="close", ignore_index=False)
    for source in (closes, long, as_file(closes.drop(columns="COIN").dropna(how="all"))):
        for name, prices in by_ticker(read_panel(source, volume=False)).items():
            blank = prices.index[prices.isna()]
            assert set(gaps.get(name, ())) <= set(blank), name
            assert name == "THIN" or len(blank) == len(gaps.get(name, ())), name


@pytest.mark.parametrize("code", ["XNYS", "XLON"])
def test_a_series_with_a_row_for_every_holiday(code):
    true = walks(["DEXXXUS"], sessions(code))
    padded = true.reindex(pd.bdate_range(true.index[0], true.index[-1], name="DATE"))
    model = MODEL.from_prices(as_file(padded[:400], na_rep="."), volume=False)
    res = model.fit()
    for stop in range(420, len(padded) + 20, 20):
        res = res.update(as_file(padded[stop - 22 : stop], na_rep="."))
    assert_allclose(res.model.endog, np.log(true["DEXXXUS"]).diff()[1:])
    # Where holidays have no rows, a blank one is a missing price.
    true.iloc[[30, 90, 150, 210]] = np.nan
    assert read_prices(true, volume=False)["price"].isna().sum() == 4


def test_a_download_of_a_weekend_changes_nothing_for_a_stock():
    closes = walks(["COIN", "OAK"], pd.date_range(end="2022-03-07", periods=420))
    closes.loc[closes.index.day_of_week > 4, "OAK"] = np.nan
    fits = fit_many(closes[:-3], volume=False, model=MODEL)
    for row in (-3, -2, -1):
        fits = fits.update(closes.iloc[[row]])
    assert_allclose(fits["OAK"].model.endog, np.log(closes["OAK"].dropna()).diff()[1:])


@pytest.mark.filterwarnings("ignore:Flawed data")
@pytest.mark.parametrize("layout", ["Alpha Vantage", "CRSP"])
def test_shares_are_valued_as_traded_after_resampling_and_from_a_cut_frame(layout):
    truth = true_history(np.random.default_rng(1), days=320)
    source = {"OAK": table(truth, layout)}
    panel = read_panel(source)
    for prices, options, row in (
        ({"OAK": source["OAK"][:278]}, {"resample": "W"}, 277),
        (panel, {}, -1),
        (panel[:150], {}, 149),
    ):
        sample = core_of(fit_many(prices, model=MODEL, **options)["OAK"]).sample
        assert sample.history.traded_price[-1] == pytest.approx(truth["close"].iloc[row], rel=1e-3)


@pytest.mark.filterwarnings("ignore:Flawed data")
def test_a_resampled_bar_knows_when_its_last_price_was_seen():
    frame = walks(["close"]).assign(volume=np.random.default_rng(0).gamma(5, size=300))
    frame.iloc[-3:, 0] = np.nan
    sample = core_of(BNSVolumeModel.from_prices(frame, resample="W")).sample
    assert sample.history.index[-1] == DAYS[-1]
    assert sample.history.last_price_time == DAYS[-4]


@pytest.mark.filterwarnings("ignore:Flawed data")
def test_a_resampled_update_takes_no_roll_for_a_return():
    true = walks(["close"])["close"]
    volume = np.random.default_rng(0).gamma(9, size=300)
    near = np.arange(300) < 295
    rows = pd.concat(
        pd.DataFrame({"expiry": name, "close": level * true, "volume": volume * (1 + 9 * busy)})
        for name, level, busy in (("H2", 1, near), ("M2", 1.08, ~near))
    ).sort_index()
    res = MODEL.from_prices(rows[: DAYS[289]], resample="W").fit().update(rows[DAYS[290] :])
    assert_allclose(res.model.endog, np.log(true[4::5]).diff()[1:])


@pytest.mark.filterwarnings("ignore:Flawed data")
def test_a_resampled_fit_that_was_saved_without_its_rows_takes_no_part_of_a_bar_for_the_whole():
    frame = walks(["close"]).assign(volume=np.random.default_rng(0).gamma(9, size=300))
    res = MODEL.from_prices(frame[:280], resample="W").fit().update(frame[280:290])
    object.__setattr__(core_of(res).sample.history, "source_rows", None)
    res = res.update(frame[283:293]).update(frame[293:])
    assert_allclose(res.model.exog, MODEL.from_prices(frame, resample="W").exog)


@pytest.mark.parametrize("volume", ["Bar", False])
def test_columns_that_the_user_named_are_found_again_in_a_download_of_one_row(volume):
    frame = walks(["Foo", "Baz"]).assign(Bar=np.random.default_rng(0).gamma(9, size=300))
    model = MODEL.from_prices(frame[:-1], price="Foo", volume=volume)
    assert_allclose(model.fit().update(frame[-1:]).model.endog, np.log(frame["Foo"]).diff()[1:])
