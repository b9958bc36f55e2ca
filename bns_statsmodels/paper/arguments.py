"""Checks of the parameter values and frequencies that users pass to the paper's model."""

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array, Params
from ..base.arguments import as_params
from ..process.dynamics import param_names
from ..process.laws import Law
from .innovations import POSITIVE
from .trigonometric import FREQUENCIES

_FEWEST_WAVES = 3
_MOST_WAVES = 30
_HIGHEST_FREQUENCY = 20  # a higher one was probably given in the units of the data


def as_paper_params(params: Params, law: type[Law]) -> Array:
    """Return a user's seven parameters, given in order or by name, as a checked array."""
    return as_params(params, param_names(law), POSITIVE)


def as_frequencies(frequencies: ArrayLike | None, method: str) -> Array | None:
    """Return the checked frequencies of the trigonometric method, a row (a, b) for each wave.

    If ``frequencies`` is None, that method gets the default ones. Any other ``method`` takes no
    frequencies, and the result is then None.
    """
    if method != "trigonometric":
        if frequencies is not None:
            raise ValueError("frequencies apply only to method='trigonometric'.")
        return None

    try:
        pairs = np.array(FREQUENCIES if frequencies is None else frequencies, dtype=float)
    except TypeError, ValueError:
        pairs = np.empty(0)  # refused just below
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not np.isfinite(pairs).all():
        raise ValueError(
            f"frequencies must be pairs (a, b) of numbers, such as {FREQUENCIES}; got "
            f"{frequencies!r}."
        )

    # A pair and its negative give the same cosine and sine. Adding zero turns -0.0 into 0.0.
    with_negatives = np.vstack([pairs, -pairs]) + 0.0
    if len(np.unique(with_negatives, axis=0)) < len(with_negatives):
        raise ValueError("frequencies must differ from (0, 0), and from each other even in sign.")

    sees_return_and_volume = pairs.any(axis=0).all()
    if not _FEWEST_WAVES <= len(pairs) <= _MOST_WAVES or not sees_return_and_volume:
        raise ValueError(
            f"frequencies must be {_FEWEST_WAVES} to {_MOST_WAVES} pairs (a, b), some with a and "
            f"some with b other than zero; got {frequencies!r}."
        )

    highest = abs(pairs).max()
    if highest > _HIGHEST_FREQUENCY:
        raise ValueError(
            "frequencies are in units of one over a standard deviation, so they should be near "
            f"one, and at most {_HIGHEST_FREQUENCY}; got {highest:g}."
        )
    return pairs
