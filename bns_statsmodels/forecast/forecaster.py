"""What a model says about the future, given what has been observed.

Results and studies forecast through ``Forecaster`` alone, so they serve every model.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import islice
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._typing import Array, Numeric
from ..process.distribution import ReturnDistribution
from ..process.dynamics import Dynamics, Moments, numbered
from ..process.residuals import excess_kurtosis, mask_low_volume, standardize, within_step
from ..process.simulation import Paths, simulate
from ..sample.sample import DropRules, Events, Sample
from .effects import CalendarEffects, EffectsAt, only_at
from .historical import ErrorsByTrend, HistoricalDays, bootstrap_draws
from .quantiles import Quantiles
from .state import State

_FORECASTS_AT_ONCE = 2**22  # which bounds the memory of many horizons from many dates


class Adjustment(NamedTuple):
    """The steps at which a filter capped a value or set it aside.

    Attributes
    ----------
    rows : ndarray
        A mask of those steps.
    observed, used : ndarray
        At every step, the value in the data and the one that the filter took. The second is NaN
        where the value was set aside.
    """

    rows: Array
    observed: Array
    used: Array


def moving_sum(values: Array, steps: int) -> Array:
    """Return the sum of each run of ``steps`` consecutive values; NaN where one of them is."""
    if steps > values.size:
        return values[:0]
    return np.convolve(values, np.ones(steps), "valid")


def standardized_errors(outcomes: Array, mean: Array, variance: Array) -> Array:
    """Return forecast errors in units of the standard deviations that were forecast.

    Any forecasts beyond the last outcome are left out.
    """
    return (outcomes - mean[: outcomes.size]) / np.sqrt(variance[: outcomes.size])


class FilteredSample:
    """A sample as a fitted model sees it: its states, one-step forecasts and residuals.

    Each series has a value for every step of the sample, whether that was dropped or not.
    """

    def __init__(self, forecaster: Forecaster, sample: Sample) -> None:
        self.forecaster = forecaster
        self.sample = sample

    @cached_property
    def states(self) -> Any:
        """The state before the first step and after each, of the forecaster's ``state_class``."""
        return self.forecaster.states(self.sample.returns, self.sample.volume)

    @property
    def calendar(self) -> CalendarEffects | None:
        """The calendar's effects that were learnt from the sample, if the model has any."""
        return None

    @property
    def adjustments(self) -> Mapping[str, Adjustment]:
        """The values that the filter capped or set aside, by kind."""
        return {}

    @cached_property
    def fitted(self) -> Moments:
        """Each step's conditional mean, variance and volume, given the steps before it."""
        return self.forecaster.forecast(self.states[:-1], 1)

    @property
    def std_resid(self) -> Array:
        """Each return less its conditional mean, over its conditional standard deviation."""
        return standardized_errors(self.sample.returns, self.fitted.mean, self.fitted.variance)

    @property
    def scored_returns(self) -> Array:
        """The returns whose forecast errors give empirical quantiles; NaN for any left out."""
        return self.sample.returns

    def errors_ahead(self, steps: Array, cumulative: bool) -> Iterator[Array]:
        """Yield the sample's standardized forecast errors at each of the increasing ``steps``.

        With ``cumulative`` they are errors of the return summed over the horizon. None is NaN,
        and a horizon longer than the sample has an empty array.
        """
        returns = self.scored_returns
        effects_at = self.effects_ahead(np.arange(returns.size))
        reached = steps[steps <= returns.size]
        count = min(1 + reached.size * returns.size // _FORECASTS_AT_ONCE, reached.size)
        batches = np.array_split(reached, count) if count else []
        for batch in batches:
            needed = effects_at if cumulative else only_at(batch, effects_at)
            forecasts = self.forecaster.forecast(self.states[:-1], batch, needed)
            means, variances = forecasts.of(cumulative)
            for step, mean, variance in zip(batch, means, variances, strict=True):
                outcomes = moving_sum(returns, step) if cumulative else returns[step - 1 :]
                errors = standardized_errors(outcomes, mean, variance)
                yield errors[~np.isnan(errors)]
        for _ in range(steps.size - reached.size):
            yield returns[:0]

    def effects_ahead(self, origins: Array, future: Array | None = None) -> EffectsAt | None:
        """Return the calendar's effects after the states numbered ``origins``, if there is one.

        ``future`` has the times of any steps beyond the sample.
        """
        return None if self.calendar is None else self.calendar.ahead(origins, future)

    @property
    def volume_errors(self) -> Array:
        """Each volume less its one-step forecast; NaN at a step that was dropped."""
        errors = self.sample.volume[1:] - self.fitted.volume
        return np.where(np.isnan(self.sample.returns), np.nan, errors)

    @property
    def volume_shocks(self) -> Array:
        """The ``volume_errors``, on a scale at which the model gives them a constant variance."""
        return self.volume_errors

    @property
    def factors(self) -> Array:
        """The filtered factors after each step, in the unit of volume: (steps, factors)."""
        return self.states.factors[1:]

    @property
    def volatility(self) -> Array:
        """The yearly volatility of each step, given that step's own volume."""
        return self.forecaster.sigma(self.states[:-1]) * np.sqrt(self.sample.volume[1:])

    def residuals(self, scheme: str) -> Array:
        """Return the estimated Brownian shocks W, with integrated volume taken by ``scheme``."""
        dynamics = self.forecaster.dynamics
        volume = self.sample.volume
        factors = self.states.factors
        outflow = within_step(factors[:-1], factors[1:], scheme) @ dynamics.rates
        sigma = self.forecaster.sigma(self.states[:-1])
        params = (dynamics.mu, dynamics.beta, sigma, dynamics.rho)
        return standardize(
            self.sample.returns, volume[:-1], volume[1:], outflow, scheme, params, dynamics.dt
        )

    def get_test_residuals(self, series: str) -> Array:
        """Return the series behind a bootstrap p-value, at the steps that are not dropped.

        ``series`` is a scheme of ``residuals``, or "volume" for ``volume_shocks``.
        """
        rows = self.sample.rows
        if series == "volume":
            return self.volume_shocks[rows]
        return self._mask_unstable(self.residuals(series)[rows], series)

    def _mask_unstable(self, resid: Array, scheme: str) -> Array:
        """Return ``resid`` with NaN for those that an error in the estimates would dominate."""
        _, opening, closing = self.sample.transitions
        return mask_low_volume(resid, within_step(opening, closing, scheme))

    @property
    def historical_days(self) -> HistoricalDays:
        """The shocks of every step, for filtered historical simulation."""
        errors = standardized_errors(self.scored_returns, self.fitted.mean, self.fitted.variance)
        return HistoricalDays(errors, np.ones(errors.size))

    def historical_simulation(
        self, states: Any, steps: Array, moments: tuple[Array, Array]
    ) -> Iterator[Quantiles]:
        """Yield the distribution of the summed return at each of ``steps``, from resampled days.

        ``moments`` holds the means and the variances that the sums must have. Only a forecaster
        that ``resamples_days`` has this.
        """
        raise NotImplementedError


class Forecaster:
    """A model at given parameters, which turns a state into forecasts, quantiles and paths.

    This class is the paper's model, whose state is the observed volume. The other models
    subclass it, and each has its own subclass of ``State``.

    Several methods take ``effects_at``, the calendar's effects on the steps ahead. It is None
    where there are none, as always in the paper's model.

    Attributes
    ----------
    state_class : type
        The kind of ``State`` that the model has.
    needs_volume : bool
        Whether a return is of no use without its two volumes.
    optional_inputs : tuple of str
        The model's arguments, such as ``bars``, whose data it can use besides returns and volume.
    screened_flaws : tuple of str
        The kinds of flaw in the data that its filter makes harmless.
    normal_shocks : bool
        Whether the shocks W are normal.
    resamples_days : bool
        Whether empirical quantiles of a summed return come from filtered historical simulation.
    caveat : str
        What a risk report must say of the model, if anything.
    warm_up : int
        The number of steps after which the filter's starting values hardly matter.
    most_steps : int
        The longest horizon. It is lower where forecasts go step by step.
    """

    state_class: ClassVar[type[State]] = State
    needs_volume: ClassVar[bool] = True
    optional_inputs: ClassVar[tuple[str, ...]] = ()
    screened_flaws: ClassVar[tuple[str, ...]] = ()
    normal_shocks: ClassVar[bool] = True
    resamples_days: ClassVar[bool] = False
    caveat: ClassVar[str] = "This model forecasts poorly."
    warm_up: ClassVar[int] = 0
    most_steps: ClassVar[int] = 1_000_000

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics

    @classmethod
    def drop_rules(cls, missing: str, overnight: str) -> DropRules:
        """Return the rules for dropping returns, given the model's two arguments of those names."""
        return DropRules(missing, overnight, with_volume=cls.needs_volume)

    @property
    def residual_kurtosis(self) -> float:
        """The excess kurtosis that the residuals have even if the model is true."""
        return excess_kurtosis(self.dynamics)

    @property
    def includes_nights(self) -> bool:
        """Whether intraday forecasts include overnight variance, though nights were dropped."""
        return False

    def states(self, returns: Array, volume: Array) -> Any:
        """Return the state after each volume. ``returns`` is one shorter, and NaN is missing."""
        return State(volume[:, None])

    def filter(self, sample: Sample) -> FilteredSample:
        """Return the sample with its states, one-step forecasts and residuals under this model."""
        return FilteredSample(self, sample)

    def state_at(self, volume: Array) -> Any:
        """Return the state of the model when one volume is all that is known."""
        return self.states(np.empty(0), volume[None])[0]

    def load_calendar(self, saved: dict[str, Any], events: Events) -> CalendarEffects:
        """Return the calendar's effects from their saved form. Only a model with any can."""
        raise ValueError("The file is damaged: it has a calendar for a model without one.")

    def sigma(self, states: Any) -> Array:
        """Return σ, the volatility per root of volume, for the step that follows each state."""
        return np.full(len(states.factors), self.dynamics.sigma)

    def forecast(self, states: Any, steps: Numeric, effects_at: EffectsAt | None = None) -> Moments:
        """Return the moments of return and volume, ``steps`` ahead of each state.

        An array of ``steps`` adds a leading axis.
        """
        return self.dynamics.forecast(states.factors, steps[:, None] if np.ndim(steps) else steps)

    def regressor_ranges(self) -> dict[str, Array]:
        """Return the two ends of each regressor's usual range, by name. By default it has none."""
        return {}

    def given_regressors(
        self, state: Any, future: Mapping[str, Array], effects_at: EffectsAt | None
    ) -> EffectsAt | None:
        """Return the multipliers of variance at each future step, given the regressors' values.

        ``effects_at`` maps a step to the calendar's multipliers, or is None. ``future`` has each
        regressor's values over the steps after ``state``. This base model has no regressors, so it
        returns ``effects_at`` unchanged.
        """
        return effects_at

    def acf(self, lags: int) -> Array:
        """Return the model-implied autocorrelations of volume, at lags 0 to ``lags``."""
        return self.dynamics.acf(lags)

    def quantiles(
        self, states: Any, steps: Array, cumulative: bool, effects_at: EffectsAt | None = None
    ) -> Iterator[Quantiles]:
        """Yield, for each of ``steps``, the model's distribution of the return from each state.

        With ``cumulative`` it is that of the return summed up to the step.
        """
        for step in steps:
            yield ReturnDistribution.at_step(self.dynamics, states.factors, step, cumulative)

    def bootstrap_errors(
        self, days: HistoricalDays, steps: Array, paths: int
    ) -> Iterator[ErrorsByTrend]:
        """Yield bootstrapped standardized errors of the summed return, at each of ``steps``.

        Each of ``paths`` paths sums the demeaned standardized residuals of past ``days``, and is
        divided by the root of the horizon. ``bootstrap_draws`` picks the days, so every asset of a
        portfolio gets the same ones. This model has no trend in its state, so the ``falling`` and
        ``rising`` errors are the same.
        """
        errors = days.std_resid - days.std_resid.mean()
        total = np.zeros(paths)
        for step, rows in enumerate(islice(bootstrap_draws(errors.size, paths), steps[-1]), 1):
            total = total + errors[rows]
            if step in steps:
                standardized = total / np.sqrt(step)
                yield ErrorsByTrend(falling=standardized, rising=standardized)

    def trend_weight(self, states: Any) -> Array:
        """Return each state's weight on the errors simulated after a rising market: here, zero.

        A model whose distribution depends on the recent trend interpolates between errors after a
        falling market (weight 0) and a rising one (weight 1). This base model has no trend.
        """
        return np.zeros(len(states.factors))

    def simulate(
        self,
        steps: int,
        repetitions: int,
        state: Any,
        rng: np.random.Generator,
        effects_at: EffectsAt | None = None,
    ) -> Paths:
        """Return simulated paths from one ``state``, or from the stationary law if that is None."""
        factors = None if state is None else state.factors
        return simulate(self.dynamics, steps, repetitions, factors, rng)

    def log_density(self, x: Array) -> Array:
        """Return the stationary log density of one step's return, at the points ``x``."""
        return ReturnDistribution(self.dynamics).logpdf(x)

    def moments(self) -> dict[str, float]:
        """Return the stationary moments of volume, variance and returns, by name."""
        return self.dynamics.moments()

    def implied(self) -> dict[str, float]:
        """Return each factor's half-life in steps, the jumps' size and rate, and the moments."""
        rates_per_step = self.dynamics.rates * self.dynamics.dt
        names = numbered("half_life", rates_per_step.size)
        return {
            **dict(zip(names, self.dynamics.half_lives, strict=True)),
            **self.dynamics.law.describe_jumps(float(rates_per_step @ self.dynamics.weights)),
            **self.moments(),
        }
