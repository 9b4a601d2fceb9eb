"""An account's goals, costs and limits: their refusals, their warnings and the final check.

tests/mandates holds their answers to enumeration.
"""

import pytest

from kfolio.request.errors import RequestError
from tests.api.helpers import answer, moments, planned, solved

HELD = {"AAPL": 0.5, "XOM": 0.3, "KO": 0.2}
ACCOUNT = {"k": {"max": 4}, "min_risk": {}, "holdings": HELD}
SHORT = {"holdings": {"AAPL": 0.7, "KO": 0.5, "XOM": -0.2}, "shorts": {}}
TWO = {"assets": ["A", "B"], "covariance": [[0.04, 0], [0, 0.04]]}


def in_lots(**lots):
    return {"holdings": None, "lots": {"prices": 10, "holdings": {"AAPL": 90}} | lots}


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"max_sell": 0, "exclude": ["KO"]}, "max_sell", 'keeps "KO"'),
        ({"max_sell": {"AAPL": 0.05}, "max_weight": 0.4}, "max_sell", 'keeps "AAPL"'),
        ({"max_buy": 0, "max_sell": 0, "min_weight": 0.25}, "max_buy", 'keeps "KO"'),
        ({"max_buy": {"PFE": 0}, "include": ["PFE"]}, "max_buy", 'keeps "PFE"'),
        (SHORT | {"max_buy": 0.1, "shorts": {"k": 0}}, "max_buy", 'keeps "XOM"'),
        ({"max_sell": 0.1, "k": 2}, "max_sell", "3 positions must be held"),
        ({"max_buy": 0, "k": 4}, "max_buy", "only 3 assets"),
        ({"max_sell": 0, "net_weight": 0.9}, "max_sell", "sum to at least 1,"),
        ({"max_buy": 0.1, "holdings": {}}, "max_buy", "sum to at most 0.6,"),
        ({"max_buy": 5}, "max_buy", "fraction"),
        ({"max_sell": {"GOLD": 0}}, "max_sell", "not an asset"),
        ({"max_gross_weight": 0.9}, "max_gross_weight", "at least 1."),
        ({"max_gross_weight": 1.5, "shorts": {"total": 0.3}}, "max_gross_weight", "at least 1.6"),
        ({"buy_cost": 0.01, "holdings": None}, "buy_cost", "no holdings"),
        ({"min_risk": None, "min_cost": {}, "holdings": None}, "min_cost", "no holdings"),
        ({"min_cost": {}}, "min_cost", "each a goal"),
        ({"min_risk": {"cost_weight": -1}}, "min_risk", "at least 0"),
        ({"max_stall": 0}, "max_stall", "above 0"),
        (in_lots(cash=1, capital=1), "lots", "both given"),
        (in_lots(cash=-900), "lots", "worth 0 together"),
        ({"holdings": {"GOLD": 1}, "other_assets": "keep"}, "holdings", "nothing to invest"),
        ({"include": ["GOLD"], "other_assets": "keep"}, "include", "not an asset"),
        ({"benchmark": {"GOLD": 1}, "other_assets": "keep"}, "benchmark", "not an asset"),
    ],
)
def test_a_refusal_names_its_cause(fields, field, words):
    with pytest.raises(RequestError) as caught:
        planned(**ACCOUNT | fields)
    assert field in caught.value.fields
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("fields", "broken"),
    [
        ({"max_buy": {"KO": 0.09}}, "max_buy"),
        ({"max_buy": {"AAPL": 0}, "max_sell": {"KO": 0}}, None),
        ({"max_sell": {"KO": 0, "*": 0.09}}, "max_sell"),
        ({"self_financing": True, "sell_cost": 0.01}, "self_financing"),
        ({"self_financing": True, "sell_cost": {"KO": 0.01, "*": 0}}, None),
        ({"max_gross_weight": 0.95, "net_weight": {"min": 0.9}}, "max_gross_weight"),
    ],
)
def test_the_final_check_withholds_what_breaks_a_limit(fields, broken):
    body = answer(ACCOUNT | fields, {"AAPL": 0.4, "XOM": 0.3, "KO": 0.3})
    assert body["portfolios"][0]["status"] == ("not_found" if broken else "feasible")
    assert not broken or f"broke {broken}," in body["warnings"][-1]


def test_min_risk_trades_until_the_last_unit_just_pays():
    # 0.04·(w² + (1 − w)²) + 2·(0.003 + 0.005)·(1 − w) is least at 0.6.
    costs = {"buy_cost": 0.003, "sell_cost": 0.005, "min_risk": {"cost_weight": 2}}
    body = solved(TWO, k={"max": 2}, holdings={"A": 1}, cash_return=1, **costs)
    [portfolio] = body["portfolios"]
    assert portfolio["weights"] == pytest.approx({"A": 0.6, "B": 0.4})
    assert portfolio["objective"] == pytest.approx(0.0208 + 0.0064)
    assert portfolio["lower_bound"] == pytest.approx(0.0272, rel=1e-5)
    assert (portfolio["expected_return"], body["warnings"]) == (None, [])


@pytest.mark.parametrize("costs", [{}, {"fixed_cost": 0.01}, {"buy_cost": {"KO": 0.1, "*": 0}}])
def test_min_cost_proves_at_once_that_sound_holdings_need_no_trade(costs):
    body = solved(k={"max": 4}, holdings=HELD, min_cost={}, **costs)
    [portfolio] = body["portfolios"]
    assert (portfolio["weights"], portfolio["objective"], portfolio["gap"]) == (HELD, 0, 0)
    assert body["stop_reason"] == "optimal"


@pytest.mark.parametrize(
    ("goal", "is_warned"),
    [
        ({"min_risk": {}}, True),
        ({"lambdas": [1]}, True),
        ({"lambdas": [0.9, 1]}, False),
        ({"min_risk": {"cost_weight": 1}}, False),
        ({"min_cost": {}}, False),
    ],
)
def test_costs_with_no_weight_get_a_warning(goal, is_warned):
    warnings = planned(k=3, holdings=HELD, sell_cost=0.01, **goal).warnings
    assert any("no weight" in warning for warning in warnings) == is_warned


def test_costs_that_overdraw_the_cash_get_a_warning_unless_they_are_paid_from_it():
    lots = {"cash": 1000, "prices": 1}
    request = {"k": 2, "lots": lots, "buy_cost": 0.004, "lambdas": [0], "expected_returns": 0.1}
    unpaid, paid = (solved(TWO, **request, self_financing=pays) for pays in (False, True))
    assert "exceed the cash that is left, by up to 0.004" in unpaid["warnings"][0]
    assert (unpaid["portfolios"][0]["cash"], paid["warnings"]) == (0, [])
    assert paid["portfolios"][0]["cash"] == pytest.approx(1000 - 996 * 1.004)


LONG_SHORT = {"k": 2, "lambdas": [0], "expected_returns": {"A": 0.1, "B": -0.1}, "max_weight": 2}


def test_a_gross_weight_counts_both_sides():
    [portfolio] = solved(TWO, **LONG_SHORT, shorts={}, max_gross_weight=1.6)["portfolios"]
    assert portfolio["weights"] == pytest.approx({"A": 1.3, "B": -0.3})


def test_borrowing_is_not_paid_from_cash():
    shorts = {"max_weight": 0.5, "borrow_cost": 0.01}
    body = solved(
        TWO, **LONG_SHORT, shorts=shorts, holdings={}, sell_cost=0.004, self_financing=True
    )
    assert body["portfolios"][0]["weights"] == pytest.approx({"A": 1.498, "B": -0.5})


def test_an_exact_net_weight_leaves_nothing_to_pay_with():
    fields = {"net_weight": 1, "self_financing": True, "fixed_cost": 1e-4, "max_weight": 0.4}
    body = solved(**ACCOUNT | fields)
    assert "leaves nothing to pay" in body["warnings"][0]
    assert {"field": "self_financing", "name": None} in body["portfolios"][0]["conflict"]


def test_an_overdraft_is_repaid_by_a_sale():
    [portfolio] = solved(k={"max": 4}, min_cost={}, **in_lots(cash=-25))["portfolios"]
    assert (portfolio["orders"], portfolio["cash"]) == ({"AAPL": -3}, 5)


def test_other_assets_are_listed_once_and_are_no_part_of_the_weights():
    body = solved(
        **ACCOUNT | {"holdings": {"AAPL": 0.6, "KO": 0.2, "GOLD": 0.2}},
        other_assets="keep",
        max_trades=0,
        exclude=["GOLD", "TIN"],
        bounds={"OIL": [0, 0.1]},
    )
    assert body["portfolios"][0]["weights"] == pytest.approx({"AAPL": 0.75, "KO": 0.25})
    [warning] = body["warnings"]
    assert [warning.count(f'"{name}"') for name in ("GOLD", "TIN", "OIL")] == [1, 1, 1]


def test_rounded_holdings_beside_another_asset_are_not_refused():
    held = {"AAPL": 0.3334, "KO": 0.3334, "GOLD": 0.3333}
    plan = planned(**ACCOUNT | {"holdings": held}, other_assets="keep")
    assert plan.request.holdings == pytest.approx({"AAPL": 0.5, "KO": 0.5})


@pytest.mark.parametrize("algorithm", ["ils", "sa", "ts", "ga"])
def test_a_search_that_stalls_is_stopped(algorithm):
    request = {"k": 3, "lambdas": [0.5, 1], "algorithm": algorithm, "max_iterations": None}
    body = solved(moments(), **request, max_stall=0.02, time_budget=20)
    assert body["stop_reason"] == "stalled"
    assert body["iterations"] > 0
