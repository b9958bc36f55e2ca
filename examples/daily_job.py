"""A risk desk's morning, on two stock indices and oil: python examples/daily_job.py

It writes the files that a desk would have to the current folder, and runs the command on them.
"""

import sys
from pathlib import Path

import pandas as pd
from arch.data import nasdaq, sp500, wti

from bns_statsmodels.__main__ import main

oil = wti.load().dropna().set_axis(["Close"], axis=1)  # which has no volume, and other holidays
market = {"SP500": sp500.load(), "NASDAQ": nasdaq.load(), "OIL": oil}
prices = pd.concat(market, names=["Ticker", "Date"]).drop(columns="Adj Close").reset_index("Ticker")
prices = prices.sort_index(kind="stable")
prices.loc["2009":"2018-12-19"].to_csv("history.csv", float_format="%.2f")
prices.loc["2018-12-17":"2018-12-20"].to_csv("today.csv", float_format="%.2f")
Path("positions.csv").write_text(
    'ticker,amount\nSP500,"2,500,000"\nNASDAQ,"(1,000,000)"\nOIL,"400,000"\n', encoding="utf-8"
)

for command in (
    "history.csv --factors 2 --save fits.npz",  # once
    "today.csv --load fits.npz --save fits.npz --as-of 2018-12-20 --positions positions.csv "
    "--report risk.html --backtest",
):
    print(f"$ bns-volume {command}")
    if status := main(command.split()):
        sys.exit(status)
