"""For each limit of a conflict, the nearest level at which it alone lets the request be met."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from kfolio.data.names import checked_names
from kfolio.explain.giving import Giving
from kfolio.explain.variants import LEAST_SECONDS
from kfolio.request.job import Job
from kfolio.request.levels import Level
from kfolio.request.relax import at_point, levels_of
from kfolio.result.outcome import Conflicts, Reachable
from kfolio.solvers.mandate import LimitName
from kfolio.solvers.run import Run


def with_reachable(conflicts: Conflicts, job: Job, run: Run) -> Conflicts:
    """A target's own is found with the conflict. Limits by asset have no one level."""
    if not job.market.assets:
        job = replace(job, market=replace(job.market, assets=checked_names(None, job.mandate.size)))
    levels: dict[LimitName, list[Level]] = {}
    for level in levels_of(job.request, job.market, job.sizes):
        if not level.is_by_asset and level.limit.field != job.goal:
            levels.setdefault(level.limit, []).append(level)
    # A conflict with no target in it is the same at every point.
    first_like = {
        point: point if LimitName(job.goal) in limits else min(conflicts.limits)
        for point, limits in conflicts.limits.items()
    }
    asked = {
        point: [limit for limit in conflicts.limits[point] if limit in levels]
        for point in dict.fromkeys(first_like.values())
    }
    found: dict[int, Reachable] = {point: dict.fromkeys(own) for point, own in asked.items()}
    # The later limits of a conflict are the request's own, and matter most.
    tasks = [(point, limit) for point, own in asked.items() for limit in reversed(own)]
    is_complete = True
    for number, (point, limit) in enumerate(tasks):
        if run.remaining <= LEAST_SECONDS:
            is_complete = False
            break
        own = run.share(max(1 / (len(tasks) - number), min(0.5, 1 / len(asked[point]))))
        with_target = LimitName(job.goal) in conflicts.limits[point]
        request = at_point(job.request, job.goal, point) if with_target else job.request
        tried = [(one, Giving(job, request, with_target)) for one in _each_end(levels[limit])]
        found[point][limit] = _nearest(tried, own)
        is_complete &= all(giving.is_proved for _, giving in tried)
    reachable = {point: found[first] for point, first in first_like.items()}
    return replace(conflicts, reachable=reachable, is_complete=is_complete)


def _each_end(levels: Sequence[Level]) -> Iterator[Level]:
    for level in levels:
        yield from (replace(level, ends=[end]) for end in level.ends if end.room)


def _nearest(tried: Sequence[tuple[Level, Giving]], run: Run) -> float | None:
    """Of a group's levels, that of its weight comes before that of its count."""
    working = [
        (level, giving)
        for number, (level, giving) in enumerate(tried)
        if giving.is_enough({level: level.room}, run.share(1 / (len(tried) - number)))
    ]
    found = []
    for number, (level, giving) in enumerate(working):
        own = run.share(1 / (len(working) - number))
        by = giving.least({level: level.room}, [level], own, own.deadline[0])[level]
        value = level.ends[0].moved(by)
        found.append((level.is_count, by, round(value) if level.is_count else value))
    return min(found)[-1] if found else None
