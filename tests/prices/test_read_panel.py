import io
import json
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import read_panel, read_prices

from ..support import as_file, market_frame, weekdays

ASSETS = {
    name: market_frame(weekdays(60), seed).iloc[20 * seed :].rename(columns=str.title)
    for seed, name in enumerate(["BRK.B", "NA"])
}
LONG = pd.concat(ASSETS, names=["Symbol"]).reset_index()
WIDE = pd.concat(ASSETS, axis=1, names=["Ticker", "Price"], sort=True).rename_axis("Date")


def files(folder):
    paths = [folder / "BRK.B.csv", folder / "NA.csv.gz"]
    for path, frame in zip(paths, ASSETS.values(), strict=True):
        frame.to_csv(path)
    return paths


def archive(folder):
    files(folder)
    (folder / "README.txt").write_text("Daily prices")
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        for name, frame in ASSETS.items():
            packed.writestr(f"daily/{name}.csv", frame.to_csv())
        packed.writestr("README.txt", "Daily prices")
    return io.BytesIO(content.getvalue())


def by_ticker():
    tables = {name: frame.reset_index().astype({"date": str}) for name, frame in ASSETS.items()}
    return io.StringIO(json.dumps({"bars": {k: v.to_dict("records") for k, v in tables.items()}}))


SOURCES = {
    "long file": lambda _: as_file(LONG, index=False),
    "long file by date": lambda _: as_file(LONG.sort_values("date")[::-1], index=False),
    "long frame": lambda _: LONG.set_index(["date", "Symbol"]),
    "polars": lambda _: pl.from_pandas(LONG).lazy(),
    "yfinance frame": lambda _: WIDE.swaplevel(axis=1).sort_index(axis=1),
    "yfinance frame by ticker": lambda _: WIDE,
    "yfinance frame, reset": lambda _: WIDE.swaplevel(axis=1).reset_index(),
    "yfinance file": lambda _: as_file(WIDE.swaplevel(axis=1).sort_index(axis=1)),
    "yfinance file by ticker": lambda _: as_file(WIDE),
    "a ticker not found": lambda _: WIDE.join(
        pd.concat({"X": ASSETS["NA"] * np.nan}, axis=1).rename_axis(WIDE.columns.names, axis=1)
    ),
    "list": files,
    "glob": lambda folder: files(folder) and folder.glob("*"),
    "dict": lambda _: ASSETS,
    "folder": lambda folder: archive(folder) and folder,
    "zip": archive,
    "JSON by ticker": lambda _: by_ticker(),
    "statsforecast": lambda _: LONG.rename(
        columns={"Symbol": "unique_id", "date": "ds", "Close": "y"}
    ),
    "CSMAR": lambda _: as_file(
        LONG.set_axis(["Stkcd", "Trddt", "Opnprc", "Hiprc", "Loprc", "Clsprc", "Dnshrtrd"], axis=1),
        index=False,
    ),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_every_layout_gives_each_asset_as_it_reads_alone(kind, tmp_path):
    panel = read_panel(SOURCES[kind](tmp_path))
    assert list(panel) == ["date", "ticker", "price", "volume", "open", "high", "low"]
    assert set(panel["ticker"]) == set(ASSETS)
    for name, rows in panel.groupby("ticker"):
        alone = read_prices(ASSETS[name], ohlc=True)
        assert list(rows["date"]) == list(alone.index)
        assert_allclose(rows[list(alone)], alone)


def test_crsps_assets_are_told_apart_by_number_and_adjusted_one_by_one():
    text = """PERMNO,date,TICKER,PRC,VOL,CFACPR
    1,20210301,OLD,20,100,2
    1,20210302,NEW,11,210,1
    2,20210301,SAME,-30,300,1
    2,20210302,SAME,31,310,1
    3,20210301,SAME,40,400,1
    """
    panel = read_panel(io.StringIO(text))
    assert list(panel["ticker"]) == ["NEW", "NEW", "2", "2", "3"]
    assert_allclose(panel[["price", "volume"]].T, [[10, 11, 30, 31, 40], [200, 210, 300, 310, 400]])
    assert {repair["ticker"] for repair in panel.attrs["repairs"]} == {"NEW", "2"}


def test_errors_name_the_asset_or_the_file(tmp_path):
    paths = files(tmp_path)
    for source, options, message in [
        (LONG.assign(Symbol=LONG["Symbol"].mask(LONG.index == 7)), {}, "no ticker in row 7"),
        ([*paths, paths[0]], {}, "'BRK.B' was in an earlier file"),
        (ASSETS["NA"], {}, "no column of tickers.*by="),
        ([], {}, "no files"),
        (LONG, {"ticker": "NA"}, "ticker= does not apply"),
        (LONG, {"by": "Stkcd"}, "no column 'Stkcd'"),
        (WIDE, {"by": "Close"}, "by= does not apply"),
        (LONG.drop(columns="Volume"), {}, "BRK.B: There is no volume"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_panel(source, **options)


def test_one_bad_asset_stops_no_other(tmp_path):
    (tmp_path / "bad.csv").write_text("Date,Close\n2021-03-01,1\n")
    text = LONG.astype({"Close": object})
    text.loc[90, "Close"] = "lots"
    for source, name, cause in [
        (pd.concat([LONG, LONG.tail(1).assign(Close=1.0)]), "NA", "Rows 99 and 100"),
        (as_file(text, index=False), "NA", "'lots' in line 92"),
        ([files(tmp_path)[0], tmp_path / "bad.csv"], "bad", "bad.csv: There is no volume"),
    ]:
        with pytest.warns(ValueWarning, match=f"1 of 2 assets cannot be read.*{cause}"):
            panel = read_panel(source)
        assert list(panel.attrs["failures"]) == [name]
        assert_allclose(panel["price"], ASSETS["BRK.B"]["Close"])


def test_a_holiday_of_its_own_costs_an_asset_no_return_in_the_wide_layout():
    own = ASSETS["BRK.B"].drop(weekdays(60)[30])
    wide = pd.concat({"A": own, "B": ASSETS["NA"]}, axis=1, sort=True)
    assert_allclose(read_panel(wide).query("ticker == 'A'")["price"], own["Close"])


def test_a_ticker_whose_first_row_is_blank_is_no_footer():
    text = "Date,Ticker,Close,Volume\n" + "".join(
        f"2024-01-{day},A,10.{day},900\n2024-01-{day},B,{cells}\n"
        for day, cells in ((15, ","), (16, "20.0,300"), (17, "21.0,400"))
    )
    table = read_panel(io.StringIO(text))
    assert table.query("ticker == 'B'")["price"].tolist() == [20, 21]


def test_a_second_series_of_one_symbol_is_an_asset_of_its_own():
    shares = LONG.assign(SERIES=np.where(LONG.index % 60 < 40, "EQ", "BE"))
    bonds = shares[5:15].assign(SERIES="N1", Close=1000.0)
    for source in (pd.concat([bonds, shares]), as_file(pd.concat([shares, bonds]), index=False)):
        assert dict(read_panel(source)["ticker"].value_counts()) == {
            "BRK.B": 60,
            "NA": 40,
            "BRK.B-N1": 10,
        }
    named = read_panel(pd.concat([shares, bonds]), by=["Symbol", "SERIES"])["ticker"]
    assert set(named) == {"BRK.B-EQ", "BRK.B-BE", "NA-EQ", "BRK.B-N1"}


def test_an_archive_is_limited_as_a_whole_and_one_file_can_be_picked_by_its_ticker(tmp_path):
    content = archive(tmp_path).getvalue()
    with pytest.raises(ValueError, match="size limit of 8,000"):
        read_panel(io.BytesIO(content), max_bytes=8000)
    for source in (io.BytesIO(content), tmp_path):
        assert_allclose(read_prices(source, ticker="NA")["price"], ASSETS["NA"]["Close"])
    with pytest.raises(ValueError, match="is a folder.*panel"):
        read_prices(tmp_path)


def test_compustats_share_classes_are_different_assets():
    text = "gvkey,iid,datadate,prccd,cshtrd\n1690,01,20210301,10,100\n1690,02,20210301,30,300\n"
    assert list(read_panel(io.StringIO(text))["ticker"]) == ["1690-01", "1690-02"]


def test_daily_bars_of_different_zones_keep_their_dates():
    frame = ASSETS["NA"]
    panel = read_panel({"A": frame, "B": frame.tz_localize("Asia/Tokyo")})
    assert list(panel["date"]) == 2 * list(frame.index)
