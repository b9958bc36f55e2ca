"""The paper's explicit estimator on every column of two wide tables at once.

An asset whose data are plainly valid joins the batch. Any other goes through the model, whose own
checks then decide, and give the reason for a failure.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._facade import core_of
from .._outcome import Outcome, attempt
from .._parallel import Workers
from .._typing import Array
from ..base.arguments import as_fixed
from ..base.fit import Fit
from ..dates.clock import Clock
from ..paper import explicit
from ..paper.batches import (
    can_be_batched,
    compute_jackknife_errors,
    explicit_standard_errors,
    iterate_sample_blocks,
    uses_jackknife,
)
from ..paper.model import BNSVolumeModel
from ..paper.sample_moments import SampleMoments, sample_moments
from ..prices.checking.bad_values import may_have_flawed_dates, may_have_flawed_values
from ..process.laws import Law, get_law
from ..sample.sample import FEWEST_ROWS, RETURN_RANGE, VOLUME_RANGE
from ..sample.transitions import Transitions
from ..studies.estimates import Estimates, stacked
from .recipe import Recipe
from .wide_tables import Counts, WideTables, while_listed

_ASSETS_PER_TASK = 256
_VALUES_AT_ONCE = 2**15  # which fit in the processor's cache


class BatchFits(NamedTuple):
    """The explicit estimates of many assets. Each field has a row for each asset.

    Attributes
    ----------
    estimates : Estimates
        The parameters, or the reason for a failure.
    counts : Counts
        The transitions used and dropped.
    warns : ndarray
        Whether the model warns of the asset's data.
    in_batch : ndarray
        Whether it was fitted in the batch, and not by its own model.
    own_bse : ndarray
        The standard errors of those fitted by their own models, and NaN for the rest.
    """

    estimates: Estimates
    counts: Counts
    warns: Array
    in_batch: Array
    own_bse: Array

    @classmethod
    def joined(cls, parts: Sequence[BatchFits]) -> BatchFits:
        """Return the fits of consecutive groups of assets as one."""
        estimates, counts, *arrays = zip(*parts, strict=True)
        all_counts = Counts(*np.concatenate(counts, axis=1))
        return cls(Estimates.joined(estimates), all_counts, *map(np.concatenate, arrays))

    def compute_standard_errors(self, tables: WideTables, recipe: Recipe) -> Array:
        """Return every asset's standard errors. They take longer than the estimates did."""
        bse = self.own_bse.copy()
        params = self.estimates.params[self.in_batch]
        settings = _ExplicitSettings.of(recipe)
        if uses_jackknife(recipe.options):
            returns, volume = _as_rows(tables.returns), _as_rows(tables.volume)
            samples = (
                _get_transitions(returns[row], volume[row]) for row in np.flatnonzero(self.in_batch)
            )
            errors = compute_jackknife_errors(iterate_sample_blocks(samples), params, *settings)
        else:
            errors = explicit_standard_errors(params, self.counts.nobs[self.in_batch], *settings)
        bse[self.in_batch] = errors
        return bse


def _get_transitions(returns: Array, volume: Array) -> Transitions:
    """Return one asset's steps that have no missing value."""
    data = Transitions(returns[1:], volume[:-1], volume[1:])
    return data.take(~np.isnan(data.returns + data.opening + data.closing))


class _ExplicitSettings(NamedTuple):
    """The settings that the explicit estimator takes, in its order."""

    law: type[Law]
    dt: float
    fixed: dict[str, float]

    @classmethod
    def of(cls, recipe: Recipe) -> _ExplicitSettings:
        """Return the law of volume, the time step and the fixed parameters of a ``recipe``."""
        fixed = as_fixed(recipe.options.get("fixed"), explicit.FIXABLE)
        return cls(get_law(recipe.settings["distribution"]), recipe.settings["dt"], fixed)


class _Screening(NamedTuple):
    """What one pass over the data finds. Each field has a row for each asset.

    Attributes
    ----------
    mean, cov : ndarray
        The sample moments.
    nobs, dropped : ndarray
        The transitions used and dropped.
    valid : ndarray
        Whether the data would surely pass the model's checks.
    suspect : ndarray
        Whether the model might warn of them.
    """

    mean: Array
    cov: Array
    nobs: Array
    dropped: Array
    valid: Array
    suspect: Array


def drops_rows_like_batch(recipe: Recipe) -> bool:
    """Return whether a recipe's model drops only the steps with a missing value, as a batch does.

    That is so for the paper's model without an ``overnight`` setting.
    """
    return recipe.model is BNSVolumeModel and "overnight" not in recipe.settings


def fits_in_batches(recipe: Recipe) -> bool:
    """Return whether a recipe asks for nothing that the batch cannot do."""
    return drops_rows_like_batch(recipe) and can_be_batched(recipe.options)


def fit_in_batches(tables: WideTables, recipe: Recipe, workers: Workers) -> BatchFits:
    """Return the explicit estimates of every asset."""
    tasks = [
        (*tables.columns(slice(first, first + _ASSETS_PER_TASK)), recipe)
        for first in range(0, tables.names.size, _ASSETS_PER_TASK)
    ]
    fits = BatchFits.joined(workers.run(_fit_columns, tasks, "fit_many"))
    unmatched = {tables.names.get_loc(name): reason for name, reason in tables.unmatched.items()}
    fits.warns[list(unmatched)] = False
    reasons = {**fits.estimates.reasons, **unmatched}
    return fits._replace(estimates=Estimates(fits.estimates.params, reasons))


def _fit_columns(returns: pd.DataFrame, volume: pd.DataFrame, recipe: Recipe) -> BatchFits:
    """Return the fits of some assets: the plainly valid in one batch, and the rest one by one."""
    screening = _screen(_as_rows(returns), _as_rows(volume))
    in_batch = screening.valid
    if recipe.settings["missing"] == "raise":
        in_batch = in_batch & (screening.dropped == 0)
    batch = np.flatnonzero(in_batch)
    rest = np.flatnonzero(~in_batch)

    def model_of(asset: int) -> Outcome[BNSVolumeModel]:
        return _model(returns.iloc[:, asset], volume.iloc[:, asset], recipe.settings)

    moments = SampleMoments(screening.mean[batch], screening.cov[batch])
    batch_params, batch_reasons = explicit.solve(moments, *_ExplicitSettings.of(recipe))
    width = batch_params.shape[1]
    own_fits = [_fit_alone(model_of(asset), recipe.options) for asset in rest.tolist()]
    own = Estimates.of_fits(own_fits, width)

    params = np.full((in_batch.size, width), np.nan)
    own_bse = params.copy()
    params[batch] = batch_params
    params[rest] = own.params
    own_bse[rest] = stacked(own_fits, "bse", width)
    reasons = {int(batch[row]): reason for row, reason in batch_reasons.items()}
    reasons |= {int(rest[row]): reason for row, reason in own.reasons.items()}

    warns = screening.suspect | may_have_flawed_dates(Clock.of(volume.index[1:]))
    for asset in np.flatnonzero(warns).tolist():
        warns[asset] = bool(model_of(asset).warnings)
    counts = Counts(screening.nobs, screening.dropped)
    return BatchFits(Estimates(params, reasons), counts, warns, in_batch, own_bse)


def _as_rows(frame: pd.DataFrame) -> Array:
    """Return a row of values for each asset. One that is not numeric is infinite, so not valid."""
    numeric = np.array([dtype.kind in "iuf" for dtype in frame.dtypes])
    if numeric.all():
        return frame.to_numpy(float, na_value=np.nan).T
    values = np.full(frame.shape[::-1], np.inf)
    values[numeric] = frame.loc[:, numeric].to_numpy(float, na_value=np.nan).T
    return values


def _screen(returns: Array, volume: Array) -> _Screening:
    """Return each asset's sample moments and counts, and whether its data can join the batch.

    The arrays have a row for each asset. A few rows are taken at a time, for speed.
    """
    size = max(_VALUES_AT_ONCE // volume.shape[1], 1)
    with np.errstate(all="ignore"):  # in assets that turn out not to be valid
        pieces = [
            _screen_few(returns[first : first + size], volume[first : first + size])
            for first in range(0, len(returns), size)
        ]
    return _Screening(*map(np.concatenate, zip(*pieces, strict=True)))


def _screen_few(returns: Array, volume: Array) -> _Screening:
    """Return the sample moments, counts and validity of a few assets, given a row for each."""
    returns = np.ascontiguousarray(returns)
    volume = np.ascontiguousarray(volume)
    data = Transitions(returns[:, 1:], volume[:, :-1], volume[:, 1:])
    used = ~np.isnan(data.returns + data.opening + data.closing)
    counts = Counts.of(used)
    lowest_return = np.fmin.reduce(returns, axis=1)
    largest_move = np.maximum(np.fmax.reduce(returns, axis=1), -lowest_return)
    valid = (
        (counts.nobs >= FEWEST_ROWS)
        & (lowest_return <= 0)
        & (np.fmin.reduce(volume, axis=1) >= 0)
        & _within(largest_move, *RETURN_RANGE)
        & _within(np.fmax.reduce(volume, axis=1), *VOLUME_RANGE)
    )
    mean, cov = sample_moments(data, None if used.all() else used)
    suspect = ~valid
    if valid.any():
        suspect |= (counts.nobs < data.nobs) | may_have_flawed_values(data.returns, data.closing)
    return _Screening(mean, cov, *counts, valid, suspect)


def _within(values: Array, lowest: float, highest: float) -> Array:
    """Return a mask of the values that lie between two bounds, or on one."""
    return (lowest <= values) & (values <= highest)


def _model(
    returns: pd.Series, volume: pd.Series, settings: dict[str, Any]
) -> Outcome[BNSVolumeModel]:
    """Return the outcome of building one asset's model: it or the error, with any warnings."""
    return attempt(
        lambda: BNSVolumeModel(*while_listed(returns, volume), **settings), ValueError, TypeError
    )


def _fit_alone(model: Outcome[BNSVolumeModel], options: dict[str, Any]) -> Outcome[Fit]:
    """Return the fit of one asset's own model, if it has one."""
    if not model.succeeded:
        return Outcome.failure(model.reason)
    return core_of(model.value).try_fit(options)
