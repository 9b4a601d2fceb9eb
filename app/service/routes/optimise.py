"""The routes that solve."""

import time

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from kfolio.data.market import Market
from kfolio.prepare import prepare
from kfolio.request.errors import RequestError
from kfolio.request.json_text import SMALL_BYTES, parse_json
from kfolio.request.schema import GOAL_FIELDS, OptimiseRequest, SolveOptions
from kfolio.request.upload import OptimiseForm, request_and_market
from kfolio.request.validation import validated
from kfolio.result.schema import Result
from kfolio.service.routes import examples
from kfolio.service.routes.answers import CSV, EVENTS, PreparedRequest, preferred_media_type
from kfolio.service.routes.connection import read_body, run_blocking, while_connected
from kfolio.service.routes.events import EventStream
from kfolio.service.routes.forms import is_form
from kfolio.service.routes.openapi import form_body, json_body, reference_to, refusals, request_body
from kfolio.service.routes.service import Service, service_of
from kfolio.service.routes.uploads import form_fields

router = APIRouter(tags=["Solve"])

# One schema for all three media types: a generated client types the answer as the union of theirs,
# and with text in that union no field of a result could be read.
_RESULT = {"schema": reference_to(Result)}
_FRONTIER = {
    "model": Result,
    "description": "The frontier, as JSON, CSV or events, by the Accept header. CSV is text with "
    "a row for each of the result's portfolios. Events are `progress` and then `result`, each with "
    "the JSON as its data, or `error` with a problem.",
    "content": {
        CSV: _RESULT | {"example": "lambda,status,expected_return,...\n0.5,optimal,0.004,...\n"},
        EVENTS: _RESULT | {"example": 'event: result\ndata: {"dataset":"demo",...}\n\n'},
    },
}
# Up to these sizes, looking up names and suggesting one for a typo is quick enough for the loop.
_FEW_ASSETS, _FEW_ENTRIES = 250, 20
_FIELDS_WITHOUT_ASSETS = {
    *("dataset", "market", "algorithm", "k", "min_weight", "max_weight", *GOAL_FIELDS),
    *("time_budget", "seed", "max_iterations", "threads", "gap_tolerance", "parameters", "uef"),
    "max_stall",
}


@router.post("/optimize", include_in_schema=False)
@router.post(
    "/optimise",
    summary="Find a frontier",
    responses={200: _FRONTIER, **refusals(404, 406, 503, body=True)},
    openapi_extra=request_body(json_body(OptimiseRequest, examples.OPTIMISE)),
)
async def optimise(request: Request) -> Response:
    """Returns the best portfolio found for each λ or target within `time_budget`.

    Each is checked against the request before it is returned. `/optimize` is the same route.
    """
    if is_form(request.headers.get("content-type", "")):
        raise RequestError("The body is a form, not JSON. Send files to /optimise/upload.")
    return await _respond(request, await _from_json(request, service_of(request)))


@router.post("/optimize/upload", include_in_schema=False)
@router.post(
    "/optimise/upload",
    summary="Find a frontier for a file",
    responses={200: _FRONTIER, **refusals(406, 503, body=True)},
    openapi_extra=request_body(form_body(OptimiseForm)),
)
async def optimise_upload(request: Request) -> Response:
    """Reads a file and solves on it, storing nothing. Only `file` is needed."""
    return await _respond(request, await _from_form(request, service_of(request)))


async def _from_json(request: Request, service: Service) -> PreparedRequest:
    content = await read_body(request)
    received, small = time.perf_counter(), len(content) <= SMALL_BYTES
    asked = await run_blocking(
        lambda: validated(OptimiseRequest, parse_json(content, service.limits)), brief=small
    )
    market, dataset_id = await service.market_of(asked, request)
    planned = await run_blocking(
        lambda: prepare(asked, market, service.settings.solve_sizes, dataset_id),
        brief=small and _is_quick_to_plan(asked, market),
    )
    return PreparedRequest(service.uefs.applied_to(planned), received, time.perf_counter())


async def _from_form(request: Request, service: Service) -> PreparedRequest:
    content = await read_body(request)
    received = time.perf_counter()

    def read_and_prepare() -> PreparedRequest:
        fields = form_fields(OptimiseForm, content, request.headers.get("content-type", ""))
        asked, market = request_and_market(fields, service.limits)
        planned = prepare(asked, market, service.settings.solve_sizes)
        return PreparedRequest(planned, received, time.perf_counter())

    return await run_in_threadpool(read_and_prepare)


def _is_quick_to_plan(asked: SolveOptions, market: Market) -> bool:
    if len(market.assets) <= _FEW_ASSETS:
        groups = asked.groups or ()
        entries = len(groups) + len(asked.exposures or ()) + len(asked.start or ())
        return entries <= _FEW_ENTRIES and not any(group.labels for group in groups)
    return not any(getattr(asked, name) for name in asked.model_fields_set - _FIELDS_WITHOUT_ASSETS)


async def _respond(request: Request, prepared: PreparedRequest) -> Response:
    service = service_of(request)
    media_type = preferred_media_type(", ".join(request.headers.getlist("accept")))
    if media_type == EVENTS:
        return EventStream(service, prepared)
    outcome = await while_connected(request, service.solve(prepared.plan))
    response = Response(await prepared.encoded(outcome, media_type), media_type=media_type)
    if media_type == CSV:
        response.headers["Content-Disposition"] = 'attachment; filename="frontier.csv"'
    return response
