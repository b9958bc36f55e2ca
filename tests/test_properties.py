import warnings

import numpy as np
import pytest
from hypothesis import given, settings, strategies
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from bns_statsmodels import BNSProcess, BNSVolumeModel, EstimationError, MultiFactorBNSModel

from .support import two_factor_sample

pytestmark = pytest.mark.thorough

FITS = {
    "explicit": lambda x, v, **o: BNSVolumeModel(x, v, **o).fit(),
    "robust ig": lambda x, v, **o: BNSVolumeModel(x, v, "ig", **o).fit(cov_type="HAC"),
    "optimal": lambda x, v, **o: BNSVolumeModel(x, v, **o).fit("optimal"),
    "constant": lambda x, v, **o: MultiFactorBNSModel(x, v, scale="constant", **o).fit(),
    "adaptive": lambda x, v, **o: MultiFactorBNSModel(x, v, **o).fit(),
}
X, TAU = two_factor_sample("adaptive", 600, 0)


def powers(low, high):
    return strategies.floats(low, high).map(lambda power: 10.0**power)


@strategies.composite
def samples(draw):
    """Arbitrary numbers, or a good sample with some of them put in."""
    size = draw(strategies.integers(51, 90))
    largest = draw(strategies.sampled_from([1.0, 1e6, 1e25, 1e308]))
    x = draw(arrays(float, size, elements=strategies.floats(-largest, largest)))
    tau = draw(arrays(float, size, elements=strategies.floats(0, largest)))
    kept = draw(
        arrays(
            bool,
            (2, size),
            fill=strategies.just(draw(strategies.sampled_from([True, True, False]))),
        )
    )
    return np.where(kept[0], X[:size], x), np.where(kept[1], TAU[:size], tau)


def checked_fit(kind, sample):
    """A fit that was found valid, or None after a clear error."""
    before = [values.copy() for values in sample]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", ValueWarning)
        try:
            res = FITS[kind](*sample)
        except EstimationError:
            res = None
    assert_array_equal(sample, before)
    if res is not None:
        assert np.isfinite(res.params).all() and np.isfinite(res.cov_params()).all()
        scale = np.where(res.bse > 0, res.bse, 1)
        assert np.linalg.eigvalsh(res.cov_params() / scale / scale[:, None]).min() > -1e-8
        assert (res.conditional_variance > 0).all() and np.isfinite(res.forecast(3)).all(axis=None)
        assert "Observations" in str(res.summary())
    return res


@pytest.mark.parametrize("kind", FITS)
def test_finite_input_gives_a_valid_fit_or_a_clear_error(kind):
    fitted = []

    @settings(max_examples=30)
    @given(samples())
    def check(sample):
        fitted.append(checked_fit(kind, sample) is not None)

    check()
    # Refusing everything must not pass. Each kind fits 60% or more of such samples, and
    # P(Binomial(30, 0.6) < 8) = 0.00005.
    assert sum(fitted) >= 8, f"only {sum(fitted)} of {len(fitted)} samples were fitted"


@pytest.mark.parametrize("kind", FITS)
@settings(max_examples=8)
@given(powers(-2, 2), powers(-9, 9), powers(-7, 1))
def test_units_and_dt_only_rescale(kind, per_return, per_volume, dt):
    base, res = FITS[kind](X, TAU, dt=1.0), FITS[kind](X * per_return, TAU * per_volume, dt=dt)
    factors = {
        "alpha": 1 / per_volume,
        "delta": per_volume**0.5,
        "gamma": per_volume**-0.5,
        "lambda": 1 / dt,
        "mu": per_return / dt,
        "beta": per_return / (per_volume * dt),
        "sigma": per_return / (per_volume * dt) ** 0.5,
        "rho": per_return / per_volume,
    }
    expected = [factors.get(name.rstrip("_12"), 1) for name in res.model.param_names]
    rtol = 1e-4 if kind in ("constant", "adaptive") else 1e-8  # the first two are searches
    assert_allclose(res.params / base.params, expected, rtol=rtol)
    assert_allclose(res.bse / base.bse, expected, rtol=max(10 * rtol, 1e-5))  # finite differences
    limits = [r.get_forecast(2).value_at_risk() for r in (res, base)]
    assert_allclose(limits[0], per_return * limits[1], rtol=max(100 * rtol, 1e-6))


@settings(max_examples=40)
@given(
    strategies.sampled_from(["gamma", "ig"]),
    powers(-1.3, 2),
    powers(-6, 1),
    strategies.floats(-0.5, 0.5),
    strategies.floats(-0.5, 0.5),
    strategies.none() | powers(-3, 2),
    strategies.sampled_from([1, 20]),
)
def test_any_process_has_a_proper_distribution(law, shape, span, beta, rho, volume0, horizon):
    first = shape if law == "gamma" else shape**0.5  # a mean of one
    process = BNSProcess([first, first, span, 0.01, beta, 1, rho], law, dt=1.0)
    levels = np.array([1e-9, 0.001, 0.2, 0.9])
    x = process.ppf(levels, volume0, horizon=horizon)
    assert_allclose(process.cdf(x, volume0, horizon=horizon), levels, rtol=1e-5)
    step = 1e-4 * np.minimum(abs(x - 0.01 * horizon), np.diff(x).min())
    above, below = (process.cdf(x + move, volume0, horizon=horizon) for move in (step, -step))
    assert_allclose(
        process.pdf(x, volume0, horizon=horizon), (above - below) / (2 * step), rtol=2e-3
    )
