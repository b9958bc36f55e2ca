"""Open, high, low and close, as checked log ratios in the unit of the returns."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._messages import listing
from .._typing import Array
from ..prices.units import return_unit
from ..readers.frames import as_pandas
from ..readers.names import BAR_ROLES, bar_columns
from .alignment import align_to_steps
from .input_series import as_numbers

_ROUNDING = 1e-4  # in logs, by which an open or a close may lie outside the range
_FEWEST_TO_COMPARE = 20  # the changes in the close that show the unit of the returns


class Bars(NamedTuple):
    """The log of each step's high, low and close over its open, in the unit of the returns.

    All three are NaN where the bar is missing or impossible.
    """

    high: Array
    low: Array
    close: Array

    @property
    def log_range(self) -> Array:
        """The log of the high over the low."""
        return self.high - self.low


def bar_prices(bars: Any, index: pd.Index | None, n_steps: int) -> Array:
    """Return the open, high, low and close of each step, of shape (4, n_steps). NaN if absent.

    ``bars`` is the user's frame with those columns by name, or an array with them in that order.
    ``index`` has the labels of the steps, if they have any.
    """
    bars = as_pandas(bars)
    if isinstance(bars, pd.DataFrame):
        columns = bar_columns(list(bars.columns))
        if columns is None:
            raise ValueError(
                f"bars needs the columns {', '.join(BAR_ROLES)}, all adjusted or all not; got "
                f"{listing(list(bars.columns))}."
            )
        prices = np.array([as_numbers(bars.iloc[:, column]) for column in columns])
        labels = bars.index
    elif np.ndim(bars) == 2 and np.shape(bars)[1] == len(BAR_ROLES):
        prices = np.array([as_numbers(pd.Series(values)) for values in np.transpose(bars)])
        labels = None
    else:
        raise TypeError(
            f"bars must be a DataFrame or an array with the columns {', '.join(BAR_ROLES)}; got "
            f"{type(bars).__name__}."
        )
    return align_to_steps(prices, labels, index, n_steps, "bars")[:, 1:]


def unit_of_returns(prices: Array, returns: Array, known_unit: float | None = None) -> float:
    """Return the unit of the returns, such as 100 for percent, as the bars' closes show it.

    ``prices`` has the open, high, low and close beside each return, with shape (4, n). If too few
    have a close, ``known_unit`` is returned. Raises ValueError if that is None, or if the closes do
    not move with the returns.
    """
    with np.errstate(all="ignore"):
        changes = np.diff(np.log(prices[BAR_ROLES.index("close")]))
    if np.count_nonzero(np.isfinite(changes + returns[1:]) & (changes != 0)) < _FEWEST_TO_COMPARE:
        if known_unit is None:
            raise ValueError(
                "Too few of the bars have a close to tell how they match the returns. Pass bars "
                "for more rows, or leave them out."
            )
        return known_unit
    unit = return_unit(returns[1:], changes)
    if unit is None:
        raise ValueError(
            "The closes in bars do not move with the returns. Check that both are of the same "
            "asset and dates, or leave the bars out (bars=False in from_prices)."
        )
    return unit


def log_bars(prices: Array, unit: float) -> Bars:
    """Return the log ratios within bars of shape (4, n), multiplied by the returns' ``unit``.

    Ratios within a bar need no adjustment for splits or dividends.
    """
    opening, high, low, close = prices
    with np.errstate(all="ignore"):
        log_high, log_low, log_close = np.log([high, low, close] / opening)
        least_high = np.maximum(log_close, 0)
        greatest_low = np.minimum(log_close, 0)
        possible = (prices > 0).all(axis=0) & np.isfinite(log_high + log_low + log_close)
    possible &= (log_high > least_high - _ROUNDING) & (log_low < greatest_low + _ROUNDING)
    possible &= high >= low
    scale = np.where(possible, unit, np.nan)
    return Bars(
        high=scale * np.maximum(log_high, least_high),
        low=scale * np.minimum(log_low, greatest_low),
        close=scale * log_close,
    )
