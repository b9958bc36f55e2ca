"""A panel's assets on one grid of time: each one's own forecasts, and what joins them."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import check_count, warn
from .._limits import check_memory
from .._messages import listing, show
from .._parallel import Workers
from .._typing import Array
from ..base.fitted import FittedModel
from ..forecast.forecaster import FilteredSample, Forecaster
from ..forecast.historical import HistoricalDays
from .cache import BoundedCache
from .correlations import Comovement, CorrelationFilter, Correlations
from .exchange_rates import quoted_pair
from .grid import Grid, Week, slowest_week
from .groups import Groups
from .periods import Periods, periods_of

_FEW_DATES = 100
_USUAL_HORIZON = 10  # forecasts always reach this far, so that a later request finds them cached
_CALENDARS_KEPT = 2
_SCENARIO_BYTES = 2**28  # that are kept for each calendar


class AssetForecast(NamedTuple):
    """One asset's forecasts from each of some origins, and the past that they rest on.

    Attributes
    ----------
    days : HistoricalDays
        The shocks on each date of the grid; NaN where the asset has none.
    std_resid : ndarray
        Likewise the standardized errors that correlations use, which leave out days without trades.
    means, variances : ndarray
        The moments of the summed return, with a column for each origin. Row k is for k steps of
        the asset's own, from none.
    trend_weight : ndarray
        ``Forecaster.trend_weight`` at each origin.
    forecaster : Forecaster
        The asset's model.
    """

    days: HistoricalDays
    std_resid: Array
    means: Array
    variances: Array
    trend_weight: Array
    forecaster: Forecaster

    @classmethod
    def on_grid(
        cls,
        filtered: FilteredSample,
        date_numbers: Array,
        date_count: int,
        origins: Array,
        moments: tuple[Array, Array],
    ) -> AssetForecast:
        """Return the forecasts ``moments`` from ``origins``, with the sample put on the grid.

        ``date_numbers`` has the number of each step's date. Any from ``date_count`` on is left out.
        The steps of one date count as one, whose error is that of their summed return.
        """
        sample = filtered.sample
        own = filtered.historical_days
        variance = filtered.fitted.variance
        known = ~np.isnan(own.std_resid) & (date_numbers < date_count)
        traded = ~((sample.returns == 0) & (sample.volume[1:] == 0))

        def by_date(values: Array) -> Array:
            return np.bincount(date_numbers[known], values[known], date_count)

        with np.errstate(invalid="ignore"):  # on the dates that it lacks
            errors = by_date(own.std_resid * np.sqrt(variance)) / np.sqrt(by_date(variance))
            volume_ratio = by_date(own.volume_ratio) / by_date(np.ones(known.size))
        means, variances = (np.pad(part, ((1, 0), (0, 0))) for part in moments)
        return cls(
            days=HistoricalDays(errors, volume_ratio),
            std_resid=np.where(by_date(traded) > 0, errors, np.nan),
            means=means,
            variances=variances,
            trend_weight=filtered.forecaster.trend_weight(filtered.states[origins]),
            forecaster=filtered.forecaster,
        )

    def with_drift_shrunk(self, nobs: int, constants: Comovement) -> AssetForecast:
        """Return a copy whose mean beyond the first step is shrunk towards zero.

        A drift that was fitted to ``nobs`` steps is mostly noise, which would pile up.
        """
        years = nobs * self.forecaster.dynamics.dt
        believed = years / (years + constants.drift_years)
        means = self.means.copy()
        means[2:] = means[1] + believed * (means[2:] - means[1])
        return self._replace(means=means)

    def ahead(self, origins: Array, own_steps: Array) -> StepMoments:
        """Return the cumulative mean and the step's own standard deviation, at each step ahead.

        Both have a row for each of the ``origins`` and a column for each step of the grid.
        ``own_steps`` has, in the same shape, how many of the asset's own steps have then passed.
        """
        variances = self.variances[own_steps, origins[:, None]]
        sds = np.sqrt(np.diff(variances, prepend=0))
        return StepMoments(self.means[own_steps, origins[:, None]], sds)


class StepMoments(NamedTuple):
    """The mean return up to each step ahead, and the standard deviation of each step alone."""

    means: Array
    sds: Array


class Outlook(NamedTuple):
    """What is known of every asset at the end of the data.

    Attributes
    ----------
    forecasts : list of AssetForecast
        Each asset's, from its last observation.
    correlations : Correlations
        Those of all the assets.
    means, sds : ndarray
        The ``StepMoments`` of each asset (a column) at each step of the grid (a row).
    """

    forecasts: list[AssetForecast]
    correlations: Correlations
    means: Array
    sds: Array


class FittedAssets:
    """The fitted assets of a panel, which are put on a grid once a calendar is chosen."""

    def __init__(self, fits: Mapping[Any, FittedModel], constants: Comovement) -> None:
        self.fits = fits
        self.constants = constants
        self.rates = {name for name in fits if quoted_pair(name)}
        self._markets = BoundedCache[Week, Market](_CALENDARS_KEPT)

    @cached_property
    def periods(self) -> dict[Any, Periods]:
        """By asset, the period of time that each of its returns covers, numbered alike for all."""
        return periods_of({name: fitted.sample for name, fitted in self.fits.items()})

    @cached_property
    def weeks(self) -> dict[Any, Week]:
        """The periods of the week in which each asset trades."""
        return {name: own.usual_week() for name, own in self.periods.items()}

    def market_of(self, names: Iterable[Any]) -> Market:
        """Return the ``Market`` of all the assets, on the sparsest calendar among ``names``.

        Exchange rates set the calendar only if ``names`` has nothing else.
        """
        names = set(names)
        week = slowest_week(self.weeks[name] for name in (names - self.rates) or names)
        market = self._markets.get(week)
        if market is None:
            grid = Grid(self.periods, self.weeks, week, self.rates)
            market = Market(self.fits, grid, self.constants, self.rates)
            self._markets.put(week, market)
        return market


class Market:
    """The fitted assets of a panel on one grid, with the work that all portfolios on it share.

    Attributes
    ----------
    fits : mapping
        Each asset's fitted model, by its name. An asset's *number* is its place in this order.
    grid : Grid
        The dates.
    constants : Comovement
        The constants of the correlations.
    is_rate : ndarray
        A mask of the exchange rates. Either quote of a rate is as good, so none joins a market,
        whose falls differ from its rises.
    scenarios : BoundedCache
        The assets' simulated errors, for the next portfolio to find.
    """

    def __init__(
        self, fits: Mapping[Any, FittedModel], grid: Grid, constants: Comovement, rates: set[Any]
    ) -> None:
        self.fits = fits
        self.grid = grid
        self.constants = constants
        self.is_rate = np.array([name in rates for name in fits])
        self.scenarios = BoundedCache[tuple[Any, ...], Array](_SCENARIO_BYTES)
        self._outlook: Outlook | None = None

    @property
    def dates(self) -> pd.Index:
        """The label of each step of the grid."""
        return self.grid.dates

    def asset_numbers(self, names: Iterable[Any]) -> Array:
        """Return the place of each of these assets in the order of ``fits``."""
        numbers = {name: number for number, name in enumerate(self.fits)}
        return np.array([numbers[name] for name in names])

    def warn_of_dates(self, names: list[Any]) -> None:
        """Warn of any of these assets whose dates seem not to line up with the others'."""
        dates_of = {name: np.unique(own) for name, own in self.grid.date_numbers.items()}
        assets_by_date = np.bincount(np.concatenate(list(dates_of.values())))
        fewest = min(_FEW_DATES, self.dates.size / 2)
        isolated = [name for name in names if np.sum(assets_by_date[dates_of[name]] > 1) < fewest]
        if isolated and len(self.fits) > 1:
            warn(
                f"{listing(isolated)} share few dates with the other assets, so their correlations "
                "are uncertain, and lean towards zero. Check that all are labelled alike.",
                ValueWarning,
            )

    def warn_of_nights(self, names: Iterable[Any]) -> None:
        """Warn of any of these assets whose forecasts leave out the move from close to open."""
        fits = {name: self.fits[name] for name in names}
        without = [
            name
            for name, fitted in fits.items()
            if fitted.sample.nights is not None and not fitted.forecaster.includes_nights
        ]
        if without:
            warn(
                f"The forecasts of {listing(without)} leave out the overnight variance, so the "
                "risk across a night is understated. Fit MultiFactorBNSModel, or overnight='keep'.",
                ValueWarning,
            )

    def outlook(self, horizon: int, workers: Workers) -> Outlook:
        """Return today's correlations, and every asset's forecasts to at least ``horizon``."""
        if self._outlook is None or len(self._outlook.sds) < horizon:
            self._outlook = self._new_outlook(max(horizon, _USUAL_HORIZON), workers)
        return self._outlook

    def _new_outlook(self, horizon: int, workers: Workers) -> Outlook:
        """Return today's correlations and every asset's forecasts to ``horizon``, uncached."""
        assets = len(self.fits)
        dates = self.dates.size
        check_memory(assets * (12 * assets + 5 * horizon + 6 * dates), f"Joining {assets:,} assets")
        own_steps = [self.grid.own_steps_ahead(name, horizon) for name in self.fits]
        tasks = [
            (fitted, self.grid.date_numbers[name], dates, max(steps[-1], 1), self.constants)
            for (name, fitted), steps in zip(self.fits.items(), own_steps, strict=True)
        ]
        forecasts = workers.run(_forecast_from_end, tasks, "forecasts")
        moments = [
            forecast.ahead(np.zeros(1, int), steps[None])
            for forecast, steps in zip(forecasts, own_steps, strict=True)
        ]
        errors = np.column_stack([forecast.std_resid for forecast in forecasts])
        correlation_filter = CorrelationFilter(assets, self.constants)
        correlation_filter.add(errors)
        groups = Groups.of(self.constants.clipped(errors), self.is_rate)
        return Outlook(
            forecasts,
            correlation_filter.correlations(np.arange(assets), groups),
            means=np.vstack([own.means for own in moments]).T,
            sds=np.vstack([own.sds for own in moments]).T,
        )

    def covariance(self, horizon: int, workers: Workers) -> Array:
        """Return the forecast covariance of all the assets' returns, summed over ``horizon``."""
        check_count("horizon", horizon)
        self.warn_of_dates(list(self.fits))
        self.warn_of_nights(self.fits)
        if early := self.grid.ending_early():
            warn(
                f"The prices of {listing(list(early))} end before {show(self.dates[-1])}, the "
                f"oldest on {show(min(early.values()))}. Their variances are as forecast then.",
                ValueWarning,
            )
        outlook = self.outlook(horizon, workers)
        return outlook.correlations.covariance(outlook.sds[:horizon])


def _forecast_from_end(
    fitted: FittedModel, date_numbers: Array, date_count: int, steps: int, constants: Comovement
) -> AssetForecast:
    """Return one asset's forecasts from its last observation, for so many of its own ``steps``."""
    fitted = fitted.without_caches()
    means, variances = fitted.forecast(int(steps)).moments.of(cumulative=True)
    origins = np.array([fitted.sample.last_observed])
    moments = (means[:, None], variances[:, None])
    forecast = AssetForecast.on_grid(fitted.filtered, date_numbers, date_count, origins, moments)
    return forecast.with_drift_shrunk(fitted.fit.nobs, constants)
