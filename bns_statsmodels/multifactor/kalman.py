"""The best linear estimate of the factors from their sum: a steady-state Kalman filter."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import signal
from scipy.linalg import lapack

from .._typing import Array

# A search builds hundreds of filters, so their few coefficients are worked out in plain floats.


def _polynomial(roots: Sequence[float]) -> list[float]:
    """Return the coefficients of the monic polynomial with these roots, as ``numpy.poly`` does."""
    terms = [1.0]
    for root in roots:
        terms = [high - root * low for high, low in zip([*terms, 0.0], [0.0, *terms], strict=True)]
    return terms


def _real_roots(terms: Sequence[float]) -> list[float]:
    """Return the real parts of the roots of a polynomial, given its highest term first."""
    if len(terms) == 2:
        slope, intercept = terms
        return [-intercept / slope]
    return np.roots(terms).real.tolist()


def _without(values: list[float], k: int) -> list[float]:
    """Return a copy of ``values`` that lacks the one at position ``k``."""
    return values[:k] + values[k + 1 :]


class FactorFilter:
    """The steady-state Kalman filter of a sum of first-order autoregressions.

    A sum of K of them is an ARMA(K, K - 1) process, so the filter is a fixed linear recursion. It
    works on deviations from the mean, with time along the last axis.

    Parameters
    ----------
    spans : ndarray of shape (K,)
        Each factor's rate of decay per step, λΔ. They must all differ.
    weights : ndarray of shape (K,)
        Each factor's share of the variance of the sum.

    Attributes
    ----------
    decay : ndarray of shape (K,)
        Each factor's autoregressive coefficient, γ = exp(-λΔ).
    gains : ndarray of shape (K,)
        The Kalman gains: the share of an innovation that each factor takes. They sum to one.
    unexplained : float
        The variance of an innovation, as a share of the variance of the sum.
    """

    def __init__(self, spans: Array, weights: Array) -> None:
        self.decay = np.exp(-spans)
        decays = self.decay.tolist()
        losses = [-math.expm1(-span) for span in spans.tolist()]  # 1 - γ, to full precision
        shock_variances = [
            weight * loss * (2 - loss)
            for weight, loss in zip(weights.tolist(), losses, strict=True)
        ]
        # The spectrum is Σ shock variance / γ / (pole - r), where r = z + 1/z - 2. Its zeros lie
        # between the poles, and give the roots of the moving average.
        poles = [loss * loss / decay for loss, decay in zip(losses, decays, strict=True)]
        numerators = [
            [shock_variances[k] / decay * term for term in _polynomial(_without(poles, k))]
            for k, decay in enumerate(decays)
        ]
        zeros = _real_roots([sum(terms) for terms in zip(*numerators, strict=True)])
        roots = [1 / (1 + r / 2 + math.sqrt(r + r * r / 4)) for r in zeros]
        self._ma_roots = roots
        self._ar_polynomial = np.array(_polynomial(decays))
        self._ma_polynomial = np.array([*_polynomial(roots), 0.0])
        self.gains = np.array(
            [
                math.prod(decay - root for root in roots)
                / math.prod(decay - other for other in _without(decays, k))
                for k, decay in enumerate(decays)
            ]
        )
        # The variance of an innovation follows from the spectrum at z = -1.
        spectrum = sum(
            variance / (1 + decay) ** 2
            for variance, decay in zip(shock_variances, decays, strict=True)
        )
        ratio = math.prod(1 + decay for decay in decays) / math.prod(1 + root for root in roots)
        self.unexplained = spectrum * ratio**2

    @property
    def log_determinant(self) -> float:
        """Σ log(variance of an error / its steady value), for a filter started knowing nothing.

        This is the term by which the exact Gaussian likelihood weighs against very slow factors.
        Szegő's limit theorem gives it in closed form.
        """
        signed_roots = [(decay, 1) for decay in self.decay.tolist()]
        signed_roots += [(root, -1) for root in self._ma_roots]
        return -sum(
            sign * other_sign * math.log1p(-root * other)
            for root, sign in signed_roots
            for other, other_sign in signed_roots
        )

    def innovations(self, deviations: Array, start: Array, missing: Array) -> Array:
        """Return the one-step forecast errors of the sum, in the shape of ``deviations``.

        Parameters
        ----------
        deviations : ndarray of shape (..., steps)
            The sum of the factors, less its mean.
        start : ndarray of shape (..., K)
            The factors, less their means, before the first step.
        missing : ndarray of int
            The positions of NaN values, which only a single path may have. Each is replaced by
            its prediction, and so has no error.
        """
        count = self.decay.size
        # The autoregressive part cancels the decay of the start after its first few steps.
        fading = start @ self.decay[:, None] ** np.arange(1, count + 1)
        initial = -fading
        for lag in range(1, count):
            initial[..., lag:] -= self._ar_polynomial[lag] * fading[..., :-lag]
        if not missing.size:
            errors, _ = signal.lfilter(
                self._ar_polynomial, self._ma_polynomial, deviations, zi=initial
            )
            return errors
        # Each step has one unknown, its error or else minus its value: a banded triangular system.
        values = deviations.copy()
        values[missing] = 0.0
        known = values.copy()
        known[:count] += initial[: known.size]
        for lag in range(1, count + 1):
            known[lag:] += self._ar_polynomial[lag] * values[:-lag]
        bands = np.repeat(self._ma_polynomial[None], known.size, axis=0)
        bands[missing] = self._ar_polynomial
        errors, _ = lapack.dtbtrs(bands.T, known, uplo="L", diag="U")
        errors[missing] = 0.0
        return errors

    def factors(self, deviations: Array, start: Array) -> Array:
        """Return the filtered factors, less their means, at the start and after each step.

        The arguments are as for ``innovations``. The result has the shape (..., steps + 1, K).
        """
        errors = self.innovations(deviations, start, np.flatnonzero(np.isnan(deviations)))
        paths = np.empty((self.decay.size, *errors.shape[:-1], errors.shape[-1] + 1))
        for k, (decay, gain) in enumerate(zip(self.decay, self.gains, strict=True)):
            paths[k, ..., 0] = start[..., k]
            paths[k, ..., 1:] = gain * errors
            paths[k] = signal.lfilter([1.0], [1.0, -decay], paths[k])
        return np.moveaxis(paths, 0, -1)
