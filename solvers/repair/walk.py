"""Simulated annealing on a surrogate, where a move takes a few sums and no QP."""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.by_address import by_address
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import inlined, kernel, subroutine
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.jit.randomness import Generator, below, uniform
from kfolio.solvers.model.model import BUDGET, Model, count_miss, must_hold
from kfolio.solvers.repair.surrogate import CAP, FLOOR, NEAREST, Surrogate
from kfolio.solvers.tolerances import FEASIBLE

# The cells of `Tally.totals`. The first three sum the blocks' least, nearest and most weights.
TURNOVER, BOUGHT, SOLD, BLOCKS_MISS, COUNTS_MISS, HELD = range(3, 9)
_MOVES_PER_LOOK = 1024  # at the clock


class Estimate(NamedTuple):
    turnover: float  # the least that meets the rows, less that of selling everything
    miss: float  # the weight that no trade can place, plus the counts' miss
    others: float  # how far the other rows are missed, at the nearest weights


class Tally(NamedTuple):
    """A subset, and its sums."""

    segments: Ints
    slots: Ints  # by asset, or −1
    blocks: Floats  # (blocks, 3): the sums of the floors, nearest weights and caps
    others: Floats
    counts: Ints
    totals: Floats


def new_tally(model: Model, surrogate: Surrogate) -> Tally:
    return Tally(
        np.zeros(model.max_assets, np.int64),
        np.full(len(model.means), -1, np.int64),
        np.zeros((len(surrogate.block_limits), 3)),
        np.zeros(len(surrogate.other_limits)),
        np.zeros(len(model.counts.most), np.int64),
        np.zeros(HELD + 1),
    )


@kernel
def walk_surrogate(
    model: Model,
    surrogate: Surrogate,
    tally: Tally,
    start: Ints,
    moves: int,
    reach: float,
    random: Generator,
    deadline: Floats,
) -> int:
    """Fill a new tally from `start`, and anneal it until it meets the surrogate. Returns its count.

    Weight that must move anyway can mend the other rows, by `reach` for each unit of it.
    Only the stop depends on the cap on turnover, so what is found for one cap is for any looser.
    """
    model, surrogate, tally = by_address(model), by_address(surrogate), by_address(tally)
    for block in range(len(tally.blocks)):
        _count_block(surrogate, tally, block, 1.0)
    for count in range(len(tally.counts)):
        tally.totals[COUNTS_MISS] += count_miss(model, count, 0)
    for segment in start:
        _shift(model, surrogate, tally, segment, 1)
        _place(model, tally, -1, segment)
    for stage in range(tuning.REPAIR_STAGES):
        cooled = (tuning.REPAIR_COLDEST / tuning.REPAIR_HOTTEST) ** (
            stage / (tuning.REPAIR_STAGES - 1)
        )
        temperature, penalty = (
            tuning.REPAIR_HOTTEST * cooled / model.max_assets,
            tuning.REPAIR_FIRST_PENALTY / cooled,
        )
        energy = _energy(model, surrogate, tally, penalty, reach)
        for move in range(moves // tuning.REPAIR_STAGES):
            if move % _MOVES_PER_LOOK == 0 and now() > deadline[0]:
                return int(tally.totals[HELD])
            old, new = _draw(model, surrogate, tally, random)
            if old == new or _breaks_a_count(model, surrogate, tally, old, new):
                continue
            _shift(model, surrogate, tally, old, -1)
            _shift(model, surrogate, tally, new, 1)
            after = _energy(model, surrogate, tally, penalty, reach)
            if after <= energy or uniform(random) < math.exp((energy - after) / temperature):
                energy = after
                _place(model, tally, old, new)
                if _is_met(model, surrogate, tally, reach):
                    return int(tally.totals[HELD])
            else:
                _shift(model, surrogate, tally, new, -1)
                _shift(model, surrogate, tally, old, 1)
    return int(tally.totals[HELD])


@inlined
def _draw(model: Model, surrogate: Surrogate, tally: Tally, random: Generator) -> tuple[int, int]:
    """A segment to give up and one to take, either of which may be −1."""
    among = (
        surrogate.holdings
        if surrogate.holdings and uniform(random) < 0.6
        else len(surrogate.choices)
    )
    new, held = surrogate.choices[below(random, among)], int(tally.totals[HELD])
    slot = tally.slots[model.segments.assets[new]]
    if slot >= 0 and tally.segments[slot] != new:
        return tally.segments[slot], new
    if (
        slot < 0
        and held < model.max_assets
        and (held < max(model.min_assets, 1) or uniform(random) < 0.3)
    ):
        return -1, new
    old = tally.segments[below(random, held)]
    if must_hold(model.domains[model.segments.assets[old]]) or (
        slot >= 0 and held <= model.min_assets
    ):
        return -1, -1
    return old, new if slot < 0 else -1


@inlined
def _breaks_a_count(model: Model, surrogate: Surrogate, tally: Tally, old: int, new: int) -> bool:
    """A quick look at one count, which spares the sums for most moves that are bound to fail."""
    group = model.counts.home_groups[model.segments.assets[new]] if new >= 0 else -1
    if (
        group < 0
        or tally.totals[COUNTS_MISS] > 0
        or (old >= 0 and surrogate.coefficients[old, group])
    ):
        return False
    return bool(tally.counts[group] >= model.counts.most[group])


@inlined
def _place(model: Model, tally: Tally, old: int, new: int) -> None:
    held, assets = int(tally.totals[HELD]), model.segments.assets
    if old >= 0:
        held, slot = held - 1, tally.slots[assets[old]]
        tally.segments[slot] = tally.segments[held]
        tally.slots[assets[tally.segments[slot]]], tally.slots[assets[old]] = slot, -1
    if new >= 0:
        tally.segments[held], tally.slots[assets[new]], held = new, held, held + 1
    tally.totals[HELD] = held


@subroutine
def _shift(model: Model, surrogate: Surrogate, tally: Tally, segment: int, sign: int) -> None:
    """Add a segment to the sums, or take it out."""
    if segment < 0:
        return
    block = surrogate.blocks[segment]
    _count_block(surrogate, tally, block, -1.0)
    for end in range(3):
        tally.blocks[block, end] += sign * surrogate.ranges[segment, end]
    _count_block(surrogate, tally, block, 1.0)
    tally.totals[TURNOVER] += sign * surrogate.turnovers[segment]
    for row in range(len(tally.others)):
        tally.others[row] += sign * surrogate.others[segment, row]
    for count in range(len(tally.counts)):
        share = surrogate.coefficients[segment, count]
        if share != 0:
            tally.totals[COUNTS_MISS] -= count_miss(model, count, tally.counts[count])
            tally.counts[count] += sign * share
            tally.totals[COUNTS_MISS] += count_miss(model, count, tally.counts[count])


@inlined
def _count_block(surrogate: Surrogate, tally: Tally, block: int, sign: float) -> None:
    floor, weight, cap = (
        tally.blocks[block, FLOOR],
        tally.blocks[block, NEAREST],
        tally.blocks[block, CAP],
    )
    lower, upper, totals = (
        surrogate.block_limits[block, 0],
        surrogate.block_limits[block, 1],
        tally.totals,
    )
    within = clip(weight, lower, upper)
    totals[FLOOR] += sign * clip(floor, lower, upper)
    totals[NEAREST] += sign * within
    totals[CAP] += sign * clip(cap, lower, upper)
    totals[BOUGHT] += sign * max(within - weight, 0.0)
    totals[SOLD] += sign * max(weight - within, 0.0)
    totals[BLOCKS_MISS] += sign * (max(floor - upper, 0.0) + max(lower - cap, 0.0))


@inlined
def _estimate(model: Model, surrogate: Surrogate, tally: Tally, reach: float) -> Estimate:
    totals, lower, upper = tally.totals, model.rows.lower[BUDGET], model.rows.upper[BUDGET]
    bought = totals[BOUGHT] + max(lower - totals[NEAREST], 0.0)
    sold = totals[SOLD] + max(totals[NEAREST] - upper, 0.0)
    miss = totals[BLOCKS_MISS] + max(totals[FLOOR] - upper, 0.0) + max(lower - totals[CAP], 0.0)
    under, over, either, limits = 0.0, 0.0, 0.0, surrogate.other_limits
    for row in range(len(tally.others)):
        rise = clip(tally.others[row], limits[row, 0], limits[row, 1]) - tally.others[row]
        if row < surrogate.other_groups:
            under, over = under + max(rise, 0.0), over + max(-rise, 0.0)
        else:
            either += abs(rise)
    # A group that is under its limit takes purchases, and each further one takes a sale too.
    further = 2.0 * max(under - reach * bought, over - reach * sold, 0.0)
    further += max(either - tuning.REPAIR_EXPOSURE_REACH * reach * (bought + sold), 0.0)
    turnover = totals[TURNOVER] + bought + sold + further
    return Estimate(turnover, miss + totals[COUNTS_MISS], under + over + either)


@inlined
def _energy(
    model: Model, surrogate: Surrogate, tally: Tally, penalty: float, reach: float
) -> float:
    turnover, miss, others = _estimate(model, surrogate, tally, reach)
    if surrogate.most_turnover == math.inf:
        return penalty * miss + others
    return turnover + penalty * miss + tuning.REPAIR_TIE_BREAK * others


@inlined
def _is_met(model: Model, surrogate: Surrogate, tally: Tally, reach: float) -> bool:
    turnover, miss, others = _estimate(model, surrogate, tally, reach)
    excess = turnover - surrogate.most_turnover if surrogate.most_turnover < math.inf else others
    return bool(tally.totals[HELD] >= model.min_assets and max(excess, miss) <= FEASIBLE)
