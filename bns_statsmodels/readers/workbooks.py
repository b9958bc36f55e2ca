"""The sheets of an xlsx or xls workbook, as tab-separated text."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time
from typing import Any

import numpy as np

from .._checks import import_extra
from .._typing import Array
from .binary import choose_sheet, report_damage
from .encoding import FileText
from .numbers import as_cell
from .sizes import check_size

type _Sheets = Iterator[tuple[str, Iterable[Iterable[object]]]]  # each name, with its rows

_BYTES_PER_CELL = 32  # in calamine's dense array
# Up to _MAX_OUTLYING_CELLS cells beyond a gap of this many rows or columns are ignored.
_MIN_ROW_GAP = 1000
_MIN_COLUMN_GAP = 50
_MAX_OUTLYING_CELLS = 10

# In xlsx XML: a non-empty cell, with its column and row; a shared string's index, and its end.
_CELL_START = re.compile(rb"""c\s(?:[^<>]*?\s)??r=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")
_CELL = re.compile(rb"<(?:\w+:)?" + _CELL_START.pattern + rb".*?</(?:\w+:)?c>", re.DOTALL)
_STRING_INDEX = re.compile(rb"""t=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d+)""")
_STRING_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si\s*/>")


def read_sheets(
    content: bytes, kind: str, sheet: str | int | None, max_bytes: int
) -> list[FileText]:
    """Return the chosen ``sheet`` of an "xlsx" or "xls" workbook, or with None, every sheet."""
    read = _read_xlsx if kind == "xlsx" else _read_xls
    texts = []
    size = 0
    for name, cells in read(content, sheet, max_bytes):
        rows = [[as_cell(value) for value in row] for row in cells]
        size += sum(len(cell) for row in rows for cell in row)
        check_size(size, max_bytes)
        texts.append(FileText(_format_rows(rows), sheet=name))
    return texts


def _select_sheets(names: list[str], sheet: str | int | None) -> list[str]:
    """Return the name of the chosen ``sheet`` in a list, or with None, all the ``names``."""
    return names if sheet is None else [choose_sheet(names, sheet)]


def _read_xls(content: bytes, sheet: str | int | None, max_bytes: int) -> _Sheets:
    """Yield the sheets of an xls workbook, by xlrd: calamine rejects some vendors' files."""
    xlrd = import_extra("xlrd", "excel")
    with report_damage("an xls workbook"):
        workbook = xlrd.open_workbook(
            file_contents=content, on_demand=True, ragged_rows=True, logfile=io.StringIO()
        )

    def convert_cell(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, workbook.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    size = 0
    for name in _select_sheets(workbook.sheet_names(), sheet):
        with report_damage("an xls workbook"):
            worksheet = workbook.sheet_by_name(name)
            size += _BYTES_PER_CELL * worksheet.nrows * worksheet.ncols
            check_size(size + len(content), max_bytes)
            cells = np.full((worksheet.nrows, worksheet.ncols), "", object)
            for index, row in enumerate(worksheet.get_rows()):
                cells[index, : len(row)] = [convert_cell(cell) for cell in row]
        yield name, _crop_outlying_cells(cells)


def _read_xlsx(content: bytes, sheet: str | int | None, max_bytes: int) -> _Sheets:
    """Yield the sheets of an xlsx workbook, by calamine."""
    calamine = import_extra("python_calamine", "excel")
    with report_damage("an xlsx workbook"):
        workbook = calamine.CalamineWorkbook.from_filelike(_prepare_xlsx(content, max_bytes))
    for name in _select_sheets(workbook.sheet_names, sheet):
        with report_damage("an xlsx workbook"):
            # pandas' engine leaves load_merged_cells at a default that is deprecated.
            worksheet = workbook.get_sheet_by_name(name, load_merged_cells=False)
            rows = worksheet.to_python(skip_empty_area=False)
        yield name, ([_convert_date(value) for value in row] for row in rows)


def _convert_date(value: object) -> object:
    """Return a date as its midnight, so that a column of timestamps has one format."""
    return datetime.combine(value, time()) if type(value) is date else value


def _prepare_xlsx(content: bytes, max_bytes: int) -> io.BytesIO:
    """Return an xlsx workbook without its outlying cells, or raise FileTooLarge.

    calamine allocates each sheet's bounding rectangle, and copies a shared string into each cell
    that has it. Its own limit allows 3 GB, and a failed allocation aborts the process.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    string_lengths = list(map(len, _STRING_END.split(members.get("xl/sharedStrings.xml", b""))))
    size = 0
    for name, xml in members.items():
        if name.startswith("xl/worksheets/"):
            members[name], cell_count = _remove_outlying_cells(xml)
            size += _BYTES_PER_CELL * cell_count
            size += sum(string_lengths[int(index)] for index in _STRING_INDEX.findall(xml))
            check_size(size, max_bytes)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    buffer.seek(0)
    return buffer


def _remove_outlying_cells(xml: bytes) -> tuple[bytes, int]:
    """Return a worksheet's XML without outlying cells, and the cell count of its rectangle."""
    references = _CELL_START.findall(xml)
    rows = [int(row) for _, row in references]
    numbers = {letters: _parse_column(letters) for letters in {own for own, _ in references}}
    columns = [numbers[letters] for letters, _ in references]
    last_row = _find_last_index(rows, _MIN_ROW_GAP)
    last_column = _find_last_index(columns, _MIN_COLUMN_GAP)

    def filter_cell(cell: re.Match[bytes]) -> bytes:
        return cell[0] if numbers[cell[1]] <= last_column and int(cell[2]) <= last_row else b""

    if references and (max(rows) > last_row or max(columns) > last_column):
        xml = _CELL.sub(filter_cell, xml)
    return xml, last_row * last_column


def _crop_outlying_cells(cells: Array) -> Array:
    """Return a sheet's array of cells without the outlying ones."""
    rows, columns = np.nonzero(cells != "")
    last_row = _find_last_index(rows.tolist(), _MIN_ROW_GAP)
    return cells[: last_row + 1, : _find_last_index(columns.tolist(), _MIN_COLUMN_GAP) + 1]


def _parse_column(letters: bytes) -> int:
    """Return the number of a column, from one, such as 27 for AA."""
    return sum((code - ord("A") + 1) * 26**power for power, code in enumerate(reversed(letters)))


def _find_last_index(indices: Sequence[int], min_gap: int) -> int:
    """Return the largest of the cells' row or column ``indices`` that is not outlying, or zero."""
    largest = np.sort(indices)[-_MAX_OUTLYING_CELLS - 1 :]
    if not largest.size:
        return 0
    gaps = np.flatnonzero(np.diff(largest) > min_gap)
    return int(largest[gaps[0] if gaps.size else -1])


def _format_rows(rows: list[list[str]]) -> str:
    """Return rows as tab-separated text."""
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue()
