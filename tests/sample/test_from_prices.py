import inspect

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import (
    BNSVolumeModel,
    EstimationError,
    MultiFactorBNSModel,
    fit_many,
    read_prices,
)
from bns_statsmodels.readers.options import READER_OPTIONS

from ..support import as_file, market_frame, price_frame, returns_and_volume, weekdays


@pytest.fixture
def frame(data):
    return price_frame(*data)


def test_every_shape_of_frame_gives_the_same_fit(frame, res):
    yahoo = pd.concat({"MSFT": frame}, axis=1)
    for other in (
        frame.iloc[::-1],
        frame.sample(frac=1, random_state=0),
        frame.assign(**{"Adj Close": frame["Close"], "Close": 1.0}),
        yahoo,
        yahoo.swaplevel(axis=1),
        frame.rename_axis("Date").reset_index().iloc[::-1],
        frame.set_axis(frame.index.strftime("%d/%m/%Y")).iloc[::-1],
        frame.assign(Datum=frame.index.strftime("%d.%m.%Y")).reset_index(drop=True).iloc[::-1],
        frame.reset_index(drop=True),
    ):
        before = other.copy()
        assert_allclose(BNSVolumeModel.from_prices(other).fit().params, res.params, rtol=1e-9)
        pd.testing.assert_frame_equal(other, before)


@pytest.mark.parametrize("model", [BNSVolumeModel, MultiFactorBNSModel])
def test_the_summary_names_the_columns_and_counts_what_was_dropped(frame, model):
    frame = frame.rename(columns={"Close": "px", "Volume": "deals"})
    frame.iloc[100, 0] = np.nan
    header = model.from_prices(frame, "px", "deals").fit().summary().tables[0].data
    cells = {row[k]: row[k + 1] for row in header for k in (0, 2)}
    assert (cells["Log returns of:"], cells["Volume:"]) == ("px", "deals")
    assert (cells["Transitions dropped:"], cells["No. Observations:"]) == ("2", "798")


@pytest.mark.parametrize(
    ("factor", "kind"), [(1 / 2, "2-for-1"), (2 / 3, "1.5-for-1"), (10, "1-for-10")]
)
def test_a_split_gets_a_warning_with_its_date(frame, factor, kind):
    frame.loc["2016-03-01":, "Close"] *= factor
    with pytest.warns(ValueWarning, match=f"split on 2016-03-01.*{kind}"):
        BNSVolumeModel.from_prices(frame)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda f: pd.concat({"A": f, "B": f}, axis=1).swaplevel(axis=1),
            "several tickers: 'A', 'B'",
        ),
        (lambda f: f.assign(Symbol=np.arange(len(f)) % 2), "several tickers"),
        (lambda f: f[["Close"]], "no volume.*volume=.*'Close'"),
        (lambda f: f.assign(Volume=0), "all zero"),
        (lambda f: f.assign(Close=-f["Close"]), "not positive at 2015-01-01"),
        (lambda f: pd.concat([f, 2 * f]), "repeated date"),
        (lambda f: f.to_numpy(), "pandas DataFrame or the path"),
    ],
)
def test_bad_frames(frame, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        BNSVolumeModel.from_prices(change(frame))


def test_real_files(market):
    with pytest.warns(ValueWarning, match="2003-02-18"):
        BNSVolumeModel.from_prices(read_prices(market / "paper/MSFT.csv", price="Close"))
    bars = read_prices(market / "intraday/IBM_hourly.csv")
    model = BNSVolumeModel.from_prices(bars)
    assert model.nobs == len(bars) - bars.index.normalize().nunique()
    assert_allclose(model.dt, 1 / 250 / 7)
    klines = read_prices(market / "intraday/BTCUSDT_hourly_klines.csv", volume="trades")
    assert_allclose(BNSVolumeModel.from_prices(klines).dt, 1 / 365 / 24)


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table])
def test_polars_and_arrow_frames_work_as_pandas_does(convert):
    frame = market_frame(weekdays(300), 0)
    returns, volume = returns_and_volume(frame)
    dummies = pd.DataFrame({"news": np.arange(300) % 40 == 0}, frame.index)

    def fits(kind):
        both = kind(pd.DataFrame({"r": returns, "v": volume}))
        one_each = [kind(series.to_frame("A")) for series in (returns, volume)]
        return [
            MultiFactorBNSModel.from_prices(kind(frame)).fit().params,
            BNSVolumeModel.from_formula("r ~ v", both).fit().resid,
            BNSVolumeModel(*one_each).fit().resid,
            MultiFactorBNSModel(returns, volume, bars=kind(frame), events=kind(dummies))
            .fit()
            .params,
            fit_many(*one_each).params.loc["A"],
        ]

    foreign = fits(lambda table: convert(table.reset_index()))
    for found, expected in zip(foreign, fits(lambda table: table), strict=True):
        pd.testing.assert_series_equal(found, expected, check_index_type=False)


def test_from_prices_takes_every_option_of_the_reader(frame, res):
    assert set(inspect.signature(read_prices).parameters) == {"path", *READER_OPTIONS}
    twice = pd.concat([frame, 2 * frame])
    with pytest.raises(ValueError, match="duplicates="):
        BNSVolumeModel.from_prices(twice)
    text = as_file(twice, sep="!", decimal=",", date_format="%d|%m|%Y", index_label="when")
    options = {"sep": "!", "decimal": ",", "date": "when", "date_format": "%d|%m|%Y"}
    model = BNSVolumeModel.from_prices(text, duplicates="first", distribution="ig", **options)
    assert_allclose(model.endog, res.model.endog, atol=1e-12)


def test_a_short_sample_that_gives_no_estimate_is_called_too_short(frame):
    alternating = frame.assign(Volume=1.0 + np.arange(len(frame)) % 2)
    with pytest.raises(EstimationError, match="Too few observations: 15"):
        BNSVolumeModel.from_prices(alternating[:16]).fit()
    with pytest.raises(EstimationError, match="autocorrelation"):
        BNSVolumeModel.from_prices(alternating).fit()


@pytest.mark.parametrize("wrong", [-1.0, np.inf])
def test_the_remedy_for_an_impossible_value_serves_a_file_too(wrong, tmp_path):
    frame = market_frame(pd.bdate_range("2021-01-04", periods=60), 0)[["close", "volume"]]
    frame.iloc[30, 1] = wrong
    with pytest.raises(ValueError, match=r"set it to NaN \(in a file, the cell may be left empty"):
        BNSVolumeModel.from_prices(frame)
    frame.iloc[30, 1] = np.nan
    (tmp_path / "prices.csv").write_text(as_file(frame).getvalue())
    assert BNSVolumeModel.from_prices(tmp_path / "prices.csv").nobs == 57


def test_a_constant_volume_is_refused_with_both_ways_to_do_without():
    frame = market_frame(pd.bdate_range("2021-01-04", periods=60), 0).assign(volume=100.0)
    with pytest.raises(EstimationError, match="pass volume=False, or leave out exog"):
        BNSVolumeModel.from_prices(frame)
