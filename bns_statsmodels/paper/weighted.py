"""Optimally weighted estimating equations, and the search for their root.

For any martingale differences h, the most precise estimator that is linear in them solves

    Σ D(τ₀)ᵀ V(τ₀)⁻¹ h = 0,

where V is the conditional covariance of h, and D the derivative in the parameters of the means that
h subtracts (Godambe and Heyde, 1987). The weights Dᵀ V⁻¹ depend on the unknown parameters, so they
are frozen at a point called the *anchor*. A two-step estimator anchors them at the explicit
estimate. An iterated one moves the anchor until it is itself the root.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from .._typing import Array
from ..sample.transitions import Transitions
from ..stats.jackknife import solve_deviations, sum_block_pairs, sum_by_block
from .explicit import ExplicitEquations
from .innovations import N_PARAMS, POSITIVE, Innovations

_TOLERANCE = 1e-9  # of the equations, in standard deviations of one observation's term
_LONGEST_STEP = 1.0  # in the logarithm of a positive parameter
_MOST_HALVINGS = 30  # of a Newton step that does not bring the equations nearer to zero

# The iterated estimator.
_ITERATED_TOLERANCE = 10 * _TOLERANCE  # looser than that of the roots which it moves between
_NEWTON_STEPS_PER_UPDATE = 5  # an exact root is wasted on weights that are about to move
_SHORTEST_MOVE = 1 / 8  # as a share of the way from the anchor to the root


class Solution(NamedTuple):
    """The outcome of a search for the root."""

    params: Array  # the root, or the last valid point if the search stopped short
    anchor: Array  # the parameters at which the weights were evaluated
    converged: bool
    iterations: int  # Newton steps, or for the iterated estimator updates of the weights


class _ScaledCovariance(NamedTuple):
    """A covariance matrix, as its standard deviations and correlations."""

    sd: Array
    correlation: Array


def optimal_weights(cov: Array, derivative: Array) -> Array:
    """Return the weights Dᵀ V⁻¹ at each of n opening volumes: (n, parameters, differences).

    ``cov`` is V, of shape (n, differences, differences), and ``derivative`` is D, of shape
    (n, differences, parameters).
    """
    sd = np.sqrt(np.einsum("nii->ni", cov))[..., None]
    correlation = cov / sd / sd.swapaxes(1, 2)
    return (np.linalg.solve(correlation, derivative / sd) / sd).swapaxes(1, 2)


class FrozenWeightEquations(ABC):
    """Estimating equations on a sample, as functions of the parameters, with frozen weights.

    Attributes
    ----------
    anchor : Innovations
        The point at which the weights are evaluated.
    data : Transitions
        The sample.
    free : ndarray of bool
        A mask of the parameters to estimate. There is an equation for each.
    anchor_step : float
        The step of a finite difference in the anchor, as a share of a parameter's natural size.
    """

    anchor: Innovations
    data: Transitions
    free: Array
    anchor_step = 1e-7

    @abstractmethod
    def take_rows(self, rows: slice) -> Self:
        """Return the equations with the same weights on some rows of the sample."""

    @abstractmethod
    def mean_term(self, params: Array) -> Array:
        """Return the sample mean of each equation's terms, which is zero at the root."""

    @abstractmethod
    def jacobian(self, params: Array) -> Array:
        """Return minus the derivative of ``mean_term`` in all seven parameters."""

    @abstractmethod
    def terms(self, params: Array) -> Iterator[Array]:
        """Yield the terms of the equations, a row for each observation, in consecutive chunks."""

    def information(self) -> Array:
        """Return the mean of Dᵀ V⁻¹ D: the covariance of a term, if the anchor is true."""
        return self.jacobian(self.anchor.params)[:, self.free]

    @cached_property
    def _term_covariance(self) -> _ScaledCovariance:
        """The information matrix, as the standard deviations and correlations of the terms."""
        information = self.information()
        sd = np.sqrt(np.diag(information))
        return _ScaledCovariance(sd, information / np.outer(sd, sd))

    def _standardized_mean_term(self, params: Array) -> Array:
        """Return each equation's mean term, in standard deviations of one observation's term."""
        return self.mean_term(params) / self._term_covariance.sd

    def distance(self, params: Array) -> float:
        """Return the Mahalanobis distance of the mean term from zero, which has no unit."""
        miss = self._standardized_mean_term(params)
        squared = miss @ np.linalg.solve(self._term_covariance.correlation, miss)
        return float(np.sqrt(abs(squared)))

    def newton_step(self, params: Array) -> Array:
        """Return the full Newton step towards the root, with zeros for the fixed parameters."""
        step = np.zeros(N_PARAMS)
        jacobian = self.jacobian(params)[:, self.free] / self._term_covariance.sd[:, None]
        step[self.free] = np.linalg.solve(jacobian, self._standardized_mean_term(params))
        return step

    def solve(self, params: Array, maxiter: int) -> Solution:
        """Search for the root from ``params``, by at most ``maxiter`` damped Newton steps.

        The positive parameters move in their logarithms, so that they stay positive. The search
        stops short if the Jacobian is singular, or if no part of a step improves the equations.
        """
        distance = self.distance(params)
        iterations = 0
        while distance > _TOLERANCE and iterations < maxiter:
            try:
                step = self.newton_step(params)
            except np.linalg.LinAlgError:
                break
            step[POSITIVE] /= params[POSITIVE]
            step /= max(1, abs(step[POSITIVE]).max() / _LONGEST_STEP)
            improvement = self._backtrack(params, step, distance)
            if improvement is None:
                break
            params, distance = improvement
            iterations += 1
        return Solution(params, self.anchor.params, distance <= _TOLERANCE, iterations)

    def _backtrack(self, params: Array, step: Array, distance: float) -> tuple[Array, float] | None:
        """Halve a step until it beats ``distance``, and return the new point with its distance.

        The step is in logarithms for the positive parameters. None means that no halving helped.
        """
        for _ in range(_MOST_HALVINGS):
            trial = params + step
            trial[POSITIVE] = params[POSITIVE] * np.exp(step[POSITIVE])
            trial_distance = self.distance(trial)
            if trial_distance < distance:
                return trial, trial_distance
            step = step / 2
        return None


# A function that takes an anchor, and returns a sample's equations with their weights frozen there.
EquationsAt: TypeAlias = Callable[[Innovations], FrozenWeightEquations]


def solve_iterated(equations_at: EquationsAt, anchor: Innovations, maxiter: int) -> Solution:
    """Search for a point that is the root of the equations weighted at that same point.

    The weights start at ``anchor``, and move towards the latest root at most ``maxiter`` times.
    """
    move_share = 1.0
    last_distance = np.inf
    for iteration in range(maxiter):
        equations = equations_at(anchor)
        params = anchor.params
        distance = equations.distance(params)
        if distance <= _ITERATED_TOLERANCE:
            return Solution(params, anchor=params, converged=True, iterations=iteration)
        if distance > last_distance:
            # The plain iteration can cycle, which shorter moves prevent.
            move_share = max(move_share / 2, _SHORTEST_MOVE)
        last_distance = distance
        root = equations.solve(params, maxiter=_NEWTON_STEPS_PER_UPDATE).params
        anchor = anchor.with_params(params + move_share * (root - params))
    return Solution(anchor.params, anchor=anchor.params, converged=False, iterations=maxiter)


class WeightedEquations:
    """Weighted equations at their root, for an empirical sandwich that allows for the anchor.

    If the model is false, the root moves with the anchor. There are three cases:

    - The anchor is the explicit estimate. Each term gains that step's effect through the anchor.
    - The anchor is the root itself. The Jacobian gains the derivative of the weights.
    - The anchor is a given point, which is not random and needs no correction.

    Parameters
    ----------
    equations_at : callable
        Returns the sample's equations with their weights at a given anchor.
    anchor : Innovations
        Where the weights were taken.
    params : ndarray
        The root.
    first_step : ExplicitEquations or None
        The equations that the anchor solves if it is the explicit estimate, and otherwise None.
    """

    def __init__(
        self,
        equations_at: EquationsAt,
        anchor: Innovations,
        params: Array,
        first_step: ExplicitEquations | None,
    ) -> None:
        """Evaluate the weights at the anchor."""
        self._equations_at = equations_at
        self._frozen = equations_at(anchor)
        self._params = params
        self._first_step = first_step
        self._is_iterated = first_step is None and np.array_equal(params, anchor.params)
        self.free = self._frozen.free

    @cached_property
    def _derivative_in_anchor(self) -> Array:
        """The derivative of the equations' mean in the parameters that set their weights.

        Those parameters are the anchor. The equations stay at their root while each free value of
        the anchor moves, by a forward difference, which gives one column.
        """
        anchor = self._frozen.anchor
        unmoved = self._frozen.mean_term(self._params)
        steps = self._frozen.anchor_step * np.diag(anchor.param_scales)
        columns = []
        for step in steps[self.free]:
            moved = self._equations_at(anchor.with_params(anchor.params + step))
            columns.append((moved.mean_term(self._params) - unmoved) / step.sum())
        return np.column_stack(columns)

    def jacobian(self) -> Array:
        """Return minus the derivative of the mean term, through the weights too if iterated."""
        jacobian = self._frozen.jacobian(self._params)
        if self._is_iterated:
            jacobian[:, self.free] -= self._derivative_in_anchor
        return jacobian

    def terms(self) -> Iterator[Array]:
        """Return the terms of the estimating equations, a row for each step, in consecutive chunks.

        If the weights come from a first-step estimate, each row also includes that observation's
        influence through the weights, so that a sandwich covariance allows for it.
        """
        terms = self._frozen.terms(self._params)
        if self._first_step is None:
            return terms
        # A first-step term g moves the anchor by A⁻¹ g, which in turn moves these equations. The
        # rows and columns of A are scaled so that the rounding does not depend on units.
        scales = self._frozen.anchor.param_scales[self.free]
        first_jacobian = self._first_step.jacobian()[:, self.free] * scales
        row_sizes = abs(first_jacobian).max(axis=1)
        in_anchor = self._derivative_in_anchor * scales
        effect = np.linalg.solve(first_jacobian.T / row_sizes, in_anchor.T) / row_sizes[:, None]
        chunks = zip(terms, self._first_step.terms(), strict=True)
        return (second_terms + first_terms @ effect for second_terms, first_terms in chunks)

    def compute_deviations(self, edges: Array) -> Array:
        """Return the free estimates less each replicate of the jackknife, to first order."""
        counts = np.diff(edges)
        terms = sum_by_block(self._frozen.terms(self._params), edges)
        blocks = (self._frozen.take_rows(slice(*bounds)) for bounds in pairwise(edges))
        jacobians = np.array([block.jacobian(self._params)[:, self.free] for block in blocks])
        shifts = np.zeros(())
        if self._is_iterated:
            jacobians -= self._derivative_in_anchor
        elif self._first_step is not None:
            # Omitting blocks moves the anchor too, and so the equations of the remaining rows.
            anchor_deviations = self._first_step.compute_deviations(edges)
            remaining_counts = (edges[-1] - sum_block_pairs(counts))[:, None]
            shifts = remaining_counts * anchor_deviations @ self._derivative_in_anchor.T
        return solve_deviations(terms, counts[:, None, None] * jacobians, shifts)
