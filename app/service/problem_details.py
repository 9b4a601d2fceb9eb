"""Errors as RFC 9457 problem details."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus

import orjson
from starlette.responses import Response

from kfolio.request.values import Described

MEDIA_TYPE = "application/problem+json"
# Nobody receives this status: it is for the log, where nginx has made it customary.
CLIENT_LEFT = 499


class Problem(Described):
    """Why a request was refused."""

    type: str
    """Always `about:blank`: the status says what kind of problem it is."""
    title: str
    """The status in words."""
    status: int
    """The HTTP status."""
    detail: str
    """What is wrong, and what to do about it."""
    field: str | None = None
    """The field of the request to look at first, where there is one."""
    fields: list[str] | None = None
    """All the fields that take part in the fault."""


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, fields: Sequence[str] = ()
) -> Response:
    body: dict[str, object] = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail.encode(errors="replace").decode(),
    }
    if fields:
        body |= {"field": fields[0], "fields": list(fields)}
    return Response(orjson.dumps(body), status, headers, MEDIA_TYPE)
