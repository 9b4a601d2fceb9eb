"""A solve as server-sent events: `progress` while it runs, then one `result` or `error`."""

import asyncio
import contextlib
import time

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from kfolio.result.outcome import Outcome
from kfolio.service.routes.answers import EVENTS, PreparedRequest
from kfolio.service.routes.connection import (
    LONGEST_SILENCE,
    start_stream,
    while_connected,
    write_chunk,
)
from kfolio.service.routes.errors import problem_for
from kfolio.service.routes.service import Service
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.run import PROGRESS_INTERVAL

HEARTBEAT_SECONDS = 1.0


class EventStream(Response):
    """The solve runs in a task of its own, so a slow reader only misses older progress."""

    def __init__(self, service: Service, prepared: PreparedRequest) -> None:
        super().__init__()
        self._service, self._prepared = service, prepared
        self._changed = asyncio.Event()
        self._newest: Frontier | None = None
        self._started: float | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with contextlib.suppress(ClientDisconnect):
            await while_connected(Request(scope, receive), self._stream(send))

    async def _stream(self, send: Send) -> None:
        solving = asyncio.create_task(self._service.solve(self._prepared.plan, self._keep))
        solving.add_done_callback(lambda _: self._changed.set())
        try:
            # Headers wait for the solve to start, so that a refusal keeps its status.
            await self._wait_for_change(LONGEST_SILENCE)
            if solving.done():
                solving.result()  # Raises a refusal while it can still be the status.
            await start_stream(send, f"{EVENTS}; charset=utf-8")
            try:
                await self._send_progress(send, solving)
                last = _event(b"result", await self._prepared.encoded(solving.result()))
            except Exception as error:
                last = _event(b"error", bytes(problem_for(error).body))
            await write_chunk(send, last, more=False)
        finally:
            solving.cancel()

    async def _send_progress(self, send: Send, solving: asyncio.Task[Outcome]) -> None:
        next_heartbeat = 0.0
        while not solving.done():
            self._changed.clear()
            if time.perf_counter() >= next_heartbeat:
                next_heartbeat = time.perf_counter() + HEARTBEAT_SECONDS
                await write_chunk(send, b": heartbeat\n\n")
            if (so_far := self._take_newest()) is None:
                await self._wait_for_change(next_heartbeat - time.perf_counter())
                continue
            progress = await self._prepared.encoded(so_far, final=False)
            await write_chunk(send, _event(b"progress", progress))
            await asyncio.wait([solving], timeout=PROGRESS_INTERVAL)

    def _keep(self, frontier: Frontier) -> None:
        self._newest = frontier
        # A worker first reports one interval after it starts.
        self._started = self._started or time.perf_counter() - PROGRESS_INTERVAL
        self._changed.set()

    def _take_newest(self) -> Outcome | None:
        frontier, self._newest = self._newest, None
        if frontier is None or self._started is None:
            return None
        started = max(self._started, self._prepared.prepared_at)
        queued = started - self._prepared.prepared_at
        return Outcome(frontier, None, queued, time.perf_counter() - started)

    async def _wait_for_change(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._changed.wait()


def _event(name: bytes, data: bytes) -> bytes:
    return b"".join((b"event: ", name, b"\ndata: ", data, b"\n\n"))
