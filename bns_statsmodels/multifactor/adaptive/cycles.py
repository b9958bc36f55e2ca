"""Effects of the weekday, the time of day and known events, learned from the past.

Each row falls in a *slot* of each cycle, such as Monday. The *effect* of a slot is a seasonal
multiplier: the mean, over its earlier rows, of a measure relative to its recent level, shrunk
towards one.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._typing import Array, Numeric
from .averages import ewma_with_prior, latest
from .constants import Calibration


class Measures(NamedTuple):
    """The squared return, range-based variance and volume, or the calendar's multiplier of each."""

    variance: Array  # the squared return
    proxy: Array  # the variance by the bar's range, which sees little of a night
    volume: Array


class Shrinkage(NamedTuple):
    """The prior, cap and threshold that shrink a cycle's seasonal multipliers towards one."""

    prior: float  # the weight of no effect, in days
    cap: Numeric  # the most that one row can count
    # For each measure, the evidence at which half of an effect is believed. Zeros believe all.
    threshold: tuple[float, ...] = (0, 0, 0)


# More than any sample has rows, so that a slot and a row number make one sorted key.
_KEYS_PER_SLOT = 2**40


def relative_to_level(measures: Measures, starts: Measures, calibration: Calibration) -> Array:
    """Return the squared return, range variance and volume, each over its own recent average.

    The result has a row for each step and a column for each of those three ``measures``. The
    average is the square of an EWMA of the square roots in earlier rows, and ``starts`` has its
    value before the first row.
    """
    design = calibration.design
    decay = 1 - 1 / (design.cycle_level_days * calibration.bars_per_day)
    prior = design.cycle_level_prior * calibration.bars_per_day
    columns = []
    for values, start in zip(measures, starts, strict=True):
        known = ~np.isnan(values)
        # Averaging roots keeps one wild value from setting the level.
        root = ewma_with_prior(np.sqrt(values[known]), decay, float(start) ** 0.5, prior)
        columns.append(values / np.maximum(root[latest(known)[:-1]] ** 2, 1e-12 * start))
    return np.column_stack(columns)


def _dispersion(groups: list[Array]) -> Array:
    """Return each measure's squared coefficient of variation within slots, pooled over them.

    Each group has the rows of one slot: a column for each measure, then one for each that says
    whether it is known.
    """
    squares = np.zeros(())
    count = np.zeros(())
    for group in groups:
        values, known = np.hsplit(group, 2)
        mean = np.maximum(values.sum(axis=0) / np.maximum(known.sum(axis=0), 1), 1e-300)
        squares = squares + (known * (values / mean - 1) ** 2).sum(axis=0)
        count = count + known.sum(axis=0)
    return squares / np.maximum(count, 1)


@dataclass(frozen=True)
class Cycle:
    """Running totals by slot, which give a cycle's effects as they were known at any date.

    Its fields are saved under their names.

    Attributes
    ----------
    keys : ndarray of shape (entries,)
        In order, one for each row: its slot times ``_KEYS_PER_SLOT``, plus the number of rows up
        to and including it. A first, negative key stands for any slot not yet seen.
    totals, counts : ndarray of shape (entries, measures)
        For each key, the sum and the number of the relative measures in its slot so far.
    overall : ndarray of shape (rows + 1, measures)
        The mean over all slots, after each number of rows.
    prior : float
        The weight of no effect, in rows.
    threshold : ndarray of shape (measures,)
        As in ``Shrinkage``, but in rows.
    dispersion : ndarray of shape (measures,), or NaN
        Each measure's variance over its slot's squared mean, for standard errors. A cycle with a
        threshold has none.
    """

    keys: Array
    totals: Array
    counts: Array
    overall: Array
    prior: float
    threshold: Array
    dispersion: Numeric = np.nan

    @classmethod
    def learn(cls, slots: Array, relative: Array, shrinkage: Shrinkage, per_day: float) -> Cycle:
        """Return the running totals from which one cycle's seasonal multipliers are estimated.

        ``slots`` has each row's category, such as its weekday. ``relative`` has its squared return,
        range variance and volume over their recent averages. ``per_day`` is the number of rows that
        a slot gets in a day, and converts the prior and threshold of ``shrinkage`` from days to
        rows.
        """
        known = ~np.isnan(relative)
        values = np.where(known, np.minimum(relative, shrinkage.cap), 0.0)
        both = np.hstack([values, known])
        order = np.argsort(slots.astype(np.int16), kind="stable")  # a radix sort, at 16 bits
        groups = np.split(both[order], np.flatnonzero(np.diff(slots[order])) + 1)
        # A first entry of zeros stands for any slot that has not been seen yet.
        sums = np.vstack([np.zeros(both.shape[1]), *(group.cumsum(axis=0) for group in groups)])
        total, count = np.hsplit(np.vstack([np.ones(both.shape[1]), both]).cumsum(axis=0), 2)
        totals, counts = np.hsplit(sums, 2)
        keys = np.append(-1, slots[order] * _KEYS_PER_SLOT + order + 1)
        return cls(
            keys,
            totals,
            counts,
            total / count,
            shrinkage.prior * per_day,
            np.multiply(shrinkage.threshold, per_day),
            np.nan if any(shrinkage.threshold) else _dispersion(groups),
        )

    def effects(self, origins: Array, slots: Array) -> Array:
        """Return the seasonal multipliers, as (origins, measures). One means no effect.

        Row i is for ``slots[i]``, as estimated from the sample's first ``origins[i]`` rows.
        """
        found = np.searchsorted(self.keys, slots * _KEYS_PER_SLOT + origins, side="right") - 1
        found *= self.keys[found] // _KEYS_PER_SLOT == slots  # else the entry of an unseen slot
        totals = self.totals.take(found, axis=0)
        counts = self.counts.take(found, axis=0)
        effects = (self.prior + totals / self.overall.take(origins, axis=0)) / (self.prior + counts)
        if not self.threshold.any():
            return effects
        # (e - 1)² / e is nearly the squared log of the effect e, and faster.
        evidence = (counts * (effects - 1) ** 2 / effects) ** 2
        return 1 + (effects - 1) * evidence / (evidence + self.threshold**2)

    def std_errors(self, slots: Array) -> Array:
        """Return the delta-method standard errors of the final multipliers: (slots, measures).

        They are NaN for a slot that the sample never had.
        """
        end = self.end()
        totals = end.totals[1:]
        counts = np.maximum(end.counts[1:], 1)
        # An effect is its slot's total over that of all, so every slot's noise enters.
        shares = totals / np.maximum(totals.sum(axis=0), 1e-300)
        noise = self.dispersion / counts
        others = (shares**2 * noise).sum(axis=0) - shares**2 * noise
        errors = totals / end.overall * np.sqrt((1 - shares) ** 2 * noise + others)
        by_slot = dict(zip(self.slots, errors / (self.prior + counts), strict=True))
        return np.array([by_slot.get(slot, np.nan * end.overall[0]) for slot in slots])

    @property
    def slots(self) -> Array:
        """The slots that the sample has had, in order."""
        return np.unique(self.keys[1:] // _KEYS_PER_SLOT)

    def end(self) -> Cycle:
        """Return a copy with only each slot's final totals. The last row becomes origin zero."""
        slots = self.keys // _KEYS_PER_SLOT
        last = np.append(slots[1:] != slots[:-1], True)
        return replace(
            self,
            keys=slots[last] * _KEYS_PER_SLOT,
            totals=self.totals[last],
            counts=self.counts[last],
            overall=self.overall[-1:].copy(),
        )
