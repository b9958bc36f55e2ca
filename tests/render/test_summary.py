import csv
import html
import io
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib.table import SimpleTable

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, fit_many

from ..support import ROOT, code_blocks, market_frame, others_warnings_ignored, weekdays

AWKWARD = '=a<b>&c_d%$#^~\\{x},"y"'


def compile_latex(body, tmp_path):
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    return subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, capture_output=True
    )


@pytest.fixture
def awkward(data):
    return BNSVolumeModel(data[0].rename(AWKWARD), (1e9 * data[1]).rename("[v]")).fit()


def test_numbers_keep_their_significant_digits(awkward):
    rows = awkward.summary().tables[1].data[1:]
    assert_allclose([float(row[1]) for row in rows], awkward.params, rtol=5e-4)
    assert_allclose([float(row[2]) for row in rows], awkward.bse, rtol=5e-4)


def test_the_text_describes_the_fit(res):
    text, (nu, alpha, rate) = re.sub(" +", " ", str(res.summary())), res.params.iloc[:3]
    for fact in (
        "Sample from: 2015-01-02",
        "Sample to: 2018-01-25",
        "dt (years): 0.004 = 1/250",
        f"Jumps per day: {nu * rate / 250:.3f}",
        f"Mean jump size: {1 / alpha:.4f}",
        f"Half-life (days): {250 * np.log(2) / rate:#.4g}",
        f"Ljung-Box squares p: {res.ljungbox().iloc[0, 1]:.3f}",
    ):
        assert fact in text
    assert "times these" not in text
    assert max(map(len, str(res.summary()).splitlines())) == 78


def test_the_summary_says_when_the_models_errors_are_wrong(msft):
    text = " ".join(str(BNSVolumeModel(*msft).fit(cov_type="model").summary()).split())
    assert re.search(r"up to \d\.\d times these", text) and "Report those of the default" in text


@pytest.mark.parametrize("kind", ["summary", "summary2"])
def test_names_stay_text(awkward, kind):
    summary = getattr(awkward, kind)(title="<i>")
    page = summary._repr_html_()
    assert html.escape(AWKWARD) in page and "<b>" not in page and "<i>" not in page
    assert ["Dep. Variable:", f"'{AWKWARD}"] in [
        row[:2] for row in csv.reader(io.StringIO(summary.as_csv()))
    ]
    assert r"=a\textless{}b\textgreater{}\&c\_d\%\$\#" in summary.as_latex()


def test_a_single_table_stays_text_too(awkward):
    table = awkward.summary().tables[0]
    assert "<b>" not in table.as_html() and "'=a" in table.as_csv()
    assert r"\&c\_d" in table.as_latex_tabular()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_and_fits_the_page(awkward, tmp_path):
    body = awkward.summary(yname="a_b%&$#^~\\<").as_latex()
    done = compile_latex(body, tmp_path)
    assert done.returncode == 0, done.stdout
    assert b"Overfull" not in done.stdout


def rendered(summary):
    return summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()


@pytest.mark.parametrize("kind", ["summary", "summary2"])
def test_edits_to_the_tables_show_in_every_format(res, kind):
    summary = getattr(res, kind)()
    assert all("Jarque-Bera" in text for text in rendered(summary))
    summary.tables.pop()
    summary.tables.pop()
    if kind == "summary":
        summary.tables[0][0][1].data = "renamed"
        summary.tables.append(SimpleTable([[1.25]], ["<extra>"], ["row"], data_fmts=["%.1f"]))
    else:
        summary.tables[0].iloc[0, 1] = "renamed"
        summary.add_df(pd.DataFrame({"<extra>": [1.25]}, ["row"]), float_format="%.3f")
        summary.add_dict({})
        summary.add_title("Another title")
    for text in rendered(summary):
        assert (
            "if the model is true" not in text
            and "renamed" in text
            and "extra" in text
            and "1.2" in text
        )
        assert kind == "summary" or ("Another title" in text and "1.250" in text)
    assert "<extra>" not in summary.as_html()


def test_the_bic_is_shown_with_its_limits(rich_data):
    res = MultiFactorBNSModel(*rich_data).fit()
    assert "volume alone" in " ".join(str(res.summary()).split())
    assert "volume alone" in str(res.model.select_factors(1))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_labelled_latex_and_the_manuals_stargazer_recipe_compile(rich_data, tmp_path):
    res = MultiFactorBNSModel(*rich_data).fit(fixed={"mu": 0})
    (recipe,) = [b for b in code_blocks(ROOT / "docs/fitting.md", "python") if "Stargazer" in b]
    namespace = {"fits": {"only": res}, "res": res}
    with others_warnings_ignored():
        exec(recipe, namespace)
    assert "level" in namespace["latex"] and " mu " not in namespace["latex"]
    body = namespace["latex"] + res.summary2().as_latex(label="tab:my_fit") + r"\ref{tab:my_fit}"
    assert r"\label{tab:my_fit}" in body
    assert compile_latex(body, tmp_path).returncode == 0


@pytest.mark.parametrize(
    ("freq", "unit", "per_step"),
    [("B", "day", 1), ("W", "week", 1), ("MS", "month", 1), ("5min", "hour", 1 / 12)],
)
def test_half_lives_are_in_units_of_time(data, freq, unit, per_step):
    index = pd.date_range("1950-01-02", periods=len(data[0]), freq=freq)
    res = BNSVolumeModel(*(series.set_axis(index) for series in data)).fit()
    shown = {row[0]: row[1] for row in res.summary().tables[2].data}
    implied = res.implied()["estimate"]
    assert float(shown[f"Half-life ({unit}s):"]) == pytest.approx(
        implied["half_life"] * per_step, rel=1e-3
    )
    assert float(shown[f"Jumps per {unit}:"]) == pytest.approx(
        implied["jumps_per_step"] / per_step, rel=1e-3
    )


@pytest.mark.parametrize("model", [BNSVolumeModel, MultiFactorBNSModel])
def test_a_panels_latex_has_its_errors_and_estimator_and_fits_the_page(model, tmp_path):
    frame = market_frame(weekdays(300), 0)
    fits = fit_many({f"firm_{k}": frame for k in range(26)}, model=model, cov_type="robust")
    latex = fits.summary().as_latex("tab:all")
    assert latex.count(f"(${fits.bse['mu'].iloc[0]:#.4g}$)") == 26 and "robust" in latex
    assert ("explicit" if model is BNSVolumeModel else "quasi-likelihood, with prior") in latex
    assert all(name.replace("_", r"\_") in latex for name in fits.params)
    if shutil.which("pdflatex"):
        done = compile_latex(latex, tmp_path)
        assert (
            done.returncode == 0
            and b"Overfull" not in done.stdout
            and b"too large" not in done.stdout
        )
