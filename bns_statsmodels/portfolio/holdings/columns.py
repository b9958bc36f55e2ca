"""Which column of a table of positions has the tickers, the shares, the prices and the values.

The user's choice comes first. The tickers are where the panel's names are. The figures are found
by their names, or by their arithmetic: shares times price is value.
"""

import re
from collections.abc import Mapping
from functools import cached_property
from itertools import permutations
from typing import TypeAlias

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._checks import warn
from ..._messages import fold, listing
from ..._typing import Array
from ...dates.parsing import looks_like_date
from ...exceptions import InvalidArgument
from ...readers.finder import Table
from ...readers.names import columns_named, matching_columns
from ...readers.numbers import (
    currency_of,
    is_figure,
    is_missing,
    money_mark,
    parse_numbers,
    with_leading_minus,
)
from ...readers.position_tables import Sheet, position_columns, words_of
from ...readers.vocabulary import CURRENCY_CODES, SIDE_WORDS
from .universe import Universe

# The user's ``columns=``: by role, a column's name or position, or None to do without that role.
ColumnChoices: TypeAlias = Mapping[str, str | int | None]

NEEDS_COLUMNS = (
    "The positions need a column of tickers, and one called amount (signed money) or shares. Name "
    "them with columns={'ticker': 'NAME', 'amount': 'NAME'}. Multiply any weights by the "
    "portfolio's value."
)
# The roles that the user can name, with the vocabulary's word for each.
_ROLES = {
    "ticker": "ticker",
    "amount": "amount",
    "shares": "quantity",
    "price": "quote",
    "side": "side",
    "currency": "currency",
    "date": "snapshot",
}
_FURTHER_ROLES = ("notional", "multiplier", "strike", "asset_class", "description")
_ROUNDING = 0.005  # by which shares times price may differ from the value
_NEAR = 1.25  # the factor within which a price is taken for the last close
_CONVERTED = re.compile(
    rf"(market|position)? ?[^\W\d]+ ?(in|en|em) ?(base|{'|'.join(CURRENCY_CODES.split())})",
    re.IGNORECASE,
)
_OF_COST = re.compile(r"cost|book|paid|purchase|invested|avg|average")
_OF_ACCOUNT = re.compile(r"base|account|acct|report|portfolio|home|konto|depot|referenz")
_NOT_SIDES = {"action", "term", "lot", "period", "tax", "rating", "recommendation", "gain"}


def check_choices(columns: object) -> ColumnChoices:
    """Return the user's ``columns=``, or raise if it is not a mapping of known roles to columns."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise TypeError(f"columns must be a mapping such as {{'ticker': 'Name'}}; got {columns!r}.")
    for role, choice in columns.items():
        if role not in _ROLES:
            raise InvalidArgument("columns", f"can name {listing(list(_ROLES))}; got {role!r}.")
        if isinstance(choice, bool) or not isinstance(choice, str | int | None):
            raise TypeError(f"columns[{role!r}] must be a name or a position; got {choice!r}.")
    return dict(columns)


class Grid:
    """The cells of one table, by column, and the role of each column.

    Attributes
    ----------
    names : list of str
        The header.
    titles : list of Line
        The lines above the header.
    lines : list of int
        The number of each row's line.
    roles : dict
        Each role's column, for the roles that the table has. They are those of ``columns=``, and
        "notional", "multiplier", "strike", "asset_class", "description", "quote_currency"
        and "account_currency".
    """

    def __init__(
        self, table: Table, sheet: Sheet, universe: Universe, choices: ColumnChoices
    ) -> None:
        self.names = table.names
        self.titles = table.titles
        self.row_noun = sheet.row_noun
        self.choices = choices
        self._sep = sheet.sep
        self._universe = universe
        width = len(self.names)
        rows = []
        for line in table.rows:
            if line.has_figure and any(line.cells[width:]):
                raise ValueError(
                    f"Line {line.number} has more fields than the header, so its values may be "
                    "out of place. Quote values that contain the separator."
                )
            rows.append((line.cells + [""] * width)[:width])
        self.lines = [line.number for line in table.rows]
        self._columns = [[row[column] for row in rows] for column in range(width)]
        self._numbers: dict[int, Array] = {}
        self.roles = self._chosen_roles()
        self._find_account_currency()
        self._find_by_name()
        self._find_tickers()
        self._find_figures()
        self._find_side()
        self._find_labels()

    def cells(self, role: str) -> list[str]:
        """Return the cells of a role's column, which are all empty if the table has none."""
        return self._columns[self.roles[role]] if role in self.roles else [""] * len(self.lines)

    def column(self, column: int) -> list[str]:
        """Return the cells of the column at a position."""
        return self._columns[column]

    def figures(self, role: str) -> Array:
        """Return the numbers of a role's column, with NaN wherever there is none."""
        if role not in self.roles:
            return np.full(len(self.lines), np.nan)
        return self._numbers_in(self.roles[role])

    @property
    def free_columns(self) -> list[int]:
        """The positions of the columns that have no role."""
        return [column for column in range(len(self.names)) if column not in self.roles.values()]

    @cached_property
    def decimal(self) -> str:
        """The decimal mark, which the amounts and the shares show best."""
        figure_columns = [self.roles[role] for role in ("amount", "shares") if role in self.roles]
        for role in ("vague_amount", "position"):
            figure_columns += matching_columns(self.names, role)
        figures = [with_leading_minus(x) for own in figure_columns for x in self._columns[own]]
        others = [
            with_leading_minus(cell).rstrip("%")
            for column in range(1, len(self.names))
            for cell in self._columns[column]
        ]
        return money_mark(figures, others, self._sep)

    def _numbers_in(self, column: int) -> Array:
        """Return a column as floats, with NaN for any cell that is no number."""
        if column not in self._numbers:
            cells = pd.Series(map(with_leading_minus, self._columns[column]), dtype=object)
            parsed = parse_numbers(cells, self.decimal, "figure", False, self.row_noun)
            self._numbers[column] = parsed.to_numpy()
        return self._numbers[column]

    def _is_open(self, role: str) -> bool:
        """Return whether a role is yet to be found: it has no column and is not in the choices."""
        return role not in self.roles and role not in self.choices

    def _named(self, word: str) -> list[int]:
        """Return the free columns, not all empty, whose names fit a role of the vocabulary best."""
        free = self.free_columns
        for group in position_columns(self.names, word):
            fitting = [own for own in group if own in free and any(self._columns[own])]
            if fitting:
                return fitting
        return []

    def _chosen_roles(self) -> dict[str, int]:
        """Return the columns that the user has named."""
        roles = {}
        for role, choice in self.choices.items():
            if choice is None:
                continue
            matches = columns_named(self.names, choice)
            if len(matches) != 1:
                problem = "several columns" if matches else "no column"
                raise ValueError(
                    f"There is {problem} {choice!r} for the {role} in columns=. Give one of those "
                    "found, or its position."
                )
            roles[role] = matches[0]
        if len(set(roles.values())) < len(roles):
            raise InvalidArgument("columns", "gives one column two roles.")
        return roles

    def _find_account_currency(self) -> None:
        """Set aside a column such as "Base Currency", which says nothing of where assets trade."""
        candidates = [column for column in self.free_columns if self._holds_currencies(column)]
        for column in candidates:
            name = fold(self.names[column])
            # Alone, "Fund Currency" may be that of each fund that is held.
            if _OF_ACCOUNT.search(name) or ("fund" in name and len(candidates) > 1):
                self.roles.setdefault("account_currency", column)

    def _holds_currencies(self, column: int) -> bool:
        """Return whether most of a column's distinct cells are the codes of currencies."""
        codes = set(CURRENCY_CODES.split())
        cells = {cell.upper() for cell in self._columns[column] if not is_missing(cell)}
        return len(cells & codes) > len(cells - codes)

    def _find_by_name(self) -> None:
        """Give the figures, the side and the currency the columns whose names fit them."""
        for role in ("currency", "side", "amount", "shares", "price"):
            # Whoever names the shares and no amount wants them valued at the last close.
            overruled = role == "amount" and self.choices.get("shares") is not None
            best = self._named(_ROLES[role]) if self._is_open(role) and not overruled else []
            if role == "amount" and best:
                best = self._converted(best)
            differ = len({tuple(self._columns[column]) for column in best}) > 1
            if differ and role in ("amount", "shares"):
                if role == "shares" and "amount" in self.roles:
                    continue
                raise ValueError(
                    f"Several columns could be the {role}: "
                    f"{listing([self.names[column] for column in best])}. Choose one, as with "
                    f"columns={{{role!r}: {self.names[best[0]]!r}}}."
                )
            if best:
                self.roles[role] = best[0]

    def _converted(self, best: list[int]) -> list[int]:
        """Return the candidates for the column of amounts, preferring the account's currency.

        Columns named like "Value in EUR" come first, then those of ``best`` that are not in local
        currency, and then all of ``best``.
        """
        values = {column for group in position_columns(self.names, "amount") for column in group}
        converted = [
            column
            for column in self.free_columns
            if column in values and self._is_converted(self.names[column]) and self._has_any(column)
        ]
        return converted or [column for column in best if not self.is_local(column)] or best

    def _is_converted(self, name: str) -> bool:
        """Return whether a column's name says that it is in the base or the user's currency."""
        if _CONVERTED.fullmatch(name):
            return True
        currency = self._universe.currency
        return currency is not None and not {"base", currency.lower()}.isdisjoint(words_of(name))

    def is_local(self, column: int) -> bool:
        """Return whether a column's name says that it is in each asset's own currency."""
        return any(word.startswith(("local", "lokal")) for word in words_of(self.names[column]))

    def _find_tickers(self) -> None:
        """Take the column that has the most of the panel's names, or failing that, the best name.

        A column with far fewer different cells than a named one is of funds, sides or currencies.
        """
        if "ticker" in self.roles:
            return
        figures = {*self._named("vague_amount"), *self._named("weight")}
        free = [column for column in self.free_columns if column not in figures]
        groups = [*position_columns(self.names, "ticker"), self._named("description")]
        named = [column for group in groups for column in group if column in free]
        others = [
            column
            for column in free
            if column not in named
            and (column == free[0] or not any(map(is_figure, self._columns[column])))
            and "underlying" not in fold(self.names[column])
        ]
        has_figures = [any(map(is_figure, row)) for row in zip(*self._columns, strict=True)]
        labels = {
            column: set(np.array(self._columns[column], object)[has_figures]) - {""}
            for column in named + others
        }
        fewest = len(labels[named[0]]) / 2 if named else 0
        counts = {
            column: len(set(map(self._universe.name_of, cells)) - {None})
            for column, cells in labels.items()
            if column in named or len(cells) > fewest
        }
        if any(counts.values()):
            self.roles["ticker"] = max(counts, key=counts.__getitem__)
        elif named or 0 in free:
            self.roles["ticker"] = named[0] if named else 0
        else:
            raise ValueError("There is no column of tickers. Call it ticker, or use columns=.")

    @cached_property
    def closes(self) -> Array:
        """The last close of each row's asset, or NaN."""
        universe = self._universe
        return np.array([universe.last_close(universe.name_of(x)) for x in self.cells("ticker")])

    def _find_figures(self) -> None:
        """Assign the roles of amount and shares where the columns' names did not settle them.

        A name such as "Amount" or "Position" could mean either, and an unknown name may be found by
        arithmetic. ValueError is raised if the table has neither role in the end.
        """
        vague = self._named("vague_amount")
        if len({tuple(self._columns[column]) for column in vague}) > 1:
            names = listing([self.names[column] for column in vague])
            raise ValueError(f"Several columns could be the amount: {names}. Use columns=.")
        unsure = [column for column in vague or self._named("position") if self._has_any(column)]
        if unsure and "amount" in self.roles:
            shares = self._numbers_in(unsure[0])
            prices = (self.figures("price"), self.closes)
            values = abs(self.figures("amount"))
            agrees = any(_mostly_within(abs(shares) * own, values, 2) for own in prices)
            if self._is_open("shares") and (agrees or not vague):
                self.roles["shares"] = unsure[0]
            elif vague and "amount" not in self.choices:
                self._warn_if_exposure_overrules(vague[0])
        elif vague and "shares" in self.roles:
            if self._is_open("amount") and "shares" not in self.choices:
                self._take_unless_cost(vague[0])
        elif "amount" not in self.roles and not self.choices.keys() & {"amount", "shares"}:
            self._find_by_arithmetic()
        if self.roles.keys() & {"amount", "shares"}:
            return
        either = vague or self._named("position")
        if not either:
            raise ValueError(NEEDS_COLUMNS)
        self.roles[self._role_of_vague(either[0], is_amount=bool(vague))] = either[0]

    def _warn_if_exposure_overrules(self, column: int) -> None:
        """Warn if the amounts are from "Exposure", which may be unsigned or a weight, not these."""
        taken = self.names[self.roles["amount"]]
        if "exposure" in fold(taken) and self._columns[column] != self.cells("amount"):
            warn(
                f"The money in each position is taken from {taken!r}. To use "
                f"{self.names[column]!r}, pass columns={{'amount': {self.names[column]!r}}}.",
                ValueWarning,
            )

    def _take_unless_cost(self, column: int) -> None:
        """Take a column as the amounts, unless it is what the shares cost and not their worth."""
        shares = self.figures("shares")
        amounts = self._numbers_in(column)
        is_cost = any(
            _mostly_within(shares * self._numbers_in(price), amounts, 1 + _ROUNDING)
            for price in self.free_columns
            if _OF_COST.search(fold(self.names[price]))
        )
        if not is_cost or _mostly_within(shares * self.closes, amounts, 1 + _ROUNDING):
            self.roles["amount"] = column
            return
        name = self.names[column]
        if np.isnan(shares[~np.isnan(amounts)]).any():
            raise ValueError(
                f"{name!r} is what the shares cost, and some rows have no shares. Pass "
                f"columns={{'amount': {name!r}}} to take it as their worth."
            )
        warn(
            f"{name!r} is what the shares cost, so they were valued at the last close instead. To "
            f"use it, pass columns={{'amount': {name!r}}}.",
            ValueWarning,
        )

    def _has_any(self, column: int) -> bool:
        """Return whether a column has a number."""
        return any(map(is_figure, self._columns[column]))

    def _find_by_arithmetic(self) -> None:
        """Take the columns in which shares, times a price near the last close, give a value."""
        numeric = [column for column in self.free_columns if self._has_any(column)]
        numeric = [column for column in numeric if not _OF_COST.search(fold(self.names[column]))]
        if not numeric or ("price" not in self.roles and len(numeric) < 2):
            return
        if "price" in self.roles:
            prices = [self.roles["price"]]
        else:
            prices = [x for x in numeric if _mostly_within(self._numbers_in(x), self.closes, _NEAR)]
        known = self.roles.get("shares")
        found = [
            {"price": price, "shares": shares, "amount": value}
            for price in prices
            for shares, value in permutations([*numeric, *([] if known is None else [known])], 2)
            if known in (None, shares)
            and price not in (shares, value)
            and _mostly_within(
                self._numbers_in(shares) * self._numbers_in(price),
                self._numbers_in(value),
                1 + _ROUNDING,
            )
        ]
        # Beside known shares a value adds only the rows that have none, such as cash.
        if len(found) == 1 and (known is None or np.isnan(self.figures("shares")).any()):
            self.roles |= found[0]

    def _role_of_vague(self, column: int, is_amount: bool) -> str:
        """Return "amount" or "shares" for the only column of figures, whose name allows both."""
        name = self.names[column]
        priced = [own for own, text in enumerate(self.names) if "price" in fold(text)]
        if "price" in self.roles:
            priced.insert(0, self.roles["price"])
        is_money = any(map(currency_of, [*self._columns[column], *re.findall(r"\(.*\)", name)]))
        if priced and not is_money and "shares" not in self.choices:
            figures = self._numbers_in(column)
            with np.errstate(all="ignore"):
                bought = figures / self._numbers_in(priced[0])
            are_whole = bool((figures[np.isfinite(bought)] % 1 == 0).all())
            bought = bought[np.isfinite(bought)]
            if not are_whole and (abs(bought - bought.round()) < _ROUNDING).all():
                return "amount"
            if are_whole and "share" in fold(self.names[priced[0]]):
                warn(
                    f"{name!r} has whole numbers beside a price per share, so it was taken as "
                    f"shares. If it is money, pass columns={{'amount': {name!r}}}.",
                    ValueWarning,
                )
                return "shares"
            raise ValueError(
                f"Beside the price in {self.names[priced[0]]!r}, {name!r} could be money or a "
                f"number of shares. Pass columns={{'amount': {name!r}}} or "
                f"columns={{'shares': {name!r}}}."
            )
        if not is_amount:
            warn(
                "The positions are taken as amounts of money. To say so, call their column amount; "
                "or if they are numbers of shares, shares.",
                ValueWarning,
            )
        return "amount"

    def _find_side(self) -> None:
        """Take a "type" column that marks short positions as the side, and warn of any other.

        Long and short may also be tax terms, and buy and sell ratings.
        """
        for column in self.free_columns if self._is_open("side") else ():
            words = {fold(cell) for cell in self._columns[column] if not is_missing(cell)}
            name = self.names[column]
            if not (words <= SIDE_WORDS.keys() and any(SIDE_WORDS[word] < 0 for word in words)):
                continue
            if _NOT_SIDES.intersection(words_of(name)):
                continue
            # S may also stand for a stock, or for a short-term lot.
            is_spelled_out = any(SIDE_WORDS[word] < 0 for word in words - {"s"})
            if not (is_spelled_out or words == {"l", "s"}):
                continue
            if "type" in fold(name) and (is_spelled_out or "position" in fold(name)):
                self.roles["side"] = column
                return
            warn(
                f"The column {name!r} is not taken to mark short positions. If it does, pass "
                f"columns={{'side': {name!r}}}.",
                ValueWarning,
            )

    def _find_labels(self) -> None:
        """Assign the remaining roles: ``_FURTHER_ROLES``, the date and the quote currency."""
        for role in _FURTHER_ROLES:
            for column in self._named(role)[:1]:
                self.roles[role] = column
        if self._is_open("date"):
            dated = self._named("snapshot") or self._named("date")
            if dated and any(map(looks_like_date, self._columns[dated[0]])):
                self.roles["date"] = dated[0]
        for column in self.free_columns if self.choices.get("currency", "") is not None else ():
            name = fold(self.names[column])
            is_of_other = _OF_COST.search(name) or _OF_ACCOUNT.search(name)
            if self._holds_currencies(column) and not is_of_other:
                self.roles.setdefault("quote_currency", column)


def _mostly_within(first: Array, second: Array, factor: float) -> bool:
    """Return whether two columns are within a factor of each other in most rows that both have."""
    with np.errstate(all="ignore"):
        ratios = first / second
    ratios = ratios[np.isfinite(ratios) & (ratios != 0)]
    return bool(ratios.size) and np.mean((ratios > 1 / factor) & (ratios < factor)) > 0.6
