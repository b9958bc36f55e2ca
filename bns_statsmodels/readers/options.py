"""The arguments of ``read_prices``, checked."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import pandas as pd

from .._checks import check_choice, check_count, check_flag, check_number
from .._choices import DUPLICATES, VALUES, Duplicates, Values
from ..exceptions import InvalidArgument

ColumnChoice: TypeAlias = Hashable  # the name or the position of a column
GroupingChoice: TypeAlias = ColumnChoice | list[ColumnChoice]  # one or several columns of tickers

MAX_BYTES = 2**29
_SECONDS_PER_UNIT = {"s": 1, "min": 60, "h": 3600, "d": 86_400}
# pandas has two spellings of a month and of a quarter.
_CALENDAR_PERIODS = {"W": "W", "M": "M", "ME": "M", "Q": "Q", "QE": "Q"}


def as_bar_length(rule: object) -> pd.Timedelta | str:
    """Return the user's ``resample`` as a length of up to a day, or as "W", "M" or "Q"."""
    seconds = 0
    if isinstance(rule, str):
        if rule in _CALENDAR_PERIODS:
            return _CALENDAR_PERIODS[rule]
        match = re.fullmatch(r"(\d+)? ?(s|min|h|d)", rule, re.IGNORECASE)
        if match is not None:
            count, unit = match.groups(default="1")
            seconds = int(count) * _SECONDS_PER_UNIT[unit.lower()]
    if not 0 < seconds <= _SECONDS_PER_UNIT["d"]:
        raise InvalidArgument(
            "resample",
            "must be a length such as '30s', '5min', '1h' or 'D', or else 'W', 'M' or "
            f"'Q'; got {rule!r}.",
        )
    return pd.Timedelta(seconds=seconds)


def as_splits(splits: object) -> dict[str, Any]:
    """Return the user's ``splits``, checked: ratios by ISO date, or such mappings by ticker."""
    if not isinstance(splits, Mapping | pd.Series):
        raise TypeError(f"splits must be a mapping such as {{'2024-06-10': 10}}; got {splits!r}.")
    checked: dict[str, Any] = {}
    for key, value in splits.items():
        if isinstance(value, Mapping | pd.Series):
            checked[str(key)] = as_splits(value)
            continue
        day = str(key)[: len("YYYY-MM-DD")]
        if not _is_iso_date(day):
            raise InvalidArgument(
                "splits", f"must have dates such as '2024-06-10' as its keys; got {key!r}."
            )
        checked[day] = check_number(f"splits[{day!r}]", value, positive=True)
    return checked


def _is_iso_date(text: str) -> bool:
    """Return whether a text is a date that exists, written as 2024-06-10."""
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        return False
    return not pd.isna(pd.to_datetime(text, errors="coerce"))


def _as_json_value(value: object) -> object:
    """Return an option's value as text, an integer, a flag or a list of those, for saving."""
    if isinstance(value, list | tuple):
        return [_as_json_value(item) for item in value]
    return value if isinstance(value, str | int) else str(value)


@dataclass(frozen=True)
class Options:
    """How the user wants a table of prices read. What is None is inferred, or is not done.

    Attributes
    ----------
    price, volume, date, time : str, int or None
        The name or the position of each column. ``volume=False`` reads no volume.
    ticker : str or None
        The asset to take from a table of several.
    sep, decimal, encoding : str or None
        A text file's separator, decimal mark and encoding.
    header_line : int or None
        The number of the header's line, from one.
    sheet : str, int or None
        The sheet of a workbook, the file in a zip archive, or the key in a JSON document.
    dayfirst : bool or None
        Whether dates have the day before the month.
    date_format : str or None
        The format of the dates, as for ``strptime``.
    duplicates : {"raise", "first", "last", "largest"}
        What to do with rows that have the same date.
    max_bytes : int
        The limit on the size of a file, once unpacked.
    ohlc : bool or None
        Whether the open, high and low are required, ignored, or with None, read if they are there.
    adjust : bool
        Whether to look for the columns that tell of splits and dividends.
    by : str, int, list or None
        The column or columns that tell the assets of a long table apart.
    splits : mapping or None
        Split ratios by date, or such mappings by ticker.
    resample : str or None
        The length of the bars to build from the rows.
    values : {"returns", "log returns", "percent returns"} or None
        What the numbers are, if they are not prices.
    realized : str or None
        The column of realized variance, which only a model's own argument can name.
    """

    price: ColumnChoice | None = None
    volume: ColumnChoice | None = None
    date: ColumnChoice | None = None
    time: ColumnChoice | None = None
    ticker: str | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    sheet: str | int | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    duplicates: Duplicates = "raise"
    max_bytes: int = MAX_BYTES
    ohlc: bool | None = None
    adjust: bool = True
    by: GroupingChoice | None = None
    splits: Mapping[Any, Any] | None = None
    resample: str | None = None
    values: Values | None = None
    realized: str | None = None

    def __post_init__(self) -> None:
        """Raise for any option that is wrong whatever the data are."""
        check_choice("duplicates", self.duplicates, DUPLICATES)
        check_count("max_bytes", self.max_bytes)
        check_flag("adjust", self.adjust)
        if self.dayfirst is not None:
            check_flag("dayfirst", self.dayfirst)
        if self.ohlc is not None:
            check_flag("ohlc", self.ohlc)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.values is not None:
            check_choice("values", self.values, VALUES)
        if self.header_line is not None:
            check_count("header_line", self.header_line)
        if self.resample is not None:
            as_bar_length(self.resample)
            self.refuse("resampled bars, which get their own", "realized")
        if self.splits is not None:
            as_splits(self.splits)
        sep = self.sep
        if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
            raise InvalidArgument("sep", f"must be one character; got {sep!r}.")
        if self.dayfirst is not None and self.date_format is not None:
            raise ValueError("Pass either dayfirst or date_format, not both.")
        if self.encoding:
            try:
                b"a".decode(self.encoding, "ignore")
            except LookupError:
                raise ValueError(
                    f"There is no text encoding {self.encoding!r}. Check encoding=."
                ) from None

    def non_default(self) -> dict[str, Any]:
        """Return the options that differ from their defaults, except ``splits``, as JSON values."""
        return {
            field.name: _as_json_value(getattr(self, field.name))
            for field in fields(self)
            if field.name != "splits" and getattr(self, field.name) not in (None, field.default)
        }

    def refuse(self, source: str, *names: str) -> None:
        """Raise if any of the named options was given, so that none is silently ignored.

        ``source`` describes the data to which they do not apply, as "a frame" does.
        """
        for name in names:
            if getattr(self, name) is not None:
                raise ValueError(f"{name}= does not apply to {source}.")


READER_OPTIONS = tuple(field.name for field in fields(Options) if field.name != "realized")
