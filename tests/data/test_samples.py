"""Files as practitioners saved them."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.data.examples import read, warned


def test_every_sample_is_read_as_expected(test_data):
    folder = test_data / "samples"
    cases = json.loads((folder / "expected.json").read_text())
    assert cases
    for case in cases:
        means = case.pop("expected_returns_file", None)
        content = (folder / case["file"]).read_bytes()
        market = read(content, means and (folder / means).read_bytes())
        asset = market.assets.index(case["asset"])
        assert case == case | {
            "kind": market.read_as["kind"],
            "asset_count": len(market.assets),
            "periods": market.periods,
            "expected_return": pytest.approx(market.expected_returns[asset], rel=1e-12),
            "volatility": pytest.approx(market.covariance[asset, asset] ** 0.5, rel=1e-12),
        }


def test_a_large_market_with_bad_ticks(test_data):
    path = test_data / "markets" / "nasdaq-2196.csv"
    market = read(path.read_bytes(), log_returns=True)
    returns = np.diff(np.log(pd.read_csv(path, index_col=0).to_numpy()), axis=0)
    np.testing.assert_allclose(market.expected_returns, returns.mean(axis=0), atol=1e-15)
    np.testing.assert_allclose(market.covariance, np.cov(returns, rowvar=False), atol=1e-14)
    assert warned(market, "bad ticks")
    assert warned(market, "fewer periods than assets")
