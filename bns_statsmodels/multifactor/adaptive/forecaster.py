"""The multi-factor model with the adaptive scale: X = μΔ + √(H r) W.

``volume`` has the factors, ``scale`` has H and r, and ``shock`` has W. The filter, the forecasts
and the simulator here all step through those same equations.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np

from ..._limits import check_memory
from ..._typing import Array, Numeric
from ...forecast.effects import Effects, EffectsAt, no_effects
from ...forecast.forecaster import Forecaster
from ...forecast.historical import ErrorsByTrend, HistoricalDays
from ...forecast.quantiles import Empirical, Interpolated, Quantiles, Rescaled
from ...process.dynamics import Dynamics, Moments
from ...process.simulation import Paths
from ...sample.advice import SCREENED_FLAWS
from ...sample.sample import Events, Sample
from ..constant_scale import adaptive_moments, nonnegative
from .averages import latest
from .calendar import Calendar
from .constants import Calibration
from .filtered import AdaptiveFilteredSample
from .inputs import Inputs
from .news import NewsReader
from .paths import AdaptiveState, ModelShocks, SharedShocks, ShockSource, Simulator
from .scale import TYPICAL, Averages, Scale, ScaleParams, Shape, own_volume_effect
from .shock import NormalMixture, Shock, Tails, fitted_shock, quadrature
from .terms import Drivers, decayed, deviations, log_effect, log_terms
from .volume import VolumeRecursion

_BLOCK = 2  # steps drawn at a time, so that a step's draws do not depend on how many follow
_LEAST_VOLUME = 1e-6  # of a starting state, over the mean
_NUMBERS_PER_STEP = 40  # that a simulation holds in memory for each path

# The simulation behind the stationary density.
_DENSITY_PATHS = 200
_DENSITY_STEPS = 1000
_DENSITY_BURN_IN = 500
_DENSITY_BINS = 100  # of the log variance


class AdaptiveForecaster(Forecaster):
    """The multi-factor model with the adaptive scale, at given parameters.

    Parameters
    ----------
    dynamics : Dynamics
        The factors of volume, with μ and σ.
    params : mapping
        The scale's six parameters and the regressors' coefficients, by name.
    calibration : Calibration
        The common constants, and the facts about the fitted sample.

    Attributes
    ----------
    volume : VolumeRecursion
        The recursion of the factors.
    scale : Scale
        The recursion of s.
    drift : float
        The mean return of a step, μΔ.
    """

    state_class = AdaptiveState
    optional_inputs = ("bars", "events", "realized", "regressors")
    needs_volume = False
    screened_flaws = SCREENED_FLAWS
    normal_shocks = False
    resamples_days = True
    caveat = ""
    warm_up = 250
    most_steps = 100_000

    def __init__(
        self, dynamics: Dynamics, params: Mapping[str, float], calibration: Calibration
    ) -> None:
        super().__init__(dynamics)
        self.calibration = calibration
        self.design = calibration.design
        self.params = params
        self.volume = VolumeRecursion(dynamics, self.design)
        scale_params = ScaleParams(*(float(params[name]) for name in ScaleParams._fields))
        self.scale = Scale(scale_params, Shape.of(calibration))
        self.drift = dynamics.mu * dynamics.dt
        self._base_variance = dynamics.sigma**2 * self.volume.mean * dynamics.dt  # σ²ζΔ
        self._volume_shock = self.volume.law.from_moments(1.0, self.volume.shock_variance)

    @cached_property
    def _own_effect_law(self) -> tuple[Array, Array]:
        """Quadrature nodes and weights for r, the multiplier of variance from a step's volume.

        r is 1 - θ + θ ε, where ε is the volume over its forecast and θ is ``own_share``.
        """
        nodes, weights = quadrature(self._volume_shock)
        return own_volume_effect(nodes, 1, self.calibration.own_share), weights

    @cached_property
    def shock(self) -> Shock:
        """The law of W, whose shape follows the tails of the fitted sample."""
        tails = Tails(*self.calibration.tails) if self.calibration.tails else None
        asymmetry = self.scale.params.asymmetry
        return fitted_shock(asymmetry, tails, self.design, *self._own_effect_law)

    def _model_shocks(self) -> ModelShocks:
        """Return a source of draws from the model's own laws."""
        return ModelShocks(self._volume_shock, self.shock)

    def simulator(self, source: ShockSource | None = None) -> Simulator:
        """Return a simulator that draws from ``source``, by default from the model's own laws."""
        source = source or self._model_shocks()
        return Simulator(
            self.volume, self.scale, self._base_variance, self.params, self.calibration, source
        )

    def load_calendar(self, saved: dict[str, Any], events: Events) -> Calendar:
        """Return the calendar's effects from their saved form."""
        return Calendar.from_plain_data(saved, self.calibration, events)

    @property
    def includes_nights(self) -> bool:
        """Whether intraday forecasts include overnight variance, though nights were dropped."""
        return self.calibration.learns_time_of_day

    def filter(self, sample: Sample) -> AdaptiveFilteredSample:
        """Return the sample with its states, one-step forecasts and residuals under this model."""
        return AdaptiveFilteredSample(self, sample)

    def run(self, inputs: Inputs) -> AdaptiveState:
        """Return the state before the first step of a prepared sample, and after each."""
        mean = self.volume.mean
        path = self.volume.run(inputs.volume / mean, self.calibration.first_volume / mean)
        news = NewsReader(inputs, path, mean, self.calibration).news(path.predicted, path.expected)
        unit = self._base_variance * np.exp(log_effect(news.terms, self.params))
        averages = self.scale.run(news.proxies / unit, news.signed / np.sqrt(unit), news.gain)
        # The averages stand still over a step that does not count.
        table = np.column_stack(averages)[latest(inputs.counted)]
        return AdaptiveState(path.factors, path.level, table, inputs.regressors)

    def state_at(self, volume: Array) -> AdaptiveState:
        """Return the state after a long run of this volume, with all else typical."""
        return self._settled(np.maximum(volume / self.volume.mean, _LEAST_VOLUME))

    def _settled(self, level: Array) -> AdaptiveState:
        """Return the state after a long run of volume at ``level`` times its mean."""
        averages = np.broadcast_to(TYPICAL, (*level.shape, len(TYPICAL)))
        regressors = np.zeros((*level.shape, len(self.calibration.regressors)))
        return AdaptiveState(self.volume.settled(level), level, averages, regressors)

    def forecast(
        self, states: AdaptiveState, steps: Numeric, effects_at: EffectsAt | None = None
    ) -> Moments:
        """Return the moments of return and volume, ``steps`` ahead of each state.

        An array of ``steps`` adds a leading axis. The scale's news is independent of volume, so
        the mean of s A is the product of their means.
        """
        effects_at = effects_at or no_effects
        row_of_step = {step: row for row, step in enumerate(np.ravel(steps).tolist())}
        table = np.empty((len(Moments._fields), len(row_of_step), len(states.level)))
        regressors = self.calibration.regressors
        averages = states.named_averages
        total = np.zeros(())
        volumes = self.volume.forecasts(states.factors, states.level, self.params)
        for step, (path, convexity) in enumerate(islice(volumes, max(row_of_step)), 1):
            drivers = Drivers(
                path.expected, path.level, decayed(states.regressors, regressors, step - 1)
            )
            of_terms = np.exp(log_effect(log_terms(drivers, regressors), self.params) + convexity)
            effects = effects_at(step)
            variance = (
                self._base_variance * self.scale.value(averages) * of_terms * effects.variance
            )
            total = total + variance
            if step in row_of_step:
                mean = np.full_like(total, self.drift)
                volume = self.volume.mean * path.predicted * effects.volume
                table[:, row_of_step[step]] = Moments(mean, variance, volume, step * mean, total)
            averages = self.scale.expected_next(averages)
        return Moments(*(table if np.ndim(steps) else table[:, 0]))

    def regressor_ranges(self) -> dict[str, Array]:
        """Return each regressor's fitted mean, less and plus four standard deviations."""
        return {
            own.name: own.mean + own.sd * np.array([-4, 4]) for own in self.calibration.regressors
        }

    def given_regressors(
        self, state: AdaptiveState, future: Mapping[str, Array], effects_at: EffectsAt | None
    ) -> EffectsAt:
        """Return a function from a future step to its multipliers of variance and volume.

        They are those of ``effects_at``, if any, with the variance also scaled for the regressors'
        ``future`` values after ``state``. Forecasts already assume that the regressors decay to
        their means, so only the difference from such a path counts.
        """
        regressors = self.calibration.regressors
        values = {
            regressor.name: np.append(regressor.mean + deviation, future[regressor.name])
            for regressor, deviation in zip(regressors, state.regressors, strict=True)
        }
        rows = len(next(iter(values.values())))
        assumed = decayed(state.regressors, regressors, np.arange(rows)[:, None])
        coefficients = [self.params[regressor.name] for regressor in regressors]
        log_effects = (deviations(values, regressors, rows) - assumed) @ coefficients

        def at(step: int) -> Effects:
            """Return the multipliers at ``step``, which the row before it sets."""
            variance, volume = (effects_at or no_effects)(step)
            return Effects(variance * np.exp(log_effects[step - 1 : step]), volume * np.ones(1))

        return at

    def _starts(
        self, count: int, state: AdaptiveState | None, rng: np.random.Generator
    ) -> AdaptiveState:
        """Return ``count`` copies of ``state``, or without one as many random starting states.

        In those the forecast of volume has its stationary mean and variance. All else is typical.
        """
        if state is not None:
            return state.map(lambda values: np.broadcast_to(values, (count, *np.shape(values))))
        law = self.volume.law.from_moments(1.0, self.volume.predicted_variance)
        predicted = np.maximum(law.draw(rng, count), _LEAST_VOLUME)
        return replace(self._settled(predicted), level=np.ones(count))

    def simulate(
        self,
        steps: int,
        repetitions: int,
        state: AdaptiveState | None,
        rng: np.random.Generator,
        effects_at: EffectsAt | None = None,
    ) -> Paths:
        """Return simulated paths from one ``state``, or from random ones if that is None.

        Their ``jumps`` are what each volume has beyond the decayed factors of the one before.
        """
        task = f"Simulating {repetitions:,} x {steps:,} steps"
        check_memory(_NUMBERS_PER_STEP * steps * repetitions, task)
        simulated = self.simulator().advance(self._starts(repetitions, state, rng), steps, rng)
        variance = simulated.variance
        volume = self.volume.mean * simulated.volume
        opening_factors = self.volume.mean * nonnegative(
            self.dynamics.weights + simulated.factors[:-1]
        )
        jumps = np.maximum(volume - opening_factors @ self.dynamics.decay(), 0)
        if effects_at is not None:
            effects = Effects(*np.swapaxes([effects_at(step + 1) for step in range(steps)], 0, 1))
            variance = variance * effects.variance
            volume = volume * effects.volume
            jumps = jumps * effects.volume
        returns = self.drift + np.sqrt(variance) * simulated.shocks
        first_volume = opening_factors[0].sum(axis=1)
        return Paths(returns.T, volume.T, volume.T * self.dynamics.dt, jumps.T, first_volume)

    @cached_property
    def _one_step_shape(self) -> NormalMixture:
        """The distribution of the standardized one-step forecast error, the same in every state.

        The error is √r W, where W is the return's shock and r the multiplier of variance from the
        step's own volume, which is not yet known.
        """
        return self.shock.scaled(*self._own_effect_law)

    @cached_property
    def _falling_and_rising(self) -> AdaptiveState:
        """Two states, after a falling and after a rising market, that are otherwise typical.

        The shape of a distribution depends on the state mainly through the trend, which skews the
        return its own way. So it is interpolated between these two.
        """
        trends = -self.design.simulated_trend, self.design.simulated_trend
        averages = np.array([TYPICAL._replace(trend=trend) for trend in trends])
        return replace(self._settled(np.ones(2)), averages=averages)

    def trend_weight(self, states: AdaptiveState) -> Array:
        """Return each state's weight on the errors simulated after a rising market.

        It is linear in the state's recent trend of returns: 0 at that of the falling state from
        which paths are simulated, and 1 at that of the rising one. A stronger trend falls outside 0
        to 1.
        """

        def trend(averages: Averages) -> Array:
            """Return the trend in current standard deviations, within its limits."""
            largest = self.design.largest_trend
            return np.clip(averages.trend / np.sqrt(self.scale.value(averages)), -largest, largest)

        falling, rising = trend(self._falling_and_rising.named_averages)
        return (trend(states.named_averages) - falling) / (rising - falling)

    def simulated_errors(
        self,
        source: Callable[[], ShockSource],
        steps: Array,
        cumulative: bool,
        paths: int,
        fewest_paths: int,
    ) -> Iterator[ErrorsByTrend]:
        """Yield simulated standardized errors from the falling and the rising state, by step.

        Parameters
        ----------
        source : callable
            Makes a source of shocks. Each of the two simulations gets a new one.
        steps : ndarray
            The horizons, in increasing order.
        cumulative : bool
            Whether the errors are those of the return summed over the horizon.
        paths, fewest_paths : int
            The number of paths at first, and the number to which they thin at long horizons.
        """
        starts = self._falling_and_rising
        full_steps = self.design.full_steps
        wanted = set(steps.tolist())
        _, variances = self.forecast(starts, np.arange(1, steps[-1] + 1)).of(cumulative)
        sds = np.sqrt(variances)

        def errors_from(start: int) -> Iterator[Array]:
            """Yield the errors from the state at this position, which is also their seed."""
            rng = np.random.default_rng(start)
            simulator = self.simulator(source())
            state = self._starts(paths, starts[start], rng)
            total = np.zeros(paths)
            for done in range(0, steps[-1], _BLOCK):
                count = max(paths * full_steps // max(done, full_steps), min(fewest_paths, paths))
                block = simulator.advance(state[:count], _BLOCK, rng)
                state = block.end
                total = total[:count]
                for step, error in enumerate(block.errors, done + 1):
                    total = total + error if cumulative else error
                    if step in wanted:
                        yield total / sds[step - 1, start]

        yield from map(ErrorsByTrend, errors_from(0), errors_from(1), strict=False)

    def bootstrap_errors(
        self, days: HistoricalDays, steps: Array, paths: int
    ) -> Iterator[ErrorsByTrend]:
        """Yield, for each of ``steps``, standardized errors of the summed return along past days.

        The paths line up with those of other assets, and so none is ever dropped.
        """
        source = partial(SharedShocks, days, self.calibration, paths)
        return self.simulated_errors(
            source, steps, cumulative=True, paths=paths, fewest_paths=paths
        )

    def quantiles(
        self,
        states: AdaptiveState,
        steps: Array,
        cumulative: bool,
        effects_at: EffectsAt | None = None,
    ) -> Iterator[Quantiles]:
        """Yield, for each of ``steps``, the model's distribution of the return from each state.

        It is exact one step ahead, and simulated beyond that.
        """
        moments = self.forecast(states, steps, effects_at).of(cumulative)
        simulated = self.simulated_errors(
            self._model_shocks, steps, cumulative, self.design.paths, self.design.fewest_paths
        )
        return self.quantiles_from(simulated, self._one_step_shape, states, steps, moments)

    def quantiles_from(
        self,
        simulated: Iterator[ErrorsByTrend],
        one_step: Quantiles,
        states: AdaptiveState,
        steps: Array,
        moments: tuple[Array, Array],
    ) -> Iterator[Quantiles]:
        """Yield, for each of the increasing ``steps``, a distribution with the given ``moments``.

        Its shape is ``one_step`` at the first step ahead. Later it is that of the ``simulated``
        errors, interpolated by each state's trend. ``moments`` holds the means and the variances.
        """
        weight = self.trend_weight(states)
        beyond_one_step = islice(simulated, 1, None) if steps[0] == 1 else simulated
        for step, mean, variance in zip(steps, *moments, strict=True):
            if step == 1:
                yield Rescaled(one_step, (0.0, 1.0), (mean, variance))
            else:
                errors = next(beyond_one_step)
                sd = np.sqrt(variance)
                falling = Empirical(errors.falling, mean, sd)
                rising = Empirical(errors.rising, mean, sd)
                yield Interpolated(falling, rising, weight)

    def log_density(self, x: Array) -> Array:
        """Return the stationary log density of one step's return, at the points ``x``.

        It is a mixture over the variances of seeded paths, after their start has worn off.
        """
        rng = np.random.default_rng(0)
        simulated = self.simulator().advance(
            self._starts(_DENSITY_PATHS, None, rng), _DENSITY_STEPS, rng
        )
        log_variances = np.log(simulated.variance[_DENSITY_BURN_IN:])
        counts, edges = np.histogram(log_variances, _DENSITY_BINS)
        mixture = self.shock.scaled(
            np.exp((edges[1:] + edges[:-1]) / 2), counts / log_variances.size
        )
        return np.log(mixture.pdf(x - self.drift) + 1e-300)

    def moments(self) -> dict[str, float]:
        """Return the stationary moments that have a closed form, by name."""
        return adaptive_moments(self.dynamics)

    def implied(self) -> dict[str, float]:
        """Return what the factors imply, and the half-life of a shock to the scale in steps."""
        return {**super().implied(), "scale_half_life": -np.log(2) / np.log(self.scale.persistence)}
