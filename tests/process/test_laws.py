"""Every law's formulas against each other, with the law that the manual adds among them."""

from math import factorial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from bns_statsmodels import BNSProcess, BNSVolumeModel, MultiFactorBNSModel
from bns_statsmodels.process.laws import LAWS, Law

from ..support import ROOT, Z, assert_mean, assert_rate, code_blocks


@pytest.fixture(params=[*LAWS, "floored"])
def law(request):
    if request.param == "floored":
        code = code_blocks(ROOT / "docs/architecture.md", "python")[0]
        exec(code.partition("\npath = ")[0], {"__name__": "manual"})
    yield LAWS[request.param].from_moments(4.0, 0.4)
    LAWS.pop("floored", None)


def test_from_moments_inverts_the_cumulants(law):
    assert_allclose(law.cumulants(2), [4.0, 0.4])


def test_cumulants_are_the_derivatives_of_both_cumulant_functions(law):
    circle = law.bound / 3 * np.exp(2j * np.pi * np.arange(64) / 64)
    for n in range(1, 5):
        assert_allclose(factorial(n) * np.mean(law.cgf(circle) / circle**n), law.cumulant(n))
        driver = factorial(n) * np.mean(law.driver_cgf(circle) / circle**n)
        assert_allclose(driver, n * law.cumulant(n))


def test_density_has_the_cumulant_function(law):
    z = law.bound / 4
    value = integrate.quad(lambda x: np.exp(z * x + law.logpdf(x)), 0, 40, points=[2, 4])[0]
    assert_allclose(np.log(value), law.cgf(z))


def test_both_rules_average_a_cubic(law):
    for nodes, weights in (law.cubic_rule(), law.smooth_rule()):
        central = [weights @ (nodes - 4) ** power for power in range(4)]
        assert_allclose(central, [1, 0, 0.4, law.cumulant(3)], atol=1e-8)


@pytest.mark.parametrize("span", [1e-6, 0.7, 50])
def test_closed_form_integral_matches_quadrature(law, span):
    # The last two sit on, and beside, the point where the closed forms are 0/0.
    start = law.bound * np.array([0.1, -3 + 1j, 0.2 + 5j, 0.5, 0.5])
    rise = law.bound * np.array([0.3, -40 + 9j, 30 + 20j, 0.5, 0.5 + 1e-9])
    kept = slice(None if span < 1 else 3)
    expected = Law.integrated_driver_cgf(law, start[kept], rise[kept], span)
    assert_allclose(law.integrated_driver_cgf(start[kept], rise[kept], span), expected, rtol=1e-7)


@pytest.mark.parametrize("span", [0.02, 1.5])
def test_draws_have_the_right_transforms(law, span):
    rng, z = np.random.default_rng(0), np.array([-2.0, -0.3])
    assert_mean(np.exp(z * law.draw(rng, 100_000)[:, None]), np.exp(law.cgf(z)))
    total, lost = law.draw_driver(rng, span, 100_000)
    start, rise = np.array([-1, -1, 0, -0.2 + 0j]), np.array([0, 1, -1, -2 + 0j])
    draws = np.exp(start.real * total[:, None] + rise.real * lost[:, None])
    assert_mean(draws, np.exp(law.integrated_driver_cgf(start, rise, span).real))


def test_a_law_works_everywhere_by_name(law):
    process = BNSProcess([law.first, law.second, 150, 0.1, 0, 0.1, -0.001], law.name)
    path = process.simulate(20_000, rng=0)
    model = BNSVolumeModel(path["returns"], path["volume"], law.name)
    for method in ("explicit", "optimal"):
        res = model.fit(method)
        assert (abs(res.params - process.params) < Z * res.bse).all()
    assert law.label in str(res.summary())
    assert_rate(path["returns"] < process.ppf(0.05), 0.05)
    other = MultiFactorBNSModel(
        path["returns"], path["volume"], 1, "constant", distribution=law.name
    )
    assert_allclose(other.fit().params, model.fit().params, rtol=1e-5)
