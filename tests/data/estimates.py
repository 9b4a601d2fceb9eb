"""Invented returns, and a market's figures in dense form."""

import numpy as np

from kfolio.data.market import FactorModel
from kfolio.data.options import Estimation
from kfolio.data.reading.inline import market_from_arrays


def share_returns(periods, assets, seed=0, common=0.02):
    random = np.random.default_rng(seed)
    shared = random.normal(0, common, (periods, 3)) @ random.normal(
        [[1], [0], [0]], 0.4, (3, assets)
    )
    return 0.002 + shared + random.normal(0, random.uniform(0.01, 0.05, assets), (periods, assets))


def estimated(**fields):
    """As a request's `market`, with NaN for a gap."""
    options = {key: fields.pop(key) for key in list(fields) if hasattr(Estimation, key)}
    for key in fields.keys() & {"prices", "returns", "index"}:
        if not isinstance(fields[key], str):
            fields[key] = np.ma.masked_invalid(np.asarray(fields[key], float))
    return market_from_arrays(**fields, estimation=Estimation(**options))


def dense(market):
    risk = market.covariance
    if not isinstance(risk, FactorModel):
        return risk
    return risk.loadings @ risk.covariance @ risk.loadings.T + np.diag(risk.specific_variances)


def joint(market):
    """The covariance of the assets and, last, the index."""
    across = market.index.covariances[None]
    return np.block([[dense(market), across.T], [across, market.index.variance]])


def tracking_variance(market, weights):
    active = np.append(weights, -1)
    return active @ joint(market) @ active


def assert_semidefinite(matrix):
    assert np.linalg.eigvalsh(matrix).min() >= -1e-12 * np.trace(matrix)
