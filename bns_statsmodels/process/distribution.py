"""The distribution of a return, from its cumulant function (Appendix A of the paper).

Over a time t, with w(h) = βh + σ²h²/2, the cumulant function has three terms:

    log E exp(hX) = h μt + exposure w(h) + what the jumps add

The *exposure* is the integrated volume that the known state yields as it decays. The *drift* μt
only shifts the return, so the inversion works with *offsets*: distances from the drift, in units of
the stationary return's standard deviation, which keeps the contour's numbers near one.
"""

from functools import cached_property

import numpy as np
from scipy import special

from .._typing import Array, Numeric
from .cumulants import INTERCEPT, SLOPE, carry
from .dynamics import Dynamics
from .inversion import Inverter, LogIntegrals

_NEAR_ZERO = 1e-100  # stands in for an offset of zero, where the contour has no side to bend to
_LARGEST_OFFSET = 1e150  # its square is still finite
_LOG_DECAY_MARGIN = 10  # by which a transform must beat 1/h, in logs, to count as decaying faster

# The search for a quantile.
_MOST_ITERATIONS = 200
_BRACKET_SDS = 1e6  # the half-width of the first bracket
_ABSOLUTE_RESOLUTION = 1e-18  # a bracket this narrow has found the quantile
_RELATIVE_RESOLUTION = 1e-13
_LOG_ODDS_TOLERANCE = 1e-7  # one more Newton step from so small a miss leaves only rounding
_LEAST_PROBABILITY = 1e-16  # keeps the log odds finite
_MOST_LOG_STEP = 100  # keeps a Newton step finite where the density vanishes


def _integrable(offset: Array) -> Array:
    """Return standardized returns made safe for Fourier inversion: finite, and never zero.

    An ``offset`` is a return's distance from the drift, in stationary standard deviations. Huge
    ones are clipped. NaN, and those next to zero, become a tiny positive number.
    """
    offset = np.clip(np.nan_to_num(offset), -_LARGEST_OFFSET, _LARGEST_OFFSET)
    return np.where(abs(offset) < _NEAR_ZERO, _NEAR_ZERO, offset)


def _midpoint_in_logs(low: Array, high: Array) -> Array:
    """Return the middle of each bracket on a signed logarithmic scale.

    Halving on this scale finds quantiles that crowd against a pole of the density at zero.
    """
    middle = (np.arcsinh(low / _ABSOLUTE_RESOLUTION) + np.arcsinh(high / _ABSOLUTE_RESOLUTION)) / 2
    return _ABSOLUTE_RESOLUTION * np.sinh(middle)


class ReturnDistribution:
    """The distribution of the log return summed over some steps, given a state or stationary.

    Parameters
    ----------
    dynamics : Dynamics
        The process.
    state : ndarray, optional
        The factors' known values, on the last axis. The leading axes broadcast with the argument
        of each method. None gives the stationary distribution.
    steps : float
        The number of steps that the return covers.
    wait : int
        The number of steps between the time of ``state`` and the start of the return.
    """

    def __init__(
        self, dynamics: Dynamics, state: Array | None = None, steps: float = 1, wait: int = 0
    ) -> None:
        """Work out the return's drift, exposure, mean and scale."""
        self._dynamics = dynamics
        self._years = steps * dynamics.dt
        self._drift = dynamics.mu * self._years
        self._epsilons = carry(dynamics.rates, self._years)
        self._opening_is_known = state is not None and wait == 0
        # The share of each factor's known value that survives until the return starts.
        if state is None:
            self._surviving = np.zeros_like(dynamics.rates)
            state = dynamics.factor_means
        else:
            self._surviving = dynamics.decay(wait)
        # The state matters only through the integrated volume that it leaves as it decays.
        self._exposure = state @ (self._surviving * self._epsilons)

        mean_lines = dynamics.cumulants(steps)[:, 1, 0]
        opening = dynamics.expected_state(state, wait)
        mean = mean_lines[:, INTERCEPT].sum() + opening @ mean_lines[:, SLOPE]
        self._mean_over_drift = mean - self._drift
        _, stationary_variance, _, _ = dynamics.return_cumulants(steps)
        self._scale = np.sqrt(stationary_variance)

    @classmethod
    def at_step(
        cls, dynamics: Dynamics, state: Array, step: int, cumulative: bool
    ) -> ReturnDistribution:
        """Return the distribution of a future step's return, where step 1 is the next.

        If ``cumulative``, it is that of the sum of the returns up to the end of that step.
        """
        if cumulative:
            return cls(dynamics, state, steps=step)
        return cls(dynamics, state, wait=step - 1)

    def _jump_cgf(self, h: Array) -> Array:
        """Return the part of the cumulant function that comes from jumps after the known state."""
        dynamics = self._dynamics
        total = dynamics.jump_cgf(h, g=0, years=self._years)
        if self._opening_is_known:
            return total
        # Earlier jumps act through the opening state. By self-decomposability, their cumulant
        # function is the stationary one minus that of the share which survives from the state.
        w = dynamics.cgf_per_volume(h)
        factors = zip(dynamics.factor_laws, self._epsilons, self._surviving, strict=True)
        for law, epsilon, surviving in factors:
            total += law.cgf(epsilon * w) - law.cgf(surviving * epsilon * w)
        return total

    @cached_property
    def domain(self) -> tuple[float, float]:
        """The open interval of real h on which the cumulant function is finite."""
        dynamics = self._dynamics
        # Each extreme argument of the law's cumulant functions is a h + b h², and must stay below
        # the law's bound. In 1/h the roots are of opposite signs, or zero if it never gets there.
        reciprocal_roots = []
        for law, epsilon in zip(dynamics.factor_laws, self._epsilons, strict=True):
            linear = epsilon * dynamics.beta
            quadratic = epsilon * dynamics.sigma**2 / 2
            arguments = [
                (dynamics.rho, 0.0),  # for a jump at the end of the return's period
                (dynamics.rho + linear, quadratic),  # for a jump at its start
            ]
            if not self._opening_is_known:
                arguments.append((linear, quadratic))  # for the opening state
            reciprocal_roots += [np.roots([law.bound, -a, -b]).real for a, b in arguments]
        return 1 / np.min(reciprocal_roots), 1 / np.max(reciprocal_roots)

    def cgf(self, h: Array) -> Array:
        """Return the cumulant function log E exp(hX), for real or complex h.

        Outside the domain it is inf for a real argument, and NaN for a complex one.
        """
        lower, upper = self.domain
        inside = (lower < h.real) & (h.real < upper)
        safe_h = np.where(inside, h, 0).astype(complex)
        value = safe_h * self._drift + self._exposure * self._dynamics.cgf_per_volume(safe_h)
        value = value + self._jump_cgf(safe_h.ravel()).reshape(safe_h.shape)
        if not np.iscomplexobj(h):
            value = value.real
        value_outside = np.where(np.isnan(h) | (h.imag != 0), np.nan, np.inf)
        return np.where(inside, value, value_outside)

    def _tilted_inverter(self, tilt: float, pole: float = 0.0) -> Inverter:
        """Return the Fourier inverter for the density of the return X times exp(tilt (X - drift)).

        It takes offsets: distances from the drift, in stationary standard deviations. ``pole`` is
        the second pole of the integrand for the expected excess, as in ``Inverter``, and is nonzero
        for option prices. Like ``tilt``, it is given per unit of the return.
        """
        lower, upper = self.domain
        return Inverter(
            base_cgf=lambda h: self._jump_cgf(h / self._scale + tilt),
            exposure_cgf=lambda h: self._dynamics.cgf_per_volume(h / self._scale + tilt),
            bounds=((lower - tilt) * self._scale, (upper - tilt) * self._scale),
            pole=pole * self._scale,
        )

    @cached_property
    def _inverter(self) -> Inverter:
        """The Fourier inverter that gives the return's density and tail integrals.

        It takes offsets: distances from the drift, in stationary standard deviations.
        """
        return self._tilted_inverter(0.0)

    def _integrate_offsets(self, offset: Array, exposure: Array, upper: Array) -> LogIntegrals:
        """Return the logs of the density, tail probability and expected excess at each ``offset``.

        An offset is a return's distance from the drift, in stationary standard deviations.
        ``exposure`` is the integrated volume that the known state yields, and the mask ``upper``
        picks the upper tail. An offset of zero is moved just above it, so a point mass there counts
        in the lower tail.
        """
        return self._inverter.integrate(_integrable(offset), exposure, upper)

    def _integrate_outer_tail(self, x: Numeric) -> tuple[LogIntegrals, Array]:
        """Return the log integrals at returns x, over the tail that faces away from the mean.

        The density and the excess are in the unit of offsets. The second result is a mask of the
        points whose tail is the upper one.
        """
        x, exposure, mean_over_drift = np.broadcast_arrays(x, self._exposure, self._mean_over_drift)
        upper = x - self._drift > mean_over_drift
        with np.errstate(over="ignore"):
            offset = (x - self._drift) / self._scale
        integrals = self._integrate_offsets(offset.ravel(), exposure.ravel(), upper.ravel())
        if_not_finite = np.where(np.isnan(x), np.nan, -np.inf)
        density, tail, excess = (
            np.where(np.isfinite(x), logs.reshape(x.shape), if_not_finite) for logs in integrals
        )
        return LogIntegrals(density, tail, excess), upper

    def log_payoff(self, x: Array) -> Array:
        """Return the log expected payoff of the out-of-the-money option with the log strike x.

        That is a call, E(exp X - exp x)⁺, where x is positive, and a put, E(exp x - exp X)⁺,
        elsewhere. Each is the contour integral of exp(cgf(h) + (1 - h) x) / (h (h - 1)): to the
        right of both poles for a call, and to the left of both for a put.
        """
        x, exposure = np.broadcast_arrays(x, self._exposure)
        offset = _integrable((x - self._drift) / self._scale)
        is_call = x > 0
        logs = np.empty(x.shape)
        # The tilt moves the pole nearer to the contour to zero, and the other one to -1 or 1.
        for rows, tilt, pole in ((is_call, 1.0, -1.0), (x <= 0, 0.0, 1.0)):
            if rows.any():
                inverter = self._tilted_inverter(tilt, pole)
                logs[rows] = inverter.integrate(offset[rows], exposure[rows], is_call[rows]).excess
        return logs + np.log(self._scale) + np.where(is_call, self._drift, x)

    def logpdf(self, x: Array) -> Array:
        """Return the log density at returns x, which is inf at a pole or an atom."""
        integrals, _ = self._integrate_outer_tail(x)
        log_density = integrals.density - np.log(self._scale)
        # Without exposure there is a pole or an atom at the drift, unless the characteristic
        # function decays faster than 1/h.
        (far_cgf,) = self._jump_cgf(np.array([1j / _NEAR_ZERO / self._scale]))
        decays_slowly = far_cgf.real > np.log(_NEAR_ZERO) - _LOG_DECAY_MARGIN
        singular = decays_slowly & (x == self._drift) & (self._exposure == 0)
        return np.where(singular, np.inf, log_density)

    def cdf(self, x: Array) -> Array:
        """Return the probability of a return of at most x."""
        integrals, upper = self._integrate_outer_tail(x)
        tail = np.minimum(np.exp(integrals.tail), 1)
        return np.where(upper, 1 - tail, tail)

    def ppf(self, q: Numeric) -> Array:
        """Return the quantiles at the probabilities q: infinite at 0 and 1, and NaN beyond them."""
        q, exposure, mean_over_drift = np.broadcast_arrays(q, self._exposure, self._mean_over_drift)
        quantiles = np.select([q == 0, q == 1], [-np.inf, np.inf], np.nan)
        inside = (q > 0) & (q < 1)
        mean_offset = mean_over_drift[inside] / self._scale
        offset = self._quantile_offsets(q[inside], exposure[inside], mean_offset)
        quantiles[inside] = self._drift + self._scale * offset
        return quantiles

    def _quantile_offsets(self, q: Array, exposure: Array, mean_offset: Array) -> Array:
        """Return the quantiles at the probabilities q, inside (0, 1), as offsets from the drift.

        Offsets are in stationary standard deviations, and ``mean_offset`` is that of the mean.
        ``exposure`` is the integrated volume that the known state yields. The search is Newton's
        method on the log odds, which are nearly linear in both tails. A step that leaves the
        bracket, or follows one that did not halve the miss, is replaced by bisection.
        """
        rough_sd = np.sqrt(1 + exposure * (self._dynamics.sigma / self._scale) ** 2)
        offsets = mean_offset + rough_sd * special.ndtri(q)
        bracket_high = _BRACKET_SDS * rough_sd + abs(mean_offset)
        bracket_low = -bracket_high
        last_miss = np.full(q.size, np.inf)
        active = np.arange(q.size)
        for _ in range(_MOST_ITERATIONS):
            guess = offsets[active]
            upper = guess > mean_offset[active]
            log_density, log_tail, _ = self._integrate_offsets(guess, exposure[active], upper)
            log_rest = np.log(np.maximum(-np.expm1(log_tail), _LEAST_PROBABILITY))
            log_odds = np.where(upper, log_rest - log_tail, log_tail - log_rest)
            miss = log_odds - special.logit(q[active])

            low = np.where(miss < 0, guess, bracket_low[active])
            high = np.where(miss < 0, bracket_high[active], guess)
            bracket_low[active] = low
            bracket_high[active] = high

            # The slope of the log odds is the density over the product of the two tails.
            inverse_slope = np.exp(np.minimum(log_tail + log_rest - log_density, _MOST_LOG_STEP))
            newton = guess - miss * inverse_slope
            use_newton = (low <= newton) & (newton <= high) & (abs(miss) < last_miss[active] / 2)
            offsets[active] = np.where(use_newton, newton, _midpoint_in_logs(low, high))
            last_miss[active] = np.where(use_newton, abs(miss), np.inf)

            failed = np.isnan(miss)
            offsets[active[failed]] = np.nan
            bracketed = high - low < _ABSOLUTE_RESOLUTION + _RELATIVE_RESOLUTION * abs(guess)
            converged = use_newton & (abs(miss) < _LOG_ODDS_TOLERANCE)
            active = active[~(bracketed | failed | converged)]
            if not active.size:
                break
        return offsets

    def tail_mean(self, q: float) -> Array:
        """Return the mean of the lowest share q of returns: minus the expected shortfall."""
        quantile = self.ppf(q)
        integrals, upper = self._integrate_outer_tail(quantile)
        excess = self._scale * np.exp(integrals.excess)
        # E(x - X)⁺ = E(X - x)⁺ + x - E X turns an excess above the quantile into the one below.
        converted = excess + quantile - self._drift - self._mean_over_drift
        excess_below = np.where(upper, converted, excess)
        return quantile - excess_below / q

    def mirrored(self) -> Mirrored:
        """Return the distribution of minus this return, which a short position earns."""
        return Mirrored(self, self._drift + self._mean_over_drift)


class Mirrored:
    """The distribution of minus a return."""

    def __init__(self, original: ReturnDistribution, original_mean: Numeric) -> None:
        """Keep the distribution and the mean of the return itself."""
        self._original = original
        self._original_mean = original_mean

    def ppf(self, q: Numeric) -> Array:
        """Return the quantiles of minus the return at the probabilities q."""
        return -self._original.ppf(1 - q)

    def tail_mean(self, q: float) -> Array:
        """Return the mean of the lowest share q of minus the return."""
        # The highest share q of the returns, and all the others, average to the mean.
        return ((1 - q) * self._original.tail_mean(1 - q) - self._original_mean) / q

    def mirrored(self) -> ReturnDistribution:
        """Return the distribution of the return itself."""
        return self._original
