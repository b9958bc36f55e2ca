"""How well each law, such as the gamma or the inverse Gaussian, fits the distribution of volume."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import integrate, optimize, stats

from .._typing import Array
from ..exceptions import EstimationError
from ..process.laws import Law
from .long_run import cosine_sums, usable_cosines

_FEWEST_VOLUMES = 10
_LEAST_VARIATION = 1e-4  # the standard deviation of volume, over its mean

# A volume is an outlier if it is beyond one of these quantiles by this factor.
_OUTLIER_QUANTILES = (0.005, 0.995)
_OUTLIER_FACTOR = 10.0

# The search for the maximum likelihood is in the logs of the law's mean and variance.
_SIMPLEX_OFFSETS = np.array([[0, 0], [0.1, 0], [0, 0.3]])
_TOLERANCES = {"xatol": 1e-6, "fatol": 1e-10}
_LOG_DENSITY_FLOOR = -1e10  # keeps the search going where a volume is outside the law's range

# The density is integrated on a grid of log volumes. That runs past the largest volume by a
# multiple of the sample's range, or by a fixed distance if that is less.
_GRID_POINTS = 20_001
_TAIL_IN_RANGES = 5
_LONGEST_TAIL = 5


def compare_laws(volume: Array, laws: Mapping[str, type[Law]]) -> pd.DataFrame:
    """Return a table of each law's fit to the distribution of volume, with the best fit first.

    Zero volumes and outliers are left out, and the rest are divided by their mean.

    Parameters
    ----------
    volume : ndarray of shape (nobs,)
        The volumes, in order of time and in any unit.
    laws : mapping
        The classes of the laws, by the names that label the rows.

    Returns
    -------
    DataFrame
        ``loglike`` is the mean log density, and ``ks_distance`` the Kolmogorov-Smirnov distance.
        ``pvalue`` tests that a law fits as well as the best one, for which it is NaN and
        ``selected`` is True.

    Raises
    ------
    EstimationError
        If there are too few positive volumes, or they hardly vary.
    """
    volume = volume[volume > 0]
    if volume.size < _FEWEST_VOLUMES or volume.std() < _LEAST_VARIATION * volume.mean():
        raise EstimationError(
            f"The laws can be compared only on at least {_FEWEST_VOLUMES} positive volumes that "
            "differ. Use a longer sample, or choose the distribution yourself."
        )
    volume = _without_outliers(volume)
    volume = volume / volume.mean()
    rows = {}
    with np.errstate(all="ignore"):
        fitted = {name: _maximum_likelihood(law, volume) for name, law in laws.items()}
        log_densities = {name: law.logpdf(volume) for name, law in fitted.items()}
        ranking = sorted(log_densities, key=lambda name: -log_densities[name].mean())
        best = ranking[0]
        for name in ranking:
            if name == best:
                pvalue = np.nan
            else:
                pvalue = _equal_fit_pvalue(log_densities[name] - log_densities[best])
            rows[name] = {
                "loglike": log_densities[name].mean(),
                "ks_distance": _ks_distance(fitted[name], volume),
                "pvalue": pvalue,
                "selected": name == best,
            }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("distribution")


def _without_outliers(volume: Array) -> Array:
    """Return the volumes without extremes, high or low, one of which could decide the ranking."""
    low, high = np.quantile(volume, _OUTLIER_QUANTILES)
    return volume[(volume > low / _OUTLIER_FACTOR) & (volume < high * _OUTLIER_FACTOR)]


def _maximum_likelihood(law: type[Law], volume: Array) -> Law:
    """Return the law fitted by maximum likelihood to volumes whose mean is one.

    The likelihood treats the volumes as independent. They are not, but the fit is still consistent.
    """

    def law_at(log_moments: Array) -> Law:
        """Return the law that has this log mean and log variance."""
        return law.from_moments(*np.exp(log_moments))

    def objective(log_moments: Array) -> float:
        """Return the negative of the mean log-likelihood."""
        return -np.fmax(law_at(log_moments).logpdf(volume), _LOG_DENSITY_FLOOR).mean()

    start = np.log([1.0, volume.var()])
    options = {"initial_simplex": start + _SIMPLEX_OFFSETS, **_TOLERANCES}
    return law_at(optimize.minimize(objective, start, method="Nelder-Mead", options=options).x)


def _ks_distance(law: Law, volume: Array) -> float:
    """Return the Kolmogorov-Smirnov distance between a law and the volumes.

    A law declares only its density. The distribution function is one minus the integral of that
    from above, so the grid need not reach down to zero, where the density may be infinite.
    """
    log_volume = np.log(np.sort(volume))
    tail_length = min(_TAIL_IN_RANGES * np.ptp(log_volume), _LONGEST_TAIL)
    grid = np.linspace(log_volume[0], log_volume[-1] + tail_length, _GRID_POINTS)
    density_of_log = np.exp(law.logpdf(np.exp(grid)) + grid)
    mass = integrate.cumulative_trapezoid(density_of_log, grid, initial=0)
    cdf = 1 + mass - mass[-1]
    return stats.ks_1samp(log_volume, lambda x: np.interp(x, grid, cdf), method="asymp").statistic


def _equal_fit_pvalue(differences: Array) -> float:
    """Return the two-sided p-value that the differences of two log densities have mean zero.

    This is Vuong's test, with the equal-weighted cosine variance because volume is persistent.
    """
    if not np.isfinite(differences).all():  # the worse law rules out a volume that occurred
        return 0.0
    sums = cosine_sums([(differences - differences.mean())[:, None]], differences.size)
    df = usable_cosines(sums)
    statistic = abs(differences.sum()) / np.sqrt(np.mean(sums[:df] ** 2))
    return 2 * stats.t.sf(statistic, df)
