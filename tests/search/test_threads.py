import gc
import threading
import weakref
from dataclasses import replace

import numpy as np
import pytest

from kfolio.solvers import registry, tuning
from kfolio.solvers.frontier import Status, StopReason
from kfolio.solvers.problem import Factors
from kfolio.solvers.proof import stages, tree_search
from kfolio.solvers.run import Run, StopRule
from kfolio.solvers.search.searcher import Searcher
from tests.search.solving import (
    bare_problem,
    hard_problem,
    objectives,
    solve,
    subproblem_with_cutoff,
)


@pytest.fixture(autouse=True)
def _start_at_once(monkeypatch):
    monkeypatch.setattr(tuning, "SECONDS_ALONE", 0.0)


def threads_that_call(monkeypatch, owner, name):
    seen, original = set(), getattr(owner, name)

    def noted(*arguments):
        seen.add(threading.get_ident())
        return original(*arguments)

    monkeypatch.setattr(owner, name, noted)
    return seen


def as_factors(problem):
    values, vectors = np.linalg.eigh(problem.covariance)
    own = np.full(len(values), 0.5 * values[0])
    return replace(problem, covariance=Factors(vectors, np.diag(values - own), own))


@pytest.mark.parametrize("form", [lambda problem: problem, as_factors], ids=["dense", "factors"])
def test_one_tree_is_shared_and_proves_the_same_optimum(form, monkeypatch):
    problem = form(hard_problem(30, 6))
    alone = solve(problem, "auto", 10**7)
    monkeypatch.setattr(tuning, "TRIAL_NODES", 0)
    explore, inside, met = tree_search.explore, set(), threading.Event()

    def wait_for_company(model, relaxation, region, claim, tree, nodes):
        inside.add(threading.get_ident())
        if len(inside) > 1:
            met.set()
        elif not met.is_set():
            met.wait(0.05)  # a slow step, during which another thread can come to help
        is_promising = explore(model, relaxation, region, claim, tree, min(nodes, 20))
        inside.remove(threading.get_ident())
        return is_promising

    monkeypatch.setattr(tree_search, "explore", wait_for_company)
    shared = solve(problem, "auto", 10**7, threads=3)
    assert shared.statuses == alone.statuses == (Status.OPTIMAL,)
    assert objectives(problem, shared) == pytest.approx(objectives(problem, alone), rel=1e-6)
    assert met.is_set()


def test_nodes_count_towards_the_bound_whether_they_are_lent_or_not(monkeypatch):
    """Nothing is pruned by an incumbent, so the optimum is always in one tree or the other."""
    problem = hard_problem(16, 4)
    optimum = objectives(problem, solve(problem, "auto", 10**7))[0]
    whole = subproblem_with_cutoff(problem, 1.5 * optimum)
    search = tree_search.TreeSearch(whole, stages.whole_market(whole, np.zeros(16)), 1 << 20)
    monkeypatch.setattr(tuning, "MOST_BORROWED", 1)
    explore, lent = tree_search.explore, []

    def one_node(model, relaxation, region, claim, tree, _):
        lent.append((whole.bound, search.is_done))
        return explore(model, relaxation, region, claim, tree, 3)

    monkeypatch.setattr(tree_search, "explore", one_node)
    while not search.is_done:
        search.help(2)
    assert len(lent) > 50
    assert max(bound for bound, _ in lent) <= optimum
    assert not any(is_done for _, is_done in lent)
    assert whole.bound == pytest.approx(optimum, rel=1e-6)


def test_the_search_is_shared_and_its_iterations_add_up(monkeypatch):
    problem = bare_problem(120, 8, np.linspace(0, 1, 40))
    searching = threads_that_call(monkeypatch, Searcher, "advance")
    shared = solve(problem, "ils", 1500, threads=2)
    assert (shared.iterations, shared.stop_reason) == (1500, StopReason.MAX_ITERATIONS)
    assert len(searching) == 2
    best = objectives(problem, solve(problem, "auto", 10**6))
    assert objectives(problem, shared) == pytest.approx(best, rel=1e-5)


def test_a_cancellation_ends_every_thread(monkeypatch):
    run, advance = Run(StopRule(300), 0, threads=3), Searcher.advance

    def cancel_from_a_helper(self, *arguments):
        if threading.current_thread().name.startswith("kfolio-solve"):
            run.cancel()
        return advance(self, *arguments)

    monkeypatch.setattr(Searcher, "advance", cancel_from_a_helper)
    frontier = registry.solve(hard_problem(), "ils", run, {})
    assert run.cancelled
    assert frontier.statuses == (Status.FEASIBLE,)


def test_an_error_on_another_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(Searcher, "shuffle_sweep", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve(hard_problem(), "ils", 10**9, threads=2)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_solve_frees_its_memory_with_no_garbage_collection(threads):
    """Or that would be done in the middle of a later solve, and take milliseconds of its budget."""
    problem = hard_problem(30, 6)
    covariance = weakref.ref(problem.covariance)
    gc.disable()
    try:
        solve(problem, "auto", iterations=500, threads=threads)
        for helper in threading.enumerate():
            if helper.name.startswith("kfolio-solve"):
                helper.join()
        del problem
        assert covariance() is None
    finally:
        gc.enable()
