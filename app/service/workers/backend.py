"""What the local pool and Dask share: admitting, supervising, stopping and retrying a job."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Coroutine
from dataclasses import replace
from typing import Any, TypeVar

from kfolio.errors import UnavailableError
from kfolio.request.job import Job
from kfolio.result.outcome import Outcome
from kfolio.service import metrics
from kfolio.service.workers.admission import Admission, Listener, WorkerSlot, refusal
from kfolio.service.workers.matrices import MatrixMissingError, packed, shared_bytes
from kfolio.solvers.frontier import Frontier

T = TypeVar("T")

# A worker is replaced once it is this late, after its budget or after being told to stop.
GRACE_SECONDS = 2.0
# A large matrix is allowed more time, since it may have to cross a network or be read from disk.
GRACE_BYTES_PER_SECOND = 10e6
_CLOSING_SECONDS = 1.0
_OUTAGE_PAUSE = 0.25
_COMPILING_PAUSE = 2.0
_COMPILING_RETRY_SECONDS = 15


class WorkerLostError(Exception):
    """The worker died, or can no longer be reached."""


class KernelsMissingError(Exception):
    """The job has scenarios, and the worker has no kernels for them yet."""

    def __init__(self, has_failed: bool) -> None:
        super().__init__(has_failed)
        self.has_failed = has_failed


class Backend(ABC):
    """Runs solves on the workers that a subclass offers to `admission`, from one event loop."""

    def __init__(self, max_wait: float, max_waiting_bytes: int) -> None:
        self.admission = Admission(max_wait, max_waiting_bytes)
        self._outage: str | None = "The workers are starting."
        self._draining = False
        self._running: dict[asyncio.Task[Outcome | Exception], asyncio.Future[None]] = {}
        self._tasks: set[asyncio.Task[Any]] = set()

    @property
    def outage(self) -> str | None:
        """Why no job can be taken now, or None if jobs are being taken."""
        return "The service is shutting down." if self._draining else self._outage

    @property
    def is_draining(self) -> bool:
        return self._draining

    @property
    def workers(self) -> int:
        """How many jobs of one thread can run at once at full speed."""
        return self.admission.capacity

    @abstractmethod
    async def start(self) -> None:
        """Compile if need be and start the workers, or raise `UnavailableError`."""

    def refuse_in_outage(self) -> None:
        if self.outage:
            raise self._refusal_for_outage()

    async def solve(
        self, job: Job, on_progress: Listener | None = None, *, is_background: bool = False
    ) -> Outcome:
        """Run a job, or raise `UnavailableError`. Cancelling the call frees its worker."""
        arrived = time.monotonic()
        self.refuse_in_outage()
        worker = None
        for _ in range(2):
            worker = await self.admission.acquire(job, worker, is_background)
            waited = time.monotonic() - arrived
            admitted = replace(job, threads=self.admission.threads_given(worker))
            result = await self._run(worker, admitted, on_progress)
            if not isinstance(result, WorkerLostError) or self._draining or self._outage:
                break
        assert worker
        if isinstance(result, Exception):
            self.admission.release(worker)
            raise self._error_for_caller(result)
        self.admission.release(worker, completed=not result.cut_short)
        if not is_background:
            metrics.WAIT.observe(waited)
        metrics.OVERRUN.observe(max(0, result.solve_seconds - job.stop.time_budget))
        return replace(result, queue_seconds=waited + result.queue_seconds)

    async def solve_in_background(self, job: Job) -> Outcome:
        """As `solve`, on a worker that no other job is waiting for. It outlasts an outage.

        It also waits for kernels that are being compiled.
        """
        while True:
            while self.outage and not self._draining:
                await asyncio.sleep(_OUTAGE_PAUSE)
            try:
                return await self.solve(job, is_background=True)
            except UnavailableError as error:
                if isinstance(cause := error.__cause__, KernelsMissingError):
                    if cause.has_failed:
                        raise
                    await asyncio.sleep(_COMPILING_PAUSE)
                elif self._draining or not self.outage:
                    raise

    def drain(self) -> None:
        """Admit no more jobs, and have the running ones return their best so far."""
        self._draining = True
        self.admission.refuse_waiting(self._refusal_for_outage)
        for stop in self._running.values():
            _request_stop(stop)

    async def close(self) -> None:
        self.drain()
        if self._running:  # Give remote workers time to receive the stop.
            await asyncio.wait(self._running, timeout=_CLOSING_SECONDS)
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _refusal_for_outage(self) -> UnavailableError:
        return refusal("outage", f"{self.outage} Try again shortly.", retry_after=2)

    def _error_for_caller(self, error: Exception) -> Exception:
        if isinstance(error, TimeoutError):
            return refusal(
                "fault", "The worker overran the time budget and was replaced. Try again."
            )
        if isinstance(error, MemoryError):
            return refusal("memory", "The worker ran out of memory. Try again, or ask for less.")
        if isinstance(error, KernelsMissingError):
            return _refusal_for_kernels(error)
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
        self, worker: WorkerSlot, job: Job, listener: Listener | None
    ) -> Outcome | Exception:
        """The job has its own task, so that its worker is released even if the caller leaves."""
        stop: asyncio.Future[None] = asyncio.Future()
        if self._draining:
            _request_stop(stop)

        def report(frontier: Frontier) -> None:
            if listener and not stop.done():
                stop.get_loop().call_soon(listener, frontier)  # So its errors cannot fail the job.

        supervisor = self._spawn(self._supervise(worker, job, listener and report, stop))
        self._running[supervisor] = stop
        supervisor.add_done_callback(self._running.pop)
        try:
            return await asyncio.shield(supervisor)
        except asyncio.CancelledError:
            _request_stop(stop)
            self.admission.mark_stopping(worker)
            supervisor.add_done_callback(lambda _: self.admission.release(worker))
            raise

    async def _supervise(
        self, worker: WorkerSlot, job: Job, listener: Listener | None, stop: asyncio.Future[None]
    ) -> Outcome | Exception:
        try:
            return await _run_with_timeout(worker, job, listener, stop)
        except Exception as error:
            if isinstance(error, WorkerLostError | TimeoutError):
                self.admission.withdraw(worker)
                worker.discard("overran" if isinstance(error, TimeoutError) else "died")
            return error


def _refusal_for_kernels(cause: KernelsMissingError) -> UnavailableError:
    state = (
        "could not be compiled, or not be saved in KFOLIO_CACHE. Another attempt has begun"
        if cause.has_failed
        else "are being compiled, as they are after a first start"
    )
    message = f"The solvers for risk over scenarios {state}. Try again shortly."
    error = refusal("outage", message, _COMPILING_RETRY_SECONDS)
    error.__cause__ = cause
    return error


async def _run_with_timeout(
    worker: WorkerSlot, job: Job, listener: Listener | None, stop: asyncio.Future[None]
) -> Outcome:
    grace = GRACE_SECONDS + shared_bytes(job) / GRACE_BYTES_PER_SECOND
    loop, watching = stop.get_loop(), True

    def shorten_timeout(_stop: object) -> None:
        if watching and not limit.expired():
            limit.reschedule(min(limit.when() or 0, loop.time() + grace))

    async with asyncio.timeout(job.stop.time_budget + grace) as limit:
        stop.add_done_callback(shorten_timeout)
        try:
            return await worker.run(packed(job, with_matrix=False), listener, stop)
        except MatrixMissingError:
            return await worker.run(packed(job, with_matrix=True), listener, stop)
        finally:
            watching = False


def _request_stop(stop: asyncio.Future[None]) -> None:
    if not stop.done():
        stop.set_result(None)
