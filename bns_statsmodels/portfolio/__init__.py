"""The risk of positions in a panel's assets.

==================  ==============================================================================
``portfolio``       ``Portfolio``, as users see it, and ``risk`` its core
``positions``       The user's positions as a ``book``: an amount of money in each asset
``holdings``        What a table of positions means: its columns, cash, lots and totals
``conversion``      Those holdings in one currency, by a ``converter`` of ``exchange_rates``
``appraisal``       Which currency each row's figures are really in
``staleness``       Which prices are too old to stand for today's
``units``           Which assets' returns seem to be in percent
``periods``         The period that each bar covers, whatever its label
``grid``            The dates in whose steps a horizon is counted
``market``          The panel's assets on that grid, with each one's own forecasts in a ``cache``
``groups``          Which assets move together, and which markets follow others a step later
``correlations``    What joins those forecasts: moving correlations, and a market factor
``scenarios``       Filtered historical simulation of all the positions at once
``contributions``   Today's risk figures, and each position's part in them
``replay``          Refits along the past, from which ``past_risk`` makes a backtest's forecasts
``report``          The summary's tables, which ``web_page`` and ``plots`` show too
==================  ==============================================================================
"""
