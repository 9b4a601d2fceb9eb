"""Running a job in this process."""

import traceback
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kfolio.conflict import conflicts_of
from kfolio.data.market import FactorModel, Floats, Market
from kfolio.request.job import Job
from kfolio.result.outcome import Outcome
from kfolio.solvers import registry
from kfolio.solvers.frontier import Frontier, Status, StopReason
from kfolio.solvers.jit.clock import now
from kfolio.solvers.problem import Factors, Problem
from kfolio.solvers.run import Run
from kfolio.solvers.uef.critical_line import compute_uef


def run_of(job: Job, on_progress: Callable[[Frontier], None] | None = None) -> Run:
    """Starts the job's clock."""
    return Run(job.stop, job.seed, on_progress, job.threads)


def execute(job: Job, run: Run) -> Outcome:
    """Solve on the run's clock. `run.cancel()`, from any thread, ends it with its best so far."""
    problem = problem_of(job)
    with run.ending_at(run.started + run.stop.time_budget / 2):
        uef = uef_of(job.market, run.deadline) if job.compute_uef else None
    frontier = registry.solve(problem, job.algorithm, run, job.parameters)
    cut_short = run.cancelled and frontier.stop_reason is StopReason.TIME_BUDGET
    conflicts = None
    if Status.INFEASIBLE in frontier.statuses:
        conflicts = conflicts_of(problem, job, frontier, run)
    return Outcome(frontier, uef, 0.0, now() - run.started, cut_short, conflicts, run.threads)


def problem_of(job: Job) -> Problem:
    returns, mandate = job.expected_returns, job.mandate
    if job.gain is not None:
        returns = job.gain.returns
        mandate = replace(mandate, charges=job.gain.charges, cash_return=0.0)
    return Problem(
        expected_returns=returns,
        covariance=_risk_model(job.market),
        mandate=mandate,
        objective=job.objective,
        market_key=job.market.key,
        starts=job.starts,
        ridge=job.market.ridge,
    )


def uef_of(market: Market, deadline: Floats | None = None) -> Floats | None:
    """None for a market with no means, or once `deadline[0]` has passed."""
    if market.expected_returns is None:
        return None
    deadline = np.array([np.inf]) if deadline is None else deadline
    return compute_uef(market.expected_returns, _risk_model(market), deadline)


def _risk_model(market: Market) -> Floats | Factors:
    if isinstance(model := market.covariance, FactorModel):
        return Factors(model.loadings, model.covariance, model.specific_variances)
    return model


def with_trace(error: Exception) -> Exception:
    """The error with its traceback as a note, which survives the trip to another process."""
    error.add_note("In the worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
    return error
