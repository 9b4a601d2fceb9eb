"""Markets given as arrays: validation, estimation and warnings."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.covariance import LedoitWolf

from kfolio.data.catalogue.demo import demo_market
from kfolio.data.errors import BadInputError, TooLargeError
from kfolio.data.limits import Limits
from kfolio.data.options import Estimation
from kfolio.data.reading.inline import market_from_arrays
from kfolio.data.reading.uef import checked_uef
from tests.data.examples import NAMES, PRICES, RETURNS, assert_matches, numbered, warned

IDENTITY = [[1, 0], [0, 1]]
NAN = float("nan")


def draws(periods, assets, seed=0):
    random = np.random.default_rng(seed)
    return random.normal(0.002, 0.03, (periods, assets)) + random.normal(0, 0.02, (periods, 1))


def from_covariance(covariance, **options):
    means = np.full(len(covariance), 0.002)
    return market_from_arrays(
        expected_returns=means, covariance=covariance, estimation=Estimation(**options)
    )


def assert_keeps_its_promise(market):
    covariance = market.covariance
    assert covariance.flags.c_contiguous
    assert (covariance == covariance.T).all()
    risky = np.diag(covariance) > 0
    assert not covariance[~risky].any()
    deviations = np.sqrt(np.diag(covariance)[risky])
    correlations = covariance[np.ix_(risky, risky)] / deviations / deviations[:, None]
    assert np.linalg.eigvalsh(correlations).min(initial=0) > -1e-11


def test_each_kind_of_input():
    assert_matches(market_from_arrays(assets=NAMES, prices=PRICES.to_numpy().tolist()))
    assert_matches(market_from_arrays(returns=RETURNS.to_numpy().tolist()), names=numbered())
    means, covariance = RETURNS.mean().tolist(), RETURNS.cov().to_numpy().tolist()
    assert_matches(market_from_arrays(assets=NAMES, expected_returns=means, covariance=covariance))


def test_log_returns_and_periods_per_year():
    options = Estimation(log_returns=True, periods_per_year=52)
    market = market_from_arrays(prices=PRICES.to_numpy(), estimation=options)
    logs = np.log(PRICES).diff().dropna()
    np.testing.assert_allclose(market.expected_returns, 52 * logs.mean())
    np.testing.assert_allclose(market.covariance, 52 * logs.cov())
    assert market.read_as == {"kind": "prices", "log_returns": True, "periods_per_year": 52}


@pytest.mark.parametrize("shape", [(200, 10), (30, 80), (3, 5), (2, 2), (50, 1), (5000, 2)])
def test_ledoit_wolf_agrees_with_scikit_learn(shape):
    returns = draws(*shape)
    market = market_from_arrays(returns=returns, estimation=Estimation(shrinkage="ledoit_wolf"))
    peer = LedoitWolf().fit(returns)
    np.testing.assert_allclose(market.covariance, peer.covariance_, rtol=1e-10, atol=1e-20)
    assert market.read_as["shrinkage_intensity"] == pytest.approx(peer.shrinkage_, abs=1e-10)


@pytest.mark.parametrize("row", [[9, None], np.ma.array([9.0, 1.0], mask=[False, True])])
def test_null_is_a_gap(row):
    with pytest.raises(BadInputError, match=r"expected_returns\[1\]` is null"):
        market_from_arrays(expected_returns=row, covariance=IDENTITY)
    market = market_from_arrays(prices=[[1, 2], row, [2, 3], [3, 6]])
    np.testing.assert_allclose(market.expected_returns, [0.75, 0.75])
    assert warned(market, "Dropped 1 of 4 periods", "'2'")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "no figures"),
        ({"expected_returns": [0, 1]}, "only `expected_returns`"),
        ({"returns": IDENTITY, "prices": IDENTITY}, "`returns` and `prices`"),
        ({"expected_returns": [], "covariance": []}, "`expected_returns` is empty"),
        ({"expected_returns": [0, NAN], "covariance": IDENTITY}, r"expected_returns\[1\]` is NaN"),
        ({"expected_returns": [0, 1], "covariance": [[1, None], [0, 1]]}, r"\[0\]\[1\]` is null"),
        ({"expected_returns": [0, 1], "covariance": [[1, 0], [0]]}, "ragged"),
        ({"expected_returns": [0, 1, 2], "covariance": IDENTITY}, "2 by 2"),
        ({"expected_returns": [0, 1], "covariance": [[1, 0.5], [0.4, 1]]}, "not symmetric"),
        ({"expected_returns": [0, 1], "covariance": [[1, 2], [2, 1]]}, "least eigenvalue is -1"),
        ({"expected_returns": [0, 1], "covariance": [[1, 0], [0, -1]]}, "negative variance"),
        ({"expected_returns": [0, 1], "covariance": [[0, 1], [1, 0]]}, "indefinite"),
        ({"expected_returns": [0, 1], "covariance": [[0.04, 0.05], [0.05, 0.04]]}, "indefinite"),
        ({"expected_returns": [0, 1e200], "covariance": IDENTITY}, "overflow"),
        ({"expected_returns": [0], "covariance": [[1e308]]}, "overflow"),
        ({"expected_returns": [0], "covariance": [[1e-300]]}, "underflow"),
        ({"expected_returns": [10**400], "covariance": [[1]]}, "too large"),
        ({"returns": [[1e308], [-1e308]]}, "overflow"),
        ({"returns": [[1e50], [-1e50]]}, "overflow"),
        ({"prices": [[1e-300], [1e300], [1]]}, "overflow"),
        ({"prices": [[1e300], [1e-300], [1e-300]]}, "overflow"),
        ({"prices": [[1], [0], [2]]}, r"above 0, but has 0 for asset '1' at `prices\[1\]`"),
        ({"prices": [[1], [2]]}, "at least 3"),
        ({"prices": [1, 2, 3]}, "must be a list"),
        ({"returns": [[0.1], [NAN], [0.2]]}, "is NaN"),
        ({"returns": [[0.1], ["0.2"]]}, "'0.2'"),
        ({"returns": [[0.1], [True]]}, "'True'"),
        ({"returns": [[0.1], [[0.2]]]}, "is a list"),
        ({"returns": [[None], [None]]}, "Every value is missing"),
        ({"returns": [[1, None], [None, 1], [1, 1]]}, "leave 1 complete period"),
        ({"returns": IDENTITY, "assets": ["A", "A"]}, "duplicate name 'A'"),
        ({"returns": IDENTITY, "assets": ["A"]}, "1 names"),
        ({"returns": IDENTITY, "assets": ["A", " "]}, "asset 2"),
        ({"returns": IDENTITY, "assets": ["A", "\ud800"]}, "Unicode"),
        ({"returns": IDENTITY, "estimation": Estimation(log_returns=True)}, "`log_returns`"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_faults_are_named(fields, words):
    with pytest.raises(BadInputError, match=words):
        market_from_arrays(**fields)


def test_a_covariance_cannot_be_shrunk():
    with pytest.raises(BadInputError, match="`shrinkage`"):
        from_covariance(IDENTITY, shrinkage="ledoit_wolf")


@pytest.mark.parametrize("limits", [Limits(max_assets=2), Limits(max_periods=38)])
def test_limits(limits):
    with pytest.raises(TooLargeError):
        market_from_arrays(prices=PRICES.to_numpy(), limits=limits)


def test_a_singular_covariance_at_full_precision_is_left_alone():
    covariance = np.cov(draws(20, 60), rowvar=False)
    market = from_covariance(covariance)
    assert (market.covariance == (covariance + covariance.T) / 2).all()
    assert market.warnings == ()


@pytest.mark.parametrize("spell", ["{:.6f}", "{:.8f}", "{:.3e}", "{:.9e}", None])
def test_a_covariance_that_is_indefinite_by_rounding_is_clipped(spell):
    exact = np.cov(draws(20, 60), rowvar=False)
    rounded = np.vectorize(lambda x: float(spell.format(x) if spell else np.float32(x)))(exact)
    market = from_covariance(rounded)
    assert warned(market, "rounding", "clipped")
    assert np.linalg.norm(market.covariance - exact) <= np.linalg.norm(rounded - exact)
    assert_keeps_its_promise(market)


@pytest.mark.parametrize("decimals", [8, 30])
def test_a_slightly_but_really_indefinite_covariance_needs_repair(decimals):
    covariance = (np.cov(draws(20, 60), rowvar=False) - 1e-6 * np.eye(60)).round(decimals)
    with pytest.raises(BadInputError, match=r"least eigenvalue is -1(\.0\d*)?e-06.*`repair`"):
        from_covariance(covariance)
    assert_keeps_its_promise(from_covariance(covariance, repair=True))


def test_a_fault_among_tiny_variances_is_not_lost_beside_a_large_one():
    covariance = np.diag([1 / 3, 1e-14 / 3, 1e-14 / 3])
    covariance[1, 2] = covariance[2, 1] = 1e-14
    with pytest.raises(BadInputError, match="indefinite"):
        from_covariance(covariance)


def test_repair_clips_the_eigenvalues():
    market = from_covariance([[1, 2, 0], [2, 1, 0], [0, 0, 0]], repair=True)
    np.testing.assert_allclose(market.covariance, [[1.5, 1.5, 0], [1.5, 1.5, 0], [0, 0, 0]])
    assert warned(market, "least being -1,", "0.5")


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 12), st.integers(1, 15), st.integers(0, 12))
def test_every_market_is_semidefinite_at_any_scale(seed, periods, assets, spread):
    random = np.random.default_rng(seed)
    returns = draws(periods, assets, seed) * 10.0 ** random.integers(-spread, spread + 1, assets)
    returns[:, random.integers(assets)] = 0.1
    returns[:, random.integers(assets)] = returns[:, 0]
    estimated = market_from_arrays(returns=returns)
    assert_keeps_its_promise(estimated)
    assert (from_covariance(estimated.covariance).covariance == estimated.covariance).all()
    shaken = estimated.covariance * (1 + 0.3 * (noise := random.normal(size=(assets, assets))))
    assert_keeps_its_promise(
        from_covariance(shaken + shaken.T + 1e-9 * (noise + noise.T), repair=True)
    )


def test_a_constant_series_is_exactly_riskless():
    market = market_from_arrays(assets=NAMES, returns=RETURNS.assign(BBB=0.1).to_numpy())
    assert not market.covariance[1].any()
    assert warned(market, "constant", "'BBB'")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"prices": PRICES.assign(BBB=PRICES.BBB / np.repeat([1, 2], 20))}, ["splits", "'BBB' -"]),
        ({"prices": PRICES.assign(CCC=PRICES.AAA)}, ["identical", "'AAA' = 'CCC'"]),
        ({"returns": RETURNS[:2]}, ["fewer periods than assets", "`shrinkage`"]),
        ({"returns": 100 * RETURNS}, ["may be in percent"]),
        ({"returns": PRICES}, ["may be prices"]),
    ],
)
def test_doubtful_histories_are_warned_of(fields, words):
    arrays = {kind: frame.to_numpy() for kind, frame in fields.items()}
    assert warned(market_from_arrays(assets=NAMES, **arrays), *words)


@pytest.mark.parametrize(
    ("mean_periods", "variance_periods", "is_doubtful"),
    [(1, 1, False), (252, 252, False), (252, 1, True), (252, 21, True), (1, 252, True)],
)
def test_means_and_variances_of_different_periods(mean_periods, variance_periods, is_doubtful):
    market = market_from_arrays(
        expected_returns=mean_periods * np.array([0.0004, 0.0006]),
        covariance=variance_periods * np.diag([0.0002, 0.0003]),
    )
    assert warned(market, "different periods") == is_doubtful


def test_a_uef_is_sorted_and_checked():
    assert checked_uef([[2, 4], [1, 1], [2, 4]]).tolist() == [[1, 1], [2, 4]]
    for points, words in [
        ([[1, 1]], "two points"),
        ([[1, 1, 1]], "pairs"),
        ([[1, -1], [2, 1]], "negative variance"),
        ([[1, 2], [2, 1]], "dominated"),
    ]:
        with pytest.raises(BadInputError, match=words):
            checked_uef(points)


def test_the_demo_is_labelled_and_never_changes():
    market = demo_market()
    assert market.read_as["synthetic"] is True
    assert np.linalg.eigvalsh(market.covariance).min() > 0
    assert (market.expected_returns.sum(), market.covariance.sum()) == pytest.approx(
        (0.114077739, 0.733472807)
    )
