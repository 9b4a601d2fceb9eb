"""The fields of a request. Their docstrings are the descriptions in the OpenAPI document."""

from typing import Annotated, Any, Literal

from pydantic import Field, Tag

from kfolio.request.limits import LIMITS
from kfolio.request.limits.benchmark import Benchmark
from kfolio.request.limits.turnover import Turnover
from kfolio.request.market import InlineMarket
from kfolio.request.values import (
    FIRST_FAULT,
    PAIR,
    WHOLE,
    Count,
    Fraction,
    PerAsset,
    Rate,
    Strict,
    Weight,
    by_shape,
    composed,
)

MAX_STARTS = 1_000
DEFAULT_PORTFOLIOS = 50
DEFAULT_TIME_BUDGET = 1.0


class MaxSharpe(Strict):
    """The one portfolio with the most excess return per unit of volatility."""

    risk_free_rate: Rate = 0
    """In the same period as the market's returns."""


class MaxInformationRatio(Strict):
    """The one portfolio with the most gain over its benchmark per unit of tracking error."""


# Unlike other counts it takes no 1.0, which here is more likely meant as a value.
_Spread = Annotated[int, Field(ge=1, le=10**9), Tag("<single>")]
_AS_VALUES = Field(min_length=1, fail_fast=True)
_Lambdas = Annotated[
    _Spread | Annotated[list[Fraction], _AS_VALUES, Tag("<list>")],
    by_shape("must be a count, or a list of numbers from 0 to 1"),
]
_TargetReturns = Annotated[
    _Spread | Annotated[list[Rate], _AS_VALUES, Tag("<list>")],
    by_shape("must be a count, or a list of returns"),
]
_Volatilities = Annotated[list[Annotated[float, Field(ge=0, le=1e12)]], _AS_VALUES]
_Starts = Annotated[list[dict[str, Weight]], Field(max_length=MAX_STARTS), FIRST_FAULT]
_Uef = Annotated[
    Annotated[Literal["compute"], Tag("<single>")]
    | Annotated[list[Annotated[list[float], PAIR]], FIRST_FAULT, Tag("<list>")],
    by_shape('must be "compute", or a list of [return, variance]'),
]


class _Solving(Strict):
    """The goal, and how to go about it."""

    algorithm: str = "auto"
    """`auto` searches, then proves with the time left. `ils` only searches. `sa`, `ts` and `ga`
    are the paper's annealing, tabu search and genetic algorithm."""
    lambdas: _Lambdas | None = None
    """The default goal: each portfolio minimises λ·risk − (1 − λ)·gain, so 0 seeks return and 1
    safety. A list of λ, or a count to spread evenly from 0 to 1. By default 50."""
    target_returns: _TargetReturns | None = None
    """A goal: the least risk with at least this gain. A list, or a count to spread over what is
    attainable."""
    target_volatilities: _Volatilities | None = None
    """A goal: the most gain within each of these volatilities (tracking errors, where that
    is the `risk`)."""
    max_sharpe: MaxSharpe | None = None
    """A goal: the highest Sharpe ratio, such as `{"risk_free_rate": 0.0005}`."""
    max_information_ratio: MaxInformationRatio | None = None
    """A goal: the highest information ratio, asked for as `{}`. Needs `benchmark`."""
    time_budget: Annotated[float, Field(gt=0)] | None = None
    """Seconds for the whole frontier, from when a worker starts on it. By default 1."""
    seed: Annotated[int, Field(ge=0, lt=2**64), WHOLE] | None = None
    """With `max_iterations`, it repeats a run exactly. By default one is drawn, and reported."""
    max_iterations: Count | None = None
    """Stop after this many iterations, if the time has not run out first."""
    threads: Count | None = None
    """Cores for this one solve. It counts as that many workers, more than can be had are cut
    down, and a seed repeats with 1 only. By default 1."""
    gap_tolerance: Fraction = 1e-6
    """The relative gap at which `auto` calls a portfolio optimal."""
    parameters: dict[str, Any] | None = None
    """The algorithm's own settings, as `GET /algorithms` lists them."""
    uef: _Uef | None = None
    """The unconstrained efficient frontier that errors are measured against: `"compute"`, or a
    list of `[return, variance]`. By default the dataset's, if it has one."""
    expected_returns: PerAsset[Rate] | None = None
    """Your own forecasts, in place of the market's means: `{asset: return}`, with `"*"` for the
    rest."""
    start: _Starts | None = None
    """A list of `{asset: weight}` to search from, such as the last answer. No answer is worse than
    one that meets the request."""


# The order of the fields in Swagger UI and on the form. Any others follow, as `LIMITS` has them.
_ORDER = (
    *("algorithm", "k", "min_weight", "max_weight", *_Solving.model_fields),
    *("bounds", "include", "exclude", "groups", "holdings", "transaction_cost"),
    *(name for limit in (Turnover, Benchmark) for name in limit.Fields.model_fields),
    *("fixed_cost", "min_trade", "max_trades", "lots"),
)
_Limits = composed((limit.Fields for limit in LIMITS), _ORDER)


class SolveOptions(_Solving, _Limits):  # type: ignore[misc,valid-type]
    """All of a request but its market."""


class OptimiseRequest(SolveOptions):
    """Exactly one of `dataset` and `market`, at most one goal, and any limits."""

    dataset: str | None = None
    """The id of a dataset, as `GET /datasets` lists them."""
    market: InlineMarket | None = None
    """A market for this request alone."""
