"""Starting and stopping the back end with the app."""

import asyncio
import gc
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import httpx
from fastapi import FastAPI
from starlette.types import Receive, Scope, Send

from kfolio.service.serving.asgi import WARM_UP
from kfolio.service.workers.backend import Backend

log = logging.getLogger(__name__)

_TINY_SOLVE = {"k": 2, "lambdas": 3, "max_iterations": 1}
_WARM_UP_REQUESTS = (
    {"dataset": "demo", **_TINY_SOLVE},
    {"market": {"returns": [[0.01, 0.02], [0.03, -0.01], [-0.02, 0.02], [0, 0.01]]}, **_TINY_SOLVE},
)


class Readiness:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.is_warm = False

    @property
    def why_not_ready(self) -> str | None:
        return self.backend.outage or (None if self.is_warm else "The service is warming up.")


def attach(app: FastAPI, readiness: Readiness) -> None:
    """Start in the background, so that /health and /ready answer while kernels compile.

    If the workers cannot start, `app.state.failure` says why.
    """
    own_lifespan = app.router.lifespan_context
    app.state.failure = None

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[Any]:
        async with own_lifespan(app) as state:
            starting = asyncio.create_task(_start(app, readiness))
            try:
                yield state
            finally:
                starting.cancel()
                await asyncio.wait([starting])
                await readiness.backend.close()

    app.router.lifespan_context = lifespan


async def _start(app: FastAPI, readiness: Readiness) -> None:
    try:
        await readiness.backend.start()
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
    readiness.is_warm = True
    log.info("Ready. Workers: %d.", readiness.backend.workers)


async def _warm_up(app: FastAPI) -> None:
    """Pay for lazy imports and first calls now, so that the first real request does not."""

    async def marked(scope: Scope, receive: Receive, send: Send) -> None:
        await app({**scope, WARM_UP: True}, receive, send)

    transport = httpx.ASGITransport(marked)
    async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as client:
        for request in _WARM_UP_REQUESTS:
            await client.post("/optimise", json=request)
