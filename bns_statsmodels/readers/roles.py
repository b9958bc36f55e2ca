"""Which of an asset's columns plays which role: price, volume, bars, and what tells of splits."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from .names import (
    BAR_ROLES,
    bar_columns,
    columns_named,
    counts_raw_shares,
    find_column,
    is_adjusted,
    matching_columns,
    name_fits_role,
    raw_price_column,
)
from .options import ColumnChoice, Options
from .vocabulary import ADJUSTMENTS


class Roles(NamedTuple):
    """The columns that are to be read for one asset."""

    columns: dict[str, int]  # each role's position
    adjust: bool  # whether the columns that tell of splits and dividends were looked for


def choose_roles(
    names: Sequence[Hashable],
    has_data: Callable[[int], bool],
    options: Options,
    preferred: Mapping[str, str],
) -> Roles:
    """Return the position of the column for each role that an asset's table can fill.

    Parameters
    ----------
    names : sequence
        The names of the columns.
    has_data : callable
        Whether the column at a position has any number but zero.
    options : Options
        The user's choices, which come first.
    preferred : mapping of str to str
        By role, the columns of a fit that is being updated. They are taken if they are there.
        Empty when no fit is being updated.
    """
    chooser = _RoleChooser(names, cache(has_data), options, preferred)
    columns = chooser.main_columns()
    price = columns["price"]
    filled_names = chooser.names_without_empty_prices(price)
    columns |= chooser.ohlc_columns(filled_names, price)
    columns |= chooser.turnover_columns(taken=set(columns.values()))
    # Whoever passes over an adjusted price wants the raw one.
    wants_raw_price = (
        options.price is not None
        and not is_adjusted(names[price])
        and any(map(is_adjusted, filled_names))
    )
    if wants_raw_price or not options.adjust:
        return Roles(columns, adjust=False)
    return Roles(columns | chooser.adjustment_columns(price), adjust=True)


def required_columns(columns: Mapping[str, int]) -> list[int]:
    """Return the positions of the price and, if one is read, the volume."""
    return [columns[role] for role in ("price", "volume") if role in columns]


@dataclass
class _RoleChooser:
    """The steps of ``choose_roles``, over its arguments. Each gives positions by role."""

    names: Sequence[Hashable]
    has_data: Callable[[int], bool]
    options: Options
    preferred: Mapping[str, str]

    def main_columns(self) -> dict[str, int]:
        """Return the positions of the columns "price", "volume" and "realized", under those keys.

        The volume is left out under ``volume=False``, and the realized variance unless the user
        names it or a column of such a name has data.
        """
        columns = {"price": self._find("price", self.options.price)}
        if self.options.volume is not False:
            columns["volume"] = self._find("volume", self.options.volume)
        realized = self.options.realized
        if realized is not None or self._any_data(matching_columns(self.names, "realized")):
            columns["realized"] = find_column(self.names, "realized", realized, self.has_data)
        if columns["price"] == columns.get("volume"):
            raise ValueError("The price and the volume are the same column. Set price= or volume=.")
        return columns

    def _any_data(self, columns: list[int]) -> bool:
        """Return whether any of these columns has data."""
        return any(map(self.has_data, columns))

    def _find(self, role: str, choice: ColumnChoice | None) -> int:
        """Return the position of the price or the volume, given the user's ``choice`` if any."""
        if choice is None:
            choice = self._implied_choice(role)
        return find_column(self.names, role, choice, self.has_data)

    def _implied_choice(self, role: str) -> ColumnChoice | None:
        """Return the name of the column to read for ``role`` when the user has named none, or None.

        It is the column of the fit being updated, or in an update an empty column with a fitting
        name, or the returns in a CRSP extract that has no price. None leaves the choice to the
        usual matching of names.
        """
        if role in self.preferred and len(columns_named(self.names, self.preferred[role])) == 1:
            return self.preferred[role]
        matches = matching_columns(self.names, role)
        if self.preferred and matches and not self._any_data(matches):
            return self.names[matches[0]]  # one new row may well have a volume of zero, or no price
        if role == "price" and not matches and matching_columns(self.names, "crsp_number"):
            returns = matching_columns(self.names, "return")  # an extract of CRSP may have no price
            if returns:
                return self.names[returns[0]]
        return None

    def names_without_empty_prices(self, price: int) -> list[Hashable]:
        """Return the names, blank for each close or open with no data, except column ``price``.

        In a long table, adjusted columns may be empty for the assets that need no adjusting.
        """
        prices = matching_columns(self.names, "price") + matching_columns(self.names, "open")
        empty = {column for column in prices if column != price and not self.has_data(column)}
        return ["" if column in empty else name for column, name in enumerate(self.names)]

    def ohlc_columns(self, filled_names: Sequence[Hashable], price: int) -> dict[str, int]:
        """Return the open, high, low and close, if they are there and are wanted.

        Those among ``filled_names`` come first. They are of no use if column ``price`` is itself
        the open, the high or the low.
        """
        if self.options.ohlc is False:
            return {}
        bars = bar_columns(filled_names)
        if bars is None:
            bars = bar_columns(self.names)
        if bars is not None and price not in bars[:-1]:
            return dict(zip(BAR_ROLES, bars, strict=True))
        if self.options.ohlc and self.options.resample is None:
            raise ValueError(
                "There is no open, high, low and close with known names, all adjusted or all not, "
                "around the price. Leave out ohlc=True."
            )
        return {}

    def turnover_columns(self, taken: set[int]) -> dict[str, int]:
        """Return the "money" traded and another "count" of shares, among columns not ``taken``.

        These check the price and the volume: a "volume" may be money, beside a count of shares.
        """
        money = matching_columns(self.names, "money")
        candidates = {"money": money}
        if self.options.volume is None and "volume" not in self.preferred:
            volumes = matching_columns(self.names, "volume")
            shares = [column for column in volumes if counts_raw_shares(self.names[column])]
            candidates["count"] = shares + money  # on some exchanges an "amount" is of coins
        columns = {}
        for role, matches in candidates.items():
            free = [column for column in matches if column not in taken and self.has_data(column)]
            if free:
                columns[role] = free[0]
        return columns

    def adjustment_columns(self, price: int) -> dict[str, int]:
        """Return the columns that tell of splits and dividends, beside column ``price``."""
        candidates = {role: matching_columns(self.names, role) for role in ADJUSTMENTS}
        if not name_fits_role(self.names[price], "crsp_price"):
            del candidates["return"]  # elsewhere a column "ret" could be any kind of return
        if is_adjusted(self.names[price]):
            raw_price = raw_price_column(self.names)
            if raw_price is not None:
                candidates["raw_price"] = [raw_price]
        yfinance = [str(self.names[column]) for column in matching_columns(self.names, "yfinance")]
        columns = {}
        for role, matches in candidates.items():
            # A column of zeros says that nothing happened, if it is the fit's or is yfinance's.
            trusted_if_zero = [self.preferred.get(role), *yfinance]
            for column in matches:
                if self.has_data(column) or str(self.names[column]) in trusted_if_zero:
                    columns[role] = column
                    break
        return columns
