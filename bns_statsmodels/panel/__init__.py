"""The same model for each of many assets.

================  ================================================================================
``fit_many``      The function, which takes prices or tables of returns and volume
``results``       ``PanelResults``, as users see them, and ``panel`` their core
``recipe``        How every asset is read and fitted
``assets``        One asset: its fit, its update and its warnings
``wide_tables``   Tables of returns and volume, with a column for each asset
``batches``       The paper's explicit estimator on all those columns at once
================  ================================================================================
"""
