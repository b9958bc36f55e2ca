"""Positions, however they are written."""

import io

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import fit_many

from .test_covariances import ASSETS

NAMES = {"A": "A", "B": "NA", "C": "005930"}
FRAMES = {name: ASSETS[key][:300] for key, name in NAMES.items()}
CLOSE = FRAMES["NA"]["close"].iloc[-1]
EXPECTED = {"A": 1000.5, "NA": -2000.0}


@pytest.fixture(scope="module")
def fits():
    return fit_many(FRAMES)


def read(fits, text, encoding="utf-8"):
    return fits.portfolio(io.BytesIO(text.encode(encoding))).positions.to_dict()


@pytest.mark.parametrize(
    "text",
    [
        "ticker,amount\nA,1000.5\nNA,-2000\n",
        'Symbol,Market Value\r\nA,"$1,000.50"\r\nNA,"($2,000.00)"\r\nTotal,"($999.50)"\r\n',
        "Ticker;Betrag\nA;1.000,50 €\nNA;(2.000,00) €\n",
        "sep=;\nName;Ticker;Wert\nAlpha AG;A;1 000,5\nNah;NA;2.000-\n;;-999,5\n",
        "As of 2024-03-08\n\nticker\tamount\na \t1'000.50\nNA\t−2k\n\nPrices are delayed\n",
        "ticker,amount\nA,400\nNA,-2000\nticker,amount\nA,600.5\n",
        "ticker,side,amount,currency\nA,Long,1000.5,USD\nNA,SHORT,2000,usd\n",
        f"ticker,qty,value\nA,,1000.5\nNA,{-2000 / CLOSE},2000\n",
        f"ticker,shares,amount\nA,,1000.5\nNA,{-2000 / CLOSE},\n",
        "ticker,Type,amount\nA,Long,1000.5\nNA,Short,2000\n",
        "Symbol,Level,PositionValue\nA,SUMMARY,1000.5\nA,LOT,1000.5\nNA,SUMMARY,-2000\n",
        "Symbol,Amount,Value\nA,7,1000.5\nA Total,7,1000.5\nNA,-3,-2000\nNA,0,$-\n",
        ",amount\nA,1000.5\nNA,-2000\n",
        '{"A": 400, "NA": -2000, "A": 600.5}',
        '{"positions": [{"symbol": "A", "value": "1,000.50"}, {"symbol": "NA", "value": -2e3}]}',
    ],
)
def test_layouts(fits, text):
    for encoding in ("utf-8-sig", "utf-16"):
        assert read(fits, text, encoding) == pytest.approx(EXPECTED)


def test_frames_and_workbooks(fits, tmp_path):
    frame = pd.Series(EXPECTED, name="Amount").rename_axis("Ticker").to_frame()
    with pd.ExcelWriter(tmp_path / "held.xlsx") as book:
        pd.DataFrame({"note": ["Hello"]}).to_excel(book, sheet_name="Cover")
        frame.to_excel(book, startrow=2, startcol=1)
    for source in (frame, frame.reset_index(), tmp_path / "held.xlsx", frame["Amount"]):
        assert fits.portfolio(source).positions.to_dict() == EXPECTED


def test_two_sheets_of_positions_are_refused(fits, tmp_path):
    with pd.ExcelWriter(tmp_path / "held.xlsx") as book:
        for rows in (1, 2):
            frame = pd.DataFrame({"ticker": ["A"] * rows, "amount": 5})
            frame.to_excel(book, sheet_name=f"Fund {rows}", index=False)
    with pytest.raises(ValueError, match="Several sheets hold positions"):
        fits.portfolio(tmp_path / "held.xlsx")


def test_a_thousand_and_a_code_without_its_zeros(fits):
    for text in ('ticker,amount\n5930,"1,000"\n', "ticker;amount\n005930;1.000\n"):
        assert read(fits, text) == {"005930": 1000}


@pytest.mark.parametrize("header", ["", "ticker,position\n"])
def test_figures_that_could_be_shares_get_a_warning(fits, header):
    with pytest.warns(ValueWarning, match="taken as amounts of money"):
        assert read(fits, f"{header}A,1000.5\nNA,-2000\n") == EXPECTED


def test_columns_that_could_change_the_meaning_get_a_warning(fits):
    with pytest.warns(ValueWarning, match="'kind' is not taken to mark short"):
        assert read(fits, "ticker,kind,amount\nA,Short,5\n") == {"A": 5}
    with pytest.warns(ValueWarning, match="several dates"):
        assert read(fits, "date,ticker,amount\n2024-03-07,A,5\n2024-03-08,A,6\n") == {"A": 6}
    assert fits.portfolio(pd.Series({"NA": 2}, name="shares")).positions["NA"] == 2 * CLOSE


def test_shares_are_valued_at_the_latest_close_as_traded():
    frame = ASSETS["A"][:302].assign(adj_close=lambda rows: 0.9 * rows["close"])
    fits, shares = fit_many({"A": frame[:300]}), pd.DataFrame({"ticker": ["A"], "shares": [10]})
    assert fits.portfolio(shares).positions["A"] == pytest.approx(10 * frame["close"].iloc[299])
    split = frame[297:] * [0.5, 2, 0.5]
    assert fits.update({"A": split}).portfolio(shares).positions["A"] == pytest.approx(
        10 * split["close"].iloc[-1]
    )
    returns = np.log(frame[["close"]]).diff().set_axis(["A"], axis=1)
    with pytest.raises(ValueError, match="'A' was fitted to returns"):
        fit_many(returns, frame[["volume"]].set_axis(["A"], axis=1)).portfolio(shares)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("ticker,amount\n", "no rows"),
        ("ticker,weight\nA,0.5\n", "Multiply any weights.*'weight'"),
        ("ticker,amount\nA,1,000\n", "Line 2 has more fields"),
        ("ticker,amount\nA,5\nNA,\n", "'NA' in line 3 has no number"),
        ("ticker,amount\nA,5\nNA US,\nA,6\n", "'NA US' in line 3 has no number"),
        ("ticker,amount,shares\nA,5O0,7\n", "'A' in line 2 has no number"),
        ("ticker,amount\nA,50%\n", "'A' in line 2 has no number"),
        ("ticker;amount\nA;1.000,50\nNA;2,000.50\n", "'NA' in line 3 has no number"),
        ("ticker;amount\nA;1,000\n", "ambiguous"),
        ("ticker,amount\nA,5\n,7\n", "no ticker in line 3"),
        ("ticker,amount\nA,$5\nNA,€7\n", "several currencies"),
        ("ticker,amount,ccy\nA,5,USD\nNA,7,EUR\n", "several currencies"),
        ("ticker,amount,side\nA,-5,long\n", "'long' in line 2"),
        ("ticker,amount,side\nA,5,flat\n", "'flat' in line 2"),
        ("ticker,value ($000)\nA,5\n", "in thousands or millions"),
        ("ticker,kind,amount\nA,Stock,5\nA,Put,1\n", "an option in line 3"),
        ("ticker,amount\nA,5\nTotal,7\n", "no fit for the positions in 'Total'"),
        ("ticker,amount,amount\nA,5,6\n", "Several columns"),
        ("ticker,amount\nCash,7\n", "all are cash or excluded"),
    ],
)
def test_bad_files(fits, text, message):
    with pytest.raises(ValueError, match=message):
        read(fits, text)


@pytest.mark.parametrize("given", [{}, {"A": np.nan}, {"A": "5"}, {"A": True}, [1, 2], None])
def test_bad_objects(fits, given):
    with pytest.raises((TypeError, ValueError), match="'A' must be|no positions|by ticker"):
        fits.portfolio(given)
