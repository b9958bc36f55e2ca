"""The command's tables and pictures, as text or bytes."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import import_extra
from .._files import FileType, write_safely
from .._messages import show
from ..exceptions import InvalidArgument
from ..render import formats
from ..render.blocks import Block, Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The endings that each flag's file may have.
ENDINGS = {
    "output": (".csv", ".json"),
    "plot": (".png", ".pdf", ".svg", ".jpg", ".jpeg"),
    "report": (".html", ".htm"),
}
# How each flag's own file begins. Any other file is not replaced.
_SIGNATURES = {
    "output": (
        "a table that --output wrote",
        rb"""(\xef\xbb\xbf)?"?ticker"?[,;]"?date"?[,;]"?horizon|\[\s*\{\s*"ticker":.*?"horizon":""",
    ),
    "plot": ("a plot that matplotlib wrote", rb"(\x89PNG|%PDF|<\?xml).*Matplotlib|\xff\xd8\xff"),
    "report": ("a page that --report wrote", rb"<!DOCTYPE html>.*<title>Portfolio risk"),
}
_MAX_SIGNATURE_BYTES = 2**24  # a PDF names its creator at its end
TIDY_FORMATS = ("csv", "json")  # which are read by programs, so have one table and every digit
WIDE_PLOT = (9, 4.5)  # inches
TALL_PLOT = (9, 9)
_RENDERERS: dict[str, Callable[[Report], str]] = {
    "text": formats.as_text,
    "latex": formats.as_latex,
    "html": formats.as_html,
    "csv": formats.as_csv,
}


class Output(NamedTuple):
    """What a run of the command gives.

    Attributes
    ----------
    text : str
        What is printed.
    table : DataFrame
        What ``--output`` writes: a row for each asset and horizon. Without forecasts it is empty.
    warnings : list of str
        What goes to standard error. The other two hold these as well.
    """

    text: str
    table: pd.DataFrame
    warnings: list[str]


def _match_signature(signature: bytes, path: Path) -> bool:
    """Return whether the content of ``path`` matches the regular expression ``signature``."""
    with path.open("rb") as file:
        return re.match(signature, file.read(_MAX_SIGNATURE_BYTES), re.DOTALL) is not None


FILE_TYPES = {
    flag: FileType(description, partial(_match_signature, signature))
    for flag, (description, signature) in _SIGNATURES.items()
}


def render(report: Report, output_format: str) -> str:
    """Return a report as "text", "latex", "html" or "csv"."""
    return _RENDERERS[output_format](report)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a table's rows as JSON has them: dates as text, and None for whatever is missing."""

    def plain(value: Any) -> Any:
        if pd.isna(value) or value in (np.inf, -np.inf):
            return None
        return show(value) if isinstance(value, pd.Timestamp) else value

    return [{name: plain(value) for name, value in row.items()} for row in table.to_dict("records")]


def tidy_text(table: pd.DataFrame, output_format: str) -> str:
    """Return a table as "csv" or "json", with one header, no titles, and every digit."""
    rows = records(table)
    if output_format == "json":
        return json.dumps(rows, indent=2, allow_nan=False)
    cells = [["" if value is None else str(value) for value in row.values()] for row in rows]
    return formats.as_csv(Report("", [Block(cells, list(table.columns))])).lstrip("\n")


def file_kind(flag: str, path: str) -> str:
    """Return the ending of a flag's file, such as "csv", or raise if the flag cannot write it."""
    if not path.lower().endswith(ENDINGS[flag]):
        raise InvalidArgument(f"--{flag}", f"must end in one of {', '.join(ENDINGS[flag])}.")
    _, _, ending = path.lower().rpartition(".")
    return ending


def flaws_text(table: pd.DataFrame, source: str, output_format: str) -> str:
    """Return what ``--check`` prints, from a table of the flaws in the file named ``source``."""
    table = table.assign(first=table["first"].map(show), last=table["last"].map(show))
    if output_format == "json":
        return json.dumps(table.to_dict("records"), indent=2)
    title = f"Flaws in {source}: {len(table) or 'none found'}"
    table.index += 1
    if output_format == "text" and table.empty:
        return title
    if output_format == "csv" or table.empty:
        return render(Report(title, [Block.of_frame(table)]), output_format)
    # The sentences are too long for a column, so they are numbered notes.
    brief = table.drop(columns=["evidence", "action"])
    brief["serious"] = brief["serious"].map({True: "yes", False: "no"})
    notes = list(table["evidence"] + " " + table["action"])
    return render(Report(title, [Block.of_frame(brief)], notes), output_format)


def picture(
    draw: Callable[[Figure], object], inches: tuple[float, float], kind: str, dpi: int = 100
) -> bytes:
    """Return the bytes of an image, in a format such as "png", that ``draw`` plots on a figure."""
    # A bare Figure needs no display.
    figure = import_extra("matplotlib.figure", "plot").Figure(inches, dpi, layout="constrained")
    draw(figure)
    image = io.BytesIO()
    figure.savefig(image, format=kind)
    return image.getvalue()


def save_plot(draw: Callable[[Figure], object], inches: tuple[float, float], path: str) -> None:
    """Write the file of ``--plot``."""
    write_safely(path, picture(draw, inches, file_kind("plot", path)), FILE_TYPES["plot"])
