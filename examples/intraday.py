"""Fit intraday bars, such as hourly IBM, with and without the transitions across the night.

python examples/intraday.py FILE
"""

import sys

import pandas as pd

from bns_statsmodels import BNSVolumeModel


def main(path):
    fits = {
        overnight: BNSVolumeModel.from_prices(path, overnight=overnight).fit()
        for overnight in ("drop", "keep")
    }
    print(fits["drop"].summary())
    print("\nWith overnight= ...")
    table = {
        name: {
            "observations": res.nobs,
            "annual volatility": res.process.moments()["annual_volatility"],
            "kurtosis of residuals": 3 + res.resid.kurt(),
        }
        for name, res in fits.items()
    }
    print(pd.DataFrame(table).round(3))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
