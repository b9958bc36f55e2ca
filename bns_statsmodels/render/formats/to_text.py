"""A report as plain text, in the style of statsmodels' summaries."""

import textwrap
import unicodedata

from ..blocks import LEFT, RIGHT, Block, Report
from .cells import one_line

# These are in characters.
_LEAST_WIDTH = 78  # that of statsmodels' summaries
_COLUMN_GAP = 2
_PAIR_GAP = 4  # between the two halves of a paired table
_NOTE_INDENT = 4

_DOUBLE_WIDTH_CLASSES = ("W", "F")  # Unicode's "wide" and "fullwidth"


def as_text(report: Report) -> str:
    """Return a report as plain text, with all its tables stretched to one width."""
    width = max([_LEAST_WIDTH, *(sum(_least_widths(block)) for block in report.blocks)])
    lines = [report.title.center(width), "=" * width]
    for block in report.blocks:
        lines += _table_lines(block, width)
    for note in report.numbered_notes:
        lines += textwrap.wrap(note, width, subsequent_indent=" " * _NOTE_INDENT)
    return "\n".join(line.rstrip() for line in lines)


def _table_lines(block: Block, width: int) -> list[str]:
    """Return the lines of one table, ``width`` characters wide, down to its closing rule."""
    alignment = block.alignment
    widths = _stretched(_least_widths(block), alignment, width)
    gap = _PAIR_GAP if block.paired else _COLUMN_GAP
    lines = []
    if block.title:
        lines += [block.title, "-" * width]
    if block.header is not None:
        lines += [_row_line(block.header, widths, alignment, gap), "-" * width]
    lines += [_row_line(row, widths, alignment, gap) for row in block.rows]
    return [*lines, "=" * width]


def _row_line(cells: list[str], widths: list[int], alignment: str, gap: int) -> str:
    """Return one row with its cells padded. A left-aligned cell starts ``gap`` after another."""
    line = ""
    for position, (cell, width) in enumerate(zip(map(one_line, cells), widths, strict=True)):
        is_left = alignment[position] == LEFT
        if is_left and position > 0:
            cell = " " * gap + cell
        padding = " " * (width - _display_width(cell))
        line += cell + padding if is_left else padding + cell
    return line


def _least_widths(block: Block) -> list[int]:
    """Return the width that each column needs, with the gap to its left."""
    first, *others = (max(map(_display_width, column)) for column in zip(*block.lines, strict=True))
    if not block.paired:
        return [first, *(width + _COLUMN_GAP for width in others)]
    left_values, right_labels, right_values = others
    label_width = max(first, right_labels)
    value_width = max(left_values, right_values) + _COLUMN_GAP
    return [label_width, value_width, _PAIR_GAP + label_width, value_width]


def _stretched(widths: list[int], alignment: str, total: int) -> list[int]:
    """Return widths that sum to ``total``, by widening the right-aligned columns in turn."""
    growing = [position for position, side in enumerate(alignment) if side == RIGHT]
    if not growing:
        growing = [0]
    stretched = list(widths)
    for turn in range(total - sum(widths)):
        stretched[growing[turn % len(growing)]] += 1
    return stretched


def _display_width(text: str) -> int:
    """Return the width of text in a terminal, where an East Asian character takes two places."""
    return sum(
        2 if unicodedata.east_asian_width(char) in _DOUBLE_WIDTH_CLASSES else 1 for char in text
    )
