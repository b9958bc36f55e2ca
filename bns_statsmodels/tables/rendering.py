"""A table of fits as text, HTML, CSV and LaTeX."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from ..render import formats
from ..render.blocks import Block, Report
from ..render.formats.to_latex import escape, printed_width, with_caption
from .layout import DAGGER, STAR, Cell, Heading, Layout

_GREEK = re.compile(
    r"(?P<letter>alpha|beta|gamma|delta|eta|theta|kappa|lambda|mu|nu|xi|rho|sigma|tau|phi|psi|omega)"
    r"(?:_(?P<number>\d+)|\[(?P<lag>\d+)\])?(?P<rest> of \w+)?"
)
# The size of a standard page, in the table's type.
_CHARACTERS_PER_LINE = 86
_LINES_PER_PAGE = 50
_COLUMN_GAP = 2  # characters
_DEFAULT_CAPTION = "Parameter estimates"
_IN_PARENTHESES = "Standard errors are in parentheses."


def _in_parentheses(text: str) -> str:
    """Return text in parentheses, unless it is blank."""
    return f"({text})" if text else ""


def _plain_notes(layout: Layout) -> list[str]:
    """Return the key to the stars, and then each note after its mark."""
    key = ", ".join(f"{STAR * count} p < {level:g}" for count, level in enumerate(layout.levels, 1))
    notes = [f"{note.mark} {note.text}".strip() for note in layout.notes]
    return [f"{key}.", *notes] if key else notes


def as_report(layout: Layout) -> Report:
    """Return the table for the screen, with each standard error under its estimate."""
    rows = []
    for label, cells in layout.estimates:
        rows.append([label, *(cell.number + cell.mark for cell in cells)])
        rows.append(["", *(_in_parentheses(cell.std_error) for cell in cells)])
    rows += [[label, *cells] for label, cells in layout.statistics]
    block = Block(rows, ["", *(" ".join(filter(None, heading)) for heading in layout.headings)])
    return Report(layout.title, [block], [_IN_PARENTHESES, *_plain_notes(layout)])


def as_csv(layout: Layout) -> str:
    """Return the table for a spreadsheet, which would read "(0.1)" as minus a tenth.

    So numbers stand alone in their cells, with the standard errors and the stars in rows below.
    """
    rows = [["", *line] for line in zip(*layout.headings, strict=True)]
    for label, cells in layout.estimates:
        rows.append([label, *(cell.number for cell in cells)])
        rows.append([f"{label}: std. error", *(cell.std_error for cell in cells)])
        if any(cell.mark for cell in cells):
            rows.append([f"{label}: mark", *(cell.mark for cell in cells)])
    rows += [[label, *cells] for label, cells in layout.statistics]
    return formats.as_csv(Report(layout.title, [Block(rows)], _plain_notes(layout))).lstrip("\n")


def as_latex(layout: Layout, label: str) -> str:
    """Return the table as LaTeX that needs no package, in parts that each fit on a line."""
    title = escape(layout.title)
    lines = [
        r"\begin{center}\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.1}"
    ]
    if title and not label:
        lines.append(rf"\textbf{{{title}}}\par\smallskip")
    for fits in _groups_that_fit(layout):
        lines += _tabular(layout, fits)
    key = ", ".join(
        f"{_superscript(STAR * count)}$p<{level:g}$" for count, level in enumerate(layout.levels, 1)
    )
    notes = [_IN_PARENTHESES, f"{key}." if key else ""]
    notes += [_superscript(note.mark) + escape(note.text) for note in layout.notes]
    lines += [rf"\parbox{{0.9\linewidth}}{{{' '.join(filter(None, notes))}}}", r"\end{center}"]
    if label:
        fits_page = len(lines) <= _LINES_PER_PAGE
        lines = with_caption(lines, title or _DEFAULT_CAPTION, label, fits_page=fits_page)
    return "\n".join(lines)


def _groups_that_fit(layout: Layout) -> list[list[int]]:
    """Return the positions of the fits, in the fewest even groups that each fit on a line."""
    labels = [label for label, _ in (*layout.estimates, *layout.statistics)]
    room = _CHARACTERS_PER_LINE - max(map(len, labels), default=0)
    widths = []
    for position, heading in enumerate(layout.headings):
        texts = [heading[-1], *(cells[position] for _, cells in layout.statistics)]
        for _, cells in layout.estimates:
            cell = cells[position]
            texts += [cell.number + cell.mark, _in_parentheses(cell.std_error)]
        widths.append(max(map(printed_width, texts)) + _COLUMN_GAP)
    count = 1
    while count < len(widths) and max(map(sum, np.array_split(widths, count))) > room:
        count += 1
    return [group.tolist() for group in np.array_split(np.arange(len(widths)), count)]


def _tabular(layout: Layout, fits: list[int]) -> list[str]:
    """Return the lines of one ``tabular``, with the fits at these positions."""

    def row(label: str, cells: Sequence[str]) -> str:
        return " & ".join([label, *cells]) + r" \\"

    lines = [rf"\begin{{tabular}}{{l{'c' * len(fits)}}}", r"\hline"]
    lines += [row("", cells) for cells in _heading_lines([layout.headings[k] for k in fits])]
    lines.append(r"\hline")
    for label, cells in layout.estimates:
        own = [cells[k] for k in fits]
        if any(cell.number for cell in own):
            lines.append(row(_symbol(label), list(map(_estimate, own))))
            lines.append(row("", [escape(_in_parentheses(cell.std_error)) for cell in own]))
    if layout.statistics:
        lines.append(r"\hline")
    for label, figures in layout.statistics:
        lines.append(row(escape(label), [escape(figures[k]) for k in fits]))
    return [*lines, r"\hline", r"\end{tabular}\par\medskip"]


def _heading_lines(headings: list[Heading]) -> Iterator[list[str]]:
    """Yield the cells of each line of the headings. A name that neighbours share spans them."""
    *upper, last = zip(*headings, strict=True)
    for line in upper:
        yield [
            rf"\multicolumn{{{len(list(run))}}}{{c}}{{{escape(name)}}}"
            for name, run in groupby(line)
        ]
    yield list(map(escape, last))


def _symbol(label: str) -> str:
    """Return a row's label in LaTeX: a Greek letter with its subscript, if it names one."""
    match = _GREEK.fullmatch(label)
    if match is None:
        return escape(label)
    index = match["number"] or match["lag"]
    subscript = f"_{{{index}}}" if index else ""
    return f"$\\{match['letter']}{subscript}${match['rest'] or ''}"


def _superscript(mark: str) -> str:
    """Return stars or a dagger as a superscript, and nothing for no mark."""
    symbols = mark.replace(DAGGER, r"\dagger")
    return f"$^{{{symbols}}}$" if mark else ""


def _estimate(cell: Cell) -> str:
    """Return an estimate in LaTeX. Its mark takes no room, so the numbers stay centred."""
    number = escape(cell.number)
    return rf"{number}\rlap{{{_superscript(cell.mark)}}}" if cell.mark else number
