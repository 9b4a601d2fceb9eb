"""A market's files, stored as the page needs: annual where dates allow, and once for each file."""

from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request
from starlette.concurrency import run_in_threadpool

from kfolio.data.catalogue.dataset import content_id
from kfolio.data.errors import BadInputError, DataError
from kfolio.data.market import Market
from kfolio.request.upload import DatasetForm
from kfolio.request.validation import validated
from kfolio.service.page.file_roles import roles_of
from kfolio.service.routes.connection import read_body
from kfolio.service.routes.service import Service, service_of
from kfolio.service.routes.uploads import form_fields, label_of

router = APIRouter(prefix="/page")


@router.post("/datasets")
async def store_files(request: Request, replaces: str | None = None) -> dict[str, Any]:
    """The form is that of `POST /datasets`. `replaces` is an earlier reading of the same files."""
    service, content = service_of(request), await read_body(request)

    def store() -> dict[str, Any]:
        fields = form_fields(DatasetForm, content, request.headers.get("content-type", ""))
        form = validated(DatasetForm, fields)
        roles = roles_of(form.file, form.reading(), service.limits)
        # A file that was chosen for a role takes the place of one that was recognised.
        roles = {role: file for role, file in roles.items() if role == "file" or role not in fields}
        parts = {role: [file] if role == "file" else file.content for role, file in roles.items()}
        form = validated(DatasetForm, fields | parts)
        market = _annual_if_dated(form, service)
        is_new = not _exists(content_id(market), service)
        dataset = service.catalogue.add(market, label_of(form))
        if is_new:
            service.drafts.begin(dataset.id, request)
        service.drafts.note_use(dataset.id, request)
        if replaces not in (None, dataset.id):
            _discard_draft(str(replaces), service, request)
        return {"id": dataset.id, "roles": {role: file.name for role, file in roles.items()}}

    return await run_in_threadpool(store)


def _annual_if_dated(form: DatasetForm, service: Service) -> Market:
    """A known frontier is never scaled, so a market that comes with one stays in its own period."""
    if "periods_per_year" not in form.model_fields_set and form.uef_file is None:
        with suppress(BadInputError):
            return form.model_copy(update={"periods_per_year": "auto"}).market(service.limits)
    return form.market(service.limits)


def _exists(dataset_id: str, service: Service) -> bool:
    return any(summary.id == dataset_id for summary in service.catalogue.list())


def _discard_draft(dataset_id: str, service: Service, request: Request) -> None:
    if _exists(dataset_id, service) and service.drafts.is_own(dataset_id, request):
        service.drafts.end(dataset_id)
        with suppress(DataError):
            service.catalogue.delete(dataset_id)
