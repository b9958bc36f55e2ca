"""The windows of a rolling study or a backtest."""

import numpy as np
import pandas as pd

from .._checks import check_count, check_flag
from .._facade import core_of
from .._typing import Array
from ..base.model import VolumeModel
from ..base.specification import Specification
from ..sample.sample import Sample


def specification_of(model: object) -> Specification:
    """Return the core of the user's ``model``, or raise unless it is a model with its data."""
    if not isinstance(model, VolumeModel):
        raise TypeError(
            "model must be a BNSVolumeModel or a MultiFactorBNSModel built on the whole sample; "
            f"got {type(model).__name__}. For results, pass res.model."
        )
    spec = core_of(model)
    spec.sample.check_rows(spec.fewest_rows)
    return spec


class Windows:
    """Moving or expanding windows over a sample's observations.

    A window is known by its *stop*: the number of observations up to its end. Observations leave
    out the steps that were dropped, so every moving window has the same number.

    Attributes
    ----------
    sample : Sample
        The whole sample.
    size : int
        The number of observations in each window, or in the first if ``expanding``.
    stops : ndarray
        The stop of each window.
    positions : ndarray
        The number of each observation among all the sample's steps.
    """

    def __init__(self, sample: Sample, size: int, step: int, *, expanding: bool) -> None:
        self.sample = sample
        self.size = size
        self.expanding = expanding
        self.stops = np.arange(size, sample.nobs + 1, step)
        self.positions = sample.positions

    @classmethod
    def checked(cls, spec: Specification, window: int, step: int, expanding: bool) -> Windows:
        """Return the windows that a user asks for, or raise if the model cannot fit them."""
        size = check_count("window", window, spec.fewest_rows)
        if size > spec.nobs:
            raise ValueError(f"window={window} is longer than the {spec.nobs} observations.")
        return cls(spec.sample, size, step, expanding=check_flag("expanding", expanding))

    def __str__(self) -> str:
        return f"expanding from {self.size}" if self.expanding else str(self.size)

    def observations(self, stop: int) -> slice:
        """Return the numbers of the observations in the window that ends at ``stop``."""
        return slice(0 if self.expanding else stop - self.size, stop)

    def first_step(self, stop: int) -> int:
        """Return the position of the first step of the window that ends at ``stop``.

        ``stop`` is the number of the first observation after the window. The position counts all
        the sample's steps, including dropped ones, which ``stop`` does not.
        """
        return self.positions[self.observations(stop).start]

    def section(self, stop: int) -> Sample:
        """Return the part of the sample in the window that ends at ``stop``."""
        return self.sample.section(self.first_step(stop), self.positions[stop - 1] + 1)

    def labels(self, stops: Array) -> pd.Index:
        """Return the label, or without labels the position, of each window's last observation."""
        labels = self.sample.labels
        return pd.Index(self.positions[stops - 1]) if labels is None else labels[stops - 1]
