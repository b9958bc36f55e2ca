"""The shock W of a return under the adaptive scale, and the one-step distribution that it gives.

W is normal inverse Gaussian with mean zero and variance one: a normal whose mean and variance move
with an inverse Gaussian Z. Every moment is finite, so simulated variances settle down.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from ..._typing import Array, Numeric
from ...process.laws import Law
from ...process.laws.inverse_gaussian import InverseGaussian
from .design import Design

_NEGLIGIBLE = 1e-13  # as a probability, and as a value of Z
_STEP = 0.25  # of a numerical derivative, in prior standard deviations


def quadrature(law: Law) -> tuple[Array, Array]:
    """Return nodes and weights for expectations under ``law``, without the negligible ones."""
    nodes, weights = law.smooth_rule()
    return nodes[weights > _NEGLIGIBLE], weights[weights > _NEGLIGIBLE]


@dataclass(frozen=True)
class NormalMixture:
    """A mixture of normals, each with its weight, mean and standard deviation."""

    weights: Array
    means: Array
    sds: Array

    def _quantile(self, q: float) -> float:
        """Return the quantile at one probability, by finding a root."""
        sign = 1 if q <= 0.5 else -1  # the nearer tail keeps its digits

        def miss(x: float) -> float:
            """Return the log of the tail probability at ``x`` over the one that is wanted."""
            tail = special.ndtr(sign * (x - self.means) / self.sds) @ self.weights
            return np.log(tail + 1e-300) - np.log(min(q, 1 - q))

        reach = 4.0
        while miss(-reach) * miss(reach) > 0:
            reach *= 4
        return optimize.brentq(miss, -reach, reach, xtol=1e-10)

    def ppf(self, q: Numeric) -> Array:
        """Return the quantiles at the probabilities ``q``."""
        return np.vectorize(self._quantile, otypes=[float])(q)

    def tail_mean(self, q: float) -> Array:
        """Return the mean of the lowest share ``q`` of outcomes."""
        z = (self._quantile(q) - self.means) / self.sds
        return (self.means * special.ndtr(z) - self.sds * stats.norm.pdf(z)) @ self.weights / q

    def partial_moments(self, start: float, end: float) -> Array:
        """Return the first partial moments beyond ``start``, capped at ``end``: lower, then upper.

        They are E[clip(-X, start, end) - start] and the same of X, so an outcome short of
        ``start`` counts as zero. ``Tails`` has the same figures of a sample.
        """
        signed_means = np.multiply.outer([-1, 1], self.means)
        z = (signed_means - np.reshape([start, end], (2, 1, 1))) / self.sds  # (limit, tail, normal)
        excess = self.sds * (z * special.ndtr(z) + stats.norm.pdf(z))
        beyond_start, beyond_end = excess @ self.weights
        return beyond_start - beyond_end

    def mirrored(self) -> NormalMixture:
        """Return the distribution of minus the variable."""
        return NormalMixture(self.weights, -self.means, self.sds)

    def pdf(self, x: Array) -> Array:
        """Return the density at the points ``x``."""
        return np.array([stats.norm.pdf(point, self.means, self.sds) @ self.weights for point in x])


@dataclass(frozen=True)
class Shock:
    """The law of W = slope (Z - 1) + √(Z (1 - slope² Var Z)) N, where N is standard normal."""

    mixing_variance: float  # Var Z; without a slope the kurtosis is 3 (1 + Var Z)
    slope: float  # negative for a longer lower tail

    @property
    def _mixing(self) -> Law:
        """The law of Z, which is inverse Gaussian with a mean of one."""
        return InverseGaussian.from_moments(1.0, self.mixing_variance)

    def _moments_given(self, mixing: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of W at these values of Z."""
        normal_share = 1 - self.slope**2 * self.mixing_variance
        return self.slope * (mixing - 1), np.sqrt(normal_share * mixing)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Return ``size`` independent draws of W."""
        mean, sd = self._moments_given(self._mixing.draw(rng, size))
        return mean + sd * rng.standard_normal(size)

    def scaled(self, variances: Array, weights: Array) -> NormalMixture:
        """Return the distribution of √v W, where v takes these values with these probabilities."""
        nodes, mass = quadrature(self._mixing)
        mean, sd = self._moments_given(np.maximum(nodes, _NEGLIGIBLE))
        roots = np.sqrt(variances)
        pairs = (weights, mass), (roots, mean), (roots, sd)
        return NormalMixture(*(np.outer(*pair).ravel() for pair in pairs))


class Tails(NamedTuple):
    """The mean amount by which a sample's standardized errors pass ``tail_start``, in each tail.

    The mean is over all the errors, with zero for those that do not pass it: a first partial
    moment. An error counts no further than ``tail_end``.
    """

    lower: float
    upper: float
    variance: float  # of either mean

    @classmethod
    def of(cls, errors: Array, design: Design) -> Tails:
        """Return the figures of these standardized errors."""
        start = design.tail_start
        end = design.tail_end
        excess = np.clip([-errors, errors], start, end) - start
        # One more error, at the end of a tail, keeps a short and calm sample from seeming certain.
        variance = (excess.var(axis=1).mean() + (end - start) ** 2 / errors.size) / errors.size
        lower, upper = excess.mean(axis=1).tolist()
        return cls(lower, upper, float(variance))


def fitted_shock(
    asymmetry: float, tails: Tails | None, design: Design, variances: Array, weights: Array
) -> Shock:
    """Return the law of the return's shock, with its skew and kurtosis fitted to sample ``tails``.

    The law is normal inverse Gaussian, with a mixing variable Z. Its skew and Var Z have a normal
    prior, whose centre follows the leverage parameter ``asymmetry``, and is returned if ``tails``
    is None. The tails are nearly linear in those two, so the posterior mean is one step of a
    Bayesian regression. ``variances`` and ``weights`` are the values and probabilities of the
    multiplier by which a step's own volume scales the shock's variance.
    """

    def shock(skew: float, mixing_variance: float) -> Shock:
        """Return the shock with this skew and Var Z, each held within its range."""
        skew = np.clip(skew, -design.largest_skew, design.largest_skew)
        least, most = design.mixing_range
        least = max(least, skew**2 / design.largest_slope_share)
        mixing_variance = np.clip(mixing_variance, least, most)
        return Shock(float(mixing_variance), float(skew / mixing_variance))

    def implied_tails(point: Array) -> Array:
        """Return the capped partial moment of each tail at this skew and Var Z."""
        errors = shock(*point).scaled(variances, weights)
        return errors.partial_moments(design.tail_start, design.tail_end)

    centre = design.mixing_variance * np.array([-design.skew_per_asymmetry * asymmetry, 1])
    if tails is None:
        return shock(*centre)
    at_centre = implied_tails(centre)
    prior_sds = np.array([design.skew_sd, design.mixing_sd])
    slopes = np.column_stack(
        [(at_centre - implied_tails(centre - move)) / _STEP for move in _STEP * np.diag(prior_sds)]
    )
    misses = np.array([tails.lower, tails.upper]) - at_centre
    moves = slopes.T @ np.linalg.solve(slopes @ slopes.T + tails.variance * np.eye(2), misses)
    return shock(*(centre + prior_sds * moves))
