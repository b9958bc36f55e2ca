"""The Gamma-OU law (Section 2.1.2 of the paper)."""

import math

import numpy as np
from scipy import special

from ..._typing import Array, Numeric
from .base import Law
from .jumps import compound_poisson


class Gamma(Law):
    """Gamma-distributed volume with shape ν (``first``) and rate α (``second``).

    The driver Z is compound Poisson: ν jumps per unit of span, each exponential with mean 1/α.
    """

    name = "gamma"
    label = "Gamma-OU"
    param_names = ("nu", "alpha")

    @property
    def _nu(self) -> Numeric:
        """The shape ν."""
        return self.first

    @property
    def _alpha(self) -> Numeric:
        """The rate α."""
        return self.second

    @classmethod
    def from_moments(cls, mean: Numeric, variance: Numeric) -> Gamma:
        """Return the gamma law with mean ν/α and variance ν/α² as given."""
        return cls(mean**2 / variance, mean / variance)

    def cumulant(self, order: int) -> Numeric:
        """Return the n-th cumulant of volume, ν (n - 1)! / αⁿ."""
        return self._nu * math.factorial(order - 1) / self._alpha**order

    def logpdf(self, volume: Array) -> Array:
        """Return the log of the gamma density at each positive volume."""
        nu = self._nu
        alpha = self._alpha
        return nu * np.log(alpha * volume) - np.log(volume) - alpha * volume - special.gammaln(nu)

    @property
    def bound(self) -> float:
        """The singularity α of the cumulant functions."""
        return self._alpha

    def cgf(self, z: Array) -> Array:
        """Return the cumulant function of volume, -ν log(1 - z/α)."""
        # numpy's log1p loses the small part of a complex argument; scipy's does not.
        return -self._nu * special.log1p(-z / self._alpha)

    def driver_cgf(self, z: Array) -> Array:
        """Return the cumulant function of Z(1), k(z) = νz / (α - z)."""
        return self._nu * z / (self._alpha - z)

    def integrated_driver_cgf(self, start: Array, rise: Array, span: float) -> Array:
        """Return the integral of ``k(start + rise * (1 - exp(-s)))`` up to ``span``, exactly."""
        alpha = self._alpha
        limit = start + rise  # of k's argument, as s grows
        gap = alpha - limit
        with np.errstate(all="ignore"):
            # The argument of k moves along a straight line that misses α, so the principal
            # logarithm of the ratio of its end points is the continuous one.
            log_ratio = special.log1p(rise * np.expm1(-span) / (alpha - start))
            direct = (limit * span + alpha * log_ratio) / gap

            # The direct form is 0/0 where the gap closes. Near there, the same value is rearranged
            # around log(1 + u) / u, which tends to one.
            growth = np.expm1(span) / (alpha - start)
            u = gap * growth
            rearranged = alpha * growth * np.where(u == 0, 1, special.log1p(u) / u) - span
            gap_is_narrow = (abs(gap) < alpha / 10) & (abs(u) < 0.5)
            return self._nu * np.where(gap_is_narrow, rearranged, direct)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Return ``size`` independent gamma volumes."""
        return rng.standard_gamma(self._nu, size) / self._alpha

    def draw_driver(self, rng: np.random.Generator, span: float, size: int) -> tuple[Array, Array]:
        """Return increments of Z over a span and the decayed part of each, drawing every jump."""

        def draw_jumps(uniform: Array) -> tuple[Array, Array]:
            """Return the jumps' sizes, in units of 1/α, and their ages at the end of the span."""
            return rng.standard_exponential(uniform.size), span * uniform

        total, lost = compound_poisson(rng, self._nu * span, size, draw_jumps)
        return total / self._alpha, lost / self._alpha

    def describe_jumps(self, span: float) -> dict[str, float]:
        """Return the expected number of jumps in a step of this span, and their mean size."""
        return {"jumps_per_step": self._nu * span, "mean_jump": 1 / self._alpha}
