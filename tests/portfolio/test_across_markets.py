"""Real books across markets, calendars and currencies."""

import numpy as np
import pandas as pd
import pytest

from bns_statsmodels import MultiFactorBNSModel, fit_many

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore")]


@pytest.fixture(scope="module")
def groups(market):
    table = pd.concat([pd.read_parquet(market / f"{name}.parquet") for name in ("panel", "world")])
    return {
        group: {
            ticker: rows.drop(columns=["ticker", "group"]).set_index("date")
            for ticker, rows in assets.groupby("ticker", sort=False)
        }
        for group, assets in table.groupby("group")
    }


def whole(assets, start, end, first, count):
    """So many of the assets that have nearly every day between two dates."""
    frames = {name: frame.loc[start:end] for name, frame in assets.items()}
    usual = np.median([len(frame) for frame in frames.values() if len(frame)])
    return dict([item for item in frames.items() if len(item[1]) > 0.95 * usual][first:][:count])


def fitted(prices):
    return fit_many(prices, model=MultiFactorBNSModel)


@pytest.mark.slow
@pytest.mark.parametrize("end", ["2017-12-18", "2018-06-11", "2019-07-15"])
def test_a_dozen_coins_do_not_move_the_risk_of_stocks(groups, end):
    stocks = whole(groups["liquid"], "2014-09-17", end, 0, 10)
    coins = {name: frame.loc[:end] for name, frame in groups["crypto"].items()}
    coins = dict(sorted(coins.items(), key=lambda item: -len(item[1]))[:12])
    beside, alone = (
        fitted(prices).portfolio(dict.fromkeys(stocks, 1e5)).risk_table([1, 10])
        for prices in (stocks | coins, stocks)
    )
    assert (abs(beside / alone - 1) < 0.05).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("first", [12, 24])
def test_a_book_in_dollars_of_three_markets_passes_its_figure_as_often_as_it_should(
    groups, market, first
):
    rates = pd.read_csv(market / "ecb_rates.csv", index_col=0, parse_dates=True)
    currencies = {"liquid": "USD", "uk": "GBp", "korea": "KRW"}
    stocks = {group: whole(groups[group], "2015", "2022-06", first, 12) for group in currencies}
    prices = {name: frame for assets in stocks.values() for name, frame in assets.items()}
    held = dict.fromkeys(prices, 1e5)
    for name in ("EURUSD", "EURGBP", "EURKRW"):
        prices[name] = rates.loc["2015":"2022-06", [name]].set_axis(["close"], axis=1)
    quoted = {name: code for group, code in currencies.items() for name in stocks[group]}
    portfolio = fitted(prices).portfolio(held, as_of="2015", currency="USD", currencies=quoted)
    rate = portfolio.backtest(750, 250).coverage()["rate"].item()
    print(first, len(held), rate)
    assert 0.007 <= rate <= 0.014
