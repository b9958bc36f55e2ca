"""The terms of options as users give them: checked, broadcast and labelled.

The pricing itself is in ``process/options.py``.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import check_choice, warn
from .._limits import check_memory
from .._typing import Array, Labelled
from ..process.dynamics import Dynamics
from ..process.options import implied_total_volatilities, log_time_values

_LONGEST_MATURITY = 100  # years
_FLOATS_PER_OPTION = 32  # held at once while it is priced

# Beyond these, an input is probably in the wrong unit.
_HIGHEST_VOLATILITY = 3.0  # a year
_HIGHEST_VOLUME_MULTIPLE = 1000  # of the mean volume


class Contracts:
    """European options on one asset, priced under the paper's model.

    All the terms but ``kind`` may be arrays, which broadcast. Results are a Series if a term is a
    Series of their shape, and otherwise an array or a number.

    Parameters
    ----------
    dynamics : Dynamics
        The one-factor process, for plain log returns.
    strike, maturity, spot : array_like
        The strike, the years to expiry, and today's price of the asset.
    rate, dividend : array_like
        The interest rate and the dividend yield, continuously compounded.
    kind : {"call", "put"}
        The kind of all the options.
    volume0 : array_like or None
        Today's volume. None averages the price over the stationary law of volume.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        strike: ArrayLike,
        maturity: ArrayLike,
        spot: ArrayLike,
        rate: ArrayLike,
        dividend: ArrayLike,
        kind: str,
        volume0: ArrayLike | None,
    ) -> None:
        """Check the terms, and work out each option's time value."""
        self._payoff_sign = 1 if check_choice("kind", kind, ("call", "put")) == "call" else -1
        terms = {
            "strike": strike,
            "maturity": maturity,
            "spot": spot,
            "rate": rate,
            "dividend": dividend,
            "volume0": 0.0 if volume0 is None else volume0,
        }
        strikes, maturities, spots, rates, dividends, volumes = _broadcast_terms(terms)
        check_memory(_FLOATS_PER_OPTION * strikes.size, f"{strikes.size:,} options")
        self._index = _shared_index(terms, strikes.shape)
        if (maturities > _LONGEST_MATURITY).any():
            raise ValueError(
                f"maturity is in years, and at most {_LONGEST_MATURITY}; got {maturities.max():g}."
            )

        self._maturities = maturities
        self._discounted_forward = spots * np.exp(-dividends * maturities)
        self._log_moneyness = np.log(strikes / spots) - (rates - dividends) * maturities
        volume_today = None if volume0 is None else volumes
        self._log_time_values = log_time_values(
            dynamics, self._log_moneyness, maturities, volume_today
        )
        _warn_of_wrong_units(dynamics, np.append(rates, dividends), volume_today)

    def _labelled(self, values: Array, name: str) -> Labelled:
        """Return the values as a named Series on the terms' index, or bare if there is none."""
        if self._index is None:
            return values[()]
        return pd.Series(values, self._index, name=name)

    def prices(self) -> Labelled:
        """Return each option's price today, in the currency of the spot price."""
        # By put-call parity, an option's time value is the price of the one out of the money.
        intrinsic = np.maximum(-self._payoff_sign * np.expm1(self._log_moneyness), 0)
        prices = self._discounted_forward * (intrinsic + np.exp(self._log_time_values))
        return self._labelled(np.asarray(prices), "price")

    def volatilities(self) -> Labelled:
        """Return each option's yearly Black-Scholes implied volatility, or NaN with a warning."""
        totals = implied_total_volatilities(self._log_moneyness, self._log_time_values)
        volatilities = totals / np.sqrt(self._maturities)
        if np.isnan(volatilities).any():
            warn(
                "Some options are worth all but the whole asset or strike, so their implied "
                "volatility is too high to be found, and is NaN. Check rho, sigma and maturity.",
                ValueWarning,
            )
        return self._labelled(np.asarray(volatilities), "implied_volatility")


def _checked_term(name: str, value: ArrayLike) -> Array:
    """Return a term of the options as floats, checked against the range that its name implies."""
    values = np.asarray(value)
    if values.dtype.kind not in "iuf":
        unit = ", in years" if name == "maturity" else ""
        raise TypeError(f"{name} must be a number or numbers{unit}; got {value!r}.")
    if name in ("rate", "dividend"):
        valid = np.isfinite(values)
        requirement = "finite"
    elif name == "volume0":
        valid = np.isfinite(values) & (values >= 0)
        requirement = "finite and not negative"
    else:
        valid = np.isfinite(values) & (values > 0)
        requirement = "finite and positive"
    if not valid.all():
        raise ValueError(f"{name} must be {requirement}; got {values[~valid][0]}.")
    return values.astype(float)


def _broadcast_terms(terms: dict[str, ArrayLike]) -> list[Array]:
    """Return the named terms, in their order, as checked arrays of one shape."""
    arrays = {name: _checked_term(name, value) for name, value in terms.items()}
    try:
        return list(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise ValueError(
            f"The shapes do not match: {shapes}. For a grid, make one a column with [:, None]."
        ) from None


def _shared_index(terms: dict[str, ArrayLike], shape: tuple[int, ...]) -> pd.Index | None:
    """Return the index of the terms that are Series, or None if none fits results of ``shape``."""
    indexes = [value.index for value in terms.values() if isinstance(value, pd.Series)]
    if not indexes:
        return None
    first, *others = indexes
    if not all(index.equals(first) for index in others):
        raise ValueError("The Series among the arguments have different indexes. Align them.")
    return first if first.shape == shape else None


def _warn_of_wrong_units(dynamics: Dynamics, rates: Array, volume: Array | None) -> None:
    """Warn if returns or ``rates`` look like percentages, or any given volume is far too large."""
    mean_volume = dynamics.law.cumulant(1)
    volatility = dynamics.sigma * np.sqrt(mean_volume)
    if volatility > _HIGHEST_VOLATILITY:
        warn(
            f"These parameters give a volatility of {volatility:.0%} a year. If the returns were "
            "in percent, the prices are wrong: fit plain log returns.",
            ValueWarning,
        )
    if (abs(rates) >= 1).any():
        warn("rate and dividend are fractions a year: 3% is 0.03.", ValueWarning)
    if volume is not None and (volume > _HIGHEST_VOLUME_MULTIPLE * mean_volume).any():
        warn(
            f"volume0 is {volume.max() / mean_volume:.1g} times the mean volume. Give it in the "
            "unit of the fit.",
            ValueWarning,
        )
