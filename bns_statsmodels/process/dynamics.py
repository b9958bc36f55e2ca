"""Volume as a sum of independent Ornstein-Uhlenbeck factors, with the returns that it drives.

The paper's model has one factor. With several, the return's Y and Z are sums over the factors, and
so are its cumulants.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import NamedTuple

import numpy as np

from .._typing import Array, Numeric
from .cumulants import INTERCEPT, SLOPE, step_cumulants
from .laws import Law

RETURN_PARAMS = ("mu", "beta", "sigma", "rho")


def numbered(name: str, count: int) -> list[str]:
    """Return ``name_1``, ``name_2``, ... for ``count`` factors, or the plain name for one."""
    if count == 1:
        return [name]
    return [f"{name}_{number}" for number in range(1, count + 1)]


def _weight_names(count: int) -> list[str]:
    """Return the names of the factors' weights but the last, which is one minus the others."""
    return numbered("weight", count)[:-1]


def volume_param_names(law: type[Law], count: int) -> list[str]:
    """Return the names of volume's parameters: the law's, ``count`` rates, and the weights."""
    return [*law.param_names, *numbered("lambda", count), *_weight_names(count)]


def param_names(law: type[Law]) -> list[str]:
    """Return the names of the paper's seven parameters, in order."""
    return [*volume_param_names(law, 1), *RETURN_PARAMS]


class Moments(NamedTuple):
    """Forecast moments for a future step.

    Attributes
    ----------
    mean, variance : ndarray
        The moments of the return in that step alone.
    volume : ndarray
        The expected volume at the end of the step.
    cumulative_mean, cumulative_variance : ndarray
        The moments of the return summed from the forecast's origin to the end of the step.
    """

    mean: Array
    variance: Array
    volume: Array
    cumulative_mean: Array
    cumulative_variance: Array

    def of(self, cumulative: bool) -> tuple[Array, Array]:
        """Return the mean and variance of the summed return if ``cumulative``, else of a step's."""
        if cumulative:
            return self.cumulative_mean, self.cumulative_variance
        return self.mean, self.variance


@dataclass(frozen=True)
class Dynamics:
    """The BNS process at given parameters. With one factor it is the paper's model.

    In its methods a *state* is an array with the factors' values on its last axis. With one factor
    that value is the volume.

    Attributes
    ----------
    law : Law
        The stationary law, whose mean and variance are those of total volume.
    rates : ndarray
        Each factor's rate of decay λ, per year.
    weights : ndarray
        Each factor's share of the variance of volume. They sum to one.
    mu, beta, sigma, rho : float
        The parameters of the return X = μΔ + βY + σ √Y W + ρZ.
    dt : float
        The step Δ, in years.
    mean_shares : ndarray, optional
        Each factor's share of the mean of volume. None means the same shares as ``weights``.
    """

    law: Law
    rates: Array
    weights: Array
    mu: float
    beta: float
    sigma: float
    rho: float
    dt: float
    mean_shares: Array | None = None

    @classmethod
    def from_params(
        cls, law: type[Law], count: int, dt: float, params: Mapping[str, float]
    ) -> Dynamics:
        """Return the process with ``count`` factors, from its parameters by name.

        The return's parameters may be left out. Then σ is one, and μ, β and ρ are zero.
        """
        first_name, second_name = law.param_names
        weights = [params[name] for name in _weight_names(count)]
        return cls(
            law=law(params[first_name], params[second_name]),
            rates=np.array([params[name] for name in numbered("lambda", count)]),
            weights=np.append(weights, 1 - np.sum(weights)),
            mu=params.get("mu", 0.0),
            beta=params.get("beta", 0.0),
            sigma=params.get("sigma", 1.0),
            rho=params.get("rho", 0.0),
            dt=dt,
        )

    @property
    def _shares_of_mean(self) -> Array:
        """Each factor's share of the mean of volume."""
        return self.weights if self.mean_shares is None else self.mean_shares

    @property
    def half_lives(self) -> Array:
        """The number of steps in which each factor decays by half."""
        return np.log(2) / (self.rates * self.dt)

    @property
    def factor_means(self) -> Array:
        """The stationary mean of each factor."""
        return self._shares_of_mean * self.law.cumulant(1)

    @cached_property
    def factor_laws(self) -> list[Law]:
        """The stationary law of each factor."""
        return list(map(self.law.part, self._shares_of_mean, self.weights, strict=False))

    @property
    def typical_return(self) -> float:
        """The standard deviation of a step's diffusion, when volume is at its mean."""
        return float(self.sigma * np.sqrt(self.law.cumulant(1) * self.dt))

    @property
    def jumps_per_step(self) -> float:
        """The expected number of jumps in a step under the gamma law with volume's moments."""
        mean, variance = self.law.cumulants(2)
        return float(self.rates @ self.weights * self.dt * mean**2 / variance)

    def decay(self, steps: Numeric = 1) -> Array:
        """Return the share of each factor that is left after ``steps``, on a new last axis."""
        return np.exp(-np.multiply.outer(steps, self.rates * self.dt))

    def acf(self, nlags: int) -> Array:
        """Return the autocorrelation of volume at the lags 0 to ``nlags``."""
        return self.decay(np.arange(nlags + 1)) @ self.weights

    def cumulants(self, steps: Numeric = 1, order: int = 2) -> Array:
        """Return each factor's part of the joint cumulants of the return over ``steps`` and volume.

        Entry ``[..., factor, p, q, :]`` holds the intercept and the slope, in the factor's opening
        value, of the cumulant of order p in the return and q in closing volume. Leading axes are
        those of ``steps``. The drift μ is shared among the factors by their weights.
        """
        return step_cumulants(
            np.stack([law.cumulants(order) for law in self.factor_laws]),
            rate=self.rates,
            mu=self.mu * self.weights,
            beta=self.beta,
            sigma=self.sigma,
            rho=self.rho,
            dt=np.asarray(steps * self.dt)[..., None],
        )

    def cgf_per_volume(self, h: Array) -> Array:
        """Return w(h) = βh + σ²h²/2, the cumulant function of X per unit of integrated volume."""
        return h * (self.beta + self.sigma**2 * h / 2)

    def jump_cgf(self, h: Array, g: Numeric, years: float) -> Array:
        """Return the jumps' part of the joint cumulant function log E exp(hX + gτ₁).

        X is the return over ``years``, and τ₁ the volume at their end. The part is the integral
        over that time of the driving process's cumulant function, summed over the factors.
        """
        w = self.cgf_per_volume(h)
        by_factor = [
            law.integrated_driver_cgf(self.rho * h + g, w / rate - g, rate * years)
            for law, rate in zip(self.factor_laws, self.rates, strict=True)
        ]
        return np.sum(by_factor, axis=0)

    def expected_state(self, state: Array, steps: Numeric) -> Array:
        """Return the expected values of the factors, ``steps`` steps after they were ``state``."""
        decayed_share = -np.expm1(-np.multiply.outer(steps, self.rates * self.dt))
        return self.decay(steps) * state + decayed_share * self.factor_means

    def forecast(self, state: Array, step: Numeric) -> Moments:
        """Return the moments of return and volume in a future step, given the factors' ``state``.

        ``step`` is 1 for the next step. It broadcasts with the leading axes of ``state``.
        """
        opening_mean = self.expected_state(state, step - 1)
        opening_variance = self.weights * self.law.cumulant(2) * (1 - self.decay(step - 1) ** 2)
        one_step = self.cumulants()
        all_steps = self.cumulants(step)
        # The step's mean return moves with its opening state, which is itself uncertain.
        variance_of_mean = opening_variance @ one_step[:, 1, 0, SLOPE] ** 2
        return Moments(
            mean=_return_cumulant(one_step, 1, opening_mean),
            variance=_return_cumulant(one_step, 2, opening_mean) + variance_of_mean,
            volume=self.expected_state(state, step).sum(axis=-1),
            cumulative_mean=_return_cumulant(all_steps, 1, state),
            cumulative_variance=_return_cumulant(all_steps, 2, state),
        )

    def return_cumulants(self, steps: float = 1) -> Array:
        """Return the first four cumulants of the stationary return over ``steps`` steps."""
        order = 4
        factorials = np.array([factorial(p) for p in range(order + 1)])
        lines_by_factor = self.cumulants(steps, order)[:, :, 0]  # of the return alone: q = 0
        total = lines_by_factor[..., INTERCEPT].sum(axis=0)
        for law, lines in zip(self.factor_laws, lines_by_factor, strict=True):
            # Given τ₀ the cumulant function holds τ₀ b(h). Averaging over τ₀ turns that term into
            # Σ κₙ b(h)ⁿ / n!, whose powers of b are taken as power series in h.
            slope_series = lines[:, SLOPE] / factorials
            power = np.ones(1)
            for n in range(1, order + 1):
                power = np.convolve(power, slope_series)[: order + 1]
                total += law.cumulant(n) / factorials[n] * power * factorials
        return total[1:]

    def moments(self) -> dict[str, float]:
        """Return the stationary moments of volume, of the variance σ²τ, and of a step's return."""
        mean, variance, third, fourth = self.return_cumulants()
        mean_volume, variance_volume = self.law.cumulants(2)
        return {
            "mean_volume": mean_volume,
            "variance_volume": variance_volume,
            "mean_variance": self.sigma**2 * mean_volume,
            "sd_variance": self.sigma**2 * np.sqrt(variance_volume),
            "mean_return": mean,
            "sd_return": np.sqrt(variance),
            "skewness_return": third / variance**1.5,
            "kurtosis_return": 3 + fourth / variance**2,
            "annual_volatility": np.sqrt(variance / self.dt),
        }


def _return_cumulant(table: Array, order: int, state: Array) -> Array:
    """Return a cumulant of the return given its opening state, from ``Dynamics.cumulants``."""
    by_factor = table[..., order, 0, INTERCEPT] + table[..., order, 0, SLOPE] * state
    return by_factor.sum(axis=-1)
