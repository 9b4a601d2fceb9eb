"""CSV files of the result that the page shows. Solving again could give other portfolios."""

from collections.abc import Callable
from typing import Any

import orjson
from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from kfolio.data.errors import TooLargeError
from kfolio.request.errors import RequestError
from kfolio.request.validation import validated
from kfolio.result.orders import orders_csv
from kfolio.result.schema import Result
from kfolio.result.table import as_text, csv_of, to_csv
from kfolio.service.routes.answers import CSV
from kfolio.service.routes.connection import read_body

router = APIRouter(prefix="/page")

# Room for 1,000 portfolios of 500 assets. Far more would exhaust the memory.
_MOST_BYTES, _MOST_CONTAINERS, _MOST_CELLS = 64 * 2**20, 10**6, 25 * 10**6
_MALFORMED = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


@router.post("/frontier.csv")
async def frontier(request: Request) -> Response:
    """The body is a result."""
    return await _respond(request, _frontier_csv)


@router.post("/orders.csv")
async def orders(request: Request) -> Response:
    """The body has a `portfolio` in whole lots, and the `capital`."""
    return await _respond(request, lambda body: orders_csv(body["portfolio"], body["capital"]))


@router.post("/trades.csv")
async def trades(request: Request) -> Response:
    """The body has a `portfolio` with trades."""
    return await _respond(request, lambda body: _trades_csv(body["portfolio"]["trades"]))


async def _respond(request: Request, write: Callable[[Any], str]) -> Response:
    content = await read_body(request)

    def table() -> str:
        if len(content) > _MOST_BYTES or sum(map(content.count, b"[{")) > _MOST_CONTAINERS:
            raise _too_large()
        try:
            return write(orjson.loads(content))
        except _MALFORMED:
            raise RequestError("The body is not what /optimise answered with.") from None

    return Response(await run_in_threadpool(table), media_type=CSV)


def _frontier_csv(result: Any) -> str:
    validated(Result, result)
    portfolios = result["portfolios"]
    columns = {
        (key, name)
        for portfolio in portfolios
        for key, value in portfolio.items()
        for name in (value if isinstance(value, dict) else [None])
    }
    if len(columns) * len(portfolios) > _MOST_CELLS:
        raise _too_large()
    return to_csv(result)


def _trades_csv(changes: dict[str, float]) -> str:
    """Laid out as orders are: sales first, and every figure positive."""
    rows = [
        (as_text(name), "buy" if change > 0 else "sell", abs(change))
        for name, change in sorted(changes.items(), key=lambda pair: pair[1] > 0)
    ]
    return csv_of([("asset", "side", "weight"), *rows])


def _too_large() -> TooLargeError:
    return TooLargeError(
        "This result is too large for the page to make a table of. Download it as JSON, or ask "
        "/optimise for text/csv."
    )
