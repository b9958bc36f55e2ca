"""Price and volume adjusted alike, from whatever the source and the user say of corporate actions.

A split that is adjusted in the price but not in the volume would look like a lasting change in
variance. So both must refer to the same share, that of the last row. A history in which they do is
*reconciled*.
"""

from dataclasses import replace

import numpy as np

from ..._messages import show
from ..._typing import Array
from ...readers.names import BAR_ROLES
from ...readers.vocabulary import ADJUSTMENTS
from ..checking.runs import find_runs, is_halt, shortest_serious_halt
from ..flaw import Flaw, repair_notes
from ..history import PriceHistory
from .futures import adjust_for_rolls
from .listed_splits import (
    cumulative_factor,
    is_split_sized,
    splits_in_column,
    splits_in_price,
    user_split_ratios,
)
from .price import adjust_raw_price, compound_returns, divide_price_by_splits, follow_total_returns
from .volume import adjust_volume, adjust_volume_where_raw

_ROLES_WITHOUT_ADJUSTMENTS = {
    "price",
    "volume",
    "log_return",
    "dividend",
    "money",
    "traded_price",
    *BAR_ROLES,
}
# Dropped once they are applied, so that they cannot be applied twice.
_ROLES_APPLIED_ONCE = {*ADJUSTMENTS, "contract", "previous"} - {"split", "dividend"}
_SPLIT_CONFIRMED = "split confirmed"  # the kind of the repair for one of the user's splits
_ROUNDING = 1e-4  # a smaller relative change in a price is no move


def reconcile(history: PriceHistory) -> PriceHistory:
    """Return a history with its price and volume adjusted, and each adjustment among its repairs.

    The rolls of futures come first, then the source's splits and dividends, then the user's
    splits, and last the prices inside halts. Doing it again changes nothing.
    """
    if not history.values.keys() <= _ROLES_WITHOUT_ADJUSTMENTS:
        history = _apply_corporate_actions(adjust_for_rolls(history))
    history = _freeze_price_in_halts(_apply_user_splits(history))
    values = {
        role: column for role, column in history.values.items() if role not in _ROLES_APPLIED_ONCE
    }
    return replace(history, values=values, reconciled=True)


def _apply_corporate_actions(history: PriceHistory) -> PriceHistory:
    """Return a history adjusted for the splits and dividends that its own columns tell of."""
    if history.compounded and not history.reconciled:
        history = compound_returns(history)
    raw_price = history["raw_price" if "raw_price" in history.values else "price"]
    listed = _listed_splits(history, raw_price)
    missed = np.ones(raw_price.size)  # the splits that a vendor's adjusted price still jumps by
    if not (history.adjusted or history.reconciled):
        history = follow_total_returns(adjust_raw_price(history, listed))
        if history.adjusted:
            history = history.with_values(raw_price=raw_price)
    elif listed is not None:
        missed = splits_in_price(history["price"], listed, expect_raw=False)
        history = divide_price_by_splits(history, missed, source_role="split")
    return adjust_volume(history, raw_price, listed, missed)


def _listed_splits(history: PriceHistory, raw_price: Array) -> Array | None:
    """Return the splits in the source's column of splits, or None if it has no such column.

    The user has the last word, so the dates in ``splits=`` are left out.
    """
    if "split" not in history.values:
        return None
    left_to_source = np.isnan(user_split_ratios(history))
    return np.where(left_to_source, splits_in_column(history["split"], raw_price), 1.0)


def _apply_user_splits(history: PriceHistory) -> PriceHistory:
    """Return a history adjusted for those of the user's splits by which its price still jumps.

    A later download may have adjusted for a split that the user confirmed in an earlier one.
    """
    if not history.splits:
        return history
    ratios = np.nan_to_num(user_split_ratios(history), nan=1.0)
    # The price cannot show whether a small split has been applied, so the repairs must say.
    applied = [flaw.first for flaw in history.repairs if flaw.kind == _SPLIT_CONFIRMED]
    ratios[applied] = np.where(is_split_sized(ratios[applied]), ratios[applied], 1.0)
    splits = splits_in_price(history["price"], ratios, expect_raw=True)
    repairs = []
    for row in np.flatnonzero(splits != 1).tolist():
        date = show(history.index[row])
        evidence = f"A split of {splits[row]:.4g} for 1 on {date} was confirmed."
        action = "Earlier prices were adjusted."
        repairs.append(Flaw.repaired(row, row, _SPLIT_CONFIRMED, evidence, action))
    history = history.with_values(repairs, price=history["price"] / cumulative_factor(splits))
    return adjust_volume_where_raw(history, splits)


def _freeze_price_in_halts(history: PriceHistory) -> PriceHistory:
    """Return a history in which the last traded price is kept through each trading halt.

    A price at which nothing traded is no price. The move then counts when trading resumes.
    """
    idle = history["volume"] == 0
    if not idle.any() or not history.options.get("adjust", True):
        return history
    frozen = history["price"].copy()
    returns = history.returns
    shortest_halt = shortest_serious_halt(idle)
    # In a thin stock, a few shares may have been rounded to none. A range shows that they traded.
    has_range = history["high"] > history["low"]
    for first, last in find_runs(idle):
        rows = slice(first, last + 1)
        halted = last - first + 1 >= shortest_halt and is_halt(returns[rows])
        if first > 0 and halted and frozen[first - 1] > 0 and has_range[rows].sum() < 2:
            frozen[rows][frozen[rows] > 0] = frozen[first - 1]
    moved = abs(frozen / history["price"] - 1) > _ROUNDING
    repairs = repair_notes(
        "halt",
        history.index,
        moved,
        evidence="The price moves on {dates}, inside a halt and without a trade.",
        action="The last traded price was kept.",
    )
    return history.with_values(repairs, price=np.where(moved, frozen, history["price"]))
