"""``fits.portfolio``: the risk of positions in a panel's assets, as users see it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from .._facade import Facade, wrap
from .._habits import explains_other_spellings
from ..backtesting.results import BacktestResults
from ..forecast.risk_request import RiskRequest
from ..render.canvas import titled
from ..render.summaries import TableSummary
from .plots import plot_contributions
from .report import portfolio_report
from .risk import PortfolioRisk

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Portfolio(Facade[PortfolioRisk]):
    """The risk of some positions, from :meth:`PanelResults.portfolio`.

    Every figure is in the portfolio's currency, and a loss is positive. The positions are left
    alone over a horizon, and revalued with simple returns. A horizon counts the steps of the held
    market that trades least: for stocks and coins, trading days. The scenarios are seeded.
    """

    def __repr__(self) -> str:
        return f"<Portfolio: {self.positions.size} positions; see summary()>"

    @property
    def positions(self) -> pd.Series:
        """The signed money that bears risk: that in each asset, and then any foreign cash."""
        return self._core.book.positions

    @explains_other_spellings
    def risk_table(
        self,
        steps: int | Sequence[int] = 1,
        *,
        alpha: float = 0.01,
        es_alpha: float | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Return the volatility, value at risk and expected shortfall of the gain, by horizon.

        Parameters
        ----------
        steps : int or list of int
            The longest horizon, or the horizons themselves, such as ``[1, 10]``.
        alpha : float
            The tail probability of value at risk.
        es_alpha : float, optional
            The tail probability of expected shortfall; by default ``alpha``.
        n_jobs : int, optional
            The number of workers; by default that of the fit. It does not change the figures.
        progress : bool, optional
            Whether to show a progress bar; by default as in the fit.

        Returns
        -------
        DataFrame
            ``volatility``, ``value_at_risk`` and ``expected_shortfall``, over the whole horizon.

        Notes
        -----
        The volatility is that of the positions under the panel's ``covariance``. The other two are
        from filtered historical simulation, in which all assets get the same past days.
        """
        core = self._core
        request = RiskRequest.checked(steps, alpha, es_alpha)
        tables = core.contributions(request, core.workers.overridden(n_jobs, progress))
        totals = [table.sum() for table in tables.values()]
        return pd.DataFrame(totals, pd.Index(list(tables), name="horizon"))

    @explains_other_spellings
    def contributions(
        self,
        horizon: int = 1,
        *,
        alpha: float = 0.01,
        es_alpha: float | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Return each position's part of the figures in ``risk_table``, to which they add up.

        Parameters
        ----------
        horizon : int
            The number of steps that the figures cover.
        alpha : float
            The tail probability of value at risk.
        es_alpha : float, optional
            The tail probability of expected shortfall; by default ``alpha``.
        n_jobs : int, optional
            The number of workers; by default that of the fit.
        progress : bool, optional
            Whether to show a progress bar; by default as in the fit.

        Returns
        -------
        DataFrame
            A row for each position, and then for each foreign currency, with the columns of
            ``risk_table``. A foreign position's own row is its risk at a fixed exchange rate.

        Notes
        -----
        A contribution is the rate at which the figure grows with the position, times the position
        (Euler's rule). So that of a hedge is negative.
        """
        core = self._core
        request = RiskRequest.at_horizon(horizon, alpha, es_alpha)
        return core.contributions(request, core.workers.overridden(n_jobs, progress))[horizon]

    @explains_other_spellings
    def backtest(
        self,
        window: int = 1000,
        refit: int = 250,
        horizon: int = 1,
        *,
        alpha: float = 0.01,
        es_alpha: float | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> BacktestResults:
        """Forecast the risk of these amounts on every past date, from earlier data alone.

        It begins once every position has forecasts, as in ``rolling_covariance``.

        Parameters
        ----------
        window : int
            The number of dates in each fit, counted as the horizon is.
        refit : int
            The number of dates between fits.
        horizon : int
            The number of steps that each forecast covers.
        alpha : float
            The probability with which value at risk should be exceeded.
        es_alpha : float, optional
            The tail probability of expected shortfall; by default ``alpha``.
        n_jobs : int, optional
            The number of workers; by default that of the fit.
        progress : bool, optional
            Whether to show a progress bar; by default as in the fit.

        Returns
        -------
        BacktestResults
            In its ``forecasts``, ``returns`` are gains in money, and all figures are ``empirical``.
            ``params`` has a row for each refit and position. Rivals are fitted to the gains.
        """
        core = self._core
        request = RiskRequest.at_horizon(horizon, alpha, es_alpha)
        workers = core.workers.overridden(n_jobs, progress)
        return wrap(BacktestResults, core.backtest(window, refit, request, workers))

    @explains_other_spellings
    def summary(
        self,
        steps: int | Sequence[int] = (1, 10),
        *,
        alpha: float = 0.01,
        es_alpha: float | None = None,
    ) -> TableSummary:
        """Return the risk figures, the largest contributions to them, and any warnings.

        Parameters
        ----------
        steps : int or list of int
            The longest horizon, or the horizons themselves. Contributions are shown at the last.
        alpha : float
            The tail probability of value at risk.
        es_alpha : float, optional
            The tail probability of expected shortfall; by default ``alpha``.

        Returns
        -------
        Summary
            It has ``as_text``, ``as_latex``, ``as_html`` and ``as_csv``.
        """
        core = self._core
        figures = core.figures(RiskRequest.checked(steps, alpha, es_alpha), core.workers)
        return TableSummary(portfolio_report(figures))

    def plot(
        self,
        horizon: int = 1,
        *,
        alpha: float = 0.01,
        ax: Axes | None = None,
        title: str | bool = True,
    ) -> Figure:
        """Plot the largest contributions to the value at risk.

        Parameters
        ----------
        horizon : int
            The number of steps that the value at risk covers.
        alpha : float
            Its tail probability.
        ax : Axes, optional
            Where to draw; by default on a new figure.
        title : bool or str
            False leaves out the title, as for a journal, and text replaces it.

        Returns
        -------
        Figure
            A bar for each of the largest contributions.
        """
        core = self._core
        figures = core.figures(RiskRequest.at_horizon(horizon, alpha, None), core.workers)
        figure = plot_contributions(figures, ax)
        return titled(figure, ax, title)
