"""Flaws in returns and volume: wild values, changes of unit, halts and an unfinished last bar.

A real event moves the price and the volume together, and a flaw moves one alone. Every model
runs these checks, so each passes over the data once or twice, and looks closely at a few rows.

The *usual* size of a series is its ``typical_size``. A *leap* is a change in volume, from one
traded row to the next, by more than its noise explains.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._messages import plural
from ..._typing import Array
from ...dates.clock import DAY, Clock
from ..flaw import Flaw
from .gaps import long_gaps
from .runs import find_runs, is_halt, shortest_serious_halt

_NEARBY = 20  # the rows on each side that show what is usual
_THINNED_ROWS = 2000  # enough to show what is usual over a whole sample

# Returns, as multiples of their usual size.
_LARGE_MOVE = 8  # below which no row is looked at
_WILD_MOVE = 15  # on ordinary volume
_WILD_NEWEST_MOVE = 10  # likewise in the newest rows, where a slip moves the forecast most
_MOVE_WITH_NEWS = 5  # beside which a volume must be ten times wilder to be a flaw
_UNDONE_WITHIN = 5  # rows, by when a wrong price has come back

# Volumes, as multiples of their neighbours.
_LEAST_LEAP = 15
_CERTAIN_LEAP = 200  # however noisy the volume is
_INDEX_CHANGE = 50  # can really trade when a stock joins an index
_LEAST_CHANGE_OF_UNIT = 50
_UNFINISHED_SHARE = 0.4  # of the volume before it, which an unfinished bar stays below
_UNFINISHED_CONTEXT = 60  # the rows with which the last one is compared
_ROUTINE_FALLS = 6  # in those rows, from which a fall about as steep as the last is usual
_DECAY_TOLERANCE = 0.02  # relative, between the log changes of steps without a jump
_MIN_DECAY_STEPS = 6
_MIN_NORMAL_FLOAT = 1e-300
_SERIOUS_ZERO_VOLUMES = 5  # rows in a run
_FEWEST_DAYS_PER_SLOT = 3  # that show the usual volume at a time of day


def typical_size(values: Array) -> float:
    """Return the median absolute value of those that are neither zero nor NaN, or NaN if none is.

    Of an even number it is the upper middle one, which is quicker to find than their mean.
    """
    sizes = abs(values)
    sizes = sizes[sizes > 0]
    if not sizes.size:
        return np.nan
    middle = sizes.size // 2
    return float(np.partition(sizes, middle)[middle])


def _rows_before(values: Array, row: int, count: int = _NEARBY) -> Array:
    """Return up to ``count`` values that come just before a row."""
    return values[max(row - count, 0) : row]


def _neighbours(values: Array, first: int, last: int) -> Array:
    """Return the values on either side of the rows from ``first`` to ``last``, without those."""
    return np.append(_rows_before(values, first), values[last + 1 : last + 1 + _NEARBY])


def _thinned(values: Array) -> Array:
    """Return evenly spaced values along the last axis, so that a long sample costs no more."""
    return values[..., :: values.shape[-1] // _THINNED_ROWS + 1]


def may_have_flawed_dates(clock: Clock | None) -> bool:
    """Return whether assets with these dates need ``ValueChecker.flaws`` whatever their values."""
    return clock is not None and (clock.intraday or clock.is_uneven or any(long_gaps(clock)))


def may_have_flawed_values(returns: Array, volume: Array) -> Array:
    """Return a mask of the assets in which ``ValueChecker.flaws`` could find a flawed value.

    The arrays have a row for each asset. The mask holds the first condition of each check, for
    all assets at once, so it never misses a flaw and spares most clean assets the full search.
    """
    ratios = volume[:, 1:] / volume[:, :-1]
    # A missing or zero volume fails these comparisons too.
    smooth = (ratios.max(axis=1) < 0.99 * _LEAST_LEAP) & (ratios.min(axis=1) > 1.01 / _LEAST_LEAP)
    suspect = ~smooth | (ratios == 1).any(axis=1) | (ratios[:, -1] < 1.01 * _UNFINISHED_SHARE)

    sizes = abs(returns)
    middle = _thinned(sizes).shape[1] // 2
    usual = np.partition(_thinned(sizes), middle, axis=1)[:, middle]
    # A wrong price makes a pair of large returns. A missing return counts as such a pair.
    large = np.flatnonzero(~(sizes <= _LARGE_MOVE * usual[:, None]))
    paired = np.isnan(sizes.ravel()[large])
    paired[1:] |= np.diff(large) <= _UNDONE_WITHIN
    suspect[large[paired] // sizes.shape[1]] = True
    return suspect


class _TradedRows(NamedTuple):
    """The rows with positive volume, and where it rises or falls by an unusually large factor."""

    rows: Array | range  # their positions among all rows
    volume: Array  # without the time of day's effect
    leaps: Array  # the positions in ``volume`` at which a leap ends
    leap_factor: float  # the least change that counts as a leap


@dataclass(frozen=True)
class ValueChecker:
    """The search for flaws in one asset's returns and volume.

    Attributes
    ----------
    returns : ndarray
        The return into each row, in any unit.
    volume : ndarray
        Each row's volume.
    clock : Clock or None
        The rows' dates, if they have any.
    """

    returns: Array
    volume: Array
    clock: Clock | None

    def flaws(self) -> list[Flaw]:
        """Return the flaws found, kind by kind. A sample too short to judge has none."""
        if self.returns.size < _NEARBY:
            return []
        with np.errstate(all="ignore"):
            in_values = [
                *self._wild_prices(),
                *self._wild_volumes(),
                *self._changes_of_unit(),
                *self._runs_without_volume(),
                *self._unfinished_bar(),
            ]
            return [
                *(flaw for flaw in in_values if not self._is_amid_decay(flaw.first)),
                *(long_gaps(self.clock) if self.clock else ()),
                *self._uneven_times(),
            ]

    def _is_amid_decay(self, row: int) -> bool:
        """Return whether volume near ``row`` decays at a constant rate, and never falls faster.

        Then it moves as the model says between rare jumps, where a jump out of a trough looks like
        a change of unit, and a trough like a missing volume.
        """
        volume = self.volume[max(row - 2 * _NEARBY, 0) : row + _NEARBY]
        changes = np.diff(np.log(volume[volume > _MIN_NORMAL_FLOAT]))
        steepest = changes.min(initial=0)
        return int(np.sum(changes < (1 - _DECAY_TOLERANCE) * steepest)) >= _MIN_DECAY_STEPS

    def wild_new_returns(self, first_new: int) -> Iterator[Flaw]:
        """Yield the returns from row ``first_new`` on that neither the past nor the volume explain.

        The newest row cannot show whether its move is undone, so each is judged alone.
        """
        sizes = abs(self.returns)
        usual = typical_size(sizes[:first_new])
        large = np.flatnonzero(sizes[first_new:] > _LARGE_MOVE * usual)
        for row in (first_new + large).tolist():
            size = sizes[row] / np.fmax(typical_size(_rows_before(sizes, row)), usual)
            relative_volume = self.volume[row] / typical_size(_rows_before(self.volume, row))
            bound = _WILD_NEWEST_MOVE if row + _UNDONE_WITHIN >= sizes.size else _WILD_MOVE
            if size > bound * np.sqrt(np.clip(np.nan_to_num(relative_volume), 1, _INDEX_CHANGE)):
                evidence = (
                    f"The return is {self.returns[row]:.3g}, which is {size:,.0f} times the usual "
                    "size, and the volume does not explain it."
                )
                yield Flaw(row, row, "wild return", evidence)

    def _wild_prices(self) -> Iterator[Flaw]:
        """Yield the prices that move far away and soon come back, without the volume for it."""
        returns = self.returns
        usual = typical_size(_thinned(returns))
        large = np.flatnonzero((returns > _LARGE_MOVE * usual) | (returns < -_LARGE_MOVE * usual))
        departures = large[:-1]
        comebacks = large[1:]
        net_move = abs(returns[departures] + returns[comebacks])
        undone = net_move < 0.2 * abs(returns[departures]) + usual
        pairs = undone & (comebacks - departures <= _UNDONE_WITHIN)
        explained = set()  # a move back from a wrong price is no new departure
        for away, back in zip(departures[pairs].tolist(), comebacks[pairs].tolist(), strict=True):
            usual_before = typical_size(_rows_before(returns, away))
            usual_after = typical_size(returns[back + 1 :][:_NEARBY])
            size = abs(returns[away]) / np.fmax(usual_before, usual_after)
            usual_volume = typical_size(_neighbours(self.volume, away, back))
            relative_volume = self.volume[away : back + 1].min() / usual_volume
            if away not in explained and size > _WILD_MOVE * np.fmax(relative_volume, 1) ** 0.5:
                explained.add(back)
                evidence = f"The price moves {size:.0f} times as far as usual, and then back."
                yield Flaw(away, back - 1, "wild price", evidence)

    @cached_property
    def _deseasonalized_volume(self) -> Array:
        """Volume over its usual level at that time of day: hours before the open are near idle."""
        if self.clock is None or not self.clock.intraday:
            return self.volume
        seconds_per_slot = max(int(self.clock.bar), 60)
        slots = self.clock.times % DAY // seconds_per_slot
        traded = self.volume > 0
        logs = np.log(self.volume, where=traded, out=np.zeros(traded.size))
        counts = np.bincount(slots, traded)
        overall_mean = logs.sum() / max(int(traded.sum()), 1)
        effects = np.bincount(slots, logs) / np.maximum(counts, 1) - overall_mean
        return self.volume / np.exp(np.where(counts >= _FEWEST_DAYS_PER_SLOT, effects, 0))[slots]

    @cached_property
    def _traded(self) -> _TradedRows:
        """The rows with positive volume, and the leaps: unusually large ratios of one to the next.

        The least ratio that counts, up or down, grows with the noise in the sample's log volume.
        """
        rows: Array | range
        if self.volume.min() > 0:  # as in most samples, which are then spared a copy
            rows = range(self.volume.size)
            volume = self._deseasonalized_volume
        else:
            rows = np.flatnonzero(self.volume > 0)
            volume = self._deseasonalized_volume[rows]
        if volume.size < _NEARBY:
            return _TradedRows(rows, volume, leaps=np.empty(0, int), leap_factor=np.inf)
        ratios = np.divide(volume[1:], volume[:-1], dtype=np.float32)
        noise = abs(np.log(_thinned(ratios))).mean()
        factor = float(np.clip(np.exp(4 * noise), _LEAST_LEAP, _CERTAIN_LEAP))
        leaps = np.flatnonzero((ratios > factor) | (ratios < 1 / factor)) + 1
        return _TradedRows(rows, volume, leaps, factor)

    def _wild_volumes(self) -> Iterator[Flaw]:
        """Yield the volumes that leap far above their neighbours and are back two rows later."""
        rows, volume, leaps, leap_factor = self._traded
        # The first row has nothing to leap from, so it shows itself by the leap down from it.
        candidates = np.append(leaps[leaps == 1] - 1, leaps)
        two_later = np.where(
            candidates + 2 < volume.size, volume[(candidates + 2) % max(volume.size, 1)], 0
        )
        for position in candidates[volume[candidates] > leap_factor * two_later].tolist():
            row = int(rows[position])
            neighbours = _neighbours(volume, position, position)
            move = abs(self.returns[row]) / typical_size(_neighbours(self.returns, row, row))
            allowance_for_news = 10 if move > _MOVE_WITH_NEWS else 1
            second_highest = np.sort(neighbours)[-2]  # since a wild volume may have a twin
            if volume[position] > second_highest * leap_factor * allowance_for_news:
                multiple = volume[position] / typical_size(neighbours)
                evidence = f"Volume is {multiple:,.0f} times the usual."
                yield Flaw(row, row, "wild volume", evidence, serious=multiple > _INDEX_CHANGE)

    def _lasting_leaps(self) -> Array:
        """Return the leaps in volume that persist: still tenfold over three steps and over five."""
        volume = self._traded.volume
        leaps = self._traded.leaps
        leaps = leaps[(leaps >= 3) & (leaps + 3 <= volume.size)]
        for further in (1, 2):
            change = np.log(volume[leaps + further] / volume[leaps - 1 - further])
            direction = np.sign(volume[leaps] - volume[leaps - 1])
            leaps = leaps[change * direction > np.log(10)]
        return leaps

    def _changes_of_unit(self) -> Iterator[Flaw]:
        """Yield the rows from which volume is on another level, while returns keep their size."""
        volume = self._traded.volume
        leaps = self._lasting_leaps()
        window = _NEARBY
        if leaps.size and self.clock is not None and self.clock.intraday:  # a day, at least
            _, bars_by_day = np.unique(self.clock.times // DAY, return_counts=True)
            window = max(window, int(bars_by_day.max()))
        for position in leaps.tolist():
            row = int(self._traded.rows[position])
            after = volume[position : position + window]
            ratio = typical_size(after) / typical_size(_rows_before(volume, position, window))
            if after.size < _NEARBY and _may_be_spike(volume[:position], after, ratio):
                continue
            returns_ratio = typical_size(self.returns[row : row + _NEARBY])
            returns_ratio /= typical_size(_rows_before(self.returns, row))
            # If the volume were real, returns would grow with its square root.
            is_large = abs(np.log(ratio)) > np.log(_LEAST_CHANGE_OF_UNIT)
            if is_large and np.log(returns_ratio) / np.log(ratio) < 0.2:
                change = f"rises {ratio:,.0f}" if ratio > 1 else f"falls {1 / ratio:,.0f}"
                evidence = f"Volume {change}-fold and stays there, while returns keep their size."
                yield Flaw(row, row, "change of unit", evidence)

    def _runs_without_volume(self) -> Iterator[Flaw]:
        """Yield each run of rows without volume: a halt, or zero volume if the price moves."""
        idle = self.volume == 0
        unchanged = self.returns == 0
        if unchanged.any():  # a halt may have been filled in with the last day's values
            idle[1:] |= unchanged[1:] & (self.volume[1:] == self.volume[:-1])
        shortest_halt = shortest_serious_halt(idle)
        for first, last in find_runs(idle):
            returns = self.returns[first : last + 1]
            n_rows = returns.size
            length = f"{n_rows:,} {plural(n_rows, 'row')}"
            if not is_halt(returns):
                evidence = f"Volume is zero for {length} while the price moves."
                serious = n_rows >= _SERIOUS_ZERO_VOLUMES
                yield Flaw(first, last, "zero volume", evidence, serious)
                continue
            n_moves = np.count_nonzero(abs(returns) > 0)
            if n_moves:
                evidence = f"Nothing trades for {length}, though the price moves in {n_moves:,}."
            else:
                evidence = f"Nothing trades for {length}."
            yield Flaw(first, last, "halt", evidence, serious=n_rows >= shortest_halt)

    def _uneven_times(self) -> Iterator[Flaw]:
        """Yield one flaw for the whole sample if its rows are single trades, and not bars."""
        if self.clock is not None and self.clock.is_uneven:
            evidence = "The times between rows vary, as those between single trades do."
            yield Flaw(0, self.volume.size - 1, "uneven times", evidence)

    def _unfinished_bar(self) -> Iterator[Flaw]:
        """Yield the last row if its volume is so low that the bar was probably still open."""
        volume = self._deseasonalized_volume
        last = volume[-1]
        recent = volume[-_UNFINISHED_CONTEXT - 1 : -1]
        usual = typical_size(recent[-_NEARBY:])
        if not last < usual / 4:
            return
        ranked = np.sort(recent[~np.isnan(recent)])
        median = ranked[ranked.size // 2]
        fifth_percentile = ranked[ranked.size // 20]
        is_low = last < 0.4 * median and last < 0.6 * fifth_percentile
        fall = last / volume[-2]
        is_routine = np.sum(recent[1:] < 1.5 * fall * recent[:-1]) >= _ROUTINE_FALLS
        if is_low and fall < _UNFINISHED_SHARE and not is_routine:
            evidence = f"The last volume is {last / usual:.0%} of the usual."
            yield Flaw(volume.size - 1, volume.size - 1, "unfinished bar", evidence)


def _may_be_spike(earlier: Array, after: Array, ratio: float) -> bool:
    """Return whether a leap in volume near the end of a sample may be a passing spike.

    A spike, as when futures roll, fades within days, or has come before. ``earlier`` has all the
    volumes before the leap, ``after`` the few since, and ``ratio`` is the change in their level.
    """
    fades = abs(np.log(after[-1] / after[0])) > abs(np.log(ratio)) / 2
    return bool(fades or (abs(np.log(earlier / after[0])) < np.log(3)).any())
