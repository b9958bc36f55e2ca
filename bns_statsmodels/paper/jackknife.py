"""The explicit estimator's block jackknife, from the sample moments of each block.

A replicate needs only the moments of the blocks that it keeps, so it is exact and costs nothing
per observation. All functions take leading axes, which count separate samples.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..process.laws import Law
from ..sample.transitions import CHUNK, Transitions
from ..stats.jackknife import count_blocks, get_block_edges, sum_block_pairs, sum_other_blocks
from . import explicit
from .innovations import POSITIVE, free_mask
from .sample_moments import SampleMoments, centre_averages, sample_moments

_MAX_HALVINGS = 20  # of the deleted weight, for a replicate that has no valid root


class BlockMoments(NamedTuple):
    """The row count and the sample moments of each block."""

    counts: Array  # (..., blocks)
    mean: Array  # (..., blocks, 3)
    cov: Array  # (..., blocks, 3, 3)


def compute_block_moments(data: Transitions) -> BlockMoments:
    """Return the moments of each block of one sample."""
    edges = get_block_edges(data.nobs, count_blocks(data.nobs))
    counts = np.diff(edges)
    # Consecutive blocks of equal length are one array, in groups that fit in the cache.
    group_size = max(CHUNK // int(counts[0]), 1)
    starts = sorted({*range(0, counts.size, group_size), data.nobs % counts.size})
    groups = [
        sample_moments(
            Transitions(
                *(values[edges[first] : edges[stop]].reshape(stop - first, -1) for values in data)
            )
        )
        for first, stop in zip(starts, [*starts[1:], counts.size], strict=True)
    ]
    return BlockMoments(counts, *map(np.concatenate, zip(*groups, strict=True)))


def compute_deviations(
    blocks: BlockMoments, params: Array, law: type[Law], dt: float, fixed: Mapping[str, float]
) -> Array:
    """Return the estimate ``params`` less each replicate, as (..., blocks, 7).

    If a replicate has no valid root, only a fraction of the omitted blocks' weight is deleted, and
    the deviation is divided by the fraction.
    """
    fractions = np.ones(blocks.counts.shape)
    for _ in range(_MAX_HALVINGS):
        replicates, _reasons = explicit.solve(_pool_blocks(blocks, fractions), law, dt, fixed)
        failed = np.isnan(replicates[..., 0]) & ~np.isnan(params[..., :1])
        if not failed.any():
            break
        fractions[failed] /= 2
    return subtract_replicates(params, replicates) * free_mask(law, fixed) / fractions[..., None]


def subtract_replicates(params: Array, replicates: Array) -> Array:
    """Return ``params`` less each replicate: for a positive one in logs, times the estimate."""
    estimate = params[..., None, :]
    deviations = estimate - replicates
    positive = estimate[..., POSITIVE]
    deviations[..., POSITIVE] = positive * np.log(positive / replicates[..., POSITIVE])
    return deviations


def _pool_blocks(blocks: BlockMoments, fractions: Array) -> SampleMoments:
    """Return each replicate's moments, with the weight of its two blocks cut by its fraction."""
    origin = np.sort(blocks.mean, axis=-2)[..., None, fractions.shape[-1] // 2, :]
    offsets = blocks.mean - origin
    products = blocks.cov + offsets[..., :, None] * offsets[..., None, :]
    columns = [np.ones_like(offsets[..., :1]), offsets, products.reshape(*offsets.shape[:-1], 9)]
    sums = np.moveaxis(blocks.counts[..., None] * np.concatenate(columns, axis=-1), -2, 0)
    retained = 1 - np.moveaxis(fractions, -1, 0)[..., None]
    pooled = np.moveaxis(sum_other_blocks(sums) + retained * sum_block_pairs(sums), 0, -2)
    return centre_averages(origin, pooled[..., 1:] / pooled[..., :1])
