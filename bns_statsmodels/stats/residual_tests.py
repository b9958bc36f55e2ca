"""Tests of residuals for serial correlation, heteroskedasticity and normality.

A residual is undefined (NaN) on a step without volume, for example. The tests leave those out.
"""

import math
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
import pandas as pd
from scipy import fft, special, stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.tsatools import lagmat

from .._checks import check_count
from .._typing import Array

# The labels of the rows of ``serial_correlation``.
_OF_LEVELS = "Ljung-Box"
_OF_SQUARES = "Ljung-Box, squares"
_FEWEST_FOR_MOMENTS = 4


def defined(values: Array) -> Array:
    """Return the values that are not NaN."""
    return values[~np.isnan(values)]


def _scaled(values: Array) -> Array:
    """Return the values divided by the largest in size, unless all are zero.

    The tests do not depend on the scale, and the fourth power of the residual of a day with next to
    no volume would overflow.
    """
    largest = np.fmax.reduce(abs(values), initial=0)
    return values / (largest or 1)


def compute_autocorrelations(rows: Array, lags: int) -> Array:
    """Return the autocorrelations at lags 1 to ``lags`` of complete series on the last axis.

    They come from an FFT, since statsmodels' Ljung-Box test is quadratic in the sample size.
    """
    padded_size = fft.next_fast_len(rows.shape[-1] + lags, real=True)
    spectrum = fft.rfft(rows - rows.mean(axis=-1, keepdims=True), padded_size)
    autocovariance = fft.irfft(spectrum.real**2 + spectrum.imag**2, padded_size)
    return autocovariance[..., 1 : lags + 1] / autocovariance[..., :1]


def autocorrelation(values: Array, lags: int) -> Array:
    """Return the autocorrelations of one series at lags 1 to ``lags``.

    A NaN counts as the mean. To drop it would make neighbours of values that are two steps apart.
    """
    return compute_autocorrelations(np.nan_to_num(values - np.nanmean(values)), lags)


def ljung_box_rows(rows: Array, lags: int) -> tuple[Array, Array]:
    """Return Ljung-Box statistics and p-values at lags 1 to ``lags``, for many series at once.

    ``rows`` has the shape (..., nobs) and no NaN. Both results have the shape (..., lags).
    """
    nobs = rows.shape[-1]
    lag = np.arange(1, lags + 1)
    terms = compute_autocorrelations(rows, lags) ** 2 / (nobs - lag)
    statistic = nobs * (nobs + 2) * terms.cumsum(axis=-1)
    return statistic, special.chdtrc(lag, statistic)


def moments(rows: Array) -> dict[str, Array]:
    """Return the ``mean``, ``sd``, ``skewness`` and ``kurtosis`` of series on the last axis.

    The standard deviation has the divisor nobs - 1. The kurtosis of a normal law is 3.
    """
    nobs = rows.shape[-1]
    mean = rows.mean(axis=-1)
    unit = abs(rows).max(axis=-1)  # in which no fourth power overflows
    centred = (rows - mean[..., None]) / unit[..., None]
    squares = centred * centred
    variance = squares.mean(axis=-1)
    return {
        "mean": mean,
        "sd": unit * np.sqrt(variance * nobs / (nobs - 1)),
        "skewness": (squares * centred).mean(axis=-1) / variance**1.5,
        "kurtosis": (squares * squares).mean(axis=-1) / variance**2,
    }


def ljung_box_lags(nobs: int) -> int:
    """Return the paper's number of lags for the Ljung-Box test: the square root of ``nobs``."""
    return round(math.sqrt(nobs))


def check_lags(lags: int | None, values: Array) -> int:
    """Return ``lags``, or the default for None. Raise unless it is below the non-NaN count."""
    n_defined = defined(values).size
    lags = ljung_box_lags(values.size) if lags is None else check_count("lags", lags)
    if lags >= n_defined:
        raise ValueError(f"lags must be below the {n_defined} defined values; got {lags}.")
    return lags


def chi2_table(tests: Mapping[str, tuple[float, int]]) -> pd.DataFrame:
    """Return a table of chi-squared tests, with the columns ``statistic``, ``pvalue`` and ``df``.

    ``tests`` maps each row's label to its statistic and degrees of freedom. The table's
    corner, ``columns.name``, is the statistics' distribution under the null.
    """
    rows = [(statistic, stats.chi2.sf(statistic, df), df) for statistic, df in tests.values()]
    columns = pd.Index(["statistic", "pvalue", "df"], name="chi2(df)")
    return pd.DataFrame(rows, list(tests), columns)


def select_lags(lags: int | Sequence[int] | None, values: Array) -> Array:
    """Return every lag up to an integer, those of a sequence, or for None ``ljung_box_lags``."""
    if lags is None:
        return np.array([check_lags(None, values)])
    if np.ndim(lags) == 0:
        return np.arange(1, check_lags(cast(int, lags), values) + 1)
    return np.array([check_lags(lag, values) for lag in np.ravel(lags)])


def ljung_box(values: Array, lags: int | Sequence[int] | None, squared: bool) -> pd.DataFrame:
    """Return Ljung-Box tests by lag, in statsmodels' columns ``lb_stat`` and ``lb_pvalue``.

    Parameters
    ----------
    values : ndarray of shape (nobs,)
        The residuals.
    lags : int, sequence of int or None
        An integer asks for every lag up to it, a sequence for just those lags, and None for
        ``ljung_box_lags`` alone.
    squared : bool
        Whether to test the squares of the values.
    """
    chosen = select_lags(lags, values)
    series = _scaled(defined(values))
    if squared:
        series = series**2
    statistic, pvalue = ljung_box_rows(series, int(chosen.max()))
    columns = {"lb_stat": statistic[chosen - 1], "lb_pvalue": pvalue[chosen - 1]}
    return pd.DataFrame(columns, index=chosen)


def serial_correlation(resid: Array, lags: int | None) -> pd.DataFrame:
    """Return the Ljung-Box tests of the residuals and of their squares, as a ``chi2_table``.

    Each tests ``lags`` lags jointly, or ``ljung_box_lags`` if that is None.
    """
    lags = check_lags(lags, resid)
    of_levels = ljung_box(resid, [lags], squared=False).at[lags, "lb_stat"]
    of_squares = ljung_box(resid, [lags], squared=True).at[lags, "lb_stat"]
    return chi2_table({_OF_LEVELS: (of_levels, lags), _OF_SQUARES: (of_squares, lags)})


def box_pierce(resid: Array, lags: int | None) -> pd.DataFrame:
    """Return the Box-Pierce tests of the residuals and of their squares, as a ``chi2_table``."""
    lags = check_lags(lags, resid)
    values = _scaled(defined(resid))
    return chi2_table(
        {
            label: (values.size * np.sum(compute_autocorrelations(series, lags) ** 2), lags)
            for label, series in (("Box-Pierce", values), ("Box-Pierce, squares", values**2))
        }
    )


def variance_break(resid: Array) -> pd.DataFrame:
    """Return the two-sided F test of equal variance in the residuals' first and last thirds."""
    squares = _scaled(defined(resid)) ** 2
    third = round(squares.size / 3)
    ratio = squares[-third:].sum() / squares[:third].sum()
    pvalue = 2 * min(stats.f.sf(ratio, third, third), stats.f.cdf(ratio, third, third))
    columns = ["statistic", "pvalue", "df", "df_denom"]
    return pd.DataFrame([(ratio, pvalue, third, third)], ["Variance break"], columns)


def heteroskedasticity(resid: Array, lags: int) -> pd.DataFrame:
    """Return Engle's ARCH-LM test with ``lags`` lagged squares, as a ``chi2_table``."""
    squares = _scaled(defined(resid)) ** 2
    n_coefficients = check_count("lags", lags) + 1
    if squares.size - int(lags) <= n_coefficients:
        raise ValueError(
            f"lags={lags} is too many for {squares.size} defined residuals. "
            "Use fewer lags, or a longer sample."
        )
    lagged = lagmat(squares, lags, trim="both")
    regression = OLS(squares[lags:], np.column_stack([np.ones(len(lagged)), lagged])).fit()
    return chi2_table({"ARCH-LM": (regression.nobs * regression.rsquared, lags)})


def normality(resid: Array, method: str | None = None) -> pd.DataFrame:
    """Return the Jarque-Bera test, and the Kolmogorov-Smirnov test against the standard normal.

    ``method`` may ask for "jarquebera" or "ks" alone. The columns are those of ``chi2_table``.
    The second test has no degrees of freedom, so NaN.
    """
    values = defined(resid)
    statistic, _pvalue, _skewness, _kurtosis = jarque_bera(_scaled(values))
    table = chi2_table({"Jarque-Bera": (statistic, 2)})
    if method == "jarquebera":
        return table
    ks_test = stats.ks_1samp(values, stats.norm.cdf)
    table.loc["Kolmogorov-Smirnov"] = [ks_test.statistic, ks_test.pvalue, np.nan]
    return table.drop("Jarque-Bera") if method == "ks" else table


def summary_diagnostics(resid: Array, forecast_errors: Array) -> dict[str, float]:
    """Return the residual diagnostics that a fit's summary prints.

    Parameters
    ----------
    resid : ndarray
        The residuals, with NaN where they are undefined.
    forecast_errors : ndarray
        The standardized errors of the one-step forecasts of the return, without NaN.

    Returns
    -------
    dict
        ``undefined`` counts the NaN residuals. It is the only entry if the others are too few to
        test, or all of one size. Otherwise there follow the residuals' ``moments``; the Ljung-Box
        tests' ``lags``, ``serial_stat`` and ``squares_stat``; and the forecast errors' ``error_sd``
        and ``error_kurtosis``.
    """
    values = defined(resid)
    n_undefined = resid.size - values.size
    too_few = values.size < _FEWEST_FOR_MOMENTS or values.size <= ljung_box_lags(resid.size)
    if too_few or np.ptp(abs(values)) == 0:
        return {"undefined": n_undefined}
    serial = serial_correlation(resid, None)
    error_moments = moments(forecast_errors)
    return {
        "undefined": n_undefined,
        **moments(values),
        "lags": serial.at[_OF_LEVELS, "df"],
        "serial_stat": serial.at[_OF_LEVELS, "statistic"],
        "squares_stat": serial.at[_OF_SQUARES, "statistic"],
        "error_sd": error_moments["sd"],
        "error_kurtosis": error_moments["kurtosis"],
    }
