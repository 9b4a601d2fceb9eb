"""`before`, contributions, `relax`, `reachable` and `cross_validate`, on worked cases."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest

import kfolio
from kfolio.data.reading.inline import market_from_arrays
from kfolio.execute import execute, run_of
from kfolio.prepare import prepare
from kfolio.request.errors import RequestError
from kfolio.request.schema import SolveOptions
from kfolio.result.body import result_body
from kfolio.result.schema import Result
from kfolio.result.table import to_csv
from tests.api.helpers import NAMES, SIZES, detail_of, moments, planned, solved
from tests.mandates.random_requests import random_market
from tests.mandates.reading import Reading

HELD = {"AAPL": 0.7, "KO": 0.2, "XOM": 0.1}
EVEN = dict.fromkeys(NAMES, 1 / 6)
SECTORS = dict(zip(NAMES, ["tech", "tech", "oil", "bank", "food", "drugs"], strict=True))
LEAST_RISK = {"k": 3, "min_risk": {}}


def limit(field, name=None, **figures):
    return {"field": field, "name": name} | figures


def test_before_has_the_figures_that_staying_would_have():
    request = LEAST_RISK | {"holdings": HELD, "benchmark": EVEN, "transaction_cost": 0.01}
    request |= {"groups": [{"labels": SECTORS}]}
    [staying] = solved(**request, max_turnover=0)["portfolios"]
    before = solved(**request)["before"]
    assert before.pop("breaks") == []
    assert before.keys() > {"weights", "volatility", "tracking_error", "group_weights", "objective"}
    for key, figure in before.items():
        assert figure == pytest.approx(staying[key]), key
    assert "before" not in solved(**LEAST_RISK)


def test_before_names_each_limit_that_the_holdings_break():
    body = solved(
        k=4,
        min_weight=0.15,
        max_weight=0.6,
        exclude=["KO"],
        holdings=HELD,
        groups=[{"labels": SECTORS, "max_weight": 0.5}],
        exposures=[{"values": {"JPM": 1, "*": 0}, "min": 0.2}, {"values": 1, "max": 2}],
        lambdas=2,
    )
    plain = [limit(field) for field in ("k", "min_weight", "max_weight", "exclude")]
    named = [limit("exposures", "exposure 1"), limit("groups", "tech")]
    assert body["before"]["breaks"] == plain + named
    assert body["before"]["objective"] is None
    Result.model_validate(body)


@pytest.mark.parametrize("factors", [False, True])
@pytest.mark.parametrize("benchmark", [None, EVEN, "index"])
@pytest.mark.parametrize("seed", range(3))
def test_contributions_agree_with_numpy(seed, benchmark, factors):
    market = random_market(np.random.default_rng(seed), NAMES, factors, benchmark == "index")
    request = {"market": market, "k": 3, "lambdas": [0.9, 1], "shorts": {"total": {"max": 0.3}}}
    request |= {"benchmark": benchmark} if benchmark else {}
    reading, names = Reading(request), market["assets"]
    passive = {"INDEX": 1} if benchmark == "index" else benchmark or {}
    if factors:
        model = {key: np.array(value) for key, value in market["factor_model"].items()}
        loadings, among_factors = model["loadings"], model["covariance"]
        joint = loadings @ among_factors @ loadings.T + np.diag(model["specific_variances"])
    else:
        joint = np.array(market["covariance"])
    body = kfolio.optimise(request.pop("market"), **request, explain=True).to_dict()
    Result.model_validate(body)
    for portfolio in body["portfolios"]:
        weights = portfolio["weights"]
        active = np.array([weights.get(name, 0) - passive.get(name, 0) for name in names])
        if (risk := active @ joint @ active) < 1e-12:
            continue
        assert risk == pytest.approx(reading.risk(reading.vector(weights)))
        shares = dict(zip(names, active * (joint @ active) / risk, strict=True))
        expected = {name: shares.pop(name) for name in weights}
        expected |= {"*": sum(shares.values())} if benchmark else {}
        assert portfolio["risk_contributions"] == pytest.approx(expected, abs=1e-8)
        if factors:
            exposures = active @ loadings
            by_factor = exposures * (among_factors @ exposures) / risk
            expected = dict(zip(market["factor_model"]["factors"], by_factor, strict=True))
            expected["*"] = active**2 @ model["specific_variances"] / risk
            assert portfolio["factor_contributions"] == pytest.approx(expected, abs=1e-6)
        assert ("factor_contributions" in portfolio) == factors


def test_the_count_has_a_cost_and_a_slack_limit_has_none():
    request = {"k": {"max": 2}, "min_risk": {}, "groups": [{"assets": NAMES, "max_assets": 5}]}
    [portfolio] = solved(**request, explain=True)["portfolios"]
    [free] = solved(**request | {"k": {}})["portfolios"]
    saving = pytest.approx(portfolio["objective"] - free["objective"], rel=1e-5)
    assert portfolio["limit_costs"] == [limit("k", cost=saving, at_most=saving)]


def test_what_there_was_no_time_for_is_said():
    plan = planned(history(), **LEAST_RISK, explain=True, cross_validate=4)
    run = run_of(plan.job)
    run.deadline[0] = run.started
    body = result_body(plan, execute(plan.job, run))
    [portfolio] = body["portfolios"]
    assert portfolio["risk_contributions"].keys() == portfolio["weights"].keys()
    assert (portfolio["limit_costs"], portfolio["held_out"]) == ([], None)
    assert "no time for every block" in body["warnings"][0]
    assert "no time to try k, min_weight and max_weight" in body["warnings"][1]


# To bring AAPL from 0.7 to 0.4 takes a turnover of 0.6.
TOO_SLOW = LEAST_RISK | {"holdings": HELD, "max_weight": 0.4, "max_turnover": 0.2}


@pytest.mark.parametrize(
    ("order", "relaxed"),
    [
        (["max_turnover", "max_weight"], [limit("max_turnover", by=0.4)]),
        (["max_weight", "max_turnover"], [limit("max_weight", by=0.2)]),
        (["k", "max_gross_weight", "max_turnover"], [limit("max_turnover", by=0.4)]),
    ],
)
def test_the_first_limit_gives_before_the_second(order, relaxed):
    with pytest.raises(RequestError, match="max_turnover"):
        solved(**TOO_SLOW)
    body = solved(**TOO_SLOW, relax=[{"field": field} for field in order])
    [portfolio] = body["portfolios"]
    assert (portfolio["relaxed"], portfolio["status"]) == (relaxed, "optimal")
    assert body["before"]["breaks"] == [limit("max_weight")]
    assert body["warnings"] == [
        f"The request cannot be met as given, so {relaxed[0]['field']} gave way. See relaxed."
    ]
    Result.model_validate(body)


def test_of_a_whole_field_only_the_limits_that_must_give_do():
    groups = [{"labels": SECTORS, "max_weight": 0.15}]
    request = {"k": 3, "holdings": HELD, "max_turnover": 0.2, "min_risk": {}, "groups": groups}
    [portfolio] = solved(**request, relax=[{"field": "groups"}])["portfolios"]
    assert portfolio["relaxed"] == [
        limit("groups", "tech", by=0.45),
        limit("groups", "food", by=0.1),
    ]


def test_with_no_time_to_settle_them_limits_give_only_what_a_portfolio_needs(monkeypatch):
    monkeypatch.setattr("kfolio.explain.relax._SHARE_FOR_LEVELS", 0)
    groups = [{"labels": SECTORS, "max_weight": 0.15, "max_assets": 1}]
    request = {"k": 3, "holdings": HELD, "max_turnover": 0, "min_risk": {}, "groups": groups}
    body = solved(**request, relax=[{"field": "groups"}])
    assert body["portfolios"][0]["relaxed"] == [
        limit("groups", "tech", by=pytest.approx(0.55, rel=0.01)),
        limit("groups", "food", by=pytest.approx(0.05, rel=0.01)),
    ]
    assert "no time to prove" in body["warnings"][0]


def test_each_target_gives_way_by_itself():
    market = {"expected_returns": [0.1, 0.02], "covariance": [[0.09, 0], [0, 0.01]]}
    request = {"k": 2, "max_weight": 0.75, "target_returns": [0.09, 0.05, 0.2]}
    near, met, far = solved(market, **request, relax=[{"field": "max_weight"}])["portfolios"]
    assert near["relaxed"] == [limit("max_weight", by=0.125)]
    assert (met["relaxed"], met["status"]) == (None, "optimal")
    assert (far["relaxed"], far["status"]) == (None, "infeasible")
    body = solved(market, **request, relax=[{"field": "target_returns"}])
    assert [one["target_return"] for one in body["portfolios"]] == request["target_returns"]
    rows = list(csv.DictReader(io.StringIO(to_csv(body))))
    assert [row["relaxed"] for row in rows] == ["target_returns:0.01", "", "target_returns:0.12"]
    assert not [warning for warning in body["warnings"] if "No portfolio" in warning]


def test_the_final_check_holds_a_portfolio_to_the_level_that_is_reported():
    plan = planned(
        **TOO_SLOW, relax=[{"field": "max_turnover"}], max_iterations=500, time_budget=99
    )
    outcome = execute(plan.job, run_of(plan.job))
    [part] = outcome.relaxed
    understated = part._replace(given={key: by - 0.01 for key, by in part.given.items()})
    request = TOO_SLOW | {"max_weight": 0.45}
    plan = planned(**request, relax=[{"field": "max_turnover"}])
    body = result_body(plan, replace(outcome, relaxed=(understated,)))
    assert body["portfolios"][0]["status"] == "not_found"
    assert any("broke max_turnover" in warning for warning in body["warnings"])


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"relax": [{"field": "max_turnvoer"}]}, 'The nearest is "max_turnover"'),
        ({"relax": [{"field": "exclude"}], "exclude": ["KO"]}, "has no level"),
        ({"relax": [{"field": "k", "name": "x"}]}, "single limit"),
        (
            {
                "relax": [{"field": "groups", "name": "tec"}],
                "groups": [{"labels": SECTORS, "max_weight": 1}],
            },
            '"tech"',
        ),
        ({"relax": [{"field": "max_weight"}], "max_weight": 5}, "0.05 is 5%"),
        (
            {
                "relax": [{"field": "groups"}],
                "groups": [{"labels": {"TYPO": "a"}, "max_weight": 1}],
            },
            "TYPO",
        ),
        ({"relax": [{"field": "min_weight"}], "max_weight": 0.1}, "k clashes with max_weight"),
        ({"relax": [{"field": "k"}], "algorithm": "sa", "min_risk": None}, "does not take relax"),
        ({"cross_validate": 5}, "no history"),
        ({"cross_validate": 1}, "cross_validate"),
    ],
)
def test_bad_requests_are_refused(client, fields, words):
    response = client.post("/optimise", json={"market": moments()} | LEAST_RISK | fields)
    assert words in detail_of(response, 422)


def test_a_conflict_says_how_far_each_limit_alone_must_move():
    groups = [
        {"name": "a", "assets": NAMES[:2], "min_weight": 0.5},
        {"name": "b", "assets": [NAMES[0], NAMES[2]], "max_weight": 0.2},
        {"name": "c", "assets": [NAMES[1], NAMES[2]], "max_weight": 0.25},
    ]
    body = solved(**LEAST_RISK, groups=groups)
    levels = {"a": 0.45, "b": 0.25, "c": 0.3}
    assert body["portfolios"][0]["conflict"] == [
        limit("groups", name, reachable=level) for name, level in levels.items()
    ]
    row = next(csv.DictReader(io.StringIO(to_csv(body))))
    assert row["conflict"] == "groups:a | groups:b | groups:c"
    assert row["reachable"] == "groups:a:0.45 | groups:b:0.25 | groups:c:0.3"


def history(periods=43, seed=0):
    returns = np.random.default_rng(seed).normal(0.002, 0.03, (periods, 7))
    return {"assets": NAMES, "returns": returns[:, :6].tolist(), "index": returns.mean(1).tolist()}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"shrinkage": "ledoit_wolf", "periods_per_year": 52},
        {"statistical_factors": 2},
        {"missing": "pairwise"},
        {"expected_returns": [0.01, 0, 0.002, 0.003, 0, 0.004], "periods_per_year": 12},
    ],
)
@pytest.mark.parametrize("benchmark", [None, EVEN, "index"])
@pytest.mark.parametrize("is_stored", [False, True])
def test_held_out_figures_are_those_of_separate_requests(client, options, benchmark, is_stored):
    market, scale = history() | options, options.get("periods_per_year", 1)
    if "missing" in options:
        market["returns"][3][1] = market["returns"][30][4] = None
    request = {"k": 3, "lambdas": [0.9], "benchmark": benchmark, "time_budget": 60}
    request |= {"net_weight": 0.9, "cash_return": 0.001 * scale}

    def solve(source, **more):
        return client.post("/optimise", json=source | request | more).json()["portfolios"][0]

    returns, index = np.array(market["returns"], float), np.array(market["index"])
    own = np.zeros(len(returns))
    for block in np.array_split(np.arange(len(returns)), 4):
        rest = {
            key: [v for n, v in enumerate(market[key]) if n not in block]
            for key in ("returns", "index")
        }
        weights = solve({"market": market | rest})["weights"]
        held = [NAMES.index(name) for name in weights]
        own[block] = returns[np.ix_(block, held)] @ list(weights.values()) + 0.1 * 0.001
    expected = {"expected_return": scale * np.nanmean(own)}
    expected["volatility"] = scale**0.5 * np.nanstd(own, ddof=1)
    if benchmark:
        active = own - (index if benchmark == "index" else returns.mean(axis=1))
        expected["tracking_error"] = scale**0.5 * np.nanstd(active, ddof=1)
    source = {"market": market}
    if is_stored:
        source = {"dataset": client.post("/datasets", json=market).json()["id"]}
    assert solve(source, cross_validate=4)["held_out"] == pytest.approx(expected, rel=1e-6)
    if is_stored:
        client.delete(f"/datasets/{source['dataset']}")


def test_too_many_blocks_and_a_dataset_without_its_history_are_refused():
    with pytest.raises(RequestError, match="only 43 returns"):
        planned(history(), cross_validate=44)
    with pytest.raises(RequestError, match="leaves 1 returns"):
        planned(history(3), cross_validate=2)
    stored = replace(market_from_arrays(**history()), returns=None)
    with pytest.raises(RequestError, match="Upload its file again"):
        prepare(SolveOptions(cross_validate=2), stored, SIZES)


def test_many_names_on_a_short_history_are_warned_of():
    def warnings(periods, **fields):
        return solved(history(periods), **LEAST_RISK, **fields)["warnings"]

    assert "set cross_validate" in warnings(8)[-1]
    assert not [one for one in warnings(8, cross_validate=2) + warnings(43) if "cross_" in one]
