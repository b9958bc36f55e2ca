"""Adjusting prices and volume for splits, dividends and the rolls of futures.

Reading order:

1. ``reconcile``: the way in. It applies all the adjustments, in order.
2. ``listed_splits``: the arithmetic of splits, and the tests of whether a column allows for them.
3. ``price``: the price, adjusted by whatever the source says of splits, dividends and returns.
4. ``volume``: the volume, adjusted for the same splits as the price.
5. ``futures``: one series from several expiries.
6. ``crsp``: CRSP's codes for missing values and for prices without a trade.
"""
