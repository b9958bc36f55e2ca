"""The market along its past: refitted now and then, and forecast from earlier data alone."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import check_count, warn
from .._limits import check_memory
from .._messages import listing
from .._outcome import Outcome
from .._parallel import Workers
from .._typing import Array
from ..base.fit import Fit
from ..base.specification import Specification
from .correlations import Comovement, CorrelationFilter
from .groups import Groups
from .market import AssetForecast, Market

_FEWEST_TO_ENTER = 250  # observations in a window, from which a new listing gets forecasts
_LONGEST_HOLIDAY = 10  # dates without a row, after which an asset leaves the covariances


class Period(NamedTuple):
    """One refit's dates, by number: it fits ``first:stop``, and forecasts ``stop:end``."""

    first: int
    stop: int
    end: int

    @property
    def window(self) -> int:
        """The number of dates that are fitted."""
        return self.stop - self.first

    @property
    def length(self) -> int:
        """The number of dates that are fitted or forecast."""
        return self.end - self.first


class AssetRefit(NamedTuple):
    """One asset in one period.

    Attributes
    ----------
    fit : Outcome or None
        The new fit, or its failure. None was tried if the window had too little of the asset.
    forecast : AssetForecast or None
        Forecasts from before each of its own steps, and after the last. It has none until it has
        had a fit.
    """

    fit: Outcome[Fit] | None
    forecast: AssetForecast | None

    @property
    def failed(self) -> bool:
        """Whether a fit was tried, and failed."""
        return self.fit is not None and not self.fit.succeeded


class PeriodRefits(NamedTuple):
    """One period, with the assets that have forecasts in it.

    Attributes
    ----------
    period : Period
        The period.
    assets : ndarray
        The numbers of those assets.
    forecasts : list of AssetForecast
        Their forecasts.
    is_rate : ndarray
        A mask of the exchange rates among them.
    """

    period: Period
    assets: Array
    forecasts: list[AssetForecast]
    is_rate: Array

    @classmethod
    def of(cls, period: Period, refits: Sequence[AssetRefit], is_rate: Array) -> PeriodRefits:
        """Return one period's forecasts, from every asset's refit, less assets that have none."""
        assets = np.flatnonzero([refit.forecast is not None for refit in refits])
        forecasts = [refit.forecast for refit in refits if refit.forecast is not None]
        return cls(period, assets, forecasts, is_rate[assets])

    def std_resid(self) -> Array:
        """Return the standardized errors, with a row for each date and a column for each asset."""
        return np.column_stack([forecast.std_resid for forecast in self.forecasts])

    def groups(self, constants: Comovement) -> Groups:
        """Return the assets' groups, as the window shows them. They stand until the next refit."""
        return Groups.of(constants.clipped(self.std_resid()[: self.period.window]), self.is_rate)

    def filters(self, constants: Comovement) -> Iterator[CorrelationFilter]:
        """Yield the filter of correlations as it stands on the eve of each date to forecast."""
        errors = self.std_resid()
        correlation_filter = CorrelationFilter(self.assets.size, constants)
        correlation_filter.add(errors[: self.period.window])
        for row in errors[self.period.window :]:
            yield correlation_filter
            correlation_filter.add(row[None])


class OwnSteps(NamedTuple):
    """Where one asset's own steps fall among some steps of the grid, such as a portfolio's.

    Attributes
    ----------
    before : ndarray
        The number of its own steps before each of those, and after the last.
    """

    before: Array

    @classmethod
    def of(cls, date_numbers: Array, steps: Array) -> OwnSteps:
        """Return the counts of an asset's own steps before each of the grid's ``steps``.

        ``date_numbers`` has the grid's date for each of its own. One that falls between two
        ``steps`` counts in the later.
        """
        edges = np.append(steps[0] - 1, steps)
        return cls(np.searchsorted(date_numbers, edges, "right"))

    def ahead(self, first_steps: Array, horizon: int) -> Array:
        """Return the number of the asset's own steps within 1 to ``horizon`` steps of the grid.

        There is a row for each of the ``first_steps``, at which the count begins.
        """
        ends = first_steps[:, None] + np.arange(1, horizon + 1)
        return self.before[ends] - self.before[first_steps, None]

    def most_within(self, horizon: int) -> int:
        """Return the largest number of the asset's own steps in any ``horizon``; at least one."""
        return int(np.max(self.before[horizon:] - self.before[:-horizon], initial=1))


def refit_periods(market: Market, window: int, refit: int) -> list[Period]:
    """Return the rolling windows of ``window`` dates, one every ``refit`` dates."""
    check_count("window", window, max(fitted.spec.fewest_rows for fitted in market.fits.values()))
    dates = market.dates.size
    if window >= dates:
        raise ValueError(
            f"window={window} leaves nothing to forecast in {dates:,} dates. It counts the dates "
            "of the held asset that trades least."
        )
    stops = range(window, dates, check_count("refit", refit))
    return [Period(stop - window, stop, min(stop + refit, dates)) for stop in stops]


def refit_market(
    market: Market, periods: list[Period], reach: Mapping[Any, int], workers: Workers
) -> list[tuple[AssetRefit, ...]]:
    """Return, for each period, every asset's refit.

    ``reach`` has the number of its own steps that an asset must forecast, if that is above one.
    """
    dates = sum(period.length for period in periods)
    origins = sum(period.end - period.stop for period in periods)
    floats = sum(3 * dates + 2 * reach.get(name, 1) * origins for name in market.fits)
    check_memory(floats, f"Refitting {len(market.fits):,} assets so often")
    date_numbers = market.grid.date_numbers
    tasks = [
        (
            own.spec,
            own.fit.options,
            date_numbers[name],
            periods,
            reach.get(name, 1),
            market.constants,
        )
        for name, own in market.fits.items()
    ]
    by_asset = workers.run(_refit_asset, tasks, "refits")
    failures = [sum(refit.failed for refit in refits) for refits in by_asset]
    failed = [name for name, count in zip(market.fits, failures, strict=True) if count]
    if failed:
        warn(
            f"{sum(failures):,} fits failed, of {listing(failed)}. The asset's fit before stood "
            "in, and without one it has no forecasts.",
            ValueWarning,
        )
    return list(zip(*by_asset, strict=True))


def _refit_asset(
    spec: Specification,
    options: dict[str, Any],
    date_numbers: Array,
    periods: list[Period],
    horizon: int,
    constants: Comovement,
) -> list[AssetRefit]:
    """Return one asset's refit in each period. Where a fit fails, the one before stands in."""
    refits = []
    fit = None
    for period in periods:
        own_steps = Period(*np.searchsorted(date_numbers, period).tolist())
        window = spec.sample.section(own_steps.first, own_steps.stop)
        outcome = None
        if window.nobs >= max(min(_FEWEST_TO_ENTER, period.window // 2), spec.fewest_rows):
            outcome = spec.with_sample(window).try_fit(options, covariance_now=False)
            fit = outcome.value if outcome.succeeded else fit

        forecast = None
        if fit is not None and window.nobs:
            # The rows beyond the period give the dates of the steps ahead, and nothing else.
            rows = slice(own_steps.first, own_steps.end + horizon)
            forecaster = spec.forecaster(fit.params, fit.calibration)
            filtered = forecaster.filter(spec.sample.section(rows.start, rows.stop))
            origins = np.arange(own_steps.window, own_steps.length + 1)
            moments = forecaster.forecast(
                filtered.states[origins], np.arange(1, horizon + 1), filtered.effects_ahead(origins)
            )
            dates = date_numbers[rows] - period.first
            forecast = AssetForecast.on_grid(
                filtered, dates, period.length, origins, moments.of(cumulative=True)
            ).with_drift_shrunk(fit.nobs, constants)
        refits.append(AssetRefit(outcome, forecast))
    return refits


def rolling_covariance(market: Market, window: int, refit: int, workers: Workers) -> Array:
    """Return the one-step covariance matrix for each date after the first window."""
    periods = refit_periods(market, window, refit)
    assets = len(market.fits)
    dates = market.dates.size - periods[0].stop
    # The matrices are held twice as they are joined.
    check_memory(2 * dates * assets**2, f"The covariances of {assets:,} assets on {dates:,} dates")
    market.warn_of_dates(list(market.fits))
    market.warn_of_nights(market.fits)
    own_steps = [
        OwnSteps.of(numbers, np.arange(market.dates.size))
        for numbers in market.grid.date_numbers.values()
    ]
    reach = {name: own.most_within(1) for name, own in zip(market.fits, own_steps, strict=True)}
    tasks = [
        (PeriodRefits.of(period, refits, market.is_rate), own_steps, market.constants)
        for period, refits in zip(
            periods, refit_market(market, periods, reach, workers), strict=True
        )
    ]
    return np.concatenate(workers.run(_covariances_in_period, tasks, "covariances"))


def _covariances_in_period(
    refits: PeriodRefits, own_steps: list[OwnSteps], constants: Comovement
) -> Array:
    """Return a matrix for each date that a period forecasts; NaN for assets that take no part."""
    dates = np.arange(refits.period.stop, refits.period.end)
    matrices = np.full((dates.size, len(own_steps), len(own_steps)), np.nan)
    if not refits.forecasts:
        return matrices
    sds = np.full((dates.size, refits.assets.size), np.nan)
    for place, (number, forecast) in enumerate(zip(refits.assets, refits.forecasts, strict=True)):
        own = own_steps[number]
        # On a holiday, an asset has the variance of its next step.
        steps = np.maximum(own.ahead(dates, 1), 1)
        origins = own.before[dates] - own.before[refits.period.stop]
        is_live = own.before[dates + 1] > own.before[np.maximum(dates - _LONGEST_HOLIDAY, 0)]
        sds[is_live, place] = forecast.ahead(origins, steps).sds[is_live, 0]
    groups = refits.groups(constants)
    for matrix, own_sds, known in zip(matrices, sds, refits.filters(constants), strict=True):
        live = np.flatnonzero(~np.isnan(own_sds))
        if live.size:
            covariance = known.correlations(live, groups).covariance(own_sds[None, live])
            matrix[np.ix_(refits.assets[live], refits.assets[live])] = covariance
    return matrices
