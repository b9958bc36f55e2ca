import ast
import importlib.util
import inspect
import subprocess
import sys

import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

import bns_statsmodels
from bns_statsmodels import exceptions

from .support import ROOT

SOURCE = ROOT / "bns_statsmodels"
LAYERS = [
    *("dates", "readers", "prices", "sample", "process", "stats", "render", "forecast", "base"),
    *("paper", "multifactor", "studies", "backtesting", "portfolio", "panel", "tables", "cli"),
]


def imported_by(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def modules_of(*packages):
    return [path for name in packages for path in (SOURCE / name).rglob("*.py")]


def packages_imported_by(path):
    own = (name.split(".") for name in imported_by(path) if name.startswith("bns_statsmodels."))
    return {package for _, package, *_ in own} & set(LAYERS)


def test_each_package_imports_only_from_those_above_it():
    assert {path.parent.name for path in SOURCE.glob("*/__init__.py")} == set(LAYERS)
    for place, package in enumerate(LAYERS):
        for path in modules_of(package):
            assert packages_imported_by(path) <= set(LAYERS[: place + 1]), path


@pytest.mark.thorough
@pytest.mark.slow
def test_the_papers_model_loads_without_the_multifactor_one():
    for path in modules_of("process", "paper", "base"):
        assert "multifactor" not in packages_imported_by(path), path
    code = "import sys, bns_statsmodels.paper.model; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert "bns_statsmodels.paper.explicit" in done.stdout
    assert "bns_statsmodels.multifactor" not in done.stdout


def test_errors_and_warnings_are_still_caught_by_their_released_classes():
    for name, kind in vars(exceptions).items():
        if inspect.isclass(kind) and kind.__module__ == exceptions.__name__:
            assert issubclass(kind, ValueWarning if name.endswith("Warning") else ValueError)


def test_every_package_imported_is_declared():
    declared = (ROOT / "setup.cfg").read_text()
    for path in (ROOT / "bns_statsmodels").rglob("*.py"):
        packages = {name.partition(".")[0] for name in imported_by(path)}
        for package in packages - sys.stdlib_module_names - {"bns_statsmodels"}:
            assert f"    {package}>=" in declared, path


def test_the_public_names():
    """Programs rely on each of these, so none may ever go."""
    assert bns_statsmodels.__all__ == [
        "BNSProcess",
        "BNSVolumeModel",
        "BNSVolumeResults",
        "EstimationError",
        "MultiFactorBNSModel",
        "MultiFactorBNSResults",
        "PanelResults",
        "backtest",
        "check_prices",
        "detrend_volume",
        "fit_many",
        "monte_carlo",
        "read_panel",
        "read_prices",
        "results_table",
        "rolling_fit",
    ]
    assert all(getattr(bns_statsmodels, name).__doc__ for name in bns_statsmodels.__all__)


@pytest.mark.thorough
@pytest.mark.slow
def test_no_call_changes_the_warning_filters(tmp_path):
    code = """
import io, sys, warnings
from concurrent.futures import ThreadPoolExecutor
import bns_statsmodels as bns

warnings.filterwarnings("error", "Flawed data")
expected = list(warnings.filters)
path = bns.BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(500, rng=0)
path["close"] = 100 + path["returns"].cumsum()
path.index = sys.modules["pandas"].bdate_range("2020", periods=500, name="date")
model = bns.BNSVolumeModel.from_prices(io.BytesIO(path.to_csv().encode()))
res = model.fit()
res.summary(), res.forecast(2, calendar="XNYS"), res.save(sys.argv[1]), res.plot_acf()
backtests = [bns.backtest(model, 300, 20) for _ in range(4)]
with ThreadPoolExecutor(4) as pool:
    list(pool.map(lambda result: result.loss_table(["gjr"]), backtests))
assert warnings.filters == expected, [item for item in warnings.filters if item not in expected]
"""
    command = [sys.executable, "-c", code, tmp_path / "fit.npz"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr
