"""A call compiles only the kernels that its job can use, and does so while no clock runs."""

import gc
import threading

import numpy as np
import pytest

import kfolio
from kfolio.interface import local_book, solving
from kfolio.solvers.annealing.annealer import Annealer
from kfolio.solvers.kernels import kernel_sets, scenario_kernel_sets
from kfolio.solvers.repair.repairer import Repairer

RETURNS = np.random.default_rng(0).normal(0.002, 0.03, (120, 24))
BRIEF = {"lambdas": 2, "max_iterations": 5}
EVERY_SET = set(kernel_sets(["auto"]))


@pytest.fixture
def asked(monkeypatch):
    """The names of the sets that calls ask for, from a process that has loaded none."""
    names = set()

    def compile_once(sets, *others, real=solving.compile_once):
        names.update(sets)
        real(sets, *others)

    monkeypatch.setattr(solving, "compile_once", compile_once)
    monkeypatch.setattr(solving, "_loaded", set())
    return names


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"k": 5, "max_weight": 0.5}, {"search", "proof"}),
        ({"k": 16}, EVERY_SET),
        ({"k": 5, "explain": True}, EVERY_SET),
        ({"k": 5, "risk_measure": "mad"}, EVERY_SET | set(scenario_kernel_sets())),
    ],
)
def test_a_call_asks_for_what_it_can_use_and_leaves_the_collector_as_it_was(
    asked, fields, expected
):
    thresholds = gc.get_threshold()
    kfolio.optimise({"returns": RETURNS}, **BRIEF, **fields)
    assert asked == expected
    assert gc.get_threshold() == thresholds


@pytest.mark.parametrize("seed", range(20))
def test_a_job_that_goes_without_the_walks_never_takes_one(asked, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    most = int(rng.integers(2, 16))
    fields = {"k": {"min": int(rng.integers(1, most + 1)), "max": most}, "seed": seed}
    fields |= {"min_weight": rng.choice([0.01, 1 / most]), "max_weight": rng.choice([1 / most, 1])}
    fields |= {"min_risk": {}} if seed % 2 else {"lambdas": 3}
    monkeypatch.delattr(Annealer, "run")
    monkeypatch.delattr(Repairer, "propose")
    result = kfolio.optimise({"returns": RETURNS}, max_iterations=2000, **fields)
    assert all(portfolio.weights for portfolio in result.portfolios)
    assert asked < EVERY_SET


def test_in_a_book_kernels_are_loaded_only_while_no_account_is_being_solved(asked, monkeypatch):
    first_has_begun, loading, overlaps = threading.Event(), threading.Event(), []

    def execute(job, run, real=local_book.execute):
        if job.algorithm == "ils":
            first_has_begun.set()
            overlaps.append(loading.wait(0.5))
        return real(job, run)

    def fitted(planned, real=local_book.fitted):
        if planned.job.algorithm == "sa":
            first_has_begun.wait(600)
        return real(planned)

    def load_kernels(kernels, real=local_book.load_kernels):
        if kernels.algorithms == ("sa",):
            loading.set()
        real(kernels)

    for replacement in (execute, fitted, load_kernels):
        monkeypatch.setattr(local_book, replacement.__name__, replacement)
    monkeypatch.setattr(local_book, "usable_cpus", lambda: 2)
    accounts = {"first": {"algorithm": "ils"}, "second": {"algorithm": "sa"}}
    answers = dict(kfolio.optimise_many({"returns": RETURNS}, accounts, k=3, **BRIEF))
    assert [answers[name].algorithm for name in accounts] == ["ils", "sa"]
    assert overlaps == [False]
