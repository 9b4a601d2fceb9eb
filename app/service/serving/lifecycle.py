"""Starting and stopping the back end with the app."""

import asyncio
import gc
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import httpx
from fastapi import FastAPI
from starlette.types import Receive, Scope, Send

from kfolio.service.workers.backend import Backend

log = logging.getLogger(__name__)

# Marks the scope of a request that the service sends to itself.
WARM_UP = "kfolio.warm_up"
_TINY_SOLVE = {"k": 2, "lambdas": 3, "max_iterations": 1}
_WARM_UP_REQUESTS = (
    {"dataset": "demo", **_TINY_SOLVE},
    {"market": {"returns": [[0.01, 0.02], [0.03, -0.01], [-0.02, 0.02], [0, 0.01]]}, **_TINY_SOLVE},
)


@asynccontextmanager
async def running_backend(app: FastAPI, backend: Backend) -> AsyncIterator[None]:
    """Start it in the background, so that /health and /ready answer while kernels compile.

    `app.state.is_warm` is set once that is done. If it fails, `app.state.failure` says why.
    """
    starting = asyncio.create_task(_start(app, backend))
    try:
        yield
    finally:
        starting.cancel()
        await asyncio.wait([starting])
        await backend.close()


async def _start(app: FastAPI, backend: Backend) -> None:
    try:
        await backend.start()
    except Exception as error:
        app.state.failure = str(error) or repr(error)
        return
    try:
        await _warm_up(app)
    except Exception:
        log.exception("A warm-up request failed.")
    # Otherwise a full collection would walk every imported module in the middle of some request.
    gc.collect()
    gc.freeze()
    app.state.is_warm = True
    log.info("Ready. Workers: %d.", backend.workers)


async def _warm_up(app: FastAPI) -> None:
    """Pay for lazy imports and first calls now, so that the first real request does not."""

    async def marked(scope: Scope, receive: Receive, send: Send) -> None:
        await app({**scope, WARM_UP: True}, receive, send)

    transport = httpx.ASGITransport(marked)
    async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as client:
        for request in _WARM_UP_REQUESTS:
            await client.post("/optimise", json=request)
