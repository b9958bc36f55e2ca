"""A column of returns in place of a price, as ``values=`` declares it."""

from dataclasses import replace

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._checks import warn
from ..._choices import Values
from ..._messages import show
from ...exceptions import NotPrices
from ...readers.names import has_crsp_codes
from ...readers.wide import look_like_returns
from ..history import PriceHistory

NAME_THE_VALUES = (
    "Say what they are with values='returns' for simple returns as fractions, "
    "values='log returns' or values='percent returns'."
)
_FEWEST_TO_JUDGE = 20  # rows
# Median absolute moves. Returns as fractions stay below the first, and in percent above the second.
_LARGEST_FRACTION = 0.25
_SMALLEST_PERCENT = 0.03


def check_not_returns(history: PriceHistory, name: str) -> None:
    """Raise if the column ``name``, which was taken for the price, holds returns."""
    price = history["price"]
    if (
        (price < 0).any()
        and look_like_returns(price)
        and not has_crsp_codes(history.columns["price"])
    ):
        raise NotPrices(f"The numbers in {name!r} look like returns, not prices. {NAME_THE_VALUES}")


def with_given_returns(history: PriceHistory, kind: Values) -> PriceHistory:
    """Return a history whose "price" column, which holds returns of this kind, is their "return".

    They become simple returns as fractions. Raises if the numbers cannot be of that kind.
    """
    given = history["price"]
    name = history.ticker or history.columns["price"]
    known = given[np.isfinite(given) & (given != 0)]
    typical = np.median(abs(known)) if known.size else np.nan
    is_long = known.size >= _FEWEST_TO_JUDGE
    is_percent = kind == "percent returns"
    if (known > 0).all() and typical > 0.5 and (is_long or not is_percent):
        raise ValueError(
            f"The numbers in {name!r} are all positive, so they look like prices or gross returns. "
            "Leave out values=, or subtract one."
        )
    if is_long and not is_percent and typical > _LARGEST_FRACTION:
        raise ValueError(
            f"The typical return in {name!r} would be {typical:.0%}. If they are in percent, pass "
            "values='percent returns'."
        )
    if is_long and is_percent and typical < _SMALLEST_PERCENT:
        warn(
            f"The typical return in {name!r} is only {typical:.2g}%. If they are fractions, pass "
            "values='returns'.",
            ValueWarning,
        )
    simple = np.expm1(given) if kind == "log returns" else given / (100 if is_percent else 1)
    if (simple <= -1).any():
        row = (simple <= -1).argmax()
        raise ValueError(
            f"The return {given[row]:g} in {name!r} on {show(history.index[row])} is a loss of "
            "everything or more. Check values=, and leave a missing return empty."
        )
    # Bars and the columns of adjustments go with prices.
    kept = {role: history[role] for role in ("volume", "realized") if role in history.values}
    return replace(history, values={"return": simple, **kept}, compounded=True, adjusted=False)
