"""The model that peers are given, solved by HiGHS for the most gain, and the race's headline."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.peers.contest import Answer, Attempt, Caps, Contest
from benchmarks.peers.formulations import solve_all
from benchmarks.peers.mandate import Mandate
from benchmarks.peers.program import Program, total
from benchmarks.peers.standings import Heat, standings
from tests.mandates.enumeration import Enumeration
from tests.mandates.random_requests import random_request
from tests.mandates.random_scenarios import random_history
from tests.mandates.reading import WITH_MEANS, BadRequestError, Reading


def readings(count):
    """With λ as the goal, and no cap on tracking error, which is not linear."""
    for seed in range(0, count * len(WITH_MEANS), len(WITH_MEANS)):
        request = random_request(seed)
        request.pop("max_tracking_error", None)
        try:
            yield pytest.param(Reading(request), id=str(seed))
        except BadRequestError:
            continue


def solved(program, objective):
    def dense(terms):
        return np.array([terms.get(n, 0) for n in range(len(program.variables))])

    lows, highs, whole = zip(*program.variables, strict=True)
    terms, *ends = zip(*program.rows, strict=True)
    rows = LinearConstraint([*map(dense, terms)], *ends)
    return milp(dense(objective), integrality=whole, bounds=Bounds(lows, highs), constraints=rows)


@pytest.mark.parametrize("reading", [*readings(30)])
def test_the_most_gain_is_that_of_enumeration(reading):
    program = Program()
    mandate = Mandate(program, reading)
    found = solved(program, total([mandate.gain], [-1e4]))
    optimum = Enumeration(reading).optimum(0)
    assert found.success == (optimum < np.inf)
    if found.success:
        assert found.fun / 1e4 - reading.cash_return == pytest.approx(optimum, rel=1e-4, abs=1e-8)
        assert not reading.broken(mandate.weights(found.x), slack=1e-5)


@pytest.mark.parametrize("measure", ["cvar", "mad"])
@pytest.mark.parametrize("benchmark", [{}, {"benchmark": {"A": 0.5, "B": 0.5}}])
def test_the_model_of_a_scenario_measure_gives_the_optimum_of_enumeration(measure, benchmark):
    returns = random_history(np.random.default_rng(0), 33, 6, "plain")
    request = {"k": 3, "lambdas": [0.3], "risk_measure": measure, **benchmark}
    reading = Reading(request | {"market": {"assets": list("ABCDEF"), "returns": returns}})
    optima = np.array([Enumeration(reading).optimum(0.3)])
    contest = Contest(reading, None, optima, np.abs(optima), 1e-6)

    def solve(program, _seconds, _start):
        return Answer(solved(program, program.objective).x, 0, True)

    attempt = solve_all(contest, solve, None, Caps(1, 1), prove=True)
    assert contest.losses(attempt.weights) == pytest.approx(0, abs=1e-4)


def test_the_headline_is_the_ratio_to_the_best_peer_model():
    def took(seconds, finished=True):
        return Attempt(None, seconds, np.array([True, finished]))

    text = standings(
        [
            Heat("easy", took(0.1), {"a": took(3), "b": took(0.2)}),
            Heat("hard", took(0.5), {"a": None, "b": took(4, False)}),
            Heat("lost", took(4, False), {"a": took(1), "b": took(0.5, False)}),
        ]
    )
    ratios = [line.split("|")[-2].strip() for line in text.splitlines()[2:5]]
    assert ratios == ["2×", "> 8×", "< 0.25×"]
    assert "finished 2 of 3 cases. On those, the best peer model took at least 4× as" in text
    assert "Only a peer finished: lost." in text
