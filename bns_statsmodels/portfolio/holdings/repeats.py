"""The rows that would count a position twice: its lots, its earlier snapshots, and totals.

Each function takes a table's ``entries``, and ``rows``, the positions of those still in play. It
returns the rows that remain.
"""

import contextlib
import re
from itertools import pairwise
from math import isnan

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._checks import warn
from ..._messages import fold
from ...dates.parsing import looks_like_date, parse_dates
from ...readers.names import name_fits_role
from ...readers.position_tables import words_of
from ...readers.vocabulary import TOTALS
from .columns import Grid
from .record import Entry

_ROUNDING = 1e-4  # relative, since brokers round each row
_ACCOUNT = re.compile(
    r"(client ?)?(account|acct|portfolio|konto|depot)[ _]?(id|name|number|no\.?|#)?"
)
_LEFT_OUT = 0.01  # the share of a total that may be interest or the like, and have no row


def without_lots(grid: Grid, entries: list[Entry], rows: list[int]) -> list[int]:
    """Return the rows without the lots that a broker lists again under each position."""
    for column in grid.free_columns:
        levels_of_detail = [fold(cell) for cell in grid.column(column)]
        if {"summary", "lot"} <= set(levels_of_detail):
            return [row for row in rows if levels_of_detail[row] != "lot"]
    dates = grid.cells("date")
    kept = []
    position = 0
    while position < len(rows):
        row = rows[position]
        kept.append(row)
        position += 1
        lots = []
        for later in rows[position:]:
            if not _may_be_lot(entries[later], dates[later], entries[row], dates[row]):
                break
            lots.append(entries[later])
            if _add_up(lots, entries[row]):
                position += len(lots)
                break
    return kept


def _has_date(entry: Entry, date: str) -> bool:
    """Return whether a row has a day in its ``date`` or in any cell without a role."""
    return any(looks_like_date(cell) and not cell.isdigit() for cell in (date, *entry.remarks))


def _may_be_lot(entry: Entry, date: str, above: Entry, date_above: str) -> bool:
    """Return whether a row could be a tax lot of the position ``above`` it.

    Either it repeats that ticker and adds a date, or in place of a ticker it has a date, the word
    "lot" or nothing.
    """
    if entry.label == above.label:
        return _has_date(entry, date) and not _has_date(above, date_above)
    if entry.asset is not None or not above.has_ticker:
        return False
    is_bare = not entry.has_ticker and (entry.has_shares or _has_date(entry, date))
    return is_bare or looks_like_date(entry.label) or words_of(entry.label)[:1] == ["lot"]


def _add_up(lots: list[Entry], position: Entry) -> bool:
    """Return whether some lots have all of a position's shares, or without those, its value."""
    if position.has_shares:
        return bool(np.isclose(sum(lot.shares for lot in lots), position.shares, rtol=_ROUNDING))
    return bool(np.isclose(sum(lot.value for lot in lots), position.value, rtol=_ROUNDING))


def latest_snapshot(grid: Grid, entries: list[Entry], rows: list[int]) -> list[int]:
    """Return the rows of the last date if the table has the portfolio on several, or else all.

    The dates may instead be those on which lots were bought, or those of each position's last
    price. Unless the user has named the column, the tickers must show that they are snapshots.
    """
    cells = grid.cells("date")
    dated = [row for row in rows if looks_like_date(cells[row])]
    if len({cells[row] for row in dated}) < 2:
        return rows
    name = grid.names[grid.roles["date"]]
    named = [own for own in grid.free_columns if _ACCOUNT.fullmatch(fold(grid.names[own]))]
    accounts = grid.column(named[0]) if named else [""] * len(cells)
    table = pd.DataFrame(
        {
            "label": [entries[row].label for row in dated],
            "account": [accounts[row] for row in dated],
            "date": [cells[row] for row in dated],
            "price": [entries[row].value / (entries[row].shares or np.nan) for row in dated],
        },
        [grid.lines[row] for row in dated],
    ).astype({"date": object})
    is_chosen = "date" in grid.choices
    is_named_so = name_fits_role(name, "snapshot")
    # Two accounts may hold the same ticker, and be valued on different days.
    tickers_recur = (table.groupby(["account", "label"])["date"].nunique() > 1).any()
    if not (is_chosen or is_named_so):
        if not tickers_recur or _are_lots(table, name):
            return rows
        if not _repeat_like_snapshots(table):
            finding = f"Positions of several dates in {name!r} are summed, as lots are."
            _warn_that_all_dates_count(name, finding)
            return rows

    dates = _parsed(table["date"], name)
    days = dates if tickers_recur else dates.normalize()
    earlier = {row for row, is_old in zip(dated, days < days.max(), strict=True) if is_old}
    if earlier and not is_chosen:
        if not tickers_recur:
            finding = f"The dates in {name!r} differ, but no position has two, so every row counts."
            _warn_that_all_dates_count(name, finding)
            return rows
        accounts_kept = {accounts[row] for row in dated if row not in earlier}
        loses_account = accounts_kept < set(table["account"])
        if loses_account or not (is_named_so and _repeat_like_snapshots(table)):
            warn(
                f"The positions are of several dates in {name!r}, and only those of "
                f"{table['date'].iloc[dates.argmax()]} were taken. If they are lots, pass "
                f"columns={{'date': None}}.",
                ValueWarning,
            )
    return [row for row in rows if row not in earlier]


def _are_lots(table: pd.DataFrame, name: str) -> bool:
    """Return whether the column ``name`` is of trade dates, or each ticker's rows share a price."""
    prices = table.groupby("label")["price"]
    spreads = prices.max() / prices.min() - 1
    return "trade" in fold(name) or bool((spreads < _ROUNDING).all())


def _repeat_like_snapshots(table: pd.DataFrame) -> bool:
    """Return whether the dates have similar numbers of tickers, mostly those of the date before."""
    tickers = table.groupby("date", sort=False)["label"].agg(set).tolist()
    repeats = sum(len(one & other) for one, other in pairwise(tickers))
    sizes = list(map(len, tickers))
    return repeats >= 0.7 * sum(sizes[1:]) and min(sizes) >= max(sizes) / 2


def _warn_that_all_dates_count(name: str, finding: str) -> None:
    """Warn with a ``finding`` on the column of dates ``name``, and say how to take the latest."""
    warn(
        f"{finding} If they are snapshots, pass columns={{'date': {name!r}}} to take only the "
        "latest.",
        ValueWarning,
    )


def _parsed(written: pd.Series, name: str) -> pd.DatetimeIndex:
    """Return the dates in the column ``name``. Day and month may be in doubt if the last is not."""
    readings = []
    for dayfirst in (None, False, True):
        with contextlib.suppress(ValueError):
            readings.append(parse_dates(written, dayfirst, None, False).local)
            if dayfirst is None:
                break
    if len({tuple(dates == dates.max()) for dates in readings}) != 1:
        raise ValueError(
            f"The dates in {name!r} do not show which is the last. Write them as 2024-03-08, or "
            "keep only the latest positions."
        )
    return readings[0]


def _says_total(text: str) -> bool:
    """Return whether a text has a word such as "total"."""
    return not set(words_of(text)).isdisjoint(TOTALS)


def may_be_total(entry: Entry) -> bool:
    """Return whether a row has no label or one such as "Total". No name of the panel is a total."""
    return entry.asset is None and (not entry.label or _says_total(entry.label))


def without_totals(entries: list[Entry], rows: list[int]) -> list[int]:
    """Return the rows without totals and subtotals.

    Total is also a firm. So a row must add up all the positions, net or gross, or a run of them
    next to it. Failing that, it must say "total" and lack the shares that positions have.
    """
    positions = [row for row in rows if not may_be_total(entries[row])]
    figures = np.nan_to_num([entries[row].figure for row in positions])
    gross = abs(figures).sum()
    have_shares = any(entries[row].has_shares for row in positions)
    kept = []
    for row in rows:
        entry = entries[row]
        if not may_be_total(entry):
            kept.append(row)
            continue
        n_before = int(np.searchsorted(positions, row))
        runs = [figures[:n_before][::-1].cumsum(), figures[n_before:].cumsum()]
        has_word = any(map(_says_total, (entry.label, *entry.remarks)))
        if not has_word:  # with no word for it, a copy of one position is no subtotal
            runs = [runs[0][1:]]
        sums = np.concatenate([[figures.sum(), gross], *runs])
        if np.isclose(sums, entry.figure, rtol=_ROUNDING, atol=1e-6 * gross).any():
            continue
        if not entry.label and any(fold(cell) in TOTALS for cell in entry.remarks):
            continue
        if not (has_word and have_shares and not entry.has_shares and isnan(entry.price)):
            kept.append(row)
        elif entry.label and not np.isclose(sums, entry.figure, rtol=_LEFT_OUT).any():
            warn(
                f"{entry.label!r} in {entry.where} was taken for a total, though the positions do "
                f"not add up to its {entry.figure:,.2f}. Check that none is missing.",
                ValueWarning,
            )
    if len(kept) > 2:
        _warn_if_sum([entries[row] for row in kept])
    return kept


def _warn_if_sum(entries: list[Entry]) -> None:
    """Warn if the last row is an asset called "Total" that is worth just as much as the others."""
    *others, last = entries
    total = np.nansum([entry.figure for entry in others])
    if fold(last.label) in TOTALS and np.isclose(total, last.figure, rtol=_ROUNDING):
        warn(
            f"{last.label!r} in {last.where} is an asset of the panel, and was taken as a "
            "position. If it is the sum of the others, remove it.",
            ValueWarning,
        )
