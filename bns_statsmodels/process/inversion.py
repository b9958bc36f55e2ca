"""Densities and tail integrals from a cumulant function K, by contour integration.

Along a contour from -i∞ to +i∞ that crosses the real axis on the side of the tail,

    1/(2πi) ∫ exp(K(h) - hx) dh        is the density at x,
    with the integrand over h          the probability of the tail beyond x, up to its sign,
    with the integrand over h²         the expected excess E[|X - x|; X beyond x].

The contour crosses the real axis near the saddle point, which keeps relative accuracy in the
far tails. From there it follows a hyperbola into the half-plane where exp(-hx) decays, so the
integral converges even if the characteristic function does not decay at all. The trapezoid
rule converges geometrically on such a contour. Points with nearby saddles share one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from .._checks import warn
from .._typing import Array


class _Attempt(NamedTuple):
    """The shape of a contour, and the spacing of the trapezoid rule along it."""

    slant: float  # the angle between the hyperbola's asymptotes and the vertical
    step: float  # in the hyperbola's parameter y


# The Gaussian part decays for slants below π/4. Half of that leaves a strip of analyticity of
# half-width π/8, so the error is about exp(-2π (π/8) / _STEP) = 4e-14.
_SLANT = np.pi / 8
_STEP = 0.08
# These are tried in turn until one converges. The integrand can swell along a bent contour, but not
# along an upright one.
_ATTEMPTS = (
    _Attempt(_SLANT, _STEP),
    _Attempt(_SLANT, _STEP / 4),
    _Attempt(0.0, _STEP / 16),
)

_NODES_PER_BLOCK = 16  # summed before the next check of whether the integrand has died away
_MOST_NODES = 3200
_NEGLIGIBLE = 1e-15
_POINTS_PER_CHUNK = 2**13  # bounds the memory
# Doubling the step takes the square root of the relative error. So a sum that then moves by less
# than this share is right to 1e-6.
_MOST_CHANGE = 1e-3

# On each side of zero a *ladder* of candidate crossing points leads to the singularity of K. Its
# *rungs* are evenly spaced in the log odds of the share of the way there.
_RUNGS = 2049
_LOWEST_LOG_ODDS = -12
_HIGHEST_LOG_ODDS = 20
_SHARING_STRIDES = (4, 16, 64)  # a crossing is rounded to the coarsest of these that costs little


class LogIntegrals(NamedTuple):
    """The logarithms of the density at x, and of two integrals over the tail beyond x."""

    density: Array
    tail: Array  # P(X beyond x)
    excess: Array  # E[|X - x|; X beyond x]


class _Contours(NamedTuple):
    """The distinct contours of a set of points. Each field has an entry for each contour."""

    crossing: Array  # the real h at which it crosses the real axis
    width: Array  # the scale of its hyperbola
    bend: Array  # the sine of its slant, with the sign of x


class Inverter:
    """The Fourier inverse of ``base_cgf(h) + exposure * exposure_cgf(h)``, for any exposure ≥ 0.

    The unit of x should be about a standard deviation.

    Parameters
    ----------
    base_cgf, exposure_cgf : callable
        The part of the cumulant function that all points share, and the part that each point
        multiplies by its own exposure. Both must be analytic off the real axis, and on it between
        the ``bounds``.
    bounds : tuple of two floats
        The singularities on the real axis nearest to zero, the negative one first.
    pole : float
        The integrand of the ``excess`` is divided by h (h - pole). Zero gives the expected excess,
        and other values give option prices. No contour may cross near this pole.
    """

    def __init__(
        self,
        base_cgf: Callable[[Array], Array],
        exposure_cgf: Callable[[Array], Array],
        bounds: tuple[float, float],
        pole: float = 0.0,
    ) -> None:
        """Tabulate the cumulant function on two grids of real h, where saddle points are sought.

        Each grid, or ladder, runs from zero towards one of the ``bounds``. The tables are indexed
        by side, 0 for negative h and 1 for positive, and by rung, the position in the grid.
        """
        self._base_cgf = base_cgf
        self._exposure_cgf = exposure_cgf
        self._pole = pole

        lowest_log_odds = _LOWEST_LOG_ODDS - np.log(np.maximum(np.abs(bounds), 1))
        log_odds = np.linspace(lowest_log_odds, _HIGHEST_LOG_ODDS, _RUNGS, axis=-1)
        self._shares = special.expit(log_odds)
        self._ladder = np.array(bounds)[:, None] * self._shares
        self._base_values = base_cgf(self._ladder.astype(complex)).real
        self._exposure_values = exposure_cgf(self._ladder)
        # The barrier keeps the crossing away from the pole at zero and from the singularity.
        barrier = -np.log(self._shares * (1 - self._shares))
        self._base_with_barrier = self._base_values + barrier

    def integrate(self, x: Array, exposure: Array, upper: Array) -> LogIntegrals:
        """Return the log density, tail probability and expected excess at each point.

        Parameters
        ----------
        x : ndarray of shape (n,)
            The points, which must be finite and not zero.
        exposure : ndarray of shape (n,)
            Each point's multiple of ``exposure_cgf``.
        upper : ndarray of bool, of shape (n,)
            True to integrate over the tail above the point, and False for the tail below it.

        Warns
        -----
        RuntimeWarning
            If no contour converges at some points. Their values are NaN.
        """
        logs = np.full((len(LogIntegrals._fields), x.size), np.nan)
        for first in range(0, x.size, _POINTS_PER_CHUNK):
            pending = np.arange(first, min(first + _POINTS_PER_CHUNK, x.size))
            for attempt in _ATTEMPTS:
                side = upper[pending].astype(np.intp)
                values, converged = self._try_contour(x[pending], exposure[pending], side, attempt)
                logs[:, pending[converged]] = values[:, converged]
                pending = pending[~converged]
                if not pending.size:
                    break
        failures = np.isnan(logs).any(axis=0).sum()
        if failures:
            warn(
                f"The Fourier inversion did not converge at {failures:,} of {x.size:,} points, "
                "whose values are NaN. Check that the parameters and the horizon are of a usual "
                "size.",
                RuntimeWarning,
            )
        density, tail, excess = logs
        return LogIntegrals(density, tail, excess)

    def _cgf_with_barrier(self, exposure: Array, side: Array, rung: Array) -> Array:
        """Return the cumulant function at tabulated real points h, plus a logarithmic barrier.

        ``side`` is 0 for negative h and 1 for positive, and ``rung`` is the position in that side's
        grid. ``exposure`` multiplies ``exposure_cgf``. The barrier keeps the contour away from the
        pole at zero and from the singularity.
        """
        return self._base_with_barrier[side, rung] + exposure * self._exposure_values[side, rung]

    def _saddle_rungs(self, x: Array, exposure: Array, side: Array) -> Array:
        """Return each point's approximate saddle point, as an index (a rung) into its ladder of h.

        The saddle point is the real h that minimises K(h) - hx, here with the barrier added.
        ``side`` is 1 for the upper tail and 0 for the lower.
        """
        top = _RUNGS - 1

        def height(rung: Array) -> Array:
            """Return K(h) - hx plus the barrier, which is convex in h, at each point's rung."""
            return self._cgf_with_barrier(exposure, side, rung) - self._ladder[side, rung] * x

        # Bisect for the first rung from which the height rises.
        low = np.zeros_like(side)
        high = np.full_like(side, top)
        for _ in range(top.bit_length()):
            middle = np.minimum((low + high) // 2, top - 1)
            rising = height(middle + 1) > height(middle)
            low = np.where(rising, low, middle + 1)
            high = np.where(rising, middle, high)

        # Rounding lets points share a contour. It may enlarge the integrand by a factor of e.
        rung = high
        least_height = height(high)
        for stride in _SHARING_STRIDES:
            rounded = (high + stride // 2) // stride * stride
            rung = np.where(height(rounded) < least_height + 1, rounded, rung)
        return rung

    def _peak_widths(self, exposure: Array, side: Array, rung: Array) -> Array:
        """Return the width of the inversion integrand's peak at each point's saddle point.

        ``side`` and ``rung`` locate the saddle point in the grids of real h. The width comes from
        the curvature there, and is at most the distance to zero or to the singularity, whichever is
        nearer.
        """
        centre = np.clip(rung, 1, _RUNGS - 2)
        neighbours = np.stack([centre - 1, centre, centre + 1])
        h = self._ladder[side, neighbours]
        heights = self._cgf_with_barrier(exposure, side, neighbours)
        slope_before, slope_after = np.diff(heights, axis=0) / np.diff(h, axis=0)
        curvature = 2 * (slope_after - slope_before) / (h[-1] - h[0])
        room = abs(self._ladder[side, rung]) * np.minimum(1, 1 / self._shares[side, rung] - 1)
        return 1 / np.sqrt(np.maximum(curvature / 2, room**-2.0))

    def _shared_contours(
        self, x: Array, exposure: Array, side: Array, rung: Array, slant: float
    ) -> tuple[_Contours, Array]:
        """Return the distinct contours of integration, and the index of the one for each x.

        ``side`` and ``rung`` locate each point's saddle point in the grids of real h, and ``slant``
        is the angle of the contours from the vertical. Points share a contour if they agree in
        rung, side and the sign of x. The contour is as narrow as the narrowest peak among them.
        """
        key = 4 * rung + 2 * side + (x > 0)
        _, example, contour_of_point = np.unique(key, return_index=True, return_inverse=True)
        width = np.full(example.size, np.inf)
        np.minimum.at(width, contour_of_point, self._peak_widths(exposure, side, rung))
        contours = _Contours(
            crossing=self._ladder[side[example], rung[example]],
            width=width,
            bend=np.sign(x[example]) * np.sin(slant),
        )
        return contours, contour_of_point

    def _try_contour(
        self, x: Array, exposure: Array, side: Array, attempt: _Attempt
    ) -> tuple[Array, Array]:
        """Return the three log integrals as rows, and a mask of the points where they converged.

        ``side`` is 1 for the upper tail and 0 for the lower. The integrand below the real axis is
        the conjugate of that above, so only the upper half of each contour is summed.
        """
        slant, step = attempt
        rung = self._saddle_rungs(x, exposure, side)
        contours, contour_of_point = self._shared_contours(x, exposure, side, rung, slant)
        # The integrand is divided by its value at the crossing, so that it cannot underflow.
        crossing_cgf = self._base_values[side, rung] + exposure * self._exposure_values[side, rung]
        log_scale = crossing_cgf - self._ladder[side, rung] * x

        sums = np.zeros((len(LogIntegrals._fields), x.size))
        coarse_sums = np.zeros_like(sums)  # with twice the step
        active = np.arange(x.size)  # the points whose integrand has not yet died away
        for first_node in range(0, _MOST_NODES, _NODES_PER_BLOCK):
            # Nodes are worked out once for each contour in use, and ``row`` maps them to points.
            in_use, row = np.unique(contour_of_point[active], return_inverse=True)
            width = contours.width[in_use, None]
            bend = contours.bend[in_use, None]
            y = step * np.arange(first_node, first_node + _NODES_PER_BLOCK)
            offset = width * (bend * (np.cosh(y) - 1) + 1j * np.cos(slant) * np.sinh(y))
            dh_dy = width * (bend * np.sinh(y) + 1j * np.cos(slant) * np.cosh(y))
            h = contours.crossing[in_use, None] + offset

            exponent = self._base_cgf(h)[row] + exposure[active, None] * self._exposure_cgf(h)[row]
            exponent -= offset[row] * x[active, None] + crossing_cgf[active, None]
            trapezoid_weights = np.where(y == 0, 0.5, 1)
            terms = np.exp(exponent) * (dh_dy * trapezoid_weights)[row]
            unfinished = abs(terms[:, -1]) > _NEGLIGIBLE * width[row, 0]

            # The divisors accumulate: 1 for the density, h for the tail, h (h - pole) for excess.
            for integral, divisor in enumerate((1, h[row], h[row] - self._pole)):
                terms /= divisor
                sums[integral, active] += terms.imag.sum(axis=1)
                coarse_sums[integral, active] += 2 * terms.imag[:, ::2].sum(axis=1)
            active = active[unfinished]
            if not active.size:
                break

        # The lower tail comes out with a minus sign, and so may a value that is lost in rounding.
        magnitudes = np.maximum(abs(sums) * step / np.pi, np.finfo(float).tiny)
        # The density (the first row) is not judged: it may have no limit where the tail is known.
        errors = abs(sums - coarse_sums)[1:]
        errors[:, active] += abs(terms[unfinished, -1]) / _MOST_CHANGE  # for a sum cut short
        with np.errstate(divide="ignore"):
            immaterial = np.log(errors * step) + log_scale < np.log(_NEGLIGIBLE)
        accurate = errors <= _MOST_CHANGE * abs(sums[1:])
        return np.log(magnitudes) + log_scale, np.all(accurate | immaterial, axis=0)
