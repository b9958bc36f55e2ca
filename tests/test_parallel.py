import sys

import joblib
import pytest
from pandas.testing import assert_frame_equal

from bns_statsmodels import (
    BNSVolumeModel,
    MultiFactorBNSModel,
    backtest,
    fit_many,
    monte_carlo,
    rolling_fit,
)

from .support import PAPER, market_frame, others_warnings_ignored, weekdays

pytestmark = pytest.mark.thorough


def studies(**options):
    paths = PAPER.simulate(300, 300, rng=0)
    model = BNSVolumeModel(paths["returns", 0], paths["volume", 0])
    frames = {name: market_frame(weekdays(300), seed) for seed, name in enumerate("AB")}
    fits = fit_many(frames, model=MultiFactorBNSModel, **options)
    return [
        fits.table,
        fits.update(frames).forecast(2),
        monte_carlo(PAPER, 20_000, 10, rng=5, **options).params,
        rolling_fit(model, 200, step=20, cov_type="robust", **options).bse,
        fit_many(paths["returns"], paths["volume"], **options).table,
        backtest(model, 200, 40, **options).forecasts,
    ]


def assert_identical(first, second):
    for one, other in zip(first, second, strict=True):
        assert_frame_equal(one, other, check_exact=True)


def test_results_do_not_depend_on_the_workers():
    assert_identical(studies(), studies(n_jobs=2))


@pytest.mark.slow  # the manual runs one of them there too
def test_the_same_calls_run_on_a_dask_cluster():
    with others_warnings_ignored():
        from distributed import Client, LocalCluster

        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
        with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
            with joblib.parallel_config(backend="dask"):
                remote = studies(n_jobs=-1)
            assert cluster.scheduler.n_tasks > 0
    assert_identical(studies(), remote)


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(False, None, False), (True, None, True), (True, False, False), (False, True, True)],
)
def test_the_progress_bar(capsys, monkeypatch, terminal, progress, shown):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monte_carlo(PAPER, 100, 2, progress=progress)
    assert ("100%" in capsys.readouterr().err) == shown


def test_workers_need_their_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "joblib", None)
    with pytest.raises(ImportError, match="'parallel' extra"):
        monte_carlo(PAPER, 100, 2, n_jobs=2)
