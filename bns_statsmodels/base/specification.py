"""A model's settings and its sample: the core of a model, which the rest of the package uses."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from .._checks import check_number, warnings_collected
from .._facade import core_of, wrap
from .._outcome import Outcome, attempt
from .._typing import Array, Data, Params
from ..dates.clock import infer_dt
from ..exceptions import EstimationError
from ..forecast.forecaster import Forecaster
from ..prices.history import PriceHistory
from ..process.laws import Law, get_law
from ..sample.events import as_events, with_events
from ..sample.flaw_warnings import warn_of_flaws
from ..sample.formula import RegressorDesign
from ..sample.from_prices import check_matchable, sample_from_history
from ..sample.from_series import make_sample, with_bars, with_row_numbers
from ..sample.realized import warn_if_not_realized, with_realized
from ..sample.regressors import with_regressors
from ..sample.sample import Sample
from ..stats.intervals import Domain
from .fit import NOT_ESTIMATED, Fit, LazyUncertainty, Uncertainty, numerical_failure_explained

Self = TypeVar("Self", bound="Specification")

_SAME_ESTIMATE = 0.25  # in standard errors; a search may stop a step sooner on another machine
_IDENTICAL_ESTIMATE = 1e-6


class OptionalInputs(NamedTuple):
    """The user's data besides returns and volume, as the multi-factor model takes them.

    For ``bars`` and ``realized``, False leaves out a price history's own, True insists on them,
    and None takes them if they are there. The defaults leave everything out.
    """

    bars: Any = False
    events: Any = None
    regressors: Any = None
    realized: Any = False


@dataclass(frozen=True, eq=False)
class Specification(ABC):
    """Everything about a model but its parameters. Each model subclasses it.

    Attributes
    ----------
    model_class : type
        The public class that it is the core of, which may be a user's subclass.
    sample : Sample
        The data.
    distribution, dt, missing, overnight
        The model's arguments of those names. These, and the fields that a subclass adds, are
        its ``settings``.
    design : RegressorDesign
        How a formula made the regressors, if one did.
    kind : str
        The model's name in saved files.
    title : str
        The model's name in the title of a panel's summary.
    fitted_class, results_class : type
        The model's subclasses of ``FittedModel`` and of ``VolumeResults``.
    """

    model_class: type
    sample: Sample
    distribution: str
    dt: float
    missing: str
    overnight: str
    design: RegressorDesign = field(default_factory=RegressorDesign, kw_only=True)

    kind: ClassVar[str]
    title: ClassVar[str]
    fitted_class: ClassVar[Any]
    results_class: ClassVar[Any]

    @classmethod
    def from_data(
        cls: type[Self],
        model_class: type,
        endog: Data | PriceHistory,
        exog: Data | None,
        settings: Mapping[str, Any],
        inputs: OptionalInputs,
    ) -> Self:
        """Return the specification of a user's data, which are checked and warned of here.

        ``endog`` is the returns, or a price history that holds the volume too. The ``dt`` among
        the ``settings`` may be None, and is then inferred from the dates.
        """
        get_law(settings["distribution"])
        forecaster_class = cls.forecaster_class_for(settings)
        rules = forecaster_class.drop_rules(settings["missing"], settings["overnight"])
        if isinstance(endog, PriceHistory):
            check_matchable(endog, regressors=inputs.regressors, realized=inputs.realized)
            sample = sample_from_history(endog, rules, inputs.bars, inputs.realized)
        else:
            sample = make_sample(endog, exog, rules)
            sample = with_bars(sample, inputs.bars)
            sample = with_realized(sample, inputs.realized)
        sample = with_regressors(sample, inputs.regressors, rules.missing)
        sample = with_row_numbers(sample, endog, exog)
        spec = cls(model_class, sample, **settings)
        sample.check_estimable(spec.fewest_rows)
        if settings["dt"] is None:
            dt = infer_dt(sample.index)
        else:
            dt = check_number("dt", settings["dt"], positive=True)
        warn_of_flaws(sample, endog, forecaster_class.screened_flaws)
        warn_if_not_realized(sample)
        events = None if inputs.events is None else as_events(inputs.events)
        return replace(spec, sample=with_events(sample, events), dt=dt)

    # What each model defines

    @classmethod
    @abstractmethod
    def forecaster_class_for(cls, settings: Mapping[str, Any]) -> type[Forecaster]:
        """Return the class of forecaster of a new fit. Settings left out take their defaults."""

    @property
    @abstractmethod
    def param_names(self) -> list[str]:
        """The names of the parameters, in order."""

    @property
    @abstractmethod
    def domains(self) -> list[Domain]:
        """The (lowest, highest) limits of each parameter."""

    @property
    @abstractmethod
    def label(self) -> str:
        """The model's name, for the titles of plots."""

    @property
    @abstractmethod
    def fewest_rows(self) -> int:
        """The number of observations in the shortest sample that can be fitted."""

    @abstractmethod
    def as_params(self, params: Params) -> Array:
        """Return a user's parameter values as an array, or raise if they are not valid."""

    @abstractmethod
    def forecaster(self, params: Array, calibration: dict[str, Any] | None = None) -> Forecaster:
        """Return the model at these parameters, with the ``calibration`` of their fit if any."""

    @abstractmethod
    def estimate(self, options: dict[str, Any], calibration: dict[str, Any] | None = None) -> Fit:
        """Return the estimates, given ``options`` that are complete and checked, as a fit's are.

        With the ``calibration`` of an earlier fit, its constants are used and not today's.
        """

    @property
    def signed(self) -> list[bool]:
        """Whether each parameter can have either sign, so that zero is an ordinary null."""
        return [lowest < 0 for lowest, _ in self.domains]

    def get_interval_domains(self, uses_jackknife: bool) -> list[Domain]:
        """Return the ranges that intervals and tests respect under a covariance: ``domains``."""
        return self.domains

    def calibration_at(self, params: Array) -> dict[str, Any] | None:
        """Return the calibration for parameters that the user has fixed, or None if none is needed.

        A calibration is the constants and sample statistics that a model's filter needs besides its
        parameters. By default a model has none.
        """
        return None

    def estimates_of_any_release(
        self, options: dict[str, Any], calibration: dict[str, Any] | None
    ) -> Iterator[Fit]:
        """Yield the estimates for these options, and then any that an earlier release gave."""
        yield self.estimate(options, calibration)

    def volume_for_law_choice(self) -> Array:
        """Return the data to which ``select_distribution`` fits each candidate law of volume.

        By default they are the closing volumes of the steps in use.
        """
        return self.sample.transitions.closing

    # What follows from those

    @cached_property
    def law(self) -> type[Law]:
        """The stationary law of volume."""
        return get_law(self.distribution)

    @property
    def settings(self) -> dict[str, Any]:
        """The options that make up the model together with a sample, as plain data."""
        others = ("model_class", "sample", "design")
        names = [part.name for part in fields(self) if part.name not in others]
        return {name: getattr(self, name) for name in names}

    @property
    def forecaster_class(self) -> type[Forecaster]:
        """The class of forecaster of a new fit. A fit saved by release 1.0 may have another."""
        return self.forecaster_class_for(vars(self))

    @property
    def nobs(self) -> int:
        """The number of observations, which is zero if the data were removed."""
        return self.sample.nobs

    def with_sample(self: Self, sample: Sample) -> Self:
        """Return the same model of another sample, without checking that it can be fitted."""
        return replace(self, sample=sample)

    def as_model(self) -> Any:
        """Return a public model with this as its core."""
        return wrap(self.model_class, self)

    def fit(self, options: Mapping[str, Any]) -> Fit:
        """Return the estimates, given any of the arguments of the public model's ``fit``."""
        return core_of(self.as_model().fit(**options)).fit

    def fixed_at(self, params: Params) -> Fit:
        """Return a fit that holds every parameter at the user's value."""
        values = self.as_params(params)
        fixed = dict(zip(self.param_names, values.tolist(), strict=True))
        with numerical_failure_explained():
            calibration = self.calibration_at(values)
        return Fit(
            params=values,
            uncertainty=LazyUncertainty.known(Uncertainty(np.zeros((values.size, values.size)))),
            nobs=self.nobs,
            method=NOT_ESTIMATED,
            options={"cov_type": "none", "fixed": fixed},
            lags=0,
            converged=True,
            iterations=0,
            calibration=calibration,
        )

    def try_fit(
        self,
        options: dict[str, Any],
        calibration: dict[str, Any] | None = None,
        *,
        covariance_now: bool = True,
    ) -> Outcome[Fit]:
        """Return the outcome of a fit with these ``options``: the estimates, or why there are none.

        A search that does not converge is a failure too, and gives no warning. A mistake in the
        options is still raised. ``calibration`` has the constants of an earlier fit to reuse, and
        ``options`` must then be that fit's complete ones. Unless ``covariance_now`` is set, a
        costly covariance is not computed, and will come from fitting again if it is wanted.
        """

        def converged_fit() -> Fit:
            self.sample.check_estimable(self.fewest_rows)
            fit = self.fit(options) if calibration is None else self.estimate(options, calibration)
            if covariance_now:
                fit.uncertainty.get()
            else:
                fit = self.without_estimator(fit)
            if not fit.converged:
                raise EstimationError(f"No convergence in {fit.iterations} iterations.")
            return fit

        return attempt(converged_fit, EstimationError)

    def without_estimator(self, fit: Fit) -> Fit:
        """Return the fit with any pending covariance left to a refit of this sample.

        That frees the estimator, whose arrays are many times the size of the data.
        """
        if not fit.uncertainty.holds_estimator:
            return fit
        by_refit = self.uncertainty_by_refit(fit.params, fit.options, fit.calibration)
        return replace(fit, uncertainty=by_refit)

    def uncertainty_by_refit(
        self, params: Array, options: dict[str, Any], calibration: dict[str, Any] | None
    ) -> LazyUncertainty:
        """Return the covariance of these estimates, to be found when needed by fitting again."""
        return LazyUncertainty.by_refit(partial(_refit, self, params, options, calibration))


def _refit(
    spec: Specification, params: Array, options: dict[str, Any], calibration: dict[str, Any] | None
) -> Uncertainty:
    """Return the covariance from a new fit, or raise if that does not find ``params`` again."""
    nearest = None
    least_distance = _SAME_ESTIMATE
    with warnings_collected():
        for again in spec.estimates_of_any_release(options, calibration):
            estimated = again.bse > 0
            distance = np.max(
                abs(again.params - params)[estimated] / again.bse[estimated], initial=0
            )
            if distance <= least_distance:
                nearest = again
                least_distance = distance
            if distance < _IDENTICAL_ESTIMATE:
                break
    if nearest is None:
        raise EstimationError(
            "The data no longer give these estimates, so they have no standard errors. Refit."
        )
    return nearest.uncertainty.get()
