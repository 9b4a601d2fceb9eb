"""A job as the solvers' problem, and plans for variants of its request."""

from dataclasses import replace

from kfolio.data.market import FactorModel, Floats, Index, Market, read_only
from kfolio.prepare import prepare
from kfolio.request.job import Job
from kfolio.request.measures import SCENARIO_MEASURES
from kfolio.request.plan import Plan
from kfolio.request.schema import SolveOptions
from kfolio.result.scenario_risk import scenario_risk_of
from kfolio.solvers.problem import Factors, Problem, Scenarios
from kfolio.solvers.run import Run

# No solve is begun with less time than this.
LEAST_SECONDS = 0.002


class Pace:
    """How much time is worth beginning a trial with, as the earlier trials have shown.

    On a large market, setting up takes time that no deadline cuts short.
    """

    def __init__(self) -> None:
        self.least_seconds = LEAST_SECONDS

    def has_time(self, run: Run) -> bool:
        return run.remaining > self.least_seconds

    def learn_from(self, trial: Run, planning_seconds: float = 0.0) -> None:
        """Call it as the trial ends."""
        overrun = max(-trial.remaining, 0)
        self.least_seconds = max(self.least_seconds, 2 * (planning_seconds + overrun))


def problem_of(job: Job) -> Problem:
    returns, mandate = job.expected_returns, job.mandate
    if job.gain is not None:
        returns = job.gain.returns
        mandate = replace(mandate, charges=job.gain.charges, cash_return=0.0)
    return Problem(
        expected_returns=returns,
        covariance=risk_model(job.market),
        mandate=mandate,
        objective=job.objective,
        market_key=job.market.key,
        starts=job.starts,
        ridge=job.market.ridge,
        scenarios=_scenarios(job) if job.uses_scenarios else None,
    )


def _scenarios(job: Job) -> Scenarios:
    history, mandate, risk = job.market.returns, job.mandate, scenario_risk_of(job)
    assert history is not None
    tracks_index = isinstance(mandate.benchmark, Index) and mandate.risk_is_tracking
    index = history.index if tracks_index else None
    return Scenarios(
        returns=read_only(history.values),
        measure=SCENARIO_MEASURES[risk.measure],
        confidence=risk.confidence,
        periods_per_year=risk.periods_per_year,
        index_returns=None if index is None else read_only(index),
    )


def risk_model(market: Market) -> Floats | Factors:
    if isinstance(model := market.covariance, FactorModel):
        return Factors(model.loadings, model.covariance, model.specific_variances)
    return model


def variant(job: Job, request: SolveOptions, market: Market | None = None) -> Plan:
    """The plan of another request for this job, in which nothing gives way. It may be refused."""
    strict = request.model_copy(update={"relax": None, "uef": None, "seed": job.seed})
    return prepare(strict, market or job.market, job.sizes)
