"""A request and its market in, a job out."""

import secrets
from dataclasses import dataclass
from functools import cached_property

from kfolio.data.catalogue import demo
from kfolio.data.market import Floats, Market
from kfolio.data.reading.uef import checked_uef
from kfolio.request.assets import AssetIndex
from kfolio.request.conflicts import refuse_conflicts
from kfolio.request.errors import RequestError, shown
from kfolio.request.goal import GOAL_FIELDS, goal_of
from kfolio.request.job import Job
from kfolio.request.mandate import group_names, mandate_of
from kfolio.request.schema import DEFAULT_TIME_BUDGET, CountRange, SolveOptions
from kfolio.request.sizes import SolveSizes
from kfolio.solvers.algorithm import Algorithm, ParameterError
from kfolio.solvers.problem import Mandate
from kfolio.solvers.registry import ALGORITHMS
from kfolio.solvers.run import StopRule

_ANSWER_SECONDS, _LEAST_SHARED_SECONDS = 0.002, 0.003


@dataclass(frozen=True)
class Plan:
    """A job, and what else is needed to report on it.

    `uef` is the curve that errors are measured against, unless the job is to compute it.
    """

    job: Job
    dataset: str | None
    group_names: tuple[str, ...]
    uef: Floats | None
    uef_source: str | None
    warnings: tuple[str, ...]

    @cached_property
    def benchmark_covariances(self) -> Floats | None:
        """Each asset's covariance with the benchmark: a pass over the whole matrix."""
        benchmark = self.job.mandate.benchmark
        return None if benchmark is None else self.job.market.covariance @ benchmark  # type: ignore[operator]  # LEAD


def plan(
    request: SolveOptions, market: Market, sizes: SolveSizes, dataset: str | None = None
) -> Plan:
    """Check the request against the market and the limits. `dataset` is the market's id."""
    _check_algorithm(request)
    mandate = mandate_of(request, AssetIndex(market.assets), sizes.max_k)
    goal = goal_of(request, market.expected_returns[~mandate.exclude], sizes.max_portfolios)  # type: ignore[index]  # LEAD
    seconds = _solver_share(_time_budget(request, sizes))
    stop = StopRule(seconds, request.max_iterations, request.gap_tolerance)
    names = group_names(request)
    refuse_conflicts(mandate, names)
    uef, uef_source = _uef(request, market, dataset)
    if mandate.benchmark is not None or mandate.transaction_cost:
        uef, uef_source = None, None
    job = Job(
        market,
        mandate,
        goal,
        request.algorithm,
        stop,
        seed=secrets.randbits(32) if request.seed is None else request.seed,
        parameters=request.parameters or {},
        compute_uef=uef_source == "computed",
    )
    warnings = market.warnings + _warnings(request, mandate, uef_source)
    return Plan(job, dataset, names, uef, uef_source, warnings)


def _check_algorithm(request: SolveOptions) -> None:
    algorithm = ALGORITHMS.get(request.algorithm)
    if algorithm is None:
        raise RequestError(
            f"algorithm is {shown(request.algorithm)}, but must be one of {', '.join(ALGORITHMS)}.",
            "algorithm",
        )
    if not algorithm.takes_mandates:
        _refuse_mandates(request, algorithm)
    for name, value in (request.parameters or {}).items():
        if isinstance(value, list | dict) or len(name) > 60:
            raise RequestError(
                f"parameters has {shown(name)} set to {shown(value)}, but takes only the single "
                "values that GET /algorithms lists.",
                "parameters",
            )
    try:
        algorithm.settings(request.parameters or {})
    except ParameterError as error:
        raise RequestError(str(error), "parameters") from None


def _refuse_mandates(request: SolveOptions, algorithm: Algorithm) -> None:
    optional = ("holdings", "max_turnover", "benchmark", *GOAL_FIELDS)
    fields = [name for name in optional if name != "lambdas" and getattr(request, name) is not None]
    fields += [name for name in ("groups", "transaction_cost") if getattr(request, name)]
    if isinstance(request.k, CountRange) and request.k.min != request.k.max:
        fields.append("k")
    if fields:
        refused = ", ".join("a range of k" if name == "k" else name for name in fields)
        raise RequestError(
            f"algorithm {algorithm.name} does not take {refused}: it solves for lambdas with an "
            "exact k, weight bounds, include and exclude. Use the algorithm auto.",
            "algorithm",
            *fields,
        )


def _time_budget(request: SolveOptions, sizes: SolveSizes) -> float:
    least, most = sizes.min_time_budget, sizes.max_time_budget
    if request.time_budget is None:
        return min(max(DEFAULT_TIME_BUDGET, least), most)
    if not least <= request.time_budget <= most:
        raise RequestError(
            f"time_budget is {request.time_budget:g}, but must be from {least:g} to {most:g} "
            "seconds.",
            "time_budget",
        )
    return request.time_budget


def _solver_share(time_budget: float) -> float:
    """The budget less the time to check and encode the answer, unless it is too short to share."""
    return max(time_budget - _ANSWER_SECONDS, min(time_budget, _LEAST_SHARED_SECONDS))


def _uef(
    request: SolveOptions, market: Market, dataset: str | None
) -> tuple[Floats | None, str | None]:
    if isinstance(request.uef, list):
        return checked_uef(request.uef), "supplied"
    if request.uef == "compute" or dataset == demo.ID:
        return None, "computed"
    return market.uef, market.uef_source


def _warnings(request: SolveOptions, mandate: Mandate, uef_source: str | None) -> tuple[str, ...]:
    warnings = []
    if request.lambdas == 1:
        warnings.append("lambdas of 1 is a count, and gives λ = 0. For least risk, send [1].")
    if request.uef is not None and uef_source is None:
        warnings.append("uef is not used: errors have no meaning with a benchmark or costs.")
    if mandate.benchmark is not None and abs(mandate.benchmark.sum() - 1) > 1e-4:
        warnings.append(
            f"benchmark sums to {mandate.benchmark.sum():.6g}, not 1. It is tracked as given."
        )
    return tuple(warnings)
