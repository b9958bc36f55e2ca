"""Correlations from standardized errors whose true ones are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bns_statsmodels.portfolio.correlations import Comovement, CorrelationFilter
from bns_statsmodels.portfolio.groups import Groups

from ..support import Z, assert_mean

K = Comovement()


def errors(days, assets, seed=0, correlation=0.5):
    draws = np.random.default_rng(seed).normal(size=(days, assets + 1))
    return correlation**0.5 * draws[:, :1] + (1 - correlation) ** 0.5 * draws[:, 1:]


def groups_of(z):
    return Groups.of(K.clipped(z), np.zeros(z.shape[1], bool))


def after(z):
    tracker = CorrelationFilter(z.shape[1], K)
    tracker.add(z)
    return tracker.correlations(np.arange(z.shape[1]), groups_of(z))


def test_date_by_date_is_all_at_once():
    z, tracker = errors(300, 5), CorrelationFilter(5, K)
    z[np.random.default_rng(1).random(z.shape) < 0.1] = np.nan
    for row in z:
        tracker.add(row[None])
    both = tracker.correlations(np.arange(5), groups_of(z)), after(z)
    assert_allclose(*(found.covariance(np.ones((2, 5))) for found in both))


def test_a_late_listing_has_its_true_correlations_and_costs_the_others_nothing():
    found = []
    for seed in range(30):
        z = errors(2000, 6, seed)
        z[:-160, 0] = np.nan
        matrix = after(z).matrix
        found.append(matrix[0, 1:].mean())
        # Only the shrinkage differs, by less than the noise in a correlation.
        assert abs(matrix[1:, 1:] - after(z[:, 1:]).matrix).max() < Z / np.sqrt(667) / 4
    assert_mean(found, 0.5)


@pytest.mark.parametrize(("days", "assets", "missing"), [(1, 3, 0), (20, 60, 0), (300, 60, 0.8)])
def test_it_is_positive_definite_and_no_portfolio_seems_free_of_risk(days, assets, missing):
    z = errors(days, assets)
    z[np.random.default_rng(1).random(z.shape) < missing] = np.nan
    matrix = after(z).covariance(np.ones((3, assets))) / 3
    assert np.linalg.eigvalsh(matrix)[0] > (1e-3 if days > 1 else 0)


def test_a_perfect_hedge_has_next_to_no_risk():
    z = errors(1000, 30)
    z[:, 1] = z[:, 0]
    hedge = np.eye(30)[0] - np.eye(30)[1]
    assert 0 < hedge @ after(z).covariance(np.ones((1, 30))) @ hedge < 1e-4


def test_a_fall_raises_the_markets_variance_more_than_a_rise_and_that_fades():
    z, long = errors(500, 10), np.ones(10)
    fall, calm, rise = (after(np.vstack([z, np.full((2, 10), move)])) for move in (-2, 0, 2))
    variances = [long @ state.covariance(np.ones((1, 10))) @ long for state in (fall, rise, calm)]
    assert variances[0] > 1.5 * max(variances[1:])
    state, effects = fall.markets.state, fall.markets.effects
    assert_allclose(state.variance(K, effects, 200), 1, atol=1e-6)
    sds = np.random.default_rng(0).random((4, 10))
    daily = [
        np.outer(sd, sd) * (fall.matrix + (c - 1) * fall.loadings @ fall.loadings.T)
        for sd, c in zip(sds, state.variance(K, effects, np.arange(4)), strict=True)
    ]
    assert_allclose(fall.covariance(sds), sum(daily))


def test_errors_count_up_to_four_and_noise_goes_halfway_to_its_mean():
    z = errors(300, 6)
    z[100, 0] = 4
    assert_allclose(after(np.where(z == 4, 40, z)).matrix, after(z).matrix)
    weighted = [z * decay ** (np.arange(300)[::-1, None] / 2) for decay in (0.997, 0.98)]
    slow, fast = (x.T @ x / np.outer(*[np.linalg.norm(x, axis=0)] * 2) for x in weighted)
    values, vectors = np.linalg.eigh(slow)
    values[:-1] = (values[:-1] + values[:-1].mean()) / 2
    mixed = 0.7 * (vectors * values) @ vectors.T + 0.3 * fast
    assert_allclose(after(z).matrix, mixed / np.sqrt(np.outer(*[np.diag(mixed)] * 2)), atol=0.01)


@pytest.mark.parametrize("correlation", [0.8, 0.9, 0.95, 0.99])
def test_a_close_hedge_keeps_its_small_variance_among_many_assets(correlation):
    z = errors(1500, 250, correlation=0.3)
    z[:, 1] = correlation * z[:, 0] + np.sqrt(1 - correlation**2) * errors(1500, 1, 1, 0)[:, 0]
    hedge = np.eye(250)[0] - np.eye(250)[1]
    assert 0.8 < np.sqrt(hedge @ after(z).matrix @ hedge / (2 - 2 * correlation)) < 1.3


def test_markets_are_told_apart_and_an_inverse_fund_is_not():
    stocks, coins = errors(1001, 8, 0, 0.3), errors(1001, 12, 1, 0.7)
    followers = 0.6 * stocks[:-1, :4] + 0.6 * stocks[1:, 4:] + 0.5 * errors(1000, 4, 2, 0.5)
    z = np.column_stack(
        [stocks[1:], -stocks[1:].mean(axis=1), coins[1:], followers, errors(1000, 1, 3)]
    )
    assert groups_of(z).numbers.tolist() == [0] * 9 + [1] * 12 + [2] * 4 + [3]
    lags = after(z).markets.lags
    assert lags[2, 0] > 0.2
    assert abs(lags[[0, 1, 3], 1]).max() < 0.02
    assert_allclose(after(z).matrix[9:21, 9:21], after(z[:, 9:21]).matrix)


def test_lags_never_leave_a_hedge_without_risk():
    """One asset is the other, a day late. Then today's correlation rises too."""
    news = errors(1001, 1)[:, 0]
    z = np.column_stack([news[1:], news[:-1]])
    z[-60:, 1] = z[-60:, 0]
    assert np.linalg.eigvalsh(after(z).covariance(np.ones((10, 2))))[0] > 0
