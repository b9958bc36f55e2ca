"""Estimation of the multi-factor model: first the factors of volume, then the returns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..._typing import Array
from ...base.fit import Fit, LazyUncertainty, Uncertainty
from .covariance import Equation, stacked_covariance
from .differences import Coordinates, Slopes, derivative
from .factor_likelihood import Search
from .volume_stage import NoVolumeStage

_FEWEST_DF = 1.5


class TwoStageEstimator(ABC):
    """The volume stage, followed by a stage for the returns that a subclass defines.

    Its methods take ``at``, the coordinates of both stages. The coordinate of a parameter that can
    be held fixed has that parameter's name.

    Parameters
    ----------
    names : list of str
        The names of the model's parameters, in order.
    volume_stage : NoVolumeStage
        The first stage, which for a sample with volume is a ``VolumeStage``.
    """

    _reversions_per_df: float  # see ``VolumeStage.reduced_df``

    def __init__(self, names: list[str], volume_stage: NoVolumeStage) -> None:
        self._names = names
        self.volume_stage = volume_stage
        self.dt = volume_stage.dt

    @abstractmethod
    def _solve(
        self,
        of_volume: Coordinates,
        fixed: Mapping[str, float],
        maxiter: int,
        start_params: Mapping[str, float] | None,
    ) -> Search:
        """Return the estimate of the returns' parameters, given those of volume in ``of_volume``.

        Both are in the transformed coordinates of the search.
        """

    @abstractmethod
    def _return_params(self, at: Coordinates) -> dict[str, float]:
        """Return the parameters of the return's equation, given the coordinates of both stages."""

    @abstractmethod
    def _equations(self, at: Coordinates, free: list[str]) -> list[Equation]:
        """Return an estimating equation for each coordinate of the second stage among ``free``."""

    def _least_variances(self, at: Coordinates, gradient: Slopes) -> Array:
        """Return a lower bound on the sampling variance of each estimate: by default, zeros.

        ``at`` holds the transformed estimates, and ``gradient`` the derivatives of the model's
        parameters in each of those that is free.
        """
        return np.zeros(len(self._names))

    def _reduced_df(self, at: Coordinates) -> dict[str, float]:
        """Return, by name, the degrees of freedom of t tests that need fewer than the default.

        The default is the number of terms in the cosine HAC covariance. Parameters that depend on
        volume's slowest factor get fewer. ``at`` holds the transformed estimates.
        """
        return self.volume_stage.reduced_df(at, self._reversions_per_df)

    def _params(self, at: Coordinates) -> Array:
        """Return the model's parameters as an array, in order."""
        params = self.volume_stage.params(at) | self._return_params(at)
        return np.array([params[name] for name in self._names])

    def fit(self, options: dict[str, Any], lags: int | None, nobs: int) -> Fit:
        """Return the estimates, whose covariance is worked out when it is first needed.

        ``options`` are the checked arguments of the model's ``fit``, and ``lags`` is as in ``Fit``.
        """
        fixed = options["fixed"]
        maxiter = options["maxiter"]
        start = options.get("start_params")
        start_params = None if start is None else dict(zip(self._names, start, strict=True))
        first = self.volume_stage.solve(maxiter, start_params)
        of_volume = first.coordinates
        second = self._solve(of_volume, fixed, maxiter, start_params)
        boundary = [*first.boundary, *second.boundary]
        at = of_volume | second.coordinates

        params = self._params(at)
        for name, value in fixed.items():
            params[self._names.index(name)] = value
        return Fit(
            params,
            LazyUncertainty.from_estimator(
                partial(self._uncertainty, of_volume, at, fixed, boundary, lags)
            ),
            nobs,
            "quasi-likelihood",
            options,
            lags,
            first.converged and second.converged,
            first.iterations + second.iterations,
            boundary,
        )

    def _uncertainty(
        self,
        of_volume: Coordinates,
        at: Coordinates,
        fixed: Mapping[str, float],
        boundary: list[str],
        lags: int | None,
    ) -> Uncertainty:
        """Return the sandwich covariance of both stages' estimates, with its degrees of freedom.

        ``at`` has all the transformed estimates, and ``of_volume`` those of the first stage.
        ``lags`` is Newey and West's, or None for the cosine estimator. Parameters in ``fixed``, and
        first-stage ones named in ``boundary``, are treated as known. Second-stage ones on the
        boundary get no standard error, but still add to the others' errors: on real returns, to
        treat them as known makes the tests of the elasticities reject too often.
        """
        given = {*fixed, *(name for name in boundary if name in of_volume)}
        free = [name for name in at if name not in given]
        equations = [*self.volume_stage.equations(of_volume, free), *self._equations(at, free)]
        gradient = derivative(self._params, at, free)
        cov, cosines, *_ = stacked_covariance(equations, free, lags, gradient)
        np.fill_diagonal(cov, np.maximum(np.diag(cov), self._least_variances(at, gradient)))
        held = [self._names.index(name) for name in (*fixed, *boundary) if name not in of_volume]
        cov[held] = 0.0
        cov[:, held] = 0.0
        reduced = self._reduced_df(at) if cosines else {}
        if not reduced:
            return Uncertainty(cov, cosines)
        df = np.clip([reduced.get(name, cosines) for name in self._names], _FEWEST_DF, cosines)
        return Uncertainty(cov, cosines, df)
