"""A sample from a price history: for a fresh fit, and again after each download."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._messages import show
from .._typing import Array
from ..dates.clock import with_frequency
from ..dates.labels import as_dates
from ..exceptions import OverlapNeeded
from ..prices.adjusting.reconcile import reconcile
from ..prices.history import PriceHistory
from ..prices.loading.resampled_updates import joined_by_rows, with_last_rows_only
from ..prices.loading.resampling import realized_variance, without_partial_bar
from ..prices.units import Units, price_rounding, return_unit
from ..prices.updating.conflicts import check_same_series, report_conflicts
from ..prices.updating.join import Join
from ..prices.updating.overlap import Overlap
from .bars import bar_prices, log_bars, unit_of_returns
from .from_series import make_sample
from .input_series import as_column
from .realized import realized_values
from .regressors import extend_regressors
from .sample import NEEDS_VOLUME, NO_VOLUME_NAME, DropRules, Sample
from .to_history import as_history

# Within these tolerances, a value that has been adjusted and converted back is unchanged.
_RELATIVE_TOLERANCE = 1e-9
_ABSOLUTE_TOLERANCE = 1e-12


def sample_from_history(
    history: PriceHistory, rules: DropRules, bars: Any, realized: Any
) -> Sample:
    """Return the sample of a history's adjusted log returns and volume.

    Parameters
    ----------
    history : PriceHistory
        As it was read. The sample keeps it, for later updates.
    rules : DropRules
        Which returns are left out.
    bars, realized : bool, None or array_like
        The model's arguments for the open, high, low and close, and for the realized variance. True
        insists on the history's, False leaves them out, and None takes them if they are usable.
        Anything else is the user's own data.
    """
    if not history.has_volume and rules.with_volume:
        raise ValueError(NEEDS_VOLUME)
    history = history_with_realized(history, realized)
    if _is_data(bars):
        prices = bar_prices(bars, history.index[1:], history.index.size - 1)
        opening, high, low, close = np.pad(prices, ((0, 0), (1, 0)), constant_values=np.nan)
        history = history.with_values(open=opening, high=high, low=low, close=close)
        bars = True
    if bars and history.bars is None:
        raise ValueError("bars=True, but there is no open, high, low and close by name.")
    _check_values(history)
    reconciled = reconcile(history)
    use_bars = _should_use_bars(reconciled, bars)
    use_realized = _should_use_realized(reconciled, realized)
    sample = _sample_of(reconciled, rules, Units(returns=1.0), use_bars, use_realized)
    return replace(
        sample,
        names=("returns", history.columns["volume"] or NO_VOLUME_NAME),
        price_column=history.columns["price"],
        history=with_last_rows_only(history),
    )


def check_matchable(history: PriceHistory, **inputs: Any) -> None:
    """Raise if the prices had to be sorted, and one of the user's ``inputs`` has no labels.

    An array is matched by position, and it would not have been sorted with the prices.
    """
    if not history.reordered:
        return
    for name, given in inputs.items():
        parts = given.values() if isinstance(given, Mapping) else [given]
        if any(np.ndim(part) and not isinstance(part, pd.Series | pd.DataFrame) for part in parts):
            raise ValueError(
                f"The prices are not oldest first, so {name} needs dates too. Pass a Series or a "
                "DataFrame, or sort both."
            )


def history_with_realized(history: PriceHistory, realized: Any) -> PriceHistory:
    """Return a history with the user's own realized variance, or unchanged for a flag or None."""
    if not _is_data(realized):
        return history
    n_rows = history.index.size
    if isinstance(realized, pd.Series | pd.DataFrame):
        values = realized_values(realized, history.index, n_rows)
    else:  # it has a value for each return, and perhaps one for the first row, which has none
        values = realized_values(
            realized, None, n_rows if np.size(realized) == n_rows else n_rows - 1
        )
        values = np.pad(values, (n_rows - values.size, 0), constant_values=np.nan)
    return history.with_values(realized=values)


def _is_data(argument: Any) -> bool:
    """Return whether ``bars=`` or ``realized=`` holds the user's data, and not a flag or None."""
    return not isinstance(argument, bool | None)


def _check_values(history: PriceHistory) -> None:
    """Raise if a price is not positive, a volume is negative, or either is infinite."""
    for role in ("price", "volume"):
        name = f"The {role} {history.columns[role]!r}"
        column = as_column(pd.Series(history[role], history.index), name)
        column.check_sign(zero_allowed=role == "volume")


def _should_use_bars(reconciled: PriceHistory, wanted: bool | None) -> bool:
    """Return whether the history's bars enter the sample. Their closes must follow its returns."""
    if wanted is False:
        return False
    prices = reconciled.bars
    if prices is None:
        return False
    try:
        unit_of_returns(prices, reconciled.returns)
    except ValueError:
        if wanted:
            raise
        return False  # as the summary then says
    return True


def _should_use_realized(reconciled: PriceHistory, realized: Any) -> bool:
    """Return whether the history's realized variance enters the sample, given ``realized=``."""
    if realized is False:
        return False
    if _is_data(realized) or (realized_variance(reconciled) > 0).any():
        return True
    if realized is True:
        raise ValueError("realized=True, but there is no column realized_variance. Name it.")
    return False


def _sample_of(
    reconciled: PriceHistory, rules: DropRules, units: Units, use_bars: bool, use_realized: bool
) -> Sample:
    """Return the steps of a reconciled history in these units, as yet without names or history."""
    index = reconciled.index
    returns = pd.Series(units.return_factor * np.append(np.nan, reconciled.returns[1:]), index)
    volume = pd.Series(units.volume_factor * reconciled["volume"], index)
    sample = make_sample(returns, volume if reconciled.has_volume else None, rules)
    if use_realized:
        variances = realized_variance(reconciled)[1:]
        sample = replace(sample, realized=realized_values(variances, None, variances.size))
    prices = reconciled.bars if use_bars else None
    bars = None if prices is None else log_bars(prices[:, 1:], units.return_factor)
    return replace(sample, units=units, bars=bars)


class Update(NamedTuple):
    """A sample after a download, and what the download changed.

    Attributes
    ----------
    sample : Sample
        The updated sample.
    changed : int
        How many of its last steps are new or revised.
    revised : bool
        Whether any value at all is new or revised.
    training : Sample or None
        The sample of the fit. It is the object that was passed in, unless steps before its last
        have changed, as they do when the user confirms a split among them.
    """

    sample: Sample
    changed: int
    revised: bool
    training: Sample | None


def updated_sample(
    sample: Sample,
    download: PriceHistory,
    regressors: Any,
    training: Sample | None,
    rules: DropRules,
) -> Update:
    """Return a sample brought up to date with a vendor's download, and what has changed.

    Parameters
    ----------
    sample : Sample
        The sample so far.
    download : PriceHistory
        The latest prices, which may overlap it.
    regressors : array_like or None
        The user's values for the new rows.
    training : Sample or None
        The sample that was fitted, if it is still known. Of its steps, the download may revise only
        the last.
    rules : DropRules
        Which returns are left out.
    """
    n_fitted = _count_fitted_steps(sample, training)
    update = _join_download(sample, download, training, n_fitted, rules)
    extended = extend_regressors(sample, update.sample, regressors, rules.missing, n_fitted)
    same_regressors = all(
        np.array_equal(values, (extended.regressors or {})[name], equal_nan=True)
        for name, values in (sample.regressors or {}).items()
    )
    if update.training is not training:  # it was cut from a sample that had no regressors yet
        training = extended.section(0, n_fitted)
    return Update(extended, update.changed, update.revised or not same_regressors, training)


def _join_download(
    sample: Sample, download: PriceHistory, training: Sample | None, n_fitted: int, rules: DropRules
) -> Update:
    """Return a sample extended by a vendor's ``download``, with a record of what has changed.

    The regressors are left to the caller. ``training`` is the sample that was fitted, and
    ``n_fitted`` the number of its steps with which ``sample`` begins, or zero. ``rules`` say which
    returns to drop.
    """
    if sample.units.returns is None:
        _check_values(download)
        sample = replace(sample, units=Units(returns=_unit_from_overlap(sample, download)))
    old = as_history(sample)
    check_same_series(old, download)
    _check_values(download)
    # A history has one more row than steps, so this leaves the row of the last step open.
    n_settled = n_fitted or sample.returns.size
    bars = joined_by_rows(old, download, n_settled)
    if bars is None:
        join = Join.of(old, without_partial_bar(old, download), n_settled)
        report_conflicts(join)
    else:
        join = Join.of(old, without_partial_bar(old, bars), n_settled)
    history = with_last_rows_only(join.history)
    if not join.overlap.reaches_end and join.history.splits == old.splits:
        return Update(sample, changed=0, revised=False, training=training)

    units = sample.units.after_adjustment(join.volume_ratio, join.price_ratio)
    joined = _sample_of(
        join.reconciled,
        rules,
        units,
        use_bars=sample.bars is not None,
        use_realized=sample.realized is not None,
    )
    n_added = join.overlap.n_later_rows
    if not n_added and _same_steps(joined, sample):
        unchanged = replace(sample, units=units, history=history)
        return Update(unchanged, changed=0, revised=False, training=training)
    joined = replace(
        joined,
        index=_labelled_like(joined.index, sample.index, download.index),
        names=sample.names,
        price_column=sample.price_column,
        events=sample.events,
        history=history,
    )
    if n_fitted and not _same_steps(
        joined.section(0, n_fitted - 1), sample.section(0, n_fitted - 1)
    ):
        training = joined.section(0, n_fitted)  # as when a split in it is confirmed
    last_old_step = _step_before(sample, sample.returns.size)
    same_last = _same_steps(_step_before(joined, joined.returns.size - n_added), last_old_step)
    changed = n_added if same_last else n_added + 1
    return Update(joined, changed, revised=True, training=training)


def _step_before(sample: Sample, stop: int) -> Sample:
    """Return the one step that comes before position ``stop``."""
    return sample.section(stop - 1, stop)


def _count_fitted_steps(sample: Sample, training: Sample | None) -> int:
    """Return the number of steps in ``training`` if ``sample`` begins with it, and otherwise zero.

    Only the volumes are compared. So without volume, only the lengths count.
    """
    if training is None:
        return 0
    n_steps = training.returns.size
    if n_steps > sample.returns.size:
        return 0
    same_data = np.allclose(
        training.volume[:n_steps],
        sample.volume[:n_steps],
        rtol=_RELATIVE_TOLERANCE,
        atol=0,
        equal_nan=True,
    )
    return n_steps if same_data else 0


def _same_steps(one: Sample, other: Sample) -> bool:
    """Return whether two samples have the same returns, volumes, bars and realized variances."""
    first = _values_by_step(one)
    second = _values_by_step(other)
    return first.shape == second.shape and np.allclose(
        first, second, rtol=_RELATIVE_TOLERANCE, atol=_ABSOLUTE_TOLERANCE, equal_nan=True
    )


def _values_by_step(sample: Sample) -> Array:
    """Return the series that a download can change, stacked with a column for each step."""
    series = [sample.returns, sample.volume[1:]]
    if sample.bars is not None:
        series.extend(sample.bars)
    if sample.realized is not None:
        series.append(sample.realized)
    return np.array(series)


def _labelled_like(dates: pd.DatetimeIndex, old: pd.Index, new: pd.Index) -> pd.Index:
    """Return the joined dates as labels of the ``old`` kind, where the ``new`` labels allow it."""
    if isinstance(old, pd.PeriodIndex):
        return dates.to_period(old.freq).rename(old.name)
    if isinstance(old, pd.DatetimeIndex):
        return dates if old.freq is None else with_frequency(dates, old.freq)
    if old.inferred_type != new.inferred_type:
        return dates
    # Labels such as text cannot be made from dates, so they are looked up among those given.
    labels = old.append(new)
    labels = labels[~as_dates(labels).duplicated()]  # type: ignore[union-attr]
    rows = as_dates(labels).get_indexer(dates)  # type: ignore[union-attr]
    return labels[rows].rename(old.name) if (rows >= 0).all() else dates


def _unit_from_overlap(sample: Sample, download: PriceHistory) -> float:
    """Return the unit of a sample's returns, from the days that it shares with a download."""
    old = as_history(sample)
    new = reconcile(download)
    overlap = Overlap.of(old.index, new.index)
    old_returns = old.returns[overlap.old_rows[overlap.same_step]]
    new_returns = new.returns[overlap.new_rows[overlap.same_step]]
    rounding = float(np.nan_to_num(np.fmax.reduce(price_rounding(download["price"]))))
    unit = return_unit(old_returns, new_returns, rounding)
    if unit is None:
        raise OverlapNeeded(
            "This model was made from returns, so it holds no last price, and their unit is not "
            "known. Pass prices of the same asset that overlap its last few days, up to "
            f"{show(overlap.old_dates[-1])}."
        )
    return unit
