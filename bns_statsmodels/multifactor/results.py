"""The results of the multi-factor model, and the fitted model that is their core."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._typing import FrameOrArray
from ..base.fitted import FittedModel, SummaryText
from ..base.process import Process
from ..base.results import VolumeResults
from ..process.dynamics import volume_param_names
from ..render.canvas import Canvas, titled
from ..stats.residual_tests import autocorrelation, defined
from . import plots
from .seasonality import seasonality_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .model import MultiFactorBNSModel

_ACF_LAGS = 100
_HALF_LIVES_NEEDED = 50  # in a sample, for intervals with normal critical values to cover


class FittedMultiFactorModel(FittedModel):
    """The multi-factor model with its estimates."""

    def sample_checks(self) -> dict[str, float]:
        """Return ``has_bars``, ``llf``, and the fit to volume by ``bic`` and ``acf_error``."""
        sample = self.sample
        has_bars = sample.bars is not None and bool((abs(sample.bars.close) > 0).any())
        of_returns = {"has_bars": has_bars, "llf": self._loglikelihood_of_sample()}
        if not sample.has_volume:
            return {**of_returns, "bic": np.nan, "acf_error": np.nan}
        errors = defined(self.filtered.volume_errors)
        count = max(errors.size, 1)
        with np.errstate(divide="ignore"):  # the volume of an applied sample may be all missing
            deviance = count * (np.log(2 * np.pi * (errors @ errors) / count) + 1)
        volume_params = 2 * self.spec.settings["factors"] + 1
        lags = min(_ACF_LAGS, self.nobs)
        acf_gaps = autocorrelation(sample.volume, lags) - self.forecaster.dynamics.acf(lags)[1:]
        return {
            **of_returns,
            "bic": deviance + volume_params * np.log(count),
            "acf_error": np.sqrt(np.mean(acf_gaps**2)),
        }

    def _loglikelihood_of_sample(self) -> float:
        """Return the sum of each return's normal log density, at its one-step forecast."""
        rows = self.sample.rows
        variance = self.filtered.fitted.variance[rows]
        return -0.5 * float(
            np.sum(np.log(2 * np.pi * variance) + self.filtered.std_resid[rows] ** 2)
        )

    @property
    def loglikelihood(self) -> float:
        """The Gaussian quasi-log-likelihood of the returns given the past."""
        if self.digest is not None and "llf" in self.digest.sample_summary.checks:
            return self.digest.sample_summary.checks["llf"]
        if not self.has_data:
            raise AttributeError(
                "There is no llf: an earlier release saved these results without their data. "
                "Use apply first."
            )
        return self._loglikelihood_of_sample()

    def summary_text(self) -> SummaryText:
        """Return the summary's title, its notes, and the figures of the fit to volume."""
        if not self.sample.has_volume:
            title = "Adaptive Scale Results, Without Volume"
            return SummaryText(title, self.fit.method, self._notes())
        settings = self.spec.settings
        checks = self.sample_summary.checks
        title = f"{settings['factors']}-Factor BNS Model Results, {settings['scale'].title()} Scale"
        figures = (
            ("BIC of volume alone", f"{checks['bic']:.1f}"),
            ("Error of its ACF", f"{checks['acf_error']:.3f}"),
        )
        return SummaryText(title, self.fit.method, self._notes(), figures)

    def _notes(self) -> list[str]:
        """Return the notes on estimates at a boundary, on doubtful tests, and on missing bars."""
        fit = self.fit
        notes = []
        if fit.boundary:
            note = (
                f"At the boundary of the range searched: {', '.join(fit.boundary)}. Such an "
                "estimate has no standard error or test."
            )
            of_volume = volume_param_names(self.spec.law, self.spec.settings["factors"])
            if set(fit.boundary) & set(of_volume):
                note += " Fewer factors may do; see select_factors."
            notes.append(note)
        if self.plain_fit is not None and (
            at_limit := set(self.plain_fit.boundary) & set(fit.shrunk)
        ):
            notes.append(
                f"Without the prior, {', '.join(sorted(at_limit))} would lie at the boundary of "
                "the range searched, where there is no test."
            )
        slowest = self.forecaster.dynamics.half_lives[-1]
        is_short = self.sample.has_volume and fit.nobs < _HALF_LIVES_NEEDED * slowest
        if is_short and fit.is_estimated and not fit.uses_t:
            notes.append(
                f"The sample spans only {fit.nobs / slowest:.1f} half-lives of the "
                "slowest factor, so the standard errors of the volume parameters are too small. "
                "Use the default cov_type, which allows for that."
            )
        if fit.shrunk and self.plain_fit is None:
            notes.append("There is no plain estimate to test. To get one, refit with prior=False.")
        if "bars" in self.forecaster.optional_inputs and not self.sample_summary.checks["has_bars"]:
            notes.append(
                "No open, high and low were used, and so no ranges. They give better forecasts: "
                "pass the vendor's own file or frame to from_prices, or pass them as bars."
            )
        return notes

    def adjustment_table(self) -> pd.DataFrame:
        """Return a row for each observation that the filter capped or set aside, in their order."""
        parts = [
            pd.DataFrame(
                {
                    "kind": kind,
                    "observed": steps.observed[steps.rows],
                    "used": steps.used[steps.rows],
                },
                np.flatnonzero(steps.rows),
            )
            for kind, steps in self.filtered.adjustments.items()
            if steps.rows.any()
        ]
        if not parts:
            parts = [pd.DataFrame({"kind": "", "observed": 0.0, "used": 0.0}, np.arange(0))]
        table = pd.concat(parts).sort_index(kind="stable")
        index = self.sample.index
        return table if index is None else table.set_axis(index[table.index.to_numpy()])


class MultiFactorBNSResults(VolumeResults):
    """The results of :meth:`MultiFactorBNSModel.fit`.

    They have the estimates in ``params``, with ``summary``, tests, forecasts, simulations and
    plots. Rates are per year, and the other units are those of the data. What is a Series or a
    DataFrame for pandas input is an array for numpy input.
    """

    _core: FittedMultiFactorModel
    model: MultiFactorBNSModel

    @cached_property
    def process(self) -> Process:
        """The process at the estimates, with ``simulate``, ``moments`` and ``acf``."""
        fitted = self._core
        return Process(fitted.forecaster, fitted.fit.params, fitted.spec.param_names)

    @property
    def llf(self) -> float:
        """The Gaussian quasi-log-likelihood of the returns given the past, as arch's is.

        It is the sum over the observations of -(log(2π h) + e² / h) / 2, where h is the
        ``conditional_variance`` and e the ``resid_raw``. So it depends on the unit of the returns.
        Higher is better.

        **A likelihood-ratio test is not valid here.** The shocks are not normal, and the estimates
        do not maximise this sum: they come from two stages, and are shrunk by the prior. Use
        ``wald_test`` within the model, and ``backtest`` between models.
        """
        return self._core.loglikelihood

    @property
    def boundary(self) -> list[str]:
        """The parameters at the edge of the range searched, which have no test.

        That range can depend on the others: a speed may be as close to its neighbour as allowed.
        """
        return list(self._core.fit.boundary)

    @property
    def filtered_factors(self) -> FrameOrArray:
        """Each factor, fastest first, given the volumes up to its date. They sum to the volume.

        With ``scale="constant"`` they are linear estimates, so one can be negative when volume
        is unusually low.

        They are in the unit of volume. After ``remove_data`` this is None.
        """
        if not self._core.has_data:
            return None
        sample = self._core.sample
        values = np.array(self._core.filtered.factors[sample.rows])
        names = [f"factor_{k + 1}" for k in range(values.shape[1])]
        return values if sample.labels is None else pd.DataFrame(values, sample.labels, names)

    @property
    def bic(self) -> float:
        """Schwarz's criterion for the number of factors, from the quasi-likelihood of volume.

        It leaves out the returns and depends on the unit of volume, so it cannot be compared with
        that of arch, or of any other model. For that, use ``info_criteria("bic")``. Lower is
        better.
        """
        return self._core.sample_summary.checks["bic"]

    @property
    def acf_error(self) -> float:
        """The root mean square error of the autocorrelation of volume, over lags 1 to 100."""
        return self._core.sample_summary.checks["acf_error"]

    @property
    def adjustments(self) -> FrameOrArray:
        """Each observation that was capped or set aside, by date.

        ``kind`` says why. ``observed`` is the volume, or for a capped move the return, and
        ``used`` is what the filter took instead; NaN if it took nothing.

        After ``remove_data`` this is None.
        """
        return self._core.adjustment_table() if self._core.has_data else None

    @property
    def seasonality(self) -> pd.DataFrame:
        """The calendar's effects, as known at the end of the sample.

        Each row has the multipliers of the ``variance`` and the ``volume``, and those that apply
        to one date multiply. Announcements have a row for the likeliest date in the next quarter,
        and for any other whose variance they raise by 25% or more. Without a calendar the table is
        empty. With ``events``, it also has their standard errors, ``variance_std_err`` and
        ``volume_std_err``.
        """
        return seasonality_table(self._core.origin, self._core.sample.has_volume)

    def plot_seasonality(
        self,
        fig: Figure | None = None,
        *,
        panel: str | None = None,
        ax: Axes | None = None,
        title: str | bool = True,
    ) -> Figure:
        """Plot the calendar's effects, and the announcements due in the next quarter.

        Parameters
        ----------
        fig : Figure, optional
            An empty figure to draw on.
        panel : str, optional
            One effect to draw alone, named as in ``seasonality``, such as ``"weekday"``.
        ax : Axes, optional
            The axes to draw that panel on.
        title : bool or str
            False leaves out the title, as for a journal, and text replaces it.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        figure = plots.seasonality(self._core, Canvas(fig, panel, ax))
        return titled(figure, ax, title)

    def plot_factors(
        self,
        fig: Figure | None = None,
        *,
        panel: str | None = None,
        ax: Axes | None = None,
        title: str | bool = True,
    ) -> Figure:
        """Plot the filtered factors of volume.

        Parameters
        ----------
        fig : Figure, optional
            An empty figure to draw on.
        panel : str, optional
            One factor to draw alone, such as ``"factor_1"``.
        ax : Axes, optional
            The axes to draw that panel on.
        title : bool or str
            False leaves out the title, as for a journal, and text replaces it.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        figure = plots.factors(self._core, Canvas(fig, panel, ax))
        return titled(figure, ax, title)
