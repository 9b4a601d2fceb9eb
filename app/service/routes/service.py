"""What the routes share: the catalogue, the workers, and the UEFs traced so far."""

import asyncio
from collections.abc import Callable

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from kfolio.data.catalogue import demo
from kfolio.data.catalogue.lookup import Catalogue, Dataset
from kfolio.data.market import Floats, Market
from kfolio.errors import UnavailableError
from kfolio.execute import uef_of
from kfolio.request.errors import RequestError
from kfolio.request.market import market_of
from kfolio.request.plan import Plan, plan
from kfolio.request.schema import OptimiseRequest, SolveOptions
from kfolio.result.outcome import Outcome
from kfolio.result.uefs import KeptUefs
from kfolio.service.routes.drafts import Drafts
from kfolio.service.settings import ServiceSettings
from kfolio.service.workers.backend import Backend
from kfolio.solvers.frontier import Frontier

_UEFS_KEPT = 128
_UEF_SECONDS = 10


class Service:
    def __init__(self, settings: ServiceSettings, backend: Backend) -> None:
        self.settings = settings
        self.limits = settings.data_limits
        self.catalogue = Catalogue(settings.home, settings.orlib, self.limits)
        self.drafts = Drafts(settings.home / "drafts")
        self.backend = backend
        self.uefs = KeptUefs(_UEFS_KEPT)

    def load_demo(self) -> None:
        """Compute the demo's UEF at start-up, so that no request has to wait for it."""
        market = self.catalogue.get(demo.ID).market
        self.uefs.pinned[market.key] = uef_of(market)

    async def dataset(self, dataset_id: str) -> Dataset:
        at_hand = self.catalogue.peek(dataset_id)
        return at_hand or await run_in_threadpool(self.catalogue.get, dataset_id)

    async def market_of(
        self, asked: OptimiseRequest, request: Request
    ) -> tuple[Market, str | None]:
        """With its id, if it is a dataset."""
        if asked.dataset is not None and asked.market is None:
            dataset = await self.dataset(asked.dataset)
            self.drafts.note_use(dataset.id, request)
            return dataset.market, dataset.id
        if asked.market is not None and asked.dataset is None:
            return await run_in_threadpool(market_of, asked.market, self.limits), None
        raise RequestError(
            f"The request has {'both dataset and' if asked.market else 'neither dataset nor'} "
            'market. Give exactly one, such as "dataset": "demo".',
            "dataset",
            "market",
        )

    async def solve(
        self, planned: Plan, on_progress: Callable[[Frontier], None] | None = None
    ) -> Outcome:
        if planned.job.mandate.benchmark is not None:
            # The check will need this, and it can be had while the worker solves.
            loop = asyncio.get_running_loop()
            loop.run_in_executor(None, lambda: planned.benchmark_risk)
        outcome = await self.backend.solve(planned.job, on_progress)
        self.uefs.keep(planned, outcome)
        return outcome

    async def solve_in_book(self, planned: Plan) -> Outcome:
        outcome = await self.backend.solve_in_background(planned.job)
        self.uefs.keep(planned, outcome)
        return outcome

    async def computed_uef(self, market: Market) -> Floats:
        if (uef := self.uefs.get(market.key)) is not None:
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


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service
