"""What is known in advance of the steps ahead, such as their dates, as multipliers."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeAlias

from .._typing import Array, Numeric
from ..sample.sample import Events


class Effects(NamedTuple):
    """The multipliers of the variance and of the volume at one future step."""

    variance: Numeric = 1.0
    volume: Numeric = 1.0


# Given a number of steps ahead, the effects at that step after each of some forecast origins.
EffectsAt: TypeAlias = Callable[[int], Effects]


class CalendarEffects(Protocol):
    """The effects of weekdays, times of day and events that a model has learnt from a sample.

    Only the adaptive scale has any. An *origin* is a number of the sample's rows that are known.
    """

    @property
    def events(self) -> Events:
        """The dates of each kind of event that the user has given."""

    def ahead(self, origins: Array, future: Array | None = None) -> EffectsAt:
        """Return a function from a step ahead to the calendar's multipliers of variance and volume.

        It gives a value for each of ``origins``, the numbers of rows known when the forecasts are
        made. ``future`` has the times of any steps beyond the sample.
        """

    def end(self) -> CalendarEffects:
        """Return a copy cut down to its state after the last row, which becomes origin zero."""

    def with_events(self, events: Events) -> CalendarEffects:
        """Return a copy with these dates of events in place of its own."""

    def as_plain_data(self) -> dict[str, Any]:
        """Return the form that is saved. ``Forecaster.load_calendar`` reads it."""


def no_effects(step: int) -> Effects:
    """Return multipliers of one, whatever the step."""
    return Effects()


def only_at(steps: Array, effects_at: EffectsAt | None) -> EffectsAt | None:
    """Return effects that are computed only at ``steps``, and are one at the steps between.

    That saves time where the steps between are of no interest.
    """
    if effects_at is None:
        return None
    return lambda step: effects_at(step) if step in steps else Effects()
