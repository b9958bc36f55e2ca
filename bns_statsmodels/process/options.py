"""European option prices and their implied volatilities.

Prices are undiscounted and in units of the forward price. A strike is given as its *log moneyness*
x = log(strike / forward). Only the option that is out of the money is priced: the call for positive
x, and otherwise the put. Its price is the *time value* of both, and is kept as a logarithm so that
far strikes keep their digits.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from .._typing import Array
from .distribution import ReturnDistribution
from .dynamics import Dynamics

# The range in which the total volatility, which is volatility times √maturity, is sought.
_LOG_LOWEST_VOLATILITY, _LOG_HIGHEST_VOLATILITY = np.log([1e-9, 50.0])
_BISECTIONS = 48  # narrow that range to 1e-13
_PRICE_ROUNDING = 1e-9  # a log price this near its upper bound cannot be told from the bound


def risk_neutral(dynamics: Dynamics) -> Dynamics:
    """Return the one-factor process under the pricing measure in which Z keeps its law.

    Only β and μ change: β = -σ²/2 and μ = -λk(ρ) make the forward price a martingale.

    Raises
    ------
    ValueError
        If k(ρ) is infinite, so that the future price has no mean.
    """
    law = dynamics.law
    rho = dynamics.rho
    if rho >= law.bound:
        raise ValueError(
            f"There are no option prices: rho is {rho:.4g}, and the asset's future price has a "
            f"finite mean only if it is below {law.bound:.4g}, where the exponential moment of "
            "the jumps ends. Check that the returns were not in percent."
        )
    drift = -dynamics.rates[0] * law.driver_cgf(np.array(rho))
    return replace(dynamics, mu=float(drift), beta=-(dynamics.sigma**2) / 2)


def _log_upper_bound(log_moneyness: Array) -> Array:
    """Return the log of the no-arbitrage cap on an out-of-the-money option's normalized price.

    In units in which the asset is worth one, the cap is one for a call, whose ``log_moneyness`` is
    positive, and the strike for a put.
    """
    return np.minimum(log_moneyness, 0)


def log_time_values(
    dynamics: Dynamics, log_moneyness: Array, maturity: Array, volume: Array | None
) -> Array:
    """Return the log price of the out-of-the-money option at each strike and maturity.

    Parameters
    ----------
    dynamics : Dynamics
        The one-factor process under the real-world measure.
    log_moneyness : ndarray
        The log of each strike over the forward price.
    maturity : ndarray
        Each option's time to expiry in years, of the same shape.
    volume : ndarray or None
        Today's volume for each option, of the same shape. None averages over the stationary law.
    """
    neutral = risk_neutral(dynamics)
    log_prices = np.empty(log_moneyness.shape)
    for years in np.unique(maturity):
        rows = maturity == years
        state = None if volume is None else volume[rows][:, None]
        distribution = ReturnDistribution(neutral, state, steps=years / dynamics.dt)
        log_prices[rows] = distribution.log_payoff(log_moneyness[rows])
    return np.minimum(log_prices, _log_upper_bound(log_moneyness))  # which rounding could pass


def _black_scholes_log_time_values(x: Array, total_volatility: Array) -> Array:
    """Return the Black-Scholes log price of the out-of-the-money option at log moneyness x."""
    distance = -abs(x) / total_volatility
    half_volatility = total_volatility / 2
    log_received = special.log_ndtr(distance + half_volatility) - abs(x) / 2
    log_paid = special.log_ndtr(distance - half_volatility) + abs(x) / 2
    return x / 2 + log_received + np.log(-np.expm1(log_paid - log_received))


def implied_total_volatilities(log_moneyness: Array, log_prices: Array) -> Array:
    """Return the volatility times √maturity at which Black-Scholes gives these log time values.

    The search is by bisection, which cannot fail however flat the formula is. A price within
    rounding of its upper bound says nothing of the volatility, which is then NaN.
    """
    log_low = np.full(log_moneyness.shape, _LOG_LOWEST_VOLATILITY)
    width = _LOG_HIGHEST_VOLATILITY - _LOG_LOWEST_VOLATILITY
    with np.errstate(all="ignore"):  # a volatility that is far too small gives NaN
        for _ in range(_BISECTIONS):
            width /= 2
            log_middle = log_low + width
            trial = _black_scholes_log_time_values(log_moneyness, np.exp(log_middle))
            log_low = np.where(trial > log_prices, log_low, log_middle)
    at_upper_bound = log_prices > _log_upper_bound(log_moneyness) - _PRICE_ROUNDING
    return np.where(at_upper_bound, np.nan, np.exp(log_low + width / 2))
