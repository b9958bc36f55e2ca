"""The results of either model, as users see them.

This class is docstrings and delegation. The work is done by its core, a ``FittedModel``.
"""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NoReturn, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from .._checks import check_choice, check_count, check_flag
from .._choices import Criterion, ResidualScheme, RiskMethod, Side, SimulationPanel
from .._facade import Facade, core_of, wrap
from .._files import FileVersion
from .._habits import explains_other_spellings, method_may_come_first
from .._limits import check_memory
from .._typing import (
    Array,
    BinaryFile,
    Data,
    Date,
    EventDates,
    FrameOrArray,
    Frequency,
    Hypothesis,
    Regressors,
    Seed,
    SeriesOrArray,
    TableSource,
)
from ..forecast.forecaster import FilteredSample
from ..forecast.prediction import Prediction
from ..forecast.risk_request import RiskRequest
from ..process.residuals import SCHEMES
from ..render.canvas import Canvas, titled
from ..render.summaries import FrameSummary, TableSummary
from . import diagnostics, fit_plots, forecast_plots, inference, new_data, news_impact
from .fit import Fit
from .fitted import FittedModel
from .implied import ParameterFunctions, compute_implied_table
from .model import VolumeModel
from .process import Process, plot_path, simulated_table
from .specification import OptionalInputs
from .statsmodels_bases import LikelihoodModelResults, ResultsWrapper
from .storage import contents
from .summary import fit_report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Self = TypeVar("Self", bound="VolumeResults")


class VolumeResults(Facade[FittedModel], LikelihoodModelResults, ResultsWrapper, ABC):
    """What the results of both models offer.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series or ndarray
        The estimates, their standard errors, and the test that each is zero. Rates are per year,
        and the other units are those of the data. A fixed parameter has a standard error of zero,
        and no test.
    model : BNSVolumeModel or MultiFactorBNSModel
        The model, with the data that these results describe.
    process : BNSProcess
        The process at the estimates. That of the multi-factor model has fewer members.
    nobs : int
        The number of transitions in the sample.
    method, cov_type : str
        How the estimates and their covariance were computed.
    fixed : dict
        The parameters that were held fixed.
    converged : bool
        Whether an iterative method met its tolerance.
    iterations : int
        The number of iterations that it took.
    """

    # stargazer accepts only a ResultsWrapper. These results label their own output, so the
    # wrapper's forwarding is switched off.
    __getattribute__ = object.__getattribute__
    __dir__ = object.__dir__
    _loaded: FileVersion | None = None  # the file that these results derive from
    k_constant = 0
    scale = 1.0

    nobs: int
    method: str
    cov_type: str
    cov_kwds: dict[str, Any]
    converged: bool
    iterations: int
    fixed: dict[str, float]
    df_model: int
    df_resid: int

    def __init__(self, model: VolumeModel, estimates: Fit) -> None:
        spec = core_of(model)
        self._adopt(spec.fitted_class(spec, estimates))
        # Not by assignment, which editors would prefer to each subclass's own type of model.
        vars(self)["model"] = model

    def _adopt(self, core: FittedModel) -> None:
        """Take ``core`` as these results' own, and set the attributes that statsmodels expects."""
        loaded = self._loaded
        self.__dict__.clear()
        self._loaded = loaded
        super()._adopt(core)
        fit = core.fit
        self.nobs = core.nobs
        self.method = fit.method
        self.cov_type = fit.cov_type
        self.cov_kwds = {"maxlags": fit.lags} if fit.cov_type == "HAC" else {}
        self.converged = fit.converged
        self.iterations = fit.iterations
        self.fixed = dict(fit.fixed)
        self.df_model = fit.df_model
        self.df_resid = fit.df_resid

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.method}, {self.nobs} observations; see summary()>"

    def __getstate__(self) -> dict[str, Any]:
        """Copy or pickle the results without the parts that are rebuilt on demand."""
        rebuilt = ("_results", "process")
        return {name: value for name, value in vars(self).items() if name not in rebuilt}

    @cached_property
    def model(self) -> VolumeModel:
        """The model, with the data that these results describe."""
        return self._core.spec.as_model()

    @cached_property
    def _results(self) -> inference.PlainResults:
        """The unlabelled results, where statsmodels expects a wrapper to keep them."""
        return inference.PlainResults(self._core.spec, self._core.fit)

    @property
    @abstractmethod
    def process(self) -> Process:
        """The process at the estimates."""

    # The estimates and their tests

    def _by_parameter(self, values: Array) -> Any:
        """Return a copy of one value for each parameter, labelled if the data were."""
        return self.model.data.wrap_output(values.copy(), "columns")

    @property
    def params(self) -> SeriesOrArray:
        """The estimates, in the order of ``model.param_names``.

        Rates, such as ``lambda`` and ``mu``, are per year. The other units are those of the returns
        and the volume. A negative ``rho``, or a positive ``asymmetry``, is the leverage effect.
        """
        return self._by_parameter(self._core.fit.params)

    @property
    def bse(self) -> SeriesOrArray:
        """The standard errors, in the units of ``params``; zero for a parameter held fixed."""
        return self._by_parameter(self._core.fit.bse)

    @property
    def tvalues(self) -> SeriesOrArray:
        """Each estimate over its standard error; NaN where there is no test of zero.

        That is so for a parameter that is fixed or at a boundary, and for one whose interval cannot
        be negative. For a parameter shrunk by the prior, both come from the fit without the prior.
        """
        return self._by_parameter(inference.reported_tests(self._core).statistic)

    @property
    def pvalues(self) -> SeriesOrArray:
        """The two-sided p-value of each of ``tvalues``."""
        caller = sys._getframe(1).f_globals.get("__name__", "")  # noqa: SLF001 (it is documented)
        inference.warn_if_tabulated_elsewhere(self._core, caller)
        return self._by_parameter(inference.reported_tests(self._core).pvalue)

    @property
    def use_t(self) -> bool:
        """Whether tests and intervals use the t distribution, as with the default HAC."""
        return self._core.fit.uses_t

    @property
    def df_inference(self) -> SeriesOrArray:
        """Each parameter's degrees of freedom; infinite unless ``use_t``."""
        return self._by_parameter(self._core.fit.df)

    @property
    def normalized_cov_params(self) -> Array:
        """The covariance of the estimates, as an array."""
        return self._core.fit.cov

    def conf_int(self, alpha: float = 0.05) -> FrameOrArray:
        """Return confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float
            One minus the coverage.

        Returns
        -------
        DataFrame or ndarray
            A row for each parameter, with the lower and the upper end. They are in the units of
            ``params``.

        Notes
        -----
        They stay within each parameter's range: that of a positive one is symmetric in its log. In
        the paper's model with any but the default covariance they are symmetric, as published.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1000, rng=0)
        >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
        >>> lower, upper = res.conf_int(alpha=0.01).loc["sigma"]
        >>> print(lower < 0.09 < upper)
        True
        """
        ends = inference.confidence_intervals(self._core, alpha)
        return self._by_parameter(np.column_stack(ends))

    def cov_params(
        self,
        r_matrix: ArrayLike | None = None,
        column: str | int | Sequence[str | int] | None = None,
        scale: float | None = None,
        cov_p: ArrayLike | None = None,
        other: ArrayLike | None = None,
    ) -> FrameOrArray:
        """Return the sandwich covariance of the estimates, or of linear combinations of them.

        Parameters
        ----------
        r_matrix : array_like, optional
            A matrix R, for the covariance R V Rᵀ of linear combinations.
        column : str, int or list, optional
            The names or numbers of the parameters wanted.
        scale : float, optional
            A factor by which to multiply the covariance.
        cov_p : array_like, optional
            A covariance V to use in place of the fit's.
        other : array_like, optional
            With ``r_matrix``, a second matrix S, for R V Sᵀ.

        Returns
        -------
        DataFrame or ndarray
            A parameter that was held fixed has zeros.

        References
        ----------
        Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR inference:
        Recommendations for practice. *Journal of Business & Economic Statistics* 36, 541-559.

        MacKinnon, J. G., Nielsen, M. Ø. and Webb, M. D. (2023). Fast and reliable jackknife and
        bootstrap methods for cluster-robust inference. *Journal of Applied Econometrics* 38,
        671-694.

        Newey, W. K. and West, K. D. (1987). A simple, positive semi-definite, heteroskedasticity
        and autocorrelation consistent covariance matrix. *Econometrica* 55, 703-708.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(2500, rng=0)
        >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
        >>> res.cov_params(column=["nu", "alpha"]).shape
        (2, 2)
        """
        names = self._core.spec.param_names
        positions = None if column is None else inference.parameter_positions(names, column)
        cov_p = None if cov_p is None else np.asarray(cov_p)
        cov = self._results.cov_params(r_matrix, positions, scale, cov_p, other)
        if r_matrix is not None or np.ndim(cov) == 0 or self._core.sample.index is None:
            return cov
        labels = names if positions is None else [names[k] for k in positions]
        return pd.DataFrame(cov, labels, labels)

    def t_test(
        self, r_matrix: Hypothesis, cov_p: ArrayLike | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear hypotheses about the parameters, one at a time.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypotheses: text such as ``"beta = 0"``, a matrix R for R θ = 0, or a pair (R, q).
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        use_t : bool, optional
            Whether to use the t distribution and not the normal; by default ``use_t``.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            For each hypothesis, the ``effect`` R θ, its standard error ``sd``, the ``tvalue`` and
            the two-sided ``pvalue``.

        Notes
        -----
        A parameter that the prior has shrunk is tested on the fit without the prior. A value
        outside a parameter's range, such as ``nu = 0``, gets a warning and no test. With the
        paper's default covariance a positive parameter is tested in logs, as in ``conf_int``.
        Otherwise the intervals here are symmetric, and cut off at the range.

        References
        ----------
        Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR inference:
        Recommendations for practice. *Journal of Business & Economic Statistics* 36, 541-559.

        Satterthwaite, F. E. (1946). An approximate distribution of estimates of variance
        components. *Biometrics Bulletin* 2, 110-114.

        Wald, A. (1943). Tests of statistical hypotheses concerning several parameters when the
        number of observations is large. *Transactions of the American Mathematical Society* 54,
        426-482.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1000, rng=0)
        >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
        >>> print(res.t_test("sigma = 0.2").pvalue < 0.01)
        True
        """
        return inference.t_test(self._core, r_matrix, cov_p, use_t)

    def wald_test(
        self,
        r_matrix: Hypothesis,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear hypotheses about the parameters jointly.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypotheses: text such as ``"beta = 0, rho = 0"``, a matrix R for R θ = 0, or a
            pair (R, q).
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        invcov : array_like, optional
            The inverse covariance of the restricted combinations, to use in place of the fit's.
        use_f : bool, optional
            Whether to give an F test, and not a chi-squared one; by default ``use_t``. With the
            default HAC covariance, only the F test holds its size.
        df_constraints : int, optional
            The number of restrictions, if not the rank of their covariance.
        scalar : bool
            Whether the statistic and its p-value are plain numbers, and not arrays.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The ``statistic`` and its ``pvalue``. A small p-value rejects the hypotheses.

        Notes
        -----
        A parameter that the prior has shrunk is tested on the fit without the prior.

        References
        ----------
        Hotelling, H. (1931). The generalization of Student's ratio. *Annals of Mathematical
        Statistics* 2, 360-378.

        Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR inference:
        Recommendations for practice. *Journal of Business & Economic Statistics* 36, 541-559.

        Wald, A. (1943). Tests of statistical hypotheses concerning several parameters when the
        number of observations is large. *Transactions of the American Mathematical Society* 54,
        426-482.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1000, rng=0)
        >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
        >>> print(res.wald_test("beta = 0, rho = -0.0005").pvalue > 0.05)
        True
        """
        return inference.wald_test(
            self._core,
            r_matrix,
            cov_p=cov_p,
            invcov=invcov,
            use_f=use_f,
            df_constraints=df_constraints,
            scalar=scalar,
        )

    def f_test(
        self, r_matrix: Hypothesis, cov_p: ArrayLike | None = None, invcov: ArrayLike | None = None
    ) -> ContrastResults:
        """Test linear hypotheses about the parameters jointly, by ``wald_test`` in its F form.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypotheses: text such as ``"beta = 0, rho = 0"``, a matrix R for R θ = 0, or a
            pair (R, q).
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        invcov : array_like, optional
            The inverse covariance of the restricted combinations, to use in place of the fit's.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The ``fvalue``, its ``pvalue``, and the degrees of freedom ``df_num`` and ``df_denom``.

        Notes
        -----
        A parameter that the prior has shrunk is tested on the fit without the prior.

        References
        ----------
        Hotelling, H. (1931). The generalization of Student's ratio. *Annals of Mathematical
        Statistics* 2, 360-378.

        Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR inference:
        Recommendations for practice. *Journal of Business & Economic Statistics* 36, 541-559.

        Wald, A. (1943). Tests of statistical hypotheses concerning several parameters when the
        number of observations is large. *Transactions of the American Mathematical Society* 54,
        426-482.
        """
        return self.wald_test(r_matrix, cov_p=cov_p, invcov=invcov, use_f=True, scalar=True)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Hypothesis]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Return a Wald test that each estimated parameter is zero.

        Parameters
        ----------
        skip_single : bool
            Whether to leave those out, and give only the tests below.
        extra_constraints : list of (name, hypothesis), optional
            Further rows, each with a joint hypothesis such as ``"beta = 0, rho = 0"``.
        combine_terms : list of str, optional
            For each, a joint test of the parameters that have it in their names.
        scalar : bool
            As in statsmodels. The table holds plain numbers either way.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
            Its ``table`` has a row for each test, with the ``statistic`` and the ``pvalue``.

        References
        ----------
        Wald, A. (1943). Tests of statistical hypotheses concerning several parameters when the
        number of observations is large. *Transactions of the American Mathematical Society* 54,
        426-482.
        """
        return inference.wald_test_terms(self._core, skip_single, extra_constraints, combine_terms)

    def implied(
        self, alpha: float = 0.05, *, functions: ParameterFunctions | None = None
    ) -> pd.DataFrame:
        """Return what the parameters imply, with delta-method standard errors.

        Parameters
        ----------
        alpha : float
            One minus the coverage of the intervals. That of a positive quantity is symmetric in
            its log.
        functions : dict, optional
            Your own quantities, by name, for further rows. Each function takes the parameters as a
            Series, and returns a number. Its interval is symmetric.

        Returns
        -------
        DataFrame
            ``estimate``, ``std_err``, and the ``lower`` and ``upper`` ends of the interval, for
            the half-lives, the jumps (Gamma-OU only), and the moments that ``process.moments()``
            gives. Time is counted in bars: days for daily data. The table's corner names the
            covariance.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1000, rng=0)
        >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
        >>> table = res.implied(functions={"premium": lambda p: p["beta"] + p["sigma"] ** 2 / 2})
        >>> table.index[-1]
        'premium'
        """
        return compute_implied_table(self._core, alpha, functions)

    def summary(
        self,
        alpha: float = 0.05,
        *,
        title: str | None = None,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
    ) -> TableSummary:
        """Return the estimates, what they imply, and diagnostics of the residuals.

        Parameters
        ----------
        alpha : float
            One minus the coverage of the intervals.
        title, yname : str, optional
            Replace the title, and the name of the returns.
        xname : list of str, optional
            A name for each parameter, in the order of ``params``.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, shows in Jupyter, and has ``as_latex``, ``as_html`` and ``as_csv``.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(2500, rng=0)
        >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
        >>> latex = res.summary(title="Simulated data").as_latex(label="tab:fit")
        """
        return TableSummary(fit_report(self._core, alpha, title, yname, xname))

    def summary2(
        self,
        alpha: float = 0.05,
        *,
        title: str | None = None,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
    ) -> FrameSummary:
        """Return the summary with its ``tables`` as DataFrames.

        Parameters
        ----------
        alpha : float
            One minus the coverage of the intervals.
        title, yname : str, optional
            Replace the title, and the name of the returns.
        xname : list of str, optional
            A name for each parameter, in the order of ``params``.

        Returns
        -------
        statsmodels.iolib.summary2.Summary
            It prints as text, shows in Jupyter, and has ``as_latex``, ``as_html`` and ``as_csv``.
        """
        return FrameSummary(fit_report(self._core, alpha, title, yname, xname))

    # Series along the sample

    def _series(self, name: str, values: Callable[[FilteredSample], Array]) -> SeriesOrArray:
        """Return a value for each observation, or as in statsmodels None without the data."""
        if not self._core.has_data:
            return None
        return self._core.sample.label(values(self._core.filtered), name)

    @property
    def fittedvalues(self) -> SeriesOrArray:
        """The conditional mean of each return, labelled by the date that it is for.

        It is per step, in the unit of the returns. After ``remove_data`` this is None.
        """
        return self._series("mean", lambda filtered: filtered.fitted.mean)

    @property
    def conditional_variance(self) -> SeriesOrArray:
        """The variance of each return given the past, labelled by the date that it is for.

        It is per step, in the squared unit of the returns. After ``remove_data`` this is None.
        """
        return self._series("variance", lambda filtered: filtered.fitted.variance)

    @property
    def conditional_volatility(self) -> SeriesOrArray:
        """The square root of ``conditional_variance``, as in arch: per step, and from the past.

        It is in the unit of the returns. After ``remove_data`` this is None.
        """
        return self._series(
            "conditional_volatility", lambda filtered: np.sqrt(filtered.fitted.variance)
        )

    @property
    def volatility(self) -> SeriesOrArray:
        """Each step's yearly volatility once its own volume is known.

        **It is no forecast**: it knows the same day's volume, so a strategy that is sized by it
        looks ahead. Use ``conditional_volatility`` for that.

        In the paper's model it is σ times the square root of that volume. With the adaptive scale
        it is the standard deviation that ``resid`` divides by, over the square root of ``dt``.

        It is in the unit of the returns, so 0.2 is 20% a year for plain log returns. After
        ``remove_data`` this is None.
        """
        return self._series("volatility", lambda filtered: filtered.volatility)

    @property
    def resid_raw(self) -> SeriesOrArray:
        """The returns minus ``fittedvalues``.

        They are in the unit of the returns, and positive where a return was above its forecast.
        After ``remove_data`` this is None.
        """
        return self._series(
            "resid_raw", lambda filtered: filtered.sample.returns - filtered.fitted.mean
        )

    @property
    def std_resid(self) -> SeriesOrArray:
        """``resid_raw`` over its predicted standard deviation. Its tails set the value at risk.

        It has no unit, and is positive where a return was above its forecast. After ``remove_data``
        this is None.
        """
        return self._series("std_resid", lambda filtered: filtered.std_resid)

    @property
    def resid(self) -> SeriesOrArray:
        """The model's shocks W, which allow for each step's own volume: ``get_resid("end")``.

        They are standardized, and so have no unit, unlike arch's ``resid``: that is ``resid_raw``
        here. After ``remove_data`` this is None.

        They are not standard normal even if the model is true. The closing volume stands in for
        integrated volume, which gives them excess kurtosis unless volume is smooth. And where
        volume falls to nearly zero, as it does if ``nu`` is below about 0.5, the error in ``mu`` is
        divided by its root, so single residuals can be of any size. The tests allow for both.
        """
        return self._series("resid", lambda filtered: filtered.residuals("end"))

    @property
    def resid_volume(self) -> SeriesOrArray:
        """The standardized errors of the one-step forecasts of volume.

        They have mean zero and variance one, and are skewed to the right. In the paper's model they
        are independent if it is true. With the adaptive scale each is relative to its forecast.
        After ``remove_data``, and without volume, this is None.
        """
        if not self._core.sample.has_volume:
            return None
        return self._series("resid_volume", lambda _: self._core.get_volume_residuals())

    def get_resid(self, scheme: ResidualScheme = "end") -> SeriesOrArray:
        """Return the standardized residuals, (X - μΔ - βY - ρZ) / (σ√Y).

        Parameters
        ----------
        scheme : {"end", "start", "trapezoid"}
            Integrated volume Y is not observed. It is taken to be Δ times the step's closing
            volume (the paper's choice), its opening volume, or their mean. Where that is zero
            the residual is NaN.

        Returns
        -------
        Series or ndarray
            One for each observation. They have no unit. ``resid`` says where they are not standard
            normal even if the model is true.

        Notes
        -----
        With the adaptive scale they are (X - μΔ) / √(H r), and NaN where volume is zero or missing.
        A model without volume gives ``std_resid``, whatever the scheme.
        """
        residuals = self._core.filtered.residuals(check_choice("scheme", scheme, SCHEMES))
        return self._core.sample.label(residuals, "resid")

    # Tests of the residuals

    @explains_other_spellings
    def ljungbox(
        self,
        lags: int | Sequence[int] | None = None,
        squared: bool = True,
        *,
        series: Literal["resid", "volume"] = "resid",
        scheme: ResidualScheme = "end",
        bootstrap: int | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Return the Ljung-Box test of the squared residuals, or of the residuals themselves.

        As in the paper, and unlike statsmodels' ``acorr_ljungbox``, it tests the squares by
        default. Residuals that are undefined are left out.

        Parameters
        ----------
        lags : int or sequence of int, optional
            An integer gives a row for each lag up to it. The default is the single lag
            ``round(sqrt(nobs))``, as in the paper.
        squared : bool
            Whether to test the squared residuals.
        series : {"resid", "volume"}
            Whether to test ``resid``, or ``resid_volume``.
        scheme : {"end", "start", "trapezoid"}
            Which volume stands for the integrated volume in the residuals; see ``get_resid``.
        bootstrap : int, optional
            The number of samples to simulate from the fit; by default 99, with which the smallest
            p-value is 0.01. If it is given, the p-value is repeated as ``bootstrap_pvalue``.
        rng : int or numpy.random.Generator, optional
            The seed for ``bootstrap``. By default the p-values are the same on every call.

        Returns
        -------
        DataFrame
            ``lb_stat``, ``lb_pvalue`` and ``asymptotic_pvalue``, indexed by lag. The last is the
            paper's chi-squared one, which rejects a true model too often.

        Notes
        -----
        ``lb_pvalue`` is from a parametric bootstrap. Residuals whose volume is below 5% of the mean
        are left out of it, in the data and in the simulated samples alike. If most of those samples
        cannot be fitted, it is NaN, with a warning. If the sample is long and its volume so smooth
        that the chi-squared p-value holds, the default is that one, with a lower bound of 0.01.

        References
        ----------
        Ljung, G. M. and Box, G. E. P. (1978). On a measure of lack of fit in time series models.
        *Biometrika* 65, 297-303.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(2500, rng=0)
        >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
        >>> res.ljungbox([10, 50]).index.tolist()
        [10, 50]
        """
        check_choice("scheme", scheme, SCHEMES)
        of_volume = check_choice("series", series, ("resid", "volume")) == "volume"
        if of_volume and scheme != "end":
            raise ValueError("scheme applies only to series='resid'.")
        test = diagnostics.build_ljung_box(
            self._core, lags, check_flag("squared", squared), "volume" if of_volume else scheme
        )
        return diagnostics.run_residual_test(self._core, test, bootstrap, rng)

    @explains_other_spellings
    @method_may_come_first
    def test_serial_correlation(
        self,
        lags: int | None = None,
        *,
        method: Literal["ljungbox", "boxpierce"] | None = None,
        bootstrap: int | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Return tests for serial correlation in the residuals and in their squares.

        Parameters
        ----------
        lags : int, optional
            The number of lags; by default ``round(sqrt(nobs))``.
        method : {"ljungbox", "boxpierce"}, optional
            The statistic, by default Ljung and Box's. As in statsmodels, it may come first.
        bootstrap : int, optional
            The number of samples to simulate for the p-values, as in ``ljungbox``.
        rng : int or numpy.random.Generator, optional
            The seed for ``bootstrap``. By default the p-values are the same on every call.

        Returns
        -------
        DataFrame
            A row for each test, with its ``statistic``, bootstrap ``pvalue``, ``df`` and
            ``asymptotic_pvalue``. The null hypothesis is that the model is true.

        References
        ----------
        Box, G. E. P. and Pierce, D. A. (1970). Distribution of residual autocorrelations in
        autoregressive-integrated moving average time series models. *Journal of the American
        Statistical Association* 65, 1509-1526.

        Ljung, G. M. and Box, G. E. P. (1978). On a measure of lack of fit in time series models.
        *Biometrika* 65, 297-303.
        """
        name = check_choice("method", method or "ljungbox", ("ljungbox", "boxpierce"))
        test = diagnostics.build_serial_correlation(self._core, lags, name)
        return diagnostics.run_residual_test(self._core, test, bootstrap, rng)

    @explains_other_spellings
    @method_may_come_first
    def test_heteroskedasticity(
        self,
        lags: int = 10,
        *,
        method: Literal["arch", "breakvar"] | None = None,
        bootstrap: int | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Return a test for heteroskedasticity that is left in the residuals.

        Parameters
        ----------
        lags : int
            The number of lagged squares in the regression of Engle's test.
        method : {"arch", "breakvar"}, optional
            Engle's Lagrange multiplier test for ARCH effects, which is the default; or the
            two-sided F test of statsmodels' state-space models, that the last third of the
            residuals has the variance of the first. That has no ``lags``. As in statsmodels, the
            method may come first.
        bootstrap : int, optional
            The number of samples to simulate for the p-values, as in ``ljungbox``.
        rng : int or numpy.random.Generator, optional
            The seed for ``bootstrap``. By default the p-values are the same on every call.

        Returns
        -------
        DataFrame
            One row, with the ``statistic``, bootstrap ``pvalue``, ``df`` and ``asymptotic_pvalue``.
            The null hypothesis is that the model is true.

        References
        ----------
        Engle, R. F. (1982). Autoregressive conditional heteroscedasticity with estimates of the
        variance of United Kingdom inflation. *Econometrica* 50, 987-1007.

        Harvey, A. C. (1989). *Forecasting, Structural Time Series Models and the Kalman Filter*.
        Cambridge University Press.
        """
        if check_choice("method", method or "arch", ("arch", "breakvar")) == "breakvar":
            if lags != 10:
                raise ValueError("lags applies only to method='arch'.")
            test = diagnostics.build_variance_break(self._core)
        else:
            test = diagnostics.build_arch(self._core, lags)
        return diagnostics.run_residual_test(self._core, test, bootstrap, rng)

    @explains_other_spellings
    def test_normality(
        self,
        method: Literal["jarquebera", "ks"] | None = None,
        *,
        bootstrap: int | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Return Jarque-Bera and Kolmogorov-Smirnov tests of the residuals.

        Parameters
        ----------
        method : {"jarquebera", "ks"}, optional
            One of the two tests alone.
        bootstrap : int, optional
            The number of samples to simulate for the p-values, as in ``ljungbox``.
        rng : int or numpy.random.Generator, optional
            The seed for ``bootstrap``. By default the p-values are the same on every call.

        Returns
        -------
        DataFrame
            A row for each test, with its ``statistic``, bootstrap ``pvalue``, ``df`` and
            ``asymptotic_pvalue``. The second is against the standard normal, as in the paper.

        Notes
        -----
        The residuals are not normal even if the model is true, so ``pvalue`` asks whether they are
        further from normal than the model implies. It is computed on ``get_resid("trapezoid")``,
        which is nearer to normal than ``resid``, and so gives more power.

        References
        ----------
        Jarque, C. M. and Bera, A. K. (1980). Efficient tests for normality, homoscedasticity and
        serial independence of regression residuals. *Economics Letters* 6, 255-259.

        Massey, F. J. (1951). The Kolmogorov-Smirnov test for goodness of fit. *Journal of the
        American Statistical Association* 46, 68-78.
        """
        if method is not None:
            check_choice("method", method, ("jarquebera", "ks"))
        test = diagnostics.build_normality(self._core, method)
        return diagnostics.run_residual_test(self._core, test, bootstrap, rng)

    # Forecasts

    @explains_other_spellings
    def get_forecast(
        self,
        steps: int = 1,
        *,
        freq: Frequency | None = None,
        index: ArrayLike | None = None,
        events: EventDates | None = None,
        calendar: str | None = None,
        regressors: Regressors | None = None,
    ) -> Prediction:
        """Return forecasts from the last observation, with intervals and risk figures.

        Parameters
        ----------
        steps : int
            The number of steps ahead.
        freq : str or DateOffset, optional
            The frequency of the dates that label the forecasts, such as ``"B"``. It must fit
            the bars. With ``"D"`` or an intraday one, times when the market is closed are skipped.
        index : array_like, optional
            The labels themselves. With neither, forecasts carry dates if the sample's index has
            a frequency, and otherwise the step numbers 1, 2, ... The calendar's effects follow the
            labels if those are dates, and otherwise the market's usual week.
        events : dates, mapping or DataFrame, optional
            Further dates of the kinds of ``events`` that the model was given.
        calendar : str, optional
            An exchange's code, such as ``"XNYS"``, in place of ``freq``. The labels then skip
            its holidays. It needs the ``calendar`` extra.
        regressors : DataFrame, mapping or ndarray, optional
            Their future values, by date or from the first step on. As in the sample, a row enters
            the step after its own, so the first step needs none. After the last value that is
            known, each regressor decays to its mean.

        Returns
        -------
        Prediction
            A row for each step, with its moments, and methods for intervals and risk figures.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1000, rng=0)
        >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
        >>> res.get_forecast(5).conf_int(cumulative=True).shape
        (5, 2)
        """
        forecast = self._core.forecast(
            steps, freq=freq, index=index, events=events, calendar=calendar, regressors=regressors
        )
        return wrap(Prediction, forecast)

    @explains_other_spellings
    def forecast(
        self,
        steps: int = 1,
        *,
        freq: Frequency | None = None,
        index: ArrayLike | None = None,
        events: EventDates | None = None,
        calendar: str | None = None,
        regressors: Regressors | None = None,
    ) -> pd.DataFrame:
        """Return the mean and variance of each future return, and the mean volume.

        Parameters
        ----------
        steps : int
            The number of steps ahead.
        freq : str or DateOffset, optional
            The frequency of the dates that label the forecasts, such as ``"B"``.
        index : array_like, optional
            The labels themselves. By default they are dates if the sample's index has a
            frequency, and otherwise the step numbers.
        events : dates, mapping or DataFrame, optional
            Further dates of the kinds of ``events`` that the model was given.
        calendar : str, optional
            An exchange's code, such as ``"XNYS"``, whose trading days label the forecasts.
        regressors : DataFrame, mapping or ndarray, optional
            Their future values, by date or from the first step on. Each enters the step after
            its own.

        Returns
        -------
        DataFrame
            A row for each step, with its ``mean``, ``variance`` and ``volume``. They are for that
            step alone, not summed or annualized, and in the units of the data.

        See Also
        --------
        get_forecast : The same forecasts, with intervals and risk figures.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, MultiFactorBNSModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1000, rng=0)
        >>> res = MultiFactorBNSModel(path["returns"], path["volume"]).fit()
        >>> variance = res.forecast(10)["variance"]
        >>> print(f"Yearly volatility: {(250 * variance.mean()) ** 0.5:.1f}")
        Yearly volatility: 0.2
        """
        forecast = self._core.forecast(
            steps, freq=freq, index=index, events=events, calendar=calendar, regressors=regressors
        )
        return forecast.moment_table()

    @explains_other_spellings
    def risk_table(
        self,
        steps: int | Sequence[int] = 1,
        *,
        alpha: float = 0.01,
        es_alpha: float | None = None,
        method: RiskMethod = "empirical",
        calendar: str | None = None,
        side: Side = "long",
        regressors: Regressors | None = None,
    ) -> pd.DataFrame:
        """Return the figures of a risk report, with a row for each horizon.

        Parameters
        ----------
        steps : int or list of int
            The longest horizon, or the horizons themselves, such as ``[1, 10]``.
        alpha, es_alpha : float
            The tail probabilities of value at risk and of expected shortfall. By default the
            second is the first.
        method : {"empirical", "model"}
            Whether quantiles come from the sample's errors or from the model's distribution. A
            figure for which the sample is too short is NaN, with a warning.
        calendar : str, optional
            An exchange's code, such as ``"XNYS"``, whose trading days date the horizons.
        side : {"long", "short"}
            The position whose losses these are. A short one loses by a rise.
        regressors : DataFrame, mapping or ndarray, optional
            Their future values, by date or from the first step on.

        Returns
        -------
        DataFrame
            ``date`` is that of the last observation, and ``end_date`` that on which the horizon
            ends, if known. ``mean``, ``variance``, ``volume``, ``value_at_risk`` and
            ``expected_shortfall`` are for that last step alone. Those that begin with
            ``cumulative_`` are for the whole horizon: the 10-day value at risk is among these. A
            loss is positive, and in the unit of the returns.

        References
        ----------
        Barone-Adesi, G., Giannopoulos, K. and Vosper, L. (1999). VaR without correlations for
        portfolios of derivative securities. *Journal of Futures Markets* 19, 583-602.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, MultiFactorBNSModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1000, rng=0)
        >>> res = MultiFactorBNSModel(path["returns"], path["volume"]).fit()
        >>> res.risk_table([1, 10])["cumulative_value_at_risk"].is_monotonic_increasing
        True
        """
        request = RiskRequest.checked(
            steps, alpha, es_alpha, method=method, side=side, calendar=calendar
        )
        return self._core.risk_table(request, regressors)

    @explains_other_spellings
    def get_prediction(
        self, start: int | Date | None = None, end: int | Date | None = None, *, horizon: int = 1
    ) -> Prediction:
        """Return forecasts made within the sample, with intervals and risk figures.

        Parameters
        ----------
        start, end : int, str or datetime, optional
            The first and last observation to predict, by position or date; by default all.
            Those after the sample are forecast from its end. If the index has no frequency to
            date them by, all rows are then labelled by position.
        horizon : int
            How many steps before each observation its forecast is made. Observations with no
            volume that far back are left out.

        Returns
        -------
        Prediction
            A row for each observation, with its moments, and methods for intervals and risk
            figures.
        """
        return wrap(Prediction, self._core.forecast_in_sample(start, end, horizon))

    @explains_other_spellings
    def predict(
        self, start: int | Date | None = None, end: int | Date | None = None, *, horizon: int = 1
    ) -> pd.DataFrame:
        """Return the conditional mean and variance of each return, and the mean volume.

        Parameters
        ----------
        start, end : int, str or datetime, optional
            The first and last observation to predict, by position or date; by default all.
            Those after the sample are forecast from its end.
        horizon : int
            How many steps before each observation its forecast is made.

        Returns
        -------
        DataFrame
            A row for each observation, with its ``mean``, ``variance`` and ``volume``. They are for
            that step alone, not summed or annualized, and in the units of the data.

        See Also
        --------
        get_prediction : The same forecasts, with intervals and risk figures.
        """
        return self._core.forecast_in_sample(start, end, horizon).moment_table()

    @explains_other_spellings
    def simulate(
        self,
        nsimulations: int,
        repetitions: int | None = None,
        anchor: Literal["end"] | None = None,
        rng: Seed = None,
        *,
        regressors: Regressors | None = None,
    ) -> pd.DataFrame:
        """Simulate the fitted process.

        Parameters
        ----------
        nsimulations : int
            The number of steps.
        repetitions : int, optional
            The number of paths. If given, the columns get a second level that numbers them.
        anchor : {None, "end"}
            ``"end"`` continues the sample, and labels the rows as ``forecast`` does. By
            default paths start from the stationary law, and have no calendar.
        rng : int or numpy.random.Generator, optional
            The seed or source of random numbers.
        regressors : DataFrame, mapping or ndarray, optional
            With ``anchor="end"``, their future values, by date or from the first step on.
            Without that anchor they stay at their means.

        Returns
        -------
        DataFrame
            ``returns``, ``volume``, ``integrated_volume`` and ``jumps``. There is a row for each
            step, in the units of the data.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1000, rng=0)
        >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
        >>> res.simulate(10, repetitions=500, anchor="end", rng=1)["returns"].shape
        (10, 500)
        """
        fitted = self._core
        if anchor is None:
            if regressors is not None:
                raise ValueError("Future values of the regressors need anchor='end'.")
            return simulated_table(fitted.forecaster, nsimulations, repetitions, rng)
        check_choice("anchor", anchor, ("end",))
        check_memory(12 * check_count("nsimulations", nsimulations), f"{nsimulations:,} steps")
        labels = fitted.origin.future_labels(nsimulations)
        paths = simulated_table(
            fitted.forecaster,
            nsimulations,
            repetitions,
            rng,
            start=fitted.origin.state,
            effects_at=fitted.effects_ahead(labels, regressors=regressors),
        )
        return paths.set_axis(labels)

    # New data

    def _new_inputs(self, bars: Any, regressors: Any, realized: Any) -> OptionalInputs:
        """Return the optional inputs of new rows, with regressors as any formula makes them."""
        regressors = self._core.spec.design.applied_to(regressors)
        return OptionalInputs(bars=bars, regressors=regressors, realized=realized)

    def _derive_results(self: Self, core: FittedModel) -> Self:
        """Return results of this class around ``core``, which share the loaded file's version."""
        results = wrap(type(self), core)
        vars(results)["_loaded"] = self._loaded
        return results

    def apply(
        self: Self,
        endog: Data,
        exog: Data | None = None,
        refit: bool = False,
        *,
        bars: Data | None = None,
        regressors: Regressors | None = None,
        realized: Data | None = None,
    ) -> Self:
        """Return results for other data, with the same model options and ``dt``.

        Parameters
        ----------
        endog : array_like
            Log returns, in the unit of the fit.
        exog : array_like, optional
            Volume, in the unit of the fit. It is required if the fit has any.
        refit : bool
            Whether to estimate again, with the same options. If not, the parameters, their
            covariance and the errors behind empirical quantiles are those of this fit.
        bars : DataFrame, optional
            Open, high, low and close, for the adaptive scale. Rows without them use the return.
        regressors : DataFrame, Series, ndarray or path, optional
            The regressors on these rows, if the model has any.
        realized : Series or ndarray, optional
            The realized variances of these rows, if the model has any.

        Returns
        -------
        BNSVolumeResults or MultiFactorBNSResults
            New results of the same class. These stay as they are.
        """
        inputs = self._new_inputs(bars, regressors, realized)
        return self._derive_results(new_data.apply(self._core, endog, exog, inputs, refit))

    def append(
        self: Self,
        endog: Data,
        exog: Data | None = None,
        refit: bool = False,
        *,
        bars: Data | None = None,
        regressors: Regressors | None = None,
        realized: Data | None = None,
    ) -> Self:
        """Return results for this sample followed by further rows.

        Parameters
        ----------
        endog : array_like
            The new log returns. Every one is used: the first goes with the sample's last volume.
        exog : array_like, optional
            The new volumes, as the vendor now gives them: any split that ``update`` has seen is
            allowed for. They are required if the fit has any.
        refit : bool
            Whether to estimate again, on the whole longer sample.
        bars : DataFrame, optional
            Open, high, low and close, for the adaptive scale. Rows without them use the return.
        regressors : DataFrame, Series, ndarray or path, optional
            Their new rows, if the model has any.
        realized : Series or ndarray, optional
            The new realized variances, if the model has any.

        Returns
        -------
        BNSVolumeResults or MultiFactorBNSResults
            New results of the same class. These stay as they are.

        See Also
        --------
        update : Takes prices, which is safer if you have them.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1000, rng=0)
        >>> old, new = path.iloc[:900], path.iloc[900:]
        >>> res = BNSVolumeModel(old["returns"], old["volume"]).fit()
        >>> res.append(new["returns"], new["volume"]).nobs - res.nobs
        100
        """
        inputs = self._new_inputs(bars, regressors, realized)
        return self._derive_results(new_data.append(self._core, endog, exog, inputs, refit))

    def update(
        self: Self,
        prices: TableSource | pd.Series,
        refit: bool = False,
        *,
        regressors: Regressors | None = None,
        realized: Data | str | None = None,
        **options: Any,
    ) -> Self:
        """Return results that go on with a vendor's latest prices. Repeating it does no harm.

        Parameters
        ----------
        prices : DataFrame or path
            Anything that :func:`read_prices` takes. The fit's own columns are used if they are
            there.
        refit : bool
            Whether to estimate again, on the whole longer sample.
        regressors : DataFrame or path, optional
            Their new rows, by date, if the model has any.
        realized : Series or str, optional
            The new realized variances, or their column, unless the prices have the fit's own.
        **options
            Those of :func:`read_prices`.

        Returns
        -------
        BNSVolumeResults or MultiFactorBNSResults
            New results of the same class. These stay as they are.

        Raises
        ------
        ValueError
            If most of the overlap disagrees, as it would for another asset; or if there is none,
            and how the new prices are adjusted cannot be known without it.

        Warns
        -----
        ValueWarning
            Of rows that disagree with the sample, of missing days, and of flaws in the new rows.

        Notes
        -----
        One new row is enough, but a few days of overlap are safer. They show whether the vendor
        has adjusted its history for a split or a dividend, and the new rows are then rescaled to
        match the fit. The fit's last bar, which may have been unfinished, and the rows added
        since, follow the vendor's revisions. Earlier rows change only if a split among them comes
        to light, as by ``splits=``.

        Examples
        --------
        >>> import numpy as np, pandas as pd
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(500, rng=0)
        >>> path["close"] = 100 * np.exp(path["returns"].cumsum())
        >>> prices = path[["close", "volume"]].set_axis(pd.bdate_range("2020-01-01", periods=500))
        >>> res = BNSVolumeModel.from_prices(prices.iloc[:-1]).fit()
        >>> res.update(prices.iloc[-5:]).nobs - res.nobs
        1
        """
        inputs = self._new_inputs(None, regressors, realized)
        return self._derive_results(new_data.update(self._core, prices, options, inputs, refit))

    # Saving

    def remove_data(self) -> None:
        """Drop everything of the length of the sample.

        Estimates, parameter tests, ``summary``, ``forecast`` and ``simulate`` keep working.
        Series such as ``resid`` become None, and empirical quantiles are no longer available.
        The model that was fitted is not touched.
        """
        self._adopt(self._core.self_contained(with_data=False))

    def save(self, fname: BinaryFile, remove_data: bool = False) -> None:
        """Write the results to a file that every later release can ``load``.

        Parameters
        ----------
        fname : path or binary file
            Where to write. The file is a NumPy ``.npz`` archive, whatever its name. If writing
            fails, a file of that name is left as it was.
        remove_data : bool
            Whether to leave the data out of the file. These results keep theirs.

        Raises
        ------
        ValueError
            If ``fname`` is a non-empty file of another kind, or if these results were loaded from
            it and another process has changed it since.

        Examples
        --------
        >>> import io
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1000, rng=0)
        >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
        >>> file = io.BytesIO()
        >>> res.save(file)
        >>> type(res).load(io.BytesIO(file.getvalue())).params.equals(res.params)
        True
        """
        with_data = not check_flag("remove_data", remove_data)
        contents.save(fname, self._core.self_contained(with_data=with_data), self._loaded)

    @classmethod
    def load(cls: type[Self], fname: BinaryFile) -> Self:
        """Read results of either model, as written by ``save``. No code in the file is run.

        Parameters
        ----------
        fname : path or binary file
            A file that this release or any earlier one has saved.

        Returns
        -------
        BNSVolumeResults or MultiFactorBNSResults
            The class is that of the saved results, whichever class you call this on. Editors and
            type checkers assume the class that you called it on.
        """
        loaded = FileVersion.read(fname)
        results = contents.load(fname).as_results()
        vars(results)["_loaded"] = loaded
        return results

    # Plots, which need the plot extra

    def plot_volatility(
        self,
        fig: Figure | None = None,
        *,
        panel: Literal["price", "volume", "returns", "volatility"] | None = None,
        ax: Axes | None = None,
        title: str | bool = True,
    ) -> Figure:
        """Plot the price, the volume, the returns within their predicted band, and the volatility.

        Parameters
        ----------
        fig : Figure, optional
            An empty figure to draw on.
        panel : {"price", "volume", "returns", "volatility"}, optional
            One panel to draw alone.
        ax : Axes, optional
            The axes to draw that panel on.
        title : bool or str
            False leaves out the title, as for a journal, and text replaces it.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        figure = fit_plots.volatility(self._core, Canvas(fig, panel, ax))
        return titled(figure, ax, title)

    def plot_diagnostics(
        self,
        lags: int | None = None,
        *,
        series: Literal["resid", "returns", "volume"] = "resid",
        fig: Figure | None = None,
        panel: Literal["series", "normal", "acf", "squares_acf"] | None = None,
        ax: Axes | None = None,
        title: str | bool = True,
    ) -> Figure:
        """Plot the residuals, their normal probability plot, and two autocorrelations.

        Parameters
        ----------
        lags : int, optional
            The longest lag; by default ``round(sqrt(nobs))``.
        series : {"resid", "returns", "volume"}
            ``"returns"`` shows the returns instead, and ``"volume"`` shows ``resid_volume``.
        fig : Figure, optional
            An empty figure to draw on.
        panel : {"series", "normal", "acf", "squares_acf"}, optional
            One panel to draw alone.
        ax : Axes, optional
            The axes to draw that panel on.
        title : bool or str
            False leaves out the title, as for a journal, and text replaces it.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        figure = fit_plots.diagnostics(self._core, lags, series, Canvas(fig, panel, ax))
        return titled(figure, ax, title)

    def plot_density(
        self,
        fig: Figure | None = None,
        *,
        panel: Literal["density", "tails"] | None = None,
        ax: Axes | None = None,
        title: str | bool = True,
    ) -> Figure:
        """Plot the model's density of returns against the data's, on a plain and a log scale.

        Parameters
        ----------
        fig : Figure, optional
            An empty figure to draw on.
        panel : {"density", "tails"}, optional
            One panel to draw alone.
        ax : Axes, optional
            The axes to draw that panel on.
        title : bool or str
            False leaves out the title, as for a journal, and text replaces it.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        figure = fit_plots.density(self._core, Canvas(fig, panel, ax))
        return titled(figure, ax, title)

    def plot_acf(
        self, lags: int | None = None, *, ax: Axes | None = None, title: str | bool = True
    ) -> Figure:
        """Plot the model's autocorrelation of volume against the data's.

        Parameters
        ----------
        lags : int, optional
            The longest lag; by default 100, or half of a shorter sample.
        ax : Axes, optional
            The axes to draw on.
        title : bool or str
            False leaves out the title, as for a journal, and text replaces it.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        figure = fit_plots.volume_acf(self._core, lags, ax)
        return titled(figure, ax, title)

    @explains_other_spellings
    def plot_forecast(
        self,
        steps: int = 22,
        *,
        cumulative: bool = True,
        method: RiskMethod = "model",
        freq: Frequency | None = None,
        calendar: str | None = None,
        ax: Axes | None = None,
        title: str | bool = True,
    ) -> Figure:
        """Plot a fan of forecast intervals after the recent returns.

        Parameters
        ----------
        steps : int
            The number of steps ahead.
        cumulative : bool
            Whether to show the log return summed from the last observation, and not each step's.
        method : {"model", "empirical"}
            Whether quantiles come from the model's distribution or from the sample's errors.
        freq : str or DateOffset, optional
            The frequency of the future dates, such as ``"B"``.
        calendar : str, optional
            An exchange's code, such as ``"XNYS"``, in place of ``freq``.
        ax : Axes, optional
            The axes to draw on.
        title : bool or str
            False leaves out the title, as for a journal, and text replaces it.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        forecast = self._core.forecast(steps, freq=freq, calendar=calendar)
        figure = forecast_plots.fan(self._core, forecast, cumulative, method, ax)
        return titled(figure, ax, title)

    @explains_other_spellings
    def plot_term_structure(
        self,
        steps: int = 250,
        *,
        calendar: str | None = None,
        ax: Axes | None = None,
        title: str | bool = True,
    ) -> Figure:
        """Plot the forecast of yearly volatility against the horizon.

        Parameters
        ----------
        steps : int
            The longest horizon.
        calendar : str, optional
            An exchange's code, such as ``"XNYS"``, whose trading days the steps follow.
        ax : Axes, optional
            The axes to draw on.
        title : bool or str
            False leaves out the title, as for a journal, and text replaces it.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        forecast = self._core.forecast(steps, calendar=calendar)
        figure = forecast_plots.term_structure(self._core, forecast, ax)
        return titled(figure, ax, title)

    def plot_news_impact(self, *, ax: Axes | None = None, title: str | bool = True) -> Figure:
        """Plot the next step's variance against today's return: the news impact curve.

        "Today" is the sample's last step. Each point is the forecast that would follow if that
        step had this return, and no range or realized variance. There is a curve for the volume
        that was expected, and for more and less than that.

        Parameters
        ----------
        ax : Axes, optional
            The axes to draw on.
        title : bool or str
            False leaves out the title, as for a journal, and text replaces it.

        Returns
        -------
        Figure
            The figure that was drawn on.

        Notes
        -----
        In the paper's model, and with a constant scale, news reaches the variance through volume
        alone. So the curves are flat.

        References
        ----------
        Engle, R. F. and Ng, V. K. (1993). Measuring and testing the impact of news on volatility.
        *Journal of Finance* 48, 1749-1778.
        """
        return titled(news_impact.plot(self._core, ax), ax, title)

    @explains_other_spellings
    def plot_simulation(
        self,
        nsimulations: int | None = None,
        *,
        rng: Seed = None,
        fig: Figure | None = None,
        panel: SimulationPanel | None = None,
        ax: Axes | None = None,
        title: str | bool = True,
    ) -> Figure:
        """Plot one path simulated from the fitted process.

        Parameters
        ----------
        nsimulations : int, optional
            The number of steps; by default as many as the sample has.
        rng : int or numpy.random.Generator, optional
            The seed or source of random numbers.
        fig : Figure, optional
            An empty figure to draw on.
        panel : {"jumps", "volume", "volatility", "returns"}, optional
            One panel to draw alone.
        ax : Axes, optional
            The axes to draw that panel on.
        title : bool or str
            False leaves out the title, as for a journal, and text replaces it.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        steps = self.nobs if nsimulations is None else nsimulations
        name = fit_plots.subject_of(self._core.spec).name
        figure = plot_path(self._core.forecaster, steps, rng, name, Canvas(fig, panel, ax))
        return titled(figure, ax, title)

    # Members of statsmodels' results that have no meaning here, or in one of the models

    @property
    def llf(self) -> float:
        """Not available in the paper's model, whose exact likelihood is zero on real data."""
        return self._core.loglikelihood

    @property
    def aic(self) -> NoReturn:
        """Not available: the multi-factor model has ``info_criteria("aic")``."""
        aic = self._core.information_criterion("aic")
        raise AttributeError(
            f"There is no aic, since the attribute bic is that of volume alone, and the two would "
            f'not match. Use info_criteria("aic"), which is {aic:.1f}, and info_criteria("bic").'
        )

    def info_criteria(self, crit: Criterion, dk_params: int = 0) -> float:
        """Return an information criterion from ``llf``. The paper's model has none.

        Parameters
        ----------
        crit : {"aic", "bic", "hqic"}
            Akaike's, Schwarz's, or Hannan and Quinn's. Lower is better.
        dk_params : int
            A number to add to the count of parameters, as in statsmodels.

        Returns
        -------
        float
            Minus twice ``llf``, plus 2, log(nobs) or 2 log(log(nobs)) for each parameter.

        Notes
        -----
        The count is ``df_model``: every parameter that is not fixed, those of volume and those
        that the prior shrinks included. The constants that all assets share are not counted. Nor
        are the calendar's effects, which each day learns from the days before it.

        To set it beside a GARCH's, give both models the same returns, in the same unit.

        References
        ----------
        Akaike, H. (1974). A new look at the statistical model identification. *IEEE Transactions on
        Automatic Control* 19, 716-723.

        Hannan, E. J. and Quinn, B. G. (1979). The determination of the order of an autoregression.
        *Journal of the Royal Statistical Society, Series B* 41, 190-195.

        Schwarz, G. (1978). Estimating the dimension of a model. *Annals of Statistics* 6, 461-464.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, MultiFactorBNSModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1000, rng=0)
        >>> res = MultiFactorBNSModel(path["returns"], path["volume"]).fit()
        >>> round(res.info_criteria("aic") + 2 * res.llf)
        26
        """
        name = crit.lower() if isinstance(crit, str) else crit
        extra_params = check_count("dk_params", dk_params, -self.df_model)
        return self._core.information_criterion(name, extra_params)

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available. To compare the levels of a categorical regressor, use ``t_test``.

        Parameters
        ----------
        *args, **kwargs
            Those of statsmodels' method.

        Raises
        ------
        NotImplementedError
            Always. Use ``t_test``.
        """
        raise NotImplementedError(
            "t_test_pairwise compares the levels of a categorical term, and this model has "
            "none. Use t_test."
        )

    def initialize(self, model: VolumeModel, params: Array, **kwargs: Any) -> NoReturn:
        """Not available: results get their values when they are made.

        Parameters
        ----------
        model : BNSVolumeModel or MultiFactorBNSModel
            The model, as in statsmodels' method.
        params : ndarray
            Its parameters.
        **kwargs
            Further attributes.

        Raises
        ------
        NotImplementedError
            Always. Use ``apply``, or the model's ``fit`` or ``fix``.
        """
        raise NotImplementedError("Results cannot be initialized twice. Use apply or fit.")
