"""A portfolio's backtest: its risk figures along the past, each for the same amounts of money."""

import contextlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import warn
from .._messages import listing, show
from .._outcome import Outcome
from .._parallel import Workers
from .._typing import Array
from ..backtesting.backtest import Backtest
from ..backtesting.plan import Plan
from ..base.fit import Fit
from ..exceptions import EstimationError
from ..forecast.forecaster import moving_sum
from ..forecast.quantiles import check_enough_draws, enough_draws
from ..forecast.risk_request import RiskRequest
from ..prices.adjusting.reconcile import reconcile
from ..sample.sample import Sample, with_nights
from ..studies.estimates import Estimates, FitTable
from ..studies.windows import Windows
from .book import Exposures
from .correlations import Comovement
from .market import AssetForecast, Market
from .replay import AssetRefit, OwnSteps, Period, PeriodRefits, refit_market, refit_periods
from .scenarios import JointDays, ScenarioErrors, summed_errors


class _Figures(NamedTuple):
    """One forecast of the portfolio's gain. The fields are columns of a backtest's table."""

    mean: float
    variance: float
    value_at_risk_empirical: float
    threshold_empirical: float
    expected_shortfall_empirical: float


def backtest_portfolio(
    market: Market, book: Exposures, window: int, refit: int, request: RiskRequest, workers: Workers
) -> Backtest:
    """Return the forecasts of a book's gain on every past date, beside the outcomes."""
    horizon = request.longest_horizon
    periods = refit_periods(market, window, refit)
    window = periods[0].window
    check_enough_draws(window, np.array([request.alpha, request.es_alpha]))
    steps, labels = _steps_of_book(market, book.assets)
    own_steps = [OwnSteps.of(market.grid.date_numbers[name], steps) for name in book.assets]
    reach = {
        name: own.most_within(horizon) for name, own in zip(book.assets, own_steps, strict=True)
    }
    refits = refit_market(market, periods, reach, workers)
    past = _Past(
        book, market.asset_numbers(book.assets), steps, own_steps, market.grid.holidays(book.assets)
    )
    tasks = [
        (PeriodRefits.of(period, own, market.is_rate), past, request, market.constants)
        for period, own in zip(periods, refits, strict=True)
    ]
    by_period = workers.run(_forecasts_in_period, tasks, "backtest")
    rows = {step: figures for part in by_period for step, figures in part.items()}
    table = pd.DataFrame(list(rows.values()), columns=_Figures._fields)

    first_steps = np.array(list(rows), int)
    returns = _returns_by_step(market, book.assets, own_steps)
    step_gains = book.gains(returns)
    gains = book.gains(np.array([moving_sum(own, horizon) for own in returns]))
    table.insert(0, "returns", gains[first_steps])
    table.insert(1, "realized_variance", moving_sum(step_gains**2, horizon)[first_steps])
    table = table.set_axis(labels[first_steps + horizon - 1]).dropna(subset="returns")
    if table.empty:
        raise ValueError(
            "There is no date with both a forecast and an outcome for every position. "
            f"{_shortest_history(market, book.assets)} Use a shorter window or horizon, or leave "
            "that position out."
        )
    if first_steps[0] > np.searchsorted(steps, window):
        warn(
            f"The backtest begins only on {show(table.index[0])}, once all positions have "
            f"forecasts. {_shortest_history(market, book.assets)}",
            ValueWarning,
        )
    if skipped := first_steps[-1] - first_steps[0] + 1 - first_steps.size:
        warn(
            f"The backtest leaves out {skipped:,} dates, before which a position had no price in "
            "the whole window. Use a longer window.",
            ValueWarning,
        )
    sample = Sample(step_gains, np.full(step_gains.size + 1, np.nan), labels, has_volume=False)
    plan = Plan(Windows(sample, window, refit, expanding=False), refit, request)
    fits, bse = _estimates(market, book.assets, dict(zip(periods, refits, strict=True)))
    return Backtest(
        plan, table, fits, bse, name="Portfolio", quantity="gain", methods=("empirical",)
    )


class _Past(NamedTuple):
    """A book along the past.

    Attributes
    ----------
    book : Exposures
        The book.
    assets, steps : ndarray
        The numbers of its assets in the market, and of the dates that are its steps.
    own_steps : list of OwnSteps
        Where each asset's own steps fall among those.
    holidays : ndarray
        The numbers of the dates on which its markets were closed.
    """

    book: Exposures
    assets: Array
    steps: Array
    own_steps: list[OwnSteps]
    holidays: Array


def _steps_of_book(market: Market, names: list[Any]) -> tuple[Array, pd.Index]:
    """Return the numbers and the labels of the dates on which a book's own markets are open."""
    grid = market.grid
    members = [name for name in names if name in grid.members]
    steps = grid.open_dates(names)
    return steps, grid.labels(members).rename("date") if members else grid.dates[steps]


def _returns_by_step(market: Market, names: list[Any], own_steps: list[OwnSteps]) -> Array:
    """Return each asset's log return in each step, a row each; NaN outside its history.

    A position keeps its last price through a halt, and then takes the whole move at once.
    """
    rows = []
    unknown = []
    for name, own in zip(names, own_steps, strict=True):
        returns = _returns_as_held(market.fits[name].sample)
        known = np.flatnonzero(~np.isnan(returns))
        if known.size < known[-1] - known[0] + 1:
            unknown.append(name)
        log_prices = np.append(0, np.nancumsum(returns))
        is_listed = (own.before[1:] > known[0]) & (own.before[:-1] <= known[-1])
        rows.append(np.where(is_listed, np.diff(log_prices[own.before]), np.nan))
    if unknown:
        warn(
            f"Some returns of {listing(unknown)} are missing, and count as no gain or loss. Fit "
            "their prices, which show the move across a gap.",
            ValueWarning,
        )
    return np.array(rows)


def _returns_as_held(sample: Sample) -> Array:
    """Return a holder's log returns: the sample's, with the dropped nights and gaps restored.

    A gap is filled from the prices, if the sample has them. Otherwise it stays NaN.
    """
    returns = with_nights(sample)
    if sample.history is None or sample.clock is None or not np.isnan(returns).any():
        return returns
    history = reconcile(sample.history)
    prices = pd.Series(history["price"], history.dates).where(lambda price: price > 0).ffill()
    moves = np.log(prices).diff().reindex(sample.clock.dates).to_numpy()
    last = np.flatnonzero(~np.isnan(returns))[-1]
    return np.where(np.isnan(returns) & (np.arange(returns.size) < last), moves, returns)


def _shortest_history(market: Market, names: Iterable[Any]) -> str:
    """Return a sentence that names which of these assets begins last."""
    latest = max(names, key=lambda name: market.grid.date_numbers[name][0])
    return f"The shortest history is that of {latest!r}, with {market.fits[latest].nobs:,} returns."


def _estimates(
    market: Market, names: list[Any], refits: Mapping[Period, Sequence[AssetRefit]]
) -> tuple[FitTable, Callable[[], Array]]:
    """Return the estimates by refit date and ticker, and a function for their standard errors."""
    param_names = {name: market.fits[name].spec.param_names for name in names}
    columns = pd.Index(max(param_names.values(), key=len))  # an asset without volume has fewer
    fits = {
        (market.dates[period.stop - 1], name): fit
        for period, assets in refits.items()
        for name, number in zip(names, market.asset_numbers(names), strict=True)
        if (fit := assets[number].fit) is not None
    }
    rows = [(fit, columns.get_indexer(param_names[name])) for (_, name), fit in fits.items()]
    reasons = {row: fit.reason for row, fit in enumerate(fits.values()) if not fit.succeeded}
    index = pd.MultiIndex.from_tuples(list(fits), names=["date", "ticker"])
    estimates = Estimates(_by_parameter(rows, "params", columns.size), reasons)
    return FitTable(estimates, index, list(columns)), partial(
        _by_parameter, rows, "bse", columns.size
    )


def _by_parameter(rows: list[tuple[Outcome[Fit], Array]], member: str, width: int) -> Array:
    """Return each fit's "params" or "bse", in the columns that go with it; NaN if it has none."""
    table = np.full((len(rows), width), np.nan)
    for row, (fit, columns) in enumerate(rows):
        if fit.succeeded:
            with contextlib.suppress(EstimationError):
                table[row, columns] = getattr(fit.value, member)
    return table


def _forecasts_in_period(
    refits: PeriodRefits, past: _Past, request: RiskRequest, constants: Comovement
) -> dict[int, _Figures]:
    """Return the risk forecasts made between one refit and the next.

    The key is the number of the first of the book's steps that a forecast covers. There are none if
    a position has no forecasts in the period, or the window is too short for the tail.
    """
    period = refits.period
    horizon = request.longest_horizon
    first_step, end_step = np.searchsorted(past.steps, [period.stop, period.end]).tolist()
    steps = np.arange(first_step, min(end_step, past.steps.size - horizon + 1))
    if not (steps.size and np.isin(past.assets, refits.assets).all()):
        return {}
    places = np.searchsorted(refits.assets, past.assets)
    forecasts = [refits.forecasts[place] for place in places]
    moments = []
    trend_weights = []
    for forecast, own in zip(forecasts, past.own_steps, strict=True):
        # A holiday is known in advance. So each asset is forecast over the steps that it will have.
        origins = own.before[steps] - own.before[first_step]
        moments.append(forecast.ahead(origins, own.ahead(steps, horizon)))
        trend_weights.append(forecast.trend_weight[origins])
    means = np.column_stack([own.means[:, -1] for own in moments])
    step_sds = np.dstack([own.sds for own in moments])
    sds = np.linalg.norm(step_sds, axis=1)
    weights = np.column_stack(trend_weights)

    groups = refits.groups(constants)
    row_of_date = {date: row for row, date in enumerate(past.steps[steps].tolist())}
    figures = {}
    errors = None
    for date, known in enumerate(refits.filters(constants), period.stop):
        row = row_of_date.get(date)
        if row is None:
            continue
        correlations = known.correlations(np.arange(refits.assets.size), groups)
        if errors is None:  # the window's days serve until the next refit
            window = slice(period.window)
            own_days = [forecast.days.take(window) for forecast in forecasts]
            days = JointDays.of(
                own_days,
                refits.std_resid()[window],
                correlations,
                places,
                past.holidays - period.first,
            )
            if not enough_draws(days.dates.size, request.smallest_tail):
                return {}
            errors = _errors_of(days, forecasts, horizon)
        covariance = correlations.among(places).covariance(step_sds[row])
        scenarios = errors.scenarios(past.book, weights[row], means[row], sds[row], covariance)
        gains = scenarios.distribution
        value_at_risk, threshold = -gains.ppf(np.array([request.alpha, request.es_alpha]))
        figures[int(steps[row])] = _Figures(
            mean=past.book.gains((means[row] + sds[row] ** 2 / 2)[:, None]).item(),
            variance=scenarios.volatility.sum() ** 2,
            value_at_risk_empirical=value_at_risk,
            threshold_empirical=threshold,
            expected_shortfall_empirical=float(-gains.tail_mean(request.es_alpha)),
        )
    return figures


def _errors_of(days: JointDays, forecasts: list[AssetForecast], horizon: int) -> ScenarioErrors:
    """Return the assets' errors over one ``horizon``, in the scenarios from these days."""
    constants = days.correlations.constants
    horizons = np.array([horizon])
    by_asset = [
        errors
        for forecast, own in zip(forecasts, days.assets, strict=True)
        for errors in summed_errors(forecast.forecaster, own, horizons, constants.paths)
    ]
    return ScenarioErrors(by_asset, next(days.market_feedback(horizons)), constants)
