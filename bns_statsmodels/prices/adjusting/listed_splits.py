"""Splits that a source or the user lists, and whether a column is adjusted for them.

An array of *splits* has a value for each row. In the first row after a split it is the number of
new shares for each old one, and in every other row it is one. A *raw* price or volume is as it was
traded, and so jumps at each split. An *adjusted* one does not.
"""

from fractions import Fraction

import numpy as np
import pandas as pd
from scipy import stats

from ..._typing import Array, Numeric
from ...dates.clock import DAY, Clock
from ..history import PriceHistory

_SMALLEST_INFERRED_SPLIT = 1.2  # below this, an adjustment may as well be for a dividend
_SMALLEST_VISIBLE_SPLIT = 0.15  # in logs; a smaller one is lost in a day's move
_SPLIT_TOLERANCE = 0.03  # by which a dividend on the same day may move a split's ratio
_WINDOW = 40  # the rows on each side of a split that show the usual return and volume

# The test of whether a price jumps at a split.
_PRIOR_LOG_ODDS = 6.0  # that a price treats one split as it treats the others
_RETURN_DEGREES_OF_FREEDOM = 4  # of Student's t
_FEWEST_RETURNS = 5  # from which its scale is estimated
_DEFAULT_RETURN_SCALE = 0.02

# The test of whether log volume steps up at a split.
_VOLUME_DEGREES_OF_FREEDOM = 10
_DAILY_VOLUME_VARIANCE = 0.25
_LEAST_VOLUME_DRIFT = 0.2  # the standard deviation of the change from one window to the next
_FEWEST_VOLUME_STEPS = 4  # from which that is estimated
_DEFAULT_VOLUME_DRIFT = 0.3


def is_split_sized(ratio: Numeric) -> Numeric:
    """Return whether a ratio is too far from one for a dividend or a day's move. NaN is not."""
    return abs(np.log(ratio)) > _SMALLEST_VISIBLE_SPLIT


def simple_ratio(ratio: float, max_denominator: int, tolerance: float) -> float | None:
    """Return the simple fraction nearest to a ratio, or None if it is not within ``tolerance``.

    Vendors round what they adjust, but a split is a simple fraction. The tolerance is relative.
    For a ratio below one, ``max_denominator`` applies to its reciprocal.
    """
    above_one = max(ratio, 1 / ratio)
    simple = float(Fraction(above_one).limit_denominator(max_denominator))
    if not abs(simple / above_one - 1) < tolerance:
        return None
    return simple if ratio > 1 else 1 / simple


def usual_split_ratio(ratio: float) -> float | None:
    """Return the split in whole shares, halves, thirds or quarters near a ratio, or None."""
    return simple_ratio(ratio, max_denominator=4, tolerance=_SPLIT_TOLERANCE)


def fill_gaps(values: Array) -> Array:
    """Return a factor or a price with each value that is not positive replaced by the last that is.

    Leading gaps take the first positive value. If there is none, the result is all ones.
    """
    if values.min() > 0:
        return values
    return pd.Series(values).where(values > 0).ffill().bfill().fillna(1.0).to_numpy()


def splits_in_factor(factor: Array) -> Array:
    """Return the split ratios implied by a cumulative factor: each previous value over the next."""
    factor = fill_gaps(factor)
    return np.append(1.0, factor[:-1] / factor[1:])


def cumulative_factor(splits: Array) -> Array:
    """Return each row's cumulative split factor: the product of the ratios of all later splits."""
    return np.append(np.cumprod(splits[:0:-1])[::-1], 1.0)


def log_changes(prices: Array) -> Array:
    """Return each row's log change from the last valid price. It is zero where there is none."""
    return -np.log(splits_in_factor(prices))


def share_of_splits_in_price(prices: Array, splits: Array) -> float:
    """Return how much of the splits shows in the prices: about one if raw, and zero if adjusted.

    It is the slope of the falls in the log price on the log ratios of the splits.
    """
    sizes = np.log(splits)
    return float(-log_changes(prices) @ sizes / (sizes @ sizes)) if sizes.any() else 0.0


def splits_in_price(prices: Array, splits: Array, expect_raw: bool) -> Array:
    """Return the splits by which the price jumps, with a one in place of each of the others.

    Each is decided by the posterior odds of a raw price against an adjusted one. ``expect_raw``
    says which the prior favours, and so decides a split that is too small to be seen.
    """
    unadjusted = np.ones(splits.size)
    changes = log_changes(prices)
    prior = _PRIOR_LOG_ODDS if expect_raw else -_PRIOR_LOG_ODDS
    for row in np.flatnonzero(splits != 1):
        nearby = abs(np.delete(changes, row)[max(row - _WINDOW, 0) : row + _WINDOW])
        nearby = nearby[nearby > 0]
        scale = 1.5 * np.median(nearby) if nearby.size >= _FEWEST_RETURNS else _DEFAULT_RETURN_SCALE
        if_raw, if_adjusted = stats.t.logpdf(
            changes[row], _RETURN_DEGREES_OF_FREEDOM, [-np.log(splits[row]), 0], scale
        )
        # A large split can speak for itself, so the prior counts for less.
        own_prior = prior / 3 if is_split_sized(splits[row]) else prior
        if if_raw - if_adjusted + own_prior > 0:
            unadjusted[row] = splits[row]
    return unadjusted


def is_cumulative(column: Array) -> bool:
    """Return whether a vendor's column of splits is a running factor: it repeats a ratio."""
    later = column[1:]
    return bool(((later == column[:-1]) & (later > 0) & (later != 1)).any())


def splits_in_column(column: Array, raw_prices: Array) -> Array:
    """Return the splits in a vendor's column, whatever its convention.

    Vendors give a ratio on the day or a cumulative factor, and either way up. The raw prices show
    which way up it is.
    """
    if is_cumulative(column):
        splits = splits_in_factor(column)
    else:
        splits = np.where(column > 0, column, 1.0)
    splits[0] = 1.0
    is_inverted = share_of_splits_in_price(raw_prices, splits) < -0.5
    return 1 / splits if is_inverted else splits


def splits_between_prices(raw: Array, adjusted: Array) -> Array:
    """Return the splits where a raw price, but not an adjusted one, jumps by a simple ratio."""
    with np.errstate(all="ignore"):
        ratios = splits_in_factor(np.nan_to_num(raw / adjusted, posinf=0))
    large = abs(np.log(ratios)) > np.log(_SMALLEST_INFERRED_SPLIT)
    splits = np.ones(raw.size)
    if not large.any():
        return splits
    for row in np.flatnonzero(large & (abs(log_changes(raw)) > abs(log_changes(adjusted)))):
        # From 3 for 1 upwards, splits are in whole shares.
        max_denominator = 4 if abs(np.log(ratios[row])) < np.log(3) else 1
        splits[row] = simple_ratio(ratios[row], max_denominator, _SPLIT_TOLERANCE) or 1.0
    return splits


def splits_in_shares_outstanding(splits: Array, shares: Array) -> Array:
    """Return the splits that the shares outstanding confirm, with a one in place of the others.

    A split is confirmed if, near its row, the log of ``shares`` steps by over half of its log
    ratio.
    """
    log_shares = np.log(fill_gaps(shares))
    confirmed = splits.copy()
    for row in np.flatnonzero(splits != 1):
        steps = np.diff(log_shares[max(row - _WINDOW, 0) : row + _WINDOW])
        if not (steps / np.log(splits[row]) > 0.5).any():
            confirmed[row] = 1.0
    return confirmed


def log_odds_of_raw_volume(volume: Array, splits: Array) -> float:
    """Return the log likelihood ratio of a raw volume against one that is adjusted for the splits.

    A raw volume steps up by each split's ratio, and an adjusted one does not.
    """
    traded = np.flatnonzero(volume > 0)
    # Under each hypothesis, the volume that would have no step: nearby splits must not mix.
    hypotheses = np.log([(volume * cumulative_factor(splits))[traded], volume[traded]])
    _, as_given = hypotheses
    drift = _volume_drift(as_given)
    log_odds = 0.0
    for row in np.flatnonzero(splits != 1):
        before, after = np.split(hypotheses, [np.searchsorted(traded, row)], axis=1)
        before = before[:, -_WINDOW:]
        after = after[:, :_WINDOW]
        if before.size and after.size:
            n_rows = min(before.shape[1], after.shape[1])
            scale = np.sqrt(drift**2 + _DAILY_VOLUME_VARIANCE / n_rows)
            steps = np.median(after, axis=1) - np.median(before, axis=1)
            if_raw, if_adjusted = stats.t.logpdf(steps, _VOLUME_DEGREES_OF_FREEDOM, 0, scale)
            log_odds += if_raw - if_adjusted
    return log_odds


def _volume_drift(log_volume: Array) -> float:
    """Return a robust standard deviation of the change in median log volume between windows."""
    windows = log_volume[: log_volume.size // _WINDOW * _WINDOW].reshape(-1, _WINDOW)
    steps = np.diff(np.median(windows, axis=1))
    if steps.size < _FEWEST_VOLUME_STEPS:
        return _DEFAULT_VOLUME_DRIFT
    return max(stats.median_abs_deviation(steps, scale="normal"), _LEAST_VOLUME_DRIFT)


def user_split_ratios(history: PriceHistory) -> Array:
    """Return the ratio that the user's ``splits=`` gives each row, or NaN where it gives none.

    A date without a row counts for the next row.
    """
    ratios = np.full(history.index.size, np.nan)
    if not history.splits:
        return ratios
    clock = Clock(history.dates)
    changes = log_changes(history["price"])
    for date, ratio in history.splits.items():
        day = np.datetime64(date, "D").astype(int)
        row = int(np.searchsorted(clock.times // DAY, day))
        # A week or a month may be labelled by its start or its end, so the price must tell which.
        if clock.bar > 2 * DAY and row > 1:
            rows = np.arange(row - 1, min(row + 1, ratios.size))
            rows = rows[abs(clock.times[rows] - day * DAY) < 1.1 * clock.bar]
            # A ratio of one vouches for a real move, which is the larger of the two.
            misfits = -abs(changes[rows]) if ratio == 1 else abs(changes[rows] + np.log(ratio))
            if rows.size:
                row = rows[misfits.argmin()]
        if 0 < row < ratios.size:
            ratios[row] = ratio
    return ratios
