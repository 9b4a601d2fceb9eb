"""Simulated annealing on a few trades and their amounts, for a model over trades.

The energy is the sum of each row's squared excess, plus a penalty on the counts' miss. A move
gives one slot a segment and the amount that suits the other slots best, so it needs no QP.
"""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.by_address import by_address
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import inlined, kernel
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.jit.randomness import Generator, below, uniform
from kfolio.solvers.model.model import Model, count_miss, must_hold
from kfolio.solvers.model.weights import allowed_segments
from kfolio.solvers.tolerances import FEASIBLE, NOBODY

_NEWTON_STEPS = 2  # on an amount: the energy is quadratic while the same rows are broken
_MOVES_PER_LOOK = 1024  # at the clock


class TradeWalk(NamedTuple):
    rates: Floats  # (segments, rows): a segment adds offset + rate·amount to each row
    offsets: Floats
    lower: Floats  # by row
    upper: Floats
    choices: Ints  # the segments that may be taken. Those of present holdings come first,
    holdings: int  # and are this many
    unit: float  # of energy: the square of a typical trade
    segments: Ints  # by slot, or NOBODY
    amounts: Floats
    levels: Floats  # by row: the sum over the slots,
    tried: Floats  # and that after the move last tried
    counts: Ints


def new_trade_walk(model: Model) -> TradeWalk:
    """Of many rows, it takes those that are broken the most, or nearest to it, with no trade."""
    table, rows, slots = model.segments, model.rows, model.max_assets
    misses = np.maximum(rows.lower, -rows.upper)
    kept = np.argsort(-misses, kind="stable")[: tuning.REPAIR_MOST_ROWS]
    aggregates, size = rows.aggregates[kept].T, len(table.assets)
    allowed = allowed_segments(model.domains, table.layers).ravel()
    is_held = model.origin[table.assets] != 0
    held = np.flatnonzero(allowed & is_held)
    # A typical trade closes a position, or mends its share of what is broken.
    sizes = np.abs(model.origin[model.origin != 0])
    broken = float((np.maximum(misses, 0.0) ** 2).sum())
    return TradeWalk(
        rates=rows.weights[kept].T[table.assets] + table.slopes[:, :size].T @ aggregates,
        offsets=table.offsets[:, :size].T @ aggregates,
        lower=rows.lower[kept],
        upper=rows.upper[kept],
        choices=np.concatenate((held, np.flatnonzero(allowed & ~is_held))),
        holdings=len(held),
        unit=max(float(sizes.mean()) ** 2 if len(sizes) else 1.0 / slots**2, broken / slots),
        segments=np.full(slots, NOBODY, np.int64),
        amounts=np.zeros(slots),
        levels=np.zeros(len(kept)),
        tried=np.zeros(len(kept)),
        counts=np.zeros(len(model.counts.most), np.int64),
    )


@kernel
def walk_trades(
    model: Model, walk: TradeWalk, start: Ints, moves: int, random: Generator, deadline: Floats
) -> None:
    """Anneal from `start` until every row and count is met."""
    model, walk, energy = by_address(model), by_address(walk), math.inf
    for slot in range(len(walk.segments)):
        segment = start[slot] if slot < len(start) else NOBODY
        energy, amount = _try(model, walk, slot, segment)
        _accept(model, walk, slot, segment, amount)
    temperature = tuning.TRADES_HOTTEST * walk.unit
    cooling = (tuning.TRADES_COLDEST / tuning.TRADES_HOTTEST) ** (1.0 / max(moves, 1))
    for move in range(moves):
        if energy <= FEASIBLE**2 or (move % _MOVES_PER_LOOK == 0 and now() > deadline[0]):
            return
        slot, segment = _draw(model, walk, random)
        temperature *= cooling
        if slot >= 0:
            after, amount = _try(model, walk, slot, segment)
            if after <= energy or uniform(random) < math.exp((energy - after) / temperature):
                energy = after
                _accept(model, walk, slot, segment, amount)


@inlined
def _draw(model: Model, walk: TradeWalk, random: Generator) -> tuple[int, int]:
    """A slot, or −1 for no move, and its new segment. That may be the one that it has, or none."""
    slot, draw, assets = below(random, model.max_assets), uniform(random), model.segments.assets
    old, new = walk.segments[slot], NOBODY
    if draw < tuning.TRADES_ADJUST_CHANCE:
        return slot, old
    if draw > tuning.TRADES_ADJUST_CHANCE + tuning.TRADES_UNDO_CHANCE:
        is_of_holding = walk.holdings > 0 and uniform(random) < tuning.TRADES_HOLDING_CHANCE
        new = walk.choices[below(random, walk.holdings if is_of_holding else len(walk.choices))]
        for other in range(model.max_assets):
            if walk.segments[other] != NOBODY and assets[walk.segments[other]] == assets[new]:
                return other, new
    return (-1 if old != NOBODY and must_hold(model.domains[assets[old]]) else slot), new


@inlined
def _try(model: Model, walk: TradeWalk, slot: int, segment: int) -> tuple[float, float]:
    """The energy with this segment in the slot, and its best amount. It sets `tried`."""
    old, levels, lower, upper = walk.segments[slot], walk.tried, walk.lower, walk.upper
    amount, energy = 0.0, 0.0
    for row in range(len(levels)):
        levels[row] = walk.levels[row]
    _add(walk, levels, old, walk.amounts[slot], -1.0)
    _add(walk, levels, segment, 0.0, 1.0)
    rates = walk.rates[max(segment, 0)]
    if segment != NOBODY:
        floor, cap = model.segments.floors[segment], model.segments.caps[segment]
        amount = clip(walk.amounts[slot], floor, cap)
        for _ in range(_NEWTON_STEPS if floor < cap else 0):
            slope, curvature = 0.0, 0.0
            for row in range(len(levels)):
                level = levels[row] + rates[row] * amount
                excess = level - clip(level, lower[row], upper[row])
                slope += excess * rates[row]
                curvature += rates[row] * rates[row] * (excess != 0)
            amount = clip(amount - slope / curvature, floor, cap) if curvature > 0 else amount
    for row in range(len(levels)):
        levels[row] += rates[row] * amount
        energy += (levels[row] - clip(levels[row], lower[row], upper[row])) ** 2
    for count in range(len(walk.counts)):
        miss = count_miss(model, count, walk.counts[count] + _change(model, count, old, segment))
        energy += tuning.TRADES_COUNT_PENALTY * walk.unit * miss
    return energy, amount


@inlined
def _add(walk: TradeWalk, levels: Floats, segment: int, amount: float, sign: float) -> None:
    if segment != NOBODY:
        offsets, rates = walk.offsets[segment], walk.rates[segment]
        for row in range(len(levels)):
            levels[row] += sign * (offsets[row] + rates[row] * amount)


@inlined
def _change(model: Model, count: int, old: int, new: int) -> int:
    shares = model.counts.coefficients[count]
    return int((new != NOBODY) * shares[new] - (old != NOBODY) * shares[old])


@inlined
def _accept(model: Model, walk: TradeWalk, slot: int, segment: int, amount: float) -> None:
    """The move that was last tried."""
    for count in range(len(walk.counts)):
        walk.counts[count] += _change(model, count, walk.segments[slot], segment)
    for row in range(len(walk.levels)):
        walk.levels[row] = walk.tried[row]
    walk.segments[slot], walk.amounts[slot] = segment, amount
