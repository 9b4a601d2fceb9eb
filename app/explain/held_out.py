"""Cross-validation: each block of the history meets portfolios that were fitted without it."""

import math
from typing import Any

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.moments import market_from_periods
from kfolio.data.market import Floats, Market
from kfolio.explain.variants import LEAST_SECONDS, problem_of, variant
from kfolio.request.assets import Ints
from kfolio.request.job import Job
from kfolio.request.plan import Plan
from kfolio.result.figures import figures_of
from kfolio.result.outcome import Explanation
from kfolio.result.scenario_risk import scenario_risk_of
from kfolio.solvers import registry
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.jit.clock import now
from kfolio.solvers.run import Run

# An estimate cannot be cut short, so its time is forecast at this much for each multiplication.
_MULTIPLY_SECONDS = 5e-11
# An eigendecomposition of a matrix takes about so many multiplications for the cube of its size.
_EIGEN_WORK = 10


def held_out(job: Job, frontier: Frontier, run: Run) -> Explanation:
    market, periods = job.market, job.market.periods or 0
    blocks = np.array_split(np.arange(periods), job.request.cross_validate or 1)
    # A start may have been fitted to the whole history.
    request = job.request.model_copy(update={"start": None, "cross_validate": None})
    own, active, outcomes = np.full((3, len(frontier.statuses), periods), np.nan)
    is_known, seconds = frontier.found, _seconds_to_estimate(market)
    for number, block in enumerate(blocks if is_known.any() else ()):
        left = len(blocks) - number
        if run.remaining < left * (seconds + LEAST_SECONDS):
            return _unknown(frontier, "There was no time for every block. Raise time_budget.")
        began, kept = now(), ~np.isin(np.arange(periods), block)
        try:
            plan = variant(job, request, market_from_periods(market, kept))
        except BadInputError as error:
            return _unknown(frontier, f"Without block {number + 1}, this is refused: {error}")
        seconds = now() - began
        share = (run.remaining - (left - 1) * seconds) / max(left * run.remaining, LEAST_SECONDS)
        trial = run.share(share, LEAST_SECONDS)
        fitted = registry.solve(problem_of(plan.job), job.algorithm, trial, job.parameters)
        is_known &= fitted.found
        own[:, block], active[:, block], outcomes[:, block] = _returns_in(
            block, market, plan, fitted
        )
    has_benchmark = job.mandate.benchmark is not None
    column = [
        _figures(own[point], active[point] if has_benchmark else None, market) if known else None
        for point, known in enumerate(is_known.tolist())
    ]
    if job.uses_scenarios:
        for figures, risk in zip(column, scenario_risk_of(job).of(outcomes).tolist(), strict=True):
            if figures is not None:
                figures[request.risk_measure] = risk
    warnings = []
    if lacking := sum(one is None for one in column) - int((~frontier.found).sum()):
        warnings.append(
            f"held_out is null for {lacking:,} portfolio(s). Without some block they were not "
            "found or could not be met, or their assets have too many gaps."
        )
    return Explanation("held_out", column, tuple(warnings))


def _unknown(frontier: Frontier, cause: str) -> Explanation:
    return Explanation("held_out", [None] * len(frontier.statuses), (f"held_out is null. {cause}",))


def _seconds_to_estimate(market: Market) -> float:
    periods, assets = market.periods or 0, len(market.assets)
    rank = min(periods, assets) if market.factors else assets
    is_pairwise = market.read_as.get("missing") == "pairwise"
    decomposed = assets if is_pairwise else rank if market.factors else 0
    return _MULTIPLY_SECONDS * (periods * assets * rank + _EIGEN_WORK * decomposed**3)


def _returns_in(block: Ints, market: Market, plan: Plan, fitted: Frontier) -> tuple[Floats, ...]:
    """By portfolio and period: its own return before costs, that less the benchmark's, and the
    outcome that a scenario measure takes, in which cash has no part."""
    assert market.returns is not None
    figures, values = figures_of(plan, fitted.assets, fitted.weights), market.returns.values[block]
    cash = (1 - figures.weights.sum(axis=1)) * plan.request.cash_return / market.periods_per_year
    invested, benchmark = _weighted(figures.weights, values[:, figures.assets]), np.zeros(1)
    if isinstance(plan.request.benchmark, dict):
        benchmark = _weighted(plan.benchmark_weights[None], values)
    elif plan.request.benchmark is not None and market.returns.index is not None:
        benchmark = market.returns.index[block]
    own = invested + cash[:, None]
    return own, own - benchmark, invested - (benchmark if plan.job.mandate.risk_is_tracking else 0)


def _weighted(weights: Floats, returns: Floats) -> Floats:
    """NaN in a period in which an asset with a weight has a gap."""
    has_gap = (weights != 0).astype(np.float64) @ np.isnan(returns).T > 0
    return np.where(has_gap, np.nan, weights @ np.nan_to_num(returns).T)


def _figures(own: Floats, active: Floats | None, market: Market) -> dict[str, Any] | None:
    """Over all the periods together, and scaled as the market's own figures are."""
    series = {"volatility": own} | ({} if active is None else {"tracking_error": active})
    if any(np.count_nonzero(~np.isnan(one)) < 2 for one in series.values()):
        return None
    scale = market.periods_per_year
    risks = {name: math.sqrt(scale * np.nanvar(one, ddof=1)) for name, one in series.items()}
    return {"expected_return": scale * float(np.nanmean(own))} | risks
