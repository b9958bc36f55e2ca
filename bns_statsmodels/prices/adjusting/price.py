"""The price, adjusted by whatever a source's other columns say of splits, dividends and returns.

A *research* price is one such as CRSP's PRC or Compustat's PRCCD, which is raw by definition.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._typing import Array
from ...readers.names import name_fits_role
from ..flaw import repair_notes
from ..history import PriceHistory
from .listed_splits import (
    cumulative_factor,
    fill_gaps,
    is_split_sized,
    log_changes,
    share_of_splits_in_price,
    splits_between_prices,
    splits_in_factor,
    splits_in_price,
    usual_split_ratio,
)

_PRICE_ADJUSTED = "price adjusted"  # the kind of each repair here
_BASE_PRICE = 100  # from which returns are compounded
_FEWEST_TYPICAL_ROWS = 10  # among fewer, most rows may have a dividend or a split
# By how much a listed return may fall short of the price's change through rounding alone.
_RETURN_ROUNDING = 2e-3
_PRICE_ROUNDING = 0.02  # in currency


def compound_returns(history: PriceHistory) -> PriceHistory:
    """Return a history of simple returns with a price added, by compounding them."""
    simple = history["return"]
    known = simple > -1  # CRSP's codes for a missing return are all below
    price = _BASE_PRICE * np.cumprod(np.where(known, 1 + simple, 1))
    price[1:][~known[1:]] = np.nan
    repairs = repair_notes(
        _PRICE_ADJUSTED,
        history.index,
        known,
        evidence=f"{history.columns['price']} holds simple returns.",
        action="They were compounded into a price.",
    )
    return replace(history.with_values(repairs, price=price), adjusted=True)


def is_raw_price(prices: Array, column_name: str, splits: Array) -> bool:
    """Return whether prices are unadjusted for the splits.

    Users adjust a column and keep the factor beside it, so a large split must show in the prices.
    Only if there is none does the name of the column decide.
    """
    if not is_split_sized(splits[1:]).any():
        return name_fits_role(column_name, "research_price")
    return share_of_splits_in_price(prices, splits) > 0.5


def divide_price_by_splits(
    history: PriceHistory, splits: Array, source_role: str, final_factor: float = 1.0
) -> PriceHistory:
    """Return a history whose price is adjusted for the ``splits``, with a note of the repair.

    ``splits`` has each row's ratio, which is one without a split. ``source_role`` is the role of
    the column that showed them, which the note names. ``final_factor`` is the vendor's cumulative
    factor in the last row, which allows for the splits after it.
    """
    if (splits[1:] == 1).all():
        return history
    repairs = repair_notes(
        _PRICE_ADJUSTED,
        history.index,
        splits != 1,
        evidence=f"{history.columns[source_role]} shows a split on {{dates}}.",
        action=f"{history.columns.get('price', 'The price')} was adjusted.",
    )
    price = history["price"] / (cumulative_factor(splits) * final_factor)
    return history.with_values(repairs, price=price)


def adjust_raw_price(history: PriceHistory, listed: Array | None) -> PriceHistory:
    """Return a history whose price is adjusted for the splits and dividends that its columns show.

    ``listed`` has the splits in the source's column of splits, and is None if it has no such
    column. A cumulative price factor is preferred to it, and the shares outstanding come last.
    """
    price = history["price"]
    final_factor = 1.0
    if "price_factor" in history.values:
        role = "price_factor"
        splits = splits_in_factor(history[role])
        final_factor = fill_gaps(history[role])[-1]
    elif listed is not None:
        role = "split"
        splits = listed
    elif "shares" in history.values:
        role = "shares"
        market_value = price * fill_gaps(history[role])  # which a split leaves as it was
        splits = splits_between_prices(price, market_value)
    else:
        return _adjust_for_dividends(history)

    is_raw = bool((splits == 1).all()) or is_raw_price(price, history.columns["price"], splits)
    if role == "split":  # a vendor may have applied some and missed others
        splits = splits_in_price(price, splits, expect_raw=is_raw)
    elif not is_raw:
        return history
    history = divide_price_by_splits(history, splits, role, final_factor)
    if not is_raw:
        return history
    # The count of shares can lag a split by weeks, and then misses it.
    return _adjust_for_dividends(replace(history, adjusted=role != "shares"))


def _adjust_for_dividends(history: PriceHistory) -> PriceHistory:
    """Return a history whose research price is multiplied by its total return factor, if any."""
    names = history.columns
    if "dividend_factor" not in history.values or not name_fits_role(
        names["price"], "research_price"
    ):
        return history
    factor = fill_gaps(history["dividend_factor"])
    repairs = repair_notes(
        _PRICE_ADJUSTED,
        history.index,
        splits_in_factor(factor) != 1,
        evidence=f"{names['dividend_factor']} shows a dividend on {{dates}}.",
        action=f"{names['price']} was adjusted.",
    )
    return history.with_values(repairs, price=history["price"] * factor / factor[-1])


def follow_total_returns(history: PriceHistory) -> PriceHistory:
    """Return a history whose price follows its column of total returns, if it has one.

    The new price ends where the quoted one does. Returns that disagree with the price are not
    used, and a note says so.
    """
    price = history["price"]
    given = history["return"]
    names = history.columns
    returns = np.log1p(np.where(given > -1, given, np.nan))  # CRSP's codes are all below -1
    returns[0] = np.nan
    known = ~np.isnan(returns)
    changes = log_changes(price)
    if not known.any() or np.isnan(price).all():
        return history
    if np.median(abs(given - changes)[known]) < np.median(abs(returns - changes)[known]) / 2:
        returns = np.where(known, given, np.nan)  # they were the user's own log returns
    if not _returns_agree(returns[known], changes[known], fill_gaps(price)[known]):
        evidence = f"{names['return']} does not agree with {names['price']}."
        return history.with_values(
            repair_notes("returns", history.index, known, evidence, action="It was not used.")
        )

    # A return runs from the last valid price, as does the change that stands in for a missing one.
    log_level = np.cumsum(np.where(known, returns, changes))
    log_level = np.where(known | ~np.isnan(price), log_level, np.nan)
    last = pd.Series(price).last_valid_index()
    repairs = repair_notes(
        _PRICE_ADJUSTED,
        history.index,
        known,
        evidence=f"The file has returns, {names['return']}.",
        action=f"{names['price']} was adjusted to follow them.",
    )
    price = price[last] * np.exp(log_level - log_level[last])
    return replace(history.with_values(repairs, price=price), adjusted=True)


def _returns_agree(returns: Array, changes: Array, prices: Array) -> bool:
    """Return whether log returns could be the total returns of prices with these log changes.

    A total return is the price's change, give or take rounding, plus any dividend or split. So it
    is mostly close to that change, and only a reverse split puts it below.
    """
    excess = returns - changes
    rounding = np.maximum(_RETURN_ROUNDING, _PRICE_ROUNDING / prices)
    split_sized = is_split_sized(np.exp(excess))
    falls_short = (excess < -rounding) & ~split_sized
    mostly_close = np.median(abs(excess)) <= 0.25 * np.median(abs(changes)) + 1e-4
    if excess.size < _FEWEST_TYPICAL_ROWS and not mostly_close:
        return not falls_short.any() and all(map(usual_split_ratio, np.exp(excess[split_sized])))
    return bool(mostly_close and falls_short.sum() <= 2 + 0.01 * falls_short.size)
