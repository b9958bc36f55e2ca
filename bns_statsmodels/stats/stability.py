"""Nyblom's (1989) test that parameters are constant, from each observation's influence."""

from functools import cache

import numpy as np

from .._typing import Array

# The inversion below is periodic in the statistic. Half a period is beyond any tail of interest.
_PERIOD = 24
_FREQUENCY_COUNT = 8000


def compute_nyblom(influence: Array) -> tuple[float, float]:
    """Return the statistic and the p-value of the joint test of the columns of ``influence``.

    The statistic is Σ Sₜᵀ V⁻¹ Sₜ / n², where Sₜ is the running sum of the rows and V their
    covariance.
    """
    scaled = influence / np.sqrt(np.mean(influence**2, axis=0))
    sums = scaled.cumsum(axis=0)
    statistic = float(np.trace(np.linalg.solve(scaled.T @ scaled, sums.T @ sums)) / len(sums))
    return statistic, compute_cramer_von_mises_sf(statistic, influence.shape[1])


def compute_cramer_von_mises_sf(statistic: float, df: int) -> float:
    """Return P(∫ |B|² > ``statistic``), for a Brownian bridge B in ``df`` dimensions.

    The characteristic function is inverted by the midpoint rule.
    """
    if statistic >= _PERIOD / 2:
        return 0.0
    frequencies, weights = _get_inversion_rule(df)
    terms = weights * np.exp(-1j * frequencies * statistic)
    return float(np.clip(0.5 + terms.imag.sum(), 0, 1))


@cache
def _get_inversion_rule(df: int) -> tuple[Array, Array]:
    """Return the frequencies t, and the weighted characteristic function (z / sinh z)^(df/2).

    Here z = √(-2it). Its real part is positive, which keeps the logarithm below continuous.
    """
    midpoints = np.arange(_FREQUENCY_COUNT) + 0.5
    frequencies = 2 * np.pi / _PERIOD * midpoints
    z = np.sqrt(-2j * frequencies)
    log_ratio = np.log(2 * z) - z - np.log1p(-np.exp(-2 * z))
    return frequencies, np.exp(df / 2 * log_ratio) / (np.pi * midpoints)
