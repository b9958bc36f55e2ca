"""The steps of a sample, as the paper's estimators take them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array

CHUNK = 2**14  # the steps that are worked on at once


class Transitions(NamedTuple):
    """Each step's return, with the volumes that open and close the step.

    Time is on the last axis of each array. Any axes before it are for samples that are fitted
    together.
    """

    returns: Array
    opening: Array
    closing: Array

    @property
    def nobs(self) -> int:
        """The number of steps."""
        return self.returns.shape[-1]

    def take(self, rows: slice | Array) -> Transitions:
        """Return the steps that a slice, a mask or an array of positions selects."""
        return Transitions(*(values[..., rows] for values in self))

    def chunks(self) -> Iterator[Transitions]:
        """Yield consecutive pieces, so that work on a long sample needs little memory."""
        for first in range(0, self.nobs, CHUNK):
            yield self.take(slice(first, first + CHUNK))

    def regressors(self) -> Array:
        """Return the opening volume, its change and the return, of shape (..., 3, nobs).

        The change, unlike the closing volume, keeps its digits when volume barely moves.
        """
        values = np.empty((*self.returns.shape[:-1], 3, self.nobs))
        values[..., 0, :] = self.opening
        np.subtract(self.closing, self.opening, out=values[..., 1, :])
        values[..., 2, :] = self.returns
        return values
