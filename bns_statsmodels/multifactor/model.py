"""``MultiFactorBNSModel``, as users see it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeVar

import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import check_choice, check_count, check_flag, warn
from .._choices import SCALES, Distribution, Duplicates, Missing, Overnight, ScaleKind, Values
from .._habits import explains_other_spellings
from .._typing import Data, EventDates, Params, Regressors, TableSource
from ..base.arguments import as_cov_type, as_disp
from ..base.model import Setting, VolumeModel, declares_from_prices
from ..base.specification import OptionalInputs
from ..exceptions import InvalidArgument
from ..readers.options import MAX_BYTES
from .results import MultiFactorBNSResults
from .specification import MultiFactorSpecification

Self = TypeVar("Self", bound="MultiFactorBNSModel")

MOST_FACTORS = 4


class MultiFactorBNSModel(VolumeModel):
    """Volume as a sum of OU factors, with a variance per unit of volume that can adapt.

    This is the model to forecast variance with.

    Parameters
    ----------
    endog : array_like
        Log returns, in any unit.
    exog : array_like, optional
        Volume, in any unit, as long as the returns or with one extra leading value. Without it
        there are no factors and no elasticities.
    factors : int
        The number of independent factors, 1 to 4. They are numbered from the fastest.
    scale : {"adaptive", "constant"}
        Whether σ follows past returns and volume. ``factors=1, scale="constant"`` is the
        paper's model.
    distribution : {"gamma", "ig"}
        The stationary law of volume: gamma or inverse Gaussian. It affects simulations and the
        model's quantiles, but not forecasts of variance.
    dt : float, optional
        The step in years. By default 1/250 for undated data and for trading days, and otherwise
        what the index shows.
    missing : {"raise", "drop"}
        ``"drop"`` drops each transition that touches a missing value. The adaptive scale keeps a
        return whose volume is missing.
    overnight : {"keep", "drop"}
        ``"drop"`` drops each intraday transition across a night, a weekend or another break,
        and any other that spans more than 21 bars.
    bars : DataFrame or ndarray, optional
        Open, high, low and close, by date or with a row for each return. They need no adjusting
        for splits or dividends. A row that is missing or impossible falls back on the return.
        ``from_prices`` finds them by name: there ``bars=False`` leaves them out, and ``bars=True``
        insists on them.
    seasonal : bool
        Whether dated data get the effects of the weekday, the time of day, the turn of the year
        and recurring announcements.
    events : dates, mapping or DataFrame, optional
        Days known to matter, past and future, such as those of earnings: a list of dates, a
        mapping of names to such lists, or named dummies indexed by date. The past ones
        show the effect.
    regressors : DataFrame, Series, ndarray or path, optional
        A column for each, by date or with a row for each volume. The row of day t must be known at
        its close. It enters the log variance of day t + 1, with a coefficient named by its column.
    realized : Series or ndarray, optional
        Each bar's realized variance, in any unit, with or without the night. Where it is NaN, the
        range or the return stands in. ``from_prices`` finds a column ``realized_variance``; there
        a name chooses another, and False leaves it out.

    Attributes
    ----------
    endog, exog : ndarray
        The returns in use, and the volume at the end of each.
    nobs : int
        Their number.
    factors, scale, seasonal, distribution, dt, missing, overnight
        The arguments, with ``dt`` as it was inferred.

    Notes
    -----
    The last five arguments belong to the adaptive scale, and only regressors add parameters.

    Factor j decays at the rate ``lambda_j``, and has the share ``weight_j`` of the mean ζ and of
    the variance of volume. With the adaptive scale, ::

        Var[X | past] = σ² ζΔ · s · (y/ℓ)^p · (ℓ/ζ)^k · exp(b'x) · C

    where y is the expected volume during the step, ℓ its slow average, p the ``elasticity``, k the
    ``level_elasticity``, x the regressors less their means, and C the effect of the calendar. s
    mixes a short and a long average of past variances, each divided by what those account for. A
    wild price or volume is capped or set aside, and the results' ``adjustments`` list it.

    References
    ----------
    Barndorff-Nielsen, O. E. and Shephard, N. (2001). Non-Gaussian Ornstein-Uhlenbeck-based models
    and some of their uses in financial economics. *Journal of the Royal Statistical Society, Series
    B* 63, 167-241.

    Engle, R. F. (2002a). New frontiers for ARCH models. *Journal of Applied Econometrics* 17,
    425-446.

    Engle, R. F. and Lee, G. (1999). A long-run and short-run component model of stock return
    volatility. In R. F. Engle and H. White (eds.), *Cointegration, Causality, and Forecasting*,
    475-497. Oxford University Press.

    Garman, M. B. and Klass, M. J. (1980). On the estimation of security price volatilities from
    historical data. *Journal of Business* 53, 67-78.

    Hubalek, F. and Posedel, P. (2008). Joint analysis and estimation of stock prices and trading
    volume in Barndorff-Nielsen and Shephard stochastic volatility models. arXiv:0807.3464.

    Examples
    --------
    >>> from bns_statsmodels import BNSProcess, MultiFactorBNSModel
    >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1000, rng=0)
    >>> res = MultiFactorBNSModel(path["returns"], path["volume"]).fit()
    >>> list(res.forecast(5).columns)
    ['mean', 'variance', 'volume']
    """

    _core: MultiFactorSpecification
    _core_class = MultiFactorSpecification

    factors = Setting[int](
        "The number of factors of volume.", lambda value: _check_factors("factors", value)
    )
    scale = Setting[ScaleKind](
        "Whether σ is adaptive or constant.",
        lambda value: check_choice("scale", value, SCALES),
        shapes_sample=True,
    )
    seasonal = Setting[bool](
        "Whether dated data get the effects of the calendar.",
        lambda value: check_flag("seasonal", value),
    )

    def __init__(
        self,
        endog: Data,
        exog: Data | None = None,
        factors: int = 2,
        scale: ScaleKind = "adaptive",
        *,
        distribution: Distribution = "gamma",
        dt: float | None = None,
        missing: Missing = "raise",
        overnight: Overnight = "keep",
        bars: Data | bool | None = None,
        seasonal: bool = True,
        events: EventDates | None = None,
        regressors: Regressors | None = None,
        realized: Data | bool | None = None,
    ) -> None:
        settings = {
            "distribution": distribution,
            "dt": dt,
            "missing": missing,
            "overnight": overnight,
            "factors": _check_factors("factors", factors),
            "scale": check_choice("scale", scale, SCALES),
            "seasonal": check_flag("seasonal", seasonal),
        }
        inputs = OptionalInputs(bars, events, regressors, realized)
        if scale == "constant":
            if any(value is not None and value is not False for value in inputs):
                raise ValueError(f"{', '.join(inputs._fields)} apply only to scale='adaptive'.")
            inputs = inputs._replace(bars=False, realized=False)
        spec = MultiFactorSpecification.from_data(type(self), endog, exog, settings, inputs)
        spec.check_regressor_names()
        if not spec.sample.has_volume and (factors != 2 or distribution != "gamma"):
            warn("factors and distribution describe volume, and there is none.", ValueWarning)
        self._adopt(spec)

    @classmethod
    @declares_from_prices
    def from_prices(
        cls: type[Self],
        frame: TableSource,
        price: str | int | None = None,
        volume: str | int | bool | None = None,
        *,
        factors: int = 2,
        scale: ScaleKind = "adaptive",
        distribution: Distribution = "gamma",
        dt: float | None = None,
        missing: Missing = "drop",
        overnight: Overnight = "drop",
        bars: Data | bool | None = None,
        seasonal: bool = True,
        events: EventDates | None = None,
        regressors: Regressors | None = None,
        realized: Data | str | bool | None = None,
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
        volume : str, int or False, optional
            The name or position of the column of volume, by default found by name. Any measure of
            activity, such as the number of trades, will do. False fits the model without one.
        factors : int
            The number of independent factors of volume, 1 to 4.
        scale : {"adaptive", "constant"}
            Whether σ follows past returns and volume.
        distribution : {"gamma", "ig"}
            The stationary law of volume: gamma or inverse Gaussian.
        dt : float, optional
            The step in years. By default 1/250 for trading days, and otherwise what the dates show.
        missing : {"drop", "raise"}
            Whether a missing value drops the transitions that need it, or is an error.
        overnight : {"drop", "keep"}
            Whether to drop intraday transitions across a night, a weekend or another break.
        bars : bool or DataFrame, optional
            The open, high, low and close. By default the source's are used if it has them. False
            leaves them out, and True insists on them.
        seasonal : bool
            Whether to allow for the weekday, the time of day, the turn of the year and recurring
            announcements.
        events : dates, mapping or DataFrame, optional
            Days known to matter, past and future, such as those of earnings: a list of dates, a
            mapping of names to such lists, or named dummies indexed by date.
        regressors : DataFrame, Series, ndarray or path, optional
            A column for each, by date. The row of day t enters the log variance of day t + 1.
        realized : str, bool or Series, optional
            Each bar's realized variance, in any unit, or the name of its column. By default it is
            the column ``realized_variance``, if there is one. False leaves it out.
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
        MultiFactorBNSModel
            Its returns are plain log returns, so 0.01 is about 1%. It keeps the prices, so that
            its results can ``update``.

        Examples
        --------
        >>> import numpy as np, pandas as pd
        >>> from bns_statsmodels import BNSProcess, MultiFactorBNSModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(500, rng=0)
        >>> path["close"] = 100 * np.exp(path["returns"].cumsum())
        >>> path.index = pd.bdate_range("2020-01-01", periods=500)
        >>> MultiFactorBNSModel.from_prices(path[["close", "volume"]], factors=1).nobs
        499
        """
        raise NotImplementedError  # the decorator supplies the body

    @explains_other_spellings
    def fit(
        self,
        *,
        cov_type: Literal["HAC", "robust"] = "HAC",
        cov_kwds: Mapping[str, int] | None = None,
        fixed: Mapping[str, float] | None = None,
        maxiter: int = 500,
        prior: bool = True,
        start_params: Params | None = None,
        disp: bool | int | Literal["off", "final"] = False,
    ) -> MultiFactorBNSResults:
        """Estimate by Gaussian quasi-likelihood: first the factors, then the returns.

        The covariance is a sandwich over both stages. The adaptive scale's six parameters are
        shrunk towards values typical of stocks whose volume is as noisy, by
        a weight that fades as the sample grows.

        Parameters
        ----------
        cov_type : {"HAC", "robust"}
            HAC is the default because a linear filter's errors are uncorrelated, but their
            squares are not.
        cov_kwds : dict, optional
            ``{"maxlags": n}`` makes HAC Newey and West's, with normal critical values. By default
            it is the equal-weighted cosine estimator, with t critical values.
        fixed : dict, optional
            Values at which to hold ``mu``, any of the adaptive scale's six parameters, a
            regressor's coefficient, or with a constant scale ``beta`` or ``rho``.
        maxiter : int
            The most iterations in each stage.
        prior : bool
            False gives the plain quasi-likelihood estimates, which are the ones to report in a
            paper, but forecast worse. A constant scale has no prior.
        start_params : sequence, mapping or Series, optional
            Where the searches start, such as the ``params`` of an earlier fit. It has every
            parameter. The law's two, ``mu``, ``beta``, ``sigma`` and ``rho`` are found in closed
            form, so their values play no part. With ``prior=False``, a start far from typical
            values is tried beside the default one, and the better end is kept.
        disp : bool, optional
            Whether to print a line on convergence, as in statsmodels. arch's ``"off"`` and
            ``"final"`` do too.

        Returns
        -------
        MultiFactorBNSResults
            The estimates, with their tests, forecasts and plots. Rates are per year, and the other
            units are those of the data.

        Warns
        -----
        ConvergenceWarning
            If a stage stops short.

        References
        ----------
        Bollerslev, T. and Wooldridge, J. M. (1992). Quasi-maximum likelihood estimation and
        inference in dynamic models with time-varying covariances. *Econometric Reviews* 11,
        143-172.

        Kalman, R. E. (1960). A new approach to linear filtering and prediction problems. *Journal
        of Basic Engineering* 82, 35-45.

        Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR inference:
        Recommendations for practice. *Journal of Business & Economic Statistics* 36, 541-559.

        Newey, W. K. and West, K. D. (1987). A simple, positive semi-definite, heteroskedasticity
        and autocorrelation consistent covariance matrix. *Econometrica* 55, 703-708.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, MultiFactorBNSModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1000, rng=0)
        >>> res = MultiFactorBNSModel(path["returns"], path["volume"]).fit(fixed={"mu": 0})
        >>> print(res.converged, res.params["mu"])
        True 0.0
        """
        spec = self._core
        spec.sample.check_rows(spec.fewest_rows)
        options = {
            "cov_type": as_cov_type(cov_type, ("HAC", "robust")),
            "cov_kwds": dict(cov_kwds or {}),
            "fixed": spec.as_fixed(fixed),
            "maxiter": check_count("maxiter", maxiter),
            "prior": check_flag("prior", prior),
        }
        if start_params is not None:
            options["start_params"] = spec.as_params(start_params)
        prints_message = as_disp(disp)
        fit = spec.estimate(options)
        if prints_message:
            print(fit.convergence_message())
        return MultiFactorBNSResults(self, fit)

    def fix(self, params: Params) -> MultiFactorBNSResults:
        """Return results at given parameters, without estimation, as arch's ``fix`` does.

        Parameters
        ----------
        params : sequence, mapping or Series
            Every parameter, by name or in the order of ``param_names``. Their units are those of
            this model's data and its ``dt``.

        Returns
        -------
        MultiFactorBNSResults
            They give residuals, forecasts and simulations. Every parameter counts as fixed, so
            the standard errors are zero and there are no tests of parameters. The
            information criteria count none.

        Notes
        -----
        Besides its parameters, the adaptive scale takes a few facts from the sample, such as the
        noise in its volume and the weight of its tails. They are found as a default fit finds
        them. To keep an earlier fit's too, on other data, use its results' ``apply``.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, MultiFactorBNSModel
        >>> process = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005])
        >>> path = process.simulate(1000, rng=0)
        >>> model = MultiFactorBNSModel(path["returns"], path["volume"])
        >>> res = model.fit()
        >>> print(model.fix({**res.params, "sigma": 0.2}).llf < res.llf)
        True
        """
        return MultiFactorBNSResults(self, self._fixed_at(params))

    def select_factors(self, max_factors: int = MOST_FACTORS) -> pd.DataFrame:
        """Compare fits with different numbers of factors. Choose the one with the lowest ``bic``.

        Parameters
        ----------
        max_factors : int
            The largest number to try, which is at most 4.

        Returns
        -------
        DataFrame
            For each number of factors: the results' ``bic``, ``acf_error`` and ``boundary``.
            That ``bic`` is of volume alone, and depends on its unit: it is no match for arch's.

        References
        ----------
        Schwarz, G. (1978). Estimating the dimension of a model. *Annals of Statistics* 6, 461-464.
        """
        self._core.sample.check_volume()
        rows = {}
        for factors in range(1, _check_factors("max_factors", max_factors) + 1):
            res = replace(self._core, factors=factors).as_model().fit()
            rows[factors] = (res.bic, res.acf_error, ", ".join(res.boundary))
        table = pd.DataFrame.from_dict(rows, "index", columns=["bic", "acf_error", "boundary"])
        return table.rename_axis(index="factors", columns="of volume alone")


def _check_factors(name: str, value: int) -> int:
    """Return a number of factors as an int, or raise unless the model allows it."""
    if check_count(name, value) > MOST_FACTORS:
        raise InvalidArgument(name, f"must be between 1 and {MOST_FACTORS}; got {value}.")
    return int(value)
