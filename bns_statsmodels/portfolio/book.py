"""The money at risk, all in one currency, and what it gains when prices and rates move."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array


class Book(NamedTuple):
    """Positions and foreign cash, valued in one currency.

    Attributes
    ----------
    amounts : Series
        The signed money in each asset, in the user's order.
    currency : str or None
        That of all the amounts, if it is known.
    foreign : dict
        The currency of each asset that is priced in another.
    cash : dict
        The money that is held as cash in each other currency.
    routes : dict
        For each other currency, the sign of each rate's log return in its own.
    notionals : dict
        The money in futures that are priced in each other currency. It has not been paid, so only
        its gain bears that currency's risk.
    converted_by : list
        The rates at whose last closes amounts were converted, whether or not their risk is borne.
    """

    amounts: pd.Series
    currency: str | None
    foreign: dict[Any, str]
    cash: dict[str, float]
    routes: dict[str, dict[Any, int]]
    notionals: dict[str, float]
    converted_by: list[Any]

    @classmethod
    def in_one_currency(cls, amounts: pd.Series, currency: str | None) -> Book:
        """Return a book that has nothing foreign."""
        return cls(amounts, currency, {}, {}, {}, {}, [])

    @property
    def positions(self) -> pd.Series:
        """The amounts that bear risk: those in the assets, and then any foreign cash."""
        if not self.cash:
            return self.amounts.copy()
        labels = pd.Index([*self.amounts.index, *self.cash], tupleize_cols=False)
        return pd.Series([*self.amounts, *self.cash.values()], labels, float, "amount")

    @property
    def held(self) -> list[Any]:
        """The names of the assets with a non-zero amount, or of all if the book has no risk."""
        has_risk = self.amounts.any() or any(self.cash.values())
        return list(self.amounts.index[self.amounts != 0] if has_risk else self.amounts.index)

    @property
    def rates(self) -> list[Any]:
        """The panel's names of the exchange rates that the book depends on."""
        return list(dict.fromkeys(name for route in self.routes.values() for name in route))

    @property
    def by_currency(self) -> dict[str, float]:
        """The net money in each foreign currency, whether in assets or in cash."""
        totals = self._cash_less_notionals()
        for name, code in self.foreign.items():
            totals[code] += self.amounts[name]
        return totals

    def _cash_less_notionals(self) -> dict[str, float]:
        """Return each foreign currency's cash, with a future taken as bought on credit."""
        return {
            code: self.cash.get(code, 0.0) - self.notionals.get(code, 0.0) for code in self.routes
        }

    def exposures(self, order: Iterable[Any]) -> Exposures:
        """Return the book as arrays, over its assets and its rates as they come in ``order``."""
        needed = {*self.held, *self.rates}
        assets = [name for name in order if name in needed]
        amounts = self.amounts.to_dict()
        shape = (len(self.routes), len(assets))
        priced_in = [[self.foreign.get(name) == code for name in assets] for code in self.routes]
        signs = [[route.get(name, 0) for name in assets] for route in self.routes.values()]
        return Exposures(
            assets,
            list(self.routes),
            amounts=np.array([amounts.get(name, 0.0) for name in assets]),
            cash=np.array(list(self._cash_less_notionals().values())),
            priced_in=np.reshape(priced_in, shape).astype(float),
            signs=np.reshape(signs, shape).astype(float),
        )


class Exposures(NamedTuple):
    """A book as arrays.

    A foreign position earns its own return compounded with its currency's. Its *own* part of the
    gain is what it would earn at a fixed rate, and the rest is its currency's.

    Attributes
    ----------
    assets, currencies : list
        The names of the assets, rates included, and of the foreign currencies.
    amounts, cash : ndarray
        The money in each asset, and in cash of each currency, less its futures' notionals.
    priced_in, signs : ndarray
        With a row for each currency and a column for each asset: whether the asset is priced in
        it, and the sign of the asset's log return in the currency's.
    """

    assets: list[Any]
    currencies: list[str]
    amounts: Array
    cash: Array
    priced_in: Array
    signs: Array

    @property
    def in_currencies(self) -> Array:
        """The net exposure to each foreign currency: its cash and the assets priced in it."""
        return self.cash + self.priced_in @ self.amounts

    @property
    def linear(self) -> Array:
        """The book's deltas: its gain per unit of each asset's log return, to first order."""
        return self.amounts + self.in_currencies @ self.signs

    def linear_parts(self, per_unit: Array) -> Array:
        """Return the terms of ``linear @ per_unit``: one for each asset, then each currency.

        ``per_unit`` has a value for each asset. Given the marginal volatilities, the terms are the
        Euler contributions to the book's volatility.
        """
        return np.append(self.amounts * per_unit, self.in_currencies * (self.signs @ per_unit))

    def gain_parts(self, log_returns: Array) -> Array:
        """Return the gain in money of each asset, and then of each currency, in each scenario.

        ``log_returns`` has a row for each asset and a column for each scenario. An asset's gain is
        at a fixed exchange rate.
        """
        own = self.amounts[:, None] * np.expm1(log_returns)
        grown = self.in_currencies[:, None] + self.priced_in @ own
        return np.vstack([own, grown * np.expm1(self.signs @ log_returns)])

    def gains(self, log_returns: Array) -> Array:
        """Return the whole book's gain, for each column of the assets' log returns."""
        if not self.currencies:  # which saves a backtest two passes over every scenario
            return self.amounts @ np.expm1(log_returns)
        return self.gain_parts(log_returns).sum(axis=0)
