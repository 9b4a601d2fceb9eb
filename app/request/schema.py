"""The fields of a request. Their docstrings are the descriptions in the OpenAPI document."""

from typing import Annotated, Any, Literal

from pydantic import Field, Tag

from kfolio.request.clause import Clause, fields_of
from kfolio.request.costs import COSTS
from kfolio.request.goals import GOALS
from kfolio.request.limits import LIMITS
from kfolio.request.market import InlineMarket
from kfolio.request.risk_measure import RiskMeasure
from kfolio.request.values import (
    FIRST_FAULT,
    PAIR,
    WHOLE,
    Count,
    Fraction,
    Label,
    PerAsset,
    Rate,
    Strict,
    Weight,
    by_shape,
    composed,
)

MAX_STARTS = _MOST_BLOCKS = 1_000
_MOST_RELAXED = 2_000
DEFAULT_TIME_BUDGET = 1.0
CLAUSES: tuple[type[Clause], ...] = (*GOALS, *LIMITS, *COSTS, RiskMeasure)
GOAL_FIELDS = fields_of(GOALS)

_Starts = Annotated[list[dict[str, Weight]], Field(max_length=MAX_STARTS), FIRST_FAULT]
_Uef = Annotated[
    Annotated[Literal["compute"], Tag("<single>")]
    | Annotated[list[Annotated[list[float], PAIR]], FIRST_FAULT, Tag("<list>")],
    by_shape('must be "compute", or a list of [return, variance]'),
]


class Relaxable(Strict):
    """A limit that may give way, named as in a `conflict`."""

    field: Label
    """The request's field."""
    name: Label | None = None
    """The name of the group, of the exposure or of the field of `shorts`. By default, all of
    them."""


class _Solving(Strict):
    """The fields that belong to no goal, limit or cost."""

    algorithm: str = "auto"
    """`auto` searches, then proves with the time left. `ils` only searches. `sa`, `ts` and `ga`
    are the paper's annealing, tabu search and genetic algorithm."""
    time_budget: Annotated[float, Field(gt=0)] | None = None
    """The seconds allowed for all the portfolios together, counted from when a worker starts on
    them. By default 1."""
    seed: Annotated[int, Field(ge=0, lt=2**64), WHOLE] | None = None
    """The seed of the random search. With `max_iterations` and one thread, the same seed repeats a
    run exactly. By default one is drawn, and reported."""
    max_iterations: Count | None = None
    """Stop after this many iterations, if the time has not run out first."""
    max_stall: Annotated[float, Field(gt=0)] | None = None
    """Stop after this many seconds in which no objective and no bound has improved by
    `gap_tolerance`."""
    threads: Count | None = None
    """How many cores this one solve may use. On a service it occupies that many workers. A number
    above what is available is lowered to it. By default 1."""
    gap_tolerance: Fraction = 1e-6
    """The `gap` at or below which `auto` calls a portfolio optimal."""
    parameters: dict[str, Any] | None = None
    """The algorithm's own settings, as `GET /algorithms` lists them."""
    uef: _Uef | None = None
    """The unconstrained efficient frontier (UEF) that errors are measured against: `"compute"`, or
    a list of `[return, variance]`. By default the dataset's, if it has one."""
    expected_returns: PerAsset[Rate] | None = None
    """Your own forecasts, in place of the market's means: `{asset: return}`, with `"*"` for the
    rest."""
    start: _Starts | None = None
    """A list of `{asset: weight}` to search from, such as the last answer. The answer is never
    worse than a start that meets the request. Any other start is repaired, with a warning."""
    other_assets: Literal["refuse", "keep"] = "refuse"
    """What to do with a holding that the market lacks. `keep` leaves it untouched, outside the
    weights and the capital, and ignores such a name in `exclude` or in a value by asset."""
    relax: Annotated[list[Relaxable], Field(max_length=_MOST_RELAXED), FIRST_FAULT] | None = None
    """Limits that may be loosened if the request cannot be met, such as `[{"field":
    "max_turnover"}]`. Earlier ones are loosened first, and each by as little as is needed."""
    explain: bool = False
    """Add where each portfolio's risk comes from, and what each limit costs it."""
    cross_validate: Annotated[int, Field(ge=2, le=_MOST_BLOCKS), WHOLE] | None = None
    """Cut the history into this many blocks, and solve again without each block in turn, to get the
    `held_out` figures. A usual number is 5."""


# The order of the fields in Swagger UI and on the form. Any others follow, as `CLAUSES` has them.
_ORDER = (
    *("algorithm", "k", "min_weight", "max_weight", *GOAL_FIELDS),
    *(*RiskMeasure.Fields.model_fields, *_Solving.model_fields),
    *("bounds", "include", "exclude", "groups", "holdings", "transaction_cost", "max_turnover"),
    *("benchmark", "risk", "fixed_cost", "min_trade", "max_trades", "lots"),
)
_Clauses = composed((clause.Fields for clause in CLAUSES), _ORDER)


class SolveOptions(_Solving, _Clauses):  # type: ignore[misc,valid-type]
    """All of a request but its market."""


class OptimiseRequest(SolveOptions):
    """Exactly one of `dataset` and `market`, at most one goal, and any limits."""

    dataset: str | None = None
    """The id of a dataset, as `GET /datasets` lists them."""
    market: InlineMarket | None = None
    """A market for this request alone."""
