"""Enumeration with Clarabel for each case's weights. It shares no code with the solvers.

A *case* gives each asset held an interval for its weight, and says what that interval is.
"""

from itertools import combinations, product
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from kfolio.data.market import Index
from kfolio.solvers.mandate import Aggregate
from kfolio.solvers.problem import Factors, ObjectiveKind


class Position(NamedTuple):
    asset: int
    low: float
    high: float
    short: bool = False
    large: bool = False
    traded: bool = True


def dense(covariance):
    if not isinstance(covariance, Factors):
        return covariance
    loadings, factors, specific = covariance
    return loadings @ factors @ loadings.T + np.diag(specific)


def holdings_of(mandate):
    return np.zeros(len(mandate.include)) if mandate.holdings is None else mandate.holdings


def rates_on(mandate, aggregate):
    rates = (rates for on, rates in mandate.charges if on is aggregate)
    return sum(rates, np.zeros(len(mandate.include)))


def positions(mandate, asset):
    found = []
    if not mandate.exclude[asset] and not mandate.short_include[asset]:
        low, high, above = mandate.floors[asset], mandate.caps[asset], mandate.large_above
        found += [Position(asset, low, min(high, above))]
        found += [Position(asset, max(low, above), high, large=True)]
    if mandate.has_shorts and not mandate.short_exclude[asset] and not mandate.include[asset]:
        sizes = mandate.short_caps[asset], mandate.short_floors[asset]
        found += [Position(asset, -sizes[0], -sizes[1], short=True)]
    is_limited = mandate.min_trade or mandate.max_trades < len(mandate.include)
    if is_limited or rates_on(mandate, Aggregate.TRADES).any():
        now, whole, found = holdings_of(mandate)[asset], found, []
        for one in whole:
            found += [one._replace(high=min(one.high, now - mandate.min_trade))]
            found += [one._replace(low=max(one.low, now + mandate.min_trade))]
            found += [one._replace(low=max(one.low, now), high=min(one.high, now), traded=False)]
    return [one for one in found if one.low <= one.high + 1e-12]


def traded_assets(mandate, case):
    closed = set(np.flatnonzero(holdings_of(mandate))) - {one.asset for one in case}
    return [*closed, *(one.asset for one in case if one.traded)]


def cases(mandate):
    options = [positions(mandate, asset) for asset in range(len(mandate.include))]
    required = set(np.flatnonzero(mandate.include | mandate.short_include))
    for count in range(mandate.min_assets, mandate.max_assets + 1):
        for subset in combinations(range(len(options)), count):
            crowded = any(np.isin(subset, c.members).sum() > c.most for c in mandate.counts)
            for case in (
                () if crowded or required - set(subset) else product(*(options[i] for i in subset))
            ):
                fits = sum(one.low for one in case) <= mandate.net_weight[1] + 1e-12
                fills = sum(one.high for one in case) >= mandate.net_weight[0] - 1e-12
                sides = mandate.min_shorts <= sum(one.short for one in case) <= mandate.max_shorts
                trades = len(traded_assets(mandate, case)) <= mandate.max_trades
                if fits and fills and sides and trades:
                    yield case


def joint_root(problem):
    """R such that |R·(w, −1)|² is the tracking variance, and |R·(w, 0)|² the variance."""
    covariance, benchmark = dense(problem.covariance), problem.mandate.benchmark
    if isinstance(benchmark, Index):
        column = benchmark.covariances[:, None]
        covariance = np.block([[covariance, column], [column.T, benchmark.variance]])
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.where(values > 1e-13 * values[-1], values, 0))).T
    if isinstance(benchmark, Index):
        return root
    return np.column_stack((root, np.zeros(len(root)) if benchmark is None else root @ benchmark))


def best_objective(problem, value):
    """The least objective over all cases, or infinity if none is feasible."""
    root = joint_root(problem)
    return min(
        (best_of_case(problem, root, case, value) for case in cases(problem.mandate)),
        default=np.inf,
    )


def oracle_error(problem, value):
    """The interior-point oracle's accuracy is absolute, where the gap is relative."""
    risk, gain = dense(problem.covariance).max(), np.abs(problem.expected_returns).max()
    return 1e-8 * [value * risk + (1 - value) * gain, risk, gain, 1][problem.objective.kind]


def best_of_case(problem, root, case, value):
    """A cone program in the weights w, the trades t ≥ |w − holdings| and a multiplier s.

    s is 1, but for the Sharpe ratio, where it scales the portfolio to an excess gain of 1.
    """
    mandate, kind, size = problem.mandate, problem.objective.kind, len(case)
    held = [one.asset for one in case]
    w, t, (s,) = np.split(np.eye(2 * size + 1), [size, 2 * size])
    holdings, both = holdings_of(mandate), rates_on(mandate, Aggregate.TURNOVER)
    buying, selling = (
        both + rates_on(mandate, on) for on in (Aggregate.PURCHASES, Aggregate.SALES)
    )
    sold_out = np.abs(holdings) * ~np.isin(np.arange(len(holdings)), held)
    short, large = np.array([(p.short, p.large) for p in case], float).reshape(-1, 2).T
    aggregates = {
        Aggregate.TURNOVER: t.sum(axis=0) + sold_out.sum() * s,
        Aggregate.SHORT: -short @ w,
        Aggregate.LARGE: large @ w,
    }
    risk_unit = np.abs(root).max() or 1.0
    gain_unit = np.abs(problem.expected_returns).max() or 1.0
    tracking = (root[:, held] @ w - np.outer(root[:, -1], s)) / risk_unit
    exposure = tracking if mandate.risk_is_tracking else root[:, held] @ w / risk_unit
    gain = problem.expected_returns[held] @ w + mandate.cash_return * (s - w.sum(axis=0))
    changes = w - np.outer(holdings[held], s)
    gain -= buying[held] @ (t + changes) / 2 + selling[held] @ (t - changes) / 2
    gain -= np.where(holdings > 0, selling, buying) @ sold_out * s
    gain += (short * rates_on(mandate, Aggregate.SHORT)[held]) @ w
    gain -= rates_on(mandate, Aggregate.TRADES)[traded_assets(mandate, case)].sum() * s
    gain /= gain_unit

    zero, positive = (
        [],
        [*(t - w + np.outer(holdings[held], s)), *(t + w - np.outer(holdings[held], s))],
    )
    positive += [*(4 * s - t)]
    limits = [(w.sum(axis=0), *mandate.net_weight)]
    limits += [(own, one.low, one.high) for own, one in zip(w, case, strict=True)]
    for row in mandate.rows:
        level = aggregates[row.terms] if isinstance(row.terms, Aggregate) else row.terms[held] @ w
        limits.append((level, row.lower, row.upper))
    for level, low, high in limits:
        if low >= high:
            zero.append(level - low * s)
        else:
            positive += [level - low * s] if low > -np.inf else []
            positive += [high * s - level] if high < np.inf else []

    one, cones, risk_weight, gain_weight, unit = s, [], 1.0, 0.0, risk_unit**2
    if mandate.max_tracking_error < np.inf:
        cones.append([mandate.max_tracking_error / risk_unit * s, *tracking])
    if kind == ObjectiveKind.LAMBDA:
        unit = value * risk_unit**2 + (1 - value) * gain_unit
        risk_weight, gain_weight = value * risk_unit**2 / unit, (1 - value) * gain_unit / unit
    elif kind == ObjectiveKind.TARGET_RETURN:
        positive.append(gain - value / gain_unit * s)
    elif kind == ObjectiveKind.TARGET_VOLATILITY:
        cones.append([value / risk_unit * s, *exposure])
        risk_weight, gain_weight, unit = 0, 1, gain_unit
    else:
        one = gain - value / gain_unit * s

    rows = -np.array([one, *zero, *positive, *(row for cone in cones for row in cone)])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(2 * risk_weight * exposure.T @ exposure)),
        -gain_weight * gain,
        sparse.csc_matrix(rows),
        -np.eye(len(rows))[0],
        [
            clarabel.ZeroConeT(1 + len(zero)),
            clarabel.NonnegativeConeT(len(positive)),
            *(clarabel.SecondOrderConeT(len(cone)) for cone in cones),
        ],
        settings,
    ).solve()
    if "Solved" not in str(solution.status):
        return np.inf
    if kind == ObjectiveKind.MAX_RATIO:
        return -gain_unit / risk_unit / np.sqrt(max(solution.obj_val, 1e-300))
    return solution.obj_val * unit


def risk_and_gain(problem, w):
    """After asserting that the weights meet every limit of the mandate."""
    mandate, slack = problem.mandate, 1e-10
    held, longs, trades = w != 0, w > 0, np.abs(w - holdings_of(mandate))
    may_be_cash = not held.any() and mandate.min_assets == 1
    assert may_be_cash or mandate.min_assets <= held.sum() <= mandate.max_assets
    assert mandate.net_weight[0] - slack < w.sum() < mandate.net_weight[1] + slack
    assert (mandate.floors[longs] <= w[longs] + 1e-11).all()
    assert (w[longs] <= mandate.caps[longs] + 1e-11).all()
    assert longs[mandate.include].all()
    assert not longs[mandate.exclude].any()
    gain = problem.expected_returns @ w + mandate.cash_return * (1 - w.sum())
    sizes, traded, changes = np.maximum(-w, 0), trades > 1e-12, w - holdings_of(mandate)
    assert mandate.has_shorts or not sizes.any()
    assert mandate.min_shorts <= np.count_nonzero(sizes) <= mandate.max_shorts
    assert (mandate.short_floors[w < 0] <= sizes[w < 0] + 1e-11).all()
    assert (sizes <= mandate.short_caps + 1e-11).all()
    assert sizes[mandate.short_include].all()
    assert not sizes[mandate.short_exclude].any()
    assert traded.sum() <= mandate.max_trades
    assert (trades[traded & held] >= mandate.min_trade - slack).all()
    amounts = {
        Aggregate.TURNOVER: trades,
        Aggregate.PURCHASES: np.maximum(changes, 0),
        Aggregate.SALES: np.maximum(-changes, 0),
        Aggregate.TRADES: traded,
        Aggregate.SHORT: sizes,
    }
    gain -= sum((rates * amounts[on]).sum() for on, rates in mandate.charges)
    large = w[w > mandate.large_above + 1e-12].sum()
    aggregates = {
        Aggregate.TURNOVER: trades.sum(),
        Aggregate.SHORT: sizes.sum(),
        Aggregate.LARGE: large,
    }
    for row in mandate.rows:
        is_aggregate = isinstance(row.terms, Aggregate)
        level, unit = (
            (aggregates[row.terms], 1) if is_aggregate else (row.terms @ w, np.abs(row.terms).max())
        )
        assert row.lower - slack * unit <= level <= row.upper + slack * unit
    for count in mandate.counts:
        assert held[count.members].sum() <= count.most
    root = joint_root(problem)
    tracking = np.square(root @ np.append(w, -1)).sum()
    assert tracking <= mandate.max_tracking_error**2 * (1 + 1e-10) + 1e-12 * root.max() ** 2
    return tracking if mandate.risk_is_tracking else np.square(root[:, :-1] @ w).sum(), gain


def figures(problem, value, assets, weights):
    """A portfolio's objective and scale, after asserting that it meets every limit."""
    held, w, kind = (
        assets[assets >= 0],
        np.zeros(len(problem.expected_returns)),
        problem.objective.kind,
    )
    w[held] = weights[assets >= 0]
    assert len(set(held)) == np.count_nonzero(w) == len(held)
    risk, gain = risk_and_gain(problem, w)
    if kind == ObjectiveKind.LAMBDA:
        return value * risk - (1 - value) * gain, value * risk + (1 - value) * abs(gain)
    if kind == ObjectiveKind.TARGET_RETURN:
        assert gain >= value - 1e-10 * (np.abs(problem.expected_returns).max() + abs(value) + 0.01)
        return risk, risk
    if kind == ObjectiveKind.TARGET_VOLATILITY:
        assert risk <= value**2 * (1 + 1e-10) + 1e-12 * dense(problem.covariance).max()
        return -gain, abs(gain)
    ratio = (gain - value) / np.sqrt(max(risk, 1e-300))
    return -ratio, abs(ratio)
