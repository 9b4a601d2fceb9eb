"""An index series, and its place in each kind of risk model."""

import numpy as np
import pytest
from scipy.optimize import nnls

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.blend import blend_of
from tests.data.estimates import (
    assert_semidefinite,
    dense,
    estimated,
    joint,
    share_returns,
    tracking_variance,
)
from tests.data.examples import warned

pytestmark = pytest.mark.filterwarnings("error")

MODELS = [{}, {"shrinkage": "ledoit_wolf"}, {"statistical_factors": 3}]
each_model = pytest.mark.parametrize("model", MODELS, ids=["sample", "shrunk", "factors"])
RETURNS = share_returns(30, 5)


def broad_index(returns, seed=0):
    random = np.random.default_rng(seed)
    weights = random.dirichlet(np.ones(returns.shape[1]))
    return returns @ weights + random.normal(0, 0.002, len(returns))


def test_a_column_and_a_list_give_the_sample_figures():
    prices = np.cumprod(1 + RETURNS, axis=0)
    named = estimated(prices=prices, assets=list("XABCD"), index="X", periods_per_year=12)
    listed = estimated(prices=prices[:, 1:], index=prices[:, 0], periods_per_year=12)
    assert (named.assets, named.read_as["index"]) == (tuple("ABCD"), "X")
    for market in (named, listed):
        np.testing.assert_allclose(joint(market), 12 * np.cov(np.roll(RETURNS[1:], -1, axis=1).T))
        assert market.index.expected_return == pytest.approx(12 * RETURNS[1:, 0].mean())
        np.testing.assert_allclose(market.returns.index, RETURNS[1:, 0])
        assert market.last_prices.values.tolist() == prices[-1, 1:].tolist()


@each_model
@pytest.mark.parametrize("shape", [(80, 10), (40, 39), (24, 150)])
@pytest.mark.parametrize("weights", [[0.5, 0.3, 0.2], [0.9, 0.5, -0.4]])
@pytest.mark.parametrize("common", [0.02, 0])
def test_an_exact_blend_is_tracked_with_no_error(model, shape, weights, common):
    for seed in range(3):
        returns, blend = share_returns(*shape, seed, common), np.zeros(shape[1])
        blend[np.random.default_rng(seed).choice(shape[1], 3, replace=False)] = weights
        market = estimated(returns=returns, index=returns @ blend, **model)
        assert abs(tracking_variance(market, blend)) < 1e-13 * market.index.variance


def test_a_long_blend_is_found_with_fewer_periods_than_assets():
    returns, blend = share_returns(70, 100), np.repeat([0.04, 0], [25, 75])
    np.testing.assert_allclose(blend_of(returns @ blend, returns), blend, atol=1e-12)


@each_model
def test_what_no_asset_explains_stays_as_tracking_error(model):
    known = np.column_stack([RETURNS, np.ones(30)])
    noise = np.random.default_rng(1).normal(0, 0.01, 30)
    noise -= known @ np.linalg.lstsq(known, noise)[0]
    market = estimated(returns=RETURNS, index=RETURNS.mean(axis=1) + noise, **model)
    shrunk = market.read_as.get("shrinkage_intensity")
    expected = noise.var(ddof=1) if shrunk is None else (1 - shrunk) * noise.var()
    assert tracking_variance(market, np.full(5, 0.2)) == pytest.approx(expected)


@each_model
def test_a_blend_with_cash_is_tracked_with_no_error(model):
    returns, blend = np.column_stack([RETURNS, np.full(30, 0.001)]), [0.3, 0.3, 0, 0, 0, 0.4]
    market = estimated(returns=returns, index=returns @ blend, **model)
    assert abs(tracking_variance(market, blend)) < 1e-13 * market.index.variance


@each_model
@pytest.mark.parametrize("seed", range(12))
def test_any_index_leaves_the_assets_alone_and_no_variance_negative(model, seed):
    random = np.random.default_rng(seed)
    returns = share_returns(*random.integers(4, 40, 2), seed) * 10.0 ** random.integers(-9, 2)
    returns[:, 0] = returns[:, 1] if seed % 2 else 0
    others = [-returns[:, 2], random.normal(size=len(returns)), np.zeros(len(returns))]
    index = [broad_index(returns), *others][seed % 4]
    market = estimated(returns=returns, index=index, **model)
    assert_semidefinite(joint(market))
    assert (dense(market) == dense(estimated(returns=returns, **model))).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_blend_is_the_non_negative_least_squares_fit(seed):
    returns = share_returns(60, 25, seed)
    index = broad_index(returns, seed) + np.random.default_rng(9).normal(0, 0.01, 60)
    np.testing.assert_allclose(blend_of(index, returns), nnls(returns, index)[0], atol=1e-5)


@pytest.mark.parametrize("model", MODELS[1:])
@pytest.mark.parametrize("number", [2, 5, 6])
def test_a_real_index_keeps_its_tracking_error(test_data, number, model):
    text = (test_data / "markets" / "orlib" / f"indtrack{number}.txt").read_text()
    count, _, *numbers = map(float, text.split())
    prices = np.reshape(numbers, (int(count) + 1, -1)).T[:146]
    sample = estimated(prices=prices, index="1")
    fitted = nnls(sample.returns.values, sample.returns.index)[0]
    largest, weights = np.argsort(-fitted)[:20], np.zeros(len(fitted))
    weights[largest] = nnls(sample.returns.values[:, largest], sample.returns.index)[0]
    modelled = tracking_variance(estimated(prices=prices, index="1", **model), weights)
    assert 0.7 < (modelled / tracking_variance(sample, weights)) ** 0.5 < 1.5


@pytest.mark.parametrize("missing", ["drop_periods", "drop_assets"])
def test_a_gap_in_the_index_costs_its_period(missing):
    returns = RETURNS.copy()
    returns[7, 4] = np.nan
    market = estimated(returns=returns, index="5", missing=missing)
    np.testing.assert_allclose(joint(market), np.cov(np.delete(RETURNS, 7, axis=0).T))
    assert warned(market, "Dropped 1 of 30 periods", "'5'")


def test_given_means_follow_their_assets():
    returns = RETURNS.copy()
    returns[7, 1] = np.nan
    fields = {"returns": returns, "index": "1", "missing": "drop_assets"}
    market = estimated(**fields, expected_returns=[0.01, 0.02, 0.03, 0.04, 0.05])
    assert market.expected_returns.tolist() == [0.03, 0.04, 0.05]
    assert market.index.expected_return == 0.01
    without = estimated(**fields, expected_returns=[0.02, 0.03, 0.04, 0.05])
    assert without.index.expected_return == pytest.approx(RETURNS[:, 0].mean())
    assert warned(without, "keeps the mean of its history")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"returns": RETURNS, "index": "SPX"}, "must name one of the series: '1', '2'"),
        ({"returns": RETURNS[:, :1], "index": "1"}, "the only series"),
        ({"returns": RETURNS, "index": [0.1] * 29}, "29 values, but `returns` has 30 rows"),
        ({"returns": RETURNS, "index": [np.nan] * 30}, "has no value in any period"),
        ({"returns": RETURNS, "index": RETURNS[:, 0] * 1e70}, "overflow"),
        ({"prices": 1 + RETURNS, "index": RETURNS[:, 0]}, "above 0.*'index'"),
        ({"returns": RETURNS, "expected_returns": [0.1]}, "1 value, but the market has 5 assets"),
    ],
)
def test_faults_are_named(fields, words):
    with pytest.raises(BadInputError, match=words):
        estimated(**fields)
