"""The markets within a panel: groups of assets that move together, on the same day.

Each group has a market factor of its own, so an unrelated asset cannot pass for another's market.
Between groups, one may follow another by a step, as Asia follows New York. Within a group such
lags are only noise, and are left out.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array

_DATES_USED = 1500  # the latest, since markets come together and part
TINY = 1e-300  # which keeps a divisor above zero

# Two groups are joined if the correlation of their indices is significant, and is at least this.
# More is asked of a group that is a market in its own right, and could take the other's over.
_LEAST_T_STATISTIC = 4.0
_LEAST_CORRELATION_OF_ASSET = 0.15
_LEAST_CORRELATION_OF_MARKET = 0.5
_STRENGTH_OF_MARKET = 3.0  # a group's largest eigenvalue, which is one for a lone asset

# They stay apart if one leads the other significantly, and by this share of that correlation.
_T_STATISTIC_OF_LEAD = 3.5
_LEAST_LEAD = 0.2

_HALF_BELIEVED = 3.2  # the t statistic at which a lagged correlation is shrunk by half
_SHARE_OF_SECOND_LAG = 0.5  # as in a Newey-West sum, since it is mostly noise


class Groups(NamedTuple):
    """A panel's assets in their groups, with the evidence on which follows which.

    Attributes
    ----------
    numbers : ndarray
        The number of each asset's group.
    lagged : ndarray
        The correlation of each asset (a row) with the step before of each (a column).
    lagged_twice : ndarray
        Likewise with the step before that.
    dates : int
        The number of dates behind those correlations.
    """

    numbers: Array
    lagged: Array
    lagged_twice: Array
    dates: int

    @classmethod
    def of(cls, errors: Array, alone: Array) -> Groups:
        """Return the assets clustered by the correlations of their standardized ``errors``.

        ``errors`` has a row for each date, with NaN where an asset has none. ``alone`` is a mask of
        the assets that join no group.
        """
        values = np.nan_to_num(errors[-_DATES_USED:])
        values = values / np.maximum(np.linalg.norm(values, axis=0), TINY)
        lagged = values[1:].T @ values[:-1]
        dates = int(values.any(axis=1).sum())
        numbers = _Joining(values.T @ values, lagged, dates).run(alone)
        return cls(numbers, lagged, values[2:].T @ values[:-2], dates)

    def lags(self, assets: Array, weights: Array) -> Array:
        """Return the correlation of each group's shock (a row) with another's of the step before.

        ``weights`` makes the shocks, a column for each group, from the errors of these ``assets``.
        Each includes part of the correlation two steps apart. Those of a pair of groups are shrunk
        to nothing unless one clearly leads the other.
        """
        pairs = np.ix_(assets, assets)
        once = weights.T @ self.lagged[pairs] @ weights
        twice = weights.T @ self.lagged_twice[pairs] @ weights
        np.fill_diagonal(once, 0.0)
        t_statistics = np.maximum(abs(once), abs(once.T)) * np.sqrt(self.dates)
        evidence = (t_statistics / _HALF_BELIEVED) ** 8
        return (once + _SHARE_OF_SECOND_LAG * twice) * evidence / (1 + evidence)


class _Joining:
    """Average-linkage clustering, in which only some pairs of groups may be joined.

    A group is known by its first asset. Its *index* is the sum of its assets' errors, each with
    the sign that makes them move together, and the two matrices are of those indices.
    """

    def __init__(self, products: Array, lagged_products: Array, dates: int) -> None:
        self._products = products
        self._lagged = lagged_products.copy()
        self._dates = dates
        self._sizes = np.ones(len(products))

    def run(self, alone: Array) -> Array:
        """Return the number of each asset's group, once no two more may be joined."""
        count = len(self._products)
        first_assets = np.arange(count)
        is_open = ~alone
        scores = np.array([self._scores(group) for group in range(count)])
        scores *= np.outer(is_open, is_open)
        while scores.any():
            kept, absorbed = sorted(divmod(int(scores.argmax()), count))
            self._join(kept, absorbed)
            first_assets[first_assets == absorbed] = kept
            is_open[absorbed] = False
            scores[absorbed] = scores[:, absorbed] = 0.0
            scores[kept] = scores[:, kept] = self._scores(kept) * is_open
        _, numbers = np.unique(first_assets, return_inverse=True)
        return numbers

    def _join(self, kept: int, absorbed: int) -> None:
        """Add one group's index to another's."""
        sign = np.sign(self._products[kept, absorbed])
        for matrix in (self._products, self._lagged):
            matrix[kept] += sign * matrix[absorbed]
            matrix[:, kept] += sign * matrix[:, absorbed]
        self._sizes[kept] += self._sizes[absorbed]

    def _scores(self, group: int) -> Array:
        """Return a group's mean correlation with each other group, or zero if they may not join."""
        squares = np.diag(self._products)
        scale = np.maximum(np.sqrt(squares[group] * squares), TINY)
        correlations = np.minimum(abs(self._products[group]) / scale, 1)
        strengths = squares / self._sizes
        needed = np.interp(
            np.minimum(strengths, strengths[group]),
            [1, _STRENGTH_OF_MARKET],
            [_LEAST_CORRELATION_OF_ASSET, _LEAST_CORRELATION_OF_MARKET],
        )
        significant = correlations * np.sqrt(self._dates) > _LEAST_T_STATISTIC
        leads = abs(self._lagged[group] - self._lagged[:, group]) / scale
        lead_error = np.sqrt(2 * (1 - correlations**2) / max(self._dates, 1))
        one_leads = leads > np.maximum(
            _T_STATISTIC_OF_LEAD * lead_error, _LEAST_LEAD * correlations
        )
        may_join = significant & (correlations >= needed) & ~one_leads
        may_join[group] = False
        return may_join * abs(self._products[group]) / (self._sizes[group] * self._sizes)
