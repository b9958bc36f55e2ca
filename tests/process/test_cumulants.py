from functools import cache
from math import comb

import mpmath
import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

from bns_statsmodels import BNSProcess

from ..support import CASES, PAPER, PROCESSES


def cumulant_table(process):
    return process._forecaster.dynamics.cumulants(order=4)[0]


@pytest.mark.parametrize("name", CASES)
def test_conditional_moments_match_the_reference(name):
    table = cumulant_table(PROCESSES[name])

    @cache
    def moment(p, q):
        if p == q == 0:
            return Polynomial([1])
        dp, dq = (1, 0) if p else (0, 1)
        return sum(
            comb(p - dp, i) * comb(q - dq, j) * Polynomial(table[p - i, q - j]) * moment(i, j)
            for i in range(p - dp + 1)
            for j in range(q - dq + 1)
        )

    for key, expected in CASES[name]["moments"].items():
        coefficients = moment(*map(int, key.split(","))).coef
        assert_allclose(np.pad(coefficients, (0, 5 - coefficients.size)), expected, rtol=1e-11)


@pytest.mark.parametrize("span", [1e-9, 1e-6, 1e-3, 0.28, 0.29, 10, 300])
@pytest.mark.parametrize("rho", [0, -0.4])
def test_cumulants_keep_their_digits_at_any_speed(span, rho):
    """Against the integrals written out by hand, in 40 digits."""
    nu, alpha, beta, sigma = 2, 3, -0.7, 0.5
    table = cumulant_table(BNSProcess([nu, alpha, span, 0, beta, sigma, rho], dt=1.0))
    with mpmath.workdps(40):

        def integral(p, q):
            def integrand(s):
                carried = -mpmath.expm1(-s) / span
                a, b, left = rho + beta * carried, sigma**2 * carried, mpmath.exp(-s)
                k = [nu * mpmath.factorial(n) / alpha**n for n in range(5)]
                return {
                    (1, 0): k[1] * a,
                    (2, 0): k[2] * a**2 + k[1] * b,
                    (1, 3): k[4] * a * left**3,
                    (2, 2): (k[4] * a**2 + k[3] * b) * left**2,
                    (4, 0): k[4] * a**4 + 6 * k[3] * a**2 * b + 3 * k[2] * b**2,
                }[p, q]

            return float(mpmath.quad(integrand, [0, min(span, 5), min(span, 40), span]))

        for p, q in [(1, 0), (2, 0), (1, 3), (2, 2), (4, 0)]:
            assert_allclose(table[p, q, 0], integral(p, q), rtol=1e-11)


def test_stationary_moments_are_the_papers():
    moments = PROCESSES["paper_msft"].moments()
    printed = {"mean_return": 2e-4, "sd_return": 0.0132, "mean_variance": 0.0434}
    assert moments[list(printed)].round(4).to_dict() == printed
    assert round(moments["sd_variance"], 4) == 0.0205
    assert round(PAPER.moments()["annual_volatility"], 3) == 0.182


def test_autocorrelation_is_exponential():
    assert_allclose(PAPER.acf(3), np.exp(-177.95 / 250 * np.arange(4)))
