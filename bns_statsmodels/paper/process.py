"""``BNSProcess``: the paper's process at given parameters, with its densities and options."""

from collections.abc import Callable, Sequence
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import check_choice, check_count, check_number
from .._choices import METHODS, Distribution, Method, OptionKind
from .._limits import check_memory
from .._typing import Array, Labelled, Params
from ..base.fit import numerical_failure_explained
from ..base.process import Process, as_volume
from ..dates.clock import TRADING_DAYS
from ..forecast.forecaster import Forecaster
from ..process.distribution import ReturnDistribution
from ..process.dynamics import Dynamics, param_names
from ..process.laws import get_law
from .arguments import as_frequencies, as_paper_params
from .estimator import asymptotic_cov
from .innovations import Innovations
from .option_contracts import Contracts


class BNSProcess(Process):
    """The BNS process in which volume is the variance, at given parameters.

    Parameters
    ----------
    params : sequence, mapping or Series
        ``nu, alpha, lambda, mu, beta, sigma, rho``. For the inverse Gaussian law the first two
        are ``delta, gamma``. Rates are per year.
    distribution : {"gamma", "ig"}
        The stationary law of volume.
    dt : float
        The step, in years.

    References
    ----------
    Barndorff-Nielsen, O. E. and Shephard, N. (2001). Non-Gaussian Ornstein-Uhlenbeck-based models
    and some of their uses in financial economics. *Journal of the Royal Statistical Society, Series
    B* 63, 167-241.

    Hubalek, F. and Posedel, P. (2008). Joint analysis and estimation of stock prices and trading
    volume in Barndorff-Nielsen and Shephard stochastic volatility models. arXiv:0807.3464.

    Examples
    --------
    >>> from bns_statsmodels import BNSProcess
    >>> process = BNSProcess([6.17, 1.42, 177.95, 0.435, -0.015, 0.087, -0.00056])
    >>> print(f"{process.pdf(0.0):.4f}")
    36.4162
    """

    def __init__(
        self, params: Params, distribution: Distribution = "gamma", dt: float = 1 / TRADING_DAYS
    ) -> None:
        law = get_law(distribution)
        values = as_paper_params(params, law)
        names = param_names(law)
        named = dict(zip(names, values, strict=True))
        dynamics = Dynamics.from_params(law, 1, check_number("dt", dt, positive=True), named)
        super().__init__(Forecaster(dynamics), values, names)

    def asymptotic_cov(
        self,
        method: Method = "explicit",
        *,
        frequencies: Sequence[tuple[float, float]] | Array | None = None,
    ) -> pd.DataFrame:
        """Return the covariance of the limit of ``sqrt(n) * (estimate - truth)``.

        Parameters
        ----------
        method : {"explicit", "optimal", "trigonometric"}
            The estimator.
        frequencies : list of (a, b), optional
            For the trigonometric estimator, the waves cos(aX + bτ) and sin(aX + bτ) that it uses.

        Returns
        -------
        DataFrame
            The sandwich covariance if the model is true, labelled by the parameters.

        References
        ----------
        Godambe, V. P. and Heyde, C. C. (1987). Quasi-likelihood and optimal estimation.
        *International Statistical Review* 55, 231-244.

        Hubalek, F. and Posedel, P. (2008). Joint analysis and estimation of stock prices and
        trading volume in Barndorff-Nielsen and Shephard stochastic volatility models.
        arXiv:0807.3464.
        """
        innovations = Innovations(get_law(self.distribution), self._params, self.dt)
        waves = as_frequencies(frequencies, check_choice("method", method, METHODS))
        with numerical_failure_explained():
            cov = asymptotic_cov(innovations, {}, method, waves)
        return pd.DataFrame(cov, self._names, self._names)

    def _evaluate(
        self,
        function: Callable[[ReturnDistribution, Array], Array],
        argument: ArrayLike,
        volume0: ArrayLike | None,
        horizon: int,
    ) -> Labelled:
        """Return a method of the return's distribution, at a user's checked arguments."""
        is_complex = np.iscomplexobj(argument)
        if is_complex and function is not ReturnDistribution.cgf:
            raise TypeError("Only cgf takes a complex argument.")
        points = np.asarray(argument, dtype=complex if is_complex else float)
        volumes = np.zeros(()) if volume0 is None else as_volume(volume0)
        try:
            size = np.broadcast(points, volumes).size
        except ValueError:
            raise ValueError(
                "The argument and volume0 have the unmatched shapes "
                f"{points.shape} and {volumes.shape}."
            ) from None
        check_memory(32 * size, f"{size:,} points")
        indexes = [value.index for value in (argument, volume0) if isinstance(value, pd.Series)]
        if not all(index.equals(indexes[0]) for index in indexes):
            raise ValueError("The argument and volume0 have different indexes. Align them first.")
        steps = check_count("horizon", horizon)
        factors = None if volume0 is None else volumes[..., None]
        result = function(ReturnDistribution(self._forecaster.dynamics, factors, steps), points)
        if indexes and result.shape == indexes[0].shape:
            return pd.Series(result, indexes[0])
        return result[()]

    # Numbers give a number. Otherwise the result is an array or a Series, as the arguments are.
    @overload
    def cgf(self, h: float, volume0: float | None = None, *, horizon: int = 1) -> float: ...
    @overload
    def cgf(self, h: ArrayLike, volume0: ArrayLike | None = None, *, horizon: int = 1) -> Any: ...
    def cgf(
        self, h: ArrayLike, volume0: ArrayLike | None = None, *, horizon: int = 1
    ) -> complex | Array | pd.Series:
        """Return the cumulant generating function of the log return, log E exp(hX).

        Parameters
        ----------
        h : float or array_like
            The argument, real or complex.
        volume0 : float or array_like, optional
            The volume at the start, which broadcasts with ``h``. By default it has the
            stationary law.
        horizon : int
            The number of steps that the log return X is summed over.

        Returns
        -------
        float, ndarray or Series
            Outside its domain it is ``inf`` for real h and NaN for complex h.
        """
        return self._evaluate(ReturnDistribution.cgf, h, volume0, horizon)

    # Arrays come first, or the Any in the type of ``res.resid`` would be taken for a number.
    @overload
    def logpdf(self, x: Array, volume0: ArrayLike | None = None, *, horizon: int = 1) -> Any: ...
    @overload
    def logpdf(self, x: float, volume0: float | None = None, *, horizon: int = 1) -> float: ...
    @overload
    def logpdf(
        self, x: ArrayLike, volume0: ArrayLike | None = None, *, horizon: int = 1
    ) -> Any: ...
    def logpdf(
        self, x: ArrayLike, volume0: ArrayLike | None = None, *, horizon: int = 1
    ) -> float | Array | pd.Series:
        """Return the log density of the log return.

        Parameters
        ----------
        x : float or array_like
            The log returns at which to evaluate it.
        volume0 : float or array_like, optional
            The volume at the start, which broadcasts with ``x``. By default it has the
            stationary law.
        horizon : int
            The number of steps that the log return X is summed over.

        Returns
        -------
        float, ndarray or Series
            It is accurate far into the tails.
        """
        return self._evaluate(ReturnDistribution.logpdf, x, volume0, horizon)

    @overload
    def pdf(self, x: Array, volume0: ArrayLike | None = None, *, horizon: int = 1) -> Any: ...
    @overload
    def pdf(self, x: float, volume0: float | None = None, *, horizon: int = 1) -> float: ...
    @overload
    def pdf(self, x: ArrayLike, volume0: ArrayLike | None = None, *, horizon: int = 1) -> Any: ...
    def pdf(
        self, x: ArrayLike, volume0: ArrayLike | None = None, *, horizon: int = 1
    ) -> float | Array | pd.Series:
        """Return the density of the log return.

        Parameters
        ----------
        x : float or array_like
            The log returns at which to evaluate it.
        volume0 : float or array_like, optional
            The volume at the start, which broadcasts with ``x``. By default it has the
            stationary law.
        horizon : int
            The number of steps that the log return X is summed over.

        Returns
        -------
        float, ndarray or Series
            It is ``inf`` at a pole or an atom.
        """
        return np.exp(self.logpdf(x, volume0, horizon=horizon))

    @overload
    def cdf(self, x: Array, volume0: ArrayLike | None = None, *, horizon: int = 1) -> Any: ...
    @overload
    def cdf(self, x: float, volume0: float | None = None, *, horizon: int = 1) -> float: ...
    @overload
    def cdf(self, x: ArrayLike, volume0: ArrayLike | None = None, *, horizon: int = 1) -> Any: ...
    def cdf(
        self, x: ArrayLike, volume0: ArrayLike | None = None, *, horizon: int = 1
    ) -> float | Array | pd.Series:
        """Return the distribution function of the log return.

        Parameters
        ----------
        x : float or array_like
            The log returns at which to evaluate it.
        volume0 : float or array_like, optional
            The volume at the start, which broadcasts with ``x``. By default it has the
            stationary law.
        horizon : int
            The number of steps that the log return X is summed over.

        Returns
        -------
        float, ndarray or Series
            The probability of a log return of at most ``x``.
        """
        return self._evaluate(ReturnDistribution.cdf, x, volume0, horizon)

    @overload
    def ppf(self, q: float, volume0: float | None = None, *, horizon: int = 1) -> float: ...
    @overload
    def ppf(self, q: ArrayLike, volume0: ArrayLike | None = None, *, horizon: int = 1) -> Any: ...
    def ppf(
        self, q: ArrayLike, volume0: ArrayLike | None = None, *, horizon: int = 1
    ) -> float | Array | pd.Series:
        """Return the quantiles of the log return, which invert ``cdf``.

        Parameters
        ----------
        q : float or array_like
            The probabilities.
        volume0 : float or array_like, optional
            The volume at the start, which broadcasts with ``q``. By default it has the
            stationary law.
        horizon : int
            The number of steps that the log return X is summed over.

        Returns
        -------
        float, ndarray or Series
            It is NaN for a probability outside [0, 1]. A quantile is a log return, so one in the
            lower tail is negative.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess
        >>> process = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005])
        >>> print(f"{process.ppf(0.01, horizon=10):.2f}")
        -0.08
        """
        return self._evaluate(ReturnDistribution.ppf, q, volume0, horizon)

    @overload
    def option_price(
        self,
        strike: float,
        maturity: float,
        spot: float,
        rate: float = 0.0,
        dividend: float = 0.0,
        kind: OptionKind = "call",
        volume0: float | None = None,
    ) -> float: ...
    @overload
    def option_price(
        self,
        strike: ArrayLike,
        maturity: ArrayLike,
        spot: ArrayLike,
        rate: ArrayLike = 0.0,
        dividend: ArrayLike = 0.0,
        kind: OptionKind = "call",
        volume0: ArrayLike | None = None,
    ) -> Any: ...
    def option_price(
        self,
        strike: ArrayLike,
        maturity: ArrayLike,
        spot: ArrayLike,
        rate: ArrayLike = 0.0,
        dividend: ArrayLike = 0.0,
        kind: OptionKind = "call",
        volume0: ArrayLike | None = None,
    ) -> float | Array | pd.Series:
        """Return the price of a European option.

        **A fit to past returns does not determine option prices.** Many pricing measures agree
        with it. This takes the one under which volume and its jumps keep their law, and only μ
        and β change, so that the discounted price is a martingale. It charges nothing for the risk
        of jumps or of variance, as markets do.

        The parameters must be for plain log returns, not for returns in percent. All arguments
        but ``kind`` may be arrays, which broadcast.

        Parameters
        ----------
        strike : float or array_like
            The strike, in the currency of ``spot``.
        maturity : float or array_like
            The time to expiry, in years.
        spot : float or array_like
            Today's price of the asset.
        rate, dividend : float or array_like
            The interest rate and the dividend yield, continuously compounded: 0.03 is 3% a year.
        kind : {"call", "put"}
            The kind of option.
        volume0 : float or array_like, optional
            Today's volume, in the unit of the fit. By default the price is averaged over the
            stationary law of volume.

        Returns
        -------
        float, ndarray or Series
            In the currency of ``spot``.

        Raises
        ------
        ValueError
            If ρ is so large that the asset's future price has no finite mean.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess
        >>> process = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005])
        >>> print(f"{process.option_price(strike=100, maturity=0.25, spot=100):.1f}")
        3.6
        """
        contracts = Contracts(
            self._forecaster.dynamics, strike, maturity, spot, rate, dividend, kind, volume0
        )
        return contracts.prices()

    @overload
    def implied_volatility(
        self,
        strike: float,
        maturity: float,
        spot: float,
        rate: float = 0.0,
        dividend: float = 0.0,
        kind: OptionKind = "call",
        volume0: float | None = None,
    ) -> float: ...
    @overload
    def implied_volatility(
        self,
        strike: ArrayLike,
        maturity: ArrayLike,
        spot: ArrayLike,
        rate: ArrayLike = 0.0,
        dividend: ArrayLike = 0.0,
        kind: OptionKind = "call",
        volume0: ArrayLike | None = None,
    ) -> Any: ...
    def implied_volatility(
        self,
        strike: ArrayLike,
        maturity: ArrayLike,
        spot: ArrayLike,
        rate: ArrayLike = 0.0,
        dividend: ArrayLike = 0.0,
        kind: OptionKind = "call",
        volume0: ArrayLike | None = None,
    ) -> float | Array | pd.Series:
        """Return the yearly volatility at which Black and Scholes's formula gives ``option_price``.

        Parameters
        ----------
        strike : float or array_like
            The strike, in the currency of ``spot``.
        maturity : float or array_like
            The time to expiry, in years.
        spot : float or array_like
            Today's price of the asset.
        rate, dividend : float or array_like
            The interest rate and the dividend yield, continuously compounded: 0.03 is 3% a year.
        kind : {"call", "put"}
            The kind of option.
        volume0 : float or array_like, optional
            Today's volume, in the unit of the fit. By default the price is averaged over the
            stationary law of volume.

        Returns
        -------
        float, ndarray or Series
            A call and a put have the same implied volatility. It is a fraction: 0.2 is 20% a year.

        References
        ----------
        Black, F. and Scholes, M. (1973). The pricing of options and corporate liabilities. *Journal
        of Political Economy* 81, 637-654.
        """
        contracts = Contracts(
            self._forecaster.dynamics, strike, maturity, spot, rate, dividend, kind, volume0
        )
        return contracts.volatilities()
