"""The command's backtests: one for each horizon, with its comparisons and its row of scores."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._facade import core_of
from ..backtesting import verdicts
from ..backtesting.plots import plot_breaches
from ..backtesting.results import BacktestResults
from ..backtesting.run import backtest
from ..base.fitted import FittedModel
from ..render.blocks import Block, Report
from .job import Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCORE_PREFIX = "backtest_"  # of the columns that a table of forecasts gains


class Backtests:
    """The backtests that a job asks for, which are none without ``--backtest``.

    Parameters
    ----------
    run : callable
        Makes one backtest, from the arguments that an asset's and a portfolio's have in common.
    job : Job
        The flags.
    n_jobs : int, optional
        The number of workers.
    """

    def __init__(self, run: Callable[..., BacktestResults], job: Job, n_jobs: int | None) -> None:
        args = job.args
        given = {"window": args.window, "refit": args.refit_every}
        options = {name: value for name, value in given.items() if value is not None}
        options |= {"alpha": job.request.alpha, "es_alpha": job.request.es_alpha, "n_jobs": n_jobs}
        horizons = (args.horizons or [1]) if args.backtest else []
        results = {horizon: run(horizon=horizon, **options) for horizon in horizons}
        self.by_horizon = {horizon: core_of(test) for horizon, test in results.items()}
        self._method = job.request.method
        self._comparisons = {
            horizon: test.compare(args.compare) for horizon, test in results.items() if args.compare
        }

    @classmethod
    def of_asset(cls, fitted: FittedModel, job: Job, n_jobs: int | None) -> Backtests:
        """Return the backtests of one asset's model, refitted with the options of its fit."""
        options = {**fitted.fit.options, "side": job.request.side, "progress": False}
        return cls(partial(backtest, fitted.spec.as_model(), **options), job, n_jobs)

    def _scores_at(self, horizon: int) -> dict[str, Any]:
        """Return one backtest's counts, p-values and verdict, on forecasts that do not overlap."""
        test = self.by_horizon[horizon]
        coverage = test.coverage().loc[self._method]
        by_test = test.verdicts()[self._method]
        failures = [verdict.finding for verdict in by_test.values() if verdict.rejected]
        without_failures = "pass" if coverage["nobs"] > 1 else "no test"
        scores = {
            "nobs": int(coverage["tested_nobs"]),
            "hits": int(coverage["tested_hits"]),
            "kupiec": by_test[verdicts.RATE].pvalue,
            "independence": by_test[verdicts.INDEPENDENCE].pvalue,
            "shortfall": by_test[verdicts.SHORTFALL].pvalue,
            "zone": test.traffic_light().at[self._method, "zone"],
            "verdict": "; ".join(failures) or without_failures,
        }
        if self._comparisons:
            for rival, row in self._comparisons[horizon].iterrows():
                scores[f"{rival}_difference"] = row["difference"]
                scores[f"{rival}_pvalue"] = row["pvalue"]
        return scores

    def scores(self) -> pd.DataFrame:
        """Return a row of scores for each horizon, which is no rows without ``--backtest``."""
        rows = {horizon: self._scores_at(horizon) for horizon in self.by_horizon}
        return pd.DataFrame.from_dict(rows, "index").add_prefix(SCORE_PREFIX).rename_axis("horizon")

    def report(self) -> Report:
        """Return the tables and the notes of every backtest, to follow those of the fit."""
        blocks = []
        notes = []
        for horizon, test in self.by_horizon.items():
            report = test.report()
            facts, *tables = report.blocks
            blocks += [replace(facts, title="Backtest"), *tables]
            if self._comparisons:
                title = "QLIKE loss minus each rival's"
                blocks.append(Block.of_frame(self._comparisons[horizon], title))
            notes += report.notes
        return Report("", blocks, notes)

    def draw(self, figure: Figure) -> None:
        """Plot the backtest at the first horizon."""
        plot_breaches(self.by_horizon[min(self.by_horizon)], self._method, figure.subplots())
