"""``results_table``: several fits side by side, as a journal prints them."""

from collections.abc import Hashable, Mapping, Sequence, ValuesView
from functools import partial
from typing import Any

from .._checks import check_count, check_probability
from .._choices import FitStatistic
from .._facade import core_of
from ..base.results import VolumeResults
from ..exceptions import InvalidArgument
from ..panel.results import PanelResults
from ..render import formats
from . import rendering
from .columns import Column, column_of_other, column_of_ours
from .layout import Heading, Layout, Note, lay_out

_USUAL_LEVELS = (0.1, 0.05, 0.01)


class ResultsTable:
    """Several fits side by side, from :func:`results_table`. It prints, and shows in Jupyter."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        """Return the table for Jupyter."""
        return self.as_html()

    def as_text(self) -> str:
        """Return the table as plain text.

        Returns
        -------
        str
            The estimates, each above its standard error, and then the rows of fit and the notes.
        """
        return formats.as_text(rendering.as_report(self._layout)).lstrip("\n")

    def as_html(self) -> str:
        """Return the table as HTML.

        Returns
        -------
        str
            A ``table`` element, followed by a paragraph for each note.
        """
        return formats.as_html(rendering.as_report(self._layout))

    def as_csv(self) -> str:
        """Return the table as CSV.

        Returns
        -------
        str
            Standard errors and stars have rows of their own, so that every number stays a number.
        """
        return rendering.as_csv(self._layout)

    def as_latex(self, label: str = "") -> str:
        r"""Return the table as LaTeX that needs no package.

        Parameters
        ----------
        label : str, optional
            A key for ``\ref``. With one, it is a numbered table whose caption is the title,
            or "Parameter estimates" if there is no title.

        Returns
        -------
        str
            Parameters such as ``lambda_1`` and ``alpha[1]`` are set in Greek. Fits that are too
            many for one line go on in further parts.
        """
        return rendering.as_latex(self._layout, label)


def results_table(
    fits: Mapping[Any, Any] | Sequence[Any] | PanelResults | VolumeResults,
    rows: Sequence[str] | Mapping[str, str] | None = None,
    *,
    statistics: Sequence[FitStatistic] = ("nobs", "llf", "aic", "bic"),
    stars: bool | Sequence[float] = True,
    digits: int = 3,
    title: str = "",
) -> ResultsTable:
    """Set several fits side by side, with standard errors and stars.

    Parameters
    ----------
    fits : dict, list or PanelResults
        Results of this package, of arch or of statsmodels, with a column for each. The keys of a
        dict head the columns, and tuples as keys give a heading several lines. Those of a list are
        numbered. A panel gives a column for each asset.
    rows : list or dict of str, optional
        The parameters to show, in order; by default all. It can name rows of ``implied()`` too. A
        dict also gives each a label.
    statistics : list of str
        The rows of fit, of "nobs", "llf", "aic", "bic", "hqic", "rsquared", "method" and
        "cov_type". One that no fit has is left out. The multi-factor model's criteria are its
        ``info_criteria``. For this package's fits there are also the p-values of "ljungbox" (of the
        squares), "serial_correlation", "heteroskedasticity", "normality", "ljungbox_volume",
        "specification", "subordination" and "stability". Any row of ``implied()``, such as
        "half_life", is shown with its standard error below the parameters.
    stars : bool or list of float
        The p-values below which an estimate gets one star, two, and so on. True stands for 0.1,
        0.05 and 0.01, and False for no stars.
    digits : int
        The number of significant digits of the estimates and their standard errors.
    title : str, optional
        A line above the table, which is the caption of a numbered one in LaTeX.

    Returns
    -------
    ResultsTable
        It has ``as_text``, ``as_latex``, ``as_html`` and ``as_csv``.

    Warns
    -----
    ValueWarning
        If likelihoods are shown for data in different units, such as percent and fractions.

    Notes
    -----
    Stars come from each fit's own p-values, and so from its own degrees of freedom. A parameter
    has none if it must be positive, is fixed, lies at a bound of the search, or is shrunk by a
    prior. The notes under the table say which applies, and name each covariance.

    Examples
    --------
    >>> from bns_statsmodels import BNSProcess, BNSVolumeModel, results_table
    >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(2500, rng=0)
    >>> model = BNSVolumeModel(path["returns"], path["volume"])
    >>> fits = {method: model.fit(method) for method in ["explicit", "optimal"]}
    >>> table = results_table(fits, ["lambda", "sigma", "rho"], title="Two estimators")
    >>> print(table.as_csv().splitlines()[2])
    ,explicit,optimal
    """
    requested = [statistics] if isinstance(statistics, str) else list(statistics)
    rows = [rows] if isinstance(rows, str) else rows
    columns, failures = _columns_of(fits, [*requested, *(() if rows is None else rows)])
    layout = lay_out(
        columns,
        rows=rows,
        statistics=requested,
        levels=_star_levels(stars),
        digits=check_count("digits", digits),
        title=str(title),
    )
    return ResultsTable(layout._replace(notes=[*layout.notes, *map(Note, failures)]))


def _star_levels(stars: bool | Sequence[float]) -> tuple[float, ...]:
    """Return the p-values for one star, two, and so on, from the user's ``stars``."""
    if isinstance(stars, bool):
        return _USUAL_LEVELS if stars else ()
    return tuple(sorted({check_probability("stars", level) for level in stars}, reverse=True))


def _heading(key: Hashable) -> Heading:
    """Return the lines of a column's heading, of which a tuple has several."""
    return tuple(map(str, key)) if isinstance(key, tuple) else (str(key),)


def _by_heading(fits: Any) -> list[tuple[Heading, Any]]:
    """Return a (heading, fit) pair for each fit or panel. A lone panel's heading is empty."""
    if isinstance(fits, PanelResults):
        return [((), fits)]
    if isinstance(fits, Mapping):
        return [(_heading(key), fit) for key, fit in fits.items()]
    listed = fits if isinstance(fits, list | tuple | ValuesView) else [fits]
    # In brackets, as journals number their columns.
    return [((f"({number})",), fit) for number, fit in enumerate(listed, 1)]


def _columns_of(fits: Any, requested: list[str]) -> tuple[dict[Heading, Column], list[str]]:
    """Return each fit's column by its heading, and a line on each asset that has none."""
    pairs: list[tuple[Heading, Column]] = []
    failures = []
    for heading, fit in _by_heading(fits):
        if isinstance(fit, PanelResults):
            by_asset = core_of(fit).for_each_fit(
                partial(column_of_ours, requested=requested), "standard errors"
            )
            for name, outcome in by_asset.items():
                if outcome.succeeded:
                    pairs.append((heading + _heading(name), outcome.value))
                else:
                    failures.append(f"{name} is left out. {outcome.reason}")
        elif isinstance(fit, VolumeResults):
            pairs.append((heading, column_of_ours(core_of(fit), requested)))
        else:
            pairs.append((heading, column_of_other(fit)))
    columns = dict(pairs)
    if not columns:
        raise InvalidArgument("fits", " ".join(["holds no fit.", *failures[:1]]))
    if len(columns) < len(pairs):
        raise InvalidArgument("fits", "has two columns with the same heading. Rename one.")
    return columns, failures
