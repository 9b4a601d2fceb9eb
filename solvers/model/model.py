"""A problem as the kernels see it: flat arrays, and every linear limit as a row."""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.problem import GoalKind, Measure, Problem

OUT, FREE, IN = -1, 0, 1  # whether an asset must not, may or must be held
LAMBDA, TARGET_RETURN, TARGET_VOLATILITY, MAX_SHARPE = (int(kind) for kind in GoalKind)


class Rows(NamedTuple):
    """lower ≤ weights·w + turnover·Σ|w − holdings| ≤ upper, row by row.

    The first is the budget. With targets, the last is the gain, in units of `gain_unit`; its
    lower limit differs from point to point, and is given apart.
    """

    weights: Floats
    turnover: Floats
    lower: Floats
    upper: Floats


class Model(NamedTuple):
    """risk = wᵀΣw − 2·tiltᵀw + base_risk; gain = meansᵀw − cost·Σ|w − holdings|."""

    kind: int
    means: Floats
    covariance: Floats
    variances: Floats
    tilt: Floats
    base_risk: float
    holdings: Floats  # zeros where trading is free and unlimited
    invested: float  # their sum
    cost: float
    floors: Floats
    caps: Floats
    roles: Ints
    min_assets: int
    max_assets: int
    rows: Rows
    home_groups: Ints  # by asset: its first group with a count limit, or −1
    counted: Ints  # (assets, groups with a count limit): 1 for a member
    count_limits: Ints
    risk_unit: float  # typical sizes, which keep tolerances free of the data's period
    gain_unit: float


def build_model(problem: Problem) -> Model:
    mandate, covariance = problem.mandate, problem.covariance
    means, variances = problem.expected_returns.copy(), covariance.diagonal().copy()
    assets = len(means)
    tilt, base_risk = np.zeros(assets), 0.0
    if mandate.benchmark is not None:
        tilt = covariance @ mandate.benchmark
        base_risk = float(tilt @ mandate.benchmark)
    holdings = np.zeros(assets)
    capped = any(row.terms is Measure.TURNOVER for row in mandate.rows)
    trading_counts = mandate.transaction_cost > 0 or capped
    if mandate.holdings is not None and trading_counts:
        holdings[:] = mandate.holdings
    counting = mandate.counts
    counted = np.zeros((assets, len(counting)), np.int64)
    home_groups = np.full(assets, -1, np.int64)
    for column, group in reversed(list(enumerate(counting))):
        counted[group.members, column] = 1
        home_groups[group.members] = column
    floors = np.array(mandate.min_weights, np.float64)
    caps = np.minimum(mandate.max_weights, 1.0)
    roles = mandate.include.astype(np.int64)
    roles[mandate.exclude | (caps <= 0) | (caps < floors)] = OUT
    floors, caps = _implied_bounds(floors, caps, mandate.min_assets, mandate.max_assets)
    risky = np.sort(variances[variances > 0])
    gain_unit = float(np.abs(means).max() + mandate.transaction_cost) or 1.0
    return Model(
        kind=int(problem.goal.kind),
        means=means,
        covariance=covariance,
        variances=variances,
        tilt=tilt,
        base_risk=base_risk,
        holdings=holdings,
        invested=float(holdings.sum()),
        cost=float(mandate.transaction_cost),
        floors=floors,
        caps=caps,
        roles=roles,
        min_assets=int(mandate.min_assets),
        max_assets=int(min(mandate.max_assets, assets)),
        rows=_build_rows(problem, gain_unit),
        home_groups=home_groups,
        counted=counted,
        count_limits=np.array([min(g.most, assets) for g in counting], np.int64),
        risk_unit=float(risky[len(risky) // 2]) if len(risky) else 1.0,
        gain_unit=gain_unit,
    )


def _implied_bounds(floors: Floats, caps: Floats, least: int, most: int) -> tuple[Floats, Floats]:
    """Tighten each asset's bounds by what the others must, and can, take of the budget."""
    highest = 1.0 - np.sort(floors)[: least - 1].sum()
    lowest = 1.0 - np.sort(caps)[::-1][: most - 1].sum()
    lowest = lowest if lowest > 1e-13 else 0.0
    caps = np.where(highest < floors + 1e-13, np.minimum(floors, caps), np.minimum(caps, highest))
    return np.where(lowest > caps - 1e-13, caps, np.maximum(floors, lowest)), caps


def _build_rows(problem: Problem, gain_unit: float) -> Rows:
    mandate, assets = problem.mandate, len(problem.expected_returns)
    rows = [(np.ones(assets), 0.0, 1.0, 1.0)]
    for row in mandate.rows:
        if isinstance(row.terms, Measure):
            rows.append((np.zeros(assets), 1.0, row.lower, row.upper))
        else:
            rows.append((row.terms, 0.0, row.lower, row.upper))
    if problem.goal.kind in (GoalKind.TARGET_RETURN, GoalKind.TARGET_VOLATILITY):
        charge = -mandate.transaction_cost / gain_unit
        rows.append((problem.expected_returns / gain_unit, charge, -math.inf, math.inf))
    return Rows(*(np.array(part, np.float64) for part in zip(*rows, strict=True)))


@subroutine
def has_gain_row(kind: int) -> bool:
    return TARGET_RETURN <= kind <= TARGET_VOLATILITY


@subroutine
def turnover_price(model: Model, gain_weight: float, multipliers: Floats) -> float:
    """What a unit of turnover adds to the Lagrangian, as a cost and through the rows."""
    price = gain_weight * model.cost
    for row in range(len(multipliers)):
        price += multipliers[row] * model.rows.turnover[row]
    return price
