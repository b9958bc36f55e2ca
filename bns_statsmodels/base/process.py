"""The process of either model at given parameters, as users see it, and its simulated paths."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import as_generator, check_count, check_number
from .._choices import SimulationPanel
from .._habits import explains_other_spellings
from .._limits import check_memory
from .._typing import Array, Seed
from ..forecast.effects import EffectsAt
from ..forecast.forecaster import Forecaster
from ..forecast.state import State
from ..render.canvas import DATA_COLOR, THIN, Canvas, label_time, titled
from ..sample.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = ("returns", "volume", "integrated_volume", "jumps")


class Process:
    """A process of either model at given parameters: its moments and its paths."""

    def __init__(self, forecaster: Forecaster, params: Array, names: Sequence[str]) -> None:
        self._forecaster = forecaster
        self._params = params
        self._names = list(names)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        return f"<{type(self).__name__} {self.distribution}: {values}, dt={self.dt:.6g}>"

    @property
    def params(self) -> pd.Series:
        """The parameters, by name. Rates are per year."""
        return pd.Series(self._params, self._names, copy=True)

    @property
    def distribution(self) -> str:
        """The name of the stationary law of volume."""
        return self._forecaster.dynamics.law.name

    @property
    def dt(self) -> float:
        """The step, in years."""
        return self._forecaster.dynamics.dt

    def moments(self) -> pd.Series:
        """Return the stationary moments of volume, of the variance σ²τ, and of one step's return.

        Returns
        -------
        Series
            The moments by name. With the adaptive scale, only those that have a closed form. Those
            of the variance, and volatilities, are yearly. Those of the return are per step.
        """
        return pd.Series(self._forecaster.moments())

    def acf(self, nlags: int) -> Array:
        """Return the autocorrelation function of volume.

        Parameters
        ----------
        nlags : int
            The longest lag, in steps.

        Returns
        -------
        ndarray
            The autocorrelations at lags 0 to ``nlags``.
        """
        nlags = check_count("nlags", nlags, 0)
        check_memory(10 * nlags, f"{nlags:,} lags")
        return self._forecaster.acf(nlags)

    @explains_other_spellings
    def simulate(
        self,
        nsimulations: int,
        repetitions: int | None = None,
        volume0: float | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Simulate paths of returns and volume.

        Parameters
        ----------
        nsimulations : int
            The number of steps.
        repetitions : int, optional
            The number of paths. If given, the columns get a second level that numbers them.
        volume0 : float, optional
            The volume before the first step. By default it is drawn from the stationary law.
            With a constant scale, it is split among the factors by their weights. With the
            adaptive scale, the paths start as if volume had long stayed at this level.
        rng : int or numpy.random.Generator, optional
            The seed or source of random numbers.

        Returns
        -------
        DataFrame
            A row for each step: its ``returns``, closing ``volume``, ``integrated_volume``, and
            the sum of its ``jumps``.

        Notes
        -----
        Gamma-OU paths are exact. So are IG-OU volumes; integrated volume and jumps have exact
        means, and variances within 0.1%. With the adaptive scale, integrated volume is ``dt``
        times the volume, and the jumps are its excess over the decayed factors.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess
        >>> process = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005])
        >>> process.simulate(250, repetitions=100, rng=0)["returns"].shape
        (250, 100)
        """
        start = None
        if volume0 is not None:
            start = self._forecaster.state_at(as_volume(check_number("volume0", volume0)))
        return simulated_table(self._forecaster, nsimulations, repetitions, rng, start=start)

    @explains_other_spellings
    def plot_simulation(
        self,
        nsimulations: int,
        *,
        rng: Seed = None,
        fig: Figure | None = None,
        panel: SimulationPanel | None = None,
        ax: Axes | None = None,
        title: str | bool = True,
    ) -> Figure:
        """Plot one simulated path.

        Parameters
        ----------
        nsimulations : int
            The number of steps.
        rng : int or numpy.random.Generator, optional
            The seed or source of random numbers.
        fig : Figure, optional
            An empty figure to draw on.
        panel : {"jumps", "volume", "volatility", "returns"}, optional
            One panel to draw alone.
        ax : Axes, optional
            The axes to draw that panel on.
        title : bool or str
            False leaves out the title, as for a journal, and text replaces it.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        dynamics = self._forecaster.dynamics
        name = f"a {dynamics.rates.size}-factor {dynamics.law.label} BNS process"
        figure = plot_path(self._forecaster, nsimulations, rng, name, Canvas(fig, panel, ax))
        return titled(figure, ax, title)


def as_volume(volume0: ArrayLike) -> Array:
    """Return the user's starting volumes as floats, or raise if one is negative or not finite."""
    values = np.asarray(volume0, dtype=float)
    valid = np.isfinite(values) & (values >= 0)
    if not valid.all():
        raise ValueError(f"volume0 must be finite and not negative; got {values[~valid][0]}.")
    return values


def simulated_table(
    forecaster: Forecaster,
    steps: int,
    repetitions: int | None,
    rng: Seed,
    *,
    start: State | None = None,
    effects_at: EffectsAt | None = None,
) -> pd.DataFrame:
    """Return simulated paths as the table of ``simulate``.

    Without ``repetitions`` there is one path, and one level of columns. Without a ``start``,
    paths begin in the stationary law.
    """
    steps = check_count("nsimulations", steps)
    count = 1 if repetitions is None else check_count("repetitions", repetitions)
    paths = forecaster.simulate(steps, count, start, as_generator(rng), effects_at)
    if repetitions is None:
        columns = pd.Index(_COLUMNS)
    else:
        columns = pd.MultiIndex.from_product([_COLUMNS, range(count)])
    values = np.concatenate([getattr(paths, name) for name in _COLUMNS])
    return pd.DataFrame(values.T, columns=columns, copy=False)


def plot_path(forecaster: Forecaster, steps: int, rng: Seed, name: str, canvas: Canvas) -> Figure:
    """Plot one stationary path's jumps, volume, volatility and returns. ``name`` is the model's."""
    path = simulated_table(forecaster, steps, repetitions=None, rng=rng)
    volume = np.append(path["volume"].iloc[0], path["volume"])
    volatility = forecaster.filter(Sample(path["returns"].to_numpy(), volume)).volatility
    panels = {
        "jumps": ("Jumps in volume", "sum of jumps", path["jumps"]),
        "volume": ("Volume", "volume", path["volume"]),
        "volatility": ("Volatility", "yearly volatility", volatility),
        "returns": ("Returns", "log return", path["returns"]),
    }
    names = list(panels) if path["volume"].notna().any() else ["volatility", "returns"]
    axes = canvas.grid(names, 1, (9, 8), f"Simulated from {name}", sharex=True)
    years = pd.Index(forecaster.dynamics.dt * np.arange(1, len(path) + 1), name="years")
    for ax, panel in zip(axes, names, strict=True):
        title, unit, values = panels[panel]
        ax.plot(years, values, color=DATA_COLOR, lw=THIN)
        ax.set(title=title, ylabel=unit)
        label_time(ax, years)
    return canvas.done()
