"""Estimates and their covariance, and the errors of an estimation that breaks down."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._checks import warn
from .._typing import Array
from ..exceptions import EstimationError
from ..stats.jackknife import get_jackknife_df

NOT_ESTIMATED = "fixed"  # the method of a fit whose parameters the user gave
_DEGENERATE = (
    "The estimating equations are numerically singular for these data. Check for wild or "
    "repeated values, and check dt, which is in years; or use a longer sample."
)


class Uncertainty(NamedTuple):
    """The covariance of the estimates, and the degrees of freedom that go with it.

    Attributes
    ----------
    cov : ndarray
        The covariance. A parameter that was held fixed has zeros.
    cosines : int
        The number of terms in the equal-weighted cosine estimator, which are its degrees of
        freedom. It is zero for any other estimator.
    df : ndarray or None
        Each parameter's own degrees of freedom, if some have fewer than ``cosines``.
    blocks : int
        The number of blocks of a jackknife, or zero for any other estimator.
    """

    cov: Array
    cosines: int = 0
    df: Array | None = None
    blocks: int = 0


class LazyUncertainty:
    """The ``Uncertainty`` of a fit, which as in arch is computed when it is first needed.

    Build it with ``known``, ``from_estimator`` or ``by_refit``, according to where the covariance
    will come from. Neither that source nor the value ever changes.
    """

    def __init__(
        self, source: Literal["known", "estimator", "refit"], compute: Callable[[], Uncertainty]
    ) -> None:
        self._source = source
        # The function gives way to its result, so that the data that it holds can be freed.
        self._state: Uncertainty | Callable[[], Uncertainty] = compute

    @classmethod
    def known(cls, uncertainty: Uncertainty) -> LazyUncertainty:
        """Return a holder of a covariance that is computed already, or raise if it is not valid."""
        lazy = cls("known", lambda: uncertainty)
        lazy.get()
        return lazy

    @classmethod
    def from_estimator(cls, compute: Callable[[], Uncertainty]) -> LazyUncertainty:
        """Return a holder whose covariance the estimator's ``compute`` gives on first use.

        Until then it keeps the estimator in memory, with all its arrays.
        """
        return cls("estimator", compute)

    @classmethod
    def by_refit(cls, refit: Callable[[], Uncertainty]) -> LazyUncertainty:
        """Return a holder whose covariance ``refit`` gives on first use, by fitting again.

        That is slower than ``from_estimator``, but keeps only the sample in memory.
        """
        return cls("refit", refit)

    @property
    def is_computed(self) -> bool:
        """Whether the covariance has been computed, so that ``get`` returns at once."""
        return isinstance(self._state, Uncertainty)

    @property
    def holds_estimator(self) -> bool:
        """Whether it still keeps the estimator, whose arrays are many times the data."""
        return self._source == "estimator" and not self.is_computed

    @property
    def awaits_refit(self) -> bool:
        """Whether ``get`` would have to fit the model again."""
        return self._source == "refit" and not self.is_computed

    def get(self) -> Uncertainty:
        """Return the uncertainty, or raise ``EstimationError`` if it cannot be computed."""
        state = self._state
        if isinstance(state, Uncertainty):
            return state
        with numerical_failure_explained():
            uncertainty = state()
            if not (np.isfinite(uncertainty.cov).all() and _is_covariance(uncertainty.cov)):
                raise EstimationError(_DEGENERATE)
        uncertainty.cov.flags.writeable = False
        self._state = uncertainty
        return uncertainty

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the result in place of the estimator."""
        if self.holds_estimator:
            self.get()
        return vars(self)


@dataclass(frozen=True)
class Fit:
    """Estimates, and how they were reached. Its fields are saved under their names.

    Attributes
    ----------
    params : ndarray
        The estimates, which are read-only.
    uncertainty : LazyUncertainty
        Their covariance.
    nobs : int
        The number of observations behind them.
    method : str
        The name of the estimator.
    options : dict
        The arguments of the model's ``fit`` that repeat the estimation.
    lags : int or None
        The lags of a Newey-West covariance, which are zero unless it is HAC. None stands for the
        block jackknife or the equal-weighted cosine estimator, whose tests use Student's t.
    converged : bool
        Whether the search met its tolerance.
    iterations : int
        The number of steps that the search took.
    boundary : list of str
        The parameters at an edge of the range searched.
    anchor : ndarray or None
        The parameters at which an optimal or trigonometric estimator evaluated its weights.
    calibration : dict or None
        The constants and the facts about the sample that an adaptive scale needs.
    shrunk : list of str
        The parameters that a prior has shrunk.
    """

    params: Array
    uncertainty: LazyUncertainty
    nobs: int
    method: str
    options: dict[str, Any]
    lags: int | None
    converged: bool
    iterations: int
    boundary: list[str] = field(default_factory=list)
    anchor: Array | None = None
    calibration: dict[str, Any] | None = None
    shrunk: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not np.isfinite(self.params).all():
            raise EstimationError(_DEGENERATE)
        self.params.flags.writeable = False

    @property
    def cov_type(self) -> str:
        """The kind of covariance: "model", "robust", "HAC", or "none" for the model's ``fix``."""
        return self.options["cov_type"]

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held fixed, with their values."""
        return self.options["fixed"]

    @property
    def is_estimated(self) -> bool:
        """Whether an estimator found the parameters, as it did not for the model's ``fix``."""
        return self.method != NOT_ESTIMATED

    @property
    def uses_t(self) -> bool:
        """Whether the covariance has finite degrees of freedom, so that tests use Student's t."""
        return self.lags is None

    @property
    def cov(self) -> Array:
        """The covariance of the estimates."""
        return self.uncertainty.get().cov

    @property
    def cov_df(self) -> int:
        """The degrees of freedom of the covariance, or zero unless ``uses_t``."""
        uncertainty = self.uncertainty.get()
        return get_jackknife_df(uncertainty.blocks) if uncertainty.blocks else uncertainty.cosines

    @property
    def uses_jackknife(self) -> bool:
        """Whether the covariance is the block jackknife, with positive parameters in logs."""
        # A covariance that is not yet computed is the multi-factor model's.
        return self.uncertainty.is_computed and self.uncertainty.get().blocks > 0

    @property
    def df(self) -> Array:
        """The degrees of freedom of each t statistic; infinite where it is taken to be normal."""
        own_df = self.uncertainty.get().df
        if own_df is not None:
            return own_df
        return np.full(self.params.size, self.cov_df or np.inf)

    @property
    def bse(self) -> Array:
        """The standard errors, which are zero for a parameter that is fixed.

        They are zero at a boundary too, unless that limit moves with another parameter, as a
        factor's speed does with its neighbour's.
        """
        return np.sqrt(np.diag(self.cov))

    @property
    def df_model(self) -> int:
        """The number of parameters that were estimated."""
        return self.params.size - len(self.fixed)

    @property
    def df_resid(self) -> int:
        """The number of observations less that of the parameters estimated."""
        return self.nobs - self.df_model

    def convergence_message(self) -> str:
        """Return a line on how the estimates were reached, as ``disp=True`` prints it."""
        if self.converged and not self.iterations:
            return f"The {self.method} estimator needed no iterations."
        outcome = "converged" if self.converged else "did not converge"
        return f"The {self.method} estimator {outcome} in {self.iterations} iterations."

    def warn_unless_converged(self, remedy: str) -> None:
        """Issue a ``ConvergenceWarning``, ending with ``remedy``, if the search stopped short."""
        if not self.converged:
            warn(f"{self.convergence_message()} {remedy}", ConvergenceWarning)


def describe_covariance(fit: Fit) -> str:
    """Return the kind of covariance as text, with the blocks, cosines or lags of a HAC one."""
    if fit.uses_jackknife:
        return f"HAC, {fit.uncertainty.get().blocks} blocks"
    if fit.uses_t:
        return f"HAC, {fit.cov_df} cosines"
    if fit.cov_type == "HAC":
        return f"HAC, {fit.lags} lags"
    return fit.cov_type


@contextmanager
def numerical_failure_explained() -> Iterator[None]:
    """Silence numpy's warnings, and turn a singular matrix into an ``EstimationError``.

    Nothing is hidden by that, since ``Fit`` refuses estimates that are not finite.
    """
    try:
        with np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError as error:
        raise EstimationError(_DEGENERATE) from error


def _is_covariance(matrix: Array) -> bool:
    """Return whether a finite symmetric matrix is positive semi-definite, to rounding."""
    scale = np.sqrt(abs(np.diag(matrix)))
    scale[scale == 0] = 1
    return bool(np.linalg.eigvalsh(matrix / scale / scale[:, None]).min() > -1e-9)
