"""A sample from series of returns and volume, and the rules that align and drop them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import check_choice, warn
from .._choices import MISSING, OVERNIGHT
from .._messages import show
from .._typing import Array, Data
from ..dates.clock import Clock, with_frequency
from ..dates.labels import as_dates
from ..prices.updating.overlap import in_one_zone
from ..readers.frames import is_foreign_series
from .bars import Bars, bar_prices, log_bars, unit_of_returns
from .input_series import Column, as_column, check_order
from .realized import with_realized
from .sample import NEEDS_VOLUME, NO_VOLUME_NAME, DropRules, Sample

# What messages call the two series.
_RETURNS = "endog (returns)"
_VOLUME = "exog (volume)"
_MISMATCH = "The indexes of returns and volume do not match"


def make_sample(endog: Data, exog: Data, rules: DropRules) -> Sample:
    """Return the sample of the user's log returns, ``endog``, and volume, ``exog``.

    The volume has one more value than the returns, at the start. If the two are equally long, the
    first return is left out, as it has no opening volume. ``exog`` is None for a model without
    volume.
    """
    missing = check_choice("missing", rules.missing, MISSING)
    check_choice("overnight", rules.overnight, OVERNIGHT)
    if exog is None and rules.with_volume:
        raise TypeError(f"{_VOLUME} is required. {NEEDS_VOLUME}")
    if exog is None:
        return _sample_without_volume(as_column(endog, _RETURNS), rules)
    returns, volume = _as_columns(endog, exog)
    if returns.values.size < 1 or volume.values.size < 2:
        raise ValueError("Too few observations: there is not one return with two volumes.")
    if returns.labels is not None and volume.labels is not None:
        returns, volume = _on_one_index(returns, volume, missing)
    if volume.values.size - returns.values.size not in (0, 1):
        raise ValueError(
            f"The lengths do not match: {returns.values.size} returns and {volume.values.size} "
            "volumes. Volume must be as long as the returns, or have one extra leading value."
        )
    if missing == "raise":
        _refuse_missing(volume)
    labels = returns.labels if volume.labels is None else volume.labels
    sample = _steps_along(volume.values, returns, labels, rules)
    return replace(sample, names=(returns.name or "returns", volume.name or "volume"))


def with_row_numbers(sample: Sample, endog: Any, exog: Any) -> Sample:
    """Return a sample of Polars or Arrow series labelled by the rows of ``endog``; any other as is.

    This comes after all inputs are matched, since those series are matched by position.
    """
    if sample.index is not None or not (is_foreign_series(endog) or is_foreign_series(exog)):
        return sample
    return replace(sample, index=pd.RangeIndex(len(endog) - sample.returns.size, len(endog)))


def with_bars(sample: Sample, bars: Any, unit: float | None = None) -> Sample:
    """Return a sample with the user's ``bars``, or unchanged if they are None or False.

    ``unit`` is that of the returns if it is known, for when these rows are too few to show it.
    """
    if bars is None or bars is False:
        return sample
    prices = bar_prices(bars, sample.index, sample.returns.size)
    unit = unit_of_returns(prices, sample.returns, unit)
    return replace(sample, bars=log_bars(prices, unit), units=sample.units._replace(returns=unit))


def with_rows_appended(
    old: Sample, endog: Data, exog: Data, rules: DropRules, bars: Any, realized: Any
) -> Sample:
    """Return a sample followed by new rows, whose first return opens with the last old volume.

    ``endog``, ``exog``, ``bars`` and ``realized`` are the user's values for those rows. Their
    volume is as the vendor now gives it, so it is converted for any split since the fit.
    """
    if old.has_volume:
        returns, volume = _as_columns(endog, exog)
    else:
        returns = as_column(endog, _RETURNS)
        volume = Column(np.full(returns.values.size, np.nan), returns.labels, None, _VOLUME)
    if (old.index is None) != (returns.labels is None and volume.labels is None):
        kind = "arrays" if old.index is None else "pandas objects with an index"
        raise TypeError(f"The model's data were {kind}, so the new rows must be too.")
    split_factor = old.units.splits
    if volume.values.size == returns.values.size + 1:
        split_factor = _factor_of_repeated_volume(volume.values[0], old)
        volume = volume._replace(
            values=volume.values[1:], labels=None if volume.labels is None else volume.labels[1:]
        )
    labels = returns.labels if volume.labels is None else volume.labels
    same_labels = returns.labels is None or returns.labels.equals(labels)
    if volume.values.size != returns.values.size or not same_labels:
        raise ValueError("The new returns and volume must have the same length and index.")
    if not returns.values.size:
        return old
    if rules.missing == "raise" and old.has_volume:
        _refuse_missing(volume)

    index = None if old.index is None else _extended_index(old.index, labels)
    new_volume = np.append(old.volume[-1], split_factor * volume.values)
    new = _steps_along(new_volume, returns, index, rules)
    unit = old.units.returns
    if unit is None and index is not None and isinstance(bars, pd.DataFrame):
        # The new rows may be too few to show the unit, but dated bars may reach back further.
        all_returns = np.append(old.returns, new.returns)
        unit = unit_of_returns(bar_prices(bars, index, all_returns.size), all_returns)
    new = with_realized(with_bars(new, bars, unit), realized)
    units = old.units._replace(returns=new.units.returns or unit)
    return replace(_concatenated(old, new), index=index, units=units)


def _factor_of_repeated_volume(first_volume: float, old: Sample) -> float:
    """Return the multiplier that puts appended volumes in the unit of the ``old`` sample.

    ``first_volume``, the first of the new ones, must repeat the sample's last. The multiplier is
    the split factor since the fit if that makes the two equal, or one if they are equal already.
    Otherwise ValueError is raised.
    """
    for factor in (old.units.splits, 1.0):
        if np.isclose(first_volume * factor, old.volume[-1], rtol=1e-9, atol=0, equal_nan=True):
            return factor
    raise ValueError(
        "The new volume is one longer than the new returns, but does not begin with "
        "the sample's last volume. Pass only rows that follow the sample."
    )


def _concatenated(old: Sample, new: Sample) -> Sample:
    """Return ``old`` with the arrays of ``new`` appended, but not its labels or regressors."""

    def joined(old_values: Any, new_values: Any, filler: Any) -> Array | None:
        """Return an optional field of both, with ``filler`` for each step of one that lacks it."""
        if old_values is None and new_values is None:
            return None
        if old_values is None:
            old_values = np.tile(filler, old.returns.size)
        if new_values is None:
            new_values = np.tile(filler, new.returns.size)
        return np.hstack([old_values, new_values])

    bars = joined(old.bars, new.bars, np.full((len(Bars._fields), 1), np.nan))
    return replace(
        old,
        returns=np.append(old.returns, new.returns),
        volume=np.append(old.volume, new.volume[1:]),
        breaks=joined(old.breaks, new.breaks, False),
        nights=joined(old.nights, new.nights, np.nan),
        realized=joined(old.realized, new.realized, np.nan),
        bars=None if bars is None else Bars(*bars),
    )


def _extended_index(old: pd.Index, new: pd.Index) -> pd.Index:
    """Return the old labels followed by the new. Raise unless they are of one kind and in order."""
    old_dates = as_dates(old)
    new_dates = as_dates(new)
    if (
        old_dates is not None
        and new_dates is not None
        and (old_dates.tz is None) != (new_dates.tz is None)
    ):
        raise TypeError(
            f"The sample's dates are in the time zone {old_dates.tz}, and the new rows' in "
            f"{new_dates.tz}. Give the new rows the same, with tz_localize."
        )
    if isinstance(old, pd.DatetimeIndex) and new_dates is not None:
        old, new = in_one_zone(old, new_dates)
    index = old.append(new)
    dates = as_dates(index)
    if (old_dates is None) != (dates is None):
        raise TypeError("The new rows' index must be of the same kind as the sample's.")
    check_order(index, "the sample followed by the new rows")
    if dates is None and new.isin(old).any():
        warn("The new rows repeat labels of the sample. Check that they are new.", ValueWarning)
    if isinstance(index, pd.DatetimeIndex) and getattr(old, "freq", None) is not None:
        return with_frequency(index, old.freq)
    return index


def _sample_without_volume(returns: Column, rules: DropRules) -> Sample:
    """Return a sample of returns alone. A first that is NaN, as ``diff`` leaves it, is no step."""
    n_steps = returns.values.size - np.isnan(returns.values[:1]).sum()
    if n_steps < 1:
        raise ValueError("Too few observations: there is not one return.")
    sample = _steps_along(np.full(n_steps + 1, np.nan), returns, returns.labels, rules)
    return replace(sample, names=(returns.name or "returns", NO_VOLUME_NAME), has_volume=False)


def _steps_along(
    volume: Array, returns: Column, labels: pd.Index | None, rules: DropRules
) -> Sample:
    """Return the sample of the steps along a path of volumes, with the ``rules`` applied.

    The steps take the last of the ``returns`` and of the ``labels``. Any earlier labels still help
    to tell which steps span a night.
    """
    n_steps = volume.size - 1
    values = returns.values[-n_steps:]
    breaks = None
    nights = None
    clock = Clock.of(labels, fewest=2) if rules.overnight == "drop" else None
    if clock is not None and clock.breaks[-n_steps:].any():
        # The first step may have no label before it, and then counts as no break.
        breaks = np.append(False, clock.breaks)[-n_steps:]
        spans_night = np.append(False, clock.nights)[-n_steps:]
        if spans_night.any():
            nights = np.where(spans_night, values, np.nan)
        values = np.where(breaks, np.nan, values)
    if rules.missing == "raise":
        _refuse_missing(returns, first=returns.values.size - n_steps, dropped=breaks)
    elif rules.with_volume:
        absent = np.isnan(volume)
        if absent.any():
            values = np.where(absent[1:] | absent[:-1], np.nan, values)
    index = None if labels is None else labels[labels.size - n_steps :]
    return Sample(values, volume, index, breaks=breaks, nights=nights)


def _as_columns(endog: Data, exog: Data) -> tuple[Column, Column]:
    """Return the user's returns and volume as checked floats."""
    returns = as_column(endog, _RETURNS)
    volume = as_column(exog, _VOLUME)
    volume.check_sign(zero_allowed=True)
    return returns, volume


def _refuse_missing(column: Column, first: int = 0, dropped: Array | None = None) -> None:
    """Raise if a value is NaN from row ``first`` on, unless the mask ``dropped`` excuses it."""
    absent = np.isnan(column.unchecked[first:])
    if dropped is not None:
        absent &= ~dropped[: absent.size]
    if absent.any():
        raise ValueError(
            f"{column.role} is missing (NaN) at {column.where(first + absent.argmax())}. Fill it "
            "in. A model that is built with missing='drop' drops the transitions that touch it."
        )


def _on_one_index(returns: Column, volume: Column, missing: str) -> tuple[Column, Column]:
    """Return labelled returns and volume on one index, with NaN where either lacks a row.

    It spans the labels of the returns, and the volume's row before them if there is one.
    """
    return_labels: pd.Index = returns.labels
    volume_labels: pd.Index = volume.labels
    if (
        return_labels is volume_labels
        or return_labels.equals(volume_labels)
        or return_labels.equals(volume_labels[1:])
    ):
        return returns, volume
    rows = _volume_rows_of_returns(return_labels, volume_labels)
    if missing == "raise":
        _refuse_unmatched(return_labels, volume_labels, rows)
    index = volume_labels[max(rows[0] - 1, 0) : rows[-1] + 1]
    if rows.size < return_labels.size:
        index = index.union(return_labels)

    def reindexed(column: Column) -> Column:
        """Return a column on the common index."""
        values = pd.Series(column.values, column.labels).reindex(index).to_numpy(copy=True)
        return column._replace(values=values, labels=index, finite_after_first=False)

    return reindexed(returns), reindexed(volume)


def _volume_rows_of_returns(return_labels: pd.Index, volume_labels: pd.Index) -> Array:
    """Return the volume's row for each return that has one. Raise if they cannot be aligned."""
    rows = np.empty(0, int)
    if return_labels.is_unique and volume_labels.is_unique:
        rows = volume_labels.get_indexer(return_labels)
        rows = rows[rows >= 0]
    if not rows.size or (np.diff(rows) <= 0).any():
        raise ValueError(
            f"{_MISMATCH}: returns run {_extent(return_labels)} and volume "
            f"{_extent(volume_labels)}. Give both the same index and time zone."
        )
    # Labels that are not dates may agree by chance, so they must at least end together.
    ends_together = rows.size == return_labels.size and rows[-1] == volume_labels.size - 1
    if as_dates(volume_labels) is None and not ends_together:
        raise ValueError(
            f"{_MISMATCH}, and hold no dates to align on ({return_labels.size} returns, "
            f"{volume_labels.size} volumes). Give both the same index, or pass arrays."
        )
    return rows


def _extent(labels: pd.Index) -> str:
    """Return the first and the last label and their type, as text for a message."""
    return f"from {show(labels[0])} to {show(labels[-1])} ({labels.dtype})"


def _refuse_unmatched(return_labels: pd.Index, volume_labels: pd.Index, rows: Array) -> None:
    """Raise if a return has no volume, or a volume between two returns has no return.

    ``rows`` has the volume's row for each return that has one.
    """
    skips = np.diff(rows) > 1
    if rows.size < return_labels.size:
        has_volume = volume_labels.get_indexer(return_labels) >= 0
        unmatched = f"a return but no volume at {show(return_labels[has_volume.argmin()])}"
    elif skips.any():
        unmatched = f"a volume but no return at {show(volume_labels[rows[skips.argmax()] + 1])}"
    else:
        return
    raise ValueError(
        f"{_MISMATCH}: there is {unmatched}. Correct the data. A model that is built with "
        "missing='drop' drops the transitions that touch such rows."
    )
