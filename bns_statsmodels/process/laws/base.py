"""What a stationary law of volume must declare, and what follows from it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import integrate

from ..._checks import check_choice
from ..._typing import Array, Numeric

# Every subclass of Law, by the name that users pass as ``distribution``.
LAWS: dict[str, type[Law]] = {}

# The grid of ``Law.smooth_rule``, which leaves out only a negligible mass. Upwards it reaches past
# both a normal and an exponential tail. A *spread* is roughly the sd of log volume.
_SDS_ABOVE_MEAN = 12
_TAIL_LENGTHS_ABOVE_MEAN = 50
_SPREADS_BELOW_MEAN = 45
_NODES_PER_SPREAD = 5


def get_law(name: str) -> type[Law]:
    """Return the law registered under ``name``, or raise a ValueError that lists the choices."""
    return LAWS[check_choice("distribution", name, LAWS)]


class QuadratureRule(NamedTuple):
    """Volumes and probabilities such that E f(τ) is the sum of ``weights * f(nodes)``."""

    nodes: Array
    weights: Array


@dataclass(frozen=True)
class Law(ABC):
    """A self-decomposable law of volume with two positive parameters, and its driver Z.

    Defining a subclass registers it under ``name``. ``cumulant`` and ``from_moments`` must
    accept arrays and complex numbers, since derivatives are taken by complex step.

    A *span* is a length of time multiplied by the rate λ, and ages are in the same unit. A jump of
    age ``s`` has *lost* the share ``1 - exp(-s)`` of its size to decay.

    Attributes
    ----------
    first, second : float or ndarray
        The values of the two parameters, in the order of ``param_names``.
    name : str
        What users pass as ``distribution``.
    label : str
        The law's name in summaries and plots.
    param_names : tuple of two str
        The names of the two parameters.
    """

    first: Numeric
    second: Numeric

    name: ClassVar[str]
    label: ClassVar[str]
    param_names: ClassVar[tuple[str, str]]

    def __init_subclass__(cls) -> None:
        """Register a subclass in ``LAWS``, unless it only inherits its name."""
        if "name" in vars(cls):
            LAWS[cls.name] = cls

    @classmethod
    @abstractmethod
    def from_moments(cls, mean: Numeric, variance: Numeric) -> Law:
        """Return the law under which volume has this mean ζ and this variance η."""

    @abstractmethod
    def cumulant(self, order: int) -> Numeric:
        """Return the cumulant κₙ of volume: its mean for ``order`` 1, its variance for 2."""

    @abstractmethod
    def logpdf(self, volume: Array) -> Array:
        """Return the log of the stationary density at each positive volume."""

    @property
    @abstractmethod
    def bound(self) -> float:
        """The real argument below which ``cgf`` and ``driver_cgf`` are finite."""

    @abstractmethod
    def cgf(self, z: Array) -> Array:
        """Return volume's cumulant function log E exp(zτ), for complex z off [bound, inf)."""

    @abstractmethod
    def driver_cgf(self, z: Array) -> Array:
        """Return the cumulant function k(z) of Z(1), which is z times the derivative of ``cgf``."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Return ``size`` independent draws of volume from the stationary law."""

    @abstractmethod
    def draw_driver(self, rng: np.random.Generator, span: float, size: int) -> tuple[Array, Array]:
        """Return ``size`` independent increments of Z over a span, and the decayed part of each.

        Returns
        -------
        total : ndarray
            The sum of the jumps within the span: the paper's Z.
        lost : ndarray
            How much of that sum has decayed by the end of the span: the paper's Z - U.
        """

    def integrated_driver_cgf(self, start: Array, rise: Array, span: float) -> Array:
        """Return the integral of ``k(start + rise * (1 - exp(-s)))`` over s from 0 to ``span``.

        This is the jumps' term in the joint cumulant function of a return and a volume. It is found
        by quadrature; a law with a closed form overrides this method for speed.
        """

        def integrand(age: float) -> Array:
            """Return k at the argument that applies to jumps of this age."""
            return self.driver_cgf(start - rise * np.expm1(-age))

        integral, _ = integrate.quad_vec(integrand, 0, span, norm="max", limit=100)
        return integral

    def describe_jumps(self, span: float) -> dict[str, float]:
        """Return named figures on the jumps in a step of this span, for ``implied()`` to report."""
        return {}

    def cumulants(self, order: int) -> Array:
        """Return the cumulants of volume from the first to ``order``, along a new last axis."""
        return np.stack([self.cumulant(n) for n in range(1, order + 1)], axis=-1)

    def part(self, of_mean: float, of_variance: float) -> Law:
        """Return the law of a factor that carries these shares of the mean and of the variance."""
        return self.from_moments(of_mean * self.cumulant(1), of_variance * self.cumulant(2))

    def cubic_rule(self) -> QuadratureRule:
        """Return the two-point Gaussian rule, which averages any cubic in volume exactly.

        The two nodes, and their weights, lie along a new last axis.
        """
        mean, variance, third = (np.asarray(self.cumulant(n))[..., None] for n in (1, 2, 3))
        # In standard units the nodes are the roots of x² - skewness x - 1.
        half_skew = third / variance**1.5 / 2
        upper_root = half_skew + np.sqrt(1 + half_skew**2)
        roots = np.concatenate([-1 / upper_root, upper_root], axis=-1)
        return QuadratureRule(nodes=mean + np.sqrt(variance) * roots, weights=1 / (1 + roots**2))

    def smooth_rule(self) -> QuadratureRule:
        """Return a quadrature rule that averages any function of volume smooth on [0, inf).

        It is the trapezoid rule in log volume, which converges geometrically. A last node at zero
        takes the mass below the grid, which is large when the density has a pole there.
        """
        mean = self.cumulant(1)
        sd = np.sqrt(self.cumulant(2))
        spread = min(sd / mean, 1.0)
        log_lowest = -_SPREADS_BELOW_MEAN * spread
        log_highest = np.log1p(
            (_SDS_ABOVE_MEAN * sd + _TAIL_LENGTHS_ABOVE_MEAN / self.bound) / mean
        )
        log_step = spread / _NODES_PER_SPREAD
        nodes = mean * np.exp(np.arange(log_lowest, log_highest, log_step))
        weights = log_step * nodes * np.exp(self.logpdf(nodes))
        mass_below_grid = max(1 - weights.sum(), 0.0)
        return QuadratureRule(np.append(nodes, 0.0), np.append(weights, mass_below_grid))
