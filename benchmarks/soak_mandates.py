"""A desk's requests for the soak: on a stored factor model, or as a form with files.

Every limit is drawn so that the holdings meet it. A refusal, or a proof that no portfolio exists,
is then a fault.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.remote import Body
from benchmarks.synthetic import means_and_factors
from kfolio.data.market import FactorFiles
from kfolio.solvers.arrays import Floats

_CAPITAL, _LOT, _HELD, _SECTORS = 1_000_000, 10, 12, 4
_FORM_ASSETS, _FORM_WEEKS = 24, 80


class Form(NamedTuple):
    """`meaning` is the request that the parts should be read as, as far as its limits go."""

    fields: Body
    files: list[tuple[str, tuple[str, str]]]
    meaning: Body


def factor_market(assets: int) -> Body:
    means, model = means_and_factors(assets, 10, 0)
    parts = {part: getattr(model, part).tolist() for part in FactorFiles._fields}
    return {
        "assets": [f"A{n}" for n in range(assets)],
        "expected_returns": means.tolist(),
        "factor_model": parts | {"factors": [f"F{name}" for name in model.factors]},
    }


def desk_mandate(market: Body, seed: int, has_factors: bool = True) -> Body:
    random, names = np.random.default_rng(seed), market["assets"]
    prices = _last_prices(len(names))
    held = random.choice(len(names), _HELD, replace=False)
    shares = np.zeros(len(names))
    # Odd shares are among them, and together they are worth nearly all of the capital.
    shares[held] = (_CAPITAL / _HELD / prices[held]).astype(int)
    weights = shares * prices / _CAPITAL
    level = float(weights @ np.array(market["factor_model"]["loadings"])[:, 0])

    def by_name(values: Floats) -> Body:
        return {name: value for name, value in zip(names, values.tolist(), strict=True) if value}

    sectors = dict(zip(names, (f"S{n % _SECTORS}" for n in range(len(names))), strict=True))
    optional = [
        {"transaction_cost": {names[held[0]]: 0.002, "*": 0.0005}},
        {"fixed_cost": 1e-5},
        {"min_trade": 0.02},
        {"max_trades": 6},
        {"max_turnover": 0.5},
        {"buy_cost": 0.002, "sell_cost": {names[held[1]]: 0.001, "*": 0}},
        {"max_buy": 0.05},
        {"max_sell": {names[held[2]]: 0, names[held[3]]: 0.02}},
        {"max_gross_weight": 1.2},
        {"self_financing": True},
        {"max_stall": 0.005},
        {"explain": True},
        {"relax": [{"field": "max_turnover"}, {"field": "k"}]},
        {"cash_return": 0.0005},
        {"shorts": {"k": {"max": 3}, "total": {"max": 0.3}, "borrow_cost": 1e-4}},
        {"concentration": {"above": 0.1, "max_total": 0.4}},
        {"groups": [{"labels": sectors, "max_weight": 0.95}]},
        {"expected_returns": by_name(random.normal(0.002, 0.002, len(names)))},
        {"benchmark": by_name(weights / weights.sum()), "max_active_weight": 0.1},
        *[{"exposures": [{"name": "beta", "factor": "F0", "max": level + 0.02}]}] * has_factors,
    ]
    goals = [{"lambdas": [0.5, 0.95]}] * 2 + [{"min_risk": {"cost_weight": 0.05}}, {"min_cost": {}}]
    money = [{"capital": _CAPITAL}, {"cash": _CAPITAL - float(shares @ prices)}]
    lots = {"prices": by_name(prices), "size": _LOT, **money[random.integers(2)]}
    request = {
        "k": {"min": 8, "max": 16},
        "max_weight": 0.2,
        "net_weight": {"min": 0.99, "max": 1},
        **goals[random.integers(len(goals))],
    }
    for fields in optional:
        request |= fields if random.random() < 0.35 else {}
    other = {}
    if random.random() < 0.25:
        request["other_assets"], other = "keep", {"GOLD": 0.25}
    if random.random() < 0.5:
        return request | {"lots": lots | {"holdings": by_name(shares) | other}}
    return request | {"holdings": by_name(weights * (1 - sum(other.values()))) | other}


def desk_form(seed: int) -> Form:
    """A desk's mandate, with its market, holdings, benchmark, groups and forecasts as files."""
    random, market = np.random.default_rng([seed, 1]), factor_market(_FORM_ASSETS)
    has_factors = random.random() < 0.4
    request = desk_mandate(market, seed, has_factors)
    fields = dict(request)
    tables = _factor_tables(market) if has_factors else _history_tables(market, fields, random)

    def column(name: str, values: Body) -> pd.Series:
        return pd.Series(values, name=name).rename_axis("asset")

    if lots := fields.get("lots"):
        # A history's last row gives the prices.
        kept = ("capital", "size", *["prices"] * has_factors)
        fields["lots"] = {name: lots[name] for name in kept if name in lots}
        cash = {"Cash": lots["cash"]} if "cash" in lots else {}
        tables.append(("holdings_file", column("shares", lots["holdings"] | cash)))
    for name in ("holdings", "benchmark"):
        if isinstance(fields.get(name), dict):
            tables.append((f"{name}_file", column("weight", fields.pop(name))))
    if "groups" in fields:
        [limits] = fields["groups"]
        tables.append(("groups_file", column("sector", limits["labels"])))
        fields["groups"] = [{"max_weight": limits["max_weight"]}]
    means = dict(zip(market["assets"], market["expected_returns"], strict=True))
    if has_factors or "expected_returns" in fields:
        tables.append(
            ("expected_returns_file", column("mean", fields.pop("expected_returns", means)))
        )
    files = [(part, (f"{n}.csv", table.to_csv())) for n, (part, table) in enumerate(tables)]
    return Form(fields, files, request | {"market": market})


def _last_prices(assets: int) -> Floats:
    return np.geomspace(10, 400, assets).round(2)


def _factor_tables(market: Body) -> list[tuple[str, Any]]:
    model, assets = market["factor_model"], pd.Index(market["assets"], name="asset")
    factors = model["factors"]
    return [
        ("file", pd.DataFrame(model["loadings"], assets, factors)),
        ("factor_covariance_file", pd.DataFrame(model["covariance"], factors, factors)),
        (
            "specific_variances_file",
            pd.Series(model["specific_variances"], assets, name="variance"),
        ),
    ]


def _history_tables(
    market: Body, fields: Body, random: np.random.Generator
) -> list[tuple[str, Any]]:
    """Weekly prices in one file or two. Adds how to estimate from them to `fields`."""
    growth = np.cumprod(1 + random.normal(0.002, 0.03, (_FORM_WEEKS, _FORM_ASSETS)), axis=0)
    weeks = pd.date_range("2020-01-03", periods=_FORM_WEEKS, freq="W-FRI", name="date")
    prices = pd.DataFrame(growth / growth[-1] * _last_prices(_FORM_ASSETS), weeks, market["assets"])
    index, tables = prices.mean(axis=1).rename("INDEX"), []
    estimates = [
        {},
        {"statistical_factors": 3},
        {"shrinkage": "ledoit_wolf"},
        {"missing": "pairwise"},
    ]
    fields |= estimates[random.integers(len(estimates))]
    if random.random() < 0.2:
        fields["cross_validate"] = 2
    if "missing" in fields:
        prices.iloc[:20, :3] = np.nan
    elif random.random() < 0.3:
        fields["risk_measure"] = str(random.choice(["cvar", "mad", "semivariance"]))
    if "benchmark" not in fields and random.random() < 0.5:
        fields["benchmark"] = "index"
        if random.random() < 0.5:
            tables.append(("index_file", index))
        else:
            prices, fields["index"] = prices.join(index), "INDEX"
    parts = [prices] if random.random() < 0.7 else [prices.iloc[:, :10], prices.iloc[:, 10:]]
    return [*(("file", part) for part in parts), *tables]
