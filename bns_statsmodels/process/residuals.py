"""The Brownian shocks that the data imply (Section 4.4 of the paper).

Solving the return's equation for its shock gives the standardized residual

    W = (X - μΔ - βY - ρZ) / (σ √Y)        with        Z = τ₁ - τ₀ + λY.

The integrated volume Y is not observed. A *scheme* approximates it from the opening and the closing
volume of the step.
"""

from collections.abc import Sequence

import numpy as np

from .._typing import Array, Numeric
from .dynamics import Dynamics

# For each scheme, the weight of a step's closing volume in its average volume Y/Δ.
SCHEMES = {"end": 1.0, "start": 0.0, "trapezoid": 0.5}

_MIN_RELATIVE_VOLUME = 0.05  # of the mean, for a residual to enter a p-value
_TINY_SPAN = 1e-4  # below this λΔ a formula cancels, and its leading term is used


def within_step(opening: Array, closing: Array, scheme: str) -> Array:
    """Return the average volume during each step, as a weighted mean of its two ends.

    ``scheme`` is a key of ``SCHEMES``, which gives the weight of ``closing``. The rest goes to
    ``opening``.
    """
    closing_weight = SCHEMES[scheme]
    return closing_weight * closing + (1 - closing_weight) * opening


def standardize(
    returns: Array,
    opening: Array,
    closing: Array,
    outflow: Array,
    scheme: str,
    params: Sequence[Numeric],
    dt: float,
) -> Array:
    """Return the standardized residual W of each step, or NaN where the step had no volume.

    Parameters
    ----------
    returns, opening, closing : ndarray
        Each step's log return, and its volume at the start and at the end.
    outflow : ndarray
        The volume lost to decay per year within each step. With one factor it is λY/Δ.
    scheme : {"end", "start", "trapezoid"}
        How the step's average volume is approximated.
    params : sequence
        The values of μ, β, σ and ρ.
    dt : float
        The step Δ, in years.
    """
    mu, beta, sigma, rho = params
    integrated_volume = within_step(opening, closing, scheme) * dt
    jumps = closing - opening + outflow * dt
    sd = sigma * np.sqrt(integrated_volume)
    shocks = returns - mu * dt - beta * integrated_volume - rho * jumps
    return shocks / np.where(sd > 0, sd, np.nan)


def mask_low_volume(resid: Array, volume: Array) -> Array:
    """Return ``resid`` with NaN where ``volume`` is below 5% of its mean along the last axis.

    A residual divides the error in the estimate of μ by the root of volume. So where volume decays
    to nearly zero, it is arbitrarily large even if the model is true.
    """
    threshold = _MIN_RELATIVE_VOLUME * np.nanmean(volume, axis=-1, keepdims=True)
    return np.where(volume > threshold, resid, np.nan)


def excess_kurtosis(dynamics: Dynamics) -> float:
    """Return roughly the excess kurtosis that residuals have even if the model is true.

    It comes from taking Y to be τ₁Δ, and is three times the mean square of the error Y/Δ - τ₁,
    over the square of the mean volume.
    """
    spans = dynamics.rates * dynamics.dt
    mean_decay = -np.expm1(-spans) / spans
    # Var(Y/Δ) + Var τ₁ - 2 Cov(Y/Δ, τ₁), for a factor of unit variance.
    exact = 2 * (1 - mean_decay) / spans + 1 - 2 * mean_decay
    error_variances = np.where(spans < _TINY_SPAN, 2 * spans / 3, exact)
    mean = dynamics.law.cumulant(1)
    variance = dynamics.law.cumulant(2)
    return float(3 * dynamics.weights @ error_variances * variance / mean**2)
