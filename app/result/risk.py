"""Variances from a dense covariance or a factor model, with none of the solvers' code."""

import numpy as np

from kfolio.data.market import FactorModel, Floats
from kfolio.request.assets import Ints

_ROWS_AT_ONCE = 256
# Fetching a block costs this many entries' time, however small it is.
_ENTRIES_PER_CALL = 3_000


def variances(covariance: Floats | FactorModel, assets: Ints, weights: Floats) -> Floats:
    """wᵀΣw for each row of `weights`, which has a column for each of `assets`."""
    if not isinstance(covariance, FactorModel):
        return _dense_variances(covariance, assets, weights)
    exposures = weights @ covariance.loadings[assets]
    common = ((exposures @ covariance.covariance) * exposures).sum(axis=1)
    return np.asarray(common + weights**2 @ covariance.specific_variances[assets])


def marginals(covariance: Floats | FactorModel, assets: Ints, weights: Floats) -> Floats:
    """Σw at `assets`, for each row of `weights`. A dense Σ gives it only where a row holds any."""
    if isinstance(covariance, FactorModel):
        loadings = covariance.loadings[assets]
        common = weights @ loadings @ covariance.covariance @ loadings.T
        return np.asarray(common + weights * covariance.specific_variances[assets])
    products = np.zeros_like(weights)
    for row, product in zip(weights, products, strict=True):
        held = np.flatnonzero(row)
        product[held] = _block(covariance, assets[held], assets[held]) @ row[held]
    return products


def _dense_variances(covariance: Floats, assets: Ints, weights: Floats) -> Floats:
    """All together where portfolios share assets, or else one by one: whichever fetches less."""
    totals = np.zeros(len(weights))
    if len(assets) ** 2 <= (np.count_nonzero(weights, axis=1) ** 2 + _ENTRIES_PER_CALL).sum():
        for start in range(0, len(assets), _ROWS_AT_ONCE):
            # Σ is symmetric, so what lies to the right of the band stands for what lies below it.
            band = slice(start, start + _ROWS_AT_ONCE)
            block = _block(covariance, assets[band], assets[start:])
            block[:, _ROWS_AT_ONCE:] *= 2
            marginals = weights[:, start:] @ block.T
            totals += (marginals * weights[:, band]).sum(axis=1)
        return totals
    for number, row in enumerate(weights):
        held = np.flatnonzero(row)
        totals[number] = row[held] @ _block(covariance, assets[held], assets[held]) @ row[held]
    return totals


def _block(covariance: Floats, rows: Ints, columns: Ints) -> Floats:
    return np.asarray(covariance).take(rows[:, None] * len(covariance) + columns)
