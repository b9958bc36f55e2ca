"""Figures and axes. matplotlib is imported only when a plot is asked for.

A plot of one panel gets its axes from ``single_axes``, and ends with ``finish_axes``. A plot of
several gets them from ``Canvas.grid``, and ends with ``Canvas.done``. Sizes of figures are in
inches.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
import pandas as pd

from .._checks import check_choice, check_flag, import_extra
from .time_units import TimeUnit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The colours of all plots. A number is matplotlib's shade of grey, from 0 for black.
DATA_COLOR = "0.35"  # what was observed
MODEL_COLOR = "tab:red"  # what the model says
BAND_COLOR = "tab:blue"  # intervals, and second series
FAINT_COLOR = "0.65"  # what was observed, where it lies behind the model
THIN = 0.6  # the width in points of the line of a long series

_SINGLE_PANEL_SIZE = (8, 4.4)
_NARROW_INCHES = 4.6  # a panel narrower than this gets small type
_SMALL_FONT = 8  # points
_SMALL_TITLE_FONT = 9
_LETTERS_PER_INCH = 11.5  # roughly, of a narrow panel's title or of a wide panel's legend
_LARGE_NUMBER_SUFFIXES = ((1e12, " tn"), (1e9, " bn"), (1e6, " m"))

_Y_AXIS_INCHES = 0.8  # of a panel's width, taken by the vertical axis's labels
_SMALL_FONT_GAIN = 1.4  # how many more letters fit in a legend in small type
_LEGEND_KEY_LETTERS = 6  # the width of the sample of a line, and of the gaps around it
# The room that is added above the data for a legend, as shares of the vertical range.
_LEGEND_MARGIN = 0.1
_LEGEND_ROW_HEIGHT = 0.15

_TIME_TICKS_PER_INCH = 1.4
_TIME_TICK_LIMITS = (5, 8)  # the least and the greatest cap on their number


class Subject(NamedTuple):
    """What a plot is of: the ``name`` of the asset and the model, and their unit of ``time``."""

    name: str
    time: TimeUnit


class Canvas:
    """Where a plot of several panels goes: a whole figure, or one panel on its own axes.

    Parameters
    ----------
    fig : Figure or None
        The user's figure for the whole plot. With None, a new one is made.
    panel : str or None
        The name of the only panel to draw. With None, all are drawn.
    ax : Axes or None
        The user's axes for that panel. With None, new ones are made.

    Attributes
    ----------
    whole : bool
        Whether all the panels are drawn.
    """

    def __init__(self, fig: Figure | None, panel: str | None, ax: Axes | None) -> None:
        """Check the user's arguments. Nothing is drawn until ``grid`` is called."""
        self.whole = panel is None and ax is None
        if fig is not None and not self.whole:
            raise ValueError("Pass fig for the whole plot, or panel and ax for one of its panels.")
        if fig is not None and not hasattr(fig, "subplots"):
            raise TypeError("fig must be a matplotlib Figure. To draw on axes, pass panel and ax.")
        self._fig = fig
        self._panel = panel
        self._ax = ax
        self._visible_axes: list[Axes] = []

    def grid(
        self,
        names: Sequence[str],
        columns: int,
        size: tuple[float, float],
        title: str,
        sharex: bool = False,
    ) -> list[Any]:
        """Return axes for each of the panels ``names``, row by row.

        In a whole figure, any axes that are left over in the last row follow them. The other
        arguments apply only to a whole figure: its number of ``columns``, its width and height if
        it is new, its ``title``, and whether the panels share their horizontal axis.
        """
        if not self.whole:
            return self._axes_for_one_panel(names)
        if self._fig is None:
            self._fig = _new_figure(size)
        self._fig.suptitle(escape_dollars(title), fontweight="bold", wrap=True)
        rows = math.ceil(len(names) / columns)
        axes = self._fig.subplots(rows, columns, sharex=sharex, squeeze=False)
        self._visible_axes = [_with_plain_ticks(ax) for ax in axes.flat]
        return self._visible_axes

    def _axes_for_one_panel(self, names: Sequence[str]) -> list[Axes]:
        """Return axes for each panel, of which only the chosen one's are visible.

        The others are on a figure that is never shown, so a plot can always draw all its panels.
        """
        chosen = check_choice("panel", self._panel, names)
        ax = single_axes(self._ax, subject="", title="")
        hidden_figure = import_extra("matplotlib.figure", "plot").Figure()
        self._fig = _figure_of(ax)
        self._visible_axes = [ax]
        return [ax if name == chosen else hidden_figure.add_subplot() for name in names]

    def done(self) -> Figure:
        """Return the finished figure, after fitting each panel's text to its width."""
        for ax in self._visible_axes:
            finish_axes(ax)
        return cast("Figure", self._fig)  # ``grid`` has set it


def single_axes(ax: Axes | None, subject: str, title: str) -> Axes:
    """Return the axes for a plot of one panel: the user's ``ax``, or new ones if that is None.

    They are headed by ``subject``, which may hold the user's text, and below it by ``title``.
    """
    if ax is None:
        ax = _new_figure(_SINGLE_PANEL_SIZE).subplots()
    if not hasattr(ax, "plot"):
        raise TypeError("This plot has one panel, so ax must be a matplotlib Axes.")
    ax.set_title(f"{escape_dollars(subject)}\n{title}".strip())
    return _with_plain_ticks(ax)


def finish_axes(ax: Axes) -> Figure:
    """Return the axes' figure, after shrinking their text if they are as narrow as a column."""
    inches = _width_in_inches(ax)
    if inches < _NARROW_INCHES:
        _shrink_text(ax, inches)
    return _figure_of(ax)


def titled(figure: Figure, ax: Axes | None, title: str | bool) -> Figure:
    """Return the figure with its title replaced by a string, kept if True, or removed if False.

    ``ax`` is the user's axes, if the plot was drawn on any. Several panels keep their headings.
    """
    if not isinstance(title, str) and check_flag("title", title):
        return figure
    text = escape_dollars(title) if isinstance(title, str) else ""
    if ax is not None:
        ax.title.set_text(text)
    elif figure.texts:  # the title over several panels
        figure.suptitle(text, fontweight="bold", wrap=True, in_layout=bool(text))
    else:
        figure.axes[0].title.set_text(text)
    return figure


def escape_dollars(text: str) -> str:
    """Return text with its dollar signs escaped, which matplotlib would read as mathematics."""
    return text.replace("$", r"\$")


def legend_above(ax: Axes) -> None:
    """Add a legend in as few rows as fit, and raise the top of the axes to clear the data."""
    _handles, labels = ax.get_legend_handles_labels()
    inches = _width_in_inches(ax)
    if inches < _NARROW_INCHES:
        letters_per_inch = _LETTERS_PER_INCH * _SMALL_FONT_GAIN
        style = {"fontsize": _SMALL_FONT, "handlelength": 1.2, "labelspacing": 0.2}
    else:
        letters_per_inch = _LETTERS_PER_INCH
        style = {}
    room = (inches - _Y_AXIS_INCHES) * letters_per_inch
    columns = len(labels)
    while columns > 1 and _legend_width(labels, columns) > room:
        columns -= 1
    rows = math.ceil(len(labels) / columns)

    scale = ax.yaxis.get_transform()  # which may be a log
    low, high = scale.transform(np.array(ax.get_ylim()))
    high += (high - low) * (_LEGEND_MARGIN + _LEGEND_ROW_HEIGHT * rows)
    bottom, top = scale.inverted().transform(np.array([low, high]))
    ax.set_ylim(bottom, top)
    ax.legend(
        loc="upper right",
        ncols=columns,
        frameon=False,
        borderaxespad=0.1,
        columnspacing=1.2,
        **style,
    )


def label_time(ax: Axes, index: pd.Index) -> None:
    """Mark the horizontal axis with dates, or for any other index with numbers and its name."""
    most_ticks = int(np.clip(_TIME_TICKS_PER_INCH * _width_in_inches(ax), *_TIME_TICK_LIMITS))
    if isinstance(index, pd.DatetimeIndex):
        dates = import_extra("matplotlib.dates", "plot")
        locator = dates.AutoDateLocator(minticks=2, maxticks=most_ticks)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        ax.locator_params(axis="x", nbins=most_ticks - 1)
        # Of panels that share the axis, only the lowest has tick labels, and needs the name.
        ax.set_xlabel(index.name, visible=bool(ax.get_xticklabels()))


def _new_figure(size: tuple[float, float]) -> Figure:
    """Return an empty figure of this width and height."""
    pyplot = import_extra("matplotlib.pyplot", "plot")
    from .figure import ShownOnce  # only now, as it imports matplotlib

    return pyplot.figure(figsize=size, layout="constrained", FigureClass=ShownOnce)


def _figure_of(ax: Axes) -> Figure:
    """Return the figure that holds the axes. If that is a user's subfigure, it serves as one."""
    return cast("Figure", ax.figure)


def _tick_label(value: float, position: float | None = None) -> str:
    """Return a tick's label, such as "2.5 m". matplotlib also passes the unused ``position``."""
    suffix = ""
    for size, abbreviation in _LARGE_NUMBER_SUFFIXES:
        if abs(value) >= size:
            value = value / size
            suffix = abbreviation
            break
    digits = f"{value:,.6g}".replace("e-0", "e-")
    return digits.replace("-", "\N{MINUS SIGN}") + suffix


def _with_plain_ticks(ax: Axes) -> Axes:
    """Return the axes with ticks such as "2.5 m", in place of matplotlib's offset or "1e6"."""
    ax.yaxis.set_major_formatter(_tick_label)
    ax.xaxis.set_major_formatter(_tick_label)
    return ax


def _width_in_inches(ax: Axes) -> float:
    """Return the width of a panel with its labels, which is its share of the figure's width."""
    grid_cells = ax.get_subplotspec()
    if grid_cells is None:  # the user placed the axes by their coordinates
        share = ax.get_position().width
    else:
        share = len(grid_cells.colspan) / grid_cells.get_gridspec().ncols
    return share * ax.figure.bbox.width / ax.figure.dpi


def _shrink_text(ax: Axes, inches: float) -> None:
    """Set a narrow panel's text in small type, and wrap its title to a width of ``inches``."""
    letters = int(_LETTERS_PER_INCH * inches)
    title_lines = [textwrap.fill(line, letters) for line in ax.get_title().splitlines()]
    ax.set_title("\n".join(title_lines), fontsize=_SMALL_TITLE_FONT)
    ax.tick_params(labelsize=_SMALL_FONT)
    ticker = import_extra("matplotlib.ticker", "plot")
    # Ticks at fixed places are labelled with words, which would run into each other.
    if isinstance(ax.xaxis.get_major_locator(), ticker.FixedLocator):
        for label in ax.get_xticklabels():
            label.set(rotation=30, ha="right", rotation_mode="anchor")
    for label in (ax.xaxis.label, ax.yaxis.label, ax.xaxis.get_offset_text()):
        label.set_fontsize(_SMALL_FONT)


def _legend_width(labels: Sequence[str], columns: int) -> int:
    """Return the width in letters of a legend whose labels fill so many columns in turn."""
    return sum(
        max(map(len, column)) + _LEGEND_KEY_LETTERS for column in np.array_split(labels, columns)
    )
