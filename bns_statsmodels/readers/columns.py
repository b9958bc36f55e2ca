"""What reading gives: one asset's columns, as numbers."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from .._typing import Array


class AssetColumns(NamedTuple):
    """One asset's dates and numbers, with the rows in the order of their source.

    Attributes
    ----------
    labels : Index
        Each row's date, or its label in a frame that has no dates.
    offsets : ndarray or None
        Each label's offset from UTC in seconds. None if the source spelled none out.
    lines : ndarray
        Each row's line in the file or position in the frame, for messages.
    values : mapping of str to ndarray
        The columns by role: "price", "volume", and whatever else is there.
    names : mapping of str to str
        What the source called each role's column.
    live_quotes : tuple of str
        The times of day of the rows that were left out for having no date.
    dayfirst : bool or None
        Whether the day came before the month. None if the dates did not show it.
    ticker : str or None
        The asset's ticker, if the source or the user gave one.
    adjust : bool
        Whether the columns that tell of splits and dividends were looked for.
    """

    labels: pd.Index
    offsets: Array | None
    lines: Array
    values: Mapping[str, Array]
    names: Mapping[str, str]
    live_quotes: tuple[str, ...]
    dayfirst: bool | None = None
    ticker: str | None = None
    adjust: bool = True

    def take(self, rows: Array | slice) -> AssetColumns:
        """Return a copy with only some rows, given as positions, a mask or a slice."""
        return self._replace(
            labels=self.labels[rows],
            offsets=None if self.offsets is None else self.offsets[rows],
            lines=self.lines[rows],
            values={role: column[rows] for role, column in self.values.items()},
        )

    def with_column(self, role: str, name: str, values: Array) -> AssetColumns:
        """Return a copy in which ``values``, called ``name`` in the source, play ``role``."""
        return self._replace(values={**self.values, role: values}, names={**self.names, role: name})
