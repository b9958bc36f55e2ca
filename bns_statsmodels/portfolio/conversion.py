"""A user's holdings as a book in one currency, at the panel's last exchange rates."""

from math import isnan
from typing import Any

import pandas as pd

from .._messages import listing
from .appraisal import Appraiser
from .book import Book
from .converter import Converter
from .holdings.currencies import sole_currency
from .holdings.record import Holdings
from .holdings.universe import Universe


def as_book(holdings: Holdings, universe: Universe) -> tuple[Book, Holdings]:
    """Return the book in the user's currency, and the holdings less their foreign cash.

    Foreign cash bears risk, so it moves into the book. Without the user's ``currency`` nothing is
    converted, and ValueError is raised if the amounts are in several currencies.
    """
    if universe.currency is None:
        return Book.in_one_currency(holdings.amounts, sole_currency(holdings)), holdings
    converter = Converter(universe, universe.currency)
    appraiser = Appraiser(universe, converter)
    held = [position for position in holdings.positions if position.amount]
    units = [appraiser.unit_of_prices(position) for position in held]
    amounts = {position.asset: 0.0 for position in holdings.positions}
    priced_in: dict[Any, str] = {}
    notionals: dict[str, float] = {}
    for position, unit, value in zip(held, units, appraiser.values(held, units), strict=True):
        if priced_in.setdefault(position.asset, unit.code) != unit.code:
            raise ValueError(
                f"The positions have {position.asset!r} in both {priced_in[position.asset]} "
                f"and {unit.code}. Say which its prices are in, with currencies=."
            )
        amounts[position.asset] += value
        if position.is_unfunded:
            notionals[unit.code] = notionals.get(unit.code, 0.0) + value
    appraiser.warn_of_guesses()

    riskless = []
    cash: dict[str, float] = {}
    for row in map(appraiser.relabelled, holdings.cash):
        code = converter.unit(row.held_in).code
        amount = converter.converted(row.amount, converter.unit(row.currency))
        if code == converter.base or not amount:
            riskless.append(row._replace(amount=amount, currency=converter.base, held_in=None))
        elif isnan(amount):
            raise ValueError(f"The cash {row.label!r} has no amount, so its risk is unknown.")
        else:
            cash[code] = cash.get(code, 0.0) + amount

    foreign = {name: code for name, code in priced_in.items() if code != converter.base}
    routes = {code: converter.route(code) for code in sorted({*foreign.values(), *cash})}
    if clashes := [code for code in routes if code in amounts]:
        raise ValueError(
            f"{listing(clashes)} names both a position and a foreign currency. Rename the asset."
        )
    tickers = pd.Index(list(amounts), tupleize_cols=False)
    book = Book(
        amounts=pd.Series(amounts.values(), tickers, float, "amount"),
        currency=converter.base,
        foreign=foreign,
        cash=cash,
        routes=routes,
        notionals=notionals,
        converted_by=list(converter.rates_used),
    )
    # What is not covered stays in its own currency, for which the panel may have no rate.
    excluded = [
        row._replace(currency=converter.unit(row.currency).code)
        if row.currency in (None, "$")
        else row
        for row in holdings.excluded
    ]
    return book, holdings._replace(cash=tuple(riskless), excluded=tuple(excluded))
