"""The tables in a source of positions, as text. What their cells mean depends on the panel."""

import csv
import json
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from .._messages import fold
from .finder import Line, Row, Table, separators_of, split_lines, split_tables
from .frames import as_pandas
from .names import columns_named, count_roles, matching_groups
from .numbers import as_cell, is_figure
from .options import Options
from .source import Source, read_contents
from .vocabulary import POSITIONS

FIGURE_ROLES = ("amount", "vague_amount", "quantity", "position")
_OTHER_ROLES = ("ticker", "description", "quote", "weight", "date")
# A name that is not listed whole may have one of these words, as "Quantity Available" has.
_TELLING_WORDS = {
    "amount": "value val wert waarde valeur valor valore wartosc",
    "quantity": POSITIONS["quantity"][0],
    "quote": "price kurs koers cours",
    "ticker": "ticker symbol symbool isin cusip sedol identifier",
}
# With one of these words, it is of something else, as "Book Value" is.
_OTHER_WORDS = (
    "cost book paid purchase buy average avg gain loss change chg beginning opening prior initial "
    "invested day days today par face nominal notional currency date percent pct % outstanding "
    "accrued time intrinsic strike target limit term pledged discrepant einstand kauf underlying "
    "fund account benchmark high low unrealized realized per type"
)


class Sheet(NamedTuple):
    """The tables of a text, of one sheet of a workbook, or of a frame."""

    name: str | None  # None unless the source is a workbook
    sep: str | None  # None for a sheet or a frame, whose cells were not text
    tables: list[Table]
    row_noun: str = "line"  # how messages call a row
    encoding: str | None = None  # of a text file that is not ASCII, for error messages


def words_of(text: str) -> list[str]:
    """Return the words and percent signs of a text, in lower case and without accents."""
    return re.findall(r"[^\W_]+|%", fold(text))


def position_columns(names: Row, role: str) -> list[list[int]]:
    """Return the positions of the columns whose names fit a role, in groups from best to worst."""
    telling = set(fold(_TELLING_WORDS.get(role, "")).split())
    other = set(_OTHER_WORDS.split())
    by_word = []
    for column, name in enumerate(names):
        words = set(words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
        if words & telling and not words & other:
            by_word.append(column)
    groups = matching_groups(names, role)
    return [*groups, by_word] if by_word else groups


def names_figures(names: Row) -> bool:
    """Return whether a header names a column of money or of shares."""
    return any(position_columns(names, role) for role in FIGURE_ROLES)


def position_sheets(source: Source | pd.DataFrame, chosen: Sequence[str] = ()) -> list[Sheet]:
    """Return the tables of each sheet of a source, or raise if it has none.

    ``chosen`` has the names of columns that the user gave, which help to recognise a header.
    """
    contents = as_pandas(source, indexed=False)
    if not isinstance(contents, pd.DataFrame):
        contents = read_contents(contents, Options(), _positions_in_json)
    if isinstance(contents, pd.DataFrame):
        return [Sheet(None, None, [_table_from_frame(contents)], "row")]
    sheets = [
        max(readings, key=_score)._replace(encoding=encoding)
        for text, name, encoding in contents
        if (readings := list(_readings(name, text, chosen)))
    ]
    if not sheets:
        raise ValueError("The positions file is empty, or is not a table.")
    return sheets


def _readings(name: str | None, text: str, chosen: Sequence[str]) -> Iterator[Sheet]:
    """Yield a file of positions split into tables, once for each separator that may be right.

    ``text`` is the file's content or one worksheet's, and ``name`` is that worksheet's name, or
    None. ``chosen`` has the column names that the user gave, which help to recognise a header.
    """

    def is_header(row: Row) -> bool:
        """Return whether a row names two things that tables of positions or of trades have."""
        n_chosen = sum(bool(columns_named(row, choice)) for choice in chosen)
        n_figures = sum(bool(position_columns(row, role)) for role in FIGURE_ROLES)
        has_labels = bool(position_columns(row, "ticker")) or not row[0]
        n_others = max(count_roles(row, _OTHER_ROLES), has_labels)
        is_spread = sum(map(bool, row)) > 1 or not row[0]
        return is_spread and n_chosen + n_figures > 0 and n_chosen + n_figures + n_others > 1

    is_typed = name is not None and "\t" in text  # a sheet of one column may hold delimited lines
    for sep in separators_of(text, "\t" if is_typed else None):
        try:
            tables = split_tables(list(split_lines(text, sep)), is_header)
        except csv.Error:
            continue
        if tables:
            yield Sheet(name, None if is_typed else sep, tables)


def _score(sheet: Sheet) -> tuple[int, int, int]:
    """Return a sort key for how much a sheet looks like positions: by header, then by figures."""
    roles = max(
        count_roles(table.names, ("ticker", *FIGURE_ROLES)) + names_figures(table.names)
        for table in sheet.tables
    )
    rows = [line.cells for table in sheet.tables for line in table.rows]
    n_figures = sum(any(map(is_figure, row[1:])) for row in rows)
    # Split at its spaces, any header falls into words, some of which may be known.
    return (n_figures > 0 and sheet.sep != " ") * min(roles, 1), roles, n_figures


def _positions_in_json(text: str, sheet: str | int | None) -> pd.DataFrame:
    """Return the frame in JSON with amounts by ticker, or with one list of records.

    The list may stand under a key. ``sheet`` is not used, as positions have no such option.
    """
    try:
        document = json.loads(text, object_pairs_hook=tuple)  # which keeps repeated tickers
        if isinstance(document, list):
            lists = [document]
        else:
            lists = [value for _, value in document if isinstance(value, list)]
        if not lists:
            return pd.DataFrame(list(document), columns=["ticker", "amount"])
        (records,) = lists
        return pd.DataFrame([dict(record) for record in records])
    except ValueError, TypeError, RecursionError:
        raise ValueError(
            "This JSON must hold the amounts by ticker, or one list of records with a ticker each."
        ) from None


def _table_from_frame(frame: pd.DataFrame) -> Table:
    """Return a frame as rows of text, with its index as a column unless that only counts rows."""
    counts_rows = frame.index.name is None and frame.index.dtype.kind in "iu"
    has_tickers = bool(position_columns([str(name) for name in frame], "ticker"))
    if not (isinstance(frame.index, pd.RangeIndex) or (counts_rows and has_tickers)):
        frame = frame.reset_index()
    rows = [
        Line(number, [as_cell(value).strip() for value in row])
        for number, row in enumerate(frame.to_numpy(object), 1)
    ]
    return Table([], Line(0, [str(name) for name in frame]), [row for row in rows if row.filled])
