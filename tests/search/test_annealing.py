"""The annealer's arithmetic beside Clarabel's, and what it adds to the search."""

from dataclasses import replace

import numpy as np
import pytest

from kfolio.solvers.annealing import swap, walk
from kfolio.solvers.annealing.annealer import Annealer
from kfolio.solvers.annealing.tableau import new_tableau
from kfolio.solvers.jit.randomness import generator
from kfolio.solvers.mandate import Count, Mandate, Row
from kfolio.solvers.model.build import build_model
from kfolio.solvers.objective.tradeoff import Tradeoff
from kfolio.solvers.problem import Objective, ObjectiveKind, Problem
from kfolio.solvers.search import turns
from tests.search.oracle import Position, best_of_case, joint_root
from tests.search.solving import objectives, solve

TRACKING, NEVER = Tradeoff(1.0, 0.0, 0.0), np.array([np.inf])


def tracker(size, periods, k, floor, cap=1.0, seed=0, **limits):
    rng = np.random.default_rng(seed)
    returns = rng.normal(size=(periods, 3)) @ rng.normal(0.5, 0.3, (3, size))
    returns = 0.02 * (returns + rng.normal(size=(periods, size)))
    mandate = replace(
        Mandate.bare(size, k, floor, cap), benchmark=rng.dirichlet(np.ones(size)), **limits
    )
    goal = Objective(ObjectiveKind.LAMBDA, np.ones(1))
    return Problem(returns.mean(axis=0), np.cov(returns, rowvar=False), mandate, goal)


def least_risk(problem, assets):
    floors, caps = problem.mandate.floors, problem.mandate.caps
    case = [Position(asset, floors[asset], caps[asset]) for asset in assets]
    return best_of_case(problem, joint_root(problem), case, 1.0)


@pytest.mark.parametrize("seed", range(6))
def test_each_swap_changes_the_objective_by_what_it_says_and_by_no_less_than_its_price(seed):
    values = np.random.default_rng(seed).normal(size=30)
    row = Row(values - values[:8].mean(), -0.1, 0.1)
    limits = {"rows": (row,), "net_weight": (1.0 - 0.05 * (seed % 2), 1.0)}
    problem = tracker(30, 60, 8, 0.08, 0.2, seed, **limits)
    model, rng = build_model(problem), np.random.default_rng(seed)
    tableau = new_tableau(model, TRACKING, -np.inf, np.arange(8), np.full(8, 1 / 8))
    trial, odds = swap.new_trial(tableau), np.zeros(30, np.float32)
    swap.try_nothing(tableau, trial)
    swap.meet_bounds(tableau, trial, np.inf, 1e-9)
    swap.take_weights(tableau, trial)
    before, made = least_risk(problem, range(8)) / model.risk_unit, 0
    for _ in range(12):
        slot, new = rng.integers(8), rng.choice(np.flatnonzero(tableau.barred == 0))
        walk._set_odds(tableau, odds, slot, before)
        change = swap.try_swap(model, tableau, trial, slot, new)
        change += swap.meet_bounds(tableau, trial, np.inf, 1e-9)
        if change < np.inf:
            swap.make_swap(model, tableau, trial, slot, new)
            swap.take_weights(tableau, trial)
            after = least_risk(problem, tableau.assets[tableau.held]) / model.risk_unit
            assert change == pytest.approx(after - before, abs=1e-5 * before)
            price = 32 * before * (1 - odds[new] ** (1 / 32))
            assert price <= change + 1e-3 * before
            before, made = after, made + 1
    assert made > 5
    fresh = new_tableau(model, TRACKING, -np.inf, tableau.assets[tableau.held], tableau.y[:8])
    order, fresh_order = np.argsort(tableau.assets), np.argsort(fresh.assets)
    np.testing.assert_allclose(tableau.curvatures[order], fresh.curvatures[fresh_order], atol=1e-4)
    np.testing.assert_allclose(
        tableau.responses[:, order], fresh.responses[:, fresh_order], atol=1e-3
    )


def test_a_walk_keeps_required_assets_and_counts_and_avoids_excluded_ones():
    include, exclude = np.arange(120) == 3, np.arange(120) >= 100
    counts = (Count(np.arange(20, 90), 2),)
    problem = tracker(120, 60, 16, 0.01, include=include, exclude=exclude, counts=counts)
    annealer = Annealer(build_model(problem), np.arange(16), np.full(16, 1 / 16), generator(0))
    for _ in range(3):
        assets, _ = annealer.run(TRACKING, -np.inf, NEVER)
        assert 3 in assets
        assert len(set(assets)) == 16
        assert assets.max() < 100
        assert np.count_nonzero((assets >= 20) & (assets < 90)) <= 2
    assert least_risk(problem, assets) < 0.5 * least_risk(problem, range(16))


def test_annealing_tracks_better_than_perturbations_alone(monkeypatch):
    problem = tracker(600, 120, 60, 0.002)
    annealed = [objectives(problem, solve(problem, "ils", 60, seed))[0] for seed in range(3)]
    monkeypatch.setattr(turns, "suits", lambda *_: False)
    plain = [objectives(problem, solve(problem, "ils", 60, seed))[0] for seed in range(3)]
    assert np.mean(annealed) < 0.88 * np.mean(plain)


def test_more_names_than_periods_do_no_harm_and_a_seed_repeats():
    problem = tracker(80, 14, 20, 0.03)
    first, second = (solve(problem, "ils", 80, 5) for _ in range(2))
    assert first.weights.sum() == pytest.approx(1)
    assert np.array_equal(first.weights, second.weights)
