"""The algorithms on offer, and the one way to run them."""

from kfolio.solvers.algorithm import Algorithm, Settings
from kfolio.solvers.driver import AUTO, ILS
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.paper.annealing import SA
from kfolio.solvers.paper.genetic import GA
from kfolio.solvers.paper.tabu import TS
from kfolio.solvers.problem import Problem
from kfolio.solvers.run import Run

ALGORITHMS: dict[str, Algorithm] = {
    algorithm.name: algorithm for algorithm in (AUTO, ILS, SA, TS, GA)
}


def solve(problem: Problem, algorithm: str, run: Run, parameters: Settings) -> Frontier:
    chosen = ALGORITHMS[algorithm]
    return chosen.solve(problem, run, chosen.settings(parameters))
