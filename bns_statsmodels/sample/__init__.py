"""A price history, or the user's own series, becomes a checked sample.

A *step*, or transition, goes from one row to the next. It has one return, and a volume at each end.
So a sample of n steps has n returns and n + 1 volumes.

Reading order:

1. ``sample``: ``Sample``, which is all that a model sees of its data.
2. ``transitions``: its usable steps, as the paper's estimators take them.
3. ``input_series`` and ``alignment``: one of the user's series as checked floats, and matched to
   the steps of a sample.
4. ``from_series``: a sample from returns and volume, and its extension by new rows. ``formula``
   gets those series from a formula, and ``detrending`` has ``detrend_volume``.
5. ``from_prices``: a sample from a price history, and its update by a download. ``to_history``
   goes the other way, so that a sample of returns can be updated too.
6. ``bars``, ``realized``, ``regressors`` and ``events``: the optional inputs.
   ``finer_regressors`` gives each bar the last of several rows.
7. ``flaw_warnings``: ``check_prices``, and the models' warnings of flawed data. ``advice`` has
   their remedies.
"""
