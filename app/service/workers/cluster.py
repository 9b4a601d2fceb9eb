"""The Dask back end. The service admits and places jobs itself, as it does locally."""

import asyncio
import logging
import math
import pickle
import uuid
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from distributed import Client
from distributed.comm import get_address_host

from kfolio.errors import UnavailableError
from kfolio.request.job import Job
from kfolio.result.outcome import Outcome
from kfolio.service import metrics
from kfolio.service.workers import remote
from kfolio.service.workers.admission import Listener
from kfolio.service.workers.backend import Backend, WorkerLostError
from kfolio.service.workers.matrices import large_arrays, with_large_arrays
from kfolio.service.workers.wire import SolveMessage
from kfolio.solvers.jit.cache import solvers_version
from kfolio.solvers.run import PROGRESS_INTERVAL

log = logging.getLogger(__name__)

_POLL_PAUSE = 0.25
_RETRY_PAUSE = 1.0
_SCHEDULER_TIMEOUT = 5.0
_UNUSABLE_PAUSE = 30.0
# Larger arrays are scattered, which copies nothing on the event loop.
_INLINE_BYTES = 2**20


@dataclass(eq=False)
class _DaskWorker:
    """One Dask worker process. When it is lost, `lost` is set to the cause."""

    client: Any
    address: str
    threads: int
    lost: asyncio.Future[str] = field(default_factory=asyncio.Future)

    async def call(self, function: Any, *arguments: object) -> Any:
        return (await self.client.run(function, *arguments, workers=[self.address]))[self.address]

    def lose(self, cause: str) -> None:
        if not self.lost.done():
            self.lost.set_result(cause)


@dataclass(eq=False)
class _DaskSlot:
    host: _DaskWorker
    machine: str
    is_spare: bool

    def discard(self, cause: str) -> None:
        self.host.lose(cause)

    async def run(
        self, job: Job, on_progress: Listener | None, stop: asyncio.Future[None]
    ) -> Outcome:
        token = f"kfolio-{uuid.uuid4().hex}"
        answer = asyncio.create_task(self._submit(token, job, on_progress is not None))
        tasks = [answer, asyncio.create_task(self._forward_stop(stop, token))]
        if on_progress:
            tasks.append(asyncio.create_task(self._poll_progress(token, on_progress)))
        try:
            # A task that is pinned to a lost worker would wait for it for ever.
            awaited: list[asyncio.Future[Any]] = [answer, self.host.lost]
            await asyncio.wait(awaited, return_when=asyncio.FIRST_COMPLETED)
            if not answer.done() or answer.cancelled():
                raise WorkerLostError
            if error := answer.exception():
                log.warning("Dask failed a solve on %s: %r", self.host.address, error)
                raise WorkerLostError
        finally:
            for task in tasks:
                task.cancel()
        if isinstance(reply := pickle.loads(answer.result()), Outcome):
            return reply
        raise reply

    async def _submit(self, token: str, job: Job, wants_progress: bool) -> Any:
        client, here = self.host.client, [self.host.address]
        history = job.market.returns and replace(job.market.returns, file=None)
        market = replace(job.market, covariance_file=None, factor_files=None, returns=history)
        job, scattered = replace(job, market=market), None
        arrays = large_arrays(job)
        if sum(array.nbytes for array in arrays) > _INLINE_BYTES:
            scattered = await client.scatter([*arrays], workers=here, hash=False, direct=False)
            job = with_large_arrays(job)
        message = pickle.dumps(SolveMessage(job, wants_progress))
        return await client.submit(remote.solve, token, message, scattered, key=token, workers=here)

    async def _forward_stop(self, stop: asyncio.Future[None], token: str) -> None:
        await asyncio.wait([stop])
        with suppress(Exception):  # If the worker is gone, `run` finds out.
            await self.host.call(remote.stop, token)

    async def _poll_progress(self, token: str, on_progress: Listener) -> None:
        """Progress is polled, since the scheduler would keep every frontier sent as an event."""
        with suppress(Exception):
            while True:
                await asyncio.sleep(PROGRESS_INTERVAL)
                if frontier := pickle.loads(await self.host.call(remote.progress, token)):
                    on_progress(frontier)


class Cluster(Backend):
    """Tracks Dask's workers as they join and leave, and reconnects to a lost scheduler."""

    def __init__(self, address: str, max_wait: float, max_waiting_bytes: int) -> None:
        super().__init__(max_wait, max_waiting_bytes)
        self._address = address
        self._is_batch = max_wait == math.inf
        self._hosts: dict[str, _DaskWorker] = {}
        self._failure: UnavailableError | None = None

    @property
    def outage(self) -> str | None:
        can_queue = self.workers or self._is_batch
        return super().outage or (None if can_queue else "The Dask cluster has no warm worker.")

    async def start(self) -> None:
        """Returns at the first warm worker, since another may never answer.

        A service waits for its scheduler to appear, but a batch fails at once without one.
        """
        log.info("Connecting to the Dask scheduler at %s.", self._address)
        self._spawn(self._stay_connected())
        while not self.workers:
            if self._is_batch and self._failure:
                raise self._failure
            await asyncio.sleep(_POLL_PAUSE)

    async def _stay_connected(self) -> None:
        while True:
            client = Client(
                self._address, asynchronous=True, timeout=_SCHEDULER_TIMEOUT, set_as_default=False
            )
            try:
                await client
                log.info("Connected to the Dask scheduler.")
                self._outage = self._failure = None
                while client.status == "running":
                    await self._poll_workers(client)
                    await asyncio.sleep(_POLL_PAUSE)
                self._lose_scheduler("the connection closed")
            except Exception as error:
                self._lose_scheduler(repr(error))
            finally:
                with suppress(Exception):
                    await asyncio.wait_for(client.close(), _RETRY_PAUSE)
            await asyncio.sleep(_RETRY_PAUSE)

    def _lose_scheduler(self, cause: str) -> None:
        self._outage = "The Dask scheduler (KFOLIO_SCHEDULER) cannot be reached."
        if not self._failure:
            log.warning("The Dask scheduler at %s cannot be reached: %s", self._address, cause)
        self._failure = UnavailableError(self._outage, _RETRY_PAUSE)
        self.admission.refuse_waiting(self._refusal_for_outage)
        for host in self._hosts.values():
            host.lose("cut off")

    async def _poll_workers(self, client: Any) -> None:
        async with asyncio.timeout(_SCHEDULER_TIMEOUT):
            present: dict[str, int] = await client.nthreads()
        for address in self._hosts.keys() - present.keys():
            self._hosts[address].lose("died")
        for address in present.keys() - self._hosts.keys():
            self._hosts[address] = _DaskWorker(client, address, present[address])
            self._spawn(self._use_worker(self._hosts[address]))

    async def _use_worker(self, host: _DaskWorker) -> None:
        """Warm a worker and use it until it is lost. If it is still listed, it is added again."""
        warming = self._spawn(self._warm(host))
        awaited: list[asyncio.Future[Any]] = [warming, host.lost]
        await asyncio.wait(awaited, return_when=asyncio.FIRST_COMPLETED)
        warming.cancel()
        if not host.lost.done():
            await (
                self._offer_slots(host)
                if warming.result()
                else asyncio.wait([host.lost], timeout=_UNUSABLE_PAUSE)
            )
        del self._hosts[host.address]

    async def _warm(self, host: _DaskWorker) -> bool:
        log.info("Warming the Dask worker at %s. A first start compiles the solvers.", host.address)
        try:
            if await host.call(remote.warm) == solvers_version():
                if not self._is_batch:
                    await host.call(remote.prepare_for_scenarios)
                await host.client.submit(remote.first_task, workers=[host.address], pure=False)
                return True
            cause = "it has another version of kfolio or of Numba"
        except Exception as error:
            cause = repr(error)
        log.error("The Dask worker at %s is not used: %s", host.address, cause)
        return False

    async def _offer_slots(self, host: _DaskWorker) -> None:
        machine = get_address_host(host.address)
        slots = [_DaskSlot(host, machine, is_spare=False) for _ in range(host.threads)]
        slots.append(_DaskSlot(host, machine, is_spare=True))
        for slot in slots:
            self.admission.offer(slot)
        self.admission.add_workers(host.threads, machine)
        cause = await asyncio.shield(host.lost)
        self.admission.add_workers(-host.threads, machine)
        self.admission.withdraw(*slots)
        if cause in ("died", "overran"):
            metrics.RESTARTS.labels(cause).inc()
            log.warning("The Dask worker at %s %s.", host.address, cause)
        if cause == "overran":
            with suppress(Exception):  # It has no nanny, or has gone already.
                await host.client.restart_workers([host.address], timeout=2 * _SCHEDULER_TIMEOUT)
