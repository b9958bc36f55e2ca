"""The cells of a text file or a sheet.

Columns whose first cells are plain numbers or ISO dates are parsed by pandas as it reads, which is
much faster. All others are read as text, and parsed once their format is settled.
"""

import contextlib
import csv
import io
import re
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from .._checks import warn
from .._typing import Array
from ..dates.parsing import Stamps, join_times, live_quote_rows, looks_like_date, parse_dates
from .cells import AssetLocation, Cells
from .columns import AssetColumns
from .layout import Layout
from .names import has_crsp_codes, matching_columns
from .numbers import decimal_mark, is_number, parse_numbers, proven_mark, thousands_mark
from .options import Options
from .roles import required_columns
from .shifted import is_shifted

_LINE = re.compile(r"[^\r\n]*(\r\n|\r|\n)")
_PLAIN_NUMBER = re.compile(r"(-?\d+(\.\d*)?([eE][-+]?\d+)?)?|NA|NaN|#N/A")
_PLAIN_WITH_COMMA = re.compile(r"(-?\d+(,\d+)?)?")
_MANY_COLUMNS = 20  # beyond which a table is read for speed as a wide one
_PLAIN_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_NULLS = ["", "null", "NA", "NaN", "#N/A"]
_ROWS_CHECKED_FOR_SHIFTS = 200


class _DatedRows(NamedTuple):
    """The rows of an asset that hold data."""

    stamps: Stamps
    lines: pd.Index
    live_quotes: tuple[str, ...] = ()  # the times of the rows left out for having no date


class TextCells(Cells):
    """The cells of delimited text. A row's line is its number in the file, from one.

    Parameters
    ----------
    text : str
        The whole file or sheet.
    layout : Layout
        Where the table is in it.
    workbook : bool
        Whether the text was made from a sheet, whose numbers were typed and have no marks.
    """

    source_noun = "file"
    row_noun = "line"

    def __init__(self, text: str, layout: Layout, workbook: bool) -> None:
        """Split the rows of data into cells."""
        self._layout = layout
        self._workbook = workbook
        if layout.last_line is not None:
            text = text[: _start_of_line(text, layout.last_line)]
        self._body = text[_start_of_line(text, layout.first_line) :].encode(errors="replace")
        self._quoted = b'"' in self._body
        self._width = max(len(layout.columns), *map(len, layout.rows))
        self._pandas_decimal = "."
        self._arrays: dict[int, Array] = {}
        self._cells = self._read_csv(self._plain_number_columns(), self._plain_date_columns())
        lines = self._cells.index.to_numpy()
        super().__init__(list(layout.columns), layout.tickers, lines, attrs={})
        self._shared_decimal: str | None = None
        self._check_not_shifted()

    def _check_not_shifted(self) -> None:
        """Raise if rows fill the columns after the last name, because numbers were split."""
        named = [column for column, name in enumerate(self.names) if name != ""]
        n_named = max(named, default=len(self.names)) + 1
        if n_named >= len(self.names) or self._layout.tickers or not self._layout.has_header:
            return
        is_filled = self._text(n_named).str.strip() != ""
        if not is_filled.any():
            return
        rows = self._all_text[is_filled].head(_ROWS_CHECKED_FOR_SHIFTS).fillna("")
        shifted = [is_shifted([cell.strip() for cell in row], n_named) for row in rows.to_numpy()]
        if sum(shifted) > len(shifted) / 2:
            raise ValueError(
                f"Line {rows.index[shifted.index(True)]} fills columns that have no name, so its "
                "values are out of place: its numbers seem to have been split at their commas. "
                "Export the file again, or if the columns are right, give each a name."
            )

    def _column_values(self, column: int, lines: Array, decimal: str | None) -> Array:
        """Return one column's numbers in these lines. ``decimal`` is inferred if None."""
        if decimal in (None, self._pandas_decimal) and self._is_float(column):
            return self._array(column)[lines - self._lines[0]]
        if decimal is None:  # the whole table has one mark
            if self._shared_decimal is None and any(map(self._is_float, range(self._width))):
                self._shared_decimal = self._pandas_decimal
            if self._shared_decimal is None:
                self._shared_decimal = self._infer_decimal_mark({"price": column}, pd.Index(lines))
            decimal = self._shared_decimal
        cells = self._text(column)[lines]
        return parse_numbers(cells, decimal, "price", False, self.row_noun).to_numpy()

    def _array(self, column: int) -> Array:
        """Return a column's cells as pandas read them: floats, timestamps or text."""
        if column not in self._arrays:  # a wide table asks several times for each of hundreds
            self._arrays[column] = self._cells[column].to_numpy()
        return self._arrays[column]

    def _head(self, column: int) -> list[str]:
        """Return a column's first cells, as text."""
        return [row[column] for row in self._layout.rows if column < len(row)]

    def _plain_number_columns(self) -> list[int]:
        """Return the columns that pandas can read as numbers at once, by their first cells."""
        names = self._layout.columns
        label_columns = {0}
        for role in ("date", "time", "ticker"):
            label_columns.update(matching_columns(names, role))
        heads = {
            column: self._head(column)
            for column in range(len(names))
            if column not in label_columns
        }
        mark = proven_mark(cell for head in heads.values() for cell in head)
        cannot_hold_commas = self._layout.sep == "," and not self._quoted
        if mark == "," and self._layout.sep != "," and len(heads) > _MANY_COLUMNS:
            self._pandas_decimal = ","
        elif not (mark == "." or (mark is None and cannot_hold_commas)):
            return []
        plain = _PLAIN_NUMBER if self._pandas_decimal == "." else _PLAIN_WITH_COMMA
        return [
            column
            for column, head in heads.items()
            if all(map(plain.fullmatch, head))
            and (_has_short_fraction(head) or thousands_mark(head) is None)
        ]

    def _plain_date_columns(self) -> list[int]:
        """Return the one column, if any, that begins with ISO dates without an offset from UTC."""
        for column in (*matching_columns(self._layout.columns, "date"), 0):
            head = [cell for cell in self._head(column) if cell]
            if head and all(map(_PLAIN_DATE.fullmatch, head)):
                return [column]
        return []

    def _read_csv(self, number_columns: list[int], date_columns: list[int]) -> pd.DataFrame:
        """Return the cells by line and position: these columns parsed, and the others as text."""
        dtypes = {
            column: float if column in number_columns else object
            for column in range(self._width)
            if column not in date_columns
        }
        try:
            cells = pd.read_csv(
                io.BytesIO(self._body),
                sep=self._layout.sep,
                decimal=self._pandas_decimal,
                header=None,
                low_memory=self._width <= _MANY_COLUMNS,  # pieces cost time in each column
                names=range(self._width),
                dtype=dtypes,
                na_values=dict.fromkeys(number_columns, _NULLS),
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                parse_dates=date_columns,
                date_format="ISO8601" if date_columns else None,
            )
        except pd.errors.ParserError:
            raise self._explain_parser_error() from None
        except ValueError:  # further down, one of those columns holds text
            if not (number_columns or date_columns):
                raise
            return self._read_csv(number_columns=[], date_columns=[])
        cells.index += self._layout.first_line + 1
        # Cells beyond the header mean that a separator stands inside a value.
        for column in range(len(self._layout.columns), self._width):
            is_filled = cells[column].fillna("").str.strip() != ""
            if is_filled.any():
                raise _extra_fields_error(is_filled.idxmax())
        return cells

    def _explain_parser_error(self) -> ValueError:
        """Return the error for text that pandas cannot split: a long line, or an open quote."""
        text = io.StringIO(self._body.decode(), newline=None)
        rows = csv.reader(text, delimiter=self._layout.sep, skipinitialspace=True)
        with contextlib.suppress(csv.Error):
            for line, row in enumerate(rows, self._layout.first_line + 1):
                if len(row) > self._width:
                    return _extra_fields_error(line)
        return ValueError("A quotation mark is never closed. Correct the file.")

    @cached_property
    def _all_text(self) -> pd.DataFrame:
        """Every cell as text, which takes a second reading of the file."""
        return self._read_csv(number_columns=[], date_columns=[])

    def _text(self, column: int) -> pd.Series:
        """Return a column as it was written, by line."""
        cells = self._cells if self._cells[column].dtype == object else self._all_text
        return cells[column].fillna("")

    def _labels(self, column: int) -> pd.Series:
        """Return a column of tickers as text, by position. It is empty where a row is not data."""
        labels = self._text(column).reset_index(drop=True)

        def with_numbers(rows: pd.Series) -> set[str]:
            """Return the distinct tickers among ``rows`` whose row has a number in another column.

            ``rows`` has the text of the ticker column by row position. A footer has no numbers.
            """
            cells = self._cells.iloc[rows.index].astype(str).drop(columns=column).to_numpy()
            return {
                label
                for label, row in zip(rows, cells, strict=True)
                if any(is_number(str(cell)) for cell in row)
            }

        # Nearly every ticker shows itself in its first row, which spares a search of the rest.
        distinct = labels.drop_duplicates()
        tickers = with_numbers(distinct)
        if len(tickers) < distinct.size:
            tickers |= with_numbers(labels[~labels.isin(tickers)])
        return labels.map({label: label.strip() if label in tickers else "" for label in distinct})

    def _parse(
        self, asset: AssetLocation, columns: Mapping[str, int], options: Options
    ) -> AssetColumns:
        """Return the dates and numbers in an asset's rows of data, given each role's column."""
        date = self._date_column(asset, options.date, columns["price"], fallbacks=[0])
        if date is None:  # a file must have dates, so go by name alone and let that fail
            date = self._find_column(asset, "date", choice=None)
        values = self._cells[required_columns(columns)].iloc[asset.rows]
        rows = self._dated_rows(asset, date, values, options)
        return AssetColumns(
            labels=rows.stamps.local.rename("date"),
            offsets=rows.stamps.offsets,
            lines=rows.lines.to_numpy(),
            values=self._numbers(columns, rows.lines, options.decimal),
            names={role: str(self.names[column]) for role, column in columns.items()},
            live_quotes=rows.live_quotes,
            dayfirst=rows.stamps.dayfirst,
        )

    def _dated_rows(
        self, asset: AssetLocation, date: int, values: pd.DataFrame, options: Options
    ) -> _DatedRows:
        """Return the dates and the lines of an asset's rows that hold data.

        ``date`` is the position of the column of dates, and ``values`` has the asset's unparsed
        prices and volumes.
        """
        time = self._time_column(asset, options.time, date)
        cells = self._cells[date].iloc[asset.rows]
        if time is None and options.date_format is None and pd.api.types.is_datetime64_dtype(cells):
            # pandas has parsed the dates, which will do if the rows without one are empty.
            undated = values[cells.isna()]
            if (undated.isna() | (undated == "")).all(axis=None):
                if len(undated):
                    cells = cells.dropna()
                return _DatedRows(Stamps(pd.DatetimeIndex(cells)), cells.index)

        cells = self._text(date).iloc[asset.rows]
        cells = cells[_is_data_row(cells, values)]
        if cells.empty:
            raise ValueError(f"The column {self.names[date]!r} holds no dates. Set date=.")
        live_quotes = cells.iloc[live_quote_rows(cells.to_numpy())]
        cells = cells.drop(live_quotes.index)
        if time is not None:
            cells = join_times(cells, self._text(time)[cells.index])
        taiwanese = bool(matching_columns(asset.names, "taiwanese"))
        stamps = parse_dates(cells, options.dayfirst, options.date_format, taiwanese)
        return _DatedRows(stamps, cells.index, tuple(live_quotes))

    def _numbers(
        self, columns: Mapping[str, int], lines: pd.Index, decimal: str | None
    ) -> dict[str, Array]:
        """Return each role's values in these lines as floats. ``decimal`` is inferred if None."""
        are_floats = all(map(self._is_float, required_columns(columns)))
        read_by_pandas = are_floats and decimal in (None, self._pandas_decimal)
        if read_by_pandas:
            decimal = self._pandas_decimal
        elif decimal is None:
            decimal = self._infer_decimal_mark(columns, lines)
        coded = has_crsp_codes(self.names[columns["price"]])
        values = {}
        for role, column in columns.items():
            if read_by_pandas and self._is_float(column):
                values[role] = self._cells[column].reindex(lines).to_numpy()
            else:
                cells = self._text(column)[lines]
                values[role] = parse_numbers(cells, decimal, role, coded, self.row_noun).to_numpy()
        return values

    def _is_float(self, column: int) -> bool:
        """Return whether pandas has read a column as numbers."""
        return self._array(column).dtype.kind == "f"

    def _infer_decimal_mark(self, columns: Mapping[str, int], lines: pd.Index) -> str:
        """Return the decimal mark, from these lines' prices and volumes and the file's top."""
        prices = self._text(columns["price"])[lines].tolist()
        volumes = self._text(columns["volume"])[lines].tolist() if "volume" in columns else []
        others = (
            cell
            for column in range(len(self.names))
            for cell in self._head(column)
            if not looks_like_date(cell)
        )
        sep = None if self._workbook else self._layout.sep
        return decimal_mark(prices, volumes, others, sep, self._quoted)


def _has_short_fraction(cells: list[str]) -> bool:
    """Return whether a cell has one or two decimals, so that its mark groups no thousands."""
    return any(not set(cell[-3:-1]).isdisjoint(".,") for cell in cells)


def _start_of_line(text: str, count: int) -> int:
    """Return the position in a text after its first ``count`` lines, whichever way they end."""
    start = 0
    for _ in range(count):
        line = _LINE.match(text, start)
        if line is not None:
            start = line.end()
    return start


def _extra_fields_error(line: int) -> ValueError:
    """Return the error for a line that has more fields than the header."""
    return ValueError(
        f"Line {line} has more fields than the header, so its values may be out of place. "
        "Quote values that contain the separator, or set sep=."
    )


def _is_data_row(dates: pd.Series, values: pd.DataFrame) -> Array:
    """Return a mask of the rows that have a number or a date, except for totals under the table.

    That leaves out empty rows, notes and repeated headers. ``dates`` is text, and ``values`` has
    the prices and volumes. Both are indexed by line.
    """
    has_number = pd.Series(data=False, index=dates.index)
    for _, cells in values.items():
        if cells.dtype.kind == "f":
            has_number |= cells.notna()
        else:
            has_number |= cells.fillna("").map(is_number).astype(bool)
    only_dated = [line for line, cell in dates[~has_number].items() if looks_like_date(cell)]
    is_data = has_number | dates.index.isin(only_dated)
    # From the bottom up, a row with a word in place of its date is a total or an average.
    for line in is_data.index[is_data][::-1]:
        if re.search(r"\d", dates[line]) or not dates[line].strip() or line == is_data.index[0]:
            break
        warn(f"Line {line}, {dates[line]!r}, has no date and was left out.", UserWarning)
        is_data[line] = False
    return is_data.to_numpy()
