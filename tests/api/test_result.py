import csv
import io

import numpy as np
import pytest

from kfolio.result.body import progress_body, result_body
from kfolio.result.outcome import Outcome
from kfolio.result.schema import Portfolio, Result
from kfolio.result.table import to_csv
from kfolio.solvers.frontier import Status
from tests.api.helpers import NAMES, answer, audit, frontier_of, moments, planned

PAIR = {"AAPL": 0.6, "KO": 0.4}
MANDATE = {
    "k": {"max": 3},
    "groups": [{"name": "tech", "assets": NAMES[:2]}],
    "holdings": {"KO": 0.4, "XOM": 0.5},
    "transaction_cost": 0.002,
    "benchmark": {"MSFT": 0.5, "KO": 0.5},
}


@pytest.mark.parametrize(
    "goal",
    [
        {"lambdas": [0.7]},
        {"target_returns": [-0.1]},
        {"target_volatilities": [0.5]},
        {"max_sharpe": {"risk_free_rate": 0.001}},
    ],
)
@pytest.mark.parametrize("mandate", [{"k": 2}, MANDATE], ids=["bare", "mandate"])
def test_figures_follow_from_the_weights_and_are_all_documented(goal, mandate):
    body = answer(goal | mandate, PAIR)
    [portfolio] = body["portfolios"]
    assert portfolio["weights"] == PAIR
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
        ({}, {"AAPL": 0.6, "KO": 0.4 + 1e-8}, "the budget"),
        ({}, {"AAPL": 0.6, "KO": np.nan}, "the budget"),
        ({}, {"AAPL": 0.7, "KO": 0.4, "XOM": -0.1}, "k, the weight bounds"),
        ({"k": 3}, PAIR | {"XOM": 0.0}, "k"),
        ({"k": 1}, PAIR, "k"),
        ({"min_weight": 0.4 + 1e-8}, PAIR, "the weight bounds"),
        ({"bounds": {"AAPL": [0.1, 0.6 - 1e-8]}}, PAIR, "the weight bounds"),
        ({"include": ["XOM"]}, PAIR, "include"),
        ({"exclude": ["KO"]}, PAIR, "exclude"),
        ({"groups": [{"assets": ["KO"], "min_weight": 0.5}]}, PAIR, "groups"),
        ({"groups": [{"assets": ["KO"], "max_weight": 0.3}]}, PAIR, "groups"),
        ({"groups": [{"assets": ["KO", "AAPL"], "max_assets": 1}]}, PAIR, "groups"),
        ({"holdings": {"AAPL": 0.6, "XOM": 0.4}, "max_turnover": 0.79}, PAIR, "max_turnover"),
        ({"lambdas": None, "target_returns": [0.5]}, PAIR, "target_returns"),
        ({"lambdas": None, "target_volatilities": [0.001]}, PAIR, "target_volatilities"),
    ],
)
def test_a_portfolio_that_breaks_a_limit_is_withheld(fields, weights, limit, caplog):
    body = answer({"k": 2, "lambdas": [0.5]} | fields, weights, status=Status.OPTIMAL, bound=-1)
    [portfolio] = body["portfolios"]
    assert portfolio["status"] == "not_found"
    assert portfolio["weights"] is portfolio["objective"] is portfolio["lower_bound"] is None
    assert f"broke {limit}" in body["warnings"][0]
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
    "fields", [{"benchmark": {"KO": 1}}, {"holdings": {}, "transaction_cost": 0.01}]
)
def test_errors_are_null_with_a_benchmark_or_costs(fields):
    body = answer({"k": 2, "lambdas": [1], "uef": [[0, 1], [1, 2]]} | fields, PAIR)
    assert body["mpe"] is body["portfolios"][0]["error_pct"] is body["uef_source"] is None
    assert "uef is not used" in body["warnings"][0]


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
