"""Release 1.0's scale: how the variance of a return follows volume and past returns.

    Var[X | past] = σ² ζΔ · s · (y / ℓ)^p · (ℓ / ζ)^k

y is the expected integrated volume per unit of time, ℓ its slow moving average, and s a
GJR-type average of past squared returns, each divided by what its own volume accounts for.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from ..._typing import Array, Numeric

SLOW_DECAY = 0.98  # per step, of ℓ and of the long average in s
OWN_SHARE = 0.95  # of a step's own volume in its variance; the rest covers days with next to none


@dataclass(frozen=True)
class Scale:
    """The GJR-type recursion for the variance multiplier s, and the effect of past volume.

    s weighs a short and a long moving average of squared returns, and has a mean of one. The two
    elasticities are the exponents p and k in the module's formula.
    """

    short_weight: float
    long_weight: float
    short_decay: float
    asymmetry: float
    elasticity: float
    level_elasticity: float

    def combine(self, short: Numeric, long: Numeric) -> Numeric:
        """Return the scale s, whose mean is one, from its two averages."""
        return 1 + self.short_weight * (short - 1) + self.long_weight * (long - 1)

    def tilt(self, errors: Array) -> Array:
        """Return each squared return's weight in the short average, by the sign of its error."""
        return 1 - self.asymmetry * np.sign(errors)

    def averages(self, news: Array, errors: Array) -> tuple[Array, Array]:
        """Return the short and the long EWMA of ``news``, before each step and after the last.

        ``news`` has the normalized squared returns. Both averages start at one. In the short one
        each value is weighted by the sign of its return's error in ``errors``, as in GJR-GARCH.
        """
        return _average(news * self.tilt(errors), self.short_decay), _average(news, SLOW_DECAY)

    def advance(
        self, short: Numeric, long: Numeric, tilted: Numeric, news: Numeric
    ) -> tuple[Numeric, Numeric]:
        """Return the two averages a step later. ``tilted`` is the ``news`` times its ``tilt``."""
        return tilted + self.short_decay * (short - tilted), news + SLOW_DECAY * (long - news)

    def volume_effect(self, expected: Array, level: Array) -> Array:
        """Return the multiplier of variance from past volume, (y/ℓ)^p ℓ^k.

        y is the ``expected`` volume and ℓ its slow average ``level``, both over the mean volume.
        The exponents are ``elasticity`` and ``level_elasticity``.
        """
        log_level = np.log(level)
        relative = np.log(expected) - log_level
        return np.exp(self.elasticity * relative + self.level_elasticity * log_level)

    @property
    def persistence(self) -> float:
        """The share of a shock to s that is left, in the long run, after each further step."""
        decay = np.array([self.short_decay, SLOW_DECAY])
        transition = np.diag(decay) + np.outer(1 - decay, [self.short_weight, self.long_weight])
        return float(np.linalg.eigvals(transition).real.max())


def _average(values: Array, decay: float) -> Array:
    """Return the exponential moving average before each value and after the last, from one."""
    average, _ = signal.lfilter([1 - decay], [1, -decay], np.append(1.0, values), zi=[decay])
    return average


def slow_level(expected: Array, level: Numeric = 0.0, weight: Numeric = 0.0) -> tuple[Array, Array]:
    """Return the slow EWMA of the ``expected`` volumes, and the total weight behind each value.

    Time is on the last axis. ``level`` and ``weight`` are the last values of the two results for
    earlier data, or zero to start afresh. Dividing by the total weight lets the average start from
    the data, without looking ahead.
    """

    def discounted(values: Array, earlier: Numeric) -> Array:
        """Return the decaying sum of ``values``, which goes on from the sum ``earlier``."""
        initial = np.full((*values.shape[:-1], 1), SLOW_DECAY * earlier)
        sums, _ = signal.lfilter([1.0], [1, -SLOW_DECAY], values, zi=initial)
        return sums

    weights = discounted(np.ones(expected.shape[-1]), weight)
    return discounted(expected, level * weight) / weights, weights


def own_volume_multiplier(volume: Array, predicted: Array) -> Array:
    """Return r = 0.95 τ/m + 0.05, the effect on variance of a volume τ whose forecast was m.

    A volume of exactly zero says nothing: vendors also write it for a missing one.
    """
    return np.where(volume == 0, 1.0, OWN_SHARE * volume / predicted + 1 - OWN_SHARE)
