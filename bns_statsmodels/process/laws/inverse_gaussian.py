"""The IG-OU law (Section 2.1.3 of the paper)."""

import math

import numpy as np
from scipy import special

from ..._typing import Array, Numeric
from .base import Law
from .jumps import check_effort, compound_poisson

# A simulated span is cut into slices this fine, which keeps the error in the variances of the
# increments below 0.1%.
_FEWEST_SLICES = 16
_WIDEST_SLICE = 0.1

# How far to step aside from the bound, as a share of it, where a closed form is 0/0.
_SIDESTEP = 1e-10


class InverseGaussian(Law):
    """Inverse Gaussian volume with the parameters δ (``first``) and γ (``second``).

    Its mean is δ/γ and its variance δ/γ³. The driver Z jumps infinitely often in any interval.
    This γ is the law's parameter, and not the decay exp(-λΔ).
    """

    name = "ig"
    label = "IG-OU"
    param_names = ("delta", "gamma")

    @property
    def _delta(self) -> Numeric:
        """The parameter δ."""
        return self.first

    @property
    def _gamma(self) -> Numeric:
        """The parameter γ."""
        return self.second

    @classmethod
    def from_moments(cls, mean: Numeric, variance: Numeric) -> InverseGaussian:
        """Return the inverse Gaussian law with mean δ/γ and variance δ/γ³ as given."""
        gamma = np.sqrt(mean / variance)
        return cls(mean * gamma, gamma)

    def cumulant(self, order: int) -> Numeric:
        """Return the n-th cumulant of volume, δ (2n - 3)!! / γ²ⁿ⁻¹."""
        double_factorial = math.prod(range(1, 2 * order - 2, 2))
        return self._delta * double_factorial / self._gamma ** (2 * order - 1)

    def logpdf(self, volume: Array) -> Array:
        """Return the log of the inverse Gaussian density at each positive volume."""
        exponent = (self._delta - self._gamma * volume) ** 2 / (2 * volume)
        return np.log(self._delta / np.sqrt(2 * np.pi)) - 1.5 * np.log(volume) - exponent

    @property
    def bound(self) -> float:
        """The branch point γ²/2 of the cumulant functions."""
        return self._gamma**2 / 2

    def _root(self, z: Array) -> Array:
        """Return √(γ² - 2z), of which all the cumulant functions are made."""
        return np.sqrt(self._gamma**2 - 2 * z)

    def cgf(self, z: Array) -> Array:
        """Return volume's cumulant function δ(γ - √(γ² - 2z)), in a form that does not cancel."""
        return 2 * self._delta * z / (self._gamma + self._root(z))

    def driver_cgf(self, z: Array) -> Array:
        """Return the cumulant function of Z(1), k(z) = δz / √(γ² - 2z)."""
        return self._delta * z / self._root(z)

    def integrated_driver_cgf(self, start: Array, rise: Array, span: float) -> Array:
        """Return the integral of ``k(start + rise * (1 - exp(-s)))`` up to ``span``, exactly."""
        # The formula is 0/0 where the limit is the bound, so step aside by a negligible amount.
        sidestep = _SIDESTEP * self.bound
        at_bound = abs(start + rise - self.bound) < sidestep / 2
        start = start - sidestep * at_bound

        limit = start + rise  # of k's argument, as s grows
        travelled = -rise * np.expm1(-span)  # by k's argument, within the span
        root_at_start = self._root(start)
        root_at_limit = self._root(limit)
        # The root at the start minus the root at the end of the span, without the cancellation.
        root_fall = 2 * travelled / (root_at_start + self._root(start + travelled))
        log_ratio = special.log1p(-root_fall / (root_at_start + root_at_limit))
        return self._delta * (limit / root_at_limit * (span + 2 * log_ratio) - root_fall)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Return ``size`` independent volumes, by the method of Michael, Schucany and Haas.

        A chi-squared draw gives two candidates, the mean times a ratio and the mean over that
        ratio, and a uniform draw chooses between them.
        """
        # Generator.wald cancels to nothing, or below, for tiny δγ on numpy before 2.3.
        scaled_chi2 = rng.standard_normal(size) ** 2 / (2 * self._delta * self._gamma)
        ratio = 1 + scaled_chi2 + np.sqrt(scaled_chi2 * (scaled_chi2 + 2))
        take_smaller = rng.random(size) * (1 + ratio) < ratio
        return self.cumulant(1) * np.where(take_smaller, 1 / ratio, ratio)

    def draw_driver(self, rng: np.random.Generator, span: float, size: int) -> tuple[Array, Array]:
        """Return increments of Z over a span and the decayed part of each, slice by slice.

        What survives a slice of the span is an inverse Gaussian variable, which stands for the
        infinitely many small jumps, plus finitely many other jumps. Only that variable's age is
        approximated, by the middle of its slice. So what survives the span, and with it volume,
        has its exact law, while the total is exact in mean.
        """
        delta = self._delta
        gamma = self._gamma
        slices = max(_FEWEST_SLICES, math.ceil(span / _WIDEST_SLICE))
        check_effort(slices * size)
        width = span / slices
        growth = math.expm1(width / 2)  # a slice has δγ times this many of the finite jumps

        def draw_jumps(uniform: Array) -> tuple[Array, Array]:
            """Return the sizes of the finitely many jumps, and their ages at the span's end."""
            position, slice_number = np.modf(uniform * slices)
            highest_tempering = 1 + position * growth
            tempering = gamma * np.maximum(highest_tempering * rng.random(uniform.size), 1)
            sizes = (rng.standard_normal(uniform.size) / tempering) ** 2
            ages = (slice_number + 1) * width - 2 * np.log1p(position * growth)
            return sizes, ages

        total, lost = compound_poisson(rng, delta * gamma * growth * slices, size, draw_jumps)
        small_jumps = InverseGaussian(2 * delta * math.sinh(width / 4), gamma * math.exp(width / 4))
        for age in (np.arange(slices) + 0.5) * width:
            sizes = small_jumps.draw(rng, size)
            total += sizes
            lost -= sizes * math.expm1(-age)
        return total, lost
