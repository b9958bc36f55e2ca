"""Numerical derivatives in named coordinates of about unit size."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from ..._typing import Array

# Parameters transformed so that they have no unit, by name.
Coordinates: TypeAlias = dict[str, float]
# The derivative of an array in each coordinate. It is zero in those left out.
Slopes: TypeAlias = dict[str, Array]

_STEP = 1e-6


def derivative(
    function: Callable[[Coordinates], Array], at: Coordinates, names: Iterable[str] | None = None
) -> Slopes:
    """Return the forward differences of ``function`` in the coordinates named, by default all."""
    base = function(at)
    return {
        name: (function({**at, name: at[name] + _STEP}) - base) / _STEP
        for name in (at if names is None else names)
    }
