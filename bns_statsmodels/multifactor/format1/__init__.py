"""The adaptive scale of release 1.0, kept so that results saved in format 1 keep their numbers.

Nothing is estimated with these equations, and they must not change. Read ``scale`` first, which
has the equations, and then ``adaptive``, which filters, forecasts and simulates with them.
"""
