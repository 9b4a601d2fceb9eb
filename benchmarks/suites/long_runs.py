"""Cases with no known optimum, whose reference is a long run."""

import numpy as np

from benchmarks.references import reference_cases
from benchmarks.remote import Case, Remote

_LONG_SEED = 1_000_003


def target_cases() -> list[Case]:
    cases = reference_cases("paper") + reference_cases("large")
    request = {"k": {"max": 10}, "target_returns": 20}
    markets = dict.fromkeys(case["market"] for case in cases)
    return [{"name": "20 targets", "market": market, "request": request} for market in markets]


def long_cases(remote: Remote) -> list[Case]:
    index = remote.dataset("sp500-457")["assets"]
    tracking = {"k": 30, "lambdas": [1], "benchmark": dict.fromkeys(index, 1 / len(index))}
    rebalancing = _rebalancing(remote.dataset("russell-1318")["assets"])
    large = remote.dataset("factor-3000")
    return [
        {"name": "rebalancing", "market": "russell-1318", "request": rebalancing},
        {"name": "tracking", "market": "sp500-457", "request": tracking},
        {"name": "market neutral", "market": "factor-3000", "request": _neutral(large["factors"])},
        {"name": "orders", "market": "factor-3000", "request": _orders(large["assets"])},
    ]


def with_long_run(
    remote: Remote, algorithm: str, short_budget: float, long_budget: float, case: Case
) -> Case:
    """The case with a long run's objectives. Targets to be spread are fixed by a short run."""
    if "target_returns" in case["request"]:
        short = remote.solve(case, algorithm, short_budget, seed=0)
        targets = [portfolio["target_return"] for portfolio in short["portfolios"]]
        case = case | {"request": case["request"] | {"target_returns": targets}}
    portfolios = remote.solve(case, algorithm, long_budget, _LONG_SEED)["portfolios"]
    return case | {
        "objectives": [portfolio["objective"] for portfolio in portfolios],
        "proved": [portfolio["status"] == "optimal" for portfolio in portfolios],
    }


def _rebalancing(assets: list[str]) -> dict[str, object]:
    """Eleven random sectors, and fifty random holdings that break some of their limits."""
    random = np.random.default_rng(0)
    sectors = np.array_split(random.permutation(assets), 11)
    held, sizes = random.choice(assets, 50, replace=False), random.uniform(1, 3, 50)
    limits = {"min_weight": 0.04, "max_weight": 0.15, "max_assets": 8}
    return {
        "k": 50,
        "lambdas": 10,
        "min_weight": 0.005,
        "max_weight": 0.08,
        "groups": [{"assets": sector.tolist(), **limits} for sector in sectors],
        "holdings": dict(zip(held.tolist(), (sizes / sizes.sum()).tolist(), strict=True)),
        "transaction_cost": 0.001,
        "max_turnover": 0.6,
    }


def _neutral(factors: list[str]) -> dict[str, object]:
    """Fifty long and fifty short, each side worth the capital, with ten factors held near 0."""
    sizes = {"min_weight": 0.005, "max_weight": 0.05}
    return {
        "k": 100,
        "lambdas": [0.95],
        **sizes,
        "net_weight": 0,
        "shorts": {"k": 50, "total": 1, **sizes},
        "exposures": [
            {"name": one, "factor": one, "min": -0.05, "max": 0.05} for one in factors[:10]
        ],
    }


def _orders(assets: list[str]) -> dict[str, object]:
    """Two hundred random holdings in lots of 100, of a fund of 50 million, and thirty trades."""
    random, capital, lot = np.random.default_rng(0), 50_000_000, 100
    prices = (10 * 30 ** random.random(len(assets))).round(2)
    held, sizes = random.choice(len(assets), 200, replace=False), random.uniform(1, 3, 200)
    shares = lot * (0.995 * capital * sizes / sizes.sum() / prices[held] / lot).round()
    return {
        "k": {"min": 180, "max": 200},
        "lambdas": [0.95],
        "min_weight": 0.001,
        "max_weight": 0.02,
        "transaction_cost": 0.0005,
        "max_trades": 30,
        "min_trade": 0.002,
        "lots": {
            "capital": capital,
            "prices": dict(zip(assets, prices.tolist(), strict=True)),
            "size": lot,
            "holdings": {assets[n]: int(count) for n, count in zip(held, shares, strict=True)},
        },
    }
