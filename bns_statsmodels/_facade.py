"""The link between a public object and the internal one that does its work.

A model, its results, a prediction, a panel, a backtest and a portfolio each show users only what
the API reference lists. Each is a class of docstrings and delegation over a *core*: an ordinary
internal object, whose members the rest of the package uses freely.

==================  =================
public class        its core
==================  =================
VolumeModel         Specification
VolumeResults       FittedModel
Prediction          Forecast
BacktestResults     Backtest
Portfolio           PortfolioRisk
PanelResults        Panel
==================  =================

This module alone reaches into another object's private members.
"""

from typing import Any, ClassVar


class Facade[Core]:
    """A public object that delegates to its core."""

    _core: Core
    _core_class: ClassVar[Any]  # set where a class is passed around before it has an instance

    def _adopt(self, core: Core) -> None:
        """Take ``core`` as this object's own. A subclass extends this to set public attributes."""
        self._core = core


def core_of[Core](public: Facade[Core]) -> Core:
    """Return the internal object behind a public one."""
    return public._core


def core_class_of(public_class: type[Facade[Any]]) -> Any:
    """Return the class of the cores of a public class."""
    return public_class._core_class


def set_core[Core](public: Facade[Core], core: Core) -> None:
    """Give a public object this core, in place of any that it had."""
    public._adopt(core)


def wrap[Public: "Facade[Any]"](public_class: type[Public], core: Any) -> Public:
    """Return a public object around ``core``, without running the constructor that users call."""
    public = public_class.__new__(public_class)
    set_core(public, core)
    return public
