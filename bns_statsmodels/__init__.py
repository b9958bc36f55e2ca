"""Stochastic volatility models in which trading volume is the variance.

The names below are the public interface. The subpackages are internal, and are filed by subject:
the model of Hubalek and Posedel is in ``process`` and ``paper``.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._warning_filters import preserve_warning_filters

if TYPE_CHECKING:
    from .backtesting.run import backtest
    from .exceptions import EstimationError
    from .multifactor.model import MultiFactorBNSModel
    from .multifactor.results import MultiFactorBNSResults
    from .panel.fit_many import fit_many
    from .panel.results import PanelResults
    from .paper.model import BNSVolumeModel
    from .paper.process import BNSProcess
    from .paper.results import BNSVolumeResults
    from .prices.loading.read_prices import read_panel, read_prices
    from .sample.detrending import detrend_volume
    from .sample.flaw_warnings import check_prices
    from .studies.monte_carlo import monte_carlo
    from .studies.rolling import rolling_fit
    from .tables.results_table import results_table

__version__ = "1.3.0"

__all__ = [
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

# The module that defines each public name.
_HOMES = {
    "BNSProcess": "paper.process",
    "BNSVolumeModel": "paper.model",
    "BNSVolumeResults": "paper.results",
    "EstimationError": "exceptions",
    "MultiFactorBNSModel": "multifactor.model",
    "MultiFactorBNSResults": "multifactor.results",
    "PanelResults": "panel.results",
    "backtest": "backtesting.run",
    "check_prices": "sample.flaw_warnings",
    "detrend_volume": "sample.detrending",
    "fit_many": "panel.fit_many",
    "monte_carlo": "studies.monte_carlo",
    "read_panel": "prices.loading.read_prices",
    "read_prices": "prices.loading.read_prices",
    "results_table": "tables.results_table",
    "rolling_fit": "studies.rolling",
}


def _import_name(name: str) -> Any:
    """Return a public name, importing its module at the first use.

    ``bns-volume --help`` then need not import statsmodels. A ``lazy from`` would let statsmodels
    put its own warning filters before the user's.
    """
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with preserve_warning_filters():
        module = importlib.import_module(f".{_HOMES[name]}", __name__)
    globals()[name] = getattr(module, name)
    return globals()[name]


if not TYPE_CHECKING:  # where it would hide every misspelt name
    __getattr__ = _import_name


def __dir__() -> list[str]:
    """Return the public names, for completion."""
    return [*__all__, "__version__"]
