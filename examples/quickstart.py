"""Fit the paper's model to real returns and volume, then forecast risk from the same prices.

    python examples/quickstart.py [FILE]

With no file it uses four years of Google's stock, which matplotlib ships.
"""

import sys

import numpy as np
import pandas as pd

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, read_prices


def google():
    try:
        from matplotlib import cbook
    except ImportError:
        sys.exit('The sample data come with the plot extra: pip install ".[plot]". Or pass a file.')
    with open(cbook.get_sample_data("goog.npz", asfileobj=False), "rb") as file:
        prices = pd.DataFrame(np.load(file)["price_data"])
    return prices.assign(volume=prices["volume"] / 1e6)  # millions of shares


prices = sys.argv[1] if len(sys.argv) > 1 else google()

history = read_prices(prices)
returns = np.log(history["price"]).diff().rename("returns")
res = BNSVolumeModel(endog=returns, exog=history["volume"], missing="drop").fit()
print(res.summary(), end="\n\n")

risk = MultiFactorBNSModel.from_prices(prices).fit().risk_table([1, 10], alpha=0.01)
table = pd.DataFrame(
    {
        "volatility": np.sqrt(risk["cumulative_variance"]),
        "1% value at risk": risk["cumulative_value_at_risk"],
        "expected shortfall": risk["cumulative_expected_shortfall"],
    }
)
print(f"Forecast of the log return from {risk['date'].iloc[0]:%Y-%m-%d}, by the multi-factor model")
print(table.rename_axis(index=None, columns="days").to_string(float_format="{:.1%}".format))
