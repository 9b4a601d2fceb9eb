import numpy as np
import pytest

from kfolio.solvers.uef.critical_line import compute_uef
from tests.paper.markets import KINDS, orlib_market, small_market
from tests.paper.oracle import minimum
from tests.search.oracle import dense
from tests.search.random_problems import random_factors

NEVER = np.array([np.inf])


@pytest.mark.parametrize("number", range(1, 6))
def test_agrees_with_the_published_uef(test_data, number):
    means, covariance, published = orlib_market(test_data, number)
    uef = compute_uef(means, covariance, NEVER)
    assert np.interp(published[:, 0], *uef.T) == pytest.approx(published[:, 1], rel=1e-4)


@pytest.mark.parametrize("size", [1, 2, 3, 7, 16, 40])
@pytest.mark.parametrize("kind", KINDS)
def test_agrees_with_an_independent_solver(kind, size):
    for seed in range(3):
        means, covariance = small_market(kind, size, seed)
        uef = compute_uef(means, covariance, NEVER)
        assert (np.diff(uef[:, 0]) > 0).all()
        assert (np.diff(uef[:, 1]) >= 0).all()
        assert uef[-1, 0] == pytest.approx(means.max(), abs=1e-14)
        model = covariance, np.zeros(size), np.zeros(size), np.ones(size)
        assert uef[0, 1] == pytest.approx(minimum(*model), rel=1e-6, abs=1e-12)
        for gain, variance in uef[np.linspace(0, len(uef) - 1, 7).astype(int)]:
            least = minimum(*model, gain=(means, gain))
            assert variance == pytest.approx(least, rel=1e-5, abs=1e-12)


def test_starts_at_the_better_of_two_riskless_assets():
    uef = compute_uef(np.array([0.01, 0.02, 0.05]), np.diag([0, 0, 0.04]), NEVER)
    assert uef[0] == pytest.approx([0.02, 0])
    assert np.sqrt(uef[:, 1]) == pytest.approx((uef[:, 0] - 0.02) / 0.03 * 0.2, abs=1e-8)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_units_do_not_matter(scale):
    means, covariance = small_market("plain", 20, 0)
    scaled = compute_uef(means * scale, covariance * scale**2, NEVER) / [scale, scale**2]
    uef = compute_uef(means, covariance, NEVER)
    assert np.interp(uef[:, 0], *scaled.T) == pytest.approx(uef[:, 1], rel=1e-9)


def test_gives_up_at_the_deadline():
    assert compute_uef(*small_market("plain", 9, 0), np.array([-np.inf])) is None


@pytest.mark.parametrize("seed", range(40))
def test_a_factor_model_has_the_uef_of_its_dense_form(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([1, 2, 5, 30, 80]))
    means, factors = rng.normal(0.002, 0.003, size).round(3 + seed % 3), random_factors(rng, size)
    uef, expected = (compute_uef(means, form, NEVER) for form in (factors, dense(factors)))
    assert uef[[0, -1]] == pytest.approx(expected[[0, -1]], rel=1e-6, abs=1e-12)
    assert np.interp(expected[:, 0], *uef.T) == pytest.approx(expected[:, 1], rel=1e-6, abs=1e-12)
