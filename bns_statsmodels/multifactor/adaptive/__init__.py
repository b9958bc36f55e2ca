"""The adaptive scale: a variance that follows volume, past returns and the calendar.

    X = μΔ + √(H r) W        H = σ²ζΔ · s · A · C        r = 1 - θ + θ τ/m

X is the return, and H its variance given the past. The *scale* s plays the part of GARCH's
variance, A is the effect of past volume and of regressors, and C that of the calendar. r is the
effect of the step's own volume τ, whose forecast is m. ζ is the mean volume and Δ the step.

A *proxy* is an estimate of one step's variance from that step alone: from its realized variance,
its range or its squared return. The *news* is the proxy over σ²ζΔ · A · C · r, and s averages it.

Read in this order:

1. ``design`` and ``constants``: every number that shapes a forecast but is not a parameter.
2. ``volume``, ``terms``, ``scale`` and ``shock``: the equations of τ, A, s and W.
3. ``inputs``: the data made ready for those, with the help of ``screening`` and ``calendar``.
   The calendar learns its effects by ``cycles`` and ``announcements``.
4. ``news``: the proxies, with the effect of volume divided out.
5. ``paths``: the state, and the simulator.
6. ``forecaster`` and ``filtered``: forecasts, quantiles and residuals. ``returns_only`` has
   their forms for a sample without volume.

``averages`` has the moving averages that all of these use.
"""
