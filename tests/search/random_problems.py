"""Seeded small problems that mix every field and goal, degenerate and infeasible ones included."""

from dataclasses import replace

import numpy as np

from kfolio.data.market import Index
from kfolio.solvers.mandate import Aggregate, Charge, Count, Mandate, Row
from kfolio.solvers.problem import Factors, Objective, ObjectiveKind, Problem
from tests.search.oracle import dense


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
    rows, counts = [], []
    for _ in range(rng.integers(1, 4) if chance(0.45) else 0):
        members = some(rng.integers(1, size))
        least, greatest = rng.choice([-np.inf, -np.inf, 0.1, 0.3]), rng.choice([1, 0.8, 0.5, 0.3])
        rows.append(Row(np.isin(np.arange(size), members) * 1.0, least, greatest))
        counts += [Count(members, int(rng.integers(0, high + 1)))] if chance(0.4) else []
    holdings, cost = None, 0.0
    if chance(0.45):
        holdings, count = np.zeros(size), rng.integers(1, min(high + 2, size))
        weights = np.full(count, 1 / count) if chance(0.4) else rng.dirichlet(np.ones(count))
        holdings[some(count)] = weights * rng.choice([1, 1, 0.8])
        cost = rng.choice([0, 0.0005, 0.005])
        if chance(0.6):
            rows.append(Row(Aggregate.TURNOVER, upper=rng.choice([0, 0.2, 0.5, 1.0, 1.5])))
    benchmark = rng.dirichlet(np.ones(size)) if chance(0.25) else None
    return replace(
        Mandate.bare(size, high, floors, caps),
        min_assets=low,
        include=include,
        exclude=exclude,
        rows=tuple(rows),
        counts=tuple(counts),
        holdings=holdings,
        charges=(Charge(Aggregate.TURNOVER, cost),) if cost else (),
        benchmark=benchmark,
    )


def random_factors(rng, size):
    """Some specific variances are 0, and the factors' covariance may be singular."""
    count = int(rng.integers(1, 4))
    root = rng.normal(0, 0.02, (count, rng.integers(1, count + 1)))
    specific = rng.uniform(0.005, 0.04, size) ** 2 * (rng.random(size) > rng.choice([0, 0.3]))
    return Factors(rng.normal(0.5, 0.5, (size, count)), root @ root.T, specific)


def with_desk_limits(rng, mandate, means, covariance):
    """Adds exposures, cash, shorts, concentration, a cap on tracking and trade rules, by chance."""

    def chance(probability):
        return rng.random() < probability

    size, high, rows, fields = len(means), mandate.max_assets, list(mandate.rows), {}
    holdings, unit = mandate.holdings, np.abs(means).max()
    rates = dict(mandate.charges)
    if chance(0.3):
        values, slack = (
            rng.normal(1, 0.4, size) * rng.choice([1, 100]),
            rng.choice([0, 0.1, np.inf]),
        )
        rows.append(Row(values, values.mean() * (1 - slack), values.mean() * (1 + min(slack, 0.2))))
    if chance(0.35):
        low, most = [(0.5, 1), (0, 1), (1, 1.3), (0.8, 0.8)][rng.integers(4)]
        fields |= {"net_weight": (low, most), "cash_return": unit * rng.uniform(0, 0.5)}
    if chance(0.5):
        least = int(rng.integers(0, high // 2 + 1))
        floor = rng.choice([0.01, 0.1] + [0.0] * (least == 0 and mandate.min_assets == 1))
        include = (
            (np.arange(size) == rng.integers(size)) & ~mandate.include & chance(0.15) & (floor > 0)
        )
        fields |= {
            "has_shorts": True,
            "min_shorts": least,
            "max_shorts": int(rng.integers(max(least, 1), high + 1)),
            "short_floors": np.full(size, floor),
            "short_caps": np.full(size, rng.choice([0.15, 0.5, 1.0])),
            "short_include": include,
            "short_exclude": (rng.random(size) < 0.2) & ~include,
        }
        rates[Aggregate.SHORT] = rng.uniform(0, 0.2 * unit, size) * chance(0.5)
        fields["caps"] = np.minimum(mandate.caps * rng.choice([1, 2]), 1.5)
        if chance(0.5):
            rows.append(
                Row(Aggregate.SHORT, *[(-np.inf, 0.3), (0.2, 0.2), (0.1, np.inf)][rng.integers(3)])
            )
        if chance(0.3):
            fields["net_weight"] = 0, 0
        if holdings is not None and chance(0.6):
            holdings = holdings - (np.arange(size) == rng.integers(size)) * rng.choice([0.05, 0.2])
    if chance(0.25):
        fields["large_above"] = rng.choice([0.8, 1, 1.2]) / high
        rows.append(Row(Aggregate.LARGE, upper=rng.choice([0, 0.45, 0.7])))
    if holdings is not None and chance(0.5):
        rates[Aggregate.TURNOVER] = rng.uniform(0, 0.3 * unit, size)
    if chance(0.3):
        benchmark = rng.dirichlet(np.ones(size))
        covariances = covariance @ benchmark
        index = Index("index", None, covariances @ benchmark * 1.05, covariances)
        fields |= {
            "benchmark": index if chance(0.3) else benchmark,
            "risk_is_tracking": chance(0.4),
        }
        fields["max_tracking_error"] = np.sqrt(covariance.diagonal().mean()) * rng.uniform(
            0.25, 0.9
        )
    if chance(0.5 if holdings is not None else 0.1):
        fields["max_trades"] = int(rng.integers(1, high + 2)) if chance(0.5) else size
        rates[Aggregate.TRADES] = unit * rng.choice([0, 0.02, 0.1])
        fields["min_trade"] = rng.choice([0, 0.05, 0.15])
        if mandate.min_assets == 1 and fields.get("net_weight", (1, 1))[0] == 0:
            fields["min_assets"] = 0
    charges = tuple(Charge(*pair) for pair in rates.items())
    return replace(mandate, rows=tuple(rows), holdings=holdings, charges=charges, **fields)


def random_goal(rng, means, covariance):
    kind = ObjectiveKind(rng.choice(4, p=[0.4, 0.2, 0.2, 0.2]))
    if kind == ObjectiveKind.LAMBDA:
        return Objective(kind, rng.permutation([0.0, rng.uniform(0.5, 1), 1.0]))
    if kind == ObjectiveKind.TARGET_RETURN:
        return Objective(kind, means.min() + np.ptp(means) * rng.uniform(0.2, 1.05, 3))
    if kind == ObjectiveKind.TARGET_VOLATILITY:
        return Objective(kind, np.sqrt(covariance.diagonal().mean()) * rng.uniform(0.3, 1.3, 3))
    return Objective(kind, np.array([means.mean() - rng.uniform(0, 1) * means.std()]))


def random_problem(seed, sizes=(4, 9), most=4):
    """Odd seeds have a desk's limits too, and one seed in three has a factor model."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(sizes[0], sizes[1] - 2 * (seed % 2)))
    means, covariance = random_market(rng, size)
    covariance = random_factors(rng, size) if seed % 3 == 0 else covariance
    mandate = random_mandate(rng, size, min(most, size))
    if seed % 2:
        mandate = with_desk_limits(rng, mandate, means, dense(covariance))
    return Problem(means, covariance, mandate, random_goal(rng, means, dense(covariance)))
