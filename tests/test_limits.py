import subprocess
import sys
import tracemalloc

import pandas as pd
import psutil
import pytest

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, _limits, backtest, monte_carlo

from .support import IG, PAPER


def test_too_many_steps_are_refused_before_any_work(build, rich_data):
    res = build(*(series.to_numpy() for series in rich_data)).fit()
    for call in (
        lambda: res.get_forecast(10**5).value_at_risk(0.01),
        lambda: res.get_forecast(10_001).conf_int(method="empirical"),
        lambda: res.get_prediction(end=20_000).expected_shortfall(),
        lambda: res.risk_table([1, 10**5]),
        lambda: res.plot_forecast(10**5),
        lambda: backtest(res.model, 400, horizon=10**5),
        lambda: res.forecast(10**6 + 1),
        lambda: res.predict(end=10**9),
    ):
        with pytest.raises(ValueError, match="The limit for .* is 1"):
            call()
    with pytest.raises(ValueError, match="past outcomes"):
        res.get_forecast(900).value_at_risk(method="empirical")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's ulimit")
def test_a_request_beyond_ulimit_is_refused():
    code = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (4_096_000_000, 4_096_000_000))
from bns_statsmodels._limits import check_memory
check_memory(10**8, "Small")
check_memory(511_900_000, "Large")  # which fits only if Python itself took nothing
"""
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "ValueError: Large would require 3,905 MiB" in error


def test_a_request_beyond_a_containers_limit_is_refused(tmp_path, monkeypatch):
    file = tmp_path / "memory.max"
    monkeypatch.setattr(_limits, "_CGROUP_LIMIT_FILES", [file])
    file.write_text(f"{psutil.Process().memory_info().rss + 20 * 2**20}\n")
    with pytest.raises(ValueError, match="MiB is available"):
        PAPER.simulate(10**6)
    file.write_text("max\n")
    assert len(PAPER.simulate(10**6)) == 10**6


def test_peak_memory_is_below_estimate(rich_data, monkeypatch):
    """Else one just under a limit would end in a MemoryError."""
    res = MultiFactorBNSModel(*(series.to_numpy() for series in rich_data), factors=4).fit()
    constant = MultiFactorBNSModel(res.model.endog, res.model.exog, 4, "constant").fit()
    for call in (
        lambda: PAPER.simulate(1000, 200),
        lambda: IG.simulate(200_000),
        lambda: res.simulate(100, 1000),
        lambda: res.simulate(10_000),
        lambda: constant.simulate(1000, 100),
        lambda: constant.forecast(20_000),
        lambda: constant.predict(end=20_000),
        lambda: monte_carlo(PAPER, 200_000, 1),
    ):
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        with monkeypatch.context() as patch, pytest.raises(ValueError, match="of memory"):
            patch.setattr(_limits, "_MIN_CHECKED_BYTES", 0)
            patch.setattr(_limits, "_get_available_bytes", lambda peak=peak: peak)
            call()


def test_too_many_bootstrap_replications_are_refused(res):
    with pytest.raises(ValueError, match="^bootstrap must be at most"):
        res.ljungbox(bootstrap=10**10)


@pytest.mark.parametrize("options", [{}, {"freq": "D"}, {"calendar": "XNYS"}])
def test_a_horizon_beyond_the_range_of_dates_is_refused(data, options):
    index = pd.bdate_range("2015-01-01", periods=801, unit="ns")
    res = BNSVolumeModel(*(series.set_axis(index) for series in data)).fit()
    with pytest.raises(ValueError, match="^steps=100,000"):
        res.forecast(100_000, **options)
