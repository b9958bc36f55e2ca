"""A portfolio's risk figures today, as the sum of each position's and currency's contribution."""

import hashlib

import numpy as np
import pandas as pd

from .._parallel import Workers
from .._typing import Array
from ..forecast.quantiles import check_enough_draws
from ..forecast.risk_request import RiskRequest
from .book import Exposures
from .market import AssetForecast, Market
from .scenarios import JointDays, ScenarioErrors, summed_errors

_NUMBERS_AT_ONCE = 2**24  # beyond which the horizons are simulated in several rounds


def contributions(
    market: Market, book: Exposures, request: RiskRequest, workers: Workers
) -> dict[int, pd.DataFrame]:
    """Return, by horizon, the contributions to volatility, value at risk and expected shortfall.

    Each table is in money, with a row for each asset and then each foreign currency.
    """
    horizons = np.array(request.horizons)
    constants = market.constants
    outlook = market.outlook(request.longest_horizon, workers)
    held = market.asset_numbers(book.assets)
    forecasts = [outlook.forecasts[number] for number in held]
    errors = np.column_stack([forecast.std_resid for forecast in outlook.forecasts])
    holidays = market.grid.holidays(book.assets)
    days = JointDays.of(
        [own.days for own in forecasts], errors, outlook.correlations, held, holidays
    )
    # Many paths know the tail no better than the days that they are drawn from.
    check_enough_draws(days.dates.size, np.array([request.alpha, request.es_alpha]))

    trend_weights = np.concatenate([forecast.trend_weight for forecast in forecasts])
    labels = pd.Index([*book.assets, *book.currencies], tupleize_cols=False)
    feedback = days.market_feedback(horizons)
    round_size = max(_NUMBERS_AT_ONCE // (held.size * constants.paths), 1)
    tables = {}
    for batch in np.split(horizons, range(round_size, horizons.size, round_size)):
        by_asset = _errors_by_asset(market, held, forecasts, days, batch, workers)
        for step, own in zip(batch.tolist(), zip(*by_asset, strict=True), strict=True):
            sds = outlook.sds[:step, held]
            scenarios = ScenarioErrors(own, next(feedback), constants).scenarios(
                book,
                trend_weights,
                outlook.means[step - 1, held],
                np.linalg.norm(sds, axis=0),
                days.correlations.covariance(sds),
            )
            tables[step] = pd.DataFrame(scenarios.contributions(request, constants), labels)
    return tables


def _errors_by_asset(
    market: Market,
    held: Array,
    forecasts: list[AssetForecast],
    days: JointDays,
    horizons: Array,
    workers: Workers,
) -> list[list[Array]]:
    """Return each asset's standardized errors in every scenario, an array for each horizon.

    They are cached in the market, and simulated by ``summed_errors`` only if no earlier book needed
    them. They depend on the book only through its dates, which most books on a panel share.
    """
    dates = hashlib.sha256(days.dates.tobytes()).digest()
    keys = [[(number, horizon, dates) for horizon in horizons.tolist()] for number in held.tolist()]
    cached = [[market.scenarios.get(key) for key in own] for own in keys]
    by_asset = [[errors for errors in own if errors is not None] for own in cached]
    missing = [place for place, own in enumerate(by_asset) if len(own) < horizons.size]
    tasks = [
        (forecasts[place].forecaster, days.assets[place], horizons, market.constants.paths)
        for place in missing
    ]
    for place, simulated in zip(
        missing, workers.run(summed_errors, tasks, "scenarios"), strict=True
    ):
        by_asset[place] = simulated
        for key, errors in zip(keys[place], simulated, strict=True):
            market.scenarios.put(key, errors, errors.nbytes)
    return by_asset
