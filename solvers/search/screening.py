"""One pass over the market that picks the few segments worth pricing in full: the core."""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Flags, Floats, Ints
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.jit.simd import add_scaled
from kfolio.solvers.model.model import BUDGET, Model, combine, price_aggregates
from kfolio.solvers.risk.operator import add_rows
from kfolio.solvers.search.selection import list_least
from kfolio.solvers.subset.state import Subset, last_tradeoff
from kfolio.solvers.tolerances import STATIONARY, TINY

NOT_HELD = -1
# A score is for a position of at least this size, so that a floor of 0 does not tie them all at 0.
_LEAST_SLICE = 1e-3


class Screen(NamedTuple):
    exposures: Floats  # by asset: Σ·w,
    asset_slopes: Floats  # the slope of the Lagrangian in its weight, less the aggregates' part,
    slots: Ints  # and its slot in the portfolio, or NOT_HELD
    slopes: Floats  # by segment: the whole slope, on its first piece,
    scores: Floats  # what moving to it may add to the objective,
    barred: Floats  # and infinity if no domain allows it, else 0
    prices: Floats  # by aggregate
    held: Ints  # by slot: its asset
    core: Ints


def new_screen(model: Model, allowed: Flags, most: int) -> Screen:
    exposures, asset_slopes = np.zeros((2, len(model.means)))
    slopes, scores = np.zeros((2, len(model.segments.assets)))
    return Screen(
        exposures,
        asset_slopes,
        np.full(len(model.means), NOT_HELD, np.int64),
        slopes,
        scores,
        np.where(allowed, 0.0, np.inf).ravel(),
        np.zeros(len(model.gain_coefficients)),
        np.zeros(model.max_assets, np.int64),
        np.zeros(most + model.segments.layers, np.int64),
    )


@subroutine
def pick_core(
    model: Model, subset: Subset, screen: Screen, segments: Ints, weights: Floats, most: int
) -> int:
    """List about `most` segments, the best of each layer, and return how many.

    `subset` holds the QP of this portfolio. A score is min over t of slope·t + bend·t², for
    trading a slice t of the whole portfolio for the asset: bend = a·(eᵢ − w)ᵀΣ(eᵢ − w).
    """
    table, assets, weight_of_variance = model.segments, len(model.means), subset.tradeoff[0]
    variance = _set_asset_slopes(model, subset, screen, segments, weights)
    exposures, variances, listed = screen.exposures, model.risk.variances, 0
    for layer in range(table.layers):
        start, end = layer * assets, (layer + 1) * assets
        slopes, scores = screen.slopes[start:end], screen.scores[start:end]
        floors, caps, barred = table.floors[start:], table.caps[start:], screen.barred[start:]
        for asset in range(assets):
            slopes[asset], scores[asset] = screen.asset_slopes[asset], barred[asset]
        for aggregate in range(len(screen.prices)):
            add_scaled(slopes, table.slopes[aggregate, start:], screen.prices[aggregate], assets)
            add_scaled(scores, table.offsets[aggregate, start:], screen.prices[aggregate], assets)
        is_short = layer < table.short_layers
        rise, fall = (0.0, _LEAST_SLICE) if is_short else (_LEAST_SLICE, 0.0)
        for asset in range(assets):
            bend = (
                weight_of_variance * (variances[asset] - 2.0 * exposures[asset] + variance) + TINY
            )
            amount = clip(-0.5 * slopes[asset] / bend, floors[asset] + rise, caps[asset] - fall)
            scores[asset] += amount * (slopes[asset] + bend * amount)
        for slot in range(len(segments)):
            asset = screen.held[slot]
            scores[asset] = math.inf
            if start + asset != segments[slot] and barred[asset] == 0:
                scores[asset] = _score_switch(
                    model, screen, weight_of_variance, segments[slot], weights[slot], start + asset
                )
        found = list_least(scores, screen.core[listed:], max(most // table.layers, 1))
        for column in range(listed, listed + found):
            screen.core[column] += start
        listed += found
    return listed


@subroutine
def _set_asset_slopes(
    model: Model, subset: Subset, screen: Screen, segments: Ints, weights: Floats
) -> float:
    """slope = 2a·Σw − 2·tilt − β·μ + rowsᵀ·multipliers. Returns the portfolio's variance."""
    exposures, slopes, held = screen.exposures, screen.asset_slopes, screen.held[: len(segments)]
    tradeoff, multipliers = last_tradeoff(subset), subset.qp.multipliers
    for slot in range(len(screen.held)):
        screen.slots[screen.held[slot]] = NOT_HELD
    for slot in range(len(segments)):
        held[slot] = model.segments.assets[segments[slot]]
        screen.slots[held[slot]] = slot
    for asset in range(len(exposures)):
        exposures[asset] = 0.0
    add_rows(model.risk, held, weights, exposures)
    variance, budget = 0.0, multipliers[BUDGET]
    for slot in range(len(segments)):
        variance += weights[slot] * exposures[held[slot]]
    for asset in range(len(slopes)):
        risk = 2.0 * (
            tradeoff.variance * exposures[asset]
            - tradeoff.benchmark * model.benchmark_covariances[asset]
        )
        slopes[asset] = risk - tradeoff.gain * model.means[asset] + budget
    for row in range(BUDGET + 1, len(multipliers)):
        if abs(multipliers[row]) > STATIONARY * abs(budget):
            add_scaled(slopes, model.rows.weights[row], multipliers[row], len(slopes))
    price_aggregates(model, tradeoff.gain, multipliers, screen.prices)
    return variance


@subroutine
def _score_switch(
    model: Model, screen: Screen, weight_of_variance: float, old: int, weight: float, new: int
) -> float:
    """The Lagrangian's change if a held asset moved to another of its segments, and no other."""
    table, asset = model.segments, model.segments.assets[old]
    bend = weight_of_variance * model.risk.variances[asset] + TINY
    amount = clip(weight - 0.5 * screen.slopes[new] / bend, table.floors[new], table.caps[new])
    old_slope = screen.asset_slopes[asset] + combine(screen.prices, table.slopes, old)
    fixed = combine(screen.prices, table.offsets, new) - combine(screen.prices, table.offsets, old)
    linear = screen.slopes[new] * amount - old_slope * weight
    return float(fixed + linear + bend * (amount - weight) ** 2)
