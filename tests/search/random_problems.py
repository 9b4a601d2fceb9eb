"""Seeded small problems that mix every field and goal, degenerate and infeasible ones included."""

import numpy as np

from kfolio.solvers.problem import Goal, GoalKind, Group, Mandate, Problem


def random_market(rng, size, degenerate=True):
    periods = rng.integers(3, size + 1) if degenerate and rng.random() < 0.25 else 3 * size
    returns = rng.normal(size=(periods, 2)) @ rng.normal(0.5, 0.5, (2, size))
    returns = (returns + rng.normal(size=(periods, size))) * rng.uniform(0.005, 0.04, size)
    means = rng.normal(0.003, 0.003, size)
    if degenerate and rng.random() < 0.2:
        returns[:, 1], means[1] = returns[:, 0], means[rng.integers(2)]
    if degenerate and rng.random() < 0.15:
        returns[:, 2] = 0
    if degenerate and rng.random() < 0.15:
        means = means.round(3)
    if degenerate and rng.random() < 0.1:
        means = -np.abs(means)
    period = rng.choice([0.01, 1, 52])
    return period * means, period * np.cov(returns, rowvar=False)


def random_mandate(rng, size, most):
    def chance(probability):
        return rng.random() < probability

    def some(count):
        return rng.choice(size, count, replace=False)

    high = int(rng.integers(1, most + 1))
    low = int(rng.integers(1, high + 1)) if chance(0.5) else high
    floor = rng.choice([0.01, 0.2 / high, 0.6 / high, 1 / high] + [0.0] * (low == 1))
    floors = np.full(size, floor)
    caps = np.full(size, min(rng.choice([1, 1, 2 / high, 1.3 / high, 1 / high]), 1.0))
    for asset in some(size // 2) if chance(0.3) else ():
        floors[asset] = round(rng.uniform(0.05, 1.2), 1) / high
        floors[asset] = min(max(floors[asset], 0.01), 1)
        caps[asset] = min(floors[asset] + rng.choice([0, 0.1, 0.5]), 1)
    include, exclude = np.zeros((2, size), bool)
    wanted, banned = some(2)
    include[wanted], exclude[banned] = chance(0.25) and floors[wanted] > 0, chance(0.25)
    groups = [
        Group(
            some(rng.integers(1, size)),
            rng.choice([0, 0, 0.1, 0.3]),
            rng.choice([1, 0.8, 0.5, 0.3]),
            int(rng.integers(0, high + 1)) if chance(0.4) else None,
        )
        for _ in range(rng.integers(1, 4) if chance(0.45) else 0)
    ]
    holdings, cost, turnover = None, 0.0, None
    if chance(0.45):
        holdings, count = np.zeros(size), rng.integers(1, min(high + 2, size))
        weights = np.full(count, 1 / count) if chance(0.4) else rng.dirichlet(np.ones(count))
        holdings[some(count)] = weights * rng.choice([1, 1, 0.8])
        cost = rng.choice([0, 0.0005, 0.005])
        turnover = rng.choice([0, 0.2, 0.5, 1.0, 1.5]) if chance(0.6) else None
    benchmark = rng.dirichlet(np.ones(size)) if chance(0.25) else None
    return Mandate(
        low,
        high,
        floors,
        caps,
        include,
        exclude,
        tuple(groups),
        holdings,
        cost,
        turnover,
        benchmark,
    )


def random_goal(rng, means, covariance):
    kind = GoalKind(rng.choice(4, p=[0.4, 0.2, 0.2, 0.2]))
    if kind == GoalKind.LAMBDA:
        return Goal(kind, rng.permutation([0.0, rng.uniform(0.5, 1), 1.0]))
    if kind == GoalKind.TARGET_RETURN:
        return Goal(kind, means.min() + np.ptp(means) * rng.uniform(0.2, 1.05, 3))
    if kind == GoalKind.TARGET_VOLATILITY:
        return Goal(kind, np.sqrt(covariance.diagonal().mean()) * rng.uniform(0.3, 1.3, 3))
    return Goal(kind, np.array([means.mean() - rng.uniform(0, 1) * means.std()]))


def random_problem(seed, sizes=(4, 9), most=4):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(*sizes))
    means, covariance = random_market(rng, size)
    mandate = random_mandate(rng, size, min(most, size))
    return Problem(means, covariance, mandate, random_goal(rng, means, covariance))
