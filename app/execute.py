"""Running a job in this process."""

import traceback
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kfolio.data.market import Floats, Market
from kfolio.explain.conflict import conflicts_of
from kfolio.explain.held_out import held_out
from kfolio.explain.limit_costs import limit_costs
from kfolio.explain.reachable import with_reachable
from kfolio.explain.relax import answer_relaxing
from kfolio.explain.variants import LEAST_SECONDS, problem_of, risk_model, variant
from kfolio.request.job import Job
from kfolio.result.outcome import Outcome
from kfolio.solvers import registry
from kfolio.solvers.frontier import Frontier, Status, StopReason
from kfolio.solvers.jit.clock import now
from kfolio.solvers.run import Run
from kfolio.solvers.uef.critical_line import compute_uef

# Of the time that is left, where more is to follow. What one part leaves goes to the next.
_SHARE_FOR_EARLIER = 0.5


def run_of(job: Job, on_progress: Callable[[Frontier], None] | None = None) -> Run:
    """Starts the job's clock."""
    return Run(job.stop, job.seed, on_progress, job.threads)


def execute(job: Job, run: Run) -> Outcome:
    """Solve on the run's clock. `run.cancel()`, from any thread, ends it with its best so far."""
    with run.ending_at(run.started + run.stop.time_budget / 2):
        uef = uef_of(job.market, run.deadline) if job.compute_uef else None
    outcome = answer_relaxing(job, run, _answer) if job.request.relax else _answer(job, run)
    last = outcome.relaxed[-1].outcome if outcome.relaxed else outcome
    cut_short = run.cancelled and last.frontier.stop_reason is StopReason.TIME_BUDGET
    seconds = now() - run.started
    return replace(
        outcome, uef=uef, solve_seconds=seconds, cut_short=cut_short, threads=run.threads
    )


def _answer(job: Job, run: Run) -> Outcome:
    """The solve comes first. What explains it has the time that is left."""
    problem, request = problem_of(job), job.request
    asks_more = request.explain or request.cross_validate is not None

    def first_part(is_shared: bool) -> Run:
        return run.share(_SHARE_FOR_EARLIER, LEAST_SECONDS, reports=True) if is_shared else run

    frontier = registry.solve(problem, job.algorithm, first_part(asks_more), job.parameters)
    conflicts, explanations = None, []
    if Status.INFEASIBLE in frontier.statuses:
        own = first_part(asks_more and bool(frontier.found.any()))
        conflicts = with_reachable(conflicts_of(problem, job, frontier, own), job, own)
    if request.cross_validate:
        explanations.append(held_out(job, frontier, first_part(request.explain)))
    if request.explain:
        explanations.append(limit_costs(variant(job, request), frontier, run))
    return Outcome(frontier, None, 0.0, 0.0, conflicts=conflicts, explanations=tuple(explanations))


def uef_of(market: Market, deadline: Floats | None = None) -> Floats | None:
    """None for a market with no means, or once `deadline[0]` has passed."""
    if market.expected_returns is None:
        return None
    deadline = np.array([np.inf]) if deadline is None else deadline
    return compute_uef(market.expected_returns, risk_model(market), deadline)


def with_trace(error: Exception) -> Exception:
    """The error with its traceback as a note, which survives the trip to another process."""
    error.add_note("In the worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
    return error
