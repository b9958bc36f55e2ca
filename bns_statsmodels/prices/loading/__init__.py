"""From the columns that the readers find to each asset's price history.

Reading order:

1. ``read_prices``: the public ``read_prices`` and ``read_panel``.
2. ``sources``: from files, folders, archives and frames to the assets in them.
3. ``one_asset``: the steps from one asset's cells to its history.
4. ``repeated_dates`` and ``closed_days``: one row for each date on which the market was open.
   ``blank_days`` tells holidays from missing prices, and ``given_returns`` reads ``values=``.
5. ``resampling``: trades or short bars summed into longer bars. ``resampled_updates`` joins a
   download to the rows behind them.
6. ``price_frames``: a history as the frame that the user gets, and back again.
"""
