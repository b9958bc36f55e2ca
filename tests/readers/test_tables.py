"""Several tables in one file, cells out of place, and what the libraries leave in doubt."""

import gzip
import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pyreadstat
import pytest
import xlwt
from numpy.testing import assert_allclose, assert_array_equal

from bns_statsmodels import read_prices
from bns_statsmodels.readers.tables import dated_frame

from ..support import as_file
from .test_formats import DAYS, TABLE, read, sas

LONG = pd.DataFrame({"Date": pd.bdate_range("2020-01-01", periods=150), "Close": 9.5, "Volume": 70})
DIVIDENDS = "Date,Dividend\n2019-03-01,0.25\n2019-06-03,0.25\n"


def from_text(text, **options):
    return read_prices(io.StringIO(text), **options)


@pytest.mark.parametrize("table", [TABLE, LONG])
def test_prices_are_chosen_among_the_tables_of_a_file(table):
    prices = table.to_csv(index=False)
    statistics = "Statistic,Price,Shares\nMean,12.5,400\nHighest,20.5,900\n"
    for text in (
        f"{prices}\nDividends\n{DIVIDENDS}",
        f"{DIVIDENDS}\n{prices}",
        f"{prices}\n{statistics}",
    ):
        assert_array_equal(from_text(text), table[["Close", "Volume"]])


def test_a_header_that_changes_halfway_is_refused():
    text = LONG[:120].to_csv(index=False) + LONG[120:].iloc[:, [0, 2, 1]].to_csv(index=False)
    with pytest.raises(ValueError, match="several tables.*lines 1 and 122"):
        from_text(text)
    assert_array_equal(from_text(text, header_line=122), LONG[120:][["Close", "Volume"]])


def test_numbers_that_were_split_at_their_commas_are_refused():
    for cells in ("5.123\t97\t149\t89M", "1\t234.50\t900\t"):
        text = "Date\tClose\tVolume\t\t\n" + "".join(f"{day.date()}\t{cells}\n" for day in DAYS)
        with pytest.raises(ValueError, match="Line 2 fills columns that have no name"):
            from_text(text)
    with_helper = as_file(TABLE.assign(**{"": TABLE["Close"].pct_change()}), index=False).getvalue()
    assert_array_equal(from_text(with_helper), TABLE[["Close", "Volume"]])


def test_bars_without_a_header_may_have_a_further_column_but_no_adjusted_close():
    rng = np.random.default_rng(0)
    opening, close = rng.integers(900, 950, (2, 30))
    bars = pd.DataFrame({"o": opening, "h": 960, "l": 890, "c": close}, DAYS)
    bars["v"] = rng.integers(1000, 9000, 30)
    found = from_text(bars.assign(change=bars["c"].pct_change().fillna(0)).to_csv(header=False))
    assert_array_equal(found, bars[["c", "v"]])
    for order in ("ohlcva", "ohlcav"):
        with pytest.raises(ValueError, match="no price column"):
            from_text(bars.assign(a=0.9 * bars["c"])[list(order)].to_csv(header=False))


def test_lists_of_pairs_are_joined_by_time_without_the_live_quote():
    times = [int(day.timestamp()) * 1000 for day in pd.date_range("2024-01-01", periods=5)]
    times.append(times[-1] + 12_345_000)
    document = {
        "prices": [[time, 10.5 + k] for k, time in enumerate(times)],
        "market_caps": [[time, 1e9] for time in times],
        "total_volumes": [[time, 70 + k] for k, time in enumerate(times) if k != 1],
    }
    found = from_text(json.dumps(document))
    assert_array_equal(found["price"], 10.5 + np.arange(5))
    assert_array_equal(found["volume"], [70, np.nan, 72, 73, 74])


def test_a_file_of_regressors_keeps_columns_named_like_dates():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)), DAYS, ["index", "day", "t"])
    found = dated_frame(io.StringIO(frame.to_csv()))
    assert list(found) == list(frame)
    assert_allclose(found, frame)


def test_sas_keeps_its_last_row_and_its_epoch_to_its_own_dates():
    days = (DAYS - pd.Timestamp("1960")).days
    for n_rows in (27, 28, 29, 30):
        content = sas(TABLE.assign(Date=days, Note=["dividend"] + [""] * 29)[:n_rows])
        expected, _ = pyreadstat.read_xport(io.BytesIO(content))
        assert list(read(content).index) == list(DAYS[: len(expected)])
    unix = (DAYS - pd.Timestamp("1970")).total_seconds()
    assert list(read(sas(TABLE.assign(Date=unix))).index) == list(DAYS)
    found = dated_frame(io.BytesIO(sas(pd.DataFrame({"Date": days, "Index": 2.5, "Day": 3.0}))))
    assert found.iloc[0].to_dict() == {"Index": 2.5, "Day": 3}
    timed = read(sas(TABLE.assign(Date=days[0], Time=34_200 + 60 * np.arange(30))))
    assert timed.index[1] == DAYS[0] + pd.Timedelta("09:31:00")


@pytest.mark.parametrize("cell", ["XFD60000", "XFD2", "B90000"])
def test_a_workbook_with_a_stray_cell_far_away_is_read(cell):
    book = openpyxl.Workbook()
    for row in [list(TABLE), *TABLE.astype(object).to_numpy().tolist()]:
        book.active.append(row)
    book.active[cell] = 1
    book.save(file := io.BytesIO())
    assert_array_equal(read(file.getvalue()), TABLE[["Close", "Volume"]])


@pytest.mark.parametrize("kind", ["xls", "feather", "parquet"])
def test_the_size_is_found_before_a_library_unpacks_the_file(kind, monkeypatch):
    file = io.BytesIO()
    if kind == "xls":
        book = xlwt.Workbook()
        book.add_sheet("a").write(60_000, 200, 1)
        book.save(file)
    else:
        getattr(pd.DataFrame({"note": ["x" * 5000] * 1000}), f"to_{kind}")(file)
    for reader in (
        "pandas.read_feather",
        "pandas.read_parquet",
        "xlrd.sheet.Sheet.get_rows",
    ):
        monkeypatch.setattr(reader, None)
    with pytest.raises(ValueError, match="size limit of 1,000,000"):
        read(file.getvalue(), max_bytes=10**6)


def test_feather_is_measured_whoever_wrote_it():
    frame = pl.from_pandas(TABLE).with_columns(ticker=pl.lit("A").cast(pl.Categorical))
    frame.write_ipc(file := io.BytesIO(), compression="zstd")
    assert len(read(file.getvalue())) == 30


def write_small_giants(folder):
    """Each file is of a few megabytes at most, and takes over a gigabyte once it is read."""
    text = "x" * 30_000
    book = xlwt.Workbook()
    for name in "abc":
        book.add_sheet(name).write(0, 0, 1)
        book.get_sheet(name).write(65_535, 255, 1)
    book.save(folder / "far.xls")
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    sheet.write(0, 0, "y" * 20_000 + "é€")
    for cell in range(1, 40_000):
        sheet.write(*divmod(cell, 200), text)
    book.save(folder / "texts.xls")

    book = openpyxl.Workbook()
    for row in range(1, 10_000):
        book.active.cell(row, 16_384, 1)
    book.save(folder / "far.xlsx")
    book.active.delete_rows(5000, 5000)  # which is within calamine's own limit
    book.save(folder / "wide.xlsx")
    book = openpyxl.Workbook()
    book.active["A1"] = "x"
    book.save(buffer := io.BytesIO())
    cells = "".join(f'<row><c r="A{row}" t="s"><v>0</v></c></row>' for row in range(1, 50_000))
    with zipfile.ZipFile(buffer) as source, zipfile.ZipFile(folder / "texts.xlsx", "w") as archive:
        members = {name: source.read(name) for name in source.namelist()}
        members["xl/sharedStrings.xml"] = f"<sst><si><t>{text}</t></si></sst>"
        members["xl/worksheets/sheet1.xml"] = (
            f"<worksheet><sheetData>{cells}</sheetData></worksheet>"
        )
        for name, member in members.items():
            archive.writestr(name, member)

    member = gzip.compress(b"\n" * 2**27)
    with zipfile.ZipFile(folder / "members.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for index in range(20):
            archive.writestr(f"T{index}.csv.gz", member)

    zeros = pa.table({"close": np.zeros(2**21)})
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_file(folder / "zeros.feather", zeros.schema, options=options) as writer:
        for _ in range(80):
            writer.write_table(zeros)
    texts = pa.DictionaryArray.from_arrays(np.zeros(50_000, np.int32), [text])
    pa.parquet.write_table(pa.table({"note": texts}), folder / "texts.parquet", store_schema=False)

    with (
        zipfile.ZipFile(folder / "huge.npz", "w") as archive,
        archive.open("header.npy", "w") as member,
    ):
        header = {"descr": "|u1", "fortran_order": False, "shape": (2**32,)}
        np.lib.format.write_array_header_1_0(member, header)


UNDER_A_CAP = """
import pathlib, resource, sys
import xlrd, pyarrow.feather, pyarrow.parquet, python_calamine
from bns_statsmodels import PanelResults, read_panel

size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 1100 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (size, size))
for file in pathlib.Path(sys.argv[1]).iterdir():
    try:
        (PanelResults.load if file.suffix == ".npz" else read_panel)(file)
    except ValueError as error:
        print(file.name, error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="The cap on memory is Linux's.")
def test_small_files_that_unpack_to_gigabytes_are_refused_under_a_cap_on_memory(tmp_path):
    write_small_giants(tmp_path)
    command = [sys.executable, "-c", UNDER_A_CAP, str(tmp_path)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    refused = {line.split()[0] for line in done.stdout.splitlines() if "too large" in line}
    assert refused == {file.name for file in tmp_path.iterdir()}, done.stdout + done.stderr
