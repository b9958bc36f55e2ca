import bz2
import gzip
import io
import lzma
import pickle
import sys
import tempfile
import tracemalloc
import warnings
import zipfile
from compression import zstd

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlwt
from numpy.testing import assert_array_equal

from bns_statsmodels import read_panel, read_prices

DAYS = pd.bdate_range("2021-03-01", periods=30)
TABLE = pd.DataFrame({"Date": DAYS, "Close": 1.125 + np.arange(30), "Volume": 500 + np.arange(30)})
TEXT = TABLE.to_csv(index=False).encode()


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def written(method, table=TABLE, **options):
    buffer = io.BytesIO()
    getattr(table, method)(buffer, **options)
    return buffer.getvalue()


def old_workbook():
    book, buffer, day = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    sheet = book.add_sheet("prices")
    for row, cells in enumerate([list(TABLE), *TABLE.astype(object).to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, *([day] if row and not column else []))
    book.save(buffer)
    return buffer.getvalue()


def sas(table, version=5):
    with tempfile.TemporaryDirectory() as folder:
        pyreadstat.write_xport(table, path := f"{folder}/prices.xpt", file_format_version=version)
        with open(path, "rb") as file:
            return file.read()


PACKERS = {
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zstd": zstd.compress,
    "zip": lambda content: zipped(prices=content, **{"__MACOSX/._prices": b"\0"}),
}
FILES = {
    "csv": lambda: TEXT,
    "xlsx": lambda: written("to_excel", index=False),
    "xls": old_workbook,
    "parquet": lambda: written("to_parquet", TABLE.set_index("Date")),
    "feather": lambda: written("to_feather"),
    "stata": lambda: written("to_stata", write_index=False, convert_dates={"Date": "td"}),
    "SAS": lambda: sas(TABLE.assign(Date=(DAYS - pd.Timestamp("1960")).days)),
    "SAS with times": lambda: sas(TABLE.assign(Date=(DAYS - pd.Timestamp("1960")).total_seconds())),
    "JSON": lambda: TABLE.to_json(orient="records", date_format="iso").encode(),
    "stata 14": lambda: written("to_stata", write_index=False, version=118),
}


def read(content, **options):
    return read_prices(io.BytesIO(content), **options)


@pytest.mark.parametrize("kind", FILES)
def test_every_format_packed_or_not(kind):
    content = FILES[kind]()
    for pack in (bytes, *PACKERS.values()):
        frame = read(pack(content))
        assert_array_equal(frame, TABLE[["Close", "Volume"]])
        assert list(frame.index) == list(DAYS)


@pytest.mark.parametrize("kind", PACKERS)
def test_the_size_limit_applies_to_the_unpacked_bytes_before_they_fill_memory(kind):
    content = PACKERS[kind](TEXT + b"\n" * 30_000_000)
    tracemalloc.start()
    with pytest.raises(ValueError, match="size limit of 200,000"):
        read(content, max_bytes=200_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15_000_000  # xz's own dictionary takes 8 MB


@pytest.mark.parametrize("kind", [*PACKERS, "xlsx", "xls", "parquet", "feather", "stata 14"])
def test_a_cut_file_is_called_damaged(kind):
    content = PACKERS[kind](TEXT) if kind in PACKERS else FILES[kind]()
    with pytest.raises(ValueError, match="damaged"):
        read(content[: len(content) // 4])


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"%PDF-1.4 and text", "PDF"),
        (pickle.dumps([1, 2]), "pickle"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "R data"),
        (zipped(**{"META-INF/manifest.xml": ""}), "OpenDocument"),
        (zipped(inner=zipped(prices=TEXT)), "inside another"),
    ],
    ids=range(6),
)
def test_a_format_that_is_not_read_is_named(content, name):
    with pytest.raises(ValueError, match=name):
        read(content)


def test_a_zip_of_several_files_needs_a_choice():
    content = zipped(readme=b"Prices", prices=TEXT)
    with pytest.raises(ValueError, match="'readme', 'prices'.*sheet="):
        read(content)
    assert len(read(content, sheet="prices")) == 30


@pytest.mark.parametrize(
    ("kind", "module", "extra"),
    [("xls", "xlrd", "excel"), ("feather", "pyarrow.ipc", "arrow"), ("SAS", "pyreadstat", "sas")],
)
def test_a_missing_extra_is_named(kind, module, extra, monkeypatch):
    content = FILES[kind]()
    with pytest.raises(ImportError, match=f"'{extra}' extra"), monkeypatch.context() as patch:
        patch.setitem(sys.modules, module, None)
        read(content)


def test_options_for_text_are_not_ignored():
    with pytest.raises(ValueError, match="sep= does not apply"):
        read(FILES["parquet"](), sep=";")


@pytest.mark.parametrize("decimal", [None, ",", "."])
def test_numeric_cells_stay_numbers(decimal):
    content = written("to_excel", TABLE.assign(Note="Acme, Inc."), index=False)
    assert_array_equal(read(content, decimal=decimal), TABLE[["Close", "Volume"]])


@pytest.mark.parametrize("mark", [".", ","])
def test_text_volumes_beside_numeric_prices_have_thousands(mark):
    volumes = [f"76{mark}947", 921, *[f"1{mark}545"] * 28]
    table = TABLE.assign(Volume=pd.Series(volumes, dtype=object))
    for source in (table, io.BytesIO(written("to_excel", table, index=False))):
        frame = read_prices(source)
        assert list(frame["volume"][:3]) == [76947, 921, 1545]
        assert_array_equal(frame["price"], TABLE["Close"])


def test_a_workbooks_unformatted_times():
    table = TABLE.assign(Date=44256 + np.arange(30) / 4)
    frame = read(written("to_excel", table, index=False))
    assert list(frame.index) == list(pd.date_range("2021-03-01", periods=30, freq="360min"))


def test_a_zero_in_a_sas_file_stays_zero():
    table = TABLE.assign(Date=DAYS.strftime("%Y%m%d").astype(int), Volume=np.arange(30))
    frame = read(sas(table))
    assert list(frame.index) == list(DAYS) and list(frame["volume"]) == list(range(30))


def test_sas_transport_version_8_is_read():
    content = sas(TABLE.assign(Date=DAYS.date), version=8)
    assert list(read(content).index) == list(DAYS)


def test_a_library_warning_is_not_reported_as_damage(monkeypatch):
    def read_with_warning(*args):
        warnings.warn("old option", DeprecationWarning, stacklevel=1)

    monkeypatch.setattr(pd, "read_stata", read_with_warning)
    with pytest.raises(DeprecationWarning):
        read(FILES["stata"]())


@pytest.mark.parametrize("kind", ["gzip", "zstd", "xlsx", "parquet", "feather"])
def test_compressed_members_of_an_archive_count_together(kind):
    table = TABLE.assign(Note=[f"{row}{'x' * 3000}" for row in range(30)])
    if kind in PACKERS:
        member = PACKERS[kind](table.to_csv(index=False).encode())
    else:
        member = written({"xlsx": "to_excel"}.get(kind, f"to_{kind}"), table)
    content = zipped(**{f"T{index}": member for index in range(8)})
    assert len(read(member, max_bytes=400_000)) == 30
    with pytest.raises(ValueError, match="size limit of 400,000"):
        read_panel(io.BytesIO(content), max_bytes=400_000)
    assert len(read_panel(io.BytesIO(content))) == 8 * 30


def test_a_damaged_member_of_an_archive_fails_alone():
    content = zipped(A=gzip.compress(TEXT), B=gzip.compress(TEXT)[:50])
    with pytest.warns(UserWarning, match="damaged"):
        assert set(read_panel(io.BytesIO(content))["ticker"]) == {"A"}


@pytest.mark.parametrize("sign", "£¥€")
@pytest.mark.parametrize("title", ["", "Société Générale\n", "Moody’s – prices\n"])
def test_currency_signs_in_cp1252(sign, title):
    text = TABLE.assign(Close=sign + TABLE["Close"].astype(str)).to_csv(index=False)
    assert_array_equal(read((title + text).encode("cp1252")), TABLE[["Close", "Volume"]])


def test_an_error_with_garbled_text_names_the_encoding():
    text = TABLE.assign(Open=1.0).to_csv(index=False).replace("Close", "Цена")
    content = text.replace("Open", "Откр.").encode("koi8-r")
    with pytest.raises(ValueError, match=r"decoded as \w+.*encoding="):
        read(content)
    assert_array_equal(read(content, encoding="koi8-r"), TABLE[["Close", "Volume"]])
    with pytest.raises(ValueError, match="not valid utf-8.*encoding="):
        read(content, encoding="utf-8")
