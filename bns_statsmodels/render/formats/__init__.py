"""Reports as plain text, HTML, LaTeX and CSV, with a module for each.

Cells and titles may hold users' text, such as tickers. Each format escapes it, so that it is never
read as markup or as a spreadsheet's formula.
"""

from .to_csv import as_csv
from .to_html import as_html
from .to_latex import as_latex, tabular
from .to_text import as_text

__all__ = ["as_csv", "as_html", "as_latex", "as_text", "tabular"]
