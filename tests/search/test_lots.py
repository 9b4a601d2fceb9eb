"""Whole lots, beside a list of every portfolio that can be made of them."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from kfolio.solvers.frontier import Status
from kfolio.solvers.mandate import Aggregate, Charge, Mandate, Row
from kfolio.solvers.problem import Factors, Objective, ObjectiveKind, Problem
from tests.search.oracle import dense, figures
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


def crowded_problem(seed, size=90):
    """All assets are held. The returns press on 9 sectors, 4 styles and a cap on tracking."""
    rng = np.random.default_rng(seed)
    styles, benchmark = rng.normal(size=(4, size)), rng.dirichlet(np.full(size, 20))
    risk = Factors(rng.normal(0.5, 0.5, (size, 3)), 1e-4 * np.eye(3), rng.uniform(4e-4, 1e-3, size))
    sectors = np.eye(9)[np.arange(size) % 9].T
    terms = np.vstack((sectors, styles))
    means = rng.normal(0.003, 0.001, size) + rng.choice([-0.002, 0.002], len(terms)) @ terms
    rows = tuple(Row(row, row @ benchmark - 0.003, row @ benchmark + 0.003) for row in terms)
    mandate = replace(
        Mandate.bare(size, size, 0.001, 0.05),
        net_weight=(0.998, 1),
        rows=rows,
        benchmark=benchmark,
        max_tracking_error=0.001,
    )
    problem = Problem(means, risk, mandate, Objective(ObjectiveKind.LAMBDA, np.array([0.5])))
    return problem, rng.uniform(1e-4, 6e-4, size)


@pytest.mark.parametrize("seed", range(8))
def test_many_names_under_many_active_limits_are_rounded_at_little_loss(seed):
    problem, lots = crowded_problem(seed)
    mandate = problem.mandate
    in_lots = replace(problem, mandate=replace(mandate, lots=lots))
    exact, rounded = solve(problem, "auto", 100), solve(in_lots, "ils", 1)
    assert exact.statuses == (Status.OPTIMAL,)
    w = exact.weights[0][exact.assets[0].argsort()]
    rooms = [min(row.terms @ w - row.lower, row.upper - row.terms @ w) for row in mandate.rows]
    assert np.count_nonzero(np.array(rooms) < 1e-9) >= 8
    active = w - mandate.benchmark
    variance = active @ dense(problem.covariance) @ active
    assert variance == pytest.approx(mandate.max_tracking_error**2, rel=1e-5)

    assert rounded.statuses == (Status.FEASIBLE,)
    counts = rounded.weights[0] / lots[rounded.assets[0]]
    np.testing.assert_allclose(counts, counts.round(), atol=1e-9)
    best, found = (
        figures(problem, 0.5, one.assets[0], one.weights[0])[0] for one in (exact, rounded)
    )
    # The loss is set beside all that there is to gain over the benchmark.
    passive = figures(problem, 0.5, np.arange(len(w)), mandate.benchmark)[0]
    assert 0 < found - best < 0.02 * (passive - best)
