"""The record of one asset's prices. A fit keeps it, and an update adds to it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..dates.clock import instants
from ..dates.labels import as_dates
from ..readers.names import BAR_ROLES
from .flaw import Flaw

NO_COLUMN = ""  # the saved name of the volume's column, in a history that has no volume


@dataclass(frozen=True)
class PriceHistory:
    """One asset's columns of prices and volume, with a row for each bar, oldest first.

    A fit keeps the source's columns unadjusted, so that after an update the longer history can be
    adjusted as if it had been read whole. ``adjusting.reconcile`` does that adjustment.

    Each column is known by its *role*. Most roles, such as "price", "volume", "open" and "split",
    are those of ``readers.vocabulary``. Some others are:

    - "raw_price": the close as it was traded, beside an adjusted "price".
    - "traded_price": the same, carried through resampling or a frame. Nothing is adjusted by it.
    - "log_return": where it is not NaN, it overrides the change in the log price.
    - "previous": a futures contract's own price on the day before.
    - Those that ``loading.resampling.resample`` adds.

    The names of the fields and of the roles are part of the saved format.

    Attributes
    ----------
    index : Index
        The labels of the rows, of the source's kind and in its time zone.
    values : mapping of str to ndarray
        The columns by role, each as long as ``index``.
    columns : mapping of str to str
        What the source called each role's column.
    ticker : str or None
        The ticker, if the source gives one.
    name : str or None
        The ticker, or failing that the name of the file.
    adjusted : bool
        Whether the price is meant to be adjusted for splits and dividends.
    reconciled : bool
        Whether the volume has been adjusted for the same splits as the price.
    compounded : bool
        Whether the price is compounded from returns, so that its level means nothing.
    repairs : tuple of Flaw
        What has been done to the source's values.
    options : mapping
        The options of ``read_prices`` with which it was read, where they are not the defaults.
    splits : mapping of str to float
        The user's ``splits=``: new shares for each old one, by ISO date.
    in_panel : bool
        Whether it was read as one of many assets, so that ``splits=`` must name its ticker.
    reordered : bool
        Whether its rows stood in another order in the source.
    source_rows : PriceHistory or None
        For resampled bars, the source's own rows as they were read, or those of the last bars.
        None if the bars are the source's, or were made of single trades.
    """

    index: pd.Index
    values: Mapping[str, Array]
    columns: Mapping[str, str]
    ticker: str | None = None
    name: str | None = None
    adjusted: bool = False
    reconciled: bool = False
    compounded: bool = False
    repairs: tuple[Flaw, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    splits: Mapping[str, float] = field(default_factory=dict)
    in_panel: bool = False
    reordered: bool = False
    source_rows: PriceHistory | None = None

    def __getitem__(self, role: str) -> Array:
        """Return the column with this role, or one of NaN if there is none."""
        return self.values[role] if role in self.values else np.full(self.index.size, np.nan)

    @property
    def has_volume(self) -> bool:
        """Whether a volume was read. If not, that column is all NaN."""
        return self.columns.get("volume") != NO_COLUMN

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The labels as dates. Raises ValueError if they are not dates."""
        dates = as_dates(self.index)
        if dates is None:
            raise ValueError("There is no date column with a known name. Name it with date=.")
        return dates

    @property
    def returns(self) -> Array:
        """The log return into each row, as a new array. The first is NaN unless it was given."""
        with np.errstate(all="ignore"):  # the models refuse a price that is not positive
            from_prices = np.diff(np.log(self["price"]), prepend=np.nan)
        given = self.values.get("log_return")
        return from_prices if given is None else np.where(np.isnan(given), from_prices, given)

    @property
    def bars(self) -> Array | None:
        """Open, high, low and close, of shape (4, rows), or None if they were not read.

        They may be unadjusted, so only the ratios within one bar have a meaning.
        """
        return np.array([self[role] for role in BAR_ROLES]) if "close" in self.values else None

    @property
    def last_price_time(self) -> pd.Timestamp:
        """When the last price was really seen, which for a resampled bar is not its label.

        It is the date of the source's last row that has a price, or NaT if none has.
        """
        priced = np.flatnonzero(~np.isnan(self["price"]) | ~np.isnan(self["log_return"]))
        if "return" in self.values and "price" not in self.values:
            priced = np.flatnonzero(~np.isnan(self["return"]))
        if not priced.size:
            return pd.NaT
        dates = self.dates
        seconds = np.fmin(self["priced"], self["ended"])[priced[-1]]  # older files lack the first
        if np.isnan(seconds):
            return dates[priced[-1]]
        time = pd.Timestamp(round(seconds * 1000), unit="ms")
        return time if dates.tz is None else time.tz_localize("UTC").tz_convert(dates.tz)

    @property
    def traded_price(self) -> Array:
        """Each row's close as it was traded where that is known, and otherwise its price."""
        traded = np.where(np.isnan(self["traded_price"]), self["raw_price"], self["traded_price"])
        return np.where(np.isnan(traded), self["price"], traded)

    def with_values(self, repairs: Iterable[Flaw] = (), **values: Array) -> PriceHistory:
        """Return a copy with columns added or replaced, by role, and with ``repairs`` noted."""
        return replace(self, values={**self.values, **values}, repairs=(*self.repairs, *repairs))

    def section(self, first: int, stop: int) -> PriceHistory:
        """Return the rows from ``first`` up to, but not including, ``stop``.

        Every repair stays on record. One outside the section moves to its nearer end.
        """

        def row_in_section(row: int) -> int:
            """Return the position in the section that is nearest to a row of the whole."""
            return max(min(row, stop - 1) - first, 0)

        rows = self.source_rows
        if rows is not None and stop < self.index.size:
            last_time = round(1000 * self["ended"][stop - 1])
            times = instants(rows.dates).astype("datetime64[ms]").astype(np.int64)
            n_rows = int(np.searchsorted(times, last_time, "right"))
            rows = rows.section(0, n_rows) if n_rows else None
        return replace(
            self,
            source_rows=rows,
            index=self.index[first:stop],
            values={role: values[first:stop] for role, values in self.values.items()},
            repairs=tuple(
                flaw.at_rows(row_in_section(flaw.first), row_in_section(flaw.last))
                for flaw in self.repairs
            ),
        )
