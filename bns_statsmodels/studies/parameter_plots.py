"""Plots of many fits, with a panel for each parameter. Each returns its figure."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from .._typing import Array
from ..render.canvas import (
    BAND_COLOR,
    MODEL_COLOR,
    Canvas,
    escape_dollars,
    label_time,
    legend_above,
)
from ..render.time_axis import time_axis, with_breaks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def over_time(
    params: pd.DataFrame, lower: Array, upper: Array, label: str, name: str, canvas: Canvas
) -> Figure:
    """Plot each estimate by its window's end, in a band from ``lower`` to ``upper``.

    ``label`` describes the band, and ``name`` is that of the asset and the model.
    """
    axis = time_axis(params.index)
    estimates, lowers, uppers = (
        with_breaks(pd.DataFrame(values, axis)) for values in (params.to_numpy(), lower, upper)
    )
    when = estimates.index
    axes = _parameter_axes(params.columns, f"{name}, on moving windows", canvas)
    for column, ax in zip(estimates, axes, strict=False):
        band = lowers[column], uppers[column]
        ax.fill_between(when, *band, color=BAND_COLOR, alpha=0.25, lw=0, label=label)
        ax.plot(
            when, estimates[column], color=BAND_COLOR, lw=1, label="estimate, by the window's end"
        )
        label_time(ax, when)
    _add_legend(axes, canvas)
    return canvas.done()


def histograms(
    params: pd.DataFrame, truth: pd.Series, sd: Array, title: str, canvas: Canvas
) -> Figure:
    """Plot a histogram of each estimate against a normal density with that ``truth`` and ``sd``."""
    axes = _parameter_axes(params.columns, title, canvas)
    for ax, values, centre, spread in zip(axes, params.to_numpy().T, truth, sd, strict=False):
        ax.hist(values, 30, density=True, color=BAND_COLOR, alpha=0.5, label="estimates")
        x = centre + spread * np.linspace(-4, 4, 200)
        ax.plot(
            x,
            stats.norm.pdf(x, centre, spread),
            color=MODEL_COLOR,
            label="asymptotic normal, model covariance",
        )
        ax.set_ylabel("density")
        ax.locator_params(axis="x", nbins=4)
    _add_legend(axes, canvas)
    return canvas.done()


def _parameter_axes(param_names: pd.Index, title: str, canvas: Canvas) -> list[Axes]:
    """Return titled axes for the parameters, and in a whole figure blank ones for the legend."""
    names = [*param_names, "legend"] if canvas.whole else list(param_names)
    axes = canvas.grid(names, 2, (9.5, 0.3 + 2.1 * math.ceil(len(names) / 2)), title)
    for ax, name in zip(axes, param_names, strict=False):
        ax.set_title(escape_dollars(name))
    for ax in axes[param_names.size :]:
        ax.set_axis_off()
    return axes


def _add_legend(axes: list[Axes], canvas: Canvas) -> None:
    """Put one legend in a whole figure's last axes, or else one above each panel's data."""
    if canvas.whole:
        handles, labels = axes[0].get_legend_handles_labels()
        axes[-1].legend(handles, labels, loc="center", frameon=False)
        return
    for ax in axes:
        legend_above(ax)
