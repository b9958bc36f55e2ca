"""The adaptive scale: how the variance of a return follows volume and past returns.

    H = σ²ζΔ · s · A · C        Var[X | past, τ] = H r

A is the effect of the ``terms``, C that of the calendar, and r = 1 - θ + θ τ/m that of the step's
own volume τ. s, whose mean is one, averages past *news*: each step's variance by its proxy,
over σ²ζΔ · A · C · r. It is linear in its averages, so its forecasts are exact.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array, Numeric
from .averages import autoregression, moving_average
from .constants import Calibration


class ScaleParams(NamedTuple):
    """The six parameters that each asset has for itself. ``parameters`` has ranges and priors."""

    short_weight: float  # a, of the short and the fast average together
    long_weight: float  # c, of the long average
    short_decay: float  # b, per step
    asymmetry: float  # g: how much more a fall raises the variance than a rise
    elasticity: float  # p, of the variance in expected volume over its slow average
    level_elasticity: float  # κ, of the variance in that slow average


class Averages(NamedTuple):
    """The moving averages that s is made of. States are saved with them in this order.

    u is the news, and z the return's error on the same scale, so that E z² = E u.
    """

    fast: Numeric  # of u, over a day or two
    short: Numeric  # of u, at ``short_decay``
    long: Numeric  # of u, over about a year
    trend: Numeric  # a decaying sum of z: a run of moves in one direction raises the variance
    leverage: Numeric  # of z √short, at ``short_decay``: a fall raises it more than a rise


# The means of the averages; of the trend, its root mean square.
TYPICAL = Averages(fast=1.0, short=1.0, long=1.0, trend=1.0, leverage=0.0)


def own_volume_effect(volume: Numeric, predicted: Numeric, own_share: Numeric) -> Array:
    """Return the multiplier of a step's variance from its own volume, r = 1 - θ + θ τ/m.

    τ is the ``volume``, m its ``predicted`` value, and θ the ``own_share`` of variance that is
    proportional to volume. The multiplier is one where it would be NaN.
    """
    effect = 1 + own_share * (volume / predicted - 1)
    return np.where(np.isnan(effect), 1.0, effect)


class Shape(NamedTuple):
    """The shares and decay rates in the recursion of the variance scale s that are not estimated.

    They are the same for all assets, apart from an adjustment for how noisy the volume is.
    """

    fast_share: float  # φ, the fast average's part of ``short_weight``
    fast_decay: float
    long_decay: float
    trend_share: float  # ω, the weight of the squared trend
    trend_decay: float
    return_gain: float  # a squared return is a noisy proxy, so the fast average takes only part
    leverage: float  # the weight of that average when ``asymmetry`` is one
    floor: float  # the least share of s that the leverage term leaves

    @classmethod
    def of(cls, calibration: Calibration) -> Shape:
        """Return the shares and decays that the constants give at a sample's noise of volume."""
        constants = calibration.constants
        noise = calibration.log_noise
        log_odds = {
            "fast_share": constants.fast_share + constants.fast_share_by_noise * noise,
            "fast_decay": constants.fast_decay + constants.fast_decay_by_noise * noise,
            "long_decay": constants.long_decay,
            "trend_share": constants.trend_share + constants.trend_share_by_noise * noise,
            "trend_decay": constants.trend_decay,
            "return_gain": constants.return_gain,
        }
        shares = dict(zip(log_odds, special.expit(list(log_odds.values())).tolist(), strict=True))
        design = calibration.design
        return cls(**shares, leverage=design.leverage, floor=design.scale_floor)


@dataclass(frozen=True)
class Scale:
    """The recursion for s. Its methods take plain numbers or arrays."""

    params: ScaleParams
    shape: Shape

    def value(self, averages: Averages) -> Numeric:
        """Return s, the GARCH-like multiplier of variance, from its moving ``averages``.

        It is a constant plus weighted averages of past variance estimates and the squared trend,
        less a leverage term, with a floor that keeps it positive.
        """
        params = self.params
        shape = self.shape
        kept = 1 - shape.trend_share
        base = averages.trend * averages.trend * shape.trend_share
        base += kept * (1 - params.short_weight - params.long_weight)
        base += kept * params.short_weight * shape.fast_share * averages.fast
        base += kept * params.short_weight * (1 - shape.fast_share) * averages.short
        base += kept * params.long_weight * averages.long
        larger = max if isinstance(base, float) else np.maximum
        return larger(
            base - shape.leverage * params.asymmetry * averages.leverage, shape.floor * base
        )

    def advance(self, now: Averages, news: Numeric, signed: Numeric) -> Averages:
        """Return the moving averages behind the variance scale s, one step after ``now``.

        ``news`` is the step's squared error and ``signed`` the error itself, in units in which the
        news has a mean of one. The step is taken to have no high-low range, so its news is noisy,
        and the fast average takes in only the share ``return_gain`` of the surprise.
        """
        shape = self.shape
        decay = self.params.short_decay
        diluted = now.short + shape.return_gain * (news - now.short)
        return Averages(
            fast=diluted + shape.fast_decay * (now.fast - diluted),
            short=news + decay * (now.short - news),
            long=news + shape.long_decay * (now.long - news),
            trend=shape.trend_decay * now.trend + self._trend_loading * signed,
            leverage=decay * now.leverage + (1 - decay) * signed * now.short**0.5,
        )

    @cached_property
    def _trend_loading(self) -> float:
        """The weight √(1 - decay²) of a new error in the trend, a decaying sum of signed errors.

        At this weight the trend has the same mean square as one error.
        """
        return (1 - self.shape.trend_decay**2) ** 0.5

    def run(self, news: Array, signed: Array, gain: Array) -> Averages:
        """Return the moving averages behind the scale s, before each step and after the last.

        ``news`` has each step's normalized estimate of its own variance, and ``signed`` its signed
        error on the same scale. ``gain`` is the share of each surprise that the fast average takes
        in. This is ``advance`` in vector form, from the typical state but without a trend.
        """
        shape = self.shape
        decay = self.params.short_decay
        short = moving_average(news, decay, TYPICAL.short)
        before = short[:-1]
        return Averages(
            fast=moving_average(before + gain * (news - before), shape.fast_decay, TYPICAL.fast),
            short=short,
            long=moving_average(news, shape.long_decay, TYPICAL.long),
            trend=autoregression(signed, shape.trend_decay, self._trend_loading, 0.0),
            leverage=moving_average(signed * np.sqrt(before), decay, TYPICAL.leverage),
        )

    def expected_next(self, now: Averages) -> Averages:
        """Return the mean of each average a step later; of the trend, its root mean square."""
        news = self.value(now)
        later = self.advance(now, news, 0.0)
        return later._replace(trend=np.sqrt(later.trend**2 + self._trend_loading**2 * news))

    def martingale_differences(self, before: Averages, news: Array, signed: Array) -> Array:
        """Return serially uncorrelated terms for the estimating equation of the level σ²ζΔ.

        That equation says that the news has a mean of one. The news is too persistent for the
        variance of its mean to be estimated, so the sandwich uses these martingale differences.
        Their sum is that of the news less one, apart from terms at the two ends of the sample.
        """
        params = self.params
        mean_reversion = (1 - params.short_weight - params.long_weight) * (
            1 - self.shape.trend_share
        )
        leverage = self.shape.leverage * params.asymmetry * signed * np.sqrt(before.short)
        return (news - self.value(before) - leverage) / mean_reversion

    @property
    def persistence(self) -> float:
        """The share of a shock to s that is left, in the long run, after each further step."""
        typical = np.array(TYPICAL)
        shocked = Averages(*(typical + 0.01 * np.eye(typical.size)).T)

        def linear(averages: Averages) -> Array:
            """Return the deviations from the typical state, with the trend squared to be linear."""
            return np.array(averages._replace(trend=averages.trend**2)) - typical[:, None]

        transition = linear(self.expected_next(shocked)) @ np.linalg.inv(linear(shocked))
        return float(np.linalg.eigvals(transition).real.max())
