"""From observations to what the adaptive filter takes in: screened, and free of the calendar.

Nothing here depends on the parameters of the factors or the scale, so a fit does it once.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array
from ...dates.clock import is_daily, is_intraday
from ...dates.timeline import Timeline
from ...forecast.effects import Effects
from ...forecast.forecaster import Adjustment
from ...sample.bars import Bars
from ...sample.sample import Sample
from . import screening
from .announcements import Announcements
from .averages import ewma_with_prior, latest
from .calendar import Calendar, announcement_volume
from .constants import Calibration
from .cycles import Measures, relative_to_level
from .design import Design
from .terms import deviations


class Inputs(NamedTuple):
    """A sample as the filter takes it in. Each array has a value for each step, unless noted.

    The *regular* effects are all those of the calendar but announcements. An *error* is a return
    less the drift.

    Attributes
    ----------
    volume : ndarray of shape (steps + 1,)
        Volume net of the regular effects, with the one before the first step. It is NaN where it
        is missing or set aside.
    bounded_volume : ndarray of shape (steps + 1,)
        The same, but with the short days, which the law of volume must allow for.
    own_volume : ndarray
        Volume net of announcements too, for its effect on its own step's variance.
    effects : Effects
        The calendar's multipliers, as known a step before.
    counted : ndarray
        A mask of the steps that move the scale.
    counted_share : ndarray
        The share of the recent steps with trading that moved it.
    squares : ndarray
        The squared errors, net of the calendar and capped.
    signed : ndarray
        The errors, net of the calendar and capped more tightly.
    proxies : ndarray
        The best estimate of each step's variance, net of the calendar and capped.
    has_range : ndarray
        A mask of the proxies that come from a range or a realized variance, not the return alone.
    has_realized : ndarray
        A mask of those that come from a realized variance.
    regressors : ndarray of shape (steps + 1, regressors)
        The regressors less their means, with the row before the first step.
    gain : ndarray
        The share of a proxy that the fast average takes in.
    usual : ndarray
        The usual variance, by which the caps are set.
    adjustments : dict
        The values that were capped or set aside, by kind.
    calendar : Calendar or None
        The effects that were learnt, if the sample has any.
    """

    volume: Array
    bounded_volume: Array
    own_volume: Array
    effects: Effects
    counted: Array
    counted_share: Array
    squares: Array
    signed: Array
    proxies: Array
    has_range: Array
    has_realized: Array
    regressors: Array
    gain: Array
    usual: Array
    adjustments: dict[str, Adjustment]
    calendar: Calendar | None


def prepare(data: Sample, drift: float, calibration: Calibration) -> Inputs:
    """Return a sample's volumes and variance estimates, cleaned for the recursions that use them.

    A step's variance is estimated by its realized variance, its range or its squared return.
    Calendar and announcement effects are divided out, and wild values are capped or set aside, with
    a record of each. ``drift`` is the mean return of one step.
    """
    constants = calibration.constants
    design = calibration.design
    nobs = data.returns.size

    # Each step's best estimate of its own variance.
    no_trading = (data.returns == 0) & ~(data.volume[1:] > 0) & data.has_volume
    errors = np.where(no_trading, np.nan, data.returns - drift)
    traded = ~np.isnan(errors)
    bars = _usable_bars(data, design)
    realized = _usable_realized(data, calibration)
    proxies = screening.range_proxy(errors, bars, realized, calibration)
    has_range = ~np.isnan(proxies)
    proxies = np.where(has_range, proxies, errors**2)

    # From here on, volumes and variances are net of the regular effects.
    calendar, regular = _regular_effects(data, errors, proxies, calibration)
    squares = errors**2 / regular.variance
    proxies = np.where(has_range, proxies / regular.proxy, squares)
    seasonal_daily = calibration.seasonal and is_daily(calibration.bar)

    # Flaws of volume, and then misprinted ranges.
    early = np.zeros(nobs + 1, bool)
    if calendar is not None and seasonal_daily:
        early[1:] = screening.may_close_early(calendar.timeline, design)
    volume = screening.screen_volume(data.volume / np.append(1, regular.volume), calibration, early)
    relative_volume = volume.relative[1:]
    used_volume = np.where(volume.short, np.nan, volume.bounded)
    usual = screening.usual_variance(proxies, calibration)
    allowed = usual * np.maximum(1, relative_volume) ** design.cap_volume_power
    stray = screening.stray_extremes(proxies, squares, allowed, design)
    if stray.any():
        bars = Bars(*np.where(stray, np.nan, bars))
        has_range = has_range & ~stray
        proxies = np.where(stray, squares, proxies)

    # Announcements, which show above all in the squared overnight return.
    night = (errors + drift - bars.close) ** 2 / regular.variance
    announced = np.ones(nobs)
    if calendar is not None and seasonal_daily:
        session = screening.range_variance(bars)
        scores = _announcement_scores(
            calendar, relative_volume, night / usual, session / usual, squares / usual
        )
        announcements, announced = Announcements.learn(
            calibration, calendar.timeline.all_days, scores
        )
        calendar = replace(calendar, announcements=announcements)
    announced_volume = announcement_volume(announced, design)

    # What reaches the scale.
    has_bar = ~np.isnan(night)
    has_realized = has_range & ~np.isnan(realized)
    lasting_night = constants.night_weight * np.minimum(night, design.night_cap * usual)
    proxies = proxies + np.where(has_bar, lasting_night, 0)
    counted = traded & ~(volume.short[1:] & (proxies < usual))  # a short day's calm says nothing
    counted_share = ewma_with_prior(counted[traded], design.bias_decay, 1.0, design.bias_prior)
    # An announcement that was due may not have come, so its full effect is not taken out.
    proxies = proxies / announced**constants.announcement_discount
    squares = squares / announced
    capped_proxies = np.minimum(proxies, design.proxy_cap * allowed)
    capped_squares = np.minimum(squares, design.square_cap * usual)
    gain = np.where(has_range, 1, special.expit(constants.return_gain))
    gain = gain * announced**-constants.announcement_gain

    # The record of what was capped or set aside.
    observed = data.volume[1:]
    nothing = np.full(nobs, np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):  # where there is nothing to cap
        kept = np.sqrt(np.fmin(capped_proxies / proxies, capped_squares / squares))
    adjustments = {
        "no trading": Adjustment(no_trading, observed, nothing),
        "volume missing": Adjustment(~(observed > 0) & traded & data.has_volume, observed, nothing),
        "short day": Adjustment(volume.short[1:], observed, nothing),
        "wild volume": Adjustment(volume.wild[1:], observed, nothing),
        "volume capped": Adjustment(volume.capped[1:], observed, used_volume[1:] * regular.volume),
        "move capped": Adjustment(kept < 1, data.returns, drift + errors * kept),
    }
    if data.bars is not None:
        adjustments["no usable bar"] = Adjustment(~has_bar & traded, nothing, nothing)
    if data.realized is not None:
        unused = Adjustment(~has_realized & traded, data.realized, nothing)
        adjustments["no usable realized variance"] = unused
    if data.regressors:
        absent = np.isnan(np.sum(list(data.regressors.values()), axis=0))[1:]
        adjustments["regressor missing"] = Adjustment(absent, nothing, nothing)

    return Inputs(
        volume=used_volume,
        bounded_volume=volume.bounded,
        own_volume=used_volume[1:] / announced_volume,
        effects=Effects(regular.variance * announced, regular.volume * announced_volume),
        counted=counted,
        counted_share=counted_share[latest(traded)[:-1]],
        squares=capped_squares,
        signed=np.sign(errors) * np.sqrt(np.minimum(squares, design.signed_cap * usual)),
        proxies=capped_proxies,
        has_range=has_range,
        has_realized=has_realized,
        regressors=deviations(data.regressors or {}, calibration.regressors, nobs + 1),
        gain=np.minimum(gain, 1),
        usual=usual,
        adjustments=adjustments,
        calendar=calendar,
    )


def _usable_bars(data: Sample, design: Design) -> Bars:
    """Return each step's bar, or NaN where it has none that can be trusted."""
    if data.bars is None:
        return Bars(*np.full((3, data.returns.size), np.nan))
    return screening.without_copied_opens(data.bars, data.returns, design)


def _usable_realized(data: Sample, calibration: Calibration) -> Array:
    """Return each step's realized variance in the unit of the other proxies, or NaN."""
    if data.realized is None or not calibration.realized_unit:
        return np.full(data.returns.size, np.nan)
    return calibration.realized_unit * data.realized


def _regular_effects(
    data: Sample, errors: Array, proxies: Array, calibration: Calibration
) -> tuple[Calendar | None, Measures]:
    """Return the calendar learnt from the sample, or None, and its multipliers at each step.

    They are for the weekday, the time of day, the turn of the year and the user's events, and are
    all one without a calendar. ``errors`` are the returns less their drift, and ``proxies`` each
    step's estimate of its own variance.
    """
    bar = calibration.bar
    seasonal = calibration.seasonal and (is_daily(bar) or is_intraday(bar))
    if data.clock is None or not bar or not (seasonal or data.events):
        return None, Measures(*np.ones((3, errors.size)))
    # A dropped night moves no average, but forecasts that span one need its variance.
    nights = data.nights if calibration.learns_time_of_day else None
    moves = errors if nights is None else np.where(np.isnan(errors), nights, errors)
    volume = np.where(data.volume[1:] > 0, data.volume[1:], np.nan)
    first_variance = calibration.first_variance
    starts = Measures(*np.array([first_variance, first_variance, calibration.first_volume]))
    measures = Measures(moves**2, proxies, volume)
    relative = relative_to_level(measures, starts, calibration)
    return Calendar.learn(
        calibration, Timeline.of_steps(data.clock.times, bar), data.events or {}, relative
    )


def _announcement_scores(
    calendar: Calendar, volume: Array, night: Array, session: Array, square: Array
) -> Array:
    """Return the probability that each day had an announcement, by a fixed logistic formula.

    The arrays are the volume, the squared overnight return, the variance by the range and the
    squared return. Each is relative to its usual size, and NaN where it is unknown.
    ``calendar`` has the formula's coefficients and the user's events. A day with such an event, or
    with too few data, gets no more than the typical probability.
    """
    constants = calendar.calibration.constants
    design = calendar.calibration.design
    surprise = np.clip(np.log(volume), *design.score_volume_range)
    log_range = np.log(design.score_range_floor + session)
    with_bar = constants.score_intercept + constants.score_volume * surprise
    with_bar += constants.score_night * np.log1p(night) + constants.score_range * log_range
    without_bar = constants.plain_score_intercept + constants.plain_score_volume * surprise
    without_bar += constants.plain_score_return * np.log1p(square)
    scores = special.expit(np.where(np.isnan(with_bar), without_bar, with_bar))
    # The user's events have effects of their own, which must not be counted twice.
    at_most_typical = np.isnan(scores)
    for days in calendar.events.values():
        at_most_typical |= calendar.timeline.on_event(days) > 0
    return np.where(at_most_typical, np.fmin(scores, design.typical_score), scores)
