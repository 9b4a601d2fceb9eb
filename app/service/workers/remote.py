"""What runs on a Dask worker. Jobs and replies cross as bytes, which Dask leaves alone."""

import asyncio
import gc
import pickle
import threading
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from distributed import secede
from threadpoolctl import threadpool_limits

from kfolio.compiling import Kernels, compile_once, warm_up
from kfolio.cpus import usable_cpus
from kfolio.data.market import Floats
from kfolio.execute import execute, run_of, with_trace
from kfolio.request.job import Job
from kfolio.result.outcome import Outcome
from kfolio.service.workers.admission import QUICK_BUDGET
from kfolio.service.workers.matrices import MatrixCache, with_large_arrays
from kfolio.service.workers.scenario_kernels import ScenarioKernels
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.jit.cache import solvers_version
from kfolio.solvers.run import Run

_SOLVES_KEPT = 256


@dataclass
class _SolveRecord:
    """A solve's state. Any call creates it, since `stop` may arrive before `solve` does."""

    run: Run | None = None
    stopped: bool = False
    latest: Frontier | None = None


_matrices = MatrixCache()
_scenario_kernels = ScenarioKernels()
_solves: dict[str, _SolveRecord] = {}
_lock = threading.Lock()


def _record_of(token: str) -> _SolveRecord:
    with _lock:
        record = _solves.setdefault(token, _SolveRecord())
        if len(_solves) > _SOLVES_KEPT:
            # Not an LRU cache: a running solve must stay, or it could not be stopped.
            del _solves[next(name for name, one in _solves.items() if one.run is None)]
        return record


@cache
def _warm() -> None:
    threadpool_limits(1)
    compile_once(Kernels().sets(), usable_cpus())
    warm_up()
    gc.freeze()


async def warm() -> str:
    await asyncio.to_thread(_warm)
    return solvers_version()


async def prepare_for_scenarios() -> None:
    await asyncio.to_thread(_scenario_kernels.prepare)


def first_task() -> None:
    """Makes the scheduler import this module now, since that delay could make a solve overrun."""


def solve(token: str, message: bytes, scattered: list[Floats] | None) -> bytes:
    """Return the outcome or the exception. If it were raised, Dask would log the job's holdings."""
    record = _record_of(token)
    try:
        job, wants_progress = pickle.loads(message)
        if scattered is not None:
            # Dask may leave an array at any address, and a kernel takes only aligned ones.
            job = with_large_arrays(job, *(np.require(one, requirements="A") for one in scattered))
        return pickle.dumps(_execute(_matrices.unpacked(job), record, wants_progress))
    except Exception as error:
        return pickle.dumps(with_trace(error))
    finally:
        record.run = record.latest = None


def _execute(job: Job, record: _SolveRecord, wants_progress: bool) -> Outcome:
    def keep(frontier: Frontier) -> None:
        record.latest = frontier

    if job.stop.time_budget > QUICK_BUDGET:
        secede()  # Gives the worker's thread back, for the quick lane.
    waited = _scenario_kernels.load_for(job)
    record.run = run = run_of(job, keep if wants_progress else None)
    if record.stopped:
        run.cancel()
    return replace(execute(job, run), queue_seconds=waited)


def stop(token: str) -> None:
    record = _record_of(token)
    record.stopped = True
    if run := record.run:
        run.cancel()


def progress(token: str) -> bytes:
    """The best frontier not yet fetched, or None."""
    record = _record_of(token)
    frontier, record.latest = record.latest, None
    return pickle.dumps(frontier)
