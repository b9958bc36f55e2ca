"""The record of something wrong with the data, whether it was repaired or not."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._messages import show
from .._typing import Array

_MOST_DATES_NAMED = 5  # beyond which a repair gives only their number


class Flaw(NamedTuple):
    """A flaw in a run of rows. The names of the fields are part of the saved format.

    Attributes
    ----------
    first, last : int
        The positions of the first and the last row affected, both included.
    kind : str
        A short name, such as "wild price", by which users filter warnings.
    evidence : str
        A sentence that says what was seen.
    serious : bool
        Whether a model warns of it.
    repair : str
        A sentence that says what was done as the prices were read. Empty if nothing was.
    ratio : float or None
        For a suspected split by a round ratio, the new shares for each old one.
    """

    first: int
    last: int
    kind: str
    evidence: str
    serious: bool = True
    repair: str = ""
    ratio: float | None = None

    @classmethod
    def repaired(cls, first: int, last: int, kind: str, evidence: str, action: str) -> Flaw:
        """Return a flaw that needs no warning, because ``action`` has dealt with it."""
        return cls(first, last, kind, evidence, serious=False, repair=action)

    @property
    def was_repaired(self) -> bool:
        """Whether it was dealt with as the prices were read."""
        return bool(self.repair)

    def at_rows(self, first: int, last: int) -> Flaw:
        """Return a copy with other positions, for when rows have been added or removed."""
        return self._replace(first=first, last=last)


def repair_notes(
    kind: str, index: pd.Index, repaired: Array, evidence: str, action: str
) -> list[Flaw]:
    """Return a list of one flaw that spans all the repaired rows, or an empty list if none was.

    ``repaired`` is a mask of the rows of ``index``. Their dates, or their number if they are many,
    take the place of "{dates}" in ``evidence``. ``action`` says what was done to them.
    """
    rows = np.flatnonzero(repaired)
    if not rows.size:
        return []
    if rows.size <= _MOST_DATES_NAMED:
        dates = ", ".join(map(show, index[rows]))
    else:
        dates = f"{rows.size:,} dates"
    evidence = evidence.replace("{dates}", dates)
    return [Flaw.repaired(int(rows[0]), int(rows[-1]), kind, evidence, action)]
