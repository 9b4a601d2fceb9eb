import csv
import io

import numpy as np
import pytest

from kfolio.result.body import progress_body, result_body
from kfolio.result.outcome import Outcome
from kfolio.result.schema import Portfolio, Result
from kfolio.result.table import to_csv
from kfolio.solvers.frontier import Status
from tests.api.helpers import NAMES, answer, audit, frontier_of, moments, planned, solved

PAIR = {"AAPL": 0.6, "KO": 0.4}
MANDATE = {
    "k": {"max": 3},
    "groups": [{"name": "tech", "assets": NAMES[:2]}],
    "holdings": {"KO": 0.4, "XOM": 0.5},
    "transaction_cost": 0.002,
    "benchmark": {"MSFT": 0.5, "KO": 0.5},
}
LONG_SHORT = {"AAPL": 1.1, "XOM": -0.3, "KO": 0.4}
DESK = {
    "k": 3,
    "max_weight": 1.5,
    "net_weight": {"min": 1, "max": 1.3},
    "cash_return": 0.002,
    "shorts": {"total": 0.3, "borrow_cost": {"XOM": 0.003, "*": 0.001}},
    "holdings": {"KO": 1.2, "PFE": -0.2},
    "transaction_cost": {"PFE": 0.004, "*": 0.001},
    "benchmark": {"MSFT": 0.5, "XOM": 0.5},
    "expected_returns": {"AAPL": 0.02, "XOM": -0.01, "*": 0.003},
    "groups": [{"name": "oil", "assets": ["XOM"], "active": True, "max_weight": -0.5}],
    "exposures": [
        {"name": "beta", "values": {"XOM": 0.5, "*": 1.1}, "min": 1},
        {"name": "score", "values": {"AAPL": 70, "MSFT": 30, "*": 50}, "active": True},
    ],
}
ON_KO = {"benchmark": {"KO": 1}}
KO_ACTIVE = {"values": {"KO": 1, "*": 0}, "active": True}
SHORT = {"AAPL": 0.8, "KO": 0.4, "XOM": -0.2}


@pytest.mark.parametrize(
    "goal",
    [
        {"lambdas": [0.7]},
        {"target_returns": [-0.1]},
        {"target_volatilities": [0.5]},
        {"max_sharpe": {"risk_free_rate": 0.001}},
        {"max_sharpe": {}, "benchmark": {"JPM": 1}, "risk": "variance"},
        {"max_information_ratio": {}, "benchmark": {"XOM": 0.5, "KO": 0.5}},
    ],
)
@pytest.mark.parametrize(
    ("mandate", "weights"),
    [({"k": 2}, PAIR), (MANDATE, PAIR), (DESK, LONG_SHORT)],
    ids=["bare", "mandate", "desk"],
)
def test_figures_follow_from_the_weights_and_are_all_documented(goal, mandate, weights):
    body = answer(goal | mandate, weights)
    [portfolio] = body["portfolios"]
    assert portfolio["weights"] == weights
    audit(moments(), goal | mandate, portfolio)
    assert Result.model_validate(body).model_fields_set == set(body)
    assert len(Portfolio.model_validate(portfolio).model_fields_set) == len(portfolio)


def test_trades_have_what_is_sold_out_and_not_what_is_left_alone():
    [portfolio] = answer(MANDATE | {"lambdas": [1]}, PAIR)["portfolios"]
    assert portfolio["trades"] == {"AAPL": 0.6, "XOM": -0.5}


@pytest.mark.parametrize("step", [1, 3], ids=["the same assets", "no asset in common"])
def test_figures_of_wide_portfolios(step):
    market, request = moments(300), {"k": 300 // step, "min_weight": 0.001, "lambdas": 3}
    portfolios = [dict.fromkeys(market["assets"][n % step :: step], step / 300) for n in range(3)]
    for portfolio in answer(request, *portfolios, market=market)["portfolios"]:
        audit(market, request, portfolio)


@pytest.mark.parametrize(
    ("fields", "weights", "limit"),
    [
        ({}, {"AAPL": 0.6, "KO": 0.4 + 1e-8}, "net_weight"),
        ({}, {"AAPL": 0.6, "KO": np.nan}, "net_weight"),
        ({}, {"AAPL": 0.7, "KO": 0.4, "XOM": -0.1}, "k and shorts"),
        ({"k": 3}, PAIR | {"XOM": 0.0}, "k"),
        ({"k": 1}, PAIR, "k"),
        ({"min_weight": 0.4 + 1e-8}, PAIR, "min_weight"),
        ({"bounds": {"AAPL": [0.1, 0.6 - 1e-8]}}, PAIR, "bounds"),
        ({"include": ["XOM"]}, PAIR, "include"),
        ({"exclude": ["KO"]}, PAIR, "exclude"),
        ({"groups": [{"assets": ["KO"], "min_weight": 0.5}]}, PAIR, "groups"),
        ({"groups": [{"assets": ["KO"], "max_weight": 0.3}]}, PAIR, "groups"),
        ({"groups": [{"assets": ["KO", "AAPL"], "max_assets": 1}]}, PAIR, "groups"),
        ({"holdings": {"AAPL": 0.6, "XOM": 0.4}, "max_turnover": 0.79}, PAIR, "max_turnover"),
        ({"net_weight": {"max": 0.99}}, PAIR, "net_weight"),
        ({"net_weight": {"min": 1.01, "max": 2}}, PAIR, "net_weight"),
        ({"net_weight": {}, "k": {"max": 2}}, {"KO": 0.4, "XOM": np.inf}, "net_weight"),
        ({"net_weight": {}, "k": {"max": 2}}, {}, "k"),
        ({"shorts": {}}, SHORT, "k"),
        ({"k": 3, "shorts": {}, "exclude": ["XOM"]}, SHORT, "exclude"),
        ({"k": 3, "shorts": {}, "include": ["XOM"]}, SHORT, "include"),
        ({"k": {}, "shorts": {"k": 2}}, SHORT, "shorts.k"),
        ({"k": 3, "shorts": {"k": {"max": 0}}}, SHORT, "shorts.k"),
        ({"k": 3, "shorts": {"min_weight": 0.21}}, SHORT, "shorts.min_weight"),
        ({"k": 3, "shorts": {"bounds": {"XOM": [0.1, 0.19]}}}, SHORT, "shorts.bounds"),
        ({"k": 3, "shorts": {"include": ["KO"]}}, SHORT, "shorts.include"),
        ({"k": 3, "shorts": {"include": ["PFE"]}}, SHORT, "shorts.include"),
        ({"k": 3, "shorts": {"exclude": ["XOM"]}}, SHORT, "shorts.exclude"),
        ({"k": 3, "shorts": {"total": {"max": 0.19}}}, SHORT, "shorts.total"),
        ({"k": 3, "shorts": {"total": {"min": 0.21}}}, SHORT, "shorts.total"),
        ({"k": 3, "shorts": {}, "groups": [{"assets": ["XOM"], "min_weight": 0}]}, SHORT, "groups"),
        ({"k": 3, "shorts": {}, "groups": [{"assets": ["XOM"], "max_assets": 0}]}, SHORT, "groups"),
        ({"groups": [{"labels": {"KO": "a", "*": "b"}, "max_weight": 0.55}]}, PAIR, "groups"),
        (ON_KO | {"groups": [{"assets": ["KO"], "active": True, "min_weight": 0}]}, PAIR, "groups"),
        ({"exposures": [{"values": {"KO": 50, "*": 0}, "min": 20.001}]}, PAIR, "exposures"),
        ({"exposures": [{"values": {"KO": 1e-12, "*": 0}, "max": 3e-13}]}, PAIR, "exposures"),
        (ON_KO | {"exposures": [KO_ACTIVE | {"min": -0.5}]}, PAIR, "exposures"),
        (
            ON_KO | {"exposures": [KO_ACTIVE | {"values": {"AAPL": 1, "*": 3}, "min": -1}]},
            PAIR,
            "exposures",
        ),
        ({"k": {}, "concentration": {"above": 0.4, "max_total": 0.59}}, PAIR, "concentration"),
        (ON_KO | {"max_tracking_error": 0.01, "risk": "variance"}, PAIR, "max_tracking_error"),
        (ON_KO | {"max_active_weight": 0.59}, PAIR, "max_active_weight"),
        (
            {"benchmark": {"AAPL": 0.4, "KO": 0.2, "PFE": 0.4}, "max_active_weight": 0.3},
            PAIR,
            "max_active_weight",
        ),
        ({"lambdas": None, "target_returns": [0.5]}, PAIR, "target_returns"),
        ({"lambdas": None, "target_volatilities": [0.001]}, PAIR, "target_volatilities"),
    ],
)
def test_a_portfolio_that_breaks_a_limit_is_withheld(fields, weights, limit, caplog):
    body = answer({"k": 2, "lambdas": [0.5]} | fields, weights, status=Status.OPTIMAL, bound=-1)
    [portfolio] = body["portfolios"]
    assert portfolio["status"] == "not_found"
    assert portfolio["weights"] is portfolio["objective"] is portfolio["lower_bound"] is None
    assert any(f"broke {limit}" in warning for warning in body["warnings"])
    assert [record.levelname for record in caplog.records] == ["ERROR"]


def test_a_missing_portfolio_spoils_no_other():
    request = {"k": 2, "lambdas": 3, "uef": [[-0.01, 0.0001], [0.02, 0.001]]}
    body = answer(request, None, PAIR, {"AAPL": 1.0})
    statuses = [portfolio["status"] for portfolio in body["portfolios"]]
    assert statuses == ["infeasible", "feasible", "not_found"]
    assert {key for key, value in body["portfolios"][0].items() if value is not None} == {
        "lambda",
        "status",
    }
    assert body["mpe"] == body["portfolios"][1]["error_pct"] > 0
    assert body["uef_source"] == "supplied"


@pytest.mark.parametrize(
    "fields",
    [
        ON_KO,
        {"holdings": {}, "transaction_cost": 0.01},
        {"holdings": {}, "transaction_cost": {"PFE": 0.01, "*": 0}},
        {"shorts": {}},
        {"net_weight": {"min": 0.9}},
    ],
)
def test_errors_are_null_where_the_model_is_not_the_uefs(fields):
    body = answer({"k": 2, "lambdas": [1], "uef": [[0, 1], [1, 2]]} | fields, PAIR)
    assert body["mpe"] is body["portfolios"][0]["error_pct"] is body["uef_source"] is None
    assert "uef is not used" in body["warnings"][-1]


def test_a_position_at_the_threshold_is_not_large():
    rule = {"above": 0.4, "max_total": 0.6}
    body = answer({"k": 2, "lambdas": [1], "concentration": rule}, PAIR)
    assert body["portfolios"][0]["status"] == "feasible"


def test_at_a_floor_of_0_a_portfolio_may_be_all_cash():
    request = {"k": {"max": 2}, "min_weight": 0, "net_weight": {}, "cash_return": 0.01}
    [portfolio] = answer(request | {"lambdas": [0.5]}, {})["portfolios"]
    assert (portfolio["weights"], portfolio["cash_weight"], portfolio["variance"]) == ({}, 1, 0)
    assert (portfolio["expected_return"], portfolio["objective"]) == (0.01, -0.005)


def test_labels_make_a_group_each():
    groups = [{"labels": {"KO": "food", "PFE": "health", "*": "rest"}, "max_weight": 0.6}]
    [portfolio] = answer({"k": 2, "lambdas": [1], "groups": groups}, PAIR)["portfolios"]
    assert portfolio["group_weights"] == {"food": 0.4, "health": 0, "rest": 0.6}


def test_csv_has_the_new_figures_after_the_old():
    [row] = csv.DictReader(io.StringIO(to_csv(answer(DESK | {"max_sharpe": {}}, LONG_SHORT))))
    assert (row["weight:XOM"], float(row["exposure:beta"])) == ("-0.3", pytest.approx(1.5))
    figures = [name for name in row if ":" not in name]
    assert figures[-4:] == ["sharpe", "cash_weight", "gross_weight", "information_ratio"]


def test_a_bound_is_never_above_the_objective():
    [portfolio] = answer({"k": 2, "lambdas": [1]}, PAIR, bound=9, gap=0)["portfolios"]
    assert (portfolio["lower_bound"], portfolio["gap"]) == (portfolio["objective"], 0)
    [portfolio] = answer({"k": 2, "lambdas": [1]}, PAIR, bound=-np.inf, gap=np.inf)["portfolios"]
    assert portfolio["lower_bound"] is portfolio["gap"] is None


def test_dominance():
    market = {"expected_returns": [0.1, 0.05, 0.01], "covariance": np.diag([0.2, 0.3, 0.1])}
    body = answer({"k": 1, "lambdas": 4}, {"1": 1}, {"2": 1}, {"3": 1}, {"1": 1}, market=market)
    assert [one["dominated"] for one in body["portfolios"]] == [False, True, False, False]


def test_a_riskless_portfolio_has_no_sharpe_ratio():
    market = {"expected_returns": [0.1, 0.05], "covariance": [[0.2, 0], [0, 0]]}
    body = answer({"k": 1, "max_sharpe": {}}, {"2": 1}, market=market)
    [portfolio] = body["portfolios"]
    assert (portfolio["weights"], portfolio["sharpe"]) == ({"2": 1}, None)
    assert "no risk" in body["warnings"][-1]


def test_only_a_final_answer_warns_of_a_missing_uef():
    plan = planned(k=2, lambdas=[1], uef="compute")
    outcome = Outcome(frontier_of(plan.job, PAIR), None, 0.0, 0.0)
    assert "UEF" in result_body(plan, outcome)["warnings"][0]
    assert progress_body(plan, outcome)["warnings"] == []


def test_csv_has_the_figures_of_the_json():
    body = answer(MANDATE | {"lambdas": 3}, PAIR, None, {"XOM": 1})
    first, second, third = csv.DictReader(io.StringIO(to_csv(body)))
    assert float(first["objective"]) == body["portfolios"][0]["objective"]
    assert [first[key] for key in ("weight:KO", "trade:XOM", "group:tech")] == [
        "0.4",
        "-0.5",
        "0.6",
    ]
    assert (second["status"], second["weight:KO"], third["weight:KO"]) == ("infeasible", "", "0")


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_name_becomes_a_formula_whatever_the_separator(separator):
    names = ["=1+1", "@A1", "a;=1+1", 'b",+1', "c\t-1\r\n=1", "Société"]
    market = moments() | {"assets": names}
    table = to_csv(answer({"lambdas": [1]}, dict.fromkeys(names, 1 / 6), market=market))
    assert table.startswith("\ufeff")
    rows = csv.reader(io.StringIO(table, newline=""), delimiter=separator)
    assert not [cell for row in rows for cell in row if cell.startswith(tuple("=+-@"))]


@pytest.mark.parametrize(
    ("goal", "said", "unsaid"),
    [
        (
            {"benchmark": {"A": 0.9, "B": 0.1}, "max_information_ratio": {}},
            ["the benchmark", "information ratio is not positive"],
            ["risk-free", "Sharpe"],
        ),
        (
            {"max_sharpe": {"risk_free_rate": 0.09}},
            ["risk-free rate", "Sharpe ratio is not positive"],
            ["benchmark", "information"],
        ),
    ],
)
def test_a_ratio_that_cannot_be_positive_is_warned_of_in_its_own_words(goal, said, unsaid):
    market = {
        "assets": ["A", "B", "C"],
        "expected_returns": [0.1, 0.02, 0.03],
        "covariance": [[0.04, 0, 0], [0, 0.03, 0], [0, 0, 0.02]],
    }
    body = solved(market, k=2, max_weight=0.6, max_iterations=50, **goal)
    [portfolio], [warning] = body["portfolios"], body["warnings"]
    assert portfolio["status"] == "feasible"
    assert portfolio["objective"] > 0
    assert all(words in warning for words in said)
    assert not any(words in warning for words in unsaid)
    assert not solved(market, k=2, max_iterations=50, **goal)["warnings"]
