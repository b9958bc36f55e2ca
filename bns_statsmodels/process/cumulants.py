"""The moment engine: joint cumulants of a step's return X and closing volume τ₁, given τ₀.

With w = βh + σ²h²/2, γ = exp(-λΔ), ε(s) = (1 - exp(-λs))/λ, and k the cumulant function of Z(1),

    log E[exp(hX + gτ₁) | τ₀] = hμΔ + τ₀(γg + ε(Δ)w) + λ ∫ k(ρh + g exp(-λs) + wε(s)) ds,

where s runs from 0 to Δ. The cumulant of order p in X and q in τ₁ is the coefficient of
hᵖgᵠ / (p! q!). It is linear in τ₀ for any law: the middle term gives its slope, and the other two
its intercept.

To expand the integral, write k(z) = Σ n κₙ zⁿ / n!, where κₙ is the n-th cumulant of volume. The
argument z is a sum of four parts, with u = 1 - exp(-λs):

    ρh        (β/λ) u h        (σ²/2λ) u h²        (1 - u) g

So each term of the expansion is a product of powers of the four, times an integral of powers of u
and 1 - u. All functions broadcast over their arguments and are analytic in them, so that complex
steps give their derivatives.
"""

from functools import cache
from itertools import product
from math import comb, factorial
from typing import NamedTuple

import numpy as np

from .._typing import Array, Numeric

# The last axis of a table of cumulants, each of which is intercept + slope * τ₀.
INTERCEPT = 0
SLOPE = 1

# Below this value of u an integral is summed as a power series. Its first 32 terms are enough,
# since 0.25 ** (32 - 5) is below rounding error.
_SERIES_BELOW = 0.25
_SERIES_TERMS = 32


def step_cumulants(
    volume_cumulants: Array,
    rate: Numeric,
    mu: Numeric,
    beta: Numeric,
    sigma: Numeric,
    rho: Numeric,
    dt: Numeric,
) -> Array:
    """Return the joint cumulants of a step's return and closing volume, each linear in τ₀.

    Parameters
    ----------
    volume_cumulants : ndarray of shape (..., order)
        The stationary cumulants κ₁, κ₂, ... of volume. There must be at least two.
    rate : float or ndarray
        The rate of decay λ, per year.
    mu, beta, sigma, rho : float or ndarray
        The parameters of the return.
    dt : float or ndarray
        The length Δ of the step, in years.

    Returns
    -------
    ndarray of shape (..., order + 1, order + 1, 2)
        Entry ``[..., p, q, :]`` holds the ``INTERCEPT`` and the ``SLOPE`` in τ₀ of the cumulant of
        order p in X and q in τ₁, for p + q up to ``order``. So (1, 0) is E X, (2, 0) is Var X,
        (0, 1) is E τ₁, and (1, 1) is Cov(X, τ₁).
    """
    order = volume_cumulants.shape[-1]
    n_rho, n_beta, n_sigma, n_volume, to_cumulants = _expansion(order)
    span = np.asarray(rate * dt)
    jump_terms = (
        volume_cumulants[..., n_rho + n_beta + n_sigma + n_volume - 1]
        * _powers(rho, order)[..., n_rho]
        * _powers(beta / rate, order)[..., n_beta]
        * _powers(sigma**2 / (2 * rate), order)[..., n_sigma]
        * _decay_integrals(span, order)[..., n_volume, n_beta + n_sigma]
    )
    shape = (*jump_terms.shape[:-1], order + 1, order + 1)
    table = np.zeros((*shape, 2), dtype=jump_terms.dtype)
    table[..., INTERCEPT] = (jump_terms @ to_cumulants).reshape(shape)
    table[..., 1, 0, INTERCEPT] += mu * dt

    epsilon = carry(rate, dt)
    table[..., 0, 1, SLOPE] = np.exp(-span)  # of E τ₁
    table[..., 1, 0, SLOPE] = beta * epsilon  # of E X
    table[..., 2, 0, SLOPE] = sigma**2 * epsilon  # of Var X
    return table


def carry(rate: Numeric, dt: Numeric) -> Numeric:
    """Return ε = (1 - exp(-λΔ))/λ, the integrated volume that a unit of opening volume yields.

    ``rate`` is λ, per year, and ``dt`` is the time Δ over which the unit decays, in years.
    """
    return -np.expm1(-rate * dt) / rate


def _powers(base: Numeric, highest: int) -> Array:
    """Return ``base`` to the powers 0, 1, ..., ``highest``, along a new last axis."""
    base = np.asarray(base)
    factors = np.repeat(base[..., None], highest + 1, axis=-1)
    factors[..., 0] = 1
    return factors.cumprod(axis=-1)


class _Expansion(NamedTuple):
    """The terms of the multinomial expansion of k, the cumulant function of the driving jumps.

    Each field has an entry for each term.
    """

    n_rho: Array  # the exponent of ρh
    n_beta: Array  # the exponent of (β/λ) u h
    n_sigma: Array  # the exponent of (σ²/2λ) u h²
    n_volume: Array  # the exponent of (1 - u) g
    to_cumulants: Array  # the term's coefficient in each cumulant (p, q), flattened


@cache
def _expansion(order: int) -> _Expansion:
    """Return the exponents and coefficients that give the joint cumulants of return and volume.

    They are the terms, up to the total ``order``, of the multinomial expansion of the cumulant
    function of the driving jumps.
    """
    exponents = [
        (n_rho, n_beta, n_sigma, n_volume)
        for n_rho, n_beta, n_sigma, n_volume in product(range(order + 1), repeat=4)
        if 0 < n_rho + n_beta + 2 * n_sigma + n_volume <= order
    ]
    coefficients = np.zeros((len(exponents), order + 1, order + 1))
    for term, (n_rho, n_beta, n_sigma, n_volume) in enumerate(exponents):
        p = n_rho + n_beta + 2 * n_sigma
        n = n_rho + n_beta + n_sigma + n_volume  # the n-th cumulant of Z(1) is n κₙ
        ways = factorial(p) / (factorial(n_rho) * factorial(n_beta) * factorial(n_sigma))
        coefficients[term, p, n_volume] = n * ways
    of_rho, of_beta, of_sigma, of_volume = np.array(exponents).T
    to_cumulants = coefficients.reshape(len(exponents), -1)
    return _Expansion(of_rho, of_beta, of_sigma, of_volume, to_cumulants)


def _decay_integrals(span: Array, order: int) -> Array:
    """Return the integrals of exp(-qs)(1 - exp(-s))ᵐ from 0 to ``span``, as ``[..., q, m]``.

    In u = 1 - exp(-span) each is a polynomial, except that for q = 0 it is what is left of the
    series span = Σ uʲ/j after its first m terms. For small u that tail is summed directly, which
    avoids the cancellation in differences such as Δ - ε.
    """
    series, series_head = _integral_coefficients(order)
    u = -np.expm1(-span)
    powers = _powers(u, _SERIES_TERMS)
    table = (powers @ series).reshape(*span.shape, order + 1, order + 1)
    span_minus_head = span[..., None] - powers[..., : order + 1] @ series_head
    is_small = u.real[..., None] < _SERIES_BELOW
    table[..., 0, :] = np.where(is_small, table[..., 0, :], span_minus_head)
    return table


@cache
def _integral_coefficients(order: int) -> tuple[Array, Array]:
    """Return the coefficients of the powers of u in ``_decay_integrals``, a row for each power.

    Returns
    -------
    series : ndarray
        A column for each integral (q, m), flattened.
    series_head : ndarray
        Column m holds the first m terms of the series Σ uʲ/j.
    """
    series = np.zeros((_SERIES_TERMS + 1, order + 1, order + 1))
    series_head = np.zeros((order + 1, order + 1))
    for m in range(order + 1):
        series[m + 1 :, 0, m] = 1 / np.arange(m + 1, _SERIES_TERMS + 1)
        series_head[1 : m + 1, m] = 1 / np.arange(1, m + 1)
        for q in range(1, order + 1):
            # The integrand is uᵐ(1 - u)ᵠ⁻¹ du, expanded by the binomial theorem.
            for j in range(q):
                series[m + 1 + j, q, m] = (-1) ** j * comb(q - 1, j) / (m + 1 + j)
    return series.reshape(_SERIES_TERMS + 1, -1), series_head
