"""Work in a thread of its own, so that the caller's thread stays free to take Ctrl-C."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")

# Windows, and notebooks that interrupt with no signal, cannot break into a wait.
LONGEST_WAIT = 0.1


class Task(Generic[Value]):
    """Starts at once. Unlike a Future, it shares no lock that Ctrl-C could leave held."""

    def __init__(self, work: Callable[[], Value]) -> None:
        self._values: list[Value] = []
        self._errors: list[BaseException] = []
        self._running = threading.Lock()
        self._running.acquire()
        threading.Thread(target=self._run, args=(work,), name="kfolio", daemon=True).start()

    def _run(self, work: Callable[[], Value]) -> None:
        try:
            self._values.append(work())
        except BaseException as error:
            self._errors.append(error)
        self._running.release()

    def result(self, meanwhile: Callable[[], object] = lambda: None) -> Value:
        """Waits, calling `meanwhile` now and then. It may be called again after Ctrl-C."""
        while not (self._values or self._errors):
            if not self._running.acquire(timeout=LONGEST_WAIT):
                meanwhile()
        if self._errors:
            raise self._errors[0]
        return self._values[0]
