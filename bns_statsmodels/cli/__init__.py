"""The ``bns-volume`` command.

==============  ==================================================================================
``main``        Runs it, and turns each warning or error into one line
``arguments``   The flags, which ``spelling`` puts in place of the library's arguments in messages
``job``         The flags as one checked request
``commands``    Reading or loading, fitting or updating, and saving
``reports``     What is printed of one asset or of many, and ``morning`` of a portfolio
``backtests``   A backtest at each horizon
``output``      Tables, JSON and pictures, as text or bytes
==============  ==================================================================================
"""
