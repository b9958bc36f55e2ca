import io
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats
from stargazer.stargazer import Stargazer
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.iolib.summary2 import summary_col

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, MultiFactorBNSResults
from bns_statsmodels._facade import core_of
from bns_statsmodels.stats.long_run import cosine_sums

from ..support import ROOT, others_warnings_ignored, reloaded


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_joint_test_is_the_same_in_any_unit(data, unit):
    res = BNSVolumeModel(*data).fit(cov_type="model")
    names = ["mu", "beta", "rho"]
    expected = res.params[names] @ np.linalg.solve(res.cov_params(column=names), res.params[names])
    scaled = BNSVolumeModel(data[0], data[1] * unit).fit(cov_type="model")
    test = scaled.wald_test("mu = 0, beta = 0, rho = 0")
    assert_allclose([test.statistic, test.pvalue], [expected, stats.chi2.sf(expected, 3)])
    mixed = scaled.wald_test("mu + beta = 0, mu = 0, rho = 0")
    assert_allclose(mixed.statistic, expected, rtol=1e-5)
    assert_allclose(scaled.f_test(np.eye(7)[[3, 4, 6]]).fvalue, expected / 3)
    assert_allclose(scaled.t_test("rho = 0").tvalue, res.tvalues["rho"])


def test_single_tests_and_intervals(data):
    res = BNSVolumeModel(*data).fit(cov_type="model")
    z = (res.params["lambda"] - 170) / res.bse["lambda"]
    assert_allclose(res.t_test("lambda = 170").tvalue, z)
    assert_allclose(res.wald_test("lambda = 170").statistic, z**2)
    assert_allclose(res.conf_int(0.1)[1], res.params + stats.norm.ppf(0.95) * res.bse)
    assert_allclose(res.wald_test_terms().table.loc["beta", "pvalue"], res.pvalues["beta"])
    assert_allclose(res.cov_params(column=2), res.bse["lambda"] ** 2)
    assert list(res.cov_params(column=[0, "rho"])) == ["nu", "rho"]
    with pytest.raises(ValueError, match="The parameters are nu"):
        res.t_test("kappa = 0")


def test_a_fixed_parameter_is_marked_and_not_tested(res):
    fixed = res.model.fit(fixed={"beta": 0})
    assert np.isnan(fixed.pvalues["beta"]) and fixed.df_model == 6
    assert fixed.summary().tables[1].data[5][:3] == ["beta", "0", "fixed"]
    assert "beta" not in fixed.wald_test_terms().table.index
    with pytest.raises(ValueError, match="fixed"):
        fixed.wald_test("beta = 0, rho = 0")


def test_every_inherited_member_is_accounted_for(res):
    tested = """bse conf_int cov_params f_test load predict pvalues remove_data save summary t_test
        tvalues use_t wald_test wald_test_terms normalized_cov_params"""
    inherited = {name for name in dir(LikelihoodModelResults) if not name.startswith("_")}
    assert inherited - set(tested.split()) == {"llf", "initialize", "t_test_pairwise"}
    with pytest.raises(AttributeError, match="likelihood is zero"):
        _ = res.llf
    with pytest.raises(NotImplementedError, match="categorical"):
        res.t_test_pairwise("x")
    with pytest.raises(NotImplementedError, match="twice"):
        res.initialize(res.model, res.params)
    assert_allclose(res.model.predict(res.params), res.fittedvalues)


def test_implied_quantities_by_hand(res):
    table, (nu, alpha, rate) = res.implied(), res.params.iloc[:3]
    half_life = 250 * np.log(2) / rate
    assert_allclose(
        table.loc["half_life"].iloc[:2], [half_life, half_life * res.bse["lambda"] / rate]
    )
    gradient = np.array([1 / alpha, -nu / alpha**2])
    error = np.sqrt(gradient @ res.cov_params(column=[0, 1]) @ gradient)
    assert_allclose(table.loc["mean_volume"].iloc[:2], [nu / alpha, error])
    assert_allclose(table.at["jumps_per_step", "estimate"], nu * rate / 250)


def test_beside_ols_in_summary_col_and_stargazer(build, rich_data):
    res = build(*rich_data).fit()
    ols = sm.OLS(rich_data[0], sm.add_constant(rich_data[1])).fit()
    with others_warnings_ignored():
        table, latex = summary_col([res, ols], stars=True), Stargazer([res, ols]).render_latex()
    assert f"{res.params['sigma']:.4f} " in table.as_text()  # with no stars
    assert f"({res.bse['nu']:.3f})" in latex
    pd.testing.assert_series_equal(res.summary2().tables[1]["Coef."], res.params, check_names=False)
    assert (res.implied()["std_err"] > 0).all()


def test_the_multi_factor_hac_is_the_cosine_estimator_with_t_and_f_tests(data):
    res = MultiFactorBNSModel(*data, factors=1, scale="constant").fit(cov_type="hac")
    count, volume = int(res.df_inference["mu"]), data[1].to_numpy()
    ols = sm.OLS(volume[1:], sm.add_constant(volume[:-1])).fit()
    influence = (ols.model.exog * ols.resid[:, None] @ ols.normalized_cov_params)[:, 1]
    cosines = np.cos(np.pi * np.outer(np.arange(1, count + 1), np.arange(800) + 0.5) / 800)
    error = np.sqrt(2 * np.mean((cosines @ influence) ** 2)) * 250 / ols.params[1]
    assert (res.cov_type, res.use_t, count in (8, 34)) == ("HAC", True, True)
    assert_allclose(res.bse["lambda"], error, rtol=1e-4)
    signed = ["mu", "beta", "rho"]
    upper = res.params + stats.t.ppf(0.975, count) * res.bse
    assert_allclose(res.conf_int()[1][signed], upper[signed])
    assert_allclose(res.pvalues, 2 * stats.t.sf(abs(res.tvalues), count))
    for test in (res.t_test, res.wald_test, res.f_test):
        assert_allclose(test("rho = 0").pvalue, res.pvalues["rho"])
    names = ["mu", "beta", "rho"]
    wald = res.params[names] @ np.linalg.solve(res.cov_params(column=names), res.params[names])
    joint = res.wald_test("mu = 0, beta = 0, rho = 0")
    hotelling = stats.f.sf(wald * (count - 2) / (3 * count), 3, count - 2)
    assert_allclose([joint.statistic, joint.pvalue], [wald * (count - 2) / (3 * count), hotelling])
    assert f"HAC, {count} cosines" in str(res.summary()) and "F test" in str(joint)
    assert_allclose(res.model.fit(cov_type="HAC", cov_kwds=res.cov_kwds).bse, res.bse)


def test_explicit_lags_keep_normal_critical_values(data):
    res = BNSVolumeModel(*data).fit(cov_type="HAC", cov_kwds={"maxlags": 6})
    assert not res.use_t and res.cov_kwds == {"maxlags": 6}
    assert_allclose(res.conf_int()[1], res.params + stats.norm.ppf(0.975) * res.bse)


@pytest.mark.thorough
def test_the_cosine_sums_of_a_long_sample_in_chunks():
    terms = np.random.default_rng(0).normal(size=(50_001, 2))
    terms -= terms.mean(axis=0)
    cosines = np.cos(np.pi * np.outer(np.arange(1, 543), np.arange(50_001) + 0.5) / 50_001)
    sums = cosine_sums(np.array_split(terms, 7), 50_001)
    assert_allclose(sums / 224, np.sqrt(2) * cosines @ terms / 224, atol=0.1)  # 224 is √n


def test_shrunk_parameters_are_tested_without_the_prior(rich_data):
    model = MultiFactorBNSModel(*rich_data)
    res, plain = model.fit(), model.fit(prior=False)
    assert abs(res.bse["elasticity"] / plain.bse["elasticity"] - 1) > 0.3
    bare = reloaded(res, remove_data=True)
    for shrunk in (res, bare, res.apply(*(series.iloc[300:] for series in rich_data))):
        assert_allclose(shrunk.pvalues["short_weight":], plain.pvalues["short_weight":])
        for name, other in (("t_test", "elasticity"), ("wald_test", "mu")):
            both = (
                getattr(r, name)(f"asymmetry = 0.1, {other} = 0").pvalue for r in (shrunk, plain)
            )
            assert_allclose(*both)
    assert_allclose(res.tvalues["mu"], res.params["mu"] / res.bse["mu"])
    assert "Bayesian" in str(res.summary()) and "Bayesian" not in str(plain.summary())


def test_a_shrunk_parameter_from_release_1_has_no_pvalue():
    res = MultiFactorBNSResults.load(ROOT / "tests/base/saved/v1_adaptive_flawed.npz")
    assert res.pvalues["short_weight":].isna().all() and res.pvalues[["mu"]].notna().all()
    assert res.summary().tables[-1].data[-1][4:] == [""] * 4
    for test in (res.t_test, res.wald_test, res.f_test):
        with pytest.warns(UserWarning, match="no p-value"):
            assert np.isnan(test("elasticity = 0").pvalue)


def test_intervals_stay_within_the_range_of_their_parameter(rich_data):
    res = MultiFactorBNSModel(*(series.iloc[:300] for series in rich_data)).fit(prior=False)
    half = stats.t.ppf(0.975, res.df_inference) * res.bse
    for name, forward, slope in (
        ("lambda_2", np.log, lambda x: 1 / x),
        ("weight_1", special.logit, lambda x: 1 / (x * (1 - x))),
        ("mu", lambda x: x, lambda x: 1),
    ):
        value = res.params[name]
        expected = forward(value) + np.array([-1, 1]) * half[name] * slope(value)
        assert_allclose(forward(res.conf_int().loc[name]), expected, rtol=1e-5)
    assert (res.params - half)["lambda_2"] < 0
    implied = res.implied()
    assert (implied["lower"].drop("mean_return") >= 0).all()
    ends = 250 * np.log(2) / res.conf_int().loc["lambda_2"].iloc[::-1]
    assert_allclose(implied.loc["half_life_2", ["lower", "upper"]], ends, rtol=1e-5)


def test_wald_test_terms_takes_statsmodels_arguments(rich_data):
    res = MultiFactorBNSModel(*rich_data).fit()
    table = res.wald_test_terms(True, [("equal", "mu = 0.1")], ["elasticity"], scalar=True).table
    expected = [
        res.wald_test(h).pvalue for h in ("elasticity = 0, level_elasticity = 0", "mu = 0.1")
    ]
    assert list(table.index) == ["elasticity", "equal"] and list(table["df_constraint"]) == [2, 1]
    assert_allclose(table["pvalue"], expected)
    assert len(res.wald_test_terms(scalar=True).table) == res.pvalues.count() == 4


def test_a_formula_takes_its_names_from_a_mapping(data, res):
    frame = pd.DataFrame({"x": data[0], "v": 7 * data[1]})
    model = BNSVolumeModel.from_formula("x ~ I(v / unit)", frame, eval_env={"unit": 7})
    assert_allclose(model.fit().params, res.params)


def test_an_implied_quantity_has_the_degrees_of_freedom_of_what_it_depends_on(rich_data):
    res = MultiFactorBNSModel(*rich_data).fit()
    row = res.implied().loc["mean_volume"]  # which is nu / alpha
    critical = np.log(row["upper"] / row["estimate"]) * row["estimate"] / row["std_err"]
    assert core_of(res).fit.df[0] < 5
    assert_allclose(critical, stats.t.isf(0.025, core_of(res).fit.df[0]), rtol=1e-6)


def printed_rows(res):
    """Those of the estimates, read back from the CSV."""
    tables = re.split(r"\n\n", res.summary().as_csv())
    frames = [
        pd.read_csv(io.StringIO(text[text.index("\n,") + 1 :]), index_col=0, na_values="bound")
        for text in (f"\n{table}" for table in tables)
        if "std err" in text
    ]
    return pd.concat(frames)


@pytest.mark.parametrize("options", [{}, {"prior": False}, {"scale": "constant"}])
def test_every_printed_row_agrees_with_itself(options):
    with others_warnings_ignored():
        from arch.data import sp500

        frame = sp500.load().iloc[-401:]
    model = MultiFactorBNSModel.from_prices(frame, scale=options.get("scale", "adaptive"))
    res = model.fit(prior=options.get("prior", True))
    rows = printed_rows(res)
    assert list(rows.index) == list(res.params.index)
    tested = rows.dropna(subset="t")
    assert set(tested.index) <= {"mu", "beta", "rho", "asymmetry", "elasticity", "level_elasticity"}
    estimate = tested["coef"] if options else tested["coef"].fillna(tested["plain"])
    assert len(tested) >= 3
    assert_allclose(tested["t"], estimate / tested["std err"], rtol=2e-3, atol=1e-3)
    assert_allclose(tested["P>|t|"], 2 * stats.t.sf(abs(tested["t"]), tested["df"]), atol=1e-3)
    for name in tested["coef"].dropna().index:  # at its own p-value, an interval ends at zero
        assert_allclose(
            abs(res.conf_int(res.pvalues[name]).loc[name]).min(), 0, atol=1e-6 * res.bse[name]
        )
    if not options:
        assert_allclose(rows["Bayesian"].dropna(), res.params["short_weight":], rtol=1e-3)
        assert_allclose(
            rows["plain"].dropna(), model.fit(prior=False).params["short_weight":], rtol=1e-3
        )
        text = str(res.summary())
        assert text.index("Bayesian") < text.index("Implied")
        assert res.summary().tables[2].title == "Implied by the estimates"  # as in release 1.1


@pytest.mark.parametrize("cov_type", ["HAC", "robust"])
def test_rows_are_tested_as_they_would_be_alone(rich_data, cov_type):
    res, rows = (
        MultiFactorBNSModel(*rich_data).fit(cov_type=cov_type),
        ["mu = 0", "nu = 5", "elasticity = 1"],
    )
    together, alone = res.t_test(", ".join(rows)), [res.t_test(row) for row in rows]
    assert_allclose(together.summary_frame(), pd.concat([test.summary_frame() for test in alone]))
    assert_allclose(together.pvalue[0], res.pvalues["mu"])
    terms = res.wald_test_terms(combine_terms=["elasticity"])
    statistic, pvalue, *dfs = terms.table.to_numpy(float).T
    law, label = (stats.f, "P>F") if cov_type == "HAC" else (stats.chi2, "P>chi2")
    assert label in str(terms)
    assert_allclose(pvalue, law.sf(statistic, *dfs))
