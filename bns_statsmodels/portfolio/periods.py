"""The period of time that each bar covers, whatever label its vendor gave it.

A week may be labelled by its Monday, its Friday or its Sunday, and an hour by its start, its middle
or its end. So bars are numbered by their period, and assets are matched by those numbers.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.sparse import csgraph

from .._messages import listing
from .._typing import Array
from ..dates.clock import DAY, HOUR, WEEK, Clock, instants, is_daily, weekday
from ..sample.sample import Sample

_SATURDAY = 5
_SUNDAY = 6
_MIDNIGHT_IN_TOKYO = 15  # in hours of UTC
_DAYS_IN_WEEK = 7
_WEEKS_OF_DAYS = 50  # which show the days on which an asset trades
_WEEKS_OF_HOURS = 4  # likewise its hours, which daylight saving moves

# The test of whether an asset's labels are off by one bar, from its lagged correlations.
_BARS_COMPARED = 5000
_FALSE_SHIFTS = 1e-4  # the chance of a false finding in a panel, by Bonferroni's bound
_LEAST_RATIO = 2.0  # of the lagged correlation's t statistic to the contemporaneous one's


class Periods(NamedTuple):
    """The periods of one asset's steps.

    Attributes
    ----------
    numbers : ndarray
        The number of each step's period, increasing. Neighbouring periods differ by one.
    labels : Index
        The label of each step. That of a daily bar is its local date.
    per_week : int
        The number of periods in a week, or one unless the bars are a day or shorter.
    """

    numbers: Array
    labels: pd.Index
    per_week: int = 1

    def usual_week(self) -> frozenset[int]:
        """Return the days, or intraday bars, of the week on which the asset has lately traded.

        Each is a period's number modulo ``per_week``.
        """
        weeks = _WEEKS_OF_DAYS if self.per_week == _DAYS_IN_WEEK else _WEEKS_OF_HOURS
        recent = self.numbers[self.numbers > self.numbers[-1] - weeks * self.per_week]
        counts = np.bincount(recent % self.per_week)
        return frozenset(np.flatnonzero(counts > counts.max() / 4).tolist())


def periods_after(last: int, week: frozenset[int], per_week: int, count: int) -> Array:
    """Return the next ``count`` periods after ``last`` that are in the usual ``week``."""
    weeks = np.arange(count // len(week) + 2) + last // per_week
    numbers = (per_week * weeks[:, None] + sorted(week)).ravel()
    return numbers[numbers > last][:count]


def periods_of(samples: Mapping[Any, Sample]) -> dict[Any, Periods]:
    """Return each asset's periods, numbered alike, or raise if their bars cannot be matched."""
    clocks = {name: sample.clock for name, sample in samples.items() if sample.clock is not None}
    if len(clocks) < len(samples):
        return _by_label(samples)
    shortest = min(clocks, key=lambda name: clocks[name].bar)
    longest = max(clocks, key=lambda name: clocks[name].bar)
    bar = clocks[shortest].bar
    if clocks[longest].bar > 1.5 * bar:
        raise ValueError(
            f"The bars of {listing([shortest, longest])} differ in length. Use resample=."
        )
    if is_daily(bar):
        # Daily bars are never shifted: Asia's correlation with New York's day before is real.
        return {name: _days(clock, _DAYS_IN_WEEK) for name, clock in clocks.items()}
    if clocks[shortest].intraday:
        if len({clock.dates.tz is None for clock in clocks.values()}) > 1:
            raise ValueError(
                "Only some of the assets' times have a time zone. Give all of them one."
            )
        periods = {name: _times_of_day(clock, bar) for name, clock in clocks.items()}
    else:
        periods = {name: _longer_periods(clock) for name, clock in clocks.items()}
    shifts = _shifts(periods, samples)
    return {name: own._replace(numbers=own.numbers + shifts[name]) for name, own in periods.items()}


def _by_label(samples: Mapping[Any, Sample]) -> dict[Any, Periods]:
    """Return the periods of data without dates, whose rows are matched by equal labels."""
    labels = {
        name: pd.RangeIndex(sample.returns.size) if sample.index is None else sample.index
        for name, sample in samples.items()
    }
    every, *others = labels.values()
    for own in others:
        every = every if own.equals(every) else every.union(own)
    return {name: Periods(every.get_indexer(own), own) for name, own in labels.items()}


def local_days(clock: Clock) -> pd.DatetimeIndex:
    """Return the local date of each bar of a day or longer, without a time or a zone.

    A midnight in Asia is the afternoon before in UTC, so such a week seems to begin on Sunday.
    """
    dates = clock.dates
    late = clock.times % DAY >= _MIDNIGHT_IN_TOKYO * HOUR
    # As pandas' normalize, which spends most of its time on looking for a frequency.
    days = pd.DatetimeIndex((clock.times // DAY).astype("M8[D]").astype(f"M8[{dates.unit}]"))
    if not (late.any() and is_daily(clock.bar)):
        return days
    begins_on_sunday = np.mean(late & (dates.day_of_week == _SUNDAY)) > 0.05
    ends_on_thursday = not dates.day_of_week.isin([_SATURDAY - 1, _SATURDAY]).any()
    # The markets that do trade from Sunday to Thursday close before that hour.
    if begins_on_sunday and ends_on_thursday:
        return days + pd.to_timedelta(late.astype(int), "D").as_unit(days.unit)
    return days


def _days(clock: Clock, per_week: int) -> Periods:
    """Return periods that are calendar days."""
    days = local_days(clock)
    return Periods(_distinct(days.to_numpy().astype("M8[D]").astype(np.int64)), days, per_week)


def _longer_periods(clock: Clock) -> Periods:
    """Return periods that are weeks from Monday to Sunday, months, quarters or years."""
    days = _days(clock, 1)
    per_year = clock.periods_per_year
    if per_year is None:
        return days
    if per_year == 52:
        numbers = (days.numbers - weekday(days.numbers)) // _DAYS_IN_WEEK
    else:
        numbers = days.numbers.astype("M8[D]").astype("M8[M]").astype(np.int64) * per_year // 12
    return days._replace(numbers=_distinct(numbers))


def _times_of_day(clock: Clock, bar: float) -> Periods:
    """Return periods of ``bar`` seconds, counted from a midnight."""
    milliseconds = instants(clock.dates).astype("M8[ms]").astype(np.int64)
    numbers = milliseconds // round(1000 * bar)
    divides_day = DAY % bar == 0
    return Periods(_distinct(numbers), clock.dates, round(WEEK / bar) if divides_day else 1)


def _distinct(numbers: Array) -> Array:
    """Return non-decreasing period numbers made strictly increasing, by moving repeats forward.

    A session's short last bar may otherwise share a period with the bar before it.
    """
    places = np.arange(numbers.size)
    return np.maximum.accumulate(numbers - places) + places


def _shifts(periods: Mapping[Any, Periods], samples: Mapping[Any, Sample]) -> dict[Any, int]:
    """Return, by asset, the offset to add to its period numbers to align it with the others.

    A label alone cannot say whether a Sunday ends its week or begins it, or whether ten o'clock is
    a bar's start or its end. So each asset is lined up with the one that it moves with most, by the
    rank correlations of their returns at lags of zero and one. Most offsets are zero.
    """
    numbers = np.unique(np.concatenate([own.numbers for own in periods.values()]))
    numbers = numbers[-_BARS_COMPARED:]
    ranks = np.zeros((numbers.size, len(periods)))  # which no wild return can dominate
    for column, (name, own) in enumerate(periods.items()):
        recent = own.numbers >= numbers[0]
        rows = np.searchsorted(numbers, own.numbers[recent])
        returns = pd.Series(samples[name].returns[recent])
        ranks[rows, column] = (returns.rank() - (returns.count() + 1) / 2).fillna(0)
    followed = np.flatnonzero(np.diff(numbers) == 1)

    def t_statistics(first: Array, second: Array) -> Array:
        return abs(first.T @ second) / np.sqrt(np.maximum(first.T**2 @ second**2, 1))

    together = t_statistics(ranks, ranks)
    ahead = t_statistics(ranks[followed], ranks[followed + 1])  # the row's label is the earlier
    critical = stats.norm.isf(_FALSE_SHIFTS / (2 * len(periods) ** 2))
    ahead *= (ahead > critical) & (ahead > _LEAST_RATIO * together) & (ahead > ahead.T)
    shifts = np.zeros(len(periods), int)
    if ahead.any():
        closeness = 1 + np.maximum(together, ahead + ahead.T)
        tree = csgraph.minimum_spanning_tree(-closeness)
        order, parents = csgraph.breadth_first_order(tree, 0, directed=False)
        for asset in order[1:]:
            parent = parents[asset]
            shifts[asset] = shifts[parent] + np.sign(ahead[asset, parent] - ahead[parent, asset])
        values, counts = np.unique(shifts, return_counts=True)
        shifts -= values[counts.argmax()]
    return dict(zip(periods, shifts.tolist(), strict=True))
