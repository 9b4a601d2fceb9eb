"""Small markets, hand-made frontiers, and an audit of answers in plain Python."""

import json
import math

import numpy as np
import pytest

from kfolio.data.reading.inline import market_from_arrays
from kfolio.execute import execute
from kfolio.prepare import prepare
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
    return prepare(
        validated(SolveOptions, fields), market_from_arrays(**market or moments()), SIZES
    )


def frontier_of(job, *portfolios, status=Status.FEASIBLE, bound=np.nan, gap=np.nan):
    """Each portfolio is {asset: weight}, or None for one proved infeasible."""
    count, width = len(portfolios), max(len(weights or ()) for weights in portfolios)
    assets, weights = np.full((count, width + 1), -1), np.zeros((count, width + 1))
    for row, portfolio in enumerate(portfolios):
        for column, (name, weight) in enumerate((portfolio or {}).items()):
            assets[row, column], weights[row, column] = job.market.assets.index(name), weight
    statuses = tuple(Status.INFEASIBLE if portfolio is None else status for portfolio in portfolios)
    bounds, gaps = np.full(count, bound), np.full(count, gap)
    reason = StopReason.MAX_ITERATIONS
    return Frontier(job.objective.values, assets, weights, statuses, bounds, gaps, 1, reason)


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


def by_asset(market, value, rest=0):
    """A number for all, or {asset: value} with "*" for the rest, as a vector."""
    value = value if isinstance(value, dict) else {"*": value}
    return np.array([value.get(name, value.get("*", rest)) for name in market["assets"]])


def ends(given, least=-math.inf, most=math.inf):
    if isinstance(given, dict):
        return given.get("min", least), given.get("max", most)
    return given, given


def assert_within(value, least, most, slack=1e-9):
    assert least - slack <= value <= most + slack


def audit(market, request, portfolio):
    """Assert that a portfolio meets the request and that its figures follow from its weights."""
    weights, shorts = portfolio["weights"], request.get("shorts", {"k": 0})
    assert_within(len(weights), *ends(request.get("k", min(10, len(market["assets"]))), 1))
    if "lots" in request:
        request = {
            "net_weight": {"min": 0.99},
            **request,
            "holdings": _audit_lots(market, request["lots"], portfolio),
        }
    elif request.keys() & {"fixed_cost", "min_trade", "max_trades"}:
        request = {"holdings": {}} | request
    assert_within(math.fsum(weights.values()), *ends(request.get("net_weight", 1), 0, 1))
    for side, sign in ((request, 1), (shorts, -1)):
        sizes = {name: sign * weight for name, weight in weights.items() if sign * weight > 0}
        default = (side.get("min_weight", 0.01), side.get("max_weight", 1))
        for name, size in sizes.items():
            assert_within(size, *side.get("bounds", {}).get(name, default))
        assert set(side.get("include", ())) <= set(sizes)
        assert not {*side.get("exclude", ()), *request.get("exclude", ())} & set(sizes)
    assert_within(len(sizes), *ends(shorts.get("k", {})))
    assert_within(sum(sizes.values()), *ends(shorts.get("total", {})))
    if rule := request.get("concentration"):
        large = sum(weight for weight in weights.values() if weight > rule["above"] + 1e-9)
        assert large <= rule["max_total"] + 1e-9
    _audit_sums(market, request, portfolio)
    _audit_figures(market, request, portfolio)


def _audit_lots(market, lots, portfolio):
    """Returns the holdings as weights."""
    prices, sizes = by_asset(market, lots["prices"]), by_asset(market, lots.get("size", 1))
    held, shares = by_asset(market, lots.get("holdings", {})), by_asset(market, portfolio["shares"])
    orders = by_asset(market, portfolio["orders"])
    assert orders == pytest.approx(shares - held, abs=1e-9)
    counts = orders[shares != 0] / sizes[shares != 0]
    assert counts == pytest.approx(counts.round(), abs=1e-9)
    assert (by_asset(market, portfolio["weights"]) == shares * prices / lots["capital"]).all()
    assert portfolio["cash"] == pytest.approx(lots["capital"] - shares @ prices, abs=1e-6)
    return dict(zip(market["assets"], held * prices / lots["capital"], strict=True))


def _audit_sums(market, request, portfolio):
    weights = by_asset(market, portfolio["weights"])
    active = weights - by_asset(market, request.get("benchmark", {}))
    assert abs(active).max() <= request.get("max_active_weight", math.inf) + 1e-9
    for group in request.get("groups", ()):
        members = np.isin(market["assets"], group["assets"])
        weight = (active if group.get("active") else weights) @ members
        assert_within(weight, group.get("min_weight", -math.inf), group.get("max_weight", math.inf))
        assert np.count_nonzero(weights[members]) <= group.get("max_assets", math.inf)
        assert portfolio["group_weights"][group["name"]] == pytest.approx(weight)
    for limits in request.get("exposures", ()):
        values = by_asset(market, limits["values"])
        exposure = (active if limits.get("active") else weights) @ values
        assert_within(exposure, *ends(limits), slack=1e-9 * abs(values).max())
        assert portfolio["exposures"][limits["name"]] == pytest.approx(exposure)


def _audit_figures(market, request, portfolio):
    weights, covariance = by_asset(market, portfolio["weights"]), np.array(market["covariance"])
    means = np.array(market["expected_returns"])
    if "expected_returns" in request:
        means = by_asset(market, request["expected_returns"])
    gain = weights @ means + request.get("cash_return", 0) * (1 - weights.sum())
    risk = variance = weights @ covariance @ weights
    assert portfolio["expected_return"] == pytest.approx(gain)
    assert portfolio["variance"] == pytest.approx(variance)
    assert portfolio["volatility"] ** 2 == pytest.approx(variance)
    assert portfolio.get("cash_weight", 0) == pytest.approx(1 - weights.sum(), abs=1e-9)
    assert portfolio.get("gross_weight", 1) == pytest.approx(abs(weights).sum())
    borrow_costs = by_asset(market, request.get("shorts", {}).get("borrow_cost", 0))
    gain -= borrow_costs @ np.maximum(-weights, 0)
    if "holdings" in request:
        trades = weights - by_asset(market, request["holdings"])
        assert by_asset(market, portfolio["trades"]) == pytest.approx(trades)
        assert portfolio["turnover"] == pytest.approx(abs(trades).sum())
        assert portfolio["turnover"] <= request.get("max_turnover", math.inf) + 1e-9
        cost = by_asset(market, request.get("transaction_cost", 0)) @ abs(trades)
        cost += request.get("fixed_cost", 0) * np.count_nonzero(trades)
        assert np.count_nonzero(trades) <= request.get("max_trades", math.inf)
        assert all(abs(trades[trades * weights != 0]) >= request.get("min_trade", 0) - 1e-9)
        assert portfolio["cost"] == pytest.approx(cost)
        gain -= cost
    if "benchmark" in request:
        benchmark = by_asset(market, request["benchmark"])
        tracking = (weights - benchmark) @ covariance @ (weights - benchmark)
        assert portfolio["tracking_error"] ** 2 == pytest.approx(tracking)
        assert tracking**0.5 <= request.get("max_tracking_error", math.inf) + 1e-9
        ratio = (gain - means @ benchmark) / tracking**0.5
        assert portfolio["information_ratio"] == pytest.approx(ratio)
        risk = variance if request.get("risk") == "variance" else tracking
    if "target_returns" in request:
        assert gain >= portfolio["target_return"] - 1e-10
        objective = risk
    elif "target_volatilities" in request:
        assert risk**0.5 <= portfolio["target_volatility"] + 1e-9
        objective = -gain
    elif "max_sharpe" in request:
        excess = gain - request["max_sharpe"].get("risk_free_rate", 0)
        assert portfolio["sharpe"] == pytest.approx(excess / variance**0.5)
        objective = -excess / risk**0.5
    elif "max_information_ratio" in request:
        objective = -ratio
    else:
        objective = portfolio["lambda"] * risk - (1 - portfolio["lambda"]) * gain
    assert portfolio["objective"] == pytest.approx(objective)
