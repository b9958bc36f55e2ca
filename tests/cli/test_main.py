import io
import json
import sys

import pytest
from numpy.testing import assert_allclose

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel
from bns_statsmodels.__main__ import main

from ..support import file_size_limit, market_frame, price_frame, weekdays


@pytest.fixture
def frame(rich_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = price_frame(*rich_data)
    frame.to_csv("p.csv")
    return frame


def run(capsys, line):
    try:
        status = main(line.split())
    except SystemExit as stop:
        status = stop.code
    return status, *capsys.readouterr()


def test_options_reach_the_model(frame, capsys):
    flags = (
        "--start 2015-06 --end 2017 --law ig --method optimal --maxlags 3 --fix beta=0 --dt 0.01"
    )
    status, out, err = run(capsys, f"p.csv {flags} --format json")
    model = BNSVolumeModel.from_prices(frame.loc["2015-06":"2017"], distribution="ig", dt=0.01)
    res = model.fit("optimal", "HAC", {"maxlags": 3}, {"beta": 0})
    assert (status, err) == (0, "")
    assert json.loads(out)["params"] == pytest.approx(res.params.to_dict())
    assert json.loads(out)["bse"] == pytest.approx(res.bse.to_dict())


def test_forecasts_and_the_plot(frame, capsys, tmp_path):
    out = run(capsys, "p.csv --factors 2 --forecast 3 --alpha 0.05 --format json --plot f.png")[1]
    forecast = MultiFactorBNSModel.from_prices(frame).fit().get_forecast(3)
    limits = [step["value_at_risk"] for step in json.loads(out)["forecast"]["steps"]]
    assert_allclose(limits, forecast.value_at_risk(0.05, method="empirical"), rtol=1e-4)
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("kind", "column", "file"),
    [
        ("text", "=<a>&_%", "=x&_%.csv"),
        ("html", "=&lt;a&gt;&amp;_%", "=x&amp;_%.csv"),
        ("latex", r"=\textless{}a\textgreater{}\&\_\%", r"=x\&\_\%.csv"),
        ("csv", ",'=<a>&_%,", "Results: =x&_%.csv"),
    ],
)
def test_names_stay_text(frame, capsys, kind, column, file):
    frame.rename(columns={"Volume": "=<a>&_%"}).to_csv("=x&_%.csv")
    out = run(capsys, f"=x&_%.csv --volume =<a>&_% --forecast 1 --format {kind}")[1]
    assert column in out and file in out and "Forecast by step" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "FILE"),
        ("absent.csv", "absent.csv: No such file"),
        ("p.csv --volume trades", "Set --volume to one of those found. Columns found: 'day'"),
        ("p.csv --volume Close", "same column"),
        ("p.csv --method mle", "invalid choice"),
        ("p.csv --factors 9", "--factors must be between 1 and 4"),
        ("p.csv --factors 2 --method optimal", "--method applies"),
        ("p.csv --start yesterday", "--start must be a date"),
        ("p.csv --start 2015-02-30", "real dates"),
        ("p.csv --start 2030", "No rows lie between"),
        ("p.csv --end 2015-01-05", "Too few"),
        ("p.csv --fix beta", "NAME=NUMBER"),
        ("p.csv --alpha 0.05", "only with --forecast"),
        ("p.csv --forecast 1 --alpha 0.99", "pass --alpha 0.01"),
        ("p.csv --date-format %Y-%m-%m", "does not fit"),
        ("p.csv --plot f.pgf", "--plot must end in"),
        ("p.csv --plot absent/f.png", "No such file"),
    ],
)
def test_a_mistake_gives_one_line(frame, capsys, line, message):
    status, out, err = run(capsys, line)
    assert status != 0 and out == ""
    assert message in err and err.count("\n") == 1


def test_a_warning_gives_one_line(frame, capsys):
    frame.loc["2016-03-01":, "Close"] /= 2
    frame.to_csv("p.csv")
    status, out, err = run(capsys, "p.csv")
    assert status == 0 and "sigma" in out
    assert err.startswith("bns-volume: warning:") and err.count("\n") == 1


@pytest.mark.thorough
def test_a_failed_plot_keeps_the_old_one(frame, capsys, tmp_path):
    run(capsys, "p.csv --plot f.png")
    good = (tmp_path / "f.png").read_bytes()
    with file_size_limit(20_000):
        status, _, err = run(capsys, "p.csv --factors 2 --plot f.png")
    assert status == 1 and "f.png: File too large" in err
    assert (tmp_path / "f.png").read_bytes() == good
    assert sorted(path.name for path in tmp_path.iterdir()) == ["f.png", "p.csv"]


def test_the_files_bars_and_dates_are_used_unless_switched_off(frame, capsys):
    frame = market_frame(weekdays(600), 0)
    frame.to_csv("bars.csv")
    for flag, options in {
        "": {},
        "--no-bars": {"bars": False},
        "--no-seasonal": {"seasonal": False},
    }.items():
        out = json.loads(run(capsys, f"bars.csv --factors 2 --forecast 1 --format json {flag}")[1])
        expected = MultiFactorBNSModel.from_prices(frame, **options).fit().forecast()
        assert_allclose(out["forecast"]["steps"][0]["variance"], expected["variance"], rtol=1e-6)
    assert "apply only with --factors" in run(capsys, "bars.csv --no-bars")[2]


@pytest.mark.parametrize("kind", ["latex", "html", "csv"])
def test_files_are_utf8_on_any_console(frame, kind, monkeypatch):
    frame.rename(columns={"Close": "Zamknięcie"}).to_csv("p.csv")
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    assert main(["p.csv", "--format", kind]) == 0
    assert "Zamknięcie" in console.buffer.getvalue().decode("utf-8")
