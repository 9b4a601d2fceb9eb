"""Having the kernels ready before a solve's clock starts.

`python -m kfolio.compiling` compiles them all, on every core.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from filelock import FileLock, Timeout

from kfolio import subprocesses
from kfolio.collector import rare_collections
from kfolio.cpus import usable_cpus
from kfolio.data.market import Market
from kfolio.execute import execute, run_of
from kfolio.request.job import Job
from kfolio.solvers import tuning
from kfolio.solvers.jit.cache import cache_folder
from kfolio.solvers.jit.events import when_compiling
from kfolio.solvers.kernels import kernel_sets, sample_problem, scenario_kernel_sets
from kfolio.solvers.registry import ALGORITHMS
from kfolio.solvers.run import StopRule

KernelSets = Mapping[str, Callable[[], None]]

_ALL = tuple(ALGORITHMS)
_WALKS = "annealing"
# With these alone, any subset meets the mandate, and no variant of the request is solved.
_PLAIN_FIELDS = {
    *("k", "min_weight", "max_weight", "lambdas", "min_risk", "uef", "algorithm", "seed"),
    *("time_budget", "max_iterations", "max_stall", "gap_tolerance", "threads"),
}
_IN_BACKGROUND = "--in-background"
# Beside a solve, the compiler gets a tenth of a core. With less, a busy service would starve it.
_NICENESS = 10


class _NotCompiledError(Exception):
    pass


class Kernels(NamedTuple):
    """Which of them are needed. The walks are those that repair a portfolio and that anneal."""

    algorithms: tuple[str, ...] = _ALL
    with_scenarios: bool = False
    with_walks: bool = True

    @classmethod
    def of(cls, job: Job) -> "Kernels":
        return cls((job.algorithm,), job.uses_scenarios, _may_walk(job))

    def sets(self) -> KernelSets:
        sets = scenario_kernel_sets() if self.with_scenarios else {}
        sets |= kernel_sets(self.algorithms)
        return {name: call for name, call in sets.items() if self.with_walks or name != _WALKS}


def _may_walk(job: Job) -> bool:
    """It is False only for a plain frontier of a few assets, as a first request mostly is."""
    is_plain = job.request.model_fields_set <= _PLAIN_FIELDS
    return not is_plain or job.mandate.max_assets >= tuning.ANNEALING_FEWEST_HELD


def warm_up(algorithms: Collection[str] = _ALL) -> None:
    """Run each algorithm once the way a request does, which then pays for no first call."""
    problem, stop = sample_problem(), StopRule(3600, max_iterations=50)
    market = Market((), problem.expected_returns, np.asarray(problem.covariance))
    for algorithm in algorithms:
        job = Job(market, problem.mandate, problem.objective, algorithm, stop, 0, compute_uef=True)
        execute(job, run_of(job))


def load_compiled(sets: KernelSets) -> KernelSets:
    """Load what is shipped or cached, and compile nothing. Returns the sets that lack a kernel."""

    def refuse() -> None:
        raise _NotCompiledError

    missing = {}
    with when_compiling(refuse):
        for name, call in sets.items():
            try:
                call()
            except _NotCompiledError:
                missing[name] = call
    return missing


def compile_once(
    sets: KernelSets, processes: int = 1, on_compile: Callable[[], object] = lambda: None
) -> None:
    """Load the sets, and share any compiling with whoever else is at it, so none is done twice.

    Only if something must be compiled or waited for is `on_compile` called, once, and are up to
    `processes` − 1 helpers started. Threads would not do, since Numba compiles under one lock.
    """
    with rare_collections(), ExitStack() as helpers:
        if missing := load_compiled(sets):
            on_compile()
            for _ in range(min(processes, len(missing)) - 1):
                with suppress(OSError):  # A helper's share falls back to this process.
                    helpers.enter_context(_helper(*missing))
            _compile(missing)


def compile_in_background(sets: KernelSets) -> bool:
    """Wait for a helper of low priority to try. False, at once, if another is already at it."""
    with suppress(Timeout), _claim("background", timeout=0):
        with suppress(OSError), _helper(_IN_BACKGROUND, *sets) as helper:
            helper.wait()
        return True
    return False


def _with_room_for_frames(function: Callable[[KernelSets], None]) -> Callable[[KernelSets], None]:
    """A huge frame makes Python map one large block, in which all deeper frames then fit.

    Otherwise the compiler's recursion maps and unmaps small blocks all the time.
    """
    function.__code__ = function.__code__.replace(co_stacksize=2**17)
    return function


@_with_room_for_frames
def _compile(sets: KernelSets) -> None:
    """Those that no other process has claimed come first. The rest are then only to be loaded."""
    claimed = []
    for name, call in sets.items():
        try:
            with _claim(name, timeout=0):
                call()
        except Timeout:
            claimed.append(name)
    for name in claimed:
        with _claim(name):
            sets[name]()


def _claim(name: str, timeout: float = -1) -> FileLock:
    return FileLock(cache_folder() / f"{name}.lock", timeout=timeout)


@contextmanager
def _helper(*arguments: str) -> Iterator["subprocess.Popen[bytes]"]:
    with subprocess.Popen(
        [*subprocesses.command_for("kfolio.compiling"), *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        env=subprocesses.environment(),
        start_new_session=True,  # Ctrl-C is for the parent
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def _help(arguments: Collection[str]) -> None:
    """The end of input means that the parent has gone, however it went."""
    parent = subprocesses.private_input()

    def leave_with_parent() -> None:
        os.read(parent, 1)
        os._exit(0)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    if _IN_BACKGROUND in arguments:
        _lower_priority()
    every_set = Kernels(with_scenarios=True).sets()
    with rare_collections():
        _compile({name: call for name, call in every_set.items() if name in arguments})


def _lower_priority() -> None:
    if sys.platform != "win32":
        os.nice(_NICENESS)
    # Linux may share the cores among sessions first, and this process has a session to itself.
    with suppress(OSError):
        Path("/proc/self/autogroup").write_text(str(_NICENESS))


if __name__ == "__main__":
    if sys.argv[1:]:
        _help(sys.argv[1:])
    else:
        compile_once(Kernels(with_scenarios=True).sets(), usable_cpus())
