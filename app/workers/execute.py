"""Running a job in this process."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, cast

import numpy as np
from filelock import FileLock
from numba.core import event

from app.workers.backend import Job, Outcome
from data.market import Floats, Market
from solvers import registry
from solvers.clock import now
from solvers.compiled import cache_folder
from solvers.frontier import StopReason
from solvers.problem import Goal, GoalKind, Mandate, Problem
from solvers.run import Run, StopRule
from solvers.uef import compute_uef


def execute(job: Job, run: Run) -> Outcome:
    """Solve on the run's clock. `run.cancel()`, from any thread, ends it with its best so far."""
    market = job.market
    problem = Problem(market.expected_returns, market.covariance, job.mandate, job.goal, market.key)
    uef = _trace_uef(problem, run) if job.compute_uef else None
    frontier = registry.solve(problem, job.algorithm, run, job.parameters)
    cut_short = run.cancelled and frontier.stop_reason is StopReason.TIME_BUDGET
    return Outcome(frontier, uef, 0.0, now() - run.started, cut_short)


def _trace_uef(problem: Problem, run: Run) -> Floats | None:
    class Halfway:
        """A deadline cell that reads half the budget, unless the run is cancelled first."""

        def __getitem__(self, index: int) -> float:
            return min(float(run.deadline[index]), run.started + run.stop.time_budget / 2)

    return compute_uef(problem.expected_returns, problem.covariance, cast(Floats, Halfway()))


def with_trace(error: Exception) -> Exception:
    """The error with its traceback as a note, which survives the trip to another process."""
    error.add_note("In the worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
    return error


def warm_up() -> None:
    """Compile or load every kernel, and run each algorithm once the way a request does."""
    registry.warm_up()
    returns = np.random.default_rng(0).normal(0.002, 0.03, (60, 12))
    market = Market((), returns.mean(axis=0), np.cov(returns, rowvar=False))
    goal, stop = Goal(GoalKind.LAMBDA, np.linspace(0, 1, 3)), StopRule(3600, max_iterations=5)
    for algorithm in registry.ALGORITHMS:
        job = Job(market, Mandate.bare(12, 3), goal, algorithm, stop, 0, compute_uef=True)
        execute(job, Run(stop, job.seed))


def compile_once() -> None:
    """`warm_up`, in turn with other processes, so that only the first of them compiles."""
    with FileLock(cache_folder() / "compiling.lock"):
        warm_up()


@contextmanager
def when_compiling(notify: Callable[[], object]) -> Iterator[None]:
    """Call `notify` once, if and when a kernel turns out not to be in the cache."""

    class FirstCompile(event.Listener):  # type: ignore[misc]
        seen = False

        def on_start(self, _event: Any) -> None:
            if not self.seen:
                self.seen = True
                notify()

        def on_end(self, _event: Any) -> None:
            pass

    with event.install_listener("numba:compile", FirstCompile()):
        yield
