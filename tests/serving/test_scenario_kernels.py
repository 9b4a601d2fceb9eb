"""A service that starts without the kernels for scenario risk, on either back end."""

import asyncio
import json
import shutil
import sys
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import psutil
import pytest

from kfolio.errors import UnavailableError
from kfolio.request.schema import SolveOptions
from kfolio.service.workers import backend, scenario_kernels
from kfolio.solvers.jit.cache import cache_folder
from tests.service import START_SECONDS, compile_kernels, running_service, wait_until
from tests.serving.calls import numbered
from tests.serving.dask_cluster import DaskCluster
from tests.serving.test_dispatch import Puppets, job

# In every process, one tiny kernel stands in for them. Its compiler waits for a file.
SITECUSTOMIZE = """
import pathlib, time
from numba.extending import overload
from kfolio.solvers import kernels
from kfolio.solvers.jit.decorators import kernel

def slow(): ...

@overload(slow)
def _compile_slow():
    while not pathlib.Path(__file__).with_name("go-on").exists():
        time.sleep(0.02)
    return lambda: 1

@kernel
def stand_in():
    return slow()

kernels.scenario_kernel_sets = lambda: {"stand-in": stand_in}
"""
RETURNS = np.random.default_rng(0).normal(0.002, 0.03, (120, 5)).tolist()
VARIANCE = {"market": {"returns": RETURNS}, "k": 2, "lambdas": 2, "max_iterations": 5}
CVAR = VARIANCE | {"risk_measure": "cvar"}


@pytest.fixture(params=["local", "dask"])
def service(request, tmp_path, monkeypatch):
    compile_kernels()
    shutil.copytree(cache_folder(), tmp_path / "cache" / cache_folder().name)
    (tmp_path / "sitecustomize.py").write_text(SITECUSTOMIZE)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("KFOLIO_CACHE", str(tmp_path / "cache"))
    settings = {"workers": 2}
    with ExitStack() as stack:
        if request.param == "dask":
            cluster = stack.enter_context(DaskCluster(tmp_path))
            cluster.start_scheduler()
            cluster.start_worker(nanny=True)
            settings["scheduler"] = cluster.address
        yield stack.enter_context(running_service(**settings))


def compilers():
    found = []
    for process in psutil.Process().children(recursive=True):
        if "stand-in" in process.as_dict(["cmdline"], ad_value=[])["cmdline"]:
            found.append(process)
    return found


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no niceness")
def test_it_serves_variance_while_they_compile_and_scenarios_afterwards(service, tmp_path, threads):
    def post(request, path="/optimise"):
        return service.client.post(path, json=request, timeout=START_SECONDS)

    (compiler,) = wait_until(compilers)
    wait_until(lambda: compiler.nice() == min(psutil.Process().nice() + 10, 19), START_SECONDS)
    refused = post(CVAR)
    assert (refused.status_code, refused.headers["Retry-After"]) == (503, "15")
    assert "being compiled" in refused.json()["detail"]
    assert post(VARIANCE).status_code == 200
    assert compilers() == [compiler]

    refusals = service.metric(outages := 'kfolio_refusals_total{reason="outage"}')
    book = threads.submit(post, CVAR | {"accounts": numbered(2)}, "/optimise/batch")
    wait_until(lambda: service.metric(outages) > refusals)
    (tmp_path / "go-on").touch()
    lines = [json.loads(line) for line in book.result().text.splitlines()]
    assert sorted(line["id"] for line in lines if "result" in line) == ["0", "1"]
    assert post(CVAR).status_code == 200
    for cause in ("died", "overran"):
        assert service.metric(f'kfolio_worker_restarts_total{{cause="{cause}"}}') == 0


def test_a_book_does_not_wait_for_ever_if_the_compiler_leaves_nothing(monkeypatch):
    monkeypatch.setattr(scenario_kernels, "load_compiled", lambda sets: sets)
    monkeypatch.setattr(scenario_kernels, "compile_in_background", lambda _: True)
    monkeypatch.setattr(backend, "_COMPILING_PAUSE", 0.01)
    kernels = scenario_kernels.ScenarioKernels()

    async def run(job, *_):
        return kernels.load_for(job)

    async def scenario():
        pool = Puppets(1)
        for puppet in pool.puppets:
            puppet.run = run
        account = replace(job(1), request=SolveOptions(risk_measure="mad"))
        await asyncio.wait_for(pool.solve_in_background(account), 60)

    with pytest.raises(UnavailableError, match="could not be compiled"):
        asyncio.run(scenario())
