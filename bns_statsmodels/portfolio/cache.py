"""A store of work that several portfolios share, which never grows beyond a set size."""

from collections.abc import Hashable
from typing import Any


class BoundedCache[Key: Hashable, Value]:
    """Values by key, of which the oldest are dropped once their sizes exceed ``capacity``."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._entries: dict[Key, tuple[Value, int]] = {}
        self.size = 0

    def __getstate__(self) -> dict[str, Any]:
        """Copy or pickle it empty."""
        return {"_capacity": self._capacity, "_entries": {}, "size": 0}

    def get(self, key: Key) -> Value | None:
        """Return the value for a key, or None if it is not, or no longer, there."""
        value, _ = self._entries.get(key, (None, 0))
        return value

    def put(self, key: Key, value: Value, size: int = 1) -> None:
        """Keep a value, which has this ``size`` in the unit of the capacity."""
        _, replaced = self._entries.pop(key, (None, 0))
        self._entries[key] = (value, size)
        self.size += size - replaced
        while self.size > self._capacity:
            _, dropped = self._entries.pop(next(iter(self._entries)))
            self.size -= dropped
