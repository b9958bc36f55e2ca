"""A Hausman test of the explicit estimate against the optimal one.

If the model is true, both are consistent and the optimal one is the more precise. Their difference
q then has the covariance (Σₑ - Σₒ)/n, where Σₑ and Σₒ are their asymptotic covariances, and the
statistic n qᵀ (Σₑ - Σₒ)⁻ q is chi-squared. The generalised inverse keeps the *contrasts*, or
combinations of the parameters, in which the optimal estimator is noticeably more precise.

The statistic is computed under that covariance and under the sample's, and the smaller one counts.
The model's alone rejects for tails that the model lacks, though means and variances are right. The
sample's alone rejects too often if volume has few large jumps. Under the null the estimating
functions are martingale differences, so neither needs to allow for autocorrelation.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._typing import Array
from ..exceptions import EstimationError
from ..sample.transitions import Transitions
from . import explicit, optimal
from .covariance import empirical_sandwich
from .innovations import Innovations, free_mask

# Where the optimal estimator gains less than this share of variance, the two differ mainly by
# terms of higher order, which would make the test reject too often.
_LEAST_GAIN = 0.01


class HausmanTest(NamedTuple):
    """The Hausman statistic, with what is needed for its p-value."""

    statistic: float
    df: int  # the number of contrasts tested


@dataclass(frozen=True)
class _ContrastEquations:
    """Each observation's influence on the contrasts of the difference between the two estimates.

    They are posed as equations for a mean, so that an empirical sandwich gives their covariance.
    """

    contrasts: Array  # a row for each, over the free parameters
    optimal_equations: optimal.QuadraticEquations
    explicit_equations: explicit.ExplicitEquations

    @property
    def free(self) -> Array:
        """A mask that marks every contrast as estimated."""
        return np.ones(len(self.contrasts), bool)

    def jacobian(self) -> Array:
        """Return the identity, which is the Jacobian of equations for a mean."""
        return np.eye(len(self.contrasts))

    def _effects(self, jacobian: Array) -> Array:
        """Return the matrix that maps an estimator's moment terms to effects on the contrasts.

        The contrasts are the linear combinations of parameters that the Hausman test compares. With
        C their matrix and A the free columns of the estimator's ``jacobian``, the result is A⁻ᵀ Cᵀ.
        """
        jacobian = jacobian[:, self.explicit_equations.free]
        row_norms = np.linalg.norm(jacobian, axis=1)[:, None]
        return np.linalg.solve((jacobian / row_norms).T, self.contrasts.T) / row_norms

    def terms(self) -> Iterator[Array]:
        """Yield each observation's effect through the optimal estimate minus the explicit one."""
        params = self.explicit_equations.innovations.params
        optimal_effects = self._effects(self.optimal_equations.jacobian(params))
        explicit_effects = self._effects(self.explicit_equations.jacobian())
        for optimal_terms, explicit_terms in zip(
            self.optimal_equations.terms(params), self.explicit_equations.terms(), strict=True
        ):
            yield optimal_terms @ optimal_effects - explicit_terms @ explicit_effects


def hausman(estimate: Innovations, data: Transitions, fixed: Mapping[str, float]) -> HausmanTest:
    """Return the Hausman statistic for the difference between the explicit and optimal estimates.

    The difference is taken as one Newton step of the optimal equations from the explicit estimate.
    That has the same limit, cannot fail to converge, and holds its size better.

    Parameters
    ----------
    estimate : Innovations
        The innovations at the explicit estimate.
    data : Transitions
        The sample.
    fixed : mapping
        The parameters that are held at given values.

    Raises
    ------
    EstimationError
        If the optimal estimator gains nothing at these parameters.
    """
    free = free_mask(estimate.law, fixed)
    optimal_equations = optimal.QuadraticEquations(estimate, data, free)
    difference = optimal_equations.newton_step(estimate.params)[free]

    explicit_cov = explicit.asymptotic_cov(estimate, fixed)[np.ix_(free, free)]
    optimal_cov = optimal.asymptotic_cov(estimate, fixed)[np.ix_(free, free)]
    sd = np.sqrt(np.diag(optimal_cov))
    units = np.outer(sd, sd)
    # Along each direction the optimal estimator has variance 1, and the explicit one 1 + gain.
    gains, directions = linalg.eigh((explicit_cov - optimal_cov) / units, optimal_cov / units)
    tested = gains > _LEAST_GAIN
    if not tested.any():
        raise EstimationError(
            "At these parameters the two estimators are all but the same, so comparing them "
            "tests nothing. Use the residual tests."
        )
    contrasts = directions[:, tested].T / sd

    explicit_equations = explicit.ExplicitEquations(estimate, data, fixed)
    influences = _ContrastEquations(contrasts, optimal_equations, explicit_equations)
    covariances = np.diag(gains[tested]) / data.nobs, empirical_sandwich(influences, data.nobs, 0)
    components = contrasts @ difference
    statistic = min(components @ np.linalg.solve(cov, components) for cov in covariances)
    return HausmanTest(statistic, components.size)
