"""What each limit costs, from a solve without it that starts from the answer."""

from dataclasses import replace
from typing import Any

import numpy as np

from kfolio.explain.variants import Pace, problem_of
from kfolio.request.clause import Figures
from kfolio.request.errors import limits_in_words
from kfolio.request.plan import Plan
from kfolio.result.check import TOLERANCE, mandate_met
from kfolio.result.figures import figures_of
from kfolio.result.outcome import Explanation
from kfolio.solvers import registry
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.mandate import LimitName, Mandate
from kfolio.solvers.problem import Start
from kfolio.solvers.run import Run

# Of the scale: a smaller saving is the rounding of the two solves.
_NOTHING = 1e-7
_MOST_NAMED = 5


def limit_costs(plan: Plan, frontier: Frontier, run: Run) -> Explanation:
    job, goal, points = plan.job, plan.goal, np.flatnonzero(frontier.found)
    column: list[Any] = [[] if is_found else None for is_found in frontier.found]
    if not len(points):
        return Explanation("limit_costs", column)
    values, rows = frontier.goal_values[points], (frontier.assets[points], frontier.weights[points])
    figures = figures_of(plan, *rows)
    objectives, scales = goal.objectives(values, figures), goal.scales(values, figures)
    starts = tuple(
        Start(figures.assets[row != 0], row[row != 0], True)
        for row in np.unique(figures.weights, axis=0)
    )
    objective = replace(job.objective, values=values, spread=False)
    problem = replace(problem_of(job), objective=objective, starts=starts)

    slack = _slack_limits(job.mandate, figures)
    waiting = sorted(job.mandate.limits, key=slack.__contains__)
    unsettled, pace = [], Pace()
    while waiting and pace.has_time(run):
        # Limits that the answer is clear of seldom cost anything, so all of them share one turn.
        pressing = sum(limit not in slack for limit in waiting)
        turns = pressing + (len(waiting) > pressing) if pressing else len(waiting)
        limit, trial = waiting.pop(0), run.share(1 / turns, pace.least_seconds)
        looser = replace(problem, mandate=problem.mandate.without({limit}))
        without = registry.solve(looser, "auto", trial, {})
        freed = figures_of(plan, without.assets, without.weights)
        # One that meets the limit too is only a better answer, and no fault of the limit's.
        needs_it = without.found & ~np.logical_and.reduce(list(mandate_met(plan, freed).values()))
        costs = np.where(needs_it, objectives - goal.objectives(values, freed), 0)
        ends = np.maximum(objectives - goal.unit * without.lower_bounds, costs)
        is_dear = costs > _NOTHING * scales
        for number in np.flatnonzero(is_dear).tolist():
            at_most = float(ends[number]) if np.isfinite(ends[number]) else None
            entry = {"cost": float(costs[number]), "at_most": at_most}
            column[points[number]].append(limit._asdict() | entry)
        if not (is_dear | (ends <= 2 * job.stop.gap_tolerance * scales + _NOTHING * scales)).all():
            unsettled.append(limit)
        pace.learn_from(trial)
    for entries in filter(None, column):
        entries.sort(key=lambda entry: -entry["cost"])
    return Explanation("limit_costs", column, _warnings(waiting, unsettled))


def _warnings(untried: list[LimitName], unsettled: list[LimitName]) -> tuple[str, ...]:
    sentences = []
    if untried:
        sentences.append(f"There was no time to try {limits_in_words(untried, _MOST_NAMED)}.")
    if unsettled:
        named = limits_in_words(unsettled, _MOST_NAMED)
        sentences.append(f"No cost was found for {named}, but there is no proof that none exists.")
    if not sentences:
        return ()
    return (f"limit_costs may be incomplete. {' '.join(sentences)} Raise time_budget.",)


def _slack_limits(mandate: Mandate, figures: Figures) -> set[LimitName]:
    """Those on plain sums of weights alone, which no portfolio here has reached."""
    slack = set()
    for limit, changes in mandate.restrictions:
        rows = changes.get("rows", ())
        is_plain = all(isinstance(row.terms, np.ndarray) and not row.charges for row in rows)
        if (
            limit
            and is_plain
            and changes.keys() <= {"rows", "counts"}
            and not changes.get("counts")
        ):
            sums = ((row, figures.weights @ row.terms[figures.assets]) for row in rows)
            if all(
                ((row.lower + TOLERANCE < levels) & (levels < row.upper - TOLERANCE)).all()
                for row, levels in sums
            ):
                slack.add(limit)
    return slack
