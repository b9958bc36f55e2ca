"""The result of work that may fail without stopping a larger job."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

from ._checks import warnings_collected


@dataclass(frozen=True)
class Outcome[Value]:
    """A value, or the error that prevented it, with any warnings raised on the way.

    One unreadable asset, or one window that cannot be fitted, must not stop the others. So each
    such piece of work gives an outcome, and the caller lists the reasons of those that failed.
    """

    _value: Value | None
    error: Exception | None
    warnings: tuple[Warning, ...] = ()

    @classmethod
    def success(cls, value: Value) -> Outcome[Value]:
        """Return an outcome that holds ``value``."""
        return cls(value, None)

    @classmethod
    def failure(cls, cause: str | Exception) -> Outcome[Value]:
        """Return an outcome that failed with this error, or for the reason in this text."""
        return cls(None, ValueError(cause) if isinstance(cause, str) else cause)

    @property
    def succeeded(self) -> bool:
        """Whether there is a value."""
        return self.error is None

    @property
    def value(self) -> Value:
        """The value. Reading that of a failure raises its error."""
        if self.error is not None:
            raise self.error
        return cast(Value, self._value)

    @property
    def reason(self) -> str:
        """The error's message, which is empty for a success."""
        return "" if self.error is None else str(self.error)


def attempt[Value](work: Callable[[], Value], *expected: type[Exception]) -> Outcome[Value]:
    """Return the outcome of ``work()``, with the package's warnings collected and not shown.

    Only the ``expected`` errors become a failure. Any other is raised.
    """
    outcome: Outcome[Value]
    with warnings_collected() as caught:
        try:
            outcome = Outcome.success(work())
        except expected as error:
            # Only the text is kept, since a traceback would keep the data alive.
            outcome = Outcome.failure(str(error))
    return replace(outcome, warnings=tuple(caught))
