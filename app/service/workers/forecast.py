"""How long jobs will take, and so when they will start."""

from bisect import bisect
from collections.abc import Hashable, Iterable, Mapping

from cachetools import LRUCache

from kfolio.request.job import Job

_KINDS_KEPT = 4096
_DECAY = 0.8


def may_end_early(job: Job) -> bool:
    return job.algorithm == "auto" or bool(job.stop.max_iterations or job.stop.max_stall)


def kind_of(job: Job) -> Hashable:
    """Jobs of one kind tend to take the same time."""
    market, mandate = job.market, job.mandate
    return (
        (market.key or len(market.assets), job.compute_uef),
        (job.algorithm, job.stop, job.threads, job.goal, len(job.objective.values)),
        (mandate.min_assets, mandate.max_assets, len(mandate.limits), mandate.holdings is None),
        (job.request.explain, job.request.cross_validate, bool(job.request.relax)),
        (job.request.risk_measure, job.request.confidence),
    )


class DurationForecast:
    """A job is expected to use its whole budget, until jobs of its kind are seen to need less."""

    def __init__(self) -> None:
        self._slowest: LRUCache[Hashable, float] = LRUCache(_KINDS_KEPT)

    def seconds(self, kind: Hashable, budget: float) -> float:
        return self._slowest.get(kind, budget)

    def record(self, kind: Hashable, seconds: float) -> None:
        """estimate = max(seconds, decay·estimate), so it rises at once and falls slowly."""
        self._slowest[kind] = max(seconds, _DECAY * self._slowest.get(kind, 0.0))


class Timetable:
    """The seconds until each worker is free, if jobs start in the order that they are added."""

    def __init__(
        self, workers: Mapping[str, int], running: Iterable[tuple[str, int, float]]
    ) -> None:
        """`running` has each job's machine, its threads, and the seconds that it has left."""
        free_at = {machine: [0.0] * count for machine, count in workers.items()}
        for machine, threads, seconds in running:
            free_at.get(machine, []).extend([seconds] * threads)
        self._free_at = [sorted(free_at[machine])[-count:] for machine, count in workers.items()]
        self._widest = max(workers.values())
        self._last_start = 0.0

    def schedule(self, threads: int, seconds: float) -> float:
        """When the job starts, on the machine that first has enough workers free."""
        threads = min(threads, self._widest)
        large_enough = (times for times in self._free_at if len(times) >= threads)
        times = min(large_enough, key=lambda times: times[threads - 1])
        self._last_start = max(self._last_start, times[threads - 1])
        del times[:threads]
        place = bisect(times, end := self._last_start + seconds)
        times[place:place] = [end] * threads
        return self._last_start
