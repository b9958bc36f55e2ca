"""The tables in a text: their separator, and each one's titles, header and rows.

An export may hold several tables, with titles above them, headings and notes among their rows, and
a header that is repeated. This module only splits. Prices, regressors and positions each say what
a header of theirs looks like, and then choose among the tables by what they need.
"""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from ..dates.parsing import looks_like_date
from .numbers import is_figure, is_missing

Row: TypeAlias = list[str]

HEAD_BYTES = 2**16  # the top of a file, from which its kind and its layout are judged
HEAD_ROWS = 100
SEPARATORS = (",", ";", "\t", "|", " ")
_FEWEST_HEAD_ROWS = 12  # of a table so wide that HEAD_BYTES holds fewer
_MOST_EXCERPTS = 20
_PIECE = 2**18  # characters
_TWO_DIGITS = re.compile(r"(\D*\d){2}")  # which any date has
_LINE_WITHOUT_DIGITS = re.compile(r"\n([^0-9\n]{4,})(?=\n)")


@dataclass(frozen=True)
class Line:
    """One row of cells that is not empty.

    Attributes
    ----------
    number : int
        That of the line on which the row begins, from one.
    cells : list of str
        Without the spaces around them.
    after_gap : bool
        Whether an empty line comes before it.
    """

    number: int
    cells: Row
    after_gap: bool = False

    @cached_property
    def filled(self) -> Row:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell]

    @cached_property
    def has_figure(self) -> bool:
        """Whether any cell is a number."""
        return any(map(is_figure, self.filled))

    @property
    def could_be_header(self) -> bool:
        """Whether it spans several columns, and has only words: no number and no date."""
        if len(self.cells) < 2 or self.has_figure:
            return False
        return not any(map(looks_like_date, filter(_TWO_DIGITS.match, self.filled)))


@dataclass
class Table:
    """The lines from one header to the next.

    Attributes
    ----------
    titles : list of Line
        Those that stand above the header and belong to no table before it.
    header : Line or None
        None for the lines that come before any header.
    rows : list of Line
        With any headings, totals and notes among them.
    """

    titles: list[Line] = field(default_factory=list)
    header: Line | None = None
    rows: list[Line] = field(default_factory=list)

    @property
    def names(self) -> Row:
        """The names of the columns, of which there are none without a header."""
        return [] if self.header is None else self.header.cells

    @property
    def lines(self) -> list[Line]:
        """All its lines, in order."""
        return [*self.titles, *([] if self.header is None else [self.header]), *self.rows]


class Excerpt(NamedTuple):
    """Some whole lines of a text."""

    first_line: int  # its number in the text, from one
    text: str


def separators_of(text: str, chosen: str | None) -> Sequence[str]:
    """Return the separators to try: the user's, or one that the text declares, or all it has."""
    head = text[:HEAD_BYTES]
    declared = re.match(r'\s*"?sep=(.)', head, re.IGNORECASE)  # as Excel allows
    candidates: Sequence[str] = SEPARATORS
    if chosen is not None:
        candidates = [chosen]
    elif declared is not None:
        candidates = [declared[1]]
    return [sep for sep in candidates if sep in head]


def skim(text: str) -> list[Excerpt]:
    """Return the parts of a long text in which a table may begin, so that the rest is not split.

    Those are its top, and what follows each new kind of line that has no digit.
    """
    excerpts = [Excerpt(1, _head_from(text, 0))]
    seen = set()
    line = 1
    counted_to = 0
    for match in _lines_without_digits(text):
        if match[1] in seen or not any(map(str.isalpha, match[1])):
            continue
        seen.add(match[1])
        start = text.rfind("\n", 0, match.start()) + 1  # the line before may be a gap
        line += text.count("\n", counted_to, start)
        counted_to = start
        excerpts.append(Excerpt(line, _head_from(text, start)))
        if len(excerpts) > _MOST_EXCERPTS:
            break
    # Where lines end in a carriage return alone, or in two, they were not counted rightly.
    return excerpts[:1] if re.search(r"\r(?!\n)", excerpts[0].text) else excerpts


def _lines_without_digits(text: str) -> Iterator[re.Match[str]]:
    """Yield the lines that have no digit. Pieces in which all begin with one are passed over."""
    for start in range(0, len(text), _PIECE):
        codes = np.frombuffer(text[start : start + _PIECE + 1].encode("ascii", "replace"), np.uint8)
        firsts = codes[np.flatnonzero(codes[:-1] == ord("\n")) + 1]
        if ((firsts < ord("0")) | (firsts > ord("9"))).any():
            stop = text.find("\n", start + _PIECE) + 1 or len(text)
            yield from _LINE_WITHOUT_DIGITS.finditer(text, start, stop)


def _head_from(text: str, start: int) -> str:
    """Return the first whole lines of a text from position ``start``."""
    stop = start
    for _ in range(_FEWEST_HEAD_ROWS):
        stop = text.find("\n", stop) + 1 or stop
    stop = max(stop, start + HEAD_BYTES)
    head = text[start:stop]
    if stop >= len(text):
        return head
    return head[: max(head.rfind("\n"), head.rfind("\r")) + 1]


def split_lines(text: str, sep: str, first_line: int = 1) -> Iterator[Line]:
    """Yield the rows of a text that are not empty. Raises csv.Error if it cannot be split."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=sep, skipinitialspace=True)
    number = first_line
    after_gap = False
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield Line(number, cells, after_gap)
        after_gap = not any(cells)
        number = first_line + reader.line_num  # a quoted cell may span several


def split_excerpts(excerpts: Sequence[Excerpt], sep: str) -> list[Line]:
    """Return the first rows of each excerpt, in order and each once."""
    lines: list[Line] = []
    for first_line, text in excerpts:
        last = lines[-1].number if lines else 0
        head = islice(split_lines(text, sep, first_line), HEAD_ROWS)
        lines += [line for line in head if line.number > last]
    return lines


def split_tables(lines: Sequence[Line], is_known_header: Callable[[Row], bool]) -> list[Table]:
    """Return the tables among some lines, in order. Every line is in one of them.

    A line of words is a header if ``is_known_header`` recognises its names, or if it says that it
    is one. So is a line of unknown words that stands apart, and heads figures of its own width.
    """
    tables = [Table()]
    is_known = False  # of the current table's header
    has_figures = False  # in the current table
    follows_gap = False  # since the last figures
    for position, line in enumerate(lines):
        table = tables[-1]
        follows_gap = follows_gap or line.after_gap
        if line.could_be_header:
            known = is_known_header(line.cells) or "Header" in line.cells[:2]
            stands_apart = not is_known
            if has_figures:
                stands_apart = follows_gap or table.header is None
            if known or (stands_apart and _heads(line, lines[position + 1 : position + 2])):
                titles = _take_titles(table) if has_figures else tables.pop().lines
                tables.append(Table(titles, line))
                is_known = known
                has_figures = False
                continue
        table.rows.append(line)
        has_figures = has_figures or line.has_figure
        follows_gap = follows_gap and not line.has_figure
    return [table for table in tables if table.lines]


def _heads(line: Line, following: Sequence[Line]) -> bool:
    """Return whether a line of words could be the header of the row of figures that follows it.

    It must have a name for all of that row's filled cells but one, and at least two names.
    """
    if not following or not following[0].has_figure or any(map(is_missing, line.filled)):
        return False
    return len(line.filled) >= max(2, len(following[0].filled) - 1)


def _take_titles(table: Table) -> list[Line]:
    """Remove from a table, and return, the trailing lines that are titles of the next one.

    They come after the table's last row of figures, and begin after a blank line.
    """
    first_title = len(table.rows)
    for position in reversed(range(len(table.rows))):
        line = table.rows[position]
        # A title may be a label and a number, which in a table of two columns is a row.
        is_narrow = not any(line.cells[2:]) and (table.header is None or any(table.names[2:]))
        if line.has_figure and not (is_narrow and table.header is not None):
            break
        if line.after_gap:
            first_title = position
    titles = table.rows[first_title:]
    del table.rows[first_title:]
    return titles
