"""Finding flaws in prices, volume and dates. The ``sample`` package tells the user of them.

Reading order:

1. ``bad_values``: wild prices and volumes, changes of unit, halts and an unfinished last bar.
2. ``runs``: runs of rows, and which of those without volume are trading halts.
3. ``gaps``: missing dates, as opposed to nights and holidays.
4. ``suspected_splits``: splits that no column tells of.
5. ``turnover``: what the money traded says of the price and the volume.
"""
