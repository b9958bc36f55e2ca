"""Which currency each row's figures are really in, judged by its shares at the last close.

A file's column of currencies may describe its values, or only where its assets trade. The two
readings differ by an exchange rate, and shares times the last close show which is right.
"""

from functools import partial
from math import isnan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import warn
from .._messages import listing
from .converter import Converter
from .exchange_rates import Unit
from .holdings.currencies import warn_of_hundredths
from .holdings.record import Balance, Position
from .holdings.universe import Universe, listing_currency
from .holdings.valuation import NEAR, PLAUSIBLE, QUOTED_IN_CENTS, SAME

_CLEAR_GAP = 1.05  # between values and their shares' worth; a day's moves may explain less
_SHARE_OF_GAP = 0.15  # in logs: what may be left of it by a unit that explains it


class _Labels(NamedTuple):
    """The units in which a row's value is said to be, and its asset's prices."""

    stated: Unit
    of_prices: Unit


class Appraiser:
    """Values the rows of one source in the base currency, and remembers what it had to guess."""

    def __init__(self, universe: Universe, converter: Converter) -> None:
        self._universe = universe
        self._converter = converter
        self._base = converter.base
        self._unlike_exchange: dict[Any, str] = {}  # the currency that was taken for each
        self._taken_as_whole_units: list[Any] = []
        self._unexplained: list[Any] = []
        self._taken_as_converted: list[Any] = []
        self._taken_as_hundredths: list[Any] = []
        self._corrected_to: set[str] = set()  # the currencies that values turned out to be in

    def unit_of_prices(self, position: Position) -> Unit:
        """Return the currency unit in which a position's asset is quoted.

        It is the quote currency that the user or the file gives, or else the currency of the
        position's value, or else the base. Some conflicts with the ticker's exchange suffix are
        noted for ``warn_of_guesses``.
        """
        unit = self._converter.unit(position.quote_currency or position.currency)
        usual = listing_currency(position.asset)
        if position.asset in self._universe.currencies or usual is None:
            return unit
        if position.quote_currency is None and unit.code != usual:
            self._unlike_exchange[position.asset] = unit.code
        elif position.from_shares and unit == Unit(usual) and usual in QUOTED_IN_CENTS:
            self._taken_as_whole_units.append(position.asset)
        return unit

    def values(self, positions: list[Position], units_of_prices: list[Unit]) -> list[float]:
        """Return each position's money in the base currency.

        A file's currency may describe its values or only its listings. So the rows that are
        labelled alike are judged together, by their shares at the last close.
        """
        alike: dict[_Labels, list[Position]] = {}
        labels = []
        for position, of_prices in zip(positions, units_of_prices, strict=True):
            stated = of_prices if position.from_shares else self._converter.unit(position.currency)
            labels.append(_Labels(stated, of_prices))
            alike.setdefault(labels[-1], []).append(position)
        units = {own: self._unit_of_values(rows, own) for own, rows in alike.items()}
        corrected = {own: unit for own, unit in units.items() if unit.code != own.stated.code}
        self._corrected_to = {unit.code for unit in corrected.values()}
        # What the shares show of some rows holds for their whole column.
        for own, rows in alike.items():
            if self._corrected_to and own not in corrected:
                unit = self._unit_like_the_corrected(own.of_prices.code)
                if unit.code != units[own].code and not self._is_refuted(rows, own, unit):
                    units[own] = unit
        for own, rows in alike.items():
            if self._ratios(rows, own.of_prices, own.stated).empty:
                self._note_if_doubtful([row for row in rows if not row.from_shares], own)
        return [
            self._converter.converted(
                position.amount, own.of_prices if position.from_shares else units[own]
            )
            for position, own in zip(positions, labels, strict=True)
        ]

    def _note_if_doubtful(self, positions: list[Position], labels: _Labels) -> None:
        """Note for a warning the values that no shares can check, if their unit is in doubt."""
        if labels.stated.size < 1:
            self._taken_as_hundredths += [position.asset for position in positions]
        elif labels.of_prices.code != self._base and not self._corrected_to:
            # With currencies=, amounts are in the base currency by the user's own word.
            self._taken_as_converted += [
                position.asset
                for position in positions
                if position.currency is None and position.asset not in self._universe.currencies
            ]

    def _unit_like_the_corrected(self, own_currency: str) -> Unit:
        """Return the base unit if that is what values turned out to be in, or else a row's own."""
        return Unit(self._base if self._corrected_to == {self._base} else own_currency)

    def relabelled(self, cash: Balance) -> Balance:
        """Return a row of cash in the currency that ``values`` found its column to be in."""
        if not self._corrected_to or cash.is_quantity:
            return cash
        held_in = cash.held_in
        if held_in is None and self._corrected_to != {self._base}:
            held_in = min(self._corrected_to) if len(self._corrected_to) == 1 else self._base
            warn(
                f"{cash.label!r} names no currency, and was taken to be in {held_in}. If it is in "
                "another, add that code to its name.",
                ValueWarning,
            )
        unit = self._unit_like_the_corrected(self._converter.unit(held_in).code)
        return cash._replace(currency=unit.code, held_in=held_in)

    def _ratios(self, positions: list[Position], of_prices: Unit, unit: Unit) -> pd.Series:
        """Return each value, if it is in ``unit``, over its shares at the last close, by asset.

        Rows whose shares cannot check them are left out. Files say "GBP" of closes in pence too,
        so such a close is taken in whichever of the two fits better.
        """
        converted = self._converter.converted
        assets = []
        ratios = []
        for position in positions:
            worth = self._value_of_shares(position, of_prices)
            if abs(worth) > 0:
                assets.append(position.asset)
                ratios.append(abs(converted(position.amount, unit) / converted(worth, of_prices)))
        found = pd.Series(ratios, pd.Index(assets, tupleize_cols=False), float)
        if of_prices.code in QUOTED_IN_CENTS and of_prices.size == 1:
            return found.where(found > 0.1, 100 * found)
        return found

    def _gap(self, positions: list[Position], of_prices: Unit, unit: Unit) -> float:
        """Return the factor by which the median row is off in ``unit``; one if none is checked."""
        ratios = self._ratios(positions, of_prices, unit)
        return float(np.exp(abs(np.median(np.log(ratios))))) if ratios.size else 1.0

    def _is_refuted(self, positions: list[Position], labels: _Labels, unit: Unit) -> bool:
        """Return whether the shares fit ``unit`` clearly worse than they fit the stated one."""
        gap = partial(self._gap, positions, labels.of_prices)
        return gap(unit) > _CLEAR_GAP * gap(labels.stated)

    def _unit_of_values(self, positions: list[Position], labels: _Labels) -> Unit:
        """Return the unit that some values are in: the stated one, unless the shares refute it.

        Prices move after an export is made, and that can look like an exchange rate. So another
        unit is taken only if it fits to rounding, or if the stated one is far off. If it merely
        fits better, there is a warning.
        """
        unit = labels.stated
        candidates = (unit, Unit(self._base), Unit(labels.of_prices.code), labels.of_prices)
        gaps = {
            own: self._gap(positions, labels.of_prices, own) for own in dict.fromkeys(candidates)
        }
        best = min(gaps, key=gaps.__getitem__)
        # Less evidence is needed where the file does not say what its values are in.
        least_gap = _CLEAR_GAP if any(own.currency for own in positions) else SAME
        if gaps[unit] > gaps[best] * max(least_gap, gaps[best]) and gaps[best] < NEAR:
            names = listing(list(dict.fromkeys(position.asset for position in positions)))
            if gaps[best] < min(SAME, gaps[unit] ** _SHARE_OF_GAP) or gaps[unit] > PLAUSIBLE:
                unit = best
                warn(
                    f"Their shares show that the values of {names} are in {best.written}, and "
                    "their column was read accordingly.",
                    ValueWarning,
                )
            else:
                warn(
                    f"The values of {names} were taken to be in {unit.written}, though their "
                    f"shares at the last close fit {best.written} better. If they are in that "
                    f"currency, call their column 'Value in {best.written}'.",
                    ValueWarning,
                )
        if {labels.stated.code, labels.of_prices.code} != {self._base}:
            ratios = self._ratios(positions, labels.of_prices, unit)
            self._unexplained += list(ratios.index[~ratios.between(1 / PLAUSIBLE, PLAUSIBLE)])
        return unit

    def _value_of_shares(self, position: Position, unit_of_prices: Unit) -> float:
        """Return a row's shares times the last close, or NaN if that cannot check its value."""
        rates = map(self._universe.last_close, self._converter.route(unit_of_prices.code))
        if position.from_shares or position.is_unfunded or any(map(isnan, rates)):
            return np.nan
        return position.shares * self._universe.last_close(position.asset)

    def warn_of_guesses(self) -> None:
        """Warn of the positions whose currency may have been mistaken."""
        if self._unexplained:
            warn(
                f"The values of {listing(self._unexplained)} are far from their shares times the "
                "last close, in any currency that fits. They were taken as they stand: check them "
                "for a split, or for prices in hundredths.",
                ValueWarning,
            )
        if self._taken_as_converted:
            warn(
                f"The values of {listing(self._taken_as_converted)} were taken to be in "
                f"{self._base}. If each is in its own currency, name the column of those with "
                "columns={'currency': 'NAME'}.",
                ValueWarning,
            )
        if self._taken_as_hundredths:
            warn(
                f"The values of {listing(self._taken_as_hundredths)} were taken to be in "
                "hundredths, such as pence, as their currency says. If only their prices are, give "
                "the currency of the values, or add a column of shares.",
                ValueWarning,
            )
        if taken := self._unlike_exchange:
            usual = {asset: listing_currency(asset) for asset in taken}
            warn(
                f"The prices of {listing(list(taken))} were taken to be in "
                f"{', '.join(sorted(set(taken.values())))}, though such tickers are usually quoted "
                f"in another currency. Say which they are in, as by currencies={usual}, with "
                "'GBp' for prices in pence.",
                ValueWarning,
            )
        warn_of_hundredths(self._taken_as_whole_units)
