"""A report as comma-separated values, which a spreadsheet can open safely."""

import csv
import io

from ..blocks import Report
from .cells import NUMBER, one_line

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_csv(report: Report) -> str:
    """Return a report as CSV, with an empty line before each table and before the notes."""
    rows: list[list[str]] = []
    if report.title:
        rows.append([report.title])
    for block in report.blocks:
        rows.append([])
        if block.title:
            rows.append([block.title])
        rows += block.lines
    if report.notes:
        rows.append([])
        rows += [[note] for note in report.notes]
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows([_escape_formula(one_line(cell)) for cell in row] for row in rows)
    return buffer.getvalue()


def _escape_formula(text: str) -> str:
    """Return a cell's text, after an apostrophe if a spreadsheet would run it as a formula."""
    is_formula = text.lstrip().startswith(_FORMULA_STARTS) and not NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text
