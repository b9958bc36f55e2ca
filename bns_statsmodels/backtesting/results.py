"""The results of a backtest, as users see them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, overload

import pandas as pd

from .._choices import RIVALS, Loss, RiskMethod, RivalName
from .._facade import Facade, core_of
from .._typing import Array, Data
from ..render.canvas import titled
from ..render.summaries import TableSummary
from ..studies.results import StudyResults
from .backtest import BASEL_DAYS, DEFAULT_LEVEL, Backtest
from .comparison import Comparison
from .plots import plot_breaches, plot_leads

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Rival: TypeAlias = "RivalName | BacktestResults | Data"
Rivals: TypeAlias = "Rival | Sequence[RivalName | BacktestResults] | Mapping[Any, Rival]"
Target: TypeAlias = "Literal['returns', 'realized'] | Data"

_OWN_COLUMN = "bns"


class BacktestResults(Facade[Backtest], StudyResults):
    """The results of :func:`backtest`. ``params`` has a row for each refit.

    The tables of tests have a row for each source of quantiles, ``model`` and ``empirical``.
    Where horizons overlap, the tests use every ``horizon``-th forecast.
    """

    def _adopt(self, core: Backtest) -> None:
        """Take ``core`` as these results' own, and show its estimates."""
        super()._adopt(core)
        StudyResults.__init__(self, core.fits)

    def _standard_errors(self) -> Array:
        """Return a row of standard errors for each refit."""
        return self._core.bse()

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row for each forecast, labelled by the last date of its horizon.

        ``mean``, ``variance``, and ``value_at_risk_`` and ``expected_shortfall_`` with ``model``
        or ``empirical``, are for the return summed over the horizon. ``returns`` is that sum.
        ``realized_variance`` is only the sum of the squared returns, and no intraday measure: for
        that, see ``loss_table``.

        The units are those of the returns. Value at risk and expected shortfall are losses, and so
        positive.
        """
        return self._core.forecasts

    @forecasts.setter
    def forecasts(self, table: pd.DataFrame) -> None:
        """Replace the table of forecasts."""
        self._core.forecasts = table

    def losses(self) -> pd.DataFrame:
        """Return the loss of each forecast of variance h, against the squared returns x².

        Returns
        -------
        DataFrame
            ``qlike``, which is log h + x²/h, and ``squared_error``, which is (x² - h)². Lower is
            better.

        References
        ----------
        Patton, A. J. (2011). Volatility forecast comparison using imperfect volatility proxies.
        *Journal of Econometrics* 160, 246-256.
        """
        return self._core.variance_losses()

    def coverage(self) -> pd.DataFrame:
        """Return how often each value at risk was exceeded, and the p-values of three tests.

        Returns
        -------
        DataFrame
            ``hits`` of ``nobs`` forecasts were exceeded, which is their ``rate``. ``kupiec`` tests
            that rate, ``independence`` that exceedances do not cluster, and ``conditional`` both
            (Christoffersen). ``tested_nobs`` and ``tested_hits`` count the forecasts that they use.
            A small p-value rejects the forecasts.

        References
        ----------
        Christoffersen, P. F. (1998). Evaluating interval forecasts. *International Economic Review*
        39, 841-862.

        Kupiec, P. H. (1995). Techniques for verifying the accuracy of risk measurement models.
        *Journal of Derivatives* 3, 73-84.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel, backtest
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1501, rng=0)
        >>> test = backtest(BNSVolumeModel(path["returns"], path["volume"]), alpha=0.05)
        >>> print(test.coverage().at["model", "kupiec"] > 0.01)
        True
        """
        return self._core.coverage()

    def shortfall(self) -> pd.DataFrame:
        """Return a test that expected shortfall is not too low.

        Returns
        -------
        DataFrame
            ``hits`` counts the losses beyond the value at risk at ``es_alpha``. ``mean_loss`` is
            their mean, and ``expected`` the mean expected shortfall on those dates. ``ratio`` is
            how far they went beyond that value at risk, over how far they were expected to. Its
            ``pvalue`` is one-sided. Losses are positive, and in the unit of the returns.

        Notes
        -----
        Like McNeil and Frey's test, it uses the standardized losses beyond value at risk. Its
        statistic differs from theirs: it is the ratio above, held against a gamma law.

        References
        ----------
        McNeil, A. J. and Frey, R. (2000). Estimation of tail-related risk measures for
        heteroscedastic financial time series: An extreme value approach. *Journal of Empirical
        Finance* 7, 271-300.
        """
        return self._core.shortfall()

    def traffic_light(self, window: int = BASEL_DAYS) -> pd.DataFrame:
        """Return the Basel Committee's traffic light for the latest forecasts of value at risk.

        Parameters
        ----------
        window : int
            The number of forecasts, which do not overlap.

        Returns
        -------
        DataFrame
            ``probability`` is the chance that a right model has at most so many ``hits``. The
            ``zone`` is green while that is below 95%, and red from 99.99%. For 250 days at 1%, it
            is green up to 4 hits and red from 10.

        References
        ----------
        Basel Committee on Banking Supervision (1996). *Supervisory framework for the use of
        "backtesting" in conjunction with the internal models approach to market risk capital
        requirements*.
        """
        return self._core.traffic_light(window)

    def verdicts(self, level: float = DEFAULT_LEVEL) -> pd.DataFrame:
        """Return what each test of the risk figures concludes.

        Parameters
        ----------
        level : float
            The significance level.

        Returns
        -------
        DataFrame
            By method and test, the ``pvalue`` and the ``verdict`` in words.

        References
        ----------
        Basel Committee on Banking Supervision (1996). *Supervisory framework for the use of
        "backtesting" in conjunction with the internal models approach to market risk capital
        requirements*.

        Christoffersen, P. F. (1998). Evaluating interval forecasts. *International Economic Review*
        39, 841-862.

        Kupiec, P. H. (1995). Techniques for verifying the accuracy of risk measurement models.
        *Journal of Derivatives* 3, 73-84.
        """
        return self._core.verdict_table(level)

    def loss_table(
        self,
        rivals: Rivals = (),
        loss: Loss = "qlike",
        target: Target = "returns",
        *,
        method: RiskMethod = "empirical",
    ) -> pd.DataFrame:
        """Return each date's loss, for this model and each rival, as arch's ``MCS`` takes them.

        Parameters
        ----------
        rivals : list or dict
            Names of rivals that are fitted on the same windows: ``"gjr"``, ``"garch"`` and
            ``"egarch"``, which need the ``arch`` extra, ``"ewma"``, ``"har"`` on the daily range,
            ``"gjr-x"`` with lagged volume, and ``"har-rv"`` on realized variance. Or other
            backtests.

            A dict may also hold your own forecasts, each labelled by the last date that it is
            **for**: a Series of variances, of the return summed over the horizon. For the losses of
            risk figures it is a frame of ``value_at_risk`` and ``expected_shortfall``.
        loss : {"qlike", "squared_error", "tick", "fissler_ziegel"}
            The first two judge the variance, the third the value at risk at ``alpha``, and the
            last the pair of it and expected shortfall at ``es_alpha``. A named rival's risk
            figures come from the quantiles of its own errors in the window.
        target : {"returns", "realized"} or Series
            What a variance is held against: the squared returns, the model's realized variance, or
            your own for each step. One whose level clearly differs from that of the squared
            returns, as without the night, is scaled to it. ``attrs["target_scale"]`` has the
            factor.
        method : {"empirical", "model"}
            The source of a backtest's risk figures.

        Returns
        -------
        DataFrame
            The dates that all have, with the column ``bns`` and one for each rival. Lower is
            better.

        References
        ----------
        Bollerslev, T. (1986). Generalized autoregressive conditional heteroskedasticity. *Journal
        of Econometrics* 31, 307-327.

        Corsi, F. (2009). A simple approximate long-memory model of realized volatility. *Journal of
        Financial Econometrics* 7, 174-196.

        Fissler, T. and Ziegel, J. F. (2016). Higher order elicitability and Osband's principle.
        *Annals of Statistics* 44, 1680-1707.

        Glosten, L. R., Jagannathan, R. and Runkle, D. E. (1993). On the relation between the
        expected value and the volatility of the nominal excess return on stocks. *Journal of
        Finance* 48, 1779-1801.

        J.P. Morgan and Reuters (1996). *RiskMetrics Technical Document*, 4th edition.

        Nelson, D. B. (1991). Conditional heteroskedasticity in asset returns: A new approach.
        *Econometrica* 59, 347-370.

        Patton, A. J. (2011). Volatility forecast comparison using imperfect volatility proxies.
        *Journal of Econometrics* 160, 246-256.

        Patton, A. J., Ziegel, J. F. and Chen, R. (2019). Dynamic semiparametric models for expected
        shortfall (and Value-at-Risk). *Journal of Econometrics* 211, 388-413.
        """
        comparison = Comparison(self._core.as_contender(method), loss, target)
        by_name = self._rivals_by_name(rivals, method)
        if _OWN_COLUMN in by_name:
            raise ValueError(
                f"{_OWN_COLUMN!r} names this model's column. Give the rival another name."
            )
        table = comparison.loss_table(_OWN_COLUMN, by_name)
        table.attrs["target_scale"] = comparison.target_scale
        return table

    @overload
    def compare(
        self,
        other: RivalName | BacktestResults,
        loss: Loss = "qlike",
        target: Target = "returns",
        *,
        method: RiskMethod = "empirical",
    ) -> pd.Series: ...
    @overload
    def compare(
        self,
        other: list[RivalName] | Mapping[Any, Rival],
        loss: Loss = "qlike",
        target: Target = "returns",
        *,
        method: RiskMethod = "empirical",
    ) -> pd.DataFrame: ...
    @overload
    def compare(
        self,
        other: Rivals,
        loss: Loss = "qlike",
        target: Target = "returns",
        *,
        method: RiskMethod = "empirical",
    ) -> Any: ...
    def compare(
        self,
        other: Rivals,
        loss: Loss = "qlike",
        target: Target = "returns",
        *,
        method: RiskMethod = "empirical",
    ) -> pd.Series | pd.DataFrame:
        """Return a Diebold-Mariano test against a rival, on the dates that both have.

        Parameters
        ----------
        other : str, BacktestResults, Series, DataFrame, ndarray, list or dict
            A rival's name, such as ``"gjr"`` or ``"har"``; another backtest; or your own
            forecasts, each labelled by the last date that it is **for**. An array must match
            ``forecasts`` row for row. A list or a dict holds several. ``loss_table`` has the names.
        loss : {"qlike", "squared_error", "tick", "fissler_ziegel"}
            The first two judge the variance, the third the value at risk, and the last the pair
            of it and expected shortfall.
        target : {"returns", "realized"} or Series
            What a variance is held against: the squared returns, the model's realized variance, or
            your own for each step.
        method : {"empirical", "model"}
            The source of a backtest's risk figures.

        Returns
        -------
        Series or DataFrame
            ``difference`` is this forecast's mean loss minus the other's, so negative favours
            this one. Then come its HAC ``statistic``, the two-sided ``pvalue``, and ``nobs``. A
            list or a dict gives a row for each rival, and a ``verdict`` at the 5% level. The law
            of the statistic, normal or t, is the name of the Series or the corner of the table.

        Raises
        ------
        ValueError
            If your own variances are plainly in another unit, or are volatilities.

        Warns
        -----
        ValueWarning
            If they may be, or look shifted by a step.

        References
        ----------
        Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. *Journal of
        Business & Economic Statistics* 13, 253-263.

        Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR inference:
        Recommendations for practice. *Journal of Business & Economic Statistics* 36, 541-559.

        Newey, W. K. and West, K. D. (1987). A simple, positive semi-definite, heteroskedasticity
        and autocorrelation consistent covariance matrix. *Econometrica* 55, 703-708.

        Patton, A. J. (2011). Volatility forecast comparison using imperfect volatility proxies.
        *Journal of Econometrics* 160, 246-256.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel, backtest
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1501, rng=0)
        >>> test = backtest(BNSVolumeModel(path["returns"], path["volume"]))
        >>> test.compare(["ewma"]).columns.tolist()
        ['difference', 'statistic', 'pvalue', 'nobs', 'verdict']
        """
        if isinstance(loss, str) and loss in RIVALS:
            raise ValueError(f"Pass several rivals as one list, such as ['gjr', {loss!r}].")
        comparison = Comparison(self._core.as_contender(method), loss, target)
        is_list = isinstance(other, list | tuple) and not all(isinstance(x, Real) for x in other)
        if not (is_list or isinstance(other, Mapping)):
            return comparison.test(_as_rival(other, method)).figures
        by_name = self._rivals_by_name(other, method)
        if not by_name:
            raise ValueError("There is no rival to compare with.")
        tests = [comparison.test(rival) for rival in by_name.values()]
        table = pd.DataFrame(
            [test.figures for test in tests], pd.Index(list(by_name), name="rival")
        )
        table = table.astype({"nobs": int}).assign(verdict=[test.verdict for test in tests])
        laws = [test.figures.name for test in tests]
        return table.rename_axis(columns=laws[0] if len(set(laws)) == 1 else ", ".join(laws))

    def _rivals_by_name(self, rivals: Any, method: str) -> dict[Any, Any]:
        """Return the user's rivals as a dict, numbering those of a list that share a name."""
        if isinstance(rivals, Mapping):
            by_name = rivals
        else:
            by_name = {}
            for rival in rivals if isinstance(rivals, list | tuple) else [rivals]:
                name = self._name_of(rival)
                by_name[f"{name} ({len(by_name) + 1})" if name in by_name else name] = rival
        return {name: _as_rival(rival, method) for name, rival in by_name.items()}

    def _name_of(self, rival: Any) -> str:
        """Return the name of a rival in a list. A backtest of the same asset goes by its model."""
        if isinstance(rival, BacktestResults):
            asset, _, _ = self._core.name.rpartition(": ")
            return core_of(rival).name.removeprefix(f"{asset}: ")
        if not isinstance(rival, str):
            raise ValueError(
                "A rival in a list must be a name or a backtest. Put your own in a dict."
            )
        return rival

    def plot(
        self, method: RiskMethod = "empirical", ax: Axes | None = None, *, title: str | bool = True
    ) -> Figure:
        """Plot the returns against the value at risk, and mark each breach.

        Parameters
        ----------
        method : {"empirical", "model"}
            The source of the value at risk.
        ax : Axes, optional
            The axes to draw on.
        title : bool or str
            False leaves out the title, as for a journal, and text replaces it.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        figure = plot_breaches(self._core, method, ax)
        return titled(figure, ax, title)

    def plot_comparison(
        self,
        rivals: Rivals,
        loss: Loss = "qlike",
        target: Target = "returns",
        *,
        method: RiskMethod = "empirical",
        ax: Axes | None = None,
        title: str | bool = True,
    ) -> Figure:
        """Plot each rival's loss minus this model's, summed over time.

        A rising line means that this model is winning. A steady slope shows a lasting lead, and a
        step one that rests on a few days.

        Parameters
        ----------
        rivals : str, list or dict
            Names such as ``"gjr"``, other backtests, or your own forecasts, as in ``loss_table``.
            The keys of a dict label the lines.
        loss : {"qlike", "squared_error", "tick", "fissler_ziegel"}
            The first two judge the variance, the third the value at risk, and the last the pair
            of it and expected shortfall.
        target : {"returns", "realized"} or Series
            What a variance is held against: the squared returns, the model's realized variance, or
            your own for each step.
        method : {"empirical", "model"}
            The source of a backtest's risk figures.
        ax : Axes, optional
            The axes to draw on.
        title : bool or str
            False leaves out the title, as for a journal, and text replaces it.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        losses = self.loss_table(rivals, loss, target, method=method)
        leads = losses.drop(columns=_OWN_COLUMN).sub(losses[_OWN_COLUMN], axis=0)
        if leads.columns.empty:
            raise ValueError("There is no rival to compare with.")
        return titled(plot_leads(leads, self._core.name, loss, ax), ax, title)

    def summary(self) -> TableSummary:
        """Return the mean losses, the tests of the risk figures, and the verdicts.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, shows in Jupyter, and has ``as_latex``, ``as_html`` and ``as_csv``.
        """
        return TableSummary(self._core.report())


def _as_rival(rival: Any, method: str) -> Any:
    """Return a user's rival as a comparison takes it: a backtest becomes its forecasts."""
    if rival is None:
        raise TypeError("A rival must be a name, a backtest or your own forecasts; got None.")
    return core_of(rival).as_contender(method) if isinstance(rival, BacktestResults) else rival
