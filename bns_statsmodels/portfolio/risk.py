"""Positions in a market, with the checks that they pass: the core of a ``Portfolio``."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import texts, warn, warnings_collected
from .._messages import listing, show
from .._parallel import Workers
from .._typing import Date
from ..backtesting.backtest import Backtest
from ..dates.clock import bar_length_in_days
from ..forecast.risk_request import RiskRequest
from ..render.time_units import TimeUnit
from .book import Book
from .cache import BoundedCache
from .contributions import contributions
from .grid import AS_FEW_BARS
from .holdings.record import Holdings
from .market import FittedAssets, Market
from .past_risk import backtest_portfolio
from .report import RiskFigures
from .staleness import check_fresh
from .units import check_returns_are_fractions

_SHORT_HISTORY = 250
_TABLES_KEPT = 100


class PortfolioRisk:
    """A book in some of a panel's assets. Making one checks them, and warns.

    Parameters
    ----------
    universe : FittedAssets
        The panel's assets, held or not.
    book : Book
        The money at risk.
    holdings : Holdings
        What it was made from, with the riskless cash, the exclusions and the warnings.
    as_of : date, optional
        The day that every position's prices must reach.
    asset_warnings : iterable of (name, text)
        The warnings of the panel's assets. Those of the positions go into reports.
    workers : Workers
        How the panel was fitted, which is the default here too.
    """

    def __init__(
        self,
        universe: FittedAssets,
        book: Book,
        holdings: Holdings,
        as_of: Date | None,
        asset_warnings: Iterable[tuple[Any, str]],
        workers: Workers,
    ) -> None:
        self.book = book
        self.holdings = holdings
        self.workers = workers
        # In the panel's order, so that the figures do not depend on the user's.
        self._exposures = book.exposures(universe.fits)
        self._fits = {name: universe.fits[name] for name in self._exposures.assets}
        self._market = universe.market_of(self._fits)
        self._known_tables = BoundedCache[RiskRequest, pd.DataFrame](_TABLES_KEPT)
        with warnings_collected() as caught:
            check_returns_are_fractions(self._fits)
            self._warn_of_histories()
            check_fresh(universe, list(dict.fromkeys([*self._fits, *book.converted_by])), as_of)
        for warning in caught:
            warn(str(warning), type(warning))
        of_assets = [f"{name}: {text}" for name, text in asset_warnings if name in self._fits]
        self._warnings = [*holdings.warnings, *texts(caught), *of_assets]
        self._notes = _notes_on_calendars(universe, self._market, book.held)

    def _warn_of_histories(self) -> None:
        """Warn of positions whose history is short, or is on other dates than the rest."""
        short = [name for name, fitted in self._fits.items() if fitted.nobs < _SHORT_HISTORY]
        if short:
            fewest = min(self._fits[name].nobs for name in short)
            warn(
                f"The history of {listing(short)} is short, with as few as {fewest} returns. So "
                "the risk of those positions is uncertain.",
                ValueWarning,
            )
        self._market.warn_of_dates([name for name in self._fits if name not in short])
        self._market.warn_of_nights(self._fits)

    def contributions(self, request: RiskRequest, workers: Workers) -> dict[int, pd.DataFrame]:
        """Return, by horizon, a table of each position's and currency's risk contributions."""
        keys = {horizon: replace(request, horizons=(horizon,)) for horizon in request.horizons}
        known = {horizon: self._known_tables.get(key) for horizon, key in keys.items()}
        tables = {horizon: table for horizon, table in known.items() if table is not None}
        if new := tuple(horizon for horizon in keys if horizon not in tables):
            book = self.book
            rows = pd.Index([*book.amounts.index, *book.routes], name="ticker", tupleize_cols=False)
            found = contributions(
                self._market, self._exposures, replace(request, horizons=new), workers
            )
            for horizon, table in found.items():
                tables[horizon] = table.reindex(rows, fill_value=0.0)
                self._known_tables.put(keys[horizon], tables[horizon])
        return {horizon: tables[horizon].copy() for horizon in keys}

    def figures(self, request: RiskRequest, workers: Workers) -> RiskFigures:
        """Return all that a report shows."""
        members = [name for name in self._fits if name in self._market.grid.members]
        dated_by = members or list(self._fits)
        first = self._fits[dated_by[0]]
        caveat = first.spec.forecaster_class.caveat
        return RiskFigures(
            book=self.book,
            contributions=self.contributions(request, workers),
            request=request,
            date=show(self._market.grid.labels(dated_by)[-1]),
            time=TimeUnit.of(first.spec.dt, bar_length_in_days(first.sample.index)),
            warnings=[*self._warnings, caveat] if caveat else self._warnings,
            notes=self._notes,
            cash=self.holdings.cash,
            excluded=self.holdings.excluded,
        )

    def backtest(self, window: int, refit: int, request: RiskRequest, workers: Workers) -> Backtest:
        """Return the forecasts of this book's risk on every past date, beside the outcomes."""
        return backtest_portfolio(self._market, self._exposures, window, refit, request, workers)


def _notes_on_calendars(universe: FittedAssets, market: Market, held: list[Any]) -> list[str]:
    """Return a note on the positions that trade at times when the book's calendar is closed."""
    week = market.grid.week
    busier = [name for name in held if len(universe.weeks[name]) > AS_FEW_BARS * len(week)]
    if not busier:
        return []
    return [
        f"A horizon counts the steps of the market that trades least. For {listing(busier)}, it "
        "includes the time in which that market is closed."
    ]
