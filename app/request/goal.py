"""Which of the goals a request has."""

import math

import numpy as np

from kfolio.request.draft import Draft
from kfolio.request.errors import RequestError
from kfolio.request.limits.benchmark import needs_benchmark
from kfolio.request.schema import DEFAULT_PORTFOLIOS, SolveOptions
from kfolio.solvers.problem import Objective, ObjectiveKind

GOAL_FIELDS = {
    "lambdas": ObjectiveKind.LAMBDA,
    "target_returns": ObjectiveKind.TARGET_RETURN,
    "target_volatilities": ObjectiveKind.TARGET_VOLATILITY,
    "max_sharpe": ObjectiveKind.MAX_RATIO,
    "max_information_ratio": ObjectiveKind.MAX_RATIO,
}


def goal_of(request: SolveOptions, draft: Draft, max_portfolios: int) -> Objective:
    """Also settles what the draft calls risk, where the goal decides that."""
    given = [field for field in GOAL_FIELDS if getattr(request, field) is not None]
    if len(given) > 1:
        raise RequestError(
            f"{' and '.join(given)} are each a goal, and a request has one. Keep only one.", *given
        )
    field = given[0] if given else "lambdas"
    if draft.market.expected_returns is None:
        _refuse_without_means(request, field)
    if request.max_sharpe:
        return _sharpe_goal(request.max_sharpe.risk_free_rate, draft)
    if request.max_information_ratio:
        return _information_goal(draft)
    values = getattr(request, field) or min(DEFAULT_PORTFOLIOS, max_portfolios)
    count = values if isinstance(values, int) else len(values)
    if count > max_portfolios:
        raise RequestError(
            f"{field} asks for {count:,} portfolios, over the limit of {max_portfolios:,}. "
            "Ask for fewer.",
            field,
        )
    if isinstance(values, int):
        return Objective(GOAL_FIELDS[field], np.linspace(0, 1, count), spread=field != "lambdas")
    return Objective(GOAL_FIELDS[field], np.array(values, np.float64))


def _refuse_without_means(request: SolveOptions, field: str) -> None:
    if not (isinstance(request.lambdas, list) and set(request.lambdas) == {1}):
        is_default = getattr(request, field) is None
        goal = "the default goal, lambdas from 0 to 1," if is_default else field
        raise RequestError(
            f"The market has no expected returns, but {goal} "
            'needs them. Give expected_returns, or ask for the least risk with "lambdas": [1].',
            "expected_returns",
            field,
        )


def _sharpe_goal(rate: float, draft: Draft) -> Objective:
    if (best := _most_return(draft)) <= rate:
        raise RequestError(
            f"max_sharpe.risk_free_rate is {rate}, but nothing that may be held returns more: "
            f"the best has {best:.6g}. Give the rate in the same period as the returns, "
            "or use another goal.",
            "max_sharpe",
        )
    if draft.benchmark is not None and draft.risk_is_tracking:
        draft.warnings.append(
            "With a benchmark, max_sharpe maximises excess gain over tracking error, which is "
            'neither the sharpe nor the information_ratio reported. Set risk to "variance" for '
            "the highest Sharpe ratio, or use max_information_ratio."
        )
    return Objective(ObjectiveKind.MAX_RATIO, np.array([rate], np.float64))


def _information_goal(draft: Draft) -> Objective:
    if draft.benchmark is None:
        raise needs_benchmark("max_information_ratio")
    if math.isnan(rate := draft.benchmark_return()):
        raise RequestError(
            "max_information_ratio needs the index's expected return, but the market has none. "
            "Give benchmark as {asset: weight}, or use another goal.",
            "max_information_ratio",
            "benchmark",
        )
    if (best := _most_return(draft)) <= rate:
        raise RequestError(
            f"max_information_ratio is measured from the benchmark's expected return of "
            f"{rate:.6g}, but nothing that may be held returns more: the best has {best:.6g}. "
            "Use another goal.",
            "max_information_ratio",
        )
    if not draft.risk_is_tracking:
        draft.warnings.append("risk is not used: an information ratio is over tracking error.")
        draft.risk_is_tracking = True
    return Objective(ObjectiveKind.MAX_RATIO, np.array([rate], np.float64))


def _most_return(draft: Draft) -> float:
    """No portfolio returns more. Without shorts, it is the best asset at either net weight."""
    means = draft.market.expected_returns
    if draft.has_shorts or means is None:
        return math.inf
    best, (least, most) = float(means[draft.holdable()].max()), draft.allowed.net_weight
    return max(net * best + (1 - net) * draft.cash_return for net in (max(least, 0), most))
