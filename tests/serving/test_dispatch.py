"""Admission and fault handling, on workers that do as the test tells them."""

import asyncio
import functools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kfolio.data.market import Market
from kfolio.errors import UnavailableError
from kfolio.request.job import Job
from kfolio.result.outcome import Outcome
from kfolio.service import metrics
from kfolio.service.workers import admission, backend
from kfolio.service.workers.backend import Backend, WorkerLostError
from kfolio.service.workers.matrices import MatrixCache
from kfolio.solvers.mandate import Mandate
from kfolio.solvers.problem import Objective, ObjectiveKind
from kfolio.solvers.run import StopRule


def job(budget, algorithm="sa", key=None, threads=1):
    market = Market(("a", "b"), np.zeros(2), np.eye(2), key=key)
    goal = Objective(ObjectiveKind.LAMBDA, np.ones(1))
    return Job(market, Mandate.bare(2, 1), goal, algorithm, StopRule(budget), 0, threads=threads)


class Puppet:
    is_spare = False

    def __init__(self, pool, machine):
        self.pool, self.machine, self.matrices, self.job = pool, machine, MatrixCache(), None

    async def run(self, job, on_progress, stop):
        assert self.job is None
        self.pool.matrices_sent += job.market.covariance.size > 0
        self.job, self.end = self.matrices.unpacked(job), asyncio.Future()
        awaited = [self.end] if self.pool.deaf else [self.end, stop]
        await asyncio.wait(awaited, return_when=asyncio.FIRST_COMPLETED)
        self.job = None
        if self.end.done() and self.end.result():
            raise self.end.result()
        return Outcome(None, None, 0, 0, cut_short=stop.done())

    def discard(self, cause):
        self.pool.losses.append(cause)
        self.pool.puppets.remove(self)
        self.pool.hire(self.machine)


class Puppets(Backend):
    def __init__(self, workers, max_wait=10, max_waiting_bytes=2**20):
        super().__init__(max_wait, max_waiting_bytes)
        self.puppets, self.losses, self.matrices_sent, self.deaf = [], [], 0, False
        for machine, count in (workers if isinstance(workers, dict) else {"a": workers}).items():
            self.admission.add_workers(count, machine)
            for _ in range(count + 1):
                self.hire(machine)
        self._outage = None

    async def start(self):
        pass

    def hire(self, machine):
        self.puppets.append(Puppet(self, machine))
        self.admission.offer(self.puppets[-1])

    @property
    def busy(self):
        return [puppet for puppet in self.puppets if puppet.job]

    @property
    def budgets(self):
        return sorted(puppet.job.stop.time_budget for puppet in self.busy)

    @property
    def running(self):
        """Each job's budget and the threads that it was given."""
        return sorted((puppet.job.stop.time_budget, puppet.job.threads) for puppet in self.busy)

    async def submit(self, *jobs):
        calls = [asyncio.create_task(self.solve(one)) for one in jobs]
        await settled()
        return calls

    async def finish(self, index=0, error=None):
        self.busy[index].end.set_result(error)
        await settled()


async def settled():
    for _ in range(20):
        await asyncio.sleep(0)


def on_a_loop(test):
    return functools.wraps(test)(lambda *args, **kwargs: asyncio.run(test(*args, **kwargs)))


@on_a_loop
async def test_a_wait_past_the_limit_is_refused_at_once_with_the_time_to_come_back():
    *admitted, refused = await Puppets(2).submit(*[job(6)] * 5)
    assert not any(call.done() for call in admitted)
    assert refused.exception().retry_after == 2


@on_a_loop
async def test_one_quick_job_at_a_time_passes_the_long_ones():
    pool = Puppets(2)
    await pool.submit(job(5), job(5), job(4), job(0.001), job(0.002))
    assert pool.budgets == [0.001, 5, 5]
    await pool.finish([puppet.job.stop.time_budget for puppet in pool.busy].index(0.001))
    assert pool.budgets == [0.002, 5, 5]


@pytest.mark.parametrize(("workers", "budget"), [(1, 5), (2, 0.01)])
@on_a_loop
async def test_there_is_no_extra_solve_with_one_worker_or_when_all_are_quick(workers, budget):
    pool = Puppets(workers)
    await pool.submit(*[job(budget)] * workers, job(0.001))
    assert pool.budgets == [budget] * workers


@on_a_loop
async def test_a_kind_of_job_that_ends_early_is_not_refused_for_its_generous_budget(monkeypatch):
    monkeypatch.setattr(
        admission, "RECHECK_SECONDS", 10
    )  # Or a pause in this process would end it.
    pool = Puppets(1)
    calls = await pool.submit(*[job(300, "auto")] * 20)
    for _ in calls:
        await pool.finish()
    assert all(isinstance(call.result(), Outcome) for call in calls)


@on_a_loop
async def test_a_job_that_might_have_ended_early_and_did_not_counts_in_full():
    _, second = await Puppets(1).submit(job(300, "auto"), job(1))
    with pytest.raises(UnavailableError, match="would be 300 s"):
        await second


@on_a_loop
async def test_the_limit_holds_when_the_forecast_was_wrong():
    _, second = await Puppets(1, max_wait=0.05).submit(job(0.001), job(0.001))
    with pytest.raises(UnavailableError, match="No worker came free"):
        await second


@on_a_loop
async def test_a_job_that_is_being_stopped_does_not_count():
    pool = Puppets(1)
    pool.deaf = True
    (left,) = await pool.submit(job(300))
    left.cancel()
    await settled()
    await pool.submit(job(1))
    await pool.finish()
    assert pool.budgets == [1]


@on_a_loop
async def test_waiting_jobs_are_bounded_in_bytes_and_in_number(monkeypatch):
    monkeypatch.setattr(admission, "MAX_WAITING", 3)
    inline, stored = job(0.001), job(0.001, key="stored")
    pool = Puppets(1, max_waiting_bytes=2 * inline.market.covariance.nbytes)
    calls = await pool.submit(inline, inline, inline, inline, stored, stored)
    refused = [call.done() and "full" in str(call.exception()) for call in calls]
    assert refused == [False, False, False, True, False, True]


@on_a_loop
async def test_a_batch_back_end_uses_every_worker_and_refuses_nothing(monkeypatch):
    monkeypatch.setattr(admission, "MAX_WAITING", 3)
    pool = Puppets(2, max_wait=math.inf)
    calls = await pool.submit(*[job(300)] * 10, job(0.001))
    assert pool.budgets == [300, 300]
    assert not any(call.done() for call in calls)


@on_a_loop
async def test_a_lost_job_is_tried_once_more_ahead_of_the_queue():
    pool = Puppets(1)
    first, _ = await pool.submit(job(2), job(1))
    await pool.finish(error=WorkerLostError())
    assert pool.budgets == [2]
    await pool.finish(error=WorkerLostError())
    assert isinstance(first.exception(), UnavailableError)
    assert pool.losses == ["died", "died"]


@on_a_loop
async def test_a_worker_that_ignores_a_stop_is_replaced(monkeypatch):
    monkeypatch.setattr(backend, "GRACE_SECONDS", 0.01)
    pool = Puppets(1)
    pool.deaf = True
    (call,) = await pool.submit(job(300))
    pool.drain()
    with pytest.raises(UnavailableError, match="overran"):
        await call
    assert pool.losses == ["overran"]


@on_a_loop
async def test_draining_stops_the_running_and_refuses_the_rest():
    pool = Puppets(1)
    running, waiting = await pool.submit(job(5), job(5))
    pool.drain()
    (late,) = await pool.submit(job(5))
    assert running.result().cut_short
    assert all("shutting down" in str(call.exception()) for call in (waiting, late))


@on_a_loop
async def test_a_dataset_travels_to_a_worker_once():
    pool = Puppets(1)
    for _ in range(3):
        await pool.submit(job(1, key="stored"))
        assert np.array_equal(pool.busy[0].job.market.covariance, np.eye(2))
        await pool.finish()
    assert pool.matrices_sent == 1


def busy_workers():
    return metrics.REGISTRY.get_sample_value("kfolio_busy_workers")


@on_a_loop
async def test_a_job_waits_for_a_worker_for_each_thread_and_is_not_passed_meanwhile():
    pool = Puppets(3)
    await pool.submit(job(1), job(2, threads=3), job(3), job(4, threads=2), job(5))
    for running in ([(1, 1)], [(2, 3)], [(3, 1), (4, 2)]):
        assert pool.running == running
        assert busy_workers() == sum(threads for _, threads in running)
        await pool.finish()


@on_a_loop
async def test_a_job_has_no_more_threads_than_one_machine_has_workers():
    pool = Puppets({"small": 1, "large": 3})
    await pool.submit(job(1, threads=99), job(2), job(3, threads=2))
    assert pool.running == [(1, 3), (2, 1)]
    assert {one.machine for one in pool.busy if one.job.threads == 3} == {"large"}
    pool.admission.add_workers(-3, "large")
    await pool.finish([one.machine for one in pool.busy].index("small"))
    assert pool.running == [(1, 3), (3, 1)]


@pytest.mark.parametrize(
    ("workers", "ahead", "threads", "wait"),
    [
        (3, [(30, 1), (20, 1)], 2, 20),
        (3, [(30, 1), (20, 1)], 9, 30),
        (3, [(8, 1), (7, 3)], 1, 15),
        (4, [(8, 2), (7, 3), (9, 1)], 4, 17),
        ({"a": 2, "b": 2}, [(40, 2), (20, 1)], 2, 20),
    ],
)
@on_a_loop
async def test_the_foreseen_wait_counts_threads(workers, ahead, threads, wait):
    jobs = [job(budget, threads=count) for budget, count in [*ahead, (1, threads)]]
    *admitted, refused = await Puppets(workers).submit(*jobs)
    assert not any(call.done() for call in admitted)
    assert f"would be {wait} s" in str(refused.exception())


@pytest.mark.parametrize(("taken", "given"), [(4, 1), (2, 2), (1, 3)])
@on_a_loop
async def test_the_quick_lane_gives_the_workers_that_are_free_or_else_one_thread(taken, given):
    pool = Puppets(4)
    await pool.submit(job(5, threads=taken), job(4, threads=4), job(0.01, threads=4))
    assert pool.running == [(0.01, given), (5, taken)]


@on_a_loop
async def test_a_stream_of_quick_jobs_does_not_starve_a_job_of_many_threads():
    pool = Puppets(2)
    await pool.submit(job(0.01), job(5, threads=2), *[job(0.02)] * 3)
    await pool.finish()
    assert pool.running == [(0.02, 1), (5, 2)]


STEPS = st.tuples(
    st.sampled_from(["long", "quick", "end", "die", "fail", "leave"]), st.integers(0, 9)
)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.integers(1, 3), st.lists(STEPS, max_size=30), st.sampled_from([1, 4]))
@on_a_loop
async def test_no_run_of_events_leaks_a_worker_or_strands_a_job(workers, steps, most_threads):
    pool, calls = Puppets(workers, max_wait=1e6), []
    errors = {"end": None, "die": WorkerLostError(), "fail": ArithmeticError()}
    for step, index in steps:
        if step in ("long", "quick"):
            budget = 60 if step == "long" else 0.1
            calls += await pool.submit(job(budget, threads=1 + index % most_threads))
        elif step == "leave" and calls:
            calls[index % len(calls)].cancel()
            await settled()
        elif step in errors and pool.busy:
            await pool.finish(index % len(pool.busy), errors[step])
        open_calls = sum(not call.done() for call in calls)
        assert min(open_calls, workers if most_threads == 1 else 1) <= len(pool.busy) <= open_calls
        assert busy_workers() == sum(threads for _, threads in pool.running) <= workers + 1
        assert sum(threads for budget, threads in pool.running if budget == 60) <= workers
    while pool.busy:
        await pool.finish()
    assert all(call.done() for call in calls)
    await pool.submit(*[job(60)] * workers)
    assert pool.budgets == [60] * workers
    await asyncio.gather(*calls, return_exceptions=True)
