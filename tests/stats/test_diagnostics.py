import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.regression.linear_model import yule_walker
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.stats.sandwich_covariance import S_hac_simple

from bns_statsmodels import BNSVolumeModel
from bns_statsmodels.stats import batch_statistics, forecast_tests, residual_tests

from ..support import assert_rate, others_warnings_ignored, rejects


@pytest.mark.parametrize(("lags", "expected"), [(None, [28]), (4, 4), ([3, 9], [3, 9])])
@pytest.mark.parametrize("squared", [True, False])
def test_ljung_box_is_statsmodels(data, lags, expected, squared):
    data[1].iloc[9] = 0
    res = BNSVolumeModel(*data).fit()
    theirs = acorr_ljungbox(res.resid.dropna() ** (1 + squared), expected)
    assert_allclose(res.ljungbox(lags, squared)[["lb_stat", "asymptotic_pvalue"]], theirs)
    assert list(res.ljungbox(lags, squared).index) == list(theirs.index)


def test_the_other_tests_are_statsmodels_and_scipys(res):
    with others_warnings_ignored():
        arch = het_arch(res.resid, nlags=5)
    assert_allclose(res.test_heteroskedasticity(5).iloc[0, [0, 3, 2]], [arch[0], arch[1], 5])
    normality = res.test_normality()[["statistic", "asymptotic_pvalue"]]
    assert_allclose(normality.loc["Jarque-Bera"], tuple(stats.jarque_bera(res.resid)))
    assert_allclose(normality.loc["Kolmogorov-Smirnov"], tuple(stats.kstest(res.resid, "norm")))
    serial = res.test_serial_correlation(6)["pvalue"]
    assert_allclose(serial, [res.ljungbox([6], squared).iloc[0, 1] for squared in (False, True)])
    with pytest.raises(ValueError, match="lags must be below"):
        res.ljungbox(800)


def test_coverage_tests_by_hand():
    hits = np.zeros(250, bool)
    hits[[10, 11, 50, 100, 101, 200]] = True
    table = forecast_tests.coverage(hits, 0.01, 1)
    rate = 2 * (stats.binom.logpmf(6, 250, 6 / 250) - stats.binom.logpmf(6, 250, 0.01))
    pairs = stats.chi2_contingency([[239, 4], [4, 2]], False, "log-likelihood")[0]
    assert_allclose(table["kupiec"], stats.chi2.sf(rate, 1))
    assert_allclose(table["independence"], stats.chi2.sf(pairs, 1))
    assert_allclose(table["conditional"], stats.chi2.sf(rate + pairs, 2))
    assert forecast_tests.coverage(np.zeros(250, bool), 0.01, 1)["independence"] == 1


def test_diebold_mariano_has_its_size():
    noise = np.random.default_rng(0).normal(size=(500, 1500))
    assert_rate(rejects([forecast_tests.diebold_mariano(row, 1)["pvalue"] for row in noise]), 0.05)


def test_coverage_tests_have_their_size_when_horizons_overlap():
    paths = np.random.default_rng(0).normal(size=(400, 10_010)).cumsum(axis=1)
    hits = paths[:, 10:] - paths[:, :-10] < np.sqrt(10) * stats.norm.ppf(0.1)
    tests = [forecast_tests.coverage(row, 0.1, 10) for row in hits]
    assert_rate(rejects([[test["kupiec"], test["independence"]] for test in tests]), 0.05)


def test_coverage_tests_need_two_forecasts_that_do_not_overlap():
    hits = np.array([True, False, False, False])
    assert np.isnan(forecast_tests.coverage(hits, 0.1, 4)["kupiec"])
    ratio = 0.5 * 0.5 / (0.1 * 0.9)  # of the likelihoods of one hit and one miss
    assert_allclose(
        forecast_tests.coverage(hits, 0.1, 2)["kupiec"], stats.chi2.sf(2 * np.log(ratio), 1)
    )


@pytest.mark.parametrize("nobs", [99, 100, 272, 273, 5000])  # the rule steps up at 100 and 273
def test_the_default_lags_are_statsmodels(nobs):
    differences = np.random.default_rng(0).normal(size=nobs)
    expected = differences.sum() / np.sqrt(S_hac_simple(differences - differences.mean()).item())
    assert_allclose(forecast_tests.diebold_mariano(differences, 1)["statistic"], expected)


def test_four_defined_residuals_are_enough_for_the_overview():
    values = np.array([0.3, -1.2, 2.0, 0.1])
    assert residual_tests.summary_diagnostics(np.append(values[:3], np.nan), values) == {
        "undefined": 1
    }
    figures = residual_tests.summary_diagnostics(np.append(values, np.nan), values)
    assert_allclose(
        [figures[name] for name in ("mean", "sd", "skewness", "kurtosis")],
        [values.mean(), values.std(ddof=1), stats.skew(values), stats.kurtosis(values) + 3],
    )
    assert_allclose(figures["serial_stat"], acorr_ljungbox(values, [2]).at[2, "lb_stat"])


def test_a_year_without_exceedances_gets_kupiecs_exact_pvalue():
    # Seven or more hits are as far from 2.5 as none is, by the likelihood ratio.
    expected = 0.99**250 + stats.binom.sf(6, 250, 0.01)
    assert_allclose(forecast_tests.coverage(np.zeros(250, bool), 0.01, 1)["kupiec"], expected)


def test_the_batched_statistics_are_those_of_single_series():
    rows = np.random.default_rng(0).standard_t(8, (3, 600))
    with_gap = np.insert(rows, 50, np.nan, axis=1)
    assert_allclose(
        batch_statistics.compute_jarque_bera(with_gap)[:, 0], stats.jarque_bera(rows, axis=1)[0]
    )
    distances = [stats.kstest(row, "norm").statistic for row in rows]
    assert_allclose(batch_statistics.compute_ks(with_gap)[:, 0], np.sqrt(600) * np.array(distances))
    found = batch_statistics.compute_portmanteau(rows, np.array([2, 9]), squared=True)
    assert_allclose(600 * 602 * found, [acorr_ljungbox(row**2, [2, 9])["lb_stat"] for row in rows])
    ratios = [np.sum(row[-200:] ** 2) / np.sum(row[:200] ** 2) for row in rows]
    assert_allclose(batch_statistics.compute_variance_break(rows)[:, 0], abs(np.log(ratios)))
    for row, r_squared in zip(rows, batch_statistics.compute_arch(rows, 4)[:, 0], strict=True):
        _, sd = yule_walker(row**2, 4, "mle", result_object=False)
        assert_allclose(r_squared, 1 - sd**2 / np.var(row**2))


def test_default_pvalues_are_the_same_on_every_call_and_in_any_unit(rich_data, build):
    returns, volume = (series[:300] for series in rich_data)
    res, scaled = build(returns, volume).fit(), build(100 * returns, volume / 1e6).fit()
    assert res.test_normality().equals(res.test_normality())
    assert_allclose(scaled.ljungbox()["lb_pvalue"], res.ljungbox()["lb_pvalue"], atol=0.011)


def test_more_replications_resolve_a_smaller_pvalue(rich_data):
    res = BNSVolumeModel(*rich_data).fit()
    assert res.ljungbox()["lb_pvalue"].item() == 0.01
    assert list(res.ljungbox(bootstrap=399, rng=0).iloc[0, 1:3]) == [1 / 400] * 2


def test_a_pvalue_that_cannot_be_simulated_is_withheld(res, monkeypatch):
    def fail_to_fit(self, paths, series):
        return dict.fromkeys(series, np.nan * paths.returns)

    monkeypatch.setattr(type(res._core), "get_simulated_residuals", fail_to_fit)
    with pytest.warns(UserWarning, match="there is no p-value"):
        assert res.ljungbox()["lb_pvalue"].isna().all()
    assert "Ljung-Box squares p" not in str(res.summary())


def test_nearly_constant_volume_needs_no_simulation(data):
    res = BNSVolumeModel(data[0], 1e5 + data[1]).fit()
    table = res.test_normality()
    assert table["pvalue"].equals(table["asymptotic_pvalue"])
