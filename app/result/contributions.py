"""Where each portfolio's risk comes from: by asset, and by factor.

With a the weights less the benchmark's, risk = aᵀΣa = Σᵢ aᵢ·(Σa)ᵢ, so each term over the risk is a
share. For the exposures x = Bᵀa of a factor model, the terms are x_f·(Fx)_f.
"""

import numpy as np

from kfolio.data.market import FactorModel, Floats, Index
from kfolio.request.clause import Breakdown, Figures
from kfolio.request.plan import Plan
from kfolio.request.values import REST
from kfolio.result.risk import marginals

# Of the largest: the least specific variance that an asset is weighted by, in a fit to an index.
_LEAST_SPECIFIC = 1e-6


def contributions(plan: Plan, figures: Figures) -> dict[str, Breakdown]:
    """NaN for a portfolio with no risk."""
    model, weights = plan.job.market.covariance, figures.weights
    benchmark = plan.benchmark_risk if plan.job.mandate.risk_is_tracking else None
    has_weights = benchmark is not None and isinstance(plan.request.benchmark, dict)
    risk = np.where(figures.risk > 0, figures.risk, np.nan)[:, None]
    active = weights - plan.benchmark_weights[figures.assets] if has_weights else weights
    slopes = marginals(model, figures.assets, weights)
    slopes -= 0 if benchmark is None else benchmark.covariances[figures.assets]
    by_asset = Breakdown(figures.names, (weights != 0) * active * slopes / risk, weights != 0)
    found = {"risk_contributions": by_asset if benchmark is None else _with_rest(by_asset)}
    if isinstance(model, FactorModel):
        exposures = weights @ model.loadings[figures.assets]
        if has_weights:
            exposures -= plan.benchmark_weights @ model.loadings
        elif benchmark is not None:
            exposures -= _exposures_of(benchmark, model)
        shares = exposures * (exposures @ model.covariance) / risk
        found["factor_contributions"] = _with_rest(Breakdown(model.factors, shares))
    return found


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
