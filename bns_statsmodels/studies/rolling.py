"""Fits over moving windows."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_count
from .._messages import show
from .._outcome import Outcome
from .._parallel import Workers
from .._typing import Array, Numeric
from ..base.arguments import as_fixed, describe_cov_options
from ..base.fit import Fit
from ..base.fit_plots import subject_of
from ..base.model import VolumeModel
from ..base.specification import Specification
from ..paper import explicit
from ..paper.batches import (
    can_be_batched,
    compute_jackknife_errors,
    explicit_standard_errors,
    iterate_window_blocks,
    uses_jackknife,
)
from ..paper.model import PaperSpecification
from ..paper.sample_moments import SampleMoments, window_moments
from ..render.blocks import Block
from ..render.canvas import Canvas, titled
from ..render.summaries import TableSummary
from ..stats.intervals import half_widths_of, within_domains
from ..stats.jackknife import count_blocks, get_jackknife_df
from . import parameter_plots
from .estimates import Estimates, FitTable, stacked
from .results import StudyResults
from .windows import Windows, specification_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WINDOWS_PER_TASK = 2**14


class _WindowFits(NamedTuple):
    """The windows' estimates, a function that gives their standard errors, and the errors' df."""

    estimates: Estimates
    standard_errors: Callable[[], Array]
    df: Numeric


class RollingResults(StudyResults):
    """The results of :func:`rolling_fit`. Each row is labelled by its window's last date."""

    def __init__(
        self, spec: Specification, windows: Windows, fits: _WindowFits, options: dict[str, Any]
    ) -> None:
        super().__init__(FitTable(fits.estimates, windows.labels(windows.stops), spec.param_names))
        self._fits = fits
        self._window = str(windows)
        self._covariance = describe_cov_options(options)
        self._domains = spec.get_interval_domains(uses_jackknife(options))
        # Without the data, which a table of estimates should not keep alive.
        self._spec = spec.with_sample(spec.sample.emptied())

    def _standard_errors(self) -> Array:
        """Return a row of standard errors for each window."""
        return self._fits.standard_errors()

    def _compute_intervals(self, alpha: float) -> tuple[Array, Array]:
        """Return the lower and the upper ends of each window's intervals."""
        half_widths = half_widths_of(self.bse.to_numpy(), self._fits.df, alpha)
        return within_domains(self._domains, self.params.to_numpy(), half_widths)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each window's confidence intervals, as its own fit would give them.

        Parameters
        ----------
        alpha : float
            One minus the coverage of the intervals.

        Returns
        -------
        DataFrame
            A row for each window. As for statsmodels' rolling regression, the columns have two
            levels: the parameter, and ``lower`` or ``upper``.
        """
        ends = np.stack(self._compute_intervals(alpha), axis=-1).reshape(len(self.params), -1)
        columns = pd.MultiIndex.from_product([self.params.columns, ["lower", "upper"]])
        return pd.DataFrame(ends, self.params.index, columns)

    def summary(self) -> TableSummary:
        """Return the range of each estimate over the windows.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, shows in Jupyter, and has ``as_latex``, ``as_html`` and ``as_csv``.
        """
        params = self.params
        table = params.quantile([0, 0.5, 1]).set_axis(["min", "median", "max"]).T
        table["last"] = params.iloc[-1]
        table["median std err"] = self.bse.quantile(0.5)
        facts = [
            ("Window", self._window),
            ("First ends", show(params.index[0])),
            ("Last ends", show(params.index[-1])),
            ("Covariance", self._covariance),
        ]
        notes = self._table.failure_notes("are NaN")
        return TableSummary(
            self._table.report("Rolling Fit Results", facts, [Block.of_frame(table)], notes)
        )

    def plot(
        self,
        alpha: float = 0.05,
        fig: Figure | None = None,
        *,
        panel: str | None = None,
        ax: Axes | None = None,
        title: str | bool = True,
    ) -> Figure:
        """Plot each estimate over time, with its confidence interval.

        Parameters
        ----------
        alpha : float
            One minus the coverage of the intervals.
        fig : Figure, optional
            An empty figure to draw on.
        panel : str, optional
            The name of one parameter to draw alone.
        ax : Axes, optional
            The axes to draw that panel on.
        title : bool or str
            False leaves out the title, as for a journal, and text replaces it.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        lower, upper = self._compute_intervals(alpha)
        name = subject_of(self._spec).name
        label = f"{100 * (1 - alpha):g}% interval, covariance: {self._covariance}"
        figure = parameter_plots.over_time(
            self.params, lower, upper, label, name, Canvas(fig, panel, ax)
        )
        return titled(figure, ax, title)


def rolling_fit(
    model: VolumeModel,
    window: int,
    *,
    expanding: bool = False,
    step: int = 1,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **fit_options: Any,
) -> RollingResults:
    """Fit a model over moving windows.

    Parameters
    ----------
    model : BNSVolumeModel or MultiFactorBNSModel
        The model, built on the whole sample.
    window : int
        The number of observations in each fit, or in the first if ``expanding``.
    expanding : bool
        Whether every window begins with the sample.
    step : int
        The number of observations between the ends of windows.
    n_jobs : int, optional
        The number of joblib workers, or -1 for all. Needs the ``parallel`` extra.
    progress : bool, optional
        Whether to show a progress bar; by default, on a terminal and in a notebook.
    **fit_options
        Arguments of ``model.fit``. The explicit estimator with the default or model covariance
        uses running sums, so its cost hardly depends on the window. Others fit each one afresh.

    Returns
    -------
    RollingResults
        Its ``params`` and ``bse`` have a row for each window, labelled by the window's last date.

    Examples
    --------
    >>> from bns_statsmodels import BNSProcess, BNSVolumeModel, rolling_fit
    >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1001, rng=0)
    >>> rolling_fit(BNSVolumeModel(path["returns"], path["volume"]), 500).params.shape
    (501, 7)
    """
    check_count("step", step)
    spec = specification_of(model)
    windows = Windows.checked(spec, window, step, expanding)
    workers = Workers(n_jobs, progress)
    if isinstance(spec, PaperSpecification) and can_be_batched(fit_options):
        fits = _fit_by_running_sums(spec, windows, step, fit_options, workers)
    else:
        fits = _fit_one_by_one(spec, windows, fit_options, workers)
    return RollingResults(spec, windows, fits, fit_options)


def _fit_by_running_sums(
    spec: Specification, windows: Windows, step: int, options: dict[str, Any], workers: Workers
) -> _WindowFits:
    """Return the closed-form estimates of every ``step``-th window, without a fit of each.

    They come from running sums of the sample's moments. The standard errors are left to be
    computed on demand.
    """
    fixed = as_fixed(options.get("fixed"), explicit.FIXABLE)
    moments = window_moments(spec.sample.transitions, windows.size, windows.expanding)
    mean = moments.mean[::step]
    cov = moments.cov[::step]
    tasks = []
    for first in range(0, len(mean), _WINDOWS_PER_TASK):
        rows = slice(first, first + _WINDOWS_PER_TASK)
        tasks.append((SampleMoments(mean[rows], cov[rows]), spec.law, spec.dt, fixed))
    solved = workers.run(explicit.solve, tasks, "rolling_fit")
    estimates = Estimates.joined([Estimates(params, reasons) for params, reasons in solved])
    nobs = windows.stops if windows.expanding else windows.size
    if uses_jackknife(options):
        errors = partial(
            _compute_window_errors,
            spec,
            windows.stops,
            windows.size,
            windows.expanding,
            estimates.params,
            fixed,
        )
        return _WindowFits(
            estimates, errors, df=np.reshape(get_jackknife_df(count_blocks(nobs)), (-1, 1))
        )
    errors = partial(explicit_standard_errors, estimates.params, nobs, spec.law, spec.dt, fixed)
    return _WindowFits(estimates, errors, df=np.inf)


def _compute_window_errors(
    spec: Specification,
    stops: Array,
    window: int,
    expanding: bool,
    params: Array,
    fixed: dict[str, float],
) -> Array:
    """Return the jackknife standard errors of the explicit estimates ``params`` of the windows."""
    batches = iterate_window_blocks(spec.sample.transitions, stops, window, expanding)
    return compute_jackknife_errors(batches, params, spec.law, spec.dt, fixed)


def _fit_one_by_one(
    spec: Specification, windows: Windows, options: dict[str, Any], workers: Workers
) -> _WindowFits:
    """Return the estimates of all windows, from a fit of each."""
    tasks = [(spec, windows, stop, options) for stop in windows.stops]
    fits = workers.run(fit_window, tasks, "rolling_fit")
    width = len(spec.param_names)
    errors = stacked(fits, "bse", width)
    return _WindowFits(Estimates.of_fits(fits, width), errors.copy, stacked(fits, "df", width))


def fit_window(
    spec: Specification, windows: Windows, stop: int, options: dict[str, Any]
) -> Outcome[Fit]:
    """Return the fit of the window that ends at ``stop``, or the reason why there is none."""
    return spec.with_sample(windows.section(stop)).try_fit(options)
