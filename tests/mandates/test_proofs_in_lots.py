"""Proofs in whole lots, beside a list of every portfolio. MANDATE_SEEDS=0:1000 tries more seeds."""

import os
from functools import cache
from itertools import count

import numpy as np
import pytest

import kfolio
from kfolio.solvers import tuning
from kfolio.solvers.proof.prover import Prover
from kfolio.solvers.search.searcher import Searcher
from tests.mandates.enumeration import Enumeration
from tests.mandates.judgement import assert_claims, assert_hopeless, is_known, solved
from tests.mandates.random_requests import random_account
from tests.mandates.reading import VARIANCE_GOALS, Reading

SEEDS = range(*map(int, os.environ.get("MANDATE_SEEDS", "0:60").split(":")))
AMPLE = 300_000


@cache
def enumerated(seed):
    """The reading, and each of the goal's values with its optimum. A refusal has no values."""
    reading = Reading(random_account(seed, in_lots=True))
    enumeration = Enumeration(reading)
    try:
        solved(reading.request, 1, seed)
    except kfolio.InputError as refusal:
        assert_hopeless(enumeration, refusal)
        return reading, []
    return reading, [(value, enumeration.optimum(value)) for value in reading.goal_values()]


def judged(seed, iterations, **fields):
    """Each portfolio with its optimum, once its status and its bound have been found true."""
    reading, optima = enumerated(seed)
    if not optima:
        return
    answer = solved(reading.request | fields, iterations, seed)
    assert not [warning for warning in answer["warnings"] if "withheld" in warning]
    for portfolio, (value, optimum) in zip(answer["portfolios"], optima, strict=True):
        assert_claims(reading, portfolio, value, optimum)
        yield portfolio, optimum


def assert_proved(seed, **fields):
    for portfolio, optimum in judged(seed, AMPLE, **fields):
        if optimum == np.inf:
            assert portfolio["status"] == "infeasible"
        elif is_known(optimum):
            assert portfolio["status"] == "optimal"


@pytest.fixture
def poor_search(monkeypatch):
    """It makes no perturbations, so branching has to find the portfolios."""
    advance, calls = Searcher.advance, count()
    monkeypatch.setattr(Searcher, "advance", lambda self, _, at: advance(self, 0, at) or True)
    monkeypatch.setattr(Searcher, "iterations", property(lambda _: next(calls)))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_is_proved_or_that_there_is_none(seed):
    assert_proved(seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_claims_hold_wherever_a_run_is_cut_short(seed):
    for iterations in (1, 17 + seed % 5, 23 + seed % 40):
        list(judged(seed, iterations))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.usefixtures("poor_search")
def test_branching_makes_up_for_a_poor_search(seed):
    assert_proved(seed, parameters={"core_size": 1, "tries": 1})


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.usefixtures("poor_search")
def test_claims_hold_when_the_search_takes_nothing_that_branching_finds(seed, monkeypatch):
    monkeypatch.setattr(Prover, "offer", lambda *_: None)
    list(judged(seed, 1000, parameters={"core_size": 1, "tries": 1}))


@pytest.mark.parametrize("seed", SEEDS)
def test_several_threads_prove_the_same(seed, monkeypatch):
    monkeypatch.setattr(tuning, "SECONDS_ALONE", 0.0)
    assert_proved(seed, threads=2)


def test_a_proof_ends_when_fixing_rules_out_every_trade():
    assert [portfolio["status"] for portfolio, _ in judged(829, 400)] == ["optimal"]


def test_every_goal_and_kind_of_account_has_an_optimum_to_prove():
    cases = list(map(enumerated, SEEDS))
    found = [reading for reading, optima in cases if any(is_known(best) for _, best in optima)]
    assert {reading.goal for reading in found} == set(VARIANCE_GOALS)
    assert sum(reading.max_trades < reading.k[1] for reading in found) > len(found) / 5
    assert any((reading.holdings < 0).any() for reading in found)
    assert any((reading.holdings / reading.lot_weights % 1).round(6).any() for reading in found)
    assert any(reading.counts for reading in found)
    assert any(best == np.inf for _, optima in cases for _, best in optima)
