"""Runs of consecutive rows, and which of those without volume are trading halts."""

import numpy as np

from ..._typing import Array


def find_runs(mask: Array) -> list[tuple[int, int]]:
    """Return the first and the last row, both included, of each run of True in a mask."""
    if not mask.any():
        return []
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def is_halt(returns: Array) -> bool:
    """Return whether a run of rows without volume is a halt, given its returns.

    If the price moves in at least half of them, it is only the volume that is missing.
    """
    return bool(2 * np.count_nonzero(abs(returns) > 0) < returns.size)


def shortest_serious_halt(idle: Array) -> int:
    """Return the least length of a run of zero-volume rows that counts as a serious halt.

    ``idle`` is the mask of such rows. The more often a stock goes without a trade, the longer a run
    must be to stand out.
    """
    other_runs_per_traded_row = (len(find_runs(idle)) - 1) / max((~idle).sum(), 1)
    if other_runs_per_traded_row < 0.002:
        return 3
    if other_runs_per_traded_row < 0.01:
        return 5
    return 20
