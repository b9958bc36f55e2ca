"""Reports as statsmodels' summary objects.

Users may edit a summary's ``tables``, or add their own. So each rendering starts from the tables
as they then stand, and not from the report that the summary was made of.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import pandas as pd
from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable

from . import formats
from .blocks import Block, Report

_LEADING_TABLES = 2  # the table that describes the fit, and that of the estimates
_PAIRED_WIDTH = 4  # label, value, label, value


class _Rendered(ABC):
    """A summary with renderers in place of statsmodels' own, which do not escape text."""

    _notes: list[str]
    title: str | None
    tables: list[Any]
    extra_txt: Any

    @abstractmethod
    def _as_block(self, table: Any) -> Block:
        """Return one of the ``tables`` as text cells."""

    def _as_report(self) -> Report:
        """Return the tables in the order of print, with the notes and any text added to them."""
        added = self.extra_txt or []
        if isinstance(added, str):
            added = added.splitlines()
        blocks = [block for block in map(self._as_block, self.tables) if block.lines]
        rest = sorted(blocks[_LEADING_TABLES:], key=lambda block: not block.extra)
        return Report(self.title or "", blocks[:_LEADING_TABLES] + rest, [*self._notes, *added])

    def as_text(self) -> str:
        """Return the summary as plain text.

        Returns
        -------
        str
            The tables as they now stand, and then the notes.
        """
        return formats.as_text(self._as_report())

    def as_html(self) -> str:
        """Return the summary as HTML tables.

        Returns
        -------
        str
            A fragment of a page, with its text escaped.
        """
        return formats.as_html(self._as_report())

    def as_latex(self, label: str = "") -> str:
        """Return the summary as LaTeX.

        Parameters
        ----------
        label : str, optional
            With a label, it is a floating table that has the title as its caption.

        Returns
        -------
        str
            A fragment of a document, with its text escaped.
        """
        return formats.as_latex(self._as_report(), label)

    def as_csv(self) -> str:
        """Return the summary as CSV, one table after another.

        Returns
        -------
        str
            The cells of the tables as they now stand.
        """
        return formats.as_csv(self._as_report())

    def __repr__(self) -> str:
        return self.as_text()


class TableSummary(_Rendered, summary.Summary):
    """A statsmodels summary, whose ``tables`` are SimpleTables."""

    def __init__(self, report: Report) -> None:
        super().__init__()
        self.title = report.title
        self.tables = [_EscapingTable(block) for block in _extras_last(report)]
        self._notes = report.notes

    def _as_block(self, table: SimpleTable) -> Block:
        """Return one of the ``tables`` as text cells."""
        return _block_of_table(table)


class FrameSummary(_Rendered, summary2.Summary):
    """A statsmodels summary, whose ``tables`` are DataFrames."""

    def __init__(self, report: Report) -> None:
        super().__init__()
        self.title = report.title
        self.tables = [_as_frame(block).copy() for block in _extras_last(report)]
        self._notes = report.notes
        self._blocks = report.blocks
        # statsmodels keeps these by position, which goes wrong once a table is removed.
        self._layouts: list[tuple[pd.DataFrame, dict[str, Any]]] = []

    def add_df(
        self,
        df: pd.DataFrame,
        index: bool = True,
        header: bool = True,
        float_format: str = "%.4f",
        align: str = "r",
    ) -> None:
        """Add a table to the summary.

        Parameters
        ----------
        df : DataFrame
            The table.
        index, header : bool
            Whether to show its row labels, and its column labels.
        float_format : str
            The format of its numbers.
        align : {"r", "l", "c"}
            Accepted as in statsmodels. Here numbers go to the right, and phrases to the left.
        """
        super().add_df(df, index, header, float_format, align)
        self._layouts.append((df, self.settings[-1]))

    def _as_block(self, table: pd.DataFrame) -> Block:
        """Return one of the ``tables`` as text cells: the report's own, unless it has changed."""
        for block in self._blocks:
            if table.equals(_as_frame(block)):
                return block
        has_labels = not all(isinstance(axis, pd.RangeIndex) for axis in table.axes)
        layout: dict[str, Any] = {"index": has_labels, "header": has_labels, "float_format": None}
        layout |= next((settings for added, settings in self._layouts if added is table), {})
        block = Block.of_frame(table, float_format=layout["float_format"])
        header, *rows = [line if layout["index"] else line[1:] for line in block.lines]
        return replace(block, rows=rows, header=header if layout["header"] else None)


class _EscapingTable(SimpleTable):
    """One table of a summary, which escapes its text when it is exported alone."""

    def __init__(self, block: Block) -> None:
        super().__init__(block.rows, headers=block.header, title=block.title)
        self.source = block

    def as_html(self) -> str:
        """Return the table as HTML."""
        return formats.as_html(Report("", [_block_of_table(self)]))

    def as_latex_tabular(self, center: bool = True) -> str:
        """Return the table as a LaTeX ``tabular``, centred unless ``center`` is False."""
        tabular = formats.tabular(_block_of_table(self))
        return f"\\begin{{center}}\n{tabular}\n\\end{{center}}" if center else tabular

    def as_csv(self) -> str:
        """Return the table as CSV."""
        return formats.as_csv(Report("", [_block_of_table(self)])).strip("\n")


def _extras_last(report: Report) -> list[Block]:
    """Return the blocks with the optional ones last, so the others keep their ``tables`` index."""
    return sorted(report.blocks, key=lambda block: block.extra)


def _as_frame(block: Block) -> pd.DataFrame:
    """Return a block's numbers as a frame, or its text if it has none."""
    return pd.DataFrame(block.rows) if block.values is None else block.values


def _block_of_table(table: SimpleTable) -> Block:
    """Return a table as it now stands, which may be the user's own, or edited."""
    width = max(map(len, table))
    rows = [[str(cell) for cell in row.data] + [""] * (width - len(row)) for row in table]
    header = rows.pop(0) if table[0].datatype == "header" else None
    source = table.source if isinstance(table, _EscapingTable) else Block([])
    return Block(
        rows,
        header,
        table.title or None,
        paired=source.paired and width == _PAIRED_WIDTH,
        extra=source.extra,
        errors=source.errors if rows == source.rows else None,
    )
