"""What both models share: the base model and results, inference, the summary and saving.

Users see ``model.VolumeModel`` and ``results.VolumeResults``, which are docstrings and delegation.
The work is done by their cores. Read in this order:

1. ``specification``: a model's settings and its sample. Each model subclasses it.
2. ``fit``: estimates and their covariance, as plain data.
3. ``fitted``: the two together, from which residuals and forecasts follow.
4. ``inference`` and ``implied``: tests of parameters, and functions of them. ``diagnostics`` and
   ``bootstrap``: tests of residuals.
5. ``new_data``: ``apply``, ``append`` and ``update``.
6. ``summary``, ``fit_plots`` and ``forecast_plots``: what is shown.
7. ``storage``: saved files.

``statsmodels_bases`` hides the untyped base classes from editors and type checkers.
"""
