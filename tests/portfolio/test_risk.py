"""A portfolio's risk in money, today and along the past."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, fit_many
from bns_statsmodels._facade import core_of
from bns_statsmodels.forecast.historical import HistoricalDays, bootstrap_draws
from bns_statsmodels.forecast.risk_request import RiskRequest
from bns_statsmodels.portfolio import contributions
from bns_statsmodels.portfolio.book import Book
from bns_statsmodels.portfolio.correlations import Comovement, Correlations, Markets, MarketState
from bns_statsmodels.portfolio.scenarios import JointDays, ScenarioErrors

from ..sample.test_sample import sessions
from ..support import (
    Z,
    assert_mean,
    assert_rate,
    flawed_data,
    market_frame,
    two_factor_forecaster,
    weekdays,
)
from .test_correlations import after
from .test_correlations import errors as correlated_errors
from .test_covariances import ASSETS, DAYS, fitted

HELD = {"A": 3e5, "C": -1e5, "B": 2e5}
K = Comovement()


@pytest.fixture(scope="module")
def fits():
    return fitted()


@pytest.fixture(scope="module")
def portfolio(fits):
    return fits.portfolio(HELD)


@pytest.mark.parametrize("model", [BNSVolumeModel, MultiFactorBNSModel])
@pytest.mark.parametrize(("amount", "side"), [(1000, "long"), (-1000, "short")])
def test_one_position_has_the_assets_own_figures_in_simple_returns(model, amount, side):
    fits = fit_many({"A": ASSETS["A"]}, model=model)
    own = fits["A"].risk_table([1, 10], side=side, alpha=0.05)
    ours = fits.portfolio({"A": amount}).risk_table([1, 10], alpha=0.05)
    # Beyond the first day, a drift from 3.6 years of data is shrunk by 4 / (4 + 3.6).
    lost_drift = (own["cumulative_mean"] - own["mean"][1]) * 4 / (4 + 899 / 250)
    expected = -amount * np.expm1(-np.sign(amount) * own["cumulative_value_at_risk"] - lost_drift)
    assert_allclose(ours["volatility"], 1000 * own["cumulative_variance"] ** 0.5)
    assert_allclose(ours["value_at_risk"][1], expected[1], rtol=1e-4)
    # A 5% quantile of n draws has a relative error of 1.4 / √n. The paper's model has 90 runs.
    draws = 90 if model is BNSVolumeModel else 1 / (1 / K.paths + 1 / 7_500)
    assert_allclose(ours["value_at_risk"][10], expected[10], rtol=Z * 1.4 / draws**0.5)


def test_contributions_add_up_and_are_the_derivatives(fits, portfolio):
    totals, parts = (
        portfolio.risk_table([1, 3], es_alpha=0.05),
        portfolio.contributions(3, es_alpha=0.05),
    )
    assert list(parts.index) == list(HELD) and list(totals.index) == [1, 3]
    assert_allclose(parts.sum(), totals.loc[3])
    amounts = pd.Series(HELD).reindex(list("ABCD"), fill_value=0)
    assert_allclose(totals["volatility"][3] ** 2, amounts @ fits.covariance(3) @ amounts)
    for name in ("A", "C"):
        up, down = (
            fits.portfolio(HELD | {name: HELD[name] * factor}).risk_table([3], es_alpha=0.05).loc[3]
            for factor in (1.2, 0.8)
        )
        assert_allclose(
            parts.loc[name] / totals.loc[3], (up - down) / 0.4 / totals.loc[3], atol=0.04
        )


def scenarios(amounts, errors, sds, cov):
    book = Book.in_one_currency(pd.Series(amounts), None).exposures(range(len(amounts)))
    zeros = np.zeros(len(amounts))
    past = ScenarioErrors([np.array([own, own]) for own in errors], zeros[:, None], K)
    return past.scenarios(book, zeros, zeros, sds, cov)


def market_of(shocks):
    """The days of one asset that is all of a market, in which its variance has the full effect."""
    one = np.ones((1, 1))
    markets = Markets(np.ones(1), MarketState(), one, 0 * one)
    correlations = Correlations(one, np.zeros(1, int), one, one, markets, K)
    return JointDays(np.arange(shocks.size), [], {0: shocks}, correlations)


def test_scenarios_take_todays_covariance_and_agree_with_the_normal_law():
    """The past had a correlation of 0.8, and today's is -0.3."""
    count, amounts, sds = 200_000, np.array([2.0, 1.0]), np.array([1e-4, 3e-4])
    errors = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], count).T
    cov = np.array([[1, -0.3], [-0.3, 1]]) * np.outer(sds, sds)
    parts = scenarios(amounts, errors, sds, cov).contributions(
        RiskRequest.checked(1, 0.01, 0.025), K
    )
    shares, limit = (
        amounts * (cov @ amounts) / np.sqrt(amounts @ cov @ amounts),
        stats.norm.isf(0.025),
    )
    error = Z * 3e-4 / np.sqrt(0.01 * count)
    assert_allclose(parts["value_at_risk"], shares * stats.norm.isf(0.01), atol=error)
    assert_allclose(parts["expected_shortfall"], shares * stats.norm.pdf(limit) / 0.025, atol=error)


def test_one_wild_day_neither_rescales_the_rest_nor_ruins_a_short_position():
    errors = np.random.default_rng(0).normal(size=(2, 1000))
    amounts, cov, wild = np.array([-1.0, 5.0]), 0.04 * np.eye(2), errors.copy()
    wild[0, 0] = 100
    calm, found = (scenarios(amounts, x, np.full(2, 0.2), cov) for x in (errors, wild))
    assert_allclose(found.distribution.ppf(0.2), calm.distribution.ppf(0.2), rtol=0.02)
    assert_allclose(found.log_returns[0].max(), K.largest_rise)


def test_a_perfect_hedge_has_next_to_no_risk():
    fits = fitted(ASSETS | {"twin": ASSETS["A"]})
    alone, hedged = (fits.portfolio({"A": 1e6, "twin": x}).risk_table([1, 3]) for x in (0, -1e6))
    assert (abs(hedged) < 0.01 * alone).all(axis=None)
    nothing = fits.portfolio(pd.Series([5, -5], ["A", "A"]))
    assert not nothing.risk_table(2).any(axis=None) and "nan" not in str(nothing.summary(2))


def test_every_asset_and_the_market_walk_through_the_same_days():
    """One day in 200 is a crash. Over four steps, it is on the same paths for all."""
    errors = np.append(-14, np.random.default_rng(0).normal(size=199) / 10)
    days, steps = HistoricalDays(errors, np.ones(200)), np.array([4])
    drawn = np.array(list(islice(bootstrap_draws(200, K.paths), 4)))
    for scale in ("adaptive", "constant"):
        for sums in next(two_factor_forecaster(scale).bootstrap_errors(days, steps, K.paths)):
            assert np.array_equal(sums < -2, (drawn == 0).any(axis=0))
    (feedback,) = next(market_of(errors / 4).market_feedback(steps))
    crashed = (drawn[:-1] == 0).any(axis=0)
    assert abs(feedback[crashed]).mean() > 3 * abs(feedback[~crashed]).mean()


def test_the_markets_feedback_skews_the_sum_down():
    shocks = np.random.default_rng(0).normal(size=500)
    shocks = np.append(shocks, -shocks)
    (feedback,) = next(market_of(shocks).market_feedback(np.array([10])))
    plain = shocks[list(islice(bootstrap_draws(1000, K.paths), 10))].sum(axis=0) / 10**0.5
    assert_mean(plain**3, 0)
    assert stats.skew(plain + feedback) < -Z * np.sqrt(6 / K.paths)


def test_figures_depend_on_no_order_worker_or_other_horizon(portfolio, monkeypatch):
    expected = portfolio.contributions(3)
    turned = fitted(dict(reversed(ASSETS.items()))).portfolio(dict(reversed(HELD.items())))
    monkeypatch.setattr(contributions, "_NUMBERS_AT_ONCE", 1)
    with pytest.importorskip("joblib").parallel_config("threading"):
        turned.risk_table([1, 2, 3, 5], n_jobs=2)
    assert_frame_equal(turned.contributions(3).loc[list(HELD)], expected, rtol=1e-9)


def test_a_new_listing_is_noted_and_costs_the_others_no_history(portfolio):
    fits = fitted(ASSETS | {"new": ASSETS["D"][-163:]})
    with pytest.warns(ValueWarning, match="'new' is short, with as few as 162"):
        both = fits.portfolio(HELD | {"new": 1})
    assert "'new' is short" in str(both.summary(1))
    # 162 days could give no such quantile.
    assert_allclose(both.risk_table(alpha=0.002), portfolio.risk_table(alpha=0.002), rtol=0.1)
    with pytest.raises(ValueError, match="shortest history is that of 'new'"):
        both.backtest(700, 200)


def test_a_day_that_an_asset_lacks_still_has_it_fall_with_the_market():
    z = correlated_errors(4000, 12, correlation=0.6)
    z[:3000, 0] = np.nan
    days = [HistoricalDays(values, np.ones(4000)) for values in z.T[:2]]
    joint = JointDays.of(days, z, after(z), np.arange(2), holidays=[])
    late, other = (own.std_resid[:3000] for own in joint.assets)
    assert np.corrcoef(late, other)[0, 1] == pytest.approx(0.6, abs=0.1)


@flawed_data
def test_a_position_without_a_fit_or_with_stale_prices_is_an_error():
    frozen = ASSETS["C"].copy()
    frozen.iloc[-8:] = frozen.iloc[-9]
    others = {"tiny": ASSETS["A"][-9:], "old": ASSETS["B"][:-1], "frozen": frozen}
    with pytest.warns(ValueWarning, match="'frozen'"):
        fits = fit_many(ASSETS | others, model=MultiFactorBNSModel)
        fits.portfolio({"frozen": 1}, as_of=DAYS[-9])
    for name, message in {
        "tiny": "no fit for the positions in 'tiny'.*Too few",
        "XYZ": "no fit for the positions in 'XYZ'.*The panel has 'A'",
        "old": f"'old' end on {DAYS[-2].date()}.*stale.*as_of='{DAYS[-2].date()}'",
        "frozen": f"'frozen' end on {DAYS[-9].date()}",
    }.items():
        with pytest.raises(ValueError, match=message):
            fits.portfolio({"A": 1, name: 1})
        assert fits.portfolio({"A": 1, name: 0}).positions[name] == 0
    with pytest.warns(ValueWarning, match="'old' end on"):
        assert "'old' end on" in str(fits.portfolio({"old": 1}, as_of=DAYS[-2]).summary(1))
    with pytest.raises(ValueError, match="'A' end on .* before 2030-01-01"):
        fits.portfolio({"A": 1}, as_of="2030-01-01")


@flawed_data
def test_an_idle_spell_that_a_thin_stock_has_had_before_is_not_stale():
    thin = ASSETS["C"].copy()
    thin.iloc[100:110], thin.iloc[-8:] = thin.iloc[99], thin.iloc[-9]
    assert fitted({"A": ASSETS["A"], "thin": thin}).portfolio({"thin": 1}).positions.size == 1


def test_a_weekend_makes_no_stock_stale():
    coin = ASSETS["B"].set_axis(pd.date_range(end=DAYS[-1] + pd.Timedelta(days=2), periods=900))
    fits = fitted({"A": ASSETS["A"], "coin": coin})
    assert DAYS[-1].day_name() == "Friday" and fits.warnings.empty
    text = " ".join(str(fits.portfolio({"A": 1, "coin": 1}).summary(1)).split())
    assert "For 'coin', it includes the time in which that market is closed" in text
    with pytest.raises(ValueError, match="window=950"):
        fits.portfolio({"A": 1, "coin": 1}).backtest(950)


@flawed_data
@pytest.mark.parametrize("rule", ["W", "M"])
def test_a_long_bar_is_as_old_as_its_last_price(rule):
    prices = {name: market_frame(weekdays(1400), 0)[:"2017-03-31"] for name in "AB"}
    prices["B"] = prices["B"][:"2017-03-28"]
    fits = fit_many(prices, resample=rule)
    with pytest.raises(ValueError, match="'B' end on 2017-03-28"):
        fits.portfolio({"B": 1})
    with pytest.raises(ValueError, match="'B' end on 2017-03-28, before 2017-03-31"):
        fits.portfolio({"B": 1}, as_of="2017-03-31")
    with pytest.warns(ValueWarning, match="is short"):
        fit_many({"A": prices["A"][-1100:]}, resample=rule).portfolio({"A": 1}, as_of="2017-04-02")


@flawed_data
def test_a_resampled_bar_is_as_old_as_its_last_price_though_its_volume_goes_on():
    prices = {name: market_frame(weekdays(1400), 0)[:"2017-03-31"].copy() for name in "AB"}
    prices["B"].loc["2017-03-29":, prices["B"].columns != "volume"] = np.nan
    with pytest.raises(ValueError, match="'B' end on 2017-03-28"):
        fit_many(prices, resample="W").portfolio({"B": 1})


@flawed_data
@pytest.mark.filterwarnings("ignore:The history of")
@pytest.mark.parametrize(("frequency", "last"), [("W-MON", "2021-03-01"), ("MS", "2021-03-01")])
def test_a_bar_labelled_by_its_start_is_stale_once_the_next_has_begun(frequency, last):
    """February is shorter than the usual month, and a week is no longer than the usual week."""
    bars = ASSETS["A"][:300].set_axis(pd.date_range(end=last, periods=300, freq=frequency))
    fits = fit_many({"A": bars, "B": bars[:-1]})
    with pytest.raises(ValueError, match="'B' end on 2021-02"):
        fits.portfolio({"B": 1})
    fits.portfolio({"A": 1}, as_of="2021-03-05")


@flawed_data
def test_an_intraday_book_has_its_nights_and_knows_a_stale_afternoon():
    frame = market_frame(sessions(150, [10, 11, 12, 13, 14, 15], None), 1)
    fits = fitted({"A": frame, "B": frame[:-4]})
    gains = fits.portfolio({"A": 1e3}).backtest(600).forecasts["returns"]
    assert_allclose(gains, 1e3 * frame["close"].pct_change()[601:], atol=1e-9)
    with pytest.raises(ValueError, match="'B' end on .* 11:00, and others' on .* 15:00"):
        fits.portfolio({"B": 1})
    with pytest.warns(ValueWarning, match="leave out the overnight variance"):
        fit_many({"A": frame}).portfolio({"A": 1})


@flawed_data
def test_a_halt_costs_a_backtest_no_date_and_no_loss():
    halted = ASSETS["B"].drop(DAYS[600:640])
    halted.iloc[700, 0] = np.nan
    test = fitted({"A": ASSETS["A"], "B": halted}).portfolio({"A": 1e3, "B": 1e3}).backtest(400)
    closes = pd.DataFrame({"A": ASSETS["A"]["close"], "B": halted["close"]}).ffill()
    assert_allclose(test.forecasts["returns"], 1e3 * closes.pct_change().sum(axis=1)[401:])


def test_a_second_book_simulates_nothing_again_and_the_cache_is_bounded(monkeypatch):
    fits = fitted()
    fits.portfolio(HELD).risk_table([3])
    with monkeypatch.context() as patch:
        patch.setattr(contributions, "summed_errors", None)
        patch.setattr("bns_statsmodels.portfolio.market._forecast_from_end", None)
        second = fits.portfolio({"B": 1, "A": -2}).risk_table([3])
    monkeypatch.setattr("bns_statsmodels.portfolio.market._SCENARIO_BYTES", 200_000)
    fresh = fitted()
    assert_frame_equal(fresh.portfolio({"B": 1, "A": -2}).risk_table([3]), second)
    assert 0 < core_of(fresh).market().scenarios.size <= 200_000


def test_dates_that_would_mislead_get_a_warning(fits):
    with pytest.warns(ValueWarning, match="not of 2013-01-01"):
        fits.portfolio(HELD, as_of="2013-01-01")


def test_a_lucky_year_is_no_reason_to_expect_a_gain():
    lucky = ASSETS["A"][-260:]
    lucky = lucky.assign(close=lucky["close"] * np.exp(np.linspace(0, 1.5, 260)))
    fits = fit_many({"A": lucky})
    figures = fits.portfolio({"A": 1}).risk_table([250]).iloc[0]
    assert fits["A"].get_forecast(250).cumulative_mean.iloc[-1] > 3 * figures["volatility"]
    assert figures["value_at_risk"] > 0.5 * figures["volatility"]


def test_a_twin_that_is_not_held_adds_no_risk_after_a_crash():
    crashed = ASSETS["A"].copy()
    crashed.iloc[-3:] *= np.array([[0.9, 2], [0.8, 3], [0.7, 3]])
    alone, beside = (
        fitted(dict.fromkeys(names, crashed)).portfolio({"A": 1}) for names in ("A", "AB")
    )
    assert_frame_equal(alone.risk_table(), beside.risk_table(), rtol=1e-4)


def test_returns_in_percent_are_refused():
    returns = np.log(pd.DataFrame({k: f["close"] for k, f in ASSETS.items()})).diff()
    volume = pd.DataFrame({k: f["volume"] for k, f in ASSETS.items()})
    assert_frame_equal(
        *(f.portfolio(HELD).risk_table() for f in (fit_many(returns, volume), fit_many(ASSETS)))
    )
    with pytest.raises(ValueError, match="in percent, divide them by 100"):
        fit_many(100 * returns, volume).portfolio(HELD)
    one_in_percent = fit_many(returns * [1, 100, 1, 1], volume)
    with pytest.raises(ValueError, match="The returns of 'B' have"):
        one_in_percent.portfolio(HELD)
    one_in_percent.portfolio({"A": 1})


@pytest.mark.parametrize("horizon", [1, 3])
def test_a_backtest_has_the_figures_that_a_fit_of_its_window_would_have_given(portfolio, horizon):
    test = portfolio.backtest(400, 450, horizon, es_alpha=0.025)
    then = fitted(rows=slice(450, 851)).portfolio(HELD).risk_table([horizon], es_alpha=0.025)
    row = test.forecasts.loc[DAYS[850 + horizon]]
    found = [
        row["variance"] ** 0.5,
        row["value_at_risk_empirical"],
        row["expected_shortfall_empirical"],
    ]
    assert_allclose(found, then.iloc[0], rtol=1e-6)
    prices = pd.DataFrame({name: ASSETS[name]["close"] for name in HELD})
    gains = (prices / prices.shift(horizon) - 1) @ pd.Series(HELD)
    assert_allclose(test.forecasts["returns"], gains[400 + horizon :])
    limits = test.forecasts["value_at_risk_empirical"]
    assert_rate((-test.forecasts["returns"] > limits)[::horizon], 0.01)
    assert test.params.index[-1] == (DAYS[850], "C") and (test.bse > 0).any(axis=1).all()


def test_a_backtest_allows_for_holidays_and_late_listings():
    closed = DAYS[[560, 600]]
    fits = fitted({"A": ASSETS["A"], "B": ASSETS["B"].drop(closed)[250:]})
    with pytest.warns(ValueWarning, match=f"begins only on {DAYS[551].date()}.*'B'"):
        test = fits.portfolio({"A": 1, "B": 1e3}).backtest(400, 150)
    table = test.forecasts
    assert_allclose(table["returns"][closed], ASSETS["A"]["close"].pct_change()[closed])
    assert table["variance"][closed].max() < 1e-4 * table["variance"].median()
    assert (
        "Basel traffic light" in str(test.summary()) and test.traffic_light()["nobs"].item() == 250
    )
    assert test.compare("ewma")["nobs"] == 249
    assert test.plot().axes[0].get_ylabel() == "gain"


def test_the_summary_and_the_plot_show_the_tables_figures(portfolio):
    limit, parts = portfolio.risk_table([3])["value_at_risk"][3], portfolio.contributions(3)
    assert f"{limit:,.0f}" in str(portfolio.summary([1, 3])) and "-100,000" in str(
        portfolio.summary(1)
    )
    (ax,) = portfolio.plot(3).axes
    ax.figure.canvas.draw()
    bars = {
        label.get_text(): bar.get_width()
        for label, bar in zip(ax.get_yticklabels(), ax.patches, strict=True)
    }
    assert bars == pytest.approx(parts["value_at_risk"].to_dict())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("horizon", [1, 10])
def test_real_portfolios_pass_their_value_at_risk_about_as_often_as_they_should(market, horizon):
    rates = {}
    for file, group, first in [
        *(("panel", "liquid", first) for first in (30, 60, 90, 120)),
        *(("world", "uk", first) for first in (0, 22)),
        ("panel", "thin", 20),
        ("world", "china", 15),
    ]:
        table = pd.read_parquet(market / f"{file}.parquet").query("group == @group")
        chosen = [rows for _, rows in table.groupby("ticker", sort=False)][first : first + 20]
        last = max(rows["date"].max() for rows in chosen)
        whole = [rows for rows in chosen if rows["date"].max() == last and len(rows) > 2000]
        fits = fit_many(pd.concat(whole), model=MultiFactorBNSModel)
        long = pd.Series(np.random.default_rng(0).uniform(0.5, 1.5, len(whole)), fits.params.index)
        mixed = long * (-1) ** np.arange(long.size)
        for kind, amounts in {"long": long, "short": -long, "mixed": mixed}.items():
            test = fits.portfolio(amounts, as_of="2000-01-01").backtest(1000, 500, horizon)
            rates[group, first, kind] = test.coverage()["rate"].item()
    print(rates := pd.Series(rates).unstack(), rates.mean())
    assert rates.mean().between(0.007, 0.014).all()
