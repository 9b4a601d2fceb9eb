import asyncio
import json

import pytest

from kfolio.errors import UnavailableError
from kfolio.service.settings import ServiceSettings
from kfolio.service.workers import cluster as cluster_module
from kfolio.service.workers.factory import create_backend
from kfolio.solvers.jit.cache import solvers_version
from tests.service import START_SECONDS, running_service, wait_until
from tests.serving.calls import ENDLESS, QUICK, UNHURRIED, weights_of
from tests.serving.dask_cluster import DaskCluster, free_port


def test_the_service_refuses_while_the_scheduler_is_gone_and_then_recovers(tmp_path, threads):
    with (
        DaskCluster(tmp_path) as cluster,
        running_service(wait=False, scheduler=cluster.address) as service,
    ):
        scheduler = cluster.start_scheduler()
        wait_until(lambda: "no warm worker" in service.client.get("/ready").text, START_SECONDS)
        cluster.start_worker()
        wait_until(service.is_ready, START_SECONDS)
        running = threads.submit(service.client.post, "/optimise", json=ENDLESS)
        wait_until(lambda: service.metric("kfolio_busy_workers") == 1)

        scheduler.kill()
        assert running.result().status_code == 503
        wait_until(lambda: "cannot be reached" in service.client.get("/ready").text)
        refused = service.client.post("/optimise", json=QUICK)
        assert (refused.status_code, refused.headers["Retry-After"]) == (503, "2")
        assert service.client.get("/health").status_code == 200

        cluster.start_scheduler()
        cluster.start_worker()  # Dask's workers exit when they lose their scheduler.
        wait_until(service.is_ready, START_SECONDS)
        assert all(weights_of(service.client.post("/optimise", json=UNHURRIED)))
        assert all("level" in json.loads(line) for line in service.log.splitlines())


def test_a_worker_that_never_answers_does_not_hold_up_the_start(monkeypatch):
    frozen, sound = "tcp://127.0.0.1:1", "tcp://127.0.0.1:2"

    class StandInClient:
        """A scheduler with two workers, of which the first is frozen."""

        status = "running"

        def __init__(self, *_address, **_options):
            pass

        def __await__(self):
            return asyncio.sleep(0).__await__()

        async def nthreads(self):
            return {frozen: 4, sound: 1}

        async def run(self, _function, workers):
            if workers == [frozen]:
                await asyncio.Future()
            return {sound: solvers_version()}

        async def submit(self, _function, **_options):
            pass

    async def start():
        backend = create_backend(ServiceSettings.load(scheduler=f"127.0.0.1:{free_port()}"))
        try:
            await asyncio.wait_for(backend.start(), 20)
            assert (backend.outage, backend.workers) == (None, 1)
        finally:
            await backend.close()

    monkeypatch.setattr(cluster_module, "Client", StandInClient)
    asyncio.run(start())


def test_a_batch_is_told_when_there_is_no_scheduler(monkeypatch):
    monkeypatch.setattr(cluster_module, "_SCHEDULER_TIMEOUT", 0.1)

    async def start():
        backend = create_backend(
            ServiceSettings.load(scheduler=f"127.0.0.1:{free_port()}"), is_batch=True
        )
        try:
            await backend.start()
        finally:
            await backend.close()

    with pytest.raises(UnavailableError, match="KFOLIO_SCHEDULER"):
        asyncio.run(start())
