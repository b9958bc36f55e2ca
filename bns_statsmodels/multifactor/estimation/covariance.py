"""One sandwich covariance for estimating equations that were solved in stages.

Differentiating every equation in the coordinates of every stage carries the error of the
earlier stages into the standard errors of the later ones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...base.fit import Uncertainty
from ...stats.long_run import cosine_sums, newey_west_sum, usable_cosines
from .differences import Coordinates, Slopes


class Equation(NamedTuple):
    """One estimating equation, Σ terms = 0.

    Attributes
    ----------
    terms : ndarray
        Each step's contribution, or NaN at a step that has none.
    jacobian : dict
        Minus the derivative of the sum in each coordinate. It is zero in those left out.
    added_variance : float
        The variance of the sum beyond what its terms show, such as that from a prior.
    """

    terms: Array
    jacobian: Coordinates
    added_variance: float = 0.0

    def among(self, rows: Array) -> Equation:
        """Return a copy with its terms at the steps of the mask ``rows``, and NaN at the rest."""
        terms = np.full(rows.size, np.nan)
        terms[rows] = self.terms
        return self._replace(terms=terms)

    def with_prior(self, name: str, penalty: float, variance: float) -> Equation:
        """Return the equation less ``penalty`` times a coordinate's distance from its prior mean.

        ``variance`` is that of this new term under the prior.
        """
        jacobian = {**self.jacobian, name: self.jacobian[name] + penalty}
        return Equation(self.terms, jacobian, variance)


def instrumented(instrument: Array, residual: Array, slopes: Slopes) -> Equation:
    """Return the moment condition Σ instrument · residual = 0, with its Jacobian.

    ``slopes`` has the derivative of ``residual`` in each transformed parameter, by name. The
    instrument is treated as constant.
    """
    jacobian = {name: -float(instrument @ slope) for name, slope in slopes.items()}
    return Equation(instrument * residual, jacobian)


def _centred_terms(equations: Sequence[Equation]) -> Array:
    """Return the terms less their means, as (steps, equations), with zeros for absent ones.

    A step that has a term in no equation is left out.
    """
    terms = np.array([equation.terms for equation in equations])
    used = np.zeros(terms.shape[1], bool)
    for row in terms:
        absent = np.isnan(row)
        row[absent] = 0.0
        row -= row.sum() / (row.size - absent.sum())
        row[absent] = 0.0
        used |= ~absent
    return (terms if used.all() else terms.compress(used, axis=1)).T


def stacked_covariance(
    equations: Sequence[Equation], free: Sequence[str], lags: int | None, gradient: Slopes
) -> Uncertainty:
    """Return the sandwich covariance of the parameters, by the delta method from the coordinates.

    Parameters
    ----------
    equations : sequence of Equation
        Those of all stages, one for each free coordinate.
    free : sequence of str
        The coordinates that were estimated.
    lags : int or None
        The lags of the Newey-West estimator, or None for the equal-weighted cosine estimator.
    gradient : dict
        The derivative of the vector of parameters in each free coordinate.
    """
    terms = _centred_terms(equations)
    if lags is None:
        sums = cosine_sums([terms], len(terms))
        meat = sums.T @ sums / len(sums)
    else:
        meat = newey_west_sum([terms], lags)
    added = np.diag([equation.added_variance for equation in equations])
    # The equations have very different sizes, so each is divided by its standard deviation.
    scale = np.sqrt(np.maximum(np.diag(meat + added), 1e-300))[:, None]
    jacobian = np.array([[row.jacobian.get(name, 0.0) for name in free] for row in equations])
    # A pseudo-inverse, as a speed can stop mattering when its neighbours are at their bounds.
    bread = np.column_stack([gradient[name] for name in free]) @ np.linalg.pinv(jacobian / scale)
    cosines = 0
    if lags is None:
        cosines = usable_cosines(sums / scale.T @ bread.T)
        meat = sums[:cosines].T @ sums[:cosines] / cosines
    # Going through a square root keeps the result positive semi-definite despite rounding.
    values, vectors = np.linalg.eigh((meat + added) / scale / scale.T)
    root = bread @ (vectors * np.sqrt(abs(values)))
    return Uncertainty(root @ root.T, cosines)
