"""A report as tables of text, before it is given a format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

# The alignments of a column, in LaTeX's letters.
LEFT = "l"
RIGHT = "r"

_EXPONENT_FROM = 1e6


def format_number(value: float, digits: int = 4) -> str:
    """Return a number as text with ``digits`` significant digits, or a blank for NaN.

    A number below a million keeps all its whole digits, rather than taking an exponent.
    """
    if np.isnan(value):
        return ""
    if value == 0:
        return "0"
    if 10**digits <= abs(value) < _EXPONENT_FROM:
        return f"{value:.0f}"
    # The flag # keeps trailing zeros, but also leaves a point after a whole number.
    return f"{value:#.{digits}g}".rstrip(".")


@dataclass(frozen=True)
class Block:
    """One table of text cells, whose first column labels the rows.

    Attributes
    ----------
    rows : list of lists of str
        The cells below the header. All rows have the same length.
    header : list of str, optional
        The heading of each column, that of the labels included.
    title : str, optional
        A line above the table.
    paired : bool
        Whether each row is label, value, label, value, as at the top of a statsmodels summary.
    values : DataFrame, optional
        The numbers behind the cells, at full precision.
    extra : bool
        Whether the table is printed straight after the estimates, but comes last in a summary's
        ``tables``. Programs index those, so an optional table must not shift the others.
    errors : callable, optional
        Gives the standard errors that LaTeX prints under the cells, as rows of text without labels.
        It is called only then, since they may be costly.
    """

    rows: list[list[str]]
    header: list[str] | None = None
    title: str | None = None
    paired: bool = False
    values: pd.DataFrame | None = None
    extra: bool = False
    errors: Callable[[], list[list[str]]] | None = None

    @classmethod
    def of_pairs(cls, pairs: Sequence[tuple[str, str]], title: str | None = None) -> Block:
        """Return a table of (label, value) pairs, the first half on the left, the rest beside."""
        cells = [[f"{label}:", value] for label, value in pairs]
        if len(cells) % 2:
            cells.append(["", ""])
        half = len(cells) // 2
        rows = [left + right for left, right in zip(cells[:half], cells[half:], strict=True)]
        return cls(rows, title=title, paired=True)

    @classmethod
    def of_frame(
        cls, frame: pd.DataFrame, title: str | None = None, float_format: str | None = None
    ) -> Block:
        """Return a frame as a table, with its index as the labels and its columns as the header.

        ``float_format`` is a pattern such as ``"%.2f"``; by default ``format_number`` is used.
        """

        def as_cell(value: object) -> str:
            """Return the text of one value."""
            if not isinstance(value, float):
                return str(value)
            return format_number(value) if float_format is None else float_format % value

        rows = [[str(label), *map(as_cell, row)] for label, *row in frame.itertuples()]
        header = ["", *map(str, frame.columns)]
        return cls(rows, header, title, values=frame)

    @property
    def lines(self) -> list[list[str]]:
        """The header, if there is one, and then the rows."""
        return self.rows if self.header is None else [self.header, *self.rows]

    @property
    def alignment(self) -> str:
        """A letter for each column: ``LEFT`` for labels and phrases, and ``RIGHT`` for the rest."""
        if self.paired:
            return LEFT + RIGHT + LEFT + RIGHT
        sides = [RIGHT] * len(self.lines[0])
        for position, column in enumerate(zip(*self.rows, strict=True)):
            if any(map(_is_phrase, column)):
                sides[position] = LEFT
        return LEFT + "".join(sides[1:])


def _is_phrase(cell: str) -> bool:
    """Return whether a cell holds several words, as opposed to one word, a number or a date."""
    return " " in cell and cell[0].isalpha()


@dataclass(frozen=True)
class Report:
    """A title, the tables below it, and the notes that follow them."""

    title: str
    blocks: list[Block]
    notes: list[str] = field(default_factory=list)

    @property
    def numbered_notes(self) -> list[str]:
        """The notes, each after its number in square brackets."""
        return [f"[{count}] {note}" for count, note in enumerate(self.notes, 1)]
