"""The catalogue's routes."""

from dataclasses import asdict, replace
from typing import Annotated, Any

import numpy as np
import orjson
from fastapi import APIRouter, Path, Request, Response
from starlette.concurrency import run_in_threadpool

from kfolio.data.catalogue.lookup import Dataset
from kfolio.request.errors import RequestError
from kfolio.request.json_text import parse_json
from kfolio.request.market import InlineMarket, market_of
from kfolio.request.upload import DatasetForm, Named
from kfolio.request.validation import validated
from kfolio.request.values import Described
from kfolio.result.schema import UefSource
from kfolio.service.routes import examples
from kfolio.service.routes.answers import JSON
from kfolio.service.routes.connection import read_body, while_connected
from kfolio.service.routes.forms import is_form
from kfolio.service.routes.openapi import form_body, json_body, refusals, request_body
from kfolio.service.routes.service import Service, service_of
from kfolio.service.routes.uploads import form_fields, label_of

router = APIRouter(prefix="/datasets", tags=["Datasets"])

_Id = Annotated[str, Path(description="The dataset's id.", openapi_examples=examples.DEMO_ID)]
_StoredId = Annotated[
    str, Path(description="A stored dataset's id.", openapi_examples=examples.STORED_ID)
]


class NamedMarket(InlineMarket, Named):
    """A market as in `POST /optimise`, with an optional name."""


class WrappedMarket(Named):
    """The same, with the market in a field of its own."""

    market: InlineMarket
    """The market to store."""


class DatasetSummary(Described):
    """A line of the catalogue."""

    id: str
    """What to send as `dataset`."""
    name: str
    """Its label."""
    built_in: bool
    """Whether it comes with the service. If so, it cannot be deleted."""
    asset_count: int
    """How many assets it has."""
    periods: int | None
    """How many returns it was estimated from. Null for a covariance."""
    has_uef: bool
    """Whether it has a UEF of its own, so that results have an MPE."""
    available: bool
    """False for an OR-Library market that has yet to be fetched."""
    has_expected_returns: bool
    """False for a covariance or factor model that came without means."""
    index: bool
    """Whether it has an index, for `benchmark: "index"`."""
    factors: list[str]
    """Its factors' names. Empty unless it is a factor model."""


class DatasetDetails(Described):
    """A market as it was read. Its assets, means and volatilities share one order."""

    id: str
    """What to send as `dataset`. The same content always gives the same id."""
    name: str
    """Its label."""
    assets: list[str]
    """The assets' names."""
    periods: int | None
    """How many returns it was estimated from. Null for a covariance."""
    expected_returns: list[float] | None
    """Each asset's mean return. Null if it came without: a request may then give its own."""
    volatilities: list[float]
    """Each asset's standard deviation."""
    index: bool
    """Whether it has an index, for `benchmark: "index"`. `read_as.index` is its name."""
    factors: list[str]
    """Its factors' names. Empty unless it is a factor model."""
    read_as: dict[str, Any]
    """The kind of data, and every other guess made in reading it."""
    warnings: list[str]
    """Anything doubtful about the data."""


class DatasetUef(Described):
    """The long-only frontier with no limit on the count or the weights."""

    dataset: str
    """The dataset's id."""
    uef_source: UefSource
    """Where the points came from."""
    uef: list[list[float]]
    """`[return, variance]`, by rising return."""


@router.get(
    "",
    summary="List the datasets",
    responses={200: {"model": list[DatasetSummary], "description": "The catalogue."}, **refusals()},
)
def list_datasets(request: Request) -> Response:
    """The built-in datasets, and those stored here."""
    return _json([asdict(summary) for summary in service_of(request).catalogue.list()])


@router.post(
    "",
    summary="Store a dataset",
    status_code=201,
    responses={
        201: {"model": DatasetDetails, "description": "The dataset, as it was read."},
        **refusals(503, body=True),
    },
    openapi_extra=request_body(
        json_body(NamedMarket | WrappedMarket, examples.DATASETS), form_body(DatasetForm)
    ),
)
async def add_dataset(request: Request) -> Response:
    """Reads and checks a market once, so that solves can name it by id.

    To upload a file, choose `multipart/form-data` as the request body.
    """
    content, content_type = await read_body(request), request.headers.get("content-type", "")
    dataset = await run_in_threadpool(_store, service_of(request), content, content_type)
    service_of(request).drafts.end(dataset.id)
    response = await run_in_threadpool(_details, dataset, 201)
    response.headers["Location"] = f"{request.scope.get('root_path', '')}/datasets/{dataset.id}"
    return response


@router.get(
    "/{id}",
    summary="Describe a dataset",
    responses={200: {"model": DatasetDetails, "description": "The dataset."}, **refusals(404, 503)},
)
def get_dataset(id: _Id, request: Request) -> Response:
    """Its assets with their means and volatilities, and how it was read."""
    service = service_of(request)
    dataset = service.catalogue.get(id)
    service.drafts.note_use(dataset.id, request)
    return _details(dataset)


@router.delete(
    "/{id}",
    summary="Delete a dataset",
    status_code=204,
    responses={204: {"description": "It is gone."}, **refusals(403, 404, 409, 503)},
)
def delete_dataset(id: _StoredId, request: Request) -> Response:
    """Solves that are using it run to their end."""
    service_of(request).catalogue.delete(id)
    service_of(request).drafts.end(id)
    return Response(status_code=204)


@router.get(
    "/{id}/uef",
    summary="Get a dataset's unconstrained efficient frontier",
    responses={200: {"model": DatasetUef, "description": "The UEF."}, **refusals(404, 422, 503)},
)
async def get_uef(id: _Id, request: Request) -> Response:
    """The published or supplied UEF. For a dataset with neither, one is computed."""
    service = service_of(request)
    dataset = await service.dataset(id)
    service.drafts.note_use(dataset.id, request)
    uef, source = dataset.market.uef, dataset.market.uef_source
    if uef is None and dataset.market.expected_returns is None:
        raise RequestError(
            f"The dataset '{dataset.id}' has no expected returns, so it has no UEF. Store it with "
            'them, or solve with expected_returns and "uef": "compute".',
            "dataset",
        )
    if uef is None:
        uef = await while_connected(request, service.computed_uef(dataset.market))
        source = "computed"
    return _json({"dataset": dataset.id, "uef_source": source, "uef": np.ascontiguousarray(uef)})


def _store(service: Service, content: bytes, content_type: str) -> Dataset:
    if is_form(content_type):
        form = validated(DatasetForm, form_fields(DatasetForm, content, content_type))
        market, file_name = form.market(service.limits), label_of(form)
        dataset = service.catalogue.add(market, form.name)
        # Only now is it known that no earlier upload gave it a name.
        if dataset.name != dataset.id or not file_name:
            return dataset
        return service.catalogue.add(replace(market, warnings=dataset.market.warnings), file_name)
    if "json" not in content_type.lower() and not content[:64].lstrip().startswith(b"{"):
        raise RequestError(
            "The body is neither a form nor JSON. Send a file as multipart/form-data (with curl, "
            "-F file=@prices.csv), or a market as application/json.",
            "file",
        )
    fields = parse_json(content, service.limits)
    if isinstance(fields, dict) and "market" in fields:
        wrapped = validated(WrappedMarket, fields)
        return service.catalogue.add(market_of(wrapped.market, service.limits), wrapped.name)
    named = validated(NamedMarket, fields)
    return service.catalogue.add(market_of(named, service.limits), named.name)


def _details(dataset: Dataset, status: int = 200) -> Response:
    market = dataset.market
    details = {
        "id": dataset.id,
        "name": dataset.name,
        "assets": market.assets,
        "periods": market.periods,
        "expected_returns": market.expected_returns,
        "volatilities": np.sqrt(np.maximum(market.covariance.diagonal(), 0)).tolist(),
        "index": market.index is not None,
        "factors": market.factors,
        "read_as": dict(market.read_as),
        "warnings": market.warnings,
    }
    return _json(details, status)


def _json(value: object, status: int = 200) -> Response:
    return Response(orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY), status, media_type=JSON)
