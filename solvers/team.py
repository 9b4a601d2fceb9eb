"""The threads of one solve. Each has a search of its own, and they share the answers and the proof.

A thread holds one lock whenever it runs Python, and lets go of it only for long kernels and matrix
operations. So shared state needs no other guard, but may change across `unlocked`.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.clock import now
from kfolio.solvers.run import Run
from kfolio.solvers.search.searcher import Searcher


class Team:
    """It is made, used and dismissed on one thread, which is its first member."""

    def __init__(self, run: Run, threads: int, new_searcher: Callable[[Run], Searcher]) -> None:
        self.threads, self._new_searcher = threads, new_searcher
        self._runs = [run.fork(number) for number in range(threads)] if threads > 1 else [run]
        self._own, self._lock = threading.local(), threading.Lock()
        self._lock.acquire()
        self._searchers: list[Searcher] = []
        self._join(self._runs[0])
        self.answers = self.searcher.answers.copy() if threads > 1 else self.searcher.answers
        self._helpers: list[Future[None]] = []
        self._help_at = now() + tuning.SECONDS_ALONE

    def _join(self, run: Run) -> None:
        self._own.run, self._own.searcher = run, self._new_searcher(run)
        self._searchers.append(self.searcher)

    @property
    def run(self) -> Run:
        """The calling thread's, as is `searcher`."""
        run: Run = self._own.run
        return run

    @property
    def searcher(self) -> Searcher:
        searcher: Searcher = self._own.searcher
        return searcher

    @property
    def iterations(self) -> int:
        return sum(searcher.iterations for searcher in self._searchers)

    @contextmanager
    def unlocked(self) -> Iterator[None]:
        self._lock.release()
        try:
            yield
        finally:
            self._lock.acquire()

    def advance(self, iterations: int, pause_at: float) -> bool:
        """`Searcher.advance`, on the calling thread's."""
        with self.unlocked():
            done = self.searcher.advance(iterations, pause_at)
        self._exchange()
        return done

    def offer(self, point: int, segments: Ints, weights: Floats) -> int:
        self._exchange()
        with self.unlocked():
            steps = self.searcher.offer(point, segments, weights)
        self._exchange()
        return steps

    def _exchange(self) -> None:
        if self.threads > 1:
            self.searcher.exchange(self.answers)

    def recruit(self, work: Callable[[], object]) -> None:
        """Start the other threads, once it is time.

        `work` is not kept: that cycle would leave a solve's arrays to be freed in a later one.
        """
        if self.threads > 1 and not self._helpers and now() >= self._help_at:
            pool = ThreadPoolExecutor(self.threads - 1, "kfolio-solve")
            self._helpers = [pool.submit(self._help, run, work) for run in self._runs[1:]]
            pool.shutdown(wait=False)

    def _help(self, run: Run, work: Callable[[], object]) -> None:
        with self._lock:
            try:
                if run.remaining > 0:
                    self._join(run)
                    self.searcher.shuffle_sweep()
                    self._exchange()
                    work()
            finally:
                self._stop_all()

    def _stop_all(self) -> None:
        for run in self._runs if self.threads > 1 else ():
            run.cancel()

    def dismiss(self) -> None:
        """Stop the other threads, wait for them, and raise what any of them raised."""
        self._stop_all()
        with self.unlocked():
            for helper in self._helpers:
                helper.result()
