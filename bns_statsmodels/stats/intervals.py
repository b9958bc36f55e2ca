"""Confidence intervals that stay within the range of the quantity estimated."""

from typing import TypeAlias

import numpy as np
from scipy import special, stats

from .._checks import check_probability
from .._typing import Array, Numeric

# The lower and upper bounds of the values that a quantity can take. Either may be infinite.
Domain: TypeAlias = tuple[float, float]

SIGNED: Domain = (-np.inf, np.inf)
POSITIVE: Domain = (0.0, np.inf)
SHARE: Domain = (0.0, 1.0)


def half_widths_of(std_errors: Array, df: Numeric, alpha: float) -> Array:
    """Return the half-widths of symmetric confidence intervals with the coverage 1 - ``alpha``.

    ``df`` is the degrees of freedom of the t distribution, for all the estimates or for each.
    Where it is infinite, the critical value is the normal one.
    """
    tail = check_probability("alpha", alpha) / 2
    critical_values = np.where(np.isinf(df), stats.norm.isf(tail), stats.t.isf(tail, df))
    return std_errors * critical_values


def within_domains(
    domains: list[Domain], estimates: Array, half_widths: Array
) -> tuple[Array, Array]:
    """Return the lower and upper ends of confidence intervals that respect each quantity's range.

    By the delta method, an interval is symmetric in the log of the distance from a lower bound, or
    in the log odds between two bounds. It is symmetric in the quantity itself, and cut off at the
    bounds, in two cases: if zero is inside the range, so as to agree with the t test of zero; and
    if the estimate is on a bound, where it has no log.

    Parameters
    ----------
    domains : list of k pairs
        The range of each quantity.
    estimates : ndarray of shape (..., k)
        The estimates.
    half_widths : ndarray of shape (..., k)
        The half-widths of the symmetric intervals, as ``half_widths_of`` gives them.

    Returns
    -------
    lower, upper : ndarray of shape (..., k)
    """
    low, high = np.transpose(domains)
    lower = _interval_end(estimates, -half_widths, low, high)
    upper = _interval_end(estimates, half_widths, low, high)
    return lower, upper


def _interval_end(estimates: Array, shift: Array, low: Array, high: Array) -> Array:
    """Return one end of each interval: the lower for a negative ``shift``, else the upper.

    ``shift`` is the signed half-width. It is applied on the log or log-odds scale by the delta
    method, or directly and then clipped to ``low`` and ``high``, as ``within_domains`` describes.
    """
    # Each formula is computed for every quantity, but is used only where it applies.
    with np.errstate(all="ignore"):
        distance = estimates - low
        share = distance / (high - low)
        log_odds = special.logit(share) + shift / (distance * (1 - share))
        by_log_odds = low + (high - low) * special.expit(log_odds)
        by_log = low + distance * np.exp(shift / distance)
        transformed = np.where(np.isfinite(high), by_log_odds, by_log)
        stays_symmetric = (low < 0) | ~(distance > 0) | (share >= 1)
        return np.where(stays_symmetric, np.clip(estimates + shift, low, high), transformed)
