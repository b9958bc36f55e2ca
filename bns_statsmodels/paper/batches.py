"""The explicit estimator on many samples at once, for rolling windows, panels and Monte Carlo.

``explicit.solve`` gives the estimates of a whole batch from its sample moments. This module says
which fits can be batched, and gives their standard errors and residuals.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._typing import Array
from ..process.laws import Law
from ..process.residuals import standardize, within_step
from ..sample.transitions import Transitions
from ..stats.jackknife import compute_jackknife_cov, count_blocks, get_block_edges
from . import explicit
from .innovations import Innovations, PaperParams
from .jackknife import BlockMoments, compute_block_moments, compute_deviations
from .sample_moments import SampleMoments, compute_range_moments, window_moments

_ROWS_AT_ONCE = 2**10  # which bounds the memory of their sandwiches
_REPLICATES_PER_BATCH = 2**14  # of the jackknife, which has one for each block


def can_be_batched(options: Mapping[str, Any]) -> bool:
    """Return whether these arguments of ``BNSVolumeModel.fit`` ask for the closed form alone."""
    allowed = {"method": ("explicit",), "cov_type": ("HAC", "model")}
    return all(name == "fixed" or value in allowed.get(name, ()) for name, value in options.items())


def uses_jackknife(options: Mapping[str, Any]) -> bool:
    """Return whether these arguments of ``BNSVolumeModel.fit`` ask for the block jackknife."""
    has_lags = (options.get("cov_kwds") or {}).get("maxlags") is not None
    return str(options.get("cov_type", "HAC")).upper() == "HAC" and not has_lags


def compute_jackknife_errors(
    batches: Iterable[tuple[Array, BlockMoments]],
    params: Array,
    law: type[Law],
    dt: float,
    fixed: Mapping[str, float],
) -> Array:
    """Return the jackknife standard errors for each row of explicit estimates.

    Each of the ``batches`` has some indices of rows, and the moments of those samples' blocks.
    """
    errors = np.full(params.shape, np.nan)
    with np.errstate(all="ignore"):  # in the rows of NaN, whose fits failed
        for rows, blocks in batches:
            deviations = compute_deviations(blocks, params[rows], law, dt, fixed)
            errors[rows] = np.sqrt(np.einsum("nii->ni", compute_jackknife_cov(deviations)))
    return errors


def _group_by_block_count(nobs: Array) -> Iterator[tuple[Array, int]]:
    """Yield batches of indices of the samples that have equally many blocks, with that count."""
    counts = count_blocks(nobs)
    for count in np.unique(counts).tolist():
        rows = np.flatnonzero(counts == count)
        size = max(_REPLICATES_PER_BATCH // count, 1)
        for first in range(0, rows.size, size):
            yield rows[first : first + size], count


def iterate_sample_blocks(
    samples: Iterable[Transitions],
) -> Iterator[tuple[Array, BlockMoments]]:
    """Yield the batches of ``compute_jackknife_errors`` for separate samples."""
    moments = [compute_block_moments(sample) for sample in samples]
    for rows, _ in _group_by_block_count(np.array([own.counts.sum() for own in moments])):
        yield rows, BlockMoments(*map(np.stack, zip(*(moments[row] for row in rows), strict=True)))


def iterate_window_blocks(
    data: Transitions, stops: Array, window: int, expanding: bool
) -> Iterator[tuple[Array, BlockMoments]]:
    """Yield the batches of ``compute_jackknife_errors`` for the windows that end at ``stops``."""
    if expanding:
        get_moments = compute_range_moments(data)
        for rows, block_count in _group_by_block_count(stops):
            edges = get_block_edges(stops[rows], block_count)
            yield rows, BlockMoments(np.diff(edges), *get_moments(edges[:, :-1], edges[:, 1:]))
        return
    edges = get_block_edges(window, count_blocks(window))
    lengths = np.diff(edges)
    by_length = {length: window_moments(data, length, False) for length in set(lengths.tolist())}
    for rows, _ in _group_by_block_count(np.full(stops.size, window)):
        blocks = [
            SampleMoments(*(values[stops[rows] - window + first] for values in by_length[length]))
            for first, length in zip(edges, lengths, strict=False)
        ]
        mean, cov = (np.stack(values, axis=1) for values in zip(*blocks, strict=True))
        yield rows, BlockMoments(np.tile(lengths, (rows.size, 1)), mean, cov)


def explicit_standard_errors(
    params: Array, nobs: Array | int, law: type[Law], dt: float, fixed: Mapping[str, float]
) -> Array:
    """Return the paper's standard errors for each row of explicit estimates.

    ``nobs`` is the size of every sample, or of each. A row of NaN, whose fit failed, gives NaN.
    """
    variances = np.full(params.shape, np.nan)
    valid = np.flatnonzero(~np.isnan(params).any(axis=1))
    for first in range(0, valid.size, _ROWS_AT_ONCE):
        rows = valid[first : first + _ROWS_AT_ONCE]
        cov = explicit.asymptotic_cov(Innovations(law, params[rows], dt), fixed)
        variances[rows] = np.einsum("nii->ni", cov)
    return np.sqrt(variances / np.reshape(nobs, (-1, 1)))


def compute_residuals(data: Transitions, params: Array, scheme: str, dt: float) -> Array:
    """Return the standardized residuals of many samples, given a row of ``params`` for each."""
    theta = PaperParams(*params.T[..., None])
    outflow = theta.rate * within_step(data.opening, data.closing, scheme)
    return standardize(*data, outflow, scheme, (theta.mu, theta.beta, theta.sigma, theta.rho), dt)
