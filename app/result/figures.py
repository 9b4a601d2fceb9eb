"""Portfolios' gain and risk, recomputed from their weights with none of the solvers' code."""

from dataclasses import dataclass

import numpy as np

from kfolio.data.market import Floats
from kfolio.request.assets import Flags, Ints
from kfolio.request.plan import Plan
from kfolio.request.values import LARGEST_WEIGHT
from kfolio.result import risk
from kfolio.solvers.problem import ObjectiveKind

# A variance this small beside the terms that cancelled to give it is a zero.
CANCELLATION = 1e-14


@dataclass(frozen=True)
class Figures:
    """A row per portfolio. `weights` has a column for each of `assets`, in the market's order.

    `assets` are those that some portfolio holds, or that were held before, and `names` are
    theirs. A row is `intact` if each entry that it came with was a weight of a distinct asset.
    `gain` is the expected return, which includes that of cash, less costs. `risk` is what the goal
    calls risk. `undiversified` is the volatility that the positions and the benchmark would have
    if they moved as one.
    """

    assets: Ints
    names: list[str]
    weights: Floats
    intact: Flags
    expected_return: Floats
    gain: Floats
    benchmark_return: float
    variance: Floats
    tracking_variance: Floats
    risk: Floats
    undiversified: Floats

    @property
    def information_ratio(self) -> Floats:
        return per_volatility(self.gain - self.benchmark_return, self.tracking_variance)


def figures_of(plan: Plan, listed_assets: Ints, listed_weights: Floats) -> Figures:
    """Each row lists a portfolio's assets and their weights, padded as in a `Frontier`."""
    market = plan.job.market
    assets, weights = _spread_out(plan, listed_assets, listed_weights)
    for limit in plan.limits:
        weights = limit.settled(assets, weights)
    gain = expected_return = weights @ plan.job.expected_returns[assets]
    if cash_return := plan.draft.cash_return:
        gain = expected_return = expected_return + cash_return * (1 - weights.sum(axis=1))
    for limit in plan.limits:
        gain = gain - limit.cost(assets, weights)

    undiversified = np.abs(weights) @ risk.volatilities(market.covariance, assets)
    variance = _without_noise(risk.variances(market.covariance, assets, weights), undiversified)
    tracking = variance
    if (benchmark := plan.benchmark_risk) is not None:
        undiversified = undiversified + np.sqrt(abs(benchmark.variance))
        tracking = variance - 2 * weights @ benchmark.covariances[assets] + benchmark.variance
        tracking = _without_noise(tracking, undiversified)
    return Figures(
        assets=assets,
        names=[market.assets[position] for position in assets.tolist()],
        weights=weights,
        intact=(weights != 0).sum(axis=1) == (listed_weights != 0).sum(axis=1),
        expected_return=expected_return,
        gain=gain,
        benchmark_return=plan.draft.benchmark_return(),
        variance=variance,
        tracking_variance=tracking,
        risk=tracking if plan.draft.risk_is_tracking else variance,
        undiversified=undiversified,
    )


def objectives(kind: ObjectiveKind, values: Floats, figures: Figures) -> Floats:
    """NaN for a ratio to no risk."""
    if kind is ObjectiveKind.LAMBDA:
        return values * figures.risk - (1 - values) * figures.gain
    if kind is ObjectiveKind.TARGET_RETURN:
        return figures.risk
    if kind is ObjectiveKind.TARGET_VOLATILITY:
        return -figures.gain
    return per_volatility(values - figures.gain, figures.risk)


def scales(kind: ObjectiveKind, values: Floats, figures: Figures) -> Floats:
    """What a gap is measured against."""
    if kind is ObjectiveKind.LAMBDA:
        return values * figures.risk + (1 - values) * np.abs(figures.gain)
    return np.abs(objectives(kind, values, figures))


def per_volatility(gain: Floats, variance: Floats) -> Floats:
    return gain / np.sqrt(np.where(variance > 0, variance, np.nan))


def _spread_out(plan: Plan, listed_assets: Ints, listed_weights: Floats) -> tuple[Ints, Floats]:
    """Entries that are no holding are left out, so that a faulty row spoils no other."""
    holdings, size = plan.draft.holdings, plan.draft.size
    held = (listed_weights != 0) & (np.abs(listed_weights) < 2 * LARGEST_WEIGHT)
    held &= (listed_assets >= 0) & (listed_assets < size)
    relevant = np.zeros(size, np.bool_) if holdings is None else holdings != 0
    positions = listed_assets[held]
    relevant[positions] = True
    assets = np.flatnonzero(relevant)
    weights = np.zeros((len(held), len(assets)))
    weights[np.nonzero(held)[0], (np.cumsum(relevant) - 1)[positions]] = listed_weights[held]
    return assets, weights


def _without_noise(variances: Floats, undiversified: Floats) -> Floats:
    return np.where(variances > CANCELLATION * undiversified**2, variances, 0.0)
