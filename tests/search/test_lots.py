"""Whole lots, beside a list of every portfolio that can be made of them."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from kfolio.solvers.frontier import Status
from kfolio.solvers.mandate import Aggregate, Charge, Mandate
from kfolio.solvers.problem import Objective, ObjectiveKind, Problem
from tests.search.oracle import figures
from tests.search.random_problems import random_goal, random_market
from tests.search.solving import solve

SIZE = 5


def problem_in_lots(seed):
    """Holdings are odd lots as often as not."""
    rng = np.random.default_rng(seed)
    means, covariance = random_market(rng, SIZE, degenerate=False)
    lots, unit = rng.uniform(0.06, 0.2, SIZE), np.abs(means).max()
    holdings = lots * rng.choice([0, 0, 1, 2, 1.4, 2.5], SIZE)
    mandate = replace(
        Mandate.bare(SIZE, 3, 0.05, 0.7),
        min_assets=int(rng.integers(1, 4)),
        net_weight=(0.93, 1),
        lots=lots,
        holdings=holdings,
        charges=(Charge(Aggregate.TURNOVER, rng.choice([0, 0.1]) * unit),),
        has_shorts=seed % 3 == 0,
    )
    mandate.restrict(None, max_shorts=1, short_floors=0.05, short_caps=0.25)
    if seed % 4 == 0:
        mandate.restrict(None, min_trade=0.1, max_trades=4)
        mandate.charges += (Charge(Aggregate.TRADES, 0.02 * unit),)
    goal = random_goal(rng, means, covariance)
    return Problem(means, covariance, mandate, Objective(goal.kind, goal.values[:1]))


def best_in_lots(problem):
    mandate, best = problem.mandate, np.inf
    steps = mandate.holdings[:, None] + mandate.lots[:, None] * np.arange(-10, 13)
    options = [row[(row > -0.3) & (row < 0.71) & (np.abs(row) > 0.04)] for row in steps]
    for count in range(1, 4):
        for held in map(np.array, combinations(range(SIZE), count)):
            weights = np.array(list(product(*(options[asset] for asset in held))))
            for one in weights[np.abs(weights.sum(axis=1) - 0.965) <= 0.035]:
                try:
                    best = min(best, figures(problem, problem.objective.values[0], held, one)[0])
                except AssertionError:
                    continue
    return best


@pytest.mark.parametrize("seed", range(40))
def test_the_best_whole_lots_are_found_under_a_valid_bound(seed):
    problem = problem_in_lots(seed)
    frontier, best, mandate = (
        solve(problem, "auto", 1500, seed),
        best_in_lots(problem),
        problem.mandate,
    )
    assert not frontier.lower_bounds[0] > best + 1e-9 * abs(best)
    if best == np.inf:
        assert frontier.statuses[0] in (Status.INFEASIBLE, Status.NOT_FOUND)
        return
    assets, weights = frontier.assets[0], frontier.weights[0]
    lots = ((weights - mandate.holdings[assets]) / mandate.lots[assets])[assets >= 0]
    np.testing.assert_allclose(lots, lots.round(), atol=1e-9)
    objective, scale = figures(problem, problem.objective.values[0], assets, weights)
    if problem.objective.kind != ObjectiveKind.MAX_RATIO or best < 0:
        assert objective <= best + 1e-6 * scale


def test_a_dear_share_gives_way_to_an_asset_that_the_continuous_optimum_lacks():
    means, covariance = np.array([0.05, 0.049, 0.03]), np.eye(3) * 1e-3
    mandate = replace(Mandate.bare(3, 1), net_weight=(0.5, 1))
    problem = Problem(means, covariance, mandate, Objective(ObjectiveKind.LAMBDA, np.array([0.5])))
    in_lots = replace(problem, mandate=replace(mandate, lots=np.array([0.6, 0.01, 0.01])))
    assert [solve(one, "ils", 20).assets[0, 0] for one in (problem, in_lots)] == [0, 1]
