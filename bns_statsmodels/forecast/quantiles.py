"""Distributions of a future return, as far as intervals and risk figures need them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._typing import Array, Numeric
from ..exceptions import TooFewOutcomes


class Quantiles(Protocol):
    """The distribution of a future return, from each of some states."""

    def ppf(self, q: Numeric) -> Array:
        """Return the quantiles at the probabilities ``q``."""

    def tail_mean(self, q: float) -> Array:
        """Return the mean of the lowest share ``q`` of outcomes."""

    def mirrored(self) -> Quantiles:
        """Return the distribution of minus the return, which is what a short position gains."""


@dataclass(frozen=True)
class Rescaled:
    """The distribution ``shape``, moved from the (mean, variance) ``before`` to those ``after``."""

    shape: Quantiles
    before: tuple[Numeric, Numeric]
    after: tuple[Numeric, Numeric]

    def _rescale(self, x: Array) -> Array:
        """Return the point of the moved distribution that matches ``x`` of the original."""
        old_mean, old_variance = self.before
        mean, variance = self.after
        return mean + np.sqrt(variance / old_variance) * (x - old_mean)

    def ppf(self, q: Numeric) -> Array:
        """Return the quantiles at the probabilities ``q``."""
        return self._rescale(self.shape.ppf(q))

    def tail_mean(self, q: float) -> Array:
        """Return the mean of the lowest share ``q`` of outcomes."""
        return self._rescale(self.shape.tail_mean(q))

    def mirrored(self) -> Rescaled:
        """Return the distribution of minus the return."""
        old_mean, old_variance = self.before
        mean, variance = self.after
        return Rescaled(self.shape.mirrored(), (-old_mean, old_variance), (-mean, variance))


@dataclass(frozen=True)
class Interpolated:
    """Quantiles that lie ``weight`` of the way from those of ``first`` to those of ``second``."""

    first: Quantiles
    second: Quantiles
    weight: Numeric

    def ppf(self, q: Numeric) -> Array:
        """Return the quantiles at the probabilities ``q``."""
        return (1 - self.weight) * self.first.ppf(q) + self.weight * self.second.ppf(q)

    def tail_mean(self, q: float) -> Array:
        """Return the mean of the lowest share ``q`` of outcomes."""
        return (1 - self.weight) * self.first.tail_mean(q) + self.weight * self.second.tail_mean(q)

    def mirrored(self) -> Interpolated:
        """Return the distribution of minus the return."""
        return Interpolated(self.first.mirrored(), self.second.mirrored(), self.weight)


def enough_draws(draws: int, tail: float) -> bool:
    """Return whether ``draws`` outcomes are enough for an empirical quantile at ``tail``.

    The lowest outcome stands for the probability 1 / (draws + 1), so a 1% quantile needs 99.
    """
    return (draws + 1) * tail > 1 - 1e-9


def check_enough_draws(draws: int, q: Numeric) -> None:
    """Raise unless a sample of size ``draws`` has a quantile at each of the probabilities ``q``."""
    tail = np.minimum(q, 1 - q).min()
    if not enough_draws(draws, tail):
        raise TooFewOutcomes(
            f"A tail probability of {tail:g} needs at least {round(1 / tail) - 1:,} past or "
            f"simulated outcomes at this horizon, and there are {draws:,}. Use a larger alpha, a "
            "shorter horizon or a longer sample."
        )


def tail_weights(draws: int, q: float) -> Array:
    """Return the weights of the lowest of ``draws`` outcomes in their expected shortfall at ``q``.

    They sum to ``q * draws``. Each is one but the last, which has the fraction that is left over.
    """
    return np.minimum(q * draws - np.arange(int(q * draws) + 1), 1)


class Empirical:
    """The distribution of ``draws``, shifted and stretched by each ``location`` and ``scale``."""

    def __init__(self, draws: Array, location: Array, scale: Array) -> None:
        self._draws = draws
        self._location = location
        self._scale = scale

    def ppf(self, q: Numeric) -> Array:
        """Return the quantiles at the probabilities ``q``."""
        check_enough_draws(self._draws.size, q)
        # A new draw falls below the k-th smallest of n with probability k / (n + 1).
        return self._location + self._scale * np.quantile(self._draws, q, method="weibull")

    def tail_mean(self, q: float) -> Array:
        """Return the mean of the lowest share ``q`` of outcomes."""
        check_enough_draws(self._draws.size, q)
        weights = tail_weights(self._draws.size, q)
        worst = np.partition(self._draws, weights.size - 1)[: weights.size]
        return self._location + self._scale * np.average(worst, weights=weights)

    def mirrored(self) -> Empirical:
        """Return the distribution of minus the return."""
        return Empirical(-self._draws, -self._location, self._scale)
