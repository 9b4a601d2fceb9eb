"""Which of the four goals a request has."""

import numpy as np

from kfolio.request.errors import RequestError
from kfolio.request.schema import DEFAULT_PORTFOLIOS, SolveOptions
from kfolio.solvers.arrays import Floats
from kfolio.solvers.problem import Goal, GoalKind

GOAL_FIELDS = {
    "lambdas": GoalKind.LAMBDA,
    "target_returns": GoalKind.TARGET_RETURN,
    "target_volatilities": GoalKind.TARGET_VOLATILITY,
    "max_sharpe": GoalKind.MAX_SHARPE,
}


def goal_of(request: SolveOptions, eligible_returns: Floats, max_portfolios: int) -> Goal:
    given = [field for field in GOAL_FIELDS if getattr(request, field) is not None]
    if len(given) > 1:
        raise RequestError(
            f"{' and '.join(given)} are each a goal, and a request has one. Keep only one.", *given
        )
    if request.max_sharpe:
        return _sharpe_goal(request.max_sharpe.risk_free_rate, float(eligible_returns.max()))
    field = given[0] if given else "lambdas"
    values = getattr(request, field) or min(DEFAULT_PORTFOLIOS, max_portfolios)
    count = values if isinstance(values, int) else len(values)
    if count > max_portfolios:
        raise RequestError(
            f"{field} asks for {count:,} portfolios, over the limit of {max_portfolios:,}. "
            "Ask for fewer.",
            field,
        )
    if isinstance(values, int):
        return Goal(GOAL_FIELDS[field], np.linspace(0, 1, count), spread=field != "lambdas")
    return Goal(GOAL_FIELDS[field], np.array(values, np.float64))


def _sharpe_goal(rate: float, best_return: float) -> Goal:
    if best_return <= rate:
        raise RequestError(
            f"max_sharpe.risk_free_rate is {rate}, but no asset that may be held returns more: "
            f"the best has {best_return:.6g}. Give the rate in the same period as the returns, "
            "or use another goal.",
            "max_sharpe",
        )
    return Goal(GoalKind.MAX_SHARPE, np.array([rate], np.float64))
