from dataclasses import replace

import numpy as np
import pytest

from kfolio.solvers import registry, tuning
from kfolio.solvers import run as run_module
from kfolio.solvers.driver import first_portfolio
from kfolio.solvers.frontier import Status, StopReason
from kfolio.solvers.mandate import Aggregate, Charge, Row
from kfolio.solvers.problem import Objective, ObjectiveKind, Start
from kfolio.solvers.run import Run, StopRule
from tests.search.oracle import best_objective
from tests.search.solving import bare_problem, hard_problem, objectives, solve


@pytest.mark.parametrize("algorithm", ["ils", "auto"])
def test_a_seed_repeats_whatever_the_budget_progress_and_cache(algorithm, monkeypatch):
    problem = replace(hard_problem(), market_key=f"repeated by {algorithm}")
    first = solve(problem, algorithm, 900, seed=5)
    monkeypatch.setattr(run_module, "PROGRESS_INTERVAL", 0.0)
    reports = []
    second = registry.solve(problem, algorithm, Run(StopRule(200, 900), 5, reports.append), {})
    assert len(reports) > 10
    assert first.stop_reason == second.stop_reason == StopReason.MAX_ITERATIONS
    assert first.iterations == second.iterations == 900
    for field in ("assets", "weights", "lower_bounds"):
        np.testing.assert_array_equal(getattr(first, field), getattr(second, field))


@pytest.mark.parametrize("algorithm", ["ils", "auto"])
def test_a_spent_budget_still_gives_every_portfolio(algorithm):
    problem = bare_problem(120, 30, np.linspace(0, 1, 50))
    frontier = registry.solve(problem, algorithm, Run(StopRule(1e-9), 0), {})
    assert frontier.stop_reason == StopReason.TIME_BUDGET
    assert np.isfinite(objectives(problem, frontier)).all()
    assert np.isfinite(frontier.gaps).all() == (algorithm == "auto")


def test_a_spent_budget_still_mends_an_infeasible_start():
    problem = bare_problem(20, 3, [0.0])
    worst = Row(1.0 * (np.argsort(np.argsort(problem.expected_returns)) < 2), lower=0.3)
    problem = replace(problem, mandate=replace(problem.mandate, rows=(worst,)))
    frontier = registry.solve(problem, "ils", Run(StopRule(1e-9), 0), {})
    assert np.isfinite(objectives(problem, frontier)).all()


@pytest.mark.parametrize("reports", [1, 5, 15, 30])
def test_cancelling_keeps_the_best_so_far_and_a_valid_bound(reports, monkeypatch):
    monkeypatch.setattr(run_module, "PROGRESS_INTERVAL", 0.0)
    problem, seen = hard_problem(), []

    def watch(frontier):
        seen.append(objectives(problem, frontier)[0])
        if len(seen) == reports:
            run.cancel()

    run = Run(StopRule(300, 10**6), 0, watch)
    frontier = registry.solve(problem, "auto", run, {})
    assert run.cancelled
    assert objectives(problem, frontier)[0] <= min(seen) * (1 + 1e-9)
    assert frontier.lower_bounds[0] <= objectives(problem, solve(problem, "ils", 2000))[0]


def test_portfolios_follow_the_order_of_the_request_with_repeats():
    problem = bare_problem(9, 3, [1.0, 0.2, 0.95, 0.2])
    expected = [best_objective(problem, value) for value in problem.objective.values]
    np.testing.assert_allclose(objectives(problem, solve(problem, "auto", 2000)), expected, 1e-6)


def test_spread_targets_run_from_least_risk_to_highest_gain_for_any_seed():
    sweep = bare_problem(9, 3, [1.0, 0.0])
    ends = solve(sweep, "auto", 2000)
    gains = (sweep.expected_returns[ends.assets] * ends.weights).sum(axis=1)
    problem = replace(
        sweep, objective=Objective(ObjectiveKind.TARGET_RETURN, np.zeros(5), spread=True)
    )
    for seed in (1, 2):
        frontier = solve(problem, "auto", 2000, seed)
        np.testing.assert_allclose(frontier.goal_values, np.linspace(*gains, 5), 1e-9)
        assert set(frontier.statuses) == {Status.OPTIMAL}
        assert (np.diff(objectives(problem, frontier)) > 0).all()


def test_costs_leave_holdings_exactly_as_they_are():
    problem = bare_problem(12, 4, [0.5])
    holdings = np.array([0.1, 0.2, 0.3, 0.4] + [0] * 8)
    mandate = replace(
        problem.mandate, holdings=holdings, charges=(Charge(Aggregate.TURNOVER, 0.5),)
    )
    frontier = solve(replace(problem, mandate=mandate), "auto", 500)
    assert frontier.weights[0].tolist() == holdings[frontier.assets[0]].tolist()


def test_a_loose_tolerance_stops_sooner_and_is_met():
    problem = hard_problem(24, 5)
    exact = solve(problem, "auto", 10**6)
    loose = registry.solve(problem, "auto", Run(StopRule(300, 10**6, 0.2), 0), {})
    assert exact.stop_reason == loose.stop_reason == StopReason.OPTIMAL
    assert exact.gaps[0] <= 1e-6 < loose.gaps[0] <= 0.2
    assert loose.iterations < exact.iterations


def test_a_tree_with_no_room_for_a_heap_still_proves_the_same_optimum(monkeypatch):
    problem = hard_problem(24, 5)
    roomy = solve(problem, "auto", 10**6)
    monkeypatch.setattr(tuning, "TREE_MEMORY", 0)
    monkeypatch.setattr(tuning, "TRIAL_MEMORY", 0)
    cramped = solve(problem, "auto", 10**6)
    assert roomy.statuses == cramped.statuses == (Status.OPTIMAL,)
    assert objectives(problem, cramped) == pytest.approx(objectives(problem, roomy), rel=1e-6)


def test_a_sharpe_ratio_that_cannot_be_positive_is_feasible():
    problem = bare_problem(8, 3)
    rate = problem.expected_returns.max() - 1e-9
    frontier = solve(
        replace(problem, objective=Objective(ObjectiveKind.MAX_RATIO, np.array([rate]))),
        "auto",
        99,
    )
    assert frontier.statuses == (Status.FEASIBLE,)


def test_a_cancellation_outlasts_a_moved_deadline():
    run = Run(StopRule(300), 0)
    with run.ending_at(run.started):
        assert run.remaining <= 0
    assert run.deadline[0] == run.started + 300
    with run.ending_at(run.started + 1):
        run.cancel()
    assert run.stop_reason(0) == StopReason.TIME_BUDGET


@pytest.mark.parametrize("budget", [1e-9, 300])
def test_no_answer_is_worse_than_a_start_however_short_the_run(budget):
    problem = hard_problem(60, 8)
    best = solve(problem, "ils", 1500)
    started = replace(problem, starts=(Start(best.assets[0], best.weights[0], True),))
    cold, warm = (
        objectives(problem, registry.solve(one, "ils", Run(StopRule(budget, 1), 1), {}))
        for one in (problem, started)
    )
    assert warm <= objectives(problem, best) * (1 + 1e-9) < cold


def test_a_start_with_too_many_assets_is_cut_down_and_searched_from():
    problem = hard_problem(60, 8)
    best = solve(problem, "ils", 1500)
    extra = np.setdiff1d(range(60), best.assets[0])[:3]
    start = Start(np.append(extra, best.assets[0]), np.append([1e-3] * 3, best.weights[0]), False)
    found = solve(replace(problem, starts=(start,)), "ils", 1)
    assert objectives(problem, found) <= objectives(problem, best) * (1 + 1e-9)


@pytest.mark.parametrize(("least", "status"), [(0.9, Status.FEASIBLE), (0.99, Status.INFEASIBLE)])
def test_feasibility_stops_at_a_portfolio_or_a_proof(least, status):
    problem = bare_problem(12, 3)
    mandate = replace(problem.mandate, rows=(Row(np.eye(12)[0], lower=least),))
    found = first_portfolio(replace(problem, mandate=mandate), Run(StopRule(300, 10**6), 0))
    assert found.statuses == (status,)
