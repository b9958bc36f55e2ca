"""The forecaster of results that release 1.0 saved with an adaptive scale.

Given its own volume τ, a return is normal with the variance H r. H is the variance given the
past, from ``scale``, and r = 0.95 τ/m + 0.05, where m is the predicted volume.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ..._limits import check_memory
from ..._typing import Array, Numeric
from ...forecast.effects import EffectsAt
from ...forecast.quantiles import Empirical, Quantiles, Rescaled
from ...forecast.state import State
from ...process.cumulants import carry
from ...process.distribution import ReturnDistribution
from ...process.dynamics import Dynamics, Moments
from ...process.simulation import Paths
from ..constant_scale import ConstantScaleForecaster, adaptive_moments, nonnegative
from .scale import OWN_SHARE, SLOW_DECAY, Scale, own_volume_multiplier, slow_level

_FLOOR = 1e-9  # of expected volume, relative to its mean
_INSTANT = 1e-9  # of a step: so short that integrated volume is proportional to volume
_PATHS = 20_000  # behind a simulated quantile
_NUMBERS_PER_STEP = 30  # that a simulation holds in memory for each path

# The simulation behind the stationary density.
_DENSITY_PATHS = 200
_DENSITY_STEPS = 1000
_DENSITY_BURN_IN = 500
_DENSITY_STRIDE = 25  # steps between the variances that are kept


@dataclass(frozen=True)
class Format1State(State):
    """What release 1.0's model remembers. Its fields are saved under their names."""

    level: Array  # ℓ, the slow average of expected volume, in units of the mean volume
    level_weight: Array  # the sum of the weights in that average so far
    short: Array  # the two averages of past news in s
    long: Array


class VolumePath(NamedTuple):
    """The filtered factors and forecasts along a path of volumes. y and ℓ are over the mean."""

    factors: Array
    expected: Array  # y, after each volume
    level: Array  # ℓ, likewise
    level_weight: Array
    multiplier: Array  # r, of each volume but the first


class Format1Forecaster(ConstantScaleForecaster):
    """The multi-factor model with release 1.0's scale, at given parameters.

    ``mean_signal`` is the mean of ``signal`` in the fitted sample. The news is their ratio.
    """

    state_class = Format1State

    most_steps = 100_000

    def __init__(self, dynamics: Dynamics, scale: Scale, mean_signal: float) -> None:
        super().__init__(dynamics)
        self.scale = scale
        self._mean = dynamics.law.cumulant(1)
        self._drift = dynamics.mu * dynamics.dt
        self._base_variance = dynamics.sigma**2 * self._mean * dynamics.dt
        self._mean_signal = mean_signal
        self._carried = carry(dynamics.rates, dynamics.dt) / dynamics.dt
        self._means = dynamics.factor_means
        self._decay = dynamics.decay()

    def _relative(self, factors: Array, loadings: Array) -> Array:
        """Return a forecast of volume as a multiple of its mean, held above a small floor.

        It is one plus the ``factors``' deviations from their means, weighted by ``loadings`` and
        divided by the mean volume.
        """
        return np.maximum(1 + (factors - self._means) @ loadings / self._mean, _FLOOR)

    def volume_path(
        self, volume: Array, opening: Array, state: Format1State | None = None
    ) -> VolumePath:
        """Return the filter's path along volumes that follow ``state``, or else ``opening``.

        ``opening`` is a first volume, from which the filter starts afresh.
        """
        start = self.first_factors(opening) if state is None else state.factors
        factors = self.filtered(
            volume, np.broadcast_to(start, (*volume.shape[:-1], start.shape[-1]))
        )
        expected = self._relative(factors, self._carried)
        if state is None:
            level, weight = slow_level(expected)
        else:
            level, weight = slow_level(expected[..., 1:], state.level, state.level_weight)
            level = np.insert(level, 0, state.level, axis=-1)
            weight = np.insert(weight, 0, state.level_weight, axis=-1)
        predicted = self._relative(factors[..., :-1, :], self._decay)
        multiplier = own_volume_multiplier(volume / self._mean, predicted)
        return VolumePath(factors, expected, level, weight, multiplier)

    def _states_from_first_volume(self, returns: Array, volume: Array) -> Format1State:
        """Return the state after each volume, given that the first is not missing."""
        path = self.volume_path(volume[1:], volume[0])
        used = ~np.isnan(returns)
        errors = returns[used] - self._drift
        effect = self.scale.volume_effect(path.expected, path.level)[:-1][used]
        news = signal(errors, effect, path.multiplier[used]) / self._mean_signal
        # The averages stand still over a dropped return.
        latest = np.append(0, used.cumsum())
        short, long = (average[latest] for average in self.scale.averages(news, errors))
        return Format1State(path.factors, path.level, path.level_weight, short, long)

    def sigma(self, states: Format1State) -> Array:
        """Return σ, the volatility per root of volume, for the step that follows each state."""
        moments = self.forecast(states, 1)
        volume = np.maximum(moments.volume, _FLOOR * self._mean)
        return np.sqrt(moments.variance / (volume * self.dynamics.dt))

    def _next_variance(self, state: Format1State) -> Array:
        """Return H, the variance of the return that follows each state."""
        expected = self._relative(state.factors, self._carried)
        scale = self.scale.combine(state.short, state.long)
        return self._base_variance * scale * self.scale.volume_effect(expected, state.level)

    def _expected_next(self, state: Format1State) -> Format1State:
        """Return the forecast of the state a step later."""
        factors = self._means + self._decay * (state.factors - self._means)
        weight = 1 + SLOW_DECAY * state.level_weight
        level = state.level + (self._relative(factors, self._carried) - state.level) / weight
        news = self.scale.combine(state.short, state.long)
        short, long = self.scale.advance(state.short, state.long, news, news)
        return Format1State(factors, level, weight, short, long)

    def forecast(
        self, states: Format1State, steps: Numeric, effects_at: EffectsAt | None = None
    ) -> Moments:
        """Return the moments of return and volume, ``steps`` ahead of each state.

        They are exact for one step. Beyond it, y and ℓ are replaced by their forecasts.
        """
        wanted = set(np.ravel(steps).tolist())
        found = {}
        total = np.zeros(())
        for step in range(1, max(wanted) + 1):
            variance = self._next_variance(states)
            total = total + variance
            states = self._expected_next(states)
            if step in wanted:
                mean = np.full_like(variance, self._drift)
                volume = states.factors.sum(axis=-1)
                found[step] = np.array(Moments(mean, variance, volume, step * mean, total))
        table = np.stack([found[step] for step in np.ravel(steps)], axis=1)
        return Moments(*(table if np.ndim(steps) else table[:, 0]))

    def _paths(
        self, steps: int, repetitions: int, state: Format1State | None, rng: np.random.Generator
    ) -> tuple[Paths, Array]:
        """Return simulated paths, and each return's standard deviation given its own volume."""
        task = f"Simulating {repetitions:,} x {steps:,} steps"
        check_memory(_NUMBERS_PER_STEP * steps * repetitions, task)
        paths = super().simulate(steps, repetitions, state, rng)
        path = self.volume_path(paths.volume, paths.opening, state)
        noise = rng.standard_normal((steps, repetitions))
        squares = noise**2
        tilted = squares * self.scale.tilt(noise)
        short = 1.0 if state is None else state.short
        long = 1.0 if state is None else state.long
        scales = np.empty((steps, repetitions))
        for step in range(steps):
            now = self.scale.combine(short, long)
            scales[step] = now
            short, long = self.scale.advance(short, long, now * tilted[step], now * squares[step])
        effect = self.scale.volume_effect(path.expected, path.level)[:, :-1]
        sd = np.sqrt(self._base_variance * scales.T * effect * path.multiplier)
        return paths._replace(returns=self._drift + sd * noise.T), sd

    def simulate(
        self,
        steps: int,
        repetitions: int,
        state: Format1State | None,
        rng: np.random.Generator,
        effects_at: EffectsAt | None = None,
    ) -> Paths:
        """Return simulated paths from one ``state``, or from the stationary law if that is None."""
        paths, _ = self._paths(steps, repetitions, state, rng)
        return paths

    def _one_step_shape(self, states: Format1State) -> tuple[Quantiles, tuple[float, Array]]:
        """Return the shape of the next return's distribution, with that shape's mean and variance.

        The shape is that of √r W, for a normal W and the multiplier r of variance from the step's
        own volume τ, whose forecast is m. r is proportional to τ + m (1/0.95 - 1). Adding that
        constant to the slowest factor makes √r W a return of the paper's kind over an instant,
        whose distribution is known.
        """
        dynamics = replace(self.dynamics, mu=0.0, sigma=1.0)
        factors = nonnegative(states.factors)
        predicted = dynamics.expected_state(factors, 1).sum(axis=-1)
        constant = predicted * (1 / OWN_SHARE - 1)
        factors[..., -1] += constant / self._decay[-1]
        shape = ReturnDistribution(dynamics, factors, _INSTANT, wait=1)
        return shape, (0.0, (predicted + constant) * _INSTANT * dynamics.dt)

    def quantiles(
        self,
        states: Format1State,
        steps: Array,
        cumulative: bool,
        effects_at: EffectsAt | None = None,
    ) -> Iterator[Quantiles]:
        """Yield, for each of ``steps``, the distribution of the return from each state.

        Beyond one step, its shape is that of seeded paths from the typical state.
        """
        means, variances = self.forecast(states, steps).of(cumulative)
        if steps.max() > 1:
            one = np.ones(())
            typical = Format1State(self._means, one, one / (1 - SLOW_DECAY), one, one)
            paths = self.simulate(steps.max(), _PATHS, typical, np.random.default_rng(0))
            draws = paths.returns.cumsum(axis=1) if cumulative else paths.returns
        for step, mean, variance in zip(steps, means, variances, strict=True):
            if step == 1:
                yield Rescaled(*self._one_step_shape(states), (mean, variance))
            else:
                yield Empirical(stats.zscore(draws[:, step - 1]), mean, np.sqrt(variance))

    def log_density(self, x: Array) -> Array:
        """Return the stationary log density of one step's return, at the points ``x``.

        It is a mixture of normals over seeded paths, after their start has worn off.
        """
        _, sds = self._paths(_DENSITY_STEPS, _DENSITY_PATHS, None, np.random.default_rng(0))
        sds = sds[:, _DENSITY_BURN_IN::_DENSITY_STRIDE].ravel()
        mixture = stats.norm.logpdf(x[..., None], self._drift, sds)
        return special.logsumexp(mixture, axis=-1) - np.log(sds.size)

    def moments(self) -> dict[str, float]:
        """Return the stationary moments that have a closed form, by name."""
        return adaptive_moments(self.dynamics)

    def implied(self) -> dict[str, float]:
        """Return what the factors imply, and the half-life of a shock to the scale in steps."""
        return {**super().implied(), "scale_half_life": -np.log(2) / np.log(self.scale.persistence)}


def signal(errors: Array, volume_effect: Array, multiplier: Array) -> Array:
    """Return the squared ``errors`` of the returns, with the effects of volume divided out.

    ``volume_effect`` is the multiplier of each step's variance from past volume, and ``multiplier``
    that from the step's own volume.
    """
    return errors**2 / (volume_effect * multiplier)
