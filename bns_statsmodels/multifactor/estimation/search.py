"""Ways to find the minimum of a quasi-likelihood within a box."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..._typing import Array

_TOLERANCE = 0.1  # in standard errors: a distance from the minimum that is not worth going
_LAST_STEP = 0.5  # in standard errors: a step this short leaves about that distance
_MOST_REJECTIONS = 30  # of trial steps in one iteration
_DIFFERENCE_STEP = 1e-6

# Levenberg's damping, which is added to the diagonal of the curvature.
_LEAST_DAMPING = 0.1
_LEAST_DAMPING_AFTER_REJECTION = 1.0
_DAMPING_FACTOR = 5

# The line search, in multiples of the trial step. Between the middle two it is near enough.
_SHORTEST_LENGTH = 0.05
_TOO_SHORT_OF_TRIAL = 0.75
_TOO_FAR_BEYOND_TRIAL = 1.4
_LONGEST_LENGTH = 4

_COORDINATES_OF_TWO_FACTORS = 3


class Minimum(NamedTuple):
    """Where a search ended, and the objective's value there."""

    point: Array
    value: float
    converged: bool
    iterations: int


def gauss_newton(
    evaluate: Callable[[Array], tuple[float, Any]],
    linearize: Callable[[Array, Any], tuple[Array, Array]],
    start: Array,
    bounds: tuple[Any, Any],
    maxiter: int,
    least_damping: float = _LEAST_DAMPING,
) -> Minimum:
    """Return the minimum by damped Gauss-Newton steps. scipy's have too much overhead.

    Parameters
    ----------
    evaluate : callable
        Given a point, returns minus the log-likelihood, and any details that ``linearize`` needs.
    linearize : callable
        Given a point and those details, returns the gradient and a positive semi-definite
        curvature.
    start : ndarray
        The first point, in coordinates of about unit size.
    bounds : pair of float or of ndarray
        The lower and the upper limits of the coordinates.
    maxiter : int
        The most iterations.
    least_damping : float
        The curvature below which a direction counts as flat, and is followed no further.
    """
    lower, upper = bounds
    point = start
    damping = _LEAST_DAMPING
    value, details = evaluate(point)
    for iteration in range(1, maxiter + 1):
        gradient, curvature = linearize(point, details)
        # A coordinate that presses against its bound stays there.
        free = ~((point <= lower) & (gradient > 0) | (point >= upper) & (gradient < 0))
        gradient = gradient * free
        curvature = curvature * np.outer(free, free)
        identity = np.eye(point.size)
        distance = np.sqrt(
            gradient @ np.linalg.solve(curvature + least_damping * identity, gradient)
        )
        if distance < _TOLERANCE:
            return Minimum(point, value, True, iteration)
        for _ in range(_MOST_REJECTIONS):
            step = -np.linalg.solve(curvature + damping * identity, gradient)
            trial = np.clip(point + step, lower, upper)
            trial_value, details = evaluate(trial)
            # The curvature is only approximate, so fit a parabola along the step.
            slope = gradient @ (trial - point)
            bend = max(trial_value - value - slope, -slope / (2 * _LONGEST_LENGTH), 1e-300)
            length = -slope / (2 * bend)
            if _SHORTEST_LENGTH < length < _TOO_SHORT_OF_TRIAL or length > _TOO_FAR_BEYOND_TRIAL:
                other = np.clip(point + length * (trial - point), lower, upper)
                other_value, other_details = evaluate(other)
                if not other_value > trial_value:
                    trial = other
                    trial_value = other_value
                    details = other_details
            if trial_value < value:
                damping = max(damping / _DAMPING_FACTOR, least_damping)
                break
            damping = max(_DAMPING_FACTOR * damping, _LEAST_DAMPING_AFTER_REJECTION)
        else:  # no step leads down, which only close to the minimum may be a kink or rounding
            converged = bool(np.isfinite(value) and distance < _LAST_STEP)
            return Minimum(point, value, converged, iteration)
        point = trial
        value = trial_value
        if distance < _LAST_STEP:
            return Minimum(point, value, True, iteration)
    return Minimum(point, value, False, maxiter)


def quick_least_squares(
    residuals: Callable[[Array], Array], start: Array, bounds: tuple[Array, Array], maxiter: int
) -> Minimum:
    """Return the least-squares estimate, to a small fraction of a standard error.

    Its ``value`` is n/2 times the log of the sum of the n squared residuals.
    """

    def evaluate(point: Array) -> tuple[float, Array]:
        """Return minus the Gaussian log-likelihood, at its best variance, and the residuals."""
        errors = residuals(point)
        return errors.size / 2 * np.log(errors @ errors), errors

    def linearize(point: Array, errors: Array) -> tuple[Array, Array]:
        """Return the gradient and the Gauss-Newton curvature, by forward differences."""
        moved = point + _DIFFERENCE_STEP * np.eye(point.size)
        slopes = np.array([residuals(row) - errors for row in moved]) / _DIFFERENCE_STEP
        noise = errors @ errors / errors.size
        return slopes @ errors / noise, slopes @ slopes.T / noise

    return gauss_newton(evaluate, linearize, start, bounds, maxiter)


def exact_least_squares(
    residuals: Callable[[Array], Array], start: Array, bounds: tuple[Array, Array], maxiter: int
) -> Minimum:
    """Return the least-squares estimate to nearly every digit, as the paper's estimate is.

    Its ``value`` is half the sum of the squared residuals.
    """
    has_ridges = start.size > _COORDINATES_OF_TWO_FACTORS
    tolerances = {"ftol": 1e-7 if has_ridges else 1e-10, "xtol": 1e-10, "gtol": 1e-10}
    found = optimize.least_squares(residuals, start, bounds=bounds, max_nfev=maxiter, **tolerances)
    return Minimum(found.x, found.cost, bool(found.success), found.nfev)
