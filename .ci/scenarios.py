"""What compare.py records of a checkout.

A scenario uses only the public interface, so that it runs on both sides of a refactoring, and
data that owe nothing to the package. It runs in an empty folder of its own. Calls through
``r.on(...)`` must succeed and those through ``r.refused(...)`` must fail: anything else is a crash.
"""

import contextlib
import fnmatch
import gzip
import hashlib
import importlib.metadata
import io
import json
import os
import pickle
import shlex
import shutil
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.image
import numpy as np
import pandas as pd
from recorder import Recorder

import bns_statsmodels as bns
from bns_statsmodels import BNSVolumeModel as Paper
from bns_statsmodels import MultiFactorBNSModel as Multi
from bns_statsmodels.__main__ import main as command

HERE = Path(__file__).resolve().parent
MARKET = Path(os.environ.get("BNS_MARKET_DATA") or HERE / "no market data").resolve()
BARS = ["Open", "High", "Low", "Close"]
PARAMS = [6.0, 1.5, 180.0, 0.4, -0.01, 0.09, -0.0005]
LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "matplotlib")
Scenario = Callable[[Recorder], None]
SCENARIOS: dict[str, Scenario] = {}


def scenario(function: Scenario) -> Scenario:
    """The function, now listed as a scenario under its name."""
    SCENARIOS[function.__name__] = function
    return function


def prices(seed: int = 0, rows: int = 700, index: pd.Index | None = None) -> pd.DataFrame:
    """Bars and volume with clustered volatility, and a market that all seeds share."""
    index = pd.bdate_range("2015-01-05", periods=rows) if index is None else index
    rows = len(index)
    rng = np.random.default_rng(seed)
    fast = np.full(rows, 2.0)
    slow = np.zeros(rows)
    for row in range(1, rows):
        fast[row] = 0.55 * fast[row - 1] + rng.gamma(2.0, 0.45)
        slow[row] = 0.97 * slow[row - 1] + 0.06 * rng.normal()
    volatility = 0.008 * np.sqrt(fast * np.exp(2 * slow))
    shocks = 0.8 * rng.standard_t(9, rows) + 0.5 * np.random.default_rng(99).normal(size=rows)
    close = 50 * np.exp(np.cumsum(volatility * shocks))
    start = np.r_[50, close[:-1]] * np.exp(0.3 * volatility * rng.normal(size=rows))
    columns = {
        "Open": start,
        "High": np.maximum(start, close) * np.exp(0.5 * volatility * rng.random(rows)),
        "Low": np.minimum(start, close) * np.exp(-0.5 * volatility * rng.random(rows)),
        "Close": close,
        "Volume": np.round(1e6 * fast * np.exp(slow)),
    }
    return pd.DataFrame(columns, index=index.rename("Date")).round(4)


def series(frame: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The log returns, and the volume in millions."""
    return np.log(frame["Close"]).diff().rename("returns"), frame["Volume"] / 1e6


def regressor(frame: pd.DataFrame) -> pd.DataFrame:
    """A column that says something of the coming variance."""
    return np.log((frame["High"] / frame["Low"] - 1).ewm(span=8).mean()).to_frame("fear")


def hours(days: int) -> pd.DatetimeIndex:
    """Seven hourly stamps on each of some weekdays."""
    dates = pd.bdate_range("2019-01-07", periods=days)
    return pd.DatetimeIndex([day + pd.Timedelta(hours=h) for day in dates for h in range(10, 17)])


def assets(rows: int = 620) -> dict[str, pd.DataFrame]:
    """Three sound assets, one of which starts late, and one too short to fit."""
    sound = {"AAA": prices(1, 640), "BBB": prices(2, 640), "CCC": prices(3, 640).iloc[40:]}
    last = sound["AAA"].index[rows - 1]
    return {name: frame.loc[:last] for name, frame in sound.items()} | {"BAD": prices(4, 5)}


def core(r: Recorder, name: str, res: Any) -> None:
    """Nothing; records what every kind of fit is asked for."""
    r.read(name, res, "tvalues pvalues resid std_resid conditional_variance")
    fit = r.on(name, res)
    fit.cov_params()
    fit.summary()
    fit.get_forecast(3)
    fit.risk_table([1, 5], alpha=0.05)
    fit.simulate(5, rng=0)
    res.save(f"{name}.npz")
    r.keep(f"{name} saved", Path(f"{name}.npz"))
    r.on(f"{name} loaded", type(res).load(f"{name}.npz")).forecast(3)


def paper_fits(r: Recorder, law: str, method: str) -> None:
    """Nothing; records the paper's model with each covariance."""
    model = r.on("model", Paper(*series(prices()), law))
    core(r, "fit", model.fit(method))
    model.fit(method, "robust")
    r.on("HAC", model.fit(method, "HAC")).conf_int()
    model.fit(method, "HAC", {"maxlags": 5}, {"beta": 0.0})


def multi_fit(r: Recorder, options: dict[str, Any], fit_options: dict[str, Any]) -> None:
    """Nothing; records one multi-factor fit."""
    model = r.on("Multi", Multi).from_prices(prices(1), **options)
    res = r.on("model", model).fit(**fit_options)
    core(r, "fit", res)
    r.read("fit", res, "bic boundary process")


for _law in ("gamma", "ig"):
    for _method in ("explicit", "optimal", "trigonometric"):
        SCENARIOS[f"fit_paper_{_law}_{_method}"] = partial(paper_fits, law=_law, method=_method)
for _name, (_options, _fit_options) in {
    "adaptive_1": ({"factors": 1}, {"cov_type": "robust"}),
    "adaptive_3": ({"factors": 3, "distribution": "ig"}, {"cov_kwds": {"maxlags": 4}}),
    "constant_1": ({"factors": 1, "scale": "constant"}, {"fixed": {"rho": 0.0}}),
    "constant_3": ({"factors": 3, "scale": "constant", "distribution": "ig"}, {}),
    "no_volume": ({"volume": False}, {}),
    "no_prior": ({"bars": False, "seasonal": False}, {"prior": False}),
    "fixed": ({}, {"fixed": {"mu": 0.0, "elasticity": 0.5}}),
    "stopped": ({}, {"maxiter": 2}),
}.items():
    SCENARIOS[f"fit_multi_{_name}"] = partial(multi_fit, options=_options, fit_options=_fit_options)


@scenario
def fit_inputs(r: Recorder) -> None:
    frame = prices()
    returns, volume = series(frame)
    data = pd.DataFrame({"ret": returns, "volume": frame["Volume"]})
    holed = volume.mask(np.arange(700) % 97 == 50)
    models = {
        "numpy": Paper(returns.to_numpy()[1:], volume.to_numpy(), dt=1 / 252),
        "numpy_multi": Multi(returns.to_numpy(), volume.to_numpy(), bars=frame[BARS].to_numpy()),
        "periods": Paper(returns.to_period("D"), volume.to_period("D")),
        "formula": Paper.from_formula("ret ~ I(volume / 1e6)", data),
        "formula_multi": Multi.from_formula("ret ~ volume", data, scale="constant"),
        "missing": Paper(100 * returns, holed, missing="drop"),
        "missing_multi": Multi(returns, holed, missing="drop"),
    }
    for name, model in models.items():
        r.read(f"{name} model", model, "endog exog endog_names exog_names")
        core(r, name, r.on(f"{name} model", model).fit())
    model = r.on("model", Paper(returns, volume))
    model.select_distribution()
    model.momcond(PARAMS)
    model.predict(PARAMS)
    model.fit("optimal", iterate=True)
    model.fit("optimal", iterate=True, maxiter=1)
    model.fit("trigonometric", frequencies=[(0.5, 0), (0, 0.5), (0.5, 0.5), (1, 0), (0, 1)])
    r.on("multi", Multi(returns, volume)).select_factors(2)


@scenario
def fit_clocks(r: Recorder) -> None:
    hourly = prices(5, index=hours(110))
    frames = {
        "hourly": hourly.tz_localize("America/New_York"),
        "weekly": prices(6, index=pd.date_range("2005-01-07", periods=500, freq="W-FRI")),
        "every_day": prices(7, index=pd.date_range("2020-01-01", periods=500)),
    }
    for name, frame in frames.items():
        core(r, name, r.on(name, Multi.from_prices(frame)).fit())
    core(r, "nights", r.on("nights", Multi.from_prices(hourly, overnight="keep")).fit())
    r.on("paper", Paper.from_prices(hourly).fit()).get_forecast(9, freq="h")


@scenario
def fit_extras(r: Recorder) -> None:
    frame = prices(2)
    fear = regressor(frame)
    realized = np.log(frame["High"] / frame["Low"]) ** 2 / 2
    events = {"earnings": list(frame.index[30::63])}
    options = {"regressors": fear[:-5], "realized": realized[:-5], "events": events}
    res = r.on("model", Multi.from_prices(frame[:-5], **options)).fit()
    core(r, "all", res)
    r.read("fit", res, "seasonality adjustments")
    fit = r.on("fit", res)
    fit.get_forecast(4, regressors={"fear": [-3.0, -3.5]}, events={"earnings": [frame.index[-3]]})
    fit.simulate(4, 2, "end", 0, regressors={"fear": [-3.0]})
    r.on("updated", fit.update(frame[-8:], regressors=fear, realized=realized)).forecast(2)
    r.refused("fit", res).t_test("greed = 0")


def members(r: Recorder, build: Callable[[pd.DataFrame], Any]) -> None:
    """Nothing; records every public member of one kind of results."""
    res = build(prices()).fit()
    core(r, "core", res)
    r.read("fit", res, "conditional_volatility volatility fittedvalues resid_raw process use_t")
    r.read("fit", res, "df_model df_resid df_inference cov_type cov_kwds normalized_cov_params")
    r.read("fit", res, "k_constant scale")
    fit = r.on("fit", res)
    fit.conf_int(0.1)
    fit.t_test("mu = 0")
    fit.f_test("mu = 0, sigma = 0.1")
    fit.wald_test("mu = 0")
    fit.implied(0.1)
    fit.ljungbox(5, squared=False)
    fit.test_heteroskedasticity(4)
    fit.test_serial_correlation()
    fit.test_normality()
    fit.test_normality(bootstrap=19, rng=0) if isinstance(res.model, Paper) else fit.ljungbox()
    fit.get_resid()
    fit.predict(10, 30, horizon=3)
    r.on("past", fit.get_prediction("2017-01-03", horizon=2)).summary_frame(method="empirical")
    fit.forecast(4, freq="B")
    fit.forecast(2, index=["a", "b"])
    ahead = r.on("ahead", fit.get_forecast(4, calendar="XNYS"))
    for method in ("model", "empirical"):
        ahead.conf_int(0.1, method=method)
        for side in ("long", "short"):
            ahead.summary_frame(cumulative=True, method=method, side=side)
            ahead.value_at_risk(0.05, method=method, side=side)
            ahead.expected_shortfall(0.05, method=method, side=side)
            fit.risk_table([1, 3], es_alpha=0.025, method=method, side=side)
    fit.risk_table(2, alpha=0.0001)
    fit.simulate(6, 3, "end", 1)
    fit.summary(0.1, title="A title", yname="y_1")
    fit.summary2()
    r.read("process", res.process, "params distribution dt")
    r.on("process", res.process).moments()
    r.on("process", res.process).acf(5)
    r.on("pickled", pickle.loads(pickle.dumps(res))).risk_table(2)
    fit.save("small.npz", remove_data=True)
    r.keep("small", Path("small.npz"))
    r.on("small", type(res).load("small.npz")).forecast(2)
    fit.remove_data()
    fit.forecast(2)
    r.refused("removed", res).get_resid()


def new_data(r: Recorder, build: Callable[[pd.DataFrame], Any]) -> None:
    """Nothing; records the ways of taking a fit to further data."""
    frame = prices()
    returns = series(frame)[0]
    res = build(frame[:650]).fit()
    fit = r.on("fit", res)
    for refit in (False, True):
        core(r, f"update_{refit}", fit.update(frame[645:], refit))
        r.on("append", fit.append(returns[650:], frame["Volume"][650:], refit)).risk_table(2)
        r.on("apply", fit.apply(returns[200:], frame["Volume"][200:], refit)).summary()
    r.on("split", fit.update(frame[645:660] * [0.5, 0.5, 0.5, 0.5, 2])).forecast(2)
    r.on("gap", fit.update(frame[645:670].drop(frame.index[652:660]))).forecast(2)
    r.on("same", fit.update(frame[640:650])).forecast(2)
    r.refused("fit", res).update(prices(8)[630:660])


def plots(r: Recorder, build: Callable[[pd.DataFrame], Any]) -> None:
    """Nothing; records every plot of one kind of results."""
    res = build(prices(rows=400)).fit()
    fit = r.on("fit", res)
    fit.plot_acf(20)
    fit.plot_diagnostics()
    fit.plot_forecast(5, method="empirical")
    fit.plot_simulation(50, rng=0)
    fit.plot_term_structure(20)
    fit.plot_volatility()
    fit.plot_volatility(panel="returns")
    if isinstance(res.model, Multi):
        fit.plot_factors()
        fit.plot_seasonality()
        r.read("fit", res, "filtered_factors acf_error seasonality adjustments")
    else:
        fit.plot_density()


for _name, _build in {
    "paper": partial(Paper.from_prices, name="A & B"),
    "adaptive": Multi.from_prices,
    "constant": partial(Multi.from_prices, scale="constant"),
}.items():
    SCENARIOS[f"results_{_name}"] = partial(members, build=_build)
    SCENARIOS[f"update_{_name}"] = partial(new_data, build=_build)
    if _name != "constant":
        SCENARIOS[f"plots_{_name}"] = partial(plots, build=_build)


@scenario
def results_tests(r: Recorder) -> None:
    fit = r.on("paper", Paper(*series(prices())).fit())
    fit.test_specification()
    fit.test_specification(bootstrap=19, rng=0)
    fit.ljungbox(4, bootstrap=19, rng=0)
    fit.test_heteroskedasticity(bootstrap=19, rng=0)
    fit.test_serial_correlation(3, bootstrap=19, rng=0)
    fit.get_resid("start")
    fit.get_resid("trapezoid")
    fit.wald_test_terms()


@scenario
def process(r: Recorder) -> None:
    for law in ("gamma", "ig"):
        truth = r.on(law, r.on("bns", bns).BNSProcess(PARAMS, law))
        truth.moments()
        truth.acf(4)
        truth.simulate(20, rng=0)
        truth.simulate(5, 3, 2.0, rng=1)
        truth.cgf([0.5, 1.0], 3.0, horizon=2)
        truth.pdf([-0.02, 0.01])
        truth.logpdf(-0.1, 4.0)
        truth.cdf([-0.02, 0.01], 4.0, horizon=5)
        truth.ppf(0.01, [1.0, 9.0])
        truth.option_price([90, 110], 0.5, 100, 0.03, 0.01, "put", 4.0)
        truth.implied_volatility([90, 110], 0.5, 100)
        for method in ("explicit", "optimal", "trigonometric"):
            truth.asymptotic_cov(method)
    truth.plot_simulation(30, rng=0)


@scenario
def backtests(r: Recorder) -> None:
    frame = prices(3, 800)
    package = r.on("bns", bns)
    paper = package.backtest(Paper.from_prices(frame), 400, 200)
    multi = package.backtest(Multi.from_prices(frame), 400, 200, es_alpha=0.025)
    short = package.backtest(
        Multi.from_prices(frame), 500, 300, horizon=5, alpha=0.05, side="short", expanding=True
    )
    for name, result in {"paper": paper, "multi": multi, "short": short}.items():
        for method in ("summary", "coverage", "losses", "shortfall", "verdicts"):
            getattr(r.on(name, result), method)()
    test = r.on("multi", multi)
    test.traffic_light()
    test.plot()
    test.compare({"paper": paper} | {name: name for name in ("gjr", "egarch", "gjr-x")})
    test.loss_table(["garch", "ewma", "har"])
    for loss in ("squared_error", "tick", "fissler_ziegel"):
        test.compare("ewma", loss)
    r.on("short", short).compare("har")
    r.refused("multi", multi).compare("oracle")
    r.refused("multi", multi).compare(short)


@scenario
def studies(r: Recorder) -> None:
    package = r.on("bns", bns)
    rolling = r.on("rolling", package.rolling_fit(Paper.from_prices(prices()), 300, step=40))
    rolling.summary()
    rolling.plot()
    package.rolling_fit(Paper.from_prices(prices(rows=80)), 20, step=3)
    package.rolling_fit(Multi.from_prices(prices()), 500, expanding=True, step=150)
    study = r.on("study", package.monte_carlo(bns.BNSProcess(PARAMS), 300, 12, 0))
    study.accuracy()
    study.resid_accuracy()
    study.summary()
    study.plot()
    package.monte_carlo(bns.BNSProcess(PARAMS, "ig"), 300, 3, 0, method="optimal", scheme="start")


@scenario
def panels(r: Recorder) -> None:
    package = r.on("bns", bns)
    returns = pd.DataFrame({name: series(frame)[0] for name, frame in assets().items()})
    volume = pd.DataFrame({name: series(frame)[1] for name, frame in assets().items()})
    package.fit_many(returns.to_numpy(), volume.to_numpy(), cov_type="HAC")
    wide = package.fit_many(returns, volume)
    fits = package.fit_many(assets(), model=Multi)
    for name, result in {"wide": wide, "prices": fits}.items():
        r.read(name, result, "std_resid")
        panel = r.on(name, result)
        panel.summary()
        panel.forecast([1, 5], es_alpha=0.025, side="short")
        panel.save(f"{name}.npz")
        r.keep(f"{name} saved", Path(f"{name}.npz"))
        r.on("loaded", r.on("PanelResults", bns.PanelResults).load(f"{name}.npz")).forecast()
    core(r, "AAA", fits["AAA"])
    panel.covariance(5)
    panel.rolling_covariance(500, 200)
    latest = {name: frame[-25:] for name, frame in assets(640).items() if name != "BBB"}
    r.on("updated", panel.update(latest)).forecast(2, calendar="XNYS")
    panel.update(latest | {"NEW": prices(9, 640)}, refit=True)
    r.on("pickled", pickle.loads(pickle.dumps(fits))).forecast()


@scenario
def portfolios(r: Recorder) -> None:
    fits = bns.fit_many(assets(), model=Multi)
    held = r.on("held", r.on("fits", fits).portfolio({"AAA": 2e6, "BBB": -1e6, "CCC": 5e5}))
    held.risk_table([1, 5], es_alpha=0.025)
    held.contributions(5, alpha=0.05)
    held.summary()
    held.plot()
    test = r.on("test", held.backtest(400, 200, alpha=0.05))
    test.summary()
    test.verdicts()
    shares = pd.DataFrame({"ticker": ["AAA", "BBB", "AAA"], "shares": [100, -50, 20]})
    r.on("shares", r.on("fits", fits).portfolio(shares)).risk_table()
    for positions in ({"BAD": 1}, {"ZZZ": 1}, {"AAA": np.nan}, {}):
        r.refused("fits", fits).portfolio(positions)
    r.refused("fits", fits).portfolio({"AAA": 1}, as_of="2030-01-01")


def flawed_frames() -> dict[str, pd.DataFrame]:
    """One asset's prices, with a different flaw under each name."""
    clean = prices(rows=160)
    rows = np.arange(160)
    split = clean.copy()
    split.iloc[:90] *= [4, 4, 4, 4, 0.25]
    return {
        "clean": clean,
        "split": split,
        "adjusted": split.assign(**{"Adj Close": clean["Close"]}),
        "repeated": pd.concat([clean, clean[50:53]]),
        "hole": clean.drop(clean.index[60:95]),
        "zero_volume": clean.assign(Volume=clean["Volume"].mask(rows % 30 == 9, 0)),
        "blank": clean.assign(Close=clean["Close"].mask(rows % 50 == 9)),
        "spike": clean.assign(Close=clean["Close"] * np.where(rows == 70, 100, 1)),
        "units": clean.assign(Volume=clean["Volume"] * np.where(rows > 100, 1000, 1)),
        "stale": clean.assign(Close=clean["Close"].mask((rows > 40) & (rows < 60)).ffill()),
        "newest_first": clean[::-1],
    }


@scenario
def files(r: Recorder) -> None:
    frames = flawed_frames()
    clean = frames["clean"]
    for name, frame in frames.items():
        frame.to_csv(f"{name}.csv")
    german = clean.rename(columns={"Close": "Schluss", "Volume": "Volumen"}).rename_axis("Datum")
    german.to_csv("german.csv", sep=";", decimal=",", date_format="%d.%m.%Y", encoding="cp1252")
    clean.to_csv("tabs.txt", sep="\t", encoding="utf-16")
    clean.to_csv("packed.csv.gz")
    clean.assign(Close=clean["Close"].map("${}".format)).to_csv("us.csv", date_format="%m/%d/%Y")
    pd.concat({"AAA": clean}, axis=1, names=["Ticker", "Price"]).swaplevel(axis=1).to_csv("yf.csv")
    clean.reset_index().to_json("records.json", orient="records", date_format="iso")
    clean.to_excel("book.xlsx")
    clean.to_parquet("table.parquet")
    Path("titled.csv").write_text("Prices of AAA\n\n" + clean.to_csv())
    package = r.on("bns", bns)
    for name in sorted(os.listdir()):
        package.read_prices(name, ohlc=None)
        package.check_prices(name)
    for name in frames:
        r.on("Paper", Paper).from_prices(f"{name}.csv")
    package.read_prices("split.csv", splits={str(clean.index[90].date()): 4})
    package.read_prices("adjusted.csv", adjust=False)
    package.read_prices("clean.csv", resample="W")
    package.read_prices(prices(index=hours(20)), resample="D")
    pd.concat([clean, clean[50:52] * 1.01]).to_csv("conflict.csv")
    r.refused("bns", bns).read_prices("conflict.csv")
    for rule in ("first", "last", "largest"):
        package.read_prices("conflict.csv", duplicates=rule)
    pd.concat({"AAA": clean, "BBB": frames["split"]}, names=["Ticker"]).to_csv("long.csv")
    package.read_panel("long.csv")
    package.read_panel(["clean.csv", "adjusted.csv", "conflict.csv"])
    package.read_prices("long.csv", ticker="BBB")
    r.refused("bns", bns).read_prices("long.csv")


@scenario
def bad_inputs(r: Recorder) -> None:
    frame = prices(rows=300)
    returns, volume = series(frame)
    package = r.refused("bns", bns)
    for bad in (-volume, volume.mask(volume > 4), volume[:3], volume.to_numpy()[:100], "text"):
        package.BNSVolumeModel(returns, bad)
    for options in ({"distribution": "t"}, {"dt": -1}, {"missing": "x"}, {"overnight": 1}):
        package.BNSVolumeModel(returns, volume, **options)
    for options in ({"factors": 0}, {"factors": 2.5}, {"scale": "x"}, {"seasonal": "yes"}):
        package.MultiFactorBNSModel(returns, volume, **options)
    package.MultiFactorBNSModel(returns, None, scale="constant")
    package.BNSProcess(PARAMS[:3])
    package.BNSProcess([-1, *PARAMS[1:]])
    model = Paper(returns, volume)
    for options in ({"method": "x"}, {"cov_type": "x"}, {"fixed": {"nu": 1}}, {"iterate": True}):
        r.refused("model", model).fit(**options)
    r.refused("model", model).fit(cov_type="HAC", cov_kwds={"lags": 2})
    r.refused("multi", Multi(returns, volume)).fit(cov_type="model")
    r.refused("zigzag", Paper(returns, volume / 100 + np.arange(300) % 2 + 1)).fit()
    package.backtest(model, 5000)
    package.backtest(model, 100, alpha=2)
    package.rolling_fit(model, 100, n_jobs=0)
    package.monte_carlo("gamma", 100, 2)
    package.fit_many({"A": frame}, nonsense=1)
    Path("empty.csv").write_text("")
    Path("words.csv").write_text("a,b\nx,y\n")
    frame.to_csv("good.csv")
    for name in ("absent.csv", "empty.csv", "words.csv"):
        package.read_prices(name)
    for options in ({"price": "x"}, {"max_bytes": 10}, {"decimal": "x"}, {"duplicates": "x"}):
        package.read_prices("good.csv", **options)
    r.refused("Results", bns.BNSVolumeResults).load("good.csv")
    fit = r.refused("fit", model.fit())
    fit.forecast(0)
    fit.forecast(2, calendar="NOWHERE")
    fit.forecast(2, index=[1])
    fit.risk_table(side="both")
    fit.risk_table(alpha=1.5)
    fit.predict("1990-01-01", "1990-02-01")
    fit.get_resid("middle")
    fit.simulate(-1)
    fit.plot_volatility(panel="nothing")
    fit.append(returns[:5], volume[:5])


@scenario
def doubtful_inputs(r: Recorder) -> None:
    frame = prices()
    returns, volume = series(frame)
    r.on("Multi", Multi).from_prices(frame, volume=False, factors=3)
    r.on("percent", Paper(100 * returns, volume).fit().process).option_price(100, 0.5, 100)
    test = bns.backtest(Paper(returns, volume), 300, 400)
    variance = (returns**2).ewm(span=20).mean()
    r.on("test", test).compare({"shifted": variance, "sound": variance.shift()})
    for rival in (1e4 * variance.shift(), variance.shift() ** 0.5):
        r.refused("test", test).compare({"rival": rival})
    mixed = {
        "AAA": frame,
        "LATE": prices(1)[:-3],
        "YOUNG": prices(2)[-130:],
        "MUTE": prices(3).drop(columns="Volume"),
        "COIN": prices(4, index=pd.date_range(end=frame.index[-1], periods=600)),
    }
    fits = r.on("fits", r.on("bns", bns).fit_many(mixed, model=Multi))
    fits.forecast(alpha=0.001)
    fits.covariance()
    fits.update({"NEW": frame, "AAA": frame[-3:]})
    for positions in ({"AAA": 1, "YOUNG": 1}, {"AAA": 1, "COIN": 1}, {"LATE": 1}):
        r.on("held", fits.portfolio(positions, as_of=frame.index[-4])).risk_table([1, 5])


def run_command(r: Recorder, line: str, code: int = 0) -> None:
    """Nothing; records what the command prints and writes. It must exit with ``code``."""
    before = {path: path.stat().st_mtime_ns for path in Path().iterdir()}
    out = io.StringIO()
    err = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = command(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
    if status != code:
        r.crashes.append(f"bns-volume {line} exited with {status}: {err.getvalue()}")
    r.keep(f"$ {line}: exit", status)
    r.keep(f"$ {line}: stdout", out.getvalue())
    for place, text in enumerate(err.getvalue().splitlines()):
        r.keep(f"$ {line}: stderr[{place}].kind", text.split(": ")[:2] if ": " in text else text)
        r.keep(f"$ {line}: stderr[{place}].error", text)
    for path in sorted(Path().iterdir()):
        if before.get(path) == path.stat().st_mtime_ns:
            continue
        if path.suffix == ".png":
            pixels = matplotlib.image.imread(path).tobytes()
            r.keep(f"$ {line}: {path}", hashlib.sha256(pixels).hexdigest())
        else:
            r.keep(f"$ {line}: {path}", path)


@scenario
def command_one_asset(r: Recorder) -> None:
    prices()[:-5].to_csv("a.csv")
    prices()[-9:].to_csv("new.csv")
    regressor(prices()).to_csv("fear.csv")
    flawed_frames()["split"].to_csv("split.csv")
    for kind in ("text", "latex", "html", "csv", "json"):
        run_command(r, f"a.csv --horizons 1,5 --format {kind}")
        run_command(r, f"a.csv --backtest --window 500 --compare ewma --format {kind}")
    for line in (
        "--help",
        "--version",
        "a.csv --law ig --method optimal --cov-type HAC --maxlags 3 --fix beta=0",
        "a.csv --start 2015-06-01 --end 2017-01-31 --dt 0.004 --forecast 2 --risk model",
        "a.csv --factors 2 --forecast 2 --calendar XNYS --save a.npz --output a.json",
        "new.csv --load a.npz --horizons 1 --side short --alpha 0.05 --es-alpha 0.025",
        "new.csv --load a.npz --refit --save b.npz",
        "a.csv --factors 1 --no-volume --no-bars --no-seasonal --no-prior",
        "a.csv --factors 1 --regressors fear.csv",
        "a.csv --factors 1 --scale constant --plot fit.png",
        "split.csv",
        "split.csv --check",
        "split.csv --splits 2015-05-11=4",
    ):
        run_command(r, line)
    for line in (
        "absent.csv",
        "a.csv --price nothing",
        "a.csv --no-volume",
        "a.csv --backtest",
        "a.csv --horizons 1 --alpha 3",
        "a.csv --factors 2 --method optimal",
        "--load a.csv",
        "--load a.npz --as-of 2030-01-01",
    ):
        run_command(r, line, 1)
    for line in ("", "a.csv --nonsense", "a.csv --format pdf"):
        run_command(r, line, 2)


@scenario
def command_panel(r: Recorder) -> None:
    pd.concat(assets(), names=["Ticker"]).to_csv("all.csv")
    latest = {name: frame[-25:] for name, frame in assets(640).items() if name != "BAD"}
    pd.concat(latest, names=["Ticker"]).to_csv("today.csv")
    Path("held.csv").write_text("ticker,amount\nAAA,2000000\nBBB,-1000000\n")
    for line in (
        "all.csv --check",
        "all.csv --format csv",
        "all.csv --ticker BBB",
        "all.csv --backtest --window 400",
        "all.csv --factors 2 --save fits.npz",
        "today.csv --load fits.npz --save next.npz --horizons 1,10 --output risk.csv",
        "--load next.npz --horizons 1 --format json",
        "--load next.npz --positions held.csv --report risk.html",
        "--load next.npz --positions held.csv --format json",
    ):
        run_command(r, line)
    run_command(r, "--load next.npz --report other.html", 1)


@scenario
def old_saved_files(r: Recorder) -> None:
    found = {path.name: path for path in HERE.parent.glob("tests/**/saved/*.npz")}
    if not found:
        raise FileNotFoundError("There are no files at tests/**/saved/*.npz.")
    for name, path in sorted(found.items()):
        shutil.copy(path, name)
        with np.load(name) as archive:
            header = str([archive[key].tobytes().replace(b"\0", b"") for key in archive.files])
        kind = bns.MultiFactorBNSResults if '"factors"' in header else bns.BNSVolumeResults
        loaded = r.on("saved", bns.PanelResults if "panel" in name else kind).load(name)
        r.on(name, loaded).forecast(3)
        if "panel" not in name:
            r.on(name, loaded).risk_table([1, 3], method="model")
        loaded.save(f"again_{name}")
        r.keep(f"{name} saved again", Path(f"again_{name}"))


def market_data(r: Recorder) -> None:
    """Nothing; records vendors' layouts, and fits to real prices."""
    for path in sorted((MARKET / "layouts").iterdir()):
        shutil.copy(path, path.name)
        r.on("bns", bns).read_prices(path.name, ohlc=None)
    for name in ("MSFT", "HPCCP", "BTCUSDT"):
        shutil.copy(MARKET / "daily" / f"{name}.csv", ".")
        r.on("bns", bns).check_prices(f"{name}.csv")
        for label, kind in {"paper": Paper, "multi": Multi}.items():
            model = r.on(label, kind).from_prices(f"{name}.csv")
            core(r, f"{name}_{label}", r.on(f"{name} {label}", model).fit())


if MARKET.is_dir():
    scenario(market_data)


def check_origin(checkout: Path) -> None:
    """Nothing; exits if any module of the package came from outside the checkout."""
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__file__", None) if name.startswith(bns.__name__) else None
        if file and not Path(file).resolve().is_relative_to(checkout / bns.__name__):
            sys.exit(f"{name} was imported from {file}, and not from {checkout}.")


def main(checkout: Path, output: Path, pattern: str) -> int:
    """The exit code, after writing the record of the scenarios that match the pattern."""
    check_origin(checkout)
    warnings.simplefilter("ignore")  # outside recorded calls
    recorded = {}
    crashes = []
    for name in fnmatch.filter(SCENARIOS, pattern):
        r = Recorder()
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            try:
                SCENARIOS[name](r)
            except Exception:
                r.crashes.append(traceback.format_exc())
            os.chdir(HERE)
        recorded[name] = r.leaves
        crashes += [f"The scenario {name} crashed: {crash}" for crash in r.crashes]
    check_origin(checkout)
    if crashes:
        print(*crashes, sep="\n", file=sys.stderr)
        return 1
    code = (HERE / "scenarios.py").read_bytes() + (HERE / "recorder.py").read_bytes()
    setting = {
        "scenarios": hashlib.sha256(code).hexdigest(),
        "libraries": [sys.version, *map(importlib.metadata.version, LIBRARIES)],
        "market data": MARKET.is_dir(),
    }
    record = json.dumps({"setting": setting, "scenarios": recorded})
    output.write_bytes(gzip.compress(record.encode(), compresslevel=1))
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve(), sys.argv[3]))
