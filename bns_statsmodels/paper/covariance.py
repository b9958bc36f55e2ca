"""Sandwich covariances of the root of estimating equations.

If the estimate solves Σ g = 0, then √n times its error has the limiting covariance A⁻¹ Υ A⁻ᵀ. The
Jacobian A is the mean derivative of a term g in the parameters, and A⁻¹ is the *bread*. The *meat*
Υ is the variance of Σ g / √n.

The paper takes A and Υ from the model (Theorem 2), as ``expected_sandwich`` does.
``empirical_sandwich`` takes them from the sample, and so holds even if the model is false. The
default, the block jackknife of ``stats/jackknife.py``, also corrects for each block's leverage.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from .._typing import Array
from ..process.laws.base import QuadratureRule
from ..stats.long_run import newey_west_sum
from .innovations import Innovations


class Equations(Protocol):
    """Estimating equations at their root, as many as there are free parameters."""

    @property
    def free(self) -> Array:
        """A mask of the parameters that were estimated."""

    def jacobian(self) -> Array:
        """Return the derivative of the mean term in all the parameters, up to its sign."""

    def terms(self) -> Iterator[Array]:
        """Yield the terms of the equations, a row for each observation, in consecutive chunks."""


def _bread(jacobian: Array, scale: Array, free: Array) -> Array:
    """Return the inverse of the Jacobian after its rows are divided by the column ``scale``.

    The result has a row for every parameter, which is zero unless the parameter is ``free``.
    """
    # Rows on a common scale make the pivots, and so the rounding, independent of units.
    bread = np.zeros((*scale.shape[:-2], free.size, scale.shape[-2]))
    bread[..., free, :] = np.linalg.inv(jacobian[..., free] / scale)
    return bread


def sandwich(jacobian: Array, meat: Array, free: Array) -> Array:
    """Return A⁻¹ Υ A⁻ᵀ for the free parameters, with zeros for the rest.

    Parameters
    ----------
    jacobian : ndarray of shape (..., equations, parameters)
        A, with a column for every parameter.
    meat : ndarray of shape (..., equations, equations)
        Υ, the covariance of the equations.
    free : ndarray of bool
        A mask of the estimated parameters, which are as many as the equations.
    """
    sd = np.sqrt(np.einsum("...ii->...i", meat))[..., None]
    bread = _bread(jacobian, sd, free)
    correlation = meat / sd / sd.swapaxes(-1, -2)
    cov = bread @ correlation @ bread.swapaxes(-1, -2)
    return (cov + cov.swapaxes(-1, -2)) / 2


def expected_sandwich(
    innovations: Innovations, rule: QuadratureRule, weights: Array, free: Array
) -> Array:
    """Return the asymptotic covariance of the root of Σ W(τ₀) h = 0, if the model is true.

    Here h holds the five innovations, so that A = E[W D] and Υ = E[W V Wᵀ].

    Parameters
    ----------
    innovations : Innovations
        The innovations at the true parameters, which give D and V.
    rule : QuadratureRule
        The rule that averages over the stationary law of τ₀.
    weights : ndarray of shape (..., nodes, equations, 5)
        W at each node of the rule.
    free : ndarray of bool
        A mask of the estimated parameters.
    """
    weighted = rule.weights[..., None, None] * weights
    jacobian = (weighted @ innovations.derivative(rule.nodes)).sum(axis=-3)
    meat = (weighted @ innovations.covariance(rule.nodes) @ weights.swapaxes(-1, -2)).sum(axis=-3)
    return sandwich(jacobian, meat, free)


def empirical_sandwich(equations: Equations, nobs: int, lags: int) -> Array:
    """Return the sandwich covariance of the estimates, with A and Υ taken from the sample.

    It is Newey and West's with ``lags`` lags, which for zero is the robust covariance. It is
    already divided by ``nobs``.
    """
    meat = newey_west_sum(equations.terms(), lags) / nobs
    return sandwich(equations.jacobian(), meat, equations.free) / nobs


def compute_influence(equations: Equations) -> Array:
    """Return A⁻¹ g for each observation's term g, as (nobs, parameters), with zeros if fixed."""
    terms = np.concatenate(list(equations.terms()))
    scale = np.sqrt(np.mean(terms**2, axis=0))
    return terms / scale @ _bread(equations.jacobian(), scale[:, None], equations.free).T
