"""The bound alone, beside enumeration, at points and prices that no solver chose."""

from functools import cache

import numpy as np
import pytest

from kfolio.solvers.model.build import build_model
from kfolio.solvers.model.model import OUT, bit_of
from kfolio.solvers.objective.claim import Claim
from kfolio.solvers.problem import ObjectiveKind
from kfolio.solvers.proof.bound import bound_region, new_region
from kfolio.solvers.proof.branching import explore
from kfolio.solvers.proof.cells import cells_of
from kfolio.solvers.proof.relaxation import new_relaxation
from kfolio.solvers.proof.tree import new_tree
from tests.search.oracle import (
    Position,
    best_of_case,
    cases,
    dense,
    joint_root,
    oracle_error,
    risk_and_gain,
)
from tests.search.random_problems import random_problem
from tests.search.solving import solve

SEEDS = range(1000, 1120)


@cache
def enumerated(seed):
    """A problem, one value of its goal, a band of gains, and feasible cases with their objectives.

    A claim on the Sharpe ratio covers one band, so it gets one portfolio and a band round it.
    """
    problem = random_problem(seed, sizes=(4, 7), most=3)
    value, root = problem.objective.values[0], joint_root(problem)
    if problem.objective.kind != ObjectiveKind.MAX_RATIO:
        found = [
            (best_of_case(problem, root, case, value), case) for case in cases(problem.mandate)
        ]
        return problem, value, (0.0, 0.0), sorted(pair for pair in found if pair[0] < np.inf)
    frontier, weights = solve(problem, "ils", 50), np.zeros(len(root.T) - 1)
    held = frontier.assets[0, frontier.assets[0] >= 0]
    weights[held] = frontier.weights[0, : len(held)]
    risk, gain = risk_and_gain(problem, weights) if len(held) else (0, value)
    if not 0 < gain - value < 1e3 * np.sqrt(risk):
        return problem, value, (0.0, 1.0), []
    case = [Position(asset, weights[asset], weights[asset]) for asset in held]
    band = 0.95 * (gain - value), 1.05 * (gain - value)
    return problem, value, band, [((value - gain) / np.sqrt(risk), case)]


def valid_diagonal(rng, covariance):
    variances = covariance.diagonal()
    deviations = np.sqrt(variances) + 1e-100
    least = np.linalg.eigvalsh(covariance / np.outer(deviations, deviations))[0]
    return max(least, 0) * variances * rng.choice([0, 0.5, 1], len(variances))


def relaxed(model, domains, diagonal, claim):
    """The root's point and prices, which make a bound tight enough for a missing term to show."""
    size, cells = len(diagonal), cells_of(model)
    region = new_region(model, np.arange(size), domains.copy(), diagonal, np.zeros(size))
    relaxation = new_relaxation(model, cells, region, np.array([np.inf]))
    tree = new_tree(region, -np.inf, np.zeros(len(cells.priced)), claim[2:], 0)
    explore(model, relaxation, region, claim, tree, 0)
    return region.weights, relaxation.duals


def domains_of(model, case):
    """For each asset, the choices that overlap its interval in the case."""
    domains, table = np.full(len(model.domains), OUT), model.segments
    for asset, low, high, *_ in case:
        segments = asset + len(domains) * np.arange(table.layers)
        meets = (table.floors[segments] <= high + 1e-9) & (low <= table.caps[segments] + 1e-9)
        domains[asset] = sum(map(bit_of, np.flatnonzero(meets))) + (low <= 0 <= high)
    return domains & model.domains


def trials(seed):
    """Verdicts from on, near and far from the relaxation's own point and prices."""
    problem, value, band, found = enumerated(seed)
    model, rng = build_model(problem), np.random.default_rng(seed)
    diagonal = valid_diagonal(rng, dense(problem.covariance))
    cutoff = found[min(len(found) - 1, seed % 4)][0] if found else np.inf
    claim, domains = Claim(value, cutoff, *band), model.domains
    if found and rng.random() < 0.6:  # a node well down the tree, on the way to the optimum
        domains = np.where(rng.random(len(domains)) < 0.8, domains_of(model, found[0][1]), domains)
    point, prices = relaxed(model, domains, diagonal, claim)
    for noise in (0, 1e-3, 0.03, 0.3, 3) * 3:
        moved = point + noise * rng.normal(size=len(point)) * rng.integers(2)
        size = np.abs(prices) + 0.1 * np.abs(prices).max() * rng.integers(2)
        repriced = prices + noise * size * rng.normal(size=len(prices))
        for feasible in (True, False):
            region = new_region(model, np.arange(len(point)), domains.copy(), diagonal, moved)
            yield (
                model,
                domains,
                region,
                bound_region(model, region, claim, repriced.copy(), feasible),
            )


@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_passes_the_optimum_and_fixing_accounts_for_all_that_it_cuts_off(seed):
    problem, value, _, found = enumerated(seed)
    for model, domains, region, dual in trials(seed):
        for objective, case in found[:6]:
            ceiling = objective + oracle_error(problem, value) + 1e-8 * abs(objective)
            choices = domains_of(model, case)
            if (choices & domains == choices).all():
                assert not dual.bound > ceiling
                assert (choices & region.domains).all() or not dual.discarded > ceiling


def test_the_bounds_tried_are_often_tight_and_often_fix_domains():
    tight = fixing = 0
    for seed in SEEDS:
        if found := enumerated(seed)[3]:
            verdicts, optimum = [dual for *_, dual in trials(seed)], found[0][0]
            tight += max(v.bound for v in verdicts) > optimum - 0.01 * abs(optimum)
            fixing += min(v.discarded for v in verdicts) < np.inf
    assert tight > 25
    assert fixing > 15
