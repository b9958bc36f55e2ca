"""What a user of statsmodels or arch types, and what the output then says of itself."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats
from statsmodels.iolib.summary2 import summary_col
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tools.sm_exceptions import ValueWarning
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, backtest, fit_many, monte_carlo

from ..support import PAPER, market_frame, others_warnings_ignored, reloaded, weekdays


@pytest.fixture
def multi(rich_data):
    return MultiFactorBNSModel(*rich_data).fit()


def test_other_libraries_arguments_are_answered_with_our_spelling(res):
    for call, advice in [
        (lambda: res.forecast(horizon=5), "called steps"),
        (lambda: res.risk_table(horizon=5), "called steps"),
        (lambda: res.predict(steps=5), "called horizon"),
        (lambda: res.simulate(5, random_state=0), "called rng"),
        (lambda: PAPER.simulate(5, random_state=0), "called rng"),
        (lambda: res.ljungbox(bootstrap=19, seed=0), "called rng"),
        (lambda: monte_carlo(PAPER, 100, 2, random_state=0), "called rng"),
        (lambda: res.model.fit(last_obs="2016"), "Slice the data"),
        (lambda: MultiFactorBNSModel(res.model.endog).fit(first_obs=3), "Slice the data"),
    ]:
        with pytest.raises(TypeError, match=advice):
            call()


def test_disp_prints_only_when_asked(rich_data, build, capsys):
    model = build(*rich_data)
    for quiet in (False, 0, "off"):
        model.fit(disp=quiet)
    assert capsys.readouterr().out == ""
    res = model.fit(disp=1)
    assert capsys.readouterr().out.startswith(f"The {res.method} estimator ")


def test_xname_labels_every_table(multi):
    names = [f"p{k}" for k in range(multi.params.size)]
    text = str(multi.summary(xname=names))
    assert all(f"\n{name} " in text for name in names)
    assert "\nelasticity " not in text
    assert multi.summary2(xname=names).tables[1].index.tolist() == names
    with pytest.raises(ValueError, match="xname must have a name for each"):
        multi.summary(xname=["a"])


def test_the_methods_of_tests_are_statsmodels(res):
    expected = acorr_ljungbox(res.resid, [7], boxpierce=True).iloc[0]
    for method, columns in {"ljungbox": "lb", "boxpierce": "bp"}.items():
        table = res.test_serial_correlation(method, lags=7)
        assert_frame_equal(table, res.test_serial_correlation(7, method=method))
        assert_allclose(table.iloc[0, [0, -1]], expected[[f"{columns}_stat", f"{columns}_pvalue"]])
    with others_warnings_ignored():
        statistic, pvalue = breakvar_heteroskedasticity_test(res.resid.to_numpy())
    assert_allclose(res.test_heteroskedasticity("breakvar").iloc[0, [0, -1]], [statistic, pvalue])
    assert res.test_normality("jarquebera").index.tolist() == ["Jarque-Bera"]
    with pytest.raises(ValueError, match="method must be one of 'arch', 'breakvar'"):
        res.test_heteroskedasticity("white")


@pytest.mark.parametrize("scheme", ["end", "start", "trapezoid"])
def test_ljungbox_takes_the_scheme_and_says_what_it_tests(res, scheme):
    table = res.ljungbox([5], scheme=scheme)
    assert_allclose(
        table[["lb_stat", "asymptotic_pvalue"]], acorr_ljungbox(res.get_resid(scheme) ** 2, [5])
    )
    assert "squared residuals" in str(table)
    assert "squared" not in str(res.ljungbox(squared=False))


@pytest.mark.parametrize("cov_type", ["model", "HAC"])
def test_each_pvalue_follows_from_the_law_that_is_shown(data, cov_type):
    res = BNSVolumeModel(*data).fit(cov_type=cov_type)
    table = res.test_specification()
    assert table.columns.name == "chi2(df)"
    assert table["pvalue"].item() == pytest.approx(
        stats.chi2.sf(*table.iloc[0][["statistic", "df"]])
    )

    wald = res.wald_test("beta = 0, rho = 0")
    if cov_type == "HAC":
        assert "F test" in str(wald)
        assert wald.pvalue == pytest.approx(stats.f.sf(wald.statistic, 2, wald.df_denom))
        with pytest.warns(ValueWarning, match="rejects too often"):
            wald = res.wald_test("beta = 0, rho = 0", use_f=False)
    assert "chi2" in str(wald)
    assert wald.pvalue == pytest.approx(stats.chi2.sf(wald.statistic, 2))
    law = f"t({res.df_inference['rho']:g})" if cov_type == "HAC" else "normal"
    assert f"Test for Constraints, {law}" in str(res.t_test("rho = 0"))


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_comparison_names_its_law(data, horizon):
    test = backtest(BNSVolumeModel(*data), 300, horizon=horizon)
    found = test.compare("ewma")
    law = stats.norm if horizon == 1 else stats.t(int(found.name.strip("t()")))
    assert found["pvalue"] == pytest.approx(2 * law.sf(abs(found["statistic"])))
    assert test.compare(["ewma"]).columns.name == found.name


def test_no_frame_of_a_summary_contradicts_itself(multi):
    estimates, *_, shrunk = multi.summary2().tables[1:]
    tested = estimates.dropna(subset="z")
    assert tested.index.tolist() == ["mu"]
    assert_allclose(tested["z"], tested["Coef."] / tested["Std.Err."])
    tested = shrunk.dropna(subset="t")
    assert "elasticity" in tested.index
    assert_allclose(tested["t"], tested["plain"] / tested["std err"])


def test_a_table_by_statsmodels_is_warned_of_where_it_misleads(multi, res):
    with pytest.warns(ValueWarning, match="elasticity are shrunk.*Use results_table"):
        summary_col([multi])
    summary_col([res, multi.model.fit(prior=False)])
    assert multi.pvalues.notna().any()  # with no warning


def test_a_t_test_stays_within_the_parameters_range(multi):
    with pytest.warns(ValueWarning, match="nu cannot be 0"):
        test = multi.t_test("nu = 0")
    assert np.isnan(test.pvalue)
    assert np.isnan(test.conf_int()).all()
    with pytest.warns(ValueWarning, match="weight_1 cannot be 2"):
        assert np.isnan(multi.wald_test("mu = 0, weight_1 = 2").pvalue)
    intervals = multi.t_test("nu = 3, -2 * nu = -1, weight_1 = 0.5").conf_int(1e-6)
    assert (intervals[0, 0], intervals[1, 1], *intervals[2]) == (0, 0, 0, 1)


def test_the_likelihood_and_its_criteria_are_archs_at_equal_variances(rich_data, build):
    res = build(*rich_data).fit()
    if build is BNSVolumeModel:
        for name in ("llf", "aic"):
            with pytest.raises(AttributeError, match="exact likelihood is zero"):
                getattr(res, name)
        with pytest.raises(AttributeError, match="exact likelihood is zero"):
            res.info_criteria("aic")
        return
    univariate = pytest.importorskip("arch.univariate")
    variance = univariate.FixedVariance(res.conditional_variance, unit_scale=True)
    with others_warnings_ignored():
        theirs = univariate.ZeroMean(res.resid_raw, volatility=variance, rescale=False).fix([])
    assert res.llf == pytest.approx(theirs.loglikelihood, abs=1e-8)
    count = res.params.size
    assert res.info_criteria("aic") == pytest.approx(theirs.aic + 2 * count)
    assert res.info_criteria("bic") == pytest.approx(theirs.bic + count * np.log(res.nobs))
    assert res.info_criteria("hqic", -count) == pytest.approx(-2 * res.llf)
    assert f"{res.llf:.1f}" in str(res.summary())
    assert reloaded(res, remove_data=True).llf == res.llf
    with pytest.raises(AttributeError, match=r'info_criteria\("aic"\)'):
        res.aic  # noqa: B018


def test_the_likelihood_counts_the_rows_and_the_parameters_in_use(rich_data):
    returns, volume = rich_data
    returns.iloc[[100, 400]] = np.nan
    res = MultiFactorBNSModel(returns, volume, missing="drop").fit(fixed={"mu": 0})
    densities = stats.norm.logpdf(res.resid_raw, scale=res.conditional_volatility)
    assert (densities.size, res.llf) == (res.nobs, pytest.approx(densities.sum()))
    assert res.info_criteria("aic") + 2 * res.llf == pytest.approx(2 * 12)


def test_fix_at_the_estimates_gives_the_fits_own_figures(rich_data, build):
    model = build(*rich_data)
    res = model.fit()
    for fixed in (model.fix(res.params), reloaded(model.fix(res.params.to_dict()))):
        assert_series_equal(fixed.params, res.params)
        assert_series_equal(fixed.resid, res.resid)
        assert_frame_equal(*(r.risk_table(3, method="model") for r in (fixed, res)))
        assert fixed.df_model == 0
        assert not fixed.bse.any()
        assert fixed.pvalues.isna().all()
        assert str(fixed.summary()).count(" fixed\n") == res.params.size
    assert fixed.ljungbox(bootstrap=19, rng=0)["bootstrap_pvalue"].between(0.05, 1).all()
    with pytest.raises(ValueError, match="no estimation to repeat"):
        fixed.apply(*rich_data, refit=True)


def test_fix_follows_the_given_parameters_and_refuses_impossible_ones(data, multi):
    true = BNSVolumeModel(*data).fix(PAPER.params)
    doubled = true.model.fix({**PAPER.params, "sigma": 2 * PAPER.params["sigma"]})
    assert_allclose(doubled.resid, true.resid / 2)
    for name, value in {"asymmetry": 5, "lambda_2": 1e4, "weight_1": 1, "sigma": -1}.items():
        with pytest.raises(ValueError, match=name.rstrip("_2")):
            multi.model.fix({**multi.params, name: value})


@pytest.mark.parametrize("scale", ["adaptive", "constant"])
def test_a_search_starts_at_start_params(rich_data, scale):
    model = MultiFactorBNSModel(*rich_data, scale=scale)
    res = model.fit()
    again = model.fit(start_params=res.params)
    assert again.iterations < res.iterations
    far = {**res.params, "lambda_1": 40, "lambda_2": 20, "weight_1": 0.1}
    for other in (again, reloaded(model.fit(start_params=far))):
        assert (abs(other.params - res.params) < 0.25 * res.bse).all()


@pytest.mark.parametrize("model", [BNSVolumeModel, MultiFactorBNSModel])
def test_a_panels_pvalues_are_each_assets_own(model):
    frames = pd.concat(
        {k: market_frame(weekdays(500), seed) for seed, k in enumerate("AB")}, axis=1
    )
    returns = np.log(frames.xs("close", axis=1, level=1)).diff().assign(C=np.nan)
    fits = fit_many(returns, frames.xs("volume", axis=1, level=1).assign(C=1.0), model=model)
    for name in "AB":
        assert_allclose(fits.pvalues.loc[name], fits[name].pvalues, rtol=1e-6, atol=1e-12)
    assert fits.pvalues.loc["C"].isna().all()


@pytest.fixture
def table(rich_data):
    returns, volume = rich_data
    rng = np.random.default_rng(0)
    extra = {"vix": 20 + rng.normal(size=801), "regime": rng.choice(list("abc"), 801)}
    return pd.DataFrame({"ret": returns, "volume": volume, **extra})


def test_the_volume_of_a_formula_is_found_by_its_name(table):
    expected = MultiFactorBNSModel(table["ret"], table["volume"], regressors=table["vix"]).fit()
    for formula in ("ret ~ vix + volume", "ret ~ volume + vix", "ret ~ vix + I(volume * 1)"):
        assert_series_equal(
            MultiFactorBNSModel.from_formula(formula, table).fit().params, expected.params
        )
    with pytest.warns(ValueWarning, match="the first, 'vix', is taken"):
        MultiFactorBNSModel.from_formula("ret ~ vix + x", table.rename(columns={"volume": "x"}))
    with pytest.raises(ValueError, match="all named like volume"):
        MultiFactorBNSModel.from_formula("ret ~ vix + np.log(volume) + volume", table)


def test_a_formulas_transforms_are_remembered_for_new_rows(table):
    table.iloc[50, table.columns.get_loc("vix")] = np.nan
    old, new = table.iloc[:780], table.iloc[780:]
    z = (table["vix"] - old["vix"].mean()) / old["vix"].std(ddof=0)
    by_hand = (
        pd.DataFrame(
            {
                "standardize(vix)": z,
                "C(regime)[T.b]": table["regime"] == "b",
                "C(regime)[T.c]": table["regime"] == "c",
                "vix:I(vix ** 2)": table["vix"] ** 3,
            }
        )
        .where(z.notna(), axis=0)
        .astype(float)
    )
    formula = "ret ~ volume + standardize(vix) + C(regime) + vix:I(vix ** 2)"
    res = MultiFactorBNSModel.from_formula(formula, old, missing="drop").fit()
    expected = MultiFactorBNSModel(
        old["ret"], old["volume"], regressors=by_hand, missing="drop"
    ).fit()
    assert_series_equal(res.params, expected.params, rtol=1e-5)

    def later(fit, regressors):
        return fit.append(new["ret"], new["volume"], regressors=regressors).forecast(2)

    truth = later(res, by_hand.iloc[780:])
    assert_frame_equal(later(res, new), truth)
    assert_frame_equal(later(copy.deepcopy(res), new), truth)
    assert_frame_equal(*(res.forecast(21, regressors=x) for x in (new, by_hand.iloc[780:])))
    for stored in (reloaded(res), pickle.loads(pickle.dumps(res))):
        assert_frame_equal(later(stored, by_hand.iloc[780:]), truth)
        with pytest.raises(ValueError, match=r"regressors are 'standardize\(vix\)'"):
            later(stored, new[["vix"]])
    with pytest.raises(ValueError, match="Cannot evaluate.*'z'"):
        later(res, new.assign(regime="z"))


def test_a_setting_that_is_assigned_is_checked_as_the_constructor_checks_it(rich_data):
    model = MultiFactorBNSModel(*rich_data)
    for name, value in {"seasonal": "no", "dt": -1, "factors": 9, "distribution": "t"}.items():
        with pytest.raises((TypeError, ValueError), match=name):
            setattr(model, name, value)
    model.factors = 1
    model.overnight = "keep"  # as it was
    assert model.fit().params.equals(MultiFactorBNSModel(*rich_data, factors=1).fit().params)
    with pytest.warns(ValueWarning, match="apply overnight='drop' to them, build a new model"):
        model.overnight = "drop"


def test_half_lives_of_a_market_that_never_closes_are_in_calendar_days(data):
    index = pd.date_range("2015-01-01", periods=data[0].size, freq="2D")
    res = BNSVolumeModel(*(series.set_axis(index) for series in data)).fit()
    printed = str(res.summary()).partition("Half-life (days):")[2].split()[0]
    assert float(printed) == pytest.approx(365 * np.log(2) / res.params["lambda"], rel=2e-3)
