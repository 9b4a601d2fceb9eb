"""The examples in Swagger UI. Each runs as it stands."""

from typing import Any

from fastapi.openapi.models import Example

from kfolio.data.catalogue import demo
from kfolio.data.catalogue.dataset import content_id
from kfolio.data.reading.inline import market_from_arrays

_MOMENTS: dict[str, Any] = {
    "assets": ["bonds", "shares", "gold"],
    "expected_returns": [0.03, 0.08, 0.05],
    "covariance": [[0.0025, 0.001, 0.0005], [0.001, 0.04, 0.002], [0.0005, 0.002, 0.0225]],
}
_PRICES = {
    "assets": ["bonds", "shares", "gold"],
    "prices": [
        [100.0, 50.0, 80.0],
        [100.4, 51.5, 79.1],
        [100.3, 50.2, 81.0],
        [100.9, 52.8, 80.4],
        [101.0, 52.1, 82.3],
        [101.5, 53.9, 81.6],
    ],
    "periods_per_year": 12,
}
_WITH_INDEX = _PRICES | {"index": [900, 911, 902, 925, 924, 940]}
_SCENARIOS = {
    "assets": ["bonds", "shares", "gold"],
    "returns": [
        [0.004, 0.030, -0.011],
        [-0.001, -0.025, 0.024],
        [0.006, 0.052, -0.007],
        [0.001, -0.013, 0.023],
        [0.005, 0.035, -0.009],
        [-0.006, 0.018, 0.012],
        [0.008, -0.061, 0.015],
        [-0.003, 0.027, -0.031],
        [0.002, 0.044, 0.028],
        [-0.004, -0.008, -0.006],
    ],
}
_FACTORS = {
    "assets": ["bank", "miner", "utility", "software"],
    "factor_model": {
        "factors": ["market", "value"],
        "loadings": [[1.1, 0.6], [1.2, 0.3], [0.5, 0.4], [1.3, -0.7]],
        "covariance": [[0.0256, -0.001], [-0.001, 0.0064]],
        "specific_variances": [0.03, 0.06, 0.015, 0.05],
    },
}


def _sector(name: str) -> list[str]:
    return [f"{name}{number}" for number in range(1, demo.ASSETS_PER_SECTOR + 1)]


_SECTORS = {
    asset: name.lower() for name in ("TECH", "BANK", "HEALTH", "ENERGY") for asset in _sector(name)
}


def _on_demo(summary: str, **fields: object) -> Example:
    return {"summary": summary, "value": {"dataset": demo.ID, **fields}}


OPTIMISE: dict[str, Example] = {
    "frontier": _on_demo("A frontier of 10 assets", k=10, lambdas=20, time_budget=1),
    "targets": _on_demo("The least risk at five returns", k={"max": 8}, target_returns=5),
    "volatility": _on_demo("The most return at a volatility", k=6, target_volatilities=[0.025]),
    "sharpe": _on_demo(
        "The highest Sharpe ratio", k=5, max_weight=0.4, max_sharpe={"risk_free_rate": 0.0005}
    ),
    "cvar": {
        "summary": "The most return within a CVaR, over the worst half of ten months",
        "value": {
            "market": _SCENARIOS,
            "k": 2,
            "risk_measure": "cvar",
            "confidence": 0.5,
            "target_risks": [0.005, 0.01],
        },
    },
    "downside": {
        "summary": "The most return for its downside risk",
        "value": {
            "market": _SCENARIOS,
            "k": 2,
            "risk_measure": "semivariance",
            "max_return_to_risk": {},
        },
    },
    "mandate": _on_demo(
        "Sector limits and named assets",
        k={"min": 6, "max": 10},
        lambdas=[0.5, 0.9, 1],
        include=["HEALTH1"],
        exclude=["ENERGY2"],
        bounds={"HEALTH1": [0.05, 0.2]},
        groups=[
            {"name": "tech", "assets": _sector("TECH"), "max_weight": 0.3, "max_assets": 2},
            {"name": "banks", "assets": _sector("BANK"), "min_weight": 0.1},
        ],
    ),
    "rebalance": _on_demo(
        "Rebalancing, with costs and a cap on turnover",
        k={"max": 8},
        lambdas=[0.5, 0.9],
        holdings={"TECH1": 0.3, "BANK2": 0.25, "HEALTH3": 0.25, "RETAIL4": 0.15},
        transaction_cost=0.0005,
        max_turnover=0.5,
    ),
    "orders": _on_demo(
        "Rebalancing into at most 4 orders, in lots of 10",
        k={"max": 6},
        lambdas=[0.9],
        lots={
            "capital": 100_000,
            "prices": {"TECH1": 182.5, "BANK2": 41.2, "HEALTH3": 96.75, "*": 50},
            "size": 10,
            "holdings": {"TECH1": 200, "BANK2": 735, "HEALTH3": 300},
        },
        max_trades=4,
        min_trade=0.02,
        fixed_cost=0.00001,
    ),
    "account": _on_demo(
        "An account that weighs risk against costs, and pays them from its cash",
        k={"max": 8},
        min_risk={"cost_weight": 0.01},
        lots={
            "cash": 5_000,
            "prices": {"TECH1": 182.5, "BANK2": 41.2, "HEALTH3": 96.75, "*": 50},
            "holdings": {"TECH1": 200, "BANK2": 735, "HEALTH3": 300},
        },
        buy_cost=0.005,
        sell_cost=0.0005,
        self_financing=True,
        max_buy=0.1,
        max_sell={"HEALTH3": 0},
    ),
    "repair": _on_demo(
        "The least trading that brings holdings back within their limits",
        k={"max": 8},
        min_cost={},
        holdings={"TECH1": 0.4, "BANK2": 0.25, "HEALTH3": 0.25, "RETAIL4": 0.1},
        max_weight=0.3,
    ),
    "tracking": _on_demo(
        "Tracking an index with 3 names",
        k=3,
        lambdas=[1],
        benchmark=dict.fromkeys(_sector("TECH"), 1 / demo.ASSETS_PER_SECTOR),
    ),
    "enhanced": _on_demo(
        "An enhanced index fund, with the highest information ratio",
        k={"max": 10},
        max_information_ratio={},
        benchmark=dict.fromkeys([*_sector("TECH")[:4], *_sector("BANK")[:4]], 0.125),
        max_active_weight=0.1,
        max_tracking_error=0.008,
        groups=[{"name": "tech", "assets": _sector("TECH"), "active": True, "max_weight": 0.05}],
    ),
    "forecasts": _on_demo(
        "Your own forecasts, with up to 20% in cash",
        k=5,
        lambdas=[0.5, 0.9],
        expected_returns={"TECH1": 0.004, "BANK2": 0.003, "ENERGY4": -0.001, "*": 0.001},
        net_weight={"min": 0.8},
        cash_return=0.0005,
    ),
    "long_short": _on_demo(
        "A 130/30",
        k=10,
        lambdas=[0.5, 0.9],
        max_weight=0.3,
        shorts={"max_weight": 0.1, "total": {"max": 0.3}, "borrow_cost": 0.0002},
        max_gross_weight=1.6,
    ),
    "neutral": _on_demo(
        "A market-neutral book, with almost no beta",
        k=8,
        lambdas=[0.5, 0.9],
        max_weight=0.4,
        net_weight=0,
        shorts={"k": 4, "max_weight": 0.4, "total": 1},
        exposures=[
            {
                "name": "beta",
                "values": dict.fromkeys(_sector("TECH"), 1.3) | {"*": 0.9},
                "min": -0.02,
                "max": 0.02,
            }
        ],
    ),
    "sectors": _on_demo(
        "At most 25% in each labelled sector, from a start, on two cores",
        k=8,
        lambdas=[0.9],
        min_weight=0.05,
        groups=[{"labels": _SECTORS, "max_weight": 0.25}],
        start=[{asset: 0.125 for asset in _SECTORS if asset.endswith(("1", "2"))}],
        threads=2,
    ),
    "ucits": _on_demo(
        "The UCITS 5/10/40 rule",
        k={"max": 20},
        lambdas=[0.5, 0.9],
        max_weight=0.1,
        concentration={"above": 0.05, "max_total": 0.4},
    ),
    "paper": _on_demo("The paper's annealing", algorithm="sa", k=10, time_budget=0.25, seed=7),
    "covariance": {
        "summary": "Your own means and covariance",
        "value": {"market": _MOMENTS, "k": 2, "lambdas": 5},
    },
    "prices": {"summary": "Your own prices", "value": {"market": _PRICES, "k": 2, "lambdas": 5}},
    "factors": {
        "summary": "Your own factor model and forecasts, with a limit on a factor",
        "value": {
            "market": _FACTORS,
            "expected_returns": {"bank": 0.07, "miner": 0.08, "utility": 0.04, "software": 0.1},
            "k": 2,
            "lambdas": [0.5, 0.9],
            "exposures": [{"factor": "value", "min": -0.1, "max": 0.1}],
        },
    },
    "index": {
        "summary": "Tracking your own index series",
        "value": {"market": _WITH_INDEX, "k": 2, "lambdas": [1], "benchmark": "index"},
    },
}

BOOKS: dict[str, Example] = {
    "accounts": _on_demo(
        "Three accounts that track one index, in whole shares",
        benchmark=dict.fromkeys(_sector("TECH"), 1 / demo.ASSETS_PER_SECTOR),
        lambdas=[1],
        k={"max": 4},
        lots={"prices": 50},
        time_budget=0.1,
        accounts=[
            {"id": "A1", "lots": {"capital": 100_000, "holdings": {"TECH1": 1500}}},
            {"id": "A2", "lots": {"capital": 40_000}, "exclude": ["TECH2"]},
            {"id": "A3", "lots": {"capital": 250_000}, "k": {"max": 6}},
        ],
    ),
}

DATASETS: dict[str, Example] = {
    "covariance": {"summary": "Means and a covariance", "value": {"name": "Example", **_MOMENTS}},
    "prices": {"summary": "Monthly prices", "value": {"name": "Example prices", **_PRICES}},
    "factors": {
        "summary": "A factor model alone",
        "value": {"name": "Example factors", **_FACTORS},
    },
    "index": {
        "summary": "Monthly prices, with an index to track",
        "value": {"name": "Example index", **_WITH_INDEX},
    },
}

DEMO_ID: dict[str, Example] = {"demo": {"summary": "The synthetic market", "value": demo.ID}}
STORED_ID: dict[str, Example] = {
    "example": {
        "summary": "The first example of POST /datasets, once it is stored",
        "value": content_id(market_from_arrays(**_MOMENTS)),
    }
}
