"""What runs on a Dask worker. Jobs and replies cross as bytes, which Dask leaves alone."""

import asyncio
import gc
import pickle
import threading
from dataclasses import dataclass
from functools import cache

from distributed import secede
from threadpoolctl import threadpool_limits

from kfolio.compiling import compile_once
from kfolio.cpus import usable_cpus
from kfolio.data.market import Floats
from kfolio.execute import execute, run_of, with_trace
from kfolio.request.job import Job
from kfolio.result.outcome import Outcome
from kfolio.service.workers.admission import QUICK_BUDGET
from kfolio.service.workers.matrices import MatrixCache, with_largest_array
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.jit.cache import solvers_version
from kfolio.solvers.run import Run

_SOLVES_KEPT = 256


@dataclass
class _Solve:
    """Calls about a solve can come before it starts or after it ends, so any of them makes this."""

    run: Run | None = None
    stopped: bool = False
    latest: Frontier | None = None


_matrices = MatrixCache()
_solves: dict[str, _Solve] = {}
_lock = threading.Lock()


def _solve_named(token: str) -> _Solve:
    with _lock:
        record = _solves.setdefault(token, _Solve())
        if len(_solves) > _SOLVES_KEPT:
            # Not an LRU cache: a running solve must stay, or it could not be stopped.
            del _solves[next(name for name, one in _solves.items() if one.run is None)]
        return record


@cache
def _warm() -> None:
    threadpool_limits(1)
    compile_once(processes=usable_cpus())
    gc.freeze()


async def warm() -> str:
    await asyncio.to_thread(_warm)
    return solvers_version()


def first_task() -> None:
    """A first task has the scheduler import this module, which could make a solve overrun."""


def solve(token: str, order: bytes, scattered: Floats | None) -> bytes:
    """The outcome or the exception. Were that raised, Dask would log the job and its holdings."""
    record = _solve_named(token)
    try:
        job, wants_progress = pickle.loads(order)
        if scattered is not None:
            job = with_largest_array(job, scattered)
        return pickle.dumps(_execute(_matrices.unpacked(job), record, wants_progress))
    except Exception as error:
        return pickle.dumps(with_trace(error))
    finally:
        record.run = record.latest = None


def _execute(job: Job, record: _Solve, wants_progress: bool) -> Outcome:
    def keep(frontier: Frontier) -> None:
        record.latest = frontier

    if job.stop.time_budget > QUICK_BUDGET:
        secede()  # Gives the worker's thread back, for the quick lane.
    record.run = run = run_of(job, keep if wants_progress else None)
    if record.stopped:
        run.cancel()
    return execute(job, run)


def stop(token: str) -> None:
    record = _solve_named(token)
    record.stopped = True
    if run := record.run:
        run.cancel()


def progress(token: str) -> bytes:
    """The best frontier not yet fetched, or None."""
    record = _solve_named(token)
    frontier, record.latest = record.latest, None
    return pickle.dumps(frontier)
