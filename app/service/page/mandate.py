"""Files of holdings, a benchmark and sectors, read for a stored dataset as an upload's would be."""

import math
from typing import Any

import numpy as np
from fastapi import APIRouter, Request
from starlette.concurrency import run_in_threadpool

from kfolio.data.limits import Limits
from kfolio.data.market import Market
from kfolio.request.errors import RequestError
from kfolio.request.json_text import parse_json
from kfolio.request.mandate_files import MandateColumns, MandateFiles, with_mandate_files
from kfolio.request.market import ReadingOptions
from kfolio.request.schema import SolveOptions
from kfolio.request.validation import validated
from kfolio.request.values import REST
from kfolio.service.routes.connection import read_body
from kfolio.service.routes.forms import form_parts
from kfolio.service.routes.service import service_of

router = APIRouter(prefix="/page")

Fields = dict[str, Any]


class _Fields(MandateColumns, ReadingOptions, SolveOptions):
    """What the files add to, and the columns, `decimal` and `encoding` that settle a doubt."""


@router.post("/datasets/{id}/mandate")
async def read_mandate_files(id: str, request: Request, prefer_shares: bool = False) -> Fields:
    """The form has the files, and JSON in `fields`. Those come back with what the files give.

    With `prefer_shares`, positions are read as shares wherever the file and the market allow it.
    """
    service, content = service_of(request), await read_body(request)
    market = (await service.dataset(id)).market

    def read() -> Fields:
        _, parts = form_parts(content, request.headers.get("content-type", ""))
        given = parse_json(parts.pop("fields", b"{}"), what="fields")
        validated(_Fields, given)
        validated(MandateFiles, parts)
        if prefer_shares and "holdings_file" in parts and _may_be_either(given.get("lots"), market):
            fields, warnings = _in_shares_or_weights(given | parts, market, service.limits)
        else:
            fields, warnings = with_mandate_files(given | parts, market.assets, service.limits)
        kept = {
            name: v for name in SolveOptions.model_fields if (v := fields.get(name)) is not None
        }
        return {"fields": kept, "capital": _capital(kept.get("lots"), market), "warnings": warnings}

    return await run_in_threadpool(read)


def _may_be_either(lots: Fields | None, market: Market) -> bool:
    """A capital alone does not ask for shares: it also turns a fee in money into a weight."""
    if lots is not None:
        return lots.keys() == {"capital"}
    return market.last_prices is not None and bool(np.isfinite(market.last_prices.values).all())


def _in_shares_or_weights(
    fields: Fields, market: Market, limits: Limits
) -> tuple[Fields, tuple[str, ...]]:
    try:
        return with_mandate_files(
            fields | {"lots": fields.get("lots") or {}}, market.assets, limits
        )
    except RequestError as as_shares:
        try:
            return with_mandate_files(fields | {"lots": None}, market.assets, limits)
        except RequestError as as_weights:
            # One that asks for lots says that the file has only shares.
            raise (as_shares if "`lots`" in str(as_weights) else as_weights) from None


def _capital(lots: Fields | None, market: Market) -> float | None:
    """The cash plus the shares at their prices. None if one is missing, which a solve explains."""
    if lots is None or lots.get("cash") is None:
        return None if lots is None else lots.get("capital")
    prices = lots.get("prices")
    if prices is None and market.last_prices is not None:
        prices = dict(zip(market.assets, market.last_prices.values.tolist(), strict=True))
    prices = prices if isinstance(prices, dict) else {REST: prices}
    known = set(market.assets)
    values = [
        shares * (prices.get(asset, prices.get(REST)) or math.nan)
        for asset, shares in (lots.get("holdings") or {}).items()
        if shares and asset in known
    ]
    capital = math.fsum([lots["cash"], *values])
    return capital if capital > 0 else None
