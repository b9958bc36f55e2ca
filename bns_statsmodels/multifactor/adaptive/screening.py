"""Bounds on what one observation can do, each set by the days before it.

The model's equations apply to what comes out. Its own simulated paths pass almost unchanged.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dates.timeline import Timeline
from ...sample.bars import Bars
from .averages import ewma_with_prior, latest, moving_median
from .constants import Calibration, Constants
from .design import Design


class ScreenedVolume(NamedTuple):
    """Volume within its bounds, and masks of the rows that were out of the ordinary."""

    bounded: Array  # NaN where it is missing or wild
    relative: Array  # over the usual volume; one where it is missing or wild
    capped: Array  # so high that it was cut down
    wild: Array  # so high that it must be an error
    short: Array  # so low that it marks a half-day, or an unfinished bar


def may_close_early(timeline: Timeline, design: Design) -> Array:
    """Return a mask of the days next to a holiday, on which a market may close early."""
    return np.isin(timeline.month_day, design.half_days) | (timeline.days_since_last == 2)


def screen_volume(volume: Array, calibration: Calibration, early: Array) -> ScreenedVolume:
    """Return the volumes with outliers capped or set aside, and masks of the unusual rows.

    Each volume is judged against the moving median of those before it. One far below marks a short
    trading day, as does any below it on the days of the mask ``early``, when the market may close
    early. A zero counts as missing: vendors write it for that, and a halt says nothing either.
    """
    design = calibration.design
    known = volume > 0
    usual = moving_median(volume[known], design.volume_window, calibration.first_volume)
    usual = usual[latest(known)[:-1]]
    relative = np.where(known, volume / usual, 1.0)
    cap = design.volume_cap * np.exp(max(calibration.log_noise, 0))
    floor = np.exp(-design.short_day * max(calibration.noise, design.short_day_noise))
    wild = relative > design.wild_volume * cap
    return ScreenedVolume(
        bounded=np.where(known & ~wild, np.minimum(volume, cap * usual), np.nan),
        relative=np.where(wild, 1.0, np.minimum(relative, cap)),
        capped=(volume > cap * usual) & ~wild,
        wild=wild,
        short=relative < np.where(early, 1.0, floor),
    )


def without_copied_opens(bars: Bars, returns: Array, design: Design) -> Bars:
    """Return the bars, with NaN for those whose open seems to be a copy of the close.

    Vendors that have no open copy it. But where unchanged prices have been common, as in thin
    stocks, the two are equal by chance.
    """
    zero = (returns == 0).astype(float)
    unchanged = ewma_with_prior(zero, design.unchanged_decay, 0.0, design.unchanged_prior)[:-1]
    copied = (bars.close == 0) & (unchanged < design.often_unchanged)
    return Bars(*np.where(copied, np.nan, bars))


def range_variance(bars: Bars) -> Array:
    """Return Parkinson's estimate of each bar's variance, from its high and low.

    A Brownian motion's mean squared range is 4 log 2 times its variance.
    """
    return (bars.high - bars.low) ** 2 / (4 * np.log(2))


def session_variance(bars: Bars, constants: Constants) -> Array:
    """Return a Garman-Klass estimate of the variance from open to close; NaN without a bar."""
    weight = constants.body_weight
    return np.maximum((1 + weight) * range_variance(bars) - weight * bars.close**2, 0)


def range_proxy(errors: Array, bars: Bars, realized: Array, calibration: Calibration) -> Array:
    """Return each step's variance proxy, or NaN where it has no bar and no realized variance.

    It is the variance within the bar, plus some weight on the squared error of the return.
    """
    constants = calibration.constants
    session = np.where(np.isnan(realized), session_variance(bars, constants), realized)
    weight = constants.return_weight * np.exp(
        constants.return_weight_by_noise * calibration.log_noise
    )
    return session + weight * errors**2


def stray_extremes(proxies: Array, squares: Array, allowed: Array, design: Design) -> Array:
    """Return a mask of the steps whose high or low seems to be a misprint.

    Their range-based variance in ``proxies`` is far above both the squared return in ``squares``
    and ``allowed``, which is the usual variance raised on days of heavy volume. ``design`` has the
    two multiples.
    """
    return (proxies > design.proxy_cap * allowed) & (proxies > design.stray_range * squares)


def usual_variance(proxies: Array, calibration: Calibration) -> Array:
    """Return a robust local variance for each row: a short EWMA of the earlier ``proxies``.

    A proxy is one step's estimate of its own variance. Each is first capped at a multiple of their
    moving median, and the average has a floor at a fraction of that median.
    """
    known = ~np.isnan(proxies)
    positive = proxies > 0
    start = calibration.first_variance
    design = calibration.design
    median = moving_median(proxies[positive], design.usual_window, start)[latest(positive)[:-1]]
    capped = np.minimum(proxies, design.usual_cap * median)
    average = ewma_with_prior(capped[known], design.usual_decay, start, design.usual_prior)
    return np.maximum(average[latest(known)[:-1]], design.usual_floor * median)
