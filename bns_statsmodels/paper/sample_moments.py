"""The nine sample moments that determine the explicit estimate.

The paper's are the raw moments (30) and (31). These are the three means and six covariances of the
opening volume τ₀, the change τ₁ - τ₀ and the return X, which say the same and lose fewer digits.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..sample.transitions import CHUNK, Transitions

# The positions of τ₀, τ₁ - τ₀ and X, as in ``Transitions.regressors``.
_N_VARIABLES = 3
OPENING, CHANGE, RETURN = range(_N_VARIABLES)


class SampleMoments(NamedTuple):
    """The moments of opening volume, its change and the return. Leading axes count samples."""

    mean: Array  # (..., 3)
    cov: Array  # (..., 3, 3), with the divisor n


def sample_moments(data: Transitions, used: Array | None = None) -> SampleMoments:
    """Return the means and covariances of opening volume, its change and the return.

    Each chunk is centred on its own mean while it is in cache, so one pass is enough.

    Parameters
    ----------
    data : Transitions
        The steps, on the last axis. Any leading axes count separate samples.
    used : ndarray of bool, optional
        A mask, of the same shape, of the steps to include. None includes them all.
    """
    chunk_counts = []
    chunk_means = []
    within_chunks = np.zeros(())
    for number, chunk in enumerate(data.chunks()):
        values = chunk.regressors()
        count = np.array([chunk.nobs])
        included: Array | bool = True
        if used is not None:
            included = used[..., None, number * CHUNK : (number + 1) * CHUNK]
            excluded = ~included
            np.copyto(values, 0.0, where=excluded)
            count = chunk.nobs - excluded.sum(axis=-1)
        mean = np.einsum("...n->...", values) / np.maximum(count, 1)
        np.subtract(values, mean[..., None], out=values, where=included)
        # As nine dot products, which BLAS does four times faster than one thin matrix product.
        dot_products = values[..., None, None, :] @ values[..., None, :, :, None]
        within_chunks = within_chunks + dot_products[..., 0, 0]
        chunk_counts.append(count)
        chunk_means.append(mean)

    nobs = np.sum(chunk_counts, axis=0)
    shares = np.stack(chunk_counts, axis=-1) / nobs[..., None]
    means = np.stack(chunk_means, axis=-1)
    mean = (shares * means).sum(axis=-1)
    offsets = means - mean[..., None]
    between_chunks = (shares * offsets) @ offsets.swapaxes(-1, -2)
    return SampleMoments(mean, within_chunks / nobs[..., None] + between_chunks)


def window_moments(data: Transitions, window: int, expanding: bool) -> SampleMoments:
    """Return the sample moments of every rolling or expanding window, on a leading axis.

    A rolling window is any run of ``window`` steps. An expanding one starts at the first step, and
    has at least ``window`` steps.
    """
    values = data.regressors().T
    if expanding:
        origin, averages = _expanding_averages(values, window)
    else:
        origin, averages = _rolling_averages(values, window)
    return centre_averages(origin, averages)


def compute_range_moments(data: Transitions) -> Callable[[Array, Array], SampleMoments]:
    """Return a function that gives the moments of the steps between arrays of starts and stops.

    They are differences of running sums, so their rounding error is that of all steps to the stop.
    """
    values = data.regressors().T
    sums = np.pad(_with_products(values - values[0]).cumsum(axis=0), ((1, 0), (0, 0)))

    def get_moments(starts: Array, stops: Array) -> SampleMoments:
        return centre_averages(
            values[0], (sums[stops] - sums[starts]) / (stops - starts)[..., None]
        )

    return get_moments


def centre_averages(origin: Array, averages: Array) -> SampleMoments:
    """Return sample moments from the mean deviations from ``origin``, and their mean products."""
    shift = averages[..., :_N_VARIABLES]
    mean_products = averages[..., _N_VARIABLES:].reshape(*shift.shape, _N_VARIABLES)
    return SampleMoments(origin + shift, mean_products - shift[..., :, None] * shift[..., None, :])


def _expanding_averages(values: Array, window: int) -> tuple[Array, Array]:
    """Return the first row, and each expanding window's mean deviations from it and products."""
    origin = values[0]
    counts = np.arange(window, len(values) + 1)[:, None]
    return origin, _with_products(values - origin).cumsum(axis=0)[window - 1 :] / counts


def _rolling_averages(values: Array, window: int) -> tuple[Array, Array]:
    """Return a row inside each rolling window, and its mean deviations from it and products.

    A difference of running sums would carry the rounding error of all earlier data. Instead
    the sample is cut into blocks of one window, and each window is the end of one block plus
    the start of the next: two running sums, both measured from the last row of the first block.
    """
    nobs = len(values)
    n_windows = nobs - window + 1
    padded = np.pad(values, ((0, window - nobs % window), (0, 0)), mode="edge")
    blocks = padded.reshape(-1, window, _N_VARIABLES)
    origins = blocks[:-1, -1:]
    sums = _with_products(blocks[:-1, ::-1] - origins).cumsum(axis=1)[:, ::-1]  # to a block's end
    sums[:, 1:] += _with_products(blocks[1:, :-1] - origins).cumsum(axis=1)  # into the next block
    averages = sums.reshape(-1, sums.shape[-1])[:n_windows] / window
    return np.repeat(origins[:, 0], window, axis=0)[:n_windows], averages


def _with_products(values: Array) -> Array:
    """Return the three values on the last axis, followed by their nine products."""
    products = values[..., :, None] * values[..., None, :]
    flat_products = products.reshape(*values.shape[:-1], _N_VARIABLES**2)
    return np.concatenate([values, flat_products], axis=-1)
