"""A fitted model on new data: ``apply``, ``append`` and ``update``, and their checks.

The checks make sure that new data are of the kind that the parameters were estimated on.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import check_flag, warn
from .._typing import Data
from ..dates.clock import bar_length_in_days
from ..exceptions import FlawWarning
from ..forecast.forecaster import Forecaster
from ..prices.loading.sources import read_history
from ..process.dynamics import Dynamics
from ..readers.frames import as_pandas
from ..sample.events import with_events
from ..sample.flaw_warnings import warn_of_flaws, warn_of_new_flaws
from ..sample.from_prices import check_matchable, history_with_realized, updated_sample
from ..sample.from_series import make_sample, with_bars, with_row_numbers, with_rows_appended
from ..sample.input_series import as_column
from ..sample.realized import (
    warn_if_not_realized,
    warn_if_unlike_fitted_realized,
    warn_of_new_realized,
    with_realized,
)
from ..sample.regressors import extend_regressors, warn_if_far, with_regressors
from ..sample.sample import FEWEST_ROWS, DropRules, Sample
from .fitted import FittedModel
from .specification import OptionalInputs

# The factors by which new data must differ in size from those fitted, to be in another unit.
_OTHER_UNIT_OF_VOLUME = 500  # volume can drift far
_OTHER_UNIT_OF_RETURNS = 30
_OTHER_UNIT_IN_FEW_ROWS = 1e5


def apply(
    fitted: FittedModel, endog: Data, exog: Data | None, inputs: OptionalInputs, refit: bool
) -> FittedModel:
    """Return the model on other returns and volume, with the same estimates unless ``refit``."""
    old = fitted.sample
    rules = _drop_rules(fitted, inputs, has_volume=exog is not None, refit=refit)
    sample = make_sample(endog, exog, rules)
    sample = with_bars(sample, inputs.bars, old.units.returns)
    sample = with_events(sample, old.events)
    sample = with_realized(sample, inputs.realized)
    sample = with_regressors(sample, inputs.regressors, rules.missing, list(old.regressors or ()))
    sample = with_row_numbers(sample, endog, exog)
    _check_bar_length(fitted.origin.schedule.bar, sample.index)
    warn_of_flaws(sample, endog, fitted.spec.forecaster_class.screened_flaws)
    if sample.realized is not None and (sample.realized > 0).any():
        warn_if_not_realized(sample)
    if not refit:
        _warn_of_other_units(fitted.forecaster.dynamics, sample)
        warn_if_unlike_fitted_realized(sample, _realized_unit(fitted))
        for name, usual in fitted.usual_regressors.items():
            warn_if_far(name, (sample.regressors or {})[name], usual)
        _warn_of_fresh_start(fitted.forecaster, sample)
    return _with_sample(fitted, sample, refit)


def append(
    fitted: FittedModel, endog: Data, exog: Data | None, inputs: OptionalInputs, refit: bool
) -> FittedModel:
    """Return the model on its own sample followed by further returns and volume."""
    old = fitted.filtered.sample
    rules = _drop_rules(fitted, inputs, has_volume=exog is not None, refit=refit)
    # Rows without an index continue the row numbers of a sample that has those as its labels.
    has_index = any(isinstance(as_pandas(own), pd.Series | pd.DataFrame) for own in (endog, exog))
    numbers = old.index if isinstance(old.index, pd.RangeIndex) and not has_index else None
    base = old if numbers is None else replace(old, index=None)
    sample = with_rows_appended(base, endog, exog, rules, inputs.bars, inputs.realized)
    sample = extend_regressors(base, sample, inputs.regressors, rules.missing, old.volume.size)
    if numbers is not None:
        stop = numbers.start + numbers.step * sample.returns.size
        sample = replace(
            sample, index=pd.RangeIndex(numbers.start, stop, numbers.step, name=numbers.name)
        )
    _warn_of_missing(endog, exog, rules.with_volume)
    _check_added_rows(old, sample, sample.returns.size - old.returns.size, fitted.forecaster)
    return _with_sample(fitted, sample, refit)


def update(
    fitted: FittedModel,
    prices: Any,
    reader_options: dict[str, Any],
    inputs: OptionalInputs,
    refit: bool,
) -> FittedModel:
    """Return the model on its own price history, joined to a vendor's latest download."""
    old = fitted.filtered.sample
    if isinstance(prices, pd.Series):  # one row of a frame
        prices = prices.to_frame().T.infer_objects()
    if not old.has_volume:
        reader_options = {"volume": False, **reader_options}
    realized = inputs.realized
    if isinstance(realized, bool):
        warn(
            f"realized={realized} has no effect in update, which uses the realized variance if "
            "the fit did and the new prices have it. To do without, leave its column out.",
            ValueWarning,
        )
    if isinstance(realized, str):
        reader_options = {**reader_options, "realized": realized}
        realized = None
    elif realized is not None:  # the values overrule the column that the fit had
        reader_options = {**reader_options, "realized": None}
    download = read_history(prices, reader_options, old.history)
    asked_for = inputs._replace(realized=download.options.get("realized", realized))
    rules = _drop_rules(fitted, asked_for, has_volume=old.has_volume, refit=refit)
    check_matchable(download, regressors=inputs.regressors, realized=realized)
    download = history_with_realized(download, realized)

    sample, added_rows, revised, training = updated_sample(
        old, download, inputs.regressors, fitted.training, rules
    )
    if added_rows:
        _check_added_rows(old, sample, added_rows, fitted.forecaster)
    if check_flag("refit", refit):
        return _with_sample(fitted, sample, refit)
    if training is not fitted.training:
        warn(
            "Rows that the model was fitted to have now been adjusted, as for a split. Forecasts "
            "use the adjusted rows, but the parameters were estimated on the old. Pass refit=True.",
            ValueWarning,
        )
        fitted.fit.uncertainty.get()  # which a refit to the adjusted rows could not give
    return fitted.on_sample(sample, applied=fitted.applied or revised, training=training)


def _drop_rules(
    fitted: FittedModel, inputs: OptionalInputs, *, has_volume: bool, refit: bool
) -> DropRules:
    """Return the rules by which missing and overnight returns are dropped from new data.

    Raises if the new data do not suit the fit: ``inputs`` has bars or realized variance that it
    cannot use, or ``has_volume`` differs from its sample's. ``refit`` says that the model will be
    estimated again, so that the current release's model decides and not the saved one.
    """
    # A refit uses today's equations, even if the results were saved with earlier ones.
    forecaster_class = fitted.spec.forecaster_class if refit else type(fitted.forecaster)
    if inputs.bars is not None and "bars" not in forecaster_class.optional_inputs:
        raise ValueError("These results cannot use bars. Fit MultiFactorBNSModel with them.")
    if inputs.realized is not None and not _realized_unit(fitted):
        raise ValueError("These results have no realized variance. Build a new model with it.")
    if fitted.sample.has_volume and not has_volume:
        raise TypeError("exog (volume) is required, as in the fit.")
    if has_volume and not fitted.sample.has_volume:
        raise ValueError("exog (volume) must be None, as in the fit.")
    return forecaster_class.drop_rules(fitted.spec.missing, fitted.spec.overnight)


def _realized_unit(fitted: FittedModel) -> float:
    """Return the fit's multiplier that puts realized variances in the unit of squared returns.

    It is zero if the fit does not use realized variance.
    """
    return (fitted.fit.calibration or {}).get("realized_unit", 0.0)


def _with_sample(fitted: FittedModel, sample: Sample, refit: bool) -> FittedModel:
    """Return the model on a new sample: estimated again if ``refit``, and otherwise as it was."""
    if check_flag("refit", refit):
        if not fitted.fit.is_estimated:
            raise ValueError(
                "These results are from fix, so there is no estimation to repeat. Leave out refit, "
                "and call the new results' model.fit()."
            )
        spec = fitted.spec.with_sample(sample)
        sample.check_estimable(spec.fewest_rows)
        return type(fitted)(spec, spec.fit(fitted.fit.options))
    if not sample.nobs:
        raise ValueError("The new data hold no usable transition.")
    return fitted.on_sample(sample, applied=True, training=fitted.training)


def _check_added_rows(old: Sample, sample: Sample, count: int, forecaster: Forecaster) -> None:
    """Check the last ``count`` rows of ``sample`` as a fit checks its data, however few."""
    added = sample.section(sample.returns.size - count, sample.returns.size)
    _check_bar_length(bar_length_in_days(old.index), added.index)
    in_other_units = _warn_of_other_units(forecaster.dynamics, added)
    warn_of_new_realized(sample, count)
    same_unit = "returns" not in in_other_units
    warn_of_new_flaws(
        sample, count, forecaster.screened_flaws, forecaster.includes_nights, same_unit
    )


def _check_bar_length(fitted_length: float | None, new_index: pd.Index | None) -> None:
    """Raise if the new bars are clearly longer or shorter than the fit's. Undated data pass."""
    new_length = bar_length_in_days(new_index)
    if fitted_length and new_length and not 0.3 < new_length / fitted_length < 3:
        raise ValueError(
            f"The new bars are {new_length / fitted_length:.3g} times as long as the model's. "
            "Build a new model."
        )


def _warn_of_other_units(dynamics: Dynamics, rows: Sample) -> list[str]:
    """Warn if new "volume" or "returns" seem to be in another unit, and return which of them.

    Sizes are compared by the median, which a few wild days do not move.
    """
    mean_volume = dynamics.law.cumulant(1)
    in_other_units = []
    for role, values, typical, factor in (
        ("volume", rows.volume[1:], mean_volume, _OTHER_UNIT_OF_VOLUME),
        ("returns", abs(rows.returns), dynamics.typical_return, _OTHER_UNIT_OF_RETURNS),
    ):
        sizes = values[values > 0]
        ratio = np.median(sizes) / typical if sizes.size else 1.0
        limit = factor if sizes.size >= FEWEST_ROWS else _OTHER_UNIT_IN_FEW_ROWS
        if abs(np.log(ratio)) > np.log(limit):
            in_other_units.append(role)
            warn(
                f"The size of the new {role} is about {ratio:.1g} times that fitted. Use "
                "the same unit, and apply any arithmetic in a formula yourself.",
                ValueWarning,
            )
    return in_other_units


def _warn_of_missing(returns: Data, volume: Data | None, needs_volume: bool) -> None:
    """Warn of appended rows that are dropped for a missing value.

    A fit counts its dropped rows in the summary, which nobody reads after adding one row.
    """
    column = as_column(returns, "endog (returns)")
    absent = np.isnan(column.values)
    if needs_volume:
        absent |= np.isnan(as_column(volume, "exog (volume)").values[-absent.size :])
    if not absent.any():
        return
    others = f", and {absent.sum() - 1:,} more" if absent.sum() > 1 else ""
    culprit = "return or its volume" if needs_volume else "return"
    warn(
        f"Flawed data (missing value), {column.where(absent.argmax())}{others}: the new {culprit} "
        "is NaN, so the return is dropped and forecasts do not see that move. Fill it in. If "
        "diff() of the new prices left it NaN, pass the prices to update instead.",
        FlawWarning,
    )


def _warn_of_fresh_start(forecaster: Forecaster, rows: Sample) -> None:
    """Warn if a new sample is too short for the filter to forget its starting values."""
    if rows.nobs < forecaster.warm_up:
        warn(
            f"The filter starts afresh on these {rows.nobs} rows, and needs about "
            f"{forecaster.warm_up} to settle. For rows that follow the fitted sample, use append.",
            ValueWarning,
        )
