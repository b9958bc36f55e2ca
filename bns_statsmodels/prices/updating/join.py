"""A download joined to a history, so that the result is what one long download would have given."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..._typing import Array
from ...readers.names import BAR_ROLES
from ..adjusting.reconcile import reconcile
from ..flaw import Flaw
from ..history import PriceHistory
from .no_overlap import listed_first_return
from .overlap import Overlap
from .vendor_adjustments import SAME_PRICE, VendorAdjustment, measure_adjustment

_ROLES_TIED_TO_PRICE = {"raw_price", "traded_price", "money", *BAR_ROLES}


@dataclass(frozen=True)
class Join:
    """An old history and a download, and the longer history that they make.

    Attributes
    ----------
    old, new : PriceHistory
        The history and the download, with columns that mean the same.
    overlap : Overlap
        Which of their rows are the same bar.
    n_settled : int
        How many of the first old rows keep their values, but for the vendor's adjustments. In later
        rows the download's values come first.
    """

    old: PriceHistory
    new: PriceHistory
    overlap: Overlap
    n_settled: int

    @classmethod
    def of(cls, old: PriceHistory, new: PriceHistory, n_settled: int) -> Join:
        """Return the join of two histories. A download that ends too soon revises no row."""
        overlap = Overlap.of(old.index, new.index)
        new = replace(new, splits={**old.splits, **new.splits})
        same_columns = all(
            old.columns.get(role, "").casefold() == new.columns.get(role, "").casefold()
            for role in ("price", "volume")
        )
        # The columns of two layouts mean different things, so then each is adjusted by itself.
        same_layout = same_columns and old.compounded == new.compounded
        if old.reconciled or new.reconciled or not same_layout:
            old = _adjusted_alone(old)
            # A listed return includes dividends, so it cannot follow a price that leaves them out.
            first_return = listed_first_return(new) if old.adjusted or new.compounded else np.nan
            new = _adjusted_alone(new)
            if not np.isnan(first_return):
                new = new.with_values(log_return=np.append(first_return, new["log_return"][1:]))
        return cls(old, new, overlap, n_settled if overlap.reaches_end else old.index.size)

    @cached_property
    def adjustment(self) -> VendorAdjustment:
        """The factors by which the vendor has multiplied each column since the old download."""
        if not (self.overlap.reaches_end or self.overlap.old_rows.size):
            return VendorAdjustment({})
        return measure_adjustment(self.old, self.new, self.overlap, self.n_settled)

    @cached_property
    def taken(self) -> Array:
        """Mask of the downloaded rows that enter the joined history."""
        overlap = self.overlap
        after_settled = overlap.new_keys > overlap.old_keys[self.n_settled - 1]
        # Side by side with others, an asset has an empty row on its own holidays.
        empty = np.isnan(self.new["price"]) & np.isnan(self.new["volume"])
        padding = empty & (overlap.new_keys < overlap.old_keys[-1])
        return after_settled & ~padding & overlap.reaches_end

    @cached_property
    def history(self) -> PriceHistory:
        """The joined history, with the columns as the vendor would now give them."""
        old = self.old
        new = self.new
        overlap = self.overlap
        if not overlap.reaches_end:
            return replace(old, splits=new.splits)
        # The download comes first, so that its label wins where both have the bar.
        keys, first_occurrences = np.unique(
            np.append(overlap.new_keys[self.taken], overlap.old_keys), return_index=True
        )
        dates: pd.DatetimeIndex = overlap.new_dates[self.taken].append(overlap.old_dates)
        old_places = np.searchsorted(keys, overlap.old_keys)
        new_places = np.searchsorted(keys, overlap.new_keys)
        return replace(
            old,
            index=dates[first_occurrences].rename(old.index.name),
            values=self._joined_values(keys.size, old_places, new_places),
            columns={**new.columns, **old.columns},
            ticker=new.ticker or old.ticker,
            adjusted=old.adjusted if "price" in old.columns else new.adjusted,
            compounded=old.compounded and new.compounded,
            repairs=self._joined_repairs(old_places, new_places),
            options={**old.options, **new.options},
            splits=new.splits,
            source_rows=new.source_rows,
        )

    def _joined_values(self, n_rows: int, old_places: Array, new_places: Array) -> dict[str, Array]:
        """Return the joined columns by role: the download's values, or else the history's.

        ``old_places`` and ``new_places`` give each row's position among the ``n_rows`` joined ones.
        The history's values are first adjusted as the vendor has since adjusted them.
        """

        def placed(values: Array, places: Array) -> Array:
            """Return a joined column with the values at these places, and NaN elsewhere."""
            column = np.full(n_rows, np.nan)
            column[places] = values
            return column

        roles = dict.fromkeys([*self.old.values, *self.new.values])
        old = {
            role: placed(self.old[role] * self.adjustment.ratio(role), old_places) for role in roles
        }
        new = {role: placed(self.new[role][self.taken], new_places[self.taken]) for role in roles}
        if "price" in roles:
            _forget_where_price_is_revised(old, new["price"])
        if "price" in roles and "log_return" in roles:
            # The history has bare returns, and prices take over from them. The first new return
            # needs the price of the last settled row, though that row is not otherwise taken.
            last_settled = self.overlap.new_rows[self.overlap.old_rows == self.n_settled - 1]
            new["price"][new_places[last_settled]] = self.new["price"][last_settled]
            follows_from_prices = np.isfinite(np.diff(new["price"], prepend=np.nan))
            old["log_return"][follows_from_prices] = np.nan
        return {role: np.where(np.isnan(new[role]), old[role], new[role]) for role in roles}

    def _joined_repairs(self, old_places: Array, new_places: Array) -> tuple[Flaw, ...]:
        """Return the notes of repairs for the joined history, renumbered to its rows.

        They are all the old history's, and any further ones in the downloaded rows that are used.
        ``old_places`` and ``new_places`` give each old and each downloaded row's joined position.
        """
        repairs = [
            flaw.at_rows(old_places[flaw.first], old_places[flaw.last]) for flaw in self.old.repairs
        ]
        known = {flaw.evidence for flaw in self.old.repairs}
        first_taken = int(self.taken.argmax())
        repairs += [
            flaw.at_rows(new_places[max(flaw.first, first_taken)], new_places[flaw.last])
            for flaw in self.new.repairs
            if self.taken[flaw.last] and flaw.evidence not in known
        ]
        return tuple(repairs)

    @cached_property
    def reconciled_old(self) -> PriceHistory:
        """The old history, adjusted as it was before the download."""
        return reconcile(self.old)

    @cached_property
    def reconciled(self) -> PriceHistory:
        """The joined history, adjusted."""
        return reconcile(self.history)

    @property
    def last_old_row(self) -> int:
        """The position in the joined history of the last old bar."""
        return self.history.index.size - 1 - self.overlap.n_later_rows

    @property
    def price_ratio(self) -> float:
        """The factor by which joining the download rescales the old history's adjusted prices.

        It is measured in the first ``n_settled`` rows, which only an adjustment such as a split can
        change. It is NaN if none of them has a price.
        """
        return self._settled_ratio("price", default=np.nan)

    @property
    def volume_ratio(self) -> float:
        """The factor by which the join rescales the settled adjusted volumes. One if none exist."""
        return self._settled_ratio("volume", default=1.0)

    def _settled_ratio(self, role: str, default: float) -> float:
        """Return the joined value over the old in the last settled row where both are positive."""
        before = self.reconciled_old[role][: self.n_settled]
        after = self.reconciled[role][: self.n_settled]
        known = np.flatnonzero((before > 0) & (after > 0))
        return float(after[known[-1]] / before[known[-1]]) if known.size else default


def _forget_where_price_is_revised(old: dict[str, Array], new_price: Array) -> None:
    """Blank, in place, the old values that are out of date in rows whose price has changed."""
    revised = abs(new_price / old["price"] - 1) > SAME_PRICE
    for role in old.keys() & _ROLES_TIED_TO_PRICE:
        old[role][revised] = np.nan


def _adjusted_alone(history: PriceHistory) -> PriceHistory:
    """Return a history adjusted by its own columns, ready to join one of another layout.

    A price that was compounded from returns is replaced by those log returns, since its level means
    nothing and cannot be joined to another.
    """
    history = reconcile(history)
    if not history.compounded:
        return history
    values = {**history.values, "log_return": history.returns}
    values.pop("price", None)
    return replace(history, values=values)
