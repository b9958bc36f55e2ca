"""Foreign positions and cash, against the same book in converted prices."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import MultiFactorBNSModel, fit_many

from ..cli.test_main import run
from .world import world

WORLD = {name: frame.iloc[-800:] for name, frame in world(1, {"us": 1, "jp": 1}).items()}
YEN = WORLD["USDJPY"]
EURO = 1.1 * (world(2, {})["USDJPY"].iloc[-800:] / 110)
STOCKS = {"IBM": WORLD["us0"], "7203.T": 40 * WORLD["jp0"]}
HELD = {"IBM": 1e5, "7203.T": 2e5}
IN_YEN = {"currency": "USD", "currencies": {"7203.T": "JPY"}}


def fitted(rates):
    return fit_many(STOCKS | rates, volume=False, model=MultiFactorBNSModel)


def last(frame):
    return frame["close"].iloc[-1]


def file(*lines):
    return io.StringIO("\n".join(lines))


@pytest.fixture(scope="module")
def fits():
    return fitted(
        {"USDJPY": YEN, "EUR/USD": EURO, "GBPUSD=X": 1.3 * EURO**0.5, "SHEL.L": 50 * WORLD["us0"]}
    )


@pytest.mark.parametrize(
    "rates",
    [
        {"USDJPY": YEN},
        {"JPYUSD=X": 1 / YEN},
        {"JPY=X": YEN},
        {"EUR/USD": EURO, "eurjpy": EURO * YEN},
    ],
    ids=lambda rates: "+".join(rates),
)
def test_any_quote_or_cross_gives_the_gains_and_the_risk_of_converted_prices(rates):
    converted = fitted({"7203.T": (STOCKS["7203.T"] / YEN).dropna()}).portfolio(HELD)
    portfolio = fitted(rates).portfolio(HELD, **IN_YEN)
    ours, theirs = (own.backtest(500, 300).forecasts for own in (portfolio, converted))
    # On a Japanese holiday the rate moves, and a converted price does not.
    is_open = ours.index.isin(STOCKS["7203.T"].index)
    both = ours.index[1:][is_open[1:] & is_open[:-1]].intersection(theirs.index)
    assert len(both) > 250
    assert_allclose(ours["returns"][both], theirs["returns"][both], atol=1e-6)
    assert ours["variance"].mean() == pytest.approx(theirs["variance"].mean(), rel=0.15)
    without = fitted(rates).portfolio(HELD).backtest(500, 300).forecasts
    assert without["variance"].mean() < 0.87 * ours["variance"].mean()


def test_contributions_have_a_row_for_each_currency_and_add_up(fits):
    portfolio = fits.portfolio(HELD | {"EUR": 5e4, "USD": 7e3}, **IN_YEN)
    assert portfolio.positions.to_dict() == HELD | {"EUR": 5e4}
    parts = portfolio.contributions(3)
    assert list(parts.index) == ["IBM", "7203.T", "EUR", "JPY"]
    assert_allclose(parts.sum(), portfolio.risk_table([3]).iloc[0])
    weights = pd.Series(HELD | {"USDJPY": -2e5, "EUR/USD": 5e4})
    risks = fits.covariance(3).loc[weights.index, weights.index] @ weights * weights
    assert_allclose(parts["volatility"], risks.iloc[[0, 1, 3, 2]] / np.sqrt(risks.sum()))
    text = " ".join(str(portfolio.summary(1)).split())
    assert "All figures are in USD" in text
    assert "USD 107,000 EUR 50,000" in text
    assert "EUR rate and cash 50,000" in text
    assert "JPY 200,000" in text
    assert "Cash: 7,000 USD" in text


def test_foreign_cash_alone_has_the_risk_of_its_rate(fits):
    cash = fits.portfolio({"EUR": 1e5}, currency="USD").risk_table(2)
    assert_allclose(cash, fits.portfolio({"EUR/USD": 1e5}).risk_table(2))


def test_shares_and_a_files_amounts_are_converted_at_the_last_rates(fits):
    pound = 1.3 * last(EURO) ** 0.5
    shares = file("ticker,shares,currency", "7203.T,100,JPY", "SHEL.L,10,GBp", "IBM,1,USD")
    assert fits.portfolio(shares, currency="USD").positions.to_dict() == pytest.approx(
        {
            "7203.T": 100 * last(STOCKS["7203.T"]) / last(YEN),
            "SHEL.L": 10 * 50 * last(WORLD["us0"]) / 100 * pound,
            "IBM": last(STOCKS["IBM"]),
        }
    )
    amounts = file("ticker,amount,currency", "7203.T,1000000,JPY", "IBM,500,USD", "JPY,2000,JPY")
    euro = last(EURO)
    assert fits.portfolio(amounts, currency="EUR").positions.to_dict() == pytest.approx(
        {"7203.T": 1e6 / last(YEN) / euro, "IBM": 500 / euro, "JPY": 2000 / last(YEN) / euro}
    )


def test_shares_show_that_a_column_of_currencies_is_not_that_of_the_values(fits):
    value = round(100 * last(STOCKS["7203.T"]) / last(YEN), 2)
    rows = file("ticker,shares,market value,currency", f"7203.T,100,{value},JPY")
    with pytest.warns(ValueWarning, match="values of '7203.T' are in USD"):
        portfolio = fits.portfolio(rows, currency="USD")
    assert portfolio.positions.item() == value
    assert "JPY" in portfolio.contributions().index


POUND = 1.3 * last(EURO) ** 0.5
IN_POUNDS = round(1000 * 50 * last(WORLD["us0"]) / 100, 2)  # a thousand shares of SHEL.L
IN_DOLLARS = round(IN_POUNDS * POUND, 2)
IN_PENCE = {"currency": "USD", "currencies": {"SHEL.L": "GBp"}}


@pytest.mark.parametrize(
    ("header", "cells", "unit"),
    [("value,currency", f"{IN_DOLLARS},GBP", "USD"), ("value", IN_POUNDS, "GBP")],
)
def test_shares_tell_pounds_from_dollars(fits, header, cells, unit):
    with pytest.warns(ValueWarning, match=f"values of 'SHEL.L' are in {unit}"):
        found = fits.portfolio(file(f"ticker,shares,{header}", f"SHEL.L,1000,{cells}"), **IN_PENCE)
    assert found.positions.item() == pytest.approx(IN_DOLLARS)


def test_a_move_since_the_export_does_not_change_the_currency_of_its_values(fits):
    def positions(*moves):
        rows = [f"SHEL.L,1000,{IN_POUNDS * move:.2f},GBP" for move in moves]
        return fits.portfolio(file("ticker,shares,value,currency", *rows), **IN_PENCE).positions

    assert positions(1.04).item() == pytest.approx(1.04 * IN_DOLLARS)
    # One row is off by just the exchange rate, but the others show what the column means.
    assert positions(1, 1.01, POUND).item() == pytest.approx((2.01 + POUND) * IN_DOLLARS)
    with pytest.warns(ValueWarning, match="taken to be in GBP, .* fit USD better"):
        assert positions(1.04 * POUND).item() == pytest.approx(1.04 * POUND * IN_DOLLARS)


@pytest.mark.parametrize(
    "rows",
    [
        ("ticker,Value (£)", f"SHEL.L,{IN_POUNDS}"),
        ("ticker,Value ($),currency", f"SHEL.L,{IN_DOLLARS},GBP"),
        ("ticker,value,currency", f"SHEL.L,${IN_DOLLARS},GBP"),
        ("ticker,value,currency", f"SHEL.L,€{IN_DOLLARS / last(EURO):.2f},GBP"),
    ],
    ids=lambda rows: " ".join(rows),
)
def test_a_sign_gives_the_currency_of_a_value_and_a_column_that_of_the_risk(fits, rows):
    portfolio = fits.portfolio(file(*rows), currency="USD")
    assert portfolio.positions.item() == pytest.approx(IN_DOLLARS, abs=0.02)
    assert list(portfolio.contributions().index) == ["SHEL.L", "GBP"]


IBM = round(last(STOCKS["IBM"]), 4)
BY_EURO = 1 / last(EURO)  # what a dollar is worth


@pytest.mark.filterwarnings("ignore:Their shares show", "ignore:'Cash' names no currency")
@pytest.mark.parametrize(
    "rows",
    [
        (
            "Base Currency,Ticker,Shares,Local Currency,Local Market Value,Base Market Value",
            f"EUR,IBM,100,USD,{100 * IBM},{100 * IBM * BY_EURO:.4f}",
            f"EUR,Cash,,USD,500,{500 * BY_EURO:.4f}",
        ),
        ("Account Currency,Ticker,Shares,Currency", "EUR,IBM,100,USD", "EUR,USD,500,USD"),
        ("Fund Currency,Ticker,Shares,Currency", "EUR,IBM,100,USD", "EUR,USD,500,USD"),
        ("Account Currency,Ticker,Shares", "USD,IBM,100", "USD,Cash,500"),
        (
            "Ticker,Market Value,Local Currency,Base Market Value",
            f"IBM,{100 * IBM},USD,{100 * IBM * BY_EURO:.4f}",
            f"Cash,500,USD,{500 * BY_EURO:.4f}",
        ),
        ("Ticker,Shares,Fund Currency", "IBM,100,USD", "USD,500,USD"),
        ("Ticker,Shares,Price", f"IBM,100,${IBM}", "USD,500,"),
        ("Ticker,Shares,Price (USD),Value", f"IBM,100,{IBM},{100 * IBM}", "Cash,,,$500"),
        (
            "Ticker,Name,Shares,Price,Value",
            f"IBM,IBM,100,${IBM},€{100 * IBM * BY_EURO:.4f}",
            f",US DOLLAR,500,,€{500 * BY_EURO:.4f}",
        ),
        (
            "Ticker,Shares,Currency,Value",
            f"IBM,100,USD,{100 * IBM * BY_EURO:.4f}",
            f"Cash,,USD,{500 * BY_EURO:.4f}",
        ),
    ],
    ids=lambda rows: rows[0],
)
def test_dollars_of_stock_and_cash_in_a_euro_account(fits, rows):
    portfolio = fits.portfolio(file(*rows), currency="EUR")
    expected = {"IBM": 100 * IBM * BY_EURO, "USD": 500 * BY_EURO}
    assert portfolio.positions.to_dict() == pytest.approx(expected, rel=1e-5)
    by_hand = fits.portfolio(expected, currency="EUR", currencies={"IBM": "USD"})
    assert_allclose(portfolio.risk_table(), by_hand.risk_table(), rtol=1e-4)


def test_what_shares_show_of_a_column_holds_for_its_rows_without_shares(fits):
    rows = file("Ticker,Shares,Value", f"IBM,100,{100 * IBM}", "7203.T,,80000", "Cash EUR,,70")
    with pytest.warns(ValueWarning, match="values of 'IBM' are in USD"):
        portfolio = fits.portfolio(rows, currency="GBP", currencies={"IBM": "USD", "7203.T": "JPY"})
    in_dollars = {"IBM": 100 * IBM, "7203.T": 80000 / last(YEN), "EUR": 70 * last(EURO)}
    assert (portfolio.positions * POUND).to_dict() == pytest.approx(in_dollars)


def test_the_sign_of_a_price_holds_for_a_stock_that_has_moved_since(fits):
    rows = file("Ticker,Shares,Price", f"IBM,1,${IBM}", f"IBM,1,${IBM}", f"IBM,1,${0.7 * IBM}")
    assert fits.portfolio(rows, currency="EUR").positions.item() == pytest.approx(3 * IBM * BY_EURO)


def test_a_value_that_may_be_in_its_own_currency_is_warned_of(fits):
    text = "Ticker,Market Value,Trading Currency\nIBM,100,USD"
    with pytest.warns(ValueWarning, match="values of 'IBM' were taken to be in EUR"):
        fits.portfolio(file(text), currency="EUR")
    portfolio = fits.portfolio(file(text), currency="EUR", columns={"currency": "Trading Currency"})
    assert portfolio.positions.item() == pytest.approx(100 * BY_EURO)


def test_shares_check_a_london_value_though_the_file_calls_its_pence_pounds(fits):
    rows = file(
        "Base Currency,Ticker,Shares,Value,Local Currency", f"USD,SHEL.L,1000,{IN_POUNDS},GBP"
    )
    with pytest.warns(ValueWarning, match="values of 'SHEL.L' are in GBP"):
        assert fits.portfolio(rows, currency="USD").positions.item() == pytest.approx(IN_DOLLARS)


def test_shares_settle_an_unlabelled_value_even_near_parity():
    fits = fitted({"EURUSD": 1.035 * EURO / last(EURO)})
    rows = file("Ticker,Shares,Value,Local Currency", f"IBM,100,{100 * IBM},USD")
    with pytest.warns(ValueWarning, match="values of 'IBM' are in USD"):
        found = fits.portfolio(rows, currency="EUR").positions.item()
    assert found == pytest.approx(100 * IBM / 1.035)


def test_pounds_beside_prices_in_pence_need_no_warning(fits):
    pence = 50 * last(WORLD["us0"])
    fits.portfolio(file("Ticker,Shares,Price (GBX),Value (£)", f"SHEL.L,1000,{pence},{IN_POUNDS}"))
    rows = file("Ticker,Shares,Value,Currency", f"SHEL.L,1000,{IN_POUNDS},GBP")
    assert fits.portfolio(rows, currency="USD").positions.item() == pytest.approx(IN_DOLLARS)


def test_a_named_column_of_values_still_has_its_currency_checked(fits):
    def positions(**columns):
        rows = file("ticker,shares,currency,value", f"SHEL.L,1000,GBX,{IN_POUNDS}")
        return fits.portfolio(rows, currency="GBP", columns=columns).positions.item()

    with pytest.warns(ValueWarning, match="values of 'SHEL.L' are in GBP"):
        assert positions(amount="value") == IN_POUNDS
    with pytest.warns(ValueWarning, match="taken to be in hundredths"):
        assert positions(amount="value", currency="currency") == pytest.approx(IN_POUNDS / 100)


def test_only_the_gain_of_a_foreign_future_bears_the_currencys_risk(fits):
    rows = file("ticker,asset class,quantity,multiplier,currency", "7203.T,Futures,4,100,JPY")
    future = fits.portfolio(rows, currency="USD")
    notional = 400 * last(STOCKS["7203.T"]) / last(YEN)
    gains = future.backtest(500, 300).forecasts["returns"]
    stock = STOCKS["7203.T"]["close"]
    days = stock.index.intersection(YEN.index)
    expected = notional * stock.pct_change() * (YEN["close"].shift() / YEN["close"])
    follows = days[1:][np.diff(YEN.index.get_indexer(days)) == 1].intersection(gains.index)
    assert len(follows) > 200
    assert_allclose(gains[follows], expected[follows], atol=1e-6)
    exposures = re.findall(
        r"^(?:USD|JPY) +([\d,.]+) *(?:-?[\d,.]+ +USDJPY)?$", str(future.summary(1)), re.M
    )
    assert list(map(float, exposures)) == [0, 0]


def test_units_of_a_foreign_money_fund_count_at_their_price_and_a_currency_does_not(fits):
    header = "ticker,asset class,quantity,price,currency"
    for row, euros in (("XEON,Money Market,10,135,EUR", 1350), ("EUR,Money Market,10,1.1,EUR", 10)):
        found = fits.portfolio(file(header, row), currency="USD").positions
        assert found.to_dict() == pytest.approx({"EUR": euros * last(EURO)})


def test_shares_that_are_not_covered_are_shown_in_their_own_unit_or_as_unknown(fits):
    def not_covered(**options):
        rows = file("ticker,shares,value", "IBM,1,", "SHEL.L,1000,", "BILL,,70")
        portfolio = fits.portfolio(rows, exclude=["SHEL.L", "BILL"], **options)
        return " ".join(str(portfolio.summary(1)).split())

    assert re.search(
        rf"Not covered: {100 * IN_POUNDS // 1000:,.0f},[\d.]+ GBX \+ 70[.0]* USD",
        not_covered(**IN_PENCE),
    )
    assert "SHEL.L unknown" in not_covered(currency="USD")


def test_shares_have_no_price_after_an_update_with_returns():
    closes = pd.DataFrame({"IBM": STOCKS["IBM"]["close"], "B": WORLD["us0"]["close"] ** 2})
    fits = fit_many(closes[:-20], volume=False, model=MultiFactorBNSModel)
    fits = fits.update(closes.pct_change()[-25:], values="returns")
    assert_allclose(fits["IBM"].model.endog, np.log(closes["IBM"]).diff()[1:], atol=1e-12)
    with pytest.raises(ValueError, match="'IBM' was fitted to returns, or updated with them"):
        fits.portfolio(file("ticker,shares", "IBM,10"))


def test_an_update_that_turns_pence_into_pounds_says_so():
    pence = 50 * WORLD["us0"][["close"]]
    res = MultiFactorBNSModel.from_prices(pence[:-3], volume=False).fit()
    with pytest.warns(ValueWarning, match="by 0.01, as in a change between pence and pounds"):
        res.update(pence[-8:] / 100)


def test_a_foreign_value_that_no_currency_explains_is_named(fits):
    value = round(500 * last(STOCKS["7203.T"]), 2)
    rows = file("ticker,shares,market value,currency", f"7203.T,100,{value},JPY")
    with pytest.warns(ValueWarning, match="'7203.T' are far from their shares"):
        portfolio = fits.portfolio(rows, currency="USD")
    assert portfolio.positions.item() == pytest.approx(value / last(YEN))


def test_currencies_are_never_mixed_in_silence(fits):
    with pytest.raises(ValueError, match="several currencies: 'JPY', 'USD'. Pass currency="):
        fits.portfolio(file("ticker,amount,currency", "7203.T,1,JPY", "IBM,1,USD"))
    with pytest.warns(ValueWarning, match="listings seem to be in several currencies"):
        fits.portfolio(file("ticker,shares", "7203.T,1", "IBM,1"))
    with pytest.warns(ValueWarning, match=r"taken to be in USD.*currencies=\{'7203.T': 'JPY'\}"):
        fits.portfolio(HELD, currency="USD")
    with pytest.warns(ValueWarning, match="'GBp' for pence"):
        fits.portfolio(file("ticker,shares,currency", "SHEL.L,10,GBP"), currency="USD")
    with pytest.warns(ValueWarning, match=r"taken to be in EUR.*currencies=\{'7203.T': 'JPY'\}"):
        fits.portfolio(file("ticker,Value in EUR", "7203.T,100"), currency="USD")
    fits.portfolio(HELD, currency="USD", currencies={"7203.T": "USD"})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (("ticker,shares,currency", "SHEL.L,10,GBP"), "'GBp' for pence"),
        (("ticker,shares,value", "SHEL.L,10,", "IBM,,500"), "'GBp' for pence"),
        (("ticker,shares,currency", "7203.T,10,USD"), "listings seem to be in several currencies"),
    ],
)
def test_closes_that_may_be_in_another_unit_than_the_file_are_warned_of(fits, rows, message):
    with pytest.warns(ValueWarning, match=message):
        fits.portfolio(file(*rows))


def test_a_book_in_the_unit_of_its_closes_needs_no_warning(fits):
    fits.portfolio(file("ticker,shares", "SHEL.L,10"))
    fits.portfolio(file("ticker,shares,currency", "SHEL.L,10,GBp"))
    fits.portfolio({"7203.T": 1e5, "JPY": 5e3})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"currency": "CHF", "currencies": {"7203.T": "JPY"}},
            "no exchange rate between JPY and CHF",
        ),
        ({"currencies": {"7203.T": "JPY"}}, "needs currency="),
        ({"currency": "dollars"}, "currency must name a currency by its code"),
        ({"currency": "GBp"}, "a whole currency, such as 'GBP'"),
        ({"currency": "USD", "currencies": {"7230.T": "JPY"}}, "'7230.T', which the panel has not"),
    ],
)
def test_mistakes(fits, options, message):
    with pytest.raises(ValueError, match=message):
        fits.portfolio(HELD, **options)


@pytest.mark.filterwarnings("ignore:Flawed data")
def test_a_stale_or_unfitted_rate_is_an_error_that_names_it():
    with pytest.raises(ValueError, match="'USDJPY' end on .* stale"):
        fitted({"USDJPY": YEN.iloc[:-3]}).portfolio(HELD, **IN_YEN)
    with pytest.raises(ValueError, match="'EUR/USD' end on .* stale"):  # it only converts a value
        fitted({"EUR/USD": EURO.iloc[:-3]}).portfolio(
            file("ticker,Value in EUR,currency", "IBM,100,USD"), currency="USD"
        )
    with pytest.raises(ValueError, match="USDJPY has no fit: Too few"):
        fitted({"USDJPY": YEN.iloc[-5:]}).portfolio(HELD, **IN_YEN)


def test_the_command_reports_in_the_currency(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.concat(STOCKS | {"USDJPY": YEN}, names=["ticker"]).to_csv("prices.csv")
    pd.Series(HELD, name="amount").rename_axis("ticker").to_csv("held.csv")
    flags = "prices.csv --factors 2 --no-volume --positions held.csv --currency USD"
    assert "--currencies 7203.T=JPY" in run(capsys, flags)[2]
    assert run(capsys, f"{flags} --currencies 7203.T=JPY --report r.html --output r.csv")[0] == 0
    table = pd.read_csv("r.csv").query("horizon == 1").set_index("ticker")
    expected = fitted({"USDJPY": YEN}).portfolio(HELD, **IN_YEN).contributions()["value_at_risk"]
    assert_allclose(table["value_at_risk"], [expected.sum(), *expected], rtol=1e-6)
    assert (table.at["TOTAL", "amount"], set(table["currency"])) == (3e5, {"USD"})
    page = (tmp_path / "r.html").read_text()
    assert "Portfolio risk in USD" in page
    assert "Exposure in USD" in page
    assert f"losing more than {expected.sum():,.0f} USD." in page
