"""Portfolios' gain and risk, recomputed from their weights with none of the solvers' code."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kfolio.data.market import Floats
from kfolio.request.assets import Ints
from kfolio.request.clause import Figures
from kfolio.request.measures import SQUARED_MEASURES
from kfolio.request.plan import Plan
from kfolio.request.values import LARGEST_WEIGHT
from kfolio.result import risk
from kfolio.result.scenario_risk import asset_returns, outcomes_in_parts, scenario_risk_of
from kfolio.solvers.mandate import Aggregate

# A variance this small beside the terms that cancelled to give it is a zero.
CANCELLATION = 1e-14
# So is a deviation over scenarios that is this small beside the returns that gave it.
_NO_OUTCOME = 1e-13
# Each asset's term of what a cost is charged on, from its weight and its trade.
_TERMS: dict[Aggregate, Callable[[Floats, Floats], Floats]] = {
    Aggregate.TURNOVER: lambda _, trades: np.abs(trades),
    Aggregate.PURCHASES: lambda _, trades: np.maximum(trades, 0),
    Aggregate.SALES: lambda _, trades: np.maximum(-trades, 0),
    Aggregate.TRADES: lambda _, trades: np.abs(np.sign(trades)),
    Aggregate.SHORT: lambda weights, _: np.maximum(-weights, 0),
}


def figures_of(plan: Plan, listed_assets: Ints, listed_weights: Floats) -> Figures:
    """Each row lists a portfolio's assets and their weights, padded as in a `Frontier`."""
    market, mandate = plan.job.market, plan.job.mandate
    assets, weights = _spread_out(plan, listed_assets, listed_weights)
    for clause in plan.clauses:
        weights = clause.snapped(assets, weights)
    expected_return = weights @ plan.job.expected_returns[assets]
    if cash_return := plan.request.cash_return:
        expected_return += cash_return * (1 - weights.sum(axis=1))
    trades = weights if mandate.holdings is None else weights - mandate.holdings[assets]
    trading, borrowing = np.zeros((2, len(weights)))
    for on, rates in mandate.charges:
        total = borrowing if on is Aggregate.SHORT else trading
        total += _TERMS[on](weights, trades) @ np.broadcast_to(rates, mandate.size)[assets]

    volatilities = np.sqrt(np.abs(market.covariance.diagonal()[assets]))
    undiversified = np.abs(weights) @ volatilities
    variance = _without_noise(risk.variances(market.covariance, assets, weights), undiversified)
    tracking = variance
    if (benchmark := plan.benchmark_risk) is not None:
        undiversified = undiversified + np.sqrt(abs(benchmark.variance))
        tracking = variance - 2 * weights @ benchmark.covariances[assets] + benchmark.variance
        tracking = _without_noise(tracking, undiversified)
    variance_as_risk = tracking if mandate.risk_is_tracking else variance
    figures = Figures(
        assets=assets,
        names=[market.assets[position] for position in assets.tolist()],
        volatilities=volatilities,
        weights=weights,
        intact=(weights != 0).sum(axis=1) == (listed_weights != 0).sum(axis=1),
        expected_return=expected_return,
        turnover=np.abs(trades).sum(axis=1),
        trading_cost=trading,
        costs=trading + borrowing,
        gain=expected_return - borrowing - trading,
        variance=variance,
        tracking_variance=tracking,
        risk=variance_as_risk,
        deviation=np.sqrt(variance_as_risk),
        undiversified=undiversified,
    )
    return _with_scenario_risk(plan, figures) if plan.job.uses_scenarios else figures


def _with_scenario_risk(plan: Plan, figures: Figures) -> Figures:
    measured, returns = scenario_risk_of(plan.job), asset_returns(plan, figures.assets)
    risks, levels, is_cvar = [], [], measured.measure == "cvar"
    for outcomes in outcomes_in_parts(plan, returns, figures.weights):
        risks.append(measured.of(outcomes))
        if is_cvar:
            levels.append(measured.value_at_risk(outcomes))
    risk = np.concatenate(risks)
    deviation = np.sqrt(risk) if measured.measure in SQUARED_MEASURES else risk
    largest = np.maximum(returns.max(axis=0), -returns.min(axis=0))
    widest = np.abs(figures.weights) @ largest + np.max(np.abs(plan.tracked_returns))
    is_zero = np.abs(deviation) <= _NO_OUTCOME * widest
    return replace(
        figures,
        risk=np.where(is_zero, 0.0, risk),
        deviation=np.where(is_zero, 0.0, deviation),
        value_at_risk=np.concatenate(levels) if is_cvar else None,
        widest_outcome=widest,
    )


def _spread_out(plan: Plan, listed_assets: Ints, listed_weights: Floats) -> tuple[Ints, Floats]:
    """A column for each asset. Invalid entries are left out, so a faulty row spoils no other."""
    holdings, size = plan.job.mandate.holdings, plan.job.mandate.size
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
