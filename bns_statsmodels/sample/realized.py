"""Each bar's realized variance, aligned with the steps of a sample, and checked against them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import warn
from .._typing import Array
from ..dates.clock import bar_length_in_days
from .alignment import align_to_steps
from .input_series import as_column
from .sample import Sample

_FEWEST_TO_JUDGE = 100  # rows
_MONTH = 21  # rows
# The slope of log squared moves on the log of the series is one for a variance, and two for a
# volatility. The series is called a volatility if the estimate and its lower bound exceed these.
_VOLATILITY_SLOPE = 1.6
_VOLATILITY_SLOPE_BOUND = 1.3
# The multiples of its recent size beyond which a new realized variance is in another unit.
_LARGEST_RISE = 15
_LARGEST_FALL = 1 / 200


def realized_values(realized: Any, index: pd.Index | None, n_steps: int) -> Array:
    """Return the user's realized variance for each step, with NaN where it is missing or zero.

    ``index`` has the labels of the steps, if they have any.
    """
    if isinstance(realized, str | bool):
        raise TypeError(f"realized must be a Series or an array here; got {realized!r}.")
    column = as_column(realized, "realized")
    column.check_sign(zero_allowed=True)
    given_length = bar_length_in_days(column.labels)
    step_length = bar_length_in_days(index)
    if given_length and step_length and given_length < step_length / 2:
        raise ValueError("realized has several rows for each bar. Sum them within each bar.")
    values = align_to_steps(column.values[None], column.labels, index, n_steps, "realized")[0, 1:]
    return np.where(values > 0, values, np.nan)


def with_realized(sample: Sample, realized: Any) -> Sample:
    """Return a sample with the user's realized variance, or unchanged if that is None or False."""
    if realized is None or realized is False:
        return sample
    return replace(sample, realized=realized_values(realized, sample.index, sample.returns.size))


def warn_if_not_realized(sample: Sample) -> None:
    """Warn if a sample's realized variance stops early, is a day out, or looks like a volatility.

    Any unit will do. Raises ValueError if there is no value at all.
    """
    if sample.realized is None:
        return
    known = np.flatnonzero(sample.realized > 0)
    if not known.size:
        raise ValueError("realized is missing or zero in every row. Leave it out.")
    n_since = sample.realized.size - 1 - known[-1]
    if n_since >= _MONTH:
        warn(
            f"realized is missing in the last {n_since:,} rows, so forecasts lack it.", ValueWarning
        )

    moves = abs(sample.returns) if sample.bars is None else sample.bars.log_range
    variances = pd.DataFrame({"realized": sample.realized, "proxy": moves**2})
    logs = np.log(variances.where(variances > 0).dropna())
    if len(logs) < _FEWEST_TO_JUDGE or not logs.std().min() > 0:
        return
    with_next, with_same, with_previous = (
        logs["realized"].corr(logs["proxy"].shift(lag)) for lag in (-1, 0, 1)
    )
    standard_error = 1 / np.sqrt(len(logs))  # of each correlation
    if max(with_next, with_previous) > with_same + 2 * standard_error:
        if with_next > with_previous:
            best = "next row's moves, so forecasts would look ahead"
        else:
            best = "row before"
        warn(f"realized agrees best with the {best}. Check its dates.", ValueWarning)
        return
    slope = with_same * logs["proxy"].std() / logs["realized"].std()
    if (
        slope > _VOLATILITY_SLOPE
        and slope * (1 - 2 * standard_error / with_same) > _VOLATILITY_SLOPE_BOUND
    ):
        warn("realized moves like a volatility, not a variance. If so, square it.", ValueWarning)


def warn_if_unlike_fitted_realized(sample: Sample, unit: float) -> None:
    """Warn if a new sample lacks the realized variance that a fit had, or has it in another unit.

    ``unit`` is the factor that brought the fit's to the size of its returns, or zero without any.
    """
    if not unit:
        return
    realized = np.full(sample.returns.size, np.nan) if sample.realized is None else sample.realized
    if not (realized > 0).any():
        warn(
            "The fit had a realized variance, and the new data have none, so their ranges or "
            "returns stand in. If you have it, pass realized=.",
            ValueWarning,
        )
        return
    both = realized * abs(sample.returns) > 0
    if both.sum() < _MONTH:
        return
    # Absolute moves, which one wild day does not dominate, are about 0.8 of a standard deviation.
    ratio = (0.8 * np.sqrt(unit * realized[both]).sum() / abs(sample.returns[both]).sum()) ** 2
    if not 1 / _LARGEST_RISE < ratio < _LARGEST_RISE:
        warn(
            f"Beside the returns, the new realized variance is {ratio:.2g} times as large as that "
            "fitted. Give it as a variance, in the unit of the fit.",
            ValueWarning,
        )


def warn_of_new_realized(sample: Sample, count: int) -> None:
    """Warn if the last ``count`` steps lack a realized variance, or have it in another unit."""
    if sample.realized is None:
        return
    old, new = np.split(sample.realized, [-count])
    proxy = sample.returns**2
    absent = np.isnan(new) & ~np.isnan(proxy[-count:])
    if absent.any():
        warn(
            f"{absent.sum():,} of the {count:,} new rows have no realized variance, so their "
            "ranges or returns stand in. If you have it, pass realized=.",
            ValueWarning,
        )
    if sample.bars is not None:
        proxy = np.fmax(proxy, sample.bars.log_range**2)
    recent = np.flatnonzero(old * proxy[:-count] > 0)[-_MONTH:]
    if not (recent.size and (new > 0).any()):
        return
    multiples = new / np.median(old[recent])
    # A large move vouches for a large rise.
    unexplained = multiples / np.fmax(proxy[-count:] / np.median(proxy[recent]), 1)
    if np.nanmedian(unexplained) > _LARGEST_RISE or np.nanmedian(multiples) < _LARGEST_FALL:
        warn(
            f"The new realized variance is {np.nanmedian(multiples):.2g} times its recent size, "
            "which the prices do not show. Give it as a variance, in the unit of the fit.",
            ValueWarning,
        )
