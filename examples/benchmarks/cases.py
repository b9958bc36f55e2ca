"""Each speed target as our call and its peer's, on the same data."""

import functools
import importlib.util
import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from arch import arch_model
from arch.data import nasdaq, sp500
from scipy import integrate

import bns_statsmodels as bns

PARAMS = (6.17, 1.42, 177.95, 0.435, -0.015, 0.087, -0.00056)
PROCESS = bns.BNSProcess(PARAMS)


class Case(NamedTuple):
    name: str
    peer_name: str
    ours: Callable[[], object]
    peer: Callable[[], object]
    limit: float | None  # the most that our time may be, as a multiple of the peer's
    setup: Callable[[], object] | None = None  # runs before every call, and is not timed


def simulated(nobs):
    path = PROCESS.simulate(nobs + 1, rng=0)
    return path["returns"].copy(), path["volume"].copy()


def market(nobs):
    frame = sp500.load().iloc[-nobs - 1 :]
    return 100 * np.log(frame["Adj Close"]).diff(), frame["Volume"]


def fit(returns, volume, **options):
    return bns.BNSVolumeModel(returns, volume).fit(**options).bse


def against_gjr(name, nobs, limit, **options):
    returns, volume = market(nobs)
    ours = functools.partial(fit, returns, volume, **options)

    def gjr():
        return arch_model(returns.iloc[1:], o=1).fit(disp="off").std_err

    return Case(f"{name}, n = {nobs:,}", "GJR-GARCH fit", ours, gjr, limit)


def against_ols(name, nobs, limit=None, **options):
    returns, volume = simulated(nobs)
    design = sm.add_constant(volume)
    ours = functools.partial(fit, returns, volume, **options)
    return Case(
        f"{name}, n = {nobs:,}", "OLS fit", ours, lambda: sm.OLS(returns, design).fit().bse, limit
    )


def forecasting_model(nobs, limit):
    """From a frame of prices, so with the ranges and the calendar."""
    frame = sp500.load().iloc[-nobs - 1 :]
    return against_gjr("Multi-factor fit from prices", nobs, limit)._replace(
        ours=lambda: bns.MultiFactorBNSModel.from_prices(frame).fit().bse
    )


def forecasting_estimates(nobs, limit):
    """Both packages leave the standard errors until they are asked for."""
    frame, returns = sp500.load().iloc[-nobs - 1 :], market(nobs)[0].iloc[1:]
    return Case(
        f"The same, estimates only, n = {nobs:,}",
        "GJR-GARCH estimates",
        lambda: bns.MultiFactorBNSModel.from_prices(frame).fit().params,
        lambda: arch_model(returns, o=1).fit(disp="off").params,
        limit,
    )


def long_forecasting_model(nobs):
    """Minute bars around the clock, simulated from the model's fit to the S&P 500."""
    path = bns.MultiFactorBNSModel.from_prices(sp500.load()).fit().simulate(nobs + 1, rng=0)
    returns = (path["returns"] - path["returns"].mean()).to_numpy() / 30
    close, opening = np.exp(returns.cumsum()), np.exp(returns.cumsum() - returns)
    beyond = np.exp(abs(returns) * np.random.default_rng(0).exponential(0.5, (2, nobs + 1)))
    high, low = np.maximum(opening, close) * beyond[0], np.minimum(opening, close) / beyond[1]
    columns = {"open": opening, "high": high, "low": low, "close": close}
    frame = pd.DataFrame(columns, pd.date_range("2020-01-01", periods=nobs + 1, freq="min"))
    frame["volume"] = path["volume"].to_numpy()
    return against_ols("Multi-factor fit from prices", nobs)._replace(
        ours=lambda: bns.MultiFactorBNSModel.from_prices(frame).fit().bse
    )


def quad_density(x):
    """The paper's method, with its closed-form cumulant function on scalars."""
    nu, alpha, rate, mu, beta, sigma, rho = PARAMS
    dt = PROCESS.dt
    carried = -np.expm1(-rate * dt) / rate

    def integrand(y):
        h = 1j * y
        w = beta * h + sigma**2 * h**2 / 2
        limit, ratio = rho * h + w / rate, 1 - w * carried / (alpha - rho * h)
        jumps = (limit * rate * dt + alpha * np.log(ratio)) / (alpha - limit)
        return np.exp(h * (mu * dt - x) + nu * (jumps - np.log(1 - carried * w / alpha))).real

    return integrate.quad(integrand, 0, np.inf, epsabs=1e-10, epsrel=1e-10, limit=200)[0] / np.pi


def density(points):
    x = np.linspace(-0.05, 0.05, points)
    checked = x[:: max(points // 20, 1)]
    np.testing.assert_allclose(PROCESS.pdf(checked), list(map(quad_density, checked)), rtol=1e-8)
    return Case(
        f"Density at {points:,} points",
        "quad at each",
        lambda: PROCESS.pdf(x),
        lambda: list(map(quad_density, x)),
        1 / 100,
    )


def value_at_risk(nobs):
    res = bns.BNSVolumeModel(*market(nobs)).fit()
    return against_gjr("In-sample value at risk", nobs, None)._replace(
        ours=lambda: res.get_prediction().value_at_risk()
    )


def smile(strikes):
    grid = np.linspace(60, 150, strikes)
    return against_gjr("", 1259, None)._replace(
        name=f"Option prices at {strikes} strikes",
        ours=lambda: PROCESS.option_price(grid, 1, 100, 0.03, volume0=4.0),
    )


def simulation(steps):
    return Case(
        f"Simulation of {steps:,} steps",
        "GARCH simulation",
        lambda: PROCESS.simulate(steps, rng=0),
        lambda: arch_model(None).simulate([0, 0.1, 0.1, 0.8], steps),
        1 / 10,
    )


def monte_carlo(replications):
    return Case(
        f"monte_carlo, {replications:,} x 2,500",
        "simulating its steps",
        lambda: bns.monte_carlo(PROCESS, 2500, replications, rng=0, progress=False).params,
        lambda: PROCESS.simulate(2500 * replications, rng=0),
        3,
    )


def rolling(windows):
    returns, volume = simulated(windows + 999)
    model = bns.BNSVolumeModel(returns, volume)
    rows = [slice(first, first + 1001) for first in range(windows)]
    x, tau = returns.to_numpy(), volume.to_numpy()
    return Case(
        f"rolling_fit, {windows:,} windows",
        "loop of fit",
        lambda: bns.rolling_fit(model, 1000, progress=False).params,
        lambda: [bns.BNSVolumeModel(x[part], tau[part]).fit().params for part in rows],
        1 / 100,
    )


def panel(assets):
    paths = PROCESS.simulate(2500, assets, rng=0)
    returns, volume = paths["returns"], paths["volume"]
    return Case(
        f"fit_many, {assets:,} x 2,500",
        "loop of fit",
        lambda: bns.fit_many(returns, volume, progress=False).params,
        lambda: [bns.BNSVolumeModel(returns[k], volume[k]).fit().params for k in returns],
        1 / 10,
    )


def market_panel(assets, path):
    """So many assets in long form: those in the file, or stretches of two indices, repeated."""
    if path is None:
        indices = sp500.load(), nasdaq.load()
        frames = [indices[k % 2].iloc[4 * k :][:3800] for k in range(min(assets, 255))]
        frames = [
            frame.reset_index().rename(columns={"Adj Close": "adj_close"}) for frame in frames
        ]
    else:
        frames = [rows for _, rows in pd.read_parquet(path).groupby("ticker", sort=False)]
    return pd.concat(frames[k % len(frames)].assign(ticker=f"A{k}") for k in range(assets))


def fit_market(prices, n_jobs=2):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of flaws in the data
        return bns.fit_many(prices, model=bns.MultiFactorBNSModel, n_jobs=n_jobs, progress=False)


def whole_market(assets, path, forecasts=False):
    """Estimates only, on both sides. The workers stay alive between runs."""
    prices = market_panel(assets, path)

    def ours():
        fits = fit_market(prices)
        return fits.forecast() if forecasts else fits

    def loop():
        for _, rows in prices.groupby("ticker", sort=False):
            returns = 100 * np.log(rows["adj_close"]).diff().dropna()
            fit = arch_model(returns, o=1, rescale=False).fit(disp="off", show_warning=False)
            if forecasts:
                fit.forecast(reindex=False)

    name = f"fit_many of {assets:,} multi-factor models, 2 workers"
    if forecasts:
        return Case("The same, with each one's value at risk", "and its variance", ours, loop, None)
    return Case(name, "loop of GJR-GARCH", ours, loop, 1 / 2)


class FreshFits:
    """A panel's fits, made anew before each timing, since they remember their last work."""

    def __init__(self, assets, path):
        self.prices = market_panel(assets, path)
        self.fits = None

    def refit(self):
        self.fits = fit_market(self.prices, 1)


def against_its_fits(name, assets, path, work, limit):
    fresh = FreshFits(assets, path)
    name = f"{name} of {assets:,} assets"
    return Case(name, "their fits", lambda: work(fresh.fits), fresh.refit, limit, fresh.refit)


def book(fits, amounts=(1e5, 1e5, 1e5, -1e5)):
    """By default, three positions in four are long."""
    positions = pd.Series(np.resize(amounts, len(fits.params)), fits.params.index)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of assets that end early
        return fits.portfolio(positions, as_of="2000-01-01")


def ten_day_risk(fits):
    return book(fits).risk_table([10])


def ten_day_backtest(fits):
    return book(fits).backtest(horizon=10)


def second_book(assets, path):
    fresh = FreshFits(assets, path)
    used = fit_market(fresh.prices, 1)
    ten_day_risk(used)
    rng = np.random.default_rng(0)
    return Case(
        f"Ten-day risk of a second book of {assets:,} assets",
        "the first",
        lambda: book(used, rng.normal(1e5, 1e5, assets)).risk_table([10]),
        lambda: ten_day_risk(fresh.fits),
        1 / 5,
        fresh.refit,
    )


def against_dcc(assets, path):
    """The peer's first run, in which numba compiles, is not its best."""
    import pymgarch

    prices = market_panel(assets, path).rename(columns=str.lower)
    closes = prices.pivot(index="date", columns="ticker", values="adj_close")
    returns, gjr = 100 * np.log(closes).diff().dropna(), pymgarch.UnivariateSpec(p=1, o=1, q=1)

    def dcc():
        fit = pymgarch.DCC().fit(returns, gjr, compute_se=False, method="composite")
        return fit.simulate(10, n_paths=10_000)

    name = f"Fits and ten-day portfolio risk, {assets} assets"
    return Case(
        name, "pymgarch's DCC, 10,000 paths", lambda: ten_day_risk(fit_market(prices, 1)), dcc, 0.5
    )


def reading(rows, folder):
    returns, volume = simulated(rows - 1)
    columns = {
        "Date": pd.date_range("2020-01-01", periods=rows, freq="min"),
        "Close": (100 * np.exp(returns)).round(2),
        "Volume": (1e6 * volume).astype(int),
    }
    path = Path(folder) / "prices.csv"
    pd.DataFrame(columns).to_csv(path, index=False)
    return Case(
        f"read_prices, {rows:,} rows",
        "read_csv with dates",
        lambda: bns.read_prices(path),
        lambda: pd.read_csv(path, parse_dates=["Date"]),
        3,
    )


def wide_reader(days, folder, tickers=500):
    """A column of closes for each ticker, of which a third are listed late."""
    rng = np.random.default_rng(0)
    closes = 50 * np.exp(0.01 * rng.normal(size=(days, tickers)).cumsum(axis=0))
    for column in range(0, tickers, 3):
        closes[: rng.integers(days // 2), column] = np.nan
    dates = pd.bdate_range("2000-01-03", periods=days, name="Date")
    names = ["C", "T", "V", *(f"A{k}" for k in range(tickers - 3))]
    path = Path(folder) / "closes.csv"
    pd.DataFrame(closes.round(2), dates, names).to_csv(path)
    return Case(
        f"read_panel, {tickers} tickers by {days:,} days",
        "read_csv with dates",
        lambda: bns.read_panel(path),
        lambda: pd.read_csv(path, parse_dates=["Date"]),
        5,
    )


def all_cases(largest, folder, panel_file):
    """With ``largest`` below a million, the other workloads shrink in proportion."""
    share = min(largest / 10**6, 1)
    yield against_gjr("Explicit fit", 1259, 1 / 10)
    yield against_gjr("Optimal fit", 1259, 0.5, method="optimal")
    yield against_gjr("The same with model errors", 1259, 0.5, method="optimal", cov_type="model")
    yield against_gjr("Trigonometric fit", 2500, 3, method="trigonometric")
    yield against_gjr(
        "The same with model errors", 2500, 3, method="trigonometric", cov_type="model"
    )
    yield forecasting_model(2500, 0.7)
    yield forecasting_estimates(2500, 0.7)
    sizes = [10**power for power in range(3, 8) if 10**power <= largest]
    for nobs in sizes:
        yield against_ols("Explicit fit", nobs, 1 / 3 if nobs == 10**6 else None)
    for nobs in sizes[1:4]:
        yield long_forecasting_model(nobs)
    yield value_at_risk(5000)
    yield smile(100)
    for build, size in (
        (density, 1000),
        (simulation, 10**6),
        (monte_carlo, 1000),
        (rolling, 4000),
        (panel, 3000),
        (functools.partial(reading, folder=folder), 10**6),
    ):
        yield build(max(int(size * share), 2))
    yield wide_reader(max(int(5000 * share), 20), folder)
    assets = max(int(255 * share), 1)
    yield whole_market(assets, panel_file)
    yield whole_market(assets, panel_file, forecasts=True)
    few = max(int(30 * share), 2)
    yield against_its_fits("Ten-day risk for each", few, panel_file, lambda f: f.forecast([10]), 2)
    yield against_its_fits("Saving the fits", few, panel_file, lambda f: f.save(io.BytesIO()), 1)
    if largest >= 10**7:
        for size in (50, 500):
            yield against_its_fits(
                "Ten-day risk of a portfolio", size, panel_file, ten_day_risk, None
            )
        yield second_book(250, panel_file)
        yield against_its_fits("Ten-day backtest of a book", 25, panel_file, ten_day_backtest, 20)
        if importlib.util.find_spec("pymgarch"):
            yield against_dcc(few, panel_file)
        yield whole_market(10 * assets, panel_file)
