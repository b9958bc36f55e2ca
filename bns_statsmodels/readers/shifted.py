"""Rows whose cells have moved to the right of their names, because a number was split in two.

A spreadsheet that opens a file with the wrong separator does that, and then pads the header.
"""

import re
from itertools import pairwise

from .finder import Row

_BEFORE_THOUSANDS = re.compile(r"[-+$€£]?\d{1,3}")
_AFTER_THOUSANDS = re.compile(r"\d{3}(\.\d+)?")
_BEFORE_DECIMALS = re.compile(r"[-+]?(\d{1,3}(\.\d{3})*|\d+)")
_AFTER_DECIMALS = re.compile(r"(\d{1,2}|0\d+) ?[KMB%€]?|\d+ ?[KMB%€]")


def is_shifted(row: Row, n_named: int) -> bool:
    """Return whether a row has too many cells because commas inside its numbers split them.

    ``n_named`` is the number of columns in the header. Each filled cell beyond those must be
    explained by two neighbouring cells that look like one number, cut at a thousands or decimal
    mark. A column that the user has added without a name does not look so.
    """
    n_beyond = sum(map(bool, row[n_named:]))
    n_split = sum(
        bool(_BEFORE_THOUSANDS.fullmatch(left) and _AFTER_THOUSANDS.fullmatch(right))
        or bool(_BEFORE_DECIMALS.fullmatch(left) and _AFTER_DECIMALS.fullmatch(right))
        for left, right in pairwise(row)
    )
    # A lone small number after a whole volume is more likely a dummy or a weekday.
    only_last = n_beyond == n_split == 1 and len(row[n_named]) == 1
    return 0 < n_beyond <= n_split and not only_last
