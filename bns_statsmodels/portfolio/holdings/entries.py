"""The rows of a table of positions as signed numbers, without its headings and notes."""

import re
from dataclasses import replace
from math import isnan

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._checks import warn
from ..._messages import fold, listing
from ...readers.numbers import is_figure, is_missing
from ...readers.position_tables import words_of
from ...readers.vocabulary import CURRENCY_CODES, SIDE_WORDS, TOTALS
from .columns import Grid
from .currencies import row_currencies
from .kinds import is_cash
from .record import Entry
from .repeats import latest_snapshot, may_be_total, without_lots, without_totals
from .universe import Universe
from .valuation import in_whole_units

_TRADE = re.compile(r"\b(buy|sell|bought|sold)\b", re.IGNORECASE)
_SHORT_HEADING = re.compile(
    r"shorts?:?$|short (positions?|stocks?|equit\w+|book|sales?)\b|.*\bsold short\b", re.IGNORECASE
)
_SHORT_FIGURES = re.compile(r"short ?(quantity|qty|shares|position|(market )?value)")
_LIKE_A_TICKER = re.compile(r"[A-Z]{1,5}([-./][A-Z]{1,2})?")
_HEADINGS = (
    f"STOCK BOND BONDS ETF ETFS FUND FUNDS OTHER LONG SHORT IRA ROTH {CURRENCY_CODES}".split()
)


def read_entries(grid: Grid, universe: Universe) -> list[Entry]:
    """Return a table's rows of holdings, signed, without totals, repeated lots or old snapshots.

    Values in thousands or millions are multiplied out. A ticker may still have several rows.
    """
    _check_not_trades(grid)
    entries = _all_entries(grid, universe)
    rows = [row for row, entry in enumerate(entries) if _is_entry(grid, row, entry)]
    rows = without_lots(grid, entries, rows)
    rows = latest_snapshot(grid, entries, rows)
    rows = without_totals(entries, rows)
    for row in rows:
        if not entries[row].label:
            raise ValueError(f"There is no ticker in {entries[row].where}.")
    _warn_of_pledged_shares(grid)
    _warn_of_short_heading(grid, entries, rows)
    _warn_of_short_column(grid, entries, rows)
    sides = grid.cells("side")
    signed = [_with_sign(entries[row], sides[row]) for row in rows]
    return in_whole_units(signed, grid, universe)


def _all_entries(grid: Grid, universe: Universe) -> list[Entry]:
    """Return an entry for every row, whatever it is."""
    roles = ("amount", "shares", "price", "notional", "multiplier", "strike")
    figures = {role: grid.figures(role).tolist() for role in roles}
    tickers = grid.cells("ticker")
    descriptions = grid.cells("description")
    classes = grid.cells("asset_class")
    remarks = [grid.column(column) for column in grid.free_columns]
    remarks.append(grid.cells("date"))
    entries = []
    for row, (currency, quote_currency) in enumerate(row_currencies(grid, universe.currency)):
        asset = universe.name_of(tickers[row])
        lacks_shares = "shares" in grid.roles and isnan(figures["shares"][row])
        if lacks_shares and fold(tickers[row]) in TOTALS and tickers[row] != asset:
            asset = None  # the broker's TOTAL is not the firm Total
        has_ticker = asset is not None or any(map(str.isalnum, tickers[row]))
        has_ticker = has_ticker and (asset is not None or fold(tickers[row]) not in ("n/a", "nan"))
        own_remarks = tuple(column[row] for column in remarks)
        description = "" if is_missing(descriptions[row]) else descriptions[row]
        entries.append(
            Entry(
                label=tickers[row] if has_ticker else description,
                asset=asset,
                where=f"{grid.row_noun} {grid.lines[row]}",
                value=figures["amount"][row],
                shares=figures["shares"][row],
                price=figures["price"][row],
                notional=figures["notional"][row],
                multiplier=figures["multiplier"][row],
                has_ticker=has_ticker,
                description=description,
                asset_class=classes[row],
                remarks=own_remarks,
                has_strike=figures["strike"][row] > 0,
                currency=currency,
                quote_currency=universe.currencies.get(asset, quote_currency),
                account_currency=universe.currency,
            )
        )
    return entries


def _is_entry(grid: Grid, row: int, entry: Entry) -> bool:
    """Return whether a row is a holding, and not a heading or a note.

    ValueError is raised for a holding whose value or shares cannot be read.
    """
    written = [grid.cells("amount")[row], grid.cells("shares")[row]]
    is_unreadable = any(
        not np.isfinite(figure) and not is_missing(cell)
        for figure, cell in zip((entry.value, entry.shares), written, strict=True)
    )
    if not isnan(entry.figure) and not is_unreadable:
        return True
    if entry.asset is None:
        if is_cash(entry, np.nan, beside_shares=False):
            return bool(any(written)) or not _is_alone(grid, row)
        has_digits = any(re.search(r"\d", cell) and len(cell) < 25 for cell in written)
        is_sentence = entry.label.count(" ") > 1
        if may_be_total(entry) and isnan(entry.figure):
            return False
        if not has_digits and isnan(entry.price) and (is_sentence or _is_heading(grid, row, entry)):
            return False
    raise ValueError(
        f"The position {entry.label!r} in {entry.where} has no number with the decimal mark "
        f"{grid.decimal!r}: it has {' '.join(written).strip()!r}. Correct it."
    )


def _is_alone(grid: Grid, row: int) -> bool:
    """Return whether a row has only one cell."""
    return sum(bool(grid.column(column)[row]) for column in range(len(grid.names))) == 1


def _is_heading(grid: Grid, row: int, entry: Entry) -> bool:
    """Return whether a row without a figure leaves so much empty that it is no position.

    In a table of two columns, that cannot be told from a ticker whose amount was forgotten.
    """
    cells = [grid.column(column)[row] for column in range(len(grid.names))]
    if not entry.has_ticker:
        return True
    if _LIKE_A_TICKER.fullmatch(entry.label) and entry.label not in _HEADINGS:
        return False
    n_filled = sum(map(bool, cells))
    is_label = entry.label.endswith(":") or not any(map(is_figure, cells[2:]))
    return len(cells) > 2 and n_filled <= 2 and is_label


def _with_sign(entry: Entry, side: str) -> Entry:
    """Return an entry with negative value, shares and notional if its side or shares are short.

    Brokers may mark a short position only by its ``side``, or only in one of the two numbers. An
    entry in which only the value is negative is returned as it is. ValueError is raised for an
    unknown side, or a long one beside a negative number.
    """
    sign = 0 if is_missing(side) else SIDE_WORDS.get(fold(side))
    if sign is None or (sign > 0 and _is_negative(entry)):
        raise ValueError(
            f"The side {side!r} in {entry.where} must be long or short, and agree with the sign."
        )
    if sign < 0 or entry.shares < 0:
        return replace(
            entry, value=-abs(entry.value), shares=-abs(entry.shares), notional=-abs(entry.notional)
        )
    return entry


def _warn_of_pledged_shares(grid: Grid) -> None:
    """Warn of shares that are held, and that a column of those available for sale leaves out."""
    if "amount" in grid.roles or "shares" in grid.choices:
        return
    for column in grid.free_columns:
        name = grid.names[column]
        if "pledged" in fold(name) and re.search("[1-9]", "".join(grid.column(column))):
            warn(
                f"The shares are those in {grid.names[grid.roles['shares']]!r}, which may leave "
                f"out those in {name!r}. If so, add them.",
                ValueWarning,
            )


def _check_not_trades(grid: Grid) -> None:
    """Raise if the rows are purchases and sales, whose amounts are payments and not holdings."""
    if "side" in grid.roles or grid.choices.keys() & {"amount", "shares"}:
        return
    for column in grid.free_columns:
        name = grid.names[column]
        is_named_so = not {"action", "transaction", "activity"}.isdisjoint(words_of(name))
        if is_named_so and any(_TRADE.search(cell) for cell in grid.column(column)):
            raise ValueError(
                f"The column {name!r} shows that this is a list of trades. Export the positions "
                "instead, or to add up the trades, name their signed shares with columns=."
            )


def _warn_of_short_heading(grid: Grid, entries: list[Entry], rows: list[int]) -> None:
    """Warn if a title or a heading announces short positions, and the next one is not short."""
    if "side" in grid.roles:
        return
    headings = {line.number: line.filled[0] for line in grid.titles}
    for line, entry in zip(grid.lines, entries, strict=True):
        if isnan(entry.figure):
            headings[line] = entry.label
    for line, text in headings.items():
        first = next((entries[row] for row in rows if grid.lines[row] > line), None)
        if _SHORT_HEADING.match(text) and first and not _is_negative(first):
            warn(
                f"The positions under {text!r} in {grid.row_noun} {line} are positive, and were "
                "taken as long. If they are short, give them a minus sign.",
                ValueWarning,
            )


def _warn_of_short_column(grid: Grid, entries: list[Entry], rows: list[int]) -> None:
    """Warn if a column such as "Short Quantity" has a figure for a position that is not short."""
    if "side" in grid.roles:
        return
    for column, name in enumerate(grid.names):
        if _SHORT_FIGURES.fullmatch(" ".join(words_of(name))):
            cells = grid.column(column)
            marked = [entries[row] for row in rows if re.search("[1-9]", cells[row])]
            if unsigned := [own.label for own in marked if not _is_negative(own)]:
                warn(
                    f"{listing(unsigned)} have a figure in {name!r}, but were not taken as short. "
                    "Put long and short positions in one column, with a minus sign for the short.",
                    ValueWarning,
                )


def _is_negative(entry: Entry) -> bool:
    """Return whether a row's value or its shares have a minus sign."""
    return entry.value < 0 or entry.shares < 0
