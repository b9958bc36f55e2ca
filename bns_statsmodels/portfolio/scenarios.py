"""A portfolio's losses in scenarios: filtered historical simulation, of all its assets at once.

A scenario is a past day, or a run of past days drawn at random. Every asset gets the same days,
so what fell together then falls together now. The size of the risk comes from today's covariance,
and with it any lead of one market over another.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from .._typing import Array
from ..forecast.forecaster import Forecaster
from ..forecast.historical import ErrorsByTrend, HistoricalDays, bootstrap_draws
from ..forecast.quantiles import Empirical, tail_weights
from ..forecast.risk_request import RiskRequest
from .book import Exposures
from .correlations import Comovement, Correlations, MarketState
from .groups import TINY

_NEGLIGIBLE = 1e-9  # a hedge's standard deviation, beside that of its legs


class JointDays(NamedTuple):
    """The past dates from which a portfolio's scenarios are drawn, with the shocks on each.

    They are the dates that any of its assets has. Each market's shock is divided by the standard
    deviation √c that it had then, so that it has unit variance throughout.

    Attributes
    ----------
    dates : ndarray
        Their numbers.
    assets : list of HistoricalDays
        Each asset's shocks on those dates.
    market_shocks : dict
        Those of each of their markets, by its number.
    correlations : Correlations
        Those of the assets.
    """

    dates: Array
    assets: list[HistoricalDays]
    market_shocks: dict[int, Array]
    correlations: Correlations

    @classmethod
    def of(
        cls,
        days: Sequence[HistoricalDays],
        errors: Array,
        correlations: Correlations,
        held: Array,
        holidays: Array,
    ) -> JointDays:
        """Return the historical shocks of the assets ``held``, aligned on common dates.

        ``days`` has each one's own shocks, and ``held`` its place among the ``correlations``.
        ``errors`` has a column for each asset of those. Where one lacks a date, a day of its own
        stands in, with the market's move. The book's ``holidays`` are no scenarios, though a coin
        or a rate may have moved on them.
        """
        own = correlations.among(held)
        constants = own.constants
        dates = np.flatnonzero(~np.isnan(np.stack([asset.std_resid for asset in days])).all(axis=0))
        dates = np.setdiff1d(dates, holidays)
        shocks = {}
        rescaled = {}
        for market in np.unique(own.market_numbers).tolist():
            found = correlations.market_shocks(errors, market)
            path = MarketState.along(found, constants)
            variances = path.variance(constants, own.markets.effects[market])[:-1]
            shocks[market] = np.nan_to_num(found)
            rescaled[market] = (shocks[market] / np.sqrt(variances))[_stand_ins(found)]
        assets = []
        for asset, market, loading in zip(days, own.market_numbers, own.own_loadings, strict=True):
            rows = _stand_ins(asset.std_resid)
            moved = asset.std_resid[rows]
            if np.count_nonzero(correlations.market_numbers == market) > 1:
                moved = moved + loading * (rescaled[market] - shocks[market][rows])
            assets.append(HistoricalDays(moved, asset.volume_ratio[rows]).take(dates))
        return cls(dates, assets, {market: m[dates] for market, m in rescaled.items()}, own)

    def market_feedback(self, horizons: Array) -> Iterator[Array]:
        """Yield, for each horizon, what the markets' moving variances add to the assets' errors.

        It is how a fall makes them fall together, and further. Each array has a row for each
        asset and a column for each path.
        """
        own = self.correlations
        constants = own.constants
        markets, places = np.unique(own.market_numbers, return_inverse=True)
        effects = own.markets.effects[markets, None]
        shocks = np.array([self.market_shocks[market] for market in markets.tolist()])
        shocks -= shocks.mean(axis=1, keepdims=True)
        draws = bootstrap_draws(self.dates.size, constants.paths)
        state = MarketState()
        added = np.zeros((markets.size, constants.paths))
        for step, rows in enumerate(islice(draws, horizons[-1]), 1):
            if horizons[-1] > 1:
                shock = shocks[:, rows] * np.sqrt(state.variance(constants, effects))
                state = state.after(shock, constants)
                added += shock - shocks[:, rows]
            if step in horizons:
                by_market = added / np.sqrt(step) if step > 1 else np.zeros((markets.size, 1))
                yield own.own_loadings[:, None] * by_market[places]


def _stand_ins(values: Array) -> Array:
    """Return indices that fill the gaps in ``values``: each NaN gets a known value, in turn.

    A known value keeps its own index. So does every value if all are NaN.
    """
    rows = np.arange(values.size)
    absent = np.isnan(values)
    if not absent.all():
        rows[absent] = np.resize(rows[~absent], absent.sum())
    return rows


def summed_errors(
    forecaster: Forecaster, days: HistoricalDays, horizons: Array, paths: int
) -> list[Array]:
    """Return, for each horizon, one asset's standardized errors in every scenario.

    At one step the scenarios are the ``days`` themselves. Beyond, they are ``paths`` through them.
    Each array has the two rows of ``ErrorsByTrend``.
    """
    by_horizon = []
    if horizons[0] == 1:
        by_horizon.append(ErrorsByTrend(falling=days.std_resid, rising=days.std_resid))
    if horizons[-1] > 1:
        by_horizon += forecaster.bootstrap_errors(days, horizons[horizons > 1], paths)
    return list(map(np.array, by_horizon))


class ScenarioErrors:
    """The assets' standardized errors in every scenario, ready to be moved to any day's forecasts.

    Parameters
    ----------
    by_asset : sequence of ndarray
        For each asset, one of the arrays of ``summed_errors``.
    feedback : ndarray
        What the markets add to them.
    constants : Comovement
        The constants.
    """

    def __init__(self, by_asset: Sequence[Array], feedback: Array, constants: Comovement) -> None:
        self._constants = constants
        falling, rising = np.stack(by_asset, axis=1)
        self._to_rising = rising - falling
        self._falling = falling + feedback
        # As in the correlations, one wild day must not set the scale of all the others.
        self._clipped = _centred(constants.clipped(self._falling))
        self._clipped_to_rising = _centred(constants.clipped(rising + feedback)) - self._clipped
        self._sums_of_products = [
            np.einsum("ij,ij->i", first, second)
            for first, second in (
                (self._clipped, self._clipped),
                (self._clipped, 2 * self._clipped_to_rising),
                (self._clipped_to_rising, self._clipped_to_rising),
            )
        ]

    def scenarios(
        self, book: Exposures, trend_weights: Array, means: Array, sds: Array, covariance: Array
    ) -> Scenarios:
        """Return the book's scenarios, given each asset's state and the forecasts from it.

        ``means`` and ``sds`` are the assets' own, over the horizon, and ``covariance`` is the joint
        forecast. The errors have the correlations of the past. So each asset's beta on the book's
        standardized shock s is replaced by today's: move += (beta today - past beta) · s.
        """
        constants = self._constants
        linear = book.linear
        betas = covariance @ linear / max(np.sqrt(linear @ covariance @ linear), TINY)
        moves = self._to_rising * trend_weights[:, None]
        moves += self._falling
        moves *= sds[:, None]

        exposures = linear * sds
        past_gains = (
            exposures @ self._clipped + (exposures * trend_weights) @ self._clipped_to_rising
        )
        past_sd = past_gains.std()
        if past_sd > _NEGLIGIBLE * abs(exposures).sum():
            # The errors' own size stays, as it does in one asset's figures.
            constant, slope, curvature = self._sums_of_products
            sums_of_squares = constant + trend_weights * (slope + trend_weights * curvature)
            mean_square = np.average(sums_of_squares, weights=abs(exposures)) / past_gains.size
            products = self._clipped @ past_gains
            products += trend_weights * (self._clipped_to_rising @ past_gains)
            past_betas = sds * products / (past_gains.size * past_sd)
            shocks = _centred(linear @ moves) / past_sd
            changes = betas * np.sqrt(mean_square) - past_betas
            moves = blas.dger(1.0, shocks, changes, a=moves.T, overwrite_a=True).T  # rank-1 update
        largest_rises = np.maximum(constants.largest_rise, constants.largest_rise_sds * sds)
        np.minimum(moves, largest_rises[:, None], out=moves)
        moves += means[:, None]
        return Scenarios(book, book.linear_parts(betas), moves, book.gains(moves))


def _centred(values: Array) -> Array:
    """Return values less their mean along the last axis."""
    return values - values.mean(axis=-1, keepdims=True)


class Scenarios(NamedTuple):
    """What a book gains in each scenario.

    Attributes
    ----------
    book : Exposures
        The book.
    volatility : ndarray
        Each asset's contribution to its volatility in money, and then each currency's.
    log_returns : ndarray
        A row for each asset and a column for each scenario.
    gains : ndarray
        The book's gain in each scenario.
    """

    book: Exposures
    volatility: Array
    log_returns: Array
    gains: Array

    @property
    def distribution(self) -> Empirical:
        """The distribution of the book's gain."""
        return Empirical(self.gains, np.zeros(()), np.ones(()))

    def contributions(self, request: RiskRequest, constants: Comovement) -> dict[str, Array]:
        """Return each asset's and currency's part of volatility, value at risk and shortfall.

        By Euler's rule, the last two are its mean loss at the value at risk, and beyond it.
        """
        worst_first = np.argsort(self.gains, kind="stable")

        def losses(ranks: slice) -> Array:
            return -self.book.gain_parts(self.log_returns[:, worst_first[ranks]])

        rank = request.alpha * worst_first.size
        near = slice(int(rank / constants.near_ranks), int(rank * constants.near_ranks) + 1)
        near_limit = losses(near).mean(axis=1)
        # Those scenarios only lie around the value at risk. The rest is shared as volatility is.
        rest = -self.distribution.ppf(request.alpha) - near_limit.sum()
        shared_rest = rest * self.volatility / max(self.volatility.sum(), TINY)
        weights = tail_weights(worst_first.size, request.es_alpha)
        return {
            "volatility": self.volatility,
            "value_at_risk": near_limit + shared_rest,
            "expected_shortfall": np.average(losses(slice(weights.size)), axis=1, weights=weights),
        }
