"""Both forms of the operator beside the dense product. The subroutines run interpreted here."""

import numpy as np
import pytest

from kfolio.solvers.by_market import ByMarket
from kfolio.solvers.risk import operator
from tests.search.oracle import dense
from tests.search.random_problems import random_factors


@pytest.mark.parametrize("form", [dense, lambda factors: factors], ids=["dense", "factor"])
@pytest.mark.parametrize("seed", range(8))
def test_every_operation_matches_the_matrix(form, seed):
    rng = np.random.default_rng(seed)
    factors = random_factors(rng, 9)
    risk, matrix = operator.risk_of(form(factors)), dense(factors)
    assets, weights, everywhere = np.array([7, 0, 3]), rng.normal(size=3), rng.normal(size=9)

    def same(found, expected):
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-17)

    same(risk.variances, matrix.diagonal())
    same(operator.product(risk, everywhere), matrix @ everywhere)
    same(operator.block(risk, assets, np.array([3, 3, 1])), matrix[np.ix_(assets, [3, 3, 1])])
    same([operator.entry(risk, 3, other) for other in range(9)], matrix[3])
    same(operator.row_dot(risk, 3, assets, weights), matrix[3, assets] @ weights)
    out, total = np.ones(3), np.ones(9)
    operator.gather_row(risk, 3, assets, 2.0, out)
    operator.add_row(risk, 0, assets, -1.0, out)
    same(out, 2 * matrix[3, assets] - matrix[0, assets])
    operator.multiply_block(risk, assets, weights, out)
    same(out, matrix[np.ix_(assets, assets)] @ weights)
    operator.add_rows(risk, assets, weights, total)
    same(total, 1 + weights @ matrix[assets])


def test_factors_of_very_different_scales_keep_their_digits():
    factors = random_factors(np.random.default_rng(4), 6)
    scales = np.logspace(-9, 9, len(factors.covariance))
    scaled = factors._replace(
        loadings=factors.loadings / scales, covariance=factors.covariance * np.outer(scales, scales)
    )
    everyone = np.arange(6)
    found = operator.block(operator.risk_of(scaled), everyone, everyone)
    np.testing.assert_allclose(found, dense(factors), rtol=1e-10)


def test_matrix_work_is_kept_for_the_markets_last_used():
    kept = ByMarket(most=2, most_bytes=100)
    for key in (None, "a", "b"):
        kept.keep(key, np.zeros(2))
    kept.get("a")
    kept.keep("c", np.zeros(2))
    assert [kept.get(key) is not None for key in (None, "a", "b", "c")] == [
        False,
        True,
        False,
        True,
    ]
    kept.keep("a", np.ones(2))
    assert kept.get("a").all()
    assert kept.get("c") is not None
    kept.keep("large", np.zeros(20))
    assert [kept.get(key) is not None for key in ("a", "c", "large")] == [False, False, True]
