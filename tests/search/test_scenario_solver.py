"""The solver and the bound for measures over scenarios, on markets too large for luck."""

from dataclasses import replace
from functools import cache
from itertools import combinations, islice

import cvxpy as cp
import numpy as np
import pytest

from kfolio.solvers import tuning
from kfolio.solvers.frontier import Status, StopReason
from kfolio.solvers.mandate import Mandate
from kfolio.solvers.model.build import build_model
from kfolio.solvers.piecewise.selection import select_crossing
from kfolio.solvers.problem import Measure, Objective, ObjectiveKind, Problem, Scenarios
from kfolio.solvers.proof import stages
from kfolio.solvers.risk.scenarios import linearise, make_valid, scenario_risk
from kfolio.solvers.subset.state import new_subset
from kfolio.solvers.subset.table import new_table
from kfolio.solvers.subset.weights import optimise_weights
from tests.mandates.random_scenarios import STYLES, random_history
from tests.search.solving import solve, subproblem_with_cutoff

LEAST_RISK = Objective(ObjectiveKind.LAMBDA, np.ones(1))
each_measure = pytest.mark.parametrize("measure", Measure, ids=lambda measure: measure.name)


def scenario_problem(seed, measure, periods, size, k, style="plain", floor=0.0):
    returns = random_history(np.random.default_rng(seed), periods, size, style)
    mandate = replace(Mandate.bare(size, k, floor), min_assets=k if floor else 1)
    scenarios = Scenarios(returns, measure, confidence=(0.9, 0.937, 1.0)[seed % 3])
    covariance = np.cov(returns, rowvar=False)
    return Problem(returns.mean(axis=0), covariance, mandate, LEAST_RISK, scenarios=scenarios)


def risk_of(problem, weights):
    """The measure by its definition, as a CVXPY expression."""
    history, measure, confidence = problem.scenarios[:3]
    benchmark, periods = problem.mandate.benchmark, len(history)
    returns = cp.Constant(history) @ (weights if benchmark is None else weights - benchmark)
    if measure == Measure.CVAR:
        tail = max((1 - confidence) * periods, 1)
        whole, part = int(tail), tail % 1
        worst = [cp.sum_largest(-returns, count) for count in (whole, whole + 1)]
        return ((1 - part) * worst[0] + part * worst[1]) / tail
    centred = returns - cp.sum(returns) / periods
    if measure == Measure.MAD:
        return cp.norm1(centred) / periods
    return cp.sum_squares(cp.neg(centred)) / (periods - 1)


def weights_of(frontier, size):
    weights, held = np.zeros(size), frontier.assets[0] >= 0
    weights[frontier.assets[0, held]] = frontier.weights[0, held]
    return weights


def objective_of(problem, weights):
    value, kind = problem.objective.values[0], problem.objective.kind
    risk, gain = risk_of(problem, weights).value, problem.expected_returns @ weights
    deviation = np.sqrt(risk) if problem.scenarios.measure == Measure.SEMIVARIANCE else risk
    if kind == ObjectiveKind.TARGET_VOLATILITY:
        assert deviation <= value + 1e-12
        return -gain
    if kind == ObjectiveKind.MAX_RATIO:
        return (value - gain) / deviation
    return value * risk - (1 - value) * gain


@pytest.mark.parametrize("seed", range(20))
def test_selection_stops_where_sorting_would(seed):
    random = np.random.default_rng(seed)
    lengths, rates = random.integers(0, 12, 40) / 4, random.normal(size=40)
    fall, curvature = random.uniform(0, 40), random.choice([0, 3])
    moved, scenarios = lengths.copy(), np.arange(40)
    passed, risen = select_crossing(moved, scenarios, rates, 40, fall, curvature)
    assert (moved == lengths[scenarios]).all()
    assert (np.sort(moved[:passed]) == np.sort(lengths)[:passed]).all()
    assert risen == pytest.approx(np.abs(rates[scenarios[:passed]]).sum())
    assert risen + curvature * moved[:passed].max(initial=0) < fall
    if passed < 40:
        assert moved[passed] == moved[passed:].min()
        assert risen + abs(rates[scenarios[passed]]) + curvature * moved[passed] >= fall


@each_measure
@pytest.mark.parametrize("seed", range(6))
def test_any_prices_give_a_plane_under_the_risk(seed, measure):
    problem, random = scenario_problem(seed, measure, 30, 6, 6), np.random.default_rng(seed)
    problem.mandate.benchmark = random.dirichlet(np.ones(6)) if seed % 2 else None
    risk, assets, slopes = build_model(problem).scenarios, np.array([0, 2, 3, 5]), np.empty(4)
    weights = np.zeros(6)
    weights[assets] = random.normal(0.25, 0.5, 4)
    true = risk_of(problem, weights).value
    assert scenario_risk(risk, assets, weights[assets]) == pytest.approx(true, rel=1e-12)
    losses = risk.offsets - (risk.returns - risk.centres) @ weights / risk.size
    near = np.maximum(losses, 0) if risk.is_squared else 1.0 * (losses > 0)
    guesses = [factor * risk.height * near for factor in (0, 0.5, 1, 2, 50)]
    guesses += [risk.height * losses, np.full(30, np.nan), 1.0 * (losses == losses.max())]
    planes = []
    for prices in guesses:
        make_valid(risk, prices)
        planes.append(linearise(risk, prices, assets, slopes) + slopes @ weights[assets])
    assert max(planes) <= true + 1e-15
    if measure != Measure.CVAR:
        assert max(planes) == pytest.approx(true, rel=1e-12)


@each_measure
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(("periods", "size"), [(400, 30), (25, 60)])
def test_with_no_count_the_least_risk_is_an_outside_solvers(measure, style, periods, size):
    problem = scenario_problem(STYLES.index(style), measure, periods, size, size, style)
    frontier, weights = solve(problem, "auto", 200), cp.Variable(size, nonneg=True)
    unit = build_model(problem).measure_unit
    least = cp.Problem(cp.Minimize(risk_of(problem, weights) / unit), [cp.sum(weights) == 1])
    least.solve(cp.CLARABEL)
    found = objective_of(problem, weights_of(frontier, size)) / unit
    assert frontier.statuses == (Status.OPTIMAL,)
    assert found == pytest.approx(least.value, abs=1e-6)


@each_measure
def test_a_benchmark_that_can_be_held_is_matched_though_every_scenario_then_ties(measure):
    problem = scenario_problem(0, measure, 300, 40, 40)
    problem.mandate.benchmark = np.full(40, 1 / 40)
    frontier = solve(problem, "auto", 50)
    assert frontier.statuses == (Status.OPTIMAL,)
    assert weights_of(frontier, 40) == pytest.approx(problem.mandate.benchmark, abs=1e-6)


@cache
def enumerated(seed, measure):
    """Three of eight assets, with the least risk over all subsets."""
    problem = scenario_problem(seed, measure, 60, 8, 3, floor=0.1)
    weights, held = cp.Variable(8), cp.Parameter(8)
    unit = build_model(problem).measure_unit
    limits = [cp.sum(weights) == 1, weights >= 0.1 * held, weights <= held]
    subset, least = cp.Problem(cp.Minimize(risk_of(problem, weights) / unit), limits), np.inf
    for assets in combinations(range(8), 3):
        held.value = np.isin(np.arange(8), assets) * 1.0
        least = min(least, subset.solve(cp.CLARABEL))
    return problem, least * unit


def bounds_without_search(problem, cutoff):
    """Its steps are limited, since the proof of a false claim on a ratio splits bands for long."""
    whole = subproblem_with_cutoff(problem, cutoff)
    proof = stages.Proof(whole, stages.whole_market(whole, np.zeros(len(whole.model.means))))
    return [whole.bound for _ in islice(proof.steps, 60)] + [whole.bound]


@each_measure
@pytest.mark.parametrize("seed", range(3))
def test_the_proof_alone_rises_to_the_least_risk_and_no_further(seed, measure):
    problem, least = enumerated(seed, measure)
    assert max(bounds_without_search(problem, 1.2 * least)) == pytest.approx(least, rel=2e-6)


@each_measure
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("goal", ["lambda", "target", "ratio", "cap on tracking"])
def test_no_proof_rules_out_the_best_portfolio(seed, measure, goal):
    """With a cutoff above that portfolio and no search, only a sound bound stays below it."""
    problem = scenario_problem(seed, measure, 80, 16, 4, floor=0.05)
    equal = np.repeat([0.25, 0], [4, 12])
    risk = risk_of(problem, equal).value ** (0.5 if measure == Measure.SEMIVARIANCE else 1)
    kind, value = {
        "target": (ObjectiveKind.TARGET_VOLATILITY, risk),
        "ratio": (ObjectiveKind.MAX_RATIO, 0.001),
    }.get(goal, (ObjectiveKind.LAMBDA, 0.8))
    problem = replace(problem, objective=Objective(kind, np.array([value])))
    if goal == "cap on tracking":
        active = equal - 1 / 16
        tracking = {"benchmark": equal - active, "risk_is_tracking": False}
        cap = np.sqrt(active @ problem.covariance @ active)
        problem = replace(
            problem, mandate=replace(problem.mandate, **tracking, max_tracking_error=cap)
        )
    frontier = solve(problem, "auto", 20_000)
    own = replace(problem, mandate=replace(problem.mandate, benchmark=None))
    best = objective_of(own, weights_of(frontier, 16))
    assert frontier.statuses == (Status.OPTIMAL,)
    assert frontier.lower_bounds[0] == pytest.approx(best, rel=1e-5, abs=1e-8)
    bounds = bounds_without_search(problem, best + 0.05 * abs(best))
    assert max(bounds) <= best + 1e-9 * abs(best)


@each_measure
def test_two_threads_prove_what_one_does(measure, monkeypatch):
    monkeypatch.setattr(tuning, "SECONDS_ALONE", 0.0)
    problem = scenario_problem(0, measure, 120, 24, 4, floor=0.05)
    one, two = (solve(problem, "auto", 50_000, threads=threads) for threads in (1, 2))
    assert one.statuses == two.statuses == (Status.OPTIMAL,)
    assert weights_of(two, 24) == pytest.approx(weights_of(one, 24), abs=1e-5)


def test_a_ratio_with_no_risk_to_divide_by_ends_the_solve():
    problem = scenario_problem(0, Measure.CVAR, 60, 8, 3, "steady gains")
    ratio = replace(problem, objective=Objective(ObjectiveKind.MAX_RATIO, np.zeros(1)))
    frontier = solve(ratio, "auto", 5000)
    assert risk_of(problem, weights_of(frontier, 8)).value < 0
    assert (frontier.statuses, frontier.stop_reason) == ((Status.FEASIBLE,), StopReason.STALLED)


@each_measure
@pytest.mark.parametrize("seed", range(4))
def test_one_solve_of_a_subset_is_exact_with_or_without_a_cap_on_risk(seed, measure):
    """A whole run solves each subset many times, which would hide a solve that stops early."""
    problem, weights = scenario_problem(seed, measure, 60, 8, 8), cp.Variable(8, nonneg=True)
    unit, limits = build_model(problem).measure_unit, [cp.sum(weights) == 1]
    risk = risk_of(problem, weights) / unit
    best = unit * cp.Problem(cp.Minimize(risk), limits).solve(cp.CLARABEL)
    if seed % 2:
        cap, loss = 1.2 * best, -100 * problem.expected_returns @ weights
        best = cp.Problem(cp.Minimize(loss), [*limits, risk <= cap / unit]).solve(cp.CLARABEL) / 100
        target = np.array([cap ** (0.5 if measure == Measure.SEMIVARIANCE else 1)])
        problem = replace(problem, objective=Objective(ObjectiveKind.TARGET_VOLATILITY, target))
    model, table = build_model(problem), new_table(1, 8)
    table.segments[0], table.weights[0], table.counts[0] = np.arange(8), 1 / 8, 8
    subset = new_subset(model, np.array([np.inf]))
    with np.errstate(all="ignore"):
        optimise_weights(model, subset, table, 0, problem.objective.values[0])
    assert table.merits[0] == pytest.approx(best, rel=2e-6)


def test_holding_nothing_is_proved_to_have_the_least_cvar():
    problem = scenario_problem(0, Measure.CVAR, 60, 8, 3)
    problem.mandate.net_weight = (0.0, 1.0)
    frontier = solve(problem, "auto", 500)
    assert (frontier.statuses, frontier.gaps[0]) == ((Status.OPTIMAL,), 0)
    assert not weights_of(frontier, 8).any()
