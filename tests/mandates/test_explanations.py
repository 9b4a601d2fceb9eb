"""What a limit costs, and how far one must give, beside enumeration.

MANDATE_SEEDS=0:500 tries more seeds.
"""

import copy
import os
from collections import Counter
from functools import cache

import numpy as np
import pytest

import kfolio
from tests.mandates.enumeration import Enumeration
from tests.mandates.judgement import assert_claims, is_known, solved
from tests.mandates.random_requests import random_account, random_request
from tests.mandates.random_scenarios import random_scenario_request
from tests.mandates.reading import RATIOS, BadRequestError, Reading, ends

_FIRST_WITH_SCENARIOS = 1_000_000
_OWN = range(*map(int, os.environ.get("MANDATE_SEEDS", "0:24").split(":")))
SEEDS = [*_OWN, *(_FIRST_WITH_SCENARIOS + seed for seed in _OWN[: len(_OWN) // 2])]
ITERATIONS = 3000
# A level that is this much tighter than the one reported must be infeasible.
TIGHTER = 2e-5


def drawn(seed):
    """With one portfolio, and no assets outside the market, which would rescale the holdings."""
    if seed >= _FIRST_WITH_SCENARIOS:
        request = random_scenario_request(seed - _FIRST_WITH_SCENARIOS)
    else:
        request = random_account(seed, in_lots=False) if seed % 2 else random_request(seed)
    request.pop("start", None)
    try:
        goal = Reading(request).goal
    except BadRequestError:
        return None
    if type(request[goal]) is list:
        request[goal] = request[goal][:1]
    return None if request.keys() & {"lots", "other_assets"} else request


def answer(request, seed):
    try:
        return solved(request, ITERATIONS, seed)
    except kfolio.InputError:
        return None


def limits_of(request):
    reading = Reading(request)
    plain = ("k", "min_weight", "max_weight", "net_weight")
    given = ("bounds", "include", "exclude", "concentration", "self_financing", "min_trade")
    caps = [field for field in request if field.startswith("max_") and field not in RATIOS]
    shorts = ("min_weight", "max_weight", *request["shorts"]) if "shorts" in request else ()
    return {
        *((field, None) for field in (*plain, *request.keys() & {*given}, *caps)),
        *(("shorts", name) for name in shorts if name != "borrow_cost"),
        *((one.field, one.name) for one in reading.figures),
    }


@cache
def costs_checked(seed):
    if not (request := drawn(seed)) or not (body := answer(request | {"explain": True}, seed)):
        return 0
    [portfolio], reading = body["portfolios"], Reading(request)
    [value], limits = reading.goal_values(), limits_of(request)
    if portfolio["status"] != "optimal" or not is_known(portfolio["objective"] or np.inf):
        return 0
    scale = reading.objective_and_scale(reading.vector(portfolio["weights"]), value)[1]
    listed = {(one["field"], one["name"]): one for one in portfolio["limit_costs"]}
    costs = [one["cost"] for one in portfolio["limit_costs"]]
    assert costs == sorted(costs, reverse=True)
    assert listed.keys() <= limits
    is_complete = not any("limit_costs" in warning for warning in body["warnings"])
    for limit in sorted(limits, key=str):
        freed = Reading(request, limits - {limit})
        # With no cap on leverage, enumeration has a cap of its own.
        may_borrow = "shorts" in request or "self_financing" in request or reading.net[1] > 1
        if may_borrow and {"net_weight", "max_weight"} & {*limit}:
            continue
        # With no floors and a least count there is an infimum, which no portfolio reaches.
        if {"min_weight", "bounds"} & {*limit} and max(reading.k[0], reading.short_k[0] + 1) > 1:
            continue
        if not is_known(best := Enumeration(freed).optimum(value)):
            continue
        true, found = portfolio["objective"] - best, listed.get(limit, {"cost": 0, "at_most": None})
        error = 1e-5 * (scale + abs(true)) + 1e-9
        assert found["cost"] <= true + error, limit
        assert found["at_most"] is None or found["at_most"] >= true - error, limit
        if is_complete and (found["at_most"] or 0) <= found["cost"] + error:
            assert found["cost"] == pytest.approx(true, abs=2 * error), limit
    return len(listed)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_limits_cost_is_what_enumeration_saves_without_it(seed):
    costs_checked(seed)


def test_many_limits_had_a_cost():
    assert sum(map(costs_checked, SEEDS)) > len(SEEDS)


def given_way(request, field, name, by):
    """The request with one limit's level moved, from the documented words alone."""
    request, size = copy.deepcopy(request), Reading(request).size
    largest = 100 if "shorts" in request or Reading(request).net[1] > 1 else 1
    owner, key = (request["shorts"], name) if field == "shorts" else (request, field)

    def move(node, key, sign, stop, default=None):
        if (value := node.get(key, default)) is not None:
            node[key] = (
                min(value + by, max(stop, value)) if sign > 0 else max(value - by, min(stop, value))
            )

    if key in ("k", "net_weight", "total"):
        default = Reading(request).net if key == "net_weight" else Reading(request).k
        low, high = default if owner is request else ends(owner[key], 0, None)
        owner[key] = {"min": low, "max": high}
        move(
            owner[key], "min", -1, {"k": int(owner is request), "net_weight": -20, "total": 0}[key]
        )
        move(owner[key], "max", 1, size if key == "k" else 20)
        owner[key] = {end: level for end, level in owner[key].items() if level is not None}
    elif field in ("groups", "exposures"):
        [own] = [one for one in request[field] if one.get("name") == name]
        is_count = type(by) is int
        for end, sign, stop in ("min", -1, -1e9), ("max", 1, 1e9):
            move(own, end, sign, stop)
        may_be_negative = own.get("active") or "shorts" in request
        move(own, "max_assets" if is_count else "max_weight", 1, size if is_count else largest)
        move({} if is_count else own, "min_weight", -1, -largest if may_be_negative else 0)
    elif key == "concentration":
        move(owner[key], "max_total", 1, largest)
    elif key in ("min_weight", "min_trade"):
        move(owner, key, -1, 1e-6 if key == "min_weight" else 0, 0.01)
    else:
        is_weight = key in ("max_weight", "max_active_weight", "max_buy", "max_sell")
        move(owner, key, 1, largest if is_weight else 1e9, 1)
    return request


def is_feasible(request):
    reading = Reading(request)
    has_target = reading.goal.startswith("target")
    return Enumeration(reading).is_feasible(reading.goal_values()[0] if has_target else None)


def with_one_level(request):
    labelled = {
        name for one in request.get("groups", ()) for name in one.get("labels", {}).values()
    }
    no_level = ("bounds", "include", "exclude", "self_financing")
    return [
        (field, name)
        for field, name in sorted(limits_of(request), key=str)
        if (name if field == "shorts" else field) not in no_level
        and name not in labelled
        and not (field in ("max_buy", "max_sell") and type(request[field]) is dict)
    ]


@cache
def infeasible(seed):
    """A request that cannot be met, made by tightening limits of a drawn one."""
    random = np.random.default_rng(seed)
    if not (request := drawn(seed)):
        return None
    for _ in range(6):
        if not is_feasible(request):
            return request
        request = copy.deepcopy(request)
        names = list(random.choice(Reading(request).names, 2, replace=False))
        tighter = {"name": f"tight {_}", "assets": list(map(str, names))}
        tighter |= {"max_weight": 0.15} if random.random() < 0.5 else {"min_weight": 0.6}
        request["groups"] = [*request.get("groups", ()), tighter]
    return None


@cache
def relaxing_checked(seed):
    if not (request := infeasible(seed)):
        return Counter()
    random, limits = np.random.default_rng(seed), with_one_level(request)
    tight = [limit for limit in limits if str(limit[1]).startswith("tight")][-1:]
    order = [
        limits[n] for n in random.permutation(len(limits))[:3] if limits[n] not in tight
    ] + tight
    relax = [{"field": field, "name": name} for field, name in order]
    if not (body := answer(request | {"relax": relax}, seed)):
        return Counter(["refused"])
    [portfolio] = body["portfolios"]
    assert not [warning for warning in body["warnings"] if "withheld" in warning]
    if portfolio["weights"] is None:
        assert portfolio["relaxed"] is None
        return Counter(["hopeless"])
    relaxed = request
    for one in portfolio["relaxed"]:
        relaxed = given_way(relaxed, **one)
    [value] = (reading := Reading(relaxed)).goal_values()
    assert not reading.broken(reading.vector(portfolio["weights"]), value)
    if any("no time to prove" in warning for warning in body["warnings"]):
        return Counter(["unproved"])
    # Each must give what it gave, even if those before it give all that they can.
    for one in portfolio["relaxed"]:
        place = order.index((one["field"], one["name"]))
        less = one["by"] - 1 if type(one["by"]) is int else one["by"] - TIGHTER
        tighter = given_way(request, one["field"], one["name"], max(less, 0 * less))
        for other in portfolio["relaxed"]:
            if other is not one and order.index((other["field"], other["name"])) >= place:
                tighter = given_way(tighter, **other)
        for field, name in order[:place]:
            is_count = (name if field == "shorts" else field) in ("k", "max_trades")
            tighter = given_way(tighter, field, name, 20 if is_count else 5.0)
        assert not is_feasible(tighter), one
    return Counter(["relaxed", "422 without it" if answer(request, seed) is None else "conflict"])


@pytest.mark.parametrize("seed", SEEDS)
def test_limits_give_as_little_as_enumeration_needs(seed):
    relaxing_checked(seed)


def test_both_refusals_and_conflicts_were_relaxed():
    outcomes = sum(map(relaxing_checked, SEEDS), Counter())
    assert {"422 without it", "conflict"} <= outcomes.keys()
    assert outcomes["unproved"] <= outcomes["relaxed"] / 4, outcomes


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_gives_way_where_the_request_can_be_met(seed):
    if (request := drawn(seed)) and is_feasible(request) and answer(request, seed):
        relax = [{"field": field, "name": name} for field, name in with_one_level(request)]
        [portfolio] = solved(request | {"relax": relax}, ITERATIONS, seed)["portfolios"]
        [value] = (reading := Reading(request)).goal_values()
        assert portfolio["relaxed"] is None
        assert_claims(reading, portfolio, value, Enumeration(reading).optimum(value))


def levels_now(request, field, name):
    """Each number of the limit, with the direction in which it loosens."""
    reading = Reading(request)
    owner, key = (request["shorts"], name) if field == "shorts" else (request, field)
    if field in ("groups", "exposures"):
        [own] = [one for one in request[field] if one.get("name") == name]
        return [(own[k], -1 if "min" in k else 1) for k in own if k[:3] in ("min", "max")]
    if key in ("k", "net_weight", "total"):
        pair = (
            {"k": reading.k, "net_weight": reading.net}[key]
            if owner is request
            else ends(owner[key], 0, np.inf)
        )
        return list(zip(pair, (-1, 1), strict=True))
    value = owner[key]["max_total"] if key == "concentration" else owner.get(key)
    return [
        (
            {"min_weight": 0.01, "max_weight": 1}[key] if value is None else value,
            -1 if "min_" in key else 1,
        )
    ]


@cache
def reachable_checked(seed):
    if not (request := infeasible(seed)) or not (body := answer(request, seed)):
        return 0
    conflict, checked = body["portfolios"][0].get("conflict") or (), 0
    is_proved = not any("more may be reachable" in warning for warning in body["warnings"])
    with_target = any(one["field"].startswith("target") for one in conflict)
    if Reading(request).goal.startswith("target") and not with_target:
        request = {k: v for k, v in request.items() if not k.startswith("target")} | {
            "min_risk": {}
        }
    for one in conflict:
        field, name = one["field"], one["name"]
        # Costs that are paid from cash need room between the two ends, which here move together.
        is_width = field == "net_weight" and "self_financing" in request
        if is_width or (field, name) not in with_one_level(request):
            continue
        is_count = (name if field == "shorts" else field) in ("k", "max_trades")
        if (level := one["reachable"]) is None:
            loosest = given_way(request, field, name, 20 if is_count else 5.0)
            assert not (is_proved and is_feasible(loosest)), one
            continue
        moves = [sign * (level - now) for now, sign in levels_now(request, field, name)]
        moves = [round(by) if type(level) is int else float(by) for by in moves if by > 0]
        working = [
            by
            for by in moves
            if is_feasible(given_way(request, field, name, by if type(by) is int else by + TIGHTER))
        ]
        assert working, one
        less = [by - 1 if type(by) is int else max(by - TIGHTER, 0.0) for by in working]
        assert not is_proved or not all(
            is_feasible(given_way(request, field, name, by)) for by in less
        ), one
        checked += 1
    return checked


@pytest.mark.parametrize("seed", SEEDS)
def test_what_is_reachable_is_the_nearest_level_that_enumeration_can_meet(seed):
    reachable_checked(seed)


def test_several_levels_were_reachable():
    assert sum(map(reachable_checked, SEEDS)) >= 3
