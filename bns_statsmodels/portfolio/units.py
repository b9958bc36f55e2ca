"""The check that each position's returns are fractions, since money is revalued by exp(return)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import warn
from .._messages import listing
from ..base.fitted import FittedModel

# Yearly volatilities, in returns whose unit is not known.
_ODD_VOLATILITY = 1.5
_IMPOSSIBLE_VOLATILITY = 4.0
_ORDINARY_SHARE = 0.99  # of the returns, so that a few bad prints decide nothing


def check_returns_are_fractions(fits: Mapping[Any, FittedModel]) -> None:
    """Raise or warn if the returns of any of these assets seem to be in percent."""
    volatilities = {}
    for name, fitted in fits.items():
        sample = fitted.sample
        if sample.units.returns is None:
            sizes = abs(sample.transitions.returns)
            sizes = np.minimum(sizes, np.quantile(sizes, _ORDINARY_SHARE))
            volatilities[name] = np.sqrt(np.mean(sizes**2) / fitted.spec.dt)
        elif sample.units.returns != 1:
            raise ValueError(
                f"The returns of {name!r} are {sample.units.returns:g} times its log returns. A "
                "portfolio needs fits of the prices, or of log returns as fractions."
            )
    if finding := _finding(volatilities, _IMPOSSIBLE_VOLATILITY):
        raise ValueError(f"{finding} If they are in percent, divide them by 100, and fit again.")
    if finding := _finding(volatilities, _ODD_VOLATILITY):
        warn(f"{finding} If they are in percent, every figure is wrong.", ValueWarning)


def _finding(volatilities: Mapping[Any, float], limit: float) -> str:
    """Return a sentence on the assets whose volatility is above a limit; empty if there is none."""
    above = {name: volatility for name, volatility in volatilities.items() if volatility > limit}
    if not above:
        return ""
    return (
        f"The returns of {listing(list(above))} have a yearly volatility of up to "
        f"{max(above.values()):.0%}, if they are fractions."
    )
