"""Instances of the public classes, for the tests of docstrings and completion."""

import numpy as np
import pandas as pd

import bns_statsmodels as bns


def _make_prices():
    path = bns.BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(400, rng=0)
    frame = pd.DataFrame(
        {"Close": 100 * np.exp(path["returns"].cumsum()), "Volume": path["volume"]}
    )
    return frame.set_axis(pd.bdate_range("2020-01-01", periods=400, name="Date"))


def make_public_objects():
    """One of each kind of object that a user can hold."""
    prices = _make_prices()
    objects = {}
    for name, model in {
        "paper": bns.BNSVolumeModel.from_prices(prices),
        "adaptive": bns.MultiFactorBNSModel.from_prices(prices),
        "constant": bns.MultiFactorBNSModel.from_prices(prices, scale="constant"),
    }.items():
        res = model.fit()
        objects |= {f"{name} model": model, f"{name} results": res, f"{name} process": res.process}
    model, res = objects["paper model"], objects["paper results"]
    returns, volume = (
        np.log(prices[["Close"]]).diff(),
        prices[["Volume"]].set_axis(["Close"], axis=1),
    )
    return objects | {
        "summary": res.summary(),
        "table": bns.results_table([res]),
        "summary2": res.summary2(),
        "prediction": res.get_forecast(2),
        "rolling": bns.rolling_fit(model, 390),
        "panel": bns.fit_many(returns, volume),
        "portfolio": bns.fit_many({"A": prices}).portfolio({"A": 1.0}),
        "monte_carlo": bns.monte_carlo(res.process, 200, 3, rng=0),
        "backtest": bns.backtest(model, 300),
    }
