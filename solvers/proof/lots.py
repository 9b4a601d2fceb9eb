"""Branching on lots: a node may hold each asset's weight within an interval of whole lots."""

import math

import numpy as np

from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.model.model import OUT, Model, bit_of, lots_of, weight_of_lots
from kfolio.solvers.proof.bound import HIGHEST, LOWEST, Region
from kfolio.solvers.proof.tree import Tree
from kfolio.solvers.tolerances import IN_SEGMENT, WHOLE_LOT


@inlined
def lots_range(model: Model, region: Region, i: int, segment: int) -> tuple[float, float]:
    """The fewest and the most whole lots that the asset may trade, within one of its segments."""
    table, asset = model.segments, region.assets[i]
    low = lots_of(model, asset, max(table.floors[segment], region.intervals[i, LOWEST]))
    high = lots_of(model, asset, min(table.caps[segment], region.intervals[i, HIGHEST]))
    return np.rint(low), np.rint(high)


@subroutine
def lot_misfit(model: Model, region: Region, i: int, segment: int) -> float:
    """For a weight in this segment, as `Mixture.misfits` has it for one between two segments.

    It is 0 for whole lots, and −1 if the segment leaves no choice.
    """
    if len(model.lots) == 0 or segment < 0:
        return -1.0
    low, high = lots_range(model, region, i, segment)
    if low >= high:
        return -1.0
    lots = lots_of(model, region.assets[i], region.weights[i])
    misfit = (lots - np.floor(lots)) * (np.ceil(lots) - lots) * model.lots[region.assets[i]]
    return float(misfit) if misfit > IN_SEGMENT else 0.0


@subroutine
def split_lots(
    model: Model, region: Region, tree: Tree, node: int, twin: int, i: int, segment: int
) -> None:
    """Cut between two neighbouring lots of the segment, so that no portfolio lies in the cut.

    The twin, which is searched first, gets the side that is nearer to the relaxed weight.
    """
    asset, (low, high) = region.assets[i], lots_range(model, region, i, segment)
    lots = lots_of(model, asset, region.weights[i])
    below = min(max(np.floor(lots), low), high - 1.0)
    lower, upper = (twin, node) if lots - below < 0.5 else (node, twin)
    _narrow(model, tree, lower, i, asset, -math.inf, weight_of_lots(model, asset, below))
    _narrow(model, tree, upper, i, asset, weight_of_lots(model, asset, below + 1.0), math.inf)


@subroutine
def _narrow(
    model: Model, tree: Tree, node: int, i: int, asset: int, low: float, high: float
) -> None:
    """Choices that lie outside the new interval leave the asset's domain."""
    interval, table = tree.intervals[node, i], model.segments
    interval[LOWEST], interval[HIGHEST] = max(interval[LOWEST], low), min(interval[HIGHEST], high)
    within = OUT if low - WHOLE_LOT <= 0 <= high + WHOLE_LOT else 0
    for layer in range(table.layers):
        segment = layer * len(model.means) + asset
        if table.floors[segment] <= high + WHOLE_LOT and table.caps[segment] >= low - WHOLE_LOT:
            within |= bit_of(layer)
    tree.domains[node, i] &= within
