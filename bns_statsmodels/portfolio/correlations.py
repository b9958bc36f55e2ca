"""Correlations that move, from the assets' standardized forecast errors z.

Within a group of assets that move together,

    Cov z = R + (c - 1) β β'

R mixes a slow and a fast average of z z'. β has the loadings on the group's market shock m, which
is its first principal component. c, the variance of m, rises with its recent size and after falls.
So the market also informs each asset's own variance. Between groups, R is stretched by both
markets' √c, and one market's shock may be correlated with the other's of the step before.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from .._typing import Array, Numeric
from ..multifactor.adaptive.averages import latest, moving_average
from .groups import TINY, Groups

_LEAST_TRADED = 0.5  # the share of a market's weight that must trade for it to have a shock
_UNRELATED = 0.2  # the correlation of two markets up to which neither informs the other
_CLOSE_HEDGE = 0.4  # a variance, over the mean of those that noise explains
_MOST_CANCELLED = 0.9  # the share of any portfolio's variance that lags may take away


@dataclass(frozen=True)
class Comovement:
    """The constants of the correlations and the scenarios. A panel saves a copy of them.

    Attributes
    ----------
    largest_error : float
        The size of z beyond which it counts no further.
    slow_decay, fast_decay : float
        The decay per step of the two averages of z z'.
    fast_share : float
        The weight of the fast average in R.
    noise_shrinkage : float
        How far the eigenvalues that are only noise are moved towards their mean.
    overlap_prior : float
        The number of steps for which two assets count as uncorrelated.
    least_eigenvalue : float
        The floor that keeps R positive definite.
    size_decay, size_share : float
        The decay per step of the average of m², and its weight in c.
    largest_square : float
        The cap on m² in that average.
    trend_decay, leverage : float
        The decay per step of the average of m, and minus its coefficient in log c.
    market_memory : int
        The number of steps after which those two averages have forgotten.
    least_own_share : float
        The assets' own forecasts have seen the market's shocks too. Where the market leaves less
        than this share of their variance unexplained, as with two index funds, its effect on c
        shrinks in proportion.
    drift_years : float
        The years of data with which half of an asset's fitted drift is believed.
    paths : int
        The number of scenarios beyond one step.
    largest_rise, largest_rise_sds : float
        A heavy tail has no finite mean once it is exponentiated, and nor would a short position's
        shortfall. So a scenario's rise ends at the larger of this log return, which is about four
        times the price, and this number of standard deviations.
    near_ranks : float
        Scenarios whose rank is within this factor of the value at risk's count as being at it.
    """

    largest_error: float = 4.0
    slow_decay: float = 0.997
    fast_decay: float = 0.98
    fast_share: float = 0.3
    noise_shrinkage: float = 0.5
    overlap_prior: float = 1.0
    least_eigenvalue: float = 1e-6
    size_decay: float = 0.9
    size_share: float = 0.55
    largest_square: float = 12.0
    trend_decay: float = 0.85
    leverage: float = 0.55
    market_memory: int = 80
    least_own_share: float = 0.4
    drift_years: float = 4.0
    paths: int = 10_000
    largest_rise: float = 1.4
    largest_rise_sds: float = 5.0
    near_ranks: float = 3.0

    def clipped(self, errors: Array) -> Array:
        """Return standardized errors cut off at ``largest_error``, so that no day dominates."""
        return np.clip(errors, -self.largest_error, self.largest_error)


class MarketState(NamedTuple):
    """The two averages of a market's shock m that set its variance c.

    Each is a number, or an array with a value for each market, date or simulated path.
    """

    mean_square: Numeric = 1.0
    trend: Numeric = 0.0

    def variance(self, constants: Comovement, effect: Numeric, steps_later: Numeric = 0) -> Array:
        """Return the market shock's variance c, forecast for ``steps_later`` after the next step.

        ``effect``, from zero to one, is how much the market adds to its assets' own forecasts.
        """
        size = constants.size_share * (self.mean_square - 1) * constants.size_decay**steps_later
        fall = -constants.leverage * self.trend * constants.trend_decay**steps_later
        return (1 + effect * size) * np.exp(effect * fall)

    def after(self, shock: Numeric, constants: Comovement) -> MarketState:
        """Return the state after one more shock."""
        square = np.minimum(shock * shock, constants.largest_square)
        return MarketState(
            mean_square=square + constants.size_decay * (self.mean_square - square),
            trend=shock + constants.trend_decay * (self.trend - shock),
        )

    @classmethod
    def along(cls, shocks: Array, constants: Comovement) -> MarketState:
        """Return the state before each shock, and after the last. A NaN changes nothing."""
        known = ~np.isnan(shocks)
        rows = latest(known)
        squares = np.minimum(shocks[known] ** 2, constants.largest_square)
        return cls(
            moving_average(squares, constants.size_decay, 1.0)[rows],
            moving_average(shocks[known], constants.trend_decay, 0.0)[rows],
        )


class Markets(NamedTuple):
    """The market factors of some groups of assets, with a value or a row for each group.

    Attributes
    ----------
    effects : ndarray
        How much each adds to its assets' own forecasts, from zero to one.
    state : MarketState
        The averages that set each one's variance c.
    correlations, lags : ndarray
        The correlation of each one's shock with each other's, of the same step and the one before.
    """

    effects: Array
    state: MarketState
    correlations: Array
    lags: Array


class Correlations(NamedTuple):
    """The joint behaviour of some assets' standardized errors, as known after some date.

    Attributes
    ----------
    matrix : ndarray
        R.
    market_numbers : ndarray
        The number of each asset's own market.
    weights, loadings : ndarray
        Each asset's weight in each market's shock, and its correlation with that shock.
    markets : Markets
        Those markets.
    constants : Comovement
        The constants.
    """

    matrix: Array
    market_numbers: Array
    weights: Array
    loadings: Array
    markets: Markets
    constants: Comovement

    @property
    def own_loadings(self) -> Array:
        """β: each asset's correlation with the shock of its own market."""
        return self.loadings[np.arange(len(self.loadings)), self.market_numbers]

    def among(self, assets: Array) -> Correlations:
        """Return the correlations of a subset of the assets, whose market factors are unchanged."""
        return self._replace(
            matrix=self.matrix[np.ix_(assets, assets)],
            market_numbers=self.market_numbers[assets],
            weights=self.weights[assets],
            loadings=self.loadings[assets],
        )

    def market_shocks(self, errors: Array, market: int) -> Array:
        """Return a market's standardized shock m on each date; NaN if few of its assets traded.

        It is the weighted sum of the errors of those that traded, scaled to unit variance.
        ``errors`` has a row for each date and a column for each asset.
        """
        members = np.flatnonzero(self.market_numbers == market)
        weights = self.weights[members, market]
        errors = errors[:, members]
        traded = ~np.isnan(errors)
        variances = np.einsum(
            "ti,ti->t", (weights * traded) @ self.matrix[np.ix_(members, members)], weights * traded
        )
        # On its holidays a market is not the one foreign stock that happens to move with it.
        listed = np.logical_or.accumulate(traded)
        is_open = (traded @ weights**2 >= _LEAST_TRADED * (listed @ weights**2)) & (variances > 0)
        moves = np.nan_to_num(self.constants.clipped(errors)) @ weights
        return moves / np.sqrt(np.where(is_open, variances, np.nan))

    def covariance(self, sds: Array) -> Array:
        """Return the covariance of the returns, summed over some steps.

        ``sds`` has the assets' own forecasts of their standard deviations, a row for each step.
        """
        markets = self.markets
        own = self.market_numbers
        steps_later = np.arange(len(sds))[:, None]
        market_sds = np.sqrt(markets.state.variance(self.constants, markets.effects, steps_later))
        exposures = sds * self.own_loadings
        # Each error gains (√c - 1) β m, and these are its covariances with the rest and itself.
        added = exposures * (market_sds[:, own] - 1)
        cross = (added.T @ sds) * self.loadings[:, own].T
        total = self.matrix * (sds.T @ sds) + cross + cross.T
        total += (added.T @ added) * markets.correlations[np.ix_(own, own)]
        total = (total + total.T) / 2

        stretched = exposures + added
        lagged = (stretched[1:].T @ stretched[:-1]) * markets.lags[np.ix_(own, own)]
        return _with_lags(total, lagged + lagged.T) if lagged.any() else total


def _with_lags(covariance: Array, lagged: Array) -> Array:
    """Return a covariance plus its lead-lag terms, which are shrunk to keep it positive definite.

    They may cancel at most ``_MOST_CANCELLED`` of any portfolio's variance. The lags are a long
    average, and today's correlations may already be as high as they can be.
    """
    sds = np.sqrt(np.maximum(np.diag(covariance), TINY))
    units = np.outer(sds, sds)
    cushion = _MOST_CANCELLED * covariance / units + 1e-9 * np.eye(len(sds))
    while not _is_positive_definite(cushion + lagged / units):
        lagged = 0.9 * lagged
    return covariance + lagged


class _PairwiseAverage:
    """An exponentially weighted average of z z'.

    Each pair uses the dates that both its assets have, so one asset's gap costs no other pair.
    """

    def __init__(self, assets: int, decay: float) -> None:
        self._decay = decay
        self._products = np.zeros((assets, assets))
        self._squares = np.zeros((assets, assets))  # of the row's asset, on the column's dates

    def add(self, errors: Array, traded: Array) -> None:
        """Update the averages with a row of ``errors`` for each date.

        ``traded`` is one where an asset has an error. Elsewhere both arrays are zero.
        """
        weights = self._decay ** np.arange(len(errors))[::-1]
        kept = self._decay ** len(errors)
        weighted = errors.T * weights
        self._products = kept * self._products + weighted @ errors
        self._squares = kept * self._squares + (weighted * errors.T) @ traded

    def correlations(self, assets: Array, prior_steps: float) -> Array:
        """Return the correlations of the assets with these numbers.

        They are shrunk as if by ``prior_steps`` uncorrelated steps, to the extent that one asset
        has traded without the other.
        """
        pairs = np.ix_(assets, assets)
        squares = self._squares[pairs]
        share_apart = 1 - squares / np.maximum(np.diag(squares), TINY)[:, None]
        squares = squares + prior_steps * share_apart + TINY
        matrix = self._products[pairs] / np.sqrt(squares) / np.sqrt(squares.T)
        np.fill_diagonal(matrix, 1.0)
        return matrix


class CorrelationFilter:
    """The running estimate of ``Correlations``.

    It takes in the errors date by date, or many dates at once, with the same result.
    """

    def __init__(self, assets: int, constants: Comovement) -> None:
        self._constants = constants
        self._slow = _PairwiseAverage(assets, constants.slow_decay)
        self._fast = _PairwiseAverage(assets, constants.fast_decay)
        self._recent_errors = np.zeros((0, assets))
        self._steps = 0

    def add(self, errors: Array) -> None:
        """Take in standardized errors: a row for each date, with NaN where an asset has none."""
        errors = self._constants.clipped(errors)
        for average in (self._slow, self._fast):
            average.add(np.nan_to_num(errors), 1.0 - np.isnan(errors))
        memory = self._constants.market_memory
        self._recent_errors = np.vstack([self._recent_errors, errors])[-memory:]
        self._steps += len(errors)

    def correlations(self, assets: Array, groups: Groups) -> Correlations:
        """Return the correlations, as they now stand, of the assets with these numbers.

        R within a group depends on that group alone.
        """
        constants = self._constants
        slow = self._slow.correlations(assets, constants.overlap_prior)
        fast = self._fast.correlations(assets, constants.overlap_prior)
        _, market_numbers = np.unique(groups.numbers[assets], return_inverse=True)
        sizes = np.bincount(market_numbers)
        weights = np.eye(sizes.size)[market_numbers]  # a lone asset is its own market
        members_by_market = {
            market: np.flatnonzero(market_numbers == market)
            for market in np.flatnonzero(sizes > 1).tolist()
        }
        within = {}
        for market, members in members_by_market.items():
            block = np.ix_(members, members)
            denoised = self._denoised(slow[block])
            weights[members, market] = denoised.first_component
            # The same map on its covariances with other groups keeps the whole matrix consistent.
            if sizes.size > 1:
                slow[members] = denoised.shrinking @ slow[members]
                slow[:, members] = slow[:, members] @ denoised.shrinking
            within[market] = denoised.matrix
        for market, members in members_by_market.items():
            slow[np.ix_(members, members)] = within[market]
        matrix = (1 - constants.fast_share) * slow + constants.fast_share * fast
        for members in members_by_market.values():
            block = np.ix_(members, members)
            matrix[block] = _positive_definite(matrix[block], constants.least_eigenvalue)
        if sizes.size > 1:
            matrix = _positive_definite(matrix, constants.least_eigenvalue / 2)
            # With more groups than dates, some portfolio across them would seem free of risk.
            trust = self._steps / (self._steps + constants.overlap_prior)
            matrix[market_numbers[:, None] != market_numbers] *= trust
        matrix /= np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))

        weights /= np.sqrt(np.einsum("im,im->m", weights, matrix @ weights))
        loadings = matrix @ weights
        own_loadings = loadings[np.arange(assets.size), market_numbers]
        unexplained = 1 - np.bincount(market_numbers, own_loadings**2) / sizes
        markets = Markets(
            effects=np.clip(unexplained / constants.least_own_share, 0, 1) * (sizes > 1),
            state=MarketState(np.ones(sizes.size), np.zeros(sizes.size)),
            correlations=weights.T @ loadings,
            lags=groups.lags(assets, weights) if sizes.size > 1 else np.zeros((1, 1)),
        )
        correlations = Correlations(matrix, market_numbers, weights, loadings, markets, constants)
        for market, shocks in _informed_shocks(
            correlations, self._recent_errors[:, assets]
        ).items():
            path = MarketState.along(shocks, constants)
            markets.state.mean_square[market] = path.mean_square[-1]
            markets.state.trend[market] = path.trend[-1]
        return correlations

    def _denoised(self, matrix: Array) -> _Denoised:
        """Return one group's correlations, with the eigenvalues that noise explains evened out.

        By Marchenko and Pastur, noise spreads equal eigenvalues by (1 ± √(assets / dates))².
        """
        constants = self._constants
        eigenvalues, eigenvectors = np.linalg.eigh(matrix)
        eigenvalues = np.maximum(eigenvalues, 0)
        decay = constants.slow_decay
        unfilled = decay**self._steps
        effective_dates = max((1 + decay) / (1 - decay) * (1 - unfilled) / (1 + unfilled), 1)
        spread = np.sqrt(eigenvalues.size / effective_dates)
        is_noise = eigenvalues < (1 + spread) ** 2
        is_noise[-1] = False
        mean = max(eigenvalues[is_noise].sum() / max(is_noise.sum(), 1), constants.least_eigenvalue)
        shrunk = eigenvalues + constants.noise_shrinkage * (mean - eigenvalues)
        # One below the lower edge is no noise either. It is a hedge, and must stay small.
        if spread < 1:
            shrunk *= np.minimum(eigenvalues / (mean * (1 - spread) ** 2), 1)
        shrunk = np.where(is_noise, shrunk, eigenvalues)

        kept = np.minimum(shrunk, eigenvalues)
        raised = eigenvectors * np.sqrt(shrunk - kept)
        # Among many assets a close hedge lies within the noise, and only its own pair shows it.
        hedges = _close_hedges(matrix, _CLOSE_HEDGE * mean)
        raised -= hedges @ (hedges.T @ raised)
        first = eigenvectors[:, -1]
        return _Denoised(
            matrix=(eigenvectors * kept) @ eigenvectors.T + raised @ raised.T,
            shrinking=(eigenvectors * np.sqrt(kept / (eigenvalues + TINY))) @ eigenvectors.T,
            first_component=first if first.sum() >= 0 else -first,
        )


def _informed_shocks(correlations: Correlations, errors: Array) -> dict[int, Array]:
    """Return, by market, the series of shocks that drives its variance.

    It is a weighted sum, scaled to unit variance, of the market's own shocks and those of
    correlated markets: a fall in New York raises the variance in Seoul. An unrelated market has no
    weight, and a market without an effect on its assets has no entry.
    """
    markets = correlations.markets
    active = np.flatnonzero(markets.effects).tolist()
    shocks = np.array([correlations.market_shocks(errors, market) for market in active])
    if len(active) < 2:
        return dict(zip(active, shocks, strict=True))
    pairs = np.ix_(active, active)
    long_run = (markets.correlations + markets.lags + markets.lags.T)[pairs]
    closeness = np.clip((abs(long_run) - _UNRELATED) / (1 - _UNRELATED), 0, 1)
    informed = {}
    for place, weights in enumerate(np.sign(long_run) * closeness):
        open_weights = weights * ~np.isnan(shocks.T)
        variances = np.einsum("ti,ti->t", open_weights @ markets.correlations[pairs], open_weights)
        total = weights @ np.nan_to_num(shocks)
        informed[active[place]] = total / np.sqrt(
            np.where(np.isnan(shocks[place]), np.nan, variances)
        )
    return informed


class _Denoised(NamedTuple):
    """One group's correlations without their noise.

    ``shrinking`` is the linear map of the errors that lowers the eigenvalues that were too high.
    """

    matrix: Array
    shrinking: Array
    first_component: Array


def _close_hedges(matrix: Array, variance: float) -> Array:
    """Return, as orthonormal columns, the low-variance portfolios of nearly identical assets.

    Assets are linked if one minus their absolute correlation is below ``variance``. The columns are
    the eigenvectors of each linked set whose eigenvalues are below it too.
    """
    twins = 1 - abs(matrix) < variance
    np.fill_diagonal(twins, False)
    hedges = [np.zeros((len(matrix), 0))]
    if twins.any():
        _, families = csgraph.connected_components(twins, directed=False)
        for family in np.flatnonzero(np.bincount(families) > 1):
            members = np.flatnonzero(families == family)
            eigenvalues, eigenvectors = np.linalg.eigh(matrix[np.ix_(members, members)])
            columns = np.zeros((len(matrix), members.size))
            columns[members] = eigenvectors
            hedges.append(columns[:, eigenvalues < variance])
    return np.hstack(hedges)


def _is_positive_definite(matrix: Array) -> bool:
    """Return whether a symmetric matrix is positive definite."""
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _positive_definite(matrix: Array, least_eigenvalue: float) -> Array:
    """Return a positive definite matrix near ``matrix``.

    Pairs that were estimated on different dates need not agree with each other.
    """
    if _is_positive_definite(matrix - least_eigenvalue * np.eye(len(matrix))):
        return matrix
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    # A negative eigenvalue shows the size of that error, within which no hedge can be trusted.
    floor = max(-eigenvalues.min(), least_eigenvalue)
    return (eigenvectors * np.maximum(eigenvalues, floor)) @ eigenvectors.T
