"""Where forecasts start, and which steps a request by position or date stands for."""

import datetime
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_count
from .._limits import check_memory, check_steps
from .._typing import EventDates, Frequency
from ..dates.exchanges import trading_dates
from ..dates.labels import as_dates
from ..dates.schedule import Schedule
from ..dates.zones import in_zone
from ..sample.events import with_more_dates
from ..sample.sample import Sample
from .effects import CalendarEffects, EffectsAt
from .forecast import ForecastGroup
from .forecaster import FilteredSample
from .state import State

# The floats that are held for each forecast within the sample, and for each step beyond it.
_FLOATS_IN_SAMPLE = 40
FLOATS_PER_STEP_AHEAD = 300


class ForecastOrigin(NamedTuple):
    """The end of a sample: all that forecasts need from it, so that they outlive the data.

    Attributes
    ----------
    state : State
        The model's state after the last observation.
    schedule : Schedule
        The last label and the market's usual week, which give the dates to come.
    calendar : CalendarEffects or None
        The effects of the calendar as known then, if the model has any.
    """

    state: State
    schedule: Schedule
    calendar: CalendarEffects | None

    @classmethod
    def at_end(cls, filtered: FilteredSample) -> ForecastOrigin:
        """Return the origin after the last observation of a filtered sample."""
        sample = filtered.sample
        last = sample.last_observed
        observed = _without_empty_end(filtered)
        return cls(
            state=observed.states[last].map(np.array),
            schedule=Schedule.after(sample.index, last - 1),
            calendar=None if observed.calendar is None else observed.calendar.end(),
        )

    def future_labels(
        self,
        steps: int,
        freq: Frequency | None = None,
        index: Any = None,
        exchange: str | None = None,
    ) -> pd.Index:
        """Return labels for the steps ahead: dates if they are known, and otherwise 1, 2, ...

        The user may choose them by one of a frequency, the labels themselves, or an exchange.
        """
        if exchange is not None:
            if freq is not None or index is not None:
                raise ValueError("Pass only one of calendar, freq and index.")
            return trading_dates(self.schedule, exchange, steps)
        try:
            labels = self.schedule.labels(steps, freq, index)
        except pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta:
            raise ValueError(
                f"steps={steps:,} ends after the last date that the sample's index can hold. Pass "
                "fewer steps, or labels of your own as index=."
            ) from None
        return pd.RangeIndex(1, steps + 1, name="step") if labels is None else labels

    def dates_of(self, labels: pd.Index) -> pd.Index:
        """Return the dates of the future steps that have these labels.

        Labels that are not dates are dated by the market's usual week. If the sample has no dates
        either, they are returned as they are.
        """
        last = as_dates(self.schedule.label)
        if as_dates(labels) is not None or last is None:
            return labels
        return self.schedule.next_dates(labels.size)

    def effects_ahead(self, labels: pd.Index, events: EventDates | None = None) -> EffectsAt | None:
        """Return the calendar's effects on the future steps with these labels, if there is one.

        ``events`` has further dates of the kinds of event that the model was given.
        """
        calendar = self.calendar
        if events is not None:
            all_events = with_more_dates({} if calendar is None else calendar.events, events)
            calendar = None if calendar is None else calendar.with_events(all_events)
        if calendar is None:
            return None
        return calendar.ahead(np.zeros(1, int), self.schedule.times(labels))


def forecasts_between(
    filtered: FilteredSample, origin: ForecastOrigin, start: Any, end: Any, horizon: int
) -> tuple[list[ForecastGroup], pd.Index]:
    """Return the forecasts of the observations from ``start`` to ``end``, and their labels.

    ``start`` and ``end`` are the user's positions or dates, or None for the sample's own. Each
    forecast is made ``horizon`` steps before its observation. Observations that lie further than
    that beyond the sample are forecast from its end, and form a group of their own.
    """
    sample = filtered.sample
    nobs = sample.nobs
    first = 0 if start is None else _observation_number(sample, origin, "start", start)
    last = max(nobs - 1, first) if end is None else _observation_number(sample, origin, "end", end)
    check_steps(max(last - nobs + 1, horizon), filtered.forecaster.most_steps, "forecasts")
    check_memory(
        _FLOATS_IN_SAMPLE * (last - first) + FLOATS_PER_STEP_AHEAD * max(last - nobs, 0),
        f"Predicting {last - first + 1:,} steps",
    )

    # Observations leave out the dropped steps, and the numbers of states do not.
    observations = np.arange(first, last + 1)
    steps_beyond = np.maximum(observations - nobs + 1, 0)
    state_in_sample = sample.positions[np.minimum(observations, nobs - 1)] + 1
    targets = np.where(steps_beyond > 0, sample.last_observed + steps_beyond, state_in_sample)
    origins = np.minimum(targets - horizon, sample.last_observed)
    usable = (origins >= 0) & sample.can_forecast[np.maximum(origins, 0)]
    if not usable.any():
        raise ValueError(
            f"There is nothing to predict from start={start!r} to end={end!r} at horizon "
            f"{horizon}, in a sample of {nobs} observations."
        )
    index = _labels_up_to(sample, origin, last)[first : last + 1]
    if not usable.all():
        index = index[usable]
    steps = (targets - origins)[usable]
    origins = origins[usable]

    groups = []
    future = origin.future_labels(max(int(steps_beyond.max()), 1))
    at_horizon = np.flatnonzero(steps == horizon)
    if at_horizon.size:
        observed = filtered if last < nobs else _without_empty_end(filtered)
        times = None if last < nobs else origin.schedule.times(future)
        groups.append(
            ForecastGroup.in_sample(observed, at_horizon, origins[at_horizon], horizon, times)
        )
    further = np.flatnonzero(steps > horizon)
    if further.size:
        effects_at = origin.effects_ahead(future)
        groups.append(
            ForecastGroup(further[:, None], steps[further], origin.state[None], effects_at)
        )
    return groups, index


def _labels_up_to(sample: Sample, origin: ForecastOrigin, last: int) -> pd.Index:
    """Return labels that reach observation ``last``; positions, if future dates are unknown."""
    labels = sample.labels
    if labels is not None and last >= sample.nobs:
        future = origin.schedule.labels(last - sample.nobs + 1)
        labels = None if future is None else labels.append(future)
    return pd.RangeIndex(last + 1) if labels is None else labels


def _without_empty_end(filtered: FilteredSample) -> FilteredSample:
    """Return the filtered sample without any trailing rows that have no return and no volume.

    Only a model with a calendar is filtered again, so that its future dates follow the last
    observation. Any other is returned as it is.
    """
    sample = filtered.sample
    if filtered.calendar is None or sample.last_observed == sample.returns.size:
        return filtered
    return filtered.forecaster.filter(sample.section(0, sample.last_observed))


def _observation_number(sample: Sample, origin: ForecastOrigin, name: str, key: Any) -> int:
    """Return the number of the observation, or future step, that a position or date stands for.

    ``name`` is "start" or "end". A date such as "2020-03" starts with its first observation and
    ends with its last.
    """
    if isinstance(key, Integral):
        position = int(key)
        return check_count(name, position + sample.nobs if position < 0 else position, 0)
    dates = as_dates(sample.labels)
    if dates is None or not isinstance(key, str | datetime.date | np.datetime64 | pd.Period):
        kinds = "a position" if dates is None else "a position or a date"
        raise TypeError(
            f"{name} must be {kinds}; got {type(key).__name__}. Forecasts need no future "
            "volume; for new data, use apply."
        )
    begins, ends = _first_and_last_instant(name, key)
    if begins.tz is None and dates.tz is not None:
        is_instant = begins == ends
        (begins,) = in_zone(pd.DatetimeIndex([begins]), dates.tz)
        if is_instant:
            ends = begins
        else:
            (ends,) = in_zone(pd.DatetimeIndex([ends]), dates.tz, earliest=False)
    moment = ends if name == "end" else begins
    if moment > dates[-1]:
        future = _future_dates_through(origin, moment)
        if future is not None:
            dates = dates.append(future)
        elif begins > dates[-1]:
            raise ValueError(
                f"{name}={key!r} is after the sample, whose index has no frequency. Use "
                "get_forecast with freq or index."
            )
    if name == "end":
        return int((dates <= moment).sum() - 1)
    return int((dates < moment).sum())


def _future_dates_through(origin: ForecastOrigin, moment: pd.Timestamp) -> pd.DatetimeIndex | None:
    """Return the dates after the sample as far as ``moment``, or None if they are not known."""
    steps = 1
    while True:
        future = as_dates(origin.future_labels(steps))
        if future is None or future[-1] >= moment:
            return future
        steps *= 2


def _first_and_last_instant(name: str, key: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and last instant that a date stands for: "2020-03" is all of March."""
    try:
        if isinstance(key, pd.Period) or (isinstance(key, str) and pd.Timestamp(key).tz is None):
            return pd.Period(key).start_time, pd.Period(key).end_time
        return pd.Timestamp(key), pd.Timestamp(key)
    except ValueError:
        raise ValueError(f"{name}={key!r} is not a date.") from None
