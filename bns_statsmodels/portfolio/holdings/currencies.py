"""The currencies that a table of positions shows. Nothing is converted here."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._checks import warn
from ..._messages import listing
from ...readers.numbers import currency_of, is_missing
from ...readers.vocabulary import CURRENCY_CODES
from ..exchange_rates import MINOR_UNITS, whole_currency
from .columns import Grid
from .record import Balance, Holdings, Position
from .universe import listing_currency
from .valuation import QUOTED_IN_CENTS

_CODES_OF_SIGNS = {
    "€": "EUR",
    "£": "GBP",
    "₹": "INR",
    "₩": "KRW",
    "원": "KRW",
    "円": "JPY",
    "US$": "USD",
    "HK$": "HKD",
    "C$": "CAD",
    "A$": "AUD",
    "R$": "BRL",
    "ZŁ": "PLN",
}
DOLLARS = {"USD", "CAD", "AUD", "NZD", "HKD", "SGD"}
_WITHOUT_DOLLAR_SIGN = set(CURRENCY_CODES.split()) - DOLLARS - {"TWD", "BRL", "MXN", "CLP"}
_AS_QUOTED = 1.15  # the factor within which a price is in the currency of the last close
_SIGN_IN_NAME = re.compile(r"[A-Z]{0,2}\$|[€£₹₩]")


def _as_code(text: str) -> str | None:
    """Return the ISO code for a code or a sign, a shared sign as it is, or None for a blank."""
    if is_missing(text):
        return None
    return "GBX" if text == "GBp" else _CODES_OF_SIGNS.get(text.upper(), text.upper())


def _code_in(text: str) -> str | None:
    """Return the currency whose ISO code is a word of a text such as "Value in EUR", or None."""
    words = re.findall(r"[A-Z]{3}(?![A-Za-z])|(?<![A-Za-z])[a-z]{3}(?![a-z])", text)
    codes = [word.upper() for word in words if word.upper() in CURRENCY_CODES.split()]
    return codes[0] if codes else None


class RowCurrencies(NamedTuple):
    """The currencies of a row's value and of its asset's quotes. Each is None if unknown."""

    of_value: str | None
    of_quotes: str | None


def row_currencies(grid: Grid, base: str | None) -> list[RowCurrencies]:
    """Return the currencies that a table shows for each of its rows.

    A column such as "Value in EUR" or "Value (€)" is converted already, and so is a value that has
    another currency's sign. A column of currencies beside it then says where each asset is traded.
    Without such a column, a price's own sign may say so. ``base`` is the user's ``currency``, if
    any.
    """
    column = grid.roles.get("amount")
    name = "" if column is None else grid.names[column]
    is_local = column is None or grid.is_local(column)
    is_base = bool(re.search(r"base\b", name, re.IGNORECASE))
    is_chosen = grid.choices.get("currency") is not None
    code_of_column = None if is_chosen else _code_in(name)
    sign_of_column = None if is_chosen or code_of_column else _sign_in(name)
    values = grid.cells("amount")
    stated, quoted, accounts = (
        list(map(_as_code, grid.cells(role)))
        for role in ("currency", "quote_currency", "account_currency")
    )
    follows_price = np.isclose(
        abs(grid.figures("shares") * grid.figures("price")), abs(grid.figures("amount")), rtol=0.005
    )
    found = []
    for row, of_price in enumerate(_currencies_of_prices(grid)):
        currency = stated[row]
        quote_currency = quoted[row]
        if currency is None and quote_currency is None:
            quote_currency = of_price
            currency = of_price if follows_price[row] else None
        if code_of_column is not None or is_base:
            quote_currency = quote_currency or currency
            currency = code_of_column or accounts[row] or base
        elif is_local:
            currency = quote_currency or currency or accounts[row]
        elif quote_currency is None or accounts[row] != base:
            # Beside the assets' own currencies, the account's leaves open what the values are in.
            currency = currency or accounts[row]
        sign = _as_code(currency_of(values[row])) or sign_of_column
        if sign is not None and _contradicts(sign, currency):
            quote_currency = quote_currency or currency
            currency = sign
        found.append(RowCurrencies(currency, quote_currency))
    return found


def _sign_in(name: str) -> str | None:
    """Return the currency whose sign is in a column's name, such as "Value (£)", or None."""
    return _as_code(currency_of(" ".join(_SIGN_IN_NAME.findall(name))))


def _currencies_of_prices(grid: Grid) -> list[str | None]:
    """Return the currency that each row's price is marked with, if that is the panel's too.

    It is if half of the prices with that mark are near their last closes. Otherwise they may have
    been converted, or be in pounds where the closes are in pence.
    """
    name = grid.names[grid.roles["price"]] if "price" in grid.roles else ""
    of_column = _code_in(name) or _sign_in(name)
    marks = [_as_code(currency_of(cell)) or of_column for cell in grid.cells("price")]
    ratios = grid.figures("price") / grid.closes
    as_quoted = set()
    for mark in set(marks) & {"$", *CURRENCY_CODES.split()}:
        own = ratios[(np.array(marks) == mark) & (ratios > 0)]
        if own.size and np.mean(abs(np.log(own)) < np.log(_AS_QUOTED)) >= 0.5:
            as_quoted.add(mark)
    return [mark if mark in as_quoted else None for mark in marks]


def _contradicts(sign: str, currency: str | None) -> bool:
    """Return whether a value's ``sign`` says something other than its row's ``currency`` does.

    A sign that several currencies share, as "kr", says nothing against a code. But "$" is no euro.
    """
    if currency is None:
        return True
    if sign == "$":
        return currency in _WITHOUT_DOLLAR_SIGN
    return sign != currency and sign in CURRENCY_CODES.split()


def sole_currency(holdings: Holdings) -> str | None:
    """Return the one currency that the holdings name, or None, when ``currency=`` is not given.

    It raises if the file gives its amounts in several. It warns if they bear the risk of several,
    or if nothing shows that amounts which are added up are in the same one.
    """
    held = [position for position in holdings.positions if position.amount]
    cash = [row for row in holdings.cash if row.amount]
    of_positions = _distinct(own.currency for own in held)
    stated = _distinct([*of_positions, *(row.currency for row in cash)])
    if len(stated) > 1:
        raise ValueError(
            f"The positions are in several currencies: {listing(sorted(stated))}. Pass currency=, "
            "in which to give the figures, and fit the exchange rates with the other assets."
        )
    underlying = _distinct(
        [*stated, *(own.quote_currency for own in held), *(row.held_in for row in cash)]
    )
    underlying = set(map(whole_currency, underlying))
    is_foreign = [not of_positions and _may_be_foreign(row, held) for row in cash]
    if len(underlying) > 1:
        warn(
            f"The positions are held in several currencies ({listing(sorted(underlying))}), whose "
            "risk the figures leave out. Pass currency=, and fit the exchange rates too.",
            ValueWarning,
        )
    elif any(is_foreign):
        row = cash[is_foreign.index(True)]
        warn(
            f"{row.label!r} was taken for riskless cash in {row.held_in}, though nothing shows "
            "that the other positions are in that currency. Say which they are in, with currency=. "
            "If it is the ticker of an asset, fit that too.",
            ValueWarning,
        )
    _warn_of_closes_in_other_units(held, is_among_money=bool(stated or cash))
    return None if any(is_foreign) else next(iter(stated - {"$"}), None)


def _may_be_foreign(cash: Balance, held: list[Position]) -> bool:
    """Return whether some cash is in a currency in which none of the assets seems to be traded."""
    traded_in = {own.quote_currency or listing_currency(own.asset) or "USD" for own in held}
    return cash.held_in not in {None, "$", *traded_in, *(DOLLARS if "$" in traded_in else ())}


def _warn_of_closes_in_other_units(held: list[Position], is_among_money: bool) -> None:
    """Warn if shares were valued at closes that may not be in the unit of the other amounts.

    ``is_among_money`` says whether the file has cash, or names a currency.
    """
    by_shares = [own for own in held if own.from_shares]
    listed = {listing_currency(own.asset) or own.currency or "no suffix" for own in by_shares}
    listed = _distinct([*listed, *(own.currency for own in by_shares)])
    listed = set(map(whole_currency, listed))
    if len(listed - {"USD", "$"} if "no suffix" in listed else listed) > 1:
        warn(
            f"The listings seem to be in several currencies ({listing(sorted(listed))}), and their "
            "shares were valued at each one's own close. Unless the prices were converted to one "
            "currency, every figure is wrong. Pass currency= and currencies=.",
            ValueWarning,
        )
    elif is_among_money or len(by_shares) < len(held):
        warn_of_hundredths(
            [
                own.asset
                for own in by_shares
                if listing_currency(own.asset) in QUOTED_IN_CENTS
                and own.currency not in MINOR_UNITS
            ]
        )


def warn_of_hundredths(assets: list[Any]) -> None:
    """Warn that the closes of these assets, if there are any, may be in pence or the like."""
    if assets:
        warn(
            f"The shares of {listing(assets)} were valued as if their closes were in whole units, "
            "though such exchanges mostly quote in hundredths. Say which with currency= and "
            "currencies=, such as 'GBp' for pence or 'GBP' for pounds.",
            ValueWarning,
        )


def _distinct(codes: Iterable[str | None]) -> set[str]:
    """Return the distinct currency codes, without "$" if a named dollar is among them."""
    named = {code for code in codes if code is not None}
    return named - {"$"} if named & DOLLARS else named
