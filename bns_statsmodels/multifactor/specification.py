"""The multi-factor model of one sample: its parameters, its forecaster and its estimator."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from .._typing import Array, Params
from ..base.arguments import as_fixed, as_lags, as_params
from ..base.fit import Fit, numerical_failure_explained
from ..base.specification import Specification
from ..forecast.forecaster import Forecaster
from ..process.dynamics import Dynamics, volume_param_names
from ..stats.intervals import Domain
from .adaptive.constants import Calibration
from .adaptive.forecaster import AdaptiveForecaster
from .adaptive.returns_only import ReturnsOnlyForecaster, idle_volume
from .constant_scale import ConstantScaleForecaster
from .estimation.adaptive_stage import AdaptiveScaleEstimator
from .estimation.calibration import calibrate
from .estimation.constant_stage import ConstantScaleEstimator
from .estimation.scale_likelihood import SearchKind
from .estimation.two_stage import TwoStageEstimator
from .format1.adaptive import Format1Forecaster
from .format1.scale import Scale as Format1Scale
from .parameters import (
    MEAN_VOLUME,
    SCALE_PARAM_NAMES,
    SCALE_WEIGHTS,
    VARIANCE_OF_VOLUME,
    WITHOUT_VOLUME,
    Parameter,
    parameter,
    regressor_coefficient,
    return_param_names,
)
from .results import FittedMultiFactorModel, MultiFactorBNSResults

_ROWS_PER_FACTOR = 25


@dataclass(frozen=True, eq=False)
class MultiFactorSpecification(Specification):
    """The core of a ``MultiFactorBNSModel``, whose further arguments are the fields here."""

    factors: int
    scale: str
    seasonal: bool

    kind = "multifactor"
    title = "Multi-Factor BNS"
    fitted_class = FittedMultiFactorModel
    results_class = MultiFactorBNSResults

    @classmethod
    def forecaster_class_for(cls, settings: Mapping[str, Any]) -> type[Forecaster]:
        """Return the class of forecaster that goes with the ``scale``, by default the adaptive."""
        return (
            ConstantScaleForecaster if settings.get("scale") == "constant" else AdaptiveForecaster
        )

    @property
    def _regressor_names(self) -> list[str]:
        """The names of the user's regressors, which are those of their coefficients too."""
        return list(self.sample.regressors or ())

    @property
    def _model_param_names(self) -> list[str]:
        """The names of the parameters of volume and of returns, without the regressors'."""
        of_returns = return_param_names(self.scale, self.sample.has_volume)
        if self.sample.has_volume:
            return [*volume_param_names(self.law, self.factors), *of_returns]
        return of_returns

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters: those of volume, of returns, and of any regressors."""
        return [*self._model_param_names, *self._regressor_names]

    @property
    def _parameters(self) -> dict[str, Parameter]:
        """Each parameter's row in the table of parameters, by name and in order."""
        of_model = {name: parameter(name) for name in self._model_param_names}
        return of_model | {name: regressor_coefficient(name) for name in self._regressor_names}

    @property
    def domains(self) -> list[Domain]:
        """The range of each parameter. A regressor's coefficient may have any value."""
        return [row.domain for row in self._parameters.values()]

    @property
    def label(self) -> str:
        """The model's name with its number of factors, for the titles of plots."""
        if not self.sample.has_volume:
            return "adaptive scale without volume"
        name = f"{self.factors}-factor BNS model"
        return f"{name}, constant scale" if self.scale == "constant" else name

    @property
    def fewest_rows(self) -> int:
        """The number of observations in the shortest sample that can be fitted."""
        return _ROWS_PER_FACTOR * self.factors

    def check_regressor_names(self) -> None:
        """Raise if a regressor has the name of a parameter, or of a coordinate of the search."""
        taken = {*self._model_param_names, *SCALE_PARAM_NAMES, MEAN_VOLUME, VARIANCE_OF_VOLUME}
        for name in self._regressor_names:
            if name in taken:
                raise ValueError(f"The regressor {name!r} has a parameter's name. Rename it.")

    def as_params(self, params: Params) -> Array:
        """Return a user's parameter values as an array, or raise if one is out of its range."""
        rows = self._parameters
        values = as_params(params, list(rows), [row.must_be_positive for row in rows.values()])
        named = dict(zip(rows, values, strict=True))
        for name, row in rows.items():
            row.check_range(named[name], name)
        _check_stationary(named)
        weights = [name for name, row in rows.items() if row is parameter("weight")]
        if sum(named[name] for name in weights) >= 1:
            raise ValueError(f"{' + '.join(weights)} must be below one.")
        rates = [named[name] for name, row in rows.items() if row is parameter("lambda")]
        if any(slower >= faster for faster, slower in pairwise(rates)):
            raise ValueError("The factors are numbered from the fastest, so lambda must fall.")
        return values

    def as_fixed(self, fixed: Mapping[str, float] | None) -> dict[str, float]:
        """Return the user's ``fixed`` as a dict, or raise for a name or value that cannot be."""
        fixable = {name: row for name, row in self._parameters.items() if row.fixable}
        values = as_fixed(fixed, tuple(fixable))
        for name, row in fixable.items():
            if name in values:
                row.check_range(values[name], f"fixed[{name!r}]")
        _check_stationary(values)
        return values

    def forecaster(self, params: Array, calibration: dict[str, Any] | None = None) -> Forecaster:
        """Return the model at these parameters.

        The adaptive scale takes the ``calibration`` of their fit. Without one, it is calibrated
        to this sample.
        """
        named = dict(zip(self.param_names, params, strict=True))
        of_model = {name: named[name] for name in self._model_param_names}
        adaptive_class: type[AdaptiveForecaster]
        if self.sample.has_volume:
            adaptive_class = AdaptiveForecaster
            dynamics = Dynamics.from_params(self.law, self.factors, self.dt, of_model)
        else:
            adaptive_class = ReturnsOnlyForecaster
            dynamics = Dynamics.from_params(self.law, 1, self.dt, of_model | idle_volume(self.law))
            named |= WITHOUT_VOLUME
        if self.scale == "constant":
            return ConstantScaleForecaster(dynamics)
        if calibration is not None and "mean_signal" in calibration:  # saved by release 1.0
            scale = Format1Scale(*(named[name] for name in SCALE_PARAM_NAMES))
            return Format1Forecaster(dynamics, scale, calibration["mean_signal"])
        return adaptive_class(dynamics, named, self._calibration(calibration))

    def _calibration(self, saved: dict[str, Any] | None) -> Calibration:
        """Return the calibration that a fit has kept, or without one that of this sample."""
        if saved is None:
            return calibrate(self.sample, self.seasonal)
        return Calibration.from_dict(saved)

    def calibration_at(self, params: Array) -> dict[str, Any] | None:
        """Return the adaptive scale's calibration for ``fix``, or None with a constant scale.

        θ and the tails are estimated from the sample at these parameters, as a fit with the prior
        would estimate them.
        """
        if self.scale == "constant":
            return None
        named = dict(zip(self.param_names, params, strict=True))
        held = {name: named[name] for name, row in self._parameters.items() if row.fixable}
        estimator = self._adaptive_estimator(held, "with prior", None)
        return estimator.calibration_without_search(self.forecaster(params).dynamics).as_dict()

    def _adaptive_estimator(
        self, fixed: Mapping[str, float], search: SearchKind, calibration: dict[str, Any] | None
    ) -> AdaptiveScaleEstimator:
        """Return the estimator of the adaptive scale on this sample."""
        return AdaptiveScaleEstimator(
            self.param_names,
            self.sample,
            self.law,
            self.factors,
            self.dt,
            self._calibration(calibration),
            fixed,
            search,
        )

    def estimate(self, options: dict[str, Any], calibration: dict[str, Any] | None = None) -> Fit:
        """Return the quasi-likelihood estimates, whose covariance waits until it is needed."""
        search: SearchKind = "with prior" if options["prior"] else "without prior"
        return self._estimate(options, calibration, search)

    def estimates_of_any_release(
        self, options: dict[str, Any], calibration: dict[str, Any] | None
    ) -> Iterator[Fit]:
        """Yield today's estimates, and then those that release 1.2 found without the prior."""
        yield self.estimate(options, calibration)
        if self.scale == "adaptive" and not options["prior"]:
            yield self._estimate(options, calibration, "without prior, as in 1.2")

    def _estimate(
        self, options: dict[str, Any], calibration: dict[str, Any] | None, search: SearchKind
    ) -> Fit:
        """Return the fit for these ``options``, and warn if it did not converge.

        Only the adaptive scale uses the other two arguments. ``search`` says how its parameters are
        found, such as "with prior" or "without prior". ``calibration`` has the constants of an
        earlier fit to reuse, or is None.
        """
        lags = as_lags(options["cov_type"], options["cov_kwds"], self.nobs)
        estimator: TwoStageEstimator
        with numerical_failure_explained():
            if self.scale == "constant":
                estimator = ConstantScaleEstimator(
                    self.param_names, self.sample, self.law, self.factors, self.dt
                )
            else:
                estimator = self._adaptive_estimator(options["fixed"], search, calibration)
            fit = estimator.fit(options, lags, self.nobs)
        fit.warn_unless_converged("Raise maxiter, or use fewer factors.")
        return fit

    def volume_for_law_choice(self) -> Array:
        """Return the volumes, or with the adaptive scale each one over its forecast."""
        self.sample.check_volume()
        volume = self.sample.transitions.closing
        if self.scale == "constant":
            return volume
        return volume / self.as_model().fit().predict()["volume"].to_numpy()


def _check_stationary(values: Mapping[str, float]) -> None:
    """Raise if the adaptive scale's weights among ``values`` leave it no mean to revert to."""
    if sum(values.get(name, 0) for name in SCALE_WEIGHTS) >= 1:
        raise ValueError(f"{' + '.join(SCALE_WEIGHTS)} must be below one.")
