"""Several fits as the cells of one table, with their stars and the notes that those need."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import warn
from .._messages import listing
from ..base.diagnostics import MIN_PVALUE_NOTE, RESIDUAL_TESTS, TEST_LABELS
from ..exceptions import InvalidArgument
from ..render.blocks import format_number
from .columns import Column, Estimate

STAR = "*"
DAGGER = "†"
STATISTIC_LABELS = {
    "nobs": "Observations",
    "llf": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "hqic": "HQIC",
    "rsquared": "R-squared",
    "method": "Method",
    "cov_type": "Covariance",
    **TEST_LABELS,
}
_OF_LIKELIHOOD = ("llf", "aic", "bic", "hqic")
_PARTS_OF_ARCH = {"nu": "errors", "lambda": "errors", "beta": "variance", "delta": "variance"}
_OTHER_UNIT = 5  # the ratio of standard deviations from which two series are not in one unit

# A column's heading, from its top line down.
Heading = tuple[str, ...]


class Cell(NamedTuple):
    """One estimate as text: its ``number``, its stars or dagger, and what goes beneath it."""

    number: str = ""
    mark: str = ""
    std_error: str = ""


class Note(NamedTuple):
    """A line under the table, which explains the ``mark`` if it has one."""

    text: str
    mark: str = ""


class Layout(NamedTuple):
    """A table of fits, ready for any format.

    Attributes
    ----------
    title : str
        The line above it, which may be empty.
    headings : list of tuple
        For each fit, its heading. All have the same number of lines.
    estimates, statistics : list of (label, cells)
        The rows of parameters, and of figures of fit. Each has a cell for every fit.
    levels : tuple of float
        The p-values below which an estimate gets one star, two, and so on, if any has stars.
    notes : list of Note
        What the reader must know.
    """

    title: str
    headings: list[Heading]
    estimates: list[tuple[str, list[Cell]]]
    statistics: list[tuple[str, list[str]]]
    levels: tuple[float, ...]
    notes: list[Note]


def lay_out(
    columns: Mapping[Heading, Column],
    *,
    rows: Sequence[str] | Mapping[str, str] | None,
    statistics: Sequence[str],
    levels: tuple[float, ...],
    digits: int,
    title: str,
) -> Layout:
    """Return the table of some fits, for the checked arguments of ``results_table``."""
    columns = _with_distinct_names(columns)
    labels = _row_labels(columns, rows)
    for name in statistics:
        if any(name in column.implied for column in columns.values()):
            labels.setdefault(name, name)
        elif name not in STATISTIC_LABELS:
            raise InvalidArgument(
                "statistics",
                f"must be one of {listing(list(STATISTIC_LABELS))}, or a row of a fit's implied(); "
                f"got {name!r}.",
            )
    by_column = [{**column.implied, **column.estimates} for column in columns.values()]
    estimates = [
        (label, [_cell(own.get(name), levels, digits) for own in by_column])
        for name, label in labels.items()
    ]
    shown = [name for name in statistics if any(name in own.statistics for own in columns.values())]
    figures = [
        (STATISTIC_LABELS[name], [_statistic(name, column) for column in columns.values()])
        for name in shown
    ]
    notes = [] if "cov_type" in shown else _describe_covariances(columns)
    notes += _notes_on_estimates(columns, labels, has_stars=bool(levels))
    if RESIDUAL_TESTS.keys() & shown:
        notes.append(Note(MIN_PVALUE_NOTE))
    notes += _describe_missing_tests(columns, statistics)
    if set(shown) & set(_OF_LIKELIHOOD):
        notes += _notes_on_likelihoods(columns)
    depth = max(map(len, columns))
    headings = [("",) * (depth - len(heading)) + heading for heading in columns]
    return Layout(title, headings, estimates, figures, levels, notes)


def _with_distinct_names(columns: Mapping[Heading, Column]) -> dict[Heading, Column]:
    """Return the columns with arch's parameters renamed, where ours have the same names.

    Only ``mu`` means the same in both. In arch, ``nu`` and ``lambda`` shape the law of the errors.
    """
    ours = {name for own in columns.values() if own.library == "bns" for name in own.estimates}
    renamed = {name: f"{name} of {part}" for name, part in _PARTS_OF_ARCH.items() if name in ours}
    distinct = dict(columns)
    for heading, column in columns.items():
        if column.library == "arch":
            estimates = {renamed.get(name, name): row for name, row in column.estimates.items()}
            distinct[heading] = column._replace(estimates=estimates)
    return distinct


def _row_labels(
    columns: Mapping[Heading, Column], rows: Sequence[str] | Mapping[str, str] | None
) -> dict[str, str]:
    """Return the printed label of each parameter in a table of fits, by name and in row order.

    ``columns`` has each fit. ``rows`` is the user's choice: names, a mapping of names to labels, or
    None for all the parameters. Raises for a name that no fit has.
    """
    names: list[str] = []
    for column in columns.values():
        # A new name goes before the next one of its column that the table has already.
        place = len(names)
        for name in reversed(column.estimates):
            if name not in names:
                names.insert(place, name)
            place = names.index(name)
    if rows is None:
        return {name: name for name in names}
    names += [name for column in columns.values() for name in column.implied if name not in names]
    chosen = list(rows)
    if unknown := [name for name in chosen if name not in names]:
        raise InvalidArgument(
            "rows", f"has {listing(unknown)}, which no fit has. There are {listing(names)}."
        )
    return {name: str(rows[name]) if isinstance(rows, Mapping) else name for name in chosen}


def _cell(estimate: Estimate | None, levels: tuple[float, ...], digits: int) -> Cell:
    """Return an estimate as text, with stars only where its test of zero is an ordinary one."""
    if estimate is None:
        return Cell()
    number = format_number(estimate.value, digits)
    if estimate.status in ("fixed", "bound"):
        return Cell(number, std_error=estimate.status)
    mark = ""
    if estimate.status == "shrunk":
        mark = DAGGER
    elif estimate.status == "signed":
        mark = STAR * sum(estimate.pvalue < level for level in levels)
    return Cell(number, mark, format_number(estimate.std_error, digits))


def _statistic(name: str, column: Column) -> str:
    """Return one figure of a fit as text, which is blank if it has none such."""
    value: Any = column.statistics.get(name, "")
    if isinstance(value, str):
        return value
    if name == "nobs":
        return f"{value:.0f}"
    return f"{value:.3f}" if name == "rsquared" or name in TEST_LABELS else f"{value:.1f}"


def _describe_covariances(columns: Mapping[Heading, Column]) -> list[Note]:
    """Return a note that names the covariance behind each column's standard errors."""
    by_covariance: dict[str, list[str]] = {}
    for heading, column in columns.items():
        covariance = column.statistics.get("cov_type", "none")
        if covariance != "none":
            by_covariance.setdefault(covariance, []).append(" ".join(heading))
    parts = [
        covariance if len(headings) == len(columns) else f"{covariance} for {', '.join(headings)}"
        for covariance, headings in by_covariance.items()
    ]
    return [Note(f"Covariance: {'; '.join(parts)}.")] if parts else []


def _describe_missing_tests(
    columns: Mapping[Heading, Column], statistics: Sequence[str]
) -> list[Note]:
    """Return a note that names the requested tests that any of this package's fits lacks."""
    ours = [column for column in columns.values() if column.library == "bns"]
    missing = [
        TEST_LABELS[name]
        for name in statistics
        if name in TEST_LABELS and any(name not in column.statistics for column in ours)
    ]
    text = "is missing where the model has no such test, or the fit has too few data for it."
    return [Note(f"{' or '.join(missing)} {text}")] if missing else []


def _notes_on_estimates(
    columns: Mapping[Heading, Column], labels: Mapping[str, str], *, has_stars: bool
) -> list[Note]:
    """Return the notes on the estimates that are shown, and on any search that stopped short."""
    statuses = {
        estimate.status
        for column in columns.values()
        for name, estimate in column.estimates.items()
        if name in labels
    }
    notes = []
    if has_stars and "positive" in statuses:
        notes.append(Note("A parameter that must be positive has no test of zero, so no stars."))
    if "shrunk" in statuses:
        notes.append(Note("Shrunk by a prior, so not tested. For tests, fit without it.", DAGGER))
    if "bound" in statuses:
        notes.append(Note("An estimate at a bound of its search has no standard error or test."))
    with_mu = {column.library for column in columns.values() if "mu" in column.estimates}
    if "mu" in labels and with_mu >= {"bns", "arch"}:
        notes.append(Note("The drift mu is per year in a BNS model, and per step in a GARCH."))
    if stopped := [" ".join(heading) for heading, own in columns.items() if not own.converged]:
        notes.append(Note(f"The search did not converge for {', '.join(stopped)}."))
    if applied := [" ".join(heading) for heading, own in columns.items() if own.is_applied]:
        text = "were estimated on another sample than that of the figures below them."
        notes.append(Note(f"The parameters of {', '.join(applied)} {text}"))
    return notes


def _notes_on_likelihoods(columns: Mapping[Heading, Column]) -> list[Note]:
    """Return the notes on likelihoods that cannot be compared, and warn of different units."""
    scored = [column for column in columns.values() if "llf" in column.statistics]
    libraries = {column.library for column in scored}
    notes = []
    if "bns" in libraries:
        notes.append(Note("The log-likelihood of a BNS model is a Gaussian quasi-likelihood."))
    sds = [column.data_sd for column in scored if column.data_sd > 0]
    ratios = np.divide.outer(sds, sds)
    # One library's fits may well be of different assets, so only percent are looked for there.
    differ = ratios > _OTHER_UNIT if len(libraries) > 1 else np.isclose(ratios, 100, rtol=0.2)
    if differ.any():
        text = (
            f"The fits' data differ in size by a factor of about {ratios[differ].max():.0f}, as "
            "percent and fractions do, so their likelihoods and criteria cannot be compared."
        )
        warn(f"{text} Give every model the same returns.", ValueWarning)
        notes.append(Note(text))
    elif np.unique([column.statistics.get("nobs", 0) for column in scored]).size > 1:
        notes.append(Note("Likelihoods and criteria compare only on the same observations."))
    return notes
