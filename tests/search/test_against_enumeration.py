"""`ils` and `auto` beside enumeration, on random mixes of every field and goal."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from kfolio.solvers import tuning
from kfolio.solvers.frontier import Status, StopReason
from kfolio.solvers.model.build import build_model
from kfolio.solvers.problem import Objective, ObjectiveKind
from kfolio.solvers.proof import stages
from kfolio.solvers.proof.prover import Prover
from kfolio.solvers.search.searcher import Searcher
from tests.search.oracle import best_objective, figures, oracle_error
from tests.search.random_problems import random_problem
from tests.search.solving import bare_problem, buy_in_problem, solve, subproblem_with_cutoff

SEEDS = range(150)


@cache
def case(seed):
    problem = random_problem(seed)
    return problem, [best_objective(problem, value) for value in problem.objective.values]


def comparable_points(problem, frontier, optima):
    """Each point with its optimum, objective, scale and the oracle's error."""
    for i, (value, optimum) in enumerate(zip(problem.objective.values, optima, strict=True)):
        objective, scale = np.inf, 0.0
        if frontier.statuses[i] in (Status.OPTIMAL, Status.FEASIBLE):
            objective, scale = figures(problem, value, frontier.assets[i], frontier.weights[i])
        # The oracle knows only Sharpe ratios that are positive and finite.
        if problem.objective.kind != ObjectiveKind.MAX_RATIO or -1e3 < optimum < 0:
            yield i, optimum, objective, scale, oracle_error(problem, value) + 1e-8 * scale


def assert_claims_hold(problem, frontier, optima):
    for i, optimum, objective, scale, error in comparable_points(problem, frontier, optima):
        assert not frontier.lower_bounds[i] > optimum + error
        if frontier.statuses[i] == Status.INFEASIBLE:
            assert optimum == np.inf
        if frontier.statuses[i] == Status.OPTIMAL:
            assert objective <= optimum + 1e-6 * scale + error


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("algorithm", ["ils", "auto"])
def test_finds_the_optimum_or_proves_there_is_none(algorithm, seed):
    problem, optima = case(seed)
    frontier = solve(problem, algorithm, 300 if algorithm == "ils" else 3000, seed)
    assert_claims_hold(problem, frontier, optima)
    for i, optimum, objective, scale, error in comparable_points(problem, frontier, optima):
        if optimum == np.inf:
            assert frontier.statuses[i] == Status.INFEASIBLE
            continue
        assert abs(objective - optimum) <= 1e-6 * scale + error
        if algorithm == "ils":
            assert frontier.statuses[i] == Status.FEASIBLE
            assert np.isnan(frontier.lower_bounds[i])
        elif scale > (1e5 if problem.objective.kind == ObjectiveKind.MAX_RATIO else 1000) * error:
            assert frontier.statuses[i] == Status.OPTIMAL
            assert 0 <= frontier.gaps[i] <= 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_claims_hold_wherever_a_run_is_cut_short(seed):
    problem, optima = case(seed)
    for iterations in (1, 17 + seed % 5, 23 + seed % 20):
        assert_claims_hold(problem, solve(problem, "auto", iterations, seed), optima)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("improvable", [True, False])
def test_claims_hold_when_the_search_is_poor(seed, improvable, monkeypatch):
    """The search gets one move per step and no perturbations, so branching has to do its job.

    Where it may not even take what branching finds, the bounds must stay below the optimum.
    """
    problem, optima = case(seed)
    advance = Searcher.advance
    monkeypatch.setattr(Searcher, "advance", lambda self, _, at: advance(self, 0, at) or True)
    monkeypatch.setattr(Searcher, "iterations", property(count_calls()))
    if not improvable:
        monkeypatch.setattr(Prover, "offer", lambda *_: None)
    frontier = solve(problem, "auto", 3000, seed, core_size=1, tries=1)
    assert_claims_hold(problem, frontier, optima)
    if (
        improvable
        and problem.objective.kind == ObjectiveKind.LAMBDA
        and min(map(abs, optima)) > 1e-6
    ):
        assert frontier.stop_reason == StopReason.OPTIMAL


@pytest.mark.parametrize("seed", SEEDS)
def test_claims_hold_on_the_path_of_large_markets(seed, monkeypatch):
    """The root is relaxed over a few assets at a time, and no tree corrects it."""
    problem, optima = case(seed)
    monkeypatch.setattr(tuning, "ROOT_BATCH", 1 - build_model(problem).max_assets)
    monkeypatch.setattr(tuning, "MOST_WORKING", 3 + seed % 6)
    monkeypatch.setattr(tuning, "MOST_VARIABLES", 8 + 2 * (seed % 9))
    assert_claims_hold(problem, solve(problem, "auto", 300, seed), optima)


def force_stages(monkeypatch):
    """Tiny shortlists, and a split of every fractional count. Returns what was followed."""
    monkeypatch.setattr(stages, "_first_shortlist", lambda held: held + 1)
    monkeypatch.setattr(tuning, "SHORTLIST_GROWTH", 1.1)
    monkeypatch.setattr(tuning, "TRIAL_NODES", 0)
    monkeypatch.setattr(tuning, "WORTHWHILE_SPLIT", 0.0)
    followed, follow = Counter(), stages.Proof._follow

    def counted(self, parts):
        followed["split" if len(parts) == 2 else "shortlist"] += 1
        return follow(self, parts)

    monkeypatch.setattr(stages.Proof, "_follow", counted)
    return followed


@cache
def loose_case(seed):
    """One whose first bound is loose: it has tight floors, or it tracks an index."""
    problem = buy_in_problem(seed, size=8, floor=0.29)
    if seed % 2:
        problem = bare_problem(11, 2, [1.0], seed)
        tracking = replace(problem.mandate, benchmark=np.full(11, 1 / 11))
        kind, value = [(ObjectiveKind.LAMBDA, 1.0), (ObjectiveKind.TARGET_VOLATILITY, 1.0)][
            seed % 4 // 2
        ]
        value *= np.sqrt(problem.covariance.diagonal().mean()) * 0.45 if kind else 1
        problem = replace(problem, mandate=tracking, objective=Objective(kind, np.array([value])))
    return problem, [best_objective(problem, value) for value in problem.objective.values]


def test_shortlists_and_splits_of_the_count_lead_to_the_optimum_and_never_past_it(monkeypatch):
    """The cutoff is held above the optimum, so a part of a region that is lost would show."""
    followed = force_stages(monkeypatch)
    for seed, (problem, optima) in enumerate([*map(loose_case, range(32)), *map(case, SEEDS)]):
        value, optimum = problem.objective.values[0], optima[0]
        if problem.objective.kind == ObjectiveKind.MAX_RATIO or optimum == np.inf:
            continue
        whole = subproblem_with_cutoff(problem, optimum + 0.1 * abs(optimum), seed)
        proof = stages.Proof(whole, stages.whole_market(whole, np.zeros(len(whole.model.means))))
        error = oracle_error(problem, value) + 1e-8 * abs(optimum)
        for _ in proof.steps:
            assert whole.bound <= optimum + error
        if seed < 32 and problem.objective.kind != ObjectiveKind.TARGET_VOLATILITY:
            assert whole.bound == pytest.approx(optimum, rel=1e-6)
    assert followed["shortlist"] > 30
    assert followed["split"] > 8


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_claims_hold_on_several_threads(seed, monkeypatch):
    monkeypatch.setattr(tuning, "SECONDS_ALONE", 0.0)
    force_stages(monkeypatch)
    problem, optima = case(seed)
    frontier = solve(problem, "auto", 3000, seed, threads=3)
    assert_claims_hold(problem, frontier, optima)
    for _, optimum, objective, scale, error in comparable_points(problem, frontier, optima):
        assert objective == optimum or abs(objective - optimum) <= 1e-6 * scale + error


def count_calls():
    """Stands in for the count of iterations, so that a search that makes none still ends."""
    calls = iter(range(10**9))
    return lambda _: next(calls)


def test_the_cases_cover_every_goal_and_outcome():
    outcomes = {(p.objective.kind, np.isfinite(o[0])) for p, o in map(case, SEEDS)}
    assert len(outcomes) == 2 * len(ObjectiveKind)
