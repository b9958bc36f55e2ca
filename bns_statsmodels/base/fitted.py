"""A model with its estimates: the core of a results object."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from statsmodels.tools import eval_measures

from .._checks import check_choice, check_count
from .._facade import wrap
from .._limits import check_memory, check_steps
from .._typing import Array, EventDates, Frequency, Regressors
from ..forecast.effects import EffectsAt
from ..forecast.forecast import Forecast, ForecastGroup
from ..forecast.forecaster import FilteredSample, Forecaster
from ..forecast.origins import FLOATS_PER_STEP_AHEAD, ForecastOrigin, forecasts_between
from ..forecast.risk_request import RiskRequest
from ..forecast.risk_table import risk_table
from ..process.simulation import Paths
from ..render.blocks import Block
from ..sample.regressors import future_regressors
from ..sample.sample import Sample
from ..stats.intervals import Domain
from .fit import Fit, LazyUncertainty
from .sample_summary import SampleSummary
from .specification import Specification

Self = TypeVar("Self", bound="FittedModel")


class SampleDigest(NamedTuple):
    """The sample's summary figures and forecast origin, which are kept when the data are not."""

    sample_summary: SampleSummary
    origin: ForecastOrigin


class SummaryText(NamedTuple):
    """The parts of a summary that each model words for itself.

    Attributes
    ----------
    title, method : str
        The summary's title, and the name of the estimator.
    notes : list of str
        What the reader should know of this fit.
    figures : tuple of (label, value)
        Further figures, shown beside those that the estimates imply.
    df_in_note : bool
        Whether the degrees of freedom go in a note, so that the table keeps the paper's columns.
    blocks : tuple of Block
        Further tables.
    """

    title: str
    method: str
    notes: list[str]
    figures: tuple[tuple[str, str], ...] = ()
    df_in_note: bool = False
    blocks: tuple[Block, ...] = ()


class FittedModel(ABC):
    """A model, its estimates, and all that follows from them. Each model subclasses it.

    It is never changed, and each part is worked out when it is first needed.

    Parameters
    ----------
    spec : Specification
        The model and its sample, which is empty if the data were removed.
    fit : Fit
        The estimates.
    applied : bool
        Whether the estimates are from another sample than that of ``spec``.
    training : Sample, optional
        That other sample, if it was kept.
    digest : SampleDigest, optional
        What was worked out from the sample before it was saved.
    known_plain_fit : Fit, optional
        The fit without the prior, if it has been made already.
    """

    def __init__(
        self,
        spec: Specification,
        fit: Fit,
        *,
        applied: bool = False,
        training: Sample | None = None,
        digest: SampleDigest | None = None,
        known_plain_fit: Fit | None = None,
    ) -> None:
        self.spec = spec
        self.fit = fit
        self.applied = applied
        self.training = training if applied else spec.sample
        self.digest = digest
        self.known_plain_fit = known_plain_fit

    def __getstate__(self) -> dict[str, Any]:
        """Copy or pickle it without the filtered samples, which are several times the data."""
        rebuilt = ("forecaster", "filtered", "training_filtered")
        return {name: value for name, value in vars(self).items() if name not in rebuilt}

    # What each model defines

    @abstractmethod
    def sample_checks(self) -> dict[str, float]:
        """Return the model's own statistics of fit and misfit, by name, for its summary."""

    @abstractmethod
    def summary_text(self) -> SummaryText:
        """Return the model's own parts of the summary, from its sample's summary and its tests."""

    def get_model_tests(self) -> dict[str, Callable[[], dict[str, float]]]:
        """Return the model's own tests by name, as functions that give ``stat`` and ``pvalue``."""
        return {}

    def compute_summary_tests(self) -> dict[str, float]:
        """Return the figures of the tests that the summary shows, by name."""
        return {}

    def get_volume_residuals(self) -> Array:
        """Return the standardized one-step forecast error of volume, at every step."""
        if not self.sample.has_volume:
            raise ValueError("series='volume' needs a model with volume.")
        shocks = self.filtered.volume_shocks
        return shocks / np.sqrt(np.nansum(shocks**2) / max(np.sum(~np.isnan(shocks)), 1))

    def get_simulated_residuals(self, paths: Paths, series: Sequence[str]) -> dict[str, Array]:
        """Return each of ``series``, as ``get_test_residuals`` gives it, with a row for each path.

        The paths are filtered at the fit's parameters. They have no dates, bars or regressors.
        """
        has_volume = self.sample.has_volume
        volumes = np.column_stack([paths.opening, paths.volume]) * (1 if has_volume else np.nan)
        rows = []
        for returns, volume in zip(paths.returns, volumes, strict=True):
            filtered = self.forecaster.filter(Sample(returns, volume, has_volume=has_volume))
            rows.append([filtered.get_test_residuals(name) for name in series])
        return dict(zip(series, np.swapaxes(rows, 0, 1), strict=True))

    # Its parts

    @property
    def sample(self) -> Sample:
        """The data that the results describe."""
        return self.spec.sample

    @property
    def domains(self) -> list[Domain]:
        """The range that each parameter's interval and tests respect, under this covariance."""
        return self.spec.get_interval_domains(self.fit.uses_jackknife)

    @property
    def has_data(self) -> bool:
        """Whether the sample is there, and has not been removed."""
        return self.spec.nobs > 0

    @property
    def nobs(self) -> int:
        """The number of observations in the sample, even if it has been removed."""
        return self.spec.nobs if self.digest is None else self.digest.sample_summary.nobs

    @cached_property
    def forecaster(self) -> Forecaster:
        """The model at the estimates."""
        return self.spec.forecaster(self.fit.params, self.fit.calibration)

    @property
    def can_be_reestimated(self) -> bool:
        """Whether today's estimator is the one that gave these estimates.

        It is not for results from ``fix``, or for an adaptive scale that release 1.0 saved.
        """
        return self.fit.is_estimated and isinstance(self.forecaster, self.spec.forecaster_class)

    @cached_property
    def filtered(self) -> FilteredSample:
        """The sample with its states and residuals. Without the data, reading it raises."""
        if not self.has_data:
            raise ValueError("This needs the data, which remove_data() dropped. Use apply first.")
        return self.forecaster.filter(self.sample)

    @cached_property
    def training_filtered(self) -> FilteredSample | None:
        """The filtered sample that the parameters were estimated on, if that was kept."""
        if self.training is None or not self.training.nobs:
            return None
        return self.forecaster.filter(self.training) if self.applied else self.filtered

    @cached_property
    def origin(self) -> ForecastOrigin:
        """The end of the sample, from which forecasts start."""
        if self.digest is not None:
            return self.digest.origin
        return ForecastOrigin.at_end(self.filtered)

    @cached_property
    def sample_summary(self) -> SampleSummary:
        """What the summary shows of the data."""
        if self.digest is not None:
            return self.digest.sample_summary
        return SampleSummary.of(self.filtered, self.applied, self.sample_checks())

    @cached_property
    def summary_tests(self) -> dict[str, float]:
        """The figures of the summary's tests, which need the data unless they were saved."""
        if self.has_data:
            return self.compute_summary_tests()
        return self.sample_summary.tests or {}

    @cached_property
    def plain_fit(self) -> Fit | None:
        """The fit without the prior, on which shrunk parameters are tested.

        It is None if no parameter is shrunk, or if that fit fails or can no longer be made.
        """
        if not self.fit.shrunk:
            return None
        if self.digest is not None or self.known_plain_fit is not None:
            return self.known_plain_fit
        if self.training is None or not self.can_be_reestimated:
            return None
        options = {**self.fit.options, "prior": False}
        outcome = self.spec.with_sample(self.training).try_fit(options, self.fit.calibration)
        # It is only for tests, so it does without what forecasts need.
        return replace(outcome.value, calibration=None) if outcome.succeeded else None

    @property
    def loglikelihood(self) -> float:
        """The Gaussian quasi-log-likelihood of the returns given the past, if the model has one."""
        raise AttributeError(
            "There is no llf, and so no AIC: the exact likelihood is zero whenever volume falls "
            "faster than it decays, as real volume does. Compare models with backtest."
        )

    @property
    def has_likelihood(self) -> bool:
        """Whether ``loglikelihood`` has a value, and does not raise."""
        return hasattr(self, "loglikelihood")

    def information_criterion(self, name: str, extra_params: int = 0) -> float:
        """Return "aic", "bic" or "hqic", counting each estimated parameter and ``extra_params``."""
        criteria = {"aic": eval_measures.aic, "bic": eval_measures.bic, "hqic": eval_measures.hqic}
        criterion = criteria[check_choice("crit", name, criteria)]
        return float(criterion(self.loglikelihood, self.nobs, self.fit.df_model + extra_params))

    # Other forms of it

    def as_results(self) -> Any:
        """Return public results with this as their core."""
        return wrap(self.spec.results_class, self)

    def without_caches(self: Self) -> Self:
        """Return a shallow copy without the cached forecaster and filtered samples.

        Whatever the copy filters is freed with it. A panel works on such copies, so that it never
        holds every asset's filtered sample at once.
        """
        return copy.copy(self)

    def with_uncertainty(self: Self, uncertainty: LazyUncertainty) -> Self:
        """Return a copy whose covariance comes from this other source."""
        changed = self.without_caches()
        changed.fit = replace(self.fit, uncertainty=uncertainty)
        return changed

    def self_contained(self: Self, *, with_data: bool) -> Self:
        """Return a copy that no longer needs the data for its tests, summary or forecasts.

        The covariance, the sample's summary, the forecast origin and the fit without the prior are
        all computed now. The copy keeps the samples only if ``with_data``.
        """
        self.fit.uncertainty.get()
        summary = self.sample_summary
        if not with_data:
            summary = replace(summary, tests=self.summary_tests)
        return type(self)(
            self.spec if with_data else self.spec.with_sample(self.sample.emptied()),
            self.fit,
            applied=self.applied,
            training=self.training if with_data else None,
            digest=SampleDigest(summary, self.origin),
            known_plain_fit=self.plain_fit,
        )

    def on_sample(self: Self, sample: Sample, *, applied: bool, training: Sample | None) -> Self:
        """Return the same estimates on other data.

        ``applied`` says that ``sample`` differs from ``training``, the sample that was fitted.
        """
        if training is not None:
            training = replace(training, history=None)  # which the new sample has
        return type(self)(
            self.spec.with_sample(sample),
            self.fit,
            applied=applied,
            training=training,
            known_plain_fit=self.known_plain_fit,
        )

    # Forecasts

    def forecast(
        self,
        steps: int,
        *,
        freq: Frequency | None = None,
        index: Any = None,
        events: EventDates | None = None,
        calendar: str | None = None,
        regressors: Regressors | None = None,
    ) -> Forecast:
        """Return forecasts of each step up to ``steps``, for the arguments of ``get_forecast``."""
        check_steps(check_count("steps", steps), self.forecaster.most_steps, "forecasts")
        check_memory(FLOATS_PER_STEP_AHEAD * steps, f"A forecast of {steps:,} steps")
        labels = self.origin.future_labels(int(steps), freq, index, calendar)
        effects_at = self.effects_ahead(labels, events, regressors)
        return self._forecast_from_end(np.arange(1, steps + 1), labels, effects_at)

    def risk_table(
        self, request: RiskRequest, regressors: Regressors | None = None
    ) -> pd.DataFrame:
        """Return the moments and risk figures at each of the request's horizons, as a table."""
        labels = self.origin.future_labels(request.longest_horizon, exchange=request.calendar)
        effects_at = self.effects_ahead(labels, regressors=regressors)
        forecast = self._forecast_from_end(np.array(request.horizons), labels, effects_at)
        return risk_table(forecast, request, self.origin.schedule.label)

    def forecast_in_sample(self, start: Any, end: Any, horizon: int) -> Forecast:
        """Return the forecast of each observation from ``start`` to ``end``, ``horizon`` before."""
        filtered = self.filtered
        horizon = check_count("horizon", horizon)
        groups, labels = forecasts_between(filtered, self.origin, start, end, horizon)
        spans_several_steps = max(group.steps.max() for group in groups) > 1
        return self._as_forecast(
            groups, labels, crosses_night=spans_several_steps and self.origin.schedule.intraday
        )

    def effects_ahead(
        self,
        labels: pd.Index,
        events: EventDates | None = None,
        regressors: Regressors | None = None,
    ) -> EffectsAt | None:
        """Return the effects of the calendar and the regressors on the steps with these labels.

        ``events`` and ``regressors`` are what the user knows of those steps. With no calendar and
        no regressors, there are no effects.
        """
        effects_at = self.origin.effects_ahead(labels, events)
        if regressors is None:
            return effects_at
        regressors = self.spec.design.applied_to(regressors)
        future = future_regressors(
            regressors,
            self.origin.dates_of(labels),
            self.usual_regressors,
            self.origin.schedule.bar,
        )
        return self.forecaster.given_regressors(self.origin.state, future, effects_at)

    @property
    def usual_regressors(self) -> Mapping[str, Array]:
        """Values that span each regressor's usual range: the sample's own, if it still has them."""
        if self.has_data:
            return self.sample.regressors or {}
        return self.forecaster.regressor_ranges()

    def _forecast_from_end(
        self, horizons: Array, labels: pd.Index, effects_at: EffectsAt | None
    ) -> Forecast:
        """Return the forecasts from the end of the sample, at the increasing ``horizons`` in steps.

        ``labels`` has the label of every step up to the last horizon. ``effects_at``, if any, gives
        the multipliers of variance and volume at a future step, from the calendar and regressors.
        """
        rows = np.arange(horizons.size)[:, None]
        group = ForecastGroup(rows, horizons, self.origin.state[None], effects_at)
        index = labels if horizons.size == labels.size else labels[horizons - 1]
        return self._as_forecast(
            [group], index, crosses_night=self.origin.schedule.crosses_night(labels)
        )

    def _as_forecast(
        self, groups: list[ForecastGroup], index: pd.Index, *, crosses_night: bool
    ) -> Forecast:
        """Return a ``Forecast`` of this model, whose rows have the labels ``index``.

        Each of the ``groups`` holds starting states, horizons, and the rows that they fill.
        ``crosses_night`` says that the steps span an overnight break in intraday data, so that a
        summed return misses the night if the model drops overnight returns.
        """
        nights_dropped = self.spec.overnight == "drop" and not self.forecaster.includes_nights
        return Forecast(
            self.forecaster,
            groups,
            index,
            labelled=self.sample.index is not None,
            training=self.training_filtered,
            omits_nights=crosses_night and nights_dropped,
        )
