"""The plots of a backtest."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import pandas as pd

from .._checks import check_choice
from ..render.canvas import (
    BAND_COLOR,
    DATA_COLOR,
    MODEL_COLOR,
    THIN,
    escape_dollars,
    finish_axes,
    label_time,
    legend_above,
    single_axes,
)
from ..render.time_axis import time_axis, with_breaks
from .backtest import Backtest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LOSS_NAMES = {
    "qlike": "QLIKE",
    "squared_error": "squared error",
    "tick": "tick loss",
    "fissler_ziegel": "Fissler-Ziegel loss",
}
_LINE_STYLES = ("-", "--", "-.", ":")  # which tell the rivals apart in a journal without colour


def plot_breaches(backtest: Backtest, method: str, ax: Axes | None) -> Figure:
    """Plot the outcomes against one method's value at risk, and mark each breach."""
    request = backtest.plan.request
    table = with_breaks(backtest.forecasts.set_axis(time_axis(backtest.forecasts.index)))
    limit = table[f"value_at_risk_{check_choice('method', method, backtest.methods)}"]
    if limit.isna().all():
        raise ValueError("The window is too short for empirical quantiles. Use method='model'.")
    outcomes = table["returns"]
    breaches = outcomes[request.loss_sign * outcomes > limit]
    kind = f"{method}, short" if request.side == "short" else method
    label = f"{100 * request.alpha:g}% value at risk ({kind})"

    ax = single_axes(ax, backtest.name, f"Backtest: {backtest.quantity}s against the value at risk")
    ax.plot(outcomes.index, outcomes, ".", color=DATA_COLOR, ms=2.5, label=backtest.quantity)
    ax.plot(limit.index, request.loss_sign * limit, color=BAND_COLOR, lw=1, label=label)
    ax.plot(
        breaches.index,
        breaches,
        "o",
        color=MODEL_COLOR,
        ms=5,
        label=f"breach ({breaches.size})",
    )
    ax.set_ylabel(backtest.quantity)
    legend_above(ax)
    label_time(ax, outcomes.index)
    return finish_axes(ax)


def plot_leads(leads: pd.DataFrame, subject: str, loss: str, ax: Axes | None) -> Figure:
    """Plot the running sum of each column of ``leads``, a rival's loss minus the model's."""
    sums = leads.cumsum().set_axis(time_axis(leads.index))
    ax = single_axes(
        ax, subject, "Its lead over each rival: a rising line means that it is winning"
    )
    for (rival, line), style in zip(sums.items(), cycle(_LINE_STYLES), strict=False):
        ax.plot(line.index, line, style, lw=1.4, label=f"against {escape_dollars(str(rival))}")
    ax.axhline(0, color=DATA_COLOR, lw=THIN)
    ax.set_ylabel(f"rival's {_LOSS_NAMES[loss]} minus ours, summed")
    legend_above(ax)
    label_time(ax, sums.index)
    return finish_axes(ax)
