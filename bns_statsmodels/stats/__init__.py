"""Statistics that belong to no one model: long-run variances, intervals and tests.

- ``long_run.py``: the Newey-West and equal-weighted cosine estimators of a long-run variance.
- ``jackknife.py``: the block jackknife.
- ``intervals.py``: confidence intervals that respect a parameter's range.
- ``residual_tests.py``: the Ljung-Box, ARCH-LM and normality tests. ``batch_statistics.py`` has
  their statistics for many simulated samples at once.
- ``stability.py``: Nyblom's test of constant parameters.
- ``forecast_tests.py``: loss functions, the Diebold-Mariano test, and backtests of value at risk
  and expected shortfall.
- ``law_choice.py``: the comparison of the gamma and inverse Gaussian laws for volume.
"""
