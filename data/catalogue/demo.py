"""A synthetic market that needs no file and no network."""

import numpy as np

from kfolio.data.estimation.covariance import gram
from kfolio.data.market import Market, read_only

ID = "demo"
NAME = "Demo (synthetic)"
SECTORS = ("TECH", "BANK", "HEALTH", "ENERGY", "RETAIL")
ASSETS_PER_SECTOR = 8
ASSET_COUNT = len(SECTORS) * ASSETS_PER_SECTOR
SEED = 2000


def demo_market() -> Market:
    """Weekly figures from a model with a market factor, sector factors and specific risk."""
    # NumPy promises that RandomState, unlike Generator, draws the same numbers in every release.
    random = np.random.RandomState(SEED)
    betas = random.uniform(0.5, 1.5, ASSET_COUNT)
    membership = np.repeat(np.eye(len(SECTORS)), ASSETS_PER_SECTOR, axis=1)
    sector_risks = membership * random.uniform(0.008, 0.022, ASSET_COUNT)
    specific_risks = random.uniform(0.018, 0.045, ASSET_COUNT)
    alphas = random.normal(0, 0.0012, ASSET_COUNT)
    covariance = gram(np.vstack([0.02 * betas, sector_risks, np.diag(specific_risks)]))
    means = 0.0015 * betas + 0.03 * specific_risks + alphas
    assets = [f"{sector}{n}" for sector in SECTORS for n in range(1, ASSETS_PER_SECTOR + 1)]
    read_as = {"kind": "covariance", "synthetic": True}
    return Market(tuple(assets), read_only(means), read_only(covariance), read_as=read_as)
