"""The news that moves the scale: variance proxies, with the effect of volume divided out."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .averages import autoregression
from .constants import Calibration
from .inputs import Inputs
from .scale import own_volume_effect
from .terms import Drivers, Terms, log_terms
from .volume import VolumePath


class News(NamedTuple):
    """The variance proxies, signed errors and terms of log A, at each step that moves the scale.

    The proxies are not yet divided by σ²ζΔ · A, since that depends on the parameters.
    """

    proxies: Array  # over C r
    signed: Array  # the return's error, over √(C r)
    gain: Array  # the share of a proxy that the fast average takes in
    terms: Terms  # of log A

    def first(self, count: int) -> News:
        """Return the news of the first ``count`` steps."""
        terms = {name: values[:count] for name, values in self.terms.items()}
        return News(self.proxies[:count], self.signed[:count], self.gain[:count], terms)


class NewsReader:
    """Turns a sample's inputs into news, given the filter's ``path`` and the mean volume ζ."""

    def __init__(
        self, inputs: Inputs, path: VolumePath, mean_volume: float, calibration: Calibration
    ) -> None:
        rows = np.flatnonzero(inputs.counted)
        has_range = inputs.has_range[rows]
        self._rows = rows
        self._volume = inputs.own_volume[rows] / mean_volume
        self._shares = np.where(has_range, calibration.range_share, calibration.own_share)
        self._signed = inputs.signed[rows]
        self._gain = inputs.gain[rows]
        self._drivers = Drivers(path.expected[rows], path.level[rows], inputs.regressors[rows])
        self._regressors = calibration.regressors
        own_effect = own_volume_effect(self._volume, path.predicted[rows], self._shares)
        self._proxies = _unbiased_proxies(inputs, rows, has_range, own_effect, calibration)

    def news(self, predicted: Array, expected: Array) -> News:
        """Return the inputs of the variance recursion, with each step's own volume divided out.

        They play the part of GARCH's squared and signed shocks: each step's variance estimate and
        return error, with the weight of its update and the terms of the log variance.

        ``predicted`` has the forecast of the next volume after each row, and ``expected`` that of
        the average volume during the next step. They are the filter's own, or slightly different
        ones when taking a derivative.
        """
        own_effect = own_volume_effect(self._volume, predicted[self._rows], self._shares)
        terms = log_terms(self._drivers._replace(expected=expected[self._rows]), self._regressors)
        return News(
            self._proxies / own_effect, self._signed / np.sqrt(own_effect), self._gain, terms
        )


def _unbiased_proxies(
    inputs: Inputs, rows: Array, has_range: Array, own_effect: Array, calibration: Calibration
) -> Array:
    """Return the variance proxies at ``rows``, corrected for bias against the squared returns.

    A proxy estimates a step's variance from its realized variance, its range or its squared return.
    Each of the three kinds is multiplied by a running ratio of past squared returns to past
    proxies, since a range misses the night and the moves between trades. For each of the rows,
    ``has_range`` says whether the proxy uses a range or a realized variance, and ``own_effect`` is
    the multiplier of variance from the step's own volume.
    """
    constants = calibration.constants
    design = calibration.design
    proxies = inputs.proxies[rows]
    has_realized = inputs.has_realized[rows]
    relative = np.array([inputs.squares[rows], proxies / own_effect]) / inputs.usual[rows]
    for kind in filter(np.any, (has_realized, has_range & ~has_realized, ~has_range)):
        of_squares, of_proxies = (
            1 + autoregression(values, design.bias_decay, 1.0, design.bias_prior)[:-1]
            for values in relative.compress(kind, axis=1)
        )
        proxies[kind] *= of_squares / of_proxies
    proxies *= inputs.counted_share[rows]  # or leaving out calm days would raise the mean
    log_level = constants.proxy_level + constants.proxy_level_by_noise * calibration.log_noise
    proxies[has_range] *= np.exp(log_level)
    return proxies
