"""Paths of the process, drawn from its discrete equations (18) to (21) in the paper."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from .._limits import check_memory
from .._typing import Array
from .cumulants import carry
from .dynamics import Dynamics

# The floats held at once, temporary arrays included.
_FLOATS_PER_STEP = 12
_FLOATS_PER_PATH = 2


class Paths(NamedTuple):
    """Simulated paths. All arrays but ``opening`` have the shape (repetitions, steps)."""

    returns: Array  # X, the log return of the step
    volume: Array  # τ at the end of the step
    integrated_volume: Array  # Y, the integral of volume over the step
    jumps: Array  # Z, the sum of the jumps in the step
    opening: Array  # each path's volume before its first step


def simulate(
    dynamics: Dynamics, steps: int, repetitions: int, state: Array | None, rng: np.random.Generator
) -> Paths:
    """Return ``repetitions`` independent paths of the process, each of ``steps`` steps.

    Every path starts from the factors' values in ``state``. If ``state`` is None, each starts from
    its own draw of the stationary law.
    """
    floats = (_FLOATS_PER_STEP * steps + _FLOATS_PER_PATH) * repetitions
    check_memory(floats, f"Simulating {repetitions:,} x {steps:,} steps")
    shape = (repetitions, steps)
    volume = np.zeros(shape)
    integrated_volume = np.zeros(shape)
    jumps = np.zeros(shape)
    opening = np.zeros(repetitions)

    factors = zip(dynamics.factor_laws, dynamics.rates, dynamics.decay(), strict=True)
    for number, (law, rate, decay) in enumerate(factors):
        start = law.draw(rng, repetitions) if state is None else np.full(repetitions, state[number])
        factor_jumps, lost = law.draw_driver(rng, rate * dynamics.dt, steps * repetitions)
        factor_jumps = factor_jumps.reshape(shape)
        lost = lost.reshape(shape)

        # τ₁ = γτ₀ + U, where U is what survives of the step's jumps.
        survived = np.maximum(factor_jumps - lost, 0)
        factor, _ = signal.lfilter([1], [1, -decay], survived, zi=decay * start[:, None])

        # Y = (Z - U)/λ + ετ₀
        epsilon = carry(rate, dynamics.dt)
        integrated_volume += lost / rate
        integrated_volume[:, 0] += epsilon * start
        integrated_volume[:, 1:] += epsilon * factor[:, :-1]

        volume += factor
        jumps += factor_jumps
        opening += start

    # X = σ √Y W + μΔ + βY + ρZ
    returns = dynamics.sigma * np.sqrt(integrated_volume) * rng.standard_normal(shape)
    returns += dynamics.mu * dynamics.dt + dynamics.beta * integrated_volume + dynamics.rho * jumps
    return Paths(returns, volume, integrated_volume, jumps, opening)
