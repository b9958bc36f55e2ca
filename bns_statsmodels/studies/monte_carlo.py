"""The paper's simulation study of an estimator."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from .._checks import as_generator, check_choice, check_count, check_probability
from .._choices import METHODS, Method, ResidualScheme
from .._habits import explains_other_spellings
from .._limits import check_memory
from .._parallel import Workers
from .._typing import Array, Seed
from ..paper import explicit
from ..paper.batches import compute_residuals, explicit_standard_errors
from ..paper.model import BNSVolumeModel, PaperSpecification
from ..paper.process import BNSProcess
from ..paper.sample_moments import sample_moments
from ..process.dynamics import Dynamics
from ..process.laws import get_law
from ..process.residuals import SCHEMES
from ..process.simulation import simulate
from ..render.blocks import Block
from ..render.canvas import Canvas, titled
from ..render.summaries import TableSummary
from ..sample.sample import FEWEST_ROWS, Sample
from ..sample.transitions import Transitions
from ..stats import residual_tests
from . import parameter_plots
from .estimates import Estimates, FitTable, stacked
from .results import StudyResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Tasks, and so their seeds, depend on the sample size alone and never on the workers.
_STEPS_PER_TASK = 2**16
_NORMAL_MOMENTS = pd.Series({"mean": 0.0, "sd": 1.0, "skewness": 0.0, "kurtosis": 3.0})


class _Replications(NamedTuple):
    """Some replications' estimates, standard errors and residual statistics, a row for each."""

    estimates: Estimates
    bse: Array
    resid_stats: Array


class MonteCarloResults(StudyResults):
    """The results of :func:`monte_carlo`, with a row for each replication.

    The tables are over the replications that did not fail.

    Attributes
    ----------
    resid_stats : DataFrame
        For each replication, the moments of its residuals and ``lb_pvalue``, the paper's
        chi-squared p-value of the Ljung-Box test of their squares at ``round(sqrt(nobs))`` lags.
    """

    resid_stats: pd.DataFrame

    def __init__(
        self, batches: list[_Replications], process: BNSProcess, nobs: int, method: Method
    ) -> None:
        estimates = Estimates.joined([batch.estimates for batch in batches])
        index = pd.RangeIndex(len(estimates.params), name="replication")
        super().__init__(FitTable(estimates, index, process.params.index))
        self.resid_stats = pd.DataFrame(
            np.concatenate([batch.resid_stats for batch in batches]),
            index,
            [*_NORMAL_MOMENTS.index, "lb_pvalue"],
        )
        self._bse = np.concatenate([batch.bse for batch in batches])
        self._process = process
        self._nobs = nobs
        self._method = method

    def _standard_errors(self) -> Array:
        """Return a row of standard errors for each replication."""
        return self._bse

    def accuracy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the bias and the errors of each estimate over the replications.

        Parameters
        ----------
        alpha : float
            One minus the nominal coverage of the confidence intervals.

        Returns
        -------
        DataFrame
            For each parameter, its ``true`` value; the ``mean``, the mean squared error and the
            mean absolute error of its estimates, each with its sd; and ``coverage``, the share of
            intervals that hold the truth.
        """
        truth = self._process.params
        critical_value = stats.norm.isf(check_probability("alpha", alpha) / 2)
        distances = ((self.params - truth) / self.bse).abs().dropna()
        return _accuracy(self.params, truth).assign(coverage=(distances <= critical_value).mean())

    def resid_accuracy(self) -> pd.DataFrame:
        """Return the bias and the errors of the residuals' moments, against the standard normal's.

        Returns
        -------
        DataFrame
            A row for each moment, with the columns of ``accuracy`` but for ``coverage``.
        """
        return _accuracy(self.resid_stats[_NORMAL_MOMENTS.index], _NORMAL_MOMENTS)

    def summary(self, alpha: float = 0.05) -> TableSummary:
        """Return both tables of accuracy, and how often the Ljung-Box test rejects.

        Parameters
        ----------
        alpha : float
            The level of that test, and one minus the nominal coverage of the intervals.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, shows in Jupyter, and has ``as_latex``, ``as_html`` and ``as_csv``.
        """
        blocks = [
            Block.of_frame(self.accuracy(alpha), "Estimates"),
            Block.of_frame(self.resid_accuracy(), "Moments of the residuals"),
        ]
        pvalues = self.resid_stats["lb_pvalue"].dropna()
        facts = [
            ("Law", get_law(self._process.distribution).label),
            ("Method", self._method),
            ("Covariance", "model"),
            ("No. Observations", str(self._nobs)),
            ("Ljung-Box rejections", f"{(pvalues < alpha).sum()} of {pvalues.size}"),
        ]
        notes = self._table.failure_notes("are left out of the tables")
        return TableSummary(self._table.report("Monte Carlo Results", facts, blocks, notes))

    def plot(
        self,
        fig: Figure | None = None,
        *,
        panel: str | None = None,
        ax: Axes | None = None,
        title: str | bool = True,
    ) -> Figure:
        """Plot a histogram of each estimate against its asymptotic normal density.

        Parameters
        ----------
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
        sd = np.sqrt(np.diag(self._process.asymptotic_cov(self._method)) / self._nobs)
        law = get_law(self._process.distribution).label
        heading = f"Simulated {law} BNS volume model: {self._method} estimates, n = {self._nobs:,}"
        figure = parameter_plots.histograms(
            self.params.dropna(), self._process.params, sd, heading, Canvas(fig, panel, ax)
        )
        return titled(figure, ax, title)


@explains_other_spellings
def monte_carlo(
    process: BNSProcess,
    nobs: int,
    replications: int,
    rng: Seed = None,
    *,
    method: Method = "explicit",
    scheme: ResidualScheme = "end",
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> MonteCarloResults:
    """Simulate many samples from a process, and fit each.

    Parameters
    ----------
    process : BNSProcess
        The truth. Each sample starts from its stationary law.
    nobs, replications : int
        The size of each sample, and their number.
    rng : int or numpy.random.Generator, optional
        The seed. It gives the same results for any number of workers, and the same samples for
        every method.
    method : {"explicit", "optimal", "trigonometric"}
        The estimator. Standard errors are the model's.
    scheme : {"end", "start", "trapezoid"}
        Whether the residuals take a step's volume to be its closing one, as in the paper, its
        opening one, or their mean.
    n_jobs : int, optional
        The number of joblib workers, or -1 for all. Needs the ``parallel`` extra.
    progress : bool, optional
        Whether to show a progress bar; by default, on a terminal and in a notebook.

    Returns
    -------
    MonteCarloResults
        The estimates of each replication, with tables of their ``accuracy``.

    References
    ----------
    Hubalek, F. and Posedel, P. (2008). Joint analysis and estimation of stock prices and trading
    volume in Barndorff-Nielsen and Shephard stochastic volatility models. arXiv:0807.3464.

    Examples
    --------
    >>> from bns_statsmodels import BNSProcess, monte_carlo
    >>> process = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005])
    >>> study = monte_carlo(process, nobs=2500, replications=100, rng=0)
    >>> print(f"{study.accuracy().at['sigma', 'mean']:.3f}")
    0.090
    """
    if not isinstance(process, BNSProcess):
        raise TypeError(
            f"process must be a BNSProcess, the paper's one-factor model; got {process!r}."
        )
    nobs = check_count("nobs", nobs, FEWEST_ROWS)
    count = check_count("replications", replications)
    check_choice("method", method, METHODS)
    check_choice("scheme", scheme, SCHEMES)
    per_task = max(_STEPS_PER_TASK // nobs, 1)
    floats = 80 * count + 200 * (count // per_task) + 30 * nobs  # results, seeds and one sample
    check_memory(floats, f"A {count:,} x {nobs:,} study")
    firsts = range(0, count, per_task)
    seeds = np.random.SeedSequence(as_generator(rng).integers(2**32, size=4)).spawn(len(firsts))
    tasks = [
        (process, nobs, min(per_task, count - first), seed, method, scheme)
        for first, seed in zip(firsts, seeds, strict=True)
    ]
    batches = Workers(n_jobs, progress).run(_replicate, tasks, "monte_carlo")
    return MonteCarloResults(batches, process, nobs, method)


def _accuracy(estimates: pd.DataFrame, truth: pd.Series) -> pd.DataFrame:
    """Return a table of each parameter's true value, mean estimate, MSE and MAE.

    ``estimates`` has a row for each replication and a column for each parameter. The estimates and
    their squared and absolute errors each have a standard deviation over the replications too.
    """
    squared = (estimates - truth) ** 2
    absolute = (estimates - truth).abs()
    return pd.DataFrame(
        {
            "true": truth,
            "mean": estimates.mean(),
            "sd": estimates.std(),
            "MSE": squared.mean(),
            "MSE sd": squared.std(),
            "MAE": absolute.mean(),
            "MAE sd": absolute.std(),
        }
    )


def _replicate(
    process: BNSProcess,
    nobs: int,
    count: int,
    seed: np.random.SeedSequence,
    method: Method,
    scheme: ResidualScheme,
) -> _Replications:
    """Simulate and fit ``count`` samples of ``nobs`` steps each."""
    law = get_law(process.distribution)
    dt = process.dt
    dynamics = Dynamics.from_params(law, 1, dt, process.params)
    paths = simulate(dynamics, nobs, count, None, np.random.default_rng(seed))
    volume = np.column_stack([paths.opening, paths.volume])
    transitions = Transitions(paths.returns, volume[:, :-1], volume[:, 1:])
    if method == "explicit":
        params, reasons = explicit.solve(sample_moments(transitions), law, dt, {})
        estimates = Estimates(params, reasons)
        bse = explicit_standard_errors(params, nobs, law, dt, {})
    else:
        fits = []
        for sample in map(Sample, paths.returns, volume, strict=False):
            spec = PaperSpecification(
                BNSVolumeModel, sample, process.distribution, dt, missing="raise", overnight="keep"
            )
            fits.append(spec.try_fit({"method": method, "cov_type": "model"}))
        estimates = Estimates.of_fits(fits, process.params.size)
        bse = stacked(fits, "bse", process.params.size)
    return _Replications(estimates, bse, _residual_stats(transitions, estimates.params, scheme, dt))


def _residual_stats(transitions: Transitions, params: Array, scheme: str, dt: float) -> Array:
    """Return each sample's four residual moments, and the Ljung-Box p-value of their squares."""
    resid = compute_residuals(transitions, params, scheme, dt)
    lags = residual_tests.ljung_box_lags(transitions.nobs)
    _, pvalues = residual_tests.ljung_box_rows(resid**2, lags)
    return np.column_stack([*residual_tests.moments(resid).values(), pvalues[:, -1]])
