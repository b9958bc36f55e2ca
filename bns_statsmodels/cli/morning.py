"""What the command reports of a portfolio."""

import pandas as pd

from .._checks import texts, warnings_collected
from .._facade import core_of, wrap
from .._files import write_safely
from .._messages import show
from ..panel.panel import Panel, in_one_cell
from ..panel.results import PanelResults
from ..portfolio.plots import plot_contributions
from ..portfolio.report import RiskFigures, portfolio_report
from ..portfolio.web_page import TrackRecord, render_web_page
from ..render.blocks import Report
from . import output
from .backtests import SCORE_PREFIX, Backtests
from .job import Job
from .output import Output

_TOTAL = "TOTAL"
_PAGE_PLOT = (7, 3.8)  # inches
_PAGE_DPI = 160


def report_portfolio(panel: Panel, job: Job, shared_warnings: tuple[str, ...]) -> Output:
    """Return the output for the user's positions. ``shared_warnings`` concern the whole panel."""
    args = job.args
    with warnings_collected() as caught:
        portfolio = wrap(PanelResults, panel).portfolio(
            args.positions,
            as_of=args.as_of,
            columns=args.columns,
            exclude=args.exclude,
            currency=args.currency,
            currencies=args.currencies,
        )
        figures = core_of(portfolio).figures(
            job.request, panel.workers.overridden(args.n_jobs, None)
        )
        backtests = Backtests(portfolio.backtest, job, args.n_jobs)
    messages = list(dict.fromkeys([*shared_warnings, *texts(caught), *figures.warnings]))
    figures = figures._replace(warnings=list(map(job.spelling.in_message, messages)))
    scores = backtests.scores()
    if args.plot is not None and args.backtest:
        output.save_plot(backtests.draw, output.WIDE_PLOT, args.plot)
    elif args.plot is not None:
        output.save_plot(
            lambda figure: plot_contributions(figures, figure.subplots()),
            output.WIDE_PLOT,
            args.plot,
        )
    if args.report is not None:
        picture = None
        if args.backtest:
            picture = output.picture(backtests.draw, _PAGE_PLOT, "png", _PAGE_DPI)
        page = render_web_page(figures, _track_records(backtests, scores), picture)
        write_safely(args.report, page.encode(), output.FILE_TYPES["report"])

    table = _tidy(figures._replace(warnings=messages), scores)
    if args.format in output.TIDY_FORMATS:
        return Output(output.tidy_text(table, args.format), table, messages)
    risk = portfolio_report(figures)
    tested = backtests.report()
    report = Report(risk.title, risk.blocks + tested.blocks, risk.notes + tested.notes)
    return Output(output.render(report, args.format), table, messages)


def _track_records(backtests: Backtests, scores: pd.DataFrame) -> list[TrackRecord]:
    """Return a record of each horizon's backtest for the web page: dates, breaches and verdict.

    ``scores`` has a row for each horizon, as ``Backtests.scores`` gives them.
    """
    records = []
    for horizon, row in scores.iterrows():
        dates = backtests.by_horizon[horizon].forecasts.index
        found = {name: row[SCORE_PREFIX + name] for name in ("nobs", "hits", "zone", "verdict")}
        records.append(TrackRecord(horizon, show(dates[0]), show(dates[-1]), **found))
    return records


def _not_covered(figures: RiskFigures) -> list[str]:
    """Return a sentence that names the excluded positions, if there are any."""
    rows = [f"{row.label} ({figures.balance([row])})" for row in figures.excluded]
    return [f"Not covered: {', '.join(rows)}."] if rows else []


def _tidy(figures: RiskFigures, scores: pd.DataFrame) -> pd.DataFrame:
    """Return the table of ``--output``: for each horizon, the total and then each position."""
    parts = []
    for horizon, contributions in figures.contributions.items():
        positions = pd.concat(
            [figures.amounts.reindex(contributions.index, fill_value=0.0), contributions], axis=1
        )
        total = positions.sum().to_frame(_TOTAL).T
        if horizon in scores.index:
            total = total.join(scores.loc[[horizon]].astype(object).set_axis([_TOTAL]))
        rows = pd.concat([total, positions]).rename_axis("ticker").reset_index()
        rows.insert(1, "date", figures.date)
        rows.insert(2, "horizon", horizon)
        parts.append(rows)
    return pd.concat(parts).assign(
        alpha=figures.request.alpha,
        es_alpha=figures.request.es_alpha,
        warnings=in_one_cell([*_not_covered(figures), *figures.warnings]),
        **({} if figures.book.currency is None else {"currency": figures.book.currency}),
    )
