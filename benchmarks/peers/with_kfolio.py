"""kfolio in this process. Its time is that of the solve, with all of the proof's matrix work."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.peers.contest import Attempt, Contest
from benchmarks.peers.timing import timed
from kfolio.data.market import Market
from kfolio.execute import execute, run_of
from kfolio.prepare import prepare
from kfolio.request.schema import SolveOptions
from kfolio.request.validation import validated
from kfolio.result.body import result_body
from kfolio.settings import Settings
from tests.mandates.reading import Reading

_FIRST_BUDGET, _GROWTH = 1e-4, 1.25


def solve(market: Market, reading: Reading, seconds: float, **options: Any) -> Attempt:
    """It has finished the portfolios that it proves."""
    fields = {name: value for name, value in reading.request.items() if name != "market"}
    # With no key, no run gains from the matrix work of an earlier one.
    market = replace(market, key=None, uef=None, uef_source=None)
    planned = prepare(validated(SolveOptions, fields | options), market, Settings().solve_sizes)
    # A request has a least budget, and keeps some of it for the answer, which is not timed here.
    job = replace(planned.job, stop=replace(planned.job.stop, time_budget=seconds))
    outcome, taken = timed(lambda: execute(job, run_of(job)))
    portfolios = result_body(planned, outcome)["portfolios"]
    none = np.full(reading.size, np.nan)
    weights = [none if p["weights"] is None else reading.vector(p["weights"]) for p in portfolios]
    return Attempt(
        np.array(weights), taken, np.array([p["status"] == "optimal" for p in portfolios])
    )


def reach(market: Market, contest: Contest, cap: float, seeds: int) -> Attempt:
    """The median over seeds of the shortest `ils` run that meets every optimum."""

    def shortest(seed: int) -> Attempt:
        budget, spent = _FIRST_BUDGET, 0.0
        while True:
            attempt = solve(market, contest.reading, budget, algorithm="ils", seed=seed)
            reached = contest.losses(attempt.weights) <= contest.tolerance
            budget, spent = _GROWTH * budget, spent + budget
            if reached.all() or spent > cap:
                return attempt._replace(finished=reached)

    attempts = sorted(map(shortest, range(seeds)), key=lambda a: (-a.finished.sum(), a.seconds))
    return attempts[seeds // 2]
