"""Where each portfolio's risk comes from: by asset, and by factor.

With a the weights less the benchmark's, risk = aᵀΣa = Σᵢ aᵢ·(Σa)ᵢ, so each term over the risk is a
share. For the exposures x = Bᵀa of a factor model, the terms are x_f·(Fx)_f.

A risk over the scenarios X is qᵀXa for some weights q of the periods, so its terms are aᵢ·(Xᵀq)ᵢ.
A factor's return in a period is its least-squares fit to the assets' returns.
"""

import numpy as np

from kfolio.data.market import FactorModel, Floats, Index
from kfolio.request.clause import Breakdown, Figures
from kfolio.request.plan import Plan
from kfolio.request.values import REST
from kfolio.result.risk import marginals
from kfolio.result.scenario_risk import asset_returns, outcomes_in_parts, scenario_risk_of

# Of the largest: the least specific variance that an asset is weighted by, in a fit to an index.
_LEAST_SPECIFIC = 1e-6


def contributions(plan: Plan, figures: Figures) -> dict[str, Breakdown]:
    """NaN for a portfolio with no risk."""
    model, weights = plan.job.market.covariance, figures.weights
    benchmark = plan.benchmark_risk if plan.job.mandate.risk_is_tracking else None
    has_weights = benchmark is not None and isinstance(plan.request.benchmark, dict)
    risk = np.where(figures.risk != 0, figures.risk, np.nan)[:, None]
    active = weights - plan.benchmark_weights[figures.assets] if has_weights else weights
    if plan.job.uses_scenarios:
        slopes, factor_slopes = _scenario_slopes(plan, figures)
    else:
        slopes, factor_slopes = marginals(model, figures.assets, weights), None
        slopes -= 0 if benchmark is None else benchmark.covariances[figures.assets]
    by_asset = Breakdown(figures.names, (weights != 0) * active * slopes / risk, weights != 0)
    found = {"risk_contributions": by_asset if benchmark is None else _with_rest(by_asset)}
    if isinstance(model, FactorModel):
        exposures = weights @ model.loadings[figures.assets]
        if has_weights:
            exposures -= plan.benchmark_weights @ model.loadings
        elif benchmark is not None:
            exposures -= _exposures_of(benchmark, model)
        factor_slopes = exposures @ model.covariance if factor_slopes is None else factor_slopes
        shares = exposures * factor_slopes / risk
        found["factor_contributions"] = _with_rest(Breakdown(model.factors, shares))
    return found


def _scenario_slopes(plan: Plan, figures: Figures) -> tuple[Floats, Floats | None]:
    """Xᵀq for each portfolio: at the figures' assets, and at any factors."""
    market, measured = plan.job.market, scenario_risk_of(plan.job)
    assert market.returns is not None
    returns, model = asset_returns(plan, figures.assets), market.covariance
    wanted = market.returns.values if market.factors else returns
    parts = outcomes_in_parts(plan, returns, figures.weights)
    slopes = np.vstack([measured.period_weights(outcomes) @ wanted for outcomes in parts])
    if not isinstance(model, FactorModel):
        return slopes, None
    fitted = np.linalg.lstsq(model.loadings, slopes.T, rcond=None)[0]
    return slopes[:, figures.assets], np.asarray(fitted.T, np.float64)


def _with_rest(shares: Breakdown) -> Breakdown:
    rest = 1 - shares.values.sum(axis=1)
    shown = (
        None if shares.shown is None else np.column_stack((shares.shown, np.ones_like(rest) > 0))
    )
    return Breakdown([*shares.names, REST], np.column_stack((shares.values, rest)), shown)


def _exposures_of(index: Index, model: FactorModel) -> Floats:
    """Those that best explain its covariances with the assets, which are about B·F·x."""
    specific = model.specific_variances
    scales = 1 / np.sqrt(np.maximum(specific, _LEAST_SPECIFIC * model.diagonal().max()))
    terms = scales[:, None] * (model.loadings @ model.covariance)
    return np.asarray(np.linalg.lstsq(terms, scales * index.covariances, rcond=None)[0])
