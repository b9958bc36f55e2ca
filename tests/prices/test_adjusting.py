"""Each vendor's file is made from one true history, which reading it must give back."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, check_prices, read_prices

from ..support import as_file, market_frame, reloaded, weekdays

TRUE = market_frame(weekdays(600), 3)
PRICE, VOLUME = TRUE["close"], TRUE["volume"]
SPLIT = pd.Series(1.0, TRUE.index)
SPLIT.iloc[[200, 420]] = 4, 7
FACTOR = SPLIT[::-1].cumprod()[::-1].shift(-1, fill_value=1.0)
DIVIDENDS = pd.Series(1.01 ** (np.arange(600) // 63), TRUE.index)  # reinvested
TOTAL = PRICE * DIVIDENDS / DIVIDENDS.iloc[-1]
RAW, SHARES, RET = PRICE * FACTOR, VOLUME / FACTOR, TOTAL.pct_change()
CRSP = {"PERMNO": 10001, "PRC": RAW, "VOL": SHARES}
ALPHA_VANTAGE = {
    "close": RAW,
    "adjusted_close": TOTAL,
    "volume": SHARES,
    "split_coefficient": SPLIT,
}
VENDORS = {
    "Alpha Vantage": (ALPHA_VANTAGE, TOTAL),
    "Alpha Vantage's JSON": (
        {
            "4. close": RAW,
            "5. adjusted close": TOTAL,
            "6. volume": SHARES,
            "8. split coefficient": SPLIT,
        },
        TOTAL,
    ),
    "Tiingo": (
        {
            "close": RAW,
            "volume": SHARES,
            "adjClose": TOTAL,
            "adjVolume": VOLUME,
            "splitFactor": SPLIT,
        },
        TOTAL,
    ),
    "a factor alone": ({"close": RAW, "volume": SHARES, "split_factor": SPLIT}, PRICE),
    "a factor upside down": ({"close": RAW, "volume": SHARES, "split_factor": 1 / SPLIT}, PRICE),
    "a cumulative factor": ({"close": RAW, "volume": SHARES, "split_factor": FACTOR}, PRICE),
    "a factor already applied": ({"close": PRICE, "volume": VOLUME, "split_ratio": SPLIT}, PRICE),
    "two prices, raw volume": ({"Close": RAW, "Adj Close": TOTAL, "Volume": SHARES}, TOTAL),
    "old Yahoo": ({"Close": RAW, "Adj Close": TOTAL, "Volume": VOLUME}, TOTAL),
    "yfinance": ({"Close": TOTAL, "Volume": VOLUME, "Stock Splits": SPLIT * (SPLIT != 1)}, TOTAL),
    "trades": ({"close": RAW, "trades": VOLUME, "split_factor": SPLIT}, PRICE),
    "another kind of return": ({"Close": PRICE, "Volume": VOLUME, "ret": RET}, PRICE),
    "CRSP": ({**CRSP, "RET": RET, "CFACPR": FACTOR, "CFACSHR": FACTOR}, TOTAL),
    "CRSP after a spin-off": (
        {**CRSP, "RET": RET, "CFACPR": FACTOR * (1 + 0.2 * (FACTOR > 7)), "CFACSHR": FACTOR},
        TOTAL,
    ),
    "CRSP's returns alone": ({**CRSP, "RET": RET}, TOTAL),
    "CRSP, adjusted by the user": (
        {"PRC": PRICE, "VOL": VOLUME, "CFACPR": FACTOR, "CFACSHR": FACTOR},
        PRICE,
    ),
    "CRSP, its price adjusted by the user": ({**CRSP, "PRC": PRICE, "CFACPR": FACTOR}, PRICE),
    "CRSP, with the user's columns": (
        {**CRSP, "adj_prc": PRICE, "vol_adj": VOLUME, "CFACPR": FACTOR},
        PRICE,
    ),
    "CRSP, with log returns": ({**CRSP, "RET": np.log1p(RET)}, TOTAL),
    "CRSP, with clipped returns": ({**CRSP, "RET": RET.clip(-0.02, 0.02), "CFACPR": FACTOR}, PRICE),
    "CRSP's shares, late and with an issue": (
        {
            **CRSP,
            "RET": RET,
            "SHROUT": (2800 / FACTOR).shift(15).bfill() * (1 + (np.arange(600) > 500)),
        },
        TOTAL,
    ),
    "CRSP's close": ({"DlyClose": RAW, "DlyVol": SHARES, "DlyRet": RET}, TOTAL),
    "CRSP after a spin-off, with shares": (
        {
            **CRSP,
            "RET": RET,
            "CFACPR": FACTOR * np.where(np.arange(600) < 100, 1.001, 1),
            "SHROUT": 2800 / FACTOR,
        },
        TOTAL,
    ),
    "CRSP's factor alone": ({**CRSP, "CFACPR": FACTOR}, PRICE),
    "CRSP's shares alone": ({**CRSP, "SHROUT": 2800 / FACTOR}, PRICE),
    "CRSP's returns in percent": ({**CRSP, "RET": 100 * RET, "CFACPR": FACTOR}, PRICE),
    "CRSP's newer names": (
        {"DlyPrc": RAW, "DlyClose": RAW, "DlyVol": SHARES, "DlyRet": RET, "DlyFacPrc": SPLIT},
        TOTAL,
    ),
    "Compustat": ({"prccd": RAW, "cshtrd": SHARES, "ajexdi": FACTOR, "trfd": DIVIDENDS}, TOTAL),
    "Compustat, no dividend": (
        {"prccd": RAW, "cshtrd": SHARES, "ajexdi": FACTOR, "trfd": np.nan},
        PRICE,
    ),
}


@pytest.mark.parametrize("vendor", VENDORS)
def test_price_and_volume_come_back_on_one_basis(vendor):
    columns, price = VENDORS[vendor]
    frame = pd.DataFrame(columns)
    for source in (frame, as_file(frame), as_file(frame.iloc[::-1])):
        assert_allclose(read_prices(source), np.c_[price, VOLUME], rtol=1e-9)
    assert_allclose(BNSVolumeModel.from_prices(frame).endog, np.log(price).diff()[1:], atol=1e-12)


def test_the_summary_says_so_and_so_does_a_saved_fit():
    frame = pd.DataFrame(ALPHA_VANTAGE)
    said = "Volume is unadjusted for the split on 2012-10-08, 2013-08-12. volume was adjusted"
    for source in (frame, read_prices(frame).loc["2012-06":]):
        res = reloaded(MultiFactorBNSModel.from_prices(source).fit(), remove_data=True)
        assert said in " ".join(str(res.summary()).split())
    assert list(check_prices(frame)["kind"]) == ["volume adjusted"]


def test_the_columns_as_they_stand():
    frame = pd.DataFrame(ALPHA_VANTAGE)
    assert_allclose(read_prices(frame, adjust=False), np.c_[TOTAL, SHARES])
    assert_allclose(read_prices(frame, price="close"), np.c_[RAW, SHARES])
    with pytest.warns(ValueWarning, match="split on 2012-10-08; 2013-08-12"):
        BNSVolumeModel.from_prices(frame, price="close")


def test_yahoos_volume_is_left_alone_even_if_it_happens_to_rise_at_a_split():
    volume = SHARES.round(-2)
    frame = pd.DataFrame({"Close": RAW, "Adj Close": TOTAL, "Volume": volume})
    assert_allclose(read_prices(frame)["volume"], volume)


def test_bars_follow_the_adjusted_price():
    bars = TRUE[["open", "high", "low"]]
    frame = bars.mul(FACTOR, axis=0).set_axis(["OPENPRC", "ASKHI", "BIDLO"], axis=1)
    found = read_prices(frame.assign(**CRSP, CFACPR=FACTOR), ohlc=True)
    assert_allclose(found[list(bars)], bars)


@pytest.mark.parametrize("code", ["B", ".C", -66, -77, -88, -99])
def test_crsps_codes_and_negative_prices(code):
    frame = pd.DataFrame({**CRSP, "RET": RET}).astype(object)
    frame.iloc[::7, 1] *= -1
    frame.iloc[0, 3] = "C"
    # As CRSP has it, the return after a day without a price runs from the last price.
    frame.iloc[50, 1:], frame.iloc[51, 3] = code, TOTAL.iloc[51] / TOTAL.iloc[49] - 1
    expected = np.c_[TOTAL, VOLUME]
    expected[50] = np.nan
    for source in (frame, as_file(frame)):
        assert_allclose(read_prices(source), expected, rtol=1e-9)


def test_a_bid_ask_average_may_equal_a_code():
    frame = pd.DataFrame({"PRC": [65.5, -66, 66.25, 0, 67], "VOL": 100}, weekdays(5))
    assert_allclose(read_prices(frame)["price"], [65.5, 66, 66.25, np.nan, 67])


def test_one_company_may_change_its_ticker():
    frame = pd.DataFrame({**CRSP, "CFACPR": FACTOR, "TICKER": np.where(FACTOR > 1, "OLD", "NEW")})
    for ticker in (None, "NEW", "10001"):
        assert len(read_prices(as_file(frame), ticker=ticker)) == 600


def test_on_real_volume_a_split_is_seldom_mistaken(panel):
    """Two prices and a 4-for-1 split. Adjusting twice is as bad as not adjusting."""
    right = []
    for frame in panel["liquid"][:60]:
        price, volume = frame.iloc[-600:][["adj_close", "volume"]].to_numpy(float).T
        factor = np.where(np.arange(600) < 300, 4.0, 1.0)
        for given in (volume, volume / factor):
            columns = {"close": price * factor, "adjusted": price, "volume": given}
            found = read_prices(pd.DataFrame(columns, TRUE.index))["volume"]
            right.append(np.allclose(found, volume))
    assert np.mean(right) > 0.9


def test_an_extract_with_returns_and_no_price():
    frame = pd.DataFrame({"PERMNO": 1, "RET": RET.astype(object), "VOL": SHARES, "CFACSHR": FACTOR})
    frame.iloc[0, 1] = "C"
    for source in (frame, as_file(frame)):
        assert_allclose(read_prices(source), np.c_[100 * TOTAL / TOTAL.iloc[0], VOLUME])
    with pytest.raises(ValueError, match="as fractions"):
        read_prices(frame.assign(RET=100 * RET))
    with pytest.raises(ValueError, match="no price column"):
        read_prices(frame.drop(columns="PERMNO"))
