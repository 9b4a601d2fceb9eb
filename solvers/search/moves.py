"""The price of every swap, add and drop between a portfolio and the core.

A price is the change in the QP's objective if its active set held: the free weights all
readjust, through the inverse KKT matrix, and the active rows stay met. It is exact when no
other bound is met or left, and otherwise a guide; the QP has the last word.
"""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.clock import is_late
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import argmin, clip
from kfolio.solvers.jit.simd import add_rows
from kfolio.solvers.model.model import IN, Model, turnover_price
from kfolio.solvers.qp.basis import conjugate
from kfolio.solvers.qp.program import BASIS, VARIABLES
from kfolio.solvers.search.screening import Screen
from kfolio.solvers.subset.weights import Subset, count_members

NOBODY = -1  # the asset that a drop brings in
# The rows of `Moves.terms`. MISSED is turnover that the slope SIDE does not account for.
SLOPE, BEND, FLOOR, CAP, SIDE, MISSED, COUPLING, SPARE = range(8)


class Sale(NamedTuple):
    """Selling out a slot adds fixed + pull·c·t + ½·stiffness·(c·t)² to the price of buying t.

    Each entering asset's c is in COUPLING. The basis moves by (shift + follow·c·t)·direction.
    """

    fixed: float
    pull: float
    stiffness: float
    shift: float
    follow: float
    missed: float


class Moves(NamedTuple):
    """A column to each asset of the core, and a last one for a drop.

    `changes` and `amounts` have a row to each slot that is emptied, and a last one for an add.
    """

    shape: Ints
    changes: Floats
    amounts: Floats  # the weight that the new asset would get
    least: Floats  # each row's best change,
    best: Ints  # and its column
    terms: Floats
    columns: Floats  # of the KKT matrix,
    directions: Floats  # and the inverse times them
    full_groups: Ints  # a bit for each group at its count limit that the asset is in


def new_moves(model: Model, subset: Subset, screen: Screen) -> Moves:
    slots, width, size = model.max_assets + 1, len(screen.core), len(subset.qp.basis)
    return Moves(
        shape=np.zeros(2, np.int64),
        changes=np.empty((slots, width)),
        amounts=np.empty((slots, width)),
        least=np.empty(slots),
        best=np.empty(slots, np.int64),
        terms=np.zeros((8, width)),
        columns=np.empty((size, width)),
        directions=np.empty((size, width)),
        full_groups=np.zeros(width + slots, np.int64),
    )


@subroutine
def price_moves(
    model: Model, subset: Subset, screen: Screen, moves: Moves, assets: Ints, core_size: int
) -> bool:
    """Fill `changes` and `amounts` for the portfolio whose QP `subset` holds, if there is time."""
    count, width = len(assets), core_size + 1
    screen.core[core_size] = NOBODY
    moves.shape[0], moves.shape[1] = count + 1, width
    if not _price_entering(model, subset, screen, moves):
        return False
    stiffest = _stiffest(model, subset, moves)
    kink = turnover_price(model, subset.tradeoff[1], subset.qp.multipliers)
    for slot in range(count + 1):
        if is_late(slot, subset.deadline):
            return False
        sale = Sale(0.0 if count < model.max_assets else math.inf, 0.0, 0.0, 0.0, 0.0, 0.0)
        if slot < count and model.roles[assets[slot]] == IN:
            sale = Sale(math.inf, 0.0, 0.0, 0.0, 0.0, 0.0)
        elif slot < count:
            sale = _price_leaving(model, subset, screen, moves, slot, stiffest)
        _price_row(moves, slot, sale, kink)
        for row in range(len(subset.qp.multipliers) if sale.fixed < math.inf else 0):
            if subset.qp.position[row] >= 0:
                _respect_row(model, subset, moves, slot, sale, row, stiffest)
        if slot == count or count <= model.min_assets:
            moves.changes[slot, core_size] = math.inf
    if len(model.count_limits):
        _apply_count_limits(model, screen, moves, assets)
    return True


@subroutine
def rank_row(moves: Moves, slot: int) -> None:
    moves.best[slot] = argmin(moves.changes[slot], moves.shape[1])
    moves.least[slot] = moves.changes[slot, moves.best[slot]]


@subroutine
def _price_entering(model: Model, subset: Subset, screen: Screen, moves: Moves) -> bool:
    """The slope and curvature of buying each asset of the core, with nothing sold out."""
    qp, terms, core_size = subset.qp, moves.terms, moves.shape[1] - 1
    rows, size, scale = len(qp.multipliers), qp.sizes[BASIS], 2.0 / model.risk_unit
    for column in range(core_size):
        asset = screen.core[column]
        floor, cap, held = model.floors[asset], model.caps[asset], model.holdings[asset]
        terms[SLOPE, column] = screen.slopes[asset]
        terms[BEND, column] = scale * model.variances[asset]
        terms[FLOOR, column], terms[CAP, column] = floor, min(held, cap) if held > floor else cap
        terms[MISSED, column] = 0.0 if held > floor else -2.0 * held
        terms[SIDE, column] = -1.0 if held > floor else 1.0
    for term in range(len(terms)):
        terms[term, core_size] = 0.0
    for at in range(size):
        entries = moves.columns[at]
        entries[core_size] = 0.0
        if at < rows:
            _gather(entries, model.rows.weights[at], screen.core, core_size, 1.0)
            for column in range(core_size):
                entries[column] += terms[SIDE, column] * model.rows.turnover[at]
        else:
            covariances = model.covariance[subset.owners[qp.basis[at]]]
            _gather(entries, covariances, screen.core, core_size, scale * (qp.basis[at] >= rows))
    bends, curvature = terms[BEND], subset.tradeoff[0] * model.risk_unit
    for at in range(size):
        if is_late(at, subset.deadline):
            return False
        entries, direction = moves.columns[at], moves.directions[at, : core_size + 1]
        for column in range(len(direction)):
            direction[column] = 0.0
        add_rows(direction, moves.columns, None, qp.inverse[at], size)
        for column in range(len(direction)):
            bends[column] -= entries[column] * direction[column]
    for column in range(core_size + 1):
        bends[column] = curvature * clip(bends[column], 0.0, math.inf) + 1e-100
    return True


@subroutine
def _gather(target: Floats, source: Floats, indices: Ints, count: int, factor: float) -> None:
    for i in range(count):
        target[i] = factor * source[np.uint64(indices[i])]


@subroutine
def _stiffest(model: Model, subset: Subset, moves: Moves) -> float:
    """A cap on the curvature of forcing a free weight that the active rows pin down.

    In truth a weight at its bound then gives way, at about the typical reduced cost.
    """
    qp = subset.qp
    total, terms = 0.0, 0
    for piece in range(qp.sizes[VARIABLES]):
        if qp.position[piece] < 0 and qp.lower[piece] < qp.upper[piece]:
            total, terms = total + abs(qp.reduced[piece]), terms + 1
    curvature = subset.tradeoff[0] * model.risk_unit
    if terms == 0:
        unit = curvature + subset.tradeoff[1] * model.gain_unit
        return 1e4 * unit if unit > 0 else 10.0
    typical = total / terms if total > 0 else abs(qp.multipliers[0])
    return float(2.0 * moves.shape[0] * typical + 10.0 * curvature)


@subroutine
def _stiffness(subset: Subset, risk_unit: float, at: int, stiffest: float) -> float:
    """The curvature of forcing a basic variable, while the others readjust."""
    give = subset.qp.inverse[at, at]
    return float(subset.tradeoff[0] * risk_unit / give) if give > 1e-9 else stiffest


@subroutine
def _price_leaving(
    model: Model, subset: Subset, screen: Screen, moves: Moves, slot: int, stiffest: float
) -> Sale:
    qp, rows = subset.qp, len(subset.qp.multipliers)
    piece, coupling = rows + slot, moves.terms[COUPLING, : moves.shape[1]]
    asset, weight = subset.owners[piece], qp.x[piece]
    for extra in range(rows + moves.shape[0] - 1, qp.sizes[VARIABLES]):
        if subset.slots[extra] == slot:
            weight += qp.x[extra]
            piece = extra if qp.x[extra] > 0 or qp.position[extra] >= 0 else piece
    held, at = model.holdings[asset], qp.position[piece]
    missed = held - abs(weight - held) + subset.slopes[piece] * weight
    if at >= 0:
        for column in range(len(coupling)):
            coupling[column] = moves.directions[at, column]
        for other in range(qp.sizes[BASIS]):
            qp.direction[other] = qp.inverse[at, other]
        stiffness = _stiffness(subset, model.risk_unit, at, stiffest)
        follow = 1.0 / qp.inverse[at, at] if qp.inverse[at, at] > 1e-9 else 0.0
        fixed = 0.5 * stiffness * weight**2
        return Sale(fixed, -stiffness * weight, stiffness, -weight * follow, follow, missed)
    bend, curvature = conjugate(qp, piece), subset.tradeoff[0] * model.risk_unit
    _gather(coupling, model.covariance[asset], screen.core, len(coupling) - 1, -2 / model.risk_unit)
    coupling[len(coupling) - 1] = 0.0
    add_rows(coupling, moves.columns, None, qp.direction, qp.sizes[BASIS])
    fixed = weight * (0.5 * curvature * bend * weight - qp.reduced[piece])
    return Sale(fixed, curvature * weight, 0.0, weight, 0.0, missed)


@subroutine
def _price_row(moves: Moves, slot: int, sale: Sale, kink: float) -> None:
    terms, changes, amounts = moves.terms, moves.changes[slot], moves.amounts[slot]
    slopes, bends, floors, caps = terms[SLOPE], terms[BEND], terms[FLOOR], terms[CAP]
    coupling, missed = terms[COUPLING], terms[MISSED]
    for column in range(moves.shape[1]):
        slope = slopes[column] + sale.pull * coupling[column]
        bend = bends[column] + sale.stiffness * coupling[column] * coupling[column]
        amount = clip(-slope / bend, floors[column], caps[column])
        fixed = sale.fixed + kink * (sale.missed + missed[column])
        amounts[column], changes[column] = amount, fixed + amount * (slope + 0.5 * bend * amount)


@subroutine
def _respect_row(
    model: Model, subset: Subset, moves: Moves, slot: int, sale: Sale, row: int, stiffest: float
) -> None:
    """Add the cost of keeping a row that is now slack within its limits, and trim the amounts."""
    qp, terms, changes, amounts = subset.qp, moves.terms, moves.changes[slot], moves.amounts[slot]
    slopes, bends, floors, caps = terms[SLOPE], terms[BEND], terms[FLOOR], terms[CAP]
    coupling, missed, at = terms[COUPLING], terms[MISSED], qp.position[row]
    low, high = min(qp.lower[row], qp.x[row]), max(qp.upper[row], qp.x[row])
    stiffness, trading = _stiffness(subset, model.risk_unit, at, stiffest), model.rows.turnover[row]
    start = qp.x[row] + sale.shift * qp.direction[at] + trading * sale.missed
    follow, given_up = sale.follow * qp.direction[at], moves.directions[at]
    for column in range(moves.shape[1]):
        before, rate = amounts[column], follow * coupling[column] - given_up[column]
        level = start + trading * missed[column] + rate * before
        bend = bends[column] + sale.stiffness * coupling[column] * coupling[column]
        slope = slopes[column] + sale.pull * coupling[column] + bend * before
        push = stiffness * rate * (level - clip(level, low, high))
        after = clip(before - push / (bend + stiffness * rate * rate), floors[column], caps[column])
        step, level = after - before, level + rate * (after - before)
        excess = level - clip(level, low, high)
        amounts[column] = after
        changes[column] += step * (slope + 0.5 * bend * step) + 0.5 * stiffness * excess * excess


@subroutine
def _apply_count_limits(model: Model, screen: Screen, moves: Moves, assets: Ints) -> None:
    """Bar the moves that overfill a group, and put first those that relieve an overfull one."""
    width, full = moves.shape[1], moves.full_groups
    for i in range(width + len(assets) + 1):
        full[i] = 0
    overfull = 0
    for group in range(len(model.count_limits)):
        spare = model.count_limits[group] - count_members(model, group, assets)
        bit = 1 << group % 63
        overfull |= bit if spare < 0 else 0
        if spare <= 0:
            for column in range(width - 1):
                full[column] |= bit * model.counted[screen.core[column], group]
            for slot in range(len(assets)):
                full[width + slot] |= bit * model.counted[assets[slot], group]
    for slot in range(len(assets) + 1):
        freed = full[width + slot]
        for column in range(width):
            if full[column] & ~freed:
                moves.changes[slot, column] += 1e6 if overfull else math.inf
            if freed & overfull & ~full[column]:
                moves.changes[slot, column] -= 1e6
