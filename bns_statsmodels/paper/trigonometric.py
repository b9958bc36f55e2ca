"""The trigonometric estimator: sines and cosines of the data, with the weights Dᵀ V⁻¹.

A *wave* is exp(i(aX + bτ₁)) at a *frequency* (a, b). The martingale differences are the real and
the imaginary parts of a few waves, each minus its conditional mean. That mean comes from the joint
cumulant function at (ia, ib), and their covariance from the same function at the sums and
differences of the frequencies. Unlike polynomials, waves can see that volume never falls faster
than it decays.
"""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._typing import Array
from ..process.cumulants import carry
from ..process.dynamics import Dynamics, param_names
from ..sample.transitions import Transitions
from .covariance import sandwich
from .innovations import Innovations, free_mask
from .weighted import FrozenWeightEquations, optimal_weights

# The default pairs (a, b), in units of one over the scale of the return, and of volume's shock.
FREQUENCIES = ((0, 0.4), (0, 0.8), (0, 1.6), (0.4, 0), (0.4, 0.4), (0.4, -0.4))

# An outlier is above this multiple of this quantile.
_OUTLIER_MULTIPLE = 3.0
_OUTLIER_QUANTILE = 0.995

_LARGEST_ANGLE = 30.0  # radians; a wave that has turned further says nothing, and averages to zero
_N_NODES = 48  # opening volumes at which the weights are exact; they are interpolated between
_DIFFERENCE_STEP = 1e-5  # of a central difference, as a share of a parameter's natural size
_RIDGE = 1e-10  # keeps V invertible where two differences are all but the same


def steps_without_outliers(data: Transitions) -> Array:
    """Return a mask of the steps in which neither the return nor a volume is an outlier.

    A single outlier can ruin the explicit estimate, at which the weights are taken.
    """
    ordinary = np.ones(data.nobs, bool)
    for values in (abs(data.returns), data.opening, data.closing):
        ordinary &= values <= _outlier_threshold(values)
    return ordinary


def _outlier_threshold(values: Array) -> float:
    """Return the size above which a value is an outlier, or inf if nearly all values are zero."""
    threshold = _OUTLIER_MULTIPLE * np.quantile(values, _OUTLIER_QUANTILE, method="lower")
    return np.inf if threshold == 0 else threshold


@dataclass(frozen=True)
class Waves:
    """The waves of the trigonometric estimator, with their conditional means and covariance.

    Each wave is multiplied by exp(-ibγτ₀), with the anchor's decay γ. That changes no estimate, as
    τ₀ is known. But it leaves means and weights that vary slowly with τ₀.

    Attributes
    ----------
    anchor : Innovations
        The parameters that set the units of the frequencies, and at which D and V are taken.
    frequencies : ndarray of shape (waves, 2)
        The pairs (a, b), without units.
    """

    anchor: Innovations
    frequencies: Array

    @cached_property
    def _data_frequencies(self) -> Array:
        """The frequencies (a, b) of each wave exp(i(aX + bτ₁)), in the data's units: (2, waves).

        X is the return and τ₁ the closing volume. The unit-free ``frequencies`` are divided by the
        typical sizes of a return and of a shock to volume.
        """
        law = self.anchor.stationary_law
        at_mean_volume = self.anchor.conditional_moments(np.array([law.cumulant(1)]))
        (return_variance,) = at_mean_volume.return_variance
        (shock_variance,) = at_mean_volume.volume_variance
        # Where jumps are rare, their size is a better scale than the shock's standard deviation.
        jump_size = law.cumulant(2) / law.cumulant(1)
        scales = [np.sqrt(return_variance), max(np.sqrt(shock_variance), jump_size)]
        return (self.frequencies / scales).T

    @cached_property
    def _anchor_decay(self) -> float:
        """The share of volume that survives a step, exp(-λΔ), at the parameters of ``anchor``."""
        return np.exp(-self.anchor.theta.rate * self.anchor.dt)

    def observed(self, data: Transitions) -> Array:
        """Return each complex wave at each step, or zero where its angle is huge: (n, waves)."""
        a, b = self._data_frequencies
        shocks = data.closing - self._anchor_decay * data.opening
        angles = np.outer(data.returns, a) + np.outer(shocks, b)
        return np.where(abs(angles) < _LARGEST_ANGLE, np.exp(1j * angles), 0)

    def _log_mean_lines(self, params: Array, data_frequencies: Array) -> Array:
        """Return the intercept and slope, in opening volume, of each wave's log mean: (2, waves).

        A wave is a complex exponential of the return and the closing volume, at the two
        ``data_frequencies``. Its mean is conditional on the opening volume, under ``params``.
        """
        law = self.anchor.law
        dt = self.anchor.dt
        by_name = dict(zip(param_names(law), params, strict=True))
        dynamics = Dynamics.from_params(law, 1, dt, by_name)
        h, g = 1j * data_frequencies
        intercept = h * dynamics.mu * dt + dynamics.jump_cgf(h, g, dt)
        epsilon = carry(dynamics.rates, dt)
        slope = g * (dynamics.decay() - self._anchor_decay) + epsilon * dynamics.cgf_per_volume(h)
        return np.array([intercept, slope])

    def _means_at(self, data_frequencies: Array, params: Array, opening: Array) -> Array:
        """Return the conditional means of waves of any frequencies, in the data's units."""
        intercept, slope = self._log_mean_lines(params, data_frequencies)
        return np.exp(intercept + np.outer(opening, slope))

    def means(self, params: Array, opening: Array) -> Array:
        """Return each wave's complex mean under ``params``, at each opening volume: (n, waves)."""
        return self._means_at(self._data_frequencies, params, opening)

    def line_derivatives(self, params: Array) -> Array:
        """Return the derivatives in θ of the intercept and slope of each log mean: (2, waves, 7).

        They are central differences: the function is complex, so a complex step cannot serve.
        """
        steps = _DIFFERENCE_STEP * self.anchor.with_params(params).param_scales
        changes = [
            self._log_mean_lines(params + move, self._data_frequencies)
            - self._log_mean_lines(params - move, self._data_frequencies)
            for move in np.diag(steps)
        ]
        return np.stack(changes, axis=-1) / (2 * steps)

    @cached_property
    def _anchor_derivatives(self) -> Array:
        """The derivatives of the log means' intercepts and slopes, at the anchor."""
        return self.line_derivatives(self.anchor.params)

    def derivative(self, opening: Array) -> Array:
        """Return the derivatives of the conditional means of the waves: (n, 2 waves, 7).

        They are in the seven parameters, at the values in ``anchor``, for each of the n ``opening``
        volumes. The cosines come first, and then the sines.
        """
        intercept, slope = self._anchor_derivatives
        of_log_means = intercept + opening[:, None, None] * slope
        of_means = self.means(self.anchor.params, opening)[..., None] * of_log_means
        return np.concatenate([of_means.real, of_means.imag], axis=1)

    def covariance(self, opening: Array) -> Array:
        """Return the conditional covariance of the waves, by opening volume: (n, 2 waves, 2 waves).

        It is taken at the parameters of ``anchor``. The cosines come first, and then the sines.
        """
        frequencies = self._data_frequencies
        n_waves = len(self.frequencies)

        def mean_products(sign: int) -> Array:
            """Return E[u v] for each pair of waves u and v, or E[u conj(v)] if ``sign`` is -1."""
            combined = (frequencies[..., None] + sign * frequencies[:, None]).reshape(2, -1)
            means = self._means_at(combined, self.anchor.params, opening)
            return means.reshape(opening.size, n_waves, n_waves)

        mean = self.means(self.anchor.params, opening)
        plain = mean_products(1) - mean[..., None] * mean[:, None]
        conjugate = mean_products(-1) - mean[..., None] * mean[:, None].conj()
        twice_cov = np.block(
            [
                [(conjugate + plain).real, (plain - conjugate).imag],
                [(conjugate + plain).imag, (conjugate - plain).real],
            ]
        )
        return twice_cov / 2 + _RIDGE * np.eye(2 * n_waves)


def asymptotic_cov(
    innovations: Innovations, fixed: Mapping[str, float], frequencies: Array
) -> Array:
    """Return E[Dᵀ V⁻¹ D]⁻¹ under the stationary law, the covariance of √n times the estimate."""
    waves = Waves(innovations, frequencies)
    free = free_mask(innovations.law, fixed)
    nodes, probabilities = innovations.stationary_law.smooth_rule()
    derivative = waves.derivative(nodes)
    weights = optimal_weights(waves.covariance(nodes), derivative[..., free])
    information = np.tensordot(probabilities, weights @ derivative, axes=1)
    return sandwich(information, information[:, free], free)


class VolumeGrid(NamedTuple):
    """The opening volumes at which the weights are exact. It serves every anchor on a sample."""

    outlier_threshold: float  # a step that opens above this volume gets no weight
    square_roots: Array  # of the volumes; they are evenly spaced

    @classmethod
    def covering(cls, data: Transitions) -> VolumeGrid:
        """Return the grid that spans a sample's opening volumes, other than its outliers."""
        threshold = _outlier_threshold(data.opening)
        ordinary = data.opening[data.opening <= threshold]
        square_roots = np.linspace(np.sqrt(ordinary.min()), np.sqrt(ordinary.max()), _N_NODES)
        return cls(threshold, square_roots)

    def interpolate(self, table: Array, opening: Array) -> Array:
        """Return a matrix for each opening volume, from a table of one for each node.

        The interpolation is linear in the square root of volume. An outlier gets zeros.
        """
        position = np.interp(np.sqrt(opening), self.square_roots, np.arange(_N_NODES))
        below = np.minimum(position.astype(int), _N_NODES - 2)
        values = table[below] + (position - below)[:, None, None] * np.diff(table, axis=0)[below]
        values[opening > self.outlier_threshold] = 0
        return values


class _Chunk(NamedTuple):
    """The optimal weights, observed waves and opening volumes, for n consecutive steps."""

    weights: Array  # complex: (n, free parameters, waves)
    observed: Array  # the waves: (n, waves)
    opening: Array  # capped at the outlier threshold, so that the means cannot overflow


class TrigonometricEquations(FrozenWeightEquations):
    """The trigonometric equations on a sample, with their weights frozen at ``anchor``.

    A step that opens with an outlying volume gets no weight, since its wave is only noise.
    """

    anchor_step = 1e-4  # the weights hold finite differences already

    def __init__(
        self,
        anchor: Innovations,
        data: Transitions,
        free: Array,
        frequencies: Array,
        grid: VolumeGrid,
    ) -> None:
        """Tabulate the weights and the information at the nodes of the grid."""
        self.anchor = anchor
        self.data = data
        self.free = free
        self._waves = Waves(anchor, frequencies)
        self._grid = grid

        nodes = grid.square_roots**2
        derivative = self._waves.derivative(nodes)[..., free]
        weights = optimal_weights(self._waves.covariance(nodes), derivative)
        self._node_information = weights @ derivative
        # The real part of a complex weight times a wave weighs its cosine and its sine at once.
        cosine_weights, sine_weights = np.split(weights, 2, axis=2)
        self._node_weights = cosine_weights - 1j * sine_weights

        self._cached_params = np.full(free.size, np.nan)
        self._cached_means = np.empty(0)

    def take_rows(self, rows: slice) -> Self:
        """Return the equations with the same weights on some rows of the sample."""
        part = copy.copy(self)  # which shares the table of weights
        for name in ("_first_chunk", "_term_covariance"):
            vars(part).pop(name, None)
        vars(part).update(data=self.data.take(rows), _cached_params=np.full(self.free.size, np.nan))
        return part

    def _prepare(self, steps: Transitions) -> _Chunk:
        """Return the weights, the waves and the capped opening volumes of some steps."""
        return _Chunk(
            weights=self._grid.interpolate(self._node_weights, steps.opening),
            observed=self._waves.observed(steps),
            opening=np.minimum(steps.opening, self._grid.outlier_threshold),
        )

    @cached_property
    def _first_chunk(self) -> _Chunk:
        """The first chunk, which is kept because it is the whole of most samples."""
        return self._prepare(next(self.data.chunks()))

    def _chunks(self) -> Iterator[_Chunk]:
        """Yield the weights, the waves and the opening volumes, in consecutive chunks."""
        for number, steps in enumerate(self.data.chunks()):
            yield self._first_chunk if number == 0 else self._prepare(steps)

    def _means(self, params: Array, chunk: _Chunk) -> Array:
        """Return the waves' conditional means in a chunk.

        The latest means of the first chunk are kept, as a Newton step asks for them three times.
        """
        if chunk is not self._first_chunk:
            return self._waves.means(params, chunk.opening)
        if not np.array_equal(params, self._cached_params):
            self._cached_means = self._waves.means(params, chunk.opening)
            self._cached_params = params
        return self._cached_means

    def information(self) -> Array:
        """Return the sample mean of Dᵀ V⁻¹ D: the covariance of a term, if the anchor is true."""
        sums = [
            self._grid.interpolate(self._node_information, steps.opening).sum(axis=0)
            for steps in self.data.chunks()
        ]
        return np.sum(sums, axis=0) / self.data.nobs

    def terms(self, params: Array) -> Iterator[Array]:
        """Yield the weighted errors of the waves at ``params``, a row for each step, in chunks."""
        for chunk in self._chunks():
            errors = chunk.observed - self._means(params, chunk)
            yield np.einsum("nij,nj->ni", chunk.weights, errors).real

    def mean_term(self, params: Array) -> Array:
        """Return the sample mean of each equation's terms, which is zero at the root."""
        return np.sum([terms.sum(axis=0) for terms in self.terms(params)], axis=0) / self.data.nobs

    def jacobian(self, params: Array) -> Array:
        """Return minus the derivative of ``mean_term`` in all seven parameters."""
        # A mean is exp(intercept + slope τ₀), so its derivative has a part from each.
        of_intercept, of_slope = self._waves.line_derivatives(params)
        total = np.zeros(())
        for chunk in self._chunks():
            means = self._means(params, chunk)
            weighted_means = np.einsum("nij,nj->ij", chunk.weights, means)
            times_opening = np.einsum("nij,nj->ij", chunk.weights, means * chunk.opening[:, None])
            total = total + (weighted_means @ of_intercept).real + (times_opening @ of_slope).real
        return total / self.data.nobs
