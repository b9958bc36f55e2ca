"""Tables of returns and of volume, each with a column for every asset."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from ..dates.labels import as_dates
from ..prices.history import NO_COLUMN, PriceHistory
from ..prices.loading.blank_days import without_closed_blanks
from ..readers.frames import as_pandas
from ..readers.wide import look_like_returns
from ..sample.input_series import check_order


class WideTables(NamedTuple):
    """Returns and volume with the same rows and the same columns. Make them with ``aligned``.

    Attributes
    ----------
    returns, volume : DataFrame
        A column for each asset.
    unmatched : dict
        For each asset that only one of the user's tables had, the reason why it has no fit.
    """

    returns: pd.DataFrame
    volume: pd.DataFrame
    unmatched: dict[Any, str]

    @classmethod
    def aligned(cls, returns: Any, volume: Any) -> WideTables:
        """Return the user's two tables matched by date and by name, or raise if they cannot be."""
        returns, volume = _on_same_rows(*_as_frames(returns, volume))
        if returns.columns.equals(volume.columns):
            return cls(returns, volume, {})
        without_volume = returns.columns.difference(volume.columns, sort=False)
        without_returns = volume.columns.difference(returns.columns, sort=False)
        unmatched = {
            **dict.fromkeys(without_volume, "No volume column."),
            **dict.fromkeys(without_returns, "No returns column."),
        }
        assets = returns.columns.union(volume.columns, sort=False)
        return cls(returns.reindex(columns=assets), volume.reindex(columns=assets), unmatched)

    @property
    def names(self) -> pd.Index:
        """The names of the assets."""
        return self.returns.columns

    def columns(self, which: int | slice) -> tuple[Any, Any]:
        """Return the returns and the volume of the asset, or the assets, at these positions."""
        return self.returns.iloc[:, which], self.volume.iloc[:, which]

    def copy(self) -> WideTables:
        """Return a copy that later changes to the user's tables cannot reach."""
        return WideTables(self.returns.copy(), self.volume.copy(), self.unmatched)

    def counts(self) -> Counts:
        """Return the transitions that each asset uses and drops, if it needs volume."""
        has_return = self.returns.notna().to_numpy().T
        has_volume = self.volume.notna().to_numpy().T
        return Counts.of(has_return[:, 1:] & has_volume[:, 1:] & has_volume[:, :-1])


class Counts(NamedTuple):
    """For each asset, the transitions that are used, and those dropped between them."""

    nobs: Array
    dropped: Array

    @classmethod
    def of(cls, used: Array) -> Counts:
        """Return the counts from a mask of the transitions used, with a row for each asset."""
        nobs = used.sum(axis=1)
        before_first = used.argmax(axis=1)
        after_last = used[:, ::-1].argmax(axis=1)
        span = np.where(nobs, used.shape[1] - before_first - after_last, 0)
        return cls(nobs, span - nobs)


def _as_frames(returns: Any, volume: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return both tables as frames with ordered rows and distinct columns, or raise."""
    returns = as_pandas(returns)
    volume = as_pandas(volume)
    for name, data in (("returns", returns), ("volume", volume)):
        if np.ndim(data) != 2 or 0 in np.shape(data):
            raise ValueError(f"{name} must be a table with a column for each asset.")
    if not (isinstance(returns, pd.DataFrame) and isinstance(volume, pd.DataFrame)):
        extra_rows = len(volume) - len(returns)
        if extra_rows not in (0, 1) or np.shape(returns)[1] != np.shape(volume)[1]:
            raise ValueError(
                f"The shapes do not match: returns {np.shape(returns)}, volume {np.shape(volume)}."
            )
        if isinstance(returns, pd.DataFrame) or isinstance(volume, pd.DataFrame):
            raise TypeError("Pass returns and volume both as DataFrames, or both as arrays.")
        volume = pd.DataFrame(volume)
        returns = pd.DataFrame(returns, volume.index[extra_rows:])
    for name, frame in (("returns", returns), ("volume", volume)):
        check_order(frame.index, name)
        if not frame.columns.is_unique:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise ValueError(f"{name} has two columns named {twice!r}. Name each asset once.")
    return returns, volume


def _on_same_rows(returns: pd.DataFrame, volume: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return both frames on all the dates that either has, or raise if their rows do not match."""
    if returns.index.equals(volume.index):
        return returns, volume
    if as_dates(volume.index) is not None and returns.index.isin(volume.index).any():
        index = returns.index.union(volume.index)
    elif returns.index.equals(volume.index[1:]):
        index = volume.index
    else:
        raise ValueError("The indexes of returns and volume do not match. Give both the same.")
    return returns.reindex(index), volume.reindex(index)


def while_listed(returns: pd.Series, volume: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return one asset's columns, without the empty rows before it begins and after it ends."""
    complete = np.flatnonzero((returns.notna() & volume.notna()).to_numpy())
    if not complete.size:
        raise ValueError("There is no date with both a return and a volume.")
    first = complete[0]
    if first > 0 and pd.notna(
        volume.iloc[first - 1]
    ):  # the volume that the first return opens with
        first -= 1
    rows = slice(first, complete[-1] + 1)
    return returns.iloc[rows].rename(str(returns.name)), volume.iloc[rows]


def as_log_returns(data: Any) -> pd.DataFrame | None:
    """Return a frame or an array as a checked table of returns, or None if it is of prices."""
    frame = as_pandas(data)
    if isinstance(frame, np.ndarray) and frame.ndim == 2:
        frame = pd.DataFrame(frame)
    if not isinstance(frame, pd.DataFrame) or isinstance(frame.index, pd.MultiIndex):
        return None
    if frame.empty or any(dtype.kind not in "iuf" for dtype in frame.dtypes):
        return None
    columns = frame.to_numpy(float, na_value=np.nan).T
    are_returns = np.array([look_like_returns(column) for column in columns])
    # Beside a price, signed columns are its indicators. A fund of bills has only small gains.
    are_levels = np.array(
        [(column > 1).sum() > np.isfinite(column).sum() / 2 for column in columns]
    )
    if are_levels.any() or not are_returns.any():
        return None
    returns, _ = _as_frames(frame, frame)
    return returns


def on_own_days(returns: pd.DataFrame) -> list[pd.Series]:
    """Return each asset's returns without the blank rows of the days when its market is closed."""
    names = {"price": "returns", "volume": NO_COLUMN}
    histories = {
        column: PriceHistory(returns.index, {"return": own.to_numpy(float, na_value=np.nan)}, names)
        for column, (_, own) in enumerate(returns.items())
    }
    return [
        pd.Series(history["return"], history.index, name=str(returns.columns[column]))
        for column, history in without_closed_blanks(histories, {}).items()
    ]
