"""Request bodies: bounded one by one and all together, and unpacked if they are compressed."""

import asyncio
import zlib
from contextlib import suppress

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kfolio.service import metrics
from kfolio.service.problem_details import problem
from kfolio.service.serving.inflate import Inflater

# A body up to this size is not counted, so that uploads never shut out ordinary requests.
SMALL_BYTES = 2**16
STALL_SECONDS = 30.0


class _RefusedError(Exception):
    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        self.response = problem(status, detail, headers)


class LimitBodies:
    """Limits each body to `max_bytes`, and those of all unanswered requests to twice that."""

    def __init__(self, app: ASGIApp, max_bytes: int) -> None:
        self._app = app
        self.max_bytes = max_bytes
        self.free_bytes = 2 * max_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] in ("GET", "HEAD"):
            await self._app(scope, receive, send)
            return
        body = _Body(self, receive)

        async def send_unless_refused(message: Message) -> None:
            if not body.refusal:
                await send(message)

        try:
            body.check_headers(scope)
            await self._app(scope, body.receive, send_unless_refused)
        except _RefusedError as error:
            body.refusal = error.response
        except Exception:
            if not body.refusal:
                raise
        finally:
            self.free_bytes += body.claimed
        if body.refusal:
            await body.refusal(scope, receive, send)


class _Body:
    """One request's body. Once it is refused, the app is told that the client has gone."""

    def __init__(self, limits: LimitBodies, receive: Receive) -> None:
        self.refusal: Response | None = None
        self.claimed = 0
        self._limits = limits
        self._receive = receive
        self._inflater: Inflater | None = None
        self._sent_bytes = self._unpacked_bytes = 0
        self._more = True

    def check_headers(self, scope: Scope) -> None:
        headers = Headers(scope=scope)
        with suppress(ValueError):
            self._claim(int(headers.get("content-length", "")), "The body")
        encoding = headers.get("content-encoding", "").strip().lower()
        if encoding in ("gzip", "x-gzip", "deflate"):
            self._inflater = Inflater()
            stale = (b"content-encoding", b"content-length")
            scope["headers"] = [pair for pair in scope["headers"] if pair[0] not in stale]
        elif encoding not in ("", "identity"):
            detail = f"Content-Encoding is {encoding[:40]!r}, but must be gzip, deflate or absent."
            raise _RefusedError(415, detail, {"Accept-Encoding": "gzip, deflate"})

    async def receive(self) -> Message:
        if not self.refusal:
            try:
                return await (self._unpacked(self._inflater) if self._inflater else self._as_sent())
            except _RefusedError as error:
                self.refusal = error.response
        return {"type": "http.disconnect"}

    async def _as_sent(self) -> Message:
        if not self._more:
            return await self._receive()
        try:
            async with asyncio.timeout(STALL_SECONDS):
                message = await self._receive()
        except TimeoutError:
            detail = f"No more of the body came for {STALL_SECONDS:g} s. Send it again."
            raise _RefusedError(408, detail, {"Connection": "close"}) from None
        self._more = message.get("more_body", False)
        self._sent_bytes += len(message.get("body", b""))
        self._claim(self._sent_bytes, "The body")
        return message

    async def _unpacked(self, inflater: Inflater) -> Message:
        if inflater.has_more:
            await asyncio.sleep(0)
        elif (message := await self._as_sent())["type"] == "http.request":
            inflater.feed(message.get("body", b""))
        else:
            return message
        try:
            piece = inflater.piece(last_input=not self._more)
        except zlib.error:
            detail = "The body is cut short, or is not compressed as Content-Encoding says."
            raise _RefusedError(400, detail) from None
        self._unpacked_bytes += len(piece)
        self._claim(self._unpacked_bytes, "The body, unpacked,")
        return {"type": "http.request", "body": piece, "more_body": self._more or inflater.has_more}

    def _claim(self, size: int, subject: str) -> None:
        limits = self._limits
        if size > limits.max_bytes:
            raise _RefusedError(
                413,
                f"{subject} is over the limit of {limits.max_bytes:,} bytes. "
                "Send less, or have KFOLIO_MAX_BODY_BYTES raised.",
            )
        if size <= max(SMALL_BYTES, self.claimed):
            return
        if size - self.claimed > limits.free_bytes:
            metrics.REFUSALS.labels("memory").inc()
            detail = "Other large requests are using all the memory for bodies. Try again shortly."
            raise _RefusedError(503, detail, {"Retry-After": "2"})
        limits.free_bytes -= size - self.claimed
        self.claimed = size
