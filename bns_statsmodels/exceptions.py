"""The package's errors and warnings. Code tells them apart by class, and never by their text.

Only ``EstimationError`` is public. Users catch and filter the others by their base classes.
"""

from collections.abc import Callable, Iterable
from typing import Any

from statsmodels.tools.sm_exceptions import ValueWarning


class EstimationError(ValueError):
    """The estimating equations have no valid root for these data."""


class InvalidArgument(ValueError):
    """One argument has a value that it cannot take.

    The message is the ``argument``'s name followed by the ``problem``. They are kept apart so
    that the command can name its flag instead.
    """

    def __init__(self, argument: str, problem: str) -> None:
        super().__init__(f"{argument} {problem}")
        self.argument = argument
        self.problem = problem

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        """Pickle both parts, so that the error can come back from a parallel worker."""
        return type(self), (self.argument, self.problem)


class FileTooLarge(ValueError):
    """A file is over ``max_bytes``, or would be once unpacked."""


class SeveralAssets(ValueError):
    """One asset was asked for, from a source that holds more."""


class SeveralFiles(SeveralAssets):
    """One asset was asked for, from a folder or an archive that holds several files.

    Calling ``files`` gives the path and the content of each, so that a panel can read them.
    """

    def __init__(self, message: str, files: Callable[[], Iterable[tuple[str, Any]]] = list) -> None:
        super().__init__(message)
        self.files = files


class NoVolume(ValueError):
    """A source has no volume, and the user has not said to do without."""


class NotPrices(ValueError):
    """A source holds returns, and the user has not said of which kind."""


class OverlapNeeded(ValueError):
    """New prices cannot be adjusted like the old ones, because they have no dates in common."""


class TooFewOutcomes(ValueError):
    """An empirical quantile was asked for further out in the tail than the sample reaches."""


class FlawWarning(ValueWarning):
    """The data have a flaw. The message begins with "Flawed data", which users filter by."""


class SplitWarning(FlawWarning):
    """A stock split is suspected, until the user confirms or denies it or the vendor mends it."""


class PanelWarning(ValueWarning):
    """Some assets of a panel have warnings of their own, which its results list."""
