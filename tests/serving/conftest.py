import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass

import psutil
import pytest

from tests.service import START_SECONDS, Service, running_service, wait_until
from tests.serving.dask_cluster import DaskCluster

IDLE_CPU_SECONDS = 0.025  # Dask's heartbeats take a little.


@dataclass
class Deployment:
    """A service with two workers, on either back end."""

    service: Service
    settings: dict
    parents: list

    def settle(self, busy=0):
        """Wait until both workers are there, and this many are solving."""
        metric = self.service.metric
        wait_until(
            lambda: (metric("kfolio_workers"), metric("kfolio_busy_workers")) == (2, busy),
            START_SECONDS if not busy else 30,
        )

    def rest(self):
        """Wait out any worker that is still warming up, which would pass for one that solves."""
        wait_until(lambda: max(self._cpu_used().values()) < IDLE_CPU_SECONDS, START_SECONDS)

    def solving_process(self):
        """The worker process that is using the most CPU."""
        used = self._cpu_used()
        return max(used, key=used.get)

    def _cpu_used(self):
        """By each worker process, in the next 0.3 s."""

        def so_far():
            seconds = {}
            for parent in self.parents:
                for process in psutil.Process(parent.pid).children():
                    with suppress(psutil.NoSuchProcess):
                        seconds[process] = process.cpu_times().user
            return seconds

        before = so_far()
        time.sleep(0.3)
        return {process: now - before.get(process, 0) for process, now in so_far().items()}


@pytest.fixture(scope="module", params=["local", "dask"])
def deployment(request, tmp_path_factory):
    settings, parents = {"workers": 2, "max_wait": 5}, []
    with ExitStack() as stack:
        if request.param == "dask":
            cluster = stack.enter_context(DaskCluster(tmp_path_factory.mktemp("dask")))
            cluster.start_scheduler()
            parents = [cluster.start_worker(nanny=True) for _ in range(2)]
            settings["scheduler"] = cluster.address
        service = stack.enter_context(running_service(**settings))
        yield Deployment(service, settings, parents or [service.process])


@pytest.fixture
def threads():
    with ThreadPoolExecutor(8) as pool:
        yield pool
