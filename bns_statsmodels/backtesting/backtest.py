"""A backtest's forecasts and outcomes, with the tests of them: the core of its results."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count, check_probability
from .._messages import show
from .._typing import Array
from ..render.blocks import Block, Report, format_number
from ..stats import forecast_tests
from ..studies.estimates import FitTable
from .comparison import Contender
from .plan import Plan
from .verdicts import Verdict, risk_verdicts

BASEL_DAYS = 250
DEFAULT_LEVEL = 0.05


class Backtest:
    """The out-of-sample forecasts of one asset or a portfolio, beside what happened.

    Parameters
    ----------
    plan : Plan
        The windows, the horizon and the risk figures that were forecast.
    forecasts : DataFrame
        The columns of ``BacktestResults.forecasts``, and for each method ``threshold_``: the
        value at risk at ``es_alpha``. Those are kept apart, as ``thresholds``.
    fits : FitTable
        The estimates of each refit.
    bse : callable
        Gives their standard errors, which may take time.
    name : str
        What was tested, for the title of a plot.
    quantity : str
        What the column ``returns`` holds, such as "log return" or "gain".
    methods : tuple of str
        The sources of quantiles that there are forecasts from.
    """

    def __init__(
        self,
        plan: Plan,
        forecasts: pd.DataFrame,
        fits: FitTable,
        bse: Callable[[], Array],
        *,
        name: str,
        quantity: str,
        methods: tuple[str, ...],
    ) -> None:
        self.plan = plan
        self.thresholds = forecasts.filter(like="threshold_")
        self.forecasts = forecasts.drop(columns=self.thresholds.columns)
        self.fits = fits
        self.bse = bse
        self.name = name
        self.quantity = quantity
        self.methods = methods

    @property
    def _money_lost(self) -> pd.Series:
        """Each outcome as a loss to the position, which is positive when it loses."""
        return self.plan.request.loss_sign * self.forecasts["returns"]

    def _breaches(self, method: str) -> Array:
        """Return a mask of the breaches of value at risk, over the dates that have a forecast."""
        limit = self.forecasts[f"value_at_risk_{method}"]
        return (self._money_lost > limit)[limit.notna()].to_numpy()

    def variance_losses(self) -> pd.DataFrame:
        """Return the QLIKE and the squared error of each forecast of variance."""
        variance = self.forecasts["variance"]
        realized = self.forecasts["realized_variance"]
        return pd.DataFrame(
            {name: loss(variance, realized) for name, loss in forecast_tests.LOSSES.items()}
        )

    def coverage(self) -> pd.DataFrame:
        """Return each method's breaches, with Kupiec's and Christoffersen's tests of them."""
        alpha = self.plan.request.alpha
        rows = {
            method: forecast_tests.coverage(self._breaches(method), alpha, self.plan.horizon)
            for method in self.methods
        }
        return pd.DataFrame.from_dict(rows, "index")

    def shortfall(self) -> pd.DataFrame:
        """Return, for each method, the test that its expected shortfall is not too low."""
        rows = {
            method: forecast_tests.shortfall_test(
                self._money_lost.to_numpy(),
                self.thresholds[f"threshold_{method}"].to_numpy(),
                self.forecasts[f"expected_shortfall_{method}"].to_numpy(),
                np.sqrt(self.forecasts["variance"].to_numpy()),
                self.plan.horizon,
            )
            for method in self.methods
        }
        return pd.DataFrame.from_dict(rows, "index")

    def traffic_light(self, window: int = BASEL_DAYS) -> pd.DataFrame:
        """Return each method's Basel zone, on the last ``window`` forecasts that do not overlap."""
        horizon = self.plan.horizon
        latest = slice(-1, -1 - check_count("window", window) * horizon, -horizon)
        alpha = self.plan.request.alpha
        rows = {
            method: forecast_tests.traffic_light(self._breaches(method)[latest], alpha)
            for method in self.methods
        }
        return pd.DataFrame.from_dict(rows, "index")

    def verdicts(self, level: float = DEFAULT_LEVEL) -> dict[str, dict[str, Verdict]]:
        """Return the verdicts at a significance ``level``, by method and then by test."""
        level = check_probability("level", level)
        coverage = self.coverage()
        shortfall = self.shortfall()
        light = self.traffic_light()
        alpha = self.plan.request.alpha
        return {
            method: risk_verdicts(
                coverage.loc[method], shortfall.loc[method], light.loc[method], alpha, level
            )
            for method in self.methods
        }

    def verdict_table(self, level: float = DEFAULT_LEVEL) -> pd.DataFrame:
        """Return each test's ``pvalue`` and its ``verdict`` in words, by method and test."""
        rows = {
            (method, test): (verdict.pvalue, verdict.text)
            for method, by_test in self.verdicts(level).items()
            for test, verdict in by_test.items()
        }
        index = pd.MultiIndex.from_tuples(list(rows), names=["method", "test"])
        return pd.DataFrame(list(rows.values()), index, ["pvalue", "verdict"])

    def as_contender(self, method: str) -> Contender:
        """Return this backtest as one side of a comparison: its table of forecasts, and its plan.

        ``method`` is the source of quantiles, such as "model" or "empirical". Its columns lose
        their suffix, so that ``value_at_risk_model`` becomes ``value_at_risk``.
        """
        suffix = f"_{check_choice('method', method, self.methods)}"
        table = pd.concat([self.forecasts, self.thresholds], axis=1)
        return Contender(table.rename(columns=lambda name: name.removesuffix(suffix)), self.plan)

    def report(self) -> Report:
        """Return the summary: the mean losses, the tests of the risk figures, and the verdicts."""
        plan = self.plan
        request = plan.request
        index = self.forecasts.index
        losses = self.variance_losses().mean()
        facts = [
            ("Window", str(plan.windows)),
            ("Refit every", str(plan.refit)),
            ("Horizon", str(plan.horizon)),
            ("Forecasts", str(index.size)),
            ("First", show(index[0])),
            ("Last", show(index[-1])),
            ("QLIKE", format_number(losses["qlike"], 6)),
            ("Mean squared error", format_number(losses["squared_error"])),
        ]
        notes = self.fits.failure_notes("the latest good fit stood in, if there was one")
        if request.side == "short":
            notes.append("The risk figures are for a short position, whose losses are rises.")
        coverage = self.coverage()
        tested = {"tested_nobs": "tested", "tested_hits": "of which hits"}
        if plan.horizon == 1:
            coverage = coverage.drop(columns=list(tested))
        else:
            coverage = coverage.rename(columns=tested)
            notes.append(
                f"Neighbouring forecasts overlap, so the p-values use only one in {plan.horizon}. "
                "The last two columns of the first table count those."
            )
        if coverage.at["empirical", "nobs"] < index.size:
            notes.append(
                "Some windows are too short for the empirical quantile, and give no such forecast. "
                "Use a longer window, or a larger alpha."
            )
        coverage_title = f"Value at risk at {100 * request.alpha:g}%: exceedances, and p-values"
        shortfall_title = f"Expected shortfall at {100 * request.es_alpha:g}%: the losses beyond"
        blocks = [
            Block.of_frame(coverage, coverage_title),
            Block.of_frame(self.shortfall(), shortfall_title),
        ]
        verdicts = self.verdict_table()
        for method in self.methods:
            title = f"Verdicts on the {method} figures, at {DEFAULT_LEVEL:.0%}"
            blocks.append(Block.of_frame(verdicts.loc[method], title))
        return self.fits.report("Backtest Results", facts, blocks, notes)
