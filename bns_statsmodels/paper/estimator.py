"""The paper's model on one sample: the choice among its three estimators and their covariances."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ..base.fit import Uncertainty
from ..exceptions import EstimationError
from ..process.dynamics import param_names
from ..process.laws import Law
from ..sample.transitions import Transitions
from ..stats.jackknife import compute_jackknife_cov, count_blocks, get_block_edges, sum_block_pairs
from . import explicit, jackknife, optimal, trigonometric, weighted
from .covariance import compute_influence, empirical_sandwich
from .explicit import ExplicitEquations
from .innovations import Innovations, free_mask

_MOST_FALLBACK_UPDATES = 50  # of the weights, when two steps were asked for and fail
# With more blocks, none has much leverage, and the first-order jackknife is as good and faster.
_MAX_REFITS = 20
_MAX_REFIT_STEPS = 30


def asymptotic_cov(
    innovations: Innovations, fixed: Mapping[str, float], method: str, frequencies: Array | None
) -> Array:
    """Return the limiting covariance of √n times an estimator's error, if the model is true.

    Parameters
    ----------
    innovations : Innovations
        The innovations at the true parameters.
    fixed : mapping
        The parameters that are held at given values. Their rows and columns are zero.
    method : {"explicit", "optimal", "trigonometric"}
        The estimator.
    frequencies : ndarray or None
        The pairs (a, b) of the trigonometric estimator, and None for the other two.
    """
    if method == "explicit":
        return explicit.asymptotic_cov(innovations, fixed)
    if method == "trigonometric":
        return trigonometric.asymptotic_cov(innovations, fixed, np.asarray(frequencies))
    return optimal.asymptotic_cov(innovations, fixed)


@dataclass(frozen=True)
class OneFactorEstimator:
    """One of the three estimators of the paper's model, bound to a sample.

    Attributes
    ----------
    data : Transitions
        The sample.
    law : type
        The class of volume's stationary law.
    dt : float
        The step Δ, in years.
    fixed : mapping
        Values at which to hold any of ``mu``, ``beta`` and ``rho``.
    method : {"explicit", "optimal", "trigonometric"}
        The estimator.
    frequencies : ndarray or None
        The pairs (a, b) of the trigonometric estimator, and None for the other two.
    """

    data: Transitions
    law: type[Law]
    dt: float
    fixed: Mapping[str, float]
    method: str = "explicit"
    frequencies: Array | None = None

    def innovations(self, params: Array) -> Innovations:
        """Return the innovations of this law and step at ``params``."""
        return Innovations(self.law, params, self.dt)

    @cached_property
    def _explicit_steps(self) -> Array | None:
        """A mask of the steps behind the explicit estimate, or None if it uses them all."""
        if self.method == "trigonometric":
            return trigonometric.steps_without_outliers(self.data)
        return None

    @cached_property
    def _volume_grid(self) -> trigonometric.VolumeGrid:
        """The opening volumes at which the trigonometric weights are tabulated."""
        return trigonometric.VolumeGrid.covering(self.data)

    def explicit(self) -> Array:
        """Return the explicit estimate, which for the trigonometric method leaves out outliers.

        Raises an EstimationError if the equations have no valid root.
        """
        data = self.data if self._explicit_steps is None else self.data.take(self._explicit_steps)
        return explicit.estimate(data, self.law, self.dt, self.fixed)

    def _equations_at(self, anchor: Innovations) -> weighted.FrozenWeightEquations:
        """Return the optimal or trigonometric estimating equations, with their weights held fixed.

        ``anchor`` holds the parameter values at which the optimal weights are evaluated.
        """
        free = free_mask(self.law, self.fixed)
        if self.method == "trigonometric":
            return trigonometric.TrigonometricEquations(
                anchor, self.data, free, np.asarray(self.frequencies), self._volume_grid
            )
        return optimal.QuadraticEquations(anchor, self.data, free)

    def _with_fixed_values(self, params: Array) -> Array:
        """Return a copy of ``params`` in which the fixed parameters have their given values."""
        by_name = dict(zip(param_names(self.law), params, strict=True))
        by_name.update(self.fixed)
        return np.array(list(by_name.values()))

    def solve(self, start: Array | None, iterate: bool, maxiter: int) -> weighted.Solution:
        """Search for the optimal or the trigonometric estimate.

        Parameters
        ----------
        start : ndarray or None
            Where the search starts. None means the explicit estimate.
        iterate : bool
            If True, the weights follow the estimate from the start. If False, they stay at the
            explicit estimate, or at ``start`` if the sample has no explicit estimate.
        maxiter : int
            The most Newton steps, or updates of the weights.
        """
        if start is None:
            start = self.explicit()
            anchor_params = start
        else:
            start = self._with_fixed_values(start)
            anchor_params = start
            if not iterate:
                with contextlib.suppress(EstimationError):
                    anchor_params = self.explicit()
        anchor = self.innovations(anchor_params)

        if iterate:
            return weighted.solve_iterated(self._equations_at, anchor, maxiter)
        two_step = self._equations_at(anchor).solve(start, maxiter)
        if two_step.converged or self.method != "trigonometric":
            return two_step
        # Waves need λ nearly right, and for persistent volume the explicit estimate may not be.
        most_updates = min(maxiter, _MOST_FALLBACK_UPDATES)
        iterated = weighted.solve_iterated(self._equations_at, anchor, most_updates)
        return iterated if iterated.converged else two_step

    def _explicit_equations(self, params: Array) -> ExplicitEquations:
        """Return the explicit estimator's equations at their root ``params``."""
        innovations = self.innovations(params)
        return ExplicitEquations(innovations, self.data, self.fixed, self._explicit_steps)

    def _equations(
        self, params: Array, anchor: Array | None
    ) -> ExplicitEquations | weighted.WeightedEquations:
        """Return the estimating equations whose root is ``params``, for a sandwich covariance.

        ``anchor`` has the parameter values at which their optimal weights were evaluated, or is
        None for the explicit estimator. If it is the explicit estimate, the equations allow for the
        sampling error of that first step.
        """
        if anchor is None:
            return self._explicit_equations(params)
        first_step = None
        with contextlib.suppress(EstimationError):
            if np.array_equal(anchor, self.explicit()):
                first_step = self._explicit_equations(anchor)
        return weighted.WeightedEquations(
            self._equations_at, self.innovations(anchor), params, first_step
        )

    def uncertainty(
        self, params: Array, anchor: Array | None, cov_type: str, lags: int | None = 0
    ) -> Uncertainty:
        """Return the covariance of an estimate from this sample.

        Parameters
        ----------
        params : ndarray
            The estimate.
        anchor : ndarray or None
            Where its weights were taken. None for the explicit estimate, which has no weights.
        cov_type : {"model", "robust", "HAC"}
            ``"model"`` takes the sandwich from the model, and the others from the sample.
        lags : int or None
            The Newey-West lags of the sample's sandwich, or None for the block jackknife.
        """
        if lags is None:
            deviations = self._compute_deviations(params, anchor)
            return Uncertainty(compute_jackknife_cov(deviations), blocks=len(deviations))
        if cov_type != "model":
            equations = self._equations(params, anchor)
            return Uncertainty(empirical_sandwich(equations, self.data.nobs, lags))
        cov = asymptotic_cov(self.innovations(params), self.fixed, self.method, self.frequencies)
        return Uncertainty(cov / self.data.nobs)

    def _compute_deviations(self, params: Array, anchor: Array | None) -> Array:
        """Return the estimate less each replicate of the jackknife: (blocks, 7)."""
        if anchor is None:
            blocks = jackknife.compute_block_moments(self.data)
            return jackknife.compute_deviations(blocks, params, self.law, self.dt, self.fixed)
        edges = get_block_edges(self.data.nobs, count_blocks(self.data.nobs))
        replicates = np.full((edges.size - 1, params.size), np.nan)
        if len(replicates) <= _MAX_REFITS:
            iterate = np.array_equal(params, anchor)
            for index, is_omitted in enumerate(
                sum_block_pairs(np.eye(len(replicates), dtype=bool))
            ):
                remaining = self.data.take(np.repeat(~is_omitted, np.diff(edges)))
                with contextlib.suppress(np.linalg.LinAlgError):
                    solution = replace(self, data=remaining).solve(
                        params, iterate, _MAX_REFIT_STEPS
                    )
                    if solution.converged:
                        replicates[index] = solution.params
        deviations = jackknife.subtract_replicates(params, replicates)
        missing = np.isnan(replicates[:, 0])
        if missing.any():  # these are taken to first order
            equations = self._equations(params, anchor)
            deviations[np.ix_(missing, equations.free)] = equations.compute_deviations(edges)[
                missing
            ]
        return np.where(free_mask(self.law, self.fixed), deviations, 0)

    def compute_influence(self, params: Array, anchor: Array | None) -> Array:
        """Return each observation's influence on the estimate ``params``: (nobs, 7)."""
        return compute_influence(self._equations(params, anchor))
