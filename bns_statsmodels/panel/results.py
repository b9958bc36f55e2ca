"""The fits of many assets, as users see them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from .._checks import check_flag, warn
from .._choices import RiskMethod, Side
from .._facade import Facade, wrap
from .._files import FileVersion
from .._habits import explains_other_spellings
from .._messages import listing
from .._typing import Array, BinaryFile, Date, PanelSource, Regressors, TableSource
from ..base.storage.file_format import PANEL_FORMAT, read_file
from ..exceptions import PanelWarning
from ..forecast.risk_request import RiskRequest
from ..multifactor.results import MultiFactorBNSResults
from ..paper.results import BNSVolumeResults
from ..portfolio.holdings.universe import Universe
from ..portfolio.portfolio import Portfolio
from ..portfolio.positions import read_book
from ..portfolio.replay import rolling_covariance
from ..portfolio.risk import PortfolioRisk
from ..render.summaries import TableSummary
from ..studies.results import StudyResults
from .diagnostics import tabulate_diagnostics
from .panel import Panel, in_one_cell


class PanelResults(Facade[Panel], StudyResults):
    """The results of :func:`fit_many`, with a row for each asset.

    ``fits["IBM"]`` gives one asset's own results.
    """

    __iter__ = None  # or Python would try fits[0], fits[1], ...
    _loaded: FileVersion | None = None  # the file that these results derive from

    def _adopt(self, core: Panel) -> None:
        """Take ``core`` as these results' own, and show its estimates."""
        super()._adopt(core)
        StudyResults.__init__(self, core.fit_table)

    def _standard_errors(self) -> Array:
        """Return a row of standard errors for each asset."""
        return self._core.standard_errors

    def __getitem__(self, name: Hashable) -> BNSVolumeResults | MultiFactorBNSResults:
        return self._core.fit_of(name).as_results()

    @cached_property
    def pvalues(self) -> pd.DataFrame:
        """Each asset's own ``pvalues``, in the shape of ``params``; NaN where it has no test.

        As there, a parameter that the prior has shrunk is tested on a fit without the prior.
        """
        return self._table.labelled(self._core.pvalues())

    @property
    def table(self) -> pd.DataFrame:
        """Estimates, standard errors (``se_``), ``nobs``, ``dropped`` and any failure's ``reason``.

        ``dropped`` counts the transitions lost between an asset's first and last. Both counts may
        be zero for an asset without a fit.
        """
        return self._core.estimate_table()

    @property
    def warnings(self) -> pd.Series:
        """The warnings of each asset's fit and of its last update, labelled by the asset."""
        return self._core.warnings()

    @property
    def std_resid(self) -> pd.DataFrame:
        """A column of standardized forecast errors for each asset that has a fit."""
        return pd.DataFrame({name: self[name].std_resid for name in self._core.fits}).sort_index()

    def get_diagnostics(
        self, *, n_jobs: int | None = None, progress: bool | None = None
    ) -> pd.DataFrame:
        """Return every asset's residual and specification tests, with their default arguments.

        Parameters
        ----------
        n_jobs : int, optional
            The number of workers; by default that of the fit.
        progress : bool, optional
            Whether to show a progress bar; by default as in the fit.

        Returns
        -------
        DataFrame
            A row for each asset. Each test has a column that ends in ``_stat``, and one in
            ``_pvalue``. They are ``ljungbox`` (of the squared residuals), ``serial_correlation``,
            ``heteroskedasticity``, ``normality`` (Jarque-Bera) and ``ljungbox_volume`` (of
            ``resid_volume``). The paper's model adds ``specification``, ``subordination`` and
            ``stability``, and ``subordination_elasticity``. ``reason`` says why an asset has no
            fit, or which tests it lacks.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, fit_many
        >>> paths = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(500, 3, rng=0)
        >>> fit_many(paths["returns"], paths["volume"]).get_diagnostics()["ljungbox_pvalue"].size
        3
        """
        panel = self._core
        return tabulate_diagnostics(panel, panel.workers.overridden(n_jobs, progress))

    @explains_other_spellings
    def forecast(
        self,
        steps: int | Sequence[int] = 1,
        *,
        alpha: float = 0.01,
        es_alpha: float | None = None,
        method: RiskMethod = "empirical",
        calendar: str | None = None,
        side: Side = "long",
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Return every asset's ``risk_table``, in one table.

        Parameters
        ----------
        steps : int or list of int
            The longest horizon, or the horizons themselves, such as ``[1, 10]``.
        alpha : float
            The tail probability of value at risk.
        es_alpha : float, optional
            The tail probability of expected shortfall; by default ``alpha``.
        method : {"empirical", "model"}
            Whether quantiles come from the asset's own past errors, or from the model's law.
        calendar : str, optional
            The code of an exchange, such as ``"XNYS"``, whose trading days date the forecasts.
        side : {"long", "short"}
            The position whose losses are meant.
        n_jobs : int, optional
            The number of workers; by default that of the fit.
        progress : bool, optional
            Whether to show a progress bar; by default as in the fit.

        Returns
        -------
        DataFrame
            A row for each asset and horizon. An asset without figures has its ``reason``.
            ``warnings`` has the asset's, in each of its rows. A loss is positive, and in the unit
            of the returns.
        """
        panel = self._core
        request = RiskRequest.checked(
            steps, alpha, es_alpha, method=method, side=side, calendar=calendar
        )
        table, troubled = panel.forecast(request, panel.workers.overridden(n_jobs, progress))
        if troubled:
            warn(
                f"The forecasts of {len(troubled):,} of {panel.names.size:,} assets have a reason "
                f"or a warning of their own, in the table's last columns: {listing(troubled)}.",
                PanelWarning,
            )
        return table.assign(warnings=table["warnings"].map(in_one_cell))

    @explains_other_spellings
    def covariance(
        self, horizon: int = 1, *, n_jobs: int | None = None, progress: bool | None = None
    ) -> pd.DataFrame:
        """Return the forecast covariance of the assets' log returns.

        Each asset's own forecast is joined to the others' by correlations that move, and by its
        own market's factor, whose variance rises after falls. Over several steps, it allows for
        one market following another.

        Parameters
        ----------
        horizon : int
            The number of steps over which the returns are summed. They are those of the assets
            that trade least, so among stocks a coin's Monday includes its weekend.
        n_jobs : int, optional
            The number of workers; by default that of the fit.
        progress : bool, optional
            Whether to show a progress bar; by default as in the fit.

        Returns
        -------
        DataFrame
            A positive definite matrix, with a row and a column for each asset.

        Warns
        -----
        ValueWarning
            Of assets that have no fit, and are left out; that end early; or that share few dates.
        """
        panel = self._core
        names = panel.fitted_names()
        matrix = panel.market().covariance(horizon, panel.workers.overridden(n_jobs, progress))
        return pd.DataFrame(matrix, names, names)

    def rolling_covariance(
        self,
        window: int = 1000,
        refit: int = 250,
        *,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Return one-step forecasts of ``covariance`` along the past, each from earlier data alone.

        Parameters
        ----------
        window : int
            The number of the panel's dates in each fit.
        refit : int
            The number of dates between fits.
        n_jobs : int, optional
            The number of workers; by default that of the fit.
        progress : bool, optional
            Whether to show a progress bar; by default as in the fit.

        Returns
        -------
        DataFrame
            Rows by date and ticker, as in pandas. Each matrix is **for** its date. An asset is NaN
            until a window has 250 of its observations, or half of ``window`` if that is fewer, and
            again once it has had no row for more than ten dates.
        """
        panel = self._core
        names = panel.fitted_names()
        market = panel.market()
        workers = panel.workers.overridden(n_jobs, progress)
        matrices = rolling_covariance(market, window, refit, workers)
        rows = pd.MultiIndex.from_product(
            [market.dates[-len(matrices) :], names.to_flat_index()],
            names=["date", names.name or "ticker"],
        )
        return pd.DataFrame(matrices.reshape(-1, names.size), rows, names, copy=False)

    def portfolio(
        self,
        positions: Mapping[Any, float] | pd.Series | TableSource,
        *,
        as_of: Date | None = None,
        columns: Mapping[str, str | int | None] | None = None,
        exclude: Iterable[Hashable] | None = None,
        currency: str | None = None,
        currencies: Mapping[Any, str] | None = None,
    ) -> Portfolio:
        """Return the risk of some positions in these assets. The others serve as their market.

        Parameters
        ----------
        positions : mapping, Series, DataFrame or path
            Signed amounts of money by ticker; a short position is negative.
            A table has a column of tickers, and one of amounts or of shares, which are valued at
            the last close. Repeated tickers are summed. A broker's or a fund's export is read as
            it is: its totals, lots and notes are left out, and its cash bears no risk.
        as_of : date or str, optional
            The day that every position's prices must reach; by default the panel's last.
        columns : dict, optional
            A table's columns by name or position, such as ``{"ticker": "Slice", "amount": "cv"}``.
            The keys are ``"ticker"``, ``"amount"``, ``"shares"``, ``"price"``, ``"side"``,
            ``"currency"`` and ``"date"``, of which only the last date's rows are taken. None rules
            a column out. By default each is found from the table and the panel. An amount or
            shares that you name are not checked against the other columns.
        exclude : list, optional
            The tickers or descriptions of positions to leave out, such as options and bills. The
            summary names them as not covered, with their amounts.
        currency : str, optional
            The currency of the figures, such as ``"USD"``, and of every amount for which a file
            names no other. With it, a foreign position earns its own return compounded with that
            of its currency, and a position named like a currency is cash in it. Each rate must be
            an asset of the panel, named like ``USDJPY``, ``JPYUSD=X`` or ``EUR/USD``. Either quote
            will do, as will a cross through a third currency.
        currencies : dict, optional
            The currency of each foreign asset's prices, such as ``{"7203.T": "JPY"}``, where no
            column of the file gives it. ``"GBp"`` is pence.

        Returns
        -------
        Portfolio
            The positions' risk, in the money of ``currency``.

        Raises
        ------
        ValueError
            If a position has no fit, is an option, or has stale prices; if an exchange rate is
            missing or stale; or if a table could be read in two ways.
            One error lists every position that cannot be modelled.

        Warns
        -----
        ValueWarning
            If a table's figures were corrected, or disagree with the last closes.
        """
        panel = self._core
        universe = Universe(panel.fits, self.failures.to_dict(), currency, currencies)
        book, holdings = read_book(positions, universe, columns, exclude)
        warnings = self.warnings.items()
        risk = PortfolioRisk(panel.fitted_assets, book, holdings, as_of, warnings, panel.workers)
        return wrap(Portfolio, risk)

    def update(
        self,
        prices: PanelSource,
        refit: bool = False,
        *,
        regressors: Regressors | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> PanelResults:
        """Return new results, in which each asset goes on with its latest prices.

        An asset that cannot be updated, or is not in ``prices``, keeps its results and gets a
        warning.

        Parameters
        ----------
        prices : DataFrame, path, list or dict
            Anything that :func:`read_panel` takes.
        refit : bool
            Whether to estimate again. Only then are new tickers added, and failed ones retried.
        regressors : DataFrame or path, optional
            Their new rows, if the fits have any.
        n_jobs : int, optional
            The number of workers; by default that of the fit.
        progress : bool, optional
            Whether to show a progress bar; by default as in the fit.
        **options
            Those of :func:`read_panel`.

        Returns
        -------
        PanelResults
            New results. These stay as they are.
        """
        panel = self._core
        updated = panel.updated(
            panel.read(prices, options),
            regressors,
            check_flag("refit", refit),
            panel.workers.overridden(n_jobs, progress),
        )
        results = wrap(type(self), updated)
        vars(results)["_loaded"] = self._loaded
        return results

    def save(
        self, fname: BinaryFile, *, n_jobs: int | None = None, progress: bool | None = None
    ) -> None:
        """Write every asset's results to one file, which every later release can ``load``.

        Parameters
        ----------
        fname : path or binary file
            Where to write. If writing fails, a file of that name is left as it was.
        n_jobs : int, optional
            The number of workers; by default that of the fit.
        progress : bool, optional
            Whether to show a progress bar; by default as in the fit.

        Raises
        ------
        ValueError
            If ``fname`` is a non-empty file of another kind, or if these results were loaded from
            it and another process has changed it since.
        """
        self._core.save(fname, self._core.workers.overridden(n_jobs, progress), self._loaded)

    @classmethod
    def load(cls, fname: BinaryFile) -> PanelResults:
        """Read results that ``save`` wrote. No code in the file is run.

        Parameters
        ----------
        fname : path or binary file
            A file that this release or any earlier one has saved.

        Returns
        -------
        PanelResults
            The results as they were saved.
        """
        loaded = FileVersion.read(fname)
        results = wrap(cls, Panel.decode(read_file(fname, PANEL_FORMAT)))
        vars(results)["_loaded"] = loaded
        return results

    def summary(self) -> TableSummary:
        """Return the estimates, the reason for each asset that has none, and the warnings.

        Returns
        -------
        Summary
            As LaTeX it has standard errors too, and is folded to fit the page.
        """
        return TableSummary(self._core.report())
