"""Statistics of residual tests for many series at once, as a bootstrap needs them.

Each function takes ``rows`` of shape (series, nobs), in which NaN marks an excluded residual, and
returns (series, tests). A larger value is more evidence against the model. A series with too few
residuals gives NaN.
"""

import numpy as np
from scipy import special

from .._typing import Array
from .residual_tests import compute_autocorrelations


def _centre_rows(rows: Array) -> Array:
    """Return each row less its mean, with zeros for the excluded values."""
    included = ~np.isnan(rows)
    values = np.where(included, rows, 0)
    values -= values.sum(axis=1, keepdims=True) / included.sum(axis=1, keepdims=True)
    return values * included


def compute_portmanteau(rows: Array, lags: Array, squared: bool) -> Array:
    """Return the sum of the squared autocorrelations up to each of ``lags``, as Ljung-Box."""
    correlations = compute_autocorrelations(_centre_rows(rows**2 if squared else rows), lags.max())
    terms = correlations**2 / (rows.shape[1] - np.arange(1, lags.max() + 1))
    return terms.cumsum(axis=1)[:, lags - 1]


def compute_arch(rows: Array, lags: int) -> Array:
    """Return the R² of the squares on ``lags`` of their lags, by the Yule-Walker equations."""
    correlations = compute_autocorrelations(_centre_rows(rows**2), lags)
    distances = abs(np.subtract.outer(np.arange(lags), np.arange(lags)))
    matrices = np.pad(np.nan_to_num(correlations), ((0, 0), (1, 0)), constant_values=1)[
        :, distances
    ]
    slopes = np.linalg.solve(matrices, correlations[..., None])[..., 0]
    return np.sum(slopes * correlations, axis=1, keepdims=True)


def compute_variance_break(rows: Array) -> Array:
    """Return the absolute log ratio of the mean squares in the last and the first third."""
    third = round(rows.shape[1] / 3)
    first, last = (
        np.nansum(part**2, axis=1) / np.sum(~np.isnan(part), axis=1)
        for part in (rows[:, :third], rows[:, -third:])
    )
    return abs(np.log(last / first))[:, None]


def compute_jarque_bera(rows: Array) -> Array:
    """Return the Jarque-Bera statistic."""
    counts = np.sum(~np.isnan(rows), axis=1)
    centred = _centre_rows(rows)
    squares = centred * centred
    variance = squares.sum(axis=1) / counts
    skewness = np.vecdot(squares, centred) / counts / variance**1.5
    kurtosis = np.vecdot(squares, squares) / counts / variance**2
    return (counts * (skewness**2 / 6 + (kurtosis - 3) ** 2 / 24))[:, None]


def compute_ks(rows: Array) -> Array:
    """Return the Kolmogorov-Smirnov distance from the standard normal, times the root of nobs."""
    counts = np.sum(~np.isnan(rows), axis=1, keepdims=True)
    gaps = special.ndtr(np.sort(rows, axis=1)) - (np.arange(rows.shape[1]) + 0.5) / counts
    return np.sqrt(counts) * (np.fmax.reduce(abs(gaps), axis=1, keepdims=True) + 0.5 / counts)
