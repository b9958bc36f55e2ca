"""The adaptive scale without volume."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, backtest, check_prices, fit_many

from ..cli.test_main import run
from ..support import (
    assert_mean,
    assert_same,
    market_frame,
    rejects,
    reloaded,
    returns_and_volume,
    weekdays,
)

FRAME = market_frame(weekdays(1500), 0)
BARE = FRAME.drop(columns="volume")
RETURNS, VOLUME = returns_and_volume(FRAME)
NAMES = ["mu", "sigma", "short_weight", "long_weight", "short_decay", "asymmetry"]


@pytest.fixture(scope="module")
def res():
    """Return the fit to prices that have no volume."""
    return MultiFactorBNSModel.from_prices(BARE, volume=False).fit()


def test_every_route_agrees_and_no_volume_is_seen(res, tmp_path):
    FRAME.assign(volume="none").to_csv(tmp_path / "p.csv")
    for model in (
        MultiFactorBNSModel(RETURNS, bars=FRAME),
        MultiFactorBNSModel(RETURNS[1:], None, bars=FRAME),
        MultiFactorBNSModel.from_formula("r ~ 1", RETURNS.to_frame("r"), bars=FRAME),
        MultiFactorBNSModel.from_prices(tmp_path / "p.csv", volume=False),
    ):
        assert model.exog is None and model.param_names == NAMES
        assert_allclose(model.fit().params, res.params, rtol=1e-6)
    assert check_prices(BARE, volume=False).empty


def test_its_variances_are_unbiased_and_its_paths_follow_them(res):
    assert_mean(res.std_resid**2, 1)
    assert_allclose(res.params["sigma"], RETURNS.std() * 250**0.5, atol=2 * res.bse["sigma"])
    forecast = res.forecast(10)
    paths = res.simulate(10, 40_000, "end", 0)
    assert_mean((paths["returns"].T - forecast["mean"]) ** 2, forecast["variance"])
    assert paths["volume"].isna().all(axis=None) and forecast["volume"].isna().all()
    assert_allclose(res.volatility, res.conditional_volatility * 250**0.5)
    pvalues = backtest(res.model).verdicts(0.001)["pvalue"]
    assert not rejects(pvalues.drop("Basel traffic light", level="test"), 0.001).any()


def test_it_says_nothing_of_volume(res):
    assert "Without Volume" in str(res.summary()) and "BIC of volume" not in str(res.summary())
    assert not res.implied().filter(regex="volume|jump|^half", axis=0).size
    assert res.seasonality["volume"].isna().all() and "volume missing" not in set(
        res.adjustments["kind"]
    )
    for call in (
        res.plot_acf,
        res.plot_factors,
        res.model.select_factors,
        res.model.select_distribution,
        lambda: res.process.acf(3),
        lambda: res.filtered_factors,
    ):
        with pytest.raises(ValueError, match="needs volume"):
            call()
    for plot in (res.plot_volatility, res.plot_simulation, res.plot_seasonality):
        assert not any("olume" in ax.get_title("left") + ax.get_title() for ax in plot().axes)
    plt.close("all")
    with pytest.warns(ValueWarning, match="describe volume"):
        MultiFactorBNSModel(RETURNS, factors=3)


def test_new_rows_and_saved_files(res):
    assert_same(reloaded(res), res)
    assert_allclose(reloaded(res, remove_data=True).forecast(2), res.forecast(2))
    first = MultiFactorBNSModel.from_prices(BARE[:-3], volume=False).fit()
    by_returns = MultiFactorBNSModel(RETURNS[:-3], bars=BARE).fit()
    for later in (
        reloaded(first).update(BARE[-3:]),
        first.update(FRAME[-9:]),
        by_returns.update(BARE[-9:]),
        first.append(RETURNS[-3:], bars=BARE),
    ):
        assert_allclose(later.forecast(2), first.apply(RETURNS, bars=BARE).forecast(2), rtol=1e-6)
    assert_allclose(first.update(BARE, refit=True).params, res.params, rtol=1e-6)
    with pytest.raises(ValueError, match="must be None"):
        first.append(RETURNS[-3:], VOLUME[-3:])


@pytest.mark.parametrize("frame", [BARE, FRAME.assign(volume=0)])
def test_by_default_it_is_refused_with_advice_that_works(frame, res, capsys, tmp_path):
    with pytest.raises(ValueError, match="volume=False"):
        MultiFactorBNSModel.from_prices(frame)
    with pytest.raises(ValueError, match="needs volume"):
        BNSVolumeModel.from_prices(frame, volume=False)
    frame.to_csv(path := tmp_path / "p.csv")
    assert "--factors 2 --no-volume" in run(capsys, str(path))[2]
    out = run(capsys, f"{path} --factors 2 --no-volume --format json --forecast 2")[1]
    assert_allclose(list(json.loads(out)["params"].values()), res.params, rtol=1e-6)


@pytest.mark.parametrize("layout", ["files", "long"])
def test_a_panel_fits_such_an_asset_without_and_says_so(res, layout):
    def rows(chosen):
        """Return the chosen rows of both assets, in this layout."""
        assets = {"FX": BARE[chosen], "A": FRAME[chosen]}
        return assets if layout == "files" else pd.concat(assets, names=["ticker"]).reset_index()

    with pytest.warns(ValueWarning, match="1 of 2 assets: 'FX'"):
        fits = fit_many(rows(slice(-3)), model=MultiFactorBNSModel)
    fits = fits.update(rows(slice(-3, None)), refit=True)
    assert "fitted without" in fits.warnings["FX"] and "A" not in fits.warnings
    assert_allclose(fits.table.loc["FX", NAMES].astype(float), res.params, rtol=1e-6)
    assert_allclose(fits.bse.loc["FX"].dropna(), res.bse, rtol=1e-4)
    assert fits.params.loc["A"].notna().all() and fits.forecast()["value_at_risk"].notna().all()
    everyone = fit_many(rows(slice(None)), False, model=MultiFactorBNSModel)
    assert_allclose(everyone.params, [res.params] * 2, rtol=1e-6)
    assert list(fit_many(rows(slice(None))).failures.index) == ["FX"]


def test_so_does_a_panel_of_returns():
    returns = pd.DataFrame({"FX": RETURNS, "A": RETURNS})
    with pytest.warns(ValueWarning, match="'FX'"):
        fits = fit_many(returns, returns.assign(FX=np.nan, A=VOLUME), model=MultiFactorBNSModel)
    assert_allclose(fits["FX"].params, MultiFactorBNSModel(RETURNS).fit().params)


def test_a_search_can_start_at_the_estimates(res):
    again = res.model.fit(start_params=res.params)
    assert (abs(again.params - res.params) < 0.2 * res.bse).all()


def test_a_bootstrap_finds_a_cycle_that_the_model_lacks():
    returns = np.random.default_rng(0).choice([-0.01, 0.01], 500) * np.tile([1, 1, 1, 1, 4], 100)
    table = MultiFactorBNSModel(returns).fit().ljungbox(bootstrap=19, rng=0)
    assert table["bootstrap_pvalue"].item() == 1 / 20
