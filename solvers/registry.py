"""The algorithms on offer, and the one way to run them."""

import numpy as np

from solvers.algorithm import Algorithm, Settings
from solvers.driver import AUTO, ILS
from solvers.frontier import Frontier
from solvers.paper.annealing import SA
from solvers.paper.genetic import GA
from solvers.paper.tabu import TS
from solvers.problem import Goal, GoalKind, Mandate, Problem
from solvers.run import Run, StopRule
from solvers.uef import compute_uef

ALGORITHMS: dict[str, Algorithm] = {
    algorithm.name: algorithm for algorithm in (AUTO, ILS, SA, TS, GA)
}


def solve(problem: Problem, algorithm: str, run: Run, parameters: Settings) -> Frontier:
    chosen = ALGORITHMS[algorithm]
    return chosen.solve(problem, run, chosen.settings(parameters))


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that no request has to."""
    returns = np.random.default_rng(0).normal(0.002, 0.03, (60, 16))
    problem = Problem(
        returns.mean(axis=0),
        np.cov(returns, rowvar=False),
        Mandate.bare(16, 4),
        Goal(GoalKind.LAMBDA, np.linspace(0, 1, 3)),
    )
    for name in ALGORITHMS:
        solve(problem, name, Run(StopRule(3600, max_iterations=50), seed=0), {})
    compute_uef(problem.expected_returns, problem.covariance, np.array([np.inf]))
