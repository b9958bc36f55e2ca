"""The factors between the units of a vendor's prices and those of a fitted sample.

A model may have been fitted to returns in percent, or to volume in millions, and the stock may
have split since. New rows must be brought to the units of the fit before they join its sample.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from .adjusting.listed_splits import is_split_sized, simple_ratio, usual_split_ratio

_LARGEST_SPLIT = 25  # a larger change in volume alone is taken for a change of unit
_UNIT_TOLERANCE = 0.02  # simple returns differ from log returns by less than this share
_LEAST_AGREEMENT = 0.8  # the share of the larger returns that must follow the prices
_ENOUGH_RETURNS = 10  # whose median is trusted as a unit, even if no two agree closely
_QUOTED_DECIMALS = (0, 2, 4)
_UNROUNDED_DECIMALS = 12


class Units(NamedTuple):
    """The factors by which a vendor's latest figures are multiplied to go with a sample.

    The names of the fields are part of the saved format.

    Attributes
    ----------
    returns : float or None
        The factor for log returns, such as 100 for percent. None until prices have shown it.
    volume : float
        The user's own factor for volume, such as 1e-6 for millions.
    splits : float
        The factor for volume that undoes the splits since the fit: 0.5 after one of 2 for 1.
    """

    returns: float | None = None
    volume: float = 1.0
    splits: float = 1.0

    @property
    def return_factor(self) -> float:
        """The factor for log returns, taken as one while it is not known."""
        return self.returns or 1.0

    @property
    def volume_factor(self) -> float:
        """The whole factor for volume: the user's unit and the splits together."""
        return self.volume * self.splits

    def after_adjustment(self, volume_ratio: float, price_ratio: float) -> Units:
        """Return the units after the vendor has multiplied its earlier volumes and prices.

        The two ratios are those multipliers, new over old. The part of ``volume_ratio`` that is a
        split goes into ``splits``, and the rest into ``volume``. ``price_ratio`` is NaN for a
        sample that was made from returns, and so has no prices.
        """
        split = _split_in_volume_ratio(volume_ratio, price_ratio)
        return self._replace(volume=self.volume * split / volume_ratio, splits=self.splits / split)


def _split_in_volume_ratio(volume_ratio: float, price_ratio: float) -> float:
    """Return the part of a change in past volumes that is due to a split, or one if none is.

    It is a split if the prices moved the other way. Any rest is the user's own unit of volume.
    """
    log_size = abs(np.log(volume_ratio))
    if abs(np.log(volume_ratio * price_ratio)) < log_size / 2:
        return volume_ratio
    if np.isnan(price_ratio) and log_size < np.log(_LARGEST_SPLIT):
        return simple_ratio(volume_ratio, max_denominator=2, tolerance=1e-3) or 1.0
    if is_split_sized(price_ratio) and is_split_sized(volume_ratio):  # a split and a unit at once
        return usual_split_ratio(1 / price_ratio) or 1.0
    return 1.0


def return_unit(returns: Array, log_changes: Array, rounding: float = 0.0) -> float | None:
    """Return the unit of some returns, such as 100 for percent, or None if prices do not show it.

    Parameters
    ----------
    returns : ndarray
        The returns, in the user's unit.
    log_changes : ndarray
        The changes in the log price over the same steps.
    rounding : float
        How far each of those may be off, because the prices are rounded.
    """
    usable = (abs(log_changes) > 0) & np.isfinite(log_changes + returns)
    if not usable.any():
        return None
    sizes = abs(log_changes[usable])
    ratios = returns[usable] / log_changes[usable]
    # Rounding hardly affects the larger half of the changes. At least two are taken.
    second_largest = np.sort(sizes)[-2:].min()
    larger = sizes >= min(np.median(sizes), second_largest)
    ratios = ratios[larger]
    unit = float(np.median(ratios))
    if not unit > 0:
        return None
    deviations = abs(ratios / unit - 1)
    if np.mean(deviations < 0.5) < _LEAST_AGREEMENT:
        return None
    tolerance = _UNIT_TOLERANCE + rounding / np.median(sizes[larger])
    power_of_ten = 10.0 ** round(np.log10(unit))
    if abs(unit / power_of_ten - 1) < tolerance:
        return power_of_ten
    # An unusual unit needs a second row, since one may be a dividend or a revised bar.
    is_confirmed = np.count_nonzero(deviations < tolerance) > 1 or ratios.size >= _ENOUGH_RETURNS
    return unit if is_confirmed else None


def price_rounding(prices: Array) -> Array:
    """Return the error that rounding may cause in each log return: one tick over the price."""
    known = prices[~np.isnan(prices)]
    for decimals in _QUOTED_DECIMALS:
        if np.allclose(known, known.round(decimals), rtol=1e-7, atol=0):
            return 10.0**-decimals / prices
    return 10.0**-_UNROUNDED_DECIMALS / prices
