"""One asset's price history: loading it, adjusting it, checking it and updating it.

Reading order:

1. ``history``: ``PriceHistory``, the record on which everything else here works.
2. ``flaw``: ``Flaw``, the note of something wrong with the data, or of a repair.
3. ``loading``: from a file or a frame to a history. It has ``read_prices`` and ``read_panel``.
4. ``adjusting``: price and volume adjusted for splits, dividends and the rolls of futures.
5. ``checking``: the search for wrong values, missing dates and splits that nobody listed.
6. ``updating``: joining a vendor's latest download to the history that a fit has kept.
7. ``units``: the factors between the vendor's units and those of a fitted sample.
"""
