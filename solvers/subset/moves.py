"""The price of every move between a portfolio and the candidates.

A move empties a slot, fills one with a candidate, or both. Its price is the change in the QP's
objective if the active set held: the free weights all readjust, through the inverse KKT matrix,
and the active rows stay met. It is exact when no other bound is met or left, and otherwise a
guide; the QP has the last word. docs/model.md derives the formulas, under "The price of a move".
"""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.clock import is_late
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import argmin, clip, dot
from kfolio.solvers.jit.simd import add_scaled
from kfolio.solvers.model.model import BUDGET, Model, combine
from kfolio.solvers.qp.basis import add_combination, conjugate
from kfolio.solvers.qp.program import BASIS, VARIABLES, active_rows
from kfolio.solvers.risk.operator import gather_row
from kfolio.solvers.subset.slopes import Slopes
from kfolio.solvers.subset.state import Subset
from kfolio.solvers.tolerances import NOBODY, PINNED, TINY

SLOPE, CURVATURE, FLOOR, CAP, FIXED, COUPLING = range(6)  # the rows of `Moves.terms`


class Removal(NamedTuple):
    """Emptying a slot adds fixed + pull·c·t + ½·stiffness·(c·t)² to the price of buying t.

    Each entering segment's c is in COUPLING. The basis moves by (shift + follow·c·t)·direction,
    and the aggregates lose the offsets of `piece`, unless that is −1.
    """

    fixed: float
    pull: float
    stiffness: float
    shift: float
    follow: float
    piece: int


class Moves(NamedTuple):
    """A column to each candidate, and a last one for a drop.

    `changes` and `amounts` have a row to each slot that is emptied, and a last one for an add.
    """

    shape: Ints
    changes: Floats
    amounts: Floats  # the weight that the new segment would get
    least: Floats  # each row's best change,
    best: Ints  # and its column
    candidates: Ints  # their segments,
    assets: Ints  # and their assets
    terms: Floats
    slopes: Floats  # (aggregates, columns)
    offsets: Floats
    columns: Floats  # of the KKT matrix,
    directions: Floats  # and the inverse times them
    members: Ints  # a list of some columns


def new_moves(model: Model, subset: Subset, width: int) -> Moves:
    slots, size = model.max_assets + 1, len(subset.qp.basis)
    slopes, offsets = np.zeros((2, len(model.gain_coefficients), width))
    return Moves(
        shape=np.zeros(2, np.int64),
        changes=np.empty((slots, width)),
        amounts=np.empty((slots, width)),
        least=np.empty(slots),
        best=np.empty(slots, np.int64),
        candidates=np.zeros(width, np.int64),
        assets=np.zeros(width, np.int64),
        terms=np.zeros((6, width)),
        slopes=slopes,
        offsets=offsets,
        columns=np.empty((size, width)),
        directions=np.empty((size, width)),
        members=np.zeros(width + 1, np.int64),
    )


@subroutine
def list_moves(model: Model, moves: Moves, count: int, listed: int) -> None:
    """Between `count` slots and the first `listed` candidates, each at a price of 0 so far."""
    moves.candidates[listed] = NOBODY
    moves.shape[0], moves.shape[1] = count + 1, listed + 1
    for column in range(listed):
        moves.assets[column] = model.segments.assets[moves.candidates[column]]
    for slot in range(count + 1):
        for column in range(listed + 1):
            moves.changes[slot, column] = 0.0


@subroutine
def price_moves(model: Model, subset: Subset, slopes: Slopes, moves: Moves) -> bool:
    """Add each move's price to `changes`, for the subset last solved. Returns False if late."""
    count = moves.shape[0] - 1
    if not _price_entering(model, subset, slopes, moves):
        return False
    stiffest = _stiffest(model, subset, moves)
    rows, active = len(subset.qp.multipliers), active_rows(subset.qp)
    # With few free weights to keep the active rows met, each must move far, and may meet a bound.
    is_cramped = subset.qp.sizes[BASIS] - 2 * rows + active < tuning.FREE_PER_ROW * (active - 1)
    for slot in range(count + 1):
        if is_late(slot, subset.qp.sizes[BASIS], subset.deadline):
            return False
        removal = Removal(0.0 if count < model.max_assets else math.inf, 0.0, 0.0, 0.0, 0.0, -1)
        if slot < count:
            removal = _price_leaving(model, subset, slopes, moves, slot, stiffest)
        _price_row(moves, slot, removal)
        if (active < rows or is_cramped) and removal.fixed < math.inf:
            _respect_limits(model, subset, moves, slot, removal, stiffest, is_cramped)
    return True


@subroutine
def rank_row(moves: Moves, slot: int) -> None:
    moves.best[slot] = argmin(moves.changes[slot], moves.shape[1])
    moves.least[slot] = moves.changes[slot, moves.best[slot]]


@subroutine
def _price_entering(model: Model, subset: Subset, slopes: Slopes, moves: Moves) -> bool:
    """Buying t of a segment, with nothing sold out, costs FIXED + SLOPE·t + ½·CURVATURE·t².

    CURVATURE = scale·(h − cᵀK⁻¹c), where c is the segment's column of the KKT matrix K.
    """
    qp, terms, table, listed = subset.qp, moves.terms, model.segments, moves.shape[1] - 1
    rows, size, unit = len(qp.multipliers), qp.sizes[BASIS], 2.0 / model.risk_unit
    assets = moves.assets[:listed]
    for column in range(listed):
        segment = moves.candidates[column]
        own = combine(slopes.prices, table.slopes, segment)
        terms[SLOPE, column] = slopes.by_asset[assets[column]] + own
        terms[CURVATURE, column] = unit * model.risk.variances[assets[column]]
        terms[FLOOR, column], terms[CAP, column] = table.lower[segment], table.upper[segment]
        terms[FIXED, column] = combine(slopes.prices, table.offsets, segment)
    for term in range(len(terms)):
        terms[term, listed] = 0.0
    for aggregate in range(len(slopes.prices)):
        _gather(moves.slopes[aggregate], table.slopes[aggregate], moves.candidates[:listed])
        _gather(moves.offsets[aggregate], table.offsets[aggregate], moves.candidates[:listed])
    for at in range(size):
        entries = moves.columns[at]
        if at < rows:
            _gather(entries, model.rows.weights[at], assets)
            for aggregate in range(len(slopes.prices)):
                add_scaled(
                    entries,
                    moves.slopes[aggregate],
                    model.rows.aggregates[at, aggregate],
                    listed,
                )
        else:
            is_weight = qp.basis[at] >= rows  # a slack has no covariance
            gather_row(model.risk, subset.owners[qp.basis[at]], assets, unit * is_weight, entries)
            entries[listed] = 0.0
    curvatures, scale = terms[CURVATURE], subset.tradeoff[0] * model.risk_unit
    for at in range(size):
        if is_late(at, size, subset.deadline):
            return False
        entries, direction = moves.columns[at], moves.directions[at, : listed + 1]
        for column in range(len(direction)):
            direction[column] = 0.0
        add_combination(qp, direction, moves.columns, qp.inverse[at], size)
        for column in range(len(direction)):
            curvatures[column] -= entries[column] * direction[column]
    for column in range(listed + 1):
        curvatures[column] = scale * clip(curvatures[column], 0.0, math.inf) + TINY
    return True


@subroutine
def _gather(by_column: Floats, source: Floats, indices: Ints) -> None:
    """With a 0 for the drop."""
    for i in range(len(indices)):
        by_column[i] = source[np.uint64(indices[i])]
    by_column[len(indices)] = 0.0


@subroutine
def _stiffest(model: Model, subset: Subset, moves: Moves) -> float:
    """A cap on the curvature of forcing a free weight that the active rows pin down.

    In truth a weight at its bound then gives way, at about the typical reduced cost r. A
    stiffness of 2·K·r charges that much for a typical weight, 1/K.
    """
    qp = subset.qp
    total, terms = 0.0, 0
    for variable in range(qp.sizes[VARIABLES]):
        if qp.position[variable] < 0 and qp.lower[variable] < qp.upper[variable]:
            total, terms = total + abs(qp.reduced[variable]), terms + 1
    scale = subset.tradeoff[0] * model.risk_unit
    if terms == 0:
        unit = scale + subset.tradeoff[2] * model.gain_unit
        return float(tuning.RIGID * unit) if unit > 0 else 10.0
    typical = total / terms if total > 0 else abs(qp.multipliers[BUDGET])
    return float(2.0 * moves.shape[0] * typical + 10.0 * scale)


@subroutine
def _stiffness(subset: Subset, risk_unit: float, at: int, stiffest: float) -> float:
    """The curvature of forcing a basic variable, while the others readjust: scale / K⁻¹ⱼⱼ."""
    give = subset.qp.inverse[at, at]
    return float(subset.tradeoff[0] * risk_unit / give) if give > PINNED else stiffest


@subroutine
def _price_leaving(
    model: Model, subset: Subset, slopes: Slopes, moves: Moves, slot: int, stiffest: float
) -> Removal:
    """The price of taking a slot's weight w to zero, along the piece that it is on.

    A free variable j has already moved by −c·t, where c = (K⁻¹·column)ⱼ, so forcing the rest of the
    way costs ½·stiffness·(w − c·t)². One at a bound, with reduced cost r and curvature b, costs
    −r·w + ½·scale·b·w², plus scale·w·c·t, where −c is its conjugate's covariance with the
    entering asset.
    """
    qp, rows = subset.qp, len(subset.qp.multipliers)
    variable, coupling = rows + slot, moves.terms[COUPLING, : moves.shape[1]]
    weight = qp.x[variable]
    for second in range(rows + moves.shape[0] - 1, qp.sizes[VARIABLES]):
        if subset.slots[second] == slot:
            weight += qp.x[second]
            variable = second if qp.x[second] != 0 or qp.position[second] >= 0 else variable
    piece, at = subset.pieces[variable], qp.position[variable]
    fixed = -combine(slopes.prices, model.segments.offsets, piece)
    if at >= 0:
        for column in range(len(coupling)):
            coupling[column] = moves.directions[at, column]
        for other in range(qp.sizes[BASIS]):
            qp.direction[other] = qp.inverse[at, other]
        stiffness = _stiffness(subset, model.risk_unit, at, stiffest)
        follow = 1.0 / qp.inverse[at, at] if qp.inverse[at, at] > PINNED else 0.0
        fixed += 0.5 * stiffness * weight**2
        return Removal(fixed, -stiffness * weight, stiffness, -weight * follow, follow, piece)
    curvature, scale = conjugate(qp, variable), subset.tradeoff[0] * model.risk_unit
    entering = moves.assets[: len(coupling) - 1]
    gather_row(model.risk, subset.owners[variable], entering, -2.0 / model.risk_unit, coupling)
    coupling[len(entering)] = 0.0
    add_combination(qp, coupling, moves.columns, qp.direction, qp.sizes[BASIS])
    fixed += weight * (0.5 * scale * curvature * weight - qp.reduced[variable])
    return Removal(fixed, scale * weight, 0.0, weight, 0.0, piece)


@subroutine
def _price_row(moves: Moves, slot: int, removal: Removal) -> None:
    """The least of fixed + slope·t + ½·curvature·t², for t between the entering piece's bounds."""
    terms, changes, amounts = moves.terms, moves.changes[slot], moves.amounts[slot]
    slopes, curvatures, floors, caps = terms[SLOPE], terms[CURVATURE], terms[FLOOR], terms[CAP]
    coupling, fixed = terms[COUPLING], terms[FIXED]
    for column in range(moves.shape[1]):
        slope = slopes[column] + removal.pull * coupling[column]
        curvature = curvatures[column] + removal.stiffness * coupling[column] * coupling[column]
        amount = clip(-slope / curvature, floors[column], caps[column])
        amounts[column] = amount
        changes[column] += (
            removal.fixed + fixed[column] + amount * (slope + 0.5 * curvature * amount)
        )


@subroutine
def _respect_limits(
    model: Model,
    subset: Subset,
    moves: Moves,
    slot: int,
    removal: Removal,
    stiffest: float,
    with_bounds: bool,
) -> None:
    """Add the cost of the slack rows and, `with_bounds`, of the free weights' bounds.

    They only add to a price, so they matter only where it could pay, or be the best.
    """
    changes, width, qp = moves.changes[slot], moves.shape[1], subset.qp
    best = moves.members[0] = argmin(changes, width)
    listed, rows = 1 if changes[best] < math.inf else 0, len(qp.multipliers)
    for _ in range(2):
        for variable in range((qp.sizes[VARIABLES] if with_bounds else rows) if listed else 0):
            if qp.position[variable] >= 0 and (variable < rows or subset.slots[variable] != slot):
                _respect_limit(model, subset, moves, slot, removal, variable, stiffest, listed)
        listed, limit = 0, max(changes[best], 0.0)
        for column in range(width):
            moves.members[listed] = column
            listed += changes[column] < limit and column != best


@subroutine
def _respect_limit(
    model: Model,
    subset: Subset,
    moves: Moves,
    slot: int,
    removal: Removal,
    variable: int,
    stiffest: float,
    listed: int,
) -> None:
    """For the listed columns, add the cost of keeping a basic variable within its limits.

    It is linear in t, and pushing it back by an excess e costs ½·stiffness·e². The amount is
    trimmed to suit.
    """
    qp, terms, changes, amounts = subset.qp, moves.terms, moves.changes[slot], moves.amounts[slot]
    at, here = qp.position[variable], qp.x[variable]
    is_slack = variable < len(qp.multipliers)
    coefficients = model.rows.aggregates[variable] if is_slack else model.rows.aggregates[0][:0]
    low, high = min(qp.lower[variable], here), max(qp.upper[variable], here)
    stiffness = _stiffness(subset, model.risk_unit, at, stiffest)
    start, follow = here + removal.shift * qp.direction[at], removal.follow * qp.direction[at]
    if removal.piece >= 0:
        start -= combine(coefficients, model.segments.offsets, removal.piece)
    has_offsets = dot(coefficients, coefficients, len(coefficients)) > 0
    for number in range(listed):
        column = np.uint64(moves.members[number])
        before, coupling = amounts[column], terms[COUPLING, column]
        rate = follow * coupling - moves.directions[at, column]
        level = start + rate * before
        level += combine(coefficients, moves.offsets, moves.members[number]) if has_offsets else 0.0
        if low <= level <= high:
            continue
        curvature = terms[CURVATURE, column] + removal.stiffness * coupling * coupling
        slope = terms[SLOPE, column] + removal.pull * coupling + curvature * before
        push = stiffness * rate * (level - clip(level, low, high))
        after = before - push / (curvature + stiffness * rate * rate)
        after = amounts[column] = clip(after, terms[FLOOR, column], terms[CAP, column])
        step, level = after - before, level + rate * (after - before)
        excess = level - clip(level, low, high)
        changes[column] += step * (slope + 0.5 * curvature * step) + 0.5 * stiffness * excess**2
