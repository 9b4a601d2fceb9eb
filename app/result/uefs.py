"""The UEFs that solves have traced, kept so that later ones on the same market are spared it."""

from collections import OrderedDict
from dataclasses import replace

from kfolio.data.market import Floats
from kfolio.forks import fork_safe_lock
from kfolio.request.plan import Plan
from kfolio.result.outcome import Outcome

_lock = fork_safe_lock()


class KeptUefs:
    """Those of the markets most recently used, by key. Safe to share between threads."""

    def __init__(self, most: int) -> None:
        self.for_good: dict[str | None, Floats | None] = {}
        self._most = most
        self._recent: OrderedDict[str | None, Floats] = OrderedDict()

    def get(self, key: str | None) -> Floats | None:
        with _lock:
            if key not in self._recent:
                return self.for_good.get(key)
            self._recent.move_to_end(key)
            return self._recent[key]

    def applied_to(self, planned: Plan) -> Plan:
        """The plan, without the tracing of a UEF that is already known."""
        if not planned.job.compute_uef or (uef := self.get(planned.uef_key)) is None:
            return planned
        return replace(planned, job=replace(planned.job, compute_uef=False), uef=uef)

    def keep(self, planned: Plan, outcome: Outcome) -> None:
        if outcome.uef is None or planned.uef_key is None:
            return
        with _lock:
            self._recent[planned.uef_key] = outcome.uef
            if len(self._recent) > self._most:
                self._recent.popitem(last=False)
