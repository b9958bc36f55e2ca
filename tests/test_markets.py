"""What the manual claims of real markets, on a sample of the assets. ``-m slow`` takes them all."""

import runpy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bns_statsmodels import MultiFactorBNSModel, backtest

from .flaws import FLAWS, value_at_risk_ratio
from .support import ROOT, flawed_data, others_warnings_ignored

pytestmark = [pytest.mark.thorough, flawed_data]


@pytest.fixture(scope="module")
def example():
    with others_warnings_ignored():
        return runpy.run_path(str(ROOT / "examples/compare_forecasts.py"))


@pytest.mark.parametrize(
    ("group", "gain", "stride"),
    [
        ("liquid", 0.115, 80),
        *(
            pytest.param(*case, 1, marks=pytest.mark.slow)
            for case in [("liquid", 0.115), ("thin", 0.07), ("fund", 0.07)]
        ),
    ],
)
def test_the_rivals_are_beaten_and_value_at_risk_holds(panel, example, group, gain, stride):
    with others_warnings_ignored():
        table = pd.DataFrame([example["compare"](frame, [1]) for frame in panel[group][::stride]])
    gains, rates = table.filter(like="gain"), table.filter(like="exceeded").mean()
    assert (gains.filter(regex="GJR|HAR") > 0).mean().min() >= 0.9
    assert gains["gain over GJR"].median() > (gain if stride == 1 else gain / 2)
    # With about 2,800 days for each asset, a rate of 1% has a standard error of 0.19%.
    assert (abs(rates - 0.01) < max(0.003, 3 * 0.0019 / np.sqrt(len(table)))).all()


@pytest.mark.parametrize("name", FLAWS)
def test_one_bad_day(panel, name):
    flaw, (low, high), _ = FLAWS[name]
    frames = [frame.iloc[-1200:] for frame in panel["liquid"][:7]]
    assert low < np.median([value_at_risk_ratio(frame, flaw, True) for frame in frames]) < high


def test_a_half_day_is_no_evidence_of_calm(panel):
    ratios = []
    for frame in panel["liquid"][:10]:
        variance = MultiFactorBNSModel.from_prices(frame).fit().conditional_variance
        days = variance.index
        half = (days.strftime("%m%d") == "0703") | (
            (days.month == 11) & (days.to_series().diff().dt.days == 2)
        )
        ratios += list((variance.shift(-1) / variance.rolling(5).mean().shift())[half].dropna())
    assert len(ratios) > 200 and 0.85 < np.median(ratios) < 1.2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["IYR", "MNST", "C", "HPCCP", "NIFTY50"])
def test_a_real_fit_filters_its_own_path_and_simulates_its_data(daily, name):
    res = MultiFactorBNSModel.from_prices(daily[name]).fit()
    path = res.simulate(30_000, rng=0)
    assert_allclose(
        np.mean(res.apply(path["returns"], path["volume"]).std_resid ** 2), 1, rtol=0.07
    )
    assert (
        0.65
        < res.simulate(500, 200, rng=0)["returns"].to_numpy().std() / res.model.endog.std()
        < 1.3
    )
    assert res.resid.kurt() + 3 < 8 and (res.filtered_factors >= 0).all(axis=None)


def test_quantiles_and_paths_agree_where_a_filtered_factor_is_negative(daily):
    frame = daily["MNST"]
    res = MultiFactorBNSModel.from_prices(frame).fit()
    res = res.apply(np.log(frame["price"]).diff()[:"2003-02-05"], frame["volume"][:"2003-02-05"])
    sums = res.simulate(22, 40_000, "end", rng=0)["returns"].cumsum()
    forecast = res.get_forecast(22)
    assert_allclose(sums.var(axis=1), forecast.cumulative_variance, rtol=0.07)
    assert_allclose(
        -sums.quantile(0.01, axis=1), forecast.value_at_risk(cumulative=True), rtol=0.07
    )


@pytest.mark.parametrize("name", ["IBM_hourly", "AAPL_hourly_ohlc", "BAC_hourly_ohlc"])
def test_every_hour_of_the_day_is_calibrated(market, name):
    model = MultiFactorBNSModel.from_prices(market / f"intraday/{name}.csv", overnight="keep")
    table = backtest(model, 2000, 2000).forecasts
    ratios = (table["realized_variance"] / table["variance"]).groupby(table.index.hour).mean()
    assert ratios.between(0.75, 1.33).all() and ratios.size == 7


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [10, 22])
def test_long_horizon_value_at_risk_holds(panel, horizon):
    frames = [frame for assets in panel.values() for frame in assets][3::8]
    tables = [
        backtest(MultiFactorBNSModel.from_prices(f), horizon=horizon).coverage() for f in frames
    ]
    assert (sum(tables)["hits"] / sum(tables)["nobs"]).between(0.007, 0.014).all()


def test_no_interval_leaves_its_range(daily):
    for frame in daily.values():
        res = MultiFactorBNSModel.from_prices(frame).fit()
        ends = res.conf_int()
        assert (ends.loc["asymmetry"].abs() <= 1).all() and (ends.loc[:"weight_1"] >= 0).all(
            axis=None
        )
        assert (res.implied()["lower"].filter(like="half_life") >= 0).all()
