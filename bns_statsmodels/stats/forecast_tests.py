"""Loss functions for forecasts, the Diebold-Mariano test, and backtests of risk forecasts.

The word "loss" has two senses here. A *loss function* scores a forecast, and lower is better. The
argument ``losses`` is what a position lost, so it is positive on a bad day, as value at risk and
expected shortfall are. A *hit* is a loss beyond the value at risk, and ``alpha`` is the probability
that the forecast gives to one, such as 0.01.

There is one forecast for each step of the data, and each covers ``horizon`` steps. So neighbouring
forecasts overlap unless the horizon is one.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special, stats

from .._typing import Array, Numeric
from .long_run import cosine_sums, default_lags, newey_west_sum

# With overlapping forecasts, the degrees of freedom are at most nobs / (this * horizon).
_HORIZONS_PER_COSINE = 3
# The variance of a loss's excess over value at risk, divided by its squared mean. It is 1 for an
# exponential tail, and 1.5 for a Pareto tail of index 6, about that of standardized returns.
_EXCESS_DISPERSION = 1.5
# The cumulative probabilities of the number of hits at which Basel's zones begin.
_YELLOW_FROM = 0.95
_RED_FROM = 0.9999
_NO_ZONE = ""  # the table's cell is blank if there are no forecasts to judge


def qlike(forecast: Numeric, realized: Numeric) -> Numeric:
    """Return the QLIKE loss of variance forecasts, given the realized variances."""
    return np.log(forecast) + realized / forecast


def squared_error(forecast: Numeric, realized: Numeric) -> Numeric:
    """Return the squared errors of variance forecasts, given the realized variances."""
    return (realized - forecast) ** 2


# The loss functions for variance forecasts, by the names that users pass.
LOSSES: dict[str, Callable[[Numeric, Numeric], Numeric]] = {
    "qlike": qlike,
    "squared_error": squared_error,
}


def tick_loss(losses: Numeric, value_at_risk: Numeric, alpha: float) -> Numeric:
    """Return the quantile (tick) loss, whose mean is lowest at the true value at risk."""
    return ((losses > value_at_risk) - alpha) * (losses - value_at_risk)


def fissler_ziegel(
    losses: Numeric, value_at_risk: Numeric, shortfalls: Numeric, alpha: float
) -> Numeric:
    """Return the joint loss of value at risk and expected shortfall, both at the level ``alpha``.

    Its mean is lowest at the true pair. This is the Fissler-Ziegel loss that Patton, Ziegel and
    Chen call FZ0. The expected ``shortfalls`` must be positive.
    """
    excess = np.maximum(losses - value_at_risk, 0)
    return (excess / alpha + value_at_risk) / shortfalls + np.log(shortfalls) - 1


def diebold_mariano(differences: Array, horizon: int) -> pd.Series:
    """Return the two-sided Diebold-Mariano test that two forecasts have the same mean loss.

    One-step forecasts get the Newey-West variance and normal critical values. Overlapping forecasts
    leave few independent differences. They get the equal-weighted cosine variance, from only those
    cosines whose periods are much longer than the horizon, and t critical values.

    Parameters
    ----------
    differences : ndarray of shape (nobs,)
        The first forecast's loss function minus the second's, in order of time.
    horizon : int
        The number of steps that each forecast covers.

    Returns
    -------
    Series
        The mean ``difference``, the ``statistic``, its ``pvalue``, and ``nobs``. A negative
        statistic favours the first forecast. The Series is named after the null distribution.

    Raises
    ------
    ValueError
        If the differences do not vary.
    """
    nobs = differences.size
    mean = differences.mean()
    chunks = [(differences - mean)[:, None]]
    if horizon == 1:
        lags = min(default_lags(nobs), nobs - 1)
        variance_of_sum = newey_west_sum(chunks, lags).item()
        null_distribution = stats.norm()
        law = "normal"
    else:
        n_cosines = max(nobs // (_HORIZONS_PER_COSINE * horizon), 1)
        sums = cosine_sums(chunks, nobs)[:n_cosines]
        variance_of_sum = np.mean(sums**2)
        null_distribution = stats.t(len(sums))
        law = f"t({len(sums)})"
    if variance_of_sum == 0:
        raise ValueError(
            "The two forecasts have the same losses, so there is nothing to test. "
            "Compare forecasts that differ."
        )
    statistic = nobs * mean / np.sqrt(variance_of_sum)
    pvalue = 2 * null_distribution.sf(abs(statistic))
    figures = {"difference": mean, "statistic": statistic, "pvalue": pvalue, "nobs": nobs}
    return pd.Series(figures, name=law)


def coverage(hits: Array, alpha: float, horizon: int) -> dict[str, float]:
    """Return the rate of hits, and the p-values of Kupiec's and Christoffersen's tests.

    The tests take every ``horizon``-th forecast, so that none of those overlap.

    Parameters
    ----------
    hits : ndarray of bool, of shape (nobs,)
        Whether each loss was beyond its value at risk, in order of time.
    alpha : float
        The probability of a hit if the forecasts are right.
    horizon : int
        The number of steps that each forecast covers.

    Returns
    -------
    dict
        ``nobs``, ``hits`` and ``rate`` count all the forecasts, and ``tested_nobs`` and
        ``tested_hits`` those tested. The p-values are ``kupiec``, that the rate is ``alpha``;
        ``independence``, that hits do not cluster; and ``conditional``, that both hold. They are
        NaN if fewer than two forecasts are tested.
    """
    tested = hits[::horizon].astype(int)
    if tested.size < 2:
        kupiec_pvalue = rate_statistic = clustering_statistic = np.nan
    else:
        rate_statistic = _kupiec_statistic(tested, alpha)
        clustering_statistic = _christoffersen_statistic(tested)
        if tested.any():
            kupiec_pvalue = stats.chi2.sf(rate_statistic, 1)
        else:
            kupiec_pvalue = _kupiec_pvalue_without_hits(tested.size, alpha)
    return {
        "nobs": hits.size,
        "hits": int(hits.sum()),
        "rate": hits.mean() if hits.size else np.nan,
        "kupiec": kupiec_pvalue,
        "independence": stats.chi2.sf(clustering_statistic, 1),
        "conditional": stats.chi2.sf(rate_statistic + clustering_statistic, 2),
        "tested_nobs": tested.size,
        "tested_hits": int(tested.sum()),
    }


def _likelihood_ratio(observed: Array, expected: Array) -> float:
    """Return the likelihood ratio statistic of a table of counts: 2 Σ O log(O / E)."""
    return 2 * special.rel_entr(observed, expected).sum()


def _kupiec_statistic(hits: Array, alpha: float) -> float:
    """Return the likelihood ratio statistic that ``hits``, of 0 and 1, have the mean ``alpha``."""
    expected = hits.size * np.array([1 - alpha, alpha])
    return _likelihood_ratio(np.bincount(hits, minlength=2), expected)


def _christoffersen_statistic(hits: Array) -> float:
    """Return the likelihood ratio statistic that each of ``hits`` is independent of the last."""
    # The row is the earlier outcome, 0 or 1, and the column the later one.
    transitions = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).reshape(2, 2)
    return _likelihood_ratio(transitions, stats.contingency.expected_freq(transitions))


def _kupiec_pvalue_without_hits(nobs: int, alpha: float) -> float:
    """Return the exact binomial p-value of Kupiec's test when ``nobs`` forecasts have no hit.

    A right 1% value at risk has no hit in 8% of years, and the chi-squared approximation would
    reject it in all of those.
    """
    counts = np.arange(nobs + 1)
    of_hits = special.rel_entr(counts, nobs * alpha)
    of_others = special.rel_entr(nobs - counts, nobs * (1 - alpha))
    log_ratios = of_hits + of_others
    as_extreme_as_zero = counts[log_ratios >= log_ratios[0]]
    return float(stats.binom.pmf(as_extreme_as_zero, nobs, alpha).sum())


def shortfall_test(
    losses: Array, value_at_risk: Array, shortfalls: Array, sd: Array, horizon: int
) -> dict[str, float]:
    """Return a backtest of expected shortfall, which rejects if the forecasts are too low.

    The statistic is the sum of the excesses over value at risk, divided by the sum expected, both
    in standard deviations. Given the number of hits it is about gamma with mean one, so a single
    huge loss can reject. The test takes every ``horizon``-th forecast, so that none overlap.

    Parameters
    ----------
    losses : ndarray of shape (nobs,)
        What the position lost.
    value_at_risk, shortfalls : ndarray of shape (nobs,)
        The forecasts of value at risk and of expected shortfall, at the same level.
    sd : ndarray of shape (nobs,)
        The forecast standard deviation of each loss.
    horizon : int
        The number of steps that each forecast covers.

    Returns
    -------
    dict
        The number of ``hits``, their ``mean_loss``, the mean that was ``expected``, the statistic
        as ``ratio``, and its ``pvalue``. Without hits, all but the first are NaN.
    """
    hit_rows = np.flatnonzero((losses > value_at_risk)[::horizon]) * horizon
    if not hit_rows.size:
        return {"hits": 0, **dict.fromkeys(("mean_loss", "expected", "ratio", "pvalue"), np.nan)}
    excess = ((losses - value_at_risk) / sd)[hit_rows].sum()
    expected_excess = ((shortfalls - value_at_risk) / sd)[hit_rows].sum()
    ratio = excess / expected_excess if expected_excess > 0 else np.inf
    gamma_shape = hit_rows.size / _EXCESS_DISPERSION
    return {
        "hits": hit_rows.size,
        "mean_loss": losses[hit_rows].mean(),
        "expected": shortfalls[hit_rows].mean(),
        "ratio": ratio,
        "pvalue": stats.gamma.sf(gamma_shape * ratio, gamma_shape),
    }


def traffic_light(hits: Array, alpha: float) -> dict[str, float | str]:
    """Return the Basel Committee's zone for the ``hits`` of forecasts that do not overlap.

    The result has ``nobs``, the number of ``hits``, the ``probability`` that right forecasts have
    at most so many, and the ``zone``: "green", "yellow" or "red", or blank without forecasts.
    """
    if not hits.size:
        return {"nobs": 0, "hits": 0, "probability": np.nan, "zone": _NO_ZONE}
    count = int(hits.sum())
    probability = stats.binom.cdf(count, hits.size, alpha)
    # In a very short sample, even no hit at all has a probability above the green zone's.
    if count == 0 or probability < _YELLOW_FROM:
        zone = "green"
    elif probability < _RED_FROM:
        zone = "yellow"
    else:
        zone = "red"
    return {"nobs": hits.size, "hits": count, "probability": probability, "zone": zone}
