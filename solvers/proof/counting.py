"""What the limits on counts allow: the cheapest choice of assets, and the domains they settle."""

import math
from typing import NamedTuple

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.model.model import OUT, Model, bit_of, may_choose, must_hold


class Choice(NamedTuple):
    total: float
    drop: float  # the most value that is given back, to make room for one more asset
    add: float  # the least value that is taken on, in place of one less


@subroutine
def choose_assets(
    model: Model, assets: Ints, domains: Ints, values: Floats, ranking: Ints, rivals: Ints
) -> Choice:
    """The least total value of an allowed number of assets: those required, then the cheapest."""
    total, least, most = 0.0, model.min_assets, model.max_assets
    for i in range(len(values)):
        if must_hold(domains[i]):
            total, least, most = total + values[i], least - 1, most - 1
    if most < 0:
        return Choice(math.inf, 0.0, 0.0)
    ranked, crowded_out = _rank(model, assets, domains, values, ranking, rivals, most + 1)
    if ranked < least:
        return Choice(math.inf, 0.0, 0.0)
    taken = 0
    while taken < min(most, ranked) and (taken < least or values[ranking[taken]] < 0):
        total += values[ranking[taken]]
        taken += 1
    drop = values[ranking[taken - 1]] if taken > 0 else -math.inf
    add = min(values[ranking[taken]] if taken < ranked else math.inf, crowded_out)
    drop, add = drop if taken == most else max(drop, 0.0), add if taken <= least else min(add, 0.0)
    return Choice(total, drop, add)


@subroutine
def _rank(
    model: Model,
    assets: Ints,
    domains: Ints,
    values: Floats,
    ranking: Ints,
    rivals: Ints,
    wanted: int,
) -> tuple[int, float]:
    """Rank the best optional assets, of each group only as many as its count has room for.

    An asset counts in its first such group alone, which is a relaxation where they overlap.
    Returns how many are ranked, and the least value of those that a limit has crowded out.
    """
    counts, ranked, crowded_out = model.counts, 0, math.inf
    for group in range(counts.groups):
        room, found = counts.most[group], 0
        for i in range(len(values)):
            room -= counts.coefficients[group, assets[i]] if must_hold(domains[i]) else 0
        room = max(room, 0)
        for i in range(len(values)):
            if may_choose(domains[i]) and counts.home_groups[assets[i]] == group:
                found = _insert(rivals, found, room + 1, values, i)
        if found > room:
            crowded_out = min(crowded_out, values[rivals[room]])
        for rival in range(min(found, room)):
            ranked = _insert(ranking, ranked, wanted, values, rivals[rival])
    for i in range(len(values)):
        if may_choose(domains[i]) and counts.home_groups[assets[i]] < 0:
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
def follow_counts(model: Model, assets: Ints, domains: Ints) -> bool:
    """Take from the domains what a count has no room for. Returns False if one cannot be met."""
    counts = model.counts
    for count in range(len(counts.most)):
        least, most = count_range(model, count, assets, domains)
        rise, fall = counts.most[count] - least, most - counts.least[count]
        if rise < 0 or fall < 0:
            return False
        for i in range(len(domains) if rise == 0 or fall == 0 else 0):
            lowest, highest = _share_range(model, count, assets[i], domains[i])
            if lowest < highest:
                domains[i] &= _sharing(model, count, assets[i], highest - fall, lowest + rise)
    held, possible = 0, 0
    for i in range(len(domains)):
        if domains[i] == 0:
            return False
        held += must_hold(domains[i])
        possible += domains[i] != OUT
    if held == model.max_assets or possible == model.min_assets:
        for i in range(len(domains)):
            if may_choose(domains[i]):
                domains[i] = OUT if held == model.max_assets else domains[i] - OUT
    return held <= model.max_assets and possible >= model.min_assets


@subroutine
def count_range(model: Model, count: int, assets: Ints, domains: Ints) -> tuple[int, int]:
    """The least and the most that a count can be in these domains."""
    least, most = 0, 0
    for i in range(len(domains)):
        if count < model.counts.groups:
            share = model.counts.coefficients[count, assets[i]]
            least, most = least + share * must_hold(domains[i]), most + share * (domains[i] > OUT)
        else:
            lowest, highest = _share_range(model, count, assets[i], domains[i])
            least, most = least + lowest, most + highest
    return least, most


@subroutine
def _share_range(model: Model, count: int, asset: int, domain: int) -> tuple[int, int]:
    lowest, highest = (0, 0) if domain & OUT else (1, -1)  # every share is −1, 0 or 1
    for layer in range(model.segments.layers):
        if domain & bit_of(layer):
            share = model.counts.coefficients[count, layer * len(model.means) + asset]
            lowest, highest = min(lowest, share), max(highest, share)
    return lowest, highest


@subroutine
def _sharing(model: Model, count: int, asset: int, lowest: int, highest: int) -> int:
    """The domain of all the asset's choices whose share in the count lies in this range."""
    domain = OUT if lowest <= 0 <= highest else 0
    for layer in range(model.segments.layers):
        if lowest <= model.counts.coefficients[count, layer * len(model.means) + asset] <= highest:
            domain |= bit_of(layer)
    return domain
