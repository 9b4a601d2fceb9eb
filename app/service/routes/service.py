"""What the routes share: the catalogue, the workers, and the UEFs traced so far."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from kfolio.data.catalogue import demo
from kfolio.data.catalogue.lookup import Catalogue, Dataset
from kfolio.data.market import Floats, Market
from kfolio.errors import UnavailableError
from kfolio.execute import uef_of
from kfolio.request.plan import Plan, plan
from kfolio.request.schema import SolveOptions
from kfolio.result.outcome import Outcome
from kfolio.service.settings import ServiceSettings
from kfolio.service.workers.backend import Backend
from kfolio.solvers.frontier import Frontier

_UEFS_KEPT = 128
_UEF_SECONDS = 10


class Service:
    """Its coroutines run on the event loop, which is all that guards the kept UEFs."""

    def __init__(self, settings: ServiceSettings, backend: Backend) -> None:
        self.settings = settings
        self.limits = settings.data_limits
        self.catalogue = Catalogue(settings.home, settings.orlib, self.limits)
        self._backend = backend
        self._uefs: OrderedDict[str | None, Floats] = OrderedDict()
        self._demo_uef: dict[str | None, Floats | None] = {}

    def load_demo(self) -> None:
        """Traced here and kept for good, so that no request on it waits for its UEF."""
        market = self.catalogue.get(demo.ID).market
        self._demo_uef[market.key] = uef_of(market)

    async def dataset(self, dataset_id: str) -> Dataset:
        at_hand = self.catalogue.peek(dataset_id)
        return at_hand or await run_in_threadpool(self.catalogue.get, dataset_id)

    def with_kept_uef(self, planned: Plan) -> Plan:
        """The plan, spared the tracing of a UEF that is already known."""
        uef = self._kept_uef(planned.uef_key) if planned.job.compute_uef else None
        if uef is None:
            return planned
        return replace(planned, job=replace(planned.job, compute_uef=False), uef=uef)

    async def solve(
        self, planned: Plan, on_progress: Callable[[Frontier], None] | None = None
    ) -> Outcome:
        if planned.job.mandate.benchmark is not None:
            # The check will need this, and it can be had while the worker solves.
            loop = asyncio.get_running_loop()
            loop.run_in_executor(None, lambda: planned.benchmark_risk)
        outcome = await self._backend.solve(planned.job, on_progress)
        if outcome.uef is not None and planned.uef_key is not None:
            self._uefs[planned.uef_key] = outcome.uef
            if len(self._uefs) > _UEFS_KEPT:
                self._uefs.popitem(last=False)
        return outcome

    async def computed_uef(self, market: Market) -> Floats:
        if (uef := self._kept_uef(market.key)) is not None:
            return uef
        settings = self.settings
        seconds = min(max(_UEF_SECONDS, settings.min_time_budget), settings.max_time_budget)
        least_work = SolveOptions(
            algorithm="sa", k=1, lambdas=1, max_iterations=1, time_budget=seconds, uef="compute"
        )
        outcome = await self.solve(plan(least_work, market, settings.solve_sizes))
        if outcome.uef is None:
            raise UnavailableError(
                f'The UEF could not be traced in {seconds:g} s. Solve with "uef": "compute" and a '
                "longer time_budget, and it will be kept.",
                retry_after=seconds,
            )
        return outcome.uef

    def _kept_uef(self, key: str | None) -> Floats | None:
        if key not in self._uefs:
            return self._demo_uef.get(key)
        self._uefs.move_to_end(key)
        return self._uefs[key]


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service
