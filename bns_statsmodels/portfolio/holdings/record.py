"""What the user holds: positions that bear risk, cash, and what is left out of the figures."""

from dataclasses import dataclass
from math import isnan, nan
from typing import Any, NamedTuple

import pandas as pd


@dataclass(frozen=True)
class Entry:
    """One row of a table of positions. A number that it lacks is NaN.

    Attributes
    ----------
    label : str
        Its ticker as written, or without one, its description.
    asset : hashable or None
        The panel's name for it, or None if the panel has no such asset.
    where : str
        How messages point to it, such as "line 7". Empty for an item of a mapping.
    value, shares, price : float
        Its money, its number of shares, and the file's price of one. The first two are signed.
    notional, multiplier : float
        A derivative's exposure, and the units in one contract.
    has_ticker : bool
        Whether the label is from the column of tickers.
    description, asset_class : str
        The cells of those columns, if there are any.
    remarks : tuple of str
        The cells of all the columns that have no role, and its date.
    has_strike : bool
        Whether it has a strike price.
    currency, quote_currency : str or None
        That of its value, and that in which it is traded, where the file or the user says.
    account_currency : str or None
        The user's ``currency``, which is that of a value for which the file names none.
    """

    label: str
    asset: Any = None
    where: str = ""
    value: float = nan
    shares: float = nan
    price: float = nan
    notional: float = nan
    multiplier: float = nan
    has_ticker: bool = True
    description: str = ""
    asset_class: str = ""
    remarks: tuple[str, ...] = ()
    has_strike: bool = False
    currency: str | None = None
    quote_currency: str | None = None
    account_currency: str | None = None

    @property
    def figure(self) -> float:
        """Its value, or without one, its shares."""
        return self.shares if isnan(self.value) else self.value

    @property
    def has_shares(self) -> bool:
        """Whether it has a number of shares other than zero."""
        return abs(self.shares) > 0


class Position(NamedTuple):
    """One row's holding of an asset of the panel. An asset may have several.

    Attributes
    ----------
    asset : hashable
        The panel's name.
    amount : float
        The signed money, not converted.
    from_shares : bool
        Whether that is shares times the last close, and so in the unit of the panel's prices.
        Otherwise it is a value or a notional that the user gave.
    currency : str or None
        That of the amount, where the file says. It is an ISO code, or a sign such as "$" that
        several currencies share.
    quote_currency : str or None
        That in which the asset is traded, from ``currencies=`` or a further column of the file.
    shares : float
        The number of shares, if the row has one that may check its value.
    is_unfunded : bool
        Whether it is a future or the like, whose amount is a notional that has not been paid.
    """

    asset: Any
    amount: float
    from_shares: bool = False
    currency: str | None = None
    quote_currency: str | None = None
    shares: float = nan
    is_unfunded: bool = False


class Balance(NamedTuple):
    """A row that is not modelled: cash, or something that the user has excluded."""

    label: str
    amount: float  # NaN if the file gives none
    currency: str | None = None  # of the amount
    held_in: str | None = None  # that of the cash itself, whose value may have been converted
    description: str = ""  # from the file's column of them
    is_quantity: bool = False  # whether the amount is from the column of shares, and not of values

    @property
    def name(self) -> str:
        """Its label, and then any description that says more, as in "SPAXX (Money market)"."""
        says_more = self.description.casefold() not in self.label.casefold()
        return f"{self.label} ({self.description})" if says_more else self.label


class Holdings(NamedTuple):
    """All that a source of positions holds, in its own order."""

    positions: tuple[Position, ...]
    cash: tuple[Balance, ...] = ()
    excluded: tuple[Balance, ...] = ()
    warnings: tuple[str, ...] = ()  # that reading it gave, for reports

    @property
    def amounts(self) -> pd.Series:
        """The signed money in each asset, with its rows summed."""
        money: dict[Any, float] = {}
        for position in self.positions:
            money[position.asset] = money.get(position.asset, 0.0) + position.amount
        tickers = pd.Index(list(money), tupleize_cols=False)
        return pd.Series(list(money.values()), tickers, float, "amount")
