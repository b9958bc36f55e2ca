"""The residual and specification tests of every asset of a panel, as one table."""

import pandas as pd

from .._parallel import Workers
from ..base.diagnostics import RESIDUAL_TESTS, TEST_LABELS, compute_diagnostics
from ..base.fitted import FittedModel
from .panel import Panel


def tabulate_diagnostics(panel: Panel, workers: Workers) -> pd.DataFrame:
    """Return a row of statistics and p-values for each asset, with the reason for any gap."""
    fits = panel.fits
    tasks = [(fitted,) for fitted in fits.values()]
    by_asset = dict(zip(fits, workers.run(_compute_row, tasks, "get_diagnostics"), strict=True))
    rows = [
        by_asset.get(name, {"reason": asset.outcome.reason}) for name, asset in panel.assets.items()
    ]
    model_tests = {name for fitted in fits.values() for name in fitted.get_model_tests()}
    names = [name for name in TEST_LABELS if name in RESIDUAL_TESTS or name in model_tests]
    columns = [f"{name}_{figure}" for name in names for figure in ("stat", "pvalue")]
    if "subordination" in names:
        columns.append("subordination_elasticity")
    return pd.DataFrame(rows, panel.names, [*columns, "reason"])


def _compute_row(fitted: FittedModel) -> dict[str, float | str]:
    """Return one asset's figures, and a ``reason`` that names the tests that it lacks."""
    names = [*RESIDUAL_TESTS, *fitted.get_model_tests()]
    figures = compute_diagnostics(fitted.without_caches(), names)
    missing = [name for name in names if f"{name}_pvalue" not in figures]
    reason = (
        f"No test of {', '.join(missing)}. This asset's own results say why." if missing else ""
    )
    return {**figures, "reason": reason}
