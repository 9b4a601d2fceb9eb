"""The lower bound itself: the dual of the perspective relaxation, at any point and prices.

Nothing here trusts the QP. A poor point or poor multipliers give a weak bound, never a wrong
one, and every claim of optimality or infeasibility rests on this file and `claim.py` alone.
"""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.by_address import by_address
from kfolio.solvers.jit.decorators import inlined, kernel, subroutine
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.model.model import FREE, IN, OUT, Model, has_gain_row, turnover_price
from kfolio.solvers.proof.claim import Claim, Terms, as_feasibility_test, objective_bound, terms_of

_ROW_DOUBT = 1e-10  # the bound also covers portfolios that break a row by this much
_DOUBT = 2e-11  # Σ − D may be indefinite by this share of Σ's diagonal


class Region(NamedTuple):
    """The portfolios that hold only listed assets, in their roles. By position in that list."""

    assets: Ints
    roles: Ints
    diagonal: Floats  # D, which leaves these assets' covariance positive semidefinite
    point: Floats  # where Σ − D is linearised
    values: Floats  # what holding each asset adds to the bound
    ranking: Ints  # the free assets of least value, in order
    rivals: Ints  # the same within one group


class Verdict(NamedTuple):
    bound: float  # on the objective, over the region as it was given
    discarded: float  # the same over the parts that fixing has since cut off
    spare: float  # how far the bound is from proving the claim, in the units of its terms
    count_price: float  # the price per asset at which the choice of assets is just made


def new_region(assets: Ints, roles: Ints, diagonal: Floats, point: Floats) -> Region:
    size = len(assets)
    ranking, rivals = np.empty((2, size + 1), np.int64)
    return Region(assets, roles, diagonal, point, np.empty(size), ranking, rivals)


@kernel
def judge_region(
    model: Model, region: Region, claim: Claim, multipliers: Floats, feasible: bool
) -> Verdict:
    return judge(by_address(model), by_address(region), claim, multipliers, feasible)


@subroutine
def judge(
    model: Model, region: Region, claim: Claim, multipliers: Floats, feasible: bool
) -> Verdict:
    """Bound a region, and fix the role of each asset whose other role proves the claim.

    Unless `feasible`, the multipliers are taken as evidence that the region is empty.
    """
    terms = terms_of(model, claim)
    terms = terms if feasible else as_feasibility_test(terms)
    bound = _price_rows(model, terms, multipliers)
    bound += _value_assets(model, region, terms, multipliers)
    chosen, drop, add = _choose_assets(model, region)
    bound += chosen
    last = multipliers[len(multipliers) - 1]
    gain_price = -last / model.gain_unit if has_gain_row(model.kind) else 0.0
    spare, discarded = terms.needed - bound, math.inf
    if spare >= 0:
        penalty = _fix_roles(region, spare, drop, add)
        if penalty < math.inf:
            discarded = objective_bound(model, claim, terms, gain_price, bound + penalty)
    count_price = -clip(0.0, drop, max(add, drop))
    return Verdict(
        objective_bound(model, claim, terms, gain_price, bound), discarded, spare, count_price
    )


@subroutine
def _price_rows(model: Model, terms: Terms, multipliers: Floats) -> float:
    """The Lagrangian's constant. A multiplier whose sign has no limit to go with it is zeroed."""
    total, rows = 0.0, len(multipliers)
    for row in range(rows):
        limit = model.rows.upper[row] if multipliers[row] > 0 else model.rows.lower[row]
        if row == rows - 1 and has_gain_row(model.kind) and multipliers[row] <= 0:
            limit = terms.least_gain / model.gain_unit
        if math.isfinite(limit * multipliers[row]):
            total -= multipliers[row] * limit + _ROW_DOUBT * abs(multipliers[row])
        else:
            multipliers[row] = 0.0
    return total + turnover_price(model, terms.gain_weight, multipliers) * model.invested


@subroutine
def _value_assets(model: Model, region: Region, terms: Terms, multipliers: Floats) -> float:
    """Give each asset the least value of its own terms. Returns the linearisation's constant."""
    assets, point, values = region.assets, region.point, region.values
    for i in range(len(assets)):
        values[i] = -region.diagonal[i] * point[i]
    for j in range(len(assets)):
        if point[j] != 0:
            covariances, weight = model.covariance[assets[j]], point[j]
            for i in range(len(assets)):
                values[i] += weight * covariances[np.uint64(assets[i])]
    constant = model.base_risk * (1.0 - _DOUBT)
    kink = turnover_price(model, terms.gain_weight, multipliers)
    for i in range(len(assets)):
        asset = assets[i]
        doubt = _DOUBT * model.variances[asset]
        constant -= point[i] * (values[i] + doubt * point[i])
        if region.roles[i] != OUT:
            slope = terms.risk_weight * (2.0 * (values[i] - model.tilt[asset]) - doubt)
            slope -= terms.gain_weight * model.means[asset]
            for row in range(len(multipliers)):
                slope += multipliers[row] * model.rows.weights[row, asset]
            bend = terms.risk_weight * region.diagonal[i]
            values[i] = _least_when_held(model, asset, bend, slope, kink)
    return terms.risk_weight * constant


@subroutine
def _least_when_held(model: Model, asset: int, bend: float, slope: float, kink: float) -> float:
    """The minimum of bend·w² + slope·w + kink·(|w − h| − h) between the asset's bounds."""
    held = model.holdings[asset]
    if bend > 0:
        weight = clip(held, -0.5 * (slope + kink) / bend, -0.5 * (slope - kink) / bend)
    else:
        weight = 0.0 if slope > kink else 1.0 if slope < -kink else held
    weight = clip(weight, model.floors[asset], model.caps[asset])
    linear, rest = slope * weight, bend * weight * weight + kink * (abs(weight - held) - held)
    return float(linear + rest - 1e-14 * (abs(linear) + abs(rest)))


@subroutine
def _choose_assets(model: Model, region: Region) -> tuple[float, float, float]:
    """The least total value of an allowed number of assets.

    Also the value given back to make room for one more, and taken on in place of one less.
    """
    values, ranking = region.values, region.ranking
    total, least, most = 0.0, model.min_assets, model.max_assets
    for i in range(len(values)):
        if region.roles[i] == IN:
            total, least, most = total + values[i], least - 1, most - 1
    if most < 0:
        return math.inf, 0.0, 0.0
    ranked, crowded_out = _rank_free_assets(model, region, most + 1)
    if ranked < least:
        return math.inf, 0.0, 0.0
    taken = 0
    while taken < min(most, ranked) and (taken < least or values[ranking[taken]] < 0):
        total += values[ranking[taken]]
        taken += 1
    drop = values[ranking[taken - 1]] if taken > 0 else -math.inf
    add = min(values[ranking[taken]] if taken < ranked else math.inf, crowded_out)
    return (
        total,
        drop if taken == most else max(drop, 0.0),
        add if taken <= least else min(add, 0.0),
    )


@subroutine
def _rank_free_assets(model: Model, region: Region, wanted: int) -> tuple[int, float]:
    """Rank the best free assets, of each group only as many as its count limit has room for.

    An asset counts in its first such group alone, which is a relaxation where they overlap.
    Returns how many are ranked, and the least value of those that a limit has crowded out.
    """
    values, roles, ranking, rivals = region.values, region.roles, region.ranking, region.rivals
    ranked, crowded_out = 0, math.inf
    for group in range(len(model.count_limits)):
        room, found = model.count_limits[group], 0
        for i in range(len(values)):
            room -= model.counted[region.assets[i], group] if roles[i] == IN else 0
        room = max(room, 0)
        for i in range(len(values)):
            if roles[i] == FREE and model.home_groups[region.assets[i]] == group:
                found = _insert(rivals, found, room + 1, values, i)
        if found > room:
            crowded_out = min(crowded_out, values[rivals[room]])
        for rival in range(min(found, room)):
            ranked = _insert(ranking, ranked, wanted, values, rivals[rival])
    for i in range(len(values)):
        if roles[i] == FREE and model.home_groups[region.assets[i]] < 0:
            ranked = _insert(ranking, ranked, wanted, values, i)
    return ranked, crowded_out


@inlined
def _insert(ranking: Ints, length: int, longest: int, values: Floats, new: int) -> int:
    at = length
    while at > 0 and values[ranking[at - 1]] > values[new]:
        ranking[at] = ranking[at - 1]
        at -= 1
    ranking[at] = new
    return min(length + 1, longest)


@subroutine
def _fix_roles(region: Region, spare: float, drop: float, add: float) -> float:
    """Fixing by reduced costs. Returns the least that any choice so ruled out would have cost."""
    least = math.inf
    for i in range(len(region.values)):
        if region.roles[i] == FREE:
            if region.values[i] - drop > spare:
                region.roles[i], least = OUT, min(least, region.values[i] - drop)
            elif add - region.values[i] > spare:
                region.roles[i], least = IN, min(least, add - region.values[i])
    return least
