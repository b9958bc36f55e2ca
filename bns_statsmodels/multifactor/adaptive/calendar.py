"""The effects of the date on variance and volume, as known at each row of a sample."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._typing import Array, Numeric
from ...base.storage.contents import field_values
from ...dates.clock import is_daily, is_intraday, weekday
from ...dates.timeline import Timeline
from ...forecast.effects import Effects, EffectsAt
from ...sample.sample import Events
from .announcements import Announcements
from .constants import Calibration
from .cycles import Cycle, Measures, Shrinkage
from .design import Design

# The names of the cycles, under which they are saved.
WEEKDAY = "weekday"
TIME_OF_DAY = "time of day"
_EVENT = "event: "  # keeps the user's names apart from those two


def announcement_volume(variance_effect: Numeric, design: Design) -> Numeric:
    """Return the multiplier of volume that goes with an announcement's multiplier of variance."""
    return 1 + design.announcement_volume * (variance_effect - 1)


def event_cycle(name: str) -> str:
    """Return the name of the cycle of one kind of the user's events."""
    return _EVENT + name


def _slots(timeline: Timeline, calibration: Calibration, events: Events) -> dict[str, Array]:
    """Return each row's category in every calendar cycle that applies, by the cycle's name.

    The cycles are each kind of the user's ``events`` and, in a seasonal model, the weekday and any
    time of day. A category, or slot, is an integer code, such as 0 for Monday.
    """
    slots = {event_cycle(name): timeline.on_event(days) for name, days in events.items()}
    if calibration.seasonal and (is_daily(timeline.bar) or is_intraday(timeline.bar)):
        slots[WEEKDAY] = weekday(timeline.session_days)
        if is_intraday(timeline.bar):
            slots[TIME_OF_DAY] = timeline.time_of_day
    return slots


def _shrinkage(cycle: str, slots: Array, design: Design) -> Shrinkage:
    """Return the settings that shrink one calendar cycle's seasonal multipliers towards one.

    ``cycle`` names the weekday, the time of day or a kind of event. ``slots`` has each row's
    category in it, which matters only in that a session's first bar has a cap of its own.
    """
    if cycle == WEEKDAY:
        return Shrinkage(design.weekday_prior, design.weekday_cap, design.weekday_threshold)
    if cycle == TIME_OF_DAY:
        caps = np.where(slots == 0, design.first_bar_cap, design.time_of_day_cap)
        return Shrinkage(design.time_of_day_prior, caps[:, None])
    return Shrinkage(design.event_prior, design.event_cap)


def _common_effects(timeline: Timeline, calibration: Calibration) -> Array:
    """Return the preset multipliers for days after a closure and around the new year.

    They are the same for all assets, and not learnt from the sample. There is a row for each step,
    and columns for the squared return, the range-based variance and the volume. All are one unless
    the model is seasonal and the bars are daily.
    """
    if not (calibration.seasonal and is_daily(timeline.bar)):
        return np.ones((timeline.days.size, len(Measures._fields)))
    constants = calibration.constants
    design = calibration.design
    after_break = timeline.days_since_last > 1
    year_end = calibration.closes & (timeline.month_day > design.year_ends_after)
    new_year = calibration.closes & (timeline.month_day < design.new_year_before)
    variance = np.exp(
        constants.after_break * after_break
        + constants.year_end * year_end
        + constants.new_year * new_year
    )
    volume = np.exp(constants.year_end_volume * year_end)
    return np.column_stack(Measures(variance=variance, proxy=variance, volume=volume))


@dataclass(frozen=True)
class Calendar:
    """The calendar's effects, as they were known at each row of a sample.

    An *origin* is a number of rows seen. What is forecast from it uses none of the later ones.

    Attributes
    ----------
    calibration : Calibration
        That of the fit.
    timeline : Timeline
        The times of the rows.
    events : mapping
        The days of each kind of event that the user has given.
    cycles : dict
        What was learnt of the weekday, the time of day and each kind of event, by name.
    announcements : Announcements, optional
        What was learnt of recurring announcements. Only daily data with ``seasonal`` have it.
    """

    calibration: Calibration
    timeline: Timeline
    events: Events
    cycles: dict[str, Cycle]
    announcements: Announcements | None = None

    @classmethod
    def learn(
        cls, calibration: Calibration, timeline: Timeline, events: Events, relative: Array
    ) -> tuple[Calendar, Measures]:
        """Return the calendar learnt from a sample, and each row's multipliers from earlier rows.

        ``relative`` has each row's squared return, range variance and volume over their recent
        averages, from ``relative_to_level``. Announcements are left out, since they are found in
        data that are net of these effects.
        """
        effects = _common_effects(timeline, calibration)
        origins = np.arange(len(effects))
        per_day = calibration.bars_per_day
        cycles = {}
        for name, slots in _slots(timeline, calibration, events).items():
            shrinkage = _shrinkage(name, slots, calibration.design)
            shrinkage = shrinkage._replace(cap=shrinkage.cap * per_day)
            rows_per_day = 1 if name == TIME_OF_DAY else per_day
            # Each cycle learns what those before it leave unexplained.
            cycles[name] = Cycle.learn(slots, relative / effects, shrinkage, rows_per_day)
            effects = effects * cycles[name].effects(origins, slots)
        return cls(calibration, timeline, events, cycles), Measures(*effects.T)

    def ahead(self, origins: Array, future: Array | None = None) -> EffectsAt:
        """Return a function that gives the effects at any step after each of ``origins``.

        ``future`` has the times that follow the last row. Any step beyond them repeats the last.
        """
        timeline = self.timeline if future is None else self.timeline.followed_by(future)
        announcements = None if self.announcements is None else self.announcements.ahead()
        slots = _slots(timeline, self.calibration, self.events)
        common = _common_effects(timeline, self.calibration)

        def at(step: int) -> Effects:
            """Return the multipliers of the row that is ``step`` rows after each origin."""
            rows = np.minimum(origins + step, len(common)) - 1
            product = common[rows]
            for name, cycle in self.cycles.items():
                product = product * cycle.effects(origins, slots[name][rows])
            variance, _, volume = product.T
            if announcements is None:
                return Effects(variance, volume)
            announced = announcements(
                origins, timeline.all_days[origins], timeline.days[rows], step
            )
            volume = volume * announcement_volume(announced, self.calibration.design)
            return Effects(variance * announced, volume)

        return at

    def end(self) -> Calendar:
        """Return a copy cut down to its state after the last row, which becomes origin zero.

        It serves forecasts from the end of the sample, and its size does not grow with the sample.
        """
        return replace(
            self,
            timeline=self.timeline.end(),
            cycles={name: cycle.end() for name, cycle in self.cycles.items()},
            announcements=None if self.announcements is None else self.announcements.end(),
        )

    def with_events(self, events: Events) -> Calendar:
        """Return a copy with these dates of events in place of its own."""
        return replace(self, events=events)

    def as_plain_data(self) -> dict[str, Any]:
        """Return the form that is saved, without the calibration and the events.

        The fit and the sample save those.
        """
        announcements = None
        if self.announcements is not None:
            announcements = field_values(self.announcements)
            del announcements["calibration"]
        return {
            "timeline": field_values(self.timeline),
            "cycles": {name: field_values(cycle) for name, cycle in self.cycles.items()},
            "announcements": announcements,
        }

    @classmethod
    def from_plain_data(
        cls, saved: dict[str, Any], calibration: Calibration, events: Events
    ) -> Calendar:
        """Return the calendar that ``as_plain_data`` gave ``saved`` for."""
        cycles = {name: Cycle(**cycle) for name, cycle in saved["cycles"].items()}
        announcements = None
        if saved["announcements"] is not None:
            announcements = Announcements(calibration, **saved["announcements"])
        return cls(calibration, Timeline(**saved["timeline"]), events, cycles, announcements)
