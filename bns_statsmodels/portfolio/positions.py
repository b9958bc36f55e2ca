"""What the user holds: money in each asset of a panel, cash, and what is left out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from math import isnan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import check_number, texts, warn, warnings_collected
from .._messages import listing, show_some
from ..readers.encoding import report_encoding
from ..readers.names import columns_listed_in_errors, name_fits_role
from ..readers.position_tables import position_sheets, words_of
from .book import Book
from .conversion import as_book
from .exchange_rates import MINOR_UNITS, whole_currency
from .holdings.columns import ColumnChoices, Grid, check_choices
from .holdings.currencies import DOLLARS
from .holdings.entries import read_entries
from .holdings.kinds import (
    cash_amount,
    could_be_cash,
    currency_of_cash,
    is_cash,
    is_unfunded,
    other_security,
)
from .holdings.record import Balance, Entry, Holdings, Position
from .holdings.tables import choose_tables
from .holdings.universe import Universe, listing_currency
from .holdings.valuation import QUOTED_IN_CENTS, value_of

_MOST_REASONS = 3


class _Refusal(NamedTuple):
    """A row that cannot be modelled."""

    entry: Entry
    sentence: str  # that says why; empty if its asset simply has no fit


def read_book(
    positions: Any,
    universe: Universe,
    columns: ColumnChoices | None = None,
    exclude: Iterable[Any] | str | None = None,
) -> tuple[Book, Holdings]:
    """Return the user's money at risk, and the holdings with their riskless cash and exclusions.

    The arguments besides ``universe`` are those of ``PanelResults.portfolio``.
    """
    choices = check_choices(columns)
    if isinstance(exclude, str) or not isinstance(exclude, Iterable):
        exclude = [] if exclude is None else [exclude]
    with warnings_collected() as caught:
        entries = _entries(positions, universe, choices)
        chosen = {role for role, column in choices.items() if column is not None}
        holdings = _sorted_out(entries, universe, list(exclude), chosen)
        book, holdings = as_book(holdings, universe)
    for warning in caught:
        warn(str(warning), type(warning))
    return book, holdings._replace(warnings=texts(caught))


def _entries(positions: Any, universe: Universe, choices: ColumnChoices) -> list[Entry]:
    """Return the rows of a mapping, a Series, a frame or a file."""
    if isinstance(positions, Sequence | np.ndarray | None) and not isinstance(positions, str):
        raise TypeError("positions must be by ticker: a mapping, a Series, a DataFrame or a file.")
    if isinstance(positions, Mapping | pd.Series) and choices:
        raise ValueError("columns= applies only to a table of positions.")
    if isinstance(positions, pd.Series) and name_fits_role(positions.name, "quantity"):
        positions = positions.rename_axis("ticker").reset_index()
    if isinstance(positions, Mapping | pd.Series):
        if not len(positions):
            raise ValueError("There are no positions. Pass an amount of money for each ticker.")
        return [_as_entry(ticker, amount, universe) for ticker, amount in positions.items()]

    named = [choice for choice in choices.values() if isinstance(choice, str)]
    sheets = position_sheets(positions, named)
    entries = []
    with report_encoding(sheets[0].encoding, "pass it as open(path, encoding=...)"):
        sheet, tables = choose_tables(sheets, universe, choices)
        for table in tables:
            if table.rows:
                with columns_listed_in_errors(table.names):
                    grid = Grid(table, sheet, universe, choices)
                entries += read_entries(grid, universe)
    if not entries:
        raise ValueError("The positions have a header and no rows.")
    return entries


def _as_entry(ticker: Any, amount: Any, universe: Universe) -> Entry:
    """Return one item of a mapping of tickers to money, checked."""
    amount = float(amount) if isinstance(amount, Decimal) else amount
    value = check_number(f"The amount of {ticker!r}", amount)
    asset = universe.name_of(ticker)
    return Entry(str(ticker), asset, value=value, quote_currency=universe.currencies.get(asset))


def _sorted_out(
    entries: list[Entry], universe: Universe, exclude: list[Any], chosen: set[str]
) -> Holdings:
    """Return the holdings: the rows classified as valued positions, cash or exclusions.

    One ValueError lists all the rows that are none of these, such as options and tickers without a
    fit. ``chosen`` has the roles whose columns the user named, which the others do not check.
    """
    trusted = bool(chosen & {"amount", "shares"})
    beside_shares = any(entry.has_shares for entry in entries)
    unused = dict.fromkeys(exclude)
    positions = []
    cash = []
    excluded = []
    refusals = []
    doubts = []
    for entry in entries:
        if entry.asset in universe.failures and is_cash(replace(entry, asset=None), np.nan, False):
            entry = replace(entry, asset=None)  # a money-market fund's prices cannot be fitted
        close = universe.last_close(entry.asset) if beside_shares else np.nan
        kind = other_security(entry)
        if kind is None and is_cash(entry, close, beside_shares):
            cash.append(_as_cash(entry))
            unused = {name: None for name in unused if _key(name) != _key(entry.label)}
            continue
        if kind is not None and entry.asset is not None:  # so that it can be excluded by itself
            entry = replace(entry, label=f"{entry.label} {kind}")
        naming = [name for name in exclude if _names(name, entry, universe)]
        if naming:
            excluded.append(_as_excluded(entry, kind, close))
            unused = {name: None for name in unused if name not in naming}
        elif kind is not None:
            article = "an" if kind == "option" else "a"
            refusals.append(_Refusal(entry, f"There is {article} {kind} in {entry.where}."))
        elif entry.asset in universe.fits:
            valuation = value_of(entry, close, trusted)
            subject = f"{entry.label!r} in {entry.where}"
            if valuation.refusal:
                refusals.append(_Refusal(entry, f"{subject} {valuation.refusal}."))
            if valuation.doubt:
                doubts.append(f"{subject} {valuation.doubt}")
            _warn_if_named_like_cash(entry)
            _warn_if_namesake(entry, universe)
            positions.append(
                Position(
                    entry.asset,
                    valuation.amount,
                    valuation.from_shares,
                    entry.currency,
                    entry.quote_currency,
                    np.nan if "currency" in chosen else entry.shares,
                    is_unfunded(entry),
                )
            )
        elif entry.has_shares or abs(entry.value) > 0 or abs(entry.notional) > 0:
            refusals.append(_Refusal(entry, ""))
        else:
            positions.append(Position(entry.label if entry.asset is None else entry.asset, 0.0))
    refusals = _without_closed(refusals)
    if refusals:
        raise ValueError(_refusal_message(refusals, universe))
    if unused:
        warn(
            f"There is no position in {listing(list(unused))}, which exclude= names.", ValueWarning
        )
    if doubts:
        warn(
            f"The positions disagree with the prices: {show_some(doubts, '; ')}. Check for a "
            "split, another currency, or another security with the same ticker.",
            ValueWarning,
        )
    if not any(position.amount for position in positions):
        positions = [position for position in positions if position.asset in universe.fits]
    is_foreign = [row.held_in not in (None, "$", universe.currency) for row in cash]
    if not positions and not (universe.currency and any(is_foreign)):
        raise ValueError(
            "There is no fit for the positions, or all are cash or excluded, so there is no risk "
            f"to report. The panel has {listing(list(universe.fits))}."
        )
    return Holdings(tuple(positions), tuple(cash), tuple(excluded))


def _as_cash(entry: Entry) -> Balance:
    """Return the balance of a cash row, with the currency that it is held in.

    A value is in the currency of the file's values, and a quantity in that of the cash itself.
    """
    held_in = currency_of_cash(entry) or entry.quote_currency or entry.currency
    is_quantity = isnan(entry.value)
    currency = held_in if is_quantity else entry.currency
    return Balance(
        entry.label, cash_amount(entry), currency, held_in, entry.description, is_quantity
    )


def _warn_if_named_like_cash(entry: Entry) -> None:
    """Warn of a row of a table that may be cash, and was taken for the panel's asset."""
    if entry.where and could_be_cash(entry):
        warn(
            f"{entry.label!r} in {entry.where} was taken for the panel's asset of that name. If "
            "it is cash, call it 'Cash balance'.",
            ValueWarning,
        )


def _warn_if_namesake(entry: Entry, universe: Universe) -> None:
    """Warn if a bare ticker was taken for a foreign listing, though it has another currency."""
    usual = listing_currency(entry.asset)
    quoted = entry.quote_currency
    if (
        not (usual and quoted)
        or listing_currency(entry.label)
        or entry.asset in universe.currencies
    ):
        return
    if whole_currency(quoted) != usual and not (quoted == "$" and usual in DOLLARS):
        warn(
            f"{entry.label!r} in {entry.where} is quoted in {quoted}, but was taken for the "
            f"panel's {entry.asset!r}. If it is another security, fit that, or use exclude=.",
            ValueWarning,
        )


def _key(label: Any) -> list[str]:
    """Return a label's words, by which ``exclude=`` matches it whatever its case or punctuation."""
    return words_of(str(label))


def _names(name: Any, entry: Entry, universe: Universe) -> bool:
    """Return whether a name in ``exclude=`` is a row's label, its description or its asset."""
    if _key(name) and _key(name) in (_key(entry.label), _key(entry.description)):
        return True
    return entry.asset is not None and universe.name_of(name) == entry.asset


def _as_excluded(entry: Entry, kind: str | None, close: float) -> Balance:
    """Return the balance of an excluded row: its money as well as that is known, or NaN."""
    unknown = Balance(entry.label, np.nan, entry.currency, description=entry.description)
    if abs(entry.notional) > 0 and not abs(entry.value) > abs(entry.notional):
        return unknown._replace(amount=entry.notional)
    if not isnan(entry.value):
        is_contract = entry.value == 0 and entry.has_shares
        return unknown if is_contract else unknown._replace(amount=entry.value)
    # Shares are valued at the panel's close alone: a file's price may be that of a hundred.
    unit = entry.quote_currency or entry.currency
    usual = listing_currency(entry.asset)
    is_unit_known = entry.quote_currency is not None or unit in MINOR_UNITS
    if kind is not None or (usual in QUOTED_IN_CENTS and not is_unit_known):
        return unknown
    return unknown._replace(amount=entry.shares * close, currency=unit or usual)


def _without_closed(refusals: list[_Refusal]) -> list[_Refusal]:
    """Return the refusals, less those of closed positions: unfitted tickers that net to zero."""
    net: dict[str, float] = {}
    for entry, _ in refusals:
        net[entry.label] = net.get(entry.label, 0.0) + (entry.figure or np.nan)
    return [own for own in refusals if own.sentence or net[own.entry.label] != 0]


def _refusal_message(refusals: list[_Refusal], universe: Universe) -> str:
    """Return the one error that lists every row that cannot be modelled, and the remedies."""
    unfitted = {
        entry.label if entry.asset is None else entry.asset: None
        for entry, sentence in refusals
        if not sentence
    }
    sentences = []
    if unfitted:
        reasons = [f"{name}: {why}" for name, why in universe.failures.items() if name in unfitted]
        sentences += [
            f"There is no fit for the positions in {listing(list(unfitted))}, so their risk is "
            "unknown.",
            *reasons[:_MOST_REASONS],
        ]
        if len(reasons) < len(unfitted):
            sentences.append(f"The panel has {listing(list(universe.fits))}.")
    sentences += [own.sentence for own in refusals if own.sentence]
    if any(other_security(own.entry) == "option" for own in refusals):
        sentences.append("An option's delta in money can be given as a position in its asset.")
    if any(own.sentence and not other_security(own.entry) for own in refusals):
        sentences.append("If a column is right as it stands, name it with columns=.")
    # Without commas and quotation marks, the list can be passed to the command too.
    labels = [own.entry.label.replace(",", " ").replace("'", " ") for own in refusals]
    remedy = "Fit them, or" if unfitted else "Otherwise"
    sentences.append(
        f"{remedy} leave them out with exclude={list(dict.fromkeys(labels))}, and the report will "
        "name them as not covered."
    )
    return " ".join(sentences)
