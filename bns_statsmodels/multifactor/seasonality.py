"""The calendar's effects at the end of a sample, as tables."""

import calendar as gregorian
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..dates.clock import is_daily
from ..forecast.origins import ForecastOrigin
from .adaptive.calendar import TIME_OF_DAY, WEEKDAY, Calendar, announcement_volume, event_cycle
from .adaptive.cycles import Cycle, Measures

_DAYS_AHEAD = 92  # a quarter
_EVENT_SLOTS = {"on the day": 1, "day after": 2, "other days": 0}  # as in ``Timeline.on_event``
# The table lists the announcement days with at least this multiplier of variance, or else the
# day with the highest.
_NOTABLE_EFFECT = 1.25


class _Row(NamedTuple):
    """One calendar effect's multipliers of variance and of volume, or their standard errors."""

    variance: float
    volume: float


# By the name of the effect and the time at which it applies, such as ("weekday", "Monday").
_Rows: TypeAlias = dict[tuple[str, str], _Row]


def seasonality_table(origin: ForecastOrigin, has_volume: bool) -> pd.DataFrame:
    """Return the multipliers of variance and volume, indexed by ``effect`` and ``when``.

    The user's events add two columns of standard errors. Without a calendar there are no rows.
    """
    rows: _Rows = {}
    std_errors: _Rows = {}
    calendar = origin.calendar
    if isinstance(calendar, Calendar):
        cycles = calendar.cycles
        if WEEKDAY in cycles:
            weekdays = {gregorian.day_name[slot]: slot for slot in cycles[WEEKDAY].slots}
            rows |= _cycle_rows(WEEKDAY, cycles[WEEKDAY], weekdays)
        if TIME_OF_DAY in cycles:
            rows |= _cycle_rows(TIME_OF_DAY, cycles[TIME_OF_DAY], _times_of_day(origin, calendar))
        rows |= _common_rows(calendar)
        rows |= _announcement_rows(origin, calendar)
        for name in calendar.events:
            cycle = cycles[event_cycle(name)]
            rows |= _cycle_rows(name, cycle, _EVENT_SLOTS)
            errors = cycle.std_errors(np.array(list(_EVENT_SLOTS.values())))
            std_errors |= _labelled(name, list(_EVENT_SLOTS), Measures(*errors.T))
    index = pd.MultiIndex.from_tuples(list(rows), names=["effect", "when"])
    table = pd.DataFrame(list(rows.values()), index, list(_Row._fields), dtype=float)
    if std_errors:
        unknown = _Row(np.nan, np.nan)
        columns = ["variance_std_err", "volume_std_err"]
        table[columns] = [list(std_errors.get(key, unknown)) for key in rows]
    if has_volume:
        return table
    return table.assign(**dict.fromkeys(table.filter(like="volume"), np.nan))


def announcement_effects(origin: ForecastOrigin) -> pd.Series:
    """Return the multiplier of the variance that announcements give each day of the next quarter.

    It is empty if the model does not look for announcements.
    """
    calendar = origin.calendar
    if not isinstance(calendar, Calendar) or calendar.announcements is None:
        return pd.Series(dtype=float)
    today = calendar.timeline.all_days
    days = calendar.timeline.followed_by(origin.schedule.next_times(_DAYS_AHEAD)).days
    days = days[days < today + _DAYS_AHEAD]
    effect_on = calendar.announcements.ahead()
    end = np.zeros(1, int)  # an origin's calendar counts rows from the end of the sample
    effects = [effect_on(end, today, day[None], step)[0] for step, day in enumerate(days, 1)]
    return pd.Series(effects, pd.to_datetime(days, unit="D"))


def _labelled(effect: str, labels: list[str], values: Measures) -> _Rows:
    """Return rows of the seasonality table, keyed by (``effect``, label).

    ``values`` has arrays of the multipliers of variance and volume, with one for each label.
    """
    return {
        (effect, when): _Row(variance, volume)
        for when, variance, volume in zip(labels, values.variance, values.volume, strict=True)
    }


def _cycle_rows(effect: str, cycle: Cycle, slot_by_label: dict[str, int]) -> _Rows:
    """Return the seasonality table's rows for one cycle, as known at the end of the sample.

    ``effect`` is the cycle's name in the table. ``slot_by_label`` maps each row's label, such as a
    weekday's name, to its code in the ``cycle``.
    """
    slots = np.array(list(slot_by_label.values()), int)
    effects = cycle.effects(np.zeros_like(slots), slots)
    return _labelled(effect, list(slot_by_label), Measures(*effects.T))


def _times_of_day(origin: ForecastOrigin, calendar: Calendar) -> dict[str, int]:
    """Return the slots of the day by the clock time at which each begins, such as "09:30"."""
    week = origin.schedule.week
    times = origin.schedule.next_times(0 if week is None else week.size)
    slots, first = np.unique(calendar.timeline.followed_by(times).time_of_day, return_index=True)
    clock = pd.to_datetime(times[first], unit="s").strftime("%H:%M")
    return dict(sorted(zip(clock, slots, strict=True)))


def _common_rows(calendar: Calendar) -> _Rows:
    """Return the seasonality table's rows for days after a closure and around the new year.

    These multipliers are preset for all markets. There are none unless the model is seasonal, the
    bars are daily, and the market closes for weekends or holidays.
    """
    calibration = calendar.calibration
    if not (calibration.seasonal and calibration.closes and is_daily(calendar.timeline.bar)):
        return {}
    constants = calibration.constants
    by_date = {
        "after a weekend or holiday": _Row(np.exp(constants.after_break), 1.0),
        "23 to 31 December": _Row(np.exp(constants.year_end), np.exp(constants.year_end_volume)),
        "1 to 7 January": _Row(np.exp(constants.new_year), 1.0),
    }
    return {("all markets", when): row for when, row in by_date.items()}


def _announcement_rows(origin: ForecastOrigin, calendar: Calendar) -> _Rows:
    """Return the multipliers of the likeliest days for an announcement in the next quarter."""
    coming = announcement_effects(origin)
    if coming.empty:
        return {}
    notable = coming[coming >= min(coming.max(), _NOTABLE_EFFECT)]
    design = calendar.calibration.design
    return {
        ("announcement", f"{day:%Y-%m-%d}"): _Row(effect, announcement_volume(effect, design))
        for day, effect in notable.items()
    }
