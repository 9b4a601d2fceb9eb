import numpy as np
import pytest

from kfolio.solvers import tuning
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


def large(kind, size=200):
    """A covariance, and a diagonal that is known to fit it."""
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(size, {"factors": 5, "shrunk": 120, "singular": 40}.get(kind, 90)))
    loadings *= rng.lognormal(size=(size, 1)) / np.sqrt(loadings.shape[1])
    own = {"shrunk": np.full(size, 0.3), "singular": np.zeros(size)}.get(kind)
    own = (loadings**2).sum(axis=1) * rng.uniform(1, 2, size) if own is None else own
    loadings[7], own[7] = 0, 0  # cash
    return loadings @ loadings.T + np.diag(own), own


@pytest.mark.parametrize(
    ("kind", "share"), [("factors", 0.99), ("shrunk", 0.99), ("many factors", 0.3), ("singular", 0)]
)
def test_a_large_market_gets_a_diagonal_that_follows_its_assets(kind, share, monkeypatch):
    monkeypatch.setattr(tuning, "LARGEST_OPTIMISED", 10)
    covariance, own = large(kind)
    diagonal = find(covariance)
    assert np.linalg.eigvalsh(covariance - np.diag(diagonal))[0] >= -1e-12
    assert (diagonal >= share * own).all()


def test_a_guess_that_does_not_fit_is_caught(monkeypatch):
    """The sample that the guess comes from does not have the pair of near twins."""
    monkeypatch.setattr(tuning, "LARGEST_OPTIMISED", 10)
    monkeypatch.setattr(tuning, "SAMPLE", 150)
    for twin in range(10, 20):
        covariance = large("shrunk")[0]
        covariance[twin], covariance[:, twin] = covariance[0], covariance[0]
        covariance[0, twin] = covariance[twin, 0] = covariance[0, 0]
        covariance[twin, twin] = covariance[0, 0] + 0.01
        assert np.linalg.eigvalsh(covariance - np.diag(find(covariance)))[0] >= -1e-12
