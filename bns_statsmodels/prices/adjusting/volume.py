"""The volume, adjusted for the same splits as the price.

Vendors differ in whether they adjust volume, and seldom say. So the odds start from what vendors
with such columns usually do, and the level of volume around each split then moves them.
"""

from collections.abc import Mapping

import numpy as np

from ..._typing import Array
from ...readers.names import counts_raw_shares, name_fits_role
from ..flaw import repair_notes
from ..history import PriceHistory
from .listed_splits import (
    cumulative_factor,
    fill_gaps,
    log_odds_of_raw_volume,
    splits_between_prices,
    splits_in_factor,
    splits_in_shares_outstanding,
)
from .price import is_raw_price

# The prior log odds that volume is raw. Vendors that give a split factor beside a raw price give
# raw volume. Those that give only a raw and an adjusted price mostly adjust it.
_PRIOR_BESIDE_A_FACTOR = 3.0
_PRIOR_BESIDE_TWO_PRICES = -2.0
ROUND_LOT = 100  # shares, to which some vendors round volume


def is_yfinance(columns: Mapping[str, str]) -> bool:
    """Return whether column names, by role, are yfinance's, which adjusts price and volume."""
    return name_fits_role(columns.get("split"), "yfinance")


def adjust_volume(
    history: PriceHistory, raw_price: Array, listed: Array | None, missed: Array
) -> PriceHistory:
    """Return a history whose volume is adjusted for the splits that its columns tell of.

    Parameters
    ----------
    history : PriceHistory
        With its price adjusted already.
    raw_price : ndarray
        The price as traded, or failing that, the price as the source gave it.
    listed : ndarray or None
        The splits in the source's column of splits. None if it has no such column.
    missed : ndarray
        The splits that the vendor's adjusted price had not allowed for.
    """
    may_be_raw = counts_raw_shares(history.columns.get("volume")) and not (
        history.reconciled or _is_yahoo(history)
    )
    if not may_be_raw:
        return adjust_volume_where_raw(history, missed)
    factor_role = next(
        (role for role in ("share_factor", "price_factor") if role in history.values), None
    )
    splits = _splits_of_shares(history, raw_price, listed, factor_role)
    if (splits == 1).all():
        return adjust_volume_where_raw(history, missed)

    price_name = history.columns.get("raw_price", history.columns["price"])
    beside_raw_price = is_raw_price(raw_price, price_name, splits)
    is_research = history.compounded or (
        beside_raw_price and name_fits_role(price_name, "research_price")
    )
    if not is_research:  # a research database's volume is always raw
        has_factor = factor_role is not None or listed is not None
        log_odds = log_odds_of_raw_volume(history["volume"], splits)
        if _prior_of_raw_volume(has_factor, beside_raw_price) + log_odds <= 0:
            if log_odds > 0:
                history = _with_note_of_doubt(history, splits)
            return adjust_volume_where_raw(history, missed)

    final_factor = 1.0 if factor_role is None else fill_gaps(history[factor_role])[-1]
    splits = np.where(splits != 1, splits, _splits_in_volume(history, missed))
    return _multiply_volume(history, splits, final_factor)


def adjust_volume_where_raw(history: PriceHistory, splits: Array) -> PriceHistory:
    """Return a history with its volume adjusted for those ``splits`` at which it looks raw."""
    return _multiply_volume(history, _splits_in_volume(history, splits))


def _splits_in_volume(history: PriceHistory, splits: Array) -> Array:
    """Return the splits for which the volume is probably unadjusted, each judged by itself."""
    unadjusted = np.ones(splits.size)
    if name_fits_role(
        history.columns.get("volume", "volume"), "trades"
    ):  # which no split multiplies
        return unadjusted
    for row in np.flatnonzero(splits != 1):
        this_split = np.where(np.arange(splits.size) == row, splits, 1.0)
        if _PRIOR_BESIDE_A_FACTOR + log_odds_of_raw_volume(history["volume"], this_split) > 0:
            unadjusted[row] = splits[row]
    return unadjusted


def _splits_of_shares(
    history: PriceHistory, raw_price: Array, listed: Array | None, factor_role: str | None
) -> Array:
    """Return each row's split ratio, counting only splits that changed the number of shares.

    They come from the cumulative factor in the column ``factor_role`` if that is not None, or else
    from the source's ``listed`` splits, or else from jumps of ``raw_price`` against the adjusted
    price. Unless the factor is one for shares, any column of shares outstanding must confirm them,
    since a spin-off changes the price alone.
    """
    if factor_role is not None:
        splits = splits_in_factor(history[factor_role])
    elif listed is not None:
        splits = listed
    else:
        splits = splits_between_prices(raw_price, history["price"])
    if "shares" in history.values and factor_role != "share_factor":
        # A spin-off changes the price alone.
        return splits_in_shares_outstanding(splits, history["shares"])
    return splits


def _prior_of_raw_volume(has_factor: bool, beside_raw_price: bool) -> float:
    """Return the prior log odds that a source's volume is not adjusted for splits.

    ``has_factor`` says whether the source lists its splits or has a column of split factors, and
    ``beside_raw_price`` whether it has an unadjusted price.
    """
    if not has_factor:
        return _PRIOR_BESIDE_TWO_PRICES
    return _PRIOR_BESIDE_A_FACTOR if beside_raw_price else 0.0


def _with_note_of_doubt(history: PriceHistory, splits: Array) -> PriceHistory:
    """Return a history with a note that its volume was left alone, though it may be raw."""
    notes = repair_notes(
        "split",
        history.index,
        splits != 1,
        evidence="Volume may be unadjusted for the split on {dates}, but that is not certain.",
        action="It was left as it is. Check with the vendor.",
    )
    return history.with_values(notes)


def _multiply_volume(
    history: PriceHistory, splits: Array, final_factor: float = 1.0
) -> PriceHistory:
    """Return a history whose volume is adjusted for the splits, with a note of the repair.

    ``final_factor`` is the vendor's cumulative factor in the last row, which allows for the splits
    after it.
    """
    if (splits == 1).all():
        return history
    name = history.columns.get("volume", "volume")
    repairs = repair_notes(
        "volume adjusted",
        history.index,
        splits != 1,
        evidence="Volume is unadjusted for the split on {dates}.",
        action=f"{name} was adjusted to the basis of the price.",
    )
    volume = history["volume"] * cumulative_factor(splits) * final_factor
    return history.with_values(repairs, volume=volume)


def _is_yahoo(history: PriceHistory) -> bool:
    """Return whether a history is Yahoo's, whose volume is adjusted even beside a raw close.

    Its old exports are known by the name "Adj Close", and by volumes in round lots.
    """
    if "split" in history.values:
        return is_yfinance(history.columns)
    price_name = history.columns["price"].lower().replace("_", " ").replace(".", " ")
    if not price_name.endswith("adj close"):
        return False
    return np.mean(np.nan_to_num(history["volume"]) % ROUND_LOT == 0) > 0.9
