"""The UEFs that solves have traced, kept so that later ones on the same market are spared it."""

from dataclasses import replace

from kfolio.data.market import Floats
from kfolio.request.plan import Plan
from kfolio.result.outcome import Outcome
from kfolio.solvers.by_market import ByMarket

_MOST_BYTES = 2**28


class KeptUefs:
    """The UEFs of the markets most recently used. Those in `pinned` are never evicted."""

    def __init__(self, most: int) -> None:
        self.pinned: dict[str | None, Floats | None] = {}
        self._recent = ByMarket[Floats](most, _MOST_BYTES)

    def get(self, key: str | None) -> Floats | None:
        return self.pinned.get(key, self._recent.get(key))

    def applied_to(self, planned: Plan) -> Plan:
        """The plan, without the tracing of a UEF that is already known."""
        if not planned.job.compute_uef or (uef := self.get(planned.uef_key)) is None:
            return planned
        return replace(planned, job=replace(planned.job, compute_uef=False), uef=uef)

    def keep(self, planned: Plan, outcome: Outcome) -> None:
        if outcome.uef is not None:
            self._recent.keep(planned.uef_key, outcome.uef)
