"""The multi-factor model, whose variance per unit of volume adapts to past returns.

``docs/formulas.md`` has its equations, in the symbols that the docstrings here use.
Read in this order:

1. ``model`` and ``results``: what users see. ``plots`` and ``seasonality`` serve the results.
2. ``parameters``: the name, range and prior of each parameter, and the limits of the search.
3. ``specification``: the model of one sample, which picks its forecaster and its estimator.
4. ``kalman``: the filter that estimates the factors of volume from their sum.
5. ``constant_scale`` and ``adaptive``: the two models of the return's variance.
6. ``estimation``: quasi-likelihood in two stages.
7. ``format1``: the adaptive scale of release 1.0, which only its saved results use.
"""
