"""The local back end: warm child processes, each on a pair of pipes.

Pebble polls every 0.1 s and stops a task only by killing its worker; loky cannot stop one at
all. A 5 ms budget leaves no time to poll, and a stopped solve must hand in its best so far.
"""

import asyncio
import logging
import math
import time
from contextlib import suppress

from kfolio import subprocesses
from kfolio.errors import UnavailableError
from kfolio.request.job import Job
from kfolio.result.outcome import Outcome
from kfolio.service import metrics
from kfolio.service.workers import wire
from kfolio.service.workers.admission import LOCAL_MACHINE, Listener
from kfolio.service.workers.backend import Backend, WorkerLostError
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.jit.cache import cache_folder

log = logging.getLogger(__name__)

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_RESPAWN_PAUSE = 1.0


class LocalWorker:
    is_spare, machine = False, LOCAL_MACHINE

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdin
        assert process.stdout
        self.process, self._input, self._replies = process, process.stdin, process.stdout
        self.cause_of_loss = "died"
        self._solving = False

    async def warmed_up(self) -> bool:
        try:
            return bool(await wire.receive(self._replies) == wire.READY)
        except (EOFError, OSError):
            return False

    async def run(
        self, job: Job, on_progress: Listener | None, stop: asyncio.Future[None]
    ) -> Outcome:
        try:
            await wire.send(self._input, wire.SolveMessage(job, on_progress is not None))
            self._solving = True
            stop.add_done_callback(self._interrupt)
            while isinstance(reply := await wire.receive(self._replies), Frontier):
                if on_progress:
                    on_progress(reply)
        except (EOFError, OSError):
            raise WorkerLostError from None
        finally:
            self._solving = False
            stop.remove_done_callback(self._interrupt)
        if isinstance(reply, Outcome):
            return reply
        raise reply

    def _interrupt(self, _stop: object) -> None:
        # A late call must not land in the middle of the next message.
        if self._solving and not self._input.is_closing():
            self._input.write(wire.frame(wire.INTERRUPT))

    def discard(self, cause: str) -> None:
        self.cause_of_loss = cause
        self._input.close()
        with suppress(ProcessLookupError):
            self.process.kill()


class _WarmUpError(OSError):
    def __init__(self, status: int) -> None:
        super().__init__(f"a worker exited with status {status} while it was warming up")
        self.status = status


async def _launch(*arguments: str) -> LocalWorker:
    cache_folder()  # Settles KFOLIO_CACHE, so that all the children share one folder.
    process = await asyncio.create_subprocess_exec(
        *subprocesses.command_for("kfolio.service.workers.child"),
        *arguments,
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=subprocesses.environment() | dict.fromkeys(_THREAD_LIMITS, "1"),
        start_new_session=True,  # Ctrl-C is for the server, which then stops its workers.
    )
    return LocalWorker(process)


class LocalPool(Backend):
    """The quick lane has an extra process, which also serves while a lost one is replaced."""

    def __init__(self, workers: int, max_wait: float, max_waiting_bytes: int) -> None:
        super().__init__(max_wait, max_waiting_bytes)
        self.admission.add_workers(workers)
        self._options = [wire.BATCH] if max_wait == math.inf else []
        self._children: set[LocalWorker] = set()
        self._compiling: asyncio.Task[None] | None = None

    async def start(self) -> None:
        slots = self.workers + self.admission.has_quick_lane
        log.info("Starting the workers.")
        try:
            await asyncio.gather(*(self._spawn(self._start_slot()) for _ in range(slots)))
        except OSError as error:
            self._outage = f"The workers could not start: {error}."
            raise UnavailableError(self._outage, retry_after=60) from error
        self._outage = None

    async def close(self) -> None:
        await super().close()
        await asyncio.gather(*map(self._end, self._children))

    async def _start_slot(self) -> None:
        try:
            worker = await self._start_worker("load")
        except _WarmUpError as error:
            if error.status != wire.NOT_COMPILED:
                raise
            self._compiling = self._compiling or self._spawn(self._compile())
            await self._compiling
            worker = await self._start_worker("serve")
        self._spawn(self._replace_when_lost(worker))

    async def _compile(self) -> None:
        """In a process of its own, since the compiler never gives back its memory."""
        log.info("Compiling the solvers into %s. Only a first start does this.", cache_folder())
        self._outage = "The solvers are being compiled, as they are on a first start."
        began = time.monotonic()
        self._children.add(compiler := await _launch("compile"))
        await compiler.process.wait()
        if status := await self._end(compiler):
            raise OSError(f"the compiler exited with status {status}")
        log.info("Compiled the solvers in %.0f s.", time.monotonic() - began)

    async def _start_worker(self, mode: str) -> LocalWorker:
        self._children.add(worker := await _launch(mode, *self._options))
        if await worker.warmed_up():
            self.admission.offer(worker)
            return worker
        await worker.process.wait()
        raise _WarmUpError(await self._end(worker))

    async def _replace_when_lost(self, worker: LocalWorker | None) -> None:
        while worker:
            await worker.process.wait()
            self.admission.withdraw(worker)
            pid, cause, status = worker.process.pid, worker.cause_of_loss, await self._end(worker)
            if self._draining:
                return
            metrics.RESTARTS.labels(cause).inc()
            log.warning("Worker %d %s (status %d); starting another.", pid, cause, status)
            worker = await self._replacement()

    async def _replacement(self) -> LocalWorker | None:
        while True:
            try:
                worker = await self._start_worker("serve")
            except OSError as error:
                if self._draining:  # It was signalled with the server.
                    return None
                if isinstance(error, _WarmUpError) and error.status < 0 and self.admission.slots:
                    # A signal ended it, which does not mean that workers cannot start.
                    metrics.RESTARTS.labels("died").inc()
                    log.warning("A new worker died (status %d); starting another.", error.status)
                else:
                    log.error("A new worker could not start: %s.", error)
                if not self.admission.slots:
                    self._outage = "No worker is running, and new ones fail to start."
                await asyncio.sleep(_RESPAWN_PAUSE)
            else:
                self._outage = None
                return worker

    async def _end(self, child: LocalWorker) -> int:
        child.discard(child.cause_of_loss)
        status = await child.process.wait()
        self._children.discard(child)
        return status
