"""Having the kernels ready before a solve's clock starts.

`python -m kfolio.compiling` compiles them all on every core, as the image's build does.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
from filelock import FileLock, Timeout

from kfolio import subprocesses
from kfolio.cpus import usable_cpus
from kfolio.data.market import Market
from kfolio.execute import execute, run_of
from kfolio.request.job import Job
from kfolio.solvers.jit.cache import cache_folder
from kfolio.solvers.jit.events import when_compiling
from kfolio.solvers.kernels import kernel_sets, sample_problem
from kfolio.solvers.registry import ALGORITHMS
from kfolio.solvers.run import StopRule

_ALL = tuple(ALGORITHMS)


def warm_up(algorithms: Collection[str] = _ALL) -> None:
    """Run each algorithm once the way a request does, which loads or compiles its kernels."""
    problem, stop = sample_problem(), StopRule(3600, max_iterations=50)
    market = Market((), problem.expected_returns, np.asarray(problem.covariance))
    for algorithm in algorithms:
        job = Job(market, problem.mandate, problem.objective, algorithm, stop, 0, compute_uef=True)
        execute(job, run_of(job))


def compile_once(
    algorithms: Collection[str] = _ALL,
    processes: int = 1,
    on_compile: Callable[[], object] = lambda: None,
) -> None:
    """`warm_up`, sharing the work with whoever else is at it, so that no kernel is compiled twice.

    Only if something must be compiled or waited for is `on_compile` called, once, and are up to
    `processes` − 1 helpers started. Threads would not do, since Numba compiles under one lock.
    """
    sets, begun = kernel_sets(algorithms), False
    with ExitStack() as helpers:

        def begin() -> None:
            nonlocal begun
            if not begun:
                begun = True
                on_compile()
                for _ in range(min(processes, len(sets)) - 1):
                    helpers.enter_context(_helper(algorithms))

        with when_compiling(begin):
            for name in _call_unclaimed(sets):
                if not _is_claimed_briefly(name):
                    begin()
                with _claim(name):
                    sets[name]()
    warm_up(algorithms)


def _claim(name: str, timeout: float = -1) -> FileLock:
    return FileLock(cache_folder() / f"{name}.lock", timeout=timeout)


def _is_claimed_briefly(name: str) -> bool:
    """Whether a set comes free as soon as it would if it were only being loaded."""
    with suppress(Timeout), _claim(name, timeout=5):
        return True
    return False


def _call_unclaimed(sets: dict[str, Callable[[], None]]) -> list[str]:
    """Returns the names of the sets that another process had claimed."""
    claimed = []
    for name, call in sets.items():
        try:
            with _claim(name, timeout=0):
                call()
        except Timeout:
            claimed.append(name)
    return claimed


@contextmanager
def _helper(algorithms: Collection[str]) -> Iterator[None]:
    """If it fails, or cannot start, its share falls back to this process."""
    with ExitStack() as stack:
        with suppress(OSError):
            process = subprocess.Popen(
                [*subprocesses.command_for("kfolio.compiling"), *algorithms],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                env=subprocesses.environment(),
                start_new_session=True,  # Ctrl-C is for the parent
            )
            stack.callback(stack.enter_context(process).kill)
        yield


def _help(algorithms: Collection[str]) -> None:
    """The end of input means that the parent has gone, however it went."""
    parent = subprocesses.private_input()

    def leave_with_parent() -> None:
        os.read(parent, 1)
        os._exit(0)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    _call_unclaimed(kernel_sets(algorithms))


if __name__ == "__main__":
    if sys.argv[1:]:
        _help(sys.argv[1:])
    else:
        compile_once(processes=usable_cpus())
