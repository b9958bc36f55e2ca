"""CRSP's conventions: negative codes for missing values, and a negative price for no trade."""

from dataclasses import replace

import numpy as np

from ..._typing import Array
from ...readers.names import has_crsp_codes, name_fits_role
from ...readers.vocabulary import CRSP_CODES
from ..flaw import repair_notes
from ..history import PriceHistory
from .listed_splits import fill_gaps

_LARGEST_REAL_MOVE = 0.15  # in logs, into a price that happens to equal a code


def decode_crsp(history: PriceHistory) -> PriceHistory:
    """Return a history with CRSP's codes as NaN and its prices positive. Others are unchanged.

    If the column that was taken for the price holds returns, it gets the role "return".
    """
    name = history.columns["price"]
    if history.reconciled or not has_crsp_codes(name):
        return history
    price = history["price"]
    volume = history["volume"]
    values = {**history.values, "volume": np.where(np.isin(volume, CRSP_CODES), np.nan, volume)}
    if name_fits_role(name, "return"):  # an extract may have returns and no price
        if ((price < -1) & ~np.isin(price, CRSP_CODES)).any():
            raise ValueError(
                f"{name} has values below -1, so it does not hold returns as fractions. Convert "
                "them, or name a column of prices with price=."
            )
        values["return"] = values.pop("price")
        return replace(history, values=values, compounded=True)

    missing = _is_missing_price(price)
    decoded = np.where(missing, np.nan, abs(price))
    values |= {role: decoded for role in ("price", "close") if role in values}
    repairs = repair_notes(
        "bid-ask average",
        history.index,
        (price < 0) & ~missing,
        evidence=f"{name} is negative on {{dates}}, which marks the average of bid and ask.",
        action="The sign was dropped.",
    )
    return history.with_values(repairs, **values)


def _is_missing_price(price: Array) -> Array:
    """Return a mask of the prices that are zero, or one of CRSP's codes for a missing value.

    A bid-ask average can happen to be -66 as well, but then its neighbours are near 66.
    """
    equals_code = np.isin(price, CRSP_CODES)
    last_sure_price = fill_gaps(np.where(equals_code, 0.0, abs(price)))
    is_far = abs(np.log(fill_gaps(abs(price)) / last_sure_price)) > _LARGEST_REAL_MOVE
    return (equals_code & is_far) | (price == 0)
