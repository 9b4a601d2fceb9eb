import json
import threading
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kfolio.solvers.frontier import Status, StopReason
from kfolio.solvers.mandate import Mandate
from kfolio.solvers.problem import Objective, ObjectiveKind, Problem
from kfolio.solvers.registry import ALGORITHMS, solve
from kfolio.solvers.run import Run, StopRule
from kfolio.solvers.uef.error import percentage_errors
from tests.paper.markets import KINDS, orlib_market, small_market
from tests.paper.oracle import minimum
from tests.search.oracle import dense
from tests.search.random_problems import random_factors

ITERATIONS = {"sa": 20_000, "ts": 80, "ga": 3000}
each_algorithm = pytest.mark.parametrize("algorithm", ITERATIONS)


def problem_of(market, mandate, lambdas=(0, 0.6, 0.9, 1)):
    return Problem(*market[:2], mandate, Objective(ObjectiveKind.LAMBDA, np.array(lambdas, float)))


def run(problem, algorithm, iterations=None, seed=0, **parameters):
    stop = StopRule(600, iterations or ITERATIONS[algorithm])
    return solve(problem, algorithm, Run(stop, seed), parameters)


def checked_figures(problem, frontier):
    """Gains, risks, objectives and scales, once every portfolio is seen to meet the mandate."""
    mandate, lambdas = problem.mandate, problem.objective.values
    assert set(frontier.statuses) == {Status.FEASIBLE}
    weights = np.zeros((len(lambdas), len(problem.expected_returns)))
    np.put_along_axis(weights, frontier.assets, frontier.weights, axis=1)
    held = weights > 0
    assert (held.sum(axis=1) == mandate.max_assets).all()
    assert weights.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert ((weights >= mandate.floors * held) & (weights <= mandate.caps)).all()
    assert held[:, mandate.include].all()
    assert not held[:, mandate.exclude].any()
    gains = weights @ problem.expected_returns
    risks = (weights @ problem.covariance * weights).sum(axis=1)
    objectives = lambdas * risks - (1 - lambdas) * gains
    return gains, risks, objectives, lambdas * risks + (1 - lambdas) * np.abs(gains)


def feasible_subsets(mandate):
    for subset in map(list, combinations(np.flatnonzero(~mandate.exclude), mandate.max_assets)):
        floors, caps = mandate.floors[subset], mandate.caps[subset]
        fits = floors.sum() <= 1 + 1e-12 and caps.sum() >= 1 - 1e-12
        if fits and mandate.include[subset].sum() == mandate.include.sum():
            yield subset, floors, caps


def optima(problem):
    means, covariance = problem.expected_returns, problem.covariance
    return [
        min(
            minimum(
                value * covariance[np.ix_(subset, subset)], (value - 1) * means[subset], *bounds
            )
            for subset, *bounds in feasible_subsets(problem.mandate)
        )
        for value in problem.objective.values
    ]


def uneven_mandate(size, k, seed):
    """Bounds on a grid of twentieths, so that exact fits are common."""
    random = np.random.default_rng(seed)
    floors = random.integers(1, 2 + 26 // k, size)
    caps = floors + random.integers(0, random.choice([1, 3, 20]), size)
    roles = random.choice(3, size, p=[0.8, 0.1, 0.1])
    floors, caps = np.minimum([floors, caps], 20) / 20
    return replace(
        Mandate.bare(len(floors), k, floors, caps), include=roles == 1, exclude=roles == 2
    )


@each_algorithm
@pytest.mark.parametrize("kind", KINDS)
def test_comes_close_to_enumeration(algorithm, kind):
    problem = problem_of(small_market(kind, 7, 1), Mandate.bare(7, 3, 0.05, 0.7))
    *_, objectives, scales = checked_figures(problem, run(problem, algorithm))
    excess = objectives - optima(problem)
    assert (excess > -1e-12).all()
    assert (excess < 0.02 * scales + 1e-7).all()


@each_algorithm
def test_comes_close_to_enumeration_with_uneven_bounds(algorithm):
    mandate = Mandate.bare(9, 4, 0.02, 0.4)
    mandate.floors[:3], mandate.caps[:3] = [0.1, 0.3, 0.01], [0.2, 0.6, 0.05]
    mandate.include[0] = mandate.exclude[4] = True
    problem = problem_of(small_market("plain", 9, 2), mandate)
    *_, objectives, scales = checked_figures(problem, run(problem, algorithm))
    assert (objectives - optima(problem) < 0.005 * scales).all()


@each_algorithm
@settings(derandomize=True, deadline=None, max_examples=150)
@given(size=st.integers(1, 9), k=st.integers(1, 9), seed=st.integers(0, 10**6))
def test_finds_a_portfolio_exactly_when_there_is_one(algorithm, size, k, seed):
    mandate = uneven_mandate(size, min(k, size), seed)
    problem = problem_of(small_market(KINDS[seed % len(KINDS)], size, seed), mandate)
    if any(feasible_subsets(mandate)):
        allocation = ("sequential", "independent")[seed % 2]
        checked_figures(problem, run(problem, algorithm, 100, seed, allocation=allocation))
    else:
        frontier = solve(problem, algorithm, Run(StopRule(0.001), seed), {})
        assert set(frontier.statuses) == {Status.NOT_FOUND}
        assert (frontier.assets == -1).all()
        assert not frontier.weights.any()


@each_algorithm
@pytest.mark.parametrize(
    ("k", "floor", "cap"), [(1, 0, 1), (12, 0.01, 1), (10, 0.1, 1), (10, 0.01, 0.1), (3, 1 / 3, 1)]
)
@pytest.mark.parametrize("stop", [StopRule(1e-9), StopRule(0.001), StopRule(600, 200)])
def test_edge_mandates_and_budgets(algorithm, k, floor, cap, stop):
    problem = problem_of(small_market("plain", 12, 0), Mandate.bare(12, k, floor, cap))
    checked_figures(problem, solve(problem, algorithm, Run(stop, 0), {}))


@each_algorithm
def test_the_only_subset_that_fits_is_found_with_no_time_at_all(algorithm):
    mandate = Mandate.bare(400, 40, 0.001, 0.02)
    mandate.caps[5::10] = 0.025
    problem = problem_of(small_market("singular", 400, 0), mandate)
    checked_figures(problem, solve(problem, algorithm, Run(StopRule(1e-9), 0), {}))


@each_algorithm
def test_a_seed_repeats_whatever_the_budget_and_the_reports(algorithm, monkeypatch):
    problem = problem_of(small_market("plain", 30, 0), Mandate.bare(30, 6))
    first = run(problem, algorithm, 300, seed=5)
    monkeypatch.setattr("kfolio.solvers.run.PROGRESS_INTERVAL", 0)
    reports = []
    second = solve(problem, algorithm, Run(StopRule(77, 300), 5, reports.append), {})
    assert (first.iterations, first.stop_reason) == (300, StopReason.MAX_ITERATIONS)
    assert np.array_equal(first.assets, second.assets)
    assert np.array_equal(first.weights, second.weights)
    assert not np.array_equal(first.weights, run(problem, algorithm, 300, seed=6).weights)
    history = np.array([checked_figures(problem, report)[2] for report in reports])
    assert (np.diff(history, axis=0) < 1e-15).all()
    assert history[-1].sum() < history[0].sum()


@each_algorithm
def test_cancelling_returns_the_best_so_far(algorithm):
    problem = problem_of(small_market("plain", 30, 0), Mandate.bare(30, 6))
    endless = Run(StopRule(1e6), 0)
    threading.Timer(0.05, endless.cancel).start()
    frontier = solve(problem, algorithm, endless, {})
    assert frontier.stop_reason == StopReason.TIME_BUDGET
    checked_figures(problem, frontier)


@each_algorithm
def test_defaults_follow_the_scale_of_the_data(algorithm):
    means, covariance = small_market("plain", 30, 0)
    weekly = problem_of((means, covariance), Mandate.bare(30, 6))
    longer = replace(weekly, expected_returns=64 * means, covariance=64 * covariance)
    assert np.array_equal(run(weekly, algorithm, 500).weights, run(longer, algorithm, 500).weights)


@each_algorithm
def test_every_parameter_changes_the_search(algorithm):
    problem = problem_of(small_market("plain", 12, 0), Mandate.bare(12, 5), np.linspace(0, 1, 20))
    usual = run(problem, algorithm, 60)
    for parameter in ALGORITHMS[algorithm].parameters:
        other = {bool: not parameter.default, int: 17, float: 0.9, str: "independent"}
        changed = run(problem, algorithm, 60, **{parameter.name: other[parameter.type]})
        checked_figures(problem, changed)
        assert not np.array_equal(changed.weights, usual.weights), parameter.name


@each_algorithm
@pytest.mark.parametrize("end", ["minimum", "maximum"])
def test_the_ends_of_every_range_work(algorithm, end):
    problem = problem_of(small_market("plain", 12, 0), Mandate.bare(12, 5))
    for parameter in ALGORITHMS[algorithm].parameters:
        if parameter.type in (int, float):
            given_value = {parameter.name: getattr(parameter, end)}
            checked_figures(problem, run(problem, algorithm, 20, **given_value))


def test_populations_too_large_for_memory_are_cut_with_a_warning():
    problem = problem_of(small_market("plain", 12, 0), Mandate.bare(12, 10), np.zeros(1000))
    frontier = solve(problem, "ga", Run(StopRule(0.001), 0), {"population_size": 1000})
    assert "from 1000 to 400" in frontier.warnings[0]


@pytest.mark.parametrize(
    ("algorithm", "published"), [("sa", 1.2507), ("ts", 1.3404), ("ga", 1.4489)]
)
def test_matches_the_papers_longest_runs(test_data, algorithm, published):
    errors = []
    for number, case in enumerate(json.loads((test_data / "references/paper.json").read_text()), 1):
        market = orlib_market(test_data, number)
        problem = problem_of(market, Mandate.bare(len(market[0]), 10), np.linspace(0, 1, 50))
        for seed in range(5):
            frontier = run(problem, algorithm, seed=seed)
            gains, risks, objectives, scales = checked_figures(problem, frontier)
            assert ((objectives - case["objectives"]) / scales).mean() < 0.005
            errors.append(percentage_errors(gains, risks, market[2]))
    assert np.mean(errors) <= published


@each_algorithm
def test_a_factor_model_is_searched_as_its_dense_form_is(algorithm):
    random = np.random.default_rng(1)
    means, factors = random.normal(0.002, 0.003, 12), random_factors(random, 12)
    problem = problem_of((means, dense(factors)), Mandate.bare(12, 3, 0.05, 0.7))
    frontier = run(replace(problem, covariance=factors), algorithm)
    *_, objectives, scales = checked_figures(problem, frontier)
    assert (objectives - optima(problem) < 0.02 * scales).all()
