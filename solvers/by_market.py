"""A cache of what a process has worked out about a market, from one solve to the next."""

import os
import sys
import threading
from typing import Any, Generic, TypeVar

from cachetools import LRUCache

Value = TypeVar("Value", bound=Any)


class ByMarket(Generic[Value]):
    """A thread-safe LRU cache by market key, of arrays or of anything else with `nbytes`.

    It holds at most `most` values and `most_bytes` in all, or else one value that is larger.
    """

    def __init__(self, most: int, most_bytes: int) -> None:
        # Counting every value as at least this large makes the limit on bytes enforce both limits.
        least = most_bytes // most
        self._values: LRUCache[str | None, Value] = LRUCache(
            most_bytes, lambda value: min(max(value.nbytes, least), most_bytes)
        )
        self._lock = threading.Lock()
        if sys.platform != "win32":
            os.register_at_fork(after_in_child=self._recover_from_fork)

    def get(self, key: str | None) -> Value | None:
        with self._lock:
            return self._values.get(key)

    def keep(self, key: str | None, value: Value) -> None:
        """A market with no key is not kept."""
        if key is not None:
            with self._lock:
                self._values[key] = value

    def _recover_from_fork(self) -> None:
        """A thread that held the lock does not exist in the child, and left its work half done."""
        if self._lock.locked():
            self._values.clear()
            self._lock = threading.Lock()
