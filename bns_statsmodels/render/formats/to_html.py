"""A report as a fragment of HTML, for notebooks and web pages."""

import html

from ..blocks import LEFT, RIGHT, Block, Report

_TEXT_ALIGN = {LEFT: "left", RIGHT: "right"}


def as_html(report: Report) -> str:
    """Return a report as HTML tables and paragraphs. Its title heads the first table's caption."""
    lines = []
    for position, block in enumerate(report.blocks):
        titles = [report.title, block.title] if position == 0 else [block.title]
        lines += _table_lines(block, caption=": ".join(title for title in titles if title))
    lines += [f"<p>{html.escape(note)}</p>" for note in report.numbered_notes]
    return "\n".join(lines)


def _table_lines(block: Block, caption: str) -> list[str]:
    """Return the lines of one ``table`` element, which has statsmodels' class."""
    lines = ['<table class="simpletable" style="margin-bottom: 1em">']
    if caption:
        lines.append(f"<caption>{html.escape(caption)}</caption>")
    alignment = block.alignment
    if block.header is not None:
        lines.append(_row(block.header, alignment, is_header=True))
    lines += [_row(row, alignment, is_header=False) for row in block.rows]
    return [*lines, "</table>"]


def _row(cells: list[str], alignment: str, *, is_header: bool) -> str:
    """Return one ``tr`` element. Left-aligned cells are labels, and so are marked as headings."""
    elements = ""
    for cell, side in zip(cells, alignment, strict=True):
        tag = "th" if is_header or side == LEFT else "td"
        style = f"text-align: {_TEXT_ALIGN[side]}; padding: 0.1em 0.6em"
        elements += f'<{tag} style="{style}">{html.escape(cell)}</{tag}>'
    return f"<tr>{elements}</tr>"
