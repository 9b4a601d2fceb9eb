"""Whole lots for one subset, by depth-first branch and bound on its QP."""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.model.model import Model
from kfolio.solvers.subset.state import Subset, new_subset, restrict
from kfolio.solvers.subset.table import PortfolioTable, copy_row, new_table
from kfolio.solvers.subset.weights import optimise_weights, reoptimise_weights
from kfolio.solvers.tolerances import INFEASIBLE, ROUNDING_GAIN, WHOLE_LOT

WORK = -1  # the row of the table that the dive works in
LOW, HIGH, OTHER_LOW, OTHER_HIGH = range(4)  # the columns of `Rounding.splits`


class Rounding(NamedTuple):
    table: PortfolioTable  # the best in whole lots, in the rows that the search has them in
    subset: Subset
    lows: Floats  # by slot: the bounds of the node in hand
    highs: Floats
    slots: Ints  # by depth: the slot that was split,
    splits: Floats  # its bounds before that, and those of the side still to try, or NaN


def new_rounding(model: Model, table: PortfolioTable, subset: Subset) -> Rounding:
    """Beside the search's table and QP. Without lots the answers are the search's own table."""
    size = model.max_assets if len(model.lots) else 0
    if size:
        table, subset = new_table(len(table.merits), size), new_subset(model, subset.deadline)
    slots, splits = (
        np.zeros(tuning.ROUNDING_DEPTH * size, np.int64),
        np.zeros((tuning.ROUNDING_DEPTH * size, 4)),
    )
    return Rounding(table, subset, np.zeros(size), np.zeros(size), slots, splits)


@subroutine
def may_improve(rounding: Rounding, point: int, merit: float) -> bool:
    best = rounding.table.merits[point]
    return bool(merit < INFEASIBLE and merit < best - ROUNDING_GAIN * abs(best))


@subroutine
def round_to_lots(model: Model, rounding: Rounding, point: int, value: float, nodes: int) -> bool:
    """Round the WORK row, and keep what beats the point's best. Returns if all has been tried."""
    table, subset, splits, depth, complete = (
        rounding.table,
        rounding.subset,
        rounding.splits,
        0,
        True,
    )
    for slot in range(table.counts[WORK]):
        segment = table.segments[WORK, slot]
        rounding.lows[slot] = model.segments.floors[segment]
        rounding.highs[slot] = model.segments.caps[segment]
    optimise_weights(model, subset, table, WORK, value)
    for _ in range(nodes):
        promising = may_improve(rounding, point, table.merits[WORK])
        slot = _slot_to_split(model, table) if promising else -1
        if promising and slot < 0:
            copy_row(table, WORK, point)
        if slot >= 0 and depth < len(splits):
            _split(model, rounding, depth, slot)
            depth += 1
        else:
            complete &= slot < 0
            while depth > 0 and math.isnan(splits[depth - 1, OTHER_LOW]):
                depth -= 1
                _bound(
                    model, rounding, rounding.slots[depth], splits[depth, LOW], splits[depth, HIGH]
                )
            if depth == 0:
                return complete
            last = splits[depth - 1]
            _bound(model, rounding, rounding.slots[depth - 1], last[OTHER_LOW], last[OTHER_HIGH])
            last[OTHER_LOW] = math.nan
        if now() > subset.deadline[0]:
            break
        reoptimise_weights(model, subset, table, WORK, value)
    return False


@subroutine
def _slot_to_split(model: Model, table: PortfolioTable) -> int:
    """−1 if all are whole. Large lots go first, which leaves the small ones to make up for them."""
    chosen, most = -1, 0.0
    for slot in range(table.counts[WORK]):
        asset, weight = model.segments.assets[table.segments[WORK, slot]], table.weights[WORK, slot]
        lot = model.lots[asset]
        miss = abs(
            weight - model.holdings[asset] - lot * np.rint((weight - model.holdings[asset]) / lot)
        )
        if miss > WHOLE_LOT and lot + 2.0 * miss > most:
            chosen, most = slot, lot + 2.0 * miss
    return chosen


@subroutine
def _split(model: Model, rounding: Rounding, depth: int, slot: int) -> None:
    """At most the whole lots below the weight, or at least those above. The nearer comes first."""
    asset = model.segments.assets[rounding.table.segments[WORK, slot]]
    lot, holding, split = model.lots[asset], model.holdings[asset], rounding.splits[depth]
    lots = (rounding.table.weights[WORK, slot] - holding) / lot
    below, above = holding + lot * np.floor(lots), holding + lot * (np.floor(lots) + 1.0)
    low, high = rounding.lows[slot], rounding.highs[slot]
    rounding.slots[depth], split[LOW], split[HIGH] = slot, low, high
    if lots - np.floor(lots) < 0.5:
        split[OTHER_LOW], split[OTHER_HIGH], high = above, high, below
    else:
        split[OTHER_LOW], split[OTHER_HIGH], low = low, below, above
    _bound(model, rounding, slot, low, high)


@subroutine
def _bound(model: Model, rounding: Rounding, slot: int, low: float, high: float) -> None:
    rounding.lows[slot], rounding.highs[slot] = low, high
    restrict(model, rounding.subset, slot, low, high)
