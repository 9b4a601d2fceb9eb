"""Answering a request whose limits may give way."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from kfolio.explain.giving import Giving
from kfolio.explain.variants import LEAST_SECONDS, variant
from kfolio.request.errors import RequestError
from kfolio.request.job import Job
from kfolio.request.levels import loosened
from kfolio.request.relax import at_point, relaxable
from kfolio.request.schema import SolveOptions
from kfolio.result.outcome import Outcome, Relaxed
from kfolio.solvers.frontier import Frontier, Status, StopReason
from kfolio.solvers.run import Run

Answer = Callable[[Job, Run], Outcome]

# Of the time that is left: to meet the request as it is, and then for the targets that can be met.
_SHARE_AS_GIVEN = 0.4
# For the trials of the levels, and for all that precedes the solve at the levels found.
_SHARE_FOR_TRIALS, _SHARE_FOR_LEVELS = 0.6, 0.7
# Of the time left for trials: the limits that are to give last get the most.
_SHARE_FOR_TURN = 0.6


def answer_relaxing(job: Job, run: Run, answer: Answer) -> Outcome:
    """Each target gives way by itself. The points of any other goal all need the same."""
    values, target = job.objective.values, job.target
    hardest = int(np.argmax(target.sign * values)) if target else None
    request = job.request if hardest is None else at_point(job.request, job.goal, hardest)
    as_given = Giving(job, request, with_target=target is not None)
    if as_given.is_enough({}, run.share(_SHARE_AS_GIVEN)):
        return answer(_job_of(job, as_given.with_start(job.request)), run)
    outcome = Outcome(_empty(job), None, 0.0, 0.0)
    if target and len(values) > 1:
        with suppress(RequestError):
            outcome = answer(_job_of(job, job.request), run.share(_SHARE_AS_GIVEN, LEAST_SECONDS))
    waiting: list[int | None] = [None]
    if target:
        waiting = [*np.flatnonzero(~outcome.frontier.found).tolist()]
    parts: list[Relaxed] = []
    while waiting and (run.remaining > LEAST_SECONDS or not parts):
        own = run.share(1 / len(waiting), LEAST_SECONDS)
        parts.append(_relaxed(job, waiting.pop(0), own, answer))
    if not as_given.is_proved:
        parts = [part._replace(is_least=False) for part in parts]
    return replace(outcome, relaxed=tuple(parts))


def _relaxed(job: Job, point: int | None, run: Run, answer: Answer) -> Relaxed:
    """The last entry of `relax` is settled first, while all those before it give all they can."""
    request = job.request if point is None else at_point(job.request, job.goal, point)
    entries = relaxable(request, job.market, job.sizes)
    giving = Giving(job, request, with_target=point is not None)
    by = loosest = {level: level.room for entry in entries for level in entry}
    trials, until = run.share(_SHARE_FOR_TRIALS), run.share(_SHARE_FOR_LEVELS).deadline[0]
    if giving.is_enough(loosest, trials):
        turns = [
            levels
            for entry in reversed(entries)
            for is_count in (True, False)
            if (levels := [level for level in entry if level.is_count == is_count])
        ]
        for number, levels in enumerate(turns):
            by = giving.least(
                by, levels, trials.share(_SHARE_FOR_TURN if number + 1 < len(turns) else 1), until
            )
        by = by if giving.is_proved else giving.trimmed(by)
    outcome = answer(_job_of(job, giving.with_start(loosened(request, by))), run)
    given = {level.key: amount for level, amount in by.items() if amount}
    return Relaxed(point, given, giving.is_proved, outcome)


def _job_of(job: Job, request: SolveOptions) -> Job:
    return variant(job, request).job


def _empty(job: Job) -> Frontier:
    count = len(values := job.objective.values)
    return Frontier(
        goal_values=values,
        assets=np.full((count, 1), -1),
        weights=np.zeros((count, 1)),
        statuses=(Status.NOT_FOUND,) * count,
        lower_bounds=np.full(count, np.nan),
        gaps=np.full(count, np.nan),
        iterations=0,
        stop_reason=StopReason.TIME_BUDGET,
    )
