"""When a solve stops, and how its caller watches or ends it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from kfolio.solvers.frontier import Frontier, StopReason
from kfolio.solvers.jit.clock import now
from kfolio.solvers.tolerances import NO_LIMIT

PROGRESS_INTERVAL = 0.1
_SEED_STRIDE = 2**40 + 1  # so that no thread has the seed of a caller's next run


@dataclass(frozen=True)
class StopRule:
    time_budget: float
    max_iterations: int | None = None
    gap_tolerance: float = 1e-6
    max_stall: float | None = None  # seconds in which no objective and no bound has improved


class Run:
    """One solve's clock, which starts when the run is made.

    Kernels compare `now()` with `deadline[0]` as they work, so `cancel`, called from another
    thread, ends the solve at once with the best frontier so far.
    """

    def __init__(
        self,
        stop: StopRule,
        seed: int,
        on_progress: Callable[[Frontier], None] | None = None,
        threads: int = 1,
    ) -> None:
        self.stop = stop
        self.seed = seed
        self.threads = threads
        self.started = now()
        self.deadline = np.array([self.started + stop.time_budget])
        self.cancelled = False
        self._forks: list[Run] = []
        self._on_progress = on_progress
        self._next_report = self.started + PROGRESS_INTERVAL if on_progress else np.inf

    def cancel(self) -> None:
        self.cancelled = True
        self.deadline[0] = -np.inf
        for fork in self._forks:
            fork.cancel()

    def fork(self, number: int) -> "Run":
        """For one of its threads: a deadline and a seed of its own. Only the first reports."""
        seed = (self.seed + number * _SEED_STRIDE) % 2**64
        fork = Run(self.stop, seed, None if number else self._on_progress, self.threads)
        fork.started, fork.deadline[0] = self.started, self.deadline[0]
        return self._adopt(fork)

    def share(self, share: float, least_seconds: float = 0.0, reports: bool = False) -> "Run":
        """For a solve of its own, which starts now and has this share of the time that is left."""
        stop = replace(self.stop, time_budget=max(share * self.remaining, least_seconds))
        listener = self._on_progress if reports else None
        return self._adopt(Run(stop, self.seed, listener, self.threads))

    def _adopt(self, fork: "Run") -> "Run":
        """The other run, which is from now on cancelled when this one is."""
        self._forks.append(fork)
        if self.cancelled:
            fork.cancel()
        return fork

    @contextmanager
    def ending_at(self, moment: float) -> Iterator[None]:
        """Move the deadline for a while, and lose no cancellation that comes meanwhile."""
        before = float(self.deadline[0])
        self._set_deadline(moment)
        try:
            yield
        finally:
            self._set_deadline(before)

    def _set_deadline(self, moment: float) -> None:
        self.deadline[0] = moment
        if self.cancelled:
            self.deadline[0] = -np.inf

    @property
    def remaining(self) -> float:
        return float(self.deadline[0]) - now()

    @property
    def repeatable(self) -> bool:
        """Whether a seed must repeat, so that only stopping may depend on the clock."""
        return self.stop.max_iterations is not None

    @property
    def iteration_limit(self) -> int:
        return min(self.stop.max_iterations or NO_LIMIT, NO_LIMIT)

    @property
    def pause_at(self) -> float:
        """When a kernel should return, between two iterations, so that progress can be sent."""
        return float(self._next_report)

    def stop_reason(self, iterations: int) -> StopReason | None:
        """Why the solve must end now, or None if it may go on."""
        if self.remaining <= 0:
            return StopReason.TIME_BUDGET
        return StopReason.MAX_ITERATIONS if iterations >= self.iteration_limit else None

    def report(self, snapshot: Callable[[], Frontier]) -> None:
        """Send the best frontier so far, if someone listens and a report is due."""
        if self._on_progress and now() >= self._next_report:
            self._on_progress(snapshot())
            self._next_report = now() + PROGRESS_INTERVAL
