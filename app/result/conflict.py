"""The `conflict` of each infeasible portfolio, and the same in words."""

from typing import Any

from kfolio.request.clause import Figures
from kfolio.request.errors import limits_in_words
from kfolio.request.plan import Plan
from kfolio.result.check import mandate_met
from kfolio.result.figures import figures_of
from kfolio.result.outcome import Conflicts
from kfolio.solvers.arrays import Flags
from kfolio.solvers.mandate import LimitName

NO_PORTFOLIO = "No portfolio meets"
_MOST_NAMED = 12


def conflict_column(
    plan: Plan, conflicts: Conflicts, figures: Figures, found: Flags
) -> tuple[list[Any], str]:
    """A cell for each portfolio, and a warning that names the longest conflict."""
    reachable = _reachable(plan, conflicts, figures, found)

    def entries(point: int) -> list[dict[str, Any]]:
        levels = {**conflicts.reachable.get(point, {}), LimitName(plan.goal.field): reachable}
        return [
            limit._asdict() | ({"reachable": levels[limit]} if limit in levels else {})
            for limit in conflicts.limits[point]
        ]

    column = [entries(point) if point in conflicts.limits else None for point in range(len(found))]
    limits = max(conflicts.limits.values(), key=len)
    named = limits_in_words(limits, _MOST_NAMED) if limits else "the request"
    warning = f"{NO_PORTFOLIO} {named}{' together' * (len(limits) > 1)}."
    if reachable is not None and (target := plan.goal.target):
        warning += f" The {target.in_words} found within the limits is {reachable:.6g}."
    elif ways := [one for one in column[min(conflicts.limits)] or () if one.get("reachable")]:
        way = limits_in_words([LimitName(ways[-1]["field"], ways[-1]["name"])], 1)
        warning += f" One way out is {way} at {ways[-1]['reachable']}."
    if not conflicts.is_complete:
        warning += " With a longer time_budget, more may be reachable."
    return column, warning


def _reachable(plan: Plan, conflicts: Conflicts, figures: Figures, found: Flags) -> float | None:
    """The furthest that a portfolio which passed the check goes in the targets' direction."""
    target, furthest = plan.goal.target, conflicts.furthest
    if target is None or furthest is None:
        return None
    levels = target.level_of(figures)[found].tolist()
    if furthest.found[0]:
        own = figures_of(plan, furthest.assets, furthest.weights)
        if all(met.all() for met in mandate_met(plan, own).values()):
            levels += target.level_of(own).tolist()
    return max(levels, default=None) if target.sign > 0 else min(levels, default=None)
