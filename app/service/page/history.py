"""What a dataset's history tells the page: the length of its period, and a portfolio's growth."""

from typing import Any

import numpy as np
from fastapi import APIRouter, Request
from starlette.concurrency import run_in_threadpool

from kfolio.data.estimation.calendar import period_of, times_of
from kfolio.data.market import Floats, Market
from kfolio.request.assets import AssetIndex
from kfolio.request.errors import RequestError
from kfolio.request.json_text import parse_json
from kfolio.request.validation import validated
from kfolio.request.values import Rate, Strict, Weight
from kfolio.service.routes.connection import read_body
from kfolio.service.routes.service import service_of

router = APIRouter(prefix="/page")


class _GrowthRequest(Strict):
    weights: dict[str, Weight]
    benchmark: dict[str, Weight] | None = None
    cash_return: Rate = 0


@router.get("/datasets/{id}/history")
def describe_history(id: str, request: Request) -> dict[str, Any] | None:
    """Null for a covariance, a factor model, or a dataset that was stored without its history."""
    returns = service_of(request).catalogue.get(id).market.returns
    if returns is None:
        return None
    times, period = times_of(returns.dates), period_of(returns.dates)
    return {"dates": returns.dates if len(times) else None, "period": period and period._asdict()}


@router.post("/datasets/{id}/growth")
async def get_growth(id: str, request: Request) -> dict[str, Any]:
    """The worth of 1 at the end of each period: in the portfolio, its benchmark and the index."""
    content = await read_body(request)
    market = (await service_of(request).dataset(id)).market
    return await run_in_threadpool(_growth, market, content)


def _growth(market: Market, content: bytes) -> dict[str, Any]:
    """Weights are restored every period, at no cost, so a period returns w·r + cash·(1 − Σw)."""
    asked = validated(_GrowthRequest, parse_json(content))
    if (history := market.returns) is None:
        raise RequestError("The dataset has no history. Store it from prices or returns.")
    names = AssetIndex(market.assets)
    cash_return = asked.cash_return / market.periods_per_year
    gaps = []

    def simple(returns: Floats) -> Floats:
        gaps.append(np.isnan(returns).any())
        returns = np.nan_to_num(returns)
        return np.expm1(returns) if market.read_as.get("log_returns") else returns

    def of_weights(weights: dict[str, float], field: str, on_cash: float) -> list[float]:
        held, sizes = names.positions(weights, field), np.array([*weights.values()], np.float64)
        return _compounded(simple(history.values[:, held]) @ sizes + on_cash * (1 - sizes.sum()))

    return {
        "portfolio": of_weights(asked.weights, "weights", cash_return),
        "benchmark": of_weights(asked.benchmark, "benchmark", 0) if asked.benchmark else None,
        "index": None if history.index is None else _compounded(simple(history.index)),
        "has_gaps": any(gaps),
    }


def _compounded(returns: Floats) -> list[float]:
    """A portfolio that has lost everything stays at 0."""
    with np.errstate(over="ignore", invalid="ignore"):
        worth = np.cumprod(np.maximum(1 + returns, 0))
    if not np.isfinite(worth).all():
        raise RequestError("The returns are too large to compound. Are they in percent?")
    return list(worth.tolist())
