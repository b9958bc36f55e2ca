import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from bns_statsmodels import BNSProcess, BNSVolumeModel

from ..support import CASES, IG, PAPER, PROCESSES, assert_mean, assert_rate, flawed_data

POLE = BNSProcess([0.07, 0.02, 40, 0.1, 0.01, 0.1, -0.001])
LEVELS = np.array([1e-12, 1e-4, 0.01, 0.3, 0.6, 0.99])


@pytest.mark.parametrize("name", CASES)
def test_reference_values(name):
    case, process = CASES[name], PROCESSES[name]
    assert_allclose(process.cgf(20), case["cgf_at_20"], rtol=1e-12)
    for x, density in case.get("pdf", {}).items():
        assert_allclose(process.pdf(float(x)), density, rtol=5e-8)


def check_total_and_moments(process, rtol):
    """The trapezoid rule in the log of the distance from μΔ, which resolves a pole there."""
    moments = process.moments()
    distance = moments["sd_return"] * np.exp(np.arange(-16, 7, 0.1))
    x = process.params["mu"] * process.dt + np.append(distance, -distance)
    mass = 0.1 * np.tile(distance, 2) * process.pdf(x)
    edge = np.exp(-0.05) * distance[0] * np.array([-1, 1]) + process.params["mu"] * process.dt
    x, mass = np.append(x, edge.mean()), np.append(mass, np.diff(process.cdf(edge)))
    z = (x - moments["mean_return"]) / moments["sd_return"]
    expected = [1, 0, 1, moments["skewness_return"], moments["kurtosis_return"]]
    assert_allclose([mass @ z**p for p in range(5)], expected, rtol=rtol, atol=rtol)


@pytest.mark.parametrize("process", [*PROCESSES.values(), POLE])
def test_density_integrates_to_one_and_has_the_moments(process):
    check_total_and_moments(process, 1e-5 if process is POLE else 1e-8)


@pytest.mark.parametrize("process", [PAPER, IG, POLE])
@pytest.mark.parametrize(("volume0", "horizon"), [(None, 1), (0.5, 1), (9.0, 5), (None, 30)])
def test_quantiles_invert_the_cdf_and_agree_with_simulation(process, volume0, horizon):
    x = process.ppf(LEVELS, volume0, horizon=horizon)
    assert_allclose(process.cdf(x, volume0, horizon=horizon), LEVELS, rtol=1e-7)
    draws = (
        process.simulate(horizon, 200_000 // horizon, volume0, rng=0)["returns"].to_numpy().sum(0)
    )
    assert_rate(draws[:, None] <= x, LEVELS)
    assert_mean(np.exp(2 * draws), np.exp(process.cgf(2, volume0, horizon=horizon)))


@pytest.mark.parametrize("nu", [0.07, 0.5, 0.6, 3, 40])
def test_slow_volume_gives_the_variance_gamma_law_far_into_the_tails(nu):
    process = BNSProcess([nu, nu, 1e-10, 0, 0, 1, 0], dt=1.0)
    x = np.array([-60, -15, -1, 1e-6, 1e-3, 2, 15])
    scaled = np.sqrt(2 * nu) * abs(x)
    expected = np.log(2 * special.kve(nu - 0.5, scaled) / np.sqrt(2 * np.pi)) - scaled
    expected += (
        nu * np.log(nu) - special.gammaln(nu) + (nu - 0.5) * np.log(abs(x) / np.sqrt(2 * nu))
    )
    assert_allclose(process.logpdf(x), expected, atol=1e-6)
    assert np.isinf(process.pdf(0.0)) == (nu <= 0.5)


def test_slow_volume_gives_the_normal_inverse_gaussian_law():
    process = BNSProcess([1.5, 2.0, 1e-10, 0.1, 0.4, 1, 0], "ig", dt=1.0)
    law = stats.norminvgauss(1.5 * np.hypot(2, 0.4), 1.5 * 0.4, 0.1, 1.5)
    x = np.linspace(-15, 15, 13)
    assert_allclose(process.logpdf(x), law.logpdf(x), atol=1e-7)


@pytest.mark.parametrize("process", [PAPER, IG])
@pytest.mark.parametrize("volume0", [None, 4.0])
@pytest.mark.parametrize("side", [-1, 1])
def test_tails_against_quadrature_on_a_shifted_line(process, volume0, side):
    x = 15 * side * process.moments()["sd_return"]
    tilts = side * np.linspace(1, 600, 600)
    finite = tilts[np.isfinite(process.cgf(tilts, volume0))][:-15]
    tilt = finite[np.argmin(process.cgf(finite, volume0) - finite * x)]
    y, level = np.linspace(0, 6000, 12_001), process.cgf(tilt, volume0)
    values = np.exp(process.cgf(tilt + 1j * y, volume0) - level - 1j * y * x).real
    expected = level - tilt * x + np.log(integrate.trapezoid(values, y) / np.pi)
    assert_allclose(process.logpdf(x, volume0), expected, atol=1e-6)


@pytest.mark.parametrize("sigma", [1e-4, 1e-7])
def test_returns_that_are_nearly_all_jumps(sigma):
    process = BNSProcess({**PAPER.params, "sigma": sigma})
    draws = process.simulate(1, 100_000, rng=0)["returns"].to_numpy()[0]
    x = np.quantile(draws, [0.01, 0.3, 0.5, 0.9])
    assert_rate(draws[:, None] <= x, process.cdf(x))


def test_no_opening_volume_gives_an_atom():
    process = PROCESSES["persistent"]
    drift, quiet = 0.1 / 250, np.exp(-1.2 * 20 / 250)
    below, at = process.cdf([drift - 1e-13, drift], 0.0)
    assert_allclose(at - below, quiet, rtol=1e-7)
    assert_allclose(process.ppf(0.5, 0.0), drift, atol=1e-15)
    assert np.isinf(process.pdf(drift, 0.0))


@pytest.mark.parametrize("process", [PAPER, IG, POLE])
def test_edges_get_scipys_answers(process):
    edges = [-np.inf, np.inf, np.nan]
    assert_allclose(process.pdf(edges), [0, 0, np.nan])
    assert_allclose(process.cdf(edges), [0, 1, np.nan])
    assert_allclose(process.ppf([0, 1, -0.1, 1.1, np.nan]), [-np.inf, np.inf, *[np.nan] * 3])
    assert_allclose(process.cgf([0, 1e6, -1e6, np.nan]), [0, np.inf, np.inf, np.nan])
    far = process.logpdf([1, 1e3, 1e9, 1e100, -1e300])
    assert (np.diff(far) < 0).all()
    with pytest.raises(ValueError, match="horizon must be at least 1"):
        process.pdf(0, horizon=-1)


def test_arguments_broadcast_and_keep_labels():
    table = PAPER.cdf(np.array([[-0.01], [0.02]]), [1.0, 2.0, 3.0])
    assert_allclose(table[1, 2], PAPER.cdf(0.02, 3.0))
    volume = pd.Series([1.0, 5.0], ["a", "b"])
    assert_allclose(PAPER.ppf(0.01, volume)["b"], PAPER.ppf(0.01, 5.0))


@pytest.mark.parametrize("distribution", ["gamma", "ig"])
@flawed_data
def test_every_real_fit_has_a_distribution(daily, distribution):
    for frame in daily.values():
        process = BNSVolumeModel.from_prices(frame, distribution=distribution).fit().process
        check_total_and_moments(process, 1e-5)
        assert_allclose(process.cdf(process.ppf(LEVELS)), LEVELS, rtol=1e-7)
