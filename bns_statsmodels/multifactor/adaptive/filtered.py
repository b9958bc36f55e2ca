"""A sample as the adaptive scale sees it: its states, one-step forecasts and residuals."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ..._typing import Array
from ...forecast.forecaster import Adjustment, FilteredSample, standardized_errors
from ...forecast.historical import HistoricalDays
from ...forecast.quantiles import Empirical, Quantiles
from ...process.dynamics import Moments
from ...process.residuals import within_step
from ...sample.sample import with_nights
from ..constant_scale import nonnegative
from .calendar import Calendar
from .inputs import Inputs, prepare
from .paths import AdaptiveState, PastShocks
from .scale import own_volume_effect

if TYPE_CHECKING:
    from .forecaster import AdaptiveForecaster


class AdaptiveFilteredSample(FilteredSample):
    """A sample that is screened and cleared of the calendar before it is filtered."""

    forecaster: AdaptiveForecaster

    @cached_property
    def _inputs(self) -> Inputs:
        """The sample as the filter takes it in."""
        return prepare(self.sample, self.forecaster.drift, self.forecaster.calibration)

    @cached_property
    def states(self) -> AdaptiveState:
        """The state before the first step and after each."""
        return self.forecaster.run(self._inputs)

    @property
    def calendar(self) -> Calendar | None:
        """The calendar's effects that were learnt from the sample, if it has any."""
        return self._inputs.calendar

    @property
    def adjustments(self) -> Mapping[str, Adjustment]:
        """The values that the screening capped or set aside, by kind."""
        return self._inputs.adjustments

    @cached_property
    def fitted(self) -> Moments:
        """Each step's conditional mean, variance and volume, with the calendar's effects."""
        return self.forecaster.forecast(self.states[:-1], 1, lambda step: self._inputs.effects)

    @property
    def _predicted(self) -> Array:
        """The forecast of each step's volume, net of the calendar and in the user's unit."""
        volume = self.forecaster.volume
        return volume.mean * volume.predicted(self.states.factors[:-1])

    @property
    def volume_errors(self) -> Array:
        """Each screened volume less its forecast, net of the calendar; NaN if it was set aside."""
        return self._inputs.volume[1:] - self._predicted

    @property
    def volume_shocks(self) -> Array:
        """The ``volume_errors`` over their forecasts, to which this model's are proportional."""
        return self.volume_errors / self._predicted

    def _mask_unstable(self, resid: Array, scheme: str) -> Array:
        """Return ``resid`` unchanged, since this model's variance does not vanish with volume."""
        return resid

    @property
    def factors(self) -> Array:
        """Each volume, split in proportion to the factors that are positive: (steps, factors).

        The forecast stands in for a volume that is missing.
        """
        volume = self.sample.volume[1:]
        parts = nonnegative(self.forecaster.dynamics.weights + self.states.factors[1:]) + 1e-300
        total = np.where(np.isnan(volume), self.fitted.volume, volume)
        return parts * (total / parts.sum(axis=1))[:, None]

    def _variance_given_volume(self, scheme: str) -> Array:
        """Return each step's variance of the return, given the past and that step's own volume.

        It is the one-step forecast times 1 - θ + θ τ/m, for a volume τ whose forecast was m.
        ``scheme`` says how τ is averaged from the volumes at the step's two ends.
        """
        opening = self._inputs.volume[:-1]
        closing = self._inputs.own_volume
        volume = within_step(np.where(np.isnan(opening), closing, opening), closing, scheme)
        own_share = self.forecaster.calibration.own_share
        return self.fitted.variance * own_volume_effect(volume, self._predicted, own_share)

    @property
    def volatility(self) -> Array:
        """The yearly volatility of each step, given that step's own volume."""
        return np.sqrt(self._variance_given_volume("end") / self.forecaster.dynamics.dt)

    def residuals(self, scheme: str) -> Array:
        """Return the estimated shocks W, or NaN at a step without volume."""
        variance = self._variance_given_volume(scheme)
        shocks = standardized_errors(self.sample.returns, self.fitted.mean, variance)
        return np.where(self.sample.volume[1:] > 0, shocks, np.nan)

    @property
    def scored_returns(self) -> Array:
        """The returns whose forecast errors give empirical quantiles.

        They include any nights that are forecast. A wild price that is undone at once is taken
        for an error, and both of its returns are NaN.
        """
        returns = self.sample.returns
        wild = self.adjustments["move capped"].rows
        most_left = self.forecaster.design.undone_share * abs(returns[1:])
        undone = wild[:-1] & wild[1:] & (abs(returns[:-1] + returns[1:]) < most_left)
        if self.forecaster.includes_nights:
            returns = with_nights(self.sample)
        return np.where(np.append(undone, False) | np.append(False, undone), np.nan, returns)

    @property
    def historical_days(self) -> HistoricalDays:
        """The shocks to the return and to volume at every step, for historical simulation."""
        volume_ratio = np.nan_to_num(self._inputs.own_volume / self._predicted, nan=1.0)
        return super().historical_days._replace(volume_ratio=volume_ratio)

    def historical_simulation(
        self, states: AdaptiveState, steps: Array, moments: tuple[Array, Array]
    ) -> Iterator[Quantiles]:
        """Yield the distribution of the summed return at each of ``steps``, from resampled days.

        ``moments`` holds the means and the variances that the sums must have.
        """
        forecaster = self.forecaster
        days = self.historical_days
        days = days.take(~np.isnan(days.std_resid))
        one_step = Empirical(days.std_resid, np.zeros(()), np.ones(()))
        simulated = forecaster.simulated_errors(
            partial(PastShocks, days, forecaster.calibration),
            steps,
            cumulative=True,
            paths=forecaster.design.resampled_paths,
            fewest_paths=forecaster.design.fewest_paths,
        )
        return forecaster.quantiles_from(simulated, one_step, states, steps, moments)
