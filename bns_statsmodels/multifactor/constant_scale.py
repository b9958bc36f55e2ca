"""Several factors with a constant σ. Only their sum is observed, so they are filtered."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Array
from ..forecast.effects import EffectsAt
from ..forecast.forecaster import Forecaster
from ..forecast.quantiles import Quantiles, Rescaled
from ..forecast.state import State
from ..process.distribution import ReturnDistribution
from ..process.dynamics import Dynamics
from ..process.simulation import Paths, simulate
from .kalman import FactorFilter

_MOST_MEAN_MOVED = 0.99  # so that every factor keeps a positive mean


class ConstantScaleForecaster(Forecaster):
    """The multi-factor model with a constant σ. Forecasts treat the filtered factors as known."""

    warm_up = 100

    @cached_property
    def kalman(self) -> FactorFilter:
        """The filter that estimates the factors from volume."""
        return FactorFilter(self.dynamics.rates * self.dynamics.dt, self.dynamics.weights)

    def filtered(self, volume: Array, start: Array) -> Array:
        """Return the factors at ``start`` and after each volume, as (..., steps + 1, factors)."""
        means = self.dynamics.factor_means
        return means + self.kalman.factors(volume - means.sum(), start - means)

    def first_factors(self, volume: Array) -> Array:
        """Return the filter's starting values: a first volume, split by the factors' weights."""
        return volume[..., None] * self.dynamics.weights

    def _states_from_first_volume(self, returns: Array, volume: Array) -> State:
        """Return the state after each volume, given that the first is not missing."""
        return State(self.filtered(volume[1:], self.first_factors(volume[0])))

    def states(self, returns: Array, volume: Array) -> Any:
        """Return the state after each volume. It is NaN until the first that is not missing."""
        first = int(np.isnan(volume).argmin())
        return self._states_from_first_volume(returns[first:], volume[first:]).map(
            lambda values: np.concatenate([np.full((first, *values.shape[1:]), np.nan), values])
        )

    def quantiles(
        self, states: Any, steps: Array, cumulative: bool, effects_at: EffectsAt | None = None
    ) -> Iterator[Quantiles]:
        """Yield, for each of ``steps``, the distribution of the return from each state.

        The exact distribution needs factors that are not negative. So it is taken at such factors,
        and then moved to the mean and variance that the filtered ones give.
        """
        factors = nonnegative(states.factors)
        for step in steps:
            yield Rescaled(
                ReturnDistribution.at_step(self.dynamics, factors, step, cumulative),
                self.dynamics.forecast(factors, step).of(cumulative),
                self.forecast(states, step).of(cumulative),
            )

    def simulate(
        self,
        steps: int,
        repetitions: int,
        state: Any,
        rng: np.random.Generator,
        effects_at: EffectsAt | None = None,
    ) -> Paths:
        """Return simulated paths from one ``state``, or from the stationary law if that is None."""
        if state is None:
            return simulate(self.dynamics, steps, repetitions, None, rng)
        dynamics, factors = _with_nonnegative_start(self.dynamics, state.factors)
        return simulate(dynamics, steps, repetitions, factors, rng)


def adaptive_moments(dynamics: Dynamics) -> dict[str, float]:
    """Return the stationary moments that keep a closed form when σ adapts, by name.

    ``typical_volatility`` is the yearly volatility when volume and the scale are at their means.
    """
    exact = dynamics.moments()
    kept = {name: exact[name] for name in ("mean_volume", "variance_volume", "mean_return")}
    return {**kept, "typical_volatility": exact["annual_volatility"]}


def nonnegative(factors: Array) -> Array:
    """Return factors with the same sum, of which the negative are zero and the rest shrunk."""
    positive = np.maximum(factors, 0)
    total = np.maximum(factors.sum(axis=-1, keepdims=True), 0)
    return positive * total / np.maximum(positive.sum(axis=-1, keepdims=True), 1e-300)


def _with_nonnegative_start(dynamics: Dynamics, factors: Array) -> tuple[Dynamics, Array]:
    """Return dynamics and starting factors that give the same forecasts, with none below zero.

    Only the sum of the factors' means is identified, so mean can move to a factor that needs it.
    """
    if (factors >= 0).all():
        return dynamics, factors
    means = dynamics.factor_means
    deviations = factors - means
    needed = np.maximum(-deviations, 0) / means.sum()
    needed *= min(1, _MOST_MEAN_MOVED / needed.sum())
    shares = needed + (1 - needed.sum()) * dynamics.weights
    moved = shares * means.sum()
    mu = dynamics.mu + dynamics.rho * dynamics.rates @ (means - moved)
    return replace(dynamics, mu=mu, mean_shares=shares), np.maximum(moved + deviations, 0)
