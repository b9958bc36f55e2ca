"""P-values from a parametric bootstrap: samples simulated from the fit, and tested as the data."""

import zlib
from collections.abc import Callable

import numpy as np

from .._checks import as_generator, check_count
from .._typing import Array, Seed
from ..exceptions import EstimationError, InvalidArgument
from ..process.simulation import Paths
from .fitted import FittedModel

DEFAULT_REPLICATIONS = 99
MIN_DEFAULT_PVALUE = 1 / (DEFAULT_REPLICATIONS + 1)
_MIN_REPLICATIONS = 19  # with which a p-value can reach 5%
_MAX_REPLICATIONS = 100_000
_STEPS_AT_ONCE = 2**18  # that are simulated, which bounds the memory


def check_replications(replications: int | None, rng: Seed) -> None:
    """Raise unless the user's ``bootstrap`` and ``rng`` are valid together."""
    if replications is None:
        if rng is not None:
            raise ValueError("rng applies only with bootstrap, the number of simulated samples.")
    elif check_count("bootstrap", replications, _MIN_REPLICATIONS) > _MAX_REPLICATIONS:
        raise InvalidArgument(
            "bootstrap", f"must be at most {_MAX_REPLICATIONS:,}; got {replications:,}."
        )


def compute_bootstrap_pvalues(
    fitted: FittedModel,
    observed: Array,
    compute_statistics: Callable[[Paths], Array],
    replications: int,
    rng: Seed,
) -> Array:
    """Return the share of simulated statistics that are at least as large as each ``observed``.

    ``compute_statistics`` gives a row for each path, with NaN if it cannot be fitted. Such paths
    are left out, and EstimationError is raised if they are the majority.
    """
    if rng is None:
        # The same on every call and in any unit. One seed for all samples would bias their sizes.
        rng = zlib.crc32(np.packbits(fitted.sample.transitions.returns > 0).tobytes())
    generator = as_generator(rng)
    size = max(_STEPS_AT_ONCE // fitted.nobs, 1)
    batches = []
    for first in range(0, replications, size):
        count = min(size, replications - first)
        paths = fitted.forecaster.simulate(fitted.nobs, count, None, generator)
        with np.errstate(all="ignore"):
            batches.append(compute_statistics(paths))
    statistics = np.concatenate(batches)
    valid_counts = np.sum(~np.isnan(statistics), axis=0)
    if 2 * valid_counts.min() < replications:
        raise EstimationError(
            f"Only {valid_counts.min()} of {replications} samples simulated from this fit could be "
            "fitted and tested, so there is no p-value. Use a longer sample."
        )
    pvalues = (1 + np.sum(statistics >= observed, axis=0)) / (1 + valid_counts)
    return np.where(np.isnan(observed), np.nan, pvalues)
