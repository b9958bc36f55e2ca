"""Finding the date, price and volume among a table's columns, by their names.

A *role* is what a column is for, such as "date" or "price". ``vocabulary`` lists each role's names
in *tiers*, of which an earlier one wins. Columns are given by their names, and returned as
positions.
"""

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from numbers import Integral
from typing import NamedTuple

from .._messages import fold, listing
from ..exceptions import NotPrices, NoVolume, SeveralAssets
from .options import ColumnChoice
from .vocabulary import ADJUSTMENTS, COLUMNS, OTHER_QUANTITY, POSITIONS

MAIN_ROLES = ("date", "price", "volume")
BAR_ROLES = ("open", "high", "low", "close")

_ALL_TIERS = slice(None)
_ADJUSTED_TIER = slice(0, 1)  # of a price or a volume
_UNADJUSTED_TIERS = slice(1, None)
_SHARE_TIERS = slice(-1)  # of a volume: the last tier counts trades, or is vague
_TIERS = {
    role: [set(fold(tier).split()) for tier in tiers]
    for role, tiers in {**COLUMNS, **ADJUSTMENTS, **POSITIONS}.items()
}
_OTHER_QUANTITY = {*OTHER_QUANTITY.split(), "%"}
_ROLES_WITH_TICKERS = ("price", "volume", "split", *BAR_ROLES)  # as in "AAPL.Close"
_UNIT_IN_BRACKETS = re.compile(r"[(\[（][^%]*?[)\]）]")
_MOST_WORDS = 6  # in a name that is not followed by an explanation


class _Spellings(NamedTuple):
    """The forms of a column's name that are looked up, with the more trusted kind first."""

    whole: set[str]  # as it stands, and without a unit in brackets
    trimmed: set[str]  # without a ticker before or after it, or an explanation after it


def _words(name: Hashable) -> list[str]:
    """Return the words and percent signs of a name, in lower case and without accents."""
    return re.findall(r"[^\W_]+|%", fold(str(name)))


@lru_cache(maxsize=4096)
def _spellings(name: str, role: str) -> _Spellings:
    """Return the forms of a column's name to look up among a role's names."""
    words = _words(name)
    whole = {"".join(words), "".join(_words(_UNIT_IN_BRACKETS.sub("", name)))}
    trimmed: set[str] = set()
    if role not in _ROLES_WITH_TICKERS:
        return _Spellings(whole, trimmed)
    if len(words) > _MOST_WORDS:  # a name and its explanation, as pasted from a web page
        trimmed = {words[0], words[0] + words[1]}
    for cut in (1, 2):  # a ticker can have two parts, as BRK.B has
        for kept, ticker in ((words[cut:], words[:cut]), (words[:-cut], words[-cut:])):
            if len("".join(kept)) > 2 and _OTHER_QUANTITY.isdisjoint(ticker):
                trimmed.add("".join(kept))
    return _Spellings(whole, trimmed)


def matching_groups(
    columns: Sequence[Hashable], role: str, tiers: slice = _ALL_TIERS
) -> list[list[int]]:
    """Return the positions of the columns whose names fit a role, in groups from best to worst.

    The names in a group fit equally well. Only the role's ``tiers`` are searched. The result is
    cached, and must not be changed.
    """
    return _matching_groups(tuple(map(str, columns)), role, tiers.start, tiers.stop)


@lru_cache(maxsize=1024)  # each asset of a panel asks the same
def _matching_groups(
    columns: tuple[str, ...], role: str, start: int | None, stop: int | None
) -> list[list[int]]:
    """Return the groups of columns that fit a role's tiers ``start:stop``, from hashable input."""
    spellings = [_spellings(name, role) for name in columns]
    groups = []
    for tier in _TIERS[role][start:stop]:
        groups.append([column for column, forms in enumerate(spellings) if forms.whole & tier])
        groups.append([column for column, forms in enumerate(spellings) if forms.trimmed & tier])
    return [group for group in groups if group]


def matching_columns(columns: Sequence[Hashable], role: str) -> list[int]:
    """Return the positions of the columns whose names fit a role, from best to worst."""
    return [column for group in matching_groups(columns, role) for column in group]


def count_roles(columns: Sequence[Hashable], roles: Sequence[str] = MAIN_ROLES) -> int:
    """Return how many of the roles have a column with a fitting name."""
    return sum(bool(matching_groups(columns, role)) for role in roles)


def name_fits_role(name: Hashable, role: str, tiers: slice = _ALL_TIERS) -> bool:
    """Return whether one column's name fits a role, in the given ``tiers`` of its names."""
    return bool(matching_groups([name], role, tiers))


def is_adjusted(price: Hashable) -> bool:
    """Return whether a column's name is that of an adjusted price, such as "Adj Close"."""
    return name_fits_role(price, "price", _ADJUSTED_TIER)


def has_crsp_codes(price: Hashable) -> bool:
    """Return whether a price column's name is CRSP's, whose data have codes for missing values."""
    return name_fits_role(price, "crsp_price") or name_fits_role(price, "return")


def counts_shares(volume: Hashable) -> bool:
    """Return whether a volume column's name is known to count shares, and not trades."""
    return name_fits_role(volume, "volume", _SHARE_TIERS)


def counts_raw_shares(volume: Hashable) -> bool:
    """Return whether a volume column's name counts unadjusted shares, so a split could show."""
    return counts_shares(volume) and not name_fits_role(volume, "volume", _ADJUSTED_TIER)


def raw_price_column(columns: Sequence[Hashable]) -> int | None:
    """Return the position of the best unadjusted price, or None if there is no single best."""
    unadjusted = ["" if is_adjusted(name) else name for name in columns]
    return _single_best(matching_groups(unadjusted, "price"))


def bar_columns(columns: Sequence[Hashable]) -> list[int] | None:
    """Return the positions of an open, high, low and close, all adjusted or all not; or None."""
    roles = ("open", "high", "low", "price")
    adjusted = [matching_groups(columns, role, _ADJUSTED_TIER) for role in roles]
    # "Adj Close" would otherwise pass for the close of a ticker named Adj.
    taken = {column for groups in adjusted for group in groups for column in group}
    others = ["" if column in taken else name for column, name in enumerate(columns)]
    unadjusted = [matching_groups(others, role, _UNADJUSTED_TIERS) for role in roles]
    for groups_by_role in (adjusted, unadjusted):
        best = [column for column in map(_single_best, groups_by_role) if column is not None]
        if len(best) == len(roles):
            return best
    return None


def _single_best(groups: list[list[int]]) -> int | None:
    """Return the only column in the best of these groups, or None if there is not just one."""
    return groups[0][0] if groups and len(groups[0]) == 1 else None


@contextmanager
def columns_listed_in_errors(columns: Sequence[Hashable]) -> Iterator[None]:
    """Add the names of the table's columns to the message of any ValueError raised inside."""
    try:
        yield
    except ValueError as error:
        error_class = type(error) if isinstance(error, SeveralAssets | NotPrices) else ValueError
        raise error_class(f"{error} Columns found: {listing(columns)}.") from None


def columns_named(columns: Sequence[Hashable], choice: ColumnChoice) -> list[int]:
    """Return the positions of the columns that the user's choice picks.

    An exact name comes first. Failing that, an integer is a position, and any other choice matches
    whatever its letter case, accents and punctuation.
    """
    exact = [column for column, name in enumerate(columns) if name == choice]
    if exact:
        return exact
    if isinstance(choice, Integral):
        return [int(choice)] if 0 <= int(choice) < len(columns) else []
    words = _words(choice)
    return [column for column, name in enumerate(columns) if words and _words(name) == words]


def find_column(
    columns: Sequence[Hashable],
    role: str,
    choice: ColumnChoice | None,
    has_data: Callable[[int], bool],
) -> int:
    """Return the position of the one column that plays a role, or raise ValueError.

    Parameters
    ----------
    columns : sequence
        The names of the columns.
    role : str
        The role, which is also the name of the user's argument.
    choice : str, int or None
        The user's name or position. With None, the best known name is taken.
    has_data : callable
        Whether the column at a position has data. One that has none, such as the real volume of a
        currency pair, yields to the next best name.
    """
    if isinstance(choice, bool):
        raise TypeError(f"{role} must be the name or the position of a column; got {choice}.")
    if choice is None:
        matches = _best_group_with_data(columns, role, has_data)
    else:
        matches = columns_named(columns, choice)
        if not matches:
            raise ValueError(f"There is no column {choice!r}. Set {role}= to one of those found.")
    if len(matches) > 1:
        names = listing([columns[column] for column in matches])
        raise ValueError(
            f"Several columns could be the {role}, perhaps of several tickers: {names}. Choose "
            f"one with {role}=, by name or position."
        )
    return matches[0]


def _best_group_with_data(
    columns: Sequence[Hashable], role: str, has_data: Callable[[int], bool]
) -> list[int]:
    """Return the columns with data whose names fit a role best. Raise if there are none."""
    groups = matching_groups(columns, role)
    for group in groups:
        filled = [column for column in group if has_data(column)]
        if filled:
            return filled
    if groups:
        message = (
            f"There is no {role}: the column {columns[groups[0][0]]!r} is empty or all zero. "
            f"Name another with {role}=."
        )
    else:
        message = f"There is no {role} column with a known name. Name it with {role}=."
        if role == "price":
            message += " If the numbers are returns, say so with values=."
    if role == "volume":
        raise NoVolume(f"{message} To fit the multi-factor model without one, pass volume=False.")
    raise ValueError(message)
