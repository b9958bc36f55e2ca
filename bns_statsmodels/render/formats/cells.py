"""What several formats need to know about the text of a cell."""

import re

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")


def one_line(text: str) -> str:
    """Return text with single spaces between its words, so that it cannot break a table's row."""
    return " ".join(text.split())
