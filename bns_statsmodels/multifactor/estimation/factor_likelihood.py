"""The volume stage of the multi-factor model: Gaussian quasi-likelihood through the filter.

The search runs in a box of coordinates, each named for the parameter that it stands for:

- ``"mean volume"``: the log of the mean over the sample's mean.
- ``"lambda_k"``: from 0 to 1, where log λ lies in the range that the faster factors leave.
- ``"weight_k"``: the factor's share of the variance that the faster factors leave.
"""

import math
from collections.abc import Callable
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...process.dynamics import numbered
from ..kalman import FactorFilter
from ..parameters import (
    FASTEST_SPAN,
    FEWEST_REVERSIONS,
    LEAST_RATE_RATIO,
    LEAST_WEIGHT_SHARE,
    MEAN_VOLUME,
    MEAN_VOLUME_RANGE,
)
from .differences import Coordinates
from .search import Minimum

# The spans λΔ of the fastest and the slowest factor, from which a search starts. With more than
# two factors the sum of squares has several minima and flat ridges, so there are several starts.
_ONE_START = [(1.0, 0.02)]
_SEVERAL_STARTS = [(2.0, 0.01), (1.0, 0.002), (5.0, 0.05)]
_START_RANGE = (0.05, 0.95)  # of a speed's coordinate, to start clear of its bounds
_SNAP = 1e-4  # the optimiser only approaches a bound, so this near counts as on it


class Search(NamedTuple):
    """The result of one stage's optimisation, whose ``coordinates`` are transformed parameters.

    ``boundary`` names those that ended at a limit.
    """

    coordinates: Coordinates
    converged: bool
    iterations: int
    boundary: tuple[str, ...] = ()


class FactorParams(NamedTuple):
    """The mean of volume over the sample's, and each factor's λΔ and weight, fastest first."""

    mean: float
    spans: Array
    weights: Array


class FactorLikelihood:
    """The Gaussian quasi-likelihood of volume, as a sum of squares of the filter's innovations.

    Parameters
    ----------
    volume : ndarray of shape (steps + 1,)
        The volumes, of which any but the first may be NaN.
    used : ndarray of shape (steps,)
        A mask of the steps whose closing volume counts.
    count : int
        The number of factors.

    Attributes
    ----------
    unit : float
        The sample's mean volume, in which the innovations are measured.
    shape_names : list of str
        The coordinates of the speeds and the weights, which alone determine the filter.
    """

    def __init__(self, volume: Array, used: Array, count: int) -> None:
        self.count = count
        self.unit = np.nanmean(volume[np.append(used, False) | np.append(False, used)])
        self._volume = volume / self.unit
        self._used = slice(None) if used.all() else used  # a slice saves a copy
        self._missing = np.flatnonzero(np.isnan(volume[1:]))
        self._cached_at: list[float] | None = None
        self._cached: tuple[Array, FactorFilter]
        self._speeds = numbered("lambda", count)
        self._shares = numbered("weight", count)[:-1]
        # Each factor leaves room below it for the slower ones.
        self._least_log_spans = [
            math.log(FEWEST_REVERSIONS / volume.size * LEAST_RATE_RATIO**slower)
            for slower in reversed(range(count))
        ]
        self._bounds = {
            MEAN_VOLUME: (-np.log(MEAN_VOLUME_RANGE), np.log(MEAN_VOLUME_RANGE)),
            **dict.fromkeys(self._speeds, (0.0, 1.0)),
            **dict.fromkeys(self._shares, (LEAST_WEIGHT_SHARE, 1 - LEAST_WEIGHT_SHARE)),
        }
        self.shape_names = [*self._speeds, *self._shares]
        # With several factors, a slow one and the mean can stand in for each other. So the mean
        # is then the sample's, which has the same limit law.
        self._searched = [name for name in self._bounds if count == 1 or name != MEAN_VOLUME]

    def params(self, at: Coordinates) -> FactorParams:
        """Return volume's parameters, from the transformed values ``at`` in which the search runs.

        They are the mean of volume over the sample's mean, and for each factor its span λΔ, the
        rate of mean reversion per step, and its weight.
        """
        log_spans = []
        ceiling = math.log(FASTEST_SPAN)
        for name, floor in zip(self._speeds, self._least_log_spans, strict=True):
            log_spans.append(floor + at[name] * (ceiling - floor))
            ceiling = log_spans[-1] - math.log(LEAST_RATE_RATIO)
        weights = []
        left = 1.0
        for name in self._shares:
            weights.append(at[name] * left)
            left *= 1 - at[name]
        return FactorParams(
            math.exp(at[MEAN_VOLUME]), np.exp(log_spans), np.array([*weights, left])
        )

    def run(self, at: Coordinates) -> tuple[Array, FactorFilter]:
        """Return the innovations of the steps in use, and the filter that gave them."""
        key = [at[name] for name in self._bounds]
        if key != self._cached_at:
            mean, spans, weights = self.params(at)
            deviations = self._volume - mean
            kalman = FactorFilter(spans, weights)
            errors = kalman.innovations(deviations[1:], weights * deviations[0], self._missing)
            self._cached = errors[self._used], kalman
            self._cached_at = key
        return self._cached

    def _named(self, point: Array) -> Coordinates:
        """Return all the coordinates by name, given the optimiser's array of those searched."""
        return {MEAN_VOLUME: 0.0, **dict(zip(self._searched, point.tolist(), strict=True))}

    def _residuals(self, point: Array) -> Array:
        """Return residuals whose sum of squares falls as the quasi-likelihood rises.

        One factor is fitted as in the paper, given the first volume. With several the likelihood
        is the unconditional one, which weighs against a factor that is nearly constant.
        """
        errors, kalman = self.run(self._named(point))
        if self.count == 1:
            return errors
        return errors * np.exp(kalman.log_determinant / (2 * errors.size))

    def _point_at(self, log_spans: Array, shares: Array) -> Array:
        """Return a starting vector for the optimiser, moved inside its bounds where necessary.

        ``log_spans`` has each factor's log rate of mean reversion per step, log λΔ. ``shares`` has
        each factor's share of the weight that the faster ones leave, for all but the last.
        """
        at = {MEAN_VOLUME: 0.0}
        ceiling = np.log(FASTEST_SPAN)
        for name, wanted, floor in zip(self._speeds, log_spans, self._least_log_spans, strict=True):
            at[name] = np.clip((wanted - floor) / (ceiling - floor), *_START_RANGE)
            ceiling = floor + at[name] * (ceiling - floor) - np.log(LEAST_RATE_RATIO)
        shares = np.clip(shares, LEAST_WEIGHT_SHARE, 1 - LEAST_WEIGHT_SHARE)
        at.update(zip(self._shares, shares, strict=True))
        return np.array([at[name] for name in self._searched])

    def _starts(self, users: FactorParams | None) -> list[Array]:
        """Return the optimiser's starting vectors: only the one for ``users``, if that is given.

        ``users`` has the user's starting rates and weights of the factors. The default starts have
        equal weights, and rates of mean reversion that are evenly spaced in logs.
        """
        if users is not None:
            left_by_faster = np.cumsum(users.weights[::-1])[::-1]
            return [self._point_at(np.log(users.spans), (users.weights / left_by_faster)[:-1])]
        equal_shares = 1 / np.arange(self.count, 1, -1)
        return [
            self._point_at(np.linspace(np.log(fastest), np.log(slowest), self.count), equal_shares)
            for fastest, slowest in (_ONE_START if self.count <= 2 else _SEVERAL_STARTS)
        ]

    def solve(
        self, least_squares: Callable[..., Minimum], maxiter: int, start: FactorParams | None = None
    ) -> Search:
        """Return the estimate, searching from the user's ``start`` if there is one.

        ``least_squares`` is one of the two optimisers of that name in ``search``.
        """
        lower, upper = np.transpose([self._bounds[name] for name in self._searched])
        searches = [
            least_squares(self._residuals, point, (lower, upper), maxiter)
            for point in self._starts(start)
        ]
        best = min(searches, key=lambda search: search.value)
        at_lower = best.point - lower < _SNAP
        at_upper = upper - best.point < _SNAP
        found = self._named(np.select([at_lower, at_upper], [lower, upper], best.point))
        boundary = tuple(compress(self._searched, at_lower | at_upper))
        return Search(found, best.converged, best.iterations, boundary)
