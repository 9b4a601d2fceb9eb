"""Small markets, hand-made frontiers, and an audit of answers in plain Python."""

import json
import math

import numpy as np
import pytest

from kfolio.data.reading.inline import market_from_arrays
from kfolio.execute import execute
from kfolio.request.plan import plan
from kfolio.request.schema import SolveOptions
from kfolio.request.validation import validated
from kfolio.result.body import result_body
from kfolio.result.outcome import Outcome
from kfolio.settings import Settings
from kfolio.solvers.frontier import Frontier, Status, StopReason
from kfolio.solvers.run import Run

SIZES = Settings.model_construct().solve_sizes
NAMES = ["AAPL", "MSFT", "XOM", "JPM", "KO", "PFE"]


def moments(count=6, seed=0, periods=60):
    returns = np.random.default_rng(seed).normal(0.004, 0.03, (periods, count))
    return {
        "assets": NAMES[:count] if count <= len(NAMES) else [f"A{n}" for n in range(count)],
        "expected_returns": returns.mean(axis=0).tolist(),
        "covariance": np.cov(returns, rowvar=False).reshape(count, count).tolist(),
    }


def planned(market=None, **fields):
    return plan(validated(SolveOptions, fields), market_from_arrays(**market or moments()), SIZES)


def frontier_of(job, *portfolios, status=Status.FEASIBLE, bound=np.nan, gap=np.nan):
    """Each portfolio is {asset: weight}, or None for one proved infeasible."""
    count, width = len(portfolios), max(len(weights or ()) for weights in portfolios)
    assets, weights = np.full((count, width + 1), -1), np.zeros((count, width + 1))
    for row, portfolio in enumerate(portfolios):
        for column, (name, weight) in enumerate((portfolio or {}).items()):
            assets[row, column], weights[row, column] = job.market.assets.index(name), weight
    statuses = tuple(status if portfolio else Status.INFEASIBLE for portfolio in portfolios)
    bounds, gaps = np.full(count, bound), np.full(count, gap)
    reason = StopReason.MAX_ITERATIONS
    return Frontier(job.goal.values, assets, weights, statuses, bounds, gaps, 1, reason)


def answer(request, *portfolios, market=None, **frontier):
    plan = planned(market, **request)
    outcome = Outcome(frontier_of(plan.job, *portfolios, **frontier), None, 0.0, 0.0)
    return json.loads(json.dumps(result_body(plan, outcome), allow_nan=False))


def solved(market=None, **fields):
    """The answer of a real solve in this process, which ends by its count of iterations."""
    plan = planned(market, **{"max_iterations": 2000, "time_budget": 300, "seed": 0} | fields)
    body = result_body(plan, execute(plan.job, Run(plan.job.stop, plan.job.seed)))
    return json.loads(json.dumps(body, allow_nan=False))


def events(text):
    """The (name, data) of each server-sent event."""
    blocks = [block.split("\n") for block in text.split("\n\n") if block.startswith("event: ")]
    return [(name[len("event: ") :], json.loads(data[len("data: ") :])) for name, data in blocks]


def detail_of(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]


def audit(market, request, portfolio):
    """Assert that a portfolio meets the request and that its figures follow from its weights."""
    names, weights = market["assets"], portfolio["weights"]
    k = request.get("k", min(10, len(names)))
    least, most = (k.get("min", 1), k["max"]) if isinstance(k, dict) else (k, k)
    assert least <= len(weights) <= most
    assert math.fsum(weights.values()) == pytest.approx(1, abs=1e-9)
    default = (request.get("min_weight", 0.01), request.get("max_weight", 1))
    for name, weight in weights.items():
        floor, cap = request.get("bounds", {}).get(name, default)
        assert max(floor - 1e-9, 0) < weight <= cap + 1e-9
    assert set(request.get("include", ())) <= set(weights)
    assert not set(request.get("exclude", ())) & set(weights)
    for group in request.get("groups", ()):
        held = [weights[name] for name in group["assets"] if name in weights]
        assert group.get("min_weight", 0) - 1e-9 <= sum(held) <= group.get("max_weight", 1) + 1e-9
        assert len(held) <= group.get("max_assets", most)
        assert portfolio["group_weights"][group["name"]] == pytest.approx(sum(held))
    _audit_figures(market, request, portfolio)


def _audit_figures(market, request, portfolio):
    def vector(by_name):
        return np.array([by_name.get(name, 0) for name in market["assets"]])

    weights, covariance = vector(portfolio["weights"]), np.array(market["covariance"])
    gain = weights @ market["expected_returns"]
    assert portfolio["expected_return"] == pytest.approx(gain)
    assert portfolio["variance"] == pytest.approx(weights @ covariance @ weights)
    assert portfolio["volatility"] ** 2 == pytest.approx(portfolio["variance"])
    if "holdings" in request:
        trades = weights - vector(request["holdings"])
        assert vector(portfolio["trades"]) == pytest.approx(trades)
        assert portfolio["turnover"] == pytest.approx(abs(trades).sum())
        assert portfolio["turnover"] <= request.get("max_turnover", 3) + 1e-9
        cost = request.get("transaction_cost", 0) * abs(trades).sum()
        assert portfolio["cost"] == pytest.approx(cost)
        gain -= cost
    active = weights - vector(request.get("benchmark", {}))
    risk = active @ covariance @ active
    if "benchmark" in request:
        assert portfolio["tracking_error"] ** 2 == pytest.approx(risk)
    if "target_returns" in request:
        assert gain >= portfolio["target_return"] - 1e-10
        objective = risk
    elif "target_volatilities" in request:
        assert risk**0.5 <= portfolio["target_volatility"] + 1e-9
        objective = -gain
    elif "max_sharpe" in request:
        objective = -(gain - request["max_sharpe"].get("risk_free_rate", 0)) / risk**0.5
        assert portfolio["sharpe"] == pytest.approx(-objective)
    else:
        objective = portfolio["lambda"] * risk - (1 - portfolio["lambda"]) * gain
    assert portfolio["objective"] == pytest.approx(objective)
