"""The time axis: reading dates, time zones, bar lengths, trading sessions and future dates.

Reading order:

1. ``clock``: the length of a history's bars, and the breaks between them.
2. ``timeline``: each row's place in the day, the week and the year, for seasonal effects.
3. ``schedule``: the market's usual week, which dates the steps of a forecast.
4. ``exchanges``: the same future dates, from an exchange's calendar of holidays.
5. ``labels``: any pandas index as timestamps, with the help of ``zones`` and ``parsing``.
6. ``parsing``: a column of text as timestamps; ``calendar_days`` settles day, month and year.
7. ``index_codec``: an index as plain data, for saved files.
8. ``holidays``: those of the United States, by which blank rows are recognised.
"""
