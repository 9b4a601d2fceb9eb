"""Whole requests beside enumeration: their translation, answers, figures and refusals.

MANDATE_SEEDS=150:3150 tries other seeds.
"""

import os
from functools import cache

import pytest

from tests.mandates.judgement import judge
from tests.mandates.random_requests import random_rebalancing, random_request
from tests.mandates.reading import WITH_MEANS, WITHOUT_MEANS

SEEDS = range(*map(int, os.environ.get("MANDATE_SEEDS", "0:150").split(":")))
REBALANCING_SEEDS = SEEDS[:100] if "MANDATE_SEEDS" not in os.environ else SEEDS
_SIDE = ["k", "min_weight", "max_weight", "bounds", "include", "exclude"]
FIELDS = {
    "": [
        *WITH_MEANS,
        *_SIDE,
        *("expected_returns", "risk", "max_tracking_error", "max_active_weight", "start"),
        *("net_weight", "cash_return", "concentration", "holdings", "max_turnover"),
        *("fixed_cost", "min_trade", "max_trades"),
    ],
    "market.": ["covariance", "factor_model", "index"],
    "benchmark.": ["A", "index"],
    "transaction_cost.": ["A", "*"],
    "groups.": ["assets", "labels", "active", "max_assets", "min_weight", "max_weight"],
    "exposures.": ["values", "values.*", "factor", "active", "min", "max"],
    "shorts.": [*_SIDE, "total", "borrow_cost"],
    "lots.": ["size", "size.A", "holdings"],
}


@cache
def outcomes(seed, draw=random_request):
    return judge(draw(seed), seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_answer_is_right(seed):
    assert outcomes(seed)


@pytest.mark.parametrize("seed", REBALANCING_SEEDS)
def test_the_rebalancing_is_right(seed):
    assert outcomes(seed, random_rebalancing)


def test_a_gap_is_that_of_the_figures_shown_when_a_trade_comes_to_nothing():
    assert outcomes(1250)


def paths(value, prefix=""):
    if type(value) is dict:
        for key, inner in value.items():
            yield prefix + key
            yield from paths(inner, f"{prefix}{key}.")
    elif type(value) is list:
        yield from (path for inner in value for path in paths(inner, prefix))
    elif type(value) is str:
        yield prefix + value


def test_every_field_is_drawn_in_a_request_that_is_answered():
    answered = [random_request(seed) for seed in SEEDS if outcomes(seed) & {"optimal", "feasible"}]
    assert len(answered) > 0.6 * len(SEEDS)
    drawn = {path for request in answered for path in paths(request)}
    assert not {prefix + field for prefix, fields in FIELDS.items() for field in fields} - drawn
    models = [request["market"].get("factor_model") for request in answered]
    assert any(0 in model["specific_variances"] for model in models if model)
    assert any(min(request.get("holdings", {}).values(), default=0) < 0 for request in answered)
    lots = [one["lots"] for one in answered if one.get("lots", {}).get("size") == 10]
    assert any(shares % 10 for one in lots for shares in one.get("holdings", {}).values())


def test_every_field_of_a_rebalancing_is_drawn_in_a_request_that_is_answered():
    seeds = [n for n in REBALANCING_SEEDS if outcomes(n, random_rebalancing) & {"optimal"}]
    assert len(seeds) > 0.5 * len(REBALANCING_SEEDS)
    assert {path for seed in seeds for path in paths(random_rebalancing(seed))} >= {
        *(*WITHOUT_MEANS, "min_risk.cost_weight", "buy_cost", "sell_cost", "max_buy", "max_sell.A"),
        *("max_gross_weight", "self_financing", "lots.cash", "holdings.GOLD"),
    }


def test_every_outcome_is_drawn():
    seen = set().union(*map(outcomes, SEEDS))
    assert seen >= {"optimal", "feasible", "infeasible", "refused", "bad input", "lots reached"}
