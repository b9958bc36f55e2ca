import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bns_statsmodels import BNSProcess, BNSVolumeModel, monte_carlo

from ..support import PAPER, ROOT, Z, assert_rate, rejects

PUBLISHED = runpy.run_path(str(ROOT / "examples/published.py"))
# Published means that the manual lists as unexplained, or as misprints.
UNEXPLAINED = {2500: ["alpha", "mean"], 8000: ["lambda", "sigma", "mean"]}


@pytest.mark.parametrize("nobs", [2500, 8000])
def test_the_papers_tables(nobs):
    study = monte_carlo(PAPER, nobs, 1000, rng=nobs, scheme="start")
    for ours, printed in (
        (study.accuracy(), PUBLISHED["SIMULATION"][nobs]),
        (study.resid_accuracy(), PUBLISHED["SIMULATED_RESIDUALS"][nobs]),
    ):
        for (name, row), values in zip(ours.iterrows(), printed, strict=True):
            for column, value, sd in zip(
                ("mean", "MSE", "MAE"), values[::2], values[1::2], strict=True
            ):
                if name in UNEXPLAINED[nobs] and "mean" in (column, name):
                    continue
                value = -value if (name, column) == ("beta", "mean") else value
                rounding = 0.5 * 10.0 ** -len(np.format_float_positional(value).partition(".")[2])
                assert abs(row[column] - value) < Z * sd * np.sqrt(2 / 1000) + rounding, (
                    name,
                    column,
                )
    assert_rate(
        rejects(study.resid_stats["lb_pvalue"]), PUBLISHED["LJUNG_BOX_REJECTIONS"][nobs] / 1000
    )


@pytest.mark.parametrize("method", ["explicit", "optimal"])
def test_a_replication_is_a_fit_of_its_sample(method):
    study = monte_carlo(PAPER, 500, 1, rng=0, method=method)
    (seed,) = np.random.SeedSequence(np.random.default_rng(0).integers(2**32, size=4)).spawn(1)
    paths = PAPER._forecaster.simulate(500, 1, None, np.random.default_rng(seed))
    res = BNSVolumeModel(paths.returns[0], np.append(paths.opening, paths.volume)).fit(
        method, "model"
    )
    assert_allclose(study.params.iloc[0], res.params)
    assert_allclose(study.bse.iloc[0], res.bse)
    shape = stats.skew(res.resid), stats.kurtosis(res.resid, fisher=False)
    expected = res.resid.mean(), res.resid.std(ddof=1), *shape, res.ljungbox().iloc[0, -1]
    assert_allclose(study.resid_stats.iloc[0], expected)


def test_replications_with_no_root_are_counted():
    study = monte_carlo(BNSProcess([6, 1, 1000, 0, 0, 0.1, 0]), 100, 200, rng=0)
    failed = study.params["nu"].isna()
    assert 40 < failed.sum() == len(study.failures) < 160
    assert f"{failed.sum()} of 200 fits failed" in str(study.summary())
    assert_allclose(study.accuracy().at["nu", "mean"], study.params["nu"][~failed].mean())
    assert len(study.plot().axes[0].patches) == 30
    with pytest.raises(ValueError, match="memory"):
        monte_carlo(PAPER, 2500, 10**12)
