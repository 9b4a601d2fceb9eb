import pytest

from kfolio.data.reading.inline import market_from_arrays
from kfolio.request.errors import RequestError
from kfolio.request.plan import plan
from kfolio.request.schema import OptimiseRequest
from tests.api.helpers import NAMES, SIZES, moments, planned

TECH, OLD = {"name": "tech", "assets": NAMES[:2]}, {"name": "old", "assets": NAMES[2:]}
ON_KO, EVEN = {"benchmark": {"KO": 1}}, dict.fromkeys(NAMES, 0.16)
RULE = {"above": 0.3, "max_total": 0.4}

REFUSALS = [
    ({"lamdas": 5}, '"lamdas"', "Did you mean lambdas?"),
    ({"groups": [{"assets": ["KO"], "max": 1}]}, "groups[0] has an unknown field"),
    ({"k": True}, "k is true", "whole number"),
    ({"k": "3"}, 'k is "3"'),
    ({"k": 2.5}, "k is 2.5"),
    ({"k": 0}, "at least 1"),
    ({"k": 10**400}, "at most"),
    ({"k": [1, 3]}, '"max"'),
    ({"k": {"min": 7}}, "k is at least 7", "only 6"),
    ({"k": 3, "max_weight": 0.33}, "0.99"),
    ({"k": 3, "max_weight": 0.3332}, "0.9996"),
    ({"holdings": {"KO": 0.5001, "XOM": 0.5002}}, "1.0003"),
    ({"k": {"min": 4, "max": 2}}, "k.min is 4", "k.max of 2"),
    ({"min_weight": 5}, "fraction"),
    ({"min_weight": False}, "min_weight is false"),
    ({"min_weight": 10**400}, "min_weight"),
    ({"max_turnover": float("inf")}, "finite"),
    ({"lambdas": 1.0}, "[0.5]"),
    ({"lambdas": []}, "at least 1"),
    ({"lambdas": [0.5, 1.5]}, "lambdas[1] is 1.5"),
    ({"lambdas": 1001}, "1,001", "1,000"),
    ({"lambdas": 10**400}, "lambdas"),
    ({"time_budget": 301}, "0.001 to 300"),
    ({"time_budget": 0.0001}, "0.001 to 300"),
    ({"seed": 2**64}, "seed"),
    ({"uef": "yes"}, "compute"),
    ({"holdings": {"BRK.B": -0.1}}, 'holdings["BRK.B"] is -0.1'),
    ({"include": [1]}, "in quotes"),
    ({"algorithm": "cplex"}, "cplex", "auto"),
    ({"algorithm": "sa", "parameters": {"heat": 1}}, "heat"),
    ({"parameters": {"heat": [[1]]}}, "single values"),
    ({"lambdas": 3, "max_sharpe": {}}, "lambdas and max_sharpe"),
    ({"max_sharpe": {"risk_free_rate": 0.05}}, "0.05", "same period"),
    ({"include": ["appl"]}, '"appl"', '"AAPL"'),
    ({"holdings": {"MSFT ": 0.5}}, 'nearest name is "MSFT"'),
    ({"groups": [{"assets": ["XON"]}]}, "groups[0].assets", '"XOM"'),
    ({"k": 7}, "k is 7", "only 6"),
    ({"exclude": ["KO"]}, "by default", "only 5"),
    ({"exclude": NAMES}, "all 6"),
    ({"k": 1, "include": NAMES[:2]}, "include has 2"),
    ({"include": ["KO"], "exclude": ["KO"]}, '"KO"', "exclude"),
    ({"min_weight": 0.5, "max_weight": 0.4}, "0.5", "0.4"),
    ({"bounds": {"KO": [0.3, 0.2]}}, '"KO"', "[0.3, 0.2]"),
    ({"k": 5, "min_weight": 0.3}, "1.5", "k of 1 to 3"),
    ({"k": 2, "max_weight": 0.2}, "0.4", "k of 5 to 6"),
    ({"k": {"max": 6}, "min_weight": 0.4, "max_weight": 0.45}, "0.9", "No k works"),
    ({"k": 2, "include": ["KO"], "min_weight": 0.2, "bounds": {"KO": [0.9, 1]}}, "1.1", "k of 1,"),
    ({"k": 3, "min_weight": 0}, "floor of 0", '{"max": 3}'),
    ({"k": {"max": 3}, "min_weight": 0, "include": ["KO"]}, '"KO"', "floor of 0"),
    ({"groups": [TECH, TECH]}, 'named "tech"'),
    ({"groups": [TECH | {"min_weight": 0.5, "max_weight": 0.4}]}, "0.5", "0.4"),
    ({"k": 3, "include": NAMES[:2], "groups": [TECH | {"max_assets": 1}]}, "include", "max_assets"),
    ({"max_weight": 0.2, "groups": [TECH | {"min_weight": 0.5}]}, "0.5", "0.4"),
    ({"groups": [TECH | {"min_weight": 0.6}, OLD | {"min_weight": 0.5}]}, "1.1", "tech", "old"),
    ({"groups": [TECH | {"max_weight": 0.3}, OLD | {"max_weight": 0.5}]}, "0.8", "tech", "old"),
    ({"k": 4, "groups": [TECH | {"max_assets": 1}, OLD | {"max_assets": 2}]}, "4", "sum to 3"),
    ({"k": 1, "groups": [TECH | {"min_weight": 0.1}, OLD | {"min_weight": 0.1}]}, "sum to 2"),
    (
        {"k": 3, "groups": [OLD | {"max_weight": 0.2}, {"assets": ["KO"], "min_weight": 0.3}]},
        "inside it need 0.3",
    ),
    ({"holdings": {"KO": 0.7, "XOM": 0.6}}, "1.3"),
    ({"benchmark": {}}, "sums to 0"),
    ({"benchmark": {"KO": 0.9, "XOM": 0.9}}, "1.8"),
    ({"transaction_cost": 0.001}, "no holdings"),
    ({"max_turnover": 0}, "no holdings"),
    ({"holdings": {"KO": 0.4}, "max_turnover": 0.5}, "at least 0.6"),
    ({"k": 1, "holdings": {"KO": 0.7, "XOM": 0.3}, "max_turnover": 0.5}, "at least 0.6"),
    ({"k": 2, "holdings": {"KO": 1}, "exclude": ["KO"], "max_turnover": 1}, "at least 2"),
    (
        {"holdings": {"KO": 1}, "groups": [TECH | {"min_weight": 0.4}], "max_turnover": 0.5},
        "groups",
        "at least 0.8",
    ),
    ({"algorithm": "sa", "k": {"max": 3}}, "a range of k", "auto"),
    ({"algorithm": "ts", "holdings": {}, "groups": [TECH]}, "groups, holdings", "auto"),
    ({"algorithm": "ga", "target_returns": 3}, "target_returns", "auto"),
    ({"algorithm": "sa", "shorts": {}, "net_weight": 0.5}, "net_weight, shorts", "auto"),
    ({"algorithm": "ts", "start": [{"KO": 1}]}, "start", "auto"),
    ({"max_weight": 5}, "max_weight is 5", "fraction"),
    ({"bounds": {"KO": [0, 5]}}, 'bounds["KO"] is 5', "fraction"),
    ({"groups": [TECH | {"max_weight": 30}]}, "groups[0].max_weight is 30", "fraction"),
    ({"groups": [TECH | {"min_weight": -0.1}]}, "at least 0", "active"),
    ({"groups": [{"max_weight": 0.5}]}, "neither assets nor labels"),
    ({"groups": [TECH | {"labels": {"KO": "a"}}]}, "both assets and labels"),
    ({"groups": [{"labels": {"KO": "tech"}}, TECH]}, 'named "tech"'),
    ({"groups": [{"labels": {"KOO": "a"}}]}, "groups[0].labels", '"KO"'),
    ({"groups": [{"labels": {"KO": "a", "*": "b"}, "max_weight": 0.4}]}, "sum to 0.8"),
    ({"groups": [TECH | {"active": True}]}, "groups[0].active", "there is none"),
    (ON_KO | {"groups": [OLD | {"active": True, "min_weight": 0.1}]}, "1.1", "benchmark's 1"),
    ({"expected_returns": {"KO": 0.1}}, 'no value for "AAPL"', '"*"'),
    ({"expected_returns": {"KOO": 0.1, "*": 0}}, '"KOO"', '"KO"'),
    ({"expected_returns": [0.1] * 6}, "{asset: value}"),
    ({"holdings": {}, "transaction_cost": {"KO": 0.1}}, "transaction_cost has no value"),
    ({"benchmark": "index"}, "no index series"),
    ({"benchmark": "SPX"}, "benchmark", "index"),
    ({"risk": "tracking"}, "risk", "no benchmark"),
    ({"max_tracking_error": 0.1}, "max_tracking_error", "no benchmark"),
    ({"max_information_ratio": {}}, "max_information_ratio", "no benchmark"),
    ({"max_information_ratio": {}, "expected_returns": 0.1} | ON_KO, "of 0.1", "best has 0.1"),
    ({"max_active_weight": 0.1}, "max_active_weight needs"),
    ({"max_active_weight": 0.1, "max_weight": 0.8} | ON_KO, "that near", '"KO"'),
    ({"k": 1, "max_active_weight": 0.1, "benchmark": {"KO": 0.5, "XOM": 0.5}}, "the 2 assets"),
    ({"k": 2, "max_active_weight": 0.15, "benchmark": EVEN | {"KO": 0}}, "the 5 assets"),
    ({"k": 2, "max_active_weight": 0.2, "benchmark": EVEN}, "and max_active_weight", "0.72"),
    ({"exposures": [{"min": 1}]}, "neither values nor factor"),
    ({"exposures": [{"factor": "size"}]}, "no factor model"),
    ({"exposures": [{"values": {"KO": 1}}]}, "exposures[0].values has no value"),
    ({"exposures": [{"values": 1, "min": 2, "max": 1}]}, "min is 2", "max of 1"),
    ({"exposures": [{"name": "a", "values": 1}] * 2}, 'named "a"'),
    ({"exposures": [{"values": 0, "min": 1}]}, "at most 0 "),
    ({"max_weight": 0.5, "exposures": [{"values": {"KO": 3, "*": 1}, "min": 2.1}]}, "at most 2 "),
    ({"exposures": [{"values": {"KO": 3, "*": 1}, "max": 0.9}]}, "is at least 1 "),
    ({"net_weight": {"min": 1.2}}, "min is 1.2", "max of 1"),
    ({"net_weight": -0.5}, "no shorts"),
    ({"net_weight": 0}, "0.06", "net_weight of 0"),
    ({"k": 2, "net_weight": 2.5}, "at most 2", "net_weight of 2.5"),
    ({"shorts": {"total": -0.3}}, "shorts.total is -0.3"),
    ({"shorts": {"k": {"min": 3, "max": 2}}}, "shorts.k.min is 3"),
    ({"shorts": {"min_weight": 0.3, "max_weight": 0.2}}, "shorts.min_weight is 0.3"),
    ({"shorts": {"include": ["KO"]}, "include": ["KO"]}, "shorts.include", '"KO"'),
    ({"shorts": {"include": NAMES[:2], "k": 1}}, "has 2 assets"),
    ({"shorts": {"k": 3, "exclude": NAMES[:4]}}, "only 2 assets"),
    ({"k": 3, "shorts": {"k": 2}, "include": NAMES[:2]}, "both sides", "is 4"),
    ({"shorts": {"min_weight": 0}}, "floor of 0"),
    ({"shorts": {"borrow_cost": {"KO": 0.01}}}, "shorts.borrow_cost has no value"),
    ({"shorts": {"k": 2, "max_weight": 0.1, "total": 0.3}}, "0.2", "short of 0.3"),
    ({"k": 4, "max_weight": 0.4, "shorts": {"total": 0.3}}, "1.2 long", "0.3 short is 0.9"),
    ({"shorts": {}, "k": 7}, "7"),
    ({"concentration": {"above": 5, "max_total": 40}}, "fraction"),
    ({"concentration": {"above": 0.05}}, "concentration.max_total is required"),
    ({"concentration": {"above": 0.1, "max_total": 0.4}}, "0.4 for 1 large", "0.9"),
    (
        {"include": ["KO"], "bounds": {"KO": [0.5, 1]}} | {"concentration": RULE},
        "must be held sum to 0.5",
    ),
]


@pytest.mark.parametrize("case", REFUSALS, ids=lambda case: case[1])
def test_a_refusal_names_its_cause_on_one_line(case):
    fields, *phrases = case
    with pytest.raises(RequestError) as refusal:
        planned(**fields)
    message = str(refusal.value)
    assert all(phrase in message for phrase in phrases), message
    assert "\n" not in message
    assert len(message) < 400


def test_a_refusal_lists_the_fields_that_clash():
    with pytest.raises(RequestError) as refusal:
        planned(k=5, min_weight=0.3)
    assert refusal.value.fields == ("k", "min_weight")


@pytest.mark.parametrize(
    ("fields", "counts"),
    [
        ({}, (10, 10)),
        ({"k": None, "min_weight": None}, (10, 10)),
        ({"k": 3.0}, (3, 3)),
        ({"algorithm": "sa", "net_weight": 1, "start": [], "expected_returns": 0.1}, (10, 10)),
        ({"k": 1, "net_weight": 1.5, "max_weight": 1.5}, (1, 1)),
        ({"k": 12, "bounds": {"A0": [0, 0]}, "shorts": {}}, (12, 12)),
        ({"max_sharpe": {"risk_free_rate": 0.05}, "shorts": {}}, (10, 10)),
        ({"max_sharpe": {"risk_free_rate": 0.05}, "net_weight": {}, "cash_return": 0.06}, (10, 10)),
        ({"exclude": ["A0"], "expected_returns": {f"A{n}": 0.1 for n in range(1, 12)}}, (10, 10)),
        ({"k": {"min": 4}}, (4, 12)),
        ({"k": {"min": 4}, "min_weight": 0.2}, (4, 5)),
        ({"algorithm": "ga", "transaction_cost": 0, "bounds": {}}, (10, 10)),
        ({"k": 10, "min_weight": 0.1, "max_weight": 0.1}, (10, 10)),
        ({"k": 3, "min_weight": 1 / 3, "max_weight": 1 / 3}, (3, 3)),
        ({"k": {"max": 600}, "min_weight": 0, "exclude": ["A0"]}, (1, 11)),
        ({"k": 11, "bounds": {"A0": [0, 0]}}, (11, 11)),
        ({"algorithm": "sa", "k": {"min": 2, "max": 2}, "groups": []}, (2, 2)),
        ({"groups": [{"assets": [f"A{n}"], "min_weight": 0.1} for n in range(10)]}, (10, 10)),
        ({"holdings": {f"A{n}": 0.1 for n in range(10)}, "max_turnover": 0}, (10, 10)),
    ],
)
def test_a_request_on_the_edge_is_accepted(fields, counts):
    mandate = planned(moments(12), **fields).job.mandate
    assert (mandate.min_assets, mandate.max_assets) == counts


@pytest.mark.parametrize(("budget", "solving"), [(0.001, 0.001), (0.004, 0.003), (0.05, 0.048)])
def test_the_solver_leaves_time_for_the_answer(budget, solving):
    assert planned(time_budget=budget).job.stop.time_budget == pytest.approx(solving)


def test_a_plan_does_not_keep_the_market_as_it_was_sent():
    asked = OptimiseRequest(market=moments(), k=2)
    kept = plan(asked, market_from_arrays(**moments()), SIZES).request
    assert (kept.market, kept.k) == (None, 2)


def test_defaults():
    job = planned().job
    assert (job.algorithm, job.mandate.max_assets, job.stop.time_budget) == ("auto", 6, 0.998)
    assert job.objective.values.tolist() == pytest.approx([n / 49 for n in range(50)])
    seeds = {planned().job.seed for _ in range(5)}
    assert len(seeds) > 1
    assert max(seeds) < 2**53
