"""From a file or a frame to its cells."""

import csv
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from .._messages import listing
from ..dates.zones import with_offsets
from .cells import Cells
from .encoding import FileText, describe_encoding, report_encoding
from .frames import FrameCells, as_pandas
from .layout import Layout, find_layout
from .names import columns_listed_in_errors
from .options import Options
from .source import Source, read_contents
from .text import TextCells


class _TextTable(NamedTuple):
    """A text in which a table was found."""

    sheet: str | None  # None unless the file is a workbook
    text: str
    layout: Layout


def open_cells(source: Source | pd.DataFrame, options: Options) -> Cells:
    """Return the table in a path, an open file, or a pandas, Polars or Arrow frame."""
    source = as_pandas(source, indexed=False)
    if isinstance(source, pd.DataFrame):
        options.refuse("a frame", "sheet", "sep", "encoding", "header_line")
        return FrameCells(source)
    contents = read_contents(source, options)
    if isinstance(contents, pd.DataFrame):
        return FrameCells(contents)
    table = _best_text_table(contents, options)
    encoding = contents[0].encoding
    with report_encoding(encoding), columns_listed_in_errors(table.layout.columns):
        cells = TextCells(table.text, table.layout, workbook=table.sheet is not None)
    cells.encoding = encoding
    return cells


def _best_text_table(texts: list[FileText], options: Options) -> _TextTable:
    """Return the table of a text file, or of the sheet in which most columns are recognised."""
    choices = (options.price, options.volume, options.date)
    tables = []
    for text, sheet, _ in texts:
        # A sheet of one column may hold whole lines of delimited text.
        sep = "\t" if sheet is not None and "\t" in text else options.sep
        try:
            layout = find_layout(text, sep, options.header_line, choices)
        except csv.Error:
            continue
        if layout is not None:
            if options.values is not None and layout.blank_line is not None:
                # That is the date from which the first return starts.
                layout = replace(layout, first_line=layout.blank_line)
            tables.append(_TextTable(sheet, text, layout))
    if not tables:
        decodings = [describe_encoding(text.encoding) for text in texts if text.encoding]
        message = (
            "The file is empty, or is not a table: no row near its top has a date and numbers. "
            "Check that it is not a web page, and check sep=, encoding= and header_line=."
        )
        raise ValueError(" ".join([message, *decodings]))
    top_score = max(table.layout.score for table in tables)
    best = [table for table in tables if table.layout.score == top_score]
    if len(best) > 1:
        sheets = listing([table.sheet for table in best])
        raise ValueError(f"Several sheets hold prices: {sheets}. Choose one with sheet=.")
    return best[0]


def dated_frame(source: Source | pd.DataFrame) -> pd.DataFrame:
    """Return every named column of a file as numbers, whatever it is called, sorted by date."""
    cells = open_cells(source, Options())
    options = Options()
    labels = cells.label_columns(options)
    series = {}
    for column, name in enumerate(cells.names):
        if column in labels or name == "":
            continue
        parsed = cells.read_column(column, options)
        dates = with_offsets(parsed.labels, parsed.offsets)
        series[str(name)] = pd.Series(parsed.values["price"], dates)
    return pd.DataFrame(series).sort_index()
