"""One of the user's series, as checked floats."""

from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._messages import show
from .._typing import Array, Data
from ..dates.clock import instants
from ..dates.labels import as_dates
from ..readers.frames import as_pandas, is_foreign_series

_CORRECT_OR_OMIT = "Correct the value, or set it to NaN (in a file, the cell may be left empty)."


class Column(NamedTuple):
    """A private copy of one of the user's series.

    Attributes
    ----------
    values : ndarray
        Floats, with NaN for those that are missing.
    labels : Index or None
        The index, if the user passed a pandas object.
    name : str or None
        The name of the Series, if it had one.
    role : str
        What messages call it, such as "exog (volume)".
    finite_after_first : bool
        Whether all values but the first are known to be finite, which spares later checks a scan.
        The first is left out because ``diff`` makes it NaN.
    """

    values: Array
    labels: pd.Index | None
    name: str | None
    role: str
    finite_after_first: bool = False

    def where(self, row: Any) -> str:
        """Return a row's position, and its label if that says more, as text for a message."""
        if self.labels is None or self.labels.equals(pd.RangeIndex(self.values.size)):
            return f"row {row}"
        return f"{show(self.labels[row])} (row {row})"

    @property
    def unchecked(self) -> Array:
        """The values that must still be checked for infinities.

        That is only the first if the rest are known to be finite, and otherwise all of them.
        """
        return self.values[:1] if self.finite_after_first else self.values

    def check_finite(self) -> None:
        """Raise if any value is infinite. NaN is allowed."""
        infinite = np.isinf(self.unchecked)
        if infinite.any():
            raise ValueError(
                f"{self.role} is infinite at {self.where(infinite.argmax())}. {_CORRECT_OR_OMIT}"
            )

    def check_sign(self, *, zero_allowed: bool) -> None:
        """Raise if any value is negative, or zero where that is not allowed."""
        wrong = self.values < 0 if zero_allowed else self.values <= 0
        if wrong.any():
            row = wrong.argmax()
            fault = "negative" if zero_allowed else "not positive"
            raise ValueError(
                f"{self.role} is {fault} at {self.where(row)}: {self.values[row]:g}. "
                f"{_CORRECT_OR_OMIT}"
            )


def as_column(data: Data, role: str) -> Column:
    """Return a Series, an array or a frame of one column as floats, none of them infinite.

    Any dates in its index must be in order. ``role`` is what messages call it.
    """
    if data is None:
        raise TypeError(f"{role} is required: pass a Series or a one-dimensional array.")
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame) and data.shape[1] == 1:
        data = data.iloc[:, 0]
    labels = None
    name = None
    if isinstance(data, pd.Series):
        check_order(data.index, role)
        series = data
        labels = data.index
        if data.name is not None:
            name = str(data.name)
    else:
        series = pd.Series(_one_dimensional(data, role), copy=False)
        if is_foreign_series(data):
            name = getattr(data, "name", None) or None

    if series.dtype.kind in "iuf":
        # Only pandas' nullable types need na_value, which costs a pass over the data.
        nullable = {} if isinstance(series.dtype, np.dtype) else {"na_value": np.nan}
        column = Column(series.to_numpy(float, copy=True, **nullable), labels, name, role)
    else:
        column = Column(np.full(series.size, np.nan), labels, name, role)
        _fill_from_objects(column, series)
    # A sum is finite only if every term is. Unlike ``sum``, ``einsum`` does not warn of overflow.
    total = np.einsum("n->", column.values[1:])
    column = column._replace(finite_after_first=bool(np.isfinite(total)))
    column.check_finite()
    return column


def _fill_from_objects(column: Column, series: pd.Series) -> None:
    """Copy a series of Python objects into a column of NaN. Each must be a number or missing."""
    for row, value in enumerate(series.astype(object)):
        if isinstance(value, Real | Decimal) and not isinstance(value, bool):
            column.values[row] = float(value)
        elif value is not None and value is not pd.NA:
            kind = "text" if isinstance(value, str) else type(value).__name__
            raise TypeError(
                f"{column.role} must be numeric, but has {kind} at {column.where(row)}: {value!r}. "
                "Convert it with pandas.to_numeric, or read the file with read_prices."
            )


def _one_dimensional(data: Any, role: str) -> Array:
    """Return a vector, or a matrix of one column, as a vector. Raise for any other shape."""
    values = np.asanyarray(data)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        columns = f", with columns {list(data.columns)}" if isinstance(data, pd.DataFrame) else ""
        raise ValueError(
            f"{role} must be one column, but has shape {values.shape}{columns}. Pass a single "
            "series, without a constant; fit_many takes several assets."
        )
    return values


def as_numbers(values: pd.Series) -> Array:
    """Return an optional column as floats, with NaN for anything that is not a number."""
    numbers = values if values.dtype.kind in "iuf" else pd.to_numeric(values, errors="coerce")
    return numbers.to_numpy(float, na_value=np.nan)


def check_order(index: pd.Index, name: str) -> None:
    """Raise if an index holds dates that are not strictly increasing. ``name`` is its owner's."""
    dates = as_dates(index)
    if dates is None:
        return
    stamps = instants(dates)
    increasing = stamps[1:] > stamps[:-1]
    if increasing.all():
        return
    if dates.hasnans:
        row = np.argmax(dates.isna())
        raise ValueError(f"The index of {name} has a missing date in row {row}. Drop that row.")
    row = np.argmin(increasing) + 1
    if stamps[row] == stamps[row - 1]:
        raise ValueError(
            f"The index of {name} has the repeated date {show(index[row])} (row {row}). "
            "Remove the duplicate rows, and fit one asset at a time."
        )
    raise ValueError(
        f"The dates of {name} are not sorted, oldest first: {show(index[row])} (row {row}) follows "
        f"{show(index[row - 1])}. Call sort_index() before taking returns."
    )
