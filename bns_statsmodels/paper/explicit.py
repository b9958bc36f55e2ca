"""The paper's estimator in closed form (Proposition 2), and its covariance (Theorem 2).

With e and d the forecast errors of ``innovations``, and t the opening volume minus its mean ζ, the
paper's seven equations have the same root as those that set to zero the sums of

    e, te, e²        which give λ, ζ and η: a regression of τ₁ on τ₀
    d, td, ed        the *mean equations*, which are then linear in μ, β and ρ
    d²               which then gives σ²

where each product of errors is taken minus its conditional mean. Holding ρ fixed drops ed. Holding
μ or β drops td, and holding both drops d as well.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..exceptions import EstimationError
from ..process.cumulants import INTERCEPT, SLOPE, step_cumulants
from ..process.laws import Law
from ..sample.transitions import Transitions
from ..stats.jackknife import solve_deviations, sum_by_block
from .covariance import expected_sandwich
from .innovations import DD, ED, EE, N_INNOVATIONS, D, E, Innovations, PaperParams, free_mask
from .sample_moments import CHANGE, OPENING, RETURN, SampleMoments, sample_moments

# The parameters that users may hold at given values. The mean return is linear in them.
FIXABLE = ("mu", "beta", "rho")

# The reasons why a sample has no valid root. Braces take the offending value.
_CONSTANT_VOLUME = (
    "Volume is constant, so it says nothing about the variance. Check the volume column."
)
_NO_DECAY = (
    "The autocorrelation of volume is {:.4g}, but the model needs it strictly between 0 "
    "and 1. Check that volume is neither cumulative nor differenced, or use a longer sample."
)
_NO_MEAN = (
    "The estimated stationary mean of volume is {:.4g}, which is not positive: volume "
    "falls throughout the sample. Use a longer or a later sample."
)
_NO_SHOCKS = (
    "Each volume is an exact linear function of the one before, so its estimated "
    "variance is not positive. Check the volume column."
)
NO_VARIANCE = (
    "The estimate of sigma² is {:.4g}, which is not positive: volume leaves no variance in "
    "the returns. Check that endog holds log returns, and any fixed values."
)

# For each of the seven equations, its innovation and whether t multiplies it.
_INNOVATION = np.array([E, E, EE, D, D, ED, DD])
_TIMES_VOLUME = np.array([False, True, False, False, True, False, False])
_N_EQUATIONS = _INNOVATION.size
_ED_EQUATION = 5
_DD_EQUATION = 6

_ROUNDING = 1e-13  # a variance this small, relative to its parts, is zero


def estimate(data: Transitions, law: type[Law], dt: float, fixed: Mapping[str, float]) -> Array:
    """Return the explicit estimate of the seven parameters from one sample.

    Raises
    ------
    EstimationError
        If the equations have no valid root.
    """
    params, reasons = solve(sample_moments(data), law, dt, fixed)
    if reasons:
        raise EstimationError(reasons[0])
    return params


def solve(
    moments: SampleMoments, law: type[Law], dt: float, fixed: Mapping[str, float]
) -> tuple[Array, dict[int, str]]:
    """Return the explicit estimates of many samples at once, and why any of them has none.

    A valid root has 0 < γ < 1, and positive ζ, η and σ².

    Parameters
    ----------
    moments : SampleMoments
        The moments of the samples, which any leading axes count.
    law : type
        The class of volume's stationary law.
    dt : float
        The step Δ, in years.
    fixed : mapping
        Values at which to hold any of ``mu``, ``beta`` and ``rho``.

    Returns
    -------
    params : ndarray of shape (..., 7)
        The estimates, which are NaN for a sample without a valid root.
    reasons : dict
        The explanation for each such sample, by its position among the flattened samples.
    """
    failures = _Failures(moments.mean.shape[:-1])
    volume = _solve_volume(moments, dt, failures)
    returns = _solve_returns(moments, volume, dt, fixed, failures)
    stationary_law = law.from_moments(volume.mean, volume.variance)
    theta = PaperParams(
        first=stationary_law.first,
        second=stationary_law.second,
        rate=volume.rate,
        mu=returns.mu,
        beta=returns.beta,
        sigma=returns.sigma,
        rho=returns.rho,
    )
    params = np.stack(theta, axis=-1)
    params[failures.failed] = np.nan
    return params, failures.reasons


class _Failures:
    """The samples that have no valid root, each with the first reason found."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        """Start with no failure among an array of samples of this shape."""
        self.failed = np.zeros(shape, dtype=bool)
        self.reasons: dict[int, str] = {}

    def require(self, holds: Array, reason: str, value: Array) -> None:
        """Fail each sample where a condition does not hold, with its ``value`` in the reason."""
        for sample in np.flatnonzero(~holds & ~self.failed):
            self.reasons[int(sample)] = reason.format(np.ravel(value)[sample])
        self.failed |= ~holds

    def patched(self, values: Array, placeholder: float = 1.0) -> Array:
        """Return the values with a placeholder for failed samples, so that later steps can run."""
        return np.where(self.failed, placeholder, values)


class _VolumeRoot(NamedTuple):
    """The estimates of volume's λ, mean and variance, with figures from its AR(1) regression."""

    rate: Array  # λ
    mean: Array  # ζ
    variance: Array  # η
    lost_share: Array  # 1 - γ, the share of volume that decays in a step
    opening_variance: Array  # the sample variance of τ₀
    shock_variance: Array  # the sample variance of τ₁ - γτ₀


class _ReturnRoot(NamedTuple):
    """The explicit estimates of the return's parameters μ, β, σ and ρ."""

    mu: Array
    beta: Array
    sigma: Array
    rho: Array


def _solve_volume(moments: SampleMoments, dt: float, failures: _Failures) -> _VolumeRoot:
    """Return λ, ζ and η from the regression of the change in volume on the opening volume."""
    mean_opening = moments.mean[..., OPENING]
    opening_variance = moments.cov[..., OPENING, OPENING]
    change_variance = moments.cov[..., CHANGE, CHANGE]
    negligible = (_ROUNDING * mean_opening) ** 2

    failures.require(opening_variance > negligible, _CONSTANT_VOLUME, opening_variance)
    opening_variance = failures.patched(opening_variance)

    # E[τ₁ - τ₀ | τ₀] = (1 - γ)(ζ - τ₀)
    lost_share = -moments.cov[..., OPENING, CHANGE] / opening_variance
    failures.require((lost_share > 0) & (lost_share < 1), _NO_DECAY, 1 - lost_share)
    lost_share = failures.patched(lost_share, placeholder=0.5)
    rate = -np.log1p(-lost_share) / dt

    mean = mean_opening + moments.mean[..., CHANGE] / lost_share
    failures.require(mean > 0, _NO_MEAN, mean)
    mean = failures.patched(mean)

    # Var(τ₁ | τ₀) = (1 - γ²) η
    shock_variance = change_variance - lost_share**2 * opening_variance
    has_shocks = shock_variance > _ROUNDING * change_variance + negligible
    failures.require(has_shocks, _NO_SHOCKS, shock_variance)
    shock_variance = failures.patched(shock_variance)
    variance = shock_variance / (lost_share * (2 - lost_share))
    return _VolumeRoot(rate, mean, variance, lost_share, opening_variance, shock_variance)


def _solve_returns(
    moments: SampleMoments,
    volume: _VolumeRoot,
    dt: float,
    fixed: Mapping[str, float],
    failures: _Failures,
) -> _ReturnRoot:
    """Return the explicit estimates of μ, β, σ and ρ, given the estimates for ``volume``.

    μ, β and ρ solve three linear equations, which match the model to the sample's mean return and
    its covariances with the opening volume and with volume's shock. σ then matches the return's
    mean squared forecast error. Parameters in ``fixed`` keep their values. A sample whose σ² is not
    positive is recorded in ``failures``.
    """
    mean_opening = failures.patched(moments.mean[..., OPENING])
    mean_return = moments.mean[..., RETURN]
    return_variance = moments.cov[..., RETURN, RETURN]
    cov_with_opening = moments.cov[..., OPENING, RETURN]
    cov_with_shock = moments.cov[..., CHANGE, RETURN] + volume.lost_share * cov_with_opening
    volume_cumulants = np.stack([volume.mean, volume.variance], axis=-1)

    # E[X | τ₀] and Cov(X, τ₁ | τ₀) are linear in (μ, β, ρ). Setting each to one in turn gives their
    # coefficients, on a last axis of length three.
    unit_mu, unit_beta, unit_rho = np.eye(len(FIXABLE))
    per_unit = step_cumulants(
        volume_cumulants[..., None, :],
        volume.rate[..., None],
        mu=unit_mu,
        beta=unit_beta,
        sigma=0.0,
        rho=unit_rho,
        dt=dt,
    )
    slope_per_unit = per_unit[..., 1, 0, SLOPE]
    mean_per_unit = per_unit[..., 1, 0, INTERCEPT] + slope_per_unit * mean_opening[..., None]
    cov_per_unit = per_unit[..., 1, 1, INTERCEPT]

    # The equations d, td and ed match the model's moments to the sample's. All three are put in the
    # unit of the return.
    sd_opening = np.sqrt(volume.opening_variance)
    sd_shock = np.sqrt(volume.shock_variance)
    in_model = [
        mean_per_unit,
        slope_per_unit * sd_opening[..., None],
        cov_per_unit / sd_shock[..., None],
    ]
    in_sample = [mean_return, cov_with_opening / sd_opening, cov_with_shock / sd_shock]
    values = solve_mean_equations(np.stack(in_model, axis=-2), np.stack(in_sample, axis=-1), fixed)
    mu, beta, rho = (values[..., position] for position in range(len(FIXABLE)))

    # The equation d² says that the mean of d² is Var(βY + ρZ | τ₀) plus σ² times the mean of Y.
    slope = (slope_per_unit * values).sum(axis=-1)
    bias = mean_return - (mean_per_unit * values).sum(axis=-1)  # zero unless d was dropped
    mean_squared_error = (
        return_variance
        - 2 * slope * cov_with_opening
        + slope**2 * volume.opening_variance
        + bias**2
    )
    without_diffusion = step_cumulants(
        volume_cumulants, volume.rate, mu=mu, beta=beta, sigma=0.0, rho=rho, dt=dt
    )
    jump_variance = without_diffusion[..., 2, 0, INTERCEPT]
    mean_integrated_volume = mean_per_unit[..., FIXABLE.index("beta")]  # as β multiplies Y
    sigma2 = (mean_squared_error - jump_variance) / mean_integrated_volume

    rounding = _ROUNDING * return_variance + (_ROUNDING * mean_return) ** 2
    negligible = rounding / mean_integrated_volume
    reported = np.where(abs(sigma2) > negligible, sigma2, 0.0)
    failures.require(sigma2 > negligible, NO_VARIANCE, reported)
    return _ReturnRoot(mu, beta, np.sqrt(failures.patched(reported)), rho)


def mean_equations(fixed: Collection[str]) -> Array:
    """Return a mask of which of the three equations for μ, β and ρ remain, given those ``fixed``.

    The equations are on the return's forecast error, on its product with the opening volume, and on
    its product with volume's forecast error. Fixing μ or β drops the second, fixing both drops the
    first too, and fixing ρ drops the third.
    """
    free_drifts = sum(name not in fixed for name in ("mu", "beta"))
    return np.array([free_drifts > 0, free_drifts > 1, "rho" not in fixed])


def solve_mean_equations(matrix: Array, target: Array, fixed: Mapping[str, float]) -> Array:
    """Return (μ, β, ρ) from the linear equations ``matrix @ (μ, β, ρ) = target``.

    The rows of ``matrix`` (..., 3, 3) and of ``target`` (..., 3) are the equations d, td and ed.
    Parameters in ``fixed`` keep their values, and each drops an equation.
    """
    free = np.array([name not in fixed for name in FIXABLE])
    values = np.zeros(target.shape) + [fixed.get(name, 0.0) for name in FIXABLE]
    kept = mean_equations(fixed)
    unexplained = target[..., kept, None] - matrix[..., kept, :] @ values[..., None]
    values[..., free] = np.linalg.solve(matrix[..., kept, :][..., free], unexplained)[..., 0]
    return values


def _kept_equations(fixed: Mapping[str, float]) -> Array:
    """Return a mask of the seven estimating equations that remain, given the ``fixed`` parameters.

    The first three are for volume and the last is for σ, and these always remain. The three between
    them are those of ``mean_equations``.
    """
    return np.array([True, True, True, *mean_equations(fixed), True])


def _instruments(innovations: Innovations, opening: Array, kept: Array) -> Array:
    """Return the instrument of each estimating equation in the mask ``kept``: (..., n, equations).

    It is either one, or the ``opening`` volume less its stationary mean under ``innovations``.
    """
    centred = opening - np.asarray(innovations.stationary_law.cumulant(1))[..., None]
    return np.where(_TIMES_VOLUME[kept], centred[..., None], 1.0)


def asymptotic_cov(innovations: Innovations, fixed: Mapping[str, float]) -> Array:
    """Return the paper's covariance T = A⁻¹ Υ A⁻ᵀ of √n times the estimate: (..., 7, 7).

    A and Υ are expectations over the stationary law at the parameters of ``innovations``. Their
    integrands are cubic in τ₀, so two nodes give them exactly. Fixed parameters get zeros.
    """
    rule = innovations.stationary_law.cubic_rule()
    kept = _kept_equations(fixed)
    selection = np.eye(N_INNOVATIONS)[_INNOVATION[kept]]
    weights = _instruments(innovations, rule.nodes, kept)[..., None] * selection
    return expected_sandwich(innovations, rule, weights, free_mask(innovations.law, fixed))


@dataclass(frozen=True)
class ExplicitEquations:
    """The explicit estimator's equations on a sample, for an empirical sandwich covariance.

    Attributes
    ----------
    innovations : Innovations
        The innovations at the root.
    data : Transitions
        The whole sample.
    fixed : mapping
        The parameters that were held at given values.
    used : ndarray of bool, optional
        A mask of the steps behind the estimate; the others have terms of zero. None means all.
    """

    innovations: Innovations
    data: Transitions
    fixed: Mapping[str, float]
    used: Array | None = None

    @property
    def free(self) -> Array:
        """A mask of the parameters that were estimated."""
        return free_mask(self.innovations.law, self.fixed)

    def terms(self) -> Iterator[Array]:
        """Yield the terms of the kept equations, a row for each step, in consecutive chunks."""
        kept = _kept_equations(self.fixed)
        first = 0
        for chunk in self.data.chunks():
            values = self.innovations.values(chunk)[:, _INNOVATION[kept]]
            if self.used is not None:
                values[~self.used[first : first + chunk.nobs]] = 0
            first += chunk.nobs
            yield values * _instruments(self.innovations, chunk.opening, kept)

    def jacobian(self) -> Array:
        """Return minus the derivative of the mean term in all seven parameters: the sample's A."""
        data = self.data if self.used is None else self.data.take(self.used)
        every_equation = np.ones(_N_EQUATIONS, dtype=bool)
        # The derivatives are lines in τ₀, so sums against 1 and against τ₀ are all that is needed.
        instrument_sums = np.zeros((_N_EQUATIONS, 2))
        return_error_sums = np.zeros(2)
        for chunk in data.chunks():
            powers = np.vander(chunk.opening, 2, increasing=True)
            instruments = _instruments(self.innovations, chunk.opening, every_equation)
            instrument_sums += instruments.T @ powers
            return_error_sums += self.innovations.values(chunk)[:, D] @ powers

        derivatives = self.innovations.line_derivatives
        jacobian = np.einsum("ij,ijk->ik", instrument_sums, derivatives[_INNOVATION])
        # ed and d² also move with the means inside them, if d or td is not held to zero.
        jacobian[_ED_EQUATION] += return_error_sums @ derivatives[E]
        jacobian[_DD_EQUATION] += 2 * return_error_sums @ derivatives[D]
        return jacobian[_kept_equations(self.fixed)] / self.data.nobs

    def compute_deviations(self, edges: Array) -> Array:
        """Return the free estimates less each replicate of the jackknife, to first order."""
        jacobians = []
        for first, stop in pairwise(edges):
            rows = slice(first, stop)
            used = None if self.used is None else self.used[rows]
            block = replace(self, data=self.data.take(rows), used=used)
            jacobians.append((stop - first) * block.jacobian()[:, self.free])
        return solve_deviations(sum_by_block(self.terms(), edges), np.array(jacobians))
