"""Mandates whose cap on turnover is just above the least that HiGHS can find."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from kfolio.solvers.frontier import Status
from kfolio.solvers.jit.randomness import generator
from kfolio.solvers.mandate import Aggregate, Count, Mandate, Row
from kfolio.solvers.model.build import build_model
from kfolio.solvers.repair import walk
from kfolio.solvers.repair.surrogate import surrogate_of
from kfolio.solvers.search.searcher import Searcher
from tests.search.solving import bare_problem, objectives, solve

SIZE, K, SECTORS = 90, 30, 8


def sector_mandate(seed):
    rng = np.random.default_rng(seed)
    labels, holdings = rng.integers(SECTORS, size=SIZE), np.zeros(SIZE)
    holdings[:40] = rng.lognormal(0, 0.6, 40)
    members = [labels == sector for sector in range(SECTORS)]
    rows = tuple(Row(one * 1.0, one.mean() - 0.005, one.mean() + 0.005) for one in members)
    counts = tuple(Count(one.nonzero()[0], round(K * one.mean()) + 2) for one in members)
    bare = Mandate.bare(SIZE, K, 0.65 / K, 1.8 / K)
    return replace(bare, rows=rows, counts=counts, holdings=holdings / holdings.sum())


def least_turnover(mandate, subset=None):
    """Variables are weights w, whether each is held z, and trades t ≥ |w − holding|."""
    one, none, zeros, h = np.eye(SIZE), np.zeros((SIZE, SIZE)), np.zeros(SIZE), mandate.holdings
    limits = [
        (np.hstack((one, -np.diag(mandate.floors), none)), 0, np.inf),
        (np.hstack((one, -np.diag(mandate.caps), none)), -np.inf, 0),
        (np.hstack((one, -2 * np.diag(h), -one)), -np.inf, -h),
        (np.hstack((one, none, one)), h, np.inf),
        (np.r_[zeros + 1, zeros, zeros], 1, 1),
        (np.r_[zeros, zeros + 1, zeros], K, K),
        *((np.r_[row.terms, zeros, zeros], row.lower, row.upper) for row in mandate.rows),
        *((np.r_[zeros, one[c.members].sum(0), zeros], 0, c.most) for c in mandate.counts),
    ]
    allowed = zeros + 1 if subset is None else one[subset].sum(axis=0)
    found = milp(
        np.r_[zeros, zeros, zeros + 1],
        constraints=[LinearConstraint(*limit) for limit in limits],
        integrality=np.r_[zeros, zeros + 1, zeros],
        bounds=Bounds(0, np.r_[zeros + 1, allowed, zeros + 2]),
    )
    return np.inf if found.x is None else found.fun


def capped(mandate, cap):
    rows = (*mandate.rows, Row(Aggregate.TURNOVER, upper=cap))
    return replace(bare_problem(SIZE, K, [1.0]), mandate=replace(mandate, rows=rows))


@cache
def tight(seed):
    mandate = sector_mandate(seed)
    return mandate, least_turnover(mandate)


@pytest.mark.parametrize("seed", range(3))
def test_a_surrogate_has_the_turnover_of_the_linear_program(seed):
    mandate, outcomes = sector_mandate(seed), set()
    model = build_model(capped(mandate, 0.0))
    surrogate, start = surrogate_of(model), np.random.default_rng(seed).permutation(SIZE)[:K]
    for moves in (0, 40, 400, 4000):
        tally = walk.new_tally(model, surrogate)
        walk.walk_surrogate(
            model, surrogate, tally, start, moves, 1.0, generator(seed), np.array([np.inf])
        )
        turnover, miss, _ = walk._estimate(model, surrogate, tally, 1.0)
        expected = least_turnover(mandate, tally.segments)
        assert (1 + turnover if miss < 1e-9 else np.inf) == pytest.approx(expected)
        outcomes.add(expected < np.inf)
    assert outcomes == {True, False}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("slack", [1.001, 1.01, 1.1])
def test_a_few_iterations_find_a_portfolio(seed, slack):
    mandate, least = tight(seed)
    problem = capped(mandate, slack * least)
    frontier = solve(problem, "ils", 40, seed)
    assert frontier.statuses == (Status.FEASIBLE,)
    assert objectives(problem, frontier)[0] < np.inf


def test_descents_alone_would_not(monkeypatch):
    monkeypatch.setattr(Searcher, "needs_repair", False)
    problems = [capped(mandate, 1.001 * least) for mandate, least in map(tight, range(5))]
    found = [solve(one, "ils", 40, seed).statuses[0] for one in problems for seed in range(4)]
    assert Status.NOT_FOUND in found
