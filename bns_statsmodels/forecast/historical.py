"""Filtered historical simulation: a sample's days, and the paths that are drawn from them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array


class HistoricalDays(NamedTuple):
    """The shocks of a sample's steps, from which paths are resampled.

    Attributes
    ----------
    std_resid : ndarray
        Each return's standardized forecast error, or NaN where there is none.
    volume_ratio : ndarray
        Each volume over its forecast.
    """

    std_resid: Array
    volume_ratio: Array

    def take(self, rows: Array | slice) -> HistoricalDays:
        """Return the days that ``rows`` selects."""
        return HistoricalDays(self.std_resid[rows], self.volume_ratio[rows])


class ErrorsByTrend(NamedTuple):
    """Standardized forecast errors along simulated paths, from each of two starting states.

    The recent trend of returns skews the distribution ahead. So paths start once after falls and
    once after rises, and ``Forecaster.trend_weight`` says where a real state lies between them.
    """

    falling: Array
    rising: Array


def bootstrap_draws(days: int, paths: int) -> Iterator[Array]:
    """Yield without end, for each step ahead, the past day that each of ``paths`` takes.

    The seed is fixed, so that every asset of a portfolio gets the same days, at every call.
    """
    rng = np.random.default_rng(0)
    while True:
        yield rng.integers(days, size=paths)
