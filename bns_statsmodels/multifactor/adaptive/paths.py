"""Simulated paths of the adaptive model, without the calendar or the drift."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np

from ..._typing import Array
from ...forecast.historical import HistoricalDays, bootstrap_draws
from ...forecast.state import State
from ...process.laws import Law
from .constants import Calibration
from .scale import Averages, Scale, own_volume_effect
from .shock import Shock
from .terms import Drivers, decayed, log_effect, log_terms
from .volume import VolumeRecursion


@dataclass(frozen=True)
class AdaptiveState(State):
    """What the adaptive model remembers. Its fields are saved under their names.

    Attributes
    ----------
    factors : ndarray
        The factors less their means, on the last axis: net of the calendar, and in units of ζ.
    level : ndarray
        ℓ, the slow average of volume, in the same unit.
    averages : ndarray
        The fields of ``Averages``, on the last axis.
    regressors : ndarray
        The regressors less their means, on the last axis.
    """

    level: Array
    averages: Array
    regressors: Array

    @property
    def named_averages(self) -> Averages:
        """The scale's moving averages, by name."""
        return Averages(*np.moveaxis(self.averages, -1, 0))


class Draws(NamedTuple):
    """The random draws of some simulated steps: the shocks to volume, return and variance."""

    volume: Array  # ε
    shocks: Array  # W, as it makes the return
    news: Array  # W, as it moves the scale


class ShockSource(Protocol):
    """Where a simulation gets its random variables."""

    def draw(self, rng: np.random.Generator, size: int) -> Draws:
        """Return ``size`` draws: those of every path for the first step, then for the next."""


@dataclass(frozen=True)
class ModelShocks:
    """Independent draws from the model's own laws of ε and W."""

    volume: Law
    shock: Shock

    def draw(self, rng: np.random.Generator, size: int) -> Draws:
        """Return ``size`` draws, in which the return and the scale get the same W."""
        volume = self.volume.draw(rng, size)
        shocks = self.shock.draw(rng, size)
        return Draws(volume, shocks, shocks)


class PastShocks:
    """Days of a sample, each with its own volume and return: filtered historical simulation."""

    def __init__(self, days: HistoricalDays, calibration: Calibration) -> None:
        # The means that the model assumes are imposed, or their noise would pile up along a path.
        volume = days.volume_ratio / days.volume_ratio.mean()
        errors = days.std_resid - days.std_resid.mean()
        shocks = errors / np.sqrt(own_volume_effect(volume, 1, calibration.own_share))
        largest = calibration.design.largest_shock
        news = np.clip(shocks, -largest, largest)
        self._days = Draws(volume, shocks, (news - news.mean()) / news.std())

    def _rows(self, rng: np.random.Generator, size: int) -> Array:
        """Return the positions of ``size`` days, drawn with replacement."""
        return rng.integers(self._days.volume.size, size=size)

    def draw(self, rng: np.random.Generator, size: int) -> Draws:
        """Return the shocks of ``size`` days of the sample."""
        days = self._rows(rng, size)
        return Draws(*(values.take(days) for values in self._days))


class SharedShocks(PastShocks):
    """Past days in the order that a portfolio's other assets get too. It serves one simulation."""

    def __init__(self, days: HistoricalDays, calibration: Calibration, paths: int) -> None:
        super().__init__(days, calibration)
        self._paths = paths
        self._drawn = bootstrap_draws(days.std_resid.size, paths)

    def _rows(self, rng: np.random.Generator, size: int) -> Array:
        """Return the positions of the next days in the shared order, which ignores ``rng``."""
        return np.concatenate(list(islice(self._drawn, size // self._paths)))


class SimulatedSteps(NamedTuple):
    """Some consecutive steps of a simulation, as arrays of shape (steps, paths)."""

    variance: Array  # H r
    shocks: Array  # W
    volume: Array  # in units of ζ
    factors: Array  # (steps + 1, paths, factors), as they include the start
    end: AdaptiveState  # from which the paths can go on

    @property
    def errors(self) -> Array:
        """The returns less their drift."""
        return np.sqrt(self.variance) * self.shocks


@dataclass(frozen=True)
class Simulator:
    """The model's recursions, driven by a source of shocks."""

    volume: VolumeRecursion
    scale: Scale
    base_variance: float  # σ²ζΔ
    coefficients: Mapping[str, float]  # of the terms of log A
    calibration: Calibration
    source: ShockSource

    def advance(self, state: AdaptiveState, steps: int, rng: np.random.Generator) -> SimulatedSteps:
        """Return ``steps`` simulated steps from ``state``, which has a row for each path."""
        count = len(state.level)
        drawn = self.source.draw(rng, steps * count)
        draws = Draws(*(values.reshape(steps, count) for values in drawn))
        path = self.volume.simulate(state.factors, state.level, draws.volume)
        # Plain numbers are ten times as fast as arrays of one.
        averages = state.named_averages if count > 1 else Averages(*state.averages[0].tolist())
        scales = []
        for shock in draws.news if count > 1 else draws.news[:, 0].tolist():
            scale = self.scale.value(averages)
            scales.append(scale)
            averages = self.scale.advance(averages, scale * shock**2, scale**0.5 * shock)
        regressors = self.calibration.regressors
        deviations = decayed(state.regressors, regressors, np.arange(steps + 1)[:, None, None])
        terms = log_terms(Drivers(path.expected[:-1], path.level[:-1], deviations[:-1]), regressors)
        variance = np.exp(log_effect(terms, self.coefficients))
        variance *= self.base_variance * own_volume_effect(
            draws.volume, 1, self.calibration.own_share
        )
        variance *= np.reshape(scales, variance.shape)
        end = AdaptiveState(path.factors[-1], path.level[-1], np.vstack(averages).T, deviations[-1])
        volume = path.predicted[:-1] * draws.volume
        return SimulatedSteps(variance, draws.shocks, volume, path.factors, end)
