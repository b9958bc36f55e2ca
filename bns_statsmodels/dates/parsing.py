"""Dates as vendors write them. Whatever is in doubt is decided from the whole column.

A column is read in one of three ways: by the user's ``date_format``; as numbers, which may be
Unix times, compact dates such as 20240610, or a spreadsheet's counts of days; or as text, with a
calendar day and perhaps a time of day and an offset from UTC.
"""

import re
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from .calendar_days import is_calendar_day, parse_calendar_days

_TIME = r"\d{1,2}[:h]\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?"
_UTC_OFFSET = r"(?:z|utc|gmt)?\s*(?:[-+]\d\d?(?::?\d\d)?)?"
_ZONE_NAME = r"(?:\s*[a-z]{2,4}|\s*\w+/\w+|\s*\([a-z ]+\))?"
_TIMESTAMP = re.compile(
    rf"(?P<day>.*?)(?:[\st,]+(?P<time>{_TIME})\s*(?P<zone>{_UTC_OFFSET}){_ZONE_NAME})?",
    re.IGNORECASE | re.DOTALL,
)
_COMPACT_DAY_AND_TIME = r"^(\d{8}) (\d\d)(\d\d)(\d\d)$"
# A Unix time, a compact date, or a spreadsheet's count of days.
_NUMERIC_DATE = re.compile(r"(-\d{6,19}|\d{8,19}|[2-7]\d{4})(\.\d+)?")
_EXPONENT_FORM = re.compile(r"\d+e-\d+")  # as ``readers.numbers.as_cell`` writes a fraction
# The format of a compact date, by its number of digits.
_COMPACT_FORMATS = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S", 17: "%Y%m%d%H%M%S%f"}

# Taiwan counts years from 1912, so its year 110 is 2021.
_TAIWANESE_YEAR = re.compile(
    r"^(?:民國)?(1\d\d|\d\d)(?=[-/.年]\d\d?[-/.月]\d)|^(1\d\d)(?=[01]\d[0-3]\d$)"
)
_TAIWAN_OFFSET = 1911
_TAIWAN_EXCHANGE_OPENED = "51"  # 1962

_SECONDS_PER_DAY = 86_400
# 1 January 1970 as a count of days, in Excel and in Stata or SAS.
_EPOCH_IN_EXCEL = 25_569
_EPOCH_IN_STATA = 3653
# Unix times of 1973 and 2128. Outside them, a count is probably another kind of number.
_EARLIEST_UNIX_TIME = 1e8
_LATEST_UNIX_TIME = 5e9


class Stamps(NamedTuple):
    """A column of timestamps, as they were written."""

    local: pd.DatetimeIndex  # as the clock showed them
    offsets: Array | None = None  # from UTC in seconds; None if none was written
    dayfirst: bool | None = None  # whether day comes before month; None if the dates do not show


def parse_dates(
    cells: pd.Series, dayfirst: bool | None, date_format: str | None, taiwanese: bool
) -> Stamps:
    """Read a column of text as timestamps, raising ValueError at the first cell that is not one.

    Parameters
    ----------
    cells : Series of str
        Indexed by line number, for messages.
    dayfirst : bool or None
        Whether the day comes before the month. With None, the dates themselves decide.
    date_format : str or None
        A format for ``strptime``. With None, the format is inferred.
    taiwanese : bool
        Whether the table seems to be Taiwanese, so that years of two digits count from 1912.
    """
    cells = cells.str.strip()
    ends = [cells.iloc[0], cells.iloc[-1]]
    has_numeric_end = any(_NUMERIC_DATE.fullmatch(_without_exponent(cell)) for cell in ends)
    if has_numeric_end and cells.str.contains("e-").any():
        cells = cells.map(_without_exponent)
    presumed_taiwanese = taiwanese and date_format is None and min(ends) >= _TAIWAN_EXCHANGE_OPENED
    may_be_taiwanese = all(map(_TAIWANESE_YEAR.match, ends))
    if may_be_taiwanese and (presumed_taiwanese or any(map(_is_surely_taiwanese, ends))):
        cells = cells.map(_with_western_year)

    if date_format is not None:
        stamps = _from_format(cells, date_format)
    elif _NUMERIC_DATE.fullmatch(cells.iloc[0]) or all(re.fullmatch(r"-?\d+", x) for x in ends):
        stamps = Stamps(pd.DatetimeIndex(_from_numbers(cells)))
    else:
        stamps = _from_text(cells, dayfirst)
    if stamps.local.hasnans:
        row = stamps.local.isna().argmax()
        raise ValueError(
            f"Cannot read {cells.iloc[row]!r} in line {cells.index[row]} as a date like the "
            "others. Correct it, or set date=, dayfirst= or date_format=."
        )
    return stamps


def parse_labels(
    labels: Iterable[object],
    times: Iterable[object] | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    taiwanese: bool = False,
) -> Stamps:
    """Read dates that a frame holds as text or as numbers, keeping the name of ``labels``.

    ``times`` has the times of day, if they stand in a column of their own. The other arguments
    are passed to ``parse_dates``.
    """
    cells = _as_text(labels)
    if times is not None:
        cells = join_times(cells, _as_text(times))
    stamps = parse_dates(cells, dayfirst, date_format, taiwanese)
    return stamps._replace(local=stamps.local.rename(getattr(labels, "name", None)))


def looks_like_date(cell: str) -> bool:
    """Return whether a cell has the form of a date or a timestamp, written in any known way."""
    cell = _with_colons(_without_exponent(cell.strip()))
    if _is_surely_taiwanese(cell) and not cell.isdigit():
        cell = _with_western_year(cell)
    if _NUMERIC_DATE.fullmatch(cell):
        return True
    match = _TIMESTAMP.fullmatch(cell)
    return match is not None and is_calendar_day(match["day"])


def is_time(cell: str) -> bool:
    """Return whether a cell could be a time of day: 09:30, up to six bare digits, or empty."""
    return bool(re.fullmatch(rf"\d{{0,6}}|{_TIME}\s*{_UTC_OFFSET}", cell.strip(), re.IGNORECASE))


def live_quote_rows(cells: pd.Index | Array) -> list[int]:
    """Return the positions at either end of a column of dates that hold only a time of day.

    Some vendors show today's unfinished bar in this way.
    """
    if len(cells) <= 3:
        return []
    time_alone = rf"{_TIME}\s*{_UTC_OFFSET}{_ZONE_NAME}"
    rows = [
        row
        for row in (0, len(cells) - 1)
        if re.fullmatch(time_alone, str(cells[row]).strip(), re.IGNORECASE)
    ]
    return rows if rows and looks_like_date(str(cells[1])) else []


def join_times(dates: pd.Series, times: pd.Series) -> pd.Series:
    """Join a column of dates and one of times, as text. Times may be digits, as 930 or 093000."""
    times = times.str.strip()
    if times.str.fullmatch(r"\d{0,6}").all():
        width = 4 if times.str.len().max() <= 4 else 6
        digits = times.str.zfill(width).str.ljust(6, "0")
        times = digits.str[:2] + ":" + digits.str[2:4] + ":" + digits.str[4:]
    # A spreadsheet gives its dates a midnight of their own.
    days = dates.str.strip().str.replace(r"[ T]00:00:00$", "", regex=True)
    return days + " " + times


def _as_text(values: Iterable[object]) -> pd.Series:
    """Return any values as a Series of text, indexed by position."""
    return pd.Series([str(value) for value in values], dtype=object)


def _map_distinct(cells: pd.Series, convert: Callable[[str], object]) -> pd.Series:
    """Apply a function to a column, calling it only once for each distinct cell."""
    return cells.map({cell: convert(cell) for cell in cells.unique()})


def _with_colons(cell: str) -> str:
    """Return "20240610 093000" as "20240610 09:30:00", and any other cell unchanged."""
    return re.sub(_COMPACT_DAY_AND_TIME, r"\1 \2:\3:\4", cell)


def _without_exponent(cell: str) -> str:
    """Return "454535e-1" as "45453.5", and any other kind of cell unchanged."""
    return repr(float(cell)) if _EXPONENT_FORM.fullmatch(cell) else cell


def _with_western_year(cell: str) -> str:
    """Return a date with its leading Taiwanese year replaced by the western one."""
    return _TAIWANESE_YEAR.sub(lambda year: str(int(year[1] or year[2]) + _TAIWAN_OFFSET), cell)


def _is_surely_taiwanese(cell: str) -> bool:
    """Return whether a date names Taiwan's era or has a year of three digits.

    A year of two digits could as well be western.
    """
    return bool(_TAIWANESE_YEAR.match(cell)) and (cell.startswith("民國") or cell[:3].isdigit())


def _from_format(cells: pd.Series, date_format: str) -> Stamps:
    """Read timestamps by the user's format, with NaT for misfits. Raise if it fits no cell."""
    has_offsets = "%z" in date_format
    try:
        dates = pd.to_datetime(cells, format=date_format, errors="coerce", utc=has_offsets)
        if has_offsets and not dates.hasnans:
            offsets = _map_distinct(
                cells, lambda cell: datetime.strptime(cell, date_format).utcoffset()
            )
            local = pd.DatetimeIndex(dates.dt.tz_localize(None) + offsets)
            return Stamps(local, offsets.dt.total_seconds().to_numpy())
        if not dates.isna().all():
            return Stamps(pd.DatetimeIndex(dates))
    except ValueError, re.error:
        pass  # the format itself is malformed, for which the advice is the same
    raise ValueError(
        f"date_format={date_format!r} does not fit {cells.iloc[0]!r}. Write it as for strptime, "
        "such as '%d.%m.%Y'."
    )


def _from_text(cells: pd.Series, dayfirst: bool | None) -> Stamps:
    """Read written dates, with any times of day and UTC offsets; NaT where that fails."""
    whole_cell = f"^{_TIMESTAMP.pattern}$"
    parts = cells.map(_with_colons).str.extract(whole_cell, flags=_TIMESTAMP.flags).fillna("")
    calendar = parse_calendar_days(parts["day"], dayfirst)
    seconds = _map_distinct(parts["time"], _seconds_since_midnight).astype(float)
    times_of_day = pd.to_timedelta((seconds * 1e6).round(), unit="us")
    local = pd.DatetimeIndex(calendar.days.astype("datetime64[ns]") + times_of_day)
    offsets = _map_distinct(parts["zone"].str.strip(), _offset_in_seconds).to_numpy(float)
    return Stamps(local, None if np.isnan(offsets).all() else offsets, calendar.dayfirst)


def _seconds_since_midnight(time: str) -> float:
    """Return a time such as "4:30 pm" in seconds: zero if it is empty, and NaN if impossible."""
    numbers = [float(part.replace(",", ".")) for part in re.findall(r"\d+(?:[.,]\d+)?", time)]
    hours, minutes, seconds = [*numbers, 0, 0, 0][:3]
    if hours > 24 or minutes >= 60 or seconds >= 61:  # 24:00 and leap seconds exist
        return np.nan
    if "m" in time.lower():  # a.m. or p.m.
        hours %= 12
        if "p" in time.lower():
            hours += 12
    return 3600 * hours + 60 * minutes + seconds


def _offset_in_seconds(zone: str) -> float:
    """Return a UTC offset such as "-05:00" or "Z" in seconds, or NaN if the text is empty."""
    match = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)
    if match is None:
        return 0.0 if zone else np.nan
    sign, hours, minutes = match.groups(default="0")
    return float(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes))


def _from_numbers(cells: pd.Series) -> pd.Series:
    """Read compact dates, counts of days or Unix times from text; NaT where that fails."""
    cells = cells.str.removesuffix(".0")
    first = cells.iloc[0]
    if len(first) in _COMPACT_FORMATS and first.isdigit() and first.startswith(("19", "20")):
        return pd.to_datetime(cells, format=_COMPACT_FORMATS[len(first)], errors="coerce")
    counts = pd.to_numeric(cells, errors="coerce").astype(float)
    if counts.min() > 0 and counts.max() < 1e5:  # as days, that reaches the year 2173
        return _from_day_counts(counts)
    return _from_unix_times(counts)


def _from_day_counts(counts: pd.Series) -> pd.Series:
    """Read Excel's days since the end of 1899, or Stata's and SAS's since 1960.

    They are Stata's if that puts no date on a weekend, where Excel's count puts many. Excel's
    counts below 20,000, which is in 1954, are taken for other numbers and become NaT.
    """
    as_excel = pd.to_datetime(((counts - _EPOCH_IN_EXCEL) * _SECONDS_PER_DAY).round(), unit="s")
    as_stata = pd.to_datetime(((counts - _EPOCH_IN_STATA) * _SECONDS_PER_DAY).round(), unit="s")
    within_stata_range = counts.max() < 30_000  # the year 2042
    if within_stata_range and _weekend_share(as_stata) == 0 and _weekend_share(as_excel) > 0.1:
        return as_stata
    return as_excel.where(counts >= 20_000)


def _weekend_share(dates: pd.Series) -> float:
    """Return the share of the dates that fall on a Saturday or a Sunday."""
    return (dates.dt.day_of_week > 4).mean()


def _from_unix_times(counts: pd.Series) -> pd.Series:
    """Read counts since 1970 in any unit from seconds to nanoseconds; NaT where implausible."""
    # The unit is decided row by row: Binance went from milliseconds to microseconds.
    size = counts.abs().fillna(0).to_numpy()
    per_second = np.select([size < 1e10, size < 1e13, size < 1e16], [1, 1e3, 1e6], 1e9)
    plausible = (counts / per_second).between(_EARLIEST_UNIX_TIME, _LATEST_UNIX_TIME)
    if not plausible.all():
        # Near 1970 a count is small in any unit, so the largest decides for all.
        common_per_second = per_second[size.argmax()]
        if _are_early_unix_times(counts / common_per_second):
            per_second = np.asarray(common_per_second)
            plausible = counts.notna()
    microseconds = (counts * (1e6 / per_second)).round()
    return pd.to_datetime(microseconds.where(plausible), unit="us")


def _are_early_unix_times(seconds: pd.Series) -> bool:
    """Return whether counts of seconds that reach back before 1973 are really Unix times.

    Unlike a stray zero, or dates such as 15032021, those are whole minutes with no gap of more
    than about a year.
    """
    stamps = np.unique(seconds.dropna())
    if stamps.size < 2:
        return False
    no_long_gap = np.diff(stamps).max() < 370 * _SECONDS_PER_DAY
    return bool(no_long_gap and stamps[-1] < _LATEST_UNIX_TIME and np.mean(stamps % 60 == 0) > 0.9)
