"""The tables and notes that the paper's model adds to a summary."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._typing import Array
from ..base.fit import Fit
from ..base.fitted import FittedModel
from ..render.blocks import Block, format_number

_MIN_JUMPS = 300  # for a covariance from the data to hold
_MIN_JUMPS_TRIGONOMETRIC = 150  # for that estimator's model covariance to hold
_MAX_ERROR_RATIO = 2  # between the default standard errors and the model's
_DRIFT_LEVEL = 0.05
_TEST_LABELS = {
    "subordination_elasticity": "Elasticity to volume",
    "subordination_pvalue": "Subordination p",
    "stability_stat": "Nyblom, joint",
    "stability_pvalue": "Stability p",
}


def describe_method(fit: Fit) -> str:
    """Return the estimator's name, saying whether its weights were iterated."""
    if fit.method == "explicit" or not fit.is_estimated:
        return fit.method
    # The trigonometric estimator iterates by itself if two steps fail.
    fell_back = fit.method == "trigonometric" and fit.converged and np.all(fit.anchor == fit.params)
    steps = "iterated" if fit.options["iterate"] or fell_back else "two-step"
    return f"{fit.method}, {steps}"


def build_test_blocks(tests: Mapping[str, float]) -> list[Block]:
    """Return a list with the table of the tests of the model, or an empty one if there are none."""
    pairs = [(label, f"{tests[key]:.3f}") for key, label in _TEST_LABELS.items() if key in tests]
    return [Block.of_pairs(pairs, "Tests of the model")] if pairs else []


def build_model_error_block(names: Sequence[str], errors: Array) -> Block:
    """Return the table of the paper's standard errors, without those of fixed parameters."""
    pairs = [
        (name, format_number(error)) for name, error in zip(names, errors, strict=True) if error
    ]
    title = "Standard errors if the model is true (cov_type='model')"
    return replace(Block.of_pairs(pairs, title), extra=True)


def build_notes(fitted: FittedModel) -> list[str]:
    """Return the notes on standard errors, on drifting volume, and on the likelihood."""
    fit = fitted.fit
    checks = fitted.sample_summary.checks
    notes = []
    if fit.cov_type == "model" and checks.get("error_ratio", 1) > _MAX_ERROR_RATIO:
        notes.append(
            f"Standard errors from the data are up to {checks['error_ratio']:.1f} times these, "
            "which hold only if the model is true. Report those of the default cov_type."
        )
    jumps = fit.nobs * fitted.forecaster.dynamics.jumps_per_step
    min_jumps = _MIN_JUMPS if fit.cov_type in ("robust", "HAC") else 0
    if fit.method == "trigonometric":
        min_jumps = max(min_jumps, _MIN_JUMPS_TRIGONOMETRIC)
    if jumps < min_jumps:
        notes.append(
            f"The fit rests on about {jumps:.0f} large jumps in volume. With so few, these "
            "standard errors are too small: a 5% test can reject over a tenth of true nulls. Use a "
            "stricter level, or a longer sample."
        )
    if (pvalue := fitted.summary_tests.get("stability_volume_pvalue", 1)) < _DRIFT_LEVEL:
        notes.append(
            f"The three parameters of volume, tested jointly, are not stable (p = {pvalue:.3f}). "
            "Unless volume is detrended already, fit detrend_volume(volume) instead."
        )
    if checks["too_fast"] > 0:
        notes.append(
            f"Volume falls faster than the fitted decay allows in {checks['too_fast']:.1%} "
            "of rows, so there is no likelihood or AIC. To compare models, use backtest."
        )
    return notes
