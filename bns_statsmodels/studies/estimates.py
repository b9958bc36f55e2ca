"""The estimates of many fits: a row for each, or the reason why it has none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._outcome import Outcome
from .._typing import Array
from ..base.fit import Fit
from ..render.blocks import Block, Report


@dataclass(frozen=True)
class Estimates:
    """The parameters of many fits, without labels.

    Attributes
    ----------
    params : ndarray
        A row for each fit, which is NaN if it failed.
    reasons : mapping
        The reason for each failure, by the number of its row.
    """

    params: Array
    reasons: Mapping[int, str]

    @classmethod
    def of_fits(cls, fits: Sequence[Outcome[Fit]], width: int) -> Estimates:
        """Return the estimates of some fits, each of which has ``width`` parameters."""
        reasons = {row: fit.reason for row, fit in enumerate(fits) if not fit.succeeded}
        return cls(stacked(fits, "params", width), reasons)

    @classmethod
    def joined(cls, parts: Sequence[Estimates]) -> Estimates:
        """Return the rows of consecutive batches as one, with their reasons renumbered."""
        reasons = {}
        first = 0
        for part in parts:
            reasons.update({first + row: reason for row, reason in part.reasons.items()})
            first += len(part.params)
        return cls(np.concatenate([part.params for part in parts]), reasons)


def stacked(fits: Sequence[Outcome[Fit]], member: str, width: int) -> Array:
    """Return the attribute ``member`` of each fit, such as ``"bse"``, as the rows of a matrix.

    It has ``width`` columns, and a row of NaN for each fit that failed.
    """
    rows = np.full((len(fits), width), np.nan)
    for row, fit in enumerate(fits):
        if fit.succeeded:
            rows[row] = getattr(fit.value, member)
    return rows


@dataclass(frozen=True, eq=False)
class FitTable:
    """The estimates of many fits, with a label in ``index`` for each, and the parameters' names."""

    estimates: Estimates
    index: pd.Index
    param_names: Sequence[str]

    def labelled(self, values: Array) -> pd.DataFrame:
        """Return a copy of values for each fit and parameter, as a table."""
        return pd.DataFrame(values, self.index, self.param_names, copy=True)

    @cached_property
    def params(self) -> pd.DataFrame:
        """A row of estimates for each fit; NaN where it failed."""
        return self.labelled(self.estimates.params)

    @cached_property
    def failures(self) -> pd.Series:
        """The reason for each fit that failed, by its label."""
        reasons = self.estimates.reasons
        rows = sorted(reasons)
        return pd.Series([reasons[row] for row in rows], self.index[rows], object, "reason")

    def report(
        self, title: str, facts: list[tuple[str, str]], blocks: list[Block], notes: list[str]
    ) -> Report:
        """Return a study's summary, which opens with its ``facts`` and the counts of fits."""
        counts = [("Fits", str(self.index.size)), ("Failed", str(len(self.failures)))]
        return Report(title, [Block.of_pairs([*facts, *counts]), *blocks], notes)

    def failure_notes(self, consequence: str) -> list[str]:
        """Return a note that counts any failed fits, with their ``consequence`` and a reason."""
        if self.failures.empty:
            return []
        return [
            f"{len(self.failures)} of {self.index.size} fits failed, and {consequence}. "
            f"The first: {self.failures.iloc[0]}"
        ]
