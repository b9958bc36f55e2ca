"""A report as LaTeX that needs no package, with large tables cut to fit a standard page."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..blocks import Block, Report
from .cells import NUMBER, one_line

# The size of a standard page, in the tables' type.
_CHARACTERS_PER_LINE = 80
_LINES_PER_PAGE = 48
_LINES_PER_NOTE = 2  # on average

_LINES_PER_PIECE = 20  # a page can break only between the pieces of a table
_MOST_COLUMNS_NEVER_SPLIT = 8  # so that a table such as one fit's estimates stays whole
_EXPONENT_EXTRA_WIDTH = 2  # characters, by which a power of ten is wider than its form with "e"

_ESCAPES = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # special straight after the end of a row
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_EXPONENT = re.compile(r"e\+?(-?)0*(\d+)")
_NOT_ALLOWED_IN_LABEL = re.compile(r"[\\{}%#~$^&]")


def as_latex(report: Report, label: str = "") -> str:
    r"""Return a report as LaTeX tables that are as wide as the line.

    Parameters
    ----------
    report : Report
        The title, tables and notes.
    label : str, optional
        A key for ``\ref``. With one, the report is a numbered table whose caption is the title.
        It is empty by default, as in statsmodels, and the title is then a bold line.

    Raises
    ------
    ValueError
        If the label holds a character that is special to LaTeX.
    """
    title = escape(report.title)
    pieces = [piece for block in report.blocks for piece in _page_sized_pieces(block)]
    lines = [
        r"\begin{center}\footnotesize\setlength{\tabcolsep}{2pt}\renewcommand{\arraystretch}{1.2}",
        r"\hrule" if label else rf"\textbf{{{title}}}\par\smallskip\hrule",
    ]
    for piece in pieces:
        lines += _full_width_tabular(piece)
    if any(block.errors is not None for block in report.blocks):
        lines.append(r"\smallskip\raggedright Standard errors are in parentheses.\par")
    lines.append(r"\smallskip\raggedright")
    lines += [escape(note) + r"\par" for note in report.numbered_notes]
    lines.append(r"\end{center}")
    if label:
        table_height = sum(len(piece.lines) + 1 for piece in pieces)  # with a line for each title
        height = table_height + _LINES_PER_NOTE * len(report.notes)
        lines = with_caption(lines, title, label, fits_page=height <= _LINES_PER_PAGE)
    return "\n".join(lines)


def tabular(block: Block) -> str:
    """Return one table as a ``tabular`` environment, whole and at its natural width."""
    begin = rf"\begin{{tabular}}{{{block.alignment}}}"
    return "\n".join([begin, r"\hline", *_table_body(block), r"\end{tabular}"])


def _full_width_tabular(block: Block) -> list[str]:
    """Return the lines of a ``tabular*`` environment that is as wide as the text."""
    columns = rf"@{{\extracolsep{{\fill}}}}{block.alignment}@{{}}"
    begin = rf"\begin{{tabular*}}{{\linewidth}}{{{columns}}}"
    return [begin, *_table_body(block), r"\end{tabular*}\par"]


def with_caption(lines: list[str], title: str, label: str, *, fits_page: bool) -> list[str]:
    """Return lines of LaTeX as a numbered table, which floats only if it ``fits_page``.

    The caption is ``title``, which the caller must have escaped.
    """
    if _NOT_ALLOWED_IN_LABEL.search(label):
        raise ValueError(
            f"A label cannot hold LaTeX's special characters; got {label!r}. "
            "Use letters, digits, colons, hyphens and underscores."
        )
    caption = rf"\caption{{{title}}}\label{{{label}}}"
    if fits_page:
        return [r"\begin{table}", caption, *lines, r"\end{table}"]
    # A float cannot run over several pages. This group lets a caption stand outside one.
    begin = r"\begingroup\expandafter\def\csname @captype\endcsname{table}"
    return [begin, caption, *lines, r"\endgroup"]


def _table_body(block: Block) -> list[str]:
    """Return the lines within a table's environment: its title, header, rows and closing rule."""
    lines = []
    if block.title:
        title = rf"\textbf{{{escape(block.title)}}}"
        lines.append(rf"\multicolumn{{{len(block.alignment)}}}{{@{{}}l}}{{{title}}} \\")
    if block.header is not None:
        lines.append(_row(block.header) + r" \hline")
    lines += map(_row, block.rows)
    return [*lines, r"\hline"]


def _row(cells: list[str]) -> str:
    """Return one row of a table, with its line ending."""
    return " & ".join(map(escape, cells)) + r" \\"


def escape(text: str) -> str:
    """Return LaTeX that prints the text. A number, even in parentheses, is set as mathematics."""
    if text.startswith("(") and text.endswith(")") and NUMBER.fullmatch(text[1:-1]):
        return f"({escape(text[1:-1])})"
    if NUMBER.fullmatch(text):
        return "$" + _EXPONENT.sub(r"{\\times}10^{\1\2}", text) + "$"
    return "".join(_ESCAPES.get(char, char) for char in one_line(text))


def _page_sized_pieces(block: Block) -> Iterator[Block]:
    """Yield a table in pieces narrow enough for a page, and short enough to break pages between.

    Each piece repeats the title, the header and the labels. A table without a header stays whole.
    """
    # An estimate and its standard error take two lines, which must stay in one piece.
    lines_per_row = 1 if block.errors is None else 2
    piece_height = _LINES_PER_PIECE // lines_per_row * lines_per_row
    block = _with_standard_errors(block)
    if block.header is None:
        yield block
        return
    for columns in _column_groups(block):
        header, *rows = ([line[position] for position in columns] for line in block.lines)
        for top in range(0, max(len(rows), 1), piece_height):  # a header alone is still a piece
            yield Block(rows[top : top + piece_height], header, block.title)


def _with_standard_errors(block: Block) -> Block:
    """Return the table with its standard errors, if any, in parentheses under each row."""
    if block.errors is None:
        return block
    rows = []
    for row, errors in zip(block.rows, block.errors(), strict=True):
        rows.append(row)
        rows.append(["", *(f"({error})" if error else "" for error in errors)])
    return replace(block, rows=rows)


def _column_groups(block: Block) -> list[list[int]]:
    """Return the positions of the columns, in the fewest even groups that each fit on a line.

    Every group begins with position 0, that of the labels. A table of up to
    ``_MOST_COLUMNS_NEVER_SPLIT`` further columns is one group, however wide.
    """
    label_width, *widths = (
        max(map(printed_width, column)) + 1  # with the gap between columns
        for column in zip(*block.lines, strict=True)
    )
    n_groups = 1
    if len(widths) > _MOST_COLUMNS_NEVER_SPLIT:
        while n_groups < len(widths):
            widest_group = max(map(sum, np.array_split(widths, n_groups)))
            if label_width + widest_group <= _CHARACTERS_PER_LINE:
                break
            n_groups += 1
    positions = np.arange(1, len(widths) + 1)
    return [[0, *group] for group in np.array_split(positions, n_groups)]


def printed_width(cell: str) -> int:
    """Return roughly how many characters wide a cell is in print."""
    may_have_exponent = "e" in cell and NUMBER.search(cell) is not None
    return len(cell) + _EXPONENT_EXTRA_WIDTH if may_have_exponent else len(cell)
