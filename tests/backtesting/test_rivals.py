import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, backtest
from bns_statsmodels._choices import RIVALS
from bns_statsmodels._facade import core_of
from bns_statsmodels.backtesting import rivals
from bns_statsmodels.backtesting.plan import Plan
from bns_statsmodels.forecast.risk_request import RiskRequest
from bns_statsmodels.studies.windows import Windows

from ..support import Z, assert_mean, others_warnings_ignored, returns_and_volume

with others_warnings_ignored():
    from arch import arch_model
    from arch.bootstrap import MCS
    from arch.data import sp500
    from arch.univariate import EWMAVariance, ZeroMean

    FRAME = sp500.load().loc["2009":"2014"].rename(columns=str.lower)
RETURNS, VOLUME = returns_and_volume(FRAME)
REALIZED = np.log(FRAME["high"] / FRAME["low"]) ** 2 / np.log(16)  # which lacks the night


def plan_of(model, refit, request):
    return Plan(Windows.checked(core_of(model), 1000, refit, False), refit, request)


def forecasts(name, horizon, returns=RETURNS, **options):
    model = MultiFactorBNSModel(returns, VOLUME, realized=REALIZED, **options)
    plan = plan_of(model, 300, RiskRequest.at_horizon(horizon, 0.01, None))
    return rivals.out_of_sample(rivals.BY_NAME[name], plan, core_of(model).sample)["variance"]


@pytest.fixture(scope="module")
def test():
    return backtest(BNSVolumeModel(RETURNS, VOLUME), 500, 500)


@pytest.fixture(scope="module")
def made_on():
    """GJR's variance as arch labels it: by the date on which it is made."""
    fit = arch_model(100 * RETURNS.iloc[1:], o=1).fit(last_obs=500, disp="off")
    return fit.forecast(horizon=5, start=0, reindex=False).variance / 1e4


@pytest.mark.parametrize("name", ["gjr", "garch", "egarch", "ewma"])
def test_a_rival_is_archs_model_on_the_same_window(name):
    window, origin = RETURNS.iloc[301:1301], 1350
    rows = 100 * (RETURNS.iloc[301 : origin + 1] - window.mean())
    specification = {"gjr": {"o": 1}, "garch": {}, "egarch": {"vol": "EGARCH", "o": 1}}
    if name == "ewma":
        model = ZeroMean(rows, volatility=EWMAVariance(0.94))
    else:
        model = arch_model(rows, mean="Zero", **specification[name])
    fit, rng = model.fit(last_obs=1000, disp="off"), np.random.default_rng(0)
    options = {"horizon": 10, "start": rows.index[-1], "reindex": False}
    paths = fit.forecast(
        **options, method="simulation", simulations=40_000, rng=rng.standard_normal
    )
    sums = paths.simulations.variances[0].sum(axis=1) / 1e4
    found = forecasts(name, 10)[RETURNS.index[origin + 10]]
    assert abs(found - sums.mean()) < Z * sums.std() / 200 + 1e-3 * found  # and the optimiser's


@pytest.mark.parametrize("name", ["har", "har-rv"])
def test_har_is_the_regression_on_the_range_or_on_realized_variance(name):
    logs = np.log(FRAME[["open", "high", "low", "close"]])
    body = logs["close"] - logs["open"]
    total = (
        (logs["high"] - logs["low"]) ** 2 / 2 - (np.log(4) - 1) * body**2 + (RETURNS - body) ** 2
    )
    total = total if name == "har" else REALIZED
    total, x = total.iloc[1:], RETURNS.iloc[1:] - RETURNS.iloc[1:1001].mean()
    total = total.clip(lower=total.iloc[:1000].mean() / 100)
    design = pd.DataFrame({k: np.log(total.rolling(k).mean()) for k in (1, 5, 22)})
    design = sm.add_constant(design.assign(fall=x.clip(upper=0) / np.exp(design[22] / 2)).iloc[21:])
    known = design.index[: 1000 - 21 - 3]
    ols = sm.OLS(np.log(total.rolling(3).sum().shift(-3))[known], design.loc[known]).fit()
    variance = np.exp(ols.predict(design))
    variance *= ((x**2).rolling(3).sum().shift(-3) / variance)[known].mean()
    found = forecasts(name, 3, bars=FRAME).iloc[:300]
    assert_allclose(found, variance.shift(3)[found.index], rtol=1e-6)


@pytest.mark.parametrize("name", RIVALS)
@pytest.mark.parametrize("row", [1020, 1300])  # the second ends a window
def test_no_rival_sees_the_days_that_it_forecasts(name, row):
    changed = RETURNS.copy()
    changed.iloc[row] = -0.05
    before, after = forecasts(name, 3), forecasts(name, 3, changed)
    moved = before.index[~np.isclose(before, after, rtol=1e-6, atol=0)]
    assert moved[0] == RETURNS.index[row + 3]


def test_several_rivals_give_one_table(test, made_on):
    table = test.compare(["gjr", "ewma"])
    assert_allclose(table.loc["gjr"].iloc[:4].astype(float), test.compare("gjr"))
    assert list(table["verdict"]) == ["the rival is better"] * 2
    assert list(table["nobs"]) == [len(test.forecasts)] * 2
    named = test.compare({"mine": made_on["h.1"].shift(), "double": 2 * test.forecasts["variance"]})
    assert list(named["verdict"]) == ["the rival is better", "this model is better"]
    for arguments, message in [(("figarch",), "must be one of"), (("gjr", "har"), "one list")]:
        with pytest.raises(ValueError, match=message):
            test.compare(*arguments)


def test_only_archs_models_need_it(test, monkeypatch):
    expected = test.compare("ewma")
    monkeypatch.setitem(sys.modules, "arch", None)
    assert_series_equal(test.compare("ewma"), expected)
    with pytest.raises(ImportError, match="'arch' extra"):
        test.compare("gjr")


def test_a_forecast_in_another_unit_is_refused(test, made_on):
    variance = made_on["h.1"].shift()
    percent = backtest(BNSVolumeModel(100 * RETURNS, VOLUME), 500, 500)
    for wrong, message in [
        (1e4 * variance, "percent"),
        (250 * variance, "yearly"),
        (np.sqrt(variance), "square it"),
        (100 * np.sqrt(variance), "volatility"),
        (percent, "100 times these"),
    ]:
        with pytest.raises(ValueError, match=message):
            test.compare(wrong)
    percent.compare(1e4 * variance)
    with pytest.warns(ValueWarning, match="square it"):  # which here has the size of a variance
        percent.compare(100 * np.sqrt(variance))


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_shifted_forecast_warns_with_its_remedy(made_on, horizon):
    test = backtest(BNSVolumeModel(RETURNS, VOLUME), 500, 500, horizon=horizon)
    variance = made_on.iloc[:, :horizon].sum(axis=1)
    test.compare(variance.shift(horizon))
    test.compare(horizon * (RETURNS**2).rolling(250).mean().shift(horizon))
    for shift in (0, horizon - 1, horizon + 1):
        with pytest.warns(ValueWarning, match=rf"shifted.*shift\({horizon - shift}\)"):
            test.compare(variance.shift(shift))
    if horizon > 1:
        with pytest.warns(ValueWarning, match="sum of 5 steps"):
            test.compare(variance.shift(horizon) / horizon)


def test_a_forecast_that_breaks_down_gets_no_verdict(test, made_on):
    variance = made_on["h.1"].shift()
    variance.loc["2013-05-01"] *= 1e-6
    with pytest.warns(ValueWarning, match="on 1 dates, first on 2013-05-01"):
        assert test.compare({"mine": variance})["verdict"].item().startswith("no verdict")


def test_gjr_x_finds_the_equation_that_made_the_data():
    """Its forecasts are held against the true variance, and against paths from that equation."""
    rng, count, (omega, rise, fall, delta, beta) = (
        np.random.default_rng(0),
        20_000,
        (0.02, 0.15, 0.3, 0.2, 0.55),
    )

    def step(h, volume):
        x = np.sqrt(h) * rng.normal(size=np.shape(h))
        volume = 0.6 * volume + 0.4 * rng.exponential(size=np.shape(h))
        return x, volume, omega + np.where(x < 0, fall, rise) * x**2 + delta * volume + beta * h

    path = [(0.0, 1.0, 1.0)]
    for _ in range(count):
        path.append(step(path[-1][2], path[-1][1]))
    rows = pd.DataFrame(path, columns=["returns", "volume", "next"]).astype(float)
    # Five parameters leave the log of a fitted variance a mean squared error of 5 × 2 / n.
    error = Z * np.sqrt(10 / count)
    assert np.std(np.log(rivals.BY_NAME["gjr-x"](rows, count, 1) / rows["next"])) < error / 2
    row = rows["volume"].idxmax()
    volume, h = (np.full(50_000, rows.at[row, name]) for name in ("volume", "next"))
    total = h.mean()
    for _ in range(4):
        _, volume, h = step(h, volume)
        total += h.mean()
    assert_allclose(rivals.BY_NAME["gjr-x"](rows, count, 5)[row], total, rtol=error)


@pytest.mark.parametrize(("side", "sign"), [("long", -1), ("short", 1)])
def test_losses_of_risk_figures_by_hand(side, sign):
    test = backtest(BNSVolumeModel(RETURNS, VOLUME), 1000, 600, alpha=0.05, es_alpha=0.1, side=side)
    mean, x = RETURNS.iloc[1:1001].mean(), RETURNS.iloc[1:]
    sd = ((x - mean) ** 2).ewm(alpha=0.06, adjust=False).mean().shift() ** 0.5
    model = ZeroMean(x.iloc[:1000] - mean, volatility=EWMAVariance(0.94), rescale=False)
    errors = np.sort(sign * model.fit(disp="off").std_resid)
    lost, sd = sign * x.iloc[1000:], sd.iloc[1000:]
    limit, threshold, shortfall = (
        sign * mean + sd * z for z in (errors[-50], errors[-100], errors[-100:].mean())
    )
    tick = np.where(lost > limit, 0.95 * (lost - limit), 0.05 * (limit - lost))
    joint = (
        (lost > threshold) * (lost - threshold) / (0.1 * shortfall)
        + threshold / shortfall
        + np.log(shortfall)
        - 1
    )
    mine = pd.DataFrame({"value_at_risk": threshold, "expected_shortfall": shortfall})
    for loss, expected, own in (("tick", tick, limit), ("fissler_ziegel", joint, mine)):
        table = test.loss_table({"ewma": "ewma", "mine": own, "same": test}, loss)
        assert_allclose(table["mine"], expected)
        assert_allclose(table["ewma"].mean(), np.mean(expected), rtol=0.01)  # it starts elsewhere
        assert_series_equal(table["same"], table["bns"], check_names=False)
        assert_allclose(
            test.compare("ewma", loss)["difference"], (table["bns"] - table["ewma"]).mean()
        )
    for rival, message in ((100 * limit, "times these"), (-limit, "positive loss")):
        with pytest.raises(ValueError, match=message):
            test.compare(rival, "tick")
    with pytest.raises(ValueError, match="alphas differ"):
        test.compare(backtest(BNSVolumeModel(RETURNS, VOLUME), 1000, 600, side=side), "tick")


def test_a_loss_table_goes_into_a_model_confidence_set():
    ours, without = (
        backtest(MultiFactorBNSModel(RETURNS, volume), 500, 1000) for volume in (VOLUME, None)
    )
    table = ours.loss_table(["ewma", without])
    assert list(table) == ["bns", "ewma", "adaptive scale without volume"]
    assert_allclose(table.iloc[:, [0, 2]].T, [test.losses()["qlike"] for test in (ours, without)])
    with others_warnings_ignored():
        (found := MCS(table, size=0.1, reps=200, seed=0)).compute()
    assert "ewma" in found.excluded and "bns" in found.included
    with pytest.raises(ValueError, match="'gjr-x' needs volume"):
        without.compare("gjr-x")
    with pytest.raises(ValueError, match="'har-rv' needs realized variance"):
        without.compare("har-rv")


def test_realized_variance_as_the_target():
    test = backtest(MultiFactorBNSModel(RETURNS, VOLUME, realized=REALIZED), 500, 1000, horizon=2)
    table, variance = test.loss_table(["har-rv"], target="realized"), test.forecasts["variance"]
    scale, sums = table.attrs["target_scale"], REALIZED.rolling(2).sum()[variance.index]
    assert_allclose(table["bns"], np.log(variance) + scale * sums / variance)
    assert scale > 1.2
    assert_mean(((scale * sums - test.forecasts["realized_variance"]) / variance)[::2], 0)
    assert_allclose(test.loss_table(["har-rv"], target=1e4 * REALIZED), table)
    unbiased = test.loss_table(target=0.99 * scale * REALIZED)
    assert unbiased.attrs["target_scale"] == 1
    with pytest.raises(ValueError, match="its target is the returns"):
        test.loss_table(loss="tick", target="realized")


def test_har_rv_forecasts_only_where_there_is_realized_variance(test):
    whole = test.loss_table(["har-rv"], target=REALIZED)["har-rv"]
    with pytest.warns(ValueWarning, match="no valid variance for 500 of"):
        late = test.loss_table(["har-rv"], target=REALIZED[480:])["har-rv"]
    assert late.index[0] == RETURNS.index[1001]
    assert_allclose(late, whole[late.index], rtol=0.01)


def test_a_rival_on_other_returns_or_a_step_early_is_caught():
    x, volume = RETURNS.to_numpy(), VOLUME.to_numpy()
    ours, later = (
        backtest(BNSVolumeModel(x[first:], volume[first:]), 500, 500) for first in (0, 9)
    )
    with pytest.raises(ValueError, match="has other returns"):
        ours.compare(later)
    test = backtest(MultiFactorBNSModel(RETURNS, VOLUME, bars=FRAME), 500, 1000)
    for loss, column in (("qlike", "variance"), ("tick", "value_at_risk_model")):
        with pytest.warns(ValueWarning, match="looks shifted"):
            test.compare(test.forecasts[column].shift(-1), loss)


@pytest.mark.parametrize(("side", "sign"), [("long", -1), ("short", 1)])
def test_a_rivals_value_at_risk_moves_with_the_drift(side, sign):
    def limits(drift):
        model = BNSVolumeModel(RETURNS + drift, VOLUME)
        plan = plan_of(model, 600, RiskRequest.at_horizon(3, 0.05, None, side=side))
        return rivals.out_of_sample(rivals.BY_NAME["ewma"], plan, core_of(model).sample)[
            "value_at_risk"
        ]

    assert_allclose(limits(0.001) - limits(0), sign * 0.003)
