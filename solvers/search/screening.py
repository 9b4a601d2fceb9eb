"""One pass over the market that picks the few assets worth pricing in full."""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.jit.simd import add_rows, add_scaled
from kfolio.solvers.model.model import OUT, Model, turnover_price
from kfolio.solvers.subset.weights import Subset


class Screen(NamedTuple):
    """By asset, but for `core`, which lists the assets picked."""

    exposures: Floats  # Σ·w
    slopes: Floats  # of the Lagrangian, as the asset is bought
    scores: Floats
    barred: Floats  # infinity for an excluded asset, else 0
    core: Ints


def new_screen(model: Model, most: int) -> Screen:
    exposures, slopes, scores = np.zeros((3, len(model.means)))
    barred = np.where(model.roles == OUT, np.inf, 0.0)
    return Screen(exposures, slopes, scores, barred, np.zeros(most + 1, np.int64))


@subroutine
def pick_core(
    model: Model, subset: Subset, screen: Screen, assets: Ints, weights: Floats, most: int
) -> int:
    """List up to `most` of the assets that gain most from a slice of the whole portfolio.

    `subset` holds the QP of these assets. Returns how many were listed.
    """
    exposures, slopes, scores = screen.exposures, screen.slopes, screen.scores
    risk_weight, gain_weight = subset.tradeoff[0], subset.tradeoff[1]
    multipliers, size = subset.qp.multipliers, len(scores)
    for asset in range(size):
        exposures[asset] = 0.0
    add_rows(exposures, model.covariance, assets, weights, len(assets))
    variance = 0.0
    for slot in range(len(assets)):
        variance += weights[slot] * exposures[assets[slot]]
    kink, budget = turnover_price(model, gain_weight, multipliers), multipliers[0]
    for asset in range(size):
        risk = 2.0 * risk_weight * (exposures[asset] - model.tilt[asset])
        trading = -kink if model.holdings[asset] > model.floors[asset] else kink
        slopes[asset] = risk - gain_weight * model.means[asset] + budget + trading
    for row in range(1, len(multipliers)):
        if abs(multipliers[row]) > 1e-12 * abs(budget):
            add_scaled(slopes, model.rows.weights[row], multipliers[row], size)
    for asset in range(size):
        bend = risk_weight * (model.variances[asset] - 2.0 * exposures[asset] + variance) + 1e-100
        amount = clip(-0.5 * slopes[asset] / bend, model.floors[asset] + 1e-3, model.caps[asset])
        scores[asset] = amount * (slopes[asset] + bend * amount) + screen.barred[asset]
    for slot in range(len(assets)):
        scores[assets[slot]] = math.inf
    return _list_least(scores, screen.core, most)


@subroutine
def _list_least(scores: Floats, chosen: Ints, most: int) -> int:
    """List nearly `most` of the least finite scores. Counting passes vectorise; sorts do not."""
    low, high = _bracket(scores, most)
    for _ in range(40):
        if low == high:
            break
        middle = 0.5 * (low + high)
        count = _count_up_to(scores, middle)
        low, high = (low, middle) if count > most else (middle, high)
        if 0.8 * most <= count <= most:
            high = low
    count = 0
    for asset in range(len(scores)):
        chosen[count] = asset
        count += scores[asset] <= low
    if high > low:
        for asset in range(len(scores)):
            chosen[count] = asset
            count += low < scores[asset] <= high and count < most
    return count


@subroutine
def _bracket(scores: Floats, most: int) -> tuple[float, float]:
    """A score with at most `most` up to it, and one with more; the same one if all fit."""
    if _count_up_to(scores, 1e300) <= most:
        return 1e300, 1e300
    low, high = math.inf, -math.inf
    for stride in (1 + len(scores) // 64, 1):
        for asset in range(0, len(scores), stride):
            if scores[asset] < math.inf:
                low, high = min(low, scores[asset]), max(high, scores[asset])
        low -= 1e-9 * abs(low) + 1e-300
        if _count_up_to(scores, low) <= most < _count_up_to(scores, high):
            break
    return low, high


@subroutine
def _count_up_to(scores: Floats, limit: float) -> int:
    count = 0
    for asset in range(len(scores)):
        count += scores[asset] <= limit
    return count
