"""Problems large enough that a search fails on them if its prices or its acceptance are wrong."""

import numpy as np
import pytest

from kfolio.solvers.frontier import StopReason
from tests.search.solving import bare_problem, buy_in_problem, hard_problem, objectives, solve


def loss(problem, frontier):
    """The worst point's, against proved optima. The bound is tested apart from the search."""
    proved = solve(problem, "auto", 10**6)
    assert proved.stop_reason == StopReason.OPTIMAL
    best = objectives(problem, proved)
    return ((objectives(problem, frontier) - best) / np.abs(best)).max()


@pytest.mark.parametrize("seed", range(4))
def test_a_few_perturbations_reach_the_optimum_among_many_assets(seed):
    problem = bare_problem(150, 8, [0.5, 0.9, 0.97], seed)
    assert loss(problem, solve(problem, "ils", 15, seed)) < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_tight_floors_are_proved_in_few_nodes(seed):
    frontier = solve(buy_in_problem(seed, size=120, floor=0.1), "auto", 10_000, seed)
    assert frontier.stop_reason == StopReason.OPTIMAL


def test_perturbations_escape_where_a_descent_is_trapped():
    problem = hard_problem(26, 5)
    assert loss(problem, solve(problem, "ils", 1, core_size=2, tries=1)) > 1e-3
    assert loss(problem, solve(problem, "ils", 400)) < 1e-6


@pytest.mark.parametrize(
    ("algorithm", "iterations"), [("sa", 200_000), ("ts", 600), ("ga", 60_000)]
)
def test_the_papers_algorithms_come_close_among_many_assets(algorithm, iterations):
    problem = bare_problem(100, 8, [0.5, 0.9])
    assert loss(problem, solve(problem, algorithm, iterations)) < 0.01


def test_annealing_beats_taking_only_what_pays():
    problem = bare_problem(60, 6, [1.0] * 30, seed=3)
    annealed = objectives(problem, solve(problem, "sa", 60_000))
    greedy = objectives(problem, solve(problem, "sa", 60_000, initial_temperature=0.0))
    best = objectives(problem, solve(problem, "auto", 10**6))
    assert (annealed / best).max() < 1.001 < 1.005 < (greedy / best).mean()
