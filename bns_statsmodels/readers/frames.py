"""The cells of a frame, from pandas, Polars or Arrow."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._checks import import_extra
from .._typing import Array
from ..dates.labels import as_dates
from ..dates.parsing import live_quote_rows, looks_like_date, parse_labels
from .cells import AssetLocation, Cells
from .columns import AssetColumns
from .names import has_crsp_codes, matching_groups
from .numbers import as_cell, decimal_mark, parse_numbers
from .options import Options
from .roles import required_columns

_HEAD_ROWS = 100  # enough to show what a column holds


def as_pandas(data: Any, indexed: bool = True) -> Any:
    """Return a Polars or Arrow frame as a pandas one, and any other object as it is.

    Those frames have no index, so if ``indexed``, their first column of dates becomes it.
    """
    library, _, _ = type(data).__module__.partition(".")
    if library not in ("polars", "pyarrow") or not hasattr(type(data), "schema"):
        return data
    import_extra("pyarrow", "arrow")
    if hasattr(data, "collect"):  # a lazy frame
        data = data.collect()
    frame = pd.DataFrame.from_arrow(data)
    if indexed:
        for name, column in frame.items():
            if pd.api.types.infer_dtype(column) in ("date", "datetime", "datetime64"):
                return frame.drop(columns=name).set_axis(as_dates(pd.Index(column)))
    return frame


def is_foreign_series(data: object) -> bool:
    """Return whether ``data`` is a Polars series or an Arrow array, which has no index."""
    library, _, _ = type(data).__module__.partition(".")
    return library in ("polars", "pyarrow") and not hasattr(type(data), "schema")


class FrameCells(Cells):
    """The cells of a pandas frame. A row's line is its position, from zero."""

    source_noun = "frame"
    row_noun = "row"

    def __init__(self, frame: pd.DataFrame) -> None:
        """Take the levels of a MultiIndex as columns, and a second level of columns as tickers."""
        if frame.empty:
            raise ValueError("The frame is empty: there are no observations.")
        self._frame = frame.reset_index() if isinstance(frame.index, pd.MultiIndex) else frame
        self._arrays: dict[int, Array] = {}
        if frame.columns.nlevels == 2:
            names, tickers = _fields_and_tickers(self._frame.columns)
        else:
            names = list(self._frame.columns)
            tickers = []
        super().__init__(names, tickers, np.arange(len(frame)), frame.attrs)

    def resolve_options(self, options: Options) -> Options:
        """Return the options with a column such as ("Close", "AAPL") as a field and a ticker."""
        if self._frame.columns.nlevels != 2:
            return options
        for role in ("price", "volume"):
            choice = getattr(options, role)
            if not isinstance(choice, tuple):
                continue
            field_level = _field_level(self._frame.columns)
            ticker = str(choice[1 - field_level])
            if options.ticker not in (None, ticker):
                raise ValueError("The columns are of several tickers. Take both from one.")
            options = replace(options, ticker=ticker, **{role: choice[field_level]})
        return options

    def _array(self, column: int) -> Array:
        """Return a column's cells: as floats if its dtype is numeric, and otherwise as objects."""
        if column not in self._arrays:  # taking it costs as much as a small fit's arithmetic
            names = self._frame.columns
            if names.is_unique and isinstance(names[column], str):
                values = self._frame[names[column]]  # twice as fast as by position
            else:
                values = self._frame.iloc[:, column]
            self._arrays[column] = _to_numpy(values)
        return self._arrays[column]

    def _has_numeric_type(self, column: int) -> bool:
        """Return whether a column's dtype is numeric, without turning each date into an object."""
        return self._dtypes[column].kind in "iuf"

    @cached_property
    def _dtypes(self) -> list[Any]:
        """Each column's dtype, taken at once, since taking a column to ask for it is slow."""
        return list(self._frame.dtypes)

    def _head(self, column: int) -> list[str]:
        """Return a column's first cells as text, with a period as the time at which it starts."""
        cells = self._frame.iloc[:_HEAD_ROWS, column]
        return [as_cell(getattr(cell, "start_time", cell)) for cell in cells]

    def _labels(self, column: int) -> pd.Series:
        """Return a column of tickers as text, by position. A missing ticker is empty."""
        codes, labels = pd.factorize(self._frame.iloc[:, column])
        # Stata keeps CRSP's numbers as floats.
        texts = [str(label).strip().removesuffix(".0") for label in labels]
        texts.append("")  # a missing label has the code -1
        return pd.Series(np.array(texts, object)[codes], dtype=object)

    def _parse(
        self, asset: AssetLocation, columns: Mapping[str, int], options: Options
    ) -> AssetColumns:
        """Return the dates and numbers in an asset's rows of data, given each role's column."""
        labels, times = self._date_cells(asset, columns["price"], options)
        rows = asset.rows
        if labels[rows].hasnans:  # a row with no date, price or volume is not data
            missing = [pd.isna(self._array(column)) for column in required_columns(columns)]
            is_blank = labels.isna() & np.all(missing, axis=0)
            rows = self._lines[rows][~is_blank[rows]]
        live_quotes = ()
        if times is None and labels.dtype.kind == "O":
            live_rows = live_quote_rows(labels[rows])
            if live_rows:
                live_quotes = tuple(labels[rows][live_rows])
                rows = np.delete(self._lines[rows], live_rows)

        labels = labels[rows]
        offsets = None
        dayfirst = None
        if times is not None or _needs_parsing(labels, from_column=labels.name in self.names):
            labels, offsets, dayfirst = parse_labels(
                labels,
                None if times is None else times[rows],
                options.dayfirst,
                options.date_format,
                taiwanese=bool(matching_groups(asset.names, "taiwanese")),
            )
        else:
            options.refuse("dates that are not text", "dayfirst", "date_format")
            if labels.dtype.kind == "M":  # Arrow's timestamps are not yet a DatetimeIndex
                labels = as_dates(labels)
        return AssetColumns(
            labels=labels,
            offsets=offsets,
            lines=self._lines[rows],
            values=self._numbers(columns, rows, options.decimal),
            names={role: str(self.names[column]) for role, column in columns.items()},
            live_quotes=live_quotes,
            dayfirst=dayfirst,
        )

    @cached_property
    def _has_dated_index(self) -> bool:
        """Whether the frame's index holds dates."""
        labels = self._frame.index
        is_spelled = labels.dtype.kind == "O" and _begins_with_dates(labels)
        return is_spelled or as_dates(labels) is not None

    def _column_values(self, column: int, lines: Array, decimal: str | None) -> Array:
        """Return one column's numbers in these rows. ``decimal`` is inferred if None."""
        return self._numbers({"price": column}, lines, decimal)["price"]

    def _date_cells(
        self, asset: AssetLocation, price: int, options: Options
    ) -> tuple[pd.Index, pd.Index | None]:
        """Return the unparsed dates, and the times of day if they have a column of their own.

        The dates are the frame's index, unless the user chose a column, or the index has no dates
        and a column does. ``price`` is the position of the asset's prices.
        """
        labels = self._frame.index
        date = None
        if options.date is not None or not self._has_dated_index:
            dtypes = enumerate(self._frame.dtypes)
            non_numeric = [column for column, dtype in dtypes if dtype.kind not in "iufb"]
            date = self._date_column(asset, options.date, price, fallbacks=non_numeric)
        time = None
        if date is not None:
            labels = pd.Index(self._frame.iloc[:, date], name=self.names[date])
            time = self._time_column(asset, options.time, date)
        elif options.time is not None:
            time = self._find_column(asset, "time", options.time)
        times = None if time is None else pd.Index(self._frame.iloc[:, time])
        return labels, times

    def _numbers(
        self, columns: Mapping[str, int], rows: Array | slice, decimal: str | None
    ) -> dict[str, Array]:
        """Return each role's values as floats, parsing text. ``decimal`` is inferred if None."""
        values = {role: self._array(column)[rows] for role, column in columns.items()}
        texts = {
            role: pd.Series([as_cell(value) for value in cells], self._lines[rows], object)
            for role, cells in values.items()
            if cells.dtype == object
        }
        if not texts:
            return values
        if decimal is None:
            decimal = decimal_mark(
                prices=list(texts.get("price", ())),
                volumes=list(texts.get("volume", ())),
                others=[cell for cells in texts.values() for cell in cells.iloc[:_HEAD_ROWS]],
                sep=None,
                quoted=True,
            )
        coded = has_crsp_codes(self.names[columns["price"]])
        for role, cells in texts.items():
            values[role] = parse_numbers(cells, decimal, role, coded, self.row_noun).to_numpy()
        return values


def _to_numpy(values: pd.Series) -> Array:
    """Return a numeric column as floats, with NaN for missing values, and any other as objects."""
    if values.dtype.kind not in "iuf":
        return values.to_numpy(object)
    if isinstance(values.dtype, np.dtype):
        return values.to_numpy(float)
    return values.to_numpy(float, na_value=np.nan)


def _begins_with_dates(labels: pd.Index) -> bool:
    """Return whether labels are periods, or spell a date in one of their first two rows.

    The first row may be a live quote, which has only a time.
    """
    if isinstance(labels, pd.PeriodIndex):
        return True
    return any(looks_like_date(str(label)) for label in labels[:2])


def _needs_parsing(labels: pd.Index, from_column: bool) -> bool:
    """Return whether labels are dates spelled as text or, in a column, as numbers.

    An index of numbers stays as the user made it.
    """
    if from_column:
        return labels.inferred_type in ("string", "integer", "floating")
    return labels.inferred_type == "string" and _begins_with_dates(labels)


def _field_level(columns: pd.MultiIndex) -> int:
    """Return which of two levels of columns has the fields, such as "Close", and not tickers."""
    return max((0, 1), key=lambda level: len(matching_groups(list(columns.unique(level)), "price")))


def _fields_and_tickers(columns: pd.MultiIndex) -> tuple[list[Hashable], list[str]]:
    """Return each column's field and each column's ticker, from two levels in either order."""
    field_level = _field_level(columns)
    fields = []
    tickers = []
    for levels in columns:
        field = levels[field_level]
        ticker = levels[1 - field_level]
        if field == "":  # reset_index puts the dates' name in the top level, whichever that is
            fields.append(ticker)
            tickers.append("")
        else:
            fields.append(field)
            tickers.append(str(ticker))
    return fields, tickers
