"""Redraw the README's picture: python docs/make_picture.py [FILE]"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from arch.data import sp500

from bns_statsmodels import MultiFactorBNSModel, backtest

model = MultiFactorBNSModel.from_prices(sp500.load().loc["2009":], name="S&P 500")
test = backtest(model)
fig, (top, bottom) = plt.subplots(2, figsize=(9, 6.4), sharex=True, layout="constrained")
test.plot(ax=top)
rivals = {"GJR-GARCH": "gjr", "EGARCH": "egarch", "HAR on the daily range": "har"}
lead = "Its lead in forecasts of variance: a rising line means that it is winning"
test.plot_comparison(rivals, ax=bottom, title=lead)

path = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "_static/why.png"
fig.savefig(path, dpi=100)
print(path)
