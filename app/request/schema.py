"""The fields of a request. Their docstrings are the descriptions in the OpenAPI document."""

from typing import Annotated, Any, Literal

from pydantic import Field, Tag

from kfolio.request.market import InlineMarket
from kfolio.request.values import (
    FIRST_FAULT,
    WHOLE,
    Count,
    Fraction,
    Names,
    Rate,
    Strict,
    by_shape,
)

MAX_GROUPS = 1_000
DEFAULT_K = 10
DEFAULT_PORTFOLIOS = 50
DEFAULT_TIME_BUDGET = 1.0


class CountRange(Strict):
    """Any number of assets from `min` to `max`."""

    min: Count = 1
    """The fewest assets to hold."""
    max: Count
    """The most assets to hold."""


class GroupLimits(Strict):
    """Limits on a set of assets, such as a sector. Groups may overlap."""

    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    """The group's key in `group_weights`. By default "group 1", "group 2" and so on."""
    assets: Annotated[Names, Field(min_length=1)]
    """The members."""
    min_weight: Fraction = 0
    """The least that the members weigh together."""
    max_weight: Fraction = 1
    """The most that the members weigh together."""
    max_assets: Annotated[int, Field(ge=0, le=10**9), WHOLE] | None = None
    """The most members held."""


class MaxSharpe(Strict):
    """The one portfolio with the most excess return per unit of volatility."""

    risk_free_rate: Rate = 0
    """In the same period as the market's returns."""


# Unlike other counts it takes no 1.0, which here is more likely meant as a value.
_Spread = Annotated[int, Field(ge=1, le=10**9), Tag("<single>")]
_AS_VALUES = Field(min_length=1, fail_fast=True)
_K = Annotated[
    Annotated[Count, Tag("<single>")] | Annotated[CountRange, Tag("<object>")],
    by_shape('must be a whole number, or a range such as {"min": 5, "max": 10}'),
]
_Lambdas = Annotated[
    _Spread | Annotated[list[Fraction], _AS_VALUES, Tag("<list>")],
    by_shape("must be a count, or a list of numbers from 0 to 1"),
]
_TargetReturns = Annotated[
    _Spread | Annotated[list[Rate], _AS_VALUES, Tag("<list>")],
    by_shape("must be a count, or a list of returns"),
]
_Volatilities = Annotated[list[Annotated[float, Field(ge=0, le=1e12)]], _AS_VALUES]
_PAIR = Field(min_length=2, max_length=2)
_Uef = Annotated[
    Annotated[Literal["compute"], Tag("<single>")]
    | Annotated[list[Annotated[list[float], _PAIR]], FIRST_FAULT, Tag("<list>")],
    by_shape('must be "compute", or a list of [return, variance]'),
]


class SolveOptions(Strict):
    """All of a request but its market."""

    algorithm: str = "auto"
    """`auto` searches, then proves with the time left. `ils` only searches. `sa`, `ts` and `ga`
    are the paper's annealing, tabu search and genetic algorithm."""
    k: _K | None = None
    """How many assets to hold: exactly this many, or a range such as `{"min": 5, "max": 10}`.
    By default 10, or every asset of a smaller market."""
    min_weight: Fraction = 0.01
    """The least weight of an asset that is held."""
    max_weight: Annotated[float, Field(gt=0, le=1)] = 1
    """The most weight of an asset."""
    lambdas: _Lambdas | None = None
    """The default goal: each portfolio minimises λ·risk − (1 − λ)·gain, so 0 seeks return and 1
    safety. A list of λ, or a count to spread evenly from 0 to 1. By default 50."""
    target_returns: _TargetReturns | None = None
    """A goal: the least risk with at least this gain. A list, or a count to spread over what is
    attainable."""
    target_volatilities: _Volatilities | None = None
    """A goal: the most gain within each of these volatilities (tracking errors, with a
    `benchmark`)."""
    max_sharpe: MaxSharpe | None = None
    """A goal: the highest Sharpe ratio, such as `{"risk_free_rate": 0.0005}`."""
    time_budget: Annotated[float, Field(gt=0)] | None = None
    """Seconds for the whole frontier, from when a worker starts on it. By default 1."""
    seed: Annotated[int, Field(ge=0, lt=2**64), WHOLE] | None = None
    """With `max_iterations`, it repeats a run exactly. By default one is drawn, and reported."""
    max_iterations: Count | None = None
    """Stop after this many iterations, if the time has not run out first."""
    gap_tolerance: Fraction = 1e-6
    """The relative gap at which `auto` calls a portfolio optimal."""
    parameters: dict[str, Any] | None = None
    """The algorithm's own settings, as `GET /algorithms` lists them."""
    uef: _Uef | None = None
    """The unconstrained efficient frontier that errors are measured against: `"compute"`, or a
    list of `[return, variance]`. By default the dataset's, if it has one."""
    bounds: dict[str, Annotated[list[Fraction], _PAIR]] | None = None
    """`{asset: [min, max]}`: an asset's own weight limits, for when it is held."""
    include: Names | None = None
    """Assets that every portfolio holds."""
    exclude: Names | None = None
    """Assets that no portfolio holds."""
    groups: Annotated[list[GroupLimits], Field(max_length=MAX_GROUPS), FIRST_FAULT] | None = None
    """Limits on the weight and the count of sets of assets."""
    holdings: dict[str, Fraction] | None = None
    """`{asset: weight}` held now. What they leave of 1 is cash."""
    transaction_cost: Fraction = 0
    """The cost of each unit of turnover, taken off the return: 0.001 is 10 basis points. Needs
    `holdings`."""
    max_turnover: Annotated[float, Field(ge=0)] | None = None
    """The most that purchases and sales may add up to. Needs `holdings`."""
    benchmark: dict[str, Fraction] | None = None
    """`{asset: weight}` of an index to track. Risk is then the variance of the difference."""


class OptimiseRequest(SolveOptions):
    """Exactly one of `dataset` and `market`, at most one goal, and any limits."""

    dataset: str | None = None
    """The id of a dataset, as `GET /datasets` lists them."""
    market: InlineMarket | None = None
    """A market for this request alone."""
