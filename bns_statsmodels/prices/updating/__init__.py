"""Joining a vendor's latest download to the history that a fit has kept.

Throughout, *old* is that history and *new* is the download. The *settled* rows are the first old
ones, which keep their values whatever the download says. The last row of a fit is never among
them, since its bar may have been unfinished.

Reading order:

1. ``join``: the way in. ``Join`` gives what one long download would have given.
2. ``overlap``: which rows of the two are the same bar.
3. ``vendor_adjustments``: by how much the vendor has rescaled its history, from the common rows.
4. ``no_overlap``: the same where there are no common rows, or else a refusal.
5. ``conflicts``: errors and warnings where the two disagree.
"""
