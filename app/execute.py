"""Running a job in this process."""

import traceback
from typing import cast

from kfolio.data.market import Floats
from kfolio.request.job import Job
from kfolio.result.outcome import Outcome
from kfolio.solvers import registry
from kfolio.solvers.frontier import StopReason
from kfolio.solvers.jit.clock import now
from kfolio.solvers.problem import Problem
from kfolio.solvers.run import Run
from kfolio.solvers.uef.critical_line import compute_uef


def execute(job: Job, run: Run) -> Outcome:
    """Solve on the run's clock. `run.cancel()`, from any thread, ends it with its best so far."""
    market = job.market
    problem = Problem(market.expected_returns, market.covariance, job.mandate, job.goal, market.key)  # type: ignore[arg-type]  # LEAD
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
