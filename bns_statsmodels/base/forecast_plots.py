"""Plots of a fit's forecasts. Each returns its figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..dates.labels import as_dates
from ..forecast.forecast import Forecast
from ..render.canvas import (
    BAND_COLOR,
    DATA_COLOR,
    MODEL_COLOR,
    THIN,
    finish_axes,
    label_time,
    legend_above,
    single_axes,
)
from ..render.time_axis import time_axis, with_breaks
from .fit_plots import sample_axis, subject_of
from .fitted import FittedModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHADE_BY_COVERAGE = {0.5: "#2171b5", 0.9: "#7db8da", 0.98: "#d3e4f3"}
_FEWEST_RECENT = 20  # returns that are shown before a fan


def fan(
    model: FittedModel, forecast: Forecast, cumulative: bool, method: str, ax: Axes | None
) -> Figure:
    """Plot the recent returns, followed by the forecast's mean within nested intervals."""
    sample = model.filtered.sample
    subject = subject_of(model.spec)
    future = _fan_table(forecast, cumulative, method)
    recent = pd.Series(sample.transitions.returns, sample_axis(sample))
    recent = recent.iloc[-max(2 * len(future), _FEWEST_RECENT) :]
    if as_dates(future.index) is None:
        steps = np.arange(1 - recent.size, len(future) + 1)
        name = f"{subject.time.plural} from the last observation"
        axis = pd.Index(subject.time.per_step * steps, name=name)
        recent.index = axis[: recent.size]
        future.index = axis[recent.size :]
    else:
        future.index = time_axis(future.index)
    if cumulative:
        # The fan opens from the last observation, which is the zero of the vertical axis.
        recent = recent.cumsum() - recent.sum()
        future = pd.concat([pd.DataFrame(0.0, recent.index[-1:], future.columns), future])
    recent = with_breaks(recent)
    future = with_breaks(future)

    quantity = "cumulative log return" if cumulative else "log return"
    ax = single_axes(ax, subject.name, f"Forecast of the {quantity}, with {method} quantiles")
    ax.plot(recent.index, recent, color=DATA_COLOR, lw=1, label="observed")
    for depth, (coverage, shade) in enumerate(_SHADE_BY_COVERAGE.items()):
        ax.fill_between(
            future.index,
            future[f"lower {coverage}"].to_numpy(),
            future[f"upper {coverage}"].to_numpy(),
            color=shade,
            lw=1,
            zorder=1 - depth / 10,
            label=f"{coverage:.0%} interval",
        )
    ax.plot(future.index, future["mean"], color="black", lw=1.2, ls="--", label="mean")
    ax.set_ylabel(quantity)
    legend_above(ax)
    label_time(ax, recent.index)
    return finish_axes(ax)


def _fan_table(forecast: Forecast, cumulative: bool, method: str) -> pd.DataFrame:
    """Return the ``mean`` of each step, and the ends of its intervals, such as ``lower 0.9``."""
    tails = {coverage: (1 - coverage) / 2 for coverage in _SHADE_BY_COVERAGE}
    levels = {f"lower {coverage}": tail for coverage, tail in tails.items()}
    levels |= {f"upper {coverage}": 1 - tail for coverage, tail in tails.items()}
    ends = forecast.quantiles(list(levels.values()), cumulative, method)
    mean, _ = forecast.mean_and_variance(cumulative)
    return pd.DataFrame(ends.T, forecast.index, list(levels)).assign(mean=mean)


def term_structure(model: FittedModel, forecast: Forecast, ax: Axes | None) -> Figure:
    """Plot the forecast of yearly volatility against the horizon, with the sample's average."""
    dt = model.spec.dt
    past = np.nanstd(model.filtered.scored_returns) / np.sqrt(dt)
    subject = subject_of(model.spec)
    steps = np.arange(1, forecast.index.size + 1)
    _, cumulative_variance = forecast.mean_and_variance(cumulative=True)
    over_horizon = np.sqrt(cumulative_variance / steps / dt)
    at_end = np.sqrt(forecast.moments.variance / dt)

    ax = single_axes(ax, subject.name, "Forecast of yearly volatility, by horizon")
    horizons = subject.time.per_step * steps
    marker = "o" if steps.size < 3 else None
    ax.plot(horizons, at_end, color=BAND_COLOR, lw=THIN, alpha=0.7, label="at the horizon's end")
    ax.plot(
        horizons,
        over_horizon,
        color=MODEL_COLOR,
        lw=1.8,
        marker=marker,
        label="over the whole horizon",
    )
    ax.axhline(past, color=DATA_COLOR, ls="--", lw=1, label="past average")
    ax.set(xlabel=f"horizon ({subject.time.plural})", ylabel="yearly volatility")
    legend_above(ax)
    return finish_axes(ax)
