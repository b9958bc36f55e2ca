import csv
import io
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies
from numpy.testing import assert_array_equal

from bns_statsmodels import read_prices

from ..support import market_frame

HEADERS = [
    (("Date", "Close", "Volume"), "utf-8"),
    ((" DATE", "adj close ", "VOL."), "utf-8-sig"),
    (("<DATE>", "<CLOSE>", "<TICKVOL>"), "utf-16"),
    (("", "BRK.B.Close", "BRK.B.Volume"), "utf-16-be"),
    (("Datum", "Schlusskurs", "Stücke"), "cp1252"),
    (("Date", "Clôture", "Volume"), "cp1252"),
    (("Fecha", "Último", "Volumen"), "utf-32"),
    (("Data", "Fechamento", "Quantidade"), "utf-8"),
    (("Data", "Zamknięcie", "Wolumen"), "cp1250"),
    (("日期", "收盘价(元)", "成交量"), "gbk"),
]
LAYOUTS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%m-%d-%y"),
    *("%d-%b-%y", "%b %d, %Y", "%A, %d %B %Y", "%Y-%m-%dT00:00:00Z"),
]
DATES = [
    *(
        lambda day, layout=layout: day.strftime(layout)
        for layout in [
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d.%m.%Y",
            "%m/%d/%Y",
            "%d/%m/%y",
            "%m-%d-%y",
            "%d-%b-%y",
            "%b %d, %Y",
            "%A, %d %B %Y",
            "%Y-%m-%dT00:00:00Z",
        ]
    ),
    lambda day: str(day.tz_localize("America/New_York")),
    lambda day: str(day.value // 10**9),
    lambda day: str(day.value // 10**6),
]


def read(text, **options):
    return read_prices(io.BytesIO(text.encode()), **options)


@pytest.mark.thorough
@settings(max_examples=120)
@given(
    seed=strategies.integers(0, 2**32),
    header=strategies.sampled_from(HEADERS),
    spell=strategies.sampled_from(DATES),
    sep=strategies.sampled_from(",;\t|"),
    marks=strategies.sampled_from(["..", ".,", ",.", ", ", ".'"]),
    sign=strategies.sampled_from(["{}", "${}", "{} EUR", " {} "]),
    null=strategies.sampled_from(["", "null", "-", "N/A"]),
    ending=strategies.sampled_from(["\n", "\r\n", "\r"]),
    flags=strategies.tuples(*[strategies.booleans()] * 6),
)
@pytest.mark.slow
def test_a_random_series_in_a_random_layout_reads_back(
    seed, header, spell, sep, marks, sign, null, ending, flags
):
    newest_first, titled, declared, suffixed, quoted, footed = flags
    rng, (names, encoding) = np.random.default_rng(seed), header
    days = pd.bdate_range(
        pd.Timestamp("1985") + pd.Timedelta(days=rng.integers(14_000)), periods=40
    )
    cents, thousands = rng.integers(100, 500_000, 40), rng.integers(1, 90_000, 40)

    def number(value, decimals):
        grouped = f"{value:,.{decimals}f}"
        return grouped.translate({46: marks[0], 44: "" if marks == ".." else marks[1]})

    rows = [
        [
            spell(day),
            number(c / 99, 2),
            sign.format(number(c / 100, 2)),
            number(k / 1000, 3) + "M" if suffixed else number(1000 * k, 0),
        ]
        for day, c, k in zip(days, cents, thousands, strict=True)
    ]
    rows[7][3] = null
    rows = rows[::-1] if newest_first else rows
    rows = [[names[0], "Prev Close", *names[1:]], *rows[:20], [], *rows[20:]]
    rows = [["Prices, 2024"], [""] * 4] * titled + rows + [["Source: a vendor"]] * footed
    text = io.StringIO(newline="")
    text.write(f"sep={sep}{ending}" * declared)
    csv.writer(text, delimiter=sep, lineterminator=ending, quoting=int(quoted)).writerows(rows)

    frame = read_prices(io.BytesIO(text.getvalue().encode(encoding)))
    assert list(frame.index) == list(days)
    assert_array_equal(frame["price"], cents / 100)
    assert_array_equal(frame["volume"], np.where(np.arange(40) == 7, np.nan, 1000 * thousands))


def test_every_vendor_layout(market):
    clean = pd.read_csv(market / "layouts/clean.csv", index_col=0, parse_dates=True)
    paths = list((market / "layouts").iterdir())
    assert len(paths) >= 16
    for path in paths:
        frame = read_prices(path)
        assert list(frame.index) == list(clean.index), path
        assert_array_equal(frame, clean)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("3 janv. 2007", "2007-01-03"),
        ("martes, 13 de marzo de 2007", "2007-03-13"),
        ("3. März 2007", "2007-03-03"),
        ("2007年1月3日", "2007-01-03"),
        ("Déc 2025", "2025-12-01"),
        ("févr. 2001", "2001-02-01"),
        ("Mrz 2019", "2019-03-01"),
        ("2025年12月", "2025-12-01"),
        ("Thg 2 2020", "2020-02-01"),
        ("2020-02", "2020-02-01"),
        ("9 мая 2020 г.", "2020-05-09"),
        ("Август 2020", "2020-08-01"),
        ("3 Şubat 2021", "2021-02-03"),
        ("Ağu 2021", "2021-08-01"),
        ("March 3rd, 1962", "1962-03-03"),
        ("1/13/2007 4:05 PM", "2007-01-13 16:05"),
        ("20070223 093000", "2007-02-23 09:30"),
        ("200702230930", "2007-02-23 09:30"),
        ("39085", "2007-01-03"),
        ("1167782400000000", "2007-01-03"),
        ("Wed Jan 03 2007 00:00:00 GMT-0500 (Eastern Standard Time)", "2007-01-03"),
    ],
)
def test_spellings_of_a_date(cell, expected):
    assert read(f"Date;Close;Volume\n{cell};1.5;7").index[0] == pd.Timestamp(expected)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Date,Time,Close,Volume\n20210104,930,1.5,7\n20210104,1000,2.5,8", {}),
        ("Date;Heure;Dernier;Volume\n2021-01-04;09h30;1,5;7\n2021-01-04;10h00;2,5;8", {}),
        ("2021.01.04,09:30,9,9,9,1.5,7\n2021.01.04,10:00,9,9,9,2.5,8", {}),
        (
            "Date,Timestamp,Close,Volume\n2021-01-04,1609752600,1.5,7\n2021-01-04,1609754400,2.5,8",
            {},
        ),
        (
            "1609752600000,9,9,9,1.5,70,1609754399999,9,7,9,9,0\n"
            "1609754400000000,9,9,9,2.5,80,1609756199999999,9,8,9,9,0",
            {"volume": "trades"},
        ),
        ("2021-01-04 09:30,7,1.5\n2021-01-04 10:00,8,2.5", {"price": 2, "volume": 1}),
        (
            "w,p,q\n04|01|21 0930,1.5,7\n04|01|21 1000,2.5,8",
            {"date": "w", "price": "p", "volume": "q", "date_format": "%d|%m|%y %H%M"},
        ),
        (
            "Symbol,Date,Close,Volume\nA,2021-01-04 09:30,9.5,9\nB,2021-01-04 09:30,1.5,7\n"
            "B,2021-01-04 10:00,2.5,8",
            {"ticker": "b"},
        ),
        (
            "Price,Close,Close,Volume,Volume\nTicker,A,B,A,B\nDate,,,,\n"
            "2021-01-04 09:30,9,1.5,9,7\n2021-01-04 10:00,9,2.5,9,8",
            {"ticker": "B"},
        ),
        (
            "Date,A.Close,A.Volume,B.Close,B.Volume\n2021-01-04 09:30,9,9,1.5,7\n"
            "2021-01-04 10:00,9,9,2.5,8",
            {"ticker": "B"},
        ),
        (
            "A,,,B,,\nDate,Close,Volume,Date,Close,Volume\n"
            "2020-01-01,9,9,2021-01-04 09:30,1.5,7\n2020-01-02,9,9,2021-01-04 10:00,2.5,8",
            {"ticker": "B"},
        ),
        (
            "Date,Close,Volume\n2021-01-04 10:00,9.5,9\n2021-01-04 09:30,1.5,7\n"
            "2021-01-04 10:00,2.5,8",
            {"duplicates": "last"},
        ),
        (
            "Datum;Schluss;Stuecke;Volumen\n2021-01-04 09:30;1,5;7;10,5\n2021-01-04 10:00;2,5;8;20",
            {},
        ),
        ("Date,Close,Volume\n2021-01-04,09:30,1.5,7\n2021-01-04,10:00,2.5,8", {}),
        ("Date,Last,Settle,Volume\n2021-01-04 09:30,9,1.5,7\n2021-01-04 10:00,9,2.5,8", {}),
        ("Data;Close;Qtd;Volume\n2021-01-04 09:30;1,5;7;10,5\n2021-01-04 10:00;2,5;8;20", {}),
        ("Date,Close,Qty,Volume\n2021-01-04 09:30,1.5,3,7\n2021-01-04 10:00,2.5,1,8", {}),
        ("Close Volume\n2021-01-04T09:30 1.5 7\n2021-01-04T10:00 2.5 8\n", {}),
    ],
)
def test_the_same_two_bars(text, options):
    frame = read(text, **options)
    assert list(frame.index.strftime("%Y-%m-%d %H:%M")) == ["2021-01-04 09:30", "2021-01-04 10:00"]
    assert_array_equal(frame, [[1.5, 7], [2.5, 8]])


def test_intraday_offsets_keep_the_instants_apart():
    hours = pd.date_range("2021-11-06 22:00", periods=8, freq="60min", tz="America/New_York")
    frame = read("Datetime,Close,Volume\n" + "".join(f"{hour},1.5,7\n" for hour in hours))
    assert list(frame.index) == list(hours)


HEAD = "Date,Close,Volume\n"


def test_day_and_month_are_decided_by_the_whole_column():
    firsts = "".join(f"01/{k:02}/2021,1.5,7\n" for k in range(1, 13))
    assert read(HEAD + firsts + "01/13/2021,1.5,7").index[1] == pd.Timestamp("2021-01-02")
    assert read(HEAD + firsts + "13/12/2021,1.5,7").index[1] == pd.Timestamp("2021-02-01")
    assert read(HEAD + firsts, dayfirst=True).index[1] == pd.Timestamp("2021-02-01")


def test_text_far_down_a_plain_column():
    days = pd.date_range("2020", periods=300).strftime("%Y-%m-%d")
    text = HEAD + "".join(f"{day},1.5,7\n" for day in days) + "2021-01-01,-,1.5K\n\nTotal,,3600\n"
    with pytest.warns(UserWarning, match="Line 304, 'Total'"):
        assert_array_equal(read(text).iloc[-2:], [[1.5, 7], [np.nan, 1500]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "01/02/2021,1.5,7\n01/03/2021,1.5,7", "ambiguous.*dayfirst="),
        (HEAD + "13/01/2021,1.5,7\n01/14/2021,1.5,7", "line 3 as a date.*date_format="),
        (HEAD + "06/24/2007,1.5,7\n06/25/200O,1.5,7", "200O. in line 3"),
        (HEAD + "2021-01-04,1.5,7\n,2.5,8\n2021-01-06,1.5,7", "in line 3 as a date"),
        (HEAD + "2021-01-29,1.5,7\n2021-02,1.5,7\n2021-02-02,1.5,7", "line 3 as a date"),
        ("2021-01-04,3,2.5,2.6,1.5,7\n2021-01-05,2,2.5,2.6,3.5,7", "no price column"),
        (HEAD + "2021-02-30,1.5,7", "line 2 as a date"),
        (
            HEAD + "2007-12-01,1.5,7\n01/13/2007,1.5,7\n2007-01-02,1.5,7\n02/13/2007,1.5,7",
            "swapped",
        ),
        ("Date;Close;Volume\n2021-01-04;1,234;5,678", "ambiguous.*decimal="),
        (HEAD + '2021-01-04,"1.234","5.678"', "ambiguous.*decimal="),
        (
            HEAD
            + "".join(f"2021-01-1{k},1.5,{k}.545\n" for k in range(1, 7))
            + "2021-01-20,1.5,921",
            "group thousands",
        ),
        ("Date;Close;Volume\n2021-01-04;1,5;7\n2021-01-05;2.5;7", "'2.5' in line 3.*decimal="),
        (HEAD + "2021-01-04,1.5,7\n2021-01-05,1.5,lots", "'lots' in line 3"),
        (HEAD + "2021-01-04,1.5,7\n2021-01-05,1.5,7,000", "Line 3 has more fields.*sep="),
        (HEAD + "2021-01-04,1.5,7\n2021-01-04,2.5,7", "Lines 2 and 3 are conflicting.*duplicates="),
        (
            HEAD + "".join(f"2021-01-0{k},1.5,7\n" for k in range(4, 8)) + "2021-01-07 15:59,2,1",
            "conflicting",
        ),
        (
            "PERMNO,Date,Close,Volume\n101,2021-01-04,1.5,7\n102,2021-01-05,1.5,7",
            "several tickers.*ticker=",
        ),
        ("Date,A.Close,B.Close,Volume\n2021-01-04,1.5,2.5,7", "several tickers.*price="),
        (
            "Date,Close,Volume MA\n2021-01-04,1.5,7",
            "no volume.*volume=.*'Date', 'Close', 'Volume MA'",
        ),
        (HEAD + "2021-01-04,1.5,0", "all zero.*volume="),
    ],
)
def test_nothing_is_silently_misread(text, message):
    with pytest.raises(ValueError, match=message) as caught:
        read(text)
    assert "Columns found: " in str(caught.value)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", {}, "empty"),
        (HEAD.encode(), {}, "empty"),
        (np.random.default_rng(0).bytes(10_000), {}, "binary"),
        (b"PK\x03\x04 not a workbook", {}, "binary"),
        (HEAD.encode() * 10, {"max_bytes": 50}, "size limit of 50"),
        (HEAD.encode(), {"encoding": "klingon"}, "no text encoding"),
        (HEAD.encode(), {"sheet": 0}, "only to an xlsx"),
    ],
    ids=range(7),
)
def test_files_that_are_refused(tmp_path, content, options, message):
    (tmp_path / "f.csv").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_prices(tmp_path / "f.csv", **options)


def test_workbooks(tmp_path, monkeypatch):
    days = pd.bdate_range("2021-01-01", periods=5)
    table, path = pd.DataFrame({"Date": days, "Close": 29.861, "Volume": 500}), tmp_path / "f.xlsx"
    with pd.ExcelWriter(path) as writer:
        pd.DataFrame({"About": ["prices, daily"]}).to_excel(writer, sheet_name="notes")
        table.to_excel(writer, sheet_name="A", index=False, startrow=2, startcol=1)
    assert list(read_prices(path).index) == list(days)
    assert_array_equal(read_prices(path), table[["Close", "Volume"]])
    with pd.ExcelWriter(path, mode="a") as writer:
        table.assign(Close=2.0).to_excel(writer, sheet_name="B")
    with pytest.raises(ValueError, match="'A', 'B'.*sheet="):
        read_prices(path)
    assert (read_prices(path, sheet="B")["price"] == 2).all()
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match="'excel' extra"):
        read_prices(path)


@pytest.mark.parametrize(
    "order", ["open high low close", "open close high low", "low high open close"]
)
@pytest.mark.parametrize("labels", ["%Y%m%d %H%M%S", "%Y-%m-%d;%H:%M", "IBM;%m/%d/%Y;%H%M"])
def test_bars_without_a_header_are_known_by_their_values(order, labels):
    frame = market_frame(pd.date_range("2021-01-14 09:31", periods=50, freq="min"), 0).round(2)
    rows = frame[[*order.split(), "volume"]].astype(str).agg(";".join, axis=1)
    found = read("\n".join(frame.index.strftime(labels) + ";" + rows), ohlc=True)
    assert list(found.index) == list(frame.index)
    assert_array_equal(found, frame[["close", "volume", "open", "high", "low"]])


def test_bars_without_a_header_whose_high_is_also_their_low_ask_for_the_price():
    # Most bars are flat, and in the rest the same column is the highest or the lowest.
    highest = ["12,11,11,10", "12,11,10,11", "12,10,11,11"]
    lowest = ["8,9,9,10", "8,9,10,9", "8,10,9,9"]
    bars = ["10,10,10,10"] * 54 + highest + lowest
    days = pd.bdate_range("2021-01-04", periods=len(bars))
    text = "\n".join(f"{day:%Y-%m-%d},{bar},500" for day, bar in zip(days, bars, strict=True))
    with pytest.raises(ValueError, match="Name it with price="):
        read(text)
    assert list(read(text, price=4, volume=5)["price"][-3:]) == [10, 9, 9]
