"""The money in each position, where its shares, price and value check each other and the close."""

import re
from dataclasses import replace
from math import isnan
from typing import NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._checks import warn
from .columns import Grid
from .kinds import is_future, is_linear_derivative, is_unfunded
from .record import Entry
from .universe import Universe, listing_currency

_IN_THOUSANDS_OR_MORE = re.compile(
    r"000|thousand|million|(?<![a-z])(k|m|mn|mm|mio|bn|tsd)(?![a-z])", re.IGNORECASE
)
_UNITS = {1e3: "thousands", 1e6: "millions"}
# The factors within which two figures agree: to rounding, after some weeks' moves, at all.
SAME = 1.02
NEAR = 1.3
PLAUSIBLE = 1.9  # below the ratio of the commonest split
_POSSIBLE = 10
_PENCE = 100  # in a pound; also the shares in an option, and the par of a bond
QUOTED_IN_CENTS = ("GBP", "GBX", "ZAR", "ILS")


class Valuation(NamedTuple):
    """A position's money, or why it has none."""

    amount: float
    from_shares: bool = False
    doubt: str = ""  # to be warned of
    refusal: str = ""  # why the amount cannot be used


def agree(first: float, second: float, factor: float) -> bool:
    """Return whether two numbers, neither zero nor NaN, are within a factor of each other."""
    return abs(second) > 0 and 1 / factor < abs(first / second) < factor


def _is_converted(entry: Entry) -> bool:
    """Return whether a row's value may be in another currency than the asset's prices."""
    traded_in = entry.quote_currency or listing_currency(entry.asset)
    stated = "USD" if entry.currency == "$" else entry.currency
    home = entry.account_currency or "USD"
    if traded_in is None:
        return entry.currency not in (None, "$", home)
    # Under currency=, foreign values are checked later, at the exchange rate.
    is_checked_later = entry.account_currency is not None and traded_in != home
    return is_checked_later or traded_in != (stated or home)


def in_whole_units(entries: list[Entry], grid: Grid, universe: Universe) -> list[Entry]:
    """Return the entries with values that are in thousands or millions multiplied out.

    The shares must show the unit. If only the column's name does, ValueError is raised.
    """
    if "amount" not in grid.roles:
        return entries
    name = grid.names[grid.roles["amount"]]
    is_declared = bool(_IN_THOUSANDS_OR_MORE.search(name))
    ratios = []
    for entry in entries:
        price = entry.price if entry.price > 0 else universe.last_close(entry.asset)
        # A thousand won are worth about a dollar.
        if entry.asset is not None and entry.value and (is_declared or not _is_converted(entry)):
            ratios.append(abs(entry.shares * price / entry.value))
    known = [ratio for ratio in ratios if ratio > 0]
    for unit, word in _UNITS.items():
        if known and agree(float(np.median(known)), unit, _POSSIBLE if is_declared else NEAR):
            if not is_declared:
                warn(
                    f"Shares times price show that {name!r} is in {word}, so it was multiplied by "
                    f"{unit:,.0f}.",
                    ValueWarning,
                )
            return [replace(entry, value=unit * entry.value) for entry in entries]
    if is_declared and "amount" not in grid.choices:
        raise ValueError(
            f"The column {name!r} seems to be in thousands or millions. Write whole amounts, or "
            f"if they are, pass columns={{'amount': {name!r}}}."
        )
    return entries


def value_of(entry: Entry, close: float, trusted: bool) -> Valuation:
    """Return the money in a row of one of the panel's assets.

    ``close`` is the asset's last close, or NaN. If ``trusted``, the user has named the column of
    figures, so the others do not check it.
    """
    multiplier = entry.multiplier if entry.multiplier > 0 else 1.0
    if is_unfunded(entry):
        # A future's market value is zero, or its gain so far. Neither is what it stands to lose.
        if abs(entry.notional) > 0:
            return Valuation(entry.notional)
        if is_future(entry) and entry.has_shares and entry.multiplier > 0 and close > 0:
            return Valuation(entry.shares * multiplier * close, from_shares=True)
        if entry.has_shares and not (trusted and entry.value):
            return Valuation(np.nan, refusal="has a quantity, and no value that shows its exposure")
    if isnan(entry.value):
        return _value_of_shares(entry, multiplier, close, trusted)
    if is_linear_derivative(entry) and not (trusted or entry.has_shares):
        return Valuation(entry.value, doubt="is a derivative, whose value may not be its notional")
    if trusted or not entry.has_shares:
        return Valuation(entry.value)
    return _checked_value(entry, abs(entry.shares) * multiplier, close)


def _value_of_shares(entry: Entry, multiplier: float, close: float, trusted: bool) -> Valuation:
    """Return shares times the last close, which the file's own price should be near."""
    if not entry.shares:
        return Valuation(0.0)
    if isnan(close):
        raise ValueError(
            f"{entry.asset!r} was fitted to returns, or updated with them, so its shares have no "
            "price. Give its amount of money."
        )
    valuation = Valuation(entry.shares * multiplier * close, from_shares=True)
    if trusted or not entry.price > 0 or agree(entry.price, close, PLAUSIBLE):
        return valuation
    finding = f"has the price {entry.price:,.6g}, where the last close is {close:,.6g}"
    if agree(entry.price, close, _POSSIBLE):
        return valuation._replace(doubt=finding)
    return valuation._replace(refusal=finding)


def _checked_value(entry: Entry, units: float, close: float) -> Valuation:
    """Return a row's stated value, with a doubt or a refusal if it disagrees with the close.

    ``units`` is the absolute number of shares times any multiplier. Pence, or a value in another
    currency, may explain a difference.
    """
    valuation = Valuation(entry.value)
    each = abs(entry.value) / units
    is_of_asset = agree(entry.price, close, PLAUSIBLE) or agree(each, close, NEAR)
    if agree(each, entry.price * _PENCE, SAME) and not is_of_asset:
        return valuation._replace(refusal="is worth 100 times its price, as an option is")
    if isnan(close) or agree(each, close, PLAUSIBLE):
        return valuation
    traded_in = entry.quote_currency or listing_currency(entry.asset)
    if traded_in in QUOTED_IN_CENTS and agree(each * _PENCE, close, PLAUSIBLE):
        return valuation
    if _is_converted(entry) and (entry.currency or entry.quote_currency):
        return valuation
    finding = f"is worth {each:,.6g} a share, where the last close is {close:,.6g}"
    # A value that the row's own price confirms is right, but may be of another security.
    if agree(each, entry.price, SAME) or agree(each, close, _POSSIBLE) or _is_converted(entry):
        return valuation._replace(doubt=finding)
    return valuation._replace(refusal=finding)
