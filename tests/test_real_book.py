"""The example of a real book runs, and bears out its page of the manual."""

import runpy
from pathlib import Path

import pytest

from bns_statsmodels import MultiFactorBNSModel, fit_many

from .support import ROOT, code_blocks, others_warnings_ignored

pytestmark = pytest.mark.thorough

PAGE = ROOT / "docs/real_book.md"


@pytest.mark.slow
def test_the_script_and_the_page_agree(tmp_path, monkeypatch, capsys):
    with others_warnings_ignored():
        pytest.importorskip("currency_converter")
        pytest.importorskip("skfolio.datasets")
    monkeypatch.chdir(tmp_path)
    script = runpy.run_path(str(ROOT / "examples/real_book.py"), run_name="__main__")
    printed = capsys.readouterr()
    assert not printed.err
    assert script["EXPORT"] in code_blocks(PAGE, "text")
    assert script["command"] in " ".join(PAGE.read_text("utf-8").replace("\\\n", "").split())
    report = Path("risk.html").read_text("utf-8")
    for words in ("Portfolio risk in EUR", "EURUSD", "49,450 USD", "25,000 EUR", "Pass"):
        assert words in report

    names = {}
    for block in code_blocks(PAGE, "py"):
        exec(block, names)
    risk = names["book"].risk_table([1, 10])["value_at_risk"]
    assert f"{risk[1]:,.0f}" in report
    assert list(risk) == pytest.approx([22_000, 82_000], rel=0.05)
    assert names["book"].positions.sum() == pytest.approx(710_000, rel=0.001)
    for book in (names["book"], names["small"]):
        assert "USD" in book.contributions().index

    closes = script["closes"][["AMD", "KO"]]
    with pytest.warns(UserWarning, match="AMD"):
        fits = fit_many(closes, model=MultiFactorBNSModel, volume=False)
    assert "split on 2016-04-22; 2017-05-02" in fits.warnings["AMD"]
