"""Reading from a client, streaming to it, noticing that it has left, and keeping the loop free."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.types import Send

from kfolio.request.json_text import SMALL_BYTES

T = TypeVar("T")

# Proxies give up on a silent server, so a stream is never silent for more seconds than this.
LONGEST_SILENCE = 15.0


async def run_blocking(work: Callable[[], T], *, brief: bool) -> T:
    """Brief work stays on the event loop, since a thread would cost more than the work itself."""
    return work() if brief else await run_in_threadpool(work)


async def read_body(request: Request) -> bytes:
    """Unlike `request.body()`, keeps no copy for as long as the request lasts."""
    chunks = [chunk async for chunk in request.stream()]
    return await run_blocking(lambda: b"".join(chunks), brief=sum(map(len, chunks)) <= SMALL_BYTES)


async def start_stream(send: Send, media_type: str) -> None:
    headers = [
        (b"content-type", media_type.encode()),
        (b"cache-control", b"no-store"),
        (b"x-accel-buffering", b"no"),
    ]
    await send({"type": "http.response.start", "status": 200, "headers": headers})


async def write_chunk(send: Send, chunk: bytes, more: bool = True) -> None:
    """Waits while the client is behind in its reading."""
    await send({"type": "http.response.body", "body": chunk, "more_body": more})


async def while_connected(request: Request, work: Coroutine[Any, Any, T]) -> T:
    """The result of `work`, which is cancelled if the client leaves. Read the body first."""
    working, leaving = asyncio.create_task(work), asyncio.create_task(_wait_for_disconnect(request))
    try:
        await asyncio.wait((working, leaving), return_when=asyncio.FIRST_COMPLETED)
        if working.done():
            return working.result()
        raise ClientDisconnect
    finally:
        working.cancel()
        leaving.cancel()


async def _wait_for_disconnect(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
