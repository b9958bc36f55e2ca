"""The facts about a sample that the adaptive filter needs, and that are not parameters."""

import numpy as np
import pandas as pd

from ..._messages import listing
from ..._typing import Array
from ...dates.clock import DAY, is_intraday
from ...dates.timeline import Timeline
from ...exceptions import EstimationError
from ...sample.sample import Sample
from ..adaptive.constants import Calibration, Constants, fitted_constants
from ..adaptive.design import Design
from ..adaptive.inputs import Inputs
from ..adaptive.screening import session_variance
from ..adaptive.terms import Regressor, deviations

_FIRST_DAYS = 21  # that give the filter's starting values
_FEWEST_VALUES = 10
_LARGEST_CHANGE = 2.0  # in log volume, as it counts in the noise
_MEDIAN_SQUARE = 0.4  # of a return, over its variance
_SHORTEST_CLOSURE = 1.5 * DAY  # between two rows
_LEAST_SHARE_WITH_RANGES = 0.3  # of the rows, for the constants that were fitted on ranges
_MATCHING_QUANTILE = 0.99  # at which two measures of variance are capped, to compare their sums

_SLOWEST_REGRESSOR_DECAY = 0.999
_CONSTANT_TOLERANCE = 1e-9  # of a regressor's standard deviation, over its largest value
_COLLINEAR_TOLERANCE = 1e-8  # of the least eigenvalue of the regressors' correlations

# Returns are winsorized at this multiple of this quantile of their distances from the median.
_WINSOR_MULTIPLE = 10
_WINSOR_QUANTILE = 0.9


def calibrate(data: Sample, seasonal: bool) -> Calibration:
    """Return the calibration of a sample, or raise if it has too few returns or volumes.

    ``seasonal`` is the model's argument of that name. θ and the tails are left to the estimator.
    """
    data = data.trimmed()
    moves = data.returns[abs(data.returns) > 0]
    volume = data.volume[data.volume > 0] if data.has_volume else np.ones(moves.size)
    if min(moves.size, volume.size) < _FEWEST_VALUES:
        counts = f"{moves.size} returns are not zero"
        if data.has_volume:
            counts = f"{volume.size} volumes are positive, and {counts}"
        raise EstimationError(
            f"Only {counts}. A fit needs at least {_FEWEST_VALUES} of each, and hundreds to be of "
            "use."
        )
    bar = 0.0
    bars_per_day = 1.0
    breaks = 0.0
    if data.clock is not None:
        waits = np.diff(data.clock.times)
        bar = float(np.median(waits))
        breaks = float(np.mean(waits > _SHORTEST_CLOSURE))
        if is_intraday(bar):
            days = Timeline.of_steps(data.clock.times, bar).session_days
            bars_per_day = days.size / np.unique(days).size
    # The same bar a day apart, or the shape of the day would count as noise.
    lag = min(round(bars_per_day), volume.size // 2) if seasonal else 1
    constants = fitted_constants("ranges" if _has_ranges(data) else "closes")
    first_rows = round(_FIRST_DAYS * bars_per_day)
    return Calibration(
        constants=constants,
        noise=_volume_noise(volume, lag) if data.has_volume else Design.typical_noise,
        first_volume=float(np.median(volume[:first_rows])),
        first_variance=float(np.median(moves[:first_rows] ** 2) / _MEDIAN_SQUARE),
        bar=bar,
        bars_per_day=bars_per_day,
        seasonal=seasonal,
        volume_link=float(data.has_volume),
        breaks=breaks,
        realized_unit=_realized_unit(data, constants),
        regressors=_regressors(data),
    )


def _volume_noise(volume: Array, lag: int) -> float:
    """Return the mean absolute change in log volume over ``lag`` rows, with each change capped."""
    changes = abs(np.log(volume[lag:] / volume[:-lag]))
    return float(np.minimum(changes, _LARGEST_CHANGE).mean())


def _has_ranges(data: Sample) -> bool:
    """Return whether a good share of the rows have a bar or a realized variance."""
    with_bars = 0 if data.bars is None else np.mean(abs(data.bars.close) > 0)
    with_realized = 0 if data.realized is None else np.mean(data.realized > 0)
    return bool(max(with_bars, with_realized) > _LEAST_SHARE_WITH_RANGES)


def _realized_unit(data: Sample, constants: Constants) -> float:
    """Return the factor that brings realized variances to the size of the sample's other proxy.

    They may lack the night or be in another unit, so they are matched to the range, or else to the
    squared return. The factor is zero if there are too few of them to use.
    """
    if data.realized is None:
        return 0.0
    proxy = data.returns**2 if data.bars is None else session_variance(data.bars, constants)
    if np.sum(proxy + data.realized > 0) < _FEWEST_VALUES:
        proxy = data.returns**2
    both = np.array([proxy, data.realized])[:, proxy + data.realized > 0]
    if both.shape[1] < _FEWEST_VALUES:
        return 0.0
    caps = np.quantile(both, _MATCHING_QUANTILE, axis=1, keepdims=True)
    proxy_total, realized_total = np.minimum(both, caps).sum(axis=1)
    return float(proxy_total / realized_total)


def _regressors(data: Sample) -> tuple[Regressor, ...]:
    """Return each regressor's moments, or raise if one is constant or they are collinear."""
    found = []
    for name, values in (data.regressors or {}).items():
        used = pd.Series(values[:-1][data.rows])  # the last row enters no step of the sample
        sd = used.std()
        if not sd > _CONSTANT_TOLERANCE * abs(used).max():
            raise EstimationError(
                f"The regressor {name!r} is constant or missing in this sample, so it has no "
                "coefficient. Leave it out: sigma is the constant."
            )
        centred = np.nan_to_num(values - used.mean())
        pairs = ~np.isnan(values[1:] + values[:-1])
        decay = centred[1:] @ centred[:-1] / max(pairs.sum(), 1) / np.nanvar(values)
        decay = float(np.clip(decay, 0, _SLOWEST_REGRESSOR_DECAY))
        found.append(Regressor(name, used.mean(), sd, decay))
    if len(found) > 1:
        table = deviations(data.regressors or {}, found, data.volume.size)[:-1][data.rows]
        if np.linalg.eigvalsh(np.corrcoef(table.T))[0] < _COLLINEAR_TOLERANCE:
            names = listing([regressor.name for regressor in found])
            raise EstimationError(
                f"The regressors {names} are collinear, with each other "
                "or with a constant. Leave one out."
            )
    return tuple(found)


def winsorized(returns: Array) -> Array:
    """Return the returns held within about 16 standard deviations, which only an error exceeds."""
    centre = np.median(returns)
    distances = abs(returns - centre)
    limit = _WINSOR_MULTIPLE * np.quantile(distances[distances > 0], _WINSOR_QUANTILE)
    return np.clip(returns, centre - limit, centre + limit)


def own_volume_share(inputs: Inputs, predicted: Array) -> tuple[float, float]:
    """Return the estimated share of variance tied to a step's own volume, and its standard error.

    The share, θ, is the slope over the intercept in a weighted regression of squared returns on
    their volume's relative surprise against ``predicted``. If the sample cannot tell, the estimate
    is zero and its error infinite.
    """
    surprises = inputs.own_volume / predicted - 1
    squares = inputs.squares / inputs.usual
    known = ~np.isnan(surprises + squares)
    surprises = surprises[known]
    squares = squares[known]
    weights = (2 + surprises) ** -2.0  # a square's standard deviation grows with its mean
    if not (weights @ squares > 0 and np.ptp(surprises) > 0):
        return 0.0, np.inf
    mean_surprise = weights @ surprises / weights.sum()
    mean_square = weights @ squares / weights.sum()
    centred = surprises - mean_surprise
    influence = weights * centred / (weights @ centred**2)
    slope = influence @ squares
    errors = influence * (squares - mean_square - slope * centred)
    # The floor keeps a noisy intercept from coming near zero.
    intercept = max(mean_square - slope * mean_surprise, mean_square / 10)
    return slope / intercept, np.sqrt(errors @ errors) / intercept
