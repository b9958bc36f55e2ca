"""Plots that hold a fit against its data. Each returns its figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from .._checks import check_choice
from ..dates.clock import bar_length_in_days
from ..render.canvas import (
    BAND_COLOR,
    DATA_COLOR,
    FAINT_COLOR,
    MODEL_COLOR,
    THIN,
    Canvas,
    Subject,
    escape_dollars,
    finish_axes,
    label_time,
    legend_above,
    single_axes,
)
from ..render.time_axis import time_axis, with_breaks
from ..render.time_units import TimeUnit
from ..sample.sample import Sample
from ..stats.residual_tests import autocorrelation, check_lags, defined
from .fitted import FittedModel
from .specification import Specification

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Noisy series are dots, so that the predictions show through them.
_DOTS = {"ls": "", "marker": ".", "ms": 2.2, "color": DATA_COLOR, "alpha": 0.6}
_DEFAULT_ACF_LAGS = 100


def subject_of(spec: Specification) -> Subject:
    """Return the title and the unit of time of a model's plots.

    Without a name of its own, an asset goes by that of its prices or its returns.
    """
    sample = spec.sample
    returns_name, _ = sample.names
    asset = sample.asset or sample.price_column or returns_name
    name = spec.label if asset == "returns" else f"{asset}: {spec.label}"
    return Subject(name, TimeUnit.of(spec.dt, bar_length_in_days(sample.index)))


def sample_axis(sample: Sample) -> pd.Index:
    """Return the place of each observation on a plot's axis of time."""
    return time_axis(pd.RangeIndex(sample.nobs) if sample.labels is None else sample.labels)


def volatility(model: FittedModel, canvas: Canvas) -> Figure:
    """Plot the price, the volume, the returns within their predicted band, and the volatility."""
    filtered = model.filtered
    sample = model.sample
    subject = subject_of(model.spec)
    mean = filtered.fitted.mean[sample.rows]
    sd = np.sqrt(filtered.fitted.variance[sample.rows])
    columns = {
        "path": sample.transitions.returns.cumsum(),
        "volume": sample.transitions.closing,
        "returns": sample.transitions.returns,
        "lower": mean - 2 * sd,
        "upper": mean + 2 * sd,
        "given volume": filtered.volatility[sample.rows],
        "predicted": sd / np.sqrt(model.spec.dt),
    }
    frame = with_breaks(pd.DataFrame(columns, sample_axis(sample)))
    when = frame.index
    bar = subject.time.name if subject.time.per_step == 1 else "bar"
    _, volume_name = sample.names

    names = ["price", "volume", "returns", "volatility"]
    if frame["volume"].isna().all():
        names.remove("volume")
    axes = dict(zip(names, canvas.grid(names, 1, (9, 9), subject.name, sharex=True), strict=True))
    axes["price"].plot(when, frame["path"], color=DATA_COLOR, lw=1)
    axes["price"].set(title="Cumulative log return", ylabel="cumulative log return")
    if "volume" in axes:
        axes["volume"].plot(when, frame["volume"], color=DATA_COLOR, lw=THIN)
        axes["volume"].set(title="Volume", ylabel=escape_dollars(volume_name), ylim=(0, None))
        label = f"once the {bar}'s own volume is known"
        axes["volatility"].plot(when, frame["given volume"], **_DOTS, label=label)

    ax = axes["returns"]
    ax.plot(when, frame["returns"], **_DOTS, label="observed")
    lower, upper = frame[["lower", "upper"]].to_numpy().T
    ax.fill_between(
        when, lower, upper, color=BAND_COLOR, alpha=0.35, lw=0, label="predicted ± 2 sd"
    )
    ax.set(title="Returns", ylabel="log return")
    legend_above(ax)

    ax = axes["volatility"]
    ax.plot(when, frame["predicted"], color=BAND_COLOR, lw=0.8, label=f"predicted the {bar} before")
    ax.set(title="Volatility", ylabel="yearly volatility", ylim=(0, None))
    legend_above(ax)
    for ax in axes.values():
        label_time(ax, when)
    return canvas.done()


def diagnostics(model: FittedModel, lags: int | None, series: str, canvas: Canvas) -> Figure:
    """Plot the residuals or the returns, their normal quantiles, and two autocorrelations."""
    sample = model.filtered.sample
    subject = subject_of(model.spec)
    if check_choice("series", series, ("resid", "returns", "volume")) == "resid":
        name = "residuals"
        values = model.filtered.residuals("end")[sample.rows]
    elif series == "volume":
        name = "volume residuals"
        values = model.get_volume_residuals()[sample.rows]
    else:
        name = "returns"
        values = sample.transitions.returns
    lags = check_lags(lags, values)
    over_time = with_breaks(pd.Series(values, sample_axis(sample)))
    values = defined(values)

    names = ("series", "normal", "acf", "squares_acf")
    time_ax, normal_ax, *acf_axes = canvas.grid(names, 2, (9.5, 6.8), subject.name)
    time_ax.plot(over_time.index, over_time, color=DATA_COLOR, lw=THIN)
    time_ax.set(title=name.capitalize(), ylabel=name)
    label_time(time_ax, over_time.index)

    (normal, ordered), (slope, intercept, _) = stats.probplot(values)
    normal_ax.plot(normal, ordered, ".", color=DATA_COLOR, ms=4)
    normal_ax.plot(normal, intercept + slope * normal, color=MODEL_COLOR, lw=1)
    normal_ax.set(title="Normal probability plot", xlabel="normal quantile", ylabel=name)

    times = subject.time.per_step * np.arange(1, lags + 1)
    band = stats.norm.ppf(0.975) / np.sqrt(values.size)
    for ax, power, title in zip(acf_axes, (1, 2), (name, f"squared {name}"), strict=True):
        ax.axhspan(-band, band, color=BAND_COLOR, alpha=0.2, lw=0, label="95% band")
        ax.vlines(times, 0, autocorrelation(values**power, lags), color=DATA_COLOR)
        ax.axhline(0, color=DATA_COLOR, lw=THIN)
        ax.set(
            title=f"Autocorrelation of {title}",
            xlabel=f"lag ({subject.time.plural})",
            ylabel="autocorrelation",
        )
        legend_above(ax)
    return canvas.done()


def density(model: FittedModel, canvas: Canvas) -> Figure:
    """Plot the model's density of returns against a kernel estimate, on a plain and a log scale."""
    returns = model.filtered.sample.transitions.returns
    title = subject_of(model.spec).name
    centre_ax, tails_ax = canvas.grid(("density", "tails"), 2, (9.5, 4.2), title)
    # Silverman's bandwidth, from a spread that outliers do not inflate.
    spread = stats.iqr(returns, scale="normal") or returns.std()
    kernel = stats.gaussian_kde(returns, 0.9 * spread / returns.std() * returns.size**-0.2)
    for ax, (low, high) in (
        (centre_ax, np.quantile(returns, [0.002, 0.998])),
        (tails_ax, (returns.min(), returns.max())),
    ):
        x = np.linspace(low, high, 400)
        ax.plot(x, kernel(x), color=DATA_COLOR, label="data (kernel estimate)")
        ax.plot(x, np.exp(model.forecaster.log_density(x)), "--", color=MODEL_COLOR, label="model")
        ax.set(xlabel="log return", ylabel="density")
        ax.locator_params(axis="x", nbins=6)
    (peak,) = kernel(np.median(returns))
    centre_ax.set(title="Density of returns", ylim=(0, None))
    tails_ax.set(
        title="Tails of the density, on a log scale",
        yscale="log",
        ylim=(peak / returns.size / 5, 2 * peak),
    )
    legend_above(centre_ax)
    legend_above(tails_ax)
    return canvas.done()


def volume_acf(model: FittedModel, lags: int | None, ax: Axes | None) -> Figure:
    """Plot the model's autocorrelation of volume against the data's."""
    sample = model.filtered.sample
    sample.check_volume()
    subject = subject_of(model.spec)
    if lags is None:
        lags = min(_DEFAULT_ACF_LAGS, sample.nobs // 2)
    lags = check_lags(lags, sample.volume)
    ax = single_axes(ax, subject.name, "Autocorrelation of volume")
    times = subject.time.per_step * np.arange(lags + 1)
    ax.vlines(times[1:], 0, autocorrelation(sample.volume, lags), color=FAINT_COLOR, label="data")
    ax.plot(times, model.forecaster.acf(lags), color=MODEL_COLOR, label="model")
    ax.axhline(0, color=DATA_COLOR, lw=THIN)
    ax.set(xlabel=f"lag ({subject.time.plural})", ylabel="autocorrelation")
    ax.legend(loc="upper right", frameon=False)
    return finish_axes(ax)
