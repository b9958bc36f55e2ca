"""The return stage of the multi-factor model with an adaptive scale."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._typing import Array
from ...base.fit import Fit
from ...process.dynamics import Dynamics
from ...process.laws import Law
from ...sample.sample import Sample
from ...stats.long_run import FEWEST_COSINES
from ..adaptive.constants import Calibration
from ..adaptive.inputs import prepare
from ..adaptive.news import NewsReader
from ..adaptive.shock import Tails
from ..adaptive.volume import VolumeRecursion
from ..parameters import PRIORS, SCALE_PARAM_NAMES, WITHOUT_VOLUME
from .calibration import own_volume_share, winsorized
from .covariance import Equation, instrumented
from .differences import Coordinates, Slopes, derivative
from .factor_likelihood import Search
from .scale_likelihood import ScaleLikelihood, SearchKind
from .search import quick_least_squares
from .two_stage import TwoStageEstimator
from .volume_stage import NoVolumeStage, VolumeStage

_LARGEST_OWN_SHARE = 0.97  # a day with next to no volume still has some variance


class AdaptiveScaleEstimator(TwoStageEstimator):
    """The estimator with the adaptive scale: the mean return, then the factors, then the scale.

    The mean comes first because the screening needs it. Besides those of ``ScaleLikelihood``, the
    coordinates are ``"mu"``, in standard deviations a step, and ``"sigma"``, the log of σ²ζΔ over
    the mean of the news, which is zero at the estimate.

    Parameters
    ----------
    names : list of str
        The names of the model's parameters, in order.
    data : Sample
        The sample to fit.
    law, count, dt
        The stationary law of volume, the number of factors, and the step in years.
    calibration : Calibration
        The constants and the facts about the sample. The fit adds θ and the tails to a copy.
    fixed : mapping
        The values of any parameters that are held.
    search : str
        The kind of search, which says whether the scale's six parameters are shrunk.
    """

    _reversions_per_df = 36  # shocks in proportion to the level make large moves rarer and larger

    def __init__(
        self,
        names: list[str],
        data: Sample,
        law: type[Law],
        count: int,
        dt: float,
        calibration: Calibration,
        fixed: Mapping[str, float],
        search: SearchKind,
    ) -> None:
        self._fixed = dict(fixed) if data.has_volume else {**fixed, **WITHOUT_VOLUME}
        self._search = search
        self._prior = search == "with prior"
        data = data.trimmed()
        # What an earlier fit learnt is learnt again.
        self.calibration = replace(calibration, volume_link=float(data.has_volume), tails=())
        self._return_rows = ~np.isnan(data.returns)
        self._returns = winsorized(data.returns[self._return_rows])
        self._drift = fixed["mu"] * dt if "mu" in fixed else self._returns.mean()
        self._sd = self._returns.std()
        self._inputs = prepare(data, self._drift, self.calibration)
        self._squares = self._inputs.squares[self._inputs.counted]
        self._likelihoods: dict[tuple[float, ...], ScaleLikelihood] = {}
        volume_stage = NoVolumeStage(law, dt)
        if data.has_volume:
            # The filter's start lingers, so it is a typical volume and not the first.
            volume = np.append(calibration.first_volume, self._inputs.bounded_volume[1:])
            used = ~np.isnan(volume[1:])
            volume_stage = VolumeStage(volume, used, law, count, dt, quick_least_squares)
        super().__init__(names, volume_stage)

    def fit(self, options: dict[str, Any], lags: int | None, nobs: int) -> Fit:
        """Return the estimates, with their calibration and the names of those that were shrunk."""
        found = super().fit(options, lags, nobs)
        shrunk = [name for name in SCALE_PARAM_NAMES if self._prior and name not in self._fixed]
        return replace(found, calibration=self.calibration.as_dict(), shrunk=shrunk)

    def _recursion(self, at: Coordinates) -> VolumeRecursion:
        """Return the filter of volume's factors, at the transformed parameters ``at``."""
        return VolumeRecursion(self.volume_stage.dynamics(at), self.calibration.design)

    def _likelihood(self, at: Coordinates) -> ScaleLikelihood:
        """Return the returns' quasi-likelihood, with volume filtered at the parameters ``at``.

        ``at`` holds transformed parameters, of which only the factors' speeds and weights matter.
        Results are cached. ``_solve`` stores the one at the estimate, and the others serve
        numerical derivatives.
        """
        key = tuple(at[name] for name in self.volume_stage.shape_names)
        if key not in self._likelihoods:
            recursion = self._recursion(at)
            factors = recursion.filtered(*self._relative_volume)
            news = self._reader.news(recursion.predicted(factors), recursion.expected(factors))
            self._likelihoods[key] = ScaleLikelihood(
                self._squares, news, self.calibration, self._fixed
            )
        return self._likelihoods[key]

    def _estimate_volume_link(self, predicted: Array) -> None:
        """Estimate θ, the share of variance tied to a step's own volume, into ``self.calibration``.

        ``predicted`` has each step's forecast of volume. With the prior, θ keeps the value common
        to all assets unless the sample's is over two standard errors lower. It is stored as
        ``volume_link``, its ratio to that common value.
        """
        share, std_error = own_volume_share(self._inputs, predicted)
        common = self.calibration.own_share
        share = (
            min(share + 2 * std_error, common) if self._prior else min(share, _LARGEST_OWN_SHARE)
        )
        self.calibration = replace(self.calibration, volume_link=float(max(share, 0) / common))

    def _solve(
        self,
        of_volume: Coordinates,
        fixed: Mapping[str, float],
        maxiter: int,
        start_params: Mapping[str, float] | None,
    ) -> Search:
        """Return the estimate of the returns' parameters, given those of volume in ``of_volume``.

        Both are in transformed coordinates. It also completes ``self.calibration`` with the share
        of variance tied to a step's own volume, and the tails of the standardized returns.
        """
        likelihood = self._read_news(self.volume_stage.mean(of_volume), self._recursion(of_volume))
        key = tuple(of_volume[name] for name in self.volume_stage.shape_names)
        self._likelihoods[key] = likelihood
        search, self._dispersion = likelihood.solve(self._search, maxiter, start_params)
        at = {"mu": self._drift / self._sd, **search.coordinates, "sigma": 0.0}
        self.calibration = replace(self.calibration, tails=self._tails(likelihood, at))
        return search._replace(coordinates=at)

    def calibration_without_search(self, dynamics: Dynamics) -> Calibration:
        """Return the complete calibration for a model whose parameters are all held fixed.

        Only the share of variance tied to a step's own volume, and the tails of the standardized
        returns, are estimated. ``dynamics`` is the process of volume at the fixed parameters.
        """
        recursion = VolumeRecursion(dynamics, self.calibration.design)
        likelihood = self._read_news(dynamics.law.cumulant(1), recursion)
        return replace(self.calibration, tails=self._tails(likelihood, {}))

    def _read_news(self, mean: float, recursion: VolumeRecursion) -> ScaleLikelihood:
        """Filter the sample's volume, and return the quasi-likelihood of the returns given it.

        ``mean`` is the stationary mean of volume, and ``recursion`` its filter. On the way it
        estimates the share of variance tied to a step's own volume, and keeps the filtered path for
        ``_likelihood``.
        """
        self._mean = mean
        self._relative_volume = self._inputs.volume / mean, self.calibration.first_volume / mean
        path = recursion.run(*self._relative_volume)
        if self.calibration.volume_link:
            self._estimate_volume_link(mean * path.predicted[:-1])
        self._reader = NewsReader(self._inputs, path, mean, self.calibration)
        news = self._reader.news(path.predicted, path.expected)
        return ScaleLikelihood(self._squares, news, self.calibration, self._fixed)

    def _tails(self, likelihood: ScaleLikelihood, at: Coordinates) -> Tails:
        """Return the lower and upper partial moments of the standardized returns, as ``Tails``.

        The returns are standardized by ``likelihood``'s variances at the transformed parameters
        ``at``.
        """
        sizes = np.sqrt(self._squares * np.exp(-likelihood.log_variance(at)))
        errors = np.sign(self._inputs.signed[self._inputs.counted]) * sizes
        # The days that do not move the scale are calm, and so count as zeros.
        errors = np.pad(errors, (0, self._returns.size - errors.size))
        return Tails.of(errors, self.calibration.design)

    def _return_params(self, at: Coordinates) -> dict[str, float]:
        """Return μ, σ, the scale's six parameters and the regressors' coefficients, by name."""
        likelihood = self._likelihood(at)
        mean = self.volume_stage.mean(at)
        params = likelihood.params(at)
        # Another mean volume leaves H all but unchanged: the level makes up for (ℓ/ζ)^k.
        level = likelihood.level(params) * (mean / self._mean) ** params["level_elasticity"]
        sigma = np.sqrt(level * np.exp(at["sigma"]) / (mean * self.dt))
        return {"mu": at["mu"] * self._sd / self.dt, "sigma": sigma, **params}

    def _log_variance(self, at: Coordinates) -> Array:
        """Return the log conditional variance, net of the calendar, at each step in the likelihood.

        ``at`` holds the transformed parameters of both volume and returns.
        """
        return self._likelihood(at).log_variance(at)

    def _excess(self, at: Coordinates) -> Array:
        """Return each squared error over its conditional variance, less one.

        ``at`` holds the transformed parameters at which the variances are computed.
        """
        return self._squares * np.exp(-self._log_variance(at)) - 1

    def _least_variances(self, at: Coordinates, gradient: Slopes) -> Array:
        """Return a floor for each parameter's variance: its value if the shocks were independent.

        With heavy tails the sandwich often falls below that. The floor is zero for μ and σ, and for
        every parameter in a fit with the prior.
        """
        likelihood = self._likelihood(at)
        free = [name for name in likelihood.free if name in gradient]
        if self._prior or not free:
            return super()._least_variances(at, gradient)
        slopes = np.array([likelihood.slopes[name] for name in free])
        jacobian = np.array([gradient[name] for name in free])
        cov = self._excess(at).var() * np.linalg.pinv(slopes @ slopes.T, hermitian=True)
        variances = np.einsum("ip,ij,jp->p", jacobian, cov, jacobian)
        return variances * ~np.isin(self._names, ["mu", "sigma"])

    def _reduced_df(self, at: Coordinates) -> dict[str, float]:
        """Return, by name, the degrees of freedom of the parameters that slow swings determine.

        They are those that depend on volume's slowest factor and, without the prior,
        ``level_elasticity``: the effect of volume's slow average, which swings only a few times in
        a sample. ``at`` holds the transformed estimates.
        """
        swings = self._squares.size * (1 - self.calibration.design.level_decay) / 2
        own = {} if self._prior else {"level_elasticity": max(swings, FEWEST_COSINES)}
        return super()._reduced_df(at) | own

    def _equations(self, at: Coordinates, free: list[str]) -> list[Equation]:
        """Return the estimating equations of the returns' parameters, for the sandwich covariance.

        The first, for σ, says that the normalized variance proxies have a mean of one. Then come
        the quasi-likelihood score of each variance parameter in ``free``, and the equation of the
        mean return if "mu" is free. ``at`` holds the transformed estimates.
        """
        likelihood = self._likelihood(at)
        scale, path = likelihood.run(at)
        level = Equation(
            scale.martingale_differences(path.averages, path.news, path.signed),
            {"sigma": path.news.size},
        )

        excess = self._excess(at)
        slopes = likelihood.slopes | derivative(
            self._log_variance, at, ["sigma", *self.volume_stage.shape_names]
        )
        # The expected derivatives of the excess, as its ratio has a mean of one.
        excess_slopes = {name: -slope for name, slope in slopes.items()}
        scores = []
        for name in filter(free.__contains__, likelihood.free):
            score = instrumented(slopes[name], excess, excess_slopes)
            if self._prior and name in PRIORS:  # which counts as one more observation of each
                score = score.with_prior(name, self._dispersion, self._dispersion**2)
            else:  # the few days that matter most may be calm by chance, and understate their noise
                lacking = excess.var() * (slopes[name] @ slopes[name]) - score.terms @ score.terms
                score = score._replace(added_variance=max(lacking, 0.0))
            scores.append(score)
        equations = [equation.among(self._inputs.counted) for equation in (level, *scores)]
        if "mu" in free:
            mean = Equation((self._returns - self._drift) / self._sd, {"mu": self._returns.size})
            equations.append(mean.among(self._return_rows))
        return equations
