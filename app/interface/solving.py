"""A solve in this process, by the same path as the service's."""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import orjson

from kfolio.compiling import Kernels, compile_once, warm_up
from kfolio.cpus import usable_cpus
from kfolio.execute import execute, run_of
from kfolio.forks import fork_safe_lock
from kfolio.interface.blas import limit_this_thread, one_blas_thread
from kfolio.interface.call import Call
from kfolio.interface.labels import Labels
from kfolio.interface.result import Background, Result
from kfolio.interface.summary import OnProgress
from kfolio.interface.threads import Task
from kfolio.prepare import prepare
from kfolio.request.plan import Plan
from kfolio.request.schema import SolveOptions
from kfolio.request.threads import threads_wanted
from kfolio.request.validation import validated
from kfolio.result.body import progress_body, result_body
from kfolio.result.outcome import Outcome
from kfolio.result.uefs import KeptUefs
from kfolio.settings import Settings
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.jit.clock import now

_COMPILING = "Compiling the solvers that this request needs, once and outside the budget."
_UEFS_KEPT = 16

_loaded: set[Kernels] = set()
_loading = fork_safe_lock()
_uefs = KeptUefs(_UEFS_KEPT)


def are_loaded(kernels: Kernels) -> bool:
    return kernels in _loaded


def load_kernels(kernels: Kernels, processes: int = 1) -> None:
    """Loads them, and compiles any that are neither shipped nor in the cache."""
    with _loading:
        if not are_loaded(kernels):
            compile_once(kernels.sets(), processes, partial(print, _COMPILING, file=sys.stderr))
            warm_up(kernels.algorithms)
            _loaded.add(kernels)


def _load_in_thread(kernels: Kernels) -> None:
    """The compiler can swallow a KeyboardInterrupt, so it is kept from the thread that gets them.

    After one, it goes on for the next call to find.
    """
    if not are_loaded(kernels):
        Task(partial(load_kernels, kernels)).result()


def solve(
    call: Call,
    settings: Settings,
    started: float,
    on_progress: OnProgress | None = None,
    load: Callable[[Kernels], None] = _load_in_thread,
    default_threads: int = 1,
) -> Result:
    """Reads and solves a call. `started` is when the call began, by `time.perf_counter`."""
    planned = fitted(_planned(call, settings), default_threads)
    prepare_seconds = time.perf_counter() - started
    load(Kernels.of(planned.job))
    outcome, interrupted = _solved(planned, on_progress)
    return result_of(planned, outcome, prepare_seconds, call.source.labels, interrupted)


def result_of(
    planned: Plan, outcome: Outcome, prepare_seconds: float, labels: Labels, interrupted: bool
) -> Result:
    _uefs.keep(planned, outcome)
    # By way of JSON, so that no tuple or NumPy number sets it apart from a service's.
    body = orjson.loads(orjson.dumps(result_body(planned, outcome, prepare_seconds)))
    uef = planned.uef if outcome.uef is None else outcome.uef
    background = Background(planned.job.market.assets, uef, planned.request.risk)
    return Result(body, labels, background, interrupted)


def _planned(call: Call, settings: Settings) -> Plan:
    market, dataset = call.market(settings)
    fields, warnings = call.request(market.assets, settings.data_limits)
    market = replace(market, warnings=market.warnings + warnings)
    return prepare(validated(SolveOptions, fields), market, settings.solve_sizes, dataset)


def fitted(planned: Plan, default_threads: int = 1) -> Plan:
    """The plan for this process: within its cores, and with any UEF that it has kept."""
    planned = _uefs.applied_to(planned)
    if (threads := threads_wanted(planned.request, default_threads)) == 1:
        return planned
    return replace(planned, job=replace(planned.job, threads=min(threads, usable_cpus())))


def _solved(planned: Plan, on_progress: OnProgress | None) -> tuple[Outcome, bool]:
    """The solve has a thread of its own, since Python takes signals only between kernels."""
    newest: list[Frontier] = []

    def work() -> Outcome:
        limit_this_thread()
        return execute(planned.job, run)

    def report() -> None:
        if on_progress and newest:
            so_far = Outcome(newest[-1], None, 0.0, now() - run.started)
            newest.clear()
            on_progress(progress_body(planned, so_far))

    with one_blas_thread():
        run = run_of(planned.job, newest.append if on_progress else None)
        try:
            solving = Task(work)
            try:
                return solving.result(report), False
            except KeyboardInterrupt:
                run.cancel()
                return solving.result(), True
        finally:
            run.cancel()
