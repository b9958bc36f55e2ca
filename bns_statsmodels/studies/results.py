"""What the results of every study show users."""

from abc import ABC, abstractmethod
from functools import cached_property

import pandas as pd

from .._typing import Array
from .estimates import FitTable


class StudyResults(ABC):
    """The results of many fits.

    Attributes
    ----------
    params : DataFrame
        A row of estimates for each fit; NaN where it failed.
    failures : Series
        The reason for each fit that failed.
    """

    params: pd.DataFrame
    failures: pd.Series

    def __init__(self, table: FitTable) -> None:
        self._table = table
        self.params = table.params
        self.failures = table.failures

    def __repr__(self) -> str:
        counts = f"{len(self.params)} fits, {len(self.failures)} failed"
        return f"<{type(self).__name__}: {counts}; see summary()>"

    @abstractmethod
    def _standard_errors(self) -> Array:
        """Return a row of standard errors for each fit. It may be slow, so ``bse`` caches it."""

    @cached_property
    def bse(self) -> pd.DataFrame:
        """The standard errors, in the shape and the units of ``params``."""
        return self._table.labelled(self._standard_errors())
