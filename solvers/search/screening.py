"""One pass over the market that picks the candidates: the few segments worth pricing in full."""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Flags, Floats, Ints
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.jit.simd import add_scaled
from kfolio.solvers.model.model import Model, combine
from kfolio.solvers.search.selection import list_least
from kfolio.solvers.subset.slopes import Slopes, new_slopes, set_slopes
from kfolio.solvers.subset.state import Subset
from kfolio.solvers.tolerances import NOT_HELD, TINY


class Screen(NamedTuple):
    slopes: Slopes
    slots: Ints  # by asset: its slot in the portfolio, or NOT_HELD
    held: Ints  # by slot: its asset
    segment_slopes: Floats  # by segment: the whole slope, on its first piece,
    scores: Floats  # what moving to it may add to the objective,
    barred: Floats  # and infinity if its asset's domain lacks it, else 0


def new_screen(model: Model, allowed: Flags) -> Screen:
    return Screen(
        slopes=new_slopes(model),
        slots=np.full(len(model.means), NOT_HELD, np.int64),
        held=np.zeros(model.max_assets, np.int64),
        segment_slopes=np.zeros(allowed.size),
        scores=np.zeros(allowed.size),
        barred=np.where(allowed, 0.0, np.inf).ravel(),
    )


@subroutine
def pick_candidates(
    model: Model, subset: Subset, screen: Screen, segments: Ints, weights: Floats, candidates: Ints
) -> int:
    """Nearly fill `candidates` with the best segments of each layer, and return how many.

    `subset` has just been solved for this portfolio. A score is the least of
    slope·t + quadratic·t², for trading a slice t of the whole portfolio for the asset.
    """
    table, assets, held = model.segments, len(model.means), screen.held[: len(segments)]
    for slot in range(len(screen.held)):
        screen.slots[screen.held[slot]] = NOT_HELD
    for slot in range(len(segments)):
        held[slot] = table.assets[segments[slot]]
        screen.slots[held[slot]] = slot
    variance_weight = set_slopes(model, subset, held, weights, screen.slopes)
    prices, quadratics, listed = screen.slopes.prices, screen.slopes.quadratics, 0
    most = max(len(candidates) // table.layers - 1, 1)
    for layer in range(table.layers):
        start, end = layer * assets, (layer + 1) * assets
        slopes, scores = screen.segment_slopes[start:end], screen.scores[start:end]
        floors, caps, barred = table.floors[start:], table.caps[start:], screen.barred[start:]
        for asset in range(assets):
            slopes[asset], scores[asset] = screen.slopes.by_asset[asset], barred[asset]
        for aggregate in range(len(prices)):
            add_scaled(slopes, table.slopes[aggregate, start:], prices[aggregate], assets)
            add_scaled(scores, table.offsets[aggregate, start:], prices[aggregate], assets)
        is_short = layer < table.short_layers
        rise, fall = (0.0, tuning.LEAST_SLICE) if is_short else (tuning.LEAST_SLICE, 0.0)
        for asset in range(assets):
            quadratic = quadratics[asset] + TINY
            amount = clip(
                -0.5 * slopes[asset] / quadratic, floors[asset] + rise, caps[asset] - fall
            )
            scores[asset] += amount * (slopes[asset] + quadratic * amount)
        for slot in range(len(segments)):
            asset = held[slot]
            scores[asset] = math.inf
            if start + asset != segments[slot] and barred[asset] == 0:
                scores[asset] = _score_switch(
                    model, screen, variance_weight, segments[slot], weights[slot], start + asset
                )
        found = list_least(scores, candidates[listed:], most)
        for column in range(listed, listed + found):
            candidates[column] += start
        listed += found
    return listed


@subroutine
def _score_switch(
    model: Model, screen: Screen, variance_weight: float, old: int, weight: float, new: int
) -> float:
    """The Lagrangian's change if a held asset moved to another of its segments, and no other."""
    table, asset, prices = model.segments, model.segments.assets[old], screen.slopes.prices
    slope, quadratic = screen.segment_slopes[new], variance_weight * model.risk.variances[asset]
    amount = clip(weight - 0.5 * slope / (quadratic + TINY), table.floors[new], table.caps[new])
    old_slope = screen.slopes.by_asset[asset] + combine(prices, table.slopes, old)
    fixed = combine(prices, table.offsets, new) - combine(prices, table.offsets, old)
    return float(fixed + slope * amount - old_slope * weight + quadratic * (amount - weight) ** 2)
