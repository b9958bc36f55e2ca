"""A set of forecasts with their moments, quantiles and risk figures: the core of a Prediction."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import check_choice, check_flag, warn
from .._choices import RISK_METHODS, SIDES
from .._limits import check_risk_steps
from .._typing import Array
from ..exceptions import TooFewOutcomes
from ..process.dynamics import Moments
from .effects import EffectsAt
from .forecaster import FilteredSample, Forecaster
from .quantiles import Empirical, Quantiles, enough_draws
from .risk_request import RiskRequest
from .state import State

_FEWEST_SEPARATE_RUNS = 10  # of a horizon's length, for empirical quantiles of the summed return


class ForecastGroup(NamedTuple):
    """The forecasts at each of some ``steps`` from each of some ``states``.

    Attributes
    ----------
    rows : ndarray
        The row of each forecast in the table that the user gets: (steps, states).
    steps : ndarray
        The horizons, increasing.
    states : State
        The states that the forecasts start from.
    effects_at : callable or None
        The calendar's effects after those states, if there are any.
    """

    rows: Array
    steps: Array
    states: State
    effects_at: EffectsAt | None

    @classmethod
    def in_sample(
        cls,
        filtered: FilteredSample,
        rows: Array,
        origins: Array,
        step: int,
        future: Array | None = None,
    ) -> ForecastGroup:
        """Return the group of forecasts made ``step`` steps ahead from some points in a sample.

        ``origins`` are the positions of the starting states in ``filtered.states``, and ``rows``
        the position of each forecast in the user's table. ``future`` has the times of any steps
        beyond the sample.
        """
        effects_at = filtered.effects_ahead(origins, future)
        return cls(rows[None], np.array([step]), filtered.states[origins], effects_at)


class TailRisk(NamedTuple):
    """Risk figures as positive losses, with one for each forecast.

    Attributes
    ----------
    value_at_risk : ndarray
        At the tail probability ``alpha``.
    threshold : ndarray
        The value at risk at ``es_alpha``, beyond which expected shortfall is the mean loss.
    expected_shortfall : ndarray
        At the tail probability ``es_alpha``.
    """

    value_at_risk: Array
    threshold: Array
    expected_shortfall: Array

    @property
    def is_missing(self) -> Array:
        """A mask of the forecasts that lack a value at risk or an expected shortfall."""
        return np.isnan(self.value_at_risk) | np.isnan(self.expected_shortfall)


@dataclass(frozen=True, eq=False)
class Forecast:
    """Forecasts of returns and volume, with a row for each label in ``index``.

    Attributes
    ----------
    forecaster : Forecaster
        The model at its parameters.
    groups : sequence of ForecastGroup
        The states and horizons of all the rows.
    index : Index
        The label of each row.
    labelled : bool
        Whether the user's data were pandas objects, so that the output should be too.
    training : FilteredSample or None
        The sample of the fit, whose errors give empirical quantiles; None if it was removed.
    omits_nights : bool
        Whether some horizon spans a night whose variance the model leaves out.
    """

    forecaster: Forecaster
    groups: Sequence[ForecastGroup]
    index: pd.Index
    labelled: bool
    training: FilteredSample | None
    omits_nights: bool = False

    @property
    def longest_horizon(self) -> int:
        """The largest number of steps ahead of any row."""
        return max(group.steps.max() for group in self.groups)

    @cached_property
    def moments(self) -> Moments:
        """Each row's mean, variance and volume, and the mean and variance of the summed return."""
        moments = np.empty((len(Moments._fields), self.index.size))
        for group in self.groups:
            moments[:, group.rows] = self.forecaster.forecast(
                group.states, group.steps, group.effects_at
            )
        return Moments(*moments)

    def mean_and_variance(self, cumulative: bool) -> tuple[Array, Array]:
        """Return the mean and the variance of each row's own return, or of the summed return."""
        self._check_cumulative(cumulative)
        return self.moments.of(cumulative)

    def _check_cumulative(self, cumulative: bool) -> None:
        """Check the user's ``cumulative``, and warn if a summed return would miss a night."""
        if check_flag("cumulative", cumulative) and self.omits_nights:
            warn(
                "This cumulative forecast spans a night, but leaves out the overnight variance. "
                "Build the model with overnight='keep', or use MultiFactorBNSModel's defaults.",
                ValueWarning,
            )

    def moment_table(self, cumulative: bool = False) -> pd.DataFrame:
        """Return each row's ``mean``, ``variance`` and ``volume`` as a table."""
        mean, variance = self.mean_and_variance(cumulative)
        columns = {"mean": mean, "variance": variance, "volume": self.moments.volume}
        return pd.DataFrame(columns, self.index)

    def quantiles(self, levels: Sequence[float], cumulative: bool, method: str) -> Array:
        """Return the quantiles of each row's return at the probabilities given: (levels, rows)."""
        column = np.array(levels)[:, None]
        return self.evaluate(lambda law: law.ppf(column), cumulative, method)

    def risk(self, request: RiskRequest, cumulative: bool) -> TailRisk:
        """Return each row's value at risk and expected shortfall.

        An empirical figure is NaN if the sample has too few outcomes for it. The forecast must have
        a single group. Its own horizons are used, and those of ``request`` are not.
        """
        levels = np.unique([request.alpha, request.es_alpha])

        def from_model(law: Quantiles) -> Array:
            return np.vstack([law.ppf(levels[:, None]), law.tail_mean(request.es_alpha)])

        def from_sample(law: Quantiles) -> Array:
            quantiles = [self._if_reached(law.ppf, level) for level in levels]
            return np.array([*quantiles, self._if_reached(law.tail_mean, request.es_alpha)])

        figures = from_model if request.method == "model" else from_sample
        *quantiles, tail_mean = self.evaluate(
            figures, cumulative, request.method, request.side, allow_short_sample=True
        )
        by_level = dict(zip(levels, quantiles, strict=True))
        return TailRisk(-by_level[request.alpha], -by_level[request.es_alpha], -tail_mean)

    def _if_reached(self, figure: Callable[[float], Array], tail: float) -> Array:
        """Return an empirical risk figure from each starting state, or NaN if data are too few.

        ``figure`` computes a quantile or a tail mean at the tail probability ``tail``. The fitted
        sample must be long enough for that quantile: resampling makes many paths, but their tail is
        no better known than that of the days they are drawn from.
        """
        (group,) = self.groups
        values = np.full(group.rows.shape[1], np.nan)
        if enough_draws(self._training_days, tail):
            with contextlib.suppress(TooFewOutcomes):
                values[:] = figure(tail)
        return values

    @cached_property
    def _training_days(self) -> int:
        """The number of returns behind the empirical quantiles."""
        return int(np.isfinite(self._require_training().scored_returns).sum())

    def _require_training(self) -> FilteredSample:
        """Return the sample of the fit, or raise if it was removed."""
        if self.training is None:
            raise ValueError(
                "method='empirical' needs the sample of the fit, which remove_data() dropped. "
                "Use method='model'."
            )
        return self.training

    def evaluate(
        self,
        figures: Callable[[Quantiles], Array],
        cumulative: bool,
        method: str,
        side: str = "long",
        *,
        allow_short_sample: bool = False,
    ) -> Array:
        """Return quantiles or tail means of the position's gain in each row: (figures, rows).

        Parameters
        ----------
        figures : callable
            Takes the distributions at one horizon, and returns an array (figures, states).
        cumulative, method, side
            The user's arguments, which are checked here. A short side gains minus the return.
        allow_short_sample : bool
            Whether ``figures`` copes with a horizon longer than the sample. If not, that raises.
        """
        check_choice("method", method, RISK_METHODS)
        check_choice("side", side, SIDES)
        check_risk_steps(self.longest_horizon)
        self._check_cumulative(cumulative)
        pieces = []
        for group in self.groups:
            if method == "model":
                laws = self.forecaster.quantiles(
                    group.states, group.steps, cumulative, group.effects_at
                )
            else:
                laws = self._empirical_laws(group, cumulative, allow_short_sample)
            for law in laws:
                pieces.append(np.atleast_2d(figures(law.mirrored() if side == "short" else law)))
        rows = np.concatenate([group.rows.ravel() for group in self.groups])
        return np.concatenate(pieces, axis=1)[:, np.argsort(rows)]

    def _empirical_laws(
        self, group: ForecastGroup, cumulative: bool, allow_short_sample: bool
    ) -> Iterator[Quantiles]:
        """Yield the empirical distribution of the return at each of a group's horizons."""
        training = self._require_training()
        mean, variance = self.moments.of(cumulative)
        if cumulative and self.forecaster.resamples_days:
            # A sample holds too few long runs to show their tail, so its days are resampled.
            moments = (mean[group.rows], variance[group.rows])
            yield from training.historical_simulation(group.states, group.steps, moments)
            return
        longest = group.steps.max()
        available = training.scored_returns.size
        if longest > available and not allow_short_sample:
            raise TooFewOutcomes(
                f"Empirical quantiles {longest:,} steps ahead need at least as many past "
                f"outcomes, and there are {available:,}. Use method='model'."
            )
        errors_by_step = training.errors_ahead(group.steps, cumulative)
        for errors, rows in zip(errors_by_step, group.rows, strict=True):
            yield Empirical(errors, mean[rows], np.sqrt(variance[rows]))
        runs = training.sample.nobs // longest
        if cumulative and 0 < runs < _FEWEST_SEPARATE_RUNS:
            warn(
                f"The sample holds only {runs} separate runs of {longest} steps, so their "
                "empirical quantiles are unreliable. Use method='model'.",
                ValueWarning,
            )
