"""Recurring announcement days, such as earnings, found from the prices alone.

Each past day has a *score* between 0 and 1 for having had an announcement: heavy volume, and a
large move overnight. Firms report on the same weekday of the same week each quarter, so a date
is *due* to the extent that days 91, 182, ... days before it scored high. Its *excess*
variance, relative to an ordinary day's, rises with that and falls once the news is out.
It also follows the *record*, the mean score of the days that were due. So it fades for an index,
or for a firm that keeps no schedule.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import special

from ..._typing import Array
from .averages import autoregression, ewma_with_prior
from .constants import Calibration

_QUARTER = 91  # days
_YEAR = 4 * _QUARTER
_FULL_SCORE = 255  # a score of one, as a byte


@dataclass(frozen=True)
class Announcements:
    """The scores of past days, and the running figures that forecasts of announcements need.

    Its fields but the first are saved under their names. Days are numbered from 1970. The arrays
    after ``scores`` have a value for each origin, which is a number of rows seen.

    Attributes
    ----------
    calibration : Calibration
        That of the fit.
    first_day : int
        The day of the first score.
    scores : ndarray
        The score of each calendar day from that one, as a byte to keep saved files small.
    recent : ndarray
        A decaying sum of the scores less their baseline. It is high just after an announcement.
    baseline : ndarray
        The mean score.
    log_record : ndarray
        The log of the record over the one that is expected.
    mean_excess : ndarray
        The mean of the excess, by which the effects are given a mean of one.
    """

    calibration: Calibration
    first_day: int
    scores: Array
    recent: Array
    baseline: Array
    log_record: Array
    mean_excess: Array

    @classmethod
    def learn(
        cls, calibration: Calibration, all_days: Array, scores: Array
    ) -> tuple[Announcements, Array]:
        """Return a sample's announcement history, and each row's multiplier of variance.

        Each multiplier uses only the rows before its own. ``all_days`` has the day of the row
        before the first, and then those of the rows, each of which has one of the ``scores``.
        """
        constants = calibration.constants
        design = calibration.design
        first_day = int(all_days[0])
        by_day = np.zeros(all_days[-1] - first_day + 1, np.uint8)
        by_day[all_days[1:] - first_day] = np.round(_FULL_SCORE * scores)
        baseline = ewma_with_prior(
            scores, design.baseline_decay, design.typical_score, design.baseline_prior
        )
        recent = autoregression(
            scores - baseline[:-1], special.expit(constants.recent_decay), 1.0, 0.0
        )
        # The last two fields are filled in below, as each needs the fields before it.
        found = cls(calibration, first_day, by_day, recent, baseline, np.zeros(0), np.zeros(0))

        origins = np.arange(scores.size)
        log_excess = found._log_excess(found._due, origins, all_days[:-1], all_days[1:], 1)
        was_due = special.expit(log_excess) ** 2  # each day's weight in the record
        prior = np.exp(constants.record_prior)
        relative_scores = was_due * scores / design.expected_record
        hits = prior + autoregression(relative_scores, design.record_decay, 1.0, 0.0)
        tries = prior + autoregression(was_due, design.record_decay, 1.0, 0.0)
        found = replace(found, log_record=np.log(hits / tries))

        excess = found.excess(log_excess, origins, 1)
        mean_excess = ewma_with_prior(excess, design.baseline_decay, 0.0, design.mean_excess_prior)
        return replace(found, mean_excess=mean_excess), (1 + excess) / (1 + mean_excess[:-1])

    @property
    def _reach(self) -> int:
        """The most days by which an announcement may miss its anniversary."""
        return max(self.calibration.design.nearby_days)

    def _due(self, nearest: int) -> Array:
        """Return how strongly an announcement is expected on each calendar day, from past quarters.

        The days run from ``first_day`` to a year past the last score. A past day's score, from 0 to
        1, says how likely it is to have had an announcement. The result is a weighted mean of the
        scores on and around the days that lie a whole number of quarters earlier, counting only
        lags of ``nearest`` or more quarters.
        """
        constants = self.calibration.constants
        design = self.calibration.design
        days = self.scores.size
        # Each score is spread over the days on which its anniversary might fall.
        offsets = {
            0: 1.0,
            -1: constants.day_earlier,
            1: constants.day_later,
            7: constants.week_later,
        }
        offsets |= dict.fromkeys(design.nearby_days, constants.nearby)
        spread = np.zeros(days + _YEAR + 2 * self._reach)
        scores = self.scores / _FULL_SCORE
        for offset, weight in offsets.items():
            spread[self._reach + offset :][:days] += weight * scores
        spread = spread[self._reach :]
        total = np.zeros(spread.size)
        weights = np.full(spread.size, design.empty_quarters)
        for quarters in range(nearest, design.quarters + 1):
            lag = _QUARTER * quarters
            weight = np.exp(
                constants.whole_years * (quarters % 4 == 0) - constants.quarter_decay * quarters
            )
            total[lag:] += weight * spread[:-lag]
            weights[lag:] += weight
        return np.maximum(total / weights, 0)

    def _log_excess(
        self,
        due_by_day: Callable[[int], Array],
        origins: Array,
        today: Array,
        days: Array,
        step: int,
    ) -> Array:
        """Return the log of the relative variance that announcements add on ``days``, uncorrected.

        Each forecast is made on the day ``today``, when ``origins`` rows of the sample are known,
        for the day in ``days`` that is ``step`` rows later. ``due_by_day`` is ``_due``, or a cached
        form of it. ``excess`` then corrects the result for how well past announcements were
        predicted, and caps it.
        """
        constants = self.calibration.constants
        design = self.calibration.design
        ahead = (days - today - 1) % _YEAR + 1  # later years repeat the first
        # Rounded up, as the scores of any nearer quarter are still in the future.
        nearest = -(-(ahead + self._reach) // _QUARTER)
        due = np.empty(origins.size)
        for quarters in range(nearest.min(), nearest.max() + 1):
            rows = nearest == quarters
            due[rows] = due_by_day(quarters)[(today + ahead)[rows] - self.first_day]
        return (
            constants.excess_intercept
            + constants.excess_by_noise * self.calibration.log_noise
            + constants.excess_power * np.log(due / design.typical_score + design.due_floor)
            - constants.excess_baseline
            * np.log(
                np.maximum(self.baseline[origins], design.lowest_baseline) / design.typical_score
            )
            - self._recent_discount(origins, step)
        )

    def _recent_discount(self, origins: Array, step: int) -> Array:
        """Return the cut in log announcement variance for an asset that has only just announced.

        There is a value for each of ``origins``, the numbers of rows known. It applies to the row
        ``step`` rows later, and decays geometrically with ``step``.
        """
        constants = self.calibration.constants
        return (
            constants.excess_recent
            * self.recent[origins]
            * special.expit(constants.recent_decay) ** (step - 1)
        )

    def excess(self, log_excess: Array, origins: Array, step: int) -> Array:
        """Return the variance that announcements add, in multiples of an ordinary day's.

        ``log_excess`` comes from ``_log_excess``, for the rows ``step`` after the ``origins``,
        which are numbers of rows known. It is corrected by the asset's record, which says how far
        announcements came on the days when they were expected. Its exponential is smoothly capped.
        """
        design = self.calibration.design
        record = self.log_record[origins]
        log_excess = log_excess + self.calibration.constants.excess_record * record
        if not self.calibration.closes:
            # Without nights every score is low, which alone would make each one look telling.
            lift = record + np.log(design.expected_record / self.baseline[origins])
            log_excess += design.lift_power * np.minimum(lift - design.least_lift, 0)
        # However regular the firm, news that is out is no longer due.
        fading = np.exp(-np.maximum(self._recent_discount(origins, step), 0))
        largest = design.largest_excess * fading
        return largest / (1 + largest * np.exp(-log_excess))

    def ahead(self) -> Callable[[Array, Array, Array, int], Array]:
        """Return a function that forecasts the multiplier of variance due to announcements.

        Its arguments are ``origins``, the numbers of rows known when the forecasts are made;
        ``today``, the day of each origin; ``days``, those being forecast; and ``step``, the rows
        between the two. The multipliers average about one over time.
        """
        due_by_day = cache(self._due)

        def effects(origins: Array, today: Array, days: Array, step: int) -> Array:
            """Return the multiplier of the variance on each of ``days``."""
            log_excess = self._log_excess(due_by_day, origins, today, days, step)
            return (1 + self.excess(log_excess, origins, step)) / (1 + self.mean_excess[origins])

        return effects

    def end(self) -> Announcements:
        """Return a copy cut down to its state after the last row, which becomes origin zero.

        It keeps only the scores of the quarters that forecasts look back on.
        """
        remembered = _QUARTER * self.calibration.design.quarters + self._reach
        dropped = max(self.scores.size - remembered, 0)
        # Copies, so that the whole sample's arrays can be freed.
        return Announcements(
            self.calibration,
            first_day=self.first_day + dropped,
            scores=self.scores[dropped:].copy(),
            recent=self.recent[-1:].copy(),
            baseline=self.baseline[-1:].copy(),
            log_record=self.log_record[-1:].copy(),
            mean_excess=self.mean_excess[-1:].copy(),
        )
