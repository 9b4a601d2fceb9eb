"""What both back ends do with a job: admit it, watch it, stop it, and try it once more."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine
from dataclasses import replace
from typing import Any, Protocol, TypeVar

from kfolio.errors import UnavailableError
from kfolio.request.job import Job
from kfolio.result.outcome import Outcome
from kfolio.service import metrics
from kfolio.service.workers.admission import Admission, Seat, refusal
from kfolio.service.workers.matrices import MatrixMissingError, packed
from kfolio.solvers.frontier import Frontier

Listener = Callable[[Frontier], None]
T = TypeVar("T")

# A worker is given up once it is this late, after its budget or after being told to stop.
GRACE_SECONDS = 2.0
# A large matrix earns more time: it may have to cross a network or come off a cold disk.
GRACE_BYTES_PER_SECOND = 10e6
_PARTING_SECONDS = 1.0


class WorkerLostError(Exception):
    """The worker died, or can no longer be reached."""


class Worker(Seat, Protocol):
    async def run(
        self, job: Job, on_progress: Listener | None, stop: asyncio.Future[None]
    ) -> Outcome:
        """Solve a packed job, ending early once `stop` is done. May raise `WorkerLostError`."""

    def discard(self, cause: str) -> None:
        """Have the worker ended and replaced."""


class Dispatcher(ABC):
    """A `Backend` but for its workers, which subclasses offer to `admission`."""

    def __init__(self, max_wait: float, max_waiting_bytes: int) -> None:
        self.admission: Admission[Worker] = Admission(max_wait, max_waiting_bytes)
        self._outage: str | None = "The workers are starting."
        self._draining = False
        self._attendants: dict[asyncio.Task[Outcome | Exception], asyncio.Future[None]] = {}
        self._tasks: set[asyncio.Task[Any]] = set()

    @property
    def outage(self) -> str | None:
        return "The service is shutting down." if self._draining else self._outage

    @property
    def workers(self) -> int:
        return self.admission.capacity

    @abstractmethod
    async def start(self) -> None: ...

    async def solve(self, job: Job, on_progress: Listener | None = None) -> Outcome:
        arrived = time.monotonic()
        if self.outage:
            raise self._refusal_for_outage()
        worker = None
        for _ in range(2):
            worker = await self.admission.acquire(job, lost=worker)
            waited = time.monotonic() - arrived
            admitted = replace(job, threads=self.admission.threads_given(worker))
            result = await self._run(worker, admitted, on_progress)
            if not isinstance(result, WorkerLostError) or self._draining or self._outage:
                break
        assert worker
        if isinstance(result, Exception):
            self.admission.release(worker)
            raise self._as_told_to_caller(result)
        self.admission.release(worker, ran_its_course=not result.cut_short)
        metrics.WAIT.observe(waited)
        metrics.OVERRUN.observe(max(0, result.solve_seconds - job.stop.time_budget))
        return replace(result, queue_seconds=waited)

    def drain(self) -> None:
        self._draining = True
        self.admission.turn_away(self._refusal_for_outage)
        for stop in self._attendants.values():
            _settle(stop)

    async def close(self) -> None:
        self.drain()
        if self._attendants:  # Or a remote worker might never hear that it is to stop.
            await asyncio.wait(self._attendants, timeout=_PARTING_SECONDS)
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _refusal_for_outage(self) -> UnavailableError:
        return refusal("outage", f"{self.outage} Try again shortly.", retry_after=2)

    def _as_told_to_caller(self, error: Exception) -> Exception:
        if isinstance(error, TimeoutError):
            return refusal(
                "fault", "The worker overran the time budget and was replaced. Try again."
            )
        if isinstance(error, MemoryError):
            return refusal("memory", "The worker ran out of memory. Try again, or ask for less.")
        if not isinstance(error, WorkerLostError):
            return error
        if self._draining or self._outage:
            return self._refusal_for_outage()
        return refusal("fault", "Two workers in turn were lost during this solve. Try again.")

    def _spawn(self, coroutine: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        """Run a task until it ends or the back end closes."""
        task = asyncio.create_task(coroutine)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _run(
        self, worker: Worker, job: Job, listener: Listener | None
    ) -> Outcome | Exception:
        """A task of its own attends the job, and sees it out if the caller leaves."""
        stop: asyncio.Future[None] = asyncio.Future()
        if self._draining:
            _settle(stop)

        def report(frontier: Frontier) -> None:
            if listener and not stop.done():
                stop.get_loop().call_soon(listener, frontier)  # Its faults stay its own.

        attendant = self._spawn(self._attend(worker, job, listener and report, stop))
        self._attendants[attendant] = stop
        attendant.add_done_callback(self._attendants.pop)
        try:
            return await asyncio.shield(attendant)
        except asyncio.CancelledError:
            _settle(stop)
            self.admission.expect_back(worker)
            attendant.add_done_callback(lambda _: self.admission.release(worker))
            raise

    async def _attend(
        self, worker: Worker, job: Job, listener: Listener | None, stop: asyncio.Future[None]
    ) -> Outcome | Exception:
        try:
            return await _within_grace(worker, job, listener, stop)
        except Exception as error:
            if isinstance(error, WorkerLostError | TimeoutError):
                self.admission.withdraw(worker)
                worker.discard("overran" if isinstance(error, TimeoutError) else "died")
            return error


async def _within_grace(
    worker: Worker, job: Job, listener: Listener | None, stop: asyncio.Future[None]
) -> Outcome:
    grace = GRACE_SECONDS + job.market.covariance.nbytes / GRACE_BYTES_PER_SECOND
    loop, watching = stop.get_loop(), True

    def hurry(_stop: object) -> None:
        if watching and not limit.expired():
            limit.reschedule(min(limit.when() or 0, loop.time() + grace))

    async with asyncio.timeout(job.stop.time_budget + grace) as limit:
        stop.add_done_callback(hurry)
        try:
            return await worker.run(packed(job, with_matrix=False), listener, stop)
        except MatrixMissingError:
            return await worker.run(packed(job, with_matrix=True), listener, stop)
        finally:
            watching = False


def _settle(stop: asyncio.Future[None]) -> None:
    if not stop.done():
        stop.set_result(None)
