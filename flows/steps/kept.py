"""Results that are kept in memory until what they were made from changes."""

from collections.abc import Callable, Hashable
from threading import RLock
from typing import Any, TypeVar

Value = TypeVar("Value")


class Kept:
    def __init__(self) -> None:
        self.lock = RLock()
        self._values = dict[str, tuple[Hashable, Any]]()

    def __call__(self, name: str, stamp: Hashable, make: Callable[[], Value]) -> Value:
        """What was last made under that name, unless the `stamp` of what it was made from has changed."""
        with self.lock:
            if name not in self._values or self._values[name][0] != stamp:
                self._values[name] = stamp, make()
            return self._values[name][1]
