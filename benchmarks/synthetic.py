"""Seeded markets with weekly figures."""

import numpy as np

from kfolio.data.market import FactorModel
from kfolio.solvers.arrays import Floats


def means_and_factors(size: int, factors: int, seed: int) -> tuple[Floats, FactorModel]:
    """A market factor, lesser factors that add the same risk however many, and specific risk."""
    random = np.random.default_rng(seed)
    betas = random.uniform(0.4, 1.6, size)
    lesser = random.normal(0, 0.005 * np.sqrt(10 / (factors - 1)), (size, factors - 1))
    means = 0.0015 * betas + random.normal(0, 0.002, size)
    specific = random.uniform(0.02, 0.06, size) ** 2
    names = tuple(map(str, range(factors)))
    return means, FactorModel(
        np.column_stack([0.02 * betas, lesser]), np.eye(factors), specific, names
    )


def covariance_among(risk: Floats | FactorModel, assets: np.ndarray) -> Floats:
    if not isinstance(risk, FactorModel):
        return risk[np.ix_(assets, assets)]
    loadings = risk.loadings[assets]
    block = loadings @ risk.covariance @ loadings.T
    block[np.diag_indices(len(assets))] += risk.specific_variances[assets]
    return np.maximum(block, block.T)
