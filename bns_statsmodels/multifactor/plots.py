"""The plots that only the multi-factor model has. Each returns its figure."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..base.fit_plots import sample_axis, subject_of
from ..base.fitted import FittedModel
from ..render.blocks import format_number
from ..render.canvas import (
    BAND_COLOR,
    DATA_COLOR,
    THIN,
    Canvas,
    escape_dollars,
    label_time,
    legend_above,
)
from ..render.time_axis import with_breaks
from .seasonality import announcement_effects, seasonality_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BAR_WIDTH = 0.4


def factors(model: FittedModel, canvas: Canvas) -> Figure:
    """Plot each filtered factor of volume in a panel of its own, titled with its half-life."""
    sample = model.filtered.sample
    subject = subject_of(model.spec)
    frame = with_breaks(pd.DataFrame(model.filtered.factors[sample.rows], sample_axis(sample)))
    half_lives = model.forecaster.dynamics.half_lives
    _, volume_name = sample.names
    names = [f"factor_{k + 1}" for k in frame.columns]
    axes = canvas.grid(names, 1, (9, 1.3 + 2 * len(names)), subject.name, sharex=True)
    for k, ax in enumerate(axes):
        ax.plot(frame.index, frame[k], color=BAND_COLOR, lw=THIN)
        half_life = format_number(half_lives[k] * subject.time.per_step, 3)
        title = f"Factor {k + 1} of volume, with a half-life of {half_life} {subject.time.plural}"
        ax.set(title=title, ylabel=escape_dollars(volume_name))
        label_time(ax, frame.index)
    return canvas.done()


def seasonality(model: FittedModel, canvas: Canvas) -> Figure:
    """Plot the multipliers of each effect of the calendar, and of the coming announcements."""
    table = seasonality_table(model.origin, model.sample.has_volume)
    if table.empty:
        raise ValueError(
            "There is no calendar to plot. It needs daily or intraday dates, the adaptive scale, "
            "and seasonal=True or events."
        )
    coming = announcement_effects(model.origin)
    effects = [
        name for name in table.index.unique("effect") if name != "announcement" or coming.empty
    ]
    names = effects if coming.empty else [*effects, "announcement"]
    axes = canvas.grid(names, 1, (8, 0.8 + 2.3 * len(names)), subject_of(model.spec).name)
    for ax, effect in zip(axes, effects, strict=False):
        rows = table[table.index.get_level_values("effect") == effect].droplevel("effect")
        _draw_multipliers(ax, rows, most_labels=12 if canvas.whole else 7)
        ax.set_title(f"Calendar effects: {escape_dollars(effect)}")
    if not coming.empty:
        ax = axes[len(effects)]
        ax.bar(coming.index, coming - 1, bottom=1, color=BAND_COLOR, label="variance")
        ax.set_title("Recurring announcements in the next quarter")
        label_time(ax, coming.index)
    for ax in axes:
        ax.axhline(1, color=DATA_COLOR, lw=THIN)
        ax.set_ylabel("multiplier")
        legend_above(ax)
    return canvas.done()


def _draw_multipliers(ax: Axes, rows: pd.DataFrame, most_labels: int) -> None:
    """Draw bars, up or down from one, for the multipliers of the variance and of any volume."""
    places = np.arange(len(rows))
    has_volume = rows["volume"].notna().any()
    shift = _BAR_WIDTH / 2 if has_volume else 0
    ax.bar(
        places - shift,
        rows["variance"] - 1,
        _BAR_WIDTH,
        bottom=1,
        color=BAND_COLOR,
        label="variance",
    )
    if has_volume:
        ax.bar(
            places + shift,
            rows["volume"] - 1,
            _BAR_WIDTH,
            bottom=1,
            color=DATA_COLOR,
            label="volume",
        )
    stride = math.ceil(len(rows) / most_labels)
    ax.set_xticks(places[::stride], rows.index[::stride])
    ax.use_sticky_edges = False
