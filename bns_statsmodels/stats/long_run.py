"""Long-run variances: estimates of the variance of a sum of autocorrelated terms.

There are two estimators: Newey and West's, and the equal-weighted cosine estimator. Both take terms
of mean zero, as ``chunks``: arrays of shape (steps, k) that follow each other in time. So a long
sample's terms need never be in memory all at once.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy import fft, special

from .._typing import Array

FEWEST_COSINES = 8
_MOST_COSINES = 2048  # with which a standard error is known to 1.6%
_MOST_BINS = 2**15  # far more than the cosines, so each cosine is nearly constant within a bin
_PERSISTENCE_LEVEL = 0.01  # the significance level of the F test for persistence
_CUT_IF_PERSISTENT = 9  # each rejection by that test divides the number of cosines by this


def default_lags(nobs: int) -> int:
    """Return the number of lags by Newey and West's rule of thumb, as in statsmodels."""
    return int(4 * (nobs / 100) ** (2 / 9))


def newey_west_sum(chunks: Iterable[Array], lags: int) -> Array:
    """Return the Newey-West covariance of the sum of the terms, of shape (k, k).

    It has Bartlett weights on ``lags`` lags, and is not divided by the number of terms.
    """
    total = np.zeros(())
    overlap = None
    for chunk in chunks:
        if overlap is not None:
            # The last terms of the chunk before pair with the first of this one. Their products
            # with each other are already in the total, and must not be counted twice.
            chunk = np.concatenate([overlap, chunk])
            total = total - _bartlett_sum(overlap, lags)
        total = total + _bartlett_sum(chunk, lags)
        if lags:
            overlap = chunk[-lags:]
    return total


def _bartlett_sum(terms: Array, lags: int) -> Array:
    """Return the sum of the outer products of pairs of terms, with Bartlett weights: (k, k).

    This is statsmodels' ``S_hac_simple``, at a cost that does not grow with the lags. Two terms
    j steps apart share lags + 1 - j of the moving windows of lags + 1 steps. So the outer products
    of the windows' sums give each pair its Bartlett weight, times lags + 1.
    """
    if not lags:
        return terms.T @ terms
    running_sums = terms.T.cumsum(axis=1)
    window_sums = np.hstack([running_sums, running_sums[:, -1:].repeat(lags, axis=1)])
    window_sums[:, lags + 1 :] -= running_sums[:, :-1]
    return window_sums @ window_sums.T / (lags + 1)


def cosine_sums(chunks: Iterable[Array], nobs: int) -> Array:
    """Return the low-frequency cosine transforms of ``nobs`` terms, of shape (cosines, k).

    Row j is √2 Σ cos(π j (t - ½) / n) · term, for j from 1 to 0.4 n^⅔, kept within 8 to 2,048.

    The rows are nearly independent, each with the variance of the plain sum, unless the terms have
    a memory as long as the cosine's period. So the mean product of the first B estimates that
    variance with B degrees of freedom: the equal-weighted cosine estimator.
    """
    n_cosines = np.clip(int(0.4 * nobs ** (2 / 3)), FEWEST_COSINES, _MOST_COSINES)
    return fft.dct(_sums_in_bins(chunks, nobs), axis=0)[1 : n_cosines + 1] / np.sqrt(2)


def _sums_in_bins(chunks: Iterable[Array], nobs: int) -> Array:
    """Return the sums of the terms in at most ``_MOST_BINS`` runs of steps, of shape (bins, k)."""
    width = math.ceil(nobs / _MOST_BINS)
    bins = np.zeros(0)
    first_step = 0
    for chunk in chunks:
        if first_step == 0:  # only now is the number of columns known
            bins = np.zeros((math.ceil(nobs / width), chunk.shape[1]))
        # A chunk may begin in the middle of a bin, which its first rows then complete.
        starts = np.arange(-(first_step % width), len(chunk), width).clip(0)
        sums = np.add.reduceat(chunk, starts) if width > 1 else chunk
        bins[(first_step + starts) // width] += sums
        first_step += len(chunk)
    return bins


def usable_cosines(sums: Array) -> int:
    """Return how many rows of ``cosine_sums`` to average, which is also the degrees of freedom.

    If the terms are persistent, the later rows miss part of the variance. So the number is cut to a
    ninth for as long as a test finds persistence, down to ``FEWEST_COSINES``.
    """
    count = len(sums)
    while count > FEWEST_COSINES and _shows_persistence(sums[:count] ** 2):
        count = max(count // _CUT_IF_PERSISTENT, FEWEST_COSINES)
    return count


def _shows_persistence(squares: Array) -> bool:
    """Return whether the slowest cosines have more variance than the rest, in any column.

    ``squares`` are the squared rows of ``cosine_sums``. F tests compare the first few rows, and the
    first quarter of them, with the others.
    """
    count = len(squares)
    for n_slow in {FEWEST_COSINES, max(count // 4, FEWEST_COSINES)}:
        critical_value = special.fdtri(n_slow, count - n_slow, 1 - _PERSISTENCE_LEVEL)
        slow_variance = squares[:n_slow].mean(axis=0)
        fast_variance = squares[n_slow:].mean(axis=0)
        if (slow_variance > critical_value * fast_variance).any():
            return True
    return False
