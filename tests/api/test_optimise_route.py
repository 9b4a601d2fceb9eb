import io
import json

import numpy as np
import pandas as pd
import pytest

from tests.api.helpers import audit, detail_of, events, moments
from tests.service import wait_until

# Ended by their iteration limit, so that they repeat exactly.
BRIEFLY = {"lambdas": 4, "seed": 1, "max_iterations": 200, "time_budget": 60}
ON_DEMO = {"dataset": "demo", **BRIEFLY}


def scaled(market, means=1.0, volatilities=1.0):
    return market | {
        "expected_returns": (np.array(market["expected_returns"]) * means).tolist(),
        "covariance": (market["covariance"] * np.outer(volatilities, volatilities)).tolist(),
    }


def with_twins(market):
    order = [0, 0, 1, 1, 2, 3]
    return market | {
        "expected_returns": [market["expected_returns"][n] for n in order],
        "covariance": np.array(market["covariance"])[np.ix_(order, order)].tolist(),
    }


EDGES = {
    "one held": (moments(), {"k": 1}),
    "all held": (moments(), {"k": 6}),
    "one asset": (moments(1), {}),
    "floors fill the budget": (moments(12), {"k": 10, "min_weight": 0.1}),
    "caps fill the budget": (moments(12), {"k": 10, "max_weight": 0.1}),
    "twins": (with_twins(moments()), {"k": 3}),
    "a riskless asset": (scaled(moments(), volatilities=[0, 1, 1, 1, 1, 1]), {"k": 3}),
    "no risk at all": (scaled(moments(), volatilities=0.0), {"k": 3}),
    "all returns negative": (moments() | {"expected_returns": [-0.01, -0.02] * 3}, {"k": 3}),
    "no return at all": (scaled(moments(), means=0.0), {"k": 3}),
    "singular": (moments(12, periods=4), {"k": 6}),
    "named assets": (moments(), {"k": 3, "include": ["KO"], "bounds": {"KO": [0.2, 0.3]}}),
    "a millisecond": (moments(40), {"time_budget": 0.001, "max_iterations": None, "lambdas": 50}),
}


@pytest.mark.parametrize("algorithm", ["auto", "ils", "sa", "ts", "ga"])
@pytest.mark.parametrize("edge", EDGES)
def test_every_algorithm_answers_on_the_edges(client, algorithm, edge):
    market, fields = EDGES[edge]
    request = BRIEFLY | {"market": market, "algorithm": algorithm, "uef": "compute"} | fields
    body = client.post("/optimise", json=request).raise_for_status().json()
    assert len(body["portfolios"]) == request["lambdas"]
    for portfolio in body["portfolios"]:
        audit(market, request, portfolio)


@pytest.mark.parametrize("algorithm", ["auto", "ils", "sa", "ts", "ga"])
def test_one_asset_is_the_best_one(client, algorithm):
    market = moments()
    request = BRIEFLY | {"market": market, "algorithm": algorithm, "k": 1, "lambdas": [1, 0]}
    safest, richest = client.post("/optimise", json=request).json()["portfolios"]
    assert safest["variance"] == pytest.approx(np.diag(market["covariance"]).min())
    assert richest["expected_return"] == pytest.approx(max(market["expected_returns"]))


def test_a_drawn_seed_repeats_the_run_under_either_spelling(client):
    request = ON_DEMO | {"algorithm": "sa", "seed": None}
    first = client.post("/optimise", json=request).json()
    second = client.post("/optimize", json=request | {"seed": first["seed"]}).json()
    assert first["portfolios"] == second["portfolios"]
    assert (first["stop_reason"], first["uef_source"]) == ("max_iterations", "computed")
    assert first["mpe"] == pytest.approx(np.mean([p["error_pct"] for p in first["portfolios"]]))
    timing = first["timing"]
    assert timing["total"] >= timing["prepare"] + timing["queue"] + timing["solve"] > 0


def test_one_unreachable_target_fails_no_other(client):
    request = ON_DEMO | {"lambdas": None, "target_returns": [0.5, 0.003]}
    lost, found = client.post("/optimise", json=request).json()["portfolios"]
    assert (lost["target_return"], lost["status"], lost["weights"]) == (0.5, "infeasible", None)
    assert found["expected_return"] >= 0.003 - 1e-12


def test_every_form_of_answer_has_the_same_portfolios(client):
    def ask(accept):
        response = client.post("/optimise", json=request, headers={"Accept": accept})
        assert response.headers["content-type"].startswith(accept)
        return response.text

    request = ON_DEMO | {"algorithm": "sa", "lambdas": 300}  # Too large for the event loop.
    portfolios = json.loads(ask("application/json"))["portfolios"]
    name, result = events(ask("text/event-stream"))[-1]
    assert (name, result["portfolios"]) == ("result", portfolios)
    table = pd.read_csv(io.StringIO(ask("text/csv")))
    assert table["objective"].tolist() == pytest.approx([one["objective"] for one in portfolios])
    assert table.filter(like="weight:").sum(axis=1).tolist() == pytest.approx([1] * 300)


def test_a_stream_shows_progress_and_leaving_it_frees_the_worker(client):
    request = {"dataset": "demo", "algorithm": "sa", "time_budget": 300}
    headers = {"Accept": "text/event-stream"}
    with client.stream("POST", "/optimise", json=request, headers=headers) as response:
        data = next(line for line in response.iter_lines() if line.startswith("data: "))
    assert json.loads(data.removeprefix("data: "))["mpe"] > 0
    wait_until(lambda: client.post("/optimise", json=ON_DEMO | {"time_budget": 1}).is_success)


def test_a_large_body_gives_what_a_small_one_does(client):
    returns = np.random.default_rng(0).normal(0.002, 0.03, (30, 8)).tolist()
    returns[4][2] = None
    text = json.dumps(BRIEFLY | {"market": {"returns": returns}, "k": 3})
    small, large = (client.post("/optimise", content=text + " " * n).json() for n in (0, 10**5))
    assert small["portfolios"] == large["portfolios"]
    assert small["warnings"] == large["warnings"] != []


def moments_text(covariance, means="[0.1, 0.2]"):
    return f'{{"market": {{"expected_returns": {means}, "covariance": {covariance}}}}}'


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ("{}", 422, "neither"),
        ("[]", 422, "must be an object"),
        ('{"dataset": "demo", "market": {}}', 422, "both"),
        ('{"dataset": "nowhere"}', 404, "nowhere"),
        ('{"dataset": "\\u0000/../demo"}', 404, "demo"),
        ('{"dataset": "demo", "min_weight": NaN}', 422, "min_weight is NaN"),
        ('{"dataset": "demo", "uef": [[0.1, -1], [0.2, 1]]}', 422, "negative"),
        (moments_text("[[1, NaN], [0, 1]]"), 422, "NaN"),
        (moments_text("[[1, true], [true, 1]]"), 422, "covariance[0][1]"),
        (moments_text("[[1, 0], [null, 1]]") + " " * 10**5, 422, "[1][0]` is null"),
        (moments_text("[[1, 0], [0]]"), 422, "ragged"),
        (moments_text("[[1, 0.5], [0, 1]]"), 422, "symmetric"),
        (moments_text("[[1, 2], [2, 1]]"), 422, "eigenvalue"),
        (moments_text("[[1]]", means=f"[{'9' * 400}]"), 422, "expected_returns"),
        (moments_text("[" * 900 + "]" * 900), 422, "covariance"),
        (moments_text("[[1]]", means=str([0] * 5001)), 413, "5,000"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
@pytest.mark.parametrize("accept", ["application/json", "text/event-stream"])
def test_bad_input_gets_a_problem(client, body, status, cause, accept):
    response = client.post("/optimise", content=body, headers={"Accept": accept})
    assert cause in detail_of(response, status)


def test_a_market_that_cannot_be_had_says_when_to_return(client):
    response = client.post("/optimise", json={"dataset": "port1"})
    assert "KFOLIO_ORLIB" in detail_of(response, 503)
    assert int(response.headers["Retry-After"]) > 0


def test_a_wrong_route_gets_a_problem(client):
    assert "/docs" in detail_of(client.get("/nowhere"), 404)
    assert "GET" in detail_of(client.get("/optimise"), 405)
    assert client.put("/datasets/demo").headers["Allow"] == "DELETE, GET, HEAD"
    assert "/optimise/upload" in detail_of(client.post("/optimise", files={"file": b"1"}), 422)
