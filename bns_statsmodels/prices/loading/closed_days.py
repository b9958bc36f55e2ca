"""The rows of zeros that some vendors write for days on which the market is closed."""

import numpy as np

from ...readers.columns import AssetColumns
from ...readers.names import has_crsp_codes
from ..flaw import Flaw, repair_notes


def without_closed_days(columns: AssetColumns) -> tuple[AssetColumns, list[Flaw]]:
    """Return the columns without rows that have a zero price and no volume, and a note of those.

    CRSP's are kept, since there a zero means that the price is missing.
    """
    closed = (columns.values["price"] == 0) & ~(columns.values["volume"] > 0)
    if not closed.any() or has_crsp_codes(columns.names["price"]):
        return columns, []
    if closed.all():
        raise ValueError("There are no prices: every row is zero, as on a day without trading.")
    (flaw,) = repair_notes(
        "closed day",
        columns.labels,
        closed,
        evidence="The row is all zero on {dates}, as on a closed day.",
        action="Such rows were left out.",
    )
    # Its own rows are gone, so the note moves to the open days before them.
    last_open_row = np.maximum(np.cumsum(~closed) - 1, 0)
    flaw = flaw.at_rows(int(last_open_row[flaw.first]), int(last_open_row[flaw.last]))
    return columns.take(~closed), [flaw]
