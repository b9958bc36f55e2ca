"""Dates that the user knows to matter, such as those of earnings."""

import datetime
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._messages import show
from .._typing import Array
from ..dates.clock import DAY, clock_times
from ..dates.labels import as_dates
from ..readers.frames import as_pandas
from .sample import Events, Sample

_DEFAULT_NAME = "event"  # of dates that are given without one


def as_events(events: Any) -> Events:
    """Return the user's ``events=`` as sorted days since 1970, by the name of each kind.

    They may be dates, a mapping of names to dates, or dummies indexed by date.
    """
    events = as_pandas(events)
    if isinstance(events, pd.Series) and events.dtype.kind in "biuf":
        events = events.to_frame(_DEFAULT_NAME if events.name is None else events.name)
    if isinstance(events, pd.DataFrame):
        if not events.columns.is_unique:
            raise ValueError("The columns of events must have different names.")
        events = {name: _dates_of_dummy(name, dummy) for name, dummy in events.items()}
    by_name = events if isinstance(events, Mapping) else {_DEFAULT_NAME: events}
    return {str(name): _as_days(dates) for name, dates in by_name.items()}


def with_events(sample: Sample, events: Events | None) -> Sample:
    """Return a sample with these events, or unchanged if there are none. It must have dates."""
    if not events:
        return sample
    if sample.clock is None:
        raise ValueError("events need data with a date index.")
    return replace(sample, events=events)


def with_more_dates(known: Events, more: Any) -> Events:
    """Return a model's ``known`` events with ``more`` dates, given in any form of ``events=``.

    If the model has only one kind of event, the dates need no name.
    """
    added = dict(as_events(more))
    if len(known) == 1 and list(added) == [_DEFAULT_NAME]:
        added = dict.fromkeys(known, added[_DEFAULT_NAME])
    for name in added:
        if name not in known:
            raise ValueError(
                f"The model has no events named {name!r}, so their effect is not known; it has "
                f"{list(known) or 'none'}. Pass past dates of that kind as events= to the model."
            )
    return {name: np.union1d(days, added.get(name, days)) for name, days in known.items()}


def _dates_of_dummy(name: Hashable, dummy: pd.Series) -> pd.Index:
    """Return the labels at which a dummy is one. Raise if it is anything but 0, 1 or missing."""
    wrong = ~(dummy.isin([0, 1]) | dummy.isna())
    if wrong.any():
        raise ValueError(
            f"events[{name!r}] must be a dummy, 0 or 1, but is {dummy[wrong].iloc[0]!r} at "
            f"{show(wrong.idxmax())}. For a column of dates, pass that column alone."
        )
    return dummy.index[dummy.isin([1])]


def _as_days(values: Any) -> Array:
    """Return one date or several as sorted, distinct days since 1970 on their local clock."""
    if isinstance(values, str | datetime.date | np.datetime64):
        values = [values]
    if not pd.api.types.is_list_like(values):
        raise TypeError(f"events must be dates, or dummies indexed by date; got {values!r}.")
    index = pd.Index(list(values))
    if index.empty:
        return np.empty(0, np.int64)
    dates = as_dates(index)
    if dates is None or dates.hasnans:
        offender = index[0] if dates is None else None
        raise ValueError(
            f"events must be dates of one kind, such as '2024-01-25'; got {offender!r}."
        )
    return np.unique(clock_times(dates) // DAY)
