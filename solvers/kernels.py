"""The kernels in sets that can be compiled apart, each with a tiny run that calls them all."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from kfolio.solvers import registry
from kfolio.solvers.annealing.annealer import Annealer
from kfolio.solvers.driver import AUTO, ILS
from kfolio.solvers.jit.randomness import generator
from kfolio.solvers.mandate import Mandate
from kfolio.solvers.model.build import build_model
from kfolio.solvers.objective.claim import Claim
from kfolio.solvers.objective.tradeoff import Tradeoff
from kfolio.solvers.problem import Measure, Objective, ObjectiveKind, Problem, Scenarios
from kfolio.solvers.proof.bound import bound_region, new_region
from kfolio.solvers.proof.branching import explore
from kfolio.solvers.proof.cells import cells_of
from kfolio.solvers.proof.relaxation import new_relaxation
from kfolio.solvers.proof.tree import move_nodes, new_tree
from kfolio.solvers.repair.repairer import Repairer
from kfolio.solvers.run import Run, StopRule
from kfolio.solvers.search.searcher import Searcher

_ASSETS = 12


def sample_problem(with_scenarios: bool = False) -> Problem:
    returns = np.random.default_rng(0).normal(0.002, 0.03, (60, _ASSETS))
    goal = Objective(ObjectiveKind.LAMBDA, np.linspace(0, 1, 3))
    covariance = np.cov(returns, rowvar=False)
    scenarios = Scenarios(returns, Measure.CVAR) if with_scenarios else None
    mandate = Mandate.bare(_ASSETS, 3)
    return Problem(returns.mean(axis=0), covariance, mandate, goal, scenarios=scenarios)


def _short_run() -> Run:
    return Run(StopRule(3600, max_iterations=5), seed=0)


def _call_search(with_scenarios: bool = False) -> None:
    problem = sample_problem(with_scenarios)
    searcher = Searcher(build_model(problem), np.ones(1), _short_run(), ILS.settings({}))
    searcher.advance(0, np.inf)
    searcher.answers.incumbents()


def _call_annealing() -> None:
    model = build_model(sample_problem())
    annealer = Annealer(model, np.arange(3), np.full(3, 1 / 3), generator(0))
    annealer.run(Tradeoff(1.0, 0.0, 0.0), -np.inf, _short_run().deadline)
    Repairer(model, generator(0), _short_run().deadline).propose(np.arange(3))
    problem = sample_problem()
    problem.mandate.holdings, problem.mandate.max_trades = (
        np.where(np.arange(_ASSETS) < 3, 1 / 3, 0),
        2,
    )
    Repairer(build_model(problem), generator(0), _short_run().deadline).propose(np.arange(0))


def _call_proof(with_scenarios: bool = False) -> None:
    model, claim = build_model(sample_problem(with_scenarios)), Claim(1.0, np.inf, 0.0, 0.0)
    cells, diagonal, point = cells_of(model), np.zeros(_ASSETS), np.zeros(_ASSETS)
    region = new_region(model, np.arange(_ASSETS), model.domains.copy(), diagonal, point)
    relaxation = new_relaxation(model, cells, region, _short_run().deadline)
    tree = new_tree(region, -np.inf, np.zeros(1), (0, 0), 0)
    explore(model, relaxation, region, claim, tree, 0)
    move_nodes(tree, tree, 0)
    bound_region(model, region, claim, relaxation.duals, True)


def _call_algorithm(name: str) -> None:
    registry.solve(sample_problem(), name, _short_run(), {})


def scenario_kernel_sets() -> dict[str, Callable[[], None]]:
    """What `auto` and `ils` need under a measure over scenarios."""
    return {
        "scenario-search": partial(_call_search, with_scenarios=True),
        "scenario-proof": partial(_call_proof, with_scenarios=True),
    }


def kernel_sets(algorithms: Iterable[str]) -> dict[str, Callable[[], None]]:
    """What these algorithms need under variance, by name. The slowest to compile come first."""
    names = set(algorithms)
    shared = {"search": _call_search, "proof": _call_proof, "annealing": _call_annealing}
    own = sorted(names - {AUTO.name, ILS.name})
    return (shared if len(own) < len(names) else {}) | {
        name: partial(_call_algorithm, name) for name in own
    }
