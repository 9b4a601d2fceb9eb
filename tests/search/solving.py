from dataclasses import replace

import numpy as np

from kfolio.solvers import registry
from kfolio.solvers.driver import ILS
from kfolio.solvers.mandate import Mandate
from kfolio.solvers.model.build import build_model
from kfolio.solvers.problem import Objective, ObjectiveKind, Problem
from kfolio.solvers.proof.prover import Prover
from kfolio.solvers.proof.subproblem import Subproblem
from kfolio.solvers.run import Run, StopRule
from kfolio.solvers.search.searcher import Searcher
from kfolio.solvers.team import Team
from tests.search.oracle import figures
from tests.search.random_problems import random_market


def solve(problem, algorithm, iterations, seed=0, threads=1, **parameters):
    run = Run(StopRule(300, iterations), seed, threads=threads)
    return registry.solve(problem, algorithm, run, parameters)


def subproblem_with_cutoff(problem, cutoff, seed=0):
    """The first point's, with no search behind it: the cutoff stays whatever the proof finds."""
    model, values = build_model(problem), problem.objective.values[:1]
    team = Team(
        Run(StopRule(300), seed), 1, lambda run: Searcher(model, values, run, ILS.settings({}))
    )
    prover = Prover(team, problem, all_points=True)
    prover.cutoff, prover.offer = lambda _: cutoff, lambda *_: None
    return Subproblem(prover, model, 0, values[0])


def objectives(problem, frontier):
    rows = zip(frontier.goal_values, frontier.assets, frontier.weights, strict=True)
    return np.array([figures(problem, *row)[0] for row in rows])


def bare_problem(size, k, lambdas=(0.0, 0.9, 1.0), seed=0, key=None):
    means, covariance = random_market(np.random.default_rng(seed), size, degenerate=False)
    goal = Objective(ObjectiveKind.LAMBDA, np.array(lambdas))
    return Problem(means, covariance, Mandate.bare(size, k), goal, key)


def buy_in_problem(seed, size, floor):
    """Nearly independent assets, of which as many are wanted as their floors leave room for."""
    rng = np.random.default_rng(seed)
    noise = np.triu(rng.uniform(0, 1, (size, size)), 1)
    covariance = noise + noise.T + np.diag(size * rng.uniform(1, 1.5, size))
    floors = floor * rng.uniform(0.75, 1.25, size)
    most = int((np.sort(floors).cumsum() <= 1).sum())
    mandate = replace(Mandate.bare(size, most, floors, 0.6), min_assets=1)
    goal = Objective(ObjectiveKind.TARGET_RETURN, np.array([0.005]))
    return Problem(rng.uniform(0.002, 0.01, size), covariance, mandate, goal)


def hard_problem(size=40, k=8):
    """Tracking an equal-weighted index has a weak bound, so its proof needs a large tree."""
    problem = bare_problem(size, k, [1.0])
    mandate = Mandate(**{**vars(problem.mandate), "benchmark": np.full(size, 1 / size)})
    return Problem(problem.expected_returns, problem.covariance, mandate, problem.objective)
