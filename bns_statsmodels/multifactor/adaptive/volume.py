"""Volume under the adaptive scale: OU factors that share one shock.

    τ = m ε        fₖ ← γₖ fₖ + (1 - γₖ) wₖ ζ + gₖ (τ - m)

m is the sum of the factors' forecasts, gₖ their Kalman gains, and ε is positive with mean one.
This has the mean, the variance and the autocorrelation of a sum of independent OU factors. But
here the filter is the model itself, and shocks are in proportion to the level of volume, as real
ones are. m is a positive average of past volumes and the mean ζ, although one fₖ may be negative.

Volumes here are in units of ζ, and factors are deviations from their means.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import signal

from ..._typing import Array, Numeric
from ...process.cumulants import carry
from ...process.dynamics import Dynamics
from ..kalman import FactorFilter
from .averages import ewma_with_prior
from .design import Design

_FLOOR = 1e-12  # against rounding, where volume is next to nothing


class VolumePath(NamedTuple):
    """The state of volume and its forecasts, after each volume of a path, in units of ζ."""

    factors: Array  # less their means, on the last axis
    predicted: Array  # m, the next volume
    expected: Array  # y, the average of the factors' sum during the next step
    level: Array  # ℓ, the slow average of volume


class VolumeRecursion:
    """The recursion of the factors: as a filter, as a simulator, and for forecasts.

    Attributes
    ----------
    mean : float
        The mean volume ζ, in the user's unit.
    law : type
        The family of the shock ε, which is that of volume's stationary law.
    predicted_variance, shock_variance : float
        The stationary variance of m, and the variance of ε.
    """

    def __init__(self, dynamics: Dynamics, design: Design) -> None:
        self._design = design
        self._kalman = FactorFilter(dynamics.rates * dynamics.dt, dynamics.weights)
        self._decay = self._kalman.decay
        self._gains = self._kalman.gains
        # The share of each factor's opening value that is left, on average, during a step.
        self._carried = carry(dynamics.rates, dynamics.dt) / dynamics.dt
        self.mean = dynamics.law.cumulant(1)
        self.law = type(dynamics.law)
        variance = dynamics.law.cumulant(2) / self.mean**2
        unexplained = self._kalman.unexplained
        self.predicted_variance = max(variance * (1 - unexplained), _FLOOR)
        # From Var(τ - m) = Var ε · E m².
        self.shock_variance = variance * unexplained / (1 + self.predicted_variance)

    def predicted(self, factors: Array) -> Array:
        """Return m, the forecast of the next volume."""
        return np.maximum(1 + factors @ self._decay, _FLOOR)

    def expected(self, factors: Array) -> Array:
        """Return y, the forecast of the average of the factors' sum during the next step."""
        return np.maximum(1 + factors @ self._carried, _FLOOR)

    def settled(self, volume: Numeric) -> Array:
        """Return the factors after a long run of this volume."""
        response = self._gains / (1 - self._decay)
        return np.multiply.outer(volume - 1, response / response.sum())

    def filtered(self, volume: Array, before: float) -> Array:
        """Return the factors after each volume, following a long run of the volume ``before``.

        A volume that is NaN is taken to be as predicted.
        """
        return self._kalman.factors(volume - 1, self.settled(before))[1:]

    def run(self, volume: Array, before: float) -> VolumePath:
        """Return the factors as ``filtered`` does, with the forecasts and the slow average."""
        design = self._design
        factors = self.filtered(volume, before)
        filled = np.maximum(1 + factors @ np.ones(self._decay.size), _FLOOR)  # volume, without NaN
        level = ewma_with_prior(filled, design.level_decay, before, design.level_prior)[1:]
        return VolumePath(factors, self.predicted(factors), self.expected(factors), level)

    def simulate(self, factors: Array, level: Array, shocks: Array) -> VolumePath:
        """Return simulated factors and forecasts of volume, at the start and after each step.

        ``shocks`` has each volume over its forecast, as (steps, paths). The paths start from
        ``factors`` and from ``level``, the slow average of volume, which have a row for each path.
        """
        steps, count = shocks.shape
        level_decay = self._design.level_decay
        # Plain numbers are ten times as fast as arrays of one.
        now: list[Numeric] = list(factors.T) if count > 1 else factors[0].tolist()
        pairs = list(zip(self._decay.tolist(), self._gains.tolist(), strict=True))
        history = [now]
        for shock in shocks if count > 1 else shocks[:, 0].tolist():
            now = [decay * factor for (decay, _), factor in zip(pairs, now, strict=True)]
            surprise = (1 + sum(now)) * (shock - 1)
            now = [factor + gain * surprise for (_, gain), factor in zip(pairs, now, strict=True)]
            history.append(now)
        path = np.reshape(history, (steps + 1, -1, count)).swapaxes(1, 2)
        predicted = self.predicted(path)
        levels = np.vstack([level, (1 - level_decay) * predicted[:-1] * shocks])
        if steps > count:
            levels = signal.lfilter([1.0], [1.0, -level_decay], levels, axis=0)
        else:  # lfilter is slow on many short columns
            for step in range(steps):
                levels[step + 1] += level_decay * levels[step]
        return VolumePath(path, predicted, self.expected(path), levels)

    def forecasts(
        self, factors: Array, level: Array, coefficients: Mapping[str, float]
    ) -> Iterator[tuple[VolumePath, Array]]:
        """Yield, for each step ahead without end, the expected state of volume and a Jensen term.

        The forecasts start from ``factors`` and from ``level``, the slow average ℓ of volume. Past
        volume multiplies the variance by A = (y/ℓ)^p ℓ^κ, where y is the expected volume, and p and
        κ are the two elasticities in ``coefficients``. The Jensen term is log E A less log A at the
        means of y and ℓ. Their means and covariances are exact, and their law is taken to be nearly
        lognormal.
        """
        a = coefficients["elasticity"]
        b = coefficients["level_elasticity"] - a  # so that A is y^a ℓ^b
        level_decay = self._design.level_decay
        # The state is the factors, then ℓ. These vectors read m, y and ℓ from it.
        size = self._decay.size + 1
        to_m = np.append(self._decay, 0)
        to_y = np.append(self._carried, 0)
        to_level = np.eye(size)[-1]
        transition = np.diag(np.append(self._decay, level_decay))
        transition[-1] += (1 - level_decay) * to_m
        loadings = np.append(self._gains, 1 - level_decay)
        # Covariance matrices are flattened, so that a step is one matrix product.
        advance_cov = np.kron(transition, transition)
        shock_cov = np.outer(loadings, loadings).ravel()
        pairs = (to_m, to_m), (to_y, to_y), (to_level, to_level), (to_y, to_level)
        read_cov = np.array([np.outer(*pair).ravel() for pair in pairs])
        cov = np.zeros((size * size, level.size))
        while True:
            m = self.predicted(factors)
            y = self.expected(factors)
            var_m, var_y, var_level, cov_y_level = read_cov @ cov
            var_log_y = self._variance_of_log(var_y / y**2)
            var_log_level = self._variance_of_log(var_level / level**2)
            # The logs are given the correlation of the variables themselves.
            cov_logs = cov_y_level * np.sqrt(
                var_log_y * var_log_level / np.maximum(var_y * var_level, 1e-300)
            )
            convexity = (
                a * (a - 1) / 2 * var_log_y + b * (b - 1) / 2 * var_log_level + a * b * cov_logs
            )
            yield VolumePath(factors, m, y, level), convexity
            cov = advance_cov @ cov + np.outer(shock_cov, self.shock_variance * (m**2 + var_m))
            factors = factors * self._decay
            level = m + level_decay * (level - m)

    def _variance_of_log(self, relative_variance: Array) -> Array:
        """Return an approximation to Var(log V), given Var(V) / E(V)² for a positive V.

        It is the lognormal value v = log(1 + ``relative_variance``), damped to v / (1 + c v). The
        constant c is the design's ``tempering``.
        """
        lognormal = np.log1p(relative_variance)
        return lognormal / (1 + self._design.tempering * lognormal)
