"""Factor models, supplied or estimated."""

import tracemalloc

import numpy as np
import pytest
from sklearn.decomposition import PCA

from kfolio.data.errors import BadInputError, TooLargeError
from kfolio.data.limits import Limits
from kfolio.data.reading.inline import FactorArrays
from tests.data.estimates import dense, estimated, joint, share_returns
from tests.data.examples import read, warned

MODEL = FactorArrays(
    [[1, 0.5], [0.8, -0.5], [1.2, 0]], [[0.04, 0.01], [0.01, 0.02]], [0.01, 0, 0.03], ["mkt", "val"]
)
SIGMA = np.array([[0.065, 0.026, 0.054], [0.026, 0.0226, 0.0324], [0.054, 0.0324, 0.0876]])


def test_a_supplied_model_is_kept_as_it_is_and_annualised():
    market = estimated(factor_model=MODEL, expected_returns=[0.1, 0.2, 0.3], periods_per_year=4)
    model = market.covariance
    np.testing.assert_allclose(dense(market), 4 * SIGMA)
    np.testing.assert_allclose(model.diagonal(), 4 * np.diag(SIGMA))
    np.testing.assert_allclose(market.expected_returns, [0.4, 0.8, 1.2])
    assert (model.factors, model.loadings.tolist()) == (("mkt", "val"), MODEL.loadings)
    for array in (model.loadings, model.covariance, model.specific_variances):
        assert array.flags.c_contiguous
        assert not array.flags.writeable


def test_means_may_be_absent_and_the_factor_covariance_singular():
    market = estimated(factor_model=MODEL._replace(covariance=[[4, 2], [2, 1]], factors=None))
    assert (market.expected_returns, market.factors) == (None, ("1", "2"))
    assert estimated(covariance=SIGMA).expected_returns is None


@pytest.mark.parametrize("risk", [{"factor_model": MODEL}, {"covariance": SIGMA}])
@pytest.mark.parametrize("mean", [0.2, None])
def test_a_named_row_is_the_index(risk, mean):
    market = estimated(**risk, assets=list("AXB"), index="X", expected_returns=[0.1, mean, 0.3])
    assert (market.assets, market.expected_returns.tolist()) == (("A", "B"), [0.1, 0.3])
    assert (market.index.name, market.index.expected_return) == ("X", mean)
    np.testing.assert_allclose(joint(market), SIGMA[np.ix_([0, 2, 1], [0, 2, 1])])


@pytest.mark.parametrize(
    ("changes", "fields", "words"),
    [
        ({"covariance": [[1]]}, {}, "factor covariance is 1 by 1, but `loadings` has 2 columns"),
        ({"covariance": [[1, 2], [2, 1]]}, {}, "factor covariance is indefinite"),
        ({"covariance": [[1, 0], [0, -1]]}, {}, "factor 'val' has the negative variance"),
        ({"covariance": [[1, 0.5], [0, 1]]}, {}, "not symmetric.*factors 'mkt' and 'val'"),
        ({"specific_variances": [1, 1]}, {}, "`specific_variances` has 2 values"),
        ({"specific_variances": [1, -1e-9, 1]}, {}, "negative value -1e-09 for asset '2'"),
        ({"specific_variances": [1, None, 1]}, {}, r"specific_variances\[1\]` is null"),
        ({"loadings": [[1, 0], [1], [1, 0]]}, {}, "loadings` is ragged"),
        ({"loadings": [1, 1, 1]}, {}, r"loadings\[0\]` is '1', but must be a list"),
        ({"loadings": [[1e59, 0]] * 3}, {}, "overflow"),
        ({"factors": ["a"]}, {}, "`factors` has 1 names"),
        ({"factors": ["a", "a"]}, {}, "`factors` has the duplicate name"),
        ({}, {"assets": ["A", "B"]}, "3 rows, but `assets` has 2 names"),
        ({}, {"expected_returns": [0, 1]}, "2 values, but the market has 3 assets"),
        ({}, {"expected_returns": [None, 1, 1], "index": "2"}, "no value for '1'"),
        ({}, {"covariance": SIGMA}, "`covariance` and `factor_model`"),
        ({}, {"index": "SPX"}, "`index` is 'SPX', but must name one of the series"),
        ({}, {"index": [1, 2]}, "`index` is a list"),
        ({}, {"shrinkage": "ledoit_wolf"}, "`shrinkage`.*a factor model"),
        ({}, {"statistical_factors": 1}, "`statistical_factors`.*a factor model"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_faults_are_named(changes, fields, words):
    with pytest.raises(BadInputError, match=words):
        estimated(factor_model=MODEL._replace(**changes), **fields)


def test_an_indefinite_factor_covariance_can_be_repaired():
    market = estimated(factor_model=MODEL._replace(covariance=[[1, 2], [2, 1]]), repair=True)
    np.testing.assert_allclose(market.covariance.covariance, np.full((2, 2), 1.5))
    assert warned(market, "factor covariance", "repaired")


@pytest.mark.parametrize(
    "fields", [{"factor_model": MODEL}, {"returns": share_returns(9, 3), "statistical_factors": 2}]
)
def test_a_factor_model_has_limits_of_its_own(fields):
    assert len(estimated(**fields, limits=Limits(max_assets=1)).assets) == 3
    with pytest.raises(TooLargeError, match="3 assets"):
        estimated(**fields, limits=Limits(max_factor_assets=2))
    with pytest.raises(TooLargeError, match="2 factors"):
        estimated(**fields, limits=Limits(max_factors=1))


@pytest.mark.parametrize("shape", [(20, 60), (60, 20), (20, 20)])
def test_statistical_factors_are_principal_components(shape):
    returns = share_returns(*shape)
    market = estimated(returns=returns, statistical_factors=4, periods_per_year=52)
    model, peer = market.covariance, PCA(4, svd_solver="full").fit(returns)
    common = peer.components_.T * peer.explained_variance_ @ peer.components_
    np.testing.assert_allclose(
        model.loadings @ model.covariance @ model.loadings.T, 52 * common, atol=1e-13
    )
    np.testing.assert_allclose(model.diagonal(), 52 * returns.var(axis=0, ddof=1))
    explained = peer.explained_variance_ratio_.sum()
    assert market.read_as["variance_explained"] == pytest.approx(explained)
    assert (model.factors[0], market.warnings) == ("PC1", ())
    assert model.loadings[:, 0].mean() > 0


@pytest.mark.parametrize("shape", [(5, 9), (9, 4)])
def test_as_many_factors_as_a_history_has_give_its_covariance_and_more_are_refused(shape):
    returns = share_returns(*shape)
    market = estimated(returns=returns, statistical_factors=4)
    np.testing.assert_allclose(dense(market), np.cov(returns.T), atol=1e-16)
    assert warned(market, "no specific risk")
    with pytest.raises(BadInputError, match="at most 4 factors"):
        estimated(returns=returns, statistical_factors=5)


@pytest.mark.parametrize(
    "options",
    [{"statistical_factors": bad} for bad in (0, 1.5, True, "2")]
    + [{"statistical_factors": 1, "shrinkage": "ledoit_wolf"}],
)
def test_bad_statistical_factors_are_refused(options):
    with pytest.raises(BadInputError, match="`statistical_factors`"):
        estimated(returns=share_returns(9, 3), **options)


def test_a_wide_history_is_never_made_dense():
    returns = share_returns(20, 8000)
    tracemalloc.start()
    try:
        estimated(returns=returns, index=returns.mean(axis=1), statistical_factors=3)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20 * returns.nbytes


def test_few_periods_bring_the_advice_to_use_factors():
    assert warned(estimated(returns=share_returns(5, 9)), "fewer periods", "`statistical_factors`")


def test_ten_factors_of_a_real_market_match_the_reference(test_data):
    content = (test_data / "markets" / "russell-1318.csv").read_bytes()
    model = read(content, log_returns=True, statistical_factors=10).covariance
    reference = np.load(test_data / "markets" / "factor-1318.npz")
    np.testing.assert_allclose(model.specific_variances, reference["specific_variances"], 1e-6)
    np.testing.assert_allclose(abs(model.loadings), abs(reference["loadings"]), atol=1e-8)
