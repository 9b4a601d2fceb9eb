"""Small random mandates, and a mixed-integer programme that says whether one can be met."""

import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.api.helpers import NAMES, by_asset, ends, moments

ASSETS = NAMES[:5]
MARKET = moments(len(ASSETS))
# Coarse values, so that limits often meet exactly, and do so only to within rounding.
TENTHS = [n / 10 for n in range(11)]


def long_only_request(draw):
    def group():
        limits = {
            "min_weight": draw.choice(TENTHS[:7]),
            "max_weight": draw.choice(TENTHS[2:]),
            "max_assets": draw.randint(0, 3),
        }
        return {"assets": _some(draw, 4)} | _part_of(draw, limits, 0.5)

    least, most = sorted(draw.choices(range(1, 6), k=2))
    request = {
        "k": {"min": least, "max": most},
        "min_weight": draw.choice([0.05, 0.1, 0.2, 0.3]),
        "max_weight": draw.choice([0.3, 0.4, 0.5, 1, 1]),
    }
    optional = _named_assets(draw) | {"groups": [group() for _ in range(draw.randint(1, 3))]}
    request |= _part_of(draw, optional, 0.5)
    if least == 1 and "include" not in request and draw.random() < 0.3:
        request["min_weight"] = 0
    if draw.random() < 0.5:
        request["holdings"] = _in_tenths(draw, draw.choice([7, 10, 10]))
        request["max_turnover"] = draw.choice(TENTHS)
    return request


def desk_request(draw):
    def signed_limits(least, most):
        low, high = sorted(draw.choices(range(-5, 13), k=2))
        return _part_of(draw, {least: low / 10, most: high / 10}, 0.6)

    def group():
        limits = signed_limits("min_weight", "max_weight")
        count = _part_of(draw, {"max_assets": draw.randint(1, 2)}, 0.3)
        active = draw.random() < 0.4 or "shorts" not in request
        limits = {key: min(weight, 1) for key, weight in limits.items()}
        return {"assets": _some(draw, 3), "active": active} | limits | count

    def exposure():
        values = {name: draw.randint(-2, 2) for name in ASSETS}
        return {"values": values, "active": draw.random() < 0.3} | signed_limits("min", "max")

    request = {
        "k": {"min": draw.randint(1, 3), "max": draw.randint(3, 5)},
        "min_weight": draw.choice([0.05, 0.1, 0.2]),
        "max_weight": draw.choice([0.4, 0.5, 1, 1]),
        "benchmark": _in_tenths(draw, 10),
    }
    if draw.random() < 0.7:
        shorts = {
            "k": draw.choice([0, 1, 2, {"max": 1}, {"min": 1}]),
            "min_weight": draw.choice([0.1, 0.2]),
            "max_weight": draw.choice([0.2, 0.5]),
            "total": draw.choice([0.3, 0.5, {"max": 0.2}, {"min": 0.4}]),
        }
        request["shorts"] = _part_of(draw, shorts, 0.4) | _part_of(draw, _named_assets(draw), 0.15)
    optional = {
        "net_weight": draw.choice([0, 0.5, 1.3, {}, {"min": 0.8, "max": 1.5}, {"min": -0.2}]),
        "groups": [group() for _ in range(draw.randint(1, 3))],
        "exposures": [exposure() for _ in range(draw.randint(1, 2))],
    }
    rare = _named_assets(draw) | {
        "max_active_weight": draw.choice(TENTHS[1:6]),
        "concentration": {"above": draw.choice(TENTHS[1:4]), "max_total": draw.choice(TENTHS)},
    }
    request |= _part_of(draw, optional, 0.45) | _part_of(draw, rare, 0.2)
    if draw.random() < 0.35:
        request["holdings"] = _in_tenths(draw, draw.choice([7, 10]))
        if "shorts" in request:
            request["holdings"][draw.choice(ASSETS)] = -draw.choice(TENTHS[:5])
        request["max_turnover"] = draw.choice(TENTHS) * draw.choice([1, 2])
    return request


def few_trades_request(draw):
    request = draw.choice([long_only_request, desk_request])(draw)
    request = {f: v for f, v in request.items() if f not in ("groups", "exposures", "max_turnover")}
    return (
        {"holdings": _in_tenths(draw, draw.choice([0, 7, 10]))}
        | request
        | {"max_trades": draw.randint(0, 3)}
    )


def _some(draw, most):
    return draw.sample(ASSETS, draw.randint(1, most))


def _part_of(draw, fields, chance):
    return {field: value for field, value in fields.items() if draw.random() < chance}


def _in_tenths(draw, count):
    tenths = draw.choices(ASSETS, k=count)
    return {name: tenths.count(name) / 10 for name in ASSETS}


def _named_assets(draw):
    return {
        "bounds": {name: sorted(draw.choices(TENTHS[1:], k=2)) for name in _some(draw, 2)},
        "include": _some(draw, 2),
        "exclude": _some(draw, 1),
    }


def is_feasible(request):
    """Each asset has a size and a switch for small longs, large longs and shorts, and a trade."""
    size = len(ASSETS)
    small, large, short, is_small, is_large, is_short, trade, is_traded = np.split(
        np.eye(8 * size), 8
    )
    weight, is_long = small + large - short, is_small + is_large
    rows = []

    def limit(terms, least=-math.inf, most=math.inf):
        terms = np.atleast_2d(terms)
        rows.append((terms, np.full(len(terms), least, float), np.full(len(terms), most, float)))

    shorts = request.get("shorts", {"k": 0})
    for side, sizes, switch in ((request, small + large, is_long), (shorts, short, is_short)):
        default = (side.get("min_weight", 0.01), side.get("max_weight", 1))
        floors, caps = np.array([side.get("bounds", {}).get(a, default) for a in ASSETS]).T
        limit(sizes - floors[:, None] * switch, least=0)
        limit(sizes - caps[:, None] * switch, most=0)
        barred = np.isin(ASSETS, [*side.get("exclude", ()), *request.get("exclude", ())])
        limit(switch, least=np.isin(ASSETS, side.get("include", [])).astype(float))
        limit(switch, most=1.0 - barred)
    limit(is_long + is_short, most=1)
    limit((is_long + is_short).sum(0), *ends(request["k"], 1))
    limit(is_short.sum(0), *ends(shorts.get("k", {})))
    limit(short.sum(0), *ends(shorts.get("total", {})))
    limit(weight.sum(0), *ends(request.get("net_weight", 1), 0, 1))
    rule = request.get("concentration", {"above": 0, "max_total": math.inf})
    limit(small - rule["above"] * is_small, most=0)
    limit(large - 100 * is_large, most=0)
    limit(large.sum(0), most=rule["max_total"])

    benchmark, holdings = (by_asset(MARKET, request.get(f, {})) for f in ("benchmark", "holdings"))
    active = request.get("max_active_weight", math.inf)
    limit(weight, benchmark - active, benchmark + active)
    limit(trade - weight, least=-holdings)
    limit(trade + weight, least=holdings)
    limit(trade.sum(0), most=request.get("max_turnover", math.inf))
    limit(trade - 4 * is_traded, most=0)
    limit(is_traded.sum(0), most=request.get("max_trades", size))
    sums = [
        (by_asset(MARKET, one["values"]), one, ends(one)) for one in request.get("exposures", ())
    ]
    for group in request.get("groups", ()):
        members = np.isin(ASSETS, group["assets"]).astype(float)
        limits = group.get("min_weight", -math.inf), group.get("max_weight", math.inf)
        sums.append((members, group, limits))
        limit(members @ (is_long + is_short), most=group.get("max_assets", size))
    for values, given, (least, most) in sums:
        origin = values @ benchmark if given.get("active") else 0
        limit(values @ weight, origin + least, origin + most)
    switches = (is_long + is_short + is_traded * ("max_trades" in request)).sum(0)
    rows = LinearConstraint(*map(np.concatenate, zip(*rows, strict=True)))
    solution = milp(np.zeros(8 * size), integrality=switches, bounds=Bounds(0), constraints=rows)
    assert solution.status in (0, 2), solution.message
    return solution.success
