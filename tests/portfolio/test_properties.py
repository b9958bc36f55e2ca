"""One true world, seen in many ways, gives one figure, which is near the truth."""

import io
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import MultiFactorBNSModel, PanelResults, fit_many

from ..support import assert_rate
from .world import DAYS, true_variance, world

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore:Flawed data")]

US = {f"us{k}": 1e5 for k in range(4)}
JAPAN = {f"jp{k}": 1e5 for k in range(4)}
BOOKS = {
    "one market": US,
    "long across markets": US | JAPAN,
    "one against another": US | {name: -amount for name, amount in JAPAN.items()},
    "stocks and a coin": US | {"coin0": 2e5},
}
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))]


def fitted(prices, **options):
    return fit_many(prices, volume=False, model=MultiFactorBNSModel, **options)


def in_dollars(fits, amounts):
    currencies = {name: "JPY" for name in amounts if name.startswith("jp")}
    return fits.portfolio(amounts, currency="USD", currencies=currencies)


def figures(fits, amounts, steps=(1, 10)):
    return in_dollars(fits, amounts).risk_table(list(steps), alpha=0.05)


@pytest.fixture(scope="module", params=SEEDS)
def prices(request):
    return world(request.param, {"us": 4, "jp": 4, "coin": 6})


@pytest.fixture(scope="module")
def fits(prices):
    return fitted(prices)


@pytest.mark.parametrize("book", BOOKS)
def test_the_figure_is_near_the_truth(fits, book):
    amounts = BOOKS[book]
    truth = true_variance(amounts, 10, sum(amounts.get(name, 0) for name in JAPAN))
    test = in_dollars(fits, amounts).backtest(1000, 300, 10, alpha=0.05)
    # The forecasts move with noise in the recent past, though the truth does not. The variance of
    # a hedge, from 1,000 days and their lags, has a relative error of about 0.1.
    assert abs(np.log(test.forecasts["variance"].mean() / truth)) < 0.3
    assert abs(np.log(figures(fits, amounts).at[10, "volatility"] ** 2 / truth)) < 0.6
    losses = -test.forecasts["returns"]
    assert_rate((losses > test.forecasts["value_at_risk_empirical"])[::10], 0.05)


def test_leads_and_lags_are_in_the_covariance_of_several_days(fits):
    """Two thirds of what Japan shares with New York comes a day late."""

    def correlation(horizon):
        matrix = fits.covariance(horizon)
        sds = np.sqrt(np.diag(matrix))
        return (matrix / np.outer(sds, sds)).loc[list(US), list(JAPAN)].to_numpy().mean()

    assert correlation(10) - correlation(1) == pytest.approx(0.4 * 2 / 3 * 0.9, abs=0.1)


def test_neither_the_order_nor_a_saved_file_matters(prices, fits):
    amounts = BOOKS["one against another"] | {"coin0": 1e5}
    expected = figures(fits, amounts)
    turned = fitted(dict(reversed(prices.items())))
    assert_allclose(figures(turned, dict(reversed(amounts.items()))), expected, rtol=1e-8)
    fits.save(file := io.BytesIO())
    assert_allclose(figures(PanelResults.load(io.BytesIO(file.getvalue())), amounts), expected)


@pytest.mark.parametrize("held", [US, {"coin0": 1e5, "coin1": 1e5}], ids=["stocks", "coins"])
def test_unrelated_bystanders_do_not_matter(prices, fits, held):
    family = next(iter(held)).rstrip("0")
    related = [name for name in prices if name.startswith("coin") == (family == "coin")]
    alone = fitted({name: prices[name] for name in related})
    assert_allclose(figures(fits, held), figures(alone, held), rtol=0.02)


def test_a_horizon_means_the_same_everywhere(prices, fits):
    amounts = pd.Series(BOOKS["stocks and a coin"])
    covariance = fits.covariance(10).loc[amounts.index, amounts.index]
    volatility = figures(fits, amounts.to_dict()).at[10, "volatility"]
    assert volatility**2 == pytest.approx(amounts @ covariance @ amounts)
    # Ten trading days are fourteen of the coin's.
    alone = fitted(world(0, {"us": 1, "coin": 1}))
    assert alone.covariance(10).at["coin0", "coin0"] == pytest.approx(
        alone["coin0"].forecast(14)["variance"].sum()
    )
    # A coin that began before the stocks would add scenarios, and so change the random draws.
    later = fitted(prices | {"coin0": prices["coin0"][10:]})
    with_dollar, without = (
        later.portfolio(held).backtest(1200, 300, 10).forecasts for held in (US | {"coin0": 1}, US)
    )
    assert_allclose(with_dollar, without, rtol=1e-3, atol=1)


def test_a_backtests_gains_are_what_the_book_gained(prices, fits):
    amounts = US | JAPAN | {"coin0": -2e5}
    closes = pd.concat({name: frame["close"] for name, frame in prices.items()}, axis=1, sort=True)
    steps = closes[[*US, *JAPAN]].dropna(how="all").index
    closes = closes.ffill().loc[steps]
    closes[list(JAPAN)] = closes[list(JAPAN)].div(closes["USDJPY"], axis=0)
    gains = (closes / closes.shift(3) - 1)[list(amounts)] @ pd.Series(amounts)
    found = in_dollars(fits, amounts).backtest(1200, 300, 3).forecasts["returns"]
    assert found.index.equals(steps[steps >= found.index[0]])
    assert_allclose(found, gains[found.index], atol=1e-6)


@pytest.mark.parametrize("days", [-4, 2, -5], ids=["Monday", "Sunday after", "Sunday before"])
def test_the_labels_of_weekly_bars_do_not_matter(prices, days):
    weeks = {name: prices[name].resample("W-FRI").last() for name in US}
    moved = {name: weeks[name].shift(days, "D") for name in ("us0", "us1")}
    expected = figures(fitted(weeks), US, (1, 4))
    # A Sunday that begins its week looks like last week's end, so such prices are named as old.
    with pytest.warns(ValueWarning, match="end on") if days == -5 else nullcontext():
        found = fitted(weeks | moved).portfolio(US, as_of=DAYS[-7]).risk_table([1, 4], alpha=0.05)
    assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("minutes", [30, -30, -60])
def test_the_labels_of_hourly_bars_do_not_matter(prices, minutes):
    sessions = pd.bdate_range("2020-01-06", periods=170)
    hours = (sessions.to_numpy()[:, None] + np.arange(10, 17) * np.timedelta64(1, "h")).ravel()
    bars = {name: prices[name].iloc[: hours.size].set_axis(hours) for name in US}
    moved = {name: bars[name].shift(minutes, "min") for name in ("us0", "us1")}
    assert_allclose(figures(fitted(bars | moved), US), figures(fitted(bars), US), rtol=1e-6)


def test_the_zone_of_daily_bars_does_not_matter(prices, fits):
    in_utc = {name: prices[name].tz_localize("Asia/Tokyo").tz_convert("UTC") for name in JAPAN}
    amounts = BOOKS["one against another"]
    # The assets' own fits differ a little, since their weekdays and holidays seem other ones.
    assert_allclose(figures(fitted(prices | in_utc), amounts), figures(fits, amounts), rtol=0.1)
