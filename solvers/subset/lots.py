"""Whole lots for one subset: by branch and bound on its QP if few weights are fractional.

Otherwise each is rounded to the nearest lot, and steps of one lot mend the result.
"""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import argmin
from kfolio.solvers.model.model import Model, lots_of, weight_of_lots
from kfolio.solvers.qp.program import forget_basis
from kfolio.solvers.subset.lot_steps import LotSteps, new_lot_steps, step_lots
from kfolio.solvers.subset.state import Subset, new_subset, read_weights, restrict
from kfolio.solvers.subset.table import PortfolioTable, copy_row, new_table
from kfolio.solvers.subset.weights import load_row, reoptimise_weights
from kfolio.solvers.tolerances import IN_SEGMENT, INFEASIBLE, ROUNDING_GAIN, WHOLE_LOT

WORK = -1  # the row of the table that rounding works in
LOW, HIGH, OTHER_LOW, OTHER_HIGH = range(4)  # the columns of `Rounding.splits`


class Rounding(NamedTuple):
    table: PortfolioTable  # the best in whole lots, in the rows that the search has them in
    subset: Subset
    steps: LotSteps
    lows: Floats  # by slot: the bounds of the node in hand,
    highs: Floats
    scores: Floats  # and the order in which to round, least first; infinity for a whole number
    slots: Ints  # by depth: the slot that was split,
    splits: Floats  # its bounds before that, and those of the side still to try, or NaN
    seconds: Floats  # one cell: how long the last rounding took


def new_rounding(model: Model, table: PortfolioTable, subset: Subset) -> Rounding:
    """Beside the search's table and QP. Without lots the answers are the search's own table."""
    size = model.max_assets if len(model.lots) else 0
    if size:
        table, subset = new_table(len(table.merits), size), new_subset(model, subset.deadline)
    return Rounding(
        table=table,
        subset=subset,
        steps=new_lot_steps(len(model.rows.lower), len(subset.owners) if size else 0),
        lows=np.zeros(size),
        highs=np.zeros(size),
        scores=np.zeros(size),
        slots=np.zeros(tuning.ROUNDING_DEPTH * size, np.int64),
        splits=np.zeros((tuning.ROUNDING_DEPTH * size, 4)),
        seconds=np.zeros(1),
    )


@subroutine
def may_improve(rounding: Rounding, point: int, merit: float) -> bool:
    best = rounding.table.merits[point]
    return bool(merit < INFEASIBLE and merit < best - ROUNDING_GAIN * abs(best))


@subroutine
def keep_if_whole(model: Model, rounding: Rounding, point: int, value: float) -> None:
    """Keep the WORK row's own weights, if they are whole lots and beat the point's best."""
    if _score_slots(model, rounding, IN_SEGMENT) == 0:
        load_row(model, rounding.subset, rounding.table, WORK, value)
        _keep_if_better(model, rounding, point, value)


@subroutine
def round_to_lots(model: Model, rounding: Rounding, point: int, value: float, nodes: int) -> bool:
    """Round the WORK row, and keep what beats the point's best. Returns if all has been tried."""
    table, subset, started = rounding.table, rounding.subset, now()
    load_row(model, subset, table, WORK, value)
    _release_all(model, rounding)
    reoptimise_weights(model, subset, table, WORK, value)
    is_complete = False
    if _score_slots(model, rounding, WHOLE_LOT) <= nodes // tuning.NODES_PER_WEIGHT:
        is_complete = _branch(model, rounding, point, value, nodes)
        if not is_complete:
            _release_all(model, rounding)
            reoptimise_weights(model, subset, table, WORK, value)
    if not is_complete and may_improve(rounding, point, table.merits[WORK]):
        _fix_all(model, rounding)
        step_lots(model, subset, rounding.steps, value)
        read_weights(model, subset, table.segments[WORK, : table.counts[WORK]], table.weights[WORK])
        _keep_if_better(model, rounding, point, value)
    rounding.seconds[0] = now() - started
    return is_complete


@subroutine
def _keep_if_better(model: Model, rounding: Rounding, point: int, value: float) -> None:
    """Take the WORK row's figures at its nearest lots. With nothing free, the QP needs no basis."""
    table = rounding.table
    _fix_all(model, rounding)
    forget_basis(rounding.subset.qp)
    reoptimise_weights(model, rounding.subset, table, WORK, value)
    if table.merits[WORK] < min(table.merits[point], INFEASIBLE):
        copy_row(table, WORK, point)


@subroutine
def _branch(model: Model, rounding: Rounding, point: int, value: float, nodes: int) -> bool:
    """Depth first, from the QP last solved. Returns whether all has been tried."""
    table, splits, depth, is_complete = rounding.table, rounding.splits, 0, True
    for _ in range(nodes):
        is_promising = may_improve(rounding, point, table.merits[WORK])
        is_fractional = is_promising and _score_slots(model, rounding, WHOLE_LOT) > 0
        if is_promising and not is_fractional:
            copy_row(table, WORK, point)
        if is_fractional and depth < len(splits):
            _split(model, rounding, depth, argmin(rounding.scores, table.counts[WORK]))
            depth += 1
        else:
            is_complete &= not is_fractional
            while depth > 0 and math.isnan(splits[depth - 1, OTHER_LOW]):
                depth -= 1
                done = splits[depth]
                _bound(model, rounding, rounding.slots[depth], done[LOW], done[HIGH])
            if depth == 0:
                return is_complete
            last = splits[depth - 1]
            _bound(model, rounding, rounding.slots[depth - 1], last[OTHER_LOW], last[OTHER_HIGH])
            last[OTHER_LOW] = math.nan
        if now() > rounding.subset.deadline[0]:
            break
        reoptimise_weights(model, rounding.subset, table, WORK, value)
    return False


@subroutine
def _score_slots(model: Model, rounding: Rounding, tolerance: float) -> int:
    """Returns how many weights are not whole lots.

    Those go first whose other rounding would cost the most, which is about lot·(lot − 2·miss).
    That leaves small lots and near ties to make up for the rest.
    """
    table, segments, fractional = rounding.table, model.segments, 0
    for slot in range(table.counts[WORK]):
        segment, weight = table.segments[WORK, slot], table.weights[WORK, slot]
        asset, rounding.scores[slot] = segments.assets[segment], math.inf
        miss = abs(weight - weight_of_lots(model, asset, np.rint(lots_of(model, asset, weight))))
        if miss > tolerance and segments.floors[segment] < segments.caps[segment]:
            rounding.scores[slot] = -model.lots[asset] * (model.lots[asset] - miss)
            fractional += 1
    return fractional


@subroutine
def _split(model: Model, rounding: Rounding, depth: int, slot: int) -> None:
    """At most the whole lots below the weight, or at least those above. The nearer comes first."""
    asset, split = (
        model.segments.assets[rounding.table.segments[WORK, slot]],
        rounding.splits[depth],
    )
    lots = lots_of(model, asset, rounding.table.weights[WORK, slot])
    below = weight_of_lots(model, asset, np.floor(lots))
    above = weight_of_lots(model, asset, np.floor(lots) + 1.0)
    low, high = rounding.lows[slot], rounding.highs[slot]
    rounding.slots[depth], split[LOW], split[HIGH] = slot, low, high
    if lots - np.floor(lots) < 0.5:
        split[OTHER_LOW], split[OTHER_HIGH], high = above, high, below
    else:
        split[OTHER_LOW], split[OTHER_HIGH], low = low, below, above
    _bound(model, rounding, slot, low, high)


@subroutine
def _fix(model: Model, rounding: Rounding, slot: int) -> None:
    asset = model.segments.assets[rounding.table.segments[WORK, slot]]
    lots = np.rint(lots_of(model, asset, rounding.table.weights[WORK, slot]))
    nearest = weight_of_lots(model, asset, lots)
    _bound(model, rounding, slot, nearest, nearest)


@subroutine
def _fix_all(model: Model, rounding: Rounding) -> None:
    for slot in range(rounding.table.counts[WORK]):
        _fix(model, rounding, slot)


@subroutine
def _release_all(model: Model, rounding: Rounding) -> None:
    for slot in range(rounding.table.counts[WORK]):
        _bound(model, rounding, slot, -math.inf, math.inf)


@subroutine
def _bound(model: Model, rounding: Rounding, slot: int, low: float, high: float) -> None:
    rounding.lows[slot], rounding.highs[slot] = low, high
    restrict(model, rounding.subset, slot, low, high)
