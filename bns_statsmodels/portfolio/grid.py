"""One grid of time for many assets, in whose steps a horizon is counted.

The grid follows the calendar that has the fewest bars, so that every asset has a price at each of
its dates, but for holidays. An asset that trades more has several steps of its own in one step of
the grid: among stocks, a coin's Monday runs from Friday's close.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..dates.clock import instants
from .periods import Periods, periods_after

AS_FEW_BARS = 1.15  # a week with under this multiple of the fewest bars ties with the sparsest
_SAME_WEEK = 0.85  # the share of the periods of two usual weeks that both have

# The periods of the week in which a market trades, as remainders.
Week = frozenset[int]


def slowest_week(weeks: Iterable[Week]) -> Week:
    """Return the trading week with the fewest bars, or the commonest if several nearly tie."""
    counts = Counter(weeks)
    fewest = min(map(len, counts))
    slow = [week for week in counts if len(week) < AS_FEW_BARS * fewest]
    return min(slow, key=lambda week: (-counts[week], sorted(week)))


class Grid:
    """The dates of one calendar, and where each asset's steps fall among them.

    Parameters
    ----------
    periods : mapping
        Each asset's periods, by its name.
    weeks : mapping
        Each asset's usual week.
    week : frozenset
        That of the calendar.
    followers : set
        Assets that add no dates, even if they have its week: the exchange rates.

    Attributes
    ----------
    dates : Index
        The label of each step of the grid.
    members : set
        The assets that have this calendar. Each of their steps has a date to itself.
    date_numbers : dict
        For each asset, the number of the date on which each of its steps is counted. A step after
        the last date, as a coin's Saturday can be, has the number ``dates.size``.
    """

    def __init__(
        self,
        periods: Mapping[Any, Periods],
        weeks: Mapping[Any, Week],
        week: Week,
        followers: set[Any],
    ) -> None:
        self._periods = periods
        self._weeks = weeks
        self.week = week
        alike = {
            name for name, own in weeks.items() if len(own & week) >= _SAME_WEEK * len(own | week)
        }
        self.members = (alike - followers) or alike
        own_numbers = np.unique(np.concatenate([periods[name].numbers for name in self.members]))
        # Before and after the members' histories, the others' dates in the usual week stand in.
        further = [own_numbers]
        for name in periods.keys() - self.members:
            numbers = periods[name].numbers
            outside = (numbers < own_numbers[0]) | (numbers > own_numbers[-1])
            further.append(numbers[outside & np.isin(numbers % periods[name].per_week, list(week))])
        self._numbers = np.unique(np.concatenate(further))
        self.date_numbers = {
            name: np.searchsorted(self._numbers, own.numbers) for name, own in periods.items()
        }
        self.dates = self.labels(periods).rename("date")

    def labels(self, names: Iterable[Any]) -> pd.Index:
        """Return the labels of the grid's dates on which any of these assets has a bar.

        Where the assets label one period differently, the latest label is taken.
        """
        numbers = []
        labels: list[pd.Index] = []
        for name in names:
            own = self._periods[name]
            on_grid = np.isin(own.numbers, self._numbers, assume_unique=True)
            if not labels or not (own.labels.equals(labels[-1]) and on_grid.all()):
                numbers.append(own.numbers[on_grid])
                labels.append(own.labels[on_grid])
        if len({str(getattr(own, "tz", None)) for own in labels}) > 1:
            labels = [own.tz_convert("UTC") for own in labels]
        first, *others = labels
        every = first.append(others)
        all_numbers = np.concatenate(numbers)
        times = instants(every) if isinstance(every, pd.DatetimeIndex) else all_numbers
        order = np.lexsort((times, all_numbers))
        is_latest = np.diff(all_numbers[order], append=all_numbers.max() + 1) > 0
        return every[order[is_latest]]

    def open_dates(self, names: Sequence[Any]) -> Array:
        """Return the numbers of the dates on which any of these assets trades.

        Only the grid's ``members`` among them count, unless there is none.
        """
        leading = [name for name in names if name in self.members] or names
        numbers = np.unique(np.concatenate([self.date_numbers[name] for name in leading]))
        return numbers[numbers < self.dates.size]

    def holidays(self, names: Sequence[Any]) -> Array:
        """Return the numbers of the dates, inside these assets' history, when all were closed."""
        is_open = self.open_dates(names)
        return np.setdiff1d(np.arange(is_open[0], is_open[-1]), is_open)

    def ending_early(self) -> dict[Any, Any]:
        """Return the last label of each asset that has no step on the last date."""
        return {
            name: self._periods[name].labels[-1]
            for name, numbers in self.date_numbers.items()
            if numbers[-1] < self.dates.size - 1
        }

    def own_steps_ahead(self, name: Any, horizon: int) -> Array:
        """Return how many of an asset's own steps have passed after each of the grid's next steps.

        Holidays are not known, so both are taken to follow their usual weeks.
        """
        if name in self.members or self._weeks[name] == self.week:
            return np.arange(1, horizon + 1)
        own = self._periods[name]
        week = self._weeks[name]
        ends = periods_after(self._numbers[-1], self.week, own.per_week, horizon)
        start = max(own.numbers[-1], self._numbers[-1])
        most = ((ends[-1] - start) // own.per_week + 1) * len(week)
        return np.searchsorted(periods_after(start, week, own.per_week, most), ends, "right")
