"""The plot of a portfolio's contributions to risk."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..render.canvas import (
    BAND_COLOR,
    DATA_COLOR,
    MODEL_COLOR,
    escape_dollars,
    finish_axes,
    single_axes,
)
from .report import RiskFigures, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_contributions(figures: RiskFigures, ax: Axes | None) -> Figure:
    """Plot the largest contributions to the value at risk at the last horizon, as bars."""
    request = figures.request
    parts = figures.largest_contributions()["value_at_risk"]
    span = figures.time.span(request.longest_horizon)
    title = f"{percent(request.alpha)} value at risk over {span}: {figures.money(parts.sum())}"
    is_hedge = parts < 0
    heights = -np.arange(parts.size)

    ax = single_axes(ax, f"Portfolio on {figures.date}", title)
    ax.barh(heights, parts, color=np.where(is_hedge, BAND_COLOR, MODEL_COLOR))
    ax.axvline(0, color=DATA_COLOR, lw=0.8)
    ax.yaxis.set_major_formatter(lambda height, _: escape_dollars(parts.index[-round(height)]))
    ax.set_yticks(heights)
    ax.locator_params(axis="x", nbins=4)
    label = f"contribution, in {figures.book.currency or 'money'}"
    ax.set_xlabel(f"{label}; a hedge's is negative" if is_hedge.any() else label)
    return finish_axes(ax)
