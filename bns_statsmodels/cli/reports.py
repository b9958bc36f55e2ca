"""What the command reports of one asset, or of many."""

import json
import os
from typing import Any

import pandas as pd

from .._checks import texts, warnings_collected
from .._messages import show
from .._outcome import Outcome, attempt
from ..base.diagnostics import compute_diagnostics
from ..base.fitted import FittedModel
from ..base.summary import fit_report
from ..panel.panel import Panel, in_one_cell
from ..portfolio.report import percent
from ..render.blocks import Block, Report
from . import output
from .backtests import SCORE_PREFIX, Backtests
from .job import Job
from .output import Output

_OF_ONE_STEP = ["mean", "variance", "volume", "value_at_risk", "expected_shortfall"]
_CUMULATIVE_HEADINGS = {
    "cumulative_variance": "cum. variance",
    "cumulative_value_at_risk": "cum. VaR",
    "cumulative_expected_shortfall": "cum. ES",
}
_STEP_HEADINGS = {"value_at_risk": "step VaR", "expected_shortfall": "step ES"}
_CUMULATIVE_NOTE = (
    "The cum. columns are for the return over the whole horizon, so the 10-day value at risk is "
    "cum. VaR at horizon 10."
)

# The key in JSON of each residual test's p-value.
_PVALUE_KEYS = {
    "serial_correlation": "serial_pvalue",
    "ljungbox": "squares_pvalue",
    "normality": "normal_pvalue",
}


def report_asset(fitted: FittedModel, job: Job, earlier_warnings: tuple[str, ...]) -> Output:
    """Return the output for one asset. ``earlier_warnings`` are those of its fit or its update."""
    args = job.args
    summary = fit_report(fitted)
    source = os.path.basename(args.files[0] if args.files else args.load)
    with warnings_collected() as caught:
        forecasts = fitted.risk_table(job.request) if job.wants_forecasts else pd.DataFrame()
        backtests = Backtests.of_asset(fitted, job, args.n_jobs)
    if args.plot is not None and args.backtest:
        output.save_plot(backtests.draw, output.WIDE_PLOT, args.plot)
    elif args.plot is not None:
        output.save_plot(fitted.as_results().plot_volatility, output.TALL_PLOT, args.plot)

    messages = list(dict.fromkeys([*earlier_warnings, *texts(caught)]))
    tested = backtests.report()
    scores = backtests.scores()
    blocks = list(summary.blocks)
    notes = list(summary.notes)
    table = pd.DataFrame()
    if job.wants_forecasts:
        blocks.append(_forecast_block(forecasts, job))
        notes += _forecast_notes(fitted)
        # A table for a paper stays as the library prints it. Risk figures carry their warnings.
        notes += [job.spelling.in_message(text) for text in messages if text not in notes]
        stem, _ = os.path.splitext(source)
        rows = forecasts.assign(reason="", warnings=[messages] * len(forecasts))
        table = _tidy(pd.concat({fitted.sample.asset or stem: rows}, names=["ticker"]), scores, job)
    if args.format == "json":
        forecast = _forecast_document(forecasts, job) if job.wants_forecasts else None
        text = _as_json(fitted, forecast, summary.notes + tested.notes, scores, messages)
    else:
        report = Report(f"{summary.title}: {source}", blocks + tested.blocks, notes + tested.notes)
        text = output.render(report, args.format)
    return Output(text, table, messages)


def report_panel(panel: Panel, job: Job, shared_warnings: tuple[str, ...]) -> Output:
    """Return the output for many assets. ``shared_warnings`` concern the whole panel."""
    args = job.args
    if args.plot is not None:
        raise ValueError("--plot applies to one asset. Choose it with --ticker.")
    if not (job.wants_forecasts or args.backtest):
        return _report_estimates(panel, job, shared_warnings)

    forecasts = panel.forecast(job.request, panel.workers.overridden(args.n_jobs, None)).table
    backtests = _backtest_assets(panel, job) if args.backtest else {}
    messages = list(shared_warnings)
    cells = []
    for (name, _), reason, own in forecasts[["reason", "warnings"]].itertuples():
        own = [*own, *_backtest_warnings(backtests[name])] if name in backtests else own
        messages += [f"{name}: {text}" for text in (reason, *own) if text]
        cells.append([*shared_warnings, *own])
    messages = list(dict.fromkeys(messages))
    by_asset = {name: outcome.value for name, outcome in backtests.items() if outcome.succeeded}
    scores = pd.concat(by_asset, names=forecasts.index.names[:1]) if by_asset else pd.DataFrame()
    table = _tidy(forecasts.assign(warnings=cells), scores, job)
    if args.format in output.TIDY_FORMATS:
        return Output(output.tidy_text(table, args.format), table, messages)
    notes = list(map(job.spelling.in_message, messages))
    notes += _forecast_notes(next(iter(panel.fits.values())))
    report = Report(panel.title, _panel_blocks(table, scores, job), notes)
    return Output(output.render(report, args.format), table, messages)


def _report_estimates(panel: Panel, job: Job, shared_warnings: tuple[str, ...]) -> Output:
    """Return the output for many assets without forecasts: a row of estimates for each."""
    output_format = job.args.format
    if output_format in output.TIDY_FORMATS:
        cells = [in_one_cell([*shared_warnings, *own.messages]) for own in panel.assets.values()]
        table = panel.estimate_table().assign(warnings=cells)
        text = output.tidy_text(table.rename_axis("ticker").reset_index(), output_format)
    else:
        summary = panel.report()
        report = Report(summary.title, summary.blocks, [*summary.notes, *shared_warnings])
        text = output.render(report, output_format)
    return Output(text, pd.DataFrame(), [*shared_warnings, *panel.notes()])


def _backtest_assets(panel: Panel, job: Job) -> dict[Any, Outcome[pd.DataFrame]]:
    """Return the scores of each fitted asset's backtests, or the reason why it has none."""
    fits = panel.fits
    tasks = [(fitted, job) for fitted in fits.values()]
    return dict(zip(fits, job.workers.run(_backtest_asset, tasks, "backtest"), strict=True))


def _backtest_asset(fitted: FittedModel, job: Job) -> Outcome[pd.DataFrame]:
    """Return the scores of one asset's backtests. It is a task for one worker."""
    return attempt(lambda: Backtests.of_asset(fitted, job, n_jobs=1).scores(), ValueError)


def _backtest_warnings(outcome: Outcome[pd.DataFrame]) -> tuple[str, ...]:
    """Return the warnings of one asset's backtests, or the reason why it has none."""
    return texts(outcome.warnings) if outcome.succeeded else (f"No backtest: {outcome.reason}",)


def _tidy(forecasts: pd.DataFrame, scores: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Return the table of ``--output``, with the settings and any backtests' scores in each row.

    ``forecasts`` has a row for each ticker and horizon, with a reason and a list of warnings.
    """
    request = job.request
    words = forecasts[["reason"]].assign(warnings=forecasts["warnings"].map(in_one_cell))
    table = forecasts.drop(columns=words.columns)
    table = table.assign(alpha=request.alpha, es_alpha=request.es_alpha, method=request.method)
    if job.args.side is not None:
        table = table.assign(side=request.side)
    if not scores.empty:
        table = table.join(scores.astype(object))
    table = table.join(words).rename_axis(["ticker", "horizon"]).reset_index()
    return table[["ticker", "date", *table.columns.drop(["ticker", "date"])]]


def _risk_title(job: Job) -> str:
    """Return what the risk figures are, such as "empirical losses at 1%"."""
    request = job.request
    levels = percent(request.alpha)
    if percent(request.es_alpha) != levels:
        levels = f"{levels} (VaR) and {percent(request.es_alpha)} (ES)"
    losses = "losses of a short position" if request.side == "short" else "losses"
    return f"{request.method} {losses} at {levels}"


def _forecast_notes(fitted: FittedModel) -> list[str]:
    """Return the notes that go under a table of forecasts."""
    caveat = fitted.spec.forecaster_class.caveat
    if not caveat:
        return [_CUMULATIVE_NOTE]
    return [_CUMULATIVE_NOTE, f"{caveat} For a risk report, fit with --factors 2."]


def _forecast_block(forecasts: pd.DataFrame, job: Job) -> Block:
    """Return one asset's forecasts as a table to print."""
    shown = forecasts[[*_OF_ONE_STEP, *_CUMULATIVE_HEADINGS]].rename(columns=_CUMULATIVE_HEADINGS)
    if forecasts["end_date"].notna().all():
        shown["for"] = forecasts["end_date"].map(show)
    return Block.of_frame(shown, f"Forecast by step, with {_risk_title(job)}")


def _panel_blocks(table: pd.DataFrame, scores: pd.DataFrame, job: Job) -> list[Block]:
    """Return many assets' forecasts, and any backtests' scores, as tables to print."""
    headings = _STEP_HEADINGS | _CUMULATIVE_HEADINGS
    rows = table.assign(date=table["date"].map(show).replace("NaT", "")).set_index("ticker")
    shown = rows[["date", "horizon", *headings]].rename(columns=headings)
    blocks = [Block.of_frame(shown, f"Forecasts, with {_risk_title(job)}")]
    if not scores.empty:
        shown = scores.rename(columns=lambda name: name.removeprefix(SCORE_PREFIX))
        title = "Backtests: counts and p-values"
        blocks.append(Block.of_frame(shown.reset_index("horizon"), title))
    return blocks


def _forecast_document(forecasts: pd.DataFrame, job: Job) -> dict[str, Any]:
    """Return one asset's forecasts as the JSON output has them."""
    request = job.request
    steps = forecasts[_OF_ONE_STEP].assign(step=forecasts.index)
    steps = steps.join(forecasts[[*_CUMULATIVE_HEADINGS, "end_date"]])
    return {
        "alpha": request.alpha,
        "risk": request.method,
        "steps": output.records(steps),
        "es_alpha": request.es_alpha,
        "side": request.side,
    }


def _as_json(
    fitted: FittedModel,
    forecast: dict[str, Any] | None,
    notes: list[str],
    scores: pd.DataFrame,
    warnings: list[str],
) -> str:
    """Return all that is known of one asset as JSON."""
    res = fitted.as_results()
    summary = fitted.sample_summary
    settings = fitted.spec.settings
    seasonal = settings.pop("seasonal", False)
    tests = compute_diagnostics(fitted, _PVALUE_KEYS) if fitted.has_data else fitted.summary_tests
    _, volume_name = fitted.sample.names
    document = {
        "model": fitted.spec.model_class.__name__,
        **settings,
        "columns": {
            "price": summary.price_column,
            "volume": volume_name if fitted.sample.has_volume else None,
        },
        "method": res.method,
        "cov_type": res.cov_type,
        "converged": res.converged,
        "nobs": res.nobs,
        "sample": [summary.first, summary.last],
        "dropped": summary.dropped_missing + summary.dropped_gaps,
        **{name: getattr(res, name).dropna().to_dict() for name in ("params", "bse", "pvalues")},
        "implied": res.implied()["estimate"].to_dict(),
        "residuals": summary.residuals
        | {key: tests.get(f"{name}_pvalue") for name, key in _PVALUE_KEYS.items()},
        "forecast": forecast,
        "notes": notes,
        "seasonal": seasonal,
        "adjustments": summary.adjustments,
        "backtest": None if scores.empty else output.records(scores.reset_index()),
        "warnings": warnings,
    }
    return json.dumps(document, indent=2, default=lambda value: value.item(), allow_nan=False)
