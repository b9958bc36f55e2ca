"""Tells the user of flaws: ``check_prices`` lists them all, and models warn of the serious ones.

A flaw's rows count the steps of a sample or the rows of a price history, whichever was searched.
A history has one more row at the start, so its row k is the end of step k - 1.
"""

from collections.abc import Container, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks import warn
from .._messages import show, show_some
from ..dates.clock import Clock
from ..dates.labels import as_dates
from ..exceptions import FlawWarning, SplitWarning
from ..prices.adjusting.listed_splits import user_split_ratios
from ..prices.adjusting.reconcile import reconcile
from ..prices.checking.bad_values import ValueChecker
from ..prices.checking.gaps import new_gaps
from ..prices.checking.runs import find_runs
from ..prices.checking.suspected_splits import suspected_splits
from ..prices.checking.turnover import inflated_returns
from ..prices.flaw import Flaw
from ..prices.history import PriceHistory
from ..prices.loading.read_prices import PriceSource
from ..prices.loading.sources import read_history
from .advice import ADVICE, split_warnings
from .sample import Sample

_CONTEXT = 2000  # the old steps against which new ones are judged
_LOOK_BACK = 20  # a new step can reveal a flaw this many steps back
# For the kinds of flaw that only ``check_prices`` lists, as the models drop or refuse such values.
_ACTIONS_ON_INVALID_VALUES = {
    "missing value": (
        "Returns next to a missing price are dropped. So are those next to a missing volume, "
        "except by the adaptive scale."
    ),
    "impossible value": "The models refuse it. Correct it, or set it to NaN.",
}


def check_prices(
    frame: PriceSource,
    price: str | int | None = None,
    volume: str | int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """List the flaws in one asset's prices and volume, and what is done about each.

    Parameters
    ----------
    frame : DataFrame, path or open file
        One asset's prices and volume, in any form that :func:`read_prices` takes.
    price, volume : str or int, optional
        The columns to check, by name or by position from zero. By default they are found by name,
        the adjusted close before the close. ``volume=False`` checks prices alone.
    **options
        Other options of :func:`read_prices`, such as ``ticker`` and ``splits``.

    Returns
    -------
    DataFrame
        A row for each flaw, oldest first, and none if the data are clean. ``first`` and ``last``
        are its dates; then come its ``kind``, the ``evidence``, the ``action`` taken or advised,
        and whether it is ``serious``, in which case the models warn of it or refuse the data.

    Raises
    ------
    ValueError
        If the data cannot be read. The message names the option that settles it.

    See Also
    --------
    read_prices : Read the adjusted prices and volume.

    Notes
    -----
    The list also has the adjustments for splits and dividends that were made as the data were
    read. Wild values are judged against their neighbours, and so only among 20 rows or more.

    Examples
    --------
    >>> import pandas as pd
    >>> from bns_statsmodels import check_prices
    >>> prices = pd.DataFrame(
    ...     {"Close": [10.0, 10.1, 10.2], "Volume": [500, -300, 400]},
    ...     index=pd.bdate_range("2024-01-15", periods=3),
    ... )
    >>> check_prices(prices)[["first", "kind", "evidence"]]
           first              kind             evidence
    0 2024-01-16  impossible value  The volume is -300.
    """
    history = reconcile(read_history(frame, {"price": price, "volume": volume, **options}))
    dates = as_dates(history.index)
    labels = history.index if dates is None else dates
    rows = [
        (
            labels[flaw.first],
            labels[flaw.last],
            flaw.kind,
            flaw.evidence,
            _listed_action(flaw, labels),
            bool(flaw.serious),
        )
        for flaw in _all_flaws(history)
    ]
    table = pd.DataFrame(rows, columns=["first", "last", "kind", "evidence", "action", "serious"])
    table = table.astype({"first": labels.dtype, "last": labels.dtype, "serious": bool})
    return table.sort_values("first", kind="stable", ignore_index=True)


def _all_flaws(history: PriceHistory) -> Iterator[Flaw]:
    """Yield every flaw of a reconciled history, serious or not, and then its repairs."""
    valid = {}
    for role in ("price", "volume"):
        values = history.values[role]
        too_low = values <= 0 if role == "price" else values < 0
        impossible = too_low | np.isinf(values)
        for first, last in find_runs(impossible):
            yield Flaw(first, last, "impossible value", f"The {role} is {values[first]:g}.")
        if history.columns[role]:  # a column that was not read is not missing
            for first, last in find_runs(np.isnan(values)):
                yield Flaw(first, last, "missing value", f"The {role} is missing.", serious=False)
        valid[role] = np.where(impossible, np.nan, values)
    history = history.with_values(price=valid["price"], volume=valid["volume"])
    yield from suspected_splits(history)
    yield from inflated_returns(history)
    yield from ValueChecker(history.returns, history["volume"], Clock.of(history.index)).flaws()
    yield from history.repairs


def _listed_action(flaw: Flaw, labels: pd.Index) -> str:
    """Return the ``action`` of ``check_prices``: what is done about a flaw, and what to do."""
    if flaw.was_repaired:
        return flaw.repair
    if flaw.kind in _ACTIONS_ON_INVALID_VALUES:
        return _ACTIONS_ON_INVALID_VALUES[flaw.kind]
    if not flaw.serious:
        return "No action is needed."
    screening = ADVICE[flaw.kind].screening
    if screening is not None:
        done = f"The adaptive scale {screening}, and needs no action. The paper's model uses it."
    elif flaw.kind == "missing dates":
        done = "from_prices drops a return across more than three weeks; a shorter one is a step."
    else:
        done = "The models use the data as given."
    return f"{done} {_remedy(flaw, labels)}"


def _remedy(flaw: Flaw, labels: pd.Index) -> str:
    """Return sentences on what the user can do about a flaw in the rows with these labels."""
    # Vendors write zeros for the years before they have a volume.
    if flaw.kind == "zero volume" and flaw.first == 0 and flaw.last + 1 < len(labels):
        day = show(labels[flaw.last + 1])
        return f"Start the sample at {day}; in the command, --start {day}."
    return ADVICE[flaw.kind].remedy


def warn_of_flaws(sample: Sample, endog: Any, screened: Container[str]) -> None:
    """Warn of a sample's serious flaws, once for each kind.

    Rows without labels are numbered as in ``endog``, the returns that the user passed.
    ``screened`` are the kinds that the model's filter makes harmless.
    """
    flaws = _serious_flaws(_checker(sample))
    if sample.history is not None:
        history = reconcile(sample.history)
        _warn_of_splits(history, first=1)
        flaws += [
            flaw.at_rows(max(flaw.first - 1, 0), flaw.last - 1)
            for flaw in inflated_returns(history)
        ]
    n_passed = len(endog) if sample.index is None else sample.volume.size
    _warn_by_kind(flaws, sample, n_passed, screened)


def warn_of_new_flaws(
    sample: Sample, count: int, screened: Container[str], nights: bool, same_unit: bool
) -> None:
    """Warn of the serious flaws that the newest steps of a sample bring, once for each kind.

    Parameters
    ----------
    sample : Sample
        The old steps and the new.
    count : int
        The number of new steps.
    screened : container of str
        The kinds of flaw that the model's filter makes harmless.
    nights : bool
        Whether forecasts use the dropped returns across nights, which must then be checked too.
    same_unit : bool
        Whether the new returns seem to be in the unit of the old. If not, the user has been told
        so, and they are not reported one by one.
    """
    n_steps = sample.returns.size
    start = max(n_steps - count - _CONTEXT, 0)
    recent = sample.section(start, n_steps)
    first_new = recent.returns.size - count
    checker = _checker(recent)
    flaws = [flaw for flaw in _serious_flaws(checker) if flaw.last >= first_new - _LOOK_BACK]
    if flaws:
        # Some old rows look wild only because the rest of the sample is out of sight.
        old_flaws = _serious_flaws(_checker(recent.section(0, first_new)))
        known = {(flaw.kind, flaw.first) for flaw in old_flaws}
        flaws = [flaw for flaw in flaws if (flaw.kind, flaw.first) not in known]

    # A return that is reported as a wrong price or as a split is not also called wild.
    explained: set[int] = set()
    for flaw in flaws:
        if flaw.kind == "wild price":
            explained |= {flaw.first, flaw.last + 1}
    if sample.history is not None and sample.history.index.size == n_steps + 1:
        history = reconcile(sample.history)
        jumps = _warn_of_splits(history, first=n_steps + 1 - count)
        rows = [jump.first for jump in jumps]
        rows += np.flatnonzero(user_split_ratios(history) > 0).tolist()
        explained |= {row - 1 - start for row in rows}
    if same_unit:
        with np.errstate(all="ignore"):
            wild = list(checker.wild_new_returns(first_new))
            if nights and recent.nights is not None:  # each is judged against other nights
                wild += replace(checker, returns=recent.nights).wild_new_returns(first_new)
        flaws += [flaw for flaw in wild if flaw.first not in explained]
    if recent.clock is not None:
        flaws += new_gaps(recent.clock, first_new)
    _warn_by_kind(flaws, recent, count, screened)


def unresolved_split_warnings(sample: Sample) -> list[str]:
    """Return the warnings of suspected splits that the user has neither confirmed nor denied.

    Unlike other flaws, they spoil every later forecast, so reports repeat them.
    """
    if sample.history is None:
        return []
    history = reconcile(sample.history)
    return list(split_warnings(history, list(suspected_splits(history))))


def _checker(sample: Sample) -> ValueChecker:
    """Return a ``ValueChecker`` that finds flaws in a sample's returns, volumes and dates."""
    return ValueChecker(sample.returns, sample.volume[1:], sample.clock)


def _serious_flaws(checker: ValueChecker) -> list[Flaw]:
    """Return those of the flaws found that deserve a warning."""
    return [flaw for flaw in checker.flaws() if flaw.serious]


def _warn_of_splits(history: PriceHistory, first: int) -> list[Flaw]:
    """Warn of the suspected splits in a reconciled history from row ``first``, and return them."""
    jumps = list(suspected_splits(history, first))
    for message in split_warnings(history, jumps):
        warn(message, SplitWarning)
    return jumps


def _warn_by_kind(
    flaws: list[Flaw], sample: Sample, n_passed: int, screened: Container[str]
) -> None:
    """Warn once for each kind of flaw, with the evidence for the first and the dates of others.

    Steps without labels are numbered as in the user's arrays, which had ``n_passed`` rows and
    ended with the sample.
    """
    labels = sample.index
    if labels is None:
        labels = pd.RangeIndex(n_passed - sample.returns.size, n_passed)
    for kind in dict.fromkeys(flaw.kind for flaw in flaws):
        first, *others = (flaw for flaw in flaws if flaw.kind == kind)
        sentences = [f"Flawed data ({kind}), {_span(first, labels)}: {first.evidence}"]
        if others:
            sentences.append(f"Also {show_some([_span(flaw, labels) for flaw in others], '; ')}.")
        if kind in screened:
            sentences.append(f"This model {ADVICE[kind].screening}, so no action is needed.")
        else:
            sentences += [_treatment(first, sample), _remedy(first, labels)]
        warn(" ".join(sentences), FlawWarning)


def _treatment(flaw: Flaw, sample: Sample) -> str:
    """Return a sentence on what a model does with a flaw that its filter does not screen."""
    if flaw.kind == "missing dates":
        fate = "is dropped" if np.isnan(sample.returns[flaw.last]) else "counts as one step"
        return f"The return across them {fate}."
    if flaw.kind == "wild return":
        return "The forecasts take it for real."
    return "This model uses the data as given."


def _span(flaw: Flaw, labels: pd.Index) -> str:
    """Return a flaw's date or dates as text, or its rows if the labels are not dates."""
    first = show(labels[flaw.first])
    last = show(labels[flaw.last])
    span = first if first == last else f"{first} to {last}"
    return span if as_dates(labels) is not None else f"row {span}"
