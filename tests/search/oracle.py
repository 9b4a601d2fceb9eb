"""Enumeration with Clarabel for each subset's weights. It shares no code with the solvers."""

from itertools import combinations

import clarabel
import numpy as np
from scipy import sparse

from kfolio.solvers.problem import GoalKind


def subsets(mandate):
    allowed, required = np.flatnonzero(~mandate.exclude), set(np.flatnonzero(mandate.include))
    counted = [group for group in mandate.groups if group.max_assets is not None]
    for count in range(mandate.min_assets, mandate.max_assets + 1):
        for subset in map(list, combinations(allowed, count)):
            fits = mandate.min_weights[subset].sum() <= 1 + 1e-12
            fills = mandate.max_weights[subset].sum() >= 1 - 1e-12
            counts = all(np.isin(subset, g.members).sum() <= g.max_assets for g in counted)
            if fits and fills and counts and required <= set(subset):
                yield subset


def best_objective(problem, value):
    """The least objective over all subsets, or infinity if none is feasible."""
    values, vectors = np.linalg.eigh(problem.covariance)
    root = (vectors * np.sqrt(np.where(values > 1e-13 * values[-1], values, 0))).T
    objectives = (_best_weights(problem, root, s, value) for s in subsets(problem.mandate))
    return min(objectives, default=np.inf)


def _best_weights(problem, root, subset, value):
    """A cone program in the weights w, the trades t ≥ |w − holdings| and a multiplier s.

    s is 1, but for the Sharpe ratio, where it scales the portfolio to an excess gain of 1.
    """
    mandate, kind, size = problem.mandate, problem.goal.kind, len(problem.expected_returns)
    w, t, (s,) = np.split(np.eye(2 * size + 1), [size, 2 * size])
    holdings = np.zeros(size) if mandate.holdings is None else mandate.holdings
    benchmark = np.zeros(size) if mandate.benchmark is None else mandate.benchmark
    risk_unit = np.abs(root).max() or 1.0
    gain_unit = np.abs(problem.expected_returns).max() or 1.0
    exposure = root @ (w - np.outer(benchmark, s)) / risk_unit
    gain = (problem.expected_returns @ w - mandate.transaction_cost * t.sum(axis=0)) / gain_unit

    zero = [w.sum(axis=0) - s, *np.delete(w, subset, axis=0)]
    positive = [*(t - w + np.outer(holdings, s)), *(t + w - np.outer(holdings, s)), *(2 * s - t)]
    positive += [w[i] - mandate.min_weights[i] * s for i in subset]
    positive += [mandate.max_weights[i] * s - w[i] for i in subset]
    for group in mandate.groups:
        total = w[group.members].sum(axis=0)
        positive += [total - group.min_weight * s, group.max_weight * s - total]
    if mandate.max_turnover is not None:
        positive.append(mandate.max_turnover * s - t.sum(axis=0))

    one, cone, risk_weight, gain_weight, unit = s, [], 1.0, 0.0, risk_unit**2
    if kind == GoalKind.LAMBDA:
        unit = value * risk_unit**2 + (1 - value) * gain_unit
        risk_weight, gain_weight = value * risk_unit**2 / unit, (1 - value) * gain_unit / unit
    elif kind == GoalKind.TARGET_RETURN:
        positive.append(gain - value / gain_unit * s)
    elif kind == GoalKind.TARGET_VOLATILITY:
        cone, risk_weight, gain_weight, unit = [value / risk_unit * s, *exposure], 0, 1, gain_unit
    else:
        one = gain - value / gain_unit * s

    cones = [clarabel.ZeroConeT(1 + len(zero)), clarabel.NonnegativeConeT(len(positive))]
    cones += [clarabel.SecondOrderConeT(len(cone))] if cone else []
    rows = -np.array([one, *zero, *positive, *cone])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(2 * risk_weight * exposure.T @ exposure)),
        -gain_weight * gain,
        sparse.csc_matrix(rows),
        -np.eye(len(rows))[0],
        cones,
        settings,
    ).solve()
    if "Solved" not in str(solution.status):
        return np.inf
    if kind == GoalKind.MAX_SHARPE:
        return -gain_unit / risk_unit / np.sqrt(max(solution.obj_val, 1e-300))
    return solution.obj_val * unit


def figures(problem, value, assets, weights):
    """A portfolio's objective and scale, after asserting that it meets every limit."""
    mandate, kind = problem.mandate, problem.goal.kind
    held, w = assets[assets >= 0], np.zeros(len(problem.expected_returns))
    w[held] = weights[assets >= 0]
    assert mandate.min_assets <= len(set(held)) == len(held) <= mandate.max_assets
    assert abs(w.sum() - 1) < 1e-10
    assert (w[held] > 0).all()
    assert (mandate.min_weights[held] <= w[held]).all()
    assert (w[held] <= mandate.max_weights[held]).all()
    assert w[mandate.include].all()
    assert not w[mandate.exclude].any()
    for group in mandate.groups:
        assert group.min_weight - 1e-10 <= w[group.members].sum() <= group.max_weight + 1e-10
        assert group.max_assets is None or np.count_nonzero(w[group.members]) <= group.max_assets
    turnover = 0 if mandate.holdings is None else np.abs(w - mandate.holdings).sum()
    assert mandate.max_turnover is None or turnover <= mandate.max_turnover + 1e-10
    active = w if mandate.benchmark is None else w - mandate.benchmark
    risk = max(active @ problem.covariance @ active, 0.0)
    gain = problem.expected_returns @ w - mandate.transaction_cost * turnover
    if kind == GoalKind.LAMBDA:
        return value * risk - (1 - value) * gain, value * risk + (1 - value) * abs(gain)
    if kind == GoalKind.TARGET_RETURN:
        assert gain >= value - 1e-10 * np.abs(problem.expected_returns).max()
        return risk, risk
    if kind == GoalKind.TARGET_VOLATILITY:
        assert risk <= value**2 * (1 + 1e-10) + 1e-13 * problem.covariance.max()
        return -gain, abs(gain)
    ratio = (gain - value) / np.sqrt(max(risk, 1e-300))
    return -ratio, abs(ratio)
