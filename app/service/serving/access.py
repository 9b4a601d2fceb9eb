"""Who may call: bearer keys, and the origins whose pages may write."""

import hashlib
import hmac
from collections.abc import Callable
from typing import Any

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from kfolio.service.problem_details import problem
from kfolio.service.serving.lifecycle import WARM_UP

_READS = ("GET", "HEAD", "OPTIONS")
_OPEN_PATHS = {"", "/health", "/ready", "/docs", "/openapi.json", "/favicon.ico"}
_OPEN_FOLDERS = ("/static/", "/static-offline-docs/")


def _is_open(method: str, path: str) -> bool:
    return method in _READS and (path.rstrip("/") in _OPEN_PATHS or path.startswith(_OPEN_FOLDERS))


def digest(key: str) -> bytes:
    """Digests have one length, so comparing them tells nothing of a key's."""
    return hashlib.sha256(key.encode()).digest()


class Guard:
    """Sends the refusal that `check` returns, if any, before any of the body is read."""

    def __init__(self, app: ASGIApp, check: Callable[[Scope], Response | None]) -> None:
        self._app, self._check = app, check

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._check(scope) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)


def check_key(digests: list[bytes], scope: Scope) -> Response | None:
    if WARM_UP in scope or _is_open(scope["method"], scope["path"]):
        return None
    scheme, _, key = Headers(scope=scope).get("authorization", "").partition(" ")
    given = digest(key.strip())
    if scheme.lower() != "bearer" or not key.strip():
        detail = "This service needs a key. Send it in the header `Authorization: Bearer KEY`."
    elif sum(hmac.compare_digest(given, known) for known in digests):
        return None
    else:
        detail = "The bearer key in `Authorization` is not one of this service's. Ask its operator."
    return problem(401, detail, {"WWW-Authenticate": "Bearer"})


def document_keys(document: dict[str, Any]) -> None:
    """Put the bearer scheme in the OpenAPI document, which gives Swagger UI its Authorize."""
    scheme = {"type": "http", "scheme": "bearer", "description": "One of KFOLIO_API_KEYS."}
    document["components"]["securitySchemes"] = {"key": scheme}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if not _is_open(method.upper(), path):
                operation["security"] = [{"key": []}]
                operation["responses"].setdefault("401", {"description": "No valid key."})


def check_origin(allowed: tuple[str, ...], scope: Scope) -> Response | None:
    """Refuses a write that a browser sends for another site's page, as any form can."""
    headers = Headers(scope=scope)
    origin = headers.get("origin", "")
    if scope["method"] in _READS or origin.lower() in allowed:
        return None
    # The browser's own verdict holds even behind a proxy that rewrites Host.
    if site := headers.get("sec-fetch-site"):
        is_own = site in ("same-origin", "none")
    else:
        is_own = not origin or origin.lower().partition("://")[2] == headers.get("host", "").lower()
    detail = (
        f"A page at the origin {origin[:200]!r} may not write to this service. "
        "Its operator can list the origin in KFOLIO_ALLOWED_ORIGINS."
    )
    return None if is_own else problem(403, detail)
