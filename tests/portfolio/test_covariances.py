"""A panel's covariances."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import MultiFactorBNSModel, PanelResults, backtest, fit_many
from bns_statsmodels._facade import core_of

from ..support import (
    ROOT,
    assert_mean,
    code_blocks,
    market_frame,
    others_warnings_ignored,
    weekdays,
)

DAYS = weekdays(900)
SHARED = np.log(market_frame(DAYS, 99)["close"])


def asset(seed):
    frame = market_frame(DAYS, seed)[["close", "volume"]]
    return frame.assign(close=frame["close"] * np.exp(SHARED))


ASSETS = {name: asset(seed) for seed, name in enumerate("ABCD")}


def fitted(assets=ASSETS, rows=slice(None)):
    return fit_many({k: frame[rows] for k, frame in assets.items()}, model=MultiFactorBNSModel)


@pytest.fixture(scope="module")
def fits():
    return fitted()


@pytest.fixture(scope="module")
def rolling(fits):
    return fits.rolling_covariance(400, 200)


def test_out_of_sample_they_are_right_for_long_and_hedged_portfolios(rolling):
    returns = np.log(pd.DataFrame({k: f["close"] for k, f in ASSETS.items()})).diff()[401:]
    assert list(rolling.index) == [(day, name) for day in returns.index for name in "ABCD"]
    for weights in ([1, 1, 1, 1], [1, -1, 1, -1]):
        variances = rolling.to_numpy().reshape(-1, 4, 4) @ weights @ weights
        assert_mean((returns @ weights) ** 2 / variances, 1)


def test_each_is_what_a_fit_of_its_window_would_have_said_the_day_before(rolling):
    first = fitted(rows=slice(200, 601))
    assert_allclose(first.covariance(), rolling.loc[DAYS[601]], rtol=1e-6)
    later = first.update({name: frame[601:607] for name, frame in ASSETS.items()})
    assert_allclose(later.covariance(), rolling.loc[DAYS[607]], rtol=1e-6)


def test_one_asset_has_its_own_variance():
    alone = fitted({"A": ASSETS["A"]})
    assert_allclose(alone.covariance(10), alone["A"].forecast(10)["variance"].sum())
    expected = backtest(alone["A"].model, 400, 200).forecasts["variance"]
    assert_allclose(alone.rolling_covariance(400, 200)["A"], expected)


def test_the_order_of_the_assets_and_the_workers_do_not_matter(fits, rolling):
    other = fitted(dict(reversed(ASSETS.items())))
    assert_frame_equal(other.covariance(5).iloc[::-1, ::-1], fits.covariance(5))
    joblib = pytest.importorskip("joblib")
    with joblib.parallel_config("threading"), others_warnings_ignored():
        assert_frame_equal(fits.rolling_covariance(400, 200, n_jobs=2), rolling)


def test_a_saved_panel_keeps_its_constants(fits):
    own = fitted()
    panel = core_of(own)
    panel.recipe = panel.recipe._replace(
        comovement=replace(panel.recipe.comovement, fast_share=0.9)
    )
    own.save(file := io.BytesIO())
    assert_frame_equal(
        PanelResults.load(io.BytesIO(file.getvalue())).covariance(), own.covariance()
    )
    assert not np.allclose(own.covariance(), fits.covariance(), rtol=1e-3, atol=0)


def test_assets_that_differ_cost_the_others_no_dates(rolling):
    assets = {
        **ASSETS,
        "late": asset(4)[500:],
        "abroad": asset(5).drop(DAYS[7::50]).tz_localize("Asia/Tokyo"),
        "no volume": asset(6)[["close"]],
        "gone": asset(7)[:700],
    }
    with pytest.warns(ValueWarning, match="'no volume'"):
        fits = fitted(assets)
    table = fits.rolling_covariance(400, 200)
    assert_frame_equal(
        table.loc[DAYS[401:], :].loc[rolling.index, list("ABCD")].isna(), rolling.isna()
    )
    known = table["A"].unstack().notna()
    assert known[["abroad", "no volume"]].all(axis=None)
    assert known["late"].idxmax() == DAYS[801] and known["gone"].idxmin() == DAYS[710]
    with pytest.warns(ValueWarning, match=f"'gone' end before.*{DAYS[699]:%F}"):
        matrix = fits.covariance()
    assert np.linalg.eigvalsh(matrix)[0] > 0 and (matrix > 0).all(axis=None)


def test_nothing_is_silently_left_out_or_mismatched(fits):
    with pytest.warns(ValueWarning, match="'short' are left out"):
        assert_frame_equal(
            fitted({**ASSETS, "short": asset(4)[:9]}).covariance(), fits.covariance()
        )
    weekly = asset(4).set_axis(pd.date_range("2000", periods=900, freq="W"))
    with pytest.raises(ValueError, match="differ in length"):
        fitted({**ASSETS, "weekly": weekly}).covariance()
    with pytest.warns(ValueWarning, match="share few dates"):
        fitted({"early": weekly[:450], "late": weekly[440:]}).rolling_covariance(890)
    with pytest.raises(ValueError, match="nothing to forecast"):
        fits.rolling_covariance()


def test_what_cannot_fit_in_memory_is_refused_before_any_fit(fits, monkeypatch):
    monkeypatch.setattr("bns_statsmodels._limits._MIN_CHECKED_BYTES", 0)
    monkeypatch.setattr("bns_statsmodels._limits._get_available_bytes", lambda: 100_000)
    monkeypatch.setattr(MultiFactorBNSModel, "fit", None)
    with pytest.raises(ValueError, match="4 assets on 499 dates would require"):
        fits.rolling_covariance(400)


def test_the_manuals_lines_give_skfolio_the_matrix(fits):
    with others_warnings_ignored():
        pytest.importorskip("skfolio")
        (lines,), names = code_blocks(ROOT / "docs/portfolio.md", "py"), {"fits": fits}
        exec(lines, names)
    least = np.linalg.inv(fits.covariance()).sum(axis=1)
    assert (least > 0).all()
    assert_allclose(names["weights"], least / least.sum(), atol=1e-3)
