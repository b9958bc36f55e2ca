"""Futures: one series from several expiries, whose returns never cross from one to another."""

import numpy as np
import pandas as pd

from ...readers.columns import AssetColumns
from ..flaw import repair_notes
from ..history import PriceHistory
from .listed_splits import cumulative_factor, fill_gaps, splits_in_factor

_MOST_ROLLS_PER_CONTRACT = 5  # since trading may go back and forth around a roll


def most_traded_contract(columns: AssetColumns, dates: pd.DatetimeIndex) -> AssetColumns:
    """Return the rows of each date's busiest contract, with its price of the date before.

    That price has the role "previous". Trading leaves an expiry for good, so contracts that keep
    changing places are really several assets. Those are returned unchanged.
    """
    rows = pd.DataFrame({role: columns.values[role] for role in ("price", "volume", "contract")})
    rows["day"], _ = pd.factorize(dates, sort=True)
    prices = rows.dropna(subset="price").groupby(["contract", "day"])["price"].last()
    previous = prices.reindex(pd.MultiIndex.from_arrays([rows["contract"], rows["day"] - 1]))
    ranked = rows.assign(unpriced=rows["price"].isna(), minus_volume=-rows["volume"])
    ranked = ranked.sort_values(["unpriced", "minus_volume", "contract"])
    busiest = ranked.groupby("day")["contract"].first()
    if np.count_nonzero(np.diff(busiest)) > _MOST_ROLLS_PER_CONTRACT * busiest.nunique():
        return columns
    columns = columns._replace(values={**columns.values, "previous": previous.to_numpy()})
    return columns.take(np.flatnonzero(rows["contract"] == rows["day"].map(busiest)))


def adjust_for_rolls(history: PriceHistory) -> PriceHistory:
    """Return a history back-adjusted by ratio at each roll, or unchanged if it has no contracts.

    The prices before a roll are multiplied by the new contract's price over the old one's, both
    on the day before the roll.
    """
    if "contract" not in history.values:
        return history
    price = history["price"]
    contract = pd.Series(history["contract"]).ffill().bfill().to_numpy()
    rolls = np.append(False, np.diff(contract) != 0) & ~np.isnan(contract)
    with np.errstate(all="ignore"):
        old_over_new = np.append(np.nan, fill_gaps(price)[:-1]) / history["previous"]
    linked = rolls & (old_over_new > 0)
    unlinked = rolls & ~linked

    name = history.columns["contract"]
    repairs = repair_notes(
        "roll",
        history.index,
        linked,
        evidence=f"{name} changes on {{dates}}, to the contract that is then traded most.",
        action="Returns are taken within a contract.",
    )
    repairs += repair_notes(
        "roll",
        history.index,
        unlinked,
        evidence=f"{name} changes on {{dates}}, to a contract that has no price the day before.",
        action="That price was left out.",
    )
    # Without a price to link them, the level is simply carried on. No return spans that day.
    ratios = np.where(linked, old_over_new, np.where(rolls, splits_in_factor(price), 1.0))
    price = np.where(unlinked, np.nan, price / cumulative_factor(ratios))
    return history.with_values(repairs, price=price)
