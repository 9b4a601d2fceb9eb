"""A job as the solvers' problem, and plans for variants of its request."""

from dataclasses import replace

from kfolio.data.market import FactorModel, Floats, Market
from kfolio.prepare import prepare
from kfolio.request.job import Job
from kfolio.request.plan import Plan
from kfolio.request.schema import SolveOptions
from kfolio.solvers.problem import Factors, Problem

# No solve is begun with less time than this.
LEAST_SECONDS = 0.002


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
    )


def risk_model(market: Market) -> Floats | Factors:
    if isinstance(model := market.covariance, FactorModel):
        return Factors(model.loadings, model.covariance, model.specific_variances)
    return model


def variant(job: Job, request: SolveOptions, market: Market | None = None) -> Plan:
    """The plan of another request for this job, in which nothing gives way. It may be refused."""
    strict = request.model_copy(update={"relax": None, "uef": None, "seed": job.seed})
    return prepare(strict, market or job.market, job.sizes)
