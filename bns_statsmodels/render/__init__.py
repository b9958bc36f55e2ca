"""Tables of text, their output formats, and the figures that plots are drawn on.

Nothing here knows of a model. For tables:

- ``blocks.py``: a ``Report``, which is a title, tables of text (each a ``Block``), and notes.
- ``formats/``: a report as plain text, HTML, LaTeX or CSV.
- ``summaries.py``: a report as one of statsmodels' summary objects.

For plots:

- ``canvas.py``: figures and axes, with their colours, titles, ticks and legends.
- ``figure.py``: the class of those figures.
- ``time_axis.py``: the dates along their horizontal axes.

Both use ``time_units.py`` to state a number of steps in hours, days, weeks, months or years.
"""
