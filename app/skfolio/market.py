"""A prior's estimates as a request's `market`.

An asset with no estimates, being absent from X or not listed at the time, stays in the market and
is excluded. Limits may then name it, and selling it counts towards turnover, trades and costs.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kfolio.data.estimation.blend import blend_of
from kfolio.data.market import Floats
from kfolio.errors import InputError
from kfolio.interface.extras import is_pandas
from kfolio.request.errors import listed
from kfolio.request.limits.positions import DEFAULT_K
from kfolio.skfolio.rebalancing import Rebalancing, named_assets

_INDEX = "the index y"
# Relative to the largest variance. If a factor model is further from Σ, Σ is used instead.
_SAME_COVARIANCE = 1e-10


class Investable:
    """Expands estimates of the investable assets, at `rows`, to all `size` assets of the market."""

    def __init__(self, prior: Any, rebalancing: Rebalancing) -> None:
        mask, columns = prior.return_distribution_.investable_mask, len(rebalancing.assets)
        self.rows = np.arange(columns) if mask is None else np.flatnonzero(mask)
        self.size = columns + len(rebalancing.absent)

    def expand(self, values: Floats, rest: float = 0.0) -> Floats:
        whole = np.full((self.size, *values.shape[1:]), rest)
        whole[self.rows] = values
        return whole

    def matrix(self, covariance: Floats) -> Floats:
        """Other assets get no covariance, and the mean variance so as not to pass for cash."""
        whole: Floats = np.eye(self.size) * covariance.diagonal().mean()
        whole[np.ix_(self.rows, self.rows)] = covariance
        return whole


def market_of(
    prior: Any, rebalancing: Rebalancing, table: Any, index: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The market, and the fields that go with it. `table` and `index` are X and y."""
    distribution = prior.return_distribution_
    investable, names = Investable(prior, rebalancing), [*rebalancing.assets, *rebalancing.absent]
    rows, estimates = investable.rows, distribution.investable_subset(slim=True)
    fields = _excluding(np.delete(np.array(names, object), rows).tolist(), rebalancing, len(rows))
    market: dict[str, Any] = {
        "assets": [*rebalancing.labels, *rebalancing.absent],
        "expected_returns": investable.expand(estimates.mu),
    }
    model, tracks_index = estimates.factor_model, fields.get("benchmark") == "index"
    if model is not None and not tracks_index and _is_diagonal_form(model, estimates.covariance):
        usual_variance = estimates.covariance.diagonal().mean()
        market["factor_model"] = {
            "loadings": investable.expand(model.loading_matrix),
            "covariance": model.factor_covariance,
            "specific_variances": investable.expand(model.idio_covariance, usual_variance),
            "factors": list(map(str, model.factor_names)),
        }
        return market, fields
    if model is not None and "exposures" in fields:
        loadings = dict(
            zip(model.factor_names, investable.expand(model.loading_matrix).T, strict=True)
        )
        fields["exposures"] = [_with_values(one, loadings, names) for one in fields["exposures"]]
    market["covariance"] = investable.matrix(estimates.covariance)
    if tracks_index:
        returns, series = np.asarray(table, float)[:, rows], index_series(index, table)
        mean, covariances, variance = _index_moments(series, returns, estimates, _horizon(prior))
        border = investable.expand(covariances)
        market = {
            "assets": [*market["assets"], _INDEX],
            "expected_returns": np.append(market["expected_returns"], mean),
            "covariance": np.block([[market["covariance"], border[:, None]], [border, variance]]),
            "index": _INDEX,
        }
    return market, fields


def _excluding(excluded: list[str], rebalancing: Rebalancing, investable: int) -> dict[str, Any]:
    fields = dict(rebalancing.fields)
    if not excluded:
        return fields
    needed = {
        "include": {*named_assets(fields, "include")},
        "shorts": {*named_assets(fields, "shorts.include")},
        "benchmark": {a for a in named_assets(fields, "benchmark") if fields["benchmark"][a]},
    }
    for field, names in needed.items():
        if lacking := [name for name in excluded if name in names]:
            raise InputError(
                f"{field} needs {listed(lacking)}, which X lacks or the prior cannot estimate.",
                [field],
            )
    fields["exclude"] = list(dict.fromkeys([*fields.get("exclude", ()), *excluded]))
    if investable < DEFAULT_K:
        fields.setdefault("k", investable)
    return fields


def _is_diagonal_form(model: Any, covariance: Floats) -> bool:
    """Whether the prior's covariance is B·F·Bᵀ + D, for a diagonal D."""
    if model.idio_covariance.ndim != 1:
        return False
    common = model.loading_matrix @ model.factor_covariance @ model.loading_matrix.T
    miss = np.abs(common + np.diag(model.idio_covariance) - covariance).max()
    return bool(miss <= _SAME_COVARIANCE * covariance.diagonal().max())


def _with_values(
    exposure: dict[str, Any], loadings: Mapping[str, Floats], assets: list[str]
) -> dict[str, Any]:
    """A dense market has no factors, so an exposure to one is given its loadings."""
    if (factor := exposure.get("factor")) is None or exposure.get("values") is not None:
        return exposure
    if factor not in loadings:
        raise InputError(
            f"exposures names the factor {listed([factor])}, but the prior has "
            f"{listed(list(map(str, loadings)))}.",
            ["exposures"],
        )
    values = dict(zip(assets, loadings[factor].tolist(), strict=True))
    return exposure | {"name": exposure.get("name") or factor, "factor": None, "values": values}


def index_series(index: Any, table: Any) -> Floats:
    if is_pandas(index, "Series", "DataFrame") and is_pandas(table, "DataFrame"):
        index = index if index.index.equals(table.index) else index.reindex(table.index)
    series = np.asarray(np.nan if index is None else index, float)
    if series.shape not in ((len(table),), (len(table), 1)) or not np.isfinite(series).all():
        raise InputError(
            'benchmark is "index", so y must have the index\'s return for each row of X.',
            ["benchmark"],
        )
    return series.ravel()


def _horizon(prior: Any) -> float:
    """How many rows of X the prior's estimates are for. A prior inside it may be what sets that."""
    parameters = prior.get_params().items()
    horizons = (value for name, value in parameters if name.endswith("investment_horizon"))
    return float(next(filter(None, horizons), 1))


def _index_moments(
    series: Floats, returns: Floats, estimates: Any, horizon: float
) -> tuple[float, Floats, float]:
    """The index's mean, its covariances with the assets and its variance, by the prior's μ and Σ.

    With index = assets·b + e, and c the covariances of the assets with e, they are b·μ + mean(e),
    Σb + c and bᵀΣb + 2·b·c + var(e). The prior says nothing of e, so its moments are the sample's
    times the horizon. For the sample's μ and Σ, the results are the sample's own.
    """
    # As in skfolio's priors, a gap is a return of 0.
    returns, covariance = np.nan_to_num(returns), estimates.covariance
    means = returns.mean(axis=0)
    assets, index = returns - means, series - series.mean()
    blend = blend_of(index, assets)
    mean = blend @ estimates.mu + horizon * (series.mean() - blend @ means)
    residual, scale = index - assets @ blend, horizon / (len(index) - 1)
    shared = scale * residual @ assets
    # The joint matrix is positive semidefinite only if var(e) ≥ cᵀΣ⁻¹c.
    own = max(scale * residual @ residual, shared @ np.linalg.lstsq(covariance, shared)[0])
    covariances = covariance @ blend + shared
    return float(mean), covariances, float(blend @ (covariances + shared) + own)
