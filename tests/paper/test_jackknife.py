"""The default covariance, against refits without each block and against statsmodels."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from bns_statsmodels import (
    BNSVolumeModel,
    PanelResults,
    fit_many,
    rolling_fit,
)
from bns_statsmodels.stats.jackknife import (
    get_block_edges,
    solve_deviations,
    sum_by_block,
)

from ..support import PAPER, flawed_data, reloaded

POSITIVE = ["nu", "alpha", "lambda", "sigma"]
SIGNED = ["mu", "beta", "rho"]


def compute_refit_covariance(returns, volume, **options):
    """Return the jackknife covariance from a fit of each sample with two blocks missing."""
    params = BNSVolumeModel(returns, volume).fit(**options).params
    rows = []
    blocks = np.array_split(np.arange(1, len(returns)), 14)
    for first, second in pairwise([*blocks, blocks[0]]):
        masked = returns.copy()
        masked.iloc[[*first, *second]] = np.nan
        other = (
            BNSVolumeModel(masked, volume, missing="drop").fit(cov_type="model", **options).params
        )
        deviation = params - other
        deviation[POSITIVE] = params[POSITIVE] * np.log(params[POSITIVE] / other[POSITIVE])
        rows.append(deviation)
    return 13 / 28 * pd.DataFrame(rows).T @ pd.DataFrame(rows)


@pytest.mark.parametrize("fixed", [{}, {"beta": 0}, {"mu": 0.1, "rho": 0}])
def test_the_default_is_the_jackknife_of_refits(data, fixed):
    res = BNSVolumeModel(*data).fit(fixed=fixed)
    assert (res.cov_type, res.use_t, set(res.df_inference)) == ("HAC", True, {8})
    assert_allclose(res.cov_params(), compute_refit_covariance(*data, fixed=fixed), rtol=1e-7)
    assert_allclose(reloaded(res, remove_data=True).conf_int(), res.conf_int())


@pytest.mark.parametrize(
    "options",
    [
        {"method": "optimal"},
        {"method": "optimal", "iterate": True},
        {"method": "optimal", "fixed": {"beta": 0}},
        {"method": "trigonometric"},
    ],
)
def test_weighted_estimators_match_refits(options, monkeypatch):
    path = PAPER.simulate(3500, rng=0)
    data = path["returns"], path["volume"]
    expected = np.sqrt(np.diag(compute_refit_covariance(*data, **options)))
    assert_allclose(BNSVolumeModel(*data).fit(**options).bse, expected, rtol=1e-5)
    monkeypatch.setattr("bns_statsmodels.paper.estimator._MAX_REFITS", 0)
    # The second-order terms are of relative size n^(-1/2), times the terms' kurtosis.
    assert_allclose(BNSVolumeModel(*data).fit(**options).bse, expected, rtol=0.05)


def test_the_linear_form_is_statsmodels_crv3(data):
    volume = data[1].to_numpy()
    design, edges = sm.add_constant(volume[:-1]), get_block_edges(800, 14)
    groups = np.repeat(np.arange(14) // 2, np.diff(edges))
    ols = sm.OLS(volume[1:], design).fit(cov_type="cluster-crv3", cov_kwds={"groups": groups})
    terms = design * ols.resid[:, None]
    deviations = solve_deviations(
        sum_by_block([terms[:333], terms[333:]], edges),
        np.array([design[first:stop].T @ design[first:stop] for first, stop in pairwise(edges)]),
    )
    assert_allclose(deviations[::2].T @ deviations[::2] * 6 / 7, ols.cov_params())


@pytest.mark.thorough
def test_it_converges_to_the_papers_covariance():
    path = PAPER.simulate(400_000, rng=0)
    model = BNSVolumeModel(path["returns"], path["volume"])
    res = model.fit()
    df = res.df_inference.iloc[0]
    assert df > 200
    assert_allclose(res.bse, model.fit(cov_type="model").bse, rtol=4 / np.sqrt(2 * df))


@flawed_data
def test_a_replicate_without_a_root_does_not_fail_the_fit():
    rng = np.random.default_rng(3)
    volume = np.tile([1.0, 2.0], 150) + rng.random(300)
    volume[:30] = np.linspace(20, 2, 30)  # without this block, the autocorrelation is negative
    returns = rng.normal(size=300) * np.sqrt(volume) / 100
    with pytest.raises(ValueError, match="autocorrelation"):
        BNSVolumeModel(returns[34:], volume[34:]).fit()
    errors = BNSVolumeModel(returns, volume).fit().bse
    assert (np.isfinite(errors) & (errors > 0)).all()


def test_positive_parameters_have_intervals_and_tests_in_logs(res):
    half_width = stats.t.isf(0.025, 8) * res.bse
    intervals = res.conf_int()
    assert_allclose(intervals[1][SIGNED], (res.params + half_width)[SIGNED])
    assert_allclose(
        intervals[0][POSITIVE], (res.params / np.exp(half_width / res.params))[POSITIVE]
    )
    for name, (lower, upper) in intervals.iterrows():
        for test in (res.t_test, res.wald_test):
            assert_allclose([test(f"{name} = {end:.15f}").pvalue for end in (lower, upper)], 0.05)
        assert_allclose(res.t_test(f"-2 * {name} = -1").conf_int(), [[-2 * upper, -2 * lower]])


def test_a_joint_test_is_hotellings(res):
    wald = res.params[SIGNED] @ np.linalg.solve(res.cov_params(column=SIGNED), res.params[SIGNED])
    test = res.wald_test("mu = 0, beta = 0, rho = 0")
    assert_allclose([test.statistic, test.pvalue], [wald / 4, stats.f.sf(wald / 4, 3, 6)])


@pytest.mark.filterwarnings("ignore:.* cannot be 0 in a test")
def test_pvalues_summary_and_t_test_agree(rich_data, build):
    res = build(*rich_data).fit(**({} if build is BNSVolumeModel else {"prior": False}))
    names = res.params.index.difference(getattr(res, "boundary", []))
    assert_allclose([res.t_test(f"{name} = 0").pvalue for name in names], res.pvalues[names])
    assert_allclose(res.summary2().tables[1]["P>|z|"], res.pvalues)
    assert np.isnan(res.pvalues["sigma"]) and not np.isnan(res.pvalues["mu"])


def test_the_summary_also_shows_the_papers_errors(res):
    shown = dict(np.reshape(res.summary2().tables[-1].to_numpy(), (-1, 2)))
    errors = res.model.fit(cov_type="model").bse
    assert_allclose([float(shown[f"{name}:"]) for name in errors.index], errors, rtol=1e-3)


def test_errors_hardly_depend_on_the_adjustment_of_prices(market):
    frame = pd.read_csv(market / "paper/MSFT.csv", index_col=0, parse_dates=True).sort_index()
    frame = frame.loc["2003-04-11":"2008-02-05"]
    raw, adjusted = (
        BNSVolumeModel(np.log(frame[column]).diff(), frame["Volume"]).fit().bse
        for column in ("Close", "Adj Close")
    )
    assert_allclose(raw["beta"], adjusted["beta"], rtol=0.4)


@pytest.mark.parametrize("expanding", [False, True])
@pytest.mark.parametrize("fixed", [{}, {"beta": 0}])
def test_rolling_errors_are_those_of_each_window(expanding, fixed):
    path = PAPER.simulate(6001, rng=0)
    model = BNSVolumeModel(path["returns"], path["volume"])
    rolling = rolling_fit(model, 500, expanding=expanding, step=1100, fixed=fixed)
    for index, stop in enumerate(range(500, 6001, 1100)):
        rows = path.iloc[0 if expanding else stop - 500 : stop + 1]
        res = BNSVolumeModel(rows["returns"], rows["volume"]).fit(fixed=fixed)
        assert_allclose(rolling.bse.iloc[index], res.bse)
        assert_allclose(rolling.conf_int(0.1).iloc[index], res.conf_int(0.1).stack())
    assert "HAC" in str(rolling.summary())
    assert "covariance: HAC" in rolling.plot().axes[-1].get_legend().get_texts()[0].get_text()


@pytest.mark.parametrize("options", [{}, {"cov_type": "model"}, {"fixed": {"rho": 0}}])
def test_a_panel_has_each_assets_own_errors_and_pvalues(options):
    paths = PAPER.simulate(5000, 3, rng=0)
    returns, volume = paths["returns"].copy(), paths["volume"].copy()
    returns.iloc[:4000, 1] = volume.iloc[:4000, 1] = returns.iloc[77, 2] = np.nan
    fits = fit_many(returns, volume, **options)
    for name in returns:
        assert_allclose(fits.bse.loc[name], fits[name].bse)
        assert_allclose(fits.pvalues.loc[name], fits[name].pvalues)
    assert fits.table.columns.name == f"covariance: {options.get('cov_type', 'HAC')}"


def test_a_panel_saved_with_the_former_default_keeps_it(tmp_path, monkeypatch):
    paths = PAPER.simulate(300, 2, rng=0)
    fits = fit_many(paths["returns"], paths["volume"], cov_type="model")
    assert fits[0].cov_type == "model"
    del fits._core.recipe.options["cov_type"]  # as release 1.3 saved its default
    monkeypatch.setattr("bns_statsmodels.base.storage.file_format.VERSION", 5)
    fits.save(tmp_path / "old.npz")
    monkeypatch.undo()
    loaded = PanelResults.load(tmp_path / "old.npz")
    assert loaded.table.columns.name == "covariance: model" and loaded[0].cov_type == "model"


@pytest.mark.parametrize(("theirs", "ours"), [("nonrobust", "model"), ("HC0", "robust")])
def test_statsmodels_names_are_answered_with_ours(res, theirs, ours):
    with pytest.raises(ValueError, match=f"'{theirs}' is called '{ours}' here"):
        res.model.fit(cov_type=theirs)
