"""The panel as evidence: its name for a ticker however that is spelled, and its last closes."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._messages import fold, listing
from ...base.fitted import FittedModel
from ...exceptions import InvalidArgument
from ...prices.adjusting.reconcile import reconcile
from ...prices.history import PriceHistory
from ..exchange_rates import as_base_currency, as_unit

# The suffixes of exchanges, as Yahoo, Reuters and Stooq write them, by the currency of each.
_SUFFIXES = {
    "USD": "us o n oq",
    "EUR": "pa de f as br mi mc ls he vi ir at be du hm mu sg",
    "GBP": "l uk il",
    "CAD": "to v cn ne",
    "INR": "ns bo",
    "CNY": "ss sz sh",
    "KRW": "ks kq",
    "TWD": "tw two",
    "JPY": "t jp",
    "CHF": "sw vx",
    "AUD": "ax",
    "NZD": "nz",
    "HKD": "hk",
    "SGD": "si",
    "SEK": "st",
    "NOK": "ol",
    "DKK": "co",
    "PLN": "wa",
    "CZK": "pr",
    "HUF": "bd",
    "TRY": "is",
    "ILS": "ta",
    "ZAR": "jo",
    "BRL": "sa",
    "MXN": "mx",
    "IDR": "jk",
    "THB": "bk",
    "MYR": "kl",
}
_CURRENCY_OF_SUFFIX = {
    suffix: code for code, suffixes in _SUFFIXES.items() for suffix in suffixes.split()
}
_US_MARKET = re.compile(r"^(nasdaq|nyse|nysearca|amex|arca|bats):| (us|un|uw|uq|up)( equity)?$")


class _Symbol(NamedTuple):
    """A ticker without punctuation, so that BRK.B, BRK-B and BRKB are alike."""

    root: str
    exchange: str  # its suffix, or "us" for any in the United States; empty if it has none


def _spelling(ticker: Any) -> str:
    """Return a ticker in lower case, without a number's leading zeros or a final ".0".

    A spreadsheet may change any of those.
    """
    text = fold(str(ticker)).strip().removesuffix(".0")
    return text.lstrip("0") if text.isdigit() else text


def _symbol(ticker: Any) -> _Symbol:
    """Return a ticker's root and exchange. Stars after it point to a footnote."""
    text, n_markets = _US_MARKET.subn("", _spelling(ticker).rstrip("* "))
    root, _, suffix = text.rpartition(".")
    if not (root and suffix in _CURRENCY_OF_SUFFIX):
        root = text
        suffix = ""
    if n_markets or _CURRENCY_OF_SUFFIX.get(suffix) == "USD":
        suffix = "us"
    return _Symbol(_spelling(re.sub(r"(?<=\w)[-./_ ]+", "", root)), suffix)


def listing_currency(ticker: Any) -> str | None:
    """Return the usual currency of the exchange in a ticker's suffix, or None if it has none."""
    return _CURRENCY_OF_SUFFIX.get(_symbol(ticker).exchange)


class Universe:
    """A look-up of a panel's assets by any spelling of their tickers, with their last closes.

    Parameters
    ----------
    fits : mapping
        The fitted model of each asset that has one.
    failures : mapping
        The reason of each that has none.
    currency, currencies
        The user's arguments of those names. As attributes, they have codes as files do: "GBX" is
        pence. ``currencies`` is by the panel's names.
    """

    def __init__(
        self,
        fits: Mapping[Any, FittedModel],
        failures: Mapping[Any, str],
        currency: str | None = None,
        currencies: Mapping[Any, str] | None = None,
    ) -> None:
        self.fits = fits
        self.failures = failures
        self._names = {name: name for name in (*fits, *failures)}
        self._by_spelling: dict[str, list[Any]] = {}
        self._by_root: dict[str, list[Any]] = {}
        for name in self._names:
            self._by_spelling.setdefault(_spelling(name), []).append(name)
            self._by_root.setdefault(_symbol(name).root, []).append(name)
        self._matches: dict[Any, Any] = {}
        self._closes: dict[Any, float] = {}
        self.currency = None if currency is None else as_base_currency(currency)
        self.currencies = {} if currencies is None else self._by_asset(currencies)

    def _by_asset(self, currencies: Mapping[Any, str]) -> dict[Any, str]:
        """Return the user's ``currencies`` by the panel's names, checked."""
        if self.currency is None:
            raise InvalidArgument("currencies", "needs currency=, in which to give the figures.")
        if not isinstance(currencies, Mapping | pd.Series):
            raise TypeError("currencies must be a mapping such as {'7203.T': 'JPY'}.")
        if unknown := [ticker for ticker, _ in currencies.items() if self.name_of(ticker) is None]:
            raise InvalidArgument("currencies", f"has {listing(unknown)}, which the panel has not.")
        return {
            self.name_of(ticker): as_unit(code, "currencies").written
            for ticker, code in currencies.items()
        }

    def name_of(self, ticker: Any) -> Any:
        """Return the panel's name for a ticker, or None unless just one asset fits it.

        A ticker may lack its exchange's suffix. If it has a foreign one, so must the asset: T.TO
        is not T.
        """
        if ticker in self._names:
            return self._names[ticker]
        if ticker not in self._matches:  # every cell of a file is looked up, several times
            self._matches[ticker] = None if ticker == "" else self._only_match(ticker)
        return self._matches[ticker]

    def _only_match(self, ticker: Any) -> Any:
        """Return the one asset that fits a ticker best, or None."""
        symbol = _symbol(ticker)
        namesakes = self._by_root.get(symbol.root, [])
        exchanges = ("", "us") if symbol.exchange in ("", "us") else (symbol.exchange,)
        candidates: Sequence[Sequence[Any]] = (
            self._by_spelling.get(_spelling(ticker), []),
            [name for name in namesakes if _symbol(name).exchange in exchanges],
            [] if symbol.exchange else namesakes,
        )
        best = next(filter(None, candidates), [])
        return best[0] if len(best) == 1 else None

    def last_close(self, name: Any) -> float:
        """Return an asset's last close as it was traded, or NaN if its data end with no price."""
        if name not in self._closes:
            history = self.fits[name].sample.history if name in self.fits else None
            self._closes[name] = np.nan if history is None else _last_close(history)
        return self._closes[name]


def _last_close(history: PriceHistory) -> float:
    """Return the last traded price, or NaN if there is none, or if bare returns follow it."""
    if history.compounded:
        return np.nan
    history = reconcile(history)
    prices = history.traded_price
    known = np.flatnonzero(~np.isnan(prices))
    if not known.size or np.isfinite(history.returns[known[-1] + 1 :]).any():
        return np.nan
    return float(prices[known[-1]])
