"""Holdings that meet the request are never traded for something worse, or no better.

MANDATE_SEEDS=0:1000 tries more seeds.
"""

import os
from functools import cache

import numpy as np
import pytest

import kfolio
from tests.mandates.judgement import is_known, solved
from tests.mandates.random_requests import random_account
from tests.mandates.random_scenarios import random_scenario_account
from tests.mandates.reading import GOALS, Reading

SEEDS = range(*map(int, os.environ.get("MANDATE_SEEDS", "0:150").split(":")))
EFFORTS = (
    {"algorithm": "ils", "max_iterations": 1},
    {"algorithm": "auto", "max_iterations": 1},
    {"algorithm": "ils", "max_iterations": 40},
    {"algorithm": "auto", "max_iterations": 300},
    {"algorithm": "ils", "time_budget": 0.001},
    {"algorithm": "auto", "time_budget": 0.001},
)
# Relative to the objective's terms: a trade that gains less has gained only rounding.
TIE = 1e-13


@cache
def next_day(seed):
    """A request whose holdings are its own earlier answer, and that answer. None if it had none."""
    if seed % 150 < 90:
        request = random_account(seed, in_lots=seed % 2 == 0)
    else:  # the measure follows seed % 4
        request = random_scenario_account(seed, in_lots=seed // 4 % 2 == 0)
    request.pop("start", None)
    try:
        portfolio = solved(request, 2000 if seed % 3 else 1, seed)["portfolios"][0]
    except kfolio.InputError:
        return None
    if not portfolio["weights"]:
        return None
    if type(values := request[goal := Reading(request).goal]) is list:
        request[goal] = values[:1]
    if "lots" in request:
        request["lots"] |= {"holdings": portfolio["shares"], "capital": Reading(request).capital}
        request["lots"].pop("cash", None)
    else:
        request["holdings"] = portfolio["weights"]
    return request, portfolio


def on_the_edge(request):
    """With each cap and target that can be put exactly where the holdings are."""
    reading = Reading(request)
    held, edges = reading.holdings, {}
    if held.max() >= request.get("min_weight", 0.01) and "bounds" not in request:
        edges["max_weight"] = held.max()
    if "benchmark" in request and (variance := reading.tracking_variance(held)) > 1e-10:
        edges["max_tracking_error"] = variance**0.5
    if "shorts" in request:
        edges["max_gross_weight"] = np.abs(held).sum()
    if reading.goal == "target_returns":
        edges["target_returns"] = [reading.gain(held)]
    if reading.goal == "target_volatilities" and reading.risk(held) > 1e-10:
        edges["target_volatilities"] = [reading.risk(held) ** 0.5]
    if reading.goal == "target_risks" and abs(reading.risk(held)) > 1e-10:
        edges["target_risks"] = [reading.risk(held)]
    return request | edges


def answers(request, seed):
    for effort in EFFORTS:
        fields = request | {"time_budget": 120, "seed": seed} | effort
        yield kfolio.optimise(fields.pop("market"), **fields).to_dict()["portfolios"][0]


def assert_no_worse_than_staying(request, seed):
    reading = Reading(request)
    [value] = reading.goal_values()
    assert not reading.broken(reading.holdings, value)
    staying, scale = reading.objective_and_scale(reading.holdings, value)
    for portfolio in answers(request, seed):
        assert portfolio["weights"] is not None
        w = reading.vector(portfolio["weights"])
        assert not reading.broken(w, value)
        if portfolio["trades"] and is_known(staying):
            assert reading.objective_and_scale(w, value)[0] < staying - TIE * scale
        assert bool(portfolio.get("orders", portfolio["trades"])) == bool(portfolio["trades"])


def days(seeds):
    return filter(None, map(next_day, seeds))


@pytest.mark.parametrize("seed", SEEDS)
def test_an_answer_is_traded_only_for_a_better_one(seed):
    for request, _ in days([seed]):
        assert_no_worse_than_staying(request, seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_holdings_exactly_on_their_limits_are_traded_only_for_better_ones(seed):
    for request, _ in days([seed]):
        assert_no_worse_than_staying(on_the_edge(request), seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_proved_answer_orders_nothing_when_it_is_held(seed):
    """Limits and costs that are measured from the holdings would move with them, so have none."""
    moving = ("max_trades", "max_turnover", "max_buy", "max_sell", "min_trade")
    costs = ("transaction_cost", "buy_cost", "sell_cost", "fixed_cost")
    for request, _ in days([seed]):
        free = {key: value for key, value in request.items() if key not in (*moving, *costs)}
        [best] = solved(free | {"gap_tolerance": 1e-9}, 5000, seed)["portfolios"]
        if best["status"] != "optimal" or not best["weights"]:
            continue
        if "lots" in request:
            again = request | {"lots": request["lots"] | {"holdings": best["shares"]}}
        else:
            again = request | {"holdings": best["weights"]}
        assert [one["trades"] for one in answers(again, seed)] == [{}] * len(EFFORTS)


def test_every_goal_is_solved_again_in_weights_and_in_lots():
    drawn = {(Reading(request).goal, "lots" in request) for request, _ in days(SEEDS)}
    assert drawn == {(goal, in_lots) for goal in GOALS for in_lots in (False, True)}
