"""The first stage of the multi-factor model: the factors of volume, or none."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..._typing import Array
from ...process.dynamics import Dynamics, numbered, volume_param_names
from ...process.laws import Law
from ..adaptive.returns_only import idle_volume
from ..parameters import MEAN_VOLUME, VARIANCE_OF_VOLUME
from .covariance import Equation, instrumented
from .differences import Coordinates, derivative
from .factor_likelihood import FactorLikelihood, FactorParams, Search
from .search import Minimum

_UNIFORM_PRECISION = 12  # one over the variance of a uniform variable between 0 and 1
_REVERSIONS_PER_DF_OF_RATE = 6  # see ``VolumeStage.reduced_df``


class NoVolumeStage:
    """The first stage of a sample without volume, which has nothing to estimate.

    It also defines what the second stage may ask of the first. ``shape_names`` are the coordinates
    on which the Kalman filter depends.
    """

    count = 1
    shape_names: Sequence[str] = ()

    def __init__(self, law: type[Law], dt: float) -> None:
        self.law = law
        self.dt = dt

    def solve(self, maxiter: int, start_params: Mapping[str, float] | None) -> Search:
        """Return the estimate, searching from the user's ``start_params`` if there are any."""
        return Search({}, True, 0)

    def mean(self, at: Coordinates) -> float:
        """Return the stationary mean of volume, ζ."""
        return 1.0

    def params(self, at: Coordinates) -> dict[str, float]:
        """Return the parameters of volume, by name."""
        return idle_volume(self.law)

    def dynamics(self, at: Coordinates) -> Dynamics:
        """Return the process of volume, with placeholders for the parameters of the return."""
        return Dynamics.from_params(self.law, self.count, self.dt, self.params(at))

    def equations(self, at: Coordinates, free: list[str]) -> list[Equation]:
        """Return an estimating equation for each of this stage's coordinates among ``free``."""
        return []

    def reduced_df(self, at: Coordinates, reversions_per_df: float) -> dict[str, float]:
        """Return an empty dict, as no parameter of volume needs fewer degrees of freedom.

        See ``VolumeStage.reduced_df`` for a sample with volume.
        """
        return {}


class VolumeStage(NoVolumeStage):
    """The first stage of a sample with volume, which fits the factors.

    Its coordinates are those of ``FactorLikelihood``, whose arguments it takes too, and the log of
    the variance of volume over the square of the sample's mean.
    """

    def __init__(
        self,
        volume: Array,
        used: Array,
        law: type[Law],
        count: int,
        dt: float,
        least_squares: Callable[..., Minimum],
    ) -> None:
        super().__init__(law, dt)
        self.likelihood = FactorLikelihood(volume, used, count)
        self.count = count
        self.shape_names = self.likelihood.shape_names
        self._used = used
        self._least_squares = least_squares

    def solve(self, maxiter: int, start_params: Mapping[str, float] | None) -> Search:
        """Return the estimate, searching from the user's ``start_params`` if there are any."""
        start = None
        if start_params is not None:
            dynamics = Dynamics.from_params(self.law, self.count, self.dt, start_params)
            start = FactorParams(1.0, dynamics.rates * self.dt, dynamics.weights)
        search = self.likelihood.solve(self._least_squares, maxiter, start)
        errors, kalman = self.likelihood.run(search.coordinates)
        variance = np.mean(errors**2) / kalman.unexplained
        at = {**search.coordinates, VARIANCE_OF_VOLUME: np.log(variance)}
        return search._replace(coordinates=at)

    def mean(self, at: Coordinates) -> float:
        """Return the stationary mean of volume, ζ."""
        return np.exp(at[MEAN_VOLUME]) * self.likelihood.unit

    def params(self, at: Coordinates) -> dict[str, float]:
        """Return the parameters of volume, by name."""
        _, spans, weights = self.likelihood.params(at)
        variance = np.exp(at[VARIANCE_OF_VOLUME]) * self.likelihood.unit**2
        law = self.law.from_moments(self.mean(at), variance)
        values = [law.first, law.second, *(spans / self.dt).tolist(), *weights[:-1].tolist()]
        return dict(zip(volume_param_names(self.law, self.count), values, strict=True))

    def _residuals(self, at: Coordinates) -> Array:
        """Return two rows: the forecast errors of volume, and their squares less their variance.

        The errors are those of the Kalman filter, and the variance that of the model, at the
        transformed parameters ``at``.
        """
        errors, kalman = self.likelihood.run(at)
        return np.array([errors, errors**2 - kalman.unexplained * np.exp(at[VARIANCE_OF_VOLUME])])

    def equations(self, at: Coordinates, free: list[str]) -> list[Equation]:
        """Return the estimating equations of volume's parameters, at the transformed values ``at``.

        There is a least-squares normal equation for the mean and for each speed and weight that is
        in ``free``. The last equation matches the variance of the forecast errors.
        """
        errors, excess = self._residuals(at)
        both = derivative(self._residuals, at)
        slopes = {name: of_errors for name, (of_errors, _) in both.items()}
        excess_slopes = {name: of_excess for name, (_, of_excess) in both.items()}
        error_variance = np.mean(errors**2)
        equations = []
        for name in (MEAN_VOLUME, *self.shape_names):
            if name not in free:
                continue
            equation = instrumented(-slopes[name], errors, slopes)
            if name != MEAN_VOLUME and self.count > 1:
                # A speed or share that the data say nothing about still lies in its unit range,
                # so its variance is at most 1/12. Otherwise its error would swamp the others.
                equation = equation.with_prior(
                    name,
                    _UNIFORM_PRECISION * error_variance,
                    _UNIFORM_PRECISION * error_variance**2,
                )
            equations.append(equation)
        equations.append(instrumented(np.ones_like(excess), excess, excess_slopes))
        return [equation.among(self._used) for equation in equations]

    def reduced_df(self, at: Coordinates, reversions_per_df: float) -> dict[str, float]:
        """Return the degrees of freedom of the parameters that depend on the slowest factor.

        That factor reverts to its mean only λT times in the sample, and it takes
        ``reversions_per_df`` of those to give the law and the weights one degree of freedom.
        A sample that misses its rare large moves understates both its variance and the error in
        that. The divisors were set by simulation, for 95% intervals to cover at least 90%.
        """
        if self.count == 1:
            return {}
        reversions = self.likelihood.params(at).spans[-1] * self._used.size
        of_variance = [*self.law.param_names, *numbered("weight", self.count)]
        df = dict.fromkeys(of_variance, reversions / reversions_per_df)
        return df | {f"lambda_{self.count}": reversions / _REVERSIONS_PER_DF_OF_RATE}
