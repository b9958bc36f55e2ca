"""The size and the power of the paper's model's default inference, on real stocks.

The samples are windows of five years of liquid US stocks, and data simulated from their fits. Each
study prints the table that the manual quotes: run it with ``-m slow -s``.
"""

import contextlib

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import BNSVolumeModel, EstimationError, MultiFactorBNSModel

from .support import PAPER, excludes, flawed_data, rejects
from .test_sizes import assert_at_most

pytestmark = [pytest.mark.slow, flawed_data]

WINDOW = 1260
SIGNED = ["mu", "beta", "rho"]
ESTIMATORS = {
    "explicit": {},
    "beta fixed": {"fixed": {"beta": 0}},
    "optimal": {"method": "optimal"},
    "trigonometric": {"method": "trigonometric"},
    "model": {"cov_type": "model"},
}


def split_windows(frames):
    """Return the log returns and the volume of each complete window of each frame."""
    windows = []
    for frame in frames:
        returns = np.log(frame["adj_close"].astype(float)).diff().reset_index(drop=True)
        volume = frame["volume"].astype(float).reset_index(drop=True)
        for first in range(0, len(frame) - WINDOW + 1, WINDOW):
            rows = slice(first, first + WINDOW)
            windows.append((returns[rows], volume[rows] / volume[rows].mean()))
    return windows


@pytest.fixture(scope="module")
def windows(panel):
    return split_windows(panel["liquid"])


def tabulate_outcomes(function, samples):
    """Return a row of outcomes for each sample. At most 3% may have no estimate or p-value."""
    rows = []
    for sample in samples:
        with contextlib.suppress(EstimationError, ValueWarning):
            rows.append(function(*sample))
    assert len(rows) >= 0.97 * len(samples)
    table = pd.DataFrame(rows)
    print(f"\n{len(table)} samples", (100 * table.mean()).round(1).to_string(), sep="\n")
    return table


def simulate_fits(windows, nobs=WINDOW, model=BNSVolumeModel, **settings):
    rng = np.random.default_rng(0)
    paths = (model(*window, **settings).fit().simulate(nobs, rng=rng) for window in windows)
    return [(path["returns"], path["volume"]) for path in paths]


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", ESTIMATORS)
def test_true_nulls_on_real_returns_with_random_signs(windows, name):
    rng = np.random.default_rng(0)
    count = 1 if "method" in ESTIMATORS[name] else 8
    samples = [(x * rng.choice([-1, 1], WINDOW), volume) for x, volume in windows * count]

    def run_tests(returns, volume):
        res = BNSVolumeModel(returns, volume).fit(**ESTIMATORS[name])
        pvalues = res.pvalues[SIGNED].dropna()
        pvalues["joint"] = res.wald_test(", ".join(f"{own} = 0" for own in pvalues.index)).pvalue
        return rejects(pvalues)

    table = tabulate_outcomes(run_tests, samples)
    if name == "model":
        assert table["rho"].mean() > 0.2
    else:
        assert_at_most(table, 0.07)
        # The tests of the two-step estimators are conservative.
        assert table.mean(axis=None) > (0.015 if "method" in ESTIMATORS[name] else 0.03)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_halves_of_a_window_seldom_differ(windows, name):
    def compare_halves(returns, volume):
        first, second = (
            BNSVolumeModel(returns[rows], volume[rows]).fit(**ESTIMATORS[name])
            for rows in (slice(WINDOW // 2), slice(WINDOW // 2, None))
        )
        rises = second.params > first.params
        first_margin = first.conf_int()[1].where(rises, first.conf_int()[0]) - first.params
        second_margin = second.conf_int()[0].where(rises, second.conf_int()[1]) - second.params
        return abs(second.params - first.params) > np.hypot(first_margin, second_margin)

    table = tabulate_outcomes(compare_halves, windows)
    if name == "model":
        assert table["sigma"].mean() > 0.5
    else:
        assert_at_most(table, 0.16)


@pytest.mark.parametrize("method", ["explicit", "optimal", "trigonometric"])
def test_intervals_under_the_true_model(method):
    widths = []

    def find_misses(seed):
        path = PAPER.simulate(WINDOW, rng=seed)
        model = BNSVolumeModel(path["returns"], path["volume"])
        res = model.fit(method)
        widths.append(
            [np.ptp(own.conf_int().to_numpy(), axis=1) for own in (res, model.fit(method, "model"))]
        )
        misses = excludes(*res.conf_int().T.to_numpy(), PAPER.params)
        misses["joint"] = rejects(res.wald_test((np.eye(7), PAPER.params)).pvalue)
        return misses

    assert_at_most(tabulate_outcomes(find_misses, [(seed,) for seed in range(600)]), 0.075)
    ratio = np.mean(np.divide(*np.mean(widths, axis=0)))
    print(f"width {ratio:.2f}")
    assert ratio <= 1.25


def run_residual_tests(res):
    tables = [
        res.test_serial_correlation(),
        res.test_heteroskedasticity(),
        res.test_heteroskedasticity("breakvar"),
        res.test_normality(),
        res.ljungbox(squared=False, series="volume")
        .rename(columns={"lb_pvalue": "pvalue"})
        .set_axis(["volume"]),
    ]
    return rejects(pd.concat(tables)[["pvalue", "asymptotic_pvalue"]]).unstack()


def run_model_tests(returns, volume):
    res = BNSVolumeModel(returns, volume).fit()
    tables = [res.test_specification(), res.test_subordination(), res.test_stability()]
    outcomes = run_residual_tests(res)
    others = rejects(pd.concat(tables)[["pvalue"]]).unstack()
    return pd.concat([outcomes, others])


@pytest.mark.filterwarnings("error:.* there is no p-value")
@pytest.mark.parametrize("group", ["liquid", "thin"])
def test_the_tests_hold_their_size_under_each_fit(panel, group):
    assert_at_most(
        tabulate_outcomes(run_model_tests, simulate_fits(split_windows(panel[group])))["pvalue"],
        0.08,
    )


def test_the_tests_reject_real_stocks(windows):
    rates = tabulate_outcomes(run_model_tests, windows)["pvalue"].mean()
    assert (rates[["Ljung-Box, squares", "ARCH-LM", "Jarque-Bera", "volume"]] >= 0.9).all()


@pytest.mark.parametrize("scale", ["constant", "adaptive"])
def test_the_multi_factor_residual_tests_hold_their_size(windows, scale):
    def run_tests(returns, volume):
        return run_residual_tests(MultiFactorBNSModel(returns, volume, scale=scale).fit())

    samples = simulate_fits(windows[::3], model=MultiFactorBNSModel, scale=scale)
    assert_at_most(tabulate_outcomes(run_tests, samples)["pvalue"], 0.08)


@pytest.mark.parametrize("elasticity", [1, 1.3])
def test_subordination_to_real_volume(windows, elasticity):
    rng = np.random.default_rng(0)
    samples = [
        (x.std() * volume ** (elasticity / 2) * rng.normal(size=WINDOW), volume)
        for x, volume in windows
    ]
    table = tabulate_outcomes(
        lambda *data: rejects(BNSVolumeModel(*data).fit().test_subordination()["pvalue"]), samples
    )
    if elasticity == 1:
        assert_at_most(table, 0.08)
    else:
        assert table.mean(axis=None) >= 0.7


def test_stability_finds_a_change_of_sigma(windows):
    scale = np.where(np.arange(2500) >= 1250, 1.25, 1)
    samples = [(scale * returns, volume) for returns, volume in simulate_fits(windows, 2500)]
    table = tabulate_outcomes(
        lambda *data: rejects(BNSVolumeModel(*data).fit().test_stability()["pvalue"]), samples
    )
    assert (table[["sigma", "joint"]].mean() >= 0.8).all()


def test_the_specification_test_rejects_most_of_thirty_stocks(market):
    table = pd.read_parquet(market / "panel.parquet").query("group == 'liquid'")
    count = 0
    for ticker in sorted(table["ticker"].unique())[::5][:30]:
        frame = table[table["ticker"] == ticker]
        model = BNSVolumeModel(np.log(frame["adj_close"].astype(float)).diff(), frame["volume"])
        pvalue = model.fit().test_specification()["pvalue"].item()
        assert pvalue == model.fit(cov_type="model").test_specification()["pvalue"].item()
        count += rejects(pvalue)
    print(count)
    assert count >= 24
