import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.polynomial import polyval
from numpy.testing import assert_allclose
from scipy import stats

from bns_statsmodels import BNSProcess
from bns_statsmodels.process.laws import get_law, inverse_gaussian

from ..support import CASES, IG, PAPER, PROCESSES, assert_mean


@pytest.mark.parametrize("name", ["paper_ibm", "persistent", "inverse_gaussian"])
def test_joint_moments_of_a_step_match_the_reference(name):
    step = PROCESSES[name].simulate(1, 400_000, volume0=3.0, rng=0)
    x, tau = step["returns"].to_numpy()[0], step["volume"].to_numpy()[0]
    for key, coefficients in CASES[name]["moments"].items():
        p, q = map(int, key.split(","))
        assert_mean(x**p * tau**q, polyval(3.0, coefficients))


@pytest.mark.parametrize(
    ("process", "law"),
    [
        (PAPER, stats.gamma(6.17, scale=1 / 1.42)),
        (IG, stats.invgauss(1 / (5.178 * 1.192), scale=5.178**2)),
    ],
)
def test_volume_keeps_its_stationary_law(process, law):
    volume = process.simulate(4, 30_000, rng=0)["volume"]
    assert stats.kstest(volume.iloc[-1], law.cdf).pvalue > 1e-4


@pytest.mark.parametrize("process", [PAPER, IG])
def test_columns_obey_the_models_identity(process):
    path = process.simulate(500, volume0=2.0, rng=0)
    change = np.diff(path["volume"], prepend=2.0)
    assert_allclose(177.95 * path["integrated_volume"], path["jumps"] - change, rtol=1e-11)


@pytest.mark.parametrize("span", [1e-6, 0.7, 1.6, 10])
def test_the_inverse_gaussian_error_is_as_stated(span, monkeypatch):
    """The variances of the approximated part, from the laws that are drawn, against exact ones."""
    kind, drawn = get_law("ig"), []
    monkeypatch.setattr(kind, "draw", lambda law, rng, size: drawn.append(law) or np.zeros(size))
    kind(2.0, 1.5).draw_driver(np.random.default_rng(0), span, 1)
    width = span / len(drawn)
    middles = (np.arange(len(drawn)) + 0.5) * width
    ages = (np.arange(200 * len(drawn)) + 0.5) * width / 200
    # Exactly, what survives from age r within a slice has a variance in proportion to exp(-r/2).
    within = ages % width
    weights = np.exp(-within / 2) * np.exp(2 * within - width)
    weights *= len(drawn) / np.exp(-within / 2).sum()
    for share in (lambda age: np.ones_like(age), lambda age: -np.expm1(-age)):
        error = drawn[0].cumulant(2) * (np.sum(share(middles) ** 2) - weights @ share(ages) ** 2)
        whole = 2 * kind(2.0, 1.5).cumulant(2) * span * np.mean(share(ages) ** 2)
        assert abs(error) < 1e-3 * whole


def test_tiny_steps_keep_integrated_volume_exact():
    path = BNSProcess(PAPER.params, dt=1e-6 / 177.95).simulate(100, volume0=3.0, rng=0)
    assert_allclose(path["integrated_volume"], 3e-6 / 177.95, rtol=1e-4)


def test_memory_is_bounded_however_many_jumps_fall_in_a_step():
    process = BNSProcess([2e6, 1.0, 250, 0, 0, 1, 0])
    tracemalloc.start()
    jumps = process.simulate(3, rng=0)["jumps"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6  # one step's jumps alone would take 16 MB
    assert_allclose(jumps, 2e6, atol=4 * np.sqrt(2 * 2e6))


def test_seeds_and_shapes():
    pd.testing.assert_frame_equal(
        PAPER.simulate(9, rng=3), PAPER.simulate(9, rng=np.random.default_rng(3))
    )
    assert not PAPER.simulate(9, rng=3).equals(PAPER.simulate(9, rng=4))
    assert list(PAPER.simulate(2)) == ["returns", "volume", "integrated_volume", "jumps"]
    assert PAPER.simulate(5, 3)["jumps"].shape == (5, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PAPER.simulate(0), "nsimulations must be at least 1"),
        (lambda: PAPER.simulate(2.5), "nsimulations must be an integer"),
        (lambda: PAPER.simulate(5, volume0=-1), "volume0"),
        (lambda: PAPER.simulate(5, rng="a"), "rng must be"),
        (lambda: PAPER.simulate(10**13), "memory"),
        (lambda: PAPER.acf(10**13), "memory"),
        (lambda: BNSProcess(PAPER.params, dt=1e9).simulate(1000), "random draws"),
        (lambda: BNSProcess([1, 1, 1]), "Expected 7"),
        (lambda: BNSProcess([1, 1, -1, 0, 0, 1, 0]), "lambda must be finite and positive"),
        (lambda: BNSProcess(PAPER.params, "ig"), "Missing: ..delta"),
        (lambda: BNSProcess(PAPER.params, "normal"), "distribution must be one of"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_named_parameters_can_come_in_any_order():
    pd.testing.assert_series_equal(BNSProcess(PAPER.params[::-1].to_dict()).params, PAPER.params)


@pytest.mark.parametrize("span", [0.7, 10])
def test_inverse_gaussian_increments_are_exact_in_mean(span, monkeypatch):
    """The midpoint rule stands in for chance, to see errors far below those of sampling."""
    delta, gamma, kind = 2.0, 1.5, get_law("ig")
    places, uniforms = ((np.arange(n) + 0.5) / n for n in (3200, 500))
    # A normal draw enters only through its square, whose mean is one.
    rng = SimpleNamespace(
        random=lambda size: np.repeat(uniforms, places.size), standard_normal=np.ones
    )

    def mean_of_jumps(rng, per_step, size, draw_jumps):
        sizes, ages = draw_jumps(np.tile(places, uniforms.size))
        return per_step * np.mean([[sizes], [-sizes * np.expm1(-ages)]], axis=-1)

    monkeypatch.setattr(inverse_gaussian, "compound_poisson", mean_of_jumps)
    monkeypatch.setattr(kind, "draw", lambda law, rng, size: np.full(size, law.first / law.second))
    total, lost = kind(delta, gamma).draw_driver(rng, span, 1)
    assert_allclose(total, delta / gamma * span, rtol=1e-6)
    assert_allclose(total - lost, delta / gamma * -np.expm1(-span), rtol=1e-6)
