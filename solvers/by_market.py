"""Matrix work that a process keeps from one solve to the next."""

import os
import sys
import threading

from kfolio.solvers.arrays import Floats


class ByMarket:
    """An array for each of the markets most recently used. A market with no key is not kept."""

    def __init__(self, most: int, most_bytes: int) -> None:
        self._most, self._most_bytes = most, most_bytes
        self._arrays: dict[str | None, Floats] = {}
        self._renew_lock()
        if sys.platform != "win32":
            os.register_at_fork(after_in_child=self._renew_lock)

    def _renew_lock(self) -> None:
        """A forked child lacks any thread that held the old one."""
        self._lock = threading.Lock()

    def get(self, key: str | None) -> Floats | None:
        with self._lock:
            if key in self._arrays:
                self._arrays[key] = self._arrays.pop(key)
            return self._arrays.get(key)

    def keep(self, key: str | None, array: Floats) -> None:
        if key is None:
            return
        with self._lock:
            self._arrays[key] = array
            while len(self._arrays) > 1 and self._is_full():
                del self._arrays[next(iter(self._arrays))]

    def _is_full(self) -> bool:
        size = sum(array.nbytes for array in self._arrays.values())
        return len(self._arrays) > self._most or size > self._most_bytes
