"""No write loses a file, or another process's update."""

import os
import signal
import subprocess
import sys

import pytest

from bns_statsmodels import BNSVolumeModel, BNSVolumeResults, PanelResults, fit_many
from bns_statsmodels.cli.main import main

from .support import ROOT, market_frame, weekdays

PRICES = {name: market_frame(weekdays(300), seed) for seed, name in enumerate("abc")}
requires_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and /dev/full")


@pytest.fixture(autouse=True)
def price_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    for name, frame in PRICES.items():
        frame.to_csv(f"{name}.csv")


@pytest.mark.parametrize(
    ("flag", "name", "content"),
    [
        ("--save", "a.csv", None),
        ("--output", "a.csv", None),
        ("--output", "book.csv", b"ticker,date,close\nA,2020-01-01,1\n"),
        ("--output", "settings.json", b'{"ticker": "A"}'),
        ("--plot", "paper.pdf", b"%PDF-1.4 a manuscript"),
        ("--report", "index.html", b"<!DOCTYPE html><title>Home</title>"),
    ],
)
def test_the_command_keeps_a_file_of_another_kind(tmp_path, capsys, flag, name, content):
    file = tmp_path / name
    if content is not None:
        file.write_bytes(content)
    before = file.read_bytes()
    (tmp_path / "held.csv").write_text("ticker,amount\nb,100\n")
    assert main([flag, name, "b.csv", "c.csv", "--positions", "held.csv"]) == 1
    assert f"{name} exists and is not" in capsys.readouterr().err
    assert file.read_bytes() == before


@pytest.mark.parametrize("plot", ["p.png", "p.pdf", "p.svg", "p.jpg"])
@pytest.mark.parametrize("output", ["o.csv", "o.json"])
def test_the_command_replaces_its_own_files_and_empty_ones(tmp_path, plot, output):
    (tmp_path / "held.csv").write_text("ticker,amount\nb,100\n")
    (tmp_path / output).touch()
    arguments = ["b.csv", "--output", output, "--save", "s.npz"]
    if output == "o.csv":
        arguments += ["--positions", "held.csv", "--report", "r.html", "--plot", plot]
    assert [main([*arguments, "--horizons", "1"]) for _ in range(2)] == [0, 0]


def test_save_keeps_a_file_of_another_kind(tmp_path, res):
    fits = fit_many(PRICES)
    fits.save("panel.npz")
    res.save("one.npz")
    for results, name in [(res, "a.csv"), (fits, "a.csv"), (res, "panel.npz"), (fits, "one.npz")]:
        before = (tmp_path / name).read_bytes()
        with pytest.raises(ValueError, match="exists and is not"):
            results.save(name)
        assert (tmp_path / name).read_bytes() == before


def test_save_replaces_a_damaged_saved_file(tmp_path, res):
    res.save("fit.npz")
    (tmp_path / "fit.npz").write_bytes((tmp_path / "fit.npz").read_bytes()[:500])
    res.save("fit.npz")
    assert BNSVolumeResults.load("fit.npz").params.equals(res.params)


@pytest.mark.parametrize("is_panel", [False, True])
def test_results_from_an_outdated_load_are_not_saved(is_panel):
    def get_prices(row_count):
        frame = PRICES["a"][:row_count]
        return {"a": frame} if is_panel else frame

    fit = fit_many if is_panel else lambda frame: BNSVolumeModel.from_prices(frame).fit()
    load = PanelResults.load if is_panel else BNSVolumeResults.load
    fit(get_prices(290)).save("state.npz")
    first, second = load("state.npz"), load("state.npz")
    first.update(get_prices(295)).save("state.npz")
    first.update(get_prices(300)).save("state.npz")  # its own save is no conflict
    with pytest.raises(ValueError, match="has changed since it was loaded"):
        second.update(get_prices(292)).save("state.npz")
    second.save("other.npz")
    saved = load("state.npz")
    assert (saved["a"] if is_panel else saved).nobs == 299


# Each process waits at a barrier after its load, and is slow between its check and its rename.
CONCURRENT_UPDATE = """
import os, pathlib, sys, time
from bns_statsmodels.cli import commands
from bns_statsmodels.cli.main import main

def wait_and_report(*args, report=commands.report_panel):
    pathlib.Path(f"{os.getpid()}.ready").touch()
    deadline = time.monotonic() + 60
    while len(list(pathlib.Path().glob("*.ready"))) < 2 and time.monotonic() < deadline:
        time.sleep(0.01)
    return report(*args)

commands.report_panel = wait_and_report
os.fsync = lambda descriptor: time.sleep(0.5)
sys.exit(main([sys.argv[1], "--load", "state.npz", "--save", "state.npz"]))
"""


@pytest.mark.thorough
@pytest.mark.slow
def test_of_two_concurrent_updates_one_is_saved_and_the_other_fails():
    fit_many({name: frame[:-1] for name, frame in PRICES.items()}).save("state.npz")
    processes = {
        name: subprocess.Popen(
            [sys.executable, "-c", CONCURRENT_UPDATE, f"{name}.csv"],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        for name in "ab"
    }
    errors = {name: process.communicate()[1] for name, process in processes.items()}
    winner, loser = sorted("ab", key=lambda name: processes[name].returncode)
    assert [processes[name].returncode for name in (winner, loser)] == [0, 1]
    assert "has changed since it was loaded" in errors[loser]
    saved = PanelResults.load("state.npz")
    assert (saved[winner].nobs, saved[loser].nobs) == (299, 298)


@requires_linux
@pytest.mark.thorough
@pytest.mark.parametrize("signal_name", ["SIGTERM", "SIGKILL"])
@pytest.mark.slow
def test_a_terminated_save_leaves_no_file_after_the_next_save(res, signal_name):
    before = set(os.listdir())
    code = (
        "import os; from bns_statsmodels.cli.main import main; "
        f"os.fsync = lambda descriptor: os.kill(os.getpid(), {getattr(signal, signal_name):d}); "
        "main(['a.csv', '--save', 'fit.npz'])"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode != 0
    assert (set(os.listdir()) == before) == (signal_name == "SIGTERM")
    res.save("fit.npz")
    assert set(os.listdir()) == before | {"fit.npz"}


@requires_linux
@pytest.mark.thorough
@pytest.mark.slow
def test_a_full_standard_output_gives_one_line():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "bns_statsmodels", "a.csv"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert done.stderr == "bns-volume: error: standard output: No space left on device\n"
