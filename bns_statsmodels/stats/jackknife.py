"""The block jackknife: how a sample is divided, and the covariance from its replicates.

The sample is cut into B consecutive blocks. Replicate b leaves out blocks b and b + 1, and the last
replicate leaves out the last and the first. With d the estimate less a replicate, the covariance is
(B - 1) / (2B) times the sum of d dᵀ. To first order that is the sandwich with the leverage
correction CR3 (MacKinnon, Nielsen and Webb, 2023), averaged over the two ways to pair the blocks.

The overlap makes the result depend less on where the blocks end. It has about 4/3 of the degrees of
freedom of B / 2 disjoint blocks. With disjoint blocks, joint tests reject twice as often as they
should on real returns.
"""

from collections.abc import Iterable

import numpy as np

from .._typing import Array, Numeric

# With more blocks, those of a few years of real data are too short to be nearly independent.
_MIN_BLOCK_PAIRS = 7
_PAIR_LENGTH_FACTOR = 30  # two blocks have about this multiple of the cube root of nobs


def count_blocks(nobs: Numeric) -> Numeric:
    """Return the number of blocks for each sample size: 2 ⌊n^⅔ / 30⌋, at least 14 and at most n."""
    pair_count = np.maximum(np.cbrt(nobs) ** 2 // _PAIR_LENGTH_FACTOR, _MIN_BLOCK_PAIRS)
    return np.minimum(2 * pair_count, nobs).astype(int)


def get_jackknife_df(block_count: Numeric) -> Numeric:
    """Return the degrees of freedom of the covariance from ``block_count`` blocks."""
    return 2 * (block_count - 2) // 3


def sum_block_pairs(values: Array) -> Array:
    """Return, for each replicate, the sum of ``values`` over the two blocks that it omits."""
    return values + np.roll(values, -1, axis=0)


def sum_other_blocks(values: Array) -> Array:
    """Return, for each replicate, the sum of ``values`` over the blocks that it keeps.

    They are added up, since subtracting a block with a wild value would lose their digits.
    """
    sums = np.zeros_like(values)
    sums[1:-1] = values[:-2].cumsum(axis=0)
    sums[:-2] += values[:1:-1].cumsum(axis=0)[::-1]
    sums[-1] = values[1:-1].sum(axis=0)
    return sums


def compute_jackknife_cov(deviations: Array) -> Array:
    """Return the covariance, given the estimate less each replicate as (..., blocks, k)."""
    block_count = deviations.shape[-2]
    return (block_count - 1) / (2 * block_count) * (deviations.mT @ deviations)


def get_block_edges(nobs: Numeric, block_count: int) -> Array:
    """Return the indices that bound consecutive blocks, as (..., block_count + 1).

    The first ``nobs % block_count`` blocks are one row longer than the others.
    """
    length, remainder = np.divmod(np.asarray(nobs)[..., None], block_count)
    numbers = np.arange(block_count + 1)
    return numbers * length + np.minimum(numbers, remainder)


def sum_by_block(chunks: Iterable[Array], edges: Array) -> Array:
    """Return the sum of the rows in each block. ``chunks`` holds the rows, in order."""
    sums = np.zeros(())
    first = 0
    for chunk in chunks:
        if first == 0:
            sums = np.zeros((edges.size - 1, *chunk.shape[1:]))
        bounds = np.clip(edges - first, 0, len(chunk))
        overlaps = np.diff(bounds) > 0
        sums[overlaps] += np.add.reduceat(chunk, bounds[:-1][overlaps])
        first += len(chunk)
    return sums


def solve_deviations(block_terms: Array, block_jacobians: Array, shifts: Numeric = 0) -> Array:
    """Return (A - A_b)⁻¹ g_b for each replicate b: the estimate less that one, to first order.

    ``block_terms`` has each block's sum of the estimating functions, as (blocks, k), and
    ``block_jacobians`` has minus its derivative, as (blocks, k, k). Their sums over the omitted
    blocks are g_b and A_b, and A is the sum over all. ``shifts`` is added to each g_b.
    """
    terms = sum_block_pairs(block_terms) + shifts
    remainders = sum_other_blocks(block_jacobians)
    # Rows on a common scale make the pivots, and so the rounding, independent of units.
    scale = np.sqrt(np.mean(terms**2, axis=0))[:, None]
    scale[scale == 0] = 1
    return np.linalg.solve(remainders / scale, terms[..., None] / scale)[..., 0]
