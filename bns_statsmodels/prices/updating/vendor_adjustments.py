"""By how much a vendor has multiplied each column of its history since an earlier download.

After a 2-for-1 split it halves every earlier price and doubles every earlier volume. After a
dividend it lowers the prices a little. Columns that are as traded stay as they were. Such an
*adjustment* of all rows must be told from a *revision* of one bar, which was wrong or unfinished.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..adjusting.listed_splits import is_cumulative, is_split_sized, simple_ratio
from ..history import PriceHistory
from .no_overlap import FACTOR_ROLES, ask_for_overlap, ratios_without_overlap
from .overlap import Overlap

VOLUME_REVISION = 0.05  # vendors routinely correct recent volumes by less than this share
SAME_PRICE = 1e-6  # the relative difference within which a price has not changed
_PRICE_ROLES = ("price", "raw_price")
_RECENT_ROWS = 60  # whose volumes are compared
_SMALLEST_SPLIT = 1.04  # a smaller adjustment is for a dividend, and leaves volume alone
# The relative errors that rounding causes in a ratio of prices, and in one of volumes.
_PRICE_ROUNDING = 1e-4
_VOLUME_ROUNDING = 0.002


class VendorAdjustment(NamedTuple):
    """The factors by which the old columns must be multiplied to go with a download."""

    ratios: dict[str, float]  # by role, for those that could be measured
    doubtful: bool = False  # whether the only bar in common could be read in another way

    def ratio(self, role: str) -> float:
        """Return the factor for one column, which is one if it could not be measured."""
        return self.ratios.get(role, 1.0)


class _LastBarVerdict(NamedTuple):
    """The part of a change in the last old close that applies to all earlier prices too.

    ``doubtful`` says that an adjustment could not be told from a revision of that bar alone.
    """

    adjustment: float  # the part of it that applies to all earlier prices too
    doubtful: bool


def measure_adjustment(
    old: PriceHistory, new: PriceHistory, overlap: Overlap, n_settled: int
) -> VendorAdjustment:
    """Return the factors by which the vendor has multiplied each column between two downloads.

    They are measured as near as can be to old row ``n_settled``, from which the download's values
    replace the old ones.
    """
    by_bar = {role: _new_over_old(old, new, overlap, role) for role in _PRICE_ROLES}
    if "contract" in old.values:  # each contract's prices stay as they were
        by_bar["price"] = np.where(np.isnan(by_bar["price"]), np.nan, 1.0)
    priced = np.isfinite(by_bar["price"])
    overlaps_bare_returns = overlap.old_rows.size and np.isnan(old["price"][-1])
    if not priced.any() and not overlaps_bare_returns:
        return VendorAdjustment(ratios_without_overlap(old, new, overlap))
    by_bar |= {role: _new_over_old(old, new, overlap, role) for role in FACTOR_ROLES}
    if is_cumulative(old["split"]) or is_cumulative(new["split"]):
        by_bar["split"] = _new_over_old(old, new, overlap, "split")

    ratios = {}
    for role, values in by_bar.items():
        known = np.flatnonzero(np.isfinite(values))
        if not known.size:
            continue
        settled = known[overlap.old_rows[known] < n_settled]
        if settled.size:
            bar = settled[-1]
        elif known.size > 1 and role in _PRICE_ROLES:
            bar = _first_unrevised_bar(old, new, overlap, values, known)
        else:
            bar = known[0]
        ratios[role] = float(values[bar])

    doubtful = False
    if priced.any() and not (priced & overlap.finished).any():
        # A raw close shows a revision of the bar, and its ratio to the adjusted one the rest.
        role = "raw_price" if "raw_price" in ratios else "price"
        adjustment, doubtful = _judge_last_bar(old, new, overlap.new_rows[-1], ratios[role])
        revision = ratios[role] / adjustment
        ratios |= {name: ratios[name] / revision for name in {"price", role}}
    price_ratio = ratios.get("price", 1.0)
    ratios["volume"] = _volume_adjustment(old, new, overlap, by_bar["price"], price_ratio)
    return VendorAdjustment(ratios, doubtful)


def _new_over_old(old: PriceHistory, new: PriceHistory, overlap: Overlap, role: str) -> Array:
    """Return the new value over the old in each common bar, or NaN unless both are positive."""
    values = np.array([old[role][overlap.old_rows], new[role][overlap.new_rows]])
    values[~(values > 0)] = np.nan
    old_values, new_values = values
    return new_values / old_values


def _first_unrevised_bar(
    old: PriceHistory, new: PriceHistory, overlap: Overlap, close_ratios: Array, known: Array
) -> int:
    """Return the position of the common bar at which to measure a vendor's price adjustment.

    It is the first of the positions ``known``, unless that bar's close alone was revised, and then
    the second. A revision shows in that the first bar's open changes by the second close's ratio,
    and not by its own close's. ``close_ratios`` has the new close over the old in each common bar.
    """
    first, second = known[:2]
    open_ratio = close_ratios[first] * _open_against_close(
        old, new, overlap.old_rows[first], overlap.new_rows[first]
    )
    open_misses_by = abs(open_ratio - close_ratios[second])
    close_misses_by = abs(close_ratios[first] - close_ratios[second])
    return second if open_misses_by < close_misses_by / 4 else first


def _open_against_close(old: PriceHistory, new: PriceHistory, old_row: int, new_row: int) -> float:
    """Return the factor by which a bar's ratio of open to close has changed; NaN if unknown.

    It is one after an adjustment of the whole bar, and not after a revision of its close.
    """
    old_open_to_close = old["open"][old_row] / (old["close"][old_row] or np.nan)
    new_open_to_close = new["open"][new_row] / (new["close"][new_row] or np.nan)
    return float(new_open_to_close / (old_open_to_close or np.nan))


def _judge_last_bar(
    old: PriceHistory, new: PriceHistory, new_row: int, close_ratio: float
) -> _LastBarVerdict:
    """Return the price adjustment implied by the only bar in common, and whether it is in doubt.

    That bar is the last old one, and ``new_row`` of the download. ``close_ratio`` is its new close
    over its old. An adjustment moves the open with the close, and keeps the volume or the turnover.
    A revision leaves the open alone, and a bar that was unfinished gains volume.
    """
    open_ratio = close_ratio * _open_against_close(old, new, -1, new_row)
    is_latest = new_row == new.index.size - 1  # vendors adjust for an event once it has a row
    close_change = abs(close_ratio - 1)
    if is_latest or close_change < SAME_PRICE or abs(open_ratio - 1) < close_change / 4:
        return _LastBarVerdict(1.0, doubtful=False)
    has_open = bool(open_ratio > 0)
    ratio = float(open_ratio if has_open else close_ratio)
    old_volume = old["volume"][-1]
    volume_change = min(abs(new["volume"][new_row] * factor - old_volume) for factor in (1, ratio))
    same_volume = bool(volume_change <= VOLUME_REVISION * old_volume)
    is_split = is_split_sized(ratio)
    may_be_dividend = ratio < 1
    if (same_volume and (may_be_dividend or is_split)) or (has_open and is_split):
        return _LastBarVerdict(ratio, doubtful=not (has_open or is_split))
    return _LastBarVerdict(1.0, doubtful=has_open or same_volume)


def _volume_adjustment(
    old: PriceHistory, new: PriceHistory, overlap: Overlap, price_ratios: Array, price_ratio: float
) -> float:
    """Return the factor by which the vendor has multiplied its old volumes.

    ``price_ratios`` has the new price over the old in each common bar, and ``price_ratio`` is the
    adjustment that was found from them.
    """
    # Rows before a split that the old prices had not allowed for were rescaled by another factor.
    before_other_split = abs(np.log(price_ratios / price_ratio)) > np.log(_SMALLEST_SPLIT)
    comparable = ~(before_other_split & overlap.finished)
    by_bar = _new_over_old(old, new, overlap, "volume")
    ratio = volume_ratio(by_bar[comparable], overlap.finished[comparable], price_ratio)
    if by_bar.size == 1 and old.columns != new.columns and new.reconciled:
        unexplained = by_bar[0] / ratio
        if is_split_sized(unexplained) and simple_ratio(unexplained, 4, _PRICE_ROUNDING):
            ask_for_overlap(
                overlap, "The volume of the one bar in common differs as if by a split."
            )
    return ratio


def volume_ratio(ratios: Array, finished: Array, price_ratio: float) -> float:
    """Return the factor by which all volumes were multiplied, or one if none clearly shows.

    Parameters
    ----------
    ratios : ndarray
        The new volume over the old in each common bar.
    finished : ndarray
        Mask of those bars that were finished in the old download.
    price_ratio : float
        The factor by which the prices were multiplied.
    """
    known = ratios > 0
    ratios = ratios[known][-_RECENT_ROWS:]
    finished = finished[known][-_RECENT_ROWS:]
    if not ratios.size:
        return 1.0
    median = float(np.sort(ratios)[ratios.size // 2])
    n_agreeing = np.count_nonzero(abs(ratios / median - 1) < _VOLUME_ROUNDING)
    if n_agreeing >= max(ratios.size / 2, 2):
        return simple_ratio(median, max_denominator=20, tolerance=_VOLUME_ROUNDING) or median

    # Too few rows agree, so the volumes must at least have moved against the price.
    if finished.any():
        ratios = ratios[finished]
    log_size = abs(np.log(price_ratio))
    misses = abs(np.log(ratios * price_ratio))
    if log_size < np.log(_SMALLEST_SPLIT) or misses.min() > min(log_size / 2, 0.3):
        return 1.0
    from_prices = 1 / price_ratio
    from_volumes = float(ratios[misses.argmin()])
    for max_denominator in (4, 20):  # the simpler fraction is the likelier split
        split = simple_ratio(from_prices, max_denominator, _PRICE_ROUNDING)
        if split is None:
            split = simple_ratio(from_volumes, max_denominator, _VOLUME_ROUNDING)
        if split is not None:
            return split
    return from_prices
