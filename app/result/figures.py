"""Every figure of a frontier, recomputed from its weights with none of the solvers' code."""

from dataclasses import dataclass

import numpy as np

from kfolio.request.plan import Plan
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.problem import GoalKind

# A variance this small beside the terms that cancelled to give it is a zero.
CANCELLATION = 1e-14
_ROWS_AT_ONCE = 256
# Fetching a block costs this many entries' time, however small it is.
_ENTRIES_PER_CALL = 3_000


@dataclass(frozen=True)
class Figures:
    """A row per portfolio. Matrices have a column for each of `assets`, in the market's order.

    `assets` are those that some portfolio holds, or must hold, or is traded out of. `risk` is
    the variance, or the tracking variance, and `gain` is the expected return less costs.
    `undiversified` is the volatility that the same positions would have if they moved as one.
    """

    goal_values: Floats
    assets: Ints
    weights: Floats
    trades: Floats | None
    group_weights: Floats
    group_counts: Floats
    expected_return: Floats
    variance: Floats
    turnover: Floats
    gain: Floats
    risk: Floats
    undiversified: Floats
    objective: Floats


def figures_of(plan: Plan, frontier: Frontier) -> Figures:
    market, mandate, goal = plan.job.market, plan.job.mandate, plan.job.goal
    assets, weights = _spread_out(plan, frontier)
    trades = None if mandate.holdings is None else weights - mandate.holdings[assets]
    turnover = np.zeros(len(weights)) if trades is None else np.abs(trades).sum(axis=1)
    expected_return = weights @ market.expected_returns[assets]  # type: ignore[index]  # LEAD
    gain = expected_return - mandate.transaction_cost * turnover

    undiversified = weights @ np.sqrt(np.abs(market.covariance[assets, assets]))  # type: ignore[index]  # LEAD
    variance = risk = _without_noise(_variances(market.covariance, assets, weights), undiversified)  # type: ignore[arg-type]  # LEAD
    if mandate.benchmark is not None and (covariances := plan.benchmark_covariances) is not None:
        benchmark_variance = mandate.benchmark @ covariances
        undiversified = undiversified + np.sqrt(abs(benchmark_variance))
        tracking = variance - 2 * weights @ covariances[assets] + benchmark_variance
        risk = _without_noise(tracking, undiversified)

    membership = np.zeros((len(mandate.groups), len(market.assets)), np.bool_)
    for row, group in zip(membership, mandate.groups, strict=True):
        row[group.members] = True
    in_group = membership[:, assets].T.astype(np.float64)
    goal_values = frontier.goal_values if goal.spread else goal.values
    return Figures(
        goal_values=goal_values,
        assets=assets,
        weights=weights,
        trades=trades,
        group_weights=weights @ in_group,
        group_counts=(weights > 0) @ in_group,
        expected_return=expected_return,
        variance=variance,
        turnover=turnover,
        gain=gain,
        risk=risk,
        undiversified=undiversified,
        objective=_objective(goal.kind, goal_values, gain, risk),
    )


def _spread_out(plan: Plan, frontier: Frontier) -> tuple[Ints, Floats]:
    """Entries that are no holding are left out, so a faulty row fails the check on its sum."""
    mandate = plan.job.mandate
    held = (frontier.weights > 0) & (frontier.weights < 2)
    held &= (frontier.assets >= 0) & (frontier.assets < len(mandate.include))
    relevant = mandate.include | (False if mandate.holdings is None else mandate.holdings > 0)
    relevant[frontier.assets[held]] = True
    assets = np.flatnonzero(relevant)
    weights = np.zeros((len(held), len(assets)))
    columns = np.searchsorted(assets, frontier.assets[held])
    weights[np.nonzero(held)[0], columns] = frontier.weights[held]
    return assets, weights


def _variances(covariance: Floats, assets: Ints, weights: Floats) -> Floats:
    """All together where portfolios share assets, or else one by one: whichever fetches less."""
    variances = np.zeros(len(weights))
    if len(assets) ** 2 <= (np.count_nonzero(weights, axis=1) ** 2 + _ENTRIES_PER_CALL).sum():
        for start in range(0, len(assets), _ROWS_AT_ONCE):
            band = slice(start, start + _ROWS_AT_ONCE)
            marginals = weights @ _block(covariance, assets[band], assets).T
            variances += (marginals * weights[:, band]).sum(axis=1)
        return variances
    for number, row in enumerate(weights):
        held = np.flatnonzero(row > 0)
        variances[number] = row[held] @ _block(covariance, assets[held], assets[held]) @ row[held]
    return variances


def _block(covariance: Floats, rows: Ints, columns: Ints) -> Floats:
    return np.asarray(covariance).take(rows[:, None] * len(covariance) + columns)


def _without_noise(variances: Floats, undiversified: Floats) -> Floats:
    return np.where(variances > CANCELLATION * undiversified**2, variances, 0.0)


def _objective(kind: GoalKind, values: Floats, gain: Floats, risk: Floats) -> Floats:
    """NaN for the Sharpe ratio of a riskless portfolio."""
    if kind is GoalKind.LAMBDA:
        return values * risk - (1 - values) * gain
    if kind is GoalKind.TARGET_RETURN:
        return risk
    if kind is GoalKind.TARGET_VOLATILITY:
        return -gain
    return (values - gain) / np.sqrt(np.where(risk > 0, risk, np.nan))
