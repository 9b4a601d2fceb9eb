"""How long jobs will take."""

from collections import OrderedDict
from collections.abc import Hashable

from kfolio.request.job import Job

_KINDS_KEPT = 4096
_FADE = 0.8


def may_end_early(job: Job) -> bool:
    return job.algorithm == "auto" or job.stop.max_iterations is not None


def kind_of(job: Job) -> Hashable:
    """Jobs of one kind tend to take the same time."""
    market, mandate = job.market, job.mandate
    return (
        (market.key or len(market.assets), job.compute_uef),
        (job.algorithm, job.stop, job.goal.kind, len(job.goal.values)),
        (mandate.min_assets, mandate.max_assets, len(job.restrictions), mandate.holdings is None),
    )


class Forecast:
    """A job is expected to use its whole budget, until jobs of its kind are seen to need less."""

    def __init__(self) -> None:
        self._slowest: OrderedDict[Hashable, float] = OrderedDict()

    def seconds(self, kind: Hashable, budget: float) -> float:
        return self._slowest.get(kind, budget)

    def record(self, kind: Hashable, seconds: float) -> None:
        """A slow run counts at once, and fades as quicker ones follow."""
        self._slowest[kind] = max(seconds, _FADE * self._slowest.pop(kind, 0.0))
        if len(self._slowest) > _KINDS_KEPT:
            self._slowest.popitem(last=False)
