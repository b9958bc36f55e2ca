"""The adaptive scale without volume: the same equations, at a volume that never moves them."""

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from ..._typing import Array, Numeric
from ...forecast.effects import EffectsAt
from ...process.dynamics import Moments, volume_param_names
from ...process.laws import Law
from ...process.simulation import Paths
from ...sample.sample import NO_VOLUME, Sample
from .filtered import AdaptiveFilteredSample
from .forecaster import AdaptiveForecaster
from .paths import AdaptiveState


def idle_volume(law: type[Law]) -> dict[str, float]:
    """Return placeholder parameters of one factor. Its mean of one makes σ a yearly volatility."""
    unit = law.from_moments(1.0, 1.0)
    return dict(zip(volume_param_names(law, 1), (unit.first, unit.second, 1.0), strict=True))


class ReturnsOnlyFilteredSample(AdaptiveFilteredSample):
    """A sample without volume, as the adaptive scale sees it."""

    @property
    def factors(self) -> NoReturn:
        """An error, as there are no factors without volume."""
        raise ValueError(NO_VOLUME)

    def residuals(self, scheme: str) -> Array:
        """Return the standardized residuals, as there is no effect of volume to divide out."""
        return self.std_resid


class ReturnsOnlyForecaster(AdaptiveForecaster):
    """The adaptive scale of returns alone. Its forecasts and paths of volume are NaN."""

    def filter(self, sample: Sample) -> ReturnsOnlyFilteredSample:
        """Return the sample with its states and residuals, ignoring any volume that it has."""
        return ReturnsOnlyFilteredSample(self, replace(sample, has_volume=False))

    def state_at(self, volume: Array) -> NoReturn:
        """Raise, as a volume says nothing of this model's state."""
        raise ValueError(NO_VOLUME)

    def acf(self, lags: int) -> NoReturn:
        """Raise, as there is no volume to have an autocorrelation."""
        raise ValueError(NO_VOLUME)

    def forecast(
        self, states: AdaptiveState, steps: Numeric, effects_at: EffectsAt | None = None
    ) -> Moments:
        """Return the moments of the return ``steps`` ahead of each state, with NaN for volume."""
        moments = super().forecast(states, steps, effects_at)
        return moments._replace(volume=np.nan * moments.volume)

    def simulate(self, *args: Any, **options: Any) -> Paths:
        """Return simulated returns, with NaN for all the paths of volume."""
        returns, *of_volume = super().simulate(*args, **options)
        return Paths(returns, *(np.nan * values for values in of_volume))

    def moments(self) -> dict[str, float]:
        """Return the mean return and the typical volatility, by name."""
        return {name: value for name, value in super().moments().items() if "volume" not in name}

    def implied(self) -> dict[str, float]:
        """Return the moments, and the half-life of a shock to the scale in steps."""
        return {**self.moments(), "scale_half_life": super().implied()["scale_half_life"]}
