"""Histories of unequal length."""

import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import ledoit_wolf_shrinkage

from kfolio.data.errors import BadInputError
from tests.data.estimates import assert_semidefinite, dense, estimated, joint, share_returns
from tests.data.examples import warned

pytestmark = pytest.mark.filterwarnings("error")


def with_gaps(values, seed=0, share=0.1):
    values = np.where(np.random.default_rng(seed).random(values.shape) < share, np.nan, values)
    values[: len(values) // 3, 1] = values[-2:, 2] = np.nan
    return pd.DataFrame(values)


@pytest.mark.parametrize("seed", range(5))
def test_figures_that_need_no_repair_are_those_of_pandas(seed):
    prices = with_gaps(np.cumprod(1 + share_returns(300, 5, seed), axis=0), seed)
    returns = prices.dropna(how="all", subset=range(4)).pct_change().dropna(how="all")
    market = estimated(prices=prices, index="5", missing="pairwise")
    np.testing.assert_allclose(joint(market), returns.cov(), rtol=1e-10)
    means = [*market.expected_returns, market.index.expected_return]
    np.testing.assert_allclose(means, returns.mean(), rtol=1e-12)
    assert (market.periods, market.read_as["largest_correlation_repair"]) == (len(returns), 0)
    np.testing.assert_array_equal(market.last_prices.values, prices.iloc[-1, :4])
    assert not warned(market, "repaired")


@pytest.mark.parametrize("seed", range(5))
def test_the_repair_keeps_variances_and_says_what_it_changed(seed):
    returns = with_gaps(share_returns(40, 30, seed) * np.logspace(-3, 0, 30), seed, 0.25)
    market, raw = estimated(returns=returns, missing="pairwise"), returns.cov().to_numpy()
    units = np.outer(returns.std(), returns.std())
    assert np.linalg.eigvalsh(raw / units).min() < -0.1
    assert_semidefinite(market.covariance / units)
    assert (market.covariance == market.covariance.T).all()
    np.testing.assert_allclose(np.diag(market.covariance), np.diag(raw))
    largest = np.abs((market.covariance - raw) / units).max()
    assert market.read_as["largest_correlation_repair"] == pytest.approx(largest)
    assert warned(market, "repaired", f"by {largest:.2g} at most")
    assert warned(market, "share only")


@pytest.mark.parametrize("model", [{}, {"shrinkage": "ledoit_wolf"}, {"statistical_factors": 3}])
def test_with_one_gap_each_model_is_near_that_of_the_whole_history(model):
    whole = share_returns(200, 12)
    gapped = whole.copy()
    gapped[0, 0] = np.nan
    market = estimated(returns=gapped, index="12", missing="pairwise", **model)
    expected = joint(estimated(returns=whole, index="12", **model))
    np.testing.assert_allclose(joint(market), expected, atol=0.01 * expected.max())
    if "shrinkage" in model:
        peer = ledoit_wolf_shrinkage(whole[:, :11])
        assert market.read_as["shrinkage_intensity"] == pytest.approx(peer, rel=0.03)
    repaired = estimated(returns=with_gaps(whole[:18]), index="12", missing="pairwise", **model)
    assert_semidefinite(joint(repaired))


@pytest.mark.parametrize("model", [{}, {"statistical_factors": 1}])
@pytest.mark.parametrize("risky", [0, 2])
def test_a_constant_series_with_gaps_is_riskless(model, risky):
    returns = with_gaps(np.column_stack([np.full((30, 3), 0.1), share_returns(30, risky)]))
    assert not dense(estimated(returns=returns, missing="pairwise", **model))[:3].any()


def test_the_default_names_the_option():
    assert warned(estimated(returns=with_gaps(share_returns(40, 4))), "Dropped", "pairwise")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"returns": [[1, None], [2, None], [None, 1], [None, 3]]}, "'1' and '2' have no shared"),
        ({"returns": [[1, None], [2, 2], [None, 1]]}, "'1' and '2' have only 1 shared"),
        ({"returns": [[1, None], [2, 2], [3, None]]}, "fewer than the 2 returns.*'2'"),
        ({"prices": [[1, 1], [2, None], [3, 2], [2, None]]}, "fewer than the 2 returns.*'2'"),
    ],
)
def test_too_little_in_common_is_refused(fields, words):
    with pytest.raises(BadInputError, match=words):
        estimated(**fields, missing="pairwise")
