"""A request and its market in, a job out."""

import math
import secrets
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from kfolio.data.catalogue import demo
from kfolio.data.market import FactorModel, Floats, Index, Market
from kfolio.data.reading.uef import checked_uef
from kfolio.request.clause import Clause, Figures, fields_of
from kfolio.request.costs import COSTS
from kfolio.request.draft import Draft
from kfolio.request.errors import RequestError, shown
from kfolio.request.forecasts import with_forecasts
from kfolio.request.goals import goal_of
from kfolio.request.goals.goal import Goal
from kfolio.request.job import Job
from kfolio.request.levels import loosened
from kfolio.request.limits import LIMITS
from kfolio.request.limits.positions import CountAndBounds, CountRange, default_k
from kfolio.request.other_assets import without_other_assets
from kfolio.request.relax import relaxable
from kfolio.request.risk_measure import RiskMeasure
from kfolio.request.rounding import despite_rounding
from kfolio.request.schema import CLAUSES, DEFAULT_TIME_BUDGET, SolveOptions
from kfolio.request.sizes import SolveSizes
from kfolio.request.threads import threads_wanted
from kfolio.solvers.algorithm import ParameterError
from kfolio.solvers.mandate import LimitName
from kfolio.solvers.registry import ALGORITHMS
from kfolio.solvers.run import StopRule

_ANSWER_SECONDS, _LEAST_SHARED_SECONDS = 0.002, 0.003
_FIGURES_EACH = 16
# Reading this many returns of a history takes as long as writing one number of an answer.
_RETURNS_PER_NUMBER = 50
# Costs are written first, since a limit may count them.
_IN_TURN: tuple[type[Clause], ...] = (*COSTS, *LIMITS, RiskMeasure)
_USED_WITH = {kind: kind.applies_with.union(fields_of([kind])) for kind in _IN_TURN}
# The fields that an algorithm must take if they are used, with their defaults.
_ASKED_OF_ALGORITHM = {
    name: field.default
    for name, field in SolveOptions.model_fields.items()
    if name in (*fields_of(CLAUSES), "start", "relax", "explain")
}


class Staying(NamedTuple):
    """The holdings as a portfolio, and the limits that they break."""

    figures: Figures
    breaks: list[LimitName]


@dataclass(frozen=True)
class Plan:
    """A job, and what else is needed to report on it.

    `request` has any numbers that were mended for rounding, and no assets that were passed over.
    `clauses` are those that it uses.
    `uef` is the curve that errors are measured against, unless the job is to compute it.
    """

    job: Job
    request: SolveOptions
    sizes: SolveSizes
    clauses: tuple[Clause, ...]
    goal: Goal
    dataset: str | None
    uef: Floats | None
    uef_source: str | None
    warnings: tuple[str, ...]
    staying: Staying | None = None

    @property
    def uef_key(self) -> str | None:
        """What a computed UEF may be remembered by. With forecasts, it is not the market's."""
        return self.job.market.key if self.request.expected_returns is None else None

    def numbers_in_answer(self) -> int:
        """Roughly how many the answer holds, or has to look at to be checked."""
        job, holdings, model = self.job, self.job.mandate.holdings, self.job.market.covariance
        traded = 0 if holdings is None else int(np.count_nonzero(holdings))
        # Shares and orders are each as many again.
        positions = (job.mandate.max_assets + traded) * (1 if job.mandate.lots is None else 3)
        factors = len(model.factors) if isinstance(model, FactorModel) else 0
        each = _FIGURES_EACH + positions + len(job.mandate.limits) + factors
        # Beside the goal and the positions, each clause may look at every asset.
        looks = len(self.clauses) - 2
        if self.request.relax or self.request.explain:
            looks = len(self.clauses) * len(job.objective.values)
        numbers = each * len(job.objective.values) + looks * job.mandate.size
        if job.uses_scenarios:
            per_period = job.mandate.size + _FIGURES_EACH * len(job.objective.values)
            numbers += (job.market.periods or 0) * per_period // _RETURNS_PER_NUMBER
        return numbers

    @cached_property
    def benchmark_weights(self) -> Floats:
        """They serve the final check, so they are read from the request and not the mandate."""
        given = self.request.benchmark
        return np.array([given.get(name, 0.0) for name in self.job.market.assets], np.float64)

    @cached_property
    def benchmark_risk(self) -> Index | None:
        """The benchmark as a series. From weights, that takes a pass over the whole market."""
        if not isinstance(self.request.benchmark, dict):
            return None if self.request.benchmark is None else self.job.market.index
        return self.job.market.series_of(self.benchmark_weights)

    @cached_property
    def tracked_returns(self) -> Floats | float:
        """What each scenario's return is measured from: the benchmark's, if risk is tracking."""
        history, benchmark = self.job.market.returns, self.request.benchmark
        if history is None or benchmark is None or self.request.risk == "variance":
            return 0.0
        if isinstance(benchmark, dict):
            return history.values @ self.benchmark_weights
        assert history.index is not None
        return history.index


def plan(
    request: SolveOptions, market: Market, sizes: SolveSizes, dataset: str | None = None
) -> Plan:
    """Check the request against the market and the limits. `dataset` is the market's id.

    It leaves out `start`, which takes the final check to judge: `kfolio.prepare` adds that.
    If only `relax` saves the request from refusal, the job's mandate is the loosest that it allows.
    """
    request, passed_over = without_other_assets(_without_market(request), market.assets)
    _check_algorithm(request, _fields_in_use(request))
    _check_blocks(request, market)
    market = replace(market, warnings=(*market.warnings, *passed_over)) if passed_over else market
    levels = (
        [one for entry in relaxable(request, market, sizes) for one in entry]
        if request.relax
        else []
    )
    try:
        return _plan(request, market, sizes, dataset)
    except RequestError as error:
        refusal = _with_defaults(error, request, market, sizes)
        if not levels:
            raise refusal from None
    try:
        loosest = _plan(
            loosened(request, {one: one.room for one in levels}), market, sizes, dataset
        )
    except RequestError as error:
        error = _with_defaults(error, request, market, sizes)
        if error.fields == refusal.fields:
            raise refusal from None
        raise RequestError(f"{error} Nothing in relax can cure that.", *error.fields) from None
    job = replace(loosest.job, request=request)
    return replace(loosest, job=job, request=request, warnings=market.warnings)


def _plan(request: SolveOptions, market: Market, sizes: SolveSizes, dataset: str | None) -> Plan:
    write = partial(_drafted, used=_fields_in_use(request), market=market, sizes=sizes)
    request, drafted, mended = despite_rounding(request, write)
    draft, clauses = drafted
    goal = goal_of(request, draft)
    seconds = _solver_share(_time_budget(request, sizes))
    uef, uef_source = _uef(request, draft, dataset)
    job = Job(
        market=draft.market,
        mandate=draft.mandate.tightened(),
        objective=goal.objective,
        algorithm=request.algorithm,
        stop=StopRule(seconds, request.max_iterations, request.gap_tolerance, request.max_stall),
        seed=secrets.randbits(32) if request.seed is None else request.seed,
        parameters=request.parameters or {},
        compute_uef=uef_source == "computed",
        threads=threads_wanted(request, default=1),
        goal=goal.field,
        gain=goal.gain,
        target=goal.target,
        request=request,
        sizes=sizes,
    )
    return Plan(
        job=job,
        request=request,
        sizes=sizes,
        clauses=(*clauses, goal),
        goal=goal,
        dataset=dataset,
        uef=uef,
        uef_source=uef_source,
        warnings=(*market.warnings, *mended, *draft.warnings),
    )


def _without_market(request: SolveOptions) -> SolveOptions:
    """A plan lives until its answer is sent, and must not keep a market's text or files so long."""
    beyond = request.model_fields_set - SolveOptions.model_fields.keys() - {"dataset"}
    return request.model_copy(update=dict.fromkeys(beyond)) if beyond else request


def _with_defaults(
    error: RequestError, request: SolveOptions, market: Market, sizes: SolveSizes
) -> RequestError:
    """The refusal, saying which of the fields that it blames were never set."""
    defaults = {"k": default_k(len(market.assets), sizes), "min_weight": request.min_weight}
    unset = [
        name for name in defaults.keys() & error.fields if name not in request.model_fields_set
    ]
    if not unset or "by default" in str(error):
        return error
    notes = (
        f"{name} was not given, and is {defaults[name]:g} by default." for name in sorted(unset)
    )
    return RequestError(" ".join([str(error), *notes]), *error.fields)


def _check_blocks(request: SolveOptions, market: Market) -> None:
    if (blocks := request.cross_validate) is None:
        return
    periods, factors = market.periods or 0, len(market.factors)
    left = periods - math.ceil(periods / blocks)
    if market.returns is None and periods:
        fault = "this dataset was stored without its history. Upload its file again"
    elif market.returns is None:
        fault = "the market has no history to leave periods out of. Give prices or returns"
    elif blocks > periods:
        fault = f"the history has only {periods:,} returns. Use fewer blocks"
    elif left < (needed := max(factors + 1, 2)):
        fault = f"that leaves {left:,} returns for an estimate that needs {needed}. Use more blocks"
    else:
        return
    raise RequestError(f"cross_validate is {blocks}, but {fault}.", "cross_validate")


def _fields_in_use(request: SolveOptions) -> set[str]:
    """The fields that ask for something: `groups: []` and a cost of 0 do not."""
    given = request.model_fields_set & _ASKED_OF_ALGORITHM.keys()
    if request.net_weight == 1:
        given.remove("net_weight")
    return {name for name in given if getattr(request, name) not in (_ASKED_OF_ALGORITHM[name], [])}


def _drafted(
    request: SolveOptions, used: set[str], market: Market, sizes: SolveSizes
) -> tuple[Draft, list[Clause]]:
    draft = Draft(market, sizes, used)
    kinds = (kind for kind, fields in _USED_WITH.items() if kind is CountAndBounds or used & fields)
    clauses = [kind(request, draft) for kind in kinds]
    draft.market = with_forecasts(request, draft)
    draft.refuse_left_out()
    for clause in clauses:
        clause.refuse_clashes(draft)
    return draft, clauses


def _check_algorithm(request: SolveOptions, used: set[str]) -> None:
    algorithm = ALGORITHMS.get(request.algorithm)
    if algorithm is None:
        raise RequestError(
            f"algorithm is {shown(request.algorithm)}, but must be one of {', '.join(ALGORITHMS)}.",
            "algorithm",
        )
    if algorithm.takes is not None:
        _refuse_what_is_not_taken(request, used - algorithm.takes)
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


def _refuse_what_is_not_taken(request: SolveOptions, not_taken: set[str]) -> None:
    fields = [name for name in _ASKED_OF_ALGORITHM if name in not_taken]
    if isinstance(request.k, CountRange) and request.k.min != request.k.max:
        fields.append("k")
    if fields:
        refused = ", ".join("a range of k" if name == "k" else name for name in fields)
        raise RequestError(
            f"algorithm {request.algorithm} does not take {refused}: it solves for lambdas with an "
            "exact k, weight bounds, include and exclude, and with variance as risk. Use the "
            "algorithm auto.",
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
    request: SolveOptions, draft: Draft, dataset: str | None
) -> tuple[Floats | None, str | None]:
    supplied = checked_uef(request.uef) if isinstance(request.uef, list) else None
    if obstacle := _against_uef(draft):
        if request.uef is not None:
            draft.warnings.append(f"uef is not used: errors have no meaning with {obstacle}.")
        return None, None
    if supplied is not None:
        return supplied, "supplied"
    if request.uef == "compute" or (dataset == demo.ID and request.expected_returns is None):
        return None, "computed"
    return draft.market.uef, draft.market.uef_source


def _against_uef(draft: Draft) -> str | None:
    """A UEF is of expected return against variance, long only and fully invested."""
    if draft.risk_measure != "variance":
        return f"the risk_measure {draft.risk_measure}"
    if draft.market.expected_returns is None:
        return "no expected returns"
    if draft.mandate.benchmark is not None or draft.mandate.charges:
        return "a benchmark or costs"
    if draft.mandate.has_shorts or draft.mandate.net_weight != (1, 1):
        return "shorts, cash or leverage"
    return None
