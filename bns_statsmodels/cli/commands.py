"""What the command does: read or load, fit or update, report, and save."""

import argparse
import contextlib
import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import texts, warn, warnings_collected
from .._facade import core_of
from .._files import FileVersion, write_safely
from .._messages import show
from .._outcome import attempt
from ..base.fitted import FittedModel
from ..base.storage import contents
from ..base.storage.file_format import PANEL_FORMAT, RESULTS_FORMAT, read_file
from ..exceptions import PanelWarning, SeveralAssets, SeveralFiles, SplitWarning
from ..panel.assets import last_date
from ..panel.fit_many import fit_many
from ..panel.panel import Panel
from ..portfolio.staleness import check_as_of
from ..prices.adjusting.reconcile import reconcile
from ..prices.history import PriceHistory
from ..prices.loading.sources import Histories, open_table, read_history
from ..sample.flaw_warnings import check_prices, unresolved_split_warnings
from . import output
from .arguments import Flags
from .job import Job
from .morning import report_portfolio
from .output import Output
from .reports import report_asset, report_panel

_DAY_LENGTH = len("2021-03-31")


def run(args: argparse.Namespace, flags: Flags) -> str:
    """Do what the flags ask, write any files, and return the text to print."""
    job = Job(args, flags)
    if args.check:
        return _check(job)
    loaded = FileVersion.read(args.load)
    with warnings_collected() as caught:
        fitted = _fit(job) if args.load is None else _load(job)
        if args.load is not None and isinstance(fitted, FittedModel):
            caught += map(SplitWarning, unresolved_split_warnings(fitted.sample))
        if args.as_of is not None:
            _check_age(fitted, args.as_of)
    # The reports list each asset's own warnings, so the panel's count of them would add nothing.
    result = _report(fitted, job, texts(w for w in caught if not isinstance(w, PanelWarning)))
    for message in result.warnings:
        warn(message, ValueWarning)
    if args.output is not None:
        text = output.tidy_text(result.table, output.file_kind("output", args.output))
        write_safely(args.output, text.encode(), output.FILE_TYPES["output"])
    # Last, so that a job that fails can be run again from the same state.
    if args.save is not None and isinstance(fitted, Panel):
        fitted.save(args.save, fitted.workers.overridden(args.n_jobs, None), loaded)
    elif args.save is not None and isinstance(fitted, FittedModel):
        contents.save(args.save, fitted.self_contained(with_data=True), loaded)
    return result.text


def _cut(history: PriceHistory, job: Job) -> PriceHistory:
    """Return an asset's prices from ``--start`` to ``--end``."""
    dates = history.dates
    start = job.args.start
    end = job.args.end
    try:
        rows = pd.Series(np.arange(dates.size), dates).loc[start:end].to_numpy()
    except TypeError, KeyError, ValueError:
        raise ValueError(
            f"--start and --end must be real dates; got {start or ''}..{end or ''}."
        ) from None
    if not rows.size:
        span = f"{dates[0].date()} to {dates[-1].date()}"
        raise ValueError(f"No rows lie between --start and --end; the file runs from {span}.")
    if rows.size < dates.size:  # the rows outside may tell of a split, so they count until the cut
        history = reconcile(history)
    return replace(history, index=dates).section(rows[0], rows[-1] + 1)


def _cut_each(histories: Histories, job: Job) -> Histories:
    """Return each asset's prices from ``--start`` to ``--end``, or the reason why it has none."""
    cut = Histories(histories)
    for name, history in histories.items():
        if history.succeeded:
            cut[name] = attempt(partial(_cut, history.value, job), ValueError)
            for warning in cut[name].warnings:
                warn(str(warning), type(warning))
    return cut


def _read(job: Job) -> PriceHistory | Histories:
    """Return one asset's prices, or each one's if there are several or there are positions."""
    sources = job.args.files
    if len(sources) == 1 and job.args.positions is None:
        try:
            with contextlib.suppress(SeveralFiles):  # opened here, a table is read only once
                sources = [open_table(sources[0], job.reader_options)]
            return _cut(read_history(sources[0], job.reader_options), job)
        except SeveralAssets:
            if job.args.ticker is not None:
                raise
    return _cut_each(job.recipe.read(sources, job.reader_options, {}), job)


def _check(job: Job) -> str:
    """Return the list of the flaws in the files."""
    prices = _read(job)
    table = check_prices(prices) if isinstance(prices, PriceHistory) else _flaws_by_asset(prices)
    files = job.args.files
    source = os.path.basename(files[0]) if len(files) == 1 else f"{len(files)} files"
    return output.flaws_text(table, source, job.args.format)


def _flaws_by_asset(histories: Histories) -> pd.DataFrame:
    """Return the flaws of every asset in one table, and warn of any asset that is unreadable."""
    tables = {}
    for name, history in histories.items():
        if history.succeeded:
            tables[name] = check_prices(history.value).astype({"first": object, "last": object})
        else:
            warn(f"{name}: {history.reason}", ValueWarning)
    if not tables:
        first = next(iter(histories.values()))
        raise ValueError(f"No asset could be read. The first: {first.reason}")
    return pd.concat(tables, names=["ticker"]).reset_index("ticker").reset_index(drop=True)


def _fit(job: Job) -> FittedModel | Panel:
    """Return the fit of the one asset in the files, or of each."""
    prices = _read(job)
    recipe = job.recipe
    if isinstance(prices, PriceHistory):
        model = recipe.model.from_prices(prices, **recipe.settings, **job.inputs)
        return core_of(model.fit(**recipe.options))
    volume = None if recipe.has_volume else False
    arguments = {**recipe.settings, **recipe.options, **job.inputs}
    return core_of(
        fit_many(prices, volume, model=recipe.model, n_jobs=job.args.n_jobs, **arguments)
    )


def _load(job: Job) -> FittedModel | Panel:
    """Return the saved fit or panel of ``--load``, updated with any files of new prices.

    With ``--ticker``, only that asset of a panel is returned.
    """
    args = job.args
    saved = read_file(args.load, RESULTS_FORMAT, PANEL_FORMAT)
    if saved["format"] == RESULTS_FORMAT:
        return _update_asset(contents.decode(saved), job)
    panel = Panel.decode(saved)
    if args.ticker is None:
        return _update_panel(panel, job) if args.files else panel
    if args.save is not None and os.path.realpath(args.save) == os.path.realpath(args.load):
        raise ValueError(f"--save with --ticker would leave only that asset in {args.load}.")
    try:
        fitted = panel.fit_of(args.ticker)
    except KeyError as error:
        raise ValueError(*error.args) from None
    return _update_asset(fitted, job)


def _update_asset(fitted: FittedModel, job: Job) -> FittedModel:
    """Return one loaded asset with the new prices, if the job has a file of them."""
    args = job.args
    sample = fitted.sample
    if len(args.files) > 1:
        raise ValueError(f"{args.load} holds one asset, so it takes one FILE of new prices.")
    if not args.files:
        saved_ticker = None if sample.history is None else sample.history.ticker
        if args.ticker not in (None, saved_ticker, sample.asset):
            raise ValueError(f"There is no asset {args.ticker!r} in {args.load}.")
        return fitted
    prices = _cut(read_history(args.files[0], job.reader_options, sample.history), job)
    _warn_if_older([prices], [fitted])
    return core_of(fitted.as_results().update(prices, bool(args.refit), **job.inputs))


def _update_panel(panel: Panel, job: Job) -> Panel:
    """Return a loaded panel with the new prices."""
    args = job.args
    prices = _cut_each(panel.read(args.files, job.reader_options), job)
    _warn_if_older([own.value for own in prices.values() if own.succeeded], panel.fits.values())
    return panel.updated(prices, args.regressors, bool(args.refit), job.workers)


def _warn_if_older(new_prices: Iterable[PriceHistory], fits: Iterable[FittedModel]) -> None:
    """Warn if the new prices end before the fitted ones, so the figures have not moved on."""
    new = max((show(history.dates[-1]) for history in new_prices), default="")
    old = max((show(last_date(fitted.sample)) for fitted in fits), default="")
    if new[:_DAY_LENGTH] < old[:_DAY_LENGTH]:
        warn(f"The new prices end on {new}, so the figures are still those of {old}.", ValueWarning)


def _check_age(fitted: FittedModel | Panel, as_of: str) -> None:
    """Raise if any asset's prices end before ``--as-of``."""
    if isinstance(fitted, Panel):
        check_as_of({name: own.sample for name, own in fitted.fits.items()}, as_of)
    else:
        check_as_of({fitted.sample.asset or "the asset": fitted.sample}, as_of)


def _report(fitted: FittedModel | Panel, job: Job, warnings: tuple[str, ...]) -> Output:
    """Return the output for one asset, a panel or a portfolio, with the ``warnings`` so far."""
    args = job.args
    if isinstance(fitted, FittedModel):
        if args.positions is not None:
            raise ValueError(
                f"--positions needs the fits of a panel, and {args.load} holds one fit."
            )
        return report_asset(fitted, job, warnings)
    if not fitted.fits:
        name, reason = next(iter(fitted.fit_table.failures.items()))
        raise ValueError(f"No asset could be fitted. {name}: {reason}")
    if args.positions is None:
        return report_panel(fitted, job, warnings)
    return report_portfolio(fitted, job, warnings)
