"""Matching an optional input, such as bars or regressors, to the steps of a sample."""

import numpy as np
import pandas as pd

from .._messages import show
from .._typing import Array
from ..dates.labels import as_dates
from .input_series import check_order


def align_to_steps(
    table: Array, labels: pd.Index | None, index: pd.Index | None, n_steps: int, role: str
) -> Array:
    """Return the values of some series in the row before the first step, and then at each step.

    They are matched by label if both sides have labels, and otherwise by position from the end.

    Parameters
    ----------
    table : ndarray, shape (n_series, n_rows)
        The user's values.
    labels : Index or None
        The labels of the user's rows.
    index : Index or None
        The labels of the steps.
    n_steps : int
        The number of steps.
    role : str
        What messages call the input.

    Returns
    -------
    ndarray, shape (n_series, n_steps + 1)
        NaN where the user gave no value.
    """
    n_rows = table.shape[1]
    # The user's row k is now at k + 1, and a label that is not found, -1, leads to the NaN.
    padded = np.pad(table, ((0, 0), (1, 0)), constant_values=np.nan)
    if labels is None or index is None:
        if n_rows not in (n_steps, n_steps + 1):
            raise ValueError(f"{role} has {n_rows} rows. Pass one for each return.")
        return padded[:, -n_steps - 1 :]
    if labels.size >= index.size and labels[labels.size - index.size :].equals(index):
        return padded[:, -n_steps - 1 :]
    if not labels.is_unique:
        check_order(labels.sort_values(), role)
    given, wanted = _comparable_labels(labels, index, role)
    rows = given.get_indexer(wanted) if given.is_unique else None
    if rows is None or (rows < 0).all():
        raise ValueError(
            f"{role} has none of the dates that are needed, which run from {show(index[0])} to "
            f"{show(index[-1])}. Give both the same index and time zone."
        )
    before_first_step = max(rows[0], 0)
    return padded[:, np.append(before_first_step, rows + 1)]


def _comparable_labels(labels: pd.Index, index: pd.Index, role: str) -> tuple[pd.Index, pd.Index]:
    """Return the user's labels and the steps' in a form in which those of one bar are equal.

    Daily rows match by their dates, however each vendor stamps them.
    """
    given = as_dates(labels)
    wanted = as_dates(index)
    if given is None or wanted is None:
        return labels, index
    if given.tz is not None and wanted.tz is not None and wanted.isin(given).mean() > 0.5:
        return given, wanted
    given_days = given.tz_localize(None).normalize()
    wanted_days = wanted.tz_localize(None).normalize()
    if given_days.is_unique and wanted_days.is_unique:
        return given_days, wanted_days
    if given_days.is_unique and given.size > 2:
        raise ValueError(
            f"{role} has a row for each day, and the returns are intraday. Give each bar the "
            "value that was known at its close."
        )
    return given, wanted
