"""The stationary laws of volume, each with the Lévy process that drives it.

Read ``base.py`` for what a law declares, then ``gamma.py`` and ``inverse_gaussian.py`` for the
paper's two laws. ``jumps.py`` draws the compound Poisson jumps that both simulate with.

Every file in this folder is imported here, which registers the law that it defines.
"""

import importlib
import pkgutil

from .base import LAWS, Law, get_law

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

__all__ = ["LAWS", "Law", "get_law"]
