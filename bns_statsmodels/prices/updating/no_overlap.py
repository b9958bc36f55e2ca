"""By how much a vendor has rescaled its history, where a download has no price in common with it.

Only the vendor's own factors, raw closes, splits and dividends can then tell. Where they cannot,
the download is refused, since a wrong guess would put a false return into the sample.
"""

from typing import NoReturn

import numpy as np

from ..._messages import show
from ...dates.clock import DAY
from ...exceptions import OverlapNeeded
from ...readers.names import columns_named
from ..adjusting.listed_splits import (
    fill_gaps,
    is_cumulative,
    is_split_sized,
    splits_in_column,
    splits_in_price,
)
from ..history import PriceHistory
from ..units import price_rounding
from .overlap import Overlap

FACTOR_ROLES = ("price_factor", "share_factor", "dividend_factor")  # all cumulative
_LONGEST_GAP = 400 * DAY
_RECENT_ROWS = 60  # that show how prices are rounded
_ROUNDING = 1e-4  # the relative difference within which two factors are the same


def ask_for_overlap(overlap: Overlap, cause: str) -> NoReturn:
    """Raise OverlapNeeded, with the sentence ``cause`` and the date from before which to start."""
    last = show(overlap.old_dates[-1])
    raise OverlapNeeded(f"{cause} Pass prices that overlap the sample, from before {last}.")


def listed_first_return(history: PriceHistory) -> float:
    """Return the log return into the first row if the source lists it, as CRSP does, or NaN."""
    simple = history["return"][0]
    return float(np.log1p(simple) if simple > -1 else history["log_return"][0])


def ratios_without_overlap(
    old: PriceHistory, new: PriceHistory, overlap: Overlap
) -> dict[str, float]:
    """Return, by role, the factors by which the old columns must be multiplied to go with the new.

    Raises OverlapNeeded if they cannot be known.
    """
    _check_can_follow(old, new, overlap)
    ratios = {}
    for role in FACTOR_ROLES:
        if role in old.values and role in new.values:
            old_final = fill_gaps(old[role])[-1]
            new_factor = fill_gaps(new[role])
            # Downloads that end on the same value are each scaled to their own last day.
            if np.isclose(old_final, new_factor[-1], rtol=_ROUNDING):
                ratios[role] = new_factor[0] / old_final
    log_change = np.log(new["price"][0] / old["price"][-1])
    if np.isnan(log_change):
        return ratios

    price_ratio = _price_ratio(old, new, overlap)
    if _may_be_adjusted_for_split(new, log_change, price_ratio):
        ask_for_overlap(
            overlap,
            "The new prices hold a split, for which the vendor may have adjusted the old ones.",
        )
    if is_split_sized(price_ratio):  # the prices have just shown that it was not applied
        price_ratio = 1.0
    if new.reconciled or any(role in new.values for role in FACTOR_ROLES):
        # The factors must then account for any split between the listed return and the prices.
        factor_change = fill_gaps(new["price_factor"])[0] / fill_gaps(old["price_factor"])[-1]
        log_change -= np.log(price_ratio * factor_change / ratios.get("price_factor", 1.0))
        unexplained = np.exp(log_change - listed_first_return(new))
        if is_split_sized(unexplained) and not _lists_split_in_first_row(new):
            first = show(overlap.new_dates[0])
            ask_for_overlap(
                overlap, f"The return of {first} shows a split, and the basis of volume is unknown."
            )
    return {**ratios, "price": price_ratio}


def _check_can_follow(old: PriceHistory, new: PriceHistory, overlap: Overlap) -> None:
    """Raise if no return can be taken from the last old row to the first new one."""
    last = overlap.old_dates[-1]
    first = overlap.new_dates[0]
    if (first - last).total_seconds() > _LONGEST_GAP:
        raise ValueError(
            f"There is a gap from {show(last)}, when the sample ends, to {show(first)}. Check "
            "that date, and pass the prices in between."
        )
    if abs(old["contract"][-1] - new["contract"][0]) > 0:
        ask_for_overlap(
            overlap, "The new prices begin with another contract, whose last price is not known."
        )
    if not np.isnan(listed_first_return(new)):
        return
    if new.compounded and new.reconciled:
        ask_for_overlap(overlap, "The new prices are compounded from returns, and lack the first.")
    # Without a return in the last row either, its price is merely missing.
    if np.isnan(old["price"][-1]) and not np.isnan(old["log_return"][-1]):
        ask_for_overlap(
            overlap,
            "These results hold no last price: they are of returns, or of an earlier release.",
        )


def _lists_split_in_first_row(history: PriceHistory) -> bool:
    """Return whether the source's column of splits has a large ratio in its first row."""
    return is_split_sized(history["split"][0] or 1.0)  # some vendors write zero for no split


def _may_be_adjusted_for_split(new: PriceHistory, log_change: float, price_ratio: float) -> bool:
    """Return whether the vendor may have adjusted its old prices for a split in the new rows.

    ``log_change`` is from the last old price to the first new one, and ``price_ratio`` is the
    adjustment that the raw closes imply.
    """
    listed = splits_in_column(new["split"], new["price"])
    already_applied = np.prod(listed / splits_in_price(new["price"], listed, expect_raw=False))
    possible_ratios = []
    if already_applied != 1:
        possible_ratios.append(1 / already_applied)
    if is_split_sized(price_ratio):
        possible_ratios.append(price_ratio)
    # With a split in the first row and another later, the change cannot tell which it shows.
    opens_with_split = not is_cumulative(new["split"]) and _lists_split_in_first_row(new)
    if opens_with_split and new.adjusted and (listed != 1).any():
        return True
    # A ratio is ruled out only if it is large enough to see, and the change is nearer to none.
    return any(
        not is_split_sized(ratio) or abs(log_change - np.log(ratio)) < abs(log_change)
        for ratio in possible_ratios
    )


def _price_ratio(old: PriceHistory, new: PriceHistory, overlap: Overlap) -> float:
    """Return the factor by which the vendor has multiplied its old prices, as raw closes show it.

    The adjusted price over the raw one falls when the vendor allows for a later split or dividend.
    """
    old_factor = _adjustment_factor(old, -1)
    new_factor = _adjustment_factor(new, 0)
    last_raw_price = old["raw_price"][-1]
    dividend_yield = np.nan_to_num(new["dividend"][0] / (last_raw_price or np.nan))
    old_name = old.columns.get("price", "")
    new_name = new.columns.get("price", "")
    if not columns_named([old_name], new_name) and (old.adjusted or new.adjusted):
        # Two kinds of price meet through the raw close, unless a split may set their volumes apart.
        can_meet = (
            not is_split_sized(old_factor)
            and not is_split_sized(new_factor)
            and old_factor * new_factor > 0
        )
        if can_meet and (old.adjusted or abs(new_factor - 1) < _ROUNDING):
            return float(new_factor / old_factor * (1 - dividend_yield))
        ask_for_overlap(
            overlap,
            f"The fit's prices are {old_name!r} and the new ones {new_name!r}, which may not be "
            "adjusted alike, so their basis cannot be known.",
        )
    if "raw_price" in new.values and last_raw_price > 0:
        ratio = new_factor / old_factor * (1 - dividend_yield)
        if ratio > 0:
            # A rise is that of the day's own event, in rows that were cut from one longer history.
            rounding = 2 * price_rounding(old["price"][-_RECENT_ROWS:])[-1]
            has_fallen = ratio < 1 - max(rounding, _ROUNDING) - dividend_yield / 10
            return float(ratio) if has_fallen or is_split_sized(ratio) else 1.0
    if (new["dividend"] > 0).any() and new.adjusted:
        ask_for_overlap(
            overlap,
            "The new prices list a dividend, for which the vendor may have adjusted the old.",
        )
    return 1.0


def _adjustment_factor(history: PriceHistory, row: int) -> float:
    """Return a row's price over its raw close: one if it is not adjusted, and NaN if unknown."""
    if not history.adjusted:
        return 1.0
    return float(history["price"][row] / (history["raw_price"][row] or np.nan))
