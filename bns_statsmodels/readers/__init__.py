"""Bytes or a frame become named columns. This knows formats and vendors' words, not markets.

Reading order:

1. ``tables``: the way in. ``open_cells`` turns any source into a table of cells.
2. ``source``: a file's text, sheets or frame, with ``encoding`` for text, ``binary`` for archives
   and frames, ``workbooks``, ``sas``, and ``documents`` for JSON. ``sizes`` refuses what would not
   fit in memory.
3. ``finder``: the tables in a text, with their titles and headers. ``layout`` chooses the one of
   dated rows, for prices and regressors.
4. ``cells``: telling a table's assets apart, and reading one of them into ``columns``.
   ``text`` and ``frames`` are its two implementations. ``wide`` recognises a column for each
   asset, and ``shifted`` cells that are out of place.
5. ``roles``: which column is the price, the volume and so on. ``names`` matches headers against
   the words in ``vocabulary``.
6. ``numbers``: decimal marks, currency signs and suffixes.

``options`` holds the user's arguments. ``position_tables`` gives the tables of a portfolio.
"""
