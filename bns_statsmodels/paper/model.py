"""The paper's model: ``BNSVolumeModel``, and the specification that is its core."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import pandas as pd

from .._checks import check_choice, check_count, check_flag
from .._choices import (
    COV_TYPES,
    METHODS,
    CovType,
    Distribution,
    Duplicates,
    Method,
    Missing,
    Overnight,
    Values,
)
from .._habits import explains_other_spellings
from .._typing import Array, Data, Params, TableSource
from ..base.arguments import as_cov_type, as_disp, as_fixed, as_lags
from ..base.fit import Fit, LazyUncertainty, numerical_failure_explained
from ..base.model import VolumeModel, declares_from_prices
from ..base.specification import OptionalInputs, Specification
from ..exceptions import EstimationError
from ..forecast.forecaster import Forecaster
from ..process.dynamics import Dynamics, param_names
from ..readers.options import MAX_BYTES
from ..sample.sample import FEWEST_ROWS
from ..stats.intervals import POSITIVE, SIGNED, Domain
from . import explicit
from .arguments import as_frequencies, as_paper_params
from .estimator import OneFactorEstimator
from .fitted import FittedPaperModel
from .innovations import Innovations
from .results import BNSVolumeResults

Self = TypeVar("Self", bound="BNSVolumeModel")

_SHORT_SAMPLE = 50  # rows, below which an estimate may be out of range by chance
_MAXITER = 200


@dataclass(frozen=True, eq=False)
class PaperSpecification(Specification):
    """The paper's model of one sample."""

    kind = "volume"
    title = "BNS Volume"
    fitted_class = FittedPaperModel
    results_class = BNSVolumeResults

    @classmethod
    def forecaster_class_for(cls, settings: Mapping[str, Any]) -> type[Forecaster]:
        """Return the base class of forecasters, which is the paper's model."""
        return Forecaster

    @property
    def param_names(self) -> list[str]:
        """The law's two parameters, then lambda, mu, beta, sigma and rho."""
        return param_names(self.law)

    @property
    def domains(self) -> list[Domain]:
        """The range of each parameter. Only mu, beta and rho can be negative."""
        return [SIGNED if name in explicit.FIXABLE else POSITIVE for name in self.param_names]

    def get_interval_domains(self, uses_jackknife: bool) -> list[Domain]:
        """Return ``domains`` for the jackknife. Other intervals are symmetric, as the paper's."""
        return self.domains if uses_jackknife else [SIGNED] * len(self.param_names)

    @property
    def label(self) -> str:
        """The model's name with its law, for the titles of plots."""
        return f"{self.law.label} BNS volume model"

    @property
    def fewest_rows(self) -> int:
        """The number of observations in the shortest sample that can be fitted."""
        return FEWEST_ROWS

    def as_params(self, params: Params) -> Array:
        """Return a user's values of the seven parameters as an array, checked."""
        return as_paper_params(params, self.law)

    def forecaster(self, params: Array, calibration: dict[str, Any] | None = None) -> Forecaster:
        """Return the model at these parameters. It has no calibration."""
        named = dict(zip(self.param_names, params, strict=True))
        return Forecaster(Dynamics.from_params(self.law, 1, self.dt, named))

    def estimate(self, options: dict[str, Any], calibration: dict[str, Any] | None = None) -> Fit:
        """Return the root of the estimating equations that ``options`` name, and its covariance."""
        method = options["method"]
        lags = as_lags(options["cov_type"], options["cov_kwds"], self.nobs)
        estimator = OneFactorEstimator(
            self.sample.transitions,
            self.law,
            self.dt,
            options["fixed"],
            method,
            options.get("frequencies"),
        )
        with _short_sample_explained(self.nobs), numerical_failure_explained():
            if method == "explicit":
                params = estimator.explicit()
                anchor = None
                converged = True
                iterations = 0
            else:
                params, anchor, converged, iterations = estimator.solve(
                    options["start_params"], options["iterate"], options["maxiter"]
                )
            uncertainty = estimator.uncertainty(params, anchor, options["cov_type"], lags)
        fit = Fit(
            params=params,
            uncertainty=LazyUncertainty.known(uncertainty),
            nobs=self.nobs,
            method=method,
            options=options,
            lags=lags,
            converged=converged,
            iterations=iterations,
            anchor=anchor,
        )
        fit.warn_unless_converged(_remedy_for_no_convergence(options))
        return fit


class BNSVolumeModel(VolumeModel):
    """The BNS stochastic volatility model in which trading volume is the variance.

    Parameters
    ----------
    endog : array_like
        Log returns, in any unit.
    exog : array_like
        Volume, or another measure of activity, in any unit. The return of day i goes with the
        volumes of days i and i - 1. So with equal lengths the first return is not used, and may
        be NaN; one extra leading volume uses every return. pandas inputs align on their index.
    distribution : {"gamma", "ig"}
        The stationary law of volume: gamma or inverse Gaussian.
    dt : float, optional
        The step in years. By default 1/250 for undated data and for trading days, and otherwise
        what the index shows.
    missing : {"raise", "drop"}
        ``"drop"`` drops each transition that touches a missing value.
    overnight : {"keep", "drop"}
        ``"drop"`` drops each intraday transition across a night, a weekend or another break,
        and any other that spans more than 21 bars.

    Attributes
    ----------
    endog, exog : ndarray
        The returns in use, and the volume at the end of each.
    nobs : int
        Their number.
    distribution, dt, missing, overnight
        The arguments, with ``dt`` as it was inferred.

    Notes
    -----
    Volume τ and the log price X follow ::

        dτ = −λτ dt + dZ(λt)
        dX = (μ + βτ) dt + σ √τ dW + ρ dZ(λt)

    where Z is an increasing Lévy process and W a Brownian motion. To forecast variance, use
    :class:`MultiFactorBNSModel` instead.

    References
    ----------
    Barndorff-Nielsen, O. E. and Shephard, N. (2001). Non-Gaussian Ornstein-Uhlenbeck-based models
    and some of their uses in financial economics. *Journal of the Royal Statistical Society, Series
    B* 63, 167-241.

    Hubalek, F. and Posedel, P. (2008). Joint analysis and estimation of stock prices and trading
    volume in Barndorff-Nielsen and Shephard stochastic volatility models. arXiv:0807.3464.

    Examples
    --------
    >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
    >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(2500, rng=0)
    >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
    >>> print(f"{res.params['sigma']:.2f}")
    0.09
    """

    _core_class = PaperSpecification

    def __init__(
        self,
        endog: Data,
        exog: Data,
        distribution: Distribution = "gamma",
        dt: float | None = None,
        missing: Missing = "raise",
        *,
        overnight: Overnight = "keep",
    ) -> None:
        settings = {
            "distribution": distribution,
            "dt": dt,
            "missing": missing,
            "overnight": overnight,
        }
        self._adopt(
            PaperSpecification.from_data(type(self), endog, exog, settings, OptionalInputs())
        )

    @classmethod
    @declares_from_prices
    def from_prices(
        cls: type[Self],
        frame: TableSource,
        price: str | int | None = None,
        volume: str | int | bool | None = None,
        *,
        distribution: Distribution = "gamma",
        dt: float | None = None,
        missing: Missing = "drop",
        overnight: Overnight = "drop",
        name: str | None = None,
        date: str | int | None = None,
        time: str | int | None = None,
        ticker: str | None = None,
        sep: str | None = None,
        decimal: Literal[".", ","] | None = None,
        encoding: str | None = None,
        header_line: int | None = None,
        sheet: str | int | None = None,
        dayfirst: bool | None = None,
        date_format: str | None = None,
        duplicates: Duplicates = "raise",
        max_bytes: int = MAX_BYTES,
        ohlc: bool | None = None,
        adjust: bool = True,
        by: str | int | Sequence[str | int] | None = None,
        splits: Mapping[Any, Any] | pd.Series | None = None,
        resample: str | None = None,
        values: Values | None = None,
        **kwargs: Any,
    ) -> Self:
        """Create the model from prices and volume, taking log returns.

        Rows are sorted by date. Transitions around missing values are dropped, and so are intraday
        ones across a night or another break; the summary counts both. Serious flaws get a warning;
        :func:`check_prices` lists them all.

        Parameters
        ----------
        frame : DataFrame, path or open file
            One asset, with dates in the index or in a column. yfinance's two column levels work.
            A frame, from pandas, Polars or Arrow, is read by the same rules as a file; see
            :func:`read_prices`.
        price : str or int, optional
            The name or position of the column of prices. By default it is found by name, the
            adjusted close before the close.
        volume : str or int, optional
            The name or position of the column of volume, by default found by name. Any measure of
            activity, such as the number of trades, will do.
        distribution : {"gamma", "ig"}
            The stationary law of volume: gamma or inverse Gaussian.
        dt : float, optional
            The step in years. By default 1/250 for trading days, and otherwise what the dates show.
        missing : {"drop", "raise"}
            Whether a missing value drops the transitions that need it, or is an error.
        overnight : {"drop", "keep"}
            Whether to drop intraday transitions across a night, a weekend or another break.
        name : str, optional
            The asset's name, for the titles of plots; by default the ticker, or the file's name.
        date, time : str or int, optional
            The columns of dates and of times of day, by name or by position from zero.
        ticker : str, optional
            The asset to take from a source that holds several.
        sep : str, optional
            The character between a text file's fields.
        decimal : {".", ","}, optional
            The decimal mark.
        encoding : str, optional
            The text encoding.
        header_line : int, optional
            The line with the column names, counted from one.
        sheet : str or int, optional
            The sheet of a workbook, the file in a zip archive, or the key of a table in JSON.
        dayfirst : bool, optional
            Whether the day comes before the month.
        date_format : str, optional
            A ``strptime`` format for the dates.
        duplicates : {"raise", "first", "last", "largest"}
            Which version to keep of a bar that is given twice; the largest has most volume.
        max_bytes : int
            The largest file to read, unpacked; 512 MiB by default.
        ohlc : bool, optional
            True insists on the open, high and low, and False ignores them. By default they are
            read if they are there.
        adjust : bool
            Whether to adjust price and volume for the splits and dividends that the file tells of.
        by : str, int or list, optional
            The column or columns that tell assets apart.
        splits : dict, optional
            Splits that you confirm, such as ``{"2024-06-10": 10}``: the first day after the split,
            and the new shares for each old one.
        resample : str, optional
            Sums trades or short bars into bars of this length, such as ``"5min"`` or ``"D"``.
        values : {"returns", "log returns", "percent returns"}, optional
            What the numbers are, if they are not prices; see :func:`read_prices`.
        **kwargs
            Further arguments of a subclass's constructor.

        Returns
        -------
        BNSVolumeModel
            Its returns are plain log returns, so 0.01 is about 1%. It keeps the prices, so that
            its results can ``update``.

        Examples
        --------
        >>> import numpy as np, pandas as pd
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(500, rng=0)
        >>> path["close"] = 100 * np.exp(path["returns"].cumsum())
        >>> path.index = pd.bdate_range("2020-01-01", periods=500)
        >>> BNSVolumeModel.from_prices(path[["close", "volume"]], distribution="ig").nobs
        499
        """
        raise NotImplementedError  # the decorator supplies the body

    def momcond(self, params: Params) -> Array:
        """Return the terms of the paper's seven martingale estimating functions.

        Parameters
        ----------
        params : sequence, mapping or Series
            The parameters, by name or in the order of ``param_names``.

        Returns
        -------
        ndarray
            Of shape (nobs, 7), as statsmodels' GMM expects: τ₁, τ₁τ₀, τ₁², X, Xτ₀, Xτ₁ and X²,
            each minus its mean given τ₀. At the explicit estimate each column sums to zero.

        References
        ----------
        Hubalek, F. and Posedel, P. (2008). Joint analysis and estimation of stock prices and
        trading volume in Barndorff-Nielsen and Shephard stochastic volatility models.
        arXiv:0807.3464.
        """
        spec = self._core
        innovations = Innovations(spec.law, spec.as_params(params), spec.dt)
        return innovations.paper_terms(spec.sample.transitions)

    @explains_other_spellings
    def fit(
        self,
        method: Method = "explicit",
        cov_type: CovType = "HAC",
        cov_kwds: Mapping[str, int] | None = None,
        fixed: Mapping[str, float] | None = None,
        *,
        iterate: bool = False,
        start_params: Params | None = None,
        maxiter: int | None = None,
        frequencies: Sequence[tuple[float, float]] | Array | None = None,
        disp: bool | int | Literal["off", "final"] = False,
    ) -> BNSVolumeResults:
        """Estimate the parameters by martingale estimating functions.

        Parameters
        ----------
        method : {"explicit", "optimal", "trigonometric"}
            The paper's closed form; optimal quadratic estimating functions, which are more
            precise if the model is true; or trigonometric ones, which are more precise still,
            lean harder on the model, and are hardly moved by a wild value.
        cov_type : {"HAC", "robust", "model"}
            Which sandwich A⁻¹ΥA⁻ᵀ/n. ``"HAC"`` takes A and Υ from the data, and allows for
            persistence and for days of high leverage. ``"robust"`` allows for neither. ``"model"``
            is the paper's Theorem 2, which holds only if the model is true.
        cov_kwds : dict, optional
            ``{"maxlags": n}`` makes HAC Newey and West's, with normal critical values. By default
            it is a jackknife that leaves out two adjacent blocks, of 14 or more, at a time. That
            has t critical values, and takes positive parameters in logs.
        fixed : dict, optional
            Values at which to hold any of ``mu``, ``beta`` and ``rho``.
        iterate : bool
            Not for the explicit method, nor are the next two. By default the weights stay at the
            explicit estimate. If True they follow the estimate until it stops moving, which may
            fail to converge. The trigonometric method tries that anyway if two steps fail.
        start_params : sequence, mapping or Series, optional
            Where the search starts. If there is no explicit estimate, the
            weights are evaluated here too.
        maxiter : int, optional
            The most Newton steps, or updates of the weights; 200 by default.
        frequencies : list of (a, b), optional
            Trigonometric only. Each pair gives the cosine and the sine of aX + bτ. They have no
            unit: a is divided by the standard deviation of the return, and b by that of the shock
            to volume, or by the size of a jump if that is larger.
        disp : bool, optional
            Whether to print a line on convergence, as in statsmodels. arch's ``"off"`` and
            ``"final"`` do too.

        Returns
        -------
        BNSVolumeResults
            The estimates, with their tests, forecasts and plots. Rates are per year, and the other
            units are those of the data.

        Raises
        ------
        EstimationError
            If the equations have no valid root.

        Warns
        -----
        ConvergenceWarning
            If the search stops short. The results are then its last valid values.

        References
        ----------
        Godambe, V. P. and Heyde, C. C. (1987). Quasi-likelihood and optimal estimation.
        *International Statistical Review* 55, 231-244.

        Hubalek, F. and Posedel, P. (2008). Joint analysis and estimation of stock prices and
        trading volume in Barndorff-Nielsen and Shephard stochastic volatility models.
        arXiv:0807.3464.

        MacKinnon, J. G., Nielsen, M. Ø. and Webb, M. D. (2023). Fast and reliable jackknife and
        bootstrap methods for cluster-robust inference. *Journal of Applied Econometrics* 38,
        671-694.

        Newey, W. K. and West, K. D. (1987). A simple, positive semi-definite, heteroskedasticity
        and autocorrelation consistent covariance matrix. *Econometrica* 55, 703-708.

        Singleton, K. J. (2001). Estimation of affine asset pricing models using the empirical
        characteristic function. *Journal of Econometrics* 102, 111-141.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(2500, rng=0)
        >>> model = BNSVolumeModel(path["returns"], path["volume"])
        >>> explicit = model.fit(cov_type="model")
        >>> optimal = model.fit(method="optimal", cov_type="model")
        >>> print(optimal.bse["lambda"] < explicit.bse["lambda"])
        True
        """
        spec = self._core
        spec.sample.check_rows(spec.fewest_rows)
        options: dict[str, Any] = {
            "method": check_choice("method", method, METHODS),
            "cov_type": as_cov_type(cov_type, COV_TYPES),
            "cov_kwds": dict(cov_kwds or {}),
            "fixed": as_fixed(fixed, explicit.FIXABLE),
        }
        waves = as_frequencies(frequencies, method)
        if waves is not None:
            options["frequencies"] = waves
        if method != "explicit":
            options["iterate"] = check_flag("iterate", iterate)
            options["start_params"] = None if start_params is None else spec.as_params(start_params)
            options["maxiter"] = _MAXITER if maxiter is None else check_count("maxiter", maxiter)
        elif iterate or start_params is not None or maxiter is not None:
            raise ValueError(
                "iterate, start_params and maxiter apply only to method='optimal' or "
                "'trigonometric'; the explicit estimator is in closed form."
            )
        prints_message = as_disp(disp)
        fit = spec.estimate(options)
        if prints_message:
            print(fit.convergence_message())
        return BNSVolumeResults(self, fit)

    def fix(self, params: Params) -> BNSVolumeResults:
        """Return results at given parameters, without estimation, as arch's ``fix`` does.

        Parameters
        ----------
        params : sequence, mapping or Series
            Every parameter, by name or in the order of ``param_names``. Their units are those of
            this model's data and its ``dt``.

        Returns
        -------
        BNSVolumeResults
            They give residuals, forecasts and simulations. Every parameter counts as fixed, so
            the standard errors are zero and there are no tests of parameters.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> process = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005])
        >>> path = process.simulate(1000, rng=0)
        >>> true = BNSVolumeModel(path["returns"], path["volume"]).fix(process.params)
        >>> print(f"{true.resid.std():.1f}")
        1.0
        """
        return BNSVolumeResults(self, self._fixed_at(params))


def _remedy_for_no_convergence(options: Mapping[str, Any]) -> str:
    """Return the advice for a search with these options that stops short."""
    if options["method"] == "trigonometric" and not options["iterate"]:
        return (
            "Unless maxiter is low, its equations have no root near the explicit estimate: volume "
            "has few jumps, or is far from the model's. Try lower frequencies, or method='optimal'."
        )
    return "Check maxiter and start_params, leave iterate=False, or use method='explicit'."


@contextmanager
def _short_sample_explained(nobs: int) -> Iterator[None]:
    """Blame an ``EstimationError`` on the sample's length, if it has only a few rows."""
    try:
        yield
    except EstimationError as error:
        if nobs >= _SHORT_SAMPLE:
            raise
        raise EstimationError(
            f"Too few observations: {nobs} usable rows give no estimate. A fit needs hundreds to "
            "be of use."
        ) from error
