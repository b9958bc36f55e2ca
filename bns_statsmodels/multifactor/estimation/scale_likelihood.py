"""Gaussian quasi-likelihood of the returns under the adaptive scale, with a weak prior.

Heavy-tailed returns pin six parameters down poorly, and their noise costs more in forecasts
than their differences between assets gain. So they are shrunk towards values common to stocks.
The prior's weight is fixed while the sample's grows, so the estimator stays consistent.

The level σ²ζΔ is not searched for: it is the mean of the news, as in variance targeting.
"""

import math
from collections.abc import Callable, Mapping
from itertools import compress
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from ..._typing import Array
from ..adaptive.constants import Calibration
from ..adaptive.news import News
from ..adaptive.scale import Averages, Scale, ScaleParams, Shape
from ..adaptive.terms import log_effect
from ..parameters import (
    FARTHEST_FROM_PRIOR,
    LARGEST_REGRESSOR_EFFECT,
    PRIORS,
    REGRESSOR_UNIT,
    SCALE_WEIGHTS,
)
from .differences import Coordinates, Slopes, derivative
from .factor_likelihood import Search
from .search import Minimum, gauss_newton

_LONG_SAMPLE = 30_000  # steps, from which a search on the first tenth gives the starting point
_NORMAL_DISPERSION = 2.0  # the variance of a squared standard normal
_FLAT_WITHOUT_PRIOR = 1e-3  # a curvature in the search's coordinates
_FAR_START = 4.0  # in the search's coordinates, which are standard deviations of the prior
_NEGLIGIBLE_LOSS = 0.005  # of log-likelihood: as much as a tenth of a standard error costs

# How the scale's parameters are searched for. Release 1.2 kept a search without the prior near the
# prior's centre, and a panel that it saved gets its standard errors by repeating that search.
SearchKind: TypeAlias = Literal["with prior", "without prior", "without prior, as in 1.2"]


def prior_centre(calibration: Calibration) -> dict[str, float]:
    """Return the prior's mean for each of the scale's six parameters, as transformed."""
    return {
        name: prior.centre(calibration.constants, calibration.log_noise)
        for name, prior in PRIORS.items()
    }


def scale_params_at(
    at: Coordinates, centre: dict[str, float], fixed: Mapping[str, float]
) -> dict[str, float]:
    """Return the scale's six parameters by name, together with everything in ``fixed``.

    A coordinate is the distance of a transformed parameter from the prior's ``centre``, in the
    prior's standard deviations. One that is left out of ``at`` is zero. The weights are
    transformed to log odds against the constant, the decay to log odds, and the asymmetry to its
    inverse hyperbolic tangent.
    """
    transformed = {
        name: centre[name] + prior.sd * at.get(name, 0.0) for name, prior in PRIORS.items()
    }
    odds = {name: math.exp(transformed[name]) for name in SCALE_WEIGHTS if name not in fixed}
    unclaimed = 1 - sum(fixed.get(name, 0.0) for name in SCALE_WEIGHTS)
    constant_weight = unclaimed / (1 + sum(odds.values()))
    return {
        **transformed,
        **{name: constant_weight * value for name, value in odds.items()},
        "short_decay": 1 / (1 + math.exp(-transformed["short_decay"])),
        "asymmetry": math.tanh(transformed["asymmetry"]),
        **fixed,
    }


def coordinates_of(params: Mapping[str, float], centre: dict[str, float]) -> dict[str, float]:
    """Return the scale's six ``params`` as the optimiser sees them, which may be infinite.

    Each is transformed to the real line, and measured from the prior's ``centre`` in the prior's
    standard deviations. It is the inverse of ``scale_params_at``.
    """
    constant_weight = 1 - sum(params[name] for name in SCALE_WEIGHTS)
    with np.errstate(divide="ignore"):
        transformed = {
            **params,
            **{name: np.log(params[name] / constant_weight) for name in SCALE_WEIGHTS},
            "short_decay": special.logit(params["short_decay"]),
            "asymmetry": np.arctanh(params["asymmetry"]),
        }
    return {name: (transformed[name] - centre[name]) / prior.sd for name, prior in PRIORS.items()}


class ScalePath(NamedTuple):
    """The scale's inputs and its moving averages, at each step that moves the scale."""

    log_unit: Array  # the log of σ²ζΔ · A
    news: Array  # the variance proxy, in that unit
    signed: Array  # the return's error, in the root of that unit
    averages: Averages  # before each step


class ScaleLikelihood:
    """The quasi-likelihood of the returns, for given factors of volume.

    The coordinates are those of ``scale_params_at``, and one for each regressor: its effect on the
    log variance per standard deviation, in ``REGRESSOR_UNIT``s.

    Parameters
    ----------
    squares : ndarray
        The squared errors of the returns, net of the calendar, at the steps that move the scale.
    news : News
        What drives the variance at those steps.
    calibration : Calibration
        The common constants, and the facts about the sample.
    fixed : mapping
        The values of any parameters that are held.

    Attributes
    ----------
    free : list of str
        The coordinates that are searched.
    slopes : dict
        The derivative of log H in each of those, where the search last took it.
    """

    def __init__(
        self, squares: Array, news: News, calibration: Calibration, fixed: Mapping[str, float]
    ) -> None:
        self._squares = squares
        self._news = news
        self._calibration = calibration
        self._fixed = fixed
        self._regressor_units = {
            regressor.name: REGRESSOR_UNIT / regressor.sd for regressor in calibration.regressors
        }
        self._shape = Shape.of(calibration)
        self._centre = prior_centre(calibration)
        self._cached_at: list[float] | None = None
        self._cached_path: ScalePath
        self.free = [name for name in (*PRIORS, *self._regressor_units) if name not in fixed]
        self.slopes: Slopes = {}

    def params(self, at: Coordinates) -> dict[str, float]:
        """Return the scale's six parameters and the regressors' coefficients, by name."""
        unshrunk = {
            name: self._fixed[name] if name in self._fixed else unit * at[name]
            for name, unit in self._regressor_units.items()
        }
        return scale_params_at(at, self._centre, self._fixed) | unshrunk

    def level(self, params: Mapping[str, float]) -> float:
        """Return the baseline variance of one step, σ²ζΔ, concentrated out at these ``params``.

        It is the mean of the variance proxies, each divided by the effect of past volume and of the
        regressors.
        """
        news = self._news
        return float(news.proxies @ np.exp(-log_effect(news.terms, params))) / news.proxies.size

    def run(self, at: Coordinates) -> tuple[Scale, ScalePath]:
        """Return the recursion of the variance scale s, and its path along the sample.

        ``at`` holds the transformed parameters. Its entry ``sigma``, if there is one, is added to
        the log of the baseline variance that ``level`` gives.
        """
        params = self.params(at)
        news = self._news
        shift = at.get("sigma", 0.0)
        scale = Scale(ScaleParams(*map(params.__getitem__, ScaleParams._fields)), self._shape)
        # The path depends on nothing else, so a derivative in the other parameters reuses it.
        key = [shift, *(params[name] for name in ("short_decay", *news.terms))]
        if key != self._cached_at:
            log_unit = log_effect(news.terms, params)
            inverse_unit = np.exp(-log_unit)
            level = news.proxies @ inverse_unit / inverse_unit.size * math.exp(shift)
            inverse_unit /= level
            log_unit += np.log(level)
            proxies = news.proxies * inverse_unit
            signed = news.signed * np.sqrt(inverse_unit)
            before = Averages(*(path[:-1] for path in scale.run(proxies, signed, news.gain)))
            self._cached_path = ScalePath(log_unit, proxies, signed, before)
            self._cached_at = key
        return scale, self._cached_path

    def log_variance(self, at: Coordinates) -> Array:
        """Return each step's log conditional variance, log H, net of the calendar."""
        scale, path = self.run(at)
        return path.log_unit + np.log(scale.value(path.averages))

    def _bounds(self, kind: SearchKind) -> tuple[Array, Array]:
        """Return the optimiser's lower and upper bounds on each free transformed parameter.

        If ``kind`` is "without prior", the scale's parameters may go as far as their
        ``Prior.limit``. Otherwise they stay within a set number of the prior's standard deviations.
        """
        limits = []
        for name in self.free:
            if name not in PRIORS:
                farthest = LARGEST_REGRESSOR_EFFECT / REGRESSOR_UNIT
                limits.append((-farthest, farthest))
            elif kind == "without prior":
                prior = PRIORS[name]
                ends = np.array([-prior.limit, prior.limit])
                lower, upper = (ends - self._centre[name]) / prior.sd
                limits.append((lower, upper))
            else:
                limits.append((-FARTHEST_FROM_PRIOR, FARTHEST_FROM_PRIOR))
        lower, upper = np.reshape(limits, (-1, 2)).T
        return lower, upper

    def _start(self, kind: SearchKind, maxiter: int, params: Mapping[str, float] | None) -> Array:
        """Return the starting point of the search: the user's ``params``, or the prior's centre.

        A long sample leads far from that, so it starts from the estimate on its first tenth.
        """
        if params is not None:
            at = coordinates_of({**self._fixed, **params}, self._centre)
            at |= {name: params[name] / unit for name, unit in self._regressor_units.items()}
            return np.clip([at[name] for name in self.free], *self._bounds(kind))
        if self._squares.size < _LONG_SAMPLE:
            return np.zeros(len(self.free))
        count = self._squares.size // 10
        found, _ = ScaleLikelihood(
            self._squares[:count], self._news.first(count), self._calibration, self._fixed
        ).solve(kind, maxiter)
        point = np.array(list(found.coordinates.values()))
        # From the end of a range the likelihood looks flat, so the search would stay there.
        return np.clip(point, -FARTHEST_FROM_PRIOR, FARTHEST_FROM_PRIOR)

    def solve(
        self, kind: SearchKind, maxiter: int, start_params: Mapping[str, float] | None = None
    ) -> tuple[Search, float]:
        """Return the estimate, and the dispersion: the variance of squared standardized returns.

        ``kind`` says whether the prior penalises the search. The quasi-likelihood is divided by the
        dispersion, so that heavier tails mean more shrinkage. The dispersion is at least the normal
        law's, and is measured at the default start, so that ``start_params`` cannot change the
        objective.
        """

        def named(point: Array) -> Coordinates:
            """Return the optimiser's array as coordinates by name."""
            return dict(zip(self.free, point.tolist(), strict=True))

        start = self._start(kind, maxiter, None)
        penalties = np.array([kind == "with prior" and name in PRIORS for name in self.free], float)
        first_ratios = self._squares * np.exp(-self.log_variance(named(start)))
        dispersion = max(np.var(first_ratios), _NORMAL_DISPERSION)

        def evaluate(point: Array) -> tuple[float, Array]:
            """Return the penalised objective, and each squared return over its variance."""
            log_variance = self.log_variance(named(point))
            ratios = self._squares * np.exp(-log_variance)
            loss = (log_variance.sum() + ratios.sum()) / dispersion
            return loss + penalties @ point**2 / 2, ratios

        def linearize(point: Array, ratios: Array) -> tuple[Array, Array]:
            """Return the objective's gradient and its expected curvature."""
            self.slopes = derivative(self.log_variance, named(point))
            slopes = np.array(list(self.slopes.values()))
            gradient = slopes @ (1 - ratios) / dispersion + penalties * point
            return gradient, slopes @ slopes.T / dispersion + np.diag(penalties)

        if not self.free:
            return Search({}, True, 0), dispersion
        lower, upper = self._bounds(kind)

        def search_from(point: Array) -> Minimum:
            """Return the minimum that the search finds from a starting point."""
            found = gauss_newton(evaluate, linearize, point, (lower, upper), maxiter)
            if kind != "without prior":
                return found
            # Towards the end of a range the likelihood flattens, so the search above stops short.
            further = gauss_newton(
                evaluate, linearize, found.point, (lower, upper), maxiter, _FLAT_WITHOUT_PRIOR
            )
            point = _moved_to_limits(lambda point: evaluate(point)[0], further.point, lower, upper)
            return further._replace(point=point, iterations=found.iterations + further.iterations)

        starts = [start]
        if start_params is not None:
            own = self._start(kind, maxiter, start_params)
            # For the same reason, a search from far out may never leave. The prior would draw it
            # in.
            may_stick = kind == "without prior" and (abs(own) > _FAR_START).any()
            starts = [own, start] if may_stick else [own]
        found = min(map(search_from, starts), key=lambda minimum: minimum.value)
        if kind == "without prior":
            self.slopes = derivative(self.log_variance, named(found.point))
        boundary: tuple[str, ...] = ()
        if kind != "without prior, as in 1.2":
            boundary = tuple(compress(self.free, (found.point <= lower) | (found.point >= upper)))
        return Search(named(found.point), found.converged, found.iterations, boundary), dispersion


def _moved_to_limits(
    objective: Callable[[Array], float], point: Array, lower: Array, upper: Array
) -> Array:
    """Return the point with each coordinate moved to its nearer limit, where that costs little.

    A move is kept if the objective stays within ``_NEGLIGIBLE_LOSS`` of its value at ``point``. The
    ends of the parameters' ranges lie at infinity in these coordinates, so a search only approaches
    them.
    """
    highest = objective(point) + _NEGLIGIBLE_LOSS
    for place in range(point.size):
        trial = point.copy()
        is_in_upper_half = 2 * point[place] > lower[place] + upper[place]
        trial[place] = upper[place] if is_in_upper_half else lower[place]
        if objective(trial) < highest:
            point = trial
    return point
