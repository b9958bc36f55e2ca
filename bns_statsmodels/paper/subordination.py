"""A test of the paper's hypothesis, that the variance of returns is proportional to volume.

The *elasticity* κ in E[d² | τ₀, τ₁] = c · ((τ₀ + τ₁) / 2)^κ is estimated by gamma quasi-likelihood
(Gourieroux, Monfort and Trognon, 1984), where d is the return less its mean given both volumes.
The test conditions on volume, so it does not assume that volume is an autoregression.

If variance is proportional to the observed volume, κ is one. In the paper's model it follows
integrated volume, for which the mean of the two ends is a noisy proxy. That attenuates κ to about
the slope of integrated volume on the proxy, tanh(λΔ/2) / (λΔ/2). The null is the range between.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .._typing import Array
from ..exceptions import EstimationError
from ..process.dynamics import Dynamics
from ..process.residuals import mask_low_volume, standardize, within_step
from ..sample.transitions import Transitions
from ..stats.jackknife import (
    compute_jackknife_cov,
    count_blocks,
    get_block_edges,
    get_jackknife_df,
    solve_deviations,
    sum_by_block,
)

_MIN_NOBS = 30
_MAX_LOG_RATIO = 300  # between the largest and the smallest fitted variance, in the search


class SubordinationTest(NamedTuple):
    """The estimate of the elasticity, and its t test."""

    elasticity: float
    std_err: float
    statistic: float
    pvalue: float
    df: int


def compute_subordination_test(data: Transitions, dynamics: Dynamics) -> SubordinationTest:
    """Return the test on a sample, with the mean return and λ from the fitted ``dynamics``."""
    (rate,) = dynamics.rates
    volume = within_step(data.opening, data.closing, "trapezoid")
    params = (dynamics.mu, dynamics.beta, dynamics.sigma, dynamics.rho)
    resid = standardize(*data, rate * volume, "trapezoid", params, dynamics.dt)
    included = ~np.isnan(mask_low_volume(resid, volume))
    squares = resid[included] ** 2
    if np.count_nonzero(squares) < _MIN_NOBS or np.ptp(volume[included]) == 0:
        raise EstimationError(
            f"test_subordination needs {_MIN_NOBS} returns with positive and varying volume; got "
            f"{np.count_nonzero(squares)}."
        )
    log_volume = np.log(volume[included])
    log_volume -= log_volume.mean()
    # The residuals are divided by the root of volume already, so this slope is κ - 1.
    slope, ratios = _fit_gamma_slope(squares, log_volume)

    edges = get_block_edges(squares.size, count_blocks(squares.size))
    design = np.vander(log_volume, 2)
    deviations = solve_deviations(
        sum_by_block([design * (ratios - 1)[:, None]], edges),
        sum_by_block([np.einsum("n,ni,nj->nij", ratios, design, design)], edges),
    )
    std_err = float(np.sqrt(compute_jackknife_cov(deviations)[0, 0]))
    elasticity = 1 + slope
    half_span = rate * dynamics.dt / 2
    nearest_null = np.clip(elasticity, np.tanh(half_span) / half_span, 1)
    statistic = float((elasticity - nearest_null) / std_err)
    df = get_jackknife_df(len(deviations))
    pvalue = float(2 * special.stdtr(df, -abs(statistic)))
    return SubordinationTest(elasticity, std_err, statistic, pvalue, df)


def _fit_gamma_slope(values: Array, regressor: Array) -> tuple[float, Array]:
    """Return the slope of a log-linear gamma regression, and ``values`` over their fitted means.

    The ``regressor`` has mean zero. The intercept is concentrated out, and the score is monotone.
    """

    def compute_ratios(slope: float) -> Array:
        ratios = values * np.exp(-slope * regressor)
        return ratios / ratios.mean()

    bound = _MAX_LOG_RATIO / np.ptp(regressor)
    try:
        slope = optimize.brentq(lambda slope: compute_ratios(slope) @ regressor, -bound, bound)
    except ValueError:
        raise EstimationError(
            "test_subordination has no estimate: the returns vary only at extremes of volume."
        ) from None
    return slope, compute_ratios(slope)
