"""Which measure of activity is the better variance: volume, or the number of trades?

    python examples/volume_or_trades.py FILE VOLUME_COLUMN TRADES_COLUMN

For CryptoDataDownload's daily BTCUSDT file the columns are "Volume BTC" and "tradecount".
"""

import sys

import pandas as pd

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, backtest


def main(path, *columns):
    table, tests = {}, []
    for column in columns:
        res = BNSVolumeModel.from_prices(path, volume=column).fit()
        # Without ranges, so that the measure of activity is all that the model adds to returns.
        model = MultiFactorBNSModel.from_prices(path, volume=column, bars=False)
        tests.append(backtest(model, window=min(1000, (model.nobs + 1) // 2)))
        table[column] = {
            "half-life (steps)": res.implied().at["half_life", "estimate"],
            "sd of residuals": res.resid.std(),
            "kurtosis of residuals": 3 + res.resid.kurt(),
            "Ljung-Box of squares": res.ljungbox()["lb_stat"].iloc[0],
            "multi-factor QLIKE": tests[-1].losses()["qlike"].mean(),
        }
    print(pd.DataFrame(table).round(3))
    print(f"\nQLIKE with {columns[0]} minus that with {columns[1]}:")
    print(tests[0].compare(tests[1]).round(3).to_string())


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
