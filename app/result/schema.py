"""The result, for the OpenAPI document. Answers are not validated against it at run time."""

from typing import Any, Literal

from pydantic import ConfigDict

from kfolio.request.goals import GOALS
from kfolio.request.schema import CLAUSES
from kfolio.request.values import Described, composed
from kfolio.solvers.frontier import Status, StopReason

UefSource = Literal["published", "supplied", "computed"]


class _Always(Described):
    status: Status
    """`optimal`: proved to within `gap_tolerance`. `feasible`: meets every limit. `infeasible`:
    proved not to exist. `not_found`: none was found in time."""
    weights: dict[str, float] | None
    """The assets held, and their weights. A short position is negative."""
    expected_return: float | None
    """The expected return, including what cash earns and before costs. Null for a market with no
    expected returns."""
    variance: float | None
    """The portfolio's own variance, even if there is a benchmark."""
    volatility: float | None
    """The square root of `variance`."""
    objective: float | None
    """The value that the goal minimises."""
    lower_bound: float | None
    """No feasible portfolio has a lower objective. Null where no bound was computed."""
    gap: float | None
    """The most by which the portfolio can be worse than the best: `objective` minus `lower_bound`,
    divided by the objective's scale."""
    error_pct: float | None
    """The distance from the UEF in percent, by the combined measure of Nikiporenko (2023)."""
    error_pct_linear: float | None
    """The distance from the UEF in percent, by linear interpolation alone, as in Chang et al.
    (2000)."""
    dominated: bool | None
    """Whether another portfolio here is better in gain or risk, and no worse in the other."""


class NamedLimit(Described):
    """One limit of the request."""

    field: str
    """The request's field. It may be one that was left at its default."""
    name: str | None
    """The name of the group, of the exposure or of the field of `shorts`. Null for other fields."""


class ConflictingLimit(NamedLimit):
    """One of the limits that cannot all hold."""

    reachable: float | None = None
    """The nearest level at which this limit alone lets the request be met, or null if none was
    found. For a target, it is the highest gain or the lowest risk within all the limits."""


class LimitCost(NamedLimit):
    """How much lower the objective is without one limit."""

    cost: float
    """The improvement that was found."""
    at_most: float | None
    """The largest improvement that is possible, as proved. Null if there was no time for a
    bound."""


class RelaxedLimit(NamedLimit):
    """A limit that gave way."""

    by: float
    """How far its level moved, in its own unit."""


class HeldOut(Described):
    """Over all the periods, each with the portfolio that was fitted without its block."""

    expected_return: float
    """The mean return, before costs."""
    volatility: float
    """The volatility of the left-out returns."""
    tracking_error: float | None = None
    """With `benchmark`: the volatility of the difference from it."""
    cvar: float | None = None
    """With that `risk_measure`: the CVaR over those periods."""
    mad: float | None = None
    """With that `risk_measure`: the mean absolute deviation over those periods."""
    semivariance: float | None = None
    """With that `risk_measure`: the semivariance over those periods."""


class _Sometimes(Described):
    factor_exposures: dict[str, float] | None = None
    """With a factor model: the sum of weight times loading, for each factor."""
    conflict: list[ConflictingLimit] | None = None
    """When `infeasible`: limits that cannot all hold. The list is made as short as the time
    allows."""
    risk_contributions: dict[str, float] | None = None
    """With `explain`: each asset's share of the risk. `"*"` stands for the assets of the benchmark
    that are not held."""
    factor_contributions: dict[str, float] | None = None
    """With `explain` and a factor model: each factor's share of the risk. `"*"` stands for the
    specific risk."""
    held_out: HeldOut | None = None
    """With `cross_validate`: the figures on periods that were left out of the fit."""
    limit_costs: list[LimitCost] | None = None
    """With `explain`: the limits that cost something, dearest first."""
    relaxed: list[RelaxedLimit] | None = None
    """With `relax`: the limits that were loosened, if any were. `status` and `gap` then refer to
    the loosened request."""


# The order of the fields in JSON and of the columns in CSV. Any others follow.
_ORDER = (
    *(name for goal in GOALS for name in goal.Results.model_fields if name.rstrip("_") == goal.key),
    *_Always.model_fields,
    *("turnover", "cost", "trades", "tracking_error", "sharpe", "group_weights"),
)
_Clauses = composed((_Always, *(clause.Results for clause in CLAUSES), _Sometimes), _ORDER)


class Portfolio(_Clauses):  # type: ignore[misc,valid-type]
    """The answer for one λ or target. With no portfolio found, its figures are all null."""

    model_config = ConfigDict(alias_generator=lambda name: name.removesuffix("_"))


class Before(Described):
    """The holdings. They also have each figure that the request's limits give a portfolio."""

    model_config = ConfigDict(extra="allow")

    weights: dict[str, float]
    """The assets held now, and their weights."""
    expected_return: float | None
    """Their expected return. Null for a market with no expected returns."""
    variance: float
    """The holdings' own variance, even if there is a benchmark."""
    volatility: float
    """The square root of `variance`."""
    objective: float | None
    """The objective of making no trade. Null if the goal has several portfolios."""
    breaks: list[NamedLimit]
    """The limits that they break."""


class Timing(Described):
    """The seconds that each stage took."""

    prepare: float
    """Reading and checking the request, and finding or estimating its market."""
    queue: float
    """Waiting for a worker."""
    solve: float
    """Solving, in the worker. This is what `time_budget` limits."""
    total: float
    """From the request's last byte until the answer was checked and ready to encode."""


class Result(Described):
    """A frontier."""

    dataset: str | None
    """The dataset's id. Null for a market sent with the request."""
    algorithm: str
    """The algorithm that ran."""
    seed: int
    """The seed given or drawn."""
    stop_reason: StopReason | None
    """Why the solve ended. Null in a `progress` event."""
    iterations: int
    """How many iterations the algorithm made, counted as for `max_iterations`."""
    mpe: float | None
    """The mean of `error_pct`. Null with no UEF, or with a benchmark, costs, shorts or cash."""
    mpe_linear: float | None
    """The mean of `error_pct_linear`."""
    uef_source: UefSource | None
    """Where the UEF that errors were measured against came from."""
    portfolios: list[Portfolio]
    """One per λ or target, in the request's order."""
    timing: Timing
    """Where the time went."""
    warnings: list[str]
    """Anything doubtful about the market, the request or the solve."""
    version: str | None = None
    """The release of kfolio that answered."""
    before: Before | None = None
    """With holdings: their own figures."""
    read_as: dict[str, Any] | None = None
    """For a market sent with the request: how it was read."""
    uef: list[list[float]] | None = None
    """With a market or forecasts in the request: the computed UEF, as `[return, variance]`."""
