"""What a summary shows of the data, kept apart so that it outlives them."""

from dataclasses import dataclass

import numpy as np

from .._messages import show
from ..forecast.forecaster import FilteredSample
from ..prices.adjusting.reconcile import reconcile
from ..sample.flaw_warnings import unresolved_split_warnings
from ..sample.sample import Sample
from ..stats import residual_tests


@dataclass(frozen=True)
class SampleSummary:
    """The facts about a sample and its residuals that a summary needs. It is saved by its fields.

    Attributes
    ----------
    nobs : int
        The number of observations.
    first, last : str
        The labels of the first and the last observation.
    dropped_missing, dropped_gaps : int
        The numbers of transitions dropped for a missing value, and for spanning a break.
    price_column : str or None
        The name of the prices, if the returns were taken from any.
    applied : bool
        Whether the parameters were estimated on another sample.
    residuals : dict
        The residuals' moments and statistics, by name.
    checks : dict
        The model's own measures of how the data depart from it.
    adjustments : dict
        The number of observations that were capped or set aside, by kind.
    nights_included : bool
        Whether forecasts include overnight variance, though those transitions were dropped.
    notes : list of str
        What was done to the prices as they were read, and any splits that are suspected.
    tests : dict or None
        The figures of the summary's tests. They are costly, so they are kept only without the data.
    """

    nobs: int
    first: str
    last: str
    dropped_missing: int
    dropped_gaps: int
    price_column: str | None
    applied: bool
    residuals: dict[str, float]
    checks: dict[str, float]
    adjustments: dict[str, int]
    nights_included: bool
    notes: list[str]
    tests: dict[str, float] | None = None

    @classmethod
    def of(cls, filtered: FilteredSample, applied: bool, checks: dict[str, float]) -> SampleSummary:
        """Return the counts, dates, residual diagnostics and notes of a filtered sample.

        ``applied`` says that the estimates come from another sample. ``checks`` has the model's own
        statistics of fit, by name.
        """
        sample = filtered.sample
        labels = sample.positions if sample.labels is None else sample.labels
        counts = {kind: int(steps.rows.sum()) for kind, steps in filtered.adjustments.items()}
        breaks = 0 if sample.breaks is None else int(sample.breaks.sum())
        return cls(
            nobs=sample.nobs,
            first=show(labels[0]),
            last=show(labels[-1]),
            dropped_missing=sample.returns.size - sample.nobs - breaks,
            dropped_gaps=breaks,
            price_column=sample.price_column,
            applied=applied,
            residuals=residual_tests.summary_diagnostics(
                filtered.residuals("end")[sample.rows], filtered.std_resid[sample.rows]
            ),
            checks=checks,
            adjustments={kind: count for kind, count in counts.items() if count},
            nights_included=filtered.forecaster.includes_nights and sample.nights is not None,
            notes=_notes_on_prices(sample),
        )

    @property
    def dropped(self) -> int:
        """The number of transitions dropped for any reason."""
        return self.dropped_missing + self.dropped_gaps


def _notes_on_prices(sample: Sample) -> list[str]:
    """Return a note on each repair of the prices, each suspected split, and rescaled volume."""
    repairs = () if sample.history is None else reconcile(sample.history).repairs
    notes = [f"{flaw.evidence} {flaw.repair}".strip() for flaw in repairs]
    notes += unresolved_split_warnings(sample)
    if not np.isclose(sample.units.splits, 1):
        notes.append(
            f"Volume is on the basis of the fit, which is {sample.units.splits:g} times the "
            "vendor's latest, as after a split. Divide forecasts of volume by that for "
            "today's shares."
        )
    return notes
