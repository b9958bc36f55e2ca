"""The user's regressors, by every route that data take."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import signal
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import (
    BNSVolumeModel,
    MultiFactorBNSModel,
    PanelResults,
    backtest,
    fit_many,
    rolling_fit,
)
from bns_statsmodels._facade import core_of

from ..cli.test_main import run
from ..sample.test_sample import sessions
from ..support import (
    Z,
    assert_mean,
    assert_rate,
    assert_same,
    excludes,
    flawed_data,
    market_frame,
    rejects,
    reloaded,
    returns_and_volume,
    weekdays,
)

TRUE = {"vix": 0.05, "fomc": 1.0}


def made_up(index, rng):
    """Return two regressors: one that persists, and a rare dummy."""
    vix = 20 + signal.lfilter([2], [1, -0.95], rng.normal(size=len(index)))
    return pd.DataFrame({"vix": vix, "fomc": rng.random(len(index)) < 0.03}, index)


def market(seed, rows=1500):
    """Return prices whose log variance follows the regressors by TRUE, and those regressors."""
    x = made_up(weekdays(rows), np.random.default_rng(seed))
    logs = ((x - x.mean()).astype(float) @ pd.Series(TRUE)).shift(fill_value=0)
    return market_frame(x.index, seed, np.exp(logs.to_numpy())), x


FRAME, X = market(0)
RETURNS, VOLUME = returns_and_volume(FRAME)


@pytest.fixture(scope="module")
def res():
    """Return the fit with both regressors."""
    return MultiFactorBNSModel.from_prices(FRAME, regressors=X).fit()


@pytest.mark.thorough
@flawed_data
def test_the_coefficients_are_unbiased_and_their_intervals_cover():
    fits = [
        MultiFactorBNSModel.from_prices(f, regressors=x).fit() for f, x in map(market, range(40))
    ]
    assert_mean([fit.params[list(TRUE)] for fit in fits], list(TRUE.values()))
    ends = np.array([fit.conf_int().loc[list(TRUE)] for fit in fits])
    truth = np.array(list(TRUE.values()))
    assert_rate(excludes(ends[..., 0], ends[..., 1], truth), 0.05)
    assert (ends[..., 0] > 0).mean() > 0.7  # so they do not cover by being wide


@pytest.mark.slow
@flawed_data
def test_on_real_returns_an_irrelevant_regressor_is_seldom_significant(panel):
    rng = np.random.default_rng(0)
    pvalues = []
    for frame in panel["liquid"] + panel["thin"]:
        frame = frame[-1500:]
        model = MultiFactorBNSModel.from_prices(frame, regressors=made_up(frame.index, rng))
        fit = model.fit()
        pvalues.append(fit.pvalues[list(TRUE)])
    limit = 0.05 + Z * np.sqrt(0.05 * 0.95 / len(pvalues))
    assert (rejects(pvalues).mean(axis=0) < limit).all()


def test_they_come_last_unshrunk_in_every_table(res):
    plain = MultiFactorBNSModel.from_prices(FRAME)
    assert res.model.param_names == [*plain.param_names, *TRUE]
    assert_allclose(res.tvalues[-2:], (res.params / res.bse)[-2:])
    assert_allclose(res.conf_int().loc[list(TRUE)].mean(axis=1), res.params[-2:])
    assert_allclose(res.t_test("vix = 0").pvalue, res.pvalues["vix"])
    assert "fomc" in res.summary().as_latex() and "fomc" in res.summary2().tables[1].index
    assert list(rolling_fit(res.model, 1000, step=499).bse.dropna().columns[-2:]) == list(TRUE)


def test_the_unit_of_a_regressor_changes_only_its_coefficient(res):
    other = MultiFactorBNSModel.from_prices(
        FRAME, regressors=X.assign(vix=7 - 1e4 * X["vix"])
    ).fit()
    assert_allclose(other.params["vix"], -res.params["vix"] / 1e4, rtol=1e-4)
    assert_allclose(other.bse["vix"], res.bse["vix"] / 1e4, rtol=1e-3)
    assert_allclose(other.forecast(5), res.forecast(5), rtol=1e-4)


def test_held_at_zero_they_leave_the_model_as_it_was(res):
    held = res.model.fit(fixed=dict.fromkeys(TRUE, 0))
    assert_allclose(held.forecast(5), MultiFactorBNSModel.from_prices(FRAME).fit().forecast(5))


def test_a_row_enters_the_next_step_and_no_earlier_one(res):
    moved = X.assign(vix=X["vix"] + 4 * (np.arange(1500) == 700))
    first, second = (
        res.apply(RETURNS, VOLUME, regressors=x).conditional_variance for x in (X, moved)
    )
    assert_array_equal(first[: X.index[700]], second[: X.index[700]])
    assert_allclose((second / first)[X.index[701]], np.exp(4 * res.params["vix"]))


def test_a_backtest_sees_no_later_row(res):
    moved = X.assign(vix=X["vix"] + 9 * (np.arange(1500) >= 1200))
    first, second = (
        backtest(MultiFactorBNSModel.from_prices(FRAME, regressors=x), horizon=3).forecasts
        for x in (X, moved)
    )
    assert_frame_equal(first[: X.index[1202]], second[: X.index[1202]])
    assert (second / first)["variance"][X.index[1203]] > 1.1


def test_every_way_to_give_them_agrees(tmp_path):
    expected = MultiFactorBNSModel(RETURNS, VOLUME, regressors=X, seasonal=False).fit().params
    X.astype(float)[::-1].to_csv(tmp_path / "x.csv")
    longer = X.reindex(pd.date_range("2011", "2020", tz="Asia/Tokyo").tz_localize(None))
    longer = longer.astype(float).dropna().tz_localize("Asia/Tokyo").shift(16, "h")
    east = [x.tz_localize("Asia/Tokyo") for x in (RETURNS, VOLUME, X)]
    data = X.assign(r=RETURNS, v=VOLUME)
    for model in (
        MultiFactorBNSModel(RETURNS[1:], VOLUME, regressors=longer, seasonal=False),
        MultiFactorBNSModel(*east[:2], regressors=east[2].tz_convert("UTC"), seasonal=False),
        MultiFactorBNSModel(RETURNS.values, VOLUME.values, regressors=X.to_numpy(float)),
        MultiFactorBNSModel.from_formula("r ~ v + vix + fomc", data, seasonal=False),
        MultiFactorBNSModel.from_prices(
            FRAME, regressors=tmp_path / "x.csv", bars=False, seasonal=False
        ),
    ):
        assert_allclose(model.fit().params, expected, rtol=1e-5)
    with pytest.raises(ValueError, match="MultiFactorBNSModel takes further terms"):
        BNSVolumeModel.from_formula("r ~ v + vix", data)


def test_future_values_are_used_a_step_later_and_otherwise_decay(res):
    mean = X[:-1].mean()
    b = res.params[list(TRUE)]
    days = pd.bdate_range(X.index[-1], periods=201)[1:]
    usual = pd.DataFrame([mean] * 200, days)
    given = usual.assign(vix=mean["vix"] + np.arange(200.0) % 7)
    base = res.forecast(200, regressors=usual)["variance"]
    for form in (given, given[:-1].to_numpy(), {name: list(given[name]) for name in TRUE}):
        ratio = res.forecast(200, regressors=form)["variance"] / base
        assert_allclose(np.log(ratio), ((given - mean) @ b).shift(fill_value=0), atol=1e-9)
    # An autoregression's forecast, with the sample's own autocorrelation.
    decay = X.astype(float).apply(pd.Series.autocorr).clip(0)
    path = [(X.iloc[-1] - mean) * decay**k @ b for k in range(1, 200)]
    assert_allclose(np.log(res.forecast(200)["variance"] / base)[1:], path, atol=0.01)
    assert max(map(abs, path)) > 0.05


@pytest.mark.parametrize("future", [None, {"vix": [40, 40], "fomc": [0, 1]}])
def test_simulations_and_risk_figures_follow_the_forecasts(res, future):
    stormy = res.update(FRAME[-1:], regressors=X[-1:].assign(vix=45.0))
    forecast = stormy.forecast(4, regressors=future)
    paths = stormy.simulate(4, 40_000, "end", 0, regressors=future)["returns"].T
    assert_mean((paths - forecast["mean"]) ** 2, forecast["variance"])
    assert_allclose(stormy.risk_table(4, regressors=future)["variance"], forecast["variance"])
    expected = np.exp(res.params["vix"] * (45 - X["vix"].iloc[-1]))
    assert_allclose(forecast["variance"][1] / res.forecast()["variance"][1], expected)


def test_updates_appends_and_saved_files_agree():
    first = MultiFactorBNSModel.from_prices(FRAME[:1495], regressors=X).fit()
    whole = first.apply(RETURNS, VOLUME, bars=FRAME, regressors=X)
    daily = first
    for row in range(1495, 1500):
        daily = reloaded(daily).update(FRAME[row : row + 1], regressors=X[row : row + 1])
    appended = first.append(RETURNS[1495:], VOLUME[1495:], bars=FRAME, regressors=X.values[1495:])
    for other in (
        daily,
        appended,
        first.update(FRAME, regressors=X),
        reloaded(daily, remove_data=True),
    ):
        assert_allclose(other.forecast(3), whole.forecast(3), rtol=1e-9)
    assert_same(reloaded(first), first)
    refitted = daily.update(FRAME[-1:], refit=True)
    assert_allclose(
        refitted.params,
        MultiFactorBNSModel.from_prices(FRAME, regressors=X).fit().params,
        rtol=1e-5,
    )
    with pytest.raises(ValueError, match="Pass their values for the new rows"):
        first.update(FRAME)
    with pytest.raises(ValueError, match="same form and unit"):
        first.update(FRAME, regressors=X.assign(vix=X["vix"] / 100))
    with pytest.warns(ValueWarning, match="last row, on which forecasts rest"):
        late = first.update(FRAME, regressors=X[:-1])
    assert_allclose(late.update(FRAME[-1:], regressors=X[-1:]).forecast(3), whole.forecast(3))


def test_a_missing_row_is_filled_from_the_past_alone(res):
    holed = res.apply(RETURNS, VOLUME, regressors=X.drop(X.index[700]))
    assert list(holed.adjustments.query("kind == 'regressor missing'").index) == [X.index[700]]
    filled = X.astype(float)
    filled.iloc[700] = [
        x.mean + x.decay * (X[x.name].iloc[699] - x.mean)
        for x in core_of(res).forecaster.calibration.regressors
    ]
    assert_allclose(holed.std_resid, res.apply(RETURNS, VOLUME, regressors=filled).std_resid)
    with pytest.warns(ValueWarning, match="A dummy needs its zeros"):
        MultiFactorBNSModel.from_prices(FRAME, regressors=X["vix"][::2])


@pytest.mark.parametrize(
    ("regressors", "message"),
    [
        (X.assign(one=1), "'one' is constant"),
        (X.assign(rest=~X["fomc"]), "collinear"),
        (X.rename(columns={"vix": "sigma"}), "parameter's name"),
        (X.assign(vix=np.inf), "infinite"),
        (X.assign(vix="high"), "must be numeric"),
        (X.drop(X.index[9]), "missing in 1 of 1,499 rows, first at 2012-01-13"),
        (X.shift(9000, "D"), "none of the dates"),
        (X.to_numpy(float)[:-2], "1498 rows"),
        (X[["vix", "vix"]], "distinct"),
    ],
)
def test_bad_regressors(regressors, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MultiFactorBNSModel(RETURNS, VOLUME, regressors=regressors).fit()


def test_a_daily_regressor_is_not_spread_over_its_own_days_bars():
    hourly = market_frame(sessions(60, range(24)), 0)
    daily = made_up(hourly.index.normalize().unique(), np.random.default_rng(0))
    with pytest.raises(ValueError, match="a row for each day"):
        MultiFactorBNSModel.from_prices(hourly, regressors=daily)


def test_a_panel_shares_them(res):
    assets = {"A": FRAME, "B": market_frame(X.index, 1)}
    fits = fit_many(
        {k: f[:-2] for k, f in assets.items()}, model=MultiFactorBNSModel, regressors=X[:-2]
    )
    fits.save(file := io.BytesIO())
    fits = PanelResults.load(io.BytesIO(file.getvalue()))
    new = fits.update(
        {**{k: f[-2:] for k, f in assets.items()}, "C": FRAME}, True, regressors=X[-2:]
    )
    assert_allclose(new.params.loc["A"], new.params.loc["C"], rtol=1e-5)
    assert_allclose(new.bse.loc["A"], res.bse, rtol=1e-3)
    with pytest.raises(ValueError, match="regressors= must have"):
        fits.update(assets)


def test_the_command(res, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("p.csv")
    X.astype(float).to_csv("x.csv")
    run(capsys, f"p.csv --factors 2 --regressors x.csv --end {X.index[-3]:%F} --save f.npz")
    assert "--regressors" in run(capsys, "p.csv --load f.npz")[2]
    out = run(capsys, "p.csv --load f.npz --regressors x.csv --refit --format json")[1]
    assert json.loads(out)["params"]["vix"] == pytest.approx(res.params["vix"], rel=1e-5)
    assert "only with --factors" in run(capsys, "p.csv --regressors x.csv")[2]


@pytest.mark.slow
@flawed_data
def test_the_standard_errors_of_events_are_their_spread():
    index = weekdays(1500)
    tables = []
    for seed in range(40):
        days = np.arange(1500) % 25 == seed % 25
        frame = market_frame(index, seed, 1 + 2 * days, 1 + days)
        model = MultiFactorBNSModel.from_prices(frame, events=index[days], seasonal=False)
        tables.append(model.fit().seasonality.iloc[:3].to_numpy())
    effects, errors = np.split(np.array(tables), 2, axis=2)
    ratios = effects.std(axis=0, ddof=1) / np.sqrt(np.mean(errors**2, axis=0))
    assert abs(np.log(ratios)).max() < Z / np.sqrt(2 * 39)


@pytest.mark.parametrize("name", ["regressors", "realized"])
def test_an_array_is_not_matched_to_prices_that_had_to_be_sorted(name):
    with pytest.raises(ValueError, match="needs dates too"):
        MultiFactorBNSModel.from_prices(FRAME[::-1], **{name: abs(X["vix"]).to_numpy()[::-1]})


def test_a_value_far_from_the_samples_is_warned_of(res):
    far = X[-1:].assign(vix=400.0)
    for call in (
        lambda: res.update(FRAME[-1:], regressors=far),
        lambda: res.forecast(2, regressors=far.values),
    ):
        with pytest.warns(ValueWarning, match="'vix' is now 400"):
            call()


def test_another_unit_is_warned_of_in_apply_and_after_the_data_are_removed():
    res = MultiFactorBNSModel(RETURNS, VOLUME, regressors=X).fit()
    bare = reloaded(res, remove_data=True)
    for own in (res, bare):
        own.apply(RETURNS, VOLUME, regressors=X)
        own.forecast(2, regressors={"vix": [X["vix"].max()], "fomc": [1]})
        with pytest.warns(ValueWarning, match="'vix' is now"):
            own.apply(RETURNS, VOLUME, regressors=X.assign(vix=10 * X["vix"]))
    with pytest.warns(ValueWarning, match="'vix' is now 400"):
        bare.forecast(2, regressors={"vix": [400], "fomc": [0]})


def test_columns_that_are_really_called_x1_and_x2_are_matched_by_name():
    def variance(names, scenario):
        res = MultiFactorBNSModel(RETURNS, VOLUME, regressors=X.set_axis(names, axis=1)).fit()
        return res.forecast(2, regressors=scenario)["variance"].iloc[-1]

    expected = variance(["vix", "fomc"], {"vix": [25], "fomc": [1]})
    assert variance(["x2", "x1"], {"x1": [1], "x2": [25]}) == pytest.approx(expected)
    assert variance(["x2", "x1"], np.array([[25, 1]])) == pytest.approx(expected)


def test_unnamed_values_are_not_taken_for_a_formulas_transform_in_silence():
    data = X.assign(ret=RETURNS, volume=VOLUME)
    plain = MultiFactorBNSModel.from_formula("ret ~ volume + vix", data).fit()
    plain.forecast(2, regressors=np.array([21.0]))
    res = MultiFactorBNSModel.from_formula("ret ~ volume + standardize(vix)", data).fit()
    for own in (res, reloaded(res)):
        with pytest.warns(ValueWarning, match=r"taken as 'standardize\(vix\)' already"):
            own.forecast(2, regressors=np.array([1.0]))


def test_a_scenario_has_one_row_to_a_step():
    res = MultiFactorBNSModel(RETURNS, VOLUME, regressors=X["vix"]).fit()
    hours = pd.date_range(res.forecast().index[0], periods=24, freq=pd.Timedelta(hours=1))
    with pytest.raises(ValueError, match="several rows to a step"):
        res.forecast(2, regressors=pd.Series(20.0, hours, name="vix"))


def test_a_bootstrap_does_without_the_regressors_and_their_options():
    model = MultiFactorBNSModel(RETURNS[:400], VOLUME[:400], regressors=X[:400])
    res = model.fit(fixed={"vix": 0.05, "mu": 0}, start_params=model.fit().params)
    assert 0.05 <= res.ljungbox(bootstrap=19, rng=0)["bootstrap_pvalue"].item() <= 1


HOUR = pd.Timedelta(hours=1)


@flawed_data
@pytest.mark.parametrize(
    ("dates", "early"),
    [
        (pd.date_range(end="2021-04-30", periods=404, freq=pd.offsets.BMonthEnd()), 0),
        (pd.date_range(end="2021-04-09", periods=404, freq="W-FRI"), 1),  # as before Good Friday
        (pd.date_range(end="2021-03-14 05:00", periods=404, freq=HOUR, tz="America/New_York"), 0),
    ],
    ids=["months", "weeks", "hours when the clocks change"],
)
def test_a_dated_scenario_meets_the_steps_that_it_is_for(dates, early):
    past = pd.DatetimeIndex(list(dates[:400]))  # without a frequency, so steps are numbered
    data = (series[:400].set_axis(past) for series in (RETURNS, VOLUME))
    res = MultiFactorBNSModel(*data, regressors=X["vix"][:400].set_axis(past)).fit(
        fixed={"vix": 0.05}
    )
    path = pd.Series([12.0, 28, 14, 30], dates[400:] - pd.Timedelta(days=early), name="vix")
    expected = res.forecast(4, regressors=path.to_numpy())
    assert_frame_equal(res.forecast(4, regressors=path), expected)


@flawed_data
def test_a_scenario_dated_by_fridays_meets_weeks_that_are_periods():
    weeks = pd.period_range(end="2021-04-09", periods=404, freq="W-FRI")
    returns, volume, vix = (own[:400].set_axis(weeks[:400]) for own in (RETURNS, VOLUME, X["vix"]))
    res = MultiFactorBNSModel(returns, volume, regressors=vix).fit(fixed={"vix": 0.05})
    path = pd.Series([12.0, 28, 14, 30], weeks[400:].end_time.normalize(), name="vix")
    expected = res.forecast(4, regressors=path.to_numpy())
    assert_frame_equal(res.forecast(4, regressors=path), expected)


def test_a_scenario_may_be_labelled_by_step_as_a_forecast_is():
    res = MultiFactorBNSModel(
        RETURNS.to_numpy(), VOLUME.to_numpy(), regressors=X[["vix"]].to_numpy()
    ).fit()
    third = pd.Series([30.0], pd.Index([3], name="step"))
    assert_allclose(
        res.forecast(4, regressors=third), res.forecast(4, regressors=[np.nan, np.nan, 30])
    )


def test_a_start_need_not_agree_with_a_fixed_weight(res):
    fit = res.model.fit(fixed={"long_weight": 0.45}, start_params=res.params)
    assert res.params["short_weight"] + 0.45 > 1
    assert fit.llf == pytest.approx(res.model.fit(fixed={"long_weight": 0.45}).llf, abs=0.5)
