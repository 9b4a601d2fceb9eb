"""The route that solves a book of accounts."""

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from kfolio.book import Book
from kfolio.data.market import Market
from kfolio.request.book import MOST_ACCOUNTS, BookForm, BookRequest, Fields
from kfolio.request.book_text import AccountText, listed_accounts, split_book
from kfolio.request.errors import RequestError
from kfolio.request.json_text import parse_json
from kfolio.request.schema import OptimiseRequest
from kfolio.request.upload import OptimiseForm
from kfolio.request.validation import validated
from kfolio.service.routes import examples
from kfolio.service.routes.book_stream import NDJSON, BookStream
from kfolio.service.routes.forms import is_form
from kfolio.service.routes.openapi import form_body, json_body, refusals, request_body
from kfolio.service.routes.service import Service, service_of
from kfolio.service.routes.uploads import form_fields

router = APIRouter(tags=["Solve"])

_LINES = {
    "description": "A line of JSON for each account as it ends, with its `id` and either the "
    "`result` of POST /optimise or that route's problem as `error`. The last line is a `summary`, "
    f"unless the book was cut short. A book has at most {MOST_ACCOUNTS:,} accounts.",
    "content": {
        NDJSON: {
            "example": '{"id":"A2","result":{"portfolios":[...]}}\n'
            '{"id":"A1","error":{"status":422,"detail":"...","fields":["exclude"]}}\n'
            '{"summary":{"accounts":2,"answered":1,"refused":1}}\n'
        }
    },
}

_Parts = tuple[Market, str | None, Fields, list[AccountText]]


@router.post(
    "/optimise/batch",
    summary="Solve a book of accounts",
    response_class=Response,
    responses={200: _LINES, **refusals(404, 503, body=True)},
    openapi_extra=request_body(json_body(BookRequest, examples.BOOKS), form_body(BookForm)),
)
async def optimise_batch(request: Request) -> Response:
    """Solves each of `accounts` on one market, with the workers that single requests leave free.

    `time_budget` is for each account, and a fault in one account costs only that account.
    """
    service, content_type = service_of(request), request.headers.get("content-type", "")
    service.backend.refuse_in_outage()
    # It is kept for as long as the book lasts, so it is grown in place and never copied.
    content = bytearray()
    async for chunk in request.stream():
        content += chunk
    if is_form(content_type):
        parts = await run_in_threadpool(_from_form, content, content_type, service)
    else:
        parts = await _from_json(content, service, request)
    market, dataset, common, accounts = parts
    sizes = service.settings.solve_sizes
    book = await run_in_threadpool(Book, market, dataset, common, service.limits, sizes)
    await run_in_threadpool(book.refuse_common_fault, (one.fields for one in accounts))
    return BookStream(service, book, accounts)


async def _from_json(content: bytearray, service: Service, request: Request) -> _Parts:
    def read() -> tuple[OptimiseRequest, Fields, list[AccountText]]:
        rest, accounts = split_book(content)
        common = parse_json(rest, service.limits)
        if accounts is None or not isinstance(common, dict):
            raise _no_accounts()
        del common["accounts"]
        return validated(OptimiseRequest, common), common, accounts

    asked, common, accounts = await run_in_threadpool(read)
    return *await service.market_of(asked, request), common, accounts


def _from_form(content: bytearray, content_type: str, service: Service) -> _Parts:
    common = form_fields(OptimiseForm, bytes(content), content_type, unparsed=["accounts"])
    text = common.pop("accounts", None)
    if not isinstance(text, bytes) or (accounts := listed_accounts(text)) is None:
        raise _no_accounts()
    return validated(OptimiseForm, common).market(service.limits), None, common, accounts


def _no_accounts() -> RequestError:
    return RequestError(
        'The request needs accounts, as a list such as [{"id": "A1"}, {"id": "A2", "k": 5}].',
        "accounts",
    )
