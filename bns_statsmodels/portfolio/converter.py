"""Money in one currency, at the last exchange rates of a panel."""

from math import isnan
from typing import Any

from .exchange_rates import Unit, as_unit, route
from .holdings.currencies import DOLLARS
from .holdings.universe import Universe


class Converter:
    """Values money in the ``base`` currency, and notes in ``rates_used`` which rates it took."""

    def __init__(self, universe: Universe, base: str) -> None:
        self.base = base
        self.rates_used: dict[Any, None] = {}
        self._universe = universe
        self._routes: dict[str, dict[Any, int]] = {base: {}}

    def unit(self, written: str | None) -> Unit:
        """Return the unit for a file's currency code, or the base currency if there is none.

        A bare "$" is the base currency if that is a dollar, and otherwise the US dollar.
        """
        if written == "$":
            return Unit(self.base if self.base in DOLLARS else "USD")
        return Unit(self.base) if written is None else as_unit(written, "The positions' column")

    def route(self, code: str) -> dict[Any, int]:
        """Return, by name, the exponent (1 or -1) of each rate that converts ``code`` to base."""
        if code not in self._routes:  # finding one reads the name of every asset in the panel
            universe = self._universe
            self._routes[code] = route(code, self.base, universe.fits, dict(universe.failures))
        return self._routes[code]

    def converted(self, amount: float, unit: Unit) -> float:
        """Return an amount of money in the base currency."""
        for name, sign in self.route(unit.code).items():
            rate = self._universe.last_close(name)
            if isnan(rate):
                raise ValueError(
                    f"{name!r} was fitted to returns, or updated with them, so there is no rate "
                    f"at which to convert {unit.code}. Fit its prices, or give every amount in "
                    f"{self.base}."
                )
            amount *= rate**sign
            self.rates_used[name] = None
        return amount * unit.size
