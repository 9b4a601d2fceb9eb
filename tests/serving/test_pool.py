"""What is peculiar to local worker processes."""

import asyncio
import os
import socket
import subprocess
import sys
from dataclasses import replace

import numpy as np
import psutil
import pytest

from kfolio.data.market import Market
from kfolio.errors import UnavailableError
from kfolio.execute import execute
from kfolio.request.job import Job
from kfolio.service.settings import ServiceSettings
from kfolio.service.workers import pool
from kfolio.service.workers.factory import create_backend
from kfolio.service.workers.matrices import MatrixCache, MatrixMissingError, packed
from kfolio.solvers.algorithm import ParameterError
from kfolio.solvers.mandate import Mandate
from kfolio.solvers.problem import Objective, ObjectiveKind
from kfolio.solvers.run import Run, StopRule
from tests.service import ROOT, running_service, wait_until
from tests.serving.calls import ENDLESS, abandoned


def stored_job(folder, key):
    returns = np.random.default_rng(0).normal(0.002, 0.03, (40, 300))
    np.save(path := folder / f"{key}.npy", np.cov(returns, rowvar=False))
    market = Market((), returns.mean(axis=0), np.load(path, "r"), key=key, covariance_file=path)
    goal = Objective(ObjectiveKind.LAMBDA, np.linspace(0, 1, 3))
    return Job(market, Mandate.bare(300, 4), goal, "sa", StopRule(60, max_iterations=20), seed=1)


def test_a_worker_maps_stored_matrices_and_keeps_only_the_latest(tmp_path):
    cache, jobs = MatrixCache(max_entries=2), [stored_job(tmp_path, key) for key in "abc"]
    sent = [packed(job, with_matrix=False) for job in jobs]
    for job, bare in zip(jobs, sent, strict=True):
        assert bare.market.covariance.size == 0
        assert np.array_equal(cache.unpacked(bare).market.covariance, job.market.covariance)
        job.market.covariance_file.unlink()
    assert cache.unpacked(sent[1]).market.covariance.shape == (300, 300)
    with pytest.raises(MatrixMissingError):
        cache.unpacked(sent[0])


def test_one_worker_sees_through_a_failed_solve_a_deleted_dataset_and_a_stop(tmp_path):
    job = stored_job(tmp_path, "deleted")
    job.market.covariance_file.unlink()
    expected = execute(job, Run(job.stop, job.seed)).frontier

    async def scenario(backend):
        await backend.start()
        with pytest.raises(ParameterError):
            await backend.solve(replace(job, parameters={"unknown": 1}))
        outcome = await backend.solve(job)
        assert not outcome.cut_short
        if sys.platform == "linux":  # A pipe there would hang the loading of BLAS on Windows.
            (worker,) = (child.process.pid for child in backend._children)
            assert os.readlink(f"/proc/{worker}/fd/0") == os.devnull
        assert np.array_equal(outcome.frontier.weights, expected.weights)
        stopped = await backend.solve(replace(job, stop=StopRule(300)), lambda _: backend.drain())
        assert stopped.cut_short
        assert np.allclose(stopped.frontier.weights.sum(axis=1), 1)

    run_with_pool(scenario)


def test_workers_that_cannot_start_are_reported(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", [str(tmp_path)])
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    with pytest.raises(UnavailableError, match="could not start"):
        run_with_pool(lambda backend: backend.start())


@pytest.mark.parametrize(
    ("status", "others", "levels"),
    [(-9, True, ["WARNING"]), (-9, False, ["ERROR"]), (1, True, ["ERROR"])],
)
def test_a_worker_killed_while_it_warms_up_is_an_error_only_if_none_is_left(
    monkeypatch, caplog, status, others, levels
):
    backend, faults = create_backend(ServiceSettings.load(workers=2)), [pool._WarmUpError(status)]

    async def hire(mode):
        if faults:
            raise faults.pop()
        return "a worker"

    monkeypatch.setattr(pool, "_RESPAWN_PAUSE", 0)
    monkeypatch.setattr(backend, "_start_worker", hire)
    backend.admission.slots.update(["another"] * others)
    assert asyncio.run(backend._replacement()) == "a worker"
    assert [record.levelname for record in caplog.records] == levels


def run_with_pool(scenario):
    async def main():
        backend = create_backend(ServiceSettings.load(workers=1))
        try:
            await scenario(backend)
        finally:
            await backend.close()

    before = set(psutil.Process().children())
    asyncio.run(main())
    assert set(psutil.Process().children()) <= before


def test_no_worker_outlives_a_killed_server():
    with running_service(workers=2) as service, abandoned(service, ENDLESS):
        wait_until(lambda: service.metric("kfolio_busy_workers") == 1)
        workers = service.workers()
        service.process.kill()
        assert len(workers) == 3
        wait_until(lambda: all(map(has_ended, workers)))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_port_in_use_gets_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [sys.executable, "-m", "kfolio", "serve", "--port", str(taken.getsockname()[1])]
        ended = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60)
    assert ended.returncode == 2
    assert ended.stderr.count("\n") == 1
    assert "already in use" in ended.stderr
