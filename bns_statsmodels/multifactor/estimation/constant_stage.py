"""The return stage of the multi-factor model with a constant σ."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...exceptions import EstimationError
from ...paper import explicit
from ...process.cumulants import INTERCEPT, SLOPE, step_cumulants
from ...process.dynamics import Dynamics
from ...process.laws import Law
from ...sample.sample import Sample
from ..constant_scale import ConstantScaleForecaster
from .covariance import Equation, instrumented
from .differences import Coordinates, derivative
from .factor_likelihood import Search
from .search import exact_least_squares
from .two_stage import TwoStageEstimator
from .volume_stage import VolumeStage


class _Regression(NamedTuple):
    """The return's conditional moments, which are linear in (μ, β, ρ), and their instruments."""

    dynamics: Dynamics
    mean: Array  # (n, 3): what multiplies the three in E X
    leverage: Array  # (3,): likewise in Cov(X, τ₁)
    predicted: Array  # the predicted volume less its mean
    surprise: Array  # the volume less its prediction

    @property
    def integrated_volume(self) -> Array:
        """The conditional mean of each step's integrated volume Y, which is what β multiplies."""
        return self.mean[:, explicit.FIXABLE.index("beta")]

    def jump_variance(self, beta: float, rho: float) -> float:
        """Return the variance of a return that comes from the step's jumps, through β and ρ."""
        table = replace(self.dynamics, beta=beta, sigma=0.0, rho=rho).cumulants()
        return table[:, 2, 0, INTERCEPT].sum()  # of order two in X and zero in τ₁, over the factors


class ConstantScaleEstimator(TwoStageEstimator):
    """The paper's four equations for the returns, with filtered factors for the volume.

    Its coordinates are μ, β and ρ in units of their natural sizes, and log σ.
    """

    _reversions_per_df = 14

    def __init__(
        self, names: list[str], data: Sample, law: type[Law], count: int, dt: float
    ) -> None:
        data = data.trimmed()
        self._volume = data.volume
        self._used = ~np.isnan(data.returns)
        self._returns = data.returns[self._used]
        self._sd = self._returns.std()
        volume_stage = VolumeStage(self._volume, self._used, law, count, dt, exact_least_squares)
        self._volume_unit = volume_stage.likelihood.unit
        super().__init__(names, volume_stage)

    @property
    def _units(self) -> dict[str, float]:
        """The values of μ, β and ρ that each move a typical return by a standard deviation."""
        return {
            "mu": self._sd / self.dt,
            "beta": self._sd / (self._volume_unit * self.dt),
            "rho": self._sd / self._volume_unit,
        }

    def _return_params(self, at: Coordinates) -> dict[str, float]:
        """Return μ, β, ρ and σ, by name."""
        linear = {name: at[name] * unit for name, unit in self._units.items()}
        return {**linear, "sigma": np.exp(at["sigma"])}

    def _regression(self, at: Coordinates) -> _Regression:
        """Return the regressors and instruments of the linear equations for μ, β and ρ.

        They come from volume's factors, filtered at the transformed parameters ``at``.
        """
        dynamics = self.volume_stage.dynamics(at)
        states = ConstantScaleForecaster(dynamics).states(self._returns, self._volume)
        factors = states.factors[:-1][self._used]
        # Setting each of the three to one in turn gives what it multiplies.
        mu, beta, rho = np.eye(3)[..., None]
        cumulants = np.stack([law.cumulants(2) for law in dynamics.factor_laws])
        table = step_cumulants(
            cumulants, dynamics.rates, mu * dynamics.weights, beta, 0.0, rho, self.dt
        )
        predicted = dynamics.expected_state(factors, 1).sum(axis=-1)
        return _Regression(
            dynamics,
            mean=table[..., 1, 0, INTERCEPT].sum(axis=-1) + factors @ table[..., 1, 0, SLOPE].T,
            leverage=table[..., 1, 1, INTERCEPT].sum(axis=-1) / self._volume_unit,
            predicted=(predicted - self.volume_stage.mean(at)) / self._volume_unit,
            surprise=(self._volume[1:][self._used] - predicted) / self._volume_unit,
        )

    def _solve(
        self,
        of_volume: Coordinates,
        fixed: Mapping[str, float],
        maxiter: int,
        start_params: Mapping[str, float] | None,
    ) -> Search:
        """Return the root in closed form: μ, β and ρ from three linear equations, and then σ."""
        regression = self._regression(of_volume)
        instruments = [
            np.ones_like(regression.predicted),
            regression.predicted,
            regression.surprise,
        ]
        averages = np.array(instruments) / self._returns.size
        matrix = averages @ regression.mean + np.outer([0, 0, 1], regression.leverage)
        values = explicit.solve_mean_equations(matrix, averages @ self._returns, fixed)
        linear = dict(zip(explicit.FIXABLE, values, strict=True))
        residual = np.mean((self._returns - regression.mean @ values) ** 2)
        diffusive = residual - regression.jump_variance(linear["beta"], linear["rho"])
        sigma2 = diffusive / regression.integrated_volume.mean()
        if not sigma2 > 0:
            raise EstimationError(explicit.NO_VARIANCE.format(sigma2))
        at = {name: linear[name] / unit for name, unit in self._units.items()}
        return Search({**at, "sigma": np.log(sigma2) / 2}, converged=True, iterations=0)

    def _residuals(self, at: Coordinates) -> Array:
        """Return the rows d, ed and d², each less its conditional mean.

        d is the error in forecasting the return, and e that in forecasting the volume.
        """
        regression = self._regression(at)
        params = self._return_params(at)
        linear = [params[name] for name in explicit.FIXABLE]
        errors = self._returns - regression.mean @ linear
        variance = params["sigma"] ** 2 * regression.integrated_volume
        variance += regression.jump_variance(params["beta"], params["rho"])
        products = regression.surprise * errors - regression.leverage @ linear
        return np.stack([errors, products, errors**2 - variance])

    def _equations(self, at: Coordinates, free: list[str]) -> list[Equation]:
        """Return the estimating equations of μ, β, ρ and σ at the transformed parameters ``at``.

        They set to zero the sums of the return's forecast error, its products with the predicted
        volume and with volume's forecast error, and its square, each less its conditional mean.
        Each of μ, β and ρ that is not in ``free`` drops one of the first three.
        """
        slopes = derivative(self._residuals, at)
        errors, products, squares = (
            (residual, {name: slope[k] for name, slope in slopes.items()})
            for k, residual in enumerate(self._residuals(at))
        )
        one = np.ones(self._returns.size)
        predicted = self._regression(at).predicted
        of_mean = [(one, errors), (predicted, errors), (one, products)]
        fixed = [name for name in explicit.FIXABLE if name not in free]
        kept = [*compress(of_mean, explicit.mean_equations(fixed)), (one, squares)]
        return [
            instrumented(instrument, *residual).among(self._used) for instrument, residual in kept
        ]
