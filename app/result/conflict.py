"""The `conflict` of each infeasible portfolio, and the same in words."""

from typing import Any

import numpy as np

from kfolio.request.draft import LimitName
from kfolio.request.goal import GOAL_FIELDS
from kfolio.request.plan import Plan
from kfolio.result.check import mandate_met
from kfolio.result.figures import Figures, figures_of
from kfolio.result.outcome import Conflicts
from kfolio.solvers.arrays import Flags
from kfolio.solvers.frontier import Status

_MOST_NAMED = 12


def conflict_column(
    plan: Plan, conflicts: Conflicts, figures: Figures, found: Flags
) -> tuple[list[Any], str]:
    """A cell for each portfolio, and a warning about the one that comes nearest to holding."""
    reachable = _reachable(plan, conflicts, figures, found)

    def entry(limit: LimitName) -> dict[str, Any]:
        return limit._asdict() | ({"reachable": reachable} if limit.field in GOAL_FIELDS else {})

    column: list[Any] = [None] * len(found)
    for point, limits in conflicts.limits.items():
        column[point] = list(map(entry, limits))
    warning = _sentence(max(conflicts.limits.values(), key=len))
    if reachable is not None:
        figure = "highest gain" if plan.request.target_returns else "lowest volatility"
        warning += f" The {figure} found within the limits is {reachable:.6g}."
    return column, warning


def _reachable(plan: Plan, conflicts: Conflicts, figures: Figures, found: Flags) -> float | None:
    """The furthest that a portfolio which passed the check goes in the targets' direction."""
    if (furthest := conflicts.furthest) is None:
        return None
    gains, risks = figures.gain[found], figures.risk[found]
    if furthest.statuses[0] in (Status.OPTIMAL, Status.FEASIBLE):
        own = figures_of(plan, furthest.assets, furthest.weights)
        if all(met.all() for met in mandate_met(plan, own).values()):
            gains, risks = np.append(gains, own.gain), np.append(risks, own.risk)
    if len(gains) == 0:
        return None
    return float(gains.max() if plan.request.target_returns else np.sqrt(risks.min()))


def _sentence(limits: tuple[LimitName, ...]) -> str:
    named = [limit.in_words() for limit in limits]
    if (more := len(named) - _MOST_NAMED) > 0:
        named[:-1] = [*named[: _MOST_NAMED - 1], f"{more:,} more"]
    if len(named) > 1:
        return f"No portfolio meets {', '.join(named[:-1])} and {named[-1]} together."
    return f"No portfolio meets {named[0] if named else 'the request'}."
