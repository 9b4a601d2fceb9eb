"""What a dataset's history tells the page: the length of its period, and a portfolio's growth."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple, cast

import numpy as np
from fastapi import APIRouter, Request
from numpy.typing import NDArray
from starlette.concurrency import run_in_threadpool

from kfolio.data.market import Floats, Market
from kfolio.request.assets import AssetIndex
from kfolio.request.errors import RequestError
from kfolio.request.json_text import parse_json
from kfolio.request.validation import validated
from kfolio.request.values import Rate, Strict, Weight
from kfolio.service.routes.connection import read_body
from kfolio.service.routes.service import service_of

router = APIRouter(prefix="/page")


class Period(NamedTuple):
    name: str
    per_year: int


# With the fewest and the most days from one date to the next, given weekends and holidays.
_PERIODS = (
    (Period("day", 365), 1, 1),
    (Period("trading day", 252), 1, 4),
    (Period("week", 52), 5, 9),
    (Period("fortnight", 26), 12, 16),
    (Period("month", 12), 26, 35),
    (Period("quarter", 4), 86, 96),
    (Period("half-year", 2), 176, 189),
    (Period("year", 1), 360, 371),
)
# Of the steps between dates. It allows for long holidays and a few dropped rows, and is above the
# five in six that are one day long where a market opens six days a week.
_USUAL_SHARE = 0.9
_FEWEST_DATES = 6  # Any six weekdays in a row span a weekend.
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d(T\d\d:\d\d:\d\d)?)?")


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
    times = _times(returns.dates or ())
    period = period_of(times)
    return {"dates": returns.dates if len(times) else None, "period": period and period._asdict()}


@router.post("/datasets/{id}/growth")
async def get_growth(id: str, request: Request) -> dict[str, Any]:
    """The worth of 1 at the end of each period: in the portfolio, its benchmark and the index."""
    content = await read_body(request)
    market = (await service_of(request).dataset(id)).market
    return await run_in_threadpool(_growth, market, content)


def _times(dates: Sequence[str]) -> NDArray[np.datetime64]:
    """Empty unless all are in ISO 8601: where day and month are in doubt, they are as written."""
    if all(map(_ISO_DATE.fullmatch, dates)):
        with suppress(ValueError):
            return np.array(dates, "datetime64[s]")
    return np.array([], "datetime64[s]")


def period_of(times: NDArray[np.datetime64]) -> Period | None:
    """None for dates that are uneven, or within a day, where a year has no customary count."""
    if len(times) < _FEWEST_DATES:
        return None
    steps = np.diff(times.astype("datetime64[D]")).astype(np.int64)
    for period, fewest, most in _PERIODS:
        if ((fewest <= steps) & (steps <= most)).mean() >= _USUAL_SHARE:
            return period if fewest > 1 or np.median(steps) == 1 else None
    return None


def _growth(market: Market, content: bytes) -> dict[str, Any]:
    """Weights are restored every period, at no cost, so a period returns w·r + cash·(1 − Σw)."""
    asked = validated(_GrowthRequest, parse_json(content))
    if (history := market.returns) is None:
        raise RequestError("The dataset has no history. Store it from prices or returns.")
    names = AssetIndex(market.assets)
    cash_return = asked.cash_return / cast(float, market.read_as.get("periods_per_year", 1))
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
