"""A user's script, which ``installs`` gives to ``mypy --strict`` beside the installed package.

All of ``right`` must pass. Each line of ``wrong`` must fail with the error that it names, since
mypy reports an ignore that is not needed.
"""

from typing import assert_type

import pandas as pd

import bns_statsmodels as bns
from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, MultiFactorBNSResults


def right(prices: pd.DataFrame) -> float:
    model = MultiFactorBNSModel.from_prices(prices, factors=1, duplicates="last", realized="rv")
    res = model.fit(cov_type="robust", fixed={"mu": 0})
    assert_type(res.model, MultiFactorBNSModel)
    assert_type(res.model.dt, float)
    assert_type(res.nobs, int)
    assert_type(res.update("latest.csv"), MultiFactorBNSResults)
    assert_type(MultiFactorBNSResults.load("fit.npz"), MultiFactorBNSResults)
    print(res.resid.loc["2020":].std(), res.model.endog.shape, res.filtered_factors["factor_1"])
    print(res.conf_int().loc["mu"], res.cov_params().loc["mu", "mu"])
    print(res.get_forecast(10).value_at_risk(side="short", method="empirical").iloc[-1])
    print(res.risk_table([1, 10]).to_csv(), res.summary().as_latex())
    print(bns.backtest(model).compare("gjr")["pvalue"] < 0.05)
    print(bns.backtest(model).compare(["gjr", "har"], "tick").columns)
    print(bns.fit_many({"A": prices})["A"].params["mu"])

    paper = BNSVolumeModel(prices["returns"], prices["volume"], "my own law").fit("optimal")
    assert_type(paper.model, BNSVolumeModel)
    assert_type(paper.process.option_price(100, 0.25, 100, kind="put"), float)
    print(paper.process.pdf([0.0, 0.01])[0], paper.process.cdf(paper.resid_raw).iloc[0])
    print(paper.test_subordination()["pvalue"], paper.test_stability().loc["joint"])
    print(paper.get_influence_function()["rho"], paper.resid_volume.std())
    print(paper.implied(functions={"ratio": lambda p: p["nu"] / p["alpha"]}).loc["ratio"])
    print(bns.detrend_volume(prices["volume"], window=100).iloc[-1])
    print(bns.results_table({"Paper": paper, "Adaptive": res}, statistics=["nobs"]).as_text())
    mu: float = res.params["mu"]
    return mu


def wrong(model: BNSVolumeModel, res: MultiFactorBNSResults) -> None:
    model.fit(method="mef")  # type: ignore[arg-type]
    model.fit(cov_type="HC0")  # type: ignore[arg-type]
    model.fit(seed=0)  # type: ignore[call-arg]
    model.missing = "skip"  # type: ignore[assignment]
    bns.BNSVolumeModel.from_prices("prices.csv").fit("mef")  # type: ignore[arg-type]
    BNSVolumeModel.from_formula("r ~ v", {}).fit("mef")  # type: ignore[arg-type]
    BNSVolumeModel.from_prices("prices.csv", duplicates="mean")  # type: ignore[arg-type]
    MultiFactorBNSModel.from_prices("prices.csv", scale="garch")  # type: ignore[arg-type]
    res.model.fit(cov_type="model")  # type: ignore[arg-type]
    res.forecast(horizon=5)  # type: ignore[call-arg]
    print(res.parms)  # type: ignore[attr-defined]
    res.test_specification()  # type: ignore[attr-defined]
    res.risk_table(side="buy")  # type: ignore[arg-type]
    res.test_serial_correlation(method="lm")  # type: ignore[arg-type]
    res.plot_volatility(panel="variance")  # type: ignore[arg-type]
    res.get_forecast().value_at_risks()  # type: ignore[attr-defined]
    bns.backtest(model).loss_table(loss="mse")  # type: ignore[arg-type]
    bns.fit_all("folder")  # type: ignore[attr-defined]
