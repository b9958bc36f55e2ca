import json
import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, PanelResults, backtest
from bns_statsmodels.cli import commands
from bns_statsmodels.cli.main import main
from bns_statsmodels.process.laws import LAWS

from ..panel.test_panel_results import FRAMES, long
from ..support import ROOT, others_warnings_ignored
from .test_main import run

with others_warnings_ignored():
    import arch  # noqa: F401


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, frame in FRAMES.items():
        frame.iloc[:300].to_csv(f"{name}.csv")
    long(FRAMES, slice(300)).to_csv("panel.csv", index=False)
    long(FRAMES, [300]).to_csv("today.csv", index=False)


@pytest.mark.parametrize("source", ["A.csv B.csv C.csv", "panel.csv", "B.csv"])
def test_fit_once_then_update_and_write_the_risk_figures(capsys, source):
    assert run(capsys, f"{source} --factors 2 --save fits.npz")[::2] == (0, "")
    job = "today.csv --load fits.npz --save fits.npz --horizons 1,3 --es-alpha 0.025 --output risk"
    for ending in (".csv", ".json"):  # the second run repeats the first
        assert run(capsys, job + ending)[::2] == (0, "")
    res = MultiFactorBNSModel.from_prices(FRAMES["B"].iloc[:300]).fit()
    expected = res.update(FRAMES["B"].iloc[:301]).risk_table([1, 3], es_alpha=0.025).iloc[:, 2:]
    for table in (pd.read_csv("risk.csv"), pd.read_json("risk.json", precise_float=True)):
        assert list(table.columns[:3]) == ["ticker", "date", "horizon"]
        assert len(table) == (2 if source == "B.csv" else 6)
        assert set(table["date"].astype(str)) == {"2013-02-25"}
        assert_allclose(table.loc[table["ticker"] == "B", expected.columns], expected, rtol=1e-6)
    assert "2013-02-25" in run(capsys, "--load fits.npz --forecast 1")[1]


def test_the_table_shows_the_cumulative_figure_beside_the_step(capsys):
    forecast = BNSVolumeModel.from_prices("A.csv").fit().get_forecast(10)
    single, summed = (
        forecast.value_at_risk(cumulative=c, method="empirical").iloc[-1] for c in (False, True)
    )
    out = run(capsys, "A.csv --forecast 10")[1]
    row = next(line.split() for line in out.splitlines() if line.startswith("10 "))
    assert "cum. VaR" in out and "--factors 2" in out
    assert_allclose([float(row[4]), float(row[7])], [single, summed], rtol=1e-3)


def test_a_short_sample_still_prints_the_fit_and_the_variances(capsys):
    status, out, err = run(capsys, "A.csv --end 2012-04-20 --factors 2 --forecast 5 --format json")
    step = json.loads(out)["forecast"]["steps"][-1]
    assert status == 0 and step["variance"] > 0 and step["value_at_risk"] is None
    assert "--alpha" in err and "--risk model" in err and err.count("\n") == 1


def test_backtests(capsys, tmp_path):
    flags = "--backtest --window 200 --refit-every 50 --alpha 0.05 --compare gjr,ewma"
    test = backtest(BNSVolumeModel.from_prices("B.csv"), 200, 50, alpha=0.05)
    out = run(capsys, f"B.csv {flags} --plot b.png")[1]
    assert test.verdicts()["verdict"].iloc[-1] in out and "ewma" in out
    assert (tmp_path / "b.png").exists()
    FRAMES["C"].iloc[:150].to_csv("C.csv")
    status, out, err = run(capsys, f"B.csv C.csv {flags} --format json")
    good, short = json.loads(out)
    assert good["backtest_hits"] == test.coverage().at["empirical", "hits"]
    assert good["backtest_gjr_pvalue"] == pytest.approx(test.compare("gjr")["pvalue"])
    assert status == 0 and short["backtest_hits"] is None and "C: No backtest" in err
    assert "Backtests" in run(capsys, f"B.csv C.csv {flags}")[1]


def test_one_bad_file_stops_no_other_and_names_stay_text(capsys, tmp_path):
    (tmp_path / "bad.csv").write_text("nothing")
    (tmp_path / "A.csv").rename("=1+1.csv")
    status, out, err = run(capsys, "=1+1.csv bad.csv --forecast 2 --format csv")
    assert status == 0 and out.splitlines()[1].startswith("'=1+1,2013-02-22,1,")
    assert "not a table" in out and err.count("not a table") == 1
    assert "=1+1" in run(capsys, "=1+1.csv bad.csv --format json")[1]


def test_many_assets_are_checked(capsys):
    wild = FRAMES["B"].copy()
    wild.iloc[100, -1] *= 1e4
    wild.to_csv("B.csv")
    (flaw,) = json.loads(run(capsys, "A.csv B.csv --check --format json")[1])
    assert (flaw["ticker"], flaw["first"], flaw["kind"]) == ("B", "2012-05-21", "wild volume")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("A.csv --save A.csv", "would overwrite"),
        ("A.csv --output A.csv", "would overwrite"),
        ("A.csv --output risk.txt", "--output must end in"),
        ("A.csv --load fits.npz --factors 2", "takes no flags for one"),
        ("A.csv --load B.csv", "was not written by save"),
        ("--load fits.npz --refit", "need a FILE"),
        ("A.csv --refit", "only with --load"),
        ("A.csv --window 100", "only with --backtest"),
        ("A.csv --backtest --compare figarch", "expected some of"),
        ("A.csv --horizons 1,0", "such as 1,10"),
        ("A.csv --forecast 100000", "The limit for"),
        ("A.csv --forecast 1 --es-alpha 0.975", "pass --es-alpha 0.025"),
        ("A.csv --forecast 1 --calendar Paris", "--calendar must be"),
        ("A.csv B.csv --plot f.png", "applies to one asset"),
        ("A.csv B.csv --start 2030", "No asset could be fitted"),
        ("A.csv --law normal", "invalid choice"),
    ],
)
@pytest.mark.filterwarnings("ignore:::exchange_calendars")
def test_a_mistake_gives_one_line(capsys, line, message):
    status, out, err = run(capsys, line)
    assert status != 0 and out == ""
    assert message in err and err.count("\n") == 1


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_imports_nothing_heavy(flag):
    command = [sys.executable, "-X", "importtime", "-m", "bns_statsmodels", flag]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported and not imported & {"statsmodels", "numpy", "pandas"}
    assert flag == "--version" or f"{{{','.join(LAWS)}}}" in done.stdout


def test_an_old_download_warns_and_one_asset_can_be_taken_from_a_saved_panel(capsys):
    run(capsys, "panel.csv --save fits.npz")
    assert "still those of 2013-02-22" in run(capsys, "panel.csv --load fits.npz --end 2012")[2]
    one = json.loads(run(capsys, "today.csv --load fits.npz --ticker B --format json")[1])
    assert one["sample"][1] == "2013-02-25"
    assert one["params"] == pytest.approx(
        BNSVolumeModel.from_prices("B.csv").fit().params.to_dict()
    )
    assert "only that asset" in run(capsys, "--load fits.npz --ticker B --save fits.npz")[2]
    assert "no asset 'Z'" in run(capsys, "--load fits.npz --ticker Z")[2]


def test_the_morning_job(capsys, tmp_path):
    name = "<b>$C$"
    frames = {"A": FRAMES["A"], "B": FRAMES["B"], name: FRAMES["C"]}
    long(frames, slice(300)).to_csv("panel.csv", index=False)
    long(frames | {"new": FRAMES["A"]}, [300]).to_csv("today.csv", index=False)
    (tmp_path / "held.csv").write_text(f"ticker;amount\nA;1.000.000,00\n{name};(250.000,00)\n")
    run(capsys, "panel.csv --factors 2 --save fits.npz")
    job = "today.csv --load fits.npz --save fits.npz --positions held.csv --horizons 1,2"
    flags = "--report risk.html --backtest --window 200 --output risk.csv --plot risk.svg"
    status, out, err = run(capsys, f"{job} {flags}")
    portfolio = PanelResults.load("fits.npz").portfolio({"A": 1e6, name: -25e4})
    totals, page = portfolio.risk_table([1, 2]), (tmp_path / "risk.html").read_text("utf-8")
    table = pd.read_csv("risk.csv").set_index(["ticker", "horizon"])
    assert_allclose(table.loc["TOTAL", totals.columns], totals)
    assert_allclose(
        table.loc[(name, 2), totals.columns].astype(float), portfolio.contributions(2).loc[name]
    )
    assert (
        table.at[("TOTAL", 1), "backtest_hits"] == portfolio.backtest(200).coverage()["hits"].item()
    )
    limit, warning = f"{totals['value_at_risk'][2]:,.0f}", "There is no fit of"
    parts = [warning, limit, "&lt;b&gt;$C$", "data:image/png"]
    assert status == 0 and sorted(parts, key=page.index) == parts
    assert "<b>" not in page and "http" not in page and limit in out
    assert warning in out and warning in err and table["warnings"].str.contains(warning).all()


@pytest.mark.parametrize("positions", ["", "--positions held.csv --report risk.html"])
def test_printed_reports_advise_flags_and_not_python(capsys, tmp_path, positions):
    frames = {name: frame.iloc[:300].copy() for name, frame in FRAMES.items()}
    frames["B"].iloc[:150, frames["B"].columns != "volume"] *= 4
    long(frames, slice(300)).to_csv("panel.csv", index=False)
    (tmp_path / "held.csv").write_text("ticker,amount\nA,100\nB,100\n")
    _, out, _ = run(capsys, f"panel.csv --horizons 1 {positions}")
    for text in (out, (tmp_path / "risk.html").read_text("utf-8") if positions else out):
        assert "--splits" in text and "splits=" not in text


def test_closes_alone_are_told_the_flag_of_the_model_that_fits_them(capsys):
    pd.DataFrame({name: frame["close"] for name, frame in FRAMES.items()}).to_csv("closes.csv")
    status, _, err = run(capsys, "closes.csv")
    assert status == 1 and "Pass --factors 2." in err
    assert run(capsys, "closes.csv --factors 2")[0] == 0


def test_stale_assets_fail_the_job_or_are_in_every_row_and_format(capsys, tmp_path):
    run(capsys, "panel.csv --save fits.npz")
    long({"A": FRAMES["A"]}, [300]).to_csv("today.csv", index=False)
    before, job = (tmp_path / "fits.npz").read_bytes(), "today.csv --load fits.npz"
    status, out, err = run(capsys, f"{job} --save fits.npz --as-of 2013-02-25 --output risk.csv")
    assert (status, out) == (1, "") and "'B', 'C' end on 2013-02-22" in err and "2 of 3" in err
    assert (tmp_path / "fits.npz").read_bytes() == before and not (tmp_path / "risk.csv").exists()
    assert run(capsys, f"{job} --as-of 2013-02-24")[0] == 0  # a Sunday
    assert [run(capsys, f"A.csv --as-of 2013-02-{day}")[0] for day in (22, 25)] == [0, 1]
    for kind in ("text", "latex", "html", "csv", "json"):
        for flags, rows in (("", 2), ("--horizons 1,2", 4 if kind in ("csv", "json") else 2)):
            assert run(capsys, f"{job} {flags} --format {kind}")[1].count("Not updated") == rows


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--report risk.html", "--report needs --positions"),
        ("--positions held.csv --side short", "do not apply with --positions"),
        ("--positions held.csv --report risk.pdf", "must end in"),
        ("--positions held.csv --output held.csv", "would overwrite"),
        ("--positions absent.csv", "absent.csv"),
        ("--as-of 03/04/2024", "--as-of must be a date"),
    ],
)
def test_mistakes_in_the_morning_job(capsys, tmp_path, flags, message):
    (tmp_path / "held.csv").write_text("ticker,amount\nA,5\n")
    status, _, err = run(capsys, f"panel.csv {flags}")
    assert status == 1 and message in err


def test_a_file_that_changed_since_it_was_loaded_is_not_saved_over(tmp_path, monkeypatch, capsys):
    saved = tmp_path / "shared.npz"
    frame, other = list(FRAMES.values())[:2]
    BNSVolumeModel.from_prices(frame).fit().save(saved)
    report = commands.report_asset

    def while_another_job_saves(*arguments):
        BNSVolumeModel.from_prices(other).fit().save(saved)
        theirs.append(saved.read_bytes())
        return report(*arguments)

    theirs = []
    monkeypatch.setattr(commands, "report_asset", while_another_job_saves)
    assert main(["--load", str(saved), "--save", str(saved)]) == 1
    assert "has changed since it was loaded" in capsys.readouterr().err
    assert [saved.read_bytes()] == theirs
