"""Which HTTP status each failure gets."""

import logging
import math

from fastapi import FastAPI
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from kfolio.data import errors
from kfolio.errors import USUAL_RETRY_SECONDS, UnavailableError
from kfolio.request.errors import RequestError, shown
from kfolio.service.problem_details import CLIENT_LEFT, problem

_STATUSES = {
    errors.UnknownDatasetError: 404,
    errors.BuiltInDatasetError: 409,
    errors.TooLargeError: 413,
    errors.StoreFullError: 413,
    errors.BadInputError: 422,
}

_log = logging.getLogger(__name__)


def problem_for(error: Exception) -> Response:
    if isinstance(error, UnavailableError | errors.DatasetUnavailableError):
        seconds = getattr(error, "retry_after", USUAL_RETRY_SECONDS)
        return problem(503, str(error), {"Retry-After": str(max(1, math.ceil(seconds)))})
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            fields = error.fields if isinstance(error, RequestError) else ()
            return problem(status, str(error), fields=fields)
    _log.error("A request failed unexpectedly.", exc_info=error)
    return problem(500, "The service failed unexpectedly. The cause is in its log.")


def handle_errors(app: FastAPI) -> None:
    for kind in (errors.DataError, UnavailableError, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, _handle)


async def _handle(request: Request, error: Exception) -> Response:
    if isinstance(error, ClientDisconnect):
        return Response(status_code=CLIENT_LEFT)
    if not isinstance(error, HTTPException):
        return problem_for(error)
    detail = str(error.detail)
    if error.status_code in (404, 405):
        detail = f"There is no {request.method} {shown(request.scope['path'])}. See /docs."
    headers = dict(error.headers or {})
    if error.status_code == 405:
        headers["Allow"] = _allowed(request, headers.get("Allow", ""))
    return problem(error.status_code, detail, headers)


def _allowed(request: Request, of_first_route: str) -> str:
    """Starlette lists the methods of only the first route that has the path."""
    path = getattr(request.scope.get("route"), "path", None)
    documented = request.app.openapi()["paths"].get(path, ())
    methods = {*of_first_route.replace(",", " ").split(), *map(str.upper, documented)}
    return ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))
