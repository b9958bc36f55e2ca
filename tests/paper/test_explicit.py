import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.sandwich_covariance import S_hac_simple
from statsmodels.tools.numdiff import approx_fprime

from bns_statsmodels import BNSProcess, BNSVolumeModel, EstimationError, monte_carlo
from bns_statsmodels._facade import core_of

from ..support import CASES, IG, PAPER, PROCESSES, REFERENCE, ROOT, Z, assert_rate, flawed_data

PUBLISHED = runpy.run_path(str(ROOT / "examples/published.py"))
FIXED = [{"beta": -0.015}, {"rho": -0.00056}, {"mu": 0.435}, {"mu": 0.435, "beta": -0.015}]


def assert_printed(values, printed):
    """Equal after rounding to the digits shown."""
    for value, shown in zip(values, printed, strict=True):
        assert round(value, len(np.format_float_positional(shown).partition(".")[2])) == shown


@pytest.mark.parametrize("name", CASES)
def test_asymptotic_sd_matches_the_reference(name):
    sd = np.sqrt(np.diag(PROCESSES[name].asymptotic_cov()))
    assert_allclose(sd, CASES[name]["asymptotic_sd_explicit"], rtol=1e-12)


def test_the_papers_asymptotic_tables():
    cov = PAPER.asymptotic_cov().to_numpy()
    sd = np.sqrt(np.diag(cov))
    assert_printed(sd, PUBLISHED["ASYMPTOTIC_SD"])
    corrected = [{0.5778: 0.578, -6.2e-17: 0.0}.get(r, r) for r in PUBLISHED["CORRELATIONS"]]
    assert_printed((cov / np.outer(sd, sd))[np.triu_indices(7, 1)], corrected)
    for stock, params in PUBLISHED["PARAMS"].items():
        variances = np.diag(BNSProcess(params).asymptotic_cov()) / PUBLISHED["NOBS"][stock]
        assert_printed(np.sqrt(variances), PUBLISHED["STD_DEV"][stock])


@pytest.mark.parametrize("span", [1e-6, 1e-3, 0.7, 10])
def test_the_variance_of_lambda_is_that_of_an_autoregression(span):
    cov = BNSProcess(PAPER.params, dt=span / 177.95).asymptotic_cov()
    assert_allclose(
        cov.at["lambda", "lambda"], np.expm1(2 * span) * (177.95 / span) ** 2, rtol=1e-9
    )


def test_msft(msft):
    model, expected = BNSVolumeModel(*msft), REFERENCE["msft_fit"]
    res = model.fit(cov_type="model")
    assert res.nobs == expected["nobs"]
    assert_allclose(res.params, expected["params"], rtol=1e-11)
    assert_allclose(res.bse, expected["bse_model"], rtol=1e-11)
    assert_allclose(model.fit(cov_type="robust").bse, expected["bse_robust"], rtol=1e-10)
    distance = (res.params - PUBLISHED["PARAMS"]["MSFT"]) / PUBLISHED["STD_DEV"]["MSFT"]
    assert abs(distance).max() < 0.2


@pytest.mark.parametrize("distribution", ["gamma", "ig"])
@flawed_data
def test_every_daily_series_fits_with_integer_volume(daily, distribution):
    for frame in daily.values():
        assert frame["volume"].dtype == np.int64
        model = BNSVolumeModel(np.log(frame["price"]).diff(), frame["volume"], distribution)
        terms = model.momcond(model.fit().params)
        assert_allclose(terms.mean(axis=0) / terms.std(axis=0), 0, atol=1e-12)


@pytest.mark.parametrize(("span", "nobs"), [(1e-5, 400_000), (1e-3, 40_000), (0.7, 500), (3, 9000)])
def test_the_estimate_is_a_root(span, nobs):
    dt = span / 177.95
    path = BNSProcess(PAPER.params, dt=dt).simulate(nobs, rng=0)
    model = BNSVolumeModel(path["returns"], path["volume"], dt=dt)
    terms = model.momcond(model.fit().params)
    assert_allclose(terms.mean(axis=0) / terms.std(axis=0), 0, atol=1e-11)


def test_momcond_uses_the_reference_moments(data):
    x, tau = (series.to_numpy() for series in data)
    x, before, after = x[1:], tau[:-1], tau[1:]
    moments = CASES["paper_ibm"]["moments"]
    expected = [
        (x**p * after**q - np.polyval(moments[f"{p},{q}"][::-1], before)) * before**r
        for p, q, r in [(0, 1, 0), (0, 1, 1), (0, 2, 0), (1, 0, 0), (1, 0, 1), (1, 1, 0), (2, 0, 0)]
    ]
    assert_allclose(BNSVolumeModel(*data).momcond(PAPER.params).T, expected, rtol=1e-7)


@pytest.mark.parametrize("process", [PAPER, IG])
def test_intervals_cover(process):
    study = monte_carlo(process, 2500, 600, rng=0)
    assert_rate(abs(study.params - process.params) < 1.96 * study.bse, 0.95)


@pytest.mark.parametrize("lags", [0, 7])
def test_empirical_sandwich_against_a_numerical_one(lags):
    path = PAPER.simulate(40_000, rng=0)  # several chunks
    model = BNSVolumeModel(path["returns"], path["volume"])
    res = model.fit("explicit", "HAC", {"maxlags": lags}) if lags else model.fit(cov_type="robust")
    params = res.params.to_numpy()
    bread = np.linalg.inv(
        approx_fprime(params, lambda p: model.momcond(p).sum(0), 1e-5 * abs(params), centered=True)
    )
    expected = bread @ S_hac_simple(model.momcond(params), nlags=lags) @ bread.T
    assert_allclose(res.cov_params(), expected, rtol=1e-5)


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["explicit", "optimal"])
def test_fixed_parameters_give_the_right_covariance(method):
    paths = PAPER.simulate(2000, 160, rng=0)
    scores = []
    for k in range(160):
        fixed = FIXED[k % 4]
        res = BNSVolumeModel(paths["returns", k], paths["volume", k]).fit(
            method, "model", fixed=fixed
        )
        assert res.params[list(fixed)].to_dict() == fixed
        assert (res.cov_params()[list(fixed)] == 0).all(axis=None)
        free = res.bse > 0
        error = (res.params - PAPER.params)[free]
        scores.append(error @ np.linalg.solve(res.cov_params().loc[free, free], error) / free.sum())
    assert abs(np.mean(scores) - 1) < Z * np.std(scores) / np.sqrt(160)


@pytest.mark.parametrize("fixed", [{"beta": 1.0}, {"mu": -3.0, "beta": 1.0}, {"mu": 2.0, "rho": 0}])
def test_robust_errors_hold_under_a_false_restriction(data, fixed):
    """Against the jackknife, which differs by terms of order 1/n."""
    from bns_statsmodels.paper import explicit
    from bns_statsmodels.paper import sample_moments as moments

    model = BNSVolumeModel(*data)
    stacked = moments.Transitions(
        *(np.tile(x, (800, 1)) for x in core_of(model).sample.transitions)
    )
    found = moments.sample_moments(stacked, ~np.eye(800, dtype=bool))
    jackknife = explicit.solve(found, core_of(model).law, model.dt, fixed)[0].std(axis=0) * np.sqrt(
        799
    )
    assert_allclose(model.fit(cov_type="robust", fixed=fixed).bse, jackknife, rtol=0.025, atol=1e-9)


def test_fixing_at_the_estimate_changes_nothing(res):
    assert_allclose(res.model.fit(fixed=res.params[["mu", "beta", "rho"]]).params, res.params)


@pytest.mark.parametrize(
    ("volume", "message"),
    [
        (np.tile([1.0, 3.0], 50), "autocorrelation of volume is -1"),
        (1.05 ** np.arange(100), "autocorrelation of volume is 1.05"),
        (np.linspace(10, 0, 100) ** 1.2, "stationary mean of volume"),
        (1 + 0.9 ** np.arange(100), "exact linear function"),
    ],
)
@flawed_data
def test_no_root_names_its_cause(volume, message):
    with pytest.raises(EstimationError, match=message):
        BNSVolumeModel(np.random.default_rng(0).normal(size=100), volume).fit()


def test_no_variance_left_for_sigma(data):
    with pytest.raises(EstimationError, match="sigma"):
        BNSVolumeModel(data[1].shift(1, fill_value=0) - 4, data[1]).fit()
