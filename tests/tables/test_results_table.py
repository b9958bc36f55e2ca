import csv
import io
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, fit_many, results_table

from ..render.test_summary import compile_latex
from ..support import market_frame, others_warnings_ignored, reloaded, weekdays

FRAME = market_frame(weekdays(900), seed=3)
RETURNS = np.log(FRAME["close"]).diff().dropna()


@pytest.fixture(scope="module")
def fits():
    arch = pytest.importorskip("arch")
    model = MultiFactorBNSModel(100 * RETURNS, FRAME["volume"])
    with others_warnings_ignored():
        garch = arch.arch_model(100 * RETURNS, o=1, dist="t").fit(disp="off")
    return {
        "paper": BNSVolumeModel(100 * RETURNS, FRAME["volume"]).fit(fixed={"beta": 0}),
        "shrunk": model.fit(),
        "plain": model.fit(prior=False),
        "GJR": garch,
        "OLS": sm.OLS(100 * RETURNS, pd.Series(1.0, RETURNS.index, name="const")).fit(),
    }


def cells(table):
    """The CSV read back, with a row for each label and a column for each fit."""
    header, *rows = (row for row in csv.reader(io.StringIO(table.as_csv())) if len(row) > 1)
    return pd.DataFrame(rows, columns=header).set_index("")


def test_each_number_is_the_fits_own(fits):
    table = cells(results_table(fits, digits=7))
    for name, res in fits.items():
        errors = res.std_err if name == "GJR" else res.bse
        left_out = ["nu", *getattr(res, "boundary", [])]
        for label in res.params.index[errors > 0].drop(left_out, errors="ignore"):
            assert float(table.at[label, name]) == pytest.approx(res.params[label], rel=1e-6)
            assert float(table.at[f"{label}: std. error", name]) == pytest.approx(
                errors[label], 1e-6
            )
    assert table.loc["Observations"].tolist() == ["899"] * 5
    assert table.loc["BIC"].tolist() == [
        "",
        *(f"{fits[name].info_criteria('bic'):.1f}" for name in ("shrunk", "plain")),
        *(f"{fits[name].bic:.1f}" for name in ("GJR", "OLS")),
    ]
    assert table.at["Log-likelihood", "GJR"] == f"{fits['GJR'].loglikelihood:.1f}"


def test_stars_are_given_only_to_ordinary_tests(fits):
    table = cells(results_table(fits))
    marks = table.filter(like=": mark", axis=0).rename(lambda label: label.split(":")[0])
    assert not {"nu", "alpha", "lambda", "lambda_1", "sigma", "omega", "nu of errors"} & set(
        marks.index
    )
    assert (marks.loc[["asymmetry", "elasticity", "short_weight"], "shrunk"] == "†").all()
    for name, label in [("plain", "asymmetry"), ("plain", "elasticity"), ("GJR", "beta[1]")]:
        pvalue = fits[name].pvalues[label]
        assert marks.at[label, name] == "*" * (3 - np.searchsorted([0.01, 0.05, 0.1], pvalue))
    assert marks.at["beta[1]", "GJR"] == "***"
    assert table.at["beta: std. error", "paper"] == "fixed"
    assert "*" not in results_table(fits, stars=False).as_text()
    assert "* p < 0.2, ** p < 0.001." in str(results_table(fits, stars=[0.001, 0.2]))


@pytest.mark.parametrize("unit", [100, 1000])
def test_an_estimate_of_arch_at_its_bound_has_no_standard_error(unit):
    """The S&P 500's rises add nothing to its variance, so a GJR's alpha stops at zero."""
    arch = pytest.importorskip("arch")
    from arch.data import sp500

    with others_warnings_ignored():
        returns = unit * np.log(sp500.load()["Adj Close"]).diff().dropna()
        gjr = arch.arch_model(returns, o=1, rescale=False).fit(disp="off")
    errors = cells(results_table({"GJR": gjr}))["GJR"].filter(like="std. error")
    assert list(errors.index[errors == "bound"]) == ["alpha[1]: std. error"]


def test_a_numbered_table_without_a_title_still_has_a_caption(fits):
    assert r"\caption{Parameter estimates}\label{t}" in results_table(fits).as_latex("t")


def test_the_degrees_of_freedom_of_arch_do_not_share_a_row_with_the_shape_of_volume(fits):
    table = cells(results_table(fits))
    assert table.at["nu", "GJR"] == ""
    assert float(table.at["nu of errors", "GJR"]) == pytest.approx(fits["GJR"].params["nu"], 5e-3)


def test_rows_are_chosen_ordered_and_labelled(fits):
    table = results_table(list(fits.values()), {"sigma": "s", "mu": "drift"}, statistics=["method"])
    assert [label for label in cells(table).index if ":" not in label] == ["s", "drift", "Method"]
    assert list(cells(table)) == ["(1)", "(2)", "(3)", "(4)", "(5)"]
    assert "Shrunk" not in str(table)


def test_likelihoods_of_other_units_or_rows_are_not_set_side_by_side_in_silence(fits):
    fractions = MultiFactorBNSModel(RETURNS, FRAME["volume"]).fit()
    with pytest.warns(ValueWarning, match="factor of about 100"):
        table = results_table([fractions, fits["GJR"]])
    assert "cannot be compared" in " ".join(str(table).split())
    results_table([fractions, fits["GJR"]], statistics=["nobs"])
    shorter = MultiFactorBNSModel(100 * RETURNS.iloc[5:]).fit()
    assert "same observations" in str(results_table([shorter, fits["GJR"]]))
    assert "same observations" not in str(results_table(fits))


def test_percent_are_noticed_between_our_own_fits_and_without_their_data(fits):
    in_fractions = MultiFactorBNSModel(RETURNS, FRAME["volume"]).fit()
    bare = reloaded(in_fractions, remove_data=True)
    wilder = MultiFactorBNSModel(300 * RETURNS, FRAME["volume"]).fit()
    for some in ([in_fractions, fits["shrunk"], wilder], [bare, fits["GJR"]]):
        with pytest.warns(ValueWarning, match="as percent and fractions do"):
            results_table(some)


def test_estimates_from_another_sample_are_said_to_be(fits):
    applied = fits["paper"].apply(100 * RETURNS[-300:], FRAME["volume"][-301:])
    text = " ".join(str(results_table({"own": fits["paper"], "later": applied})).split())
    assert "The parameters of later were estimated on another sample" in text


def test_the_beta_of_a_figarch_does_not_share_a_row_with_that_of_the_drift(fits):
    from arch import arch_model

    figarch = arch_model(100 * RETURNS, vol="FIGARCH").fix([0, 0.1, 0.2, 0.4, 0.5])
    table = cells(results_table({"paper": fits["paper"], "FIGARCH": figarch}))
    assert table.loc[["beta", "beta of variance"], "FIGARCH"].tolist() == ["", "0.500"]


def test_a_panel_has_a_column_for_each_asset_and_a_note_for_a_failure():
    panel = fit_many({"A": FRAME, "B": FRAME.iloc[300:], "C": FRAME.iloc[:3]})
    table = results_table(panel, digits=7)
    assert list(cells(table)) == ["A", "B"]
    assert float(cells(table).at["rho", "B"]) == pytest.approx(panel.params.at["B", "rho"], 1e-6)
    assert "C is left out." in str(table)


def test_a_fit_without_its_data_and_a_fixed_one_have_their_columns(fits):
    res = fits["shrunk"]
    table = cells(results_table({"a": res, "b": reloaded(res, remove_data=True)}))
    assert table["a"].equals(table["b"])
    fixed = cells(
        results_table([res.model.fix(res.params), fits["GJR"].model.fix(fits["GJR"].params)])
    )
    assert fixed.loc["mu: std. error"].tolist() == ["fixed", "fixed"]


def test_users_text_stays_text(fits):
    nasty = r"=1+<b>&_%$\x"
    table = results_table({nasty: fits["paper"]}, {"mu": nasty}, title=nasty)
    assert "<b>" not in table.as_html()
    assert not [row for row in csv.reader(io.StringIO(table.as_csv())) if nasty in row]
    assert r"\x" not in table.as_latex()


def test_the_latex_has_greek_names_and_fits_the_page(fits, tmp_path):
    latex = results_table(fits, title="S&P_500").as_latex("tab:fits")
    for symbol in (r"$\lambda_{1}$", r"$\alpha_{1}$", r"$\nu$ of errors", r"short\_weight"):
        assert f"\n{symbol} &" in latex
    assert re.search(r"\\times}10\^\{-\d\}", latex)
    many = results_table({("group", f"fit {k}"): fits["plain"] for k in range(12)}).as_latex()
    assert many.count(r"\begin{tabular}") > 1
    assert all(f"fit {k} " in many for k in range(12))
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    done = compile_latex(latex + many, tmp_path)
    assert done.returncode == 0, done.stdout
    assert b"Overfull" not in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rows": ["mu", "lamda"]}, "'lamda', which no fit has"),
        ({"statistics": ["AIC"]}, "statistics must be one of"),
        ({"stars": [5]}, "stars must be a probability"),
        ({"fits": {}}, "holds no fit"),
        ({"fits": [sm.OLS([1.0, 2], [1.0, 3])]}, "Call its fit first"),
    ],
)
def test_mistakes(res, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        results_table(**{"fits": [res], **arguments})


@pytest.mark.parametrize("process", ["FIGARCH", "APARCH"])
def test_omega_has_no_stars_though_its_lower_bound_is_zero(rich_data, process):
    arch = pytest.importorskip("arch")
    fit = arch.arch_model(100 * rich_data[0], vol=process).fit(disp="off")
    assert fit.pvalues["omega"] < 0.99
    assert "omega: mark" not in results_table([fit], stars=[0.99]).as_csv()
