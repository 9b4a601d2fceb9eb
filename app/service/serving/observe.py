"""An id, a log line and the metrics for each request."""

import asyncio
import logging
import re
import secrets
import time

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kfolio.service import metrics
from kfolio.service.problem_details import CLIENT_LEFT, problem
from kfolio.service.serving.lifecycle import WARM_UP

log = logging.getLogger(__name__)

_USABLE_ID = re.compile(r"[\w.:-]{1,128}", re.ASCII)


class Observe:
    """Neither the query, the other headers nor the body is logged: they hold keys and holdings."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or WARM_UP in scope:
            await self._app(scope, receive, send)
            return
        began, status, failure = time.perf_counter(), None, None
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if _USABLE_ID.fullmatch(given) else secrets.token_hex(8)

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                stamp = (b"x-request-id", request_id.encode())
                message["headers"] = [*message.get("headers", ()), stamp]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception as error:
            failure = error
            if status is None:
                detail = f"The service failed. Its log has the cause under the id {request_id}."
                await problem(500, detail)(scope, receive, send_with_id)
        finally:
            # At the loop's next turn, by when the response has been written to its socket.
            facts = (scope, request_id, status or CLIENT_LEFT, time.perf_counter() - began, failure)
            asyncio.get_running_loop().call_soon(_record, *facts)


def _record(
    scope: Scope, request_id: str, status: int, seconds: float, failure: Exception | None
) -> None:
    # The route's pattern and not the path, which would make a series of every id ever asked for.
    route = getattr(scope.get("route"), "path", "other")
    metrics.REQUESTS.labels(route, status).inc()
    metrics.LATENCY.labels(route).observe(seconds)
    fields = {
        "request_id": request_id,
        "method": scope["method"],
        "path": scope["path"][:200],
        "status": status,
        "seconds": round(seconds, 6),
        "client": (scope.get("client") or (None,))[0],
    }
    level = logging.ERROR if failure else logging.INFO
    log.log(level, "request", extra={"fields": fields}, exc_info=failure)
