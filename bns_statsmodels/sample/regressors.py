"""The user's regressors, aligned with the rows of a sample.

Throughout, ``given`` is the user's ``regressors=``, and ``missing`` is the model's option of that
name: "raise" or "drop".
"""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import warn
from .._messages import listing, show
from .._typing import Array
from ..dates.clock import DAY, Clock, calendar_period
from ..dates.labels import as_dates
from ..exceptions import InvalidArgument
from ..readers.frames import as_pandas
from ..readers.tables import dated_frame
from .alignment import align_to_steps
from .finer_regressors import are_finer, last_in_each_bar
from .input_series import as_column, check_order
from .sample import Sample

_TRANSFORMED = re.compile(r"(?!Q\()[\w.]+\(.*\).*")  # a formula's term, such as standardize(vix)
_FAR_OUTSIDE = 2.0  # times the sample's range, beyond either end of it
_OFTEN_MISSING = 0.1  # a share of the rows that another market's holidays do not explain
_REVISION = 0.05  # the standard deviations by which two versions of a value may differ


class Regressors(NamedTuple):
    """The user's regressors as checked floats, not yet aligned with a sample."""

    values: dict[str, Array]  # by name
    labels: pd.Index | None  # of their rows, if they came with any
    are_named: bool  # by the user, and not just x1, x2, ...


def _default_name(position: int) -> str:
    """Return the name of an unnamed regressor: "x1" for the first, as in statsmodels."""
    return f"x{position + 1}"


def as_regressors(given: Any) -> Regressors:
    """Return the regressors in a file, a frame, a Series, a mapping or an array, as floats."""
    given = dated_frame(given) if isinstance(given, str | os.PathLike) else as_pandas(given)
    are_named = True
    if isinstance(given, Mapping):
        has_labels = any(isinstance(column, pd.Series) for column in given.values())
        frame = pd.DataFrame(
            {name: column if np.ndim(column) else [column] for name, column in given.items()}
        )
    elif isinstance(given, pd.Series | pd.DataFrame):
        has_labels = True
        are_named = isinstance(given, pd.DataFrame) or given.name is not None
        frame = pd.DataFrame(given if are_named else given.rename(_default_name(0)))
    elif np.ndim(given) in (1, 2):
        has_labels = False
        are_named = False
        frame = pd.DataFrame(np.asarray(given)).rename(columns=_default_name)
    else:
        raise TypeError(f"regressors must be a DataFrame, a Series or an array; got {given!r}.")
    names = [str(name) for name in frame.columns]
    if frame.empty or len(set(names)) < len(names):
        raise InvalidArgument(
            "regressors", f"needs rows, and distinct column names; got {listing(names)}."
        )
    check_order(frame.index, "regressors")
    values = {}
    for name, (_, column) in zip(names, frame.infer_objects().items(), strict=True):
        if column.dtype.kind == "b":  # a dummy
            column = column.astype("Float64")
        values[name] = as_column(column, f"The regressor {name!r}").values
    return Regressors(values, frame.index if has_labels else None, are_named)


def with_regressors(
    sample: Sample, given: Any, missing: str, names: Sequence[str] | None = None
) -> Sample:
    """Return a sample with the user's regressors, or unchanged if ``given`` is None.

    If an existing fit is applied to the sample, ``names`` are its regressors, and exactly those
    must be given. For a new model it is None.
    """
    if given is None:
        _refuse_if_needed(names)
        return sample
    n_steps = sample.returns.size
    regressors = as_regressors(given)
    if names is not None:
        regressors = _as_in_fit(regressors, names)
    sample = replace(sample, regressors=_on_last_steps(regressors, sample, n_steps))
    _check_missing(sample, n_steps, missing)
    return sample


def extend_regressors(old: Sample, new: Sample, given: Any, missing: str, settled: int) -> Sample:
    """Return the longer sample ``new`` with the regressors of ``old``, extended by those given.

    In the first ``settled`` rows the given values only fill gaps. In later rows they also replace
    the old values.
    """
    old_regressors = old.regressors or {}
    n_steps = new.returns.size
    n_added = n_steps - old.returns.size
    if given is None and n_added > 0:
        _refuse_if_needed(list(old_regressors))
    if given is None and not old_regressors:
        return new
    old_places = np.arange(old.volume.size)
    if old.clock and new.clock:  # an update may have filled a gap, and so moved the later rows
        old_places[1:] = np.minimum(np.searchsorted(new.clock.times, old.clock.times) + 1, n_steps)

    latest = {}
    if given is not None:
        regressors = as_regressors(given)
        # With dates they may reach back into the old rows. Without, they are the added rows'.
        is_dated = new.clock is not None and as_dates(regressors.labels) is not None
        n_covered = n_steps if is_dated else n_added
        if n_covered:
            latest = _on_last_steps(_as_in_fit(regressors, list(old_regressors)), new, n_covered)

    may_be_revised = np.arange(n_steps + 1) >= settled
    merged = {}
    for name, old_values in old_regressors.items():
        values = np.full(n_steps + 1, np.nan)
        values[old_places] = old_values
        offered = latest.get(name, np.empty(0))
        offered = np.pad(offered, (values.size - offered.size, 0), constant_values=np.nan)
        check_same_regressor(name, values, offered)
        taken = ~np.isnan(offered) & (np.isnan(values) | may_be_revised)
        values[taken] = offered[taken]
        warn_if_far(name, offered[taken], old_values)
        merged[name] = values
    new = replace(new, regressors=merged)
    _check_missing(new, n_added, missing)
    return new


def future_regressors(
    given: Any, labels: pd.Index, known: Mapping[str, Array], bar_days: float | None
) -> dict[str, Array]:
    """Return each regressor's given value at each step of a forecast, or NaN where there is none.

    ``labels`` are those of the steps, and ``bar_days`` is their length if they are dated.
    ``known`` has each regressor's usual values. Rows are matched by date, or by an index called
    "step" as that of a forecast is. Any others are taken from the first step on.
    """
    names = list(known)
    regressors = _as_in_fit(as_regressors(given), names)
    table = np.array(list(regressors.values.values()))
    if as_dates(regressors.labels) is not None:
        if bar_days and are_finer(Clock.of(regressors.labels, fewest=2), bar_days * DAY):
            raise ValueError("regressors has several rows to a step. Give each step's last value.")
        period = calendar_period(bar_days * DAY) if bar_days else None
        given_labels, step_labels = (
            _as_periods(own, period) for own in (regressors.labels, labels)
        )
        table = align_to_steps(table, given_labels, step_labels, labels.size, "regressors")[:, 1:]
    elif regressors.labels is not None and regressors.labels.name == "step":
        steps = pd.RangeIndex(1, labels.size + 1)
        table = align_to_steps(table, regressors.labels, steps, labels.size, "regressors")[:, 1:]
    elif table.shape[1] > labels.size:
        raise ValueError(
            f"regressors has {table.shape[1]} rows, for {labels.size} steps. Pass only future rows."
        )
    table = np.pad(table, ((0, 0), (0, labels.size - table.shape[1])), constant_values=np.nan)
    future = dict(zip(names, table, strict=True))
    for name, values in future.items():
        warn_if_far(name, values, known[name])
    return future


def _as_periods(labels: Any, period: str | None) -> pd.Index:
    """Return dates as the week or month in which each lies, or as they are without a ``period``.

    The last trading day of a future week is not known, so any of its days stands for it.
    """
    # A week that ends on a Friday begins in the calendar's week before.
    dates = labels.end_time if isinstance(labels, pd.PeriodIndex) else as_dates(labels)
    return labels if period is None or dates is None else dates.tz_localize(None).to_period(period)


def check_same_regressor(name: str, old: Array, new: Array) -> None:
    """Raise if two versions of a regressor, on the same rows, differ in most that both have."""
    shared = ~np.isnan(old + new)
    n_different = np.sum(abs(new - old)[shared] > _REVISION * np.nanstd(old))
    if n_different > max(shared.sum() / 2, 1):
        raise ValueError(
            f"The regressor {name!r} differs from the sample's on most of the dates that they "
            "share. Give it in the same form and unit as in the fit."
        )


def _as_in_fit(regressors: Regressors, names: Sequence[str]) -> Regressors:
    """Return the regressors under a fit's ``names`` and in their order, or raise if they differ.

    Those that the user has not named are matched by position.
    """
    if not names:
        raise ValueError("These results have no regressors. Build a new model with them.")
    values = regressors.values
    if not regressors.are_named and len(values) == len(names):
        values = dict(zip(names, values.values(), strict=True))
        if transformed := list(filter(_TRANSFORMED.fullmatch, names)):
            warn(
                f"regressors has no names, so it is taken as {listing(transformed)} already, and "
                "is not transformed. To say what it is, name its columns.",
                ValueWarning,
            )
    if set(values) != set(names):
        raise ValueError(
            f"The model's regressors are {listing(names)}, but regressors= has "
            f"{listing(list(values))}."
        )
    return regressors._replace(values={name: values[name] for name in names})


def _on_last_steps(regressors: Regressors, sample: Sample, n_steps: int) -> dict[str, Array]:
    """Return each regressor, by name, aligned with the last ``n_steps`` steps of a sample.

    Each array has ``n_steps + 1`` values, of which the first is for the row before those steps.
    """
    index = None if sample.index is None else sample.index[sample.returns.size - n_steps :]
    table = np.array(list(regressors.values.values()))
    table, labels = last_in_each_bar(table, regressors.labels, sample.index)
    table = align_to_steps(table, labels, index, n_steps, "regressors")
    return dict(zip(regressors.values, table, strict=True))


def warn_if_far(name: str, new: Array, known: Array) -> None:
    """Warn if a regressor's new values lie far outside the range of its known ones.

    The variance is exponential in it, so a forgotten log or another unit ruins a forecast.
    """
    low = np.nanmin(known)
    high = np.nanmax(known)
    if not high > low:
        return
    far = new[abs(new - np.clip(new, low, high)) > _FAR_OUTSIDE * (high - low)]
    if far.size:
        warn(
            f"The regressor {name!r} is now {far[0]:.4g}, where the sample has {low:.4g} to "
            f"{high:.4g}. Check that it has the form and the unit of the fit.",
            ValueWarning,
        )


def _refuse_if_needed(names: Sequence[str] | None) -> None:
    """Raise if a fit has regressors with these names, when the user has given none."""
    if names:
        raise ValueError(
            f"The model has the regressors {listing(names)}. Pass their values for the new rows "
            "as regressors=."
        )


def _check_missing(sample: Sample, n_steps: int, missing: str) -> None:
    """Raise if a regressor is NaN in the last ``n_steps``, unless ``missing`` is "drop".

    With "drop" it only warns, and only if the last row or more than a tenth of the rows are NaN.
    """
    first = sample.returns.size - n_steps
    labels = pd.RangeIndex(sample.returns.size) if sample.index is None else sample.index
    for name, values in (sample.regressors or {}).items():
        absent = np.isnan(values[first + 1 :])
        if not absent.any():
            continue
        found = (
            f"The regressor {name!r} is missing in {absent.sum():,} of {n_steps:,} rows, first at "
            f"{show(labels[first + absent.argmax()])}."
        )
        if missing == "raise":
            raise ValueError(f"{found} Fill it in, or build the model with missing='drop'.")
        if absent[-1]:
            found += " That includes the last row, on which forecasts rest."
        if absent[-1] or absent.mean() > _OFTEN_MISSING:
            warn(
                f"{found} There its last known value decays to its mean. A dummy needs its zeros.",
                ValueWarning,
            )
