"""The optimal quadratic estimator: the five innovations, with the weights Dᵀ V⁻¹.

The explicit estimator weights the same innovations by 1 and τ₀. So if the model is true, this one
is asymptotically at least as precise.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, Self

import numpy as np

from .._typing import Array
from ..sample.transitions import Transitions
from .covariance import expected_sandwich
from .innovations import N_INNOVATIONS, Innovations, free_mask
from .weighted import FrozenWeightEquations, optimal_weights

_N_POWERS = 3  # of τ₀ in a quadratic


def _weights(innovations: Innovations, opening: Array, free: Array) -> Array:
    """Return the optimal weights Dᵀ V⁻¹ at each ``opening`` volume: (n, free parameters, 5).

    V is the conditional covariance of the five ``innovations``, and D the derivative of their
    conditional moments in the parameters of the mask ``free``.
    """
    cov = innovations.covariance(opening)
    return optimal_weights(cov, innovations.derivative(opening)[..., free])


def asymptotic_cov(innovations: Innovations, fixed: Mapping[str, float]) -> Array:
    """Return E[Dᵀ V⁻¹ D]⁻¹ under the stationary law, the covariance of √n times the estimate."""
    rule = innovations.stationary_law.smooth_rule()
    free = free_mask(innovations.law, fixed)
    return expected_sandwich(innovations, rule, _weights(innovations, rule.nodes, free), free)


class _Chunk(NamedTuple):
    """The optimal weights, innovations and powers of opening volume, for n consecutive steps."""

    weights: Array  # Dᵀ V⁻¹ at the anchor: (n, free parameters, 5)
    innovations: Array  # at the anchor: (n, 5)
    powers: Array  # 1, τ₀ and τ₀²: (n, 3)


class QuadraticEquations(FrozenWeightEquations):
    """The optimal quadratic equations on a sample, with their weights frozen at ``anchor``.

    A term is the weights times the anchor's innovations, minus the mean that those innovations have
    under the trial parameters. That mean is quadratic in τ₀. So one pass over the data gives the
    equations at every parameter value, and solving them costs nothing more per observation.
    """

    def __init__(self, anchor: Innovations, data: Transitions, free: Array) -> None:
        """Average the weights times the innovations, and times the powers of τ₀, over ``data``."""
        self.anchor = anchor
        self.data = data
        self.free = free
        self._observed = np.zeros(free.sum())
        self._weighted_powers = np.zeros((free.sum(), N_INNOVATIONS, _N_POWERS))
        for weights, innovations, powers in self._chunks():
            self._observed += np.einsum("nij,nj->i", weights, innovations) / data.nobs
            self._weighted_powers += np.tensordot(weights, powers, axes=(0, 0)) / data.nobs

    def take_rows(self, rows: slice) -> Self:
        """Return the equations with the same weights on some rows of the sample."""
        return type(self)(self.anchor, self.data.take(rows), self.free)

    def _chunks(self) -> Iterator[_Chunk]:
        """Yield the weights, the innovations and the powers of τ₀, in consecutive chunks."""
        for steps in self.data.chunks():
            yield _Chunk(
                weights=_weights(self.anchor, steps.opening, self.free),
                innovations=self.anchor.values(steps),
                powers=np.vander(steps.opening, _N_POWERS, increasing=True),
            )

    def _expected(self, truth: Innovations) -> Array:
        """Return the mean that the weighted innovations would have if ``truth`` generated the data.

        The weights and the innovations stay at the anchor's parameters. The expectation is
        conditional on each step's opening volume, and is averaged over the sample.
        """
        return np.einsum(
            "ijk,...jk->...i", self._weighted_powers, self.anchor.expected_under(truth)
        )

    def mean_term(self, params: Array) -> Array:
        """Return the mean of the weighted innovations, minus what ``params`` expect it to be."""
        return self._observed - self._expected(self.anchor.with_params(params))

    def jacobian(self, params: Array) -> Array:
        """Return minus the derivative of ``mean_term`` in all the parameters, by complex step."""
        moved, steps = self.anchor.with_params(params).complex_steps()
        return self._expected(moved).imag.T / steps

    def terms(self, params: Array) -> Iterator[Array]:
        """Yield the terms of the equations at ``params``, a row for each step, in chunks."""
        coefficients = self.anchor.expected_under(self.anchor.with_params(params))
        for weights, innovations, powers in self._chunks():
            yield np.einsum("nij,nj->ni", weights, innovations - powers @ coefficients.T)
