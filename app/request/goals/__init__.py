"""A class for each goal. Elsewhere in `app`, only the final check tells one from another."""

from typing import Any

from kfolio.request.draft import Draft
from kfolio.request.errors import RequestError
from kfolio.request.goals.frontiers import Lambdas, TargetReturns, TargetRisks, TargetVolatilities
from kfolio.request.goals.goal import Goal
from kfolio.request.goals.least import LeastCost, LeastRisk
from kfolio.request.goals.ratios import InformationRatio, ReturnToRisk, SharpeRatio

# The first is the default.
GOALS: tuple[type[Goal], ...] = (
    Lambdas,
    TargetReturns,
    TargetVolatilities,
    SharpeRatio,
    InformationRatio,
    LeastRisk,
    LeastCost,
    TargetRisks,
    ReturnToRisk,
)


def goal_of(request: Any, draft: Draft) -> Goal:
    given = [goal for goal in GOALS if goal.field in draft.fields] or [GOALS[0]]
    if len(fields := [goal.field for goal in given]) > 1:
        raise RequestError(
            f"{' and '.join(fields)} are each a goal, and a request has one. Keep only one.",
            *fields,
        )
    [goal] = given
    if draft.risk_measure not in goal.measures:
        *others, last = goal.measures
        taken = f"{', '.join(others)} or {last}" if others else last
        raise RequestError(
            f"{goal.field} needs a risk_measure of {taken}, but it is {draft.risk_measure}. Use "
            f"{goal.counterpart} in its place, or change risk_measure.",
            goal.field,
            "risk_measure",
        )
    return goal(request, draft)
