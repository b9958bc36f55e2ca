"""The settings of a backtest, and the forecasts that it makes from each window."""

from typing import NamedTuple

import pandas as pd

from .._typing import Array
from ..forecast.risk_request import RiskRequest
from ..studies.windows import Windows


class Plan(NamedTuple):
    """When a backtest refits and what it forecasts. The model and its rivals follow the same plan.

    Attributes
    ----------
    windows : Windows
        The samples that are fitted.
    refit : int
        The number of forecasts from each fit.
    request : RiskRequest
        The one horizon, the tail probabilities and the side.
    """

    windows: Windows
    refit: int
    request: RiskRequest

    @property
    def horizon(self) -> int:
        """The number of steps that each forecast covers."""
        return self.request.longest_horizon

    @property
    def stops(self) -> Array:
        """The end of each estimation window that has at least one whole horizon after it.

        Each is the number of the first observation after the window, like the stop of a slice.
        """
        stops = self.windows.stops
        return stops[stops + self.horizon <= self.windows.sample.nobs]

    def forecast_starts(self, stop: int) -> slice:
        """Return the slice of observations at which the forecasts from one window begin.

        The window ends at ``stop``. The slice runs up to the next refit, or to the last observation
        that leaves room for a whole horizon.
        """
        return slice(stop, min(stop + self.refit, self.windows.sample.nobs - self.horizon + 1))

    def forecast_labels(self, stop: int) -> pd.Index:
        """Return the label of the last step of each forecast from the window ending at ``stop``."""
        ends = self.windows.positions[self.forecast_starts(stop)] + self.horizon - 1
        index = self.windows.sample.index
        return pd.Index(ends) if index is None else index[ends]
