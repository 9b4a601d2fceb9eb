"""Checks portfolios against the request, with none of the solvers' code."""

import numpy as np

from kfolio.request.job import Job
from kfolio.result.figures import CANCELLATION, Figures
from kfolio.solvers.arrays import Flags
from kfolio.solvers.problem import GoalKind

TOLERANCE = 1e-9


def limits_met(job: Job, figures: Figures) -> dict[str, Flags]:
    """For each limit, which portfolios meet it. A NaN meets none."""
    mandate, assets, weights = job.mandate, figures.assets, figures.weights
    held = weights > 0
    counts = held.sum(axis=1)
    above_floor = weights >= mandate.min_weights[assets] - TOLERANCE
    below_cap = weights <= mandate.max_weights[assets] + TOLERANCE
    met = {
        "the budget": np.abs(weights.sum(axis=1) - 1) <= TOLERANCE,
        "k": (mandate.min_assets <= counts) & (counts <= mandate.max_assets),
        "the weight bounds": ((above_floor & below_cap) | ~held).all(axis=1),
        "include": held[:, mandate.include[assets]].all(axis=1),
        "exclude": ~held[:, mandate.exclude[assets]].any(axis=1),
    }
    if mandate.groups:
        met["groups"] = _groups_met(job, figures)
    if mandate.max_turnover is not None:
        met["max_turnover"] = figures.turnover <= mandate.max_turnover + TOLERANCE
    # A target's tolerance is what that much misplaced weight could move its figure.
    if job.goal.kind is GoalKind.TARGET_RETURN:
        scale = np.abs(job.market.expected_returns).max() + mandate.transaction_cost  # type: ignore[arg-type]  # LEAD
        met["target_returns"] = figures.gain >= figures.goal_values - TOLERANCE * scale
    if job.goal.kind is GoalKind.TARGET_VOLATILITY:
        scale = np.sqrt(np.abs(job.market.covariance[assets, assets]).max(initial=0))  # type: ignore[index]  # LEAD
        noise = CANCELLATION * figures.undiversified**2
        allowed = (figures.goal_values + TOLERANCE * scale) ** 2 + noise
        met["target_volatilities"] = figures.risk <= allowed
    return met


def _groups_met(job: Job, figures: Figures) -> Flags:
    groups = job.mandate.groups
    least = np.array([group.min_weight for group in groups])
    most = np.array([group.max_weight for group in groups])
    counts = np.array([np.inf if g.max_assets is None else g.max_assets for g in groups])
    weights = figures.group_weights
    within = (least - TOLERANCE <= weights) & (weights <= most + TOLERANCE)
    return np.asarray((within & (figures.group_counts <= counts)).all(axis=1))
