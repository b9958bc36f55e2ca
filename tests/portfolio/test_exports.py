"""Tables of positions laid out as brokers, funds and filings lay them out. All are made up."""

# ruff: noqa: E501

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import fit_many
from bns_statsmodels._facade import core_of
from bns_statsmodels.cli.main import main

from .test_covariances import ASSETS

CLOSES = {
    "OAK": 25.0,
    "FIR-B": 80.0,
    "YEW.NS": 10.0,
    "ASH.L": 450.0,
    "CASH": 45.0,
    "T": 17.0,
    "Total": 60.0,
    "ELM.TO": 30.0,
    "ELM.PA": 31.0,
}
HELD = {"OAK": 5000.0, "FIR-B": 2400.0}


def ending_at(close):
    frame = ASSETS["A"][:300]
    return frame.assign(close=frame["close"] / frame["close"].iloc[-1] * close)


@pytest.fixture(scope="module")
def fits():
    return fit_many({name: ending_at(close) for name, close in CLOSES.items()})


def holdings(fits, text, **options):
    source = io.StringIO(text.lstrip("\n")) if isinstance(text, str) else text
    return core_of(fits.portfolio(source, **options)).holdings


# Each has HELD, and this much cash.
EXPORTS = {
    "accounts, each with its cash and total": (
        """
"Positions for All-Accounts as of 09:12 PM ET, 06/28/2024"

Joint ...111
"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)","Mkt Val (Market Value)","Day Chng $ (Day Change $)","Reinvest?","Asset Type",
"OAK","OAK TOTAL RETURN CO","150","25.00","1.2%","$3,750.00","-$4.00","No","Equity",
"Cash & Cash Investments","--","--","--","--","$100.00","$0.00","--","Cash and Money Market",
"Account Total","","--","--","--","$3,850.00","-$4.00","--","--",


Roth ...222
"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)","Mkt Val (Market Value)","Day Chng $ (Day Change $)","Reinvest?","Asset Type",
"OAK","OAK TOTAL RETURN CO","50","25.00","1.2%","$1,250.00","N/A","No","Equity",
"FIR/B","FIR INC CLASS B","30","80.00","0%","$2,400.00","$0.00","Yes","Equity",
"SNAXX","PRIME ADVANTAGE","40","1.00","0%","$40.00","$0.00","Yes","Cash and Money Market",
"Account Total","","--","--","--","$3,690.00","$0.00","--","--",
""",
        140,
    ),
    "a core position, and notes": (
        """
Account Number,Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,Today's Gain/Loss Dollar,Cost Basis Total,Type
X1,Mine,CORE**,FDIC-INSURED DEPOSIT SWEEP,,,,$30.00,,,Cash,
X1,Mine,FCASH**,HELD IN FCASH,,,,$20.00,,,Cash,
X1,Mine,OAK,OAK CO,200,$25.00,+$0.10,$5000.00,+$20.00,$4000.00,Cash,
X1,Mine,FIRB,FIR INC,30,$80.00,-$1.00,$2400.00,-$30.00,--,Cash,
X1,Mine,Pending activity,,,,,-$10.00,,,,

"The figures here are for information, and may be late."

"Date downloaded 06/28/2024 5:01 PM ET"
""",
        40,
    ),
    "pending money under another column": (
        """
Account Number,Symbol,Description,Quantity,Last Price,Last Price Change,Current Value
X1,OAK,OAK CO,200,$25.00,+$0.10,$5000.00
X1,FIRB,FIR INC,30,$80.00,-$1.00,$2400.00
X1,Pending Activity,,,,$12.00,
""",
        0,
    ),
    "trades and a pension's table below": (
        """
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
1,OAK CO,OAK,200,25,5000,
1,FEDERAL MONEY MARKET FUND,VMFXX,7.5,1,7.5,

2,FIR INC CL B,FIR B,30,80,2400,



Account Number,Trade Date,Settlement Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Net Amount,
1,2024-05-01,2024-05-03,Sell,TELCO,T,-5,17,85,



Plan Number,Plan Name,Fund Name,Shares,Price,Total Value,



Account Number,Trade Date,Run Date,Transaction Activity,Investment Name,Share Price,Transaction Shares,Dollar Amount,
""",
        7.5,
    ),
    "a summary, filters and lots": (
        """
Account Summary
Account,Net Account Value,Total Gain $,Cash Purchasing Power
"Main -1",7450.00,10.00,50.00


View Summary - All Positions
Filters applied:
Symbol,Security type(s),Sort by,Sort order,
,All,Symbol,Asc,

Symbol,Last Price $,Change $,Quantity,Price Paid $,Total Gain %,Value $
OAK,25.00,0.1,200.0000,20.00,25.0,5000.0000
  01/09/2023,25.00,0.1,120.0000,20.00,25.0,3000.0000
  02/09/2023,25.00,0.1,80.0000,20.00,25.0,2000.0000
FIR.B,80.00,0.1,30.0000,20.00,25.0,2400.0000
CASH,,,,,,50.00,
TOTAL,,,,4600.00,1.0,7450.00,


Generated at Jun 28 2024 05:00 PM ET
""",
        50,
    ),
    "a statement of tagged sections": (
        """
Statement,Header,Field Name,Field Value
Statement,Data,Period,"June 28, 2024"
Net Asset Value,Header,Asset Class,Prior Total,Current Long,Current Short,Current Total,Change
Net Asset Value,Data,Cash ,1,2,0,2,1
Mark-to-Market Performance Summary,Header,Asset Category,Symbol,Prior Quantity,Current Quantity,Prior Price,Current Price,Mark-to-Market P/L Position
Mark-to-Market Performance Summary,Data,Stocks,T,10,0,17,--,4
Mark-to-Market Performance Summary,Data,Stocks,OAK,0,230,--,25,4
Long Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Open,Quantity,Mult,Cost Price,Close Price,Value,Code
Long Open Positions,Data,Summary,Stocks,USD,OAK,-,230,1,20,25,5750,
Long Open Positions,Data,Lot,Stocks,USD,OAK,"2024-01-02, 10:00:00",230,,20,25,5750,ST
Long Open Positions,Data,Summary,Stocks,USD,FIR B,-,30,1,70,80,2400,
Long Open Positions,Total,,Stocks,USD,,,,,,,8150,
Long Open Positions,Total,,Stocks,EUR,,,,,,,7600,
Short Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Open,Quantity,Mult,Cost Price,Close Price,Value,Code
Short Open Positions,Data,Summary,Stocks,USD,OAK,-,-30,1,20,25,-750,
Transfers,Header,Asset Category,Currency,Symbol,Date,Type,Direction,Xfer Company,Qty,Market Value
Transfers,Data,Stocks,USD,OAK,2024-01-02,ACATS,In,--,230,4600
Financial Instrument Information,Header,Asset Category,Symbol,Description,Conid,Multiplier
Financial Instrument Information,Data,Stocks,T,TELCO,123,1
Codes,Header,Code,Meaning
Codes,Data,ST,Short Term
""",
        0,
    ),
    "a fund's holdings": (
        """
Grove Fund
Fund Holdings as of,"Jun 28, 2024"
Shares Outstanding,"1,000.00"
Stock,"-"
\xa0
Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Shares,Price,Location,Currency,FX Rate,Market Currency,Accrual Date
"OAK","OAK CO","Materials","Equity","5,000.00","66.00","5,000.00","200.00","25.00","United States","USD","1.00","USD","-"
"FIRB","FIR CLASS B","Materials","Equity","2,400.00","32.00","2,400.00","30.00","80.00","United States","USD","1.00","USD","-"
"XTSLA","BLK CSH FND TREASURY SL AGENCY","Cash and/or Derivatives","Money Market","100.00","1.30","100.00","100.00","1.00","United States","USD","1.00","USD","-"
"EUR","EUR CASH","Cash and/or Derivatives","Cash","11.00","0.10","11.00","10.00","110.00","European Union","USD","0.91","EUR","-"
"SGAFT","CASH COLLATERAL USD SGAFT","Cash and/or Derivatives","Cash Collateral and Margins","9.00","0.10","9.00","9.00","100.00","United States","USD","1.00","USD","-"
\xa0
"Holdings may change.
This notice, which is long, goes on for 2 lines."
""",
        120,
    ),
    "shares under titles": (
        """
Fund Name:,Grove Trust
Ticker Symbol:,T
Holdings:,As of 28-Jun-2024

Name,Ticker,Identifier,SEDOL,Weight,Sector,Shares Held,Local Currency
OAK CO,OAK,000000AA1,2000001,66.1,-,200.000,USD
FIR INC CL B,FIR.B,000000BB1,B000001,32.2,-,30.000,USD
SSI US GOV MONEY MARKET CLASS,-,000000CC1,-,1.0,-,70.000,USD
US DOLLAR,-,999USDZ92,-,0.7,-,50.000,USD

Past performance says little of the future.
""",
        120,
    ),
    "a fund's own ticker, and Bloomberg's": (
        """
Fund Ticker,Security Identifier,Holding Ticker,Shares/Par Value,MarketValue,Weight,Name,Date
T,000000AA1,OAK UW,200,"5,000.00",66.0,Oak Co,06/28/2024
T,000000BB1,FIR/B ,30,"2,400.00",32.0,Fir Inc,06/28/2024
T,CASHUSD00,-CASH-,"15","15.00",0.2,Cash,06/28/2024
T,000000CC1,AGPXX,5,5.00,0.1,Government & Agency Portfolio,06/28/2024
""",
        20,
    ),
    "values in the account's currency": (
        """
Produkt,Symbol/ISIN,Anzahl,Schlußkurs,Wert,Wert in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR 12.50,"12,50"
OAK CO,OAK,200,"27,00",USD 5400.00,"5000,00"
FIR INC,FIR.B,30,"80,00",EUR 2400.00,"2400,00"
""",
        12.5,
    ),
    "unknown names that multiply out": ("Slice,n,px,cv\nOAK,200,25,5000\nFIR.B,30,80,2400\n", 0),
    "lots under their position's own ticker": (
        "Symbol,Acquired,Quantity\nOAK,,200\nOAK,01/09/2023,150\nOAK,02/09/2023,50\nFIR.B,,30\n",
        0,
    ),
    "lots alone, bought on the same days": (
        """
Date,Symbol,Shares,Value
2024-01-02,OAK,100,2500
2024-01-02,FIR.B,10,800
2024-02-01,OAK,100,2500
2024-02-01,FIR.B,20,1600
""",
        0,
    ),
    "snapshots, newest first": (
        "As of,Ticker,Shares\n2024-06-28,OAK,200\n2024-06-28,FIR.B,30\n2024-05-31,OAK,9\n2024-05-31,FIR.B,1\n",
        0,
    ),
    "snapshots whose day and month could be swapped, and a total": (
        "As of,Ticker,Shares\n6/3/2024,OAK,6\n6/3/2024,FIR.B,3\n6/4/2024,OAK,200\n6/4/2024,FIR.B,30\nTotal,,239\n",
        0,
    ),
    "totals above their positions": (
        "Ticker,Value\nTotal stocks,7400\nOAK,5000\nFIR.B,2400\nCash,5\n",
        5,
    ),
}


def saved_by_a_spreadsheet(text, sep):
    """Every row as wide as the widest, and between semicolons, with decimal commas."""
    rows = list(csv.reader(io.StringIO(text.lstrip("\n"))))
    number = re.compile(r"[-+$]*[\d,]*\d\.\d+%?")
    swap = str.maketrans(".,", ",.") if sep == ";" else {}
    width = max(map(len, rows))
    rows = [[x.translate(swap) if number.fullmatch(x) else x for x in row] for row in rows]
    csv.writer(out := io.StringIO(), delimiter=sep).writerows(
        (x + [""] * width)[:width] for x in rows
    )
    return out.getvalue()


@pytest.mark.filterwarnings("ignore:The positions are held in several currencies")
@pytest.mark.parametrize("name", EXPORTS)
def test_exports_as_they_come_and_as_spreadsheets_save_them(fits, name):
    text, cash = EXPORTS[name]
    for version in (text, *(saved_by_a_spreadsheet(text, sep) for sep in ",;\t")):
        found = holdings(fits, version)
        assert found.amounts.to_dict() == pytest.approx(HELD)
        assert np.nansum([row.amount for row in found.cash]) == pytest.approx(cash)


@pytest.mark.parametrize(
    ("ticker", "name"),
    [("YEW", "YEW.NS"), ("fir b", "FIR-B"), ("NYSE:OAK", "OAK"), ("OAK US Equity", "OAK")],
)
def test_a_ticker_spelled_otherwise(fits, ticker, name):
    assert list(fits.portfolio({ticker: 1}).positions.index) == [name]


@pytest.mark.parametrize("ticker", ["ELM", "T.TO", "FIR", "ASHL"])
def test_a_ticker_that_fits_two_assets_or_another_security_is_not_matched(fits, ticker):
    with pytest.raises(ValueError, match="no fit for the positions"):
        fits.portfolio({"OAK": 1, ticker: 1})


def test_a_name_of_the_panel_is_never_a_total(fits):
    assert holdings(fits, "ticker,amount\nOAK,7\nTotal,7\nT,7\n").amounts.sum() == 21
    with pytest.warns(ValueWarning, match="is an asset of the panel"):
        holdings(fits, "ticker,amount\nOAK,7\nT,7\nTotal,14\n")


def test_cash_is_not_the_bank_but_the_bank_is_not_cash(fits):
    assert "CASH" not in holdings(fits, "ticker,amount\nOAK,5\nCash,7\n").amounts
    assert holdings(fits, "ticker,shares,value\nOAK,1,25\nCASH,2,90\n").amounts["CASH"] == 90
    with pytest.warns(ValueWarning, match="taken for the panel's asset"):
        assert holdings(fits, "ticker,amount\nOAK,5\nCASH,7\n").amounts["CASH"] == 7


@pytest.mark.parametrize(
    "row",
    [
        "COWS,US CASH COWS 100 FUND,10,55,550,Cash",
        "NOK,NOKIA ADR,100,4,400,Cash",
        "PENY,PENNY MINES,100,1.00,100,Cash",
        "912797XX1,US TREASURY BILL,1000,99.1,991,Cash",
        "EURO,EURO TECH HOLDINGS,,,400,Margin",
    ],
)
def test_what_only_sounds_like_cash_is_not_taken_for_it(fits, row):
    with pytest.raises(ValueError, match="no fit for the positions"):
        holdings(fits, f"Symbol,Name,Qty,Price,Value,Type\nOAK,OAK CO,1,25,25,Cash\n{row}\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Issuer,Ticker,Value,Shares\nA,OAK,5,200\nB,FIR.B,2.4,30\n", "in thousands"),
        ("Ticker,Qty,Purchase Price,Amount\nOAK,200,20,4000\nFIR.B,30,70,2100\n", "shares cost"),
        ("Ticker,Qty,Value\nOAK,200,5000\nShort positions\nFIR.B,30,2400\n", "taken as long"),
        (
            "Long\nTicker,Qty,Value\nOAK,200,5000\n\n"
            "Short positions at the close\nTicker,Qty,Value\nFIR.B,30,2400\n",
            "'Short positions at the close' in line 5 .* taken as long",
        ),
        (
            "Ticker,Value,As Of Date\nOAK,5000,2024-06-28\nFIR.B,2400,2024-06-27\n",
            "no position has two, so every row counts",
        ),
        (
            "Ticker,Value,As Of Date\nOAK,5000,2024-06-28\nFIR.B,2400,2024-06-28\n"
            "OAK,1,2024-06-27\nT,2,2024-06-27\n",
            "only those of 2024-06-28",
        ),
        ("Ticker,Value\nOAK,5000\nFIR.B,2400\nNOK,900\n", "'NOK' was taken for riskless cash"),
        (
            "Account,As of,Ticker,Value\nIRA,2024-06-27,OAK,4000\nIRA,2024-06-27,FIR.B,2000\n"
            "Joint,2024-06-28,OAK,1000\nJoint,2024-06-28,FIR.B,400\n",
            "no position has two, so every row counts",
        ),
        (
            "Ticker,Long Qty,Short Qty,Value\nOAK,200,0,5000\nFIR.B,0,30,2400\n",
            "'FIR.B' have a figure in 'Short Qty'",
        ),
        ("Ticker,Asset Class,Value\nOAK,Stock,5000\nFIR.B,CFD,2400\n", "may not be its notional"),
        ("Ticker,Class,Value\nOAK,L,5000\nFIR.B,S,2400\n", "not taken to mark short positions"),
        ("Ticker,Amount,Exposure\nOAK,1,5000\nFIR.B,-1,2400\n", "taken from 'Exposure'"),
        ("Ticker,Amount,Price per share\nOAK,200,25\nFIR.B,30,80\n", "taken as shares"),
        ("Ticker,Qty,Price,Value\nOAK,100,50,5000\nFIR.B,30,80,2400\n", "disagree with the prices"),
        (
            "Date,Ticker,Value\n2024-06-27,OAK,1\n2024-06-27,FIR.B,2\n"
            "2024-06-28,OAK,5000\n2024-06-28,FIR.B,2400\n",
            "only those of 2024-06-28",
        ),
        (
            "As of 2024-06-28\nTicker,Value\nOAK,5000\nFIR.B,2400\n\n"
            "As of 2024-05-31\nTicker,Value\nOAK,9\n",
            "Only 2024-06-28",
        ),
        (
            "Grove\nTicker,Value,Weight\nOAK,5000,67.6\nFIR.B,2400,32.4\n\n"
            "Grove\nTicker,Value,Weight\nT,7400,100\n",
            "only that was taken",
        ),
    ],
)
def test_a_correction_or_a_doubt_is_warned_of_and_reported(fits, text, message):
    with pytest.warns(ValueWarning, match=message):
        found = holdings(fits, text)
    assert found.amounts.to_dict() == pytest.approx(HELD)
    assert re.search(message, " ".join(found.warnings))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ticker,Amount,Price\nOAK,200,25\n", "could be money or a number of shares"),
        ("Ticker,Shares,Value\nOAK,200,90\n", "worth 0.45 a share, where the last close is 25"),
        ("Ticker,Shares,Price\nASH.L,200,4.5\n", "has the price 4.5"),
        ("Ticker,Shares,Price,Value\nOAK,2,1.5,300\n", "as an option is"),
        ("Ticker,Shares,Value\nOAK,2,50\nT,3,0\n", "'T' in line 3 has a quantity"),
        ("Ticker,Value\nOAK,1\n\nSymbol,Market Value\nOAK,1\n", "two tables"),
        ("Action,Symbol,Quantity,Amount\nYOU BOUGHT,OAK,200,-5000\n", "list of trades"),
        ("Ticker,Shares,Value,Type\nOAK,5000,4900,PRN\n", "a bond in line 2"),
        ("Ticker,Name,Shares\nOAK,Oak,1\nPINE,,\nT,Telco,1\n", "'PINE' in line 3 has no number"),
    ],
)
def test_what_is_not_certain_is_refused(fits, text, message):
    with pytest.raises(ValueError, match=message):
        holdings(fits, text)


def test_columns_settle_any_doubt(fits):
    text = "Slice,Amount,Price,cv\nOAK,200,25,7\n"
    for columns, amount in (
        ({"amount": "Amount"}, 200),
        ({"shares": 1}, 5000),
        ({"amount": "cv"}, 7),
    ):
        assert holdings(fits, text, columns=columns).amounts["OAK"] == pytest.approx(amount)
    lots = "Date,Ticker,Value\n2024-06-27,OAK,1\n2024-06-28,OAK,2\n"
    assert holdings(fits, lots, columns={"date": None}).amounts["OAK"] == 3
    for columns, message in (({"value": "cv"}, "can name"), ({"amount": "x"}, "no column 'x'")):
        with pytest.raises(ValueError, match=message):
            holdings(fits, text, columns=columns)
    with pytest.raises(ValueError, match="only to a table"):
        fits.portfolio(HELD, columns={"ticker": "Slice"})


MIXED = """Ticker,Name,Asset Class,Market Value,Notional Value,Quantity,Price
OAK,OAK CO,Equity,5000,5000,200,25
OAK,OAK CO,Option,300,,2,1.5
ESU4,INDEX SEP 24,Futures,0,9000,2,90
,"TREASURY BILL, 0% 2024",Fixed Income,991,991,1000,99.1
USD,USD CASH,Cash,150,150,150,100
"""


def test_one_error_lists_all_that_cannot_be_modelled_and_its_advice_works(fits):
    with pytest.raises(ValueError, match="exclude=") as error:
        holdings(fits, MIXED)
    advised = re.findall(r"'([^']*)'", re.search(r"exclude=\[(.*)\]", str(error.value))[1])
    portfolio = fits.portfolio(io.StringIO(MIXED), exclude=advised)
    assert portfolio.positions.to_dict() == {"OAK": 5000}
    assert portfolio.risk_table().equals(fits.portfolio({"OAK": 5000}).risk_table())
    text = portfolio.summary([1]).as_text()
    rows = (r"ESU4 \(INDEX SEP 24\) +9,000", r"OAK option \(OAK CO\) +300")
    for pattern in (r"Not covered:? +10,291", *rows, r"Cash:? +150"):
        assert re.search(pattern, text)
    assert text.count("TREASURY BILL") == 1  # its description is its label
    with pytest.warns(ValueWarning, match="no position in 'GONE'"):
        fits.portfolio(HELD, exclude=["GONE"])


def test_a_future_of_the_panel_counts_by_its_notional_value(fits):
    text = "Ticker,Asset Class,Market Value,Notional Value,Quantity\nOAK,Futures,0,2500,-2\n"
    assert holdings(fits, text).amounts["OAK"] == -2500


def test_currencies_are_recorded_and_not_converted(fits):
    text = "Ticker,Qty,Local value,,Value in EUR\nOAK,200,USD,5000,4600\nCash (CHF),,CHF,9,10\n"
    with pytest.warns(ValueWarning, match="whose risk the figures leave out"):
        found = holdings(fits, text)
    (position,) = found.positions
    (cash,) = found.cash
    assert (position.amount, position.currency, position.quote_currency) == (4600, "EUR", "USD")
    assert (cash.amount, cash.currency, cash.held_in) == (10, "EUR", "CHF")
    with pytest.warns(ValueWarning, match="seem to be in several currencies"):
        found = holdings(fits, "Ticker,Shares\nOAK,1\nELM.PA,1\n")
    assert all(position.from_shares for position in found.positions)


def test_the_command_advises_and_takes_its_own_flags(fits, tmp_path, capsys):
    fits.save(saved := tmp_path / "fits.npz")
    (held := tmp_path / "held.csv").write_text(
        "Ticker,Amount,Price\nOAK,200,25\nBILL,7,99\nCash,3,\n"
    )
    job = ["--load", str(saved), "--positions", str(held), "--horizons", "1"]
    assert main(job) == 1
    assert "--position-columns amount=Amount" in capsys.readouterr().err
    job += ["--position-columns", "amount=Amount"]
    assert main(job) == 1
    assert "--exclude BILL" in capsys.readouterr().err
    assert main([*job, "--exclude", "BILL", "--report", str(page := tmp_path / "risk.html")]) == 0
    assert "Cash: 3.000. Not covered: 7.000." in page.read_text()


@pytest.mark.parametrize(
    ("name", "long", "short"),
    [
        ("Long/Short Indicator", "L", "S"),
        ("Position Type", "L", "S"),
        ("Account Type", "Margin", "Short"),
        ("売買", "買建", "売建"),
    ],
)
def test_short_positions_are_marked_in_many_ways(fits, name, long, short):
    text = f"Ticker,{name},Qty,Value\nOAK,{long},200,5000\nFIR.B,{short},30,2400\n"
    assert holdings(fits, text).amounts.to_dict() == {"OAK": 5000, "FIR-B": -2400}


@pytest.mark.parametrize(
    ("kind", "value", "column"),
    [("Equity Index Futures", 0, "Notional"), ("Swap", 12, "Notional"), ("CFD", -23, "Notional")],
)
def test_a_derivative_counts_by_its_notional_and_not_its_gain_so_far(fits, kind, value, column):
    text = (
        f"Ticker,Asset Class,Market Value,{column}\nOAK,Equity,5000,1\nFIR.B,{kind},{value},2400\n"
    )
    assert holdings(fits, text).amounts.to_dict() == HELD


@pytest.mark.parametrize(("name", "other"), [("Lot Type", "L"), ("Type", "B"), ("Type", "S")])
def test_an_s_for_stock_or_short_term_is_no_short_position(fits, name, other):
    text = f"Ticker,{name},Value\nOAK,S,5000\nFIR.B,{other},2400\n"
    assert holdings(fits, text).amounts.to_dict() == HELD


def test_accounts_share_one_judgement_of_their_snapshots(fits):
    days = ("2024-06-26", "2024-06-27", "2024-06-28")
    rows = (f"{day},A,OAK,5000\n{day},A,FIR.B,2400\n{day},B,USD,7\n" for day in days)
    found = holdings(fits, "As of,Account,Ticker,Value\n" + "".join(rows))
    assert (found.amounts.to_dict(), [row.amount for row in found.cash]) == (HELD, [7])


def test_a_named_column_of_dates_is_of_snapshots_whatever_its_tickers(fits):
    text = "Ticker,Value,Day\nOAK,5000,2024-06-28\nFIR.B,2400,2024-06-27\n"
    assert holdings(fits, text, columns={"date": "Day"}).amounts.to_dict() == {"OAK": 5000}


def test_a_title_of_short_positions_that_have_their_signs_needs_no_warning(fits):
    text = "Short positions\nTicker,Value\nOAK,-5000\n\nShort-term holdings\nTicker,Value\nT,17\n"
    assert holdings(fits, text).amounts.to_dict() == {"OAK": -5000, "T": 17}


def test_a_dollar_stock_is_not_taken_for_its_london_namesake_in_silence(fits):
    with pytest.warns(ValueWarning, match=r"'ASH' in line 2 is quoted in \$, but .* 'ASH.L'"):
        holdings(fits, "Ticker,Qty,Price,Value\nASH,10,$440.00,$4400.00\n")


def test_the_currency_of_cash_is_a_word_of_its_own(fits):
    (cash,) = holdings(fits, "Ticker,Name,Value\nOAK,Oak,5000\nCash,See details,9\n").cash
    assert cash.held_in is None  # and not ILS


def test_a_frame_that_was_filtered_keeps_its_tickers(fits):
    frame = pd.DataFrame({"ticker": ["T", "OAK", "FIR.B"], "shares": [1, 200, 30]})
    assert holdings(fits, frame[frame["shares"] > 1]).amounts.to_dict() == pytest.approx(HELD)
