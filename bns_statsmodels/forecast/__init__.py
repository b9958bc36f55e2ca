"""Forecasts, quantiles and risk figures, of any model at given parameters.

Read in this order:

1. ``state`` and ``forecaster``: what a model remembers, and what it forecasts from that. The base
   class is the paper's model, and the multi-factor model overrides parts of it.
2. ``quantiles`` and ``historical``: the distributions behind intervals and value at risk.
3. ``effects`` and ``origins``: the calendar's effects, and where forecasts start.
4. ``forecast`` and its public face, ``prediction``.
5. ``risk_request`` and ``risk_table``: the arguments and the table of a risk report.
"""
