"""Tests of a fit's residuals, with p-values that hold when the model is true.

The residuals are neither normal nor independent even then, so the asymptotic p-values reject too
often. The p-value of each test is from a parametric bootstrap instead. The data and the simulated
samples alike leave out residuals of nearly zero volume: see ``mask_low_volume``.
"""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import warn
from .._typing import Array, Seed
from ..exceptions import EstimationError
from ..process.simulation import Paths
from ..stats import batch_statistics, residual_tests
from .bootstrap import (
    DEFAULT_REPLICATIONS,
    MIN_DEFAULT_PVALUE,
    check_replications,
    compute_bootstrap_pvalues,
)
from .fitted import FittedModel

# Beyond so many jumps in a step, simulation is slow, and asymptotic p-values may hold.
_MAX_JUMPS_PER_STEP = 20
_MAX_JUMPS_PER_PATH = 10_000  # and a short sample is simulated quickly all the same
_MAX_JARQUE_BERA_SHIFT = 0.2  # with which that statistic still holds its size

MIN_PVALUE_NOTE = f"The smallest p-value that a residual test can give is {MIN_DEFAULT_PVALUE}."


class ResidualTest(NamedTuple):
    """One or more tests, each a row of ``table``.

    Attributes
    ----------
    table : DataFrame
        The statistics and their asymptotic p-values, in the first two columns.
    series : str
        The residuals behind the bootstrap p-values, as ``get_test_residuals`` names them.
    statistics : list of callable
        The ``batch_statistics`` that give a column for each row of the table.
    label : str
        The corner of the table that users get.
    """

    table: pd.DataFrame
    series: str
    statistics: list[Callable[[Array], Array]]
    label: str = "bootstrap"


def _get_residuals(fitted: FittedModel, series: str) -> Array:
    """Return the residuals by a scheme, or those of "volume", at the steps that are not dropped."""
    values = (
        fitted.get_volume_residuals() if series == "volume" else fitted.filtered.residuals(series)
    )
    return values[fitted.sample.rows]


def build_ljung_box(
    fitted: FittedModel,
    lags: int | Sequence[int] | None = None,
    squared: bool = True,
    series: str = "end",
) -> ResidualTest:
    """Return the Ljung-Box tests of ``ljungbox``."""
    table = residual_tests.ljung_box(_get_residuals(fitted, series), lags, squared)
    label = "squared " * squared + "volume " * (series == "volume") + "residuals"
    compute = partial(
        batch_statistics.compute_portmanteau, lags=table.index.to_numpy(), squared=squared
    )
    return ResidualTest(table, series, [compute], label)


def build_serial_correlation(fitted: FittedModel, lags: int | None, method: str) -> ResidualTest:
    """Return the "ljungbox" or "boxpierce" tests of the residuals and of their squares."""
    test = residual_tests.serial_correlation if method == "ljungbox" else residual_tests.box_pierce
    table = test(_get_residuals(fitted, "end"), lags)
    compute = partial(batch_statistics.compute_portmanteau, lags=table["df"].to_numpy()[:1])
    return ResidualTest(table, "end", [partial(compute, squared=own) for own in (False, True)])


def build_arch(fitted: FittedModel, lags: int = 10) -> ResidualTest:
    """Return Engle's test for ARCH effects."""
    table = residual_tests.heteroskedasticity(_get_residuals(fitted, "end"), lags)
    return ResidualTest(table, "end", [partial(batch_statistics.compute_arch, lags=lags)])


def build_variance_break(fitted: FittedModel) -> ResidualTest:
    """Return the test of equal variance in the first and the last third."""
    table = residual_tests.variance_break(_get_residuals(fitted, "end"))
    return ResidualTest(table, "end", [batch_statistics.compute_variance_break])


def build_normality(fitted: FittedModel, method: str | None = "jarquebera") -> ResidualTest:
    """Return the "jarquebera" or the "ks" test, or with None, both."""
    table = residual_tests.normality(_get_residuals(fitted, "end"), method)
    by_method = {
        "jarquebera": batch_statistics.compute_jarque_bera,
        "ks": batch_statistics.compute_ks,
    }
    statistics = [compute for name, compute in by_method.items() if method in (None, name)]
    # This scheme's residuals are the nearest to normal under the model, which gives most power.
    return ResidualTest(table, "trapezoid", list(statistics))


def _has_normal_residuals(fitted: FittedModel) -> bool:
    """Return whether volume is so smooth that asymptotic p-values hold, and simulation is slow."""
    forecaster = fitted.forecaster
    jumps_per_step = forecaster.dynamics.jumps_per_step
    # An excess kurtosis of k adds n k² / 24 to the Jarque-Bera statistic.
    return (
        forecaster.normal_shocks
        and jumps_per_step > max(_MAX_JUMPS_PER_STEP, _MAX_JUMPS_PER_PATH / fitted.nobs)
        and fitted.nobs * forecaster.residual_kurtosis**2 / 24 < _MAX_JARQUE_BERA_SHIFT
    )


def _compute_pvalues(
    fitted: FittedModel, tests: Sequence[ResidualTest], replications: int | None, rng: Seed
) -> Array:
    """Return the p-value of each row of each test, from one set of simulated samples."""
    if replications is None and _has_normal_residuals(fitted):
        # With the bootstrap's lower bound, so that the p-values of different fits are comparable.
        return np.concatenate([test.table.iloc[:, 1] for test in tests]).clip(MIN_DEFAULT_PVALUE)
    names = list(dict.fromkeys(test.series for test in tests))

    def compute_statistics(residuals: dict[str, Array]) -> Array:
        columns = [compute(residuals[test.series]) for test in tests for compute in test.statistics]
        return np.hstack(columns)

    def test_paths(paths: Paths) -> Array:
        return compute_statistics(fitted.get_simulated_residuals(paths, names))

    with np.errstate(all="ignore"):
        residuals = {name: fitted.filtered.get_test_residuals(name)[None] for name in names}
        (observed,) = compute_statistics(residuals)
    count = DEFAULT_REPLICATIONS if replications is None else replications
    return compute_bootstrap_pvalues(fitted, observed, test_paths, count, rng)


def run_residual_test(
    fitted: FittedModel, test: ResidualTest, replications: int | None, rng: Seed
) -> pd.DataFrame:
    """Return a test's table with p-values that hold, and the asymptotic ones in a last column.

    ``replications`` and ``rng`` are the user's ``bootstrap`` and seed.
    """
    check_replications(replications, rng)
    table = test.table
    try:
        pvalues = _compute_pvalues(fitted, [test], replications, rng)
        if np.isnan(pvalues).any():
            raise EstimationError(
                "The statistic is undefined without the steps of nearly zero volume, so there is "
                "no p-value. Use a sample with regular trading."
            )
    except EstimationError as error:
        if replications is not None:
            raise
        warn(str(error), ValueWarning)
        pvalues = np.full(len(table), np.nan)
    columns = {table.columns[1]: pvalues}
    if replications is not None:
        columns["bootstrap_pvalue"] = pvalues
    table = table.assign(**columns, asymptotic_pvalue=table.iloc[:, 1])
    if replications is None and test.label == "bootstrap" and _has_normal_residuals(fitted):
        return table.rename_axis(columns="asymptotic")
    return table.rename_axis(columns=test.label)


# The residual tests that tables of fits show, each with its default arguments.
RESIDUAL_TESTS: dict[str, Callable[[FittedModel], ResidualTest]] = {
    "ljungbox": build_ljung_box,
    "serial_correlation": partial(build_ljung_box, squared=False),
    "heteroskedasticity": build_arch,
    "normality": build_normality,
    "ljungbox_volume": partial(build_ljung_box, squared=False, series="volume"),
}


# Those and the models' own tests, with their labels in a table.
TEST_LABELS = {
    "ljungbox": "Ljung-Box squares p",
    "serial_correlation": "Ljung-Box p",
    "heteroskedasticity": "ARCH-LM p",
    "normality": "Jarque-Bera p",
    "ljungbox_volume": "Ljung-Box volume p",
    "specification": "Hausman p",
    "subordination": "Subordination p",
    "stability": "Stability p",
}


def compute_diagnostics(fitted: FittedModel, names: Iterable[str]) -> dict[str, float]:
    """Return ``NAME_stat`` and ``NAME_pvalue`` for each named residual test or test of the model.

    A test that the model lacks is left out, and so is one that the sample is too short for.
    """
    model_tests = fitted.get_model_tests()
    figures: dict[str, float] = {}
    tests = {}
    for name in names:
        with contextlib.suppress(ValueError), np.errstate(all="ignore"):
            if name in RESIDUAL_TESTS:
                tests[name] = RESIDUAL_TESTS[name](fitted)
            elif name in model_tests:
                figures |= {f"{name}_{key}": value for key, value in model_tests[name]().items()}
    if tests:
        with contextlib.suppress(EstimationError):
            pvalues = _compute_pvalues(fitted, list(tests.values()), None, None)
            for (name, test), pvalue in zip(tests.items(), pvalues, strict=True):
                figures |= {f"{name}_stat": test.table.iat[0, 0], f"{name}_pvalue": pvalue}
    return {key: float(value) for key, value in figures.items() if np.isfinite(value)}
