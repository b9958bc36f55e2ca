"""Names, dates and rows as particular vendors write them. A frame is read as its file is."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from bns_statsmodels import read_prices

BAR = {"open": 10.5, "high": 12.25, "low": 9.75, "price": 11.5, "volume": 700.0}
HEADERS = [
    ("日付,始値,高値,安値,終値,出来高", "cp932"),
    ("일자,시가,고가,저가,종가,거래량", "cp949"),
    ("Tarih,Açılış,Yüksek,Düşük,Şimdi,Hac.", "cp1254"),
    ("Ngày,Mở,Cao,Thấp,Lần cuối,KL", "utf-8"),
    ("Ngày,Giá mở cửa,Giá cao nhất,Giá thấp nhất,Giá đóng cửa,Khối lượng", "utf-8"),
    ("<DTYYYYMMDD>,<OpenFixed>,<HighFixed>,<LowFixed>,<CloseFixed>,<Volume>", "ascii"),
    ("Дата,Откр.,Макс.,Мин.,Цена,Объём", "cp1251"),
    ("Data,Apertura,Massimo,Minimo,Chiusura,Volume", "ascii"),
    ("Datum,Open,Hoog,Laag,Laatste,Vol.", "ascii"),
    ("DlyCalDt,DlyOpen,DlyHigh,DlyLow,DlyPrc,DlyVol", "ascii"),
]


def lines(dates, header="Date,Close,Volume"):
    return "\n".join([header, *(f"{day},{10 + k}.5,{700 + k}" for k, day in enumerate(dates))])


def read(text, **options):
    """From the file, after checking that each library's frame of it gives the same."""
    expected = read_prices(io.StringIO(text), **options)
    frame = pd.read_csv(io.StringIO(text))
    for other in (frame, pl.from_pandas(frame), pa.table(frame)):
        found = read_prices(other, **options)
        assert list(found.index) == list(expected.index)
        assert_array_equal(found, expected)
    return expected


@pytest.mark.parametrize(("header", "encoding"), HEADERS, ids=range(len(HEADERS)))
def test_column_names(header, encoding):
    text = f"{header}\n2021-03-01,{','.join(map(str, BAR.values()))}\n"
    frame = read_prices(io.BytesIO(text.encode(encoding)), ohlc=True)
    assert frame.iloc[0].to_dict() == BAR
    assert frame.attrs["columns"]["price"] == header.split(",")[4]


@pytest.mark.parametrize("middle", ["", "11.1,"])
def test_kraken_needs_no_header(middle):
    rows = [f"{1614556800 + 86400 * k},10.5,12.25,9.75,11.5,{middle}700,31" for k in range(3)]
    frame = read_prices(io.StringIO("\n".join(rows)), ohlc=True)
    assert (frame.index[0], frame.iloc[0].to_dict()) == (pd.Timestamp("2021-03-01"), BAR)
    with pytest.raises(ValueError, match="price="):  # the low is above the high
        read_prices(io.StringIO("\n".join(rows).replace("12.25,9.75", "9.75,12.25")))


@pytest.mark.parametrize(
    "dates",
    [
        ["99/12/30", "99/12/31", "100/01/03"],
        ["民國99年12月30日", "民國99年12月31日", "民國100年1月3日"],
    ],
)
def test_taiwanese_years(dates):
    expected = pd.to_datetime(["2010-12-30", "2010-12-31", "2011-01-03"])
    assert list(read(lines(dates)).index) == list(expected)
    compact = read_prices(io.StringIO(lines(["1100301", "1100302"])))
    assert compact.index[0] == pd.Timestamp("2021-03-01")


@pytest.mark.parametrize("start", ["1927-12-30", "1969-12-20", "1970-01-01", "1972-12-20"])
@pytest.mark.parametrize("per_second", [1, 1000])
def test_unix_times_near_and_before_1970(start, per_second):
    days = pd.bdate_range(start, periods=200) + pd.Timedelta(hours=14.5)
    counts = (days - pd.Timestamp(0)).total_seconds().astype(int) * per_second
    assert list(read(lines(counts, "time,close,volume")).index) == list(days)


@pytest.mark.parametrize(
    "dates", [[15032021, 16032021, 17032021], [2001, 2002, 2003], [1614556800, 0, 1614729600]]
)
def test_other_small_numbers_are_not_taken_for_1970(dates):
    with pytest.raises(ValueError, match="as a date"):
        read_prices(io.StringIO(lines(dates)))


def test_an_offset_in_the_format_keeps_the_local_date():
    days = pd.bdate_range("2021-03-01", periods=5)
    text = lines(days.strftime("%d/%m/%Y %H:%M +09:00"))
    assert list(read(text, date_format="%d/%m/%Y %H:%M %z").index) == list(days)
    hours = pd.date_range("2021-03-01", periods=5, freq="60min", tz="Asia/Tokyo")
    text = lines(hours.strftime("%d/%m/%Y %H:%M %z"))
    assert list(read(text, date_format="%d/%m/%Y %H:%M %z").index) == list(hours)


@pytest.mark.parametrize("live", ["11:34", "2:07 PM EST"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_live_row_without_a_date_is_left_out_and_noted(live, order):
    days = [f"2021-03-0{k}" for k in range(1, 6)]
    frame = read(lines([*days, live][::order]))
    assert list(frame.index) == list(pd.to_datetime(days))
    assert live in frame.attrs["repairs"][0]["evidence"]


def test_a_live_row_with_a_date_belongs_to_its_day_and_an_empty_twin_is_dropped():
    days = [f"2021-03-0{k}" for k in range(1, 6)]
    text = lines([*days[:-1], f"{days[-1]} 11:34"]).replace(
        "\n2021-03-03", "\n2021-03-02,,\n2021-03-03"
    )
    frame = read(text)
    assert list(frame.index) == list(pd.to_datetime(days))
    assert_array_equal(frame["volume"], 700 + np.arange(5))


def test_the_largest_of_conflicting_rows():
    text = "Date,Close,Volume\n2021-03-01,1,5\n2021-03-01,2,900\n2021-03-02,3,800\n2021-03-02,4,\n"
    for source in (io.StringIO(text), pd.read_csv(io.StringIO(text))):
        with pytest.raises(ValueError, match="2021-03-01, and there are 2 such.*'largest'"):
            read_prices(source)
    assert list(read(text, duplicates="largest")["price"]) == [2, 3]


def test_reading_a_result_again_changes_nothing():
    frame = read(lines(["2021-03-01", "2021-03-02"]))
    assert_frame_equal(read_prices(frame), frame)
    assert read_prices(frame).attrs == frame.attrs


def test_full_width_digits():
    frame = read("日付,終値,出来高\n2021-03-01,８０．５,１，２００\n")
    assert list(frame.iloc[0]) == [80.5, 1200]


def test_the_taiwanese_exchanges_years_before_100():
    frame = read(lines(["94/01/03", "94/01/04"], "日期,收盤價,成交股數"))
    assert frame.index[0] == pd.Timestamp("2005-01-03")


@pytest.mark.parametrize(
    ("start", "epoch"), [("2019", "1960"), ("1990", "1960"), ("1970", "1899-12-30")]
)
def test_day_numbers_of_stata_and_of_excel(start, epoch):
    days = pd.bdate_range(start, periods=30)
    frame = read_prices(io.StringIO(lines((days - pd.Timestamp(epoch)).days)))
    assert list(frame.index) == list(days)
