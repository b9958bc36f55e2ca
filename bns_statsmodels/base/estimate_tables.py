"""The tables of estimates in a summary.

A parameter that the prior has shrunk is tested on the fit without the prior. So it gets a table of
its own, in which that test stands beside the unshrunk estimate.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..render.blocks import Block, format_number
from .fitted import FittedModel
from .inference import confidence_intervals, reported_tests

# Programs read the frame of summary2, so its columns keep these names whatever the test.
_SUMMARY2_HEADINGS = {"coef": "Coef.", "error": "Std.Err.", "statistic": "z", "pvalue": "P>|z|"}
_TEST_COLUMNS = ["statistic", "pvalue"]
_SHRUNK_TITLE = "Shrunk by a prior: the Bayesian estimate and interval, then the plain estimate"


def estimate_blocks(
    fitted: FittedModel, alpha: float, labels: Mapping[str, str], *, show_df: bool
) -> list[Block]:
    """Return the table of estimates, followed by that of any parameters that a prior has shrunk.

    ``alpha`` is one minus the coverage of the intervals, and ``labels`` has each parameter's label.
    ``show_df`` adds a column with each test's degrees of freedom.
    """
    values = _values(fitted, alpha)
    cells = _cells(fitted, values)
    shrunk = fitted.fit.shrunk
    law = "t" if fitted.fit.uses_t else "z"
    test = {"statistic": law, "pvalue": f"P>|{law}|"}
    interval = {"lower": f"[{alpha / 2:g}", "upper": f"{1 - alpha / 2:g}]"}
    df = {"df": "df"} if show_df else {}

    headings = {"coef": "coef", "error": "std err", **test, **interval, **df}
    # This frame has every parameter. The test of a shrunk one is not of the estimate beside it.
    own_tests = values.copy()
    own_tests.loc[shrunk, _TEST_COLUMNS] = np.nan
    frame = _with_headings(own_tests, _SUMMARY2_HEADINGS | interval).rename(labels)
    blocks = [replace(_block(cells.drop(shrunk).rename(labels), headings), values=frame)]
    if shrunk:
        plain = {"plain": "plain", "plain_error": "std err"}
        headings = {"coef": "Bayesian", **interval, **plain, **test, **df}
        frame = _with_headings(values.loc[shrunk], headings).rename(labels)
        block = _block(cells.loc[shrunk].rename(labels), headings)
        blocks.append(replace(block, title=_SHRUNK_TITLE, values=frame, extra=True))
    return blocks


def _values(fitted: FittedModel, alpha: float) -> pd.DataFrame:
    """Return the estimates, errors, tests of zero and intervals, with a row for each parameter.

    The intervals have the coverage ``1 - alpha``. The columns ``plain`` and ``plain_error`` are the
    estimate and standard error from the fit without the prior, on which a parameter that the prior
    shrinks is tested. A parameter that cannot be negative has NaN for its test.
    """
    fit = fitted.fit
    lower, upper = confidence_intervals(fitted, alpha)
    tests = reported_tests(fitted)
    plain = fitted.plain_fit
    columns = {
        "coef": fit.params,
        "error": fit.bse,
        "statistic": tests.statistic,
        "pvalue": tests.pvalue,
        "lower": lower,
        "upper": upper,
        "df": tests.df,
        "plain": np.nan if plain is None else plain.params,
        "plain_error": np.nan if plain is None else plain.bse,
    }
    return pd.DataFrame(columns, fitted.spec.param_names)


def _cells(fitted: FittedModel, values: pd.DataFrame) -> pd.DataFrame:
    """Return the numbers as text, with blanks for the tests that would mean nothing."""
    fit = fitted.fit
    formats = {
        "statistic": _three_decimals,
        "pvalue": _three_decimals,
        "df": lambda value: f"{round(value, 1):g}",
    }
    cells = values.apply(lambda column: column.map(formats.get(column.name, format_number)))
    cells.loc[cells.index.isin(fit.shrunk) & (cells["statistic"] == ""), "df"] = ""
    for name in cells.index[(fit.bse == 0) | cells.index.isin(fit.boundary)]:
        cells.loc[name, cells.columns != "coef"] = ""
        cells.loc[name, "error"] = "fixed" if name in fit.fixed else "bound"
    if fitted.plain_fit is not None:
        cells.loc[cells.index.isin(fitted.plain_fit.boundary), "plain_error"] = "bound"
    return cells


def _three_decimals(value: float) -> str:
    """Return a number with three decimals, or a blank for NaN."""
    return "" if pd.isna(value) else f"{value:.3f}"


def _with_headings(table: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    """Return the columns that are keys of ``headings``, in that order and under those headings."""
    return table[list(headings)].rename(columns=headings)


def _block(cells: pd.DataFrame, headings: dict[str, str]) -> Block:
    """Return the table of text that has these columns of ``cells``, under their headings."""
    rows = [list(row) for row in cells[list(headings)].itertuples()]
    return Block(rows, ["", *headings.values()])
