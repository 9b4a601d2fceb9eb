"""Who may call: bearer keys, and the origins whose pages may write."""

import hashlib
import hmac
from typing import Any

from fastapi import FastAPI
from starlette.types import ASGIApp, Receive, Scope, Send

from kfolio.service.problem_details import problem
from kfolio.service.serving.asgi import WARM_UP, header

_READS = ("GET", "HEAD", "OPTIONS")
_OPEN_PATHS = {"", "/health", "/ready", "/docs", "/openapi.json", "/favicon.ico"}
_OPEN_FOLDERS = ("/static/", "/static-offline-docs/")


def _is_open(method: str, path: str) -> bool:
    return method in _READS and (path.rstrip("/") in _OPEN_PATHS or path.startswith(_OPEN_FOLDERS))


def _digest(key: str) -> bytes:
    """Digests have one length, so comparing them tells nothing of a key's."""
    return hashlib.sha256(key.encode()).digest()


class RequireKey:
    """Answers 401 before any of the body is read."""

    def __init__(self, app: ASGIApp, keys: tuple[str, ...]) -> None:
        self._app = app
        self._digests = [_digest(key) for key in keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (fault := self._fault(scope)):
            await problem(401, fault, {"WWW-Authenticate": "Bearer"})(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    def _fault(self, scope: Scope) -> str | None:
        if WARM_UP in scope or _is_open(scope["method"], scope["path"]):
            return None
        scheme, _, key = header(scope, b"authorization").partition(" ")
        if scheme.lower() != "bearer" or not key.strip():
            return "This service needs a key. Send it in the header `Authorization: Bearer KEY`."
        given = _digest(key.strip())
        if sum(hmac.compare_digest(given, known) for known in self._digests):
            return None
        return "The bearer key in `Authorization` is not one of this service's. Ask its operator."


def document_keys(app: FastAPI) -> None:
    """Put the bearer scheme in the OpenAPI document, which gives Swagger UI its Authorize."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        schemes = document.setdefault("components", {}).setdefault("securitySchemes", {})
        schemes["key"] = {
            "type": "http",
            "scheme": "bearer",
            "description": "One of KFOLIO_API_KEYS.",
        }
        for path, operations in document["paths"].items():
            for method, operation in operations.items():
                if not _is_open(method.upper(), path):
                    operation["security"] = [{"key": []}]
                    operation["responses"].setdefault("401", {"description": "No valid key."})
        return document

    app.openapi = openapi  # type: ignore[method-assign]


class RequireOwnOrigin:
    """Refuses a write that a browser sends for another site's page, as any form can."""

    def __init__(self, app: ASGIApp, allowed: tuple[str, ...]) -> None:
        self._app = app
        self._allowed = allowed

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] in _READS or self._is_allowed(scope):
            await self._app(scope, receive, send)
            return
        detail = (
            f"A page at the origin {header(scope, b'origin')[:200]!r} may not write to this "
            "service. Its operator can list the origin in KFOLIO_ALLOWED_ORIGINS."
        )
        await problem(403, detail)(scope, receive, send)

    def _is_allowed(self, scope: Scope) -> bool:
        origin = header(scope, b"origin").lower()
        if origin in self._allowed:
            return True
        # The browser's own verdict holds even behind a proxy that rewrites Host.
        if site := header(scope, b"sec-fetch-site"):
            return site in ("same-origin", "none")
        return not origin or origin.partition("://")[2] == header(scope, b"host").lower()
