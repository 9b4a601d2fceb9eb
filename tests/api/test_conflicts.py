"""Refusals against enumeration and a linear programme."""

import random
from itertools import combinations

import numpy as np
from scipy.optimize import linprog

from kfolio.request.errors import RequestError
from tests.api.helpers import NAMES, moments, planned

CASES = 400
ASSETS = NAMES[:5]
# Coarse values, so that limits often meet exactly, and do so only to within rounding.
TENTHS = [n / 10 for n in range(11)]


def random_request(draw):
    def some(most):
        return draw.sample(ASSETS, draw.randint(1, most))

    def group():
        limits = {
            "min_weight": draw.choice(TENTHS[:7]),
            "max_weight": draw.choice(TENTHS[2:]),
            "max_assets": draw.randint(0, 3),
        }
        return {"assets": some(4)} | {key: v for key, v in limits.items() if draw.random() < 0.5}

    least, most = sorted(draw.choices(range(1, 6), k=2))
    request = {
        "k": {"min": least, "max": most},
        "min_weight": draw.choice([0.05, 0.1, 0.2, 0.3]),
        "max_weight": draw.choice([0.3, 0.4, 0.5, 1, 1]),
    }
    optional = {
        "bounds": {name: sorted(draw.choices(TENTHS[1:], k=2)) for name in some(2)},
        "include": some(2),
        "exclude": some(1),
        "groups": [group() for _ in range(draw.randint(1, 3))],
    }
    request |= {field: value for field, value in optional.items() if draw.random() < 0.5}
    if least == 1 and "include" not in request and draw.random() < 0.3:
        request["min_weight"] = 0
    if draw.random() < 0.5:
        tenths = draw.choices(ASSETS, k=draw.choice([7, 10, 10]))
        request["holdings"] = {name: tenths.count(name) / 10 for name in ASSETS}
        request["max_turnover"] = draw.choice(TENTHS)
    return request


def subset_is_feasible(request, held):
    """The variables are the weights, then the size of each trade."""
    groups, size = request.get("groups", ()), len(ASSETS)
    if not set(request.get("include", ())) <= held or held & set(request.get("exclude", ())):
        return False
    if any(len(held & set(group["assets"])) > group.get("max_assets", size) for group in groups):
        return False
    default = (request["min_weight"], request["max_weight"])
    bounds = [request.get("bounds", {}).get(a, default) if a in held else (0, 0) for a in ASSETS]
    if sum(floor for floor, _ in bounds) > 1.001 or sum(cap for _, cap in bounds) < 0.999:
        return False
    holdings = np.array([request.get("holdings", {}).get(name, 0) for name in ASSETS])
    eye, zeros, ones = np.eye(size), np.zeros(size), np.ones(size)
    rows = [*np.hstack([eye, -eye]), *np.hstack([-eye, -eye]), np.r_[zeros, ones]]
    limits = [*holdings, *-holdings, request.get("max_turnover", 9)]
    for group in groups:
        members = np.r_[np.isin(ASSETS, group["assets"]), zeros]
        rows += [members, -members]
        limits += [group.get("max_weight", 1), -group.get("min_weight", 0)]
    bounds += [(0, None)] * size
    return linprog(np.zeros(2 * size), rows, limits, [np.r_[ones, zeros]], [1], bounds).success


def is_feasible(request):
    counts = range(request["k"]["min"], request["k"]["max"] + 1)
    subsets = (set(held) for count in counts for held in combinations(ASSETS, count))
    return any(subset_is_feasible(request, held) for held in subsets)


def test_no_feasible_request_is_refused_and_most_infeasible_ones_are():
    draw, market = random.Random(0), moments(len(ASSETS))
    feasible = refused = missed = 0
    for request in (random_request(draw) for _ in range(CASES)):
        try:
            planned(market, **request)
        except RequestError as error:
            refusal = str(error)
        else:
            refusal = None
        if is_feasible(request):
            assert refusal is None, request
            feasible += 1
        else:
            refused, missed = refused + bool(refusal), missed + (not refusal)
    assert feasible > CASES / 5
    assert refused > 9 * missed
