"""Dates that repeat, rows that hold no trade, and the advice that is given of them."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import (
    BNSVolumeModel,
    MultiFactorBNSModel,
    check_prices,
    fit_many,
    read_panel,
    read_prices,
)

from ..cli.test_main import run
from ..sample.test_sample import sessions
from ..support import (
    as_file,
    flawed_data,
    market_frame,
    others_warnings_ignored,
    reloaded,
    returns_and_volume,
    weekdays,
)

FRAME = market_frame(weekdays(300), 1)
RETURNS, VOLUME = returns_and_volume(FRAME)
TWO = pd.concat({"000901": FRAME, "600902": 3 * FRAME}, names=["Kennung"]).reset_index()


def summary(model):
    return " ".join(str(model.fit().summary()).split())


def test_several_assets_are_not_to_be_spliced(capsys, tmp_path):
    with pytest.raises(ValueError, match="by='Kennung'") as caught:
        read_prices(as_file(TWO, index=False))
    assert "duplicates=" not in str(caught.value)
    with pytest.warns(ValueWarning, match="loses or mixes.*by='Kennung'"):
        read_prices(TWO, duplicates="largest")
    assert list(read_panel(as_file(TWO, index=False), by="Kennung")["ticker"].unique()) == [
        "000901",
        "600902",
    ]
    one = BNSVolumeModel.from_prices(TWO[TWO["date"] < "2013"], by="Kennung", ticker="000901").fit()
    fits = fit_many(TWO[TWO["date"] < "2013"], by="Kennung")
    for res in (reloaded(one).update(TWO), fits.update(TWO)["000901"]):
        assert_allclose(res.model.exog[:, 0], VOLUME[1:])
    TWO.to_csv(tmp_path / "two.csv", index=False)
    assert "Pass --by Kennung." in run(capsys, f"{tmp_path / 'two.csv'}")[2]
    assert "600902" in run(capsys, f"{tmp_path / 'two.csv'} --by Kennung")[1]


def expiries():
    """Each contract is 9% above the one before, and is listed a period before it leads."""
    leader = np.arange(300) // 40
    parts = [
        (FRAME * 1.09 ** (leader + ahead)[:, None]).assign(
            volume=VOLUME * 0.3**ahead, Expiry=[f"Z{k + ahead}" for k in leader]
        )
        for ahead in (1, 0)
    ]
    return pd.concat(parts).sort_index(kind="stable")


@pytest.mark.parametrize("options", [{}, {"duplicates": "largest"}])
def test_returns_are_taken_within_a_contract(options):
    table = expiries()
    model = BNSVolumeModel.from_prices(as_file(table[::-1]), **options)
    assert_allclose(np.c_[model.endog, model.exog], np.c_[RETURNS, VOLUME][1:], atol=1e-12)
    assert "within a contract" in summary(model)
    assert read_prices(table)["price"].iloc[-1] == table["close"].iloc[-1]


@pytest.mark.parametrize("overlap", [0, 1, 3])
def test_an_update_rolls_too(overlap):
    table = expiries()
    res = BNSVolumeModel.from_prices(table[: 2 * 278]).fit()
    for day in range(278, 283):
        download = table[2 * (day - overlap) : 2 * day + 2]
        if (day, overlap) == (280, 0):
            with pytest.raises(ValueError, match="another contract.*overlap"):
                res.update(download)
            download = table[2 * day - 2 : 2 * day + 2]
        res = reloaded(res.update(download))
    assert_allclose(res.model.endog, RETURNS[1:283], atol=1e-12)


def test_a_roll_without_the_new_contracts_last_price_gives_no_return():
    res = BNSVolumeModel.from_prices(expiries()[1::2]).fit()
    assert res.nobs == 299 - 2 * 7
    assert_allclose(res.model.endog, RETURNS[res.resid.index], atol=1e-12)


def trades(count=4000, repeats=True):
    rng = np.random.default_rng(0)
    waits = rng.exponential(20, count).astype(int) + (not repeats)
    times = pd.Timestamp("2021-03-01 09:00") + pd.to_timedelta(waits.cumsum(), "s")
    price = (80 * np.exp(0.0003 * rng.normal(size=count).cumsum())).round(2)
    size = np.ceil(rng.exponential(size=count) * 1.5 ** np.sin(np.arange(count) / 200) ** 3)
    return pd.DataFrame(
        {
            "timestamp": times,
            "side": rng.choice(["buy", "sell"], count),
            "price": price,
            "amount": size,
        }
    )


def test_single_trades_are_to_be_summed_and_not_thinned():
    with pytest.raises(ValueError, match="single trades.*resample=") as caught:
        read_prices(as_file(trades(), index=False))
    assert "duplicates=" not in str(caught.value)
    with pytest.warns(ValueWarning, match="loses or mixes.*resample="):
        read_prices(trades(), duplicates="largest")
    with pytest.warns(ValueWarning, match="uneven times.*resample=") as caught:
        BNSVolumeModel.from_prices(trades(repeats=False))


@pytest.mark.parametrize("order", [1, -1])
def test_trades_sum_into_bars_as_pandas_has_it(order):
    table = trades()
    assert table.drop(columns="side").duplicated().any()  # and each of those counts
    found = read_prices(as_file(table[::order], index=False), resample="5min", ohlc=True)
    table = table.set_index("timestamp")
    bars = table["price"].resample("5min")
    expected = {
        "price": bars.last(),
        "volume": table["amount"].resample("5min").sum(),
        "open": bars.first(),
        "high": bars.max(),
        "low": bars.min(),
        "realized_variance": (np.log(table["price"]).diff() ** 2).resample("5min").sum(),
    }
    assert list(found) == list(expected) and list(found.index) == list(expected["price"].index)
    assert_allclose(found, pd.DataFrame(expected), atol=1e-15)


HOURLY = market_frame(sessions(80, range(10, 16), "America/New_York"), 2)


def test_hours_sum_into_days_without_the_night_and_days_into_weeks_with_it():
    found, days = read_prices(HOURLY, resample="D"), HOURLY.index.normalize()
    steps = np.log(
        HOURLY["close"] / HOURLY["close"].shift().mask(HOURLY.index.hour == 10, HOURLY["open"])
    )
    assert list(found.index) == list(days.unique())
    assert_allclose(found["realized_variance"], (steps**2).groupby(days).sum())
    weekly = read_prices(FRAME, resample="W")
    assert list(weekly.index) == list(FRAME.index[4::5])
    assert_allclose(weekly["realized_variance"][1:], (RETURNS**2).resample("W").sum()[1:])
    assert_allclose(weekly["volume"], VOLUME.resample("W").sum())


@flawed_data
def test_an_update_resamples_as_the_fit_did_and_takes_no_part_of_a_bar_for_the_whole():
    res = reloaded(BNSVolumeModel.from_prices(HOURLY[:423], resample="D").fit())
    whole = BNSVolumeModel.from_prices(HOURLY, resample="D")
    assert_allclose(res.update(HOURLY[423:]).model.exog, whole.exog)
    res = (
        res.update(HOURLY[410:438])
        .update(HOURLY[435:438])
        .update(HOURLY[435:450])
        .update(HOURLY[450:])
    )
    expected = BNSVolumeModel.from_prices(HOURLY, resample="D")
    assert_allclose(np.c_[res.model.endog, res.model.exog], np.c_[expected.endog, expected.exog])


@pytest.mark.parametrize(
    ("rule", "message"),
    [("1h", "shorter than the rows"), ("2D", "must be a length"), (5, "must be a length")],
)
def test_bad_lengths(rule, message):
    with pytest.raises(ValueError, match=message):
        read_prices(FRAME, resample=rule)


def test_closed_days_written_as_zeros_are_left_out():
    padded = FRAME.asfreq("D", fill_value=0.0)
    assert_frame_equal(read_prices(as_file(padded)), read_prices(as_file(FRAME)))
    model = BNSVolumeModel.from_prices(padded[:-3])
    assert "all zero on 118 dates" in summary(model)
    assert model.fit().update(padded[-9:]).nobs == 299
    with pytest.raises(ValueError, match="not positive"):
        BNSVolumeModel.from_prices(padded.assign(volume=1 + padded["volume"]))


@flawed_data
def test_a_price_that_moves_inside_a_halt_is_no_return():
    halted = FRAME.copy()
    halted.iloc[200:208] = [*[FRAME["close"].iloc[199]] * 4, 0]
    wild = halted.copy()
    wild.iloc[207, :4] *= 1.68
    model = BNSVolumeModel.from_prices(wild)
    assert_allclose(model.endog, BNSVolumeModel.from_prices(halted).endog)
    assert "2012-10-17, inside a halt" in summary(model)
    assert_allclose(read_prices(wild, adjust=False)["price"], wild["close"])
    # If the price moves on most of those days, it is only the volume that is missing.
    quoted = FRAME.assign(volume=halted["volume"])
    assert_allclose(read_prices(quoted)["price"], FRAME["close"])
    thin = wild.assign(volume=wild["volume"] * (np.arange(300) % 10 != 5))
    assert_allclose(read_prices(thin)["price"], wild["close"])


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_volume_that_is_money_yields_to_the_count_of_shares(unit):
    mean = FRAME[["high", "low", "close"]].mean(axis=1)
    table = FRAME.assign(volume=VOLUME * mean / unit, Qtd=VOLUME)
    assert_allclose(read_prices(table)["volume"], VOLUME)
    assert_allclose(read_prices(table, volume="volume")["volume"], table["volume"])
    assert (
        BNSVolumeModel.from_prices(table[:-1]).fit().update(table[-1:]).model.exog[-1]
        == VOLUME.iloc[-1]
    )


def test_dividends_that_were_subtracted_show_against_the_money_traded():
    money = 100 * VOLUME * FRAME[["high", "low", "close"]].mean(axis=1)  # volume is in lots
    later = FRAME["close"].min() * np.repeat([0.5, 0.45, 0.4], 100)[:, None]
    subtracted = (FRAME - later).assign(volume=VOLUME, amount=money)
    with pytest.warns(ValueWarning, match=r"inflated returns.*up to (1\.[3-9]|2) times.*'amount'"):
        BNSVolumeModel.from_prices(subtracted)
    by_ratio = (FRAME * np.repeat([0.4, 0.42, 1], 100)[:, None]).assign(volume=VOLUME, amount=money)
    assert "inflated returns" not in set(check_prices(by_ratio)["kind"])


def test_real_money_traded_raises_no_alarm(market):
    klines = market / "intraday/BTCUSDT_hourly_klines.csv"
    assert "inflated returns" not in set(check_prices(klines)["kind"])


BAD = [
    TWO,
    TWO.rename(columns={"Kennung": "ticker", "close": "px"}),
    TWO.rename(columns={"Kennung": "ticker"}).assign(close=-1.0),
    pd.concat([FRAME, 2 * FRAME[:1]]),
    FRAME.assign(volume=-1.0),
    FRAME.assign(volume=np.inf),
    FRAME.assign(close="1,000"),
    FRAME.rename(columns={"volume": "n"}),
    FRAME[:2].set_axis(["01/02/2021", "01/03/2021"]),
    trades(),
]


@pytest.mark.parametrize("table", BAD, ids=range(len(BAD)))
def test_an_error_advises_only_arguments_that_the_call_takes(table):
    res, fits = BNSVolumeModel.from_prices(FRAME).fit(), fit_many({"000901": FRAME})
    values = {"by": 0, "decimal": ".", "dayfirst": True, "duplicates": "last", "resample": "D"}
    advised = set()
    messages = []
    for call, source in [
        (BNSVolumeModel.from_prices, table),
        (res.update, table),
        (fit_many, table if "ticker" in table else {"000901": table}),
        (fits.update, table if "ticker" in table else {"000901": table}),
    ]:
        messages.append(outcome(call, source))
        for name in re.findall(r"(\w+)=", messages[-1]):
            said = outcome(call, source, **{name: values.get(name, "x")})
            assert not re.search(
                f"no argument|unexpected keyword|{name}= does not apply to a p", said
            )
            advised.add(name)
    assert any(messages)  # or there was no error whose advice could be checked
    assert advised <= set(inspect.signature(read_prices).parameters)


def outcome(call, *args, **options):
    """What the user is told, as an error or as the reason of a panel's asset."""
    with others_warnings_ignored():
        try:
            found = call(*args, **options)
        except (ValueError, TypeError) as error:
            return str(error)
    return " ".join([*found.failures, *found.warnings]) if hasattr(found, "failures") else ""


def test_by_is_advised_with_the_column_that_is_in_use():
    table = pd.concat([TWO.assign(ticker="A"), TWO[:300].assign(ticker="B")])
    with pytest.warns(ValueWarning, match=r"by=\['ticker', 'Kennung'\]"):
        read_panel(table)
    assert read_panel(table, by=["ticker", "Kennung"])["ticker"].nunique() == 3


def test_contracts_that_keep_changing_places_are_several_assets():
    other = market_frame(FRAME.index, 2)
    table = pd.concat([FRAME.assign(Contract="ESZ12"), other.assign(Contract="CLZ12")])
    with pytest.raises(ValueError, match="by='Contract'"):
        read_prices(table)


def test_a_running_total_is_not_summed():
    with pytest.raises(ValueError, match="running total"):
        read_prices(trades().assign(amount=lambda rows: rows["amount"].cumsum()), resample="5min")


def test_an_amount_is_of_coins_or_of_money_as_the_price_shows():
    money = VOLUME * FRAME["close"]
    for vol, amount in [(money, VOLUME), (VOLUME, money)]:
        table = FRAME[["close"]].assign(vol=vol, amount=amount)
        assert_allclose(read_prices(table)["volume"], VOLUME)


NEW_YORK = market_frame(sessions(70, range(10, 17)), 3).tz_localize("America/New_York")


@pytest.mark.parametrize("rule", ["4h", "D"])
def test_an_update_is_resampled_on_the_clock_of_the_fit(rule):
    res = MultiFactorBNSModel.from_prices(NEW_YORK[:420], resample=rule, overnight="keep").fit()
    whole = MultiFactorBNSModel.from_prices(NEW_YORK, resample=rule, overnight="keep")
    assert_allclose(res.update(NEW_YORK[406:].tz_convert("Asia/Tokyo")).model.exog, whole.exog)
    with pytest.raises(ValueError, match="Unix times are in 'UTC'"):
        res.update(NEW_YORK[406:].tz_convert(None))


@pytest.mark.parametrize(("stop", "start"), [(350, 354), (346, 350)])
def test_rows_that_are_missing_from_a_resampled_bar_are_named(stop, start):
    res = BNSVolumeModel.from_prices(NEW_YORK[:stop], resample="D").fit()
    with pytest.warns(ValueWarning, match="cover only a part"):
        res.update(NEW_YORK[start:])
