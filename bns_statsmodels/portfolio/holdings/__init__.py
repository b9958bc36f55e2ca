"""What a table of positions means, judged by its own evidence and by the panel's names and closes.

``portfolio/positions.py`` is the way in. Reading order:

1. ``record``: ``Holdings``, the result, and ``Entry``, one row on its way there.
2. ``universe``: the panel's name for a ticker, and its last close.
3. ``tables``: which of a file's tables hold the positions.
4. ``columns``: which column has the tickers, the shares, the prices and the values.
5. ``entries``: the rows as signed numbers.
6. ``repeats``: totals, lots and earlier snapshots, which would count a position twice.
7. ``kinds``: cash, options and futures.
8. ``valuation``: each position's money, where shares, prices and values check each other.
9. ``currencies``: the currencies that the file shows.
"""
