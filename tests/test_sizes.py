"""Intervals cover, and tests reject a true null, as often as they say.

Each study returns a row of outcomes for each seeded sample. ``-m slow`` takes more samples.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

from bns_statsmodels import BNSProcess, BNSVolumeModel, MultiFactorBNSModel
from bns_statsmodels.multifactor.estimation.adaptive_stage import AdaptiveScaleEstimator
from bns_statsmodels.stats import forecast_tests

from .support import (
    PAPER,
    TWO_FACTORS,
    excludes,
    flawed_data,
    rejects,
    two_factor_forecaster,
    two_factor_sample,
)

# Among hundreds of clean samples, a few look flawed by chance.
pytestmark = [pytest.mark.thorough, flawed_data]

# The paper's parameters, and the paper's model as fitted to two real series.
PROCESSES = {
    "paper": PAPER,
    "MSFT": BNSProcess([4.891, 0.07196, 157.8, 0.2188, 0.003448, 0.04037, -4.407e-05]),
    "IYR": BNSProcess([0.4182, 0.05927, 18.42, 0.01396, 0.007794, 0.12, 0.0002058]),
}


def samples(quick, thorough):
    return pytest.mark.parametrize("count", [quick, pytest.param(thorough, marks=pytest.mark.slow)])


def assert_at_most(outcomes, rate):
    """No column is true more often than this rate allows, give or take 2.5 standard errors."""
    outcomes = pd.DataFrame(outcomes)
    assert outcomes.size and outcomes.notna().all(axis=None)
    limit = stats.binom.isf(stats.norm.sf(2.5), len(outcomes), rate)
    assert (outcomes.sum() <= limit).all(), outcomes.mean()


def assert_pooled_size(outcomes):
    """All columns together reject at most 10% of the time, halfway from a right 5% to a wrong 15%.

    A few dozen samples cannot tell those apart in one column. A row's outcomes are correlated, so
    n rows of k columns are worth m = nk / d independent ones, where d is the variance of a row's
    mean over that for independent columns. By the binomial law of m trials:

        m                 70     100     135     200     400
        15% fails        84%     90%     95%     97%   99.8%
        5% fails        2.3%    1.1%    0.8%    0.1%  0.001%
    """
    outcomes = pd.DataFrame(outcomes)
    assert outcomes.to_numpy().mean() <= 0.1, outcomes.mean()


def assert_spread_at_most(pvalues, rate):
    """No column's z statistics are wider than this rate of rejection allows.

    Their sum of squares is a multiple of a chi-squared, and says more than a count of rejections.
    """
    variance = stats.chi2.isf(0.05, 1) / stats.chi2.isf(rate, 1)
    limit = variance * stats.chi2.isf(stats.norm.sf(2.5), len(pvalues))
    squares = stats.chi2.isf(pvalues, 1)
    assert (squares.sum(axis=0) <= limit).all(), squares.mean(axis=0)


def misses(res, truth):
    lower, upper = np.asarray(res.conf_int()).T
    return dict(zip(res.model.param_names, excludes(lower, upper, truth), strict=True))


def with_drifting_sigma(seed, method):
    """log σ² is an autoregression with a half-life of 60 days and a standard deviation of 0.5."""
    rng, decay, p = np.random.default_rng(seed), 0.5 ** (1 / 60), PAPER.params
    path, shocks = PAPER.simulate(2501, rng=rng), rng.normal(size=3501)
    drift = signal.lfilter([0.5 * np.sqrt(1 - decay**2)], [1, -decay], shocks)[1000:] - 0.5**2 / 2
    mean = p["mu"] / 250 + p["beta"] * path["integrated_volume"] + p["rho"] * path["jumps"]
    returns = mean + (path["returns"] - mean) * np.exp(drift / 2)
    res = BNSVolumeModel(returns, path["volume"]).fit(method, "HAC")
    joint = rejects(res.wald_test((np.eye(7)[2:6], p.to_numpy()[2:6])).pvalue)
    return {**misses(res, p.to_numpy()), "joint": joint}


@pytest.mark.parametrize("method", ["explicit", pytest.param("optimal", marks=pytest.mark.slow)])
@samples(50, 1000)
def test_the_default_hac_covers_when_the_variance_drifts(method, count):
    outcomes = pd.DataFrame([with_drifting_sigma(seed, method) for seed in range(count)])
    assert_at_most(outcomes, 0.1)
    assert_pooled_size(outcomes)  # 50 rows of 8 with d <= 2: m >= 200
    assert outcomes.mean(axis=None) > 0.02  # so it is not merely wide


def with_a_slow_factor(seed, scale, half_life):
    truth = TWO_FACTORS[scale].copy()
    truth[3] = 250 * np.log(2) / half_life
    paths = two_factor_forecaster(scale, truth).simulate(3500, 1, None, np.random.default_rng(seed))
    res = MultiFactorBNSModel(paths.returns[0, 1000:], paths.volume[0, 999:], scale=scale).fit()
    return misses(res, truth)


@pytest.mark.parametrize("scale", TWO_FACTORS)
@pytest.mark.parametrize("half_life", [pytest.param(22, marks=pytest.mark.slow), 173])
@samples(30, 500)
def test_multi_factor_intervals_cover(scale, half_life, count):
    outcomes = pd.DataFrame([with_a_slow_factor(seed, scale, half_life) for seed in range(count)])
    assert_at_most(outcomes, 0.1)
    assert_pooled_size(outcomes)  # 30 rows of 9 or more with d <= 2: m >= 135
    assert outcomes.mean(axis=None) > 0.01


def without_volume_or_leverage(seed, kind):
    """Returns that ignore volume: independent, or a symmetric GARCH with heavy tails."""
    rng, volume = np.random.default_rng(seed), two_factor_sample("constant", 2500, seed)[1]
    returns, variance = rng.standard_t(8, 2500) * np.sqrt(0.75), 1.0
    for k in range(2500 if kind == "garch" else 0):
        returns[k] *= variance**0.5
        variance = 0.02 + 0.06 * returns[k] ** 2 + 0.92 * variance
    res = MultiFactorBNSModel(returns / 100, volume).fit()
    names = ["asymmetry", "elasticity", "level_elasticity"]
    pvalues = pd.Series(res.pvalues, res.model.param_names)[names]
    # Without clustering, asymmetry has nothing to act on, and may end at a limit. It has no test.
    is_untested = bool(pvalues.isna().any()) and "asymmetry" in res.model.fit(prior=False).boundary
    tested = pvalues.drop("asymmetry") if is_untested else pvalues
    joint = res.wald_test("elasticity = 0, level_elasticity = 0").pvalue
    return {"asymmetry": False, **rejects(tested), "joint": rejects(joint), "untested": is_untested}


@pytest.mark.parametrize("kind", ["independent", "garch"])
@samples(20, 400)
def test_the_prior_makes_no_significance(kind, count):
    """The quick form sees a gross excess, as from testing a shrunk estimate, but seldom 15%."""
    outcomes = pd.DataFrame([without_volume_or_leverage(seed, kind) for seed in range(count)])
    untested = outcomes.pop("untested")
    assert untested.mean() < 0.15
    assert_at_most(outcomes[~untested], 0.08)


def on_real_returns(seed, frames, nobs):
    """With random signs, and another stock's volume, rotated. Also the stock as it was."""
    rng, own = np.random.default_rng(seed), frames[seed % len(frames)]
    volume = frames[(seed + 1 + rng.integers(len(frames) - 1)) % len(frames)]["volume"].to_numpy()
    count = min(nobs, len(own) - 1, volume.size - 1)
    returns = np.log(own["adj_close"]).diff().iloc[1 + rng.integers(len(own) - count) :][:count]
    other = pd.Series(np.roll(volume, rng.integers(250, volume.size - 250))[:count], returns.index)
    samples = {"size": (returns * rng.choice([-1, 1], count), other)}
    if seed < len(frames):
        samples["power"] = returns, own["volume"][returns.index]
    outcomes = {}
    for kind, sample in samples.items():
        res = MultiFactorBNSModel(*sample, missing="drop").fit(prior=False)
        # An estimate at a limit has no test, and so rejects nothing.
        pvalues = res.pvalues["asymmetry":].drop(res.boundary, errors="ignore").to_dict()
        if {"elasticity", "level_elasticity"} <= set(pvalues):
            pvalues["both"] = res.wald_test("elasticity = 0, level_elasticity = 0").pvalue
        for name in ("asymmetry", "elasticity", "level_elasticity", "both"):
            outcomes[kind, name] = float(name in pvalues and rejects(pvalues[name]))
        outcomes["at a limit", kind] = float("asymmetry" in res.boundary)
    return outcomes


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("group", "nobs"), [("liquid", 1000), ("liquid", 2500), ("liquid", 4000), ("thin", 4000)]
)
def test_the_scales_tests_hold_their_level_on_real_returns(panel, group, nobs):
    rows = pd.DataFrame([on_real_returns(seed, panel[group], nobs) for seed in range(960)])
    rows.columns = pd.MultiIndex.from_tuples(rows.columns)
    print(rows.mean().unstack().round(3))
    assert_at_most(rows["size"], 0.07)
    if (group, nobs) == ("liquid", 4000):
        assert (rows["power"].mean()[["asymmetry", "elasticity", "both"]] > [0.6, 0.85, 0.8]).all()


def test_without_the_prior_no_error_is_below_that_of_independent_shocks(monkeypatch):
    model = MultiFactorBNSModel(*two_factor_sample("adaptive", 1500, 0))
    res = model.fit(prior=False)
    assert res.df_inference[-1] == 8 < res.df_inference[-2]
    monkeypatch.delattr(AdaptiveScaleEstimator, "_least_variances")
    ratios = res.bse / model.fit(prior=False).bse
    assert_allclose(ratios[:7], 1)
    assert ratios[7:].min() > 1 - 1e-9 and ratios.max() > 1.02


def fitted(name, seed, nobs, **options):
    path = PROCESSES[name].simulate(nobs + 1, rng=seed)
    return BNSVolumeModel(path["returns"], path["volume"]).fit(**options)


def of_parameter_tests(seed, name, cov_type):
    res, truth = fitted(name, seed, 2500, cov_type=cov_type), PROCESSES[name].params.to_numpy()
    joint = res.f_test((np.eye(7)[[3, 4, 6]], truth[[3, 4, 6]])).pvalue
    single = res.t_test((np.eye(7), truth)).pvalue
    return {**dict(zip(res.params.index, single, strict=True)), "joint": joint}


@pytest.mark.parametrize("name", PROCESSES)
@pytest.mark.parametrize("cov_type", ["model", "robust", "HAC"])
@samples(70, 1000)
def test_parameter_tests(name, cov_type, count):
    """Where the summary does not warn, the quick form fails a true size of 15%.

    If all eight tests have that size, it fails with probability 99%: with d = 2 the pool is worth
    280 trials, and P(Binomial(280, 0.15) > 28) = 0.99. If only one has, its z statistics have a
    variance of 1.85, and their spread fails with probability P(1.85 χ²(70) > 121) = 0.65.
    """
    warned = "standard errors are too small" in " ".join(
        str(fitted(name, 0, 2500, cov_type=cov_type).summary()).split()
    )
    assert warned == (name == "IYR" and cov_type != "model")
    pvalues = pd.DataFrame([of_parameter_tests(seed, name, cov_type) for seed in range(count)])
    outcomes = rejects(pvalues)
    assert_at_most(outcomes, 0.17 if warned else 0.07)
    if not warned:
        assert_pooled_size(outcomes)
        assert_spread_at_most(pvalues, 0.07)


@samples(40, 600)
def test_the_hausman_test_allows_for_tails_that_the_model_lacks(count):
    """Each return is multiplied by a noise of its own, which leaves means and variances right.

    The quick form sees a gross excess, as from ignoring the tails, but seldom a size of 15%.
    """
    outcomes, truth = [], PAPER.params.to_numpy() * [1, 1, 1, 0, 0, 1, 0]
    for seed in range(count):
        path, rng = BNSProcess(truth).simulate(2501, rng=seed), np.random.default_rng(seed + 10**6)
        model = BNSVolumeModel(path["returns"] * rng.exponential(size=2501) ** 0.5, path["volume"])
        outcomes.append(rejects(model.fit().test_specification()["pvalue"].item()))
    assert_at_most(outcomes, 0.07)


def of_backtest_tests(seed, nobs, horizon):
    """Two forecasts that miss the true variance by as much, each in its own persistent way."""
    rng, size = np.random.default_rng(seed), nobs + horizon - 1
    returns, window = rng.standard_t(6, size) * np.sqrt(2 / 3), np.ones(horizon)
    realized = np.convolve(returns**2, window, "valid")
    errors = signal.lfilter([0.1], [1, -0.9], rng.normal(size=(2, nobs + 50)))[:, 50:]
    first, second = forecast_tests.LOSSES["qlike"](horizon * np.exp(errors), realized)
    sums = np.convolve(rng.normal(size=size), window, "valid") / np.sqrt(horizon)
    table = forecast_tests.coverage(sums < stats.norm.ppf(0.01), 0.01, horizon)
    pvalues = {name: table[name] for name in ("kupiec", "independence", "conditional")}
    pvalues["Diebold-Mariano"] = forecast_tests.diebold_mariano(first - second, horizon)["pvalue"]
    return {name: rejects(pvalue) for name, pvalue in pvalues.items()}


@pytest.mark.parametrize(
    ("nobs", "horizon"), [(250, 1), (2500, 1), (250, 5), (250, 22), (2500, 22)]
)
@samples(250, 4000)
def test_backtest_tests(nobs, horizon, count):
    """The quick form fails a size of 15% in any one test: P(Binomial(250, 0.15) > 30) = 0.89."""
    assert_at_most([of_backtest_tests(seed, nobs, horizon) for seed in range(count)], 0.075)


@pytest.mark.parametrize("scale", TWO_FACTORS)
@samples(30, 400)
def test_intervals_of_implied_quantities_cover(scale, count):
    truth, outcomes = pd.Series(two_factor_forecaster(scale).implied()), []
    for seed in range(count):
        res = MultiFactorBNSModel(*two_factor_sample(scale, 2500, seed), scale=scale).fit()
        table = res.implied()
        outcomes.append(excludes(table["lower"], table["upper"], truth))
    assert_at_most(outcomes, 0.1)
    assert_pooled_size(outcomes)  # 30 rows of 9 or more with d <= 3.8: m >= 70
