"""A problem's `ridge` is only its maker's word, so no bound may rest on one that is too large."""

from dataclasses import replace

import numpy as np
import pytest

from kfolio.solvers import tuning
from kfolio.solvers.frontier import Status
from kfolio.solvers.proof.diagonal_source import DiagonalSource
from tests.search.solving import hard_problem, objectives, solve

SIZE, RIDGE = 14, 2e-4


def shrunk(claimed):
    loadings = np.random.default_rng(0).normal(0, 0.02, (SIZE, 3))
    covariance = loadings @ loadings.T + RIDGE * np.eye(SIZE)
    return replace(hard_problem(SIZE, 3), covariance=covariance, ridge=claimed)


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("times", [1, 1.01, 3])
def test_the_diagonal_leaves_the_covariance_semidefinite(times, is_large, monkeypatch):
    monkeypatch.setattr(tuning, "LARGEST_OPTIMISED", 5 if is_large else 640)
    sources, load = [], DiagonalSource.load
    monkeypatch.setattr(DiagonalSource, "load", lambda self: sources.append(self) or load(self))
    problem = shrunk(times * RIDGE)
    frontier = solve(problem, "auto", 10**6)
    diagonal = sources[0].market
    assert np.linalg.eigvalsh(problem.covariance - np.diag(diagonal))[0] > -1e-13
    assert times > 1 or diagonal.mean() > 0.9999 * RIDGE
    assert frontier.statuses == (Status.OPTIMAL,)
    best = objectives(problem, solve(shrunk(0.0), "auto", 10**6))
    assert objectives(problem, frontier) == pytest.approx(best, rel=1e-6)
