"""Out-of-sample backtests, their rival forecasts, and their verdicts.

Read in this order:

1. ``plan``: the windows, and the forecasts that are made from each.
2. ``run``: the function ``backtest``, which refits and forecasts.
3. ``backtest`` and its public face, ``results``: the tests of them, worded by ``verdicts``.
4. ``comparison``: losses against those of ``rivals``, with ``rival_checks`` for a user's own.
5. ``plots``: the breaches, and the lead over each rival.
"""
