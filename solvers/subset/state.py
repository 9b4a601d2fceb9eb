"""The QP of one subset of segments: loading it, and reading its figures."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.jit.dispatch import ABSENT, only_for_scenarios
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.model.model import BUDGET, Model, combine, lower_limit, second_piece
from kfolio.solvers.objective.tradeoff import Tradeoff, linear_slope
from kfolio.solvers.piecewise.losses import Losses
from kfolio.solvers.piecewise.members import add_ridges
from kfolio.solvers.qp.active_set import minimise
from kfolio.solvers.qp.basis import dismiss
from kfolio.solvers.qp.program import BASIS, VARIABLES, Program, forget_basis
from kfolio.solvers.risk.scenarios import copy_losses
from kfolio.solvers.subset.variables import gain_slope, program_for, set_column, set_matrices
from kfolio.solvers.tolerances import NOBODY, SAFE_PIVOT, TIED_BOUND


class Subset(NamedTuple):
    """The QP of the subset last solved. Slot s has variable rows + s for its first piece."""

    qp: Program
    owners: Ints  # by variable: its asset,
    pieces: Ints  # its piece,
    slots: Ints  # its slot in the portfolio,
    loaded: Ints  # and the piece that the matrices have for it
    changed: Ints  # the variables in which those two pieces differ
    offsets: Floats  # by aggregate: its value with every variable at zero
    tradeoff: Floats  # the fields of the last `Tradeoff`; zeros if the rows could not be met
    deadline: Floats
    # Only with scenarios:
    losses: Losses  # slot s has column s + 1,
    column_assets: Ints  # and this is the asset that its column has now
    ends: Floats  # for `mixing.py`: two solutions for each of two caps


class Solution(NamedTuple):
    violation: float  # of the rows
    risk: float
    gain: float
    tracking_variance: float


def new_subset(model: Model, deadline: Floats) -> Subset:
    kinks = min(model.max_assets, int(np.count_nonzero(model.holdings)))
    qp, losses = program_for(model, model.max_assets + kinks, model.max_assets)
    owners, pieces, slots, loaded, changed = np.zeros((5, len(qp.x)), np.int64)
    offsets = np.zeros(len(model.gain_coefficients))
    return Subset(
        qp=qp,
        owners=owners,
        pieces=pieces,
        slots=slots,
        loaded=loaded,
        changed=changed,
        offsets=offsets,
        tradeoff=np.zeros(len(Tradeoff._fields)),
        deadline=deadline,
        losses=losses,
        column_assets=np.full(model.max_assets, NOBODY) if losses else ABSENT,
        ends=np.zeros((2, 2, len(qp.x))) if losses else ABSENT,
    )


@inlined
def last_tradeoff(subset: Subset) -> Tradeoff:
    return Tradeoff(subset.tradeoff[0], subset.tradeoff[1], subset.tradeoff[2], subset.tradeoff[3])


@subroutine
def load(model: Model, subset: Subset, segments: Ints, weights: Floats, least_gain: float) -> None:
    """Set up the QP, from a start near these weights.

    A first piece's variable is the weight up to the kink, and a second's is the rest of it. Where
    few variables differ from the last subset's, its factorisation is updated in O(K²), not O(K³).
    """
    qp, table, rows = subset.qp, model.segments, len(subset.qp.multipliers)
    for aggregate in range(len(subset.offsets)):
        subset.offsets[aggregate] = 0.0
        for slot in range(len(segments)):
            subset.offsets[aggregate] += table.offsets[aggregate, segments[slot]]
    variables = rows + len(segments)
    for slot in range(len(segments)):
        segment, second = segments[slot], second_piece(model, segments[slot])
        asset = table.assets[segment]
        _set_variable(model, subset, rows + slot, slot, asset, segment, 0.0, weights[slot])
        if second >= 0:
            kink = model.holdings[asset]
            _set_variable(model, subset, variables, slot, asset, second, kink, weights[slot])
            variables += 1
    qp.sizes[BASIS] *= not model.has_scenarios  # a basis with kinks is not worth updating
    if not _update_matrices(model, subset, variables):
        forget_basis(qp)
        set_matrices(model, qp, subset.owners, subset.pieces)
    _load_losses(model, subset, len(segments))
    for row in range(rows):
        fixed = 0.0
        for aggregate in range(len(subset.offsets)):
            fixed += model.rows.aggregates[row, aggregate] * subset.offsets[aggregate]
        qp.lower[row] = lower_limit(model, row, least_gain) - fixed
        qp.upper[row] = model.rows.upper[row] - fixed
    _meet_budget(qp)


@only_for_scenarios
def _load_losses(model: Model, subset: Subset, slots: int) -> None:
    qp, losses, rows, changed = subset.qp, subset.losses, len(subset.qp.multipliers), 0
    add_ridges(qp, losses)
    for variable in range(rows, qp.sizes[VARIABLES]):
        losses.column_of[variable] = subset.slots[variable] + 1
    for slot in range(slots):
        asset = subset.owners[rows + slot]
        if subset.column_assets[slot] != asset:
            subset.column_assets[slot] = subset.changed[changed] = asset
            losses.listed[changed], changed = slot + 1, changed + 1
    copy_losses(model.scenarios, subset.changed[:changed], losses.listed, losses.columns)


@subroutine
def _update_matrices(model: Model, subset: Subset, variables: int) -> bool:
    """Take the variables that have changed out of the basis, and give them their new columns.

    Returns False if too many have, or if the basis cannot spare one: all must then be made anew.
    """
    qp, rows, before = subset.qp, len(subset.qp.multipliers), subset.qp.sizes[VARIABLES]
    qp.sizes[VARIABLES], changed = variables, 0
    for variable in range(rows, max(variables, before)):
        is_new = (
            variable >= min(variables, before) or subset.pieces[variable] != subset.loaded[variable]
        )
        subset.loaded[variable] = subset.pieces[variable]
        subset.changed[changed], changed = variable, changed + is_new
    if qp.sizes[BASIS] == 0 or changed > tuning.MOST_CHANGED * (variables - rows):
        return False
    for number in range(changed):
        variable = subset.changed[number]
        at = qp.position[variable] if variable < before else -1
        if at >= 0 and qp.inverse[at, at] < SAFE_PIVOT:
            return False
        if at >= 0:
            dismiss(qp, at)
        qp.position[variable] = -1
    for number in range(changed):
        if subset.changed[number] < variables:
            set_column(model, qp, subset.owners, subset.pieces, subset.changed[number])
    return True


@inlined
def _set_variable(
    model: Model,
    subset: Subset,
    variable: int,
    slot: int,
    asset: int,
    piece: int,
    origin: float,
    weight: float,
) -> None:
    qp, lower, upper = subset.qp, model.segments.lower[piece], model.segments.upper[piece]
    subset.owners[variable], subset.pieces[variable], subset.slots[variable] = asset, piece, slot
    qp.lower[variable], qp.upper[variable] = lower - origin, upper - origin
    qp.x[variable] = clip(weight, lower, upper) - origin


@subroutine
def restrict(model: Model, subset: Subset, slot: int, low: float, high: float) -> None:
    """Hold a slot's weight within a part of its segment. The QP stays ready to be solved."""
    qp, table = subset.qp, model.segments
    for variable in range(len(qp.multipliers), qp.sizes[VARIABLES]):
        if subset.slots[variable] == slot:
            piece = subset.pieces[variable]
            origin = 0.0 if piece < len(table.assets) else model.holdings[subset.owners[variable]]
            qp.lower[variable] = clip(low, table.lower[piece], table.upper[piece]) - origin
            qp.upper[variable] = clip(high, table.lower[piece], table.upper[piece]) - origin
            qp.x[variable] = clip(qp.x[variable], qp.lower[variable], qp.upper[variable])


@subroutine
def _meet_budget(qp: Program) -> None:
    """Bring the start's sum within the budget, moving variables off bounds only if need be."""
    rows, variables = len(qp.multipliers), qp.sizes[VARIABLES]
    for sweep in range(2):
        total, room = 0.0, 0.0
        for variable in range(rows, variables):
            total += qp.x[variable]
        short = clip(total, qp.lower[BUDGET], qp.upper[BUDGET]) - total
        if abs(short) < TIED_BOUND:
            return
        for variable in range(rows, variables):
            room += _room(qp, variable, short > 0, sweep == 1)
        share = min(short / room, 1.0) if room != 0 else 0.0
        for variable in range(rows, variables):
            moved = qp.x[variable] + share * _room(qp, variable, short > 0, sweep == 1)
            qp.x[variable] = clip(moved, qp.lower[variable], qp.upper[variable])


@inlined
def _room(qp: Program, variable: int, upwards: bool, from_bounds: bool) -> float:
    lower, value, upper = qp.lower[variable], qp.x[variable], qp.upper[variable]
    movable = from_bounds or lower < value < upper
    return float((upper if upwards else lower) - value) if movable else 0.0


@subroutine
def solve(model: Model, subset: Subset, tradeoff: Tradeoff) -> Solution:
    """Under variance."""
    set_costs(model, subset, tradeoff)
    violation = minimise(subset.qp, tradeoff.variance * model.risk_unit, subset.deadline)
    keep_tradeoff(subset, tradeoff, violation)
    return variance_figures(model, subset, violation)


@inlined
def set_costs(model: Model, subset: Subset, tradeoff: Tradeoff) -> None:
    qp, rows = subset.qp, len(subset.qp.multipliers)
    for variable in range(rows, qp.sizes[VARIABLES]):
        costs = combine(model.gain_coefficients, model.segments.slopes, subset.pieces[variable])
        qp.cost[variable] = (
            linear_slope(model, tradeoff, subset.owners[variable]) - tradeoff.gain * costs
        )


@inlined
def keep_tradeoff(subset: Subset, tradeoff: Tradeoff, violation: float) -> None:
    for field in range(len(subset.tradeoff)):
        subset.tradeoff[field] = 0.0 if violation > 0 else tradeoff[field]


@inlined
def variance_figures(model: Model, subset: Subset, violation: float) -> Solution:
    qp, rows = subset.qp, len(subset.qp.multipliers)
    risk, tracking, gain = model.reference.variance, model.benchmark.variance, model.base_gain
    for aggregate in range(len(subset.offsets)):
        gain += model.gain_coefficients[aggregate] * subset.offsets[aggregate]
    for variable in range(rows, qp.sizes[VARIABLES]):
        asset, amount = subset.owners[variable], qp.x[variable]
        covariance = 0.5 * model.risk_unit * qp.product[variable]
        risk += amount * (covariance - 2.0 * model.reference.covariances[asset])
        tracking += amount * (covariance - 2.0 * model.benchmark.covariances[asset])
        gain += amount * gain_slope(model, asset, subset.pieces[variable])
    return Solution(violation, max(risk, 0.0), gain, max(tracking, 0.0))


@subroutine
def read_weights(model: Model, subset: Subset, segments: Ints, weights: Floats) -> None:
    qp, table, rows = subset.qp, model.segments, len(subset.qp.multipliers)
    for slot in range(len(segments)):
        weights[slot] = qp.x[rows + slot]
    for variable in range(rows + len(segments), qp.sizes[VARIABLES]):
        slot = subset.slots[variable]
        floor, cap = table.floors[segments[slot]], table.caps[segments[slot]]
        weights[slot] = clip(weights[slot] + qp.x[variable], floor, cap)
