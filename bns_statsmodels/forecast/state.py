"""What a model remembers of the past."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from .._typing import Array

Self = TypeVar("Self", bound="State")


@dataclass(frozen=True)
class State:
    """A model's state variables, as arrays whose first axis runs over dates or simulated paths.

    A model with more to remember subclasses this and adds fields. Selecting rows and saving
    work from the fields, so they need no change.

    Attributes
    ----------
    factors : ndarray
        The Ornstein-Uhlenbeck factors of volume, on the last axis.
    """

    factors: Array

    def map(self: Self, function: Callable[[Array], Array]) -> Self:
        """Return the state with ``function`` applied to each of its variables."""
        return type(self)(**{name: function(values) for name, values in vars(self).items()})

    def __getitem__(self: Self, rows: Any) -> Self:
        """Return the state at some dates or paths. ``state[None]`` gives one state that axis."""
        return self.map(lambda values: values[rows])
