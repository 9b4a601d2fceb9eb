"""Whole requests for CVaR, MAD and semivariance, beside enumeration with an outside solver.

SCENARIO_SEEDS=0:1000 tries more seeds.
"""

import os
from functools import cache

import numpy as np
import pytest

from tests.mandates.judgement import judge
from tests.mandates.random_scenarios import random_scenario_request
from tests.mandates.reading import Reading

SAMPLE = range(120)
SEEDS = range(*map(int, os.environ.get("SCENARIO_SEEDS", f"0:{len(SAMPLE)}").split(":")))
GOALS = ("lambdas", "target_returns", "target_risks", "max_return_to_risk", "min_risk", "min_cost")
MANDATES = (
    *("groups", "exposures", "shorts", "lots", "concentration", "net_weight", "start"),
    *("max_tracking_error", "max_active_weight", "max_turnover", "transaction_cost"),
    *("fixed_cost", "min_trade", "max_trades", "self_financing", "risk", "cash_return"),
)


@cache
def outcomes(seed):
    return judge(random_scenario_request(seed), seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_answer_is_right(seed):
    assert outcomes(seed)


def test_costs_do_not_cancel_a_negative_cvar_in_the_scale():
    assert "negative cvar" in outcomes(288)


def test_a_small_scale_does_not_hide_a_gap():
    assert "optimal" in outcomes(990)


def traits(request):
    reading = Reading(request)
    history, is_cvar = reading.history, reading.measure == "cvar"
    distinct = np.unique(history, axis=0)
    found = {
        "repeated scenarios": len(distinct) < len(history),
        "ties": len(np.unique(distinct)) < distinct.size / 2,
        "a fractional tail": is_cvar and abs(reading.tail - round(reading.tail)) > 0.01,
        "a whole tail": is_cvar and reading.tail > 1 and round(reading.tail, 9) % 1 == 0,
        "the worst loss": request.get("confidence") == 1,
        "annual": reading.per_year != 1,
        "tracks an index": reading.tracks and request["benchmark"] == "index",
        "tracks weights": reading.tracks and request["benchmark"] != "index",
    }
    return found | {name: name in request for name in (*GOALS, *MANDATES)}


def test_the_sample_has_every_kind_of_request_and_of_outcome():
    answered = [random_scenario_request(seed) for seed in SAMPLE if "optimal" in outcomes(seed)]
    assert len(answered) > 0.6 * len(SAMPLE)
    drawn = [traits(request) for request in answered]
    assert [trait for trait in drawn[0] if not any(one[trait] for one in drawn)] == []
    assert len({request["risk_measure"] for request in answered}) == 3
    seen = set().union(*map(outcomes, SAMPLE))
    assert seen >= {"infeasible", "refused", "lots reached", "negative cvar"}
