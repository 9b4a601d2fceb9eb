"""One BLAS thread while any solve runs, and the caller's own setting afterwards.

A proof works on many small matrices, for which BLAS's threads mostly wait for one another.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from kfolio.forks import fork_safe_lock, in_forked_child
from kfolio.interface.threads import Task

# Looking for the libraries is slow, and NumPy's is loaded by now.
_controller = cache(ThreadpoolController)


class _BlasLimit:
    """Held by a thread of its own: threadpoolctl lets only the thread that set one lift it."""

    def __init__(self) -> None:
        self.is_set, self._lifted = threading.Event(), threading.Event()
        self._holder = Task(self._hold)

    def _hold(self) -> None:
        try:
            with _controller().limit(limits=1, user_api="blas"):
                self.is_set.set()
                self._lifted.wait()
        finally:
            self.is_set.set()

    def lift(self) -> None:
        self._lifted.set()
        self._holder.result()


_lock = fork_safe_lock()
_solves: set[object] = set()
_limits: list[_BlasLimit] = []
# The threads of the parent's solves and of its limit do not exist in a child.
in_forked_child(_solves.clear)
in_forked_child(_limits.clear)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """OpenBLAS has one setting for the process, so the first solve makes it and the last undoes it.

    A limit that the caller has set with threadpoolctl stays in force instead.
    """
    solve = object()
    try:
        with _lock:
            _solves.add(solve)
            if not _limits:
                _limits.append(_BlasLimit())
            _limits[0].is_set.wait()
        yield
    finally:
        with _lock:
            _solves.discard(solve)
            if _limits and not _solves:
                _limits.pop().lift()


def limit_this_thread() -> None:
    """For a solve's own thread, within `one_blas_thread`: MKL has a setting for each thread."""
    _controller().limit(limits=1, user_api="blas")
