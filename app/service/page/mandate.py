"""Files of holdings, a benchmark and sectors, read for a stored dataset as an upload's would be."""

from typing import Any

from fastapi import APIRouter, Request
from starlette.concurrency import run_in_threadpool

from kfolio.request.json_text import parse_json
from kfolio.request.mandate_files import MandateColumns, MandateFiles, with_mandate_files
from kfolio.request.market import ReadingOptions
from kfolio.request.schema import SolveOptions
from kfolio.request.validation import validated
from kfolio.service.routes.connection import read_body
from kfolio.service.routes.forms import form_parts
from kfolio.service.routes.service import service_of

router = APIRouter(prefix="/page")


class _Fields(MandateColumns, ReadingOptions, SolveOptions):
    """What the files add to, and the columns, `decimal` and `encoding` that settle a doubt."""


@router.post("/datasets/{id}/mandate")
async def read_mandate_files(id: str, request: Request) -> dict[str, Any]:
    """The form has the files, and JSON in `fields`. Those come back with what the files give."""
    service, content = service_of(request), await read_body(request)
    assets = (await service.dataset(id)).market.assets

    def read() -> dict[str, Any]:
        _, parts = form_parts(content, request.headers.get("content-type", ""))
        given = parse_json(parts.pop("fields", b"{}"), what="fields")
        validated(_Fields, given)
        validated(MandateFiles, parts)
        fields, warnings = with_mandate_files(given | parts, assets, service.limits)
        kept = {name: value for name, value in fields.items() if name in SolveOptions.model_fields}
        return {"fields": kept, "warnings": warnings}

    return await run_in_threadpool(read)
