"""The page's static files."""

import gzip
import hashlib
import re
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI, HTTPException, Request, Response

from kfolio.service.negotiation import prefers_gzip

FOLDER = Path(__file__).parent / "static"
MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


@dataclass(frozen=True)
class _File:
    plain: bytes
    gzipped: bytes
    etag: str


def mount_files(app: FastAPI) -> None:
    """Serve the page at `/` and its files under `/static/`."""
    paths = {path.name: path for path in FOLDER.iterdir() if path.suffix in MEDIA_TYPES}
    paths["plotly.min.js"] = _plotly_js()

    # Plain functions run in a thread, so compressing plotly.js holds up no other request.
    @app.get("/", include_in_schema=False)
    def page(request: Request) -> Response:
        return _respond(paths["index.html"], request)

    @app.get("/static/{name}", include_in_schema=False)
    def static(name: str, request: Request) -> Response:
        if name not in paths:
            raise HTTPException(404, "The page has no such file.")
        return _respond(paths[name], request)


def _plotly_js() -> Path:
    """The copy in the plotly wheel, found without importing that large package."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The page needs the plotly package.")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def _style_stand_ins() -> bytes:
    """Elements with the ids of the inline styles that plotly.js would add for its maps.

    The content security policy would refuse those styles, and plotly.js skips any whose id is
    taken. The ids are read from its source, since they change between releases.
    """
    ids = re.findall(rb'getElementById\("([0-9a-f]{64})"\)', _plotly_js().read_bytes())
    return b"".join(b'<template id="%s"></template>' % name for name in ids)


@cache
def _load(path: Path) -> _File:
    content = path.read_bytes()
    if path.suffix == ".html":
        content = content.replace(b"<!-- style stand-ins -->", _style_stand_ins())
    digest = hashlib.sha256(content).hexdigest()[:16]
    return _File(content, gzip.compress(content, compresslevel=6), f'W/"{digest}"')


def _respond(path: Path, request: Request) -> Response:
    file = _load(path)
    headers = {
        # Browsers keep the file, but ask each time whether an upgrade has changed it.
        "Cache-Control": "no-cache",
        "ETag": file.etag,
        "Vary": "Accept-Encoding",
        "Content-Security-Policy": POLICY,
        "X-Content-Type-Options": "nosniff",
    }
    if file.etag in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    content = file.plain
    if prefers_gzip(", ".join(request.headers.getlist("Accept-Encoding"))):
        content, headers["Content-Encoding"] = file.gzipped, "gzip"
    return Response(content, media_type=MEDIA_TYPES[path.suffix], headers=headers)
