"""A proof takes a market's ridge on trust, so it must leave the covariance semidefinite."""

import numpy as np
import pandas as pd
import pytest

import kfolio


@pytest.mark.parametrize(
    "options", [{}, {"periods_per_year": 52}, {"missing": "pairwise"}, {"index": "a0"}]
)
def test_the_ridge_is_what_shrinkage_added(options):
    rng = np.random.default_rng(0)
    returns = 0.02 * (rng.normal(size=(40, 60)) + rng.normal(size=(40, 1)))
    returns[:3, 5] = np.nan if "missing" in options else returns[:3, 5]
    frame = pd.DataFrame(returns).add_prefix("a")
    market = kfolio.read(frame, kind="returns", shrinkage="ledoit_wolf", **options)._figures
    assert market.ridge == pytest.approx(np.linalg.eigvalsh(market.covariance)[0], rel=1e-11)
    assert kfolio.read(frame, kind="returns", **options)._figures.ridge == 0
