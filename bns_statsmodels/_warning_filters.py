"""Calls into libraries that change the process's warning filters."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_LOCK = threading.RLock()


@contextmanager
def preserve_warning_filters() -> Iterator[None]:
    """Restore the process's warning filters on exit.

    ``warnings.catch_warnings`` swaps a global list, so threads that overlap in it restore each
    other's filters. The lock prevents that, also for uses of it inside the library called.
    """
    with _LOCK, warnings.catch_warnings():
        yield
