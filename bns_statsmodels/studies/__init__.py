"""Many fits of one model: over moving windows (``rolling``) and on simulations (``monte_carlo``).

``estimates`` and ``results`` hold what they share with backtests and panels: a row of estimates
for each fit, or the reason why there is none.
"""
