"""Why a point is infeasible: limits that cannot all hold, and how far a target can be met.

It is a deletion filter: a limit is left out for good if the rest are still proved infeasible. So
what remains is a true conflict whenever the time runs out, and if it does not, every limit that
remains is needed for it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kfolio.explain.variants import LEAST_SECONDS, Pace
from kfolio.request.goals.goal import LEAST_RISK
from kfolio.request.job import Job
from kfolio.result.outcome import Conflicts
from kfolio.solvers import registry
from kfolio.solvers.driver import first_portfolio
from kfolio.solvers.frontier import Frontier, Status
from kfolio.solvers.mandate import LimitName
from kfolio.solvers.problem import Objective, Problem
from kfolio.solvers.run import Run

_K = LimitName("k")
# Of the time that is left, so that one hard question leaves time for the others.
_SHARE_FOR_REACH, _SHARE_FOR_TRIAL = 0.5, 0.25


def conflicts_of(problem: Problem, job: Job, frontier: Frontier, run: Run) -> Conflicts:
    """For the infeasible points of a frontier, in what is left of the run."""
    points = [n for n, status in enumerate(frontier.statuses) if status is Status.INFEASIBLE]
    limits, trials = problem.mandate.limits, _Trials(problem, run)
    target, values = job.target, problem.objective.values
    furthest = trials.solved(target.furthest) if target else None
    if target is None or (furthest and furthest.statuses[0] is Status.INFEASIBLE):
        return Conflicts(dict.fromkeys(points, trials.filtered(limits, LEAST_RISK)))
    # What rules out one target rules out any that asks for more, so each goes on from the last.
    by_value, kept = {}, tuple(limits)
    for value in sorted({values[point] for point in points}, key=lambda v: target.sign * v):
        kept = trials.filtered(kept, replace(problem.objective, values=np.array([value])))
        by_value[value] = (*kept, LimitName(job.goal))
    return Conflicts({point: by_value[values[point]] for point in points}, furthest)


class _Trials:
    """Solves of their own, each with a share of what is left of one run."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self._problem, self._run, self._pace = problem, run, Pace()

    def filtered(self, limits: Sequence[LimitName], objective: Objective) -> tuple[LimitName, ...]:
        """Tries whole blocks before their halves, and the earlier limits before the later.

        So a conflict has the request's own groups, say, rather than its bounds, if either would do.
        But `k` comes last, since it is what keeps each trial small on a large market.
        """
        parts = [one for one in limits if one == _K], [one for one in limits if one != _K]
        kept, blocks = set(limits), [part for part in parts if part]
        while blocks and self._pace.has_time(self._run):
            block = blocks.pop()
            if self._is_infeasible(rest := kept.difference(block), objective):
                kept = rest
            elif half := len(block) // 2:
                blocks += [block[half:], block[:half]]
        return tuple(limit for limit in limits if limit in kept)

    def solved(self, objective: Objective) -> Frontier | None:
        if self._run.cancelled:
            return None
        problem = replace(self._problem, objective=objective)
        return registry.solve(problem, "auto", self._run.share(_SHARE_FOR_REACH, LEAST_SECONDS), {})

    def _is_infeasible(self, limits: set[LimitName], objective: Objective) -> bool:
        mandate = self._problem.mandate
        looser = mandate.without(set(mandate.limits) - limits)
        problem = replace(self._problem, mandate=looser, objective=objective, starts=())
        trial = self._run.share(_SHARE_FOR_TRIAL, LEAST_SECONDS)
        status = first_portfolio(problem, trial).statuses[0]
        self._pace.learn_from(trial)
        return status is Status.INFEASIBLE
