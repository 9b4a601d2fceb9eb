import numpy as np
import pytest

from kfolio.solvers.proof import diagonal as module
from kfolio.solvers.risk.operator import risk_of
from tests.search.random_problems import random_market


def find(covariance, priorities=None):
    steps = module.find_diagonal(risk_of(covariance), np.arange(len(covariance)), priorities)
    try:
        while True:
            next(steps)
    except StopIteration as finished:
        return finished.value


@pytest.mark.parametrize("seed", range(60))
def test_the_rest_stays_semidefinite(seed):
    rng = np.random.default_rng(seed)
    _, covariance = random_market(rng, int(rng.integers(4, 30)))
    diagonal = find(covariance, rng.uniform(0.01, 1, len(covariance)))
    deviations = np.sqrt(covariance.diagonal()) + 1e-100
    rest = (covariance - np.diag(diagonal)) / np.outer(deviations, deviations)
    assert diagonal.min() >= 0
    assert np.linalg.eigvalsh(rest)[0] >= -2e-11


def test_recovers_the_specific_risk_of_a_factor_model_despite_twins():
    rng = np.random.default_rng(0)
    loadings, specific = rng.normal(size=(30, 2)), rng.uniform(0.5, 2, 30)
    twinned = [*range(30), 0]
    covariance = (loadings @ loadings.T + np.diag(specific))[np.ix_(twinned, twinned)]
    diagonal = find(covariance)
    assert diagonal[0] == diagonal[30] == 0
    assert diagonal.sum() > 0.95 * specific[1:].sum()


def test_a_large_shrunk_market_gets_most_of_its_shrinkage(monkeypatch):
    monkeypatch.setattr(module, "LARGEST_OPTIMISED", 10)
    sample = np.cov(np.random.default_rng(0).normal(size=(40, 300)), rowvar=False)
    diagonal = find(sample + 0.3 * np.eye(300))
    assert 0.15 < diagonal.min() == diagonal.max() <= 0.3
    assert not find(sample).any()
