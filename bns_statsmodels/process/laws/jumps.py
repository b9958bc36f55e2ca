"""Exact draws of decaying compound Poisson jumps, in bounded memory."""

from collections.abc import Callable

import numpy as np

from ..._typing import Array

_BATCH = 2**14  # jumps held at once; small enough to stay in cache
_BATCH_FILL = 0.9  # a block of steps expects this share of a batch, so that it seldom needs two
_MOST_DRAWS = 1e11  # about an hour's work


def check_effort(draws: float) -> None:
    """Raise a ValueError if a simulation with this many random draws would take hours."""
    if draws > _MOST_DRAWS:
        raise ValueError(
            f"This simulation would take about {draws:.1e} random draws. Simulate fewer steps, "
            "or check the parameters and dt: lambda is a rate per year."
        )


def compound_poisson(
    rng: np.random.Generator,
    per_step: float,
    size: int,
    draw_jumps: Callable[[Array], tuple[Array, Array]],
) -> tuple[Array, Array]:
    """Draw the sum of the jumps in each of ``size`` steps, and the part of it lost to decay.

    Parameters
    ----------
    rng : Generator
        The source of random numbers.
    per_step : float
        The expected number of jumps in a step.
    size : int
        The number of independent steps.
    draw_jumps : callable
        Takes a uniform number for each jump, and returns the jumps' sizes and their ages at the
        end of the step. An age is a time multiplied by λ.

    Returns
    -------
    total, lost : ndarray of shape (size,)
        The sum of the sizes, and the sum of ``size * (1 - exp(-age))``.
    """
    check_effort(per_step * size)
    total = np.zeros(size)
    lost = np.zeros(size)
    steps_per_block = int(np.clip(_BATCH_FILL * _BATCH / per_step, 1, _BATCH))
    for first_step in range(0, size, steps_per_block):
        steps = min(steps_per_block, size - first_step)
        block = slice(first_step, first_step + steps)
        jump_count = rng.poisson(per_step * steps)
        for first_jump in range(0, jump_count, _BATCH):
            # One uniform number gives both the step of a jump and its place within the step.
            time = rng.random(min(_BATCH, jump_count - first_jump)) * steps
            step = time.astype(np.intp)
            sizes, ages = draw_jumps(time - step)
            total[block] += np.bincount(step, weights=sizes, minlength=steps)
            lost[block] -= np.bincount(step, weights=sizes * np.expm1(-ages), minlength=steps)
    return total, lost
