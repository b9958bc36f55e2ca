"""The terms of the log variance, other than the scale s and the calendar.

    log A = p log(y/ℓ) + κ log(ℓ/ζ) + Σ bⱼ (xⱼ - mean of xⱼ)

y is the volume expected during the step, ℓ its slow average, ζ its mean, and xⱼ a regressor.
The filter, the forecasts, the simulator and the likelihood all take the terms from ``log_terms``.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array, Numeric
from .averages import latest

Terms = Mapping[str, Array]  # by the name of each one's coefficient


class Regressor(NamedTuple):
    """A regressor's moments in the fitted sample. They are saved in this order."""

    name: str
    mean: float
    sd: float
    decay: float  # of its distance from the mean, per step, where its value is not known


class Drivers(NamedTuple):
    """The predictors of log variance that are known when a step opens.

    They are the expected volume y and its slow average ℓ, both over the mean volume ζ, and the
    user's regressors less their means.
    """

    expected: Array  # y/ζ
    level: Array  # ℓ/ζ
    regressors: Array  # less their means, on the last axis


def log_terms(drivers: Drivers, regressors: Sequence[Regressor]) -> Terms:
    """Return the explanatory variables of the log variance, each under its coefficient's name.

    With y the expected volume, ℓ its slow average and ζ its mean, "elasticity" has log(y/ℓ) and
    "level_elasticity" has log(ℓ/ζ). Each of the ``regressors`` has its deviation from its mean.
    """
    log_level = np.log(drivers.level)
    return {
        "elasticity": np.log(drivers.expected) - log_level,
        "level_elasticity": log_level,
        **{regressor.name: drivers.regressors[..., k] for k, regressor in enumerate(regressors)},
    }


def log_effect(terms: Terms, coefficients: Mapping[str, float]) -> Array:
    """Return log A, the effect of past volume and the regressors on the log variance.

    It is the sum of the ``terms`` from ``log_terms``, each times the coefficient of its name.
    """
    # Starting from the first term, and not from zero, saves a pass over the arrays.
    first, *others = (coefficients[name] * term for name, term in terms.items())
    return sum(others, first)


def decayed(deviations: Array, regressors: Sequence[Regressor], steps: Numeric) -> Array:
    """Return the forecast of the regressors' ``deviations`` from their means, ``steps`` later."""
    return deviations * np.array([regressor.decay for regressor in regressors]) ** steps


def deviations(values: Mapping[str, Array], regressors: Sequence[Regressor], rows: int) -> Array:
    """Return the regressors less their means, as (rows, regressors).

    Over missing rows, the last known deviation decays. Before the first known one it is zero.
    """
    table = np.empty((rows, len(regressors)))
    for k, regressor in enumerate(regressors):
        column = values.get(regressor.name, np.full(rows, np.nan))  # a simulated sample has none
        known = ~np.isnan(column)
        last = latest(known)[1:]
        age = np.arange(rows) - np.append(0, np.flatnonzero(known))[last]
        table[:, k] = np.append(0, column[known] - regressor.mean)[last] * regressor.decay**age
    return table
