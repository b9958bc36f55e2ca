"""The five martingale differences from which the explicit and the optimal estimator are built.

Let e = τ₁ - E[τ₁|τ₀] be the error in forecasting volume, and d = X - E[X|τ₀] the error in
forecasting the return. The five *innovations* are

    e        e² - Var(τ₁|τ₀)        d        ed - Cov(X, τ₁|τ₀)        d² - Var(X|τ₀)

Given τ₀ they span the same space as the paper's τ₁, τ₁², X, Xτ₁ and X² minus their conditional
means, but are far less collinear. Each innovation goes with one *conditional moment*: in the same
order, E τ₁, Var τ₁, E X, Cov(X, τ₁) and Var X. All five moments are lines in τ₀.

Parameter arrays may have leading axes, and may be complex.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array, Numeric
from ..process.cumulants import INTERCEPT, SLOPE, step_cumulants
from ..process.dynamics import param_names
from ..process.laws import Law
from ..sample.transitions import Transitions

# The position of each innovation, and of its conditional moment, on an axis of length five.
N_INNOVATIONS = 5
E, EE, D, ED, DD = range(N_INNOVATIONS)

# The powers of d and of e in each innovation, which are the orders of its joint cumulant.
_POWER_OF_D = np.array([0, 0, 1, 1, 2])
_POWER_OF_E = np.array([1, 2, 0, 1, 0])

_ERRORS = slice(E, D + 1, D - E)  # selects the pair (e, d) without a copy
# The three innovations that are products, and the position in that pair of each one's two factors.
_PRODUCTS = np.array([EE, ED, DD])
_LEFT_FACTOR = np.array([0, 0, 1])
_RIGHT_FACTOR = np.array([0, 1, 1])

_COMPLEX_STEP = 1e-20  # nothing is subtracted, so the step can be far below rounding


class PaperParams(NamedTuple):
    """The paper's seven parameters θ, in order."""

    first: Numeric  # the law's first parameter: ν, or δ
    second: Numeric  # the law's second parameter: α, or γ
    rate: Numeric  # λ
    mu: Numeric
    beta: Numeric
    sigma: Numeric
    rho: Numeric


N_PARAMS = len(PaperParams._fields)
# A mask of the parameters that must be positive.
POSITIVE = np.array([name not in ("mu", "beta", "rho") for name in PaperParams._fields])


class ConditionalMoments(NamedTuple):
    """The moments of a step's closing volume and return, at each of some opening volumes."""

    volume_mean: Array
    volume_variance: Array
    return_mean: Array
    covariance: Array
    return_variance: Array


def free_mask(law: type[Law], fixed: Mapping[str, float]) -> Array:
    """Return a mask of the seven parameters: True for each that is not held in ``fixed``."""
    return np.array([name not in fixed for name in param_names(law)])


@dataclass(frozen=True)
class Innovations:
    """The five innovations at given parameters: their values, derivatives and covariance.

    Attributes
    ----------
    law : type
        The class of volume's stationary law.
    params : ndarray of shape (..., 7)
        The parameters, in the order of ``PaperParams``.
    dt : float
        The step Δ, in years.
    """

    law: type[Law]
    params: Array
    dt: float

    @cached_property
    def theta(self) -> PaperParams:
        """The parameters by name."""
        return PaperParams(*np.moveaxis(self.params, -1, 0))

    @cached_property
    def stationary_law(self) -> Law:
        """The stationary law of volume at these parameters."""
        return self.law(self.theta.first, self.theta.second)

    def with_params(self, params: Array) -> Innovations:
        """Return the innovations of the same law and step at other parameters."""
        return Innovations(self.law, params, self.dt)

    def _joint_cumulants(self, order: int) -> Array:
        """Return the joint cumulants of a step's return and closing volume, up to ``order``.

        Each is linear in the opening volume, so the table holds an intercept and a slope for each.
        """
        theta = self.theta
        volume_cumulants = self.stationary_law.cumulants(order)
        return step_cumulants(
            volume_cumulants, theta.rate, theta.mu, theta.beta, theta.sigma, theta.rho, self.dt
        )

    @cached_property
    def moment_lines(self) -> Array:
        """The intercept and the slope in τ₀ of the five conditional moments: (..., 5, 2)."""
        return self._joint_cumulants(2)[..., _POWER_OF_D, _POWER_OF_E, :]

    def conditional_moments(self, opening: Array) -> ConditionalMoments:
        """Return the five conditional moments at each opening volume, for one parameter vector."""
        lines = self.moment_lines
        moments = lines[:, INTERCEPT] + lines[:, SLOPE] * opening[:, None]
        return ConditionalMoments(*moments.T)

    def values(self, data: Transitions) -> Array:
        """Return the five innovations at each step of a sample: (n, 5)."""
        moments = self.conditional_moments(data.opening)
        e = data.closing - moments.volume_mean
        d = data.returns - moments.return_mean
        innovations = [
            e,
            e * e - moments.volume_variance,
            d,
            e * d - moments.covariance,
            d * d - moments.return_variance,
        ]
        return np.stack(innovations, axis=-1)

    def paper_terms(self, data: Transitions) -> Array:
        """Return the terms of the paper's seven estimating functions (26) at each step: (n, 7).

        They are τ₁, τ₁τ₀, τ₁², X, Xτ₀, Xτ₁ and X², each minus its conditional mean.
        """
        moments = self.conditional_moments(data.opening)
        e, ee, d, ed, dd = self.values(data).T
        terms = [
            e,
            e * data.opening,
            ee + 2 * moments.volume_mean * e,
            d,
            d * data.opening,
            ed + moments.volume_mean * d + moments.return_mean * e,
            dd + 2 * moments.return_mean * d,
        ]
        return np.column_stack(terms)

    @cached_property
    def param_scales(self) -> Array:
        """A natural size for each parameter, positive even where the parameter is zero: (..., 7).

        A positive parameter is its own scale. That of μ, β or ρ is the value at which it would move
        the mean return by about a standard deviation.
        """
        theta = self.theta
        mean_volume = self.stationary_law.cumulant(1)
        drift = theta.sigma * np.sqrt(mean_volume / self.dt)
        scales = theta._replace(
            mu=drift, beta=drift / mean_volume, rho=drift / (mean_volume * theta.rate)
        )
        return np.stack(scales, axis=-1)

    def complex_steps(self) -> tuple[Innovations, Array]:
        """Return a copy with each parameter in turn moved by a tiny imaginary step, and the steps.

        The seven moved vectors lie along a new axis -2 of ``params``. The imaginary part of any
        result, divided by the step, is its derivative in that parameter.
        """
        steps = _COMPLEX_STEP * self.param_scales
        moved = self.params[..., None, :] + 1j * steps[..., None] * np.eye(N_PARAMS)
        return self.with_params(moved), steps

    @cached_property
    def line_derivatives(self) -> Array:
        """The derivatives of ``moment_lines`` in the parameters: (..., 5, 2, 7)."""
        moved, steps = self.complex_steps()
        return np.moveaxis(moved.moment_lines.imag / steps[..., None, None], -3, -1)

    def derivative(self, opening: Array) -> Array:
        """Return D(τ₀), the derivative of the conditional moments in θ: (..., n, 5, 7)."""
        lines = self.line_derivatives[..., None, :, :, :]
        return lines[..., INTERCEPT, :] + lines[..., SLOPE, :] * opening[..., None, None]

    @cached_property
    def _fourth_order_cumulants(self) -> Array:
        """The table of joint cumulants up to order four, which covariances of squares need."""
        return self._joint_cumulants(4)

    def covariance(self, opening: Array) -> Array:
        """Return V(τ₀), the conditional covariance of the five innovations: (..., n, 5, 5).

        For errors a, b, c and d, Cov(a, b) and Cov(a, bc) are joint cumulants. Cov(ab, cd) is the
        joint cumulant of all four, plus Cov(a, c) Cov(b, d) + Cov(a, d) Cov(b, c).
        """
        order_in_return = _POWER_OF_D[:, None] + _POWER_OF_D
        order_in_volume = _POWER_OF_E[:, None] + _POWER_OF_E
        lines = self._fourth_order_cumulants[..., None, order_in_return, order_in_volume, :]
        cov = lines[..., INTERCEPT] + lines[..., SLOPE] * opening[..., None, None]

        error_cov = cov[..., _ERRORS, _ERRORS]
        a = _LEFT_FACTOR[:, None]
        b = _RIGHT_FACTOR[:, None]
        c = _LEFT_FACTOR
        d = _RIGHT_FACTOR
        cov[..., _PRODUCTS[:, None], _PRODUCTS] += (
            error_cov[..., a, c] * error_cov[..., b, d]
            + error_cov[..., a, d] * error_cov[..., b, c]
        )
        return cov

    def expected_under(self, truth: Innovations) -> Array:
        """Return the conditional means of these innovations if the data follow ``truth``.

        Each is a quadratic in τ₀. The result holds the coefficients of 1, τ₀ and τ₀²: (..., 5, 3).
        """
        change = truth.moment_lines - self.moment_lines
        coefficients = np.concatenate([change, np.zeros_like(change[..., :1])], axis=-1)
        # Under the truth e and d are biased, and a product gains the product of the two biases.
        biases = change[..., _ERRORS, :]
        left = biases[..., _LEFT_FACTOR, :]
        right = biases[..., _RIGHT_FACTOR, :]
        for power in (0, 1):
            coefficients[..., _PRODUCTS, power : power + 2] += left[..., power, None] * right
        return coefficients
