"""One row for each date, oldest first. Where dates repeat, the cause decides what is done.

The rows of one date may be copies, versions of one bar, several futures contracts, several assets,
or single trades.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..._checks import warn
from ..._choices import Duplicates
from ..._messages import plural, show
from ..._typing import Array
from ...dates.clock import Clock
from ...dates.labels import as_dates
from ...exceptions import FlawWarning
from ...readers.columns import AssetColumns
from ...readers.options import GroupingChoice, Options
from ..adjusting.futures import most_traded_contract
from ..flaw import Flaw, repair_notes

# From the lines and the dates of conflicting rows, a ``by=`` that tells them apart, if any does.
GroupingSuggester: TypeAlias = Callable[[Array, pd.Series], GroupingChoice | None]

SUM_INTO_BARS = "Sum them into bars with resample=, as in resample='5min'."
_CHOOSE_A_VERSION = (
    "Set time= if the bars are intraday. If the rows are versions of one bar, set "
    "duplicates='largest' to keep that with most volume, or 'first' or 'last'."
)
_FEWEST_DATES_OF_AN_ASSET = 5  # a stray row may differ in any column, but a second asset recurs
_QUICK_LOOK = 50  # rows


def one_row_per_date(
    columns: AssetColumns, options: Options, row_noun: str, suggest_grouping: GroupingSuggester
) -> tuple[AssetColumns, list[Flaw]]:
    """Return the columns sorted by date with one row for each, and a note of any that conflicted.

    Trades that are to be resampled may still share a time. Rows without dates stay as they are.
    ``row_noun`` is what messages call a row of this source, such as "line".
    """
    dates: Any = as_dates(columns.labels)
    if dates is None:
        return columns, []
    if dates.hasnans:
        line = columns.lines[dates.isna().argmax()]
        raise ValueError(f"There is a missing date in {row_noun} {line}. Drop that {row_noun}.")
    if _has_live_quote(dates):
        columns = columns._replace(labels=dates.normalize())
    if "contract" in columns.values:
        columns = most_traded_contract(columns, as_dates(columns.labels))
    dates = as_dates(columns.labels)
    if dates.is_monotonic_increasing and dates.is_unique:
        return columns, []
    if dates.is_monotonic_decreasing and dates.is_unique:
        return columns.take(slice(None, None, -1)), []

    are_trades = False
    if "close" not in columns.values:  # rows with an open, high, low and close are bars
        clock = Clock(dates.unique().sort_values())
        are_trades = clock.is_uneven
        # A busy market has trades in every second, which look evenly spaced.
        if options.resample and (are_trades or clock.bar <= 1):
            return columns.take(_order_of_trades(dates)), []

    rows = _distinct_rows(columns, dates)
    conflicts = rows["date"][rows["date"].duplicated(keep=False)]
    if len(conflicts):
        lines = columns.lines[conflicts.index]
        recur = conflicts.nunique() >= min(_FEWEST_DATES_OF_AN_ASSET, rows["date"].nunique())
        grouping = suggest_grouping(lines, conflicts) if recur and not are_trades else None
        found = _describe_conflicts(conflicts, lines, row_noun)
        _refuse_or_warn(found, options.duplicates, are_trades, grouping)
    rows = _keep_one_version(rows, options.duplicates)
    columns = columns.take(rows.index.to_numpy())
    return columns, repair_notes(
        "duplicate",
        columns.labels,
        np.asarray(rows["date"].isin(conflicts)),
        evidence="There are conflicting rows for {dates}.",
        action=f"The {options.duplicates} was kept.",
    )


def _has_live_quote(dates: pd.DatetimeIndex) -> bool:
    """Return whether daily bars have one with a time of day at either end: a day not yet closed."""
    if dates.size < 4 or not any(end.hour or end.minute for end in (dates[0], dates[-1])):
        return False
    inner = dates[1:-1]
    # The first few rows spare intraday data a pass over them all.
    return bool(inner[:_QUICK_LOOK].is_normalized and inner.is_normalized)


def _order_of_trades(times: pd.DatetimeIndex) -> Array:
    """Return the positions that sort trades by time, with those of one time in the order made."""
    order = np.arange(times.size)
    if times[0] > times[-1]:  # the source has the newest first
        order = order[::-1]
    return order[times[order].asi8.argsort(kind="stable")]


def _distinct_rows(columns: AssetColumns, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """Return the price, volume and date of each row that is not a copy, indexed by position.

    A row without values, such as a dividend notice, gives way to another of its date.
    """
    rows = pd.DataFrame({role: columns.values[role] for role in ("price", "volume")})
    rows = rows.assign(date=dates).drop_duplicates()
    repeated = rows["date"].duplicated(keep=False)
    return rows[~(repeated & rows["price"].isna() & rows["volume"].isna())]


def _keep_one_version(rows: pd.DataFrame, keep: Duplicates) -> pd.DataFrame:
    """Return the row that the user's ``duplicates`` chooses for each date, oldest first."""
    if keep == "largest":
        rows = rows.sort_values("volume", ascending=False, kind="stable")
    rows = rows.drop_duplicates("date", keep="last" if keep == "last" else "first")
    return rows.sort_values("date")


def _describe_conflicts(conflicts: pd.Series, lines: Array, row_noun: str) -> str:
    """Return a sentence on the first two conflicting rows, from the dates and lines of them all."""
    date = conflicts.iloc[0]
    n_dates = conflicts.nunique()
    first, second = lines[np.asarray(conflicts == date)][:2]
    return (
        f"{row_noun.capitalize()}s {first} and {second} are conflicting rows for the duplicate "
        f"date {show(date)}, and there {plural(n_dates, 'is', 'are')} {n_dates:,} such repeated "
        f"{plural(n_dates, 'date')}."
    )


def _refuse_or_warn(
    found: str, keep: Duplicates, are_trades: bool, grouping: GroupingChoice | None
) -> None:
    """Raise or warn about rows that share a date but have different values.

    ``keep`` is the user's ``duplicates``, and "raise" gives a ValueError. Any other choice gives a
    warning only if it loses data: if the rows ``are_trades``, or if ``grouping``, a value for
    ``by=``, would tell them apart as several assets. ``found`` is a sentence on the conflicts.
    """
    if are_trades:
        remedy = f"The times are uneven, so these look like single trades. {SUM_INTO_BARS}"
    elif grouping is not None:
        remedy = (
            f"A column tells them apart, so they look like several assets. Pass by={grouping!r}."
        )
    elif keep == "raise":
        remedy = _CHOOSE_A_VERSION
    else:
        return
    if keep == "raise":
        raise ValueError(f"{found} {remedy}")
    kept = f"Only the {keep} of each was kept, which loses or mixes data."
    warn(f"Flawed data (duplicate): {found} {kept} {remedy}", FlawWarning)
