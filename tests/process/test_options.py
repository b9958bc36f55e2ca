import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import BNSProcess
from bns_statsmodels.process import inversion

from ..support import PAPER, assert_mean

GAMMA = BNSProcess([0.6069, 18.6075, 0.5474, 0, 0, 1, -4.675])
IG = BNSProcess([0.2, 6.0, 2.0, 0.3, 5, 1.1, -2.0], "ig")
RISING = BNSProcess([1.5, 30, 3, 0, 0, 1, 4.0])
MARKET = {"spot": 100, "rate": 0.03, "dividend": 0.01}
STRIKES = np.array([60, 90, 100, 115, 170.0])
each_process = pytest.mark.parametrize(
    "process", [GAMMA, IG, RISING], ids=["gamma", "ig", "rising"]
)


def driver_cgf(process, z):
    first, second = process.params.iloc[:2]
    return (
        first * z / (second - z if process.distribution == "gamma" else np.sqrt(second**2 - 2 * z))
    )


def black_scholes(strike, maturity, volatility, sign=1):
    forward, spread = 100 * np.exp(0.02 * maturity), volatility * np.sqrt(maturity)
    d = sign * (np.log(forward / strike) / spread + spread / 2)
    value = forward * stats.norm.cdf(d) - strike * stats.norm.cdf(d - sign * spread)
    return sign * np.exp(-0.03 * maturity) * value


def test_the_reference_price():
    price = GAMMA.option_price(100, maturity=1, spot=100, rate=0.03, volume0=0.0433)
    assert np.ndim(price) == 0 and abs(price - 11.010468) < 5e-7


@each_process
@pytest.mark.parametrize("maturity", [0.1, 3])
def test_prices_match_lewis_formula_by_quadrature(process, maturity):
    rate, sigma, rho = process.params[["lambda", "sigma", "rho"]]
    nodes, weights = np.polynomial.legendre.leggauss(200)
    carried = -np.expm1(-rate * maturity * np.append((nodes + 1) / 2, 1)) / rate
    x = np.log(STRIKES / 100) - 0.02 * maturity

    def integrand(u):
        h = 0.5 + 1j * u
        w = sigma**2 * (h**2 - h) / 2
        jumps = weights @ driver_cgf(process, rho * h + w * carried[:-1]) / 2 - h * driver_cgf(
            process, rho
        )
        return np.exp(rate * maturity * jumps + 0.04 * carried[-1] * w + (1 - h) * x).real / (
            u**2 + 0.25
        )

    integral = integrate.quad_vec(integrand, 0, 200, epsabs=1e-11)[0]
    expected = 100 * np.exp(-0.01 * maturity) * (1 - integral / np.pi)
    assert_allclose(
        process.option_price(STRIKES, maturity, **MARKET, volume0=0.04), expected, atol=1e-7
    )


@each_process
@pytest.mark.parametrize("volume0", [0.05, 0.0, None])
def test_prices_match_simulation_and_parity_holds(process, volume0):
    params = process.params
    params["mu"] = 0.02 - params["lambda"] * driver_cgf(process, params["rho"])
    params["beta"] = -(params["sigma"] ** 2) / 2
    path = BNSProcess(params, process.distribution, dt=0.5).simulate(1, 30_000, volume0, rng=0)
    gains = np.exp(-0.015) * (100 * np.exp(path["returns"].to_numpy().T) - STRIKES[1:4])
    call, put = (
        process.option_price(STRIKES[1:4], 0.5, **MARKET, kind=k, volume0=volume0)
        for k in ("call", "put")
    )
    assert_mean(np.maximum(-gains, 0), put)
    assert_allclose(call - put, 100 * np.exp(-0.005) - STRIKES[1:4] * np.exp(-0.015), atol=1e-11)


@pytest.mark.parametrize(
    "process",
    [BNSProcess([4e7, 1e9, 50, 0, 0, 1, -1]), BNSProcess([1200, 3e4, 50, 0, 0, 1, -1], "ig")],
)
def test_many_small_jumps_give_black_and_scholes(process):
    maturities = np.array([[0.25], [5]])
    prices = process.option_price(STRIKES, maturities, **MARKET)
    assert_allclose(prices, black_scholes(STRIKES, maturities, 0.2), atol=1e-5)
    assert_allclose(process.implied_volatility(STRIKES, maturities, **MARKET), 0.2, rtol=1e-5)


@each_process
def test_the_implied_volatility_gives_the_price_back(process):
    for kind, sign in (("call", 1), ("put", -1)):
        terms = {**MARKET, "kind": kind, "volume0": 0.04}
        volatility = process.implied_volatility(STRIKES, 0.3, **terms)
        assert_allclose(
            black_scholes(STRIKES, 0.3, volatility, sign),
            process.option_price(STRIKES, 0.3, **terms),
            rtol=1e-9,
        )


@pytest.mark.parametrize("process", [GAMMA, IG, RISING, PAPER])
@pytest.mark.parametrize("share", [1.0, 0.0, None])
def test_far_strikes_and_any_maturity_leave_no_arbitrage(process, share):
    volume0 = None if share is None else share * process.moments()["mean_volume"]
    strikes, maturities = np.geomspace(0.1, 1e5, 61), np.array([[1 / 365], [1 / 12], [5]])
    terms = {"spot": 100, "volume0": volume0}
    call, put = (
        process.option_price(strikes, maturities, kind=k, **terms) for k in ("call", "put")
    )
    assert (call >= 0).all() and (put >= 0).all() and (call <= 100).all()
    assert (np.diff(call) <= 0).all() and (np.diff(put) >= 0).all()
    assert (np.diff(np.diff(call) / np.diff(strikes)) > -1e-9).all()
    assert (np.diff(call, axis=0) > -1e-9).all()
    volatility = process.implied_volatility(strikes, maturities, **terms)
    assert ((volatility > 1e-4) & (volatility < 20)).all()


def test_a_chain_keeps_its_labels_and_each_row_its_own_terms():
    chain = pd.DataFrame(
        {"strike": [90, 110], "years": [1, 0.5], "volume": [0.02, 0.06]}, ["a", "b"]
    )
    prices = GAMMA.option_price(chain["strike"], chain["years"], 100, volume0=chain["volume"])
    assert prices["b"] == pytest.approx(GAMMA.option_price(110, 0.5, 100, volume0=0.06), rel=1e-10)


def test_the_historical_drift_and_the_step_play_no_part():
    other = BNSProcess({**GAMMA.params, "mu": 0.4, "beta": -3}, dt=1 / 12)
    assert_allclose(
        other.option_price(STRIKES, 1, 100), GAMMA.option_price(STRIKES, 1, 100), rtol=1e-10
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BNSProcess([1, 2, 3, 0, 0, 0.1, 2]).option_price(1, 1, 1), "exponential moment"),
        (lambda: BNSProcess([1, 2, 3, 0, 0, 0.1, 2], "ig").implied_volatility(1, 1, 1), "below 2"),
        (lambda: GAMMA.option_price([100, -1], 1, 100), "strike must be finite and positive"),
        (lambda: GAMMA.option_price(100, 0, 100), "maturity must be"),
        (lambda: GAMMA.option_price(100, 365, 100), "in years"),
        (lambda: GAMMA.option_price(100, 1, 100, kind="C"), "kind must be"),
        (lambda: GAMMA.option_price(100, 1, 100, volume0=np.nan), "volume0 must be"),
        (lambda: GAMMA.option_price([1, 2, 3], [1, 2], 100), "shapes do not match"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_percent_and_other_units_warn():
    percent = BNSProcess(PAPER.params * [1, 1, 1, 100, 100, 100, 100])
    for call, message in [
        (lambda: percent.option_price(100, 1, 100), "in percent"),
        (lambda: PAPER.option_price(100, 1, 100, rate=3), "3% is 0.03"),
        (lambda: PAPER.option_price(100, 1, 100, volume0=4e6), "unit of the fit"),
    ]:
        with pytest.warns(ValueWarning, match=message):
            call()


def test_a_price_at_its_bound_has_no_implied_volatility():
    with pytest.warns(ValueWarning, match="too high to be found"):
        found = BNSProcess([0.6, 18.6, 0.55, 0, 0, 1, 18]).implied_volatility(
            100, [1, 20], **MARKET, volume0=0.04
        )
    assert_allclose(found, [7.238, np.nan], atol=1e-3)  # by quadrature


def test_an_inversion_converges_or_says_that_it_did_not(monkeypatch):
    """The price is all but sure to end near zero, so the call is worth the whole asset."""
    process = BNSProcess([2, 50, 3, 0, 0, 1, 20])
    assert_allclose(process.option_price(np.geomspace(10, 1e5, 50), 100, 100), 100, rtol=1e-6)
    assert_allclose(process.option_price(1644.46, 100, 100), 100, rtol=1e-6)
    monkeypatch.setattr(inversion, "_ATTEMPTS", inversion._ATTEMPTS[:1])
    with pytest.warns(RuntimeWarning, match="did not converge at 1 of 1 points"):
        assert np.isnan(process.option_price(1644.46, [100, 1], 100)).tolist() == [True, False]


def test_calls_are_convex_in_the_strike_whatever_the_parameters():
    rng, strikes = np.random.default_rng(0), np.geomspace(1, 1e4, 60)
    for _ in range(60):
        nu, alpha, rate, years = 10 ** rng.uniform([-0.5, 0, 0, 0], [1, 2, 2, 2])
        process = BNSProcess([nu, alpha, rate, 0, 0, 0.2, alpha * rng.uniform(-0.6, 0.6)])
        slopes = np.diff(process.option_price(strikes, years, 100)) / np.diff(strikes)
        assert slopes.max() < 1e-5 and np.diff(slopes).min() > -1e-4
