"""The news impact curve: the next step's variance against today's return."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..render.canvas import (
    BAND_COLOR,
    DATA_COLOR,
    MODEL_COLOR,
    finish_axes,
    legend_above,
    single_axes,
)
from ..sample.bars import Bars
from ..sample.sample import Sample
from .fit_plots import subject_of
from .fitted import FittedModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHOCKS = np.linspace(-4, 4, 25)  # in standard deviations of today's return
_USUAL_VOLUME = "volume as expected"
# Much less volume would pass for a short trading day, which the filter sets aside.
_VOLUME_RATIOS = {"50% more": 1.5, _USUAL_VOLUME: 1.0, "25% less": 0.75}
_STYLES: dict[str, dict[str, Any]] = {
    _USUAL_VOLUME: {"color": MODEL_COLOR, "lw": 1.8},
    "50% more": {"color": BAND_COLOR, "ls": "--"},
    "25% less": {"color": DATA_COLOR, "ls": ":"},
}


def curves(fitted: FittedModel) -> pd.DataFrame:
    """Return the next variance by today's return, with a column for each case of today's volume.

    Each figure comes from the filter itself, so the curves show its caps on wild moves too.
    """
    sample = fitted.filtered.sample
    today = sample.positions[-1]
    sample = sample.section(0, today + 1)
    expected = fitted.filtered.fitted
    returns = expected.mean[today] + np.sqrt(expected.variance[today]) * _SHOCKS
    ratios = _VOLUME_RATIOS if sample.has_volume else {_USUAL_VOLUME: np.nan}

    def next_variance(today_return: float, volume: float) -> float:
        changed = _with_last_step(sample, today_return, volume)
        forecast = fitted.on_sample(changed, applied=True, training=None).forecast(1)
        return forecast.moments.variance.item()

    columns = {
        case: [next_variance(value, ratio * expected.volume[today]) for value in returns]
        for case, ratio in ratios.items()
    }
    return pd.DataFrame(columns, returns)


def _with_last_step(sample: Sample, last_return: float, last_volume: float) -> Sample:
    """Return a copy of the sample with its last return and volume replaced.

    That step's bar and realized variance become NaN, so that the return alone is its news.
    """

    def ending_with(values: Array, last: float) -> Array:
        return np.append(values[:-1], last)

    bars = sample.bars
    realized = sample.realized
    return replace(
        sample,
        returns=ending_with(sample.returns, last_return),
        volume=ending_with(sample.volume, last_volume),
        bars=None if bars is None else Bars(*(ending_with(part, np.nan) for part in bars)),
        realized=None if realized is None else ending_with(realized, np.nan),
    )


def plot(fitted: FittedModel, ax: Axes | None) -> Figure:
    """Plot the news impact curves."""
    table = curves(fitted)
    ax = single_axes(ax, subject_of(fitted.spec).name, "News impact, at the end of the sample")
    for case, style in _STYLES.items():
        if case in table:
            ax.plot(table.index, table[case], label=case, **style)
    ax.set(xlabel="today's log return", ylabel="variance of the next return")
    ax.locator_params(axis="x", nbins=6)
    if fitted.sample.has_volume:
        legend_above(ax)
    return finish_axes(ax)
