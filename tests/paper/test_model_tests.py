"""The tests of subordination and stability, the influence function, and volume's residuals."""

from itertools import pairwise

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox, breaks_hansen
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import BNSProcess, BNSVolumeModel, fit_many, results_table
from bns_statsmodels.stats.stability import compute_cramer_von_mises_sf, compute_nyblom

from ..support import PAPER, assert_rate, reloaded, weekdays


def get_summary_text(res):
    return " ".join(str(res.summary()).split())


def test_the_elasticity_is_a_gamma_glm_with_a_jackknife(data):
    res = BNSVolumeModel(data[0] * data[1] ** 0.4, data[1]).fit()
    volume = data[1].rolling(2).mean().dropna().to_numpy()
    squares = (res.get_resid("trapezoid") ** 2).to_numpy() * volume

    def fit_slope(rows):
        family = sm.families.Gamma(sm.families.links.Log())
        design = sm.add_constant(np.log(volume[rows]))
        return sm.GLM(squares[rows], design, family).fit(tol=1e-12).params[1]

    rows = np.arange(800)
    slope = fit_slope(rows)
    blocks = np.array_split(rows, 14)
    replicates = [
        fit_slope(np.delete(rows, [*one, *other])) for one, other in pairwise([*blocks, blocks[0]])
    ]
    error = np.sqrt(13 / 28) * np.linalg.norm(np.subtract(replicates, slope))
    found = res.test_subordination().iloc[0]
    assert list(found.index) == ["elasticity", "std_err", "statistic", "pvalue"]
    assert_allclose(found["elasticity"], slope, rtol=1e-6)
    assert_allclose(found["std_err"], error, rtol=0.1)  # one Newton step against a refit
    assert_allclose(found["pvalue"], 2 * stats.t.sf((slope - 1) / found["std_err"], 8), rtol=1e-4)
    assert found["pvalue"] < 0.01


@pytest.mark.thorough
def test_the_null_allows_for_the_attenuation_under_the_model():
    path = PAPER.simulate(300_000, rng=0)
    found = BNSVolumeModel(path["returns"], path["volume"]).fit().test_subordination().iloc[0]
    assert found["elasticity"] < 1 - 3 * found["std_err"] and found["pvalue"] > 0.05


def test_nyblom_is_statsmodels_hansen_statistic(data):
    ols = sm.OLS(data[1].to_numpy()[1:], sm.add_constant(data[1].to_numpy()[:-1])).fit()
    scores = np.column_stack(
        [ols.model.exog * ols.resid[:, None], ols.resid**2 - np.mean(ols.resid**2)]
    )
    assert_allclose(compute_nyblom(scores)[0], breaks_hansen(ols)[0])


def test_the_pvalue_is_scipys_and_that_of_simulated_bridges():
    for statistic in (0.05, 0.461, 2.0):
        expected = 1 - stats._hypotests._cdf_cvm_inf(statistic)
        assert_allclose(compute_cramer_von_mises_sf(statistic, 1), expected, atol=1e-7)
    weights = 1 / (np.pi * np.arange(1, 301)) ** 2
    draws = np.random.default_rng(0).chisquare(7, (10_000, 300)) @ weights + 7 * (
        1 / 6 - weights.sum()
    )
    assert_rate(draws > 1.9, compute_cramer_von_mises_sf(1.9, 7))
    assert compute_cramer_von_mises_sf(30, 7) == 0


def test_stability_finds_the_parameter_that_changed():
    path = PAPER.simulate(2501, rng=0)
    returns = path["returns"] * np.where(np.arange(2501) > 1250, 1.25, 1)
    res = BNSVolumeModel(returns, path["volume"]).fit(fixed={"beta": 0})
    table = res.test_stability()
    assert list(table.index[table["pvalue"] < 0.01]) == ["sigma", "joint"]
    assert table.loc["beta"].isna().all() and table.at["joint", "df"] == 6
    assert "detrend_volume" not in get_summary_text(res)


def test_the_summary_shows_both_tests_and_points_to_detrending(data):
    res = BNSVolumeModel(data[0], data[1] * np.linspace(1, 3, 801)).fit()
    for results in (res, reloaded(res), reloaded(res, remove_data=True)):
        text = get_summary_text(results)
        assert f"Subordination p: {res.test_subordination()['pvalue'].item():.3f}" in text
        assert f"Stability p: {res.test_stability().at['joint', 'pvalue']:.3f}" in text
        assert f"Ljung-Box squares p: {res.ljungbox()['lb_pvalue'].item():.3f}" in text
        assert "detrend_volume" in text


@pytest.mark.parametrize("method", ["explicit", "optimal", "trigonometric"])
def test_the_influence_function_predicts_a_deleted_observation(data, method):
    res = BNSVolumeModel(*data).fit(method, "robust")
    influence = res.get_influence_function()
    assert influence.index.equals(res.resid.index)
    assert_allclose(influence.T @ influence / 800**2, res.cov_params(), rtol=1e-6)
    returns = data[0].copy()
    returns.iloc[100] = np.nan
    change = res.params - BNSVolumeModel(returns, data[1], missing="drop").fit(method).params
    expected = influence.loc[returns.index[100]] / 800
    assert_allclose(change / res.bse, expected / res.bse, rtol=0.05, atol=2e-3)


def test_estimates_from_elsewhere_have_no_influence_function(data, res):
    for other in (res.model.fix(res.params), res.apply(*data)):
        with pytest.raises(ValueError, match="refit=True"):
            other.test_stability()
        assert "Subordination p" in str(other.summary()) and "Stability" not in str(other.summary())


def test_volume_residuals_are_those_of_the_autoregression(data, res):
    ols = sm.OLS(data[1].to_numpy()[1:], sm.add_constant(data[1].to_numpy()[:-1])).fit()
    assert_allclose(res.resid_volume, ols.resid / ols.resid.std(), atol=1e-9)
    table = res.ljungbox([10], squared=False, series="volume")
    assert_allclose(table["lb_stat"], acorr_ljungbox(ols.resid, [10])["lb_stat"])
    assert res.plot_diagnostics(series="volume").axes[0].get_title() == "Volume residuals"
    with pytest.raises(ValueError, match="scheme applies only"):
        res.ljungbox(series="volume", scheme="start")


def test_a_second_factor_shows_in_the_volume_residuals(rich_data, build):
    res = build(*rich_data).fit()
    assert res.resid_volume.std() == pytest.approx(1, abs=0.01)
    pvalue = res.ljungbox(squared=False, series="volume")["lb_pvalue"].item()
    assert (pvalue <= 0.05) == (build is BNSVolumeModel)


def test_the_delta_method_for_a_users_function(res):
    table = res.implied(functions={"premium": lambda p: p["beta"] + p["sigma"] ** 2 / 2})
    gradient = np.array([1, res.params["sigma"]])
    error = np.sqrt(gradient @ res.cov_params(column=["beta", "sigma"]) @ gradient)
    estimate = res.params["beta"] + res.params["sigma"] ** 2 / 2
    margin = stats.t.isf(0.025, 8) * error
    assert_allclose(
        table.loc["premium"], [estimate, error, estimate - margin, estimate + margin], rtol=1e-6
    )
    assert_frame_equal(table.drop("premium"), res.implied())
    assert table.columns.name == "covariance: HAC, 14 blocks"
    for functions in ({"half_life": lambda p: 1.0}, {"vector": lambda p: p}, {"number": 1}):
        with pytest.raises((ValueError, TypeError), match="functions"):
            res.implied(functions=functions)


def test_a_panels_diagnostics_are_each_assets_own():
    paths = PAPER.simulate(400, 3, rng=0).set_axis(weekdays(400))
    volume = paths["volume"].copy()
    volume[2] = 1.0
    fits = fit_many(paths["returns"], volume)
    table, own = fits.get_diagnostics(), fits[1]
    expected = {
        "ljungbox": own.ljungbox(),
        "serial_correlation": own.test_serial_correlation(),
        "heteroskedasticity": own.test_heteroskedasticity(),
        "normality": own.test_normality(),
        "ljungbox_volume": own.ljungbox(squared=False, series="volume"),
        "specification": own.test_specification(),
        "subordination": own.test_subordination().iloc[:, 2:],
        "stability": own.test_stability().tail(1),
    }
    for name, test in expected.items():
        found = table.loc[1, [f"{name}_stat", f"{name}_pvalue"]].astype(float)
        assert_allclose(found, test.iloc[0, :2], err_msg=name)
    assert "constant" in table.at[2, "reason"] and table.loc[2].drop("reason").isna().all()

    text = results_table(fits, statistics=["nobs", *expected, "half_life"]).as_csv()
    cells = {line.split(",")[0]: line.split(",")[-1] for line in text.splitlines()}
    assert float(cells["Hausman p"]) == pytest.approx(table.at[1, "specification_pvalue"], abs=1e-3)
    found = [float(cells[label]) for label in ("half_life", "half_life: std. error")]
    assert_allclose(found, own.implied().loc["half_life"].iloc[:2], rtol=0.01)
    assert "Covariance: HAC, 14 blocks." in text
    labelled = results_table(fits, {"half_life": "Days", "rho": "rho"}).as_csv()
    assert f"{cells['half_life']}\nDays: std. error" in labelled


def test_a_table_names_each_covariance(res):
    fits = {"A": res, "B": res.model.fit(cov_type="model")}
    assert "Covariance: HAC, 14 blocks for A; model for B." in results_table(fits).as_text()
    with pytest.raises(ValueError, match="row of a fit's implied"):
        results_table(fits, statistics=["half-life"])


@pytest.mark.parametrize("distribution", ["gamma", "ig"])
def test_the_models_own_simulations_get_no_warning_and_no_note_on_decay(distribution):
    """Warnings are errors. Volume with few large jumps falls to nearly zero between them."""
    params = {"gamma": [0.25, 0.25], "ig": [0.5, 0.5]}[distribution]
    process = BNSProcess([*params, 200, 0.3, 0, 0.4, 0.005], distribution)
    for seed in range(25):
        path = process.simulate(1260, rng=seed)
        res = BNSVolumeModel(path["returns"], path["volume"], distribution).fit()
        assert res._core.sample_checks()["too_fast"] == 0
    path.loc[path.index[600] :, "volume"] /= 1e9
    with pytest.warns(UserWarning, match="Flawed data"):
        BNSVolumeModel(path["returns"], path["volume"])


def test_smooth_volume_has_asymptotic_pvalues_that_hold_and_the_bootstraps_lower_bound():
    process = BNSProcess([30, 30, 200, 0.4, 0, 0.15, -0.005])
    pvalues = []
    for seed in range(150):
        path = process.simulate(600, rng=seed)
        res = BNSVolumeModel(path["returns"], path["volume"]).fit(cov_type="model")
        table = res.test_serial_correlation()
        if table.columns.name == "asymptotic":
            pvalues.append([*table["pvalue"], *res.test_normality("jarquebera")["pvalue"]])
    assert len(pvalues) > 100
    assert_rate(np.array(pvalues) <= 0.05, 0.05)

    short = BNSVolumeModel(path["returns"][:60], path["volume"][:60]).fit()
    assert short.test_normality().columns.name == "bootstrap"

    scale = np.repeat([1, 3], 300)
    res = BNSVolumeModel(scale * path["returns"], path["volume"]).fit()
    assert res.ljungbox()["lb_pvalue"].item() == 0.01 > res.ljungbox()["asymptotic_pvalue"].item()
    assert "test can give is 0.01" in results_table([res], statistics=["ljungbox"]).as_text()


@pytest.mark.filterwarnings("ignore:Flawed data")
def test_a_missing_pvalue_has_a_reason(data):
    returns, volume = data
    scale = np.where(np.arange(len(volume)) < len(volume) / 2, 1e-3, 1)
    res = BNSVolumeModel(returns * np.sqrt(scale), volume * scale).fit()
    with pytest.warns(ValueWarning, match="undefined without the steps of nearly zero volume"):
        assert res.test_heteroskedasticity("breakvar")["pvalue"].isna().all()


def test_a_table_names_the_tests_that_a_fit_lacks(data):
    short = BNSVolumeModel(*(series[:30] for series in data)).fit()
    table = results_table([short], statistics=["ljungbox", "subordination"])
    assert "Subordination p is missing" in table.as_csv()
    assert "missing" not in results_table([short], statistics=["ljungbox"]).as_csv()
