"""Every code block, docstring example and script runs."""

import doctest
import importlib
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bns_statsmodels
from bns_statsmodels.__main__ import main
from bns_statsmodels.process.laws import LAWS
from bns_statsmodels.stats.jackknife import count_blocks, get_jackknife_df

from .support import (
    PAPER,
    ROOT,
    code_blocks,
    flawed_data,
    market_frame,
    others_warnings_ignored,
    price_frame,
)

pytestmark = pytest.mark.thorough

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Each script, the arguments that keep it short, and something that it must print.
SCRIPTS = {
    "examples/quickstart.py": ("prices.csv", "BNS Volume Model Results"),
    "examples/gmm_comparison.py": ("", "J test"),
    "examples/compare_forecasts.py": ("prices.csv --horizons 1 3", "wins"),
    "examples/refit_constants.py": ("panel.csv --iterations 1", "Wrote constants.json"),
    "examples/daily_job.py": ("", "Largest contributions over 10 days"),
    "examples/intraday.py": ("bars.csv", "overnight"),
    "examples/volume_or_trades.py": ("bars.csv Volume trades", "multi-factor QLIKE"),
    "examples/replicate_paper.py": ("--replications 20 --msft old.csv", "MSFT: tests"),
    "examples/benchmarks/run.py": ("--largest 1000", "Optimal fit"),
    "docs/make_picture.py": ("why.png", "why.png"),
}
# For each page with code, some of its words, and whether what the code gives bears them out.
CLAIMS = {
    "README.md": {
        "This example runs as it stands": lambda p: code_blocks(PAGES[0], "text")[0] in p.printed,
        "risk, in money": lambda p: "2,500,000" in p.printed,
    },
    "index.md": {
        "Here the Ljung-Box test rejects": lambda p: p.shown[1]["lb_pvalue"].item() <= 0.01,
        "0.05 means a log return of −5%": lambda p: 0.02 < p.shown[2].iloc[0, 1] < 0.1,
    },
    "walkthrough.md": {
        "within sampling error of zero": lambda p: np.abs(p.t_statistics).max() < 3,
        "where the true parameters are known": lambda p: (
            ((p.res.params - pd.Series(p.truth)) / p.res.bse).abs().max() < 3
        ),
        "hold up to rounding error": lambda p: p.largest_mean < 1e-10,
        "get the same standard errors": lambda p: np.allclose(
            p.errors["by hand"], p.errors["robust"], rtol=1e-3, atol=0
        ),
        "The first two are close": lambda p: np.allclose(
            p.errors["model"], p.errors["robust"], rtol=0.1, atol=0
        ),
        "simple, but not efficient": lambda p: (p.optimal.bse < p.res.bse).all(),
        "much larger than the model's own": lambda p: (p.real.bse / p.model_errors).min() > 1.5,
        "with the smallest p-value": lambda p: p.shown[-1]["lb_pvalue"].item() == 0.01,
    },
    "architecture.md": {"a floor of half its mean": lambda p: 2 <= p.path["volume"].min() < 2.6},
    "backtests.md": {
        "so shift it by the horizon": lambda p: p.shown[1]["nobs"].item() == len(p.test.forecasts)
    },
    "calendar.md": {
        "marks the next two Fridays": lambda p: (
            set(np.argsort([bar.get_height() for bar in p.shown[0].axes[-1].patches[:10]])[-2:])
            == {2, 7}
        ),
        "too few to be sure": lambda p: (
            abs(p.shown[1]["variance"] - 1) < 2 * p.shown[1]["variance_std_err"]
        ).all(),
    },
    "choosing.md": {
        "two and three factors all but tie": lambda p: abs(p.shown[1]["bic"].diff()[3]) < 10
    },
    "daily_job.md": {
        "closed on 5 December 2018": lambda p: (
            p.report["end_date"].min() == pd.Timestamp("2018-12-06")
        )
    },
    "files.md": {
        "oldest first": lambda p: (
            p.prices.index.is_monotonic_increasing and "Adj Close" in p.printed
        )
    },
    "fitting.md": {
        "If the model were right, the squared": lambda p: (
            p.res.ljungbox()["lb_pvalue"].item() <= 0.01
        ),
        "close to the annual volatility": lambda p: np.isclose(
            p.detrended.fit().params["sigma"], p.data["ret"].std() * 250**0.5, rtol=0.1
        ),
    },
    "flawed_data.md": {"we spoil one volume": lambda p: "wild volume" in set(p.shown[0]["kind"])},
    "forecasting.md": {
        "volatility is forecast to ease": lambda p: (
            p.res.forecast(250)["variance"].iloc[[0, -1]].is_monotonic_decreasing
        )
    },
    "inference.md": {
        "Six parameters are shrunk": lambda p: len(p.multi.summary().tables[-1]) == 1 + 6,
        "t with 8 degrees of freedom for up to about 3,700 rows": lambda p: (
            get_jackknife_df(count_blocks(3700)) == 8 < get_jackknife_df(count_blocks(3750))
        ),
    },
    "many_fits.md": {"the same results for any number of workers": lambda p: p.shown[-1] is True},
    "own_data.md": {"that makes it an elasticity": lambda p: 0.5 < p.res.params["vix"] < 4},
    "paper_table.md": {
        "the data do not decide": lambda p: p.shown[2]["pvalue"].min() > 0.05,
        "and all reject it": lambda p: all(
            res.test_subordination()["pvalue"].item() < 0.05 for res in p.fits.values()
        ),
    },
    "parameters.md": {"such as half-lives": lambda p: "half_life" in p.shown[0].index},
    "portfolio.md": {
        "summed over a horizon": lambda p: 5 < (p.shown[4] / p.fits.covariance()).iloc[0, 0] < 15
    },
    "simulation.md": {
        "a quiet and a busy day": lambda p: np.diff(p.process.ppf(0.01, volume0=[0.01, 0.1])) < 0
    },
    "volume.md": {
        "Both fits find a leverage effect": lambda p: all(
            res.conf_int().at["rho", 1] < 0 for res in p.fits.values()
        ),
        "between two and three": lambda p: 2 < p.subordination["elasticity"].item() < 3,
        "The parameters of volume are stable, and `sigma` is not": lambda p: (
            p.stability["pvalue"][:3].min() > 0.05 > p.stability.at["sigma", "pvalue"]
        ),
        "The evidence for volume is borderline": lambda p: (
            p.res.pvalues["vix"] < 0.01 < p.volume_test.pvalue < 0.1
        ),
        "without volume stays in the set, and the GARCH models do not": lambda p: (
            "no volume" in p.confidence_set.included
            and {"gjr", "gjr-x"} <= set(p.confidence_set.excluded)
        ),
    },
}
with others_warnings_ignored():
    SITE = runpy.run_path(str(ROOT / "docs/_extensions/outputs.py"))
# These build a virtual environment, so it is .ci/run that runs them.
SET_UP = "python3 -m venv"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with others_warnings_ignored():
        importlib.import_module("distributed")
        importlib.import_module("exchange_calendars")
        SITE["write_prices"]()
    yield
    LAWS.pop("floored", None)


def run_script(path, arguments, monkeypatch):
    monkeypatch.setattr(sys, "argv", [path, *arguments.split()])
    monkeypatch.syspath_prepend((ROOT / path).parent)
    runpy.run_path(str(ROOT / path), run_name="__main__")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if code_blocks(p, "python")], ids=lambda p: p.name
)
@flawed_data
@pytest.mark.filterwarnings(
    "ignore:::exchange_calendars", "ignore:.*non-.*backend", "ignore:FigureCanvasAgg"
)
def test_python_blocks(page, capsys):
    namespace = {"__name__": "manual"}
    values = [SITE["run_python"](block, namespace) for block in code_blocks(page, "python")]
    printed = capsys.readouterr().out
    assert not re.search(
        r"\bnan\b", printed + "".join(str(v) for v in values if hasattr(v, "tables"))
    )
    for claim, holds in CLAIMS[page.name].items():
        assert claim in " ".join(page.read_text("utf-8").split())
        assert holds(SimpleNamespace(**namespace, shown=values, printed=printed)), claim
    if page.name == "paper_table.md" and shutil.which("pdflatex"):
        document = r"\documentclass{article}\begin{document}\input{table}\end{document}"
        subprocess.run(["pdflatex", "-halt-on-error", document], check=True, capture_output=True)


@pytest.mark.filterwarnings("ignore:::exchange_calendars")
def test_shell_blocks(capsys):
    blocks = [block for page in PAGES for block in code_blocks(page, "sh")]
    for line in "".join(blocks).splitlines():
        program, *arguments = shlex.split(line)
        if line.startswith(SET_UP):
            assert line in (ROOT / ".ci/run").read_text()
        elif program == "python":
            assert arguments[0] in SCRIPTS
        else:
            assert program == "bns-volume"
            try:
                assert main(arguments) == 0
            except SystemExit as stop:
                assert stop.code == 0


def test_the_readme_shows_the_real_output(capsys, monkeypatch):
    run_script("examples/quickstart.py", "", monkeypatch)
    assert code_blocks(PAGES[0], "text")[0] in capsys.readouterr().out


# Other tests prove what these long ones do.
LONG = ("examples/benchmarks/run.py", "examples/replicate_paper.py", "examples/daily_job.py")


@pytest.mark.parametrize(
    "path", [pytest.param(path, marks=[pytest.mark.slow] * (path in LONG)) for path in SCRIPTS]
)
def test_scripts(path, capsys, monkeypatch):
    simulated = PAPER.simulate(1400, rng=0)
    frame = price_frame(simulated["returns"], simulated["volume"]).rename_axis("Date")
    days = pd.bdate_range("2003-01-01", periods=1400, name="Date")
    frame.set_axis(days).to_csv("old.csv")
    hours = days[:200].repeat(7) + pd.to_timedelta(np.tile(np.arange(9, 16), 200), "h")
    frame.assign(trades=frame["Volume"] ** 0.5).set_axis(hours.rename("Date")).to_csv("bars.csv")
    market_frame(days[:1200].rename("date"), 0).assign(ticker="A").to_csv("panel.csv")
    run_script(path, SCRIPTS[path][0], monkeypatch)
    assert SCRIPTS[path][1] in capsys.readouterr().out


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)# ]*)#?([^) ]*)\)", page.read_text("utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], (
                    page.name,
                    anchor,
                )


def test_no_script_is_left_out():
    found = {str(path.relative_to(ROOT).as_posix()) for path in (ROOT / "examples").rglob("*.py")}
    assert found - set(SCRIPTS) == {
        "examples/published.py",
        "examples/benchmarks/cases.py",
        "examples/real_book.py",  # which test_real_book.py runs
    }


@pytest.mark.parametrize(
    "module",
    [
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in sorted((ROOT / "bns_statsmodels").rglob("*.py"))
        if ">>>" in path.read_text("utf-8")
    ],
)
def test_docstring_examples(module):
    outcome = doctest.testmod(importlib.import_module(module))
    assert outcome.attempted > 0 and outcome.failed == 0


def test_every_parameter_and_implied_quantity_is_explained(rich_data, build):
    res, page = build(*rich_data).fit(), (ROOT / "docs/parameters.md").read_text("utf-8")
    names = {*res.params.index, *res.implied().index} - {"half_life"}
    assert not [name for name in names if f"`{name}`" not in page]


def test_the_citation_is_of_this_version():
    assert f"\nversion: {bns_statsmodels.__version__}\n" in (ROOT / "CITATION.cff").read_text()
