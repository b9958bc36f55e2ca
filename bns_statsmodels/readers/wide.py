"""Whether a table has a column for each asset, or the fields of one.

Names alone cannot say. C is Citigroup and V is Visa, but some vendors call the close and the volume
so. The numbers decide: a volume jumps from day to day, and a bar's high and low bracket the rest.
"""

import re
from collections.abc import Callable, Hashable, Mapping
from typing import TypeAlias

import numpy as np

from .._typing import Array
from .names import bar_columns, matching_columns, matching_groups, name_fits_role

ColumnReader: TypeAlias = Callable[[int], Array]  # the numbers in the column at a position

_FIELDS = (
    "price",
    "volume",
    "open",
    "high",
    "low",
    "money",
    "ticker",
    "return",
    "split",
    "dividend",
    "realized",
)
_QUOTE_WORDS = re.compile(r"\b(bid|ask|mid|vwap|spread)\b", re.IGNORECASE)
_LIKE_A_TICKER = re.compile(r"[A-Z]{1,4}([-. ][A-Z]{1,3}( Equity)?)?")
_MOST_FIELDS = 12  # a table with more columns, and no plain name of a price, is not of one asset
_FEWEST_ROWS = 5
_JUMPY = 0.12  # a median absolute log change that volumes exceed, and prices do not
_LARGE = 10_000


def may_be_wide(names: list[Hashable]) -> bool:
    """Return whether the names allow a column for each asset, as a quick test before the numbers.

    They do not if there is just one price column, and its first word is too long for a ticker.
    """
    prices = matching_columns(names, "price")
    return len(prices) > 1 or all(len(str(names[own]).split(" ")[0]) <= 6 for own in prices)


def asset_columns(names: Mapping[int, Hashable], read: ColumnReader) -> dict[str, int]:
    """Return each ticker's column position in a wide table, or an empty dict for a single asset.

    ``names`` has the name of each column of numbers by its position, without those of the dates.
    ``read`` gives the numbers in the column at a position. Raises if a ticker is repeated.
    """
    texts = {column: str(name).strip() for column, name in names.items()}
    labels = list(texts.values())
    if len(labels) < 2:
        return {}
    tickers = _without_shared_field(labels)
    if tickers is None:
        if not _are_assets(texts, read):
            return {}
        tickers = labels
    if len(set(tickers)) < len(tickers):
        twice = next(ticker for ticker in tickers if tickers.count(ticker) > 1)
        raise ValueError(f"There are two columns named {twice!r}. Name each asset once.")
    return dict(zip(tickers, texts, strict=True))


def _without_shared_field(labels: list[str]) -> list[str] | None:
    """Return the tickers in names such as "AAPL.Close" if all have the same field, or None."""
    for pattern in (
        r"(?P<ticker>.+?)[._ ]+(?P<field>((adj|adjusted)[._ ]*)?[a-z]+)",
        r"(?P<field>((adj|adjusted)[._ ]*)?[a-z]+)[._ ]+(?P<ticker>.+)",
    ):
        matches = [re.fullmatch(pattern, label, re.IGNORECASE) for label in labels]
        parts = [match for match in matches if match is not None]
        fields = {match["field"] for match in parts}
        if len(parts) == len(labels) and len(fields) == 1 and len(min(fields)) > 2:
            tickers = [match["ticker"] for match in parts]
            are_fields = any(_is_field(own) and not own.isupper() for own in tickers)
            is_quote = any(map(_QUOTE_WORDS.search, tickers))
            if name_fits_role(min(fields), "price") and not are_fields and not is_quote:
                return tickers
    return None


def _is_field(label: str) -> bool:
    """Return whether a name is one that vendors give to a field of one asset."""
    return any(name_fits_role(label, role) for role in _FIELDS)


def _are_assets(names: Mapping[int, str], read: ColumnReader) -> bool:
    """Return whether a table's columns are different assets, and not fields of a single asset.

    ``names`` has the name of each column of numbers by its position, and ``read`` gives a column's
    numbers. Names such as "Close", and numbers that behave as a volume or as open, high, low and
    close, point to a single asset.
    """
    columns = list(names)
    labels = list(names.values())
    fields = {labels[own] for role in _FIELDS for own in matching_columns(labels, role)}
    volumes = [columns[own] for own in matching_columns(labels, "volume")]
    prices = [labels[own] for own in matching_columns(labels, "price")]
    if len(labels) > _MOST_FIELDS and len(fields) < len(labels) / 3:
        are_short = all(_LIKE_A_TICKER.fullmatch(own) or len(own) < 4 for own in prices)
        return are_short and not (prices and any(_is_volume(read(own)) for own in volumes))
    # A header may have been put in lower case. Forecasting packages call the one series y.
    is_short = all(len(own) <= 4 and own.isascii() for own in fields) and prices != ["y"]
    are_few = len(fields) <= 2 or len(fields) <= len(labels) / 2
    if not (all(map(_LIKE_A_TICKER.fullmatch, fields)) or (is_short and are_few)):
        return False
    if bar_columns(labels) is not None:
        return False
    if any(len(own) > 1 for own in prices) or matching_groups(labels, "return"):
        return False
    if any(_QUOTE_WORDS.search(own) and not own.isupper() for own in labels):
        return False
    numbers = [read(column) for column in columns]
    for column, values in zip(columns, numbers, strict=True):
        if _is_volume(values) and (column in volumes or _is_whole(values)):
            return False
        # In lower case the name is more likely a vendor's, so the numbers must be like a price.
        is_lower = not names[column].isupper()
        if column in volumes and is_lower and (_is_whole(values) or values.size < _FEWEST_ROWS):
            return False
    return not _has_bars([values for values in numbers if values.size])


def _is_whole(values: Array) -> bool:
    """Return whether a column has only whole numbers."""
    return not (values % 1 > 0).any()


def _is_volume(values: Array) -> bool:
    """Return whether a column is never negative, and jumps or counts as a volume does."""
    positive = values[values > 0]
    if (values < 0).any() or not positive.size:
        return False
    if positive.size < _FEWEST_ROWS:
        return _is_whole(positive) and positive.max() > _LARGE
    change = np.median(abs(np.diff(np.log(positive))))
    is_count = _is_whole(positive) and np.median(positive) > _LARGE
    return bool(change > (_JUMPY / 2 if is_count else _JUMPY))


def _has_bars(numbers: list[Array]) -> bool:
    """Return whether four columns side by side are an open, a high, a low and a close."""
    for first in range(len(numbers) - 3):
        prices = np.array(numbers[first : first + 4])
        prices = prices[:, (prices > 0).all(axis=0)]
        if prices.shape[1] < _FEWEST_ROWS:
            continue
        highest = np.mean(prices == prices.max(axis=0), axis=1)
        lowest = np.mean(prices == prices.min(axis=0), axis=1)
        inner = np.delete(prices, [highest.argmax(), lowest.argmax()], axis=0)
        cross = 0.2 < np.mean(inner[0] > inner[1]) < 0.8
        is_narrow = np.median(prices.max(axis=0) / prices.min(axis=0)) < 1.15
        if highest.max() > 0.98 and lowest.max() > 0.98 and cross and is_narrow:
            return True
    return False


def look_like_returns(values: Array) -> bool:
    """Return whether numbers are so often negative, and so centred, that they are no prices."""
    known = values[np.isfinite(values) & (values != 0)]
    return bool(known.size and 0.15 < np.mean(known < 0) < 0.85 and not _is_persistent(known))


def _is_persistent(values: Array) -> bool:
    """Return whether each number is close to the one before it, as a spread's price is."""
    return values.size > 20 and bool(np.std(np.diff(values)) < 0.5 * np.std(values))
