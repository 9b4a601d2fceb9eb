"""Why a point is infeasible: limits that cannot all hold, and how far a target can be met.

It is a deletion filter: a limit is left out for good if the rest are still proved infeasible. So
what remains is a true conflict whenever the time runs out, and if it does not, every limit that
remains is needed for it.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from kfolio.request.draft import Allowed, LimitName, Restriction
from kfolio.request.mandate import with_limits
from kfolio.result.outcome import Conflicts
from kfolio.solvers import registry
from kfolio.solvers.driver import feasibility
from kfolio.solvers.frontier import Frontier, Status
from kfolio.solvers.problem import Objective, ObjectiveKind, Problem
from kfolio.solvers.run import Run

# For each kind of target: its field, the λ that goes furthest its way, and the sign of that way.
_TARGETS = {
    ObjectiveKind.TARGET_RETURN: (LimitName("target_returns"), 0.0, 1),
    ObjectiveKind.TARGET_VOLATILITY: (LimitName("target_volatilities"), 1.0, -1),
}
_K = LimitName("k")
# Of the time that is left, so that one hard question leaves time for the others.
_SHARE_FOR_REACH, _SHARE_FOR_TRIAL = 0.5, 0.25
# No trial is begun with less, and the search for what can be reached always gets this much.
_LEAST_SECONDS = 0.002
_SECONDS_BETWEEN_LOOKS = 0.005


def conflicts_of(
    problem: Problem, restrictions: Sequence[Restriction], frontier: Frontier, run: Run
) -> Conflicts:
    """For the infeasible points of a frontier, in what is left of the run."""
    points = [n for n, status in enumerate(frontier.statuses) if status is Status.INFEASIBLE]
    limits = list(dict.fromkeys(one.limit for one in restrictions if one.limit))
    goal, trials = problem.objective, _Trials(problem, restrictions, run)
    with trials.cancelled_with_run():
        if goal.kind not in _TARGETS or goal.spread:
            return Conflicts(dict.fromkeys(points, trials.filtered(limits, _lambda(1))))
        target, furthest_lambda, sign = _TARGETS[goal.kind]
        furthest = trials.solved(_lambda(furthest_lambda))
        if furthest and furthest.statuses[0] is Status.INFEASIBLE:
            return Conflicts(dict.fromkeys(points, trials.filtered(limits, _lambda(1))))
        # What rules out one target rules out any that asks for more, so each goes on from the last.
        by_value, kept = {}, tuple(limits)
        for value in sorted({goal.values[point] for point in points}, key=lambda v: sign * v):
            kept = trials.filtered(kept, Objective(goal.kind, np.array([value])))
            by_value[value] = (*kept, target)
        return Conflicts({point: by_value[goal.values[point]] for point in points}, furthest)


def _lambda(value: float) -> Objective:
    return Objective(ObjectiveKind.LAMBDA, np.array([value], np.float64))


class _Trials:
    """Solves of their own, each with a share of what is left of one run."""

    def __init__(self, problem: Problem, restrictions: Sequence[Restriction], run: Run) -> None:
        self._problem, self._restrictions, self._run = problem, restrictions, run
        self._trial: Run | None = None
        self._least_seconds = _LEAST_SECONDS

    def filtered(self, limits: Sequence[LimitName], goal: Objective) -> tuple[LimitName, ...]:
        """Tries whole blocks before their halves, and the earlier limits before the later.

        So a conflict has the request's own groups, say, rather than its bounds, if either would do.
        But `k` comes last, since it is what keeps each trial small on a large market.
        """
        parts = [one for one in limits if one == _K], [one for one in limits if one != _K]
        kept, blocks = set(limits), [part for part in parts if part]
        while blocks and self._run.remaining > self._least_seconds:
            block = blocks.pop()
            if self._is_infeasible(rest := kept.difference(block), goal):
                kept = rest
            elif half := len(block) // 2:
                blocks += [block[half:], block[:half]]
        return tuple(limit for limit in limits if limit in kept)

    def solved(self, goal: Objective) -> Frontier | None:
        if self._run.cancelled:
            return None
        problem = replace(self._problem, objective=goal)
        return registry.solve(problem, "auto", self._share(_SHARE_FOR_REACH), {})

    def _is_infeasible(self, limits: set[LimitName], goal: Objective) -> bool:
        mandate = self._problem.mandate
        kept = (one for one in self._restrictions if one.limit is None or one.limit in limits)
        looser = with_limits(mandate, Allowed(len(mandate.include), kept))
        problem = replace(self._problem, mandate=looser, objective=goal, starts=())
        status = feasibility(problem, trial := self._share(_SHARE_FOR_TRIAL))
        # On a large market, setting up takes time that no deadline cuts short.
        self._least_seconds = max(self._least_seconds, -2 * trial.remaining)
        return status is Status.INFEASIBLE

    def _share(self, share: float) -> Run:
        seconds = max(share * self._run.remaining, _LEAST_SECONDS)
        stop = replace(self._run.stop, time_budget=seconds)
        self._trial = Run(stop, self._run.seed, threads=self._run.threads)
        return self._trial

    @contextmanager
    def cancelled_with_run(self) -> Iterator[None]:
        """A trial watches only its own deadline, so a thread passes a cancellation on."""
        done = threading.Event()

        def watch() -> None:
            while not done.wait(_SECONDS_BETWEEN_LOOKS):
                if self._run.cancelled and self._trial:
                    self._trial.cancel()

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
