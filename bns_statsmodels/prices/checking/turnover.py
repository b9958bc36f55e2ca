"""What the money traded says of the other columns, since it is the price times the shares."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._typing import Array
from ...readers.columns import AssetColumns
from ..flaw import Flaw
from ..history import PriceHistory
from .runs import find_runs

_POWER_OF_TEN_TOLERANCE = 0.02  # in logs to base ten
# Over so many rows, a return is large beside the gap from a close to the day's mean price.
_RETURN_HORIZON = 10
_ROWS_PER_BLOCK = 250  # at most; each block of rows is judged by itself
_FEWEST_ROWS = 60
_LEAST_INFLATION = 1.1


def with_shares_as_volume(columns: AssetColumns) -> AssetColumns:
    """Return the columns with shares as the volume, if what was taken for it is money traded.

    Some exchanges call the money "volume". The readers give the role "count" to another column
    that could then be the shares. That role is dropped here, whichever way it is decided.
    """
    if "count" not in columns.values:
        return columns
    values = dict(columns.values)
    names = dict(columns.names)
    count = values.pop("count")
    count_name = names.pop("count")
    price = values.get("close", values["price"])
    if _is_money(values["volume"], count, price, trust_one_row=count_name != names.get("money")):
        values |= {"volume": count, "money": values["volume"]}
        names |= {"volume": count_name, "money": names["volume"]}
    return columns._replace(values=values, names=names)


def _is_money(volume: Array, count: Array, price: Array, trust_one_row: bool) -> bool:
    """Return whether ``volume`` is ``count`` times the price, up to a power of ten.

    Either may be in thousands or in lots. ``trust_one_row`` says whether that is evidence enough
    in a single row, where it cannot be seen that the ratio moves with the price.
    """
    with np.errstate(all="ignore"):
        log_ratio = np.log(volume / count)
        residuals = pd.Series(log_ratio - np.log(price))
    residuals = residuals[np.isfinite(residuals)]
    if residuals.empty:
        return False
    power_of_ten = round(residuals.median() / np.log(10))
    if not abs(residuals / np.log(10) - power_of_ten).median() < _POWER_OF_TEN_TOLERANCE:
        return False
    if trust_one_row and len(residuals) == 1:
        return True
    # The ratio of two counts of shares would not move with the price.
    return residuals.std(ddof=0) < 0.9 * log_ratio[residuals.index].std()


def inflated_returns(history: PriceHistory) -> Iterator[Flaw]:
    """Yield the periods in which returns are larger than those of the money traded per share.

    Some vendors adjust for dividends by subtracting them from earlier prices. That keeps the moves
    but shrinks the level, and so inflates the returns.
    """
    if "money" not in history.values or history.index.size < _FEWEST_ROWS:
        return
    with np.errstate(all="ignore"):
        logs = np.log([history["price"], history["money"] / history["volume"]])
    quoted, traded = logs[:, _RETURN_HORIZON:] - logs[:, :-_RETURN_HORIZON]
    blocks = np.array_split(np.arange(quoted.size), max(quoted.size // _ROWS_PER_BLOCK, 1) + 1)
    inflation = np.array([_inflation(quoted[rows], traded[rows]) for rows in blocks])
    for first, last in find_runs(inflation > _LEAST_INFLATION):
        evidence = (
            f"The returns are up to {inflation[first : last + 1].max():.2g} times as large as "
            f"those of {history.columns['money']!r} over {history.columns['volume']!r}, the money "
            "traded over the volume. That happens when dividends are subtracted from earlier "
            "prices."
        )
        first_row = int(blocks[first][0])
        last_row = int(blocks[last][-1]) + _RETURN_HORIZON
        yield Flaw(first_row, last_row, "inflated returns", evidence)


def _inflation(quoted: Array, traded: Array) -> float:
    """Return the factor by which returns of the quoted price exceed those of the traded price.

    ``traded`` has the returns of money traded per share. The factor is the median of ``quoted``
    over ``traded`` in the half of the rows with the largest moves, or one if too few have both.
    """
    usable = np.isfinite(quoted + traded) & (traded != 0)
    if usable.sum() < _FEWEST_ROWS / 2:
        return 1.0
    sizes = abs(quoted[usable] + traded[usable])
    ratios = quoted[usable] / traded[usable]
    return np.median(ratios[sizes >= np.median(sizes)])
