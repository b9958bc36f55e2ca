"""Running averages of the past.

Each returns one value more than it is given: entry i uses the values before the i-th.
"""

import numpy as np
from scipy import ndimage, signal

from ..._typing import Array

_START_COPIES = 3  # the number of values that the start of a moving median counts as


def autoregression(values: Array, decay: float, loading: float, start: float) -> Array:
    """Return the path of a ← decay · a + loading · value, from a = ``start``."""
    path = np.empty(values.size + 1)
    path[0] = start
    np.multiply(values, loading, out=path[1:])
    return signal.lfilter([1.0], [1.0, -decay], path)


def moving_average(values: Array, decay: float, start: float) -> Array:
    """Return the exponentially weighted moving average, from ``start``."""
    return autoregression(values, decay, 1 - decay, start)


def ewma_with_prior(values: Array, decay: float, start: float, weight: float) -> Array:
    """Return an exponentially weighted average in which ``start`` counts as ``weight`` values.

    With a small weight the data soon take over, however slow the decay.
    """
    totals = autoregression(values, decay, 1.0, start * weight)
    return totals / autoregression(np.ones(values.size), decay, 1.0, weight)


def moving_median(values: Array, window: int, start: float) -> Array:
    """Return the median over an odd ``window``. Until it is full, ``start`` counts as 3 values."""
    # Equally many of the lowest and the highest possible value leave a median where it is.
    padding = np.append(
        np.resize([-np.inf, np.inf], window - _START_COPIES), [start] * _START_COPIES
    )
    half = window // 2
    return ndimage.median_filter(np.append(padding, values), window)[half:-half]


def latest(known: Array) -> Array:
    """Return the running count of the mask ``known``: before each row, and after the last.

    Use it to index a running average that was taken over the known rows only. That gives a value
    for every row, carried forward over the unknown ones.
    """
    return np.append(0, known.cumsum())
