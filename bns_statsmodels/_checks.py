"""Checks of users' arguments, and the package's way of warning."""

import importlib
import math
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from types import FrameType, ModuleType
from typing import cast

import numpy as np

from ._typing import Seed
from ._warning_filters import preserve_warning_filters
from .exceptions import InvalidArgument

# The list that ``warnings_collected`` is filling in this thread, or None outside it.
_COLLECTED: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)


def check_choice[Choice: str](name: str, value: object, choices: Collection[Choice]) -> Choice:
    """Return the value of the argument ``name``, or raise unless it is among ``choices``."""
    if not isinstance(value, str) or value not in choices:
        allowed = ", ".join(map(repr, choices))
        raise InvalidArgument(name, f"must be one of {allowed}; got {value!r}.")
    return cast(Choice, value)


def check_count(name: str, value: object, minimum: int = 1) -> int:
    """Return the argument ``name`` as an int, or raise unless it is an integer >= ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer; got {value!r}.")
    if int(value) < minimum:
        raise InvalidArgument(name, f"must be at least {minimum}; got {value}.")
    return int(value)


def check_number(name: str, value: object, *, positive: bool = False) -> float:
    """Return the argument ``name`` as a float, or raise unless it is a finite real number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    number = float(value)
    if not math.isfinite(number) or (positive and number <= 0):
        demand = "finite and positive" if positive else "finite"
        raise InvalidArgument(name, f"must be {demand}; got {value}.")
    return number


def check_probability(name: str, value: object) -> float:
    """Return the argument ``name`` as a float, or raise unless it is strictly between 0 and 1."""
    number = check_number(name, value)
    if not 0 < number < 1:
        raise InvalidArgument(name, f"must be a probability strictly between 0 and 1; got {value}.")
    return number


def check_flag(name: str, value: object) -> bool:
    """Return the argument ``name`` as a bool, or raise unless it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def as_generator(rng: Seed) -> np.random.Generator:
    """Return the random number generator that a user's ``rng`` argument stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a non-negative integer, a numpy Generator or None; got {rng!r}."
        ) from None


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise an error that names the ``extra`` to install."""
    try:
        if module in sys.modules:
            return importlib.import_module(module)
        with preserve_warning_filters():
            return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, from the '{extra}' extra: "
            f'pip install "bns_statsmodels[{extra}]", or ".[{extra}]" in a checkout.'
        ) from error


@contextmanager
def warnings_collected() -> Iterator[list[Warning]]:
    """Divert the package's own warnings into a list, which this context manager yields.

    Unlike ``warnings.catch_warnings``, it is safe in threads.
    """
    caught: list[Warning] = []
    token = _COLLECTED.set(caught)
    try:
        yield caught
    finally:
        _COLLECTED.reset(token)


def texts(caught: Iterable[Warning]) -> tuple[str, ...]:
    """Return the distinct messages of some warnings, in their order."""
    return tuple(dict.fromkeys(map(str, caught)))


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning at the user's own line, however deep in the package the cause was found.

    Inside ``warnings_collected`` the warning goes to that list instead.
    """
    caught = _COLLECTED.get()
    if caught is None:
        warnings.warn(message, category, stacklevel=_stacklevel_of_user())
    else:
        caught.append(category(message))


def _stacklevel_of_user() -> int:
    """Return the ``stacklevel``, as seen from ``warn``, of the line that called into the package.

    That line is above the package's outermost frame, since frames of other libraries, such as
    functools and joblib, can lie between two of the package's own.
    """
    frame: FrameType | None = sys._getframe(1)  # noqa: SLF001 (it is documented)
    level = 1
    outermost = 1
    while frame is not None:
        if frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
            outermost = level
        frame = frame.f_back
        level += 1
    return outermost + 1
