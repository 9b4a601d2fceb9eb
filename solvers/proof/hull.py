"""The convex hull of one asset's choices, which is its perspective relaxation.

Each choice is an interval of the parabola quadratic·w², lifted by a charge; being out is the point
(0, 0). The lower hull runs along some of those arcs, and joins them by chords. A weight on a chord
stands for a mix of the two choices at its ends. With one segment and a charge θ, the one chord
runs from 0 to a knee at √(θ/quadratic).

Choices are taken by *rank*, which is their order of weight: the short layers, out, the long ones.
"""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import inlined
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.model.model import Model, bit_of

LEFT, RIGHT = 0, 1


class Hulls(NamedTuple):
    arcs: Floats  # (assets, ranks, 2): the part of each choice that is on the hull, or NaN
    charges: Floats  # by rank, for the asset in hand,
    slopes: Floats  # the slope of the chord on its left, with one more for the last rank's right,
    stack: Ints  # and the ranks on the hull


def new_hulls(model: Model, assets: int) -> Hulls:
    ranks = model.segments.layers + 1
    return Hulls(
        np.empty((assets, ranks, 2)),
        np.zeros(ranks),
        np.zeros(ranks + 1),
        np.zeros(ranks, np.int64),
    )


@inlined
def layer_at(model: Model, rank: int) -> int:
    shorts = model.segments.short_layers
    return rank if rank < shorts else -1 if rank == shorts else rank - 1


@inlined
def _interval(model: Model, asset: int, rank: int) -> tuple[float, float]:
    layer = layer_at(model, rank)
    if layer < 0:
        return 0.0, 0.0
    segment = layer * len(model.means) + asset
    return model.segments.floors[segment], model.segments.caps[segment]


@inlined
def build_hull(
    model: Model, hulls: Hulls, i: int, asset: int, domain: int, quadratic: float
) -> tuple[float, float]:
    """Andrew's monotone chain, from `charges`. Returns the least and the most weight."""
    arcs, slopes, stack, size = hulls.arcs, hulls.slopes, hulls.stack, 0
    for rank in range(len(stack)):
        arcs[i, rank, LEFT] = math.nan
        if not domain & bit_of(layer_at(model, rank)):
            continue
        low, high = _interval(model, asset, rank)
        arcs[i, rank, LEFT], arcs[i, rank, RIGHT], slopes[rank] = low, high, -math.inf
        while size > 0:
            last = stack[size - 1]
            rise = hulls.charges[rank] - hulls.charges[last]
            start, end, slope = _chord(quadratic, rise, _interval(model, asset, last), (low, high))
            if slope > slopes[last]:
                arcs[i, last, RIGHT], arcs[i, rank, LEFT], slopes[rank] = start, end, slope
                break
            arcs[i, last, LEFT], size = math.nan, size - 1
        stack[size], size = rank, size + 1
    for rank in range(len(stack) - 1, -1, -1):
        slope = slopes[rank + 1] if math.isnan(arcs[i, rank, LEFT]) else slopes[rank]
        slopes[rank] = slope if abs(slope) < math.inf else 0.0  # such a chord has no width
    return arcs[i, stack[0], LEFT], arcs[i, stack[size - 1], RIGHT]


@inlined
def _chord(
    quadratic: float, rise: float, left: tuple[float, float], right: tuple[float, float]
) -> tuple[float, float, float]:
    """The ends and slope of the chord under two arcs, of which the right is higher by `rise`.

    It leaves the lower arc at its near end, and would touch the other √(|rise|/quadratic) away.
    """
    reach = 0.0 if rise == 0 else math.sqrt(abs(rise) / quadratic) if quadratic > 0 else math.inf
    start = left[1] if rise >= 0 else clip(right[0] - reach, left[0], left[1])
    end = right[0] if rise <= 0 else clip(left[1] + reach, right[0], right[1])
    if end > start:
        return start, end, quadratic * (start + end) + rise / (end - start)
    return start, end, 2.0 * quadratic * start if rise == 0 else math.copysign(math.inf, rise)
