"""The exact weights of one subset of assets, for any goal and mandate."""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import clip, dot
from kfolio.solvers.model.model import LAMBDA, MAX_SHARPE, TARGET_RETURN, Model
from kfolio.solvers.model.objective import INFEASIBLE, merit, risk_noise
from kfolio.solvers.qp.active_set import minimise, set_slacks
from kfolio.solvers.qp.basis import apply_inverse, rebuild
from kfolio.solvers.qp.program import BASIS, VARIABLES, Program, new_program
from kfolio.solvers.subset.portfolios import Portfolios
from kfolio.solvers.subset.variables import linear_cost, set_limits, set_matrices


class Subset(NamedTuple):
    """The QP of the subset last solved. Slot s has variable rows + s as its first piece."""

    qp: Program
    owners: Ints  # by variable: its asset,
    slopes: Floats  # its slope of turnover,
    slots: Ints  # and its slot in the portfolio
    tradeoff: Floats  # the weights of risk and gain in the QP; zeros if it was infeasible
    deadline: Floats


def new_subset(model: Model, deadline: Floats) -> Subset:
    kinks = min(model.max_assets, int(np.count_nonzero(model.holdings)))
    qp = new_program(len(model.rows.lower), model.max_assets + kinks)
    owners, slots = np.zeros((2, len(qp.x)), np.int64)
    return Subset(qp, owners, np.zeros(len(qp.x)), slots, np.zeros(2), deadline)


@subroutine
def weigh(model: Model, subset: Subset, table: Portfolios, row: int, value: float) -> None:
    """Give a row of the table its best weights and their figures, starting from those it has.

    Targets on volatility and the Sharpe ratio are met by the right blend of risk and gain,
    which is found by Newton steps, exact while the active set holds, inside a bracket.
    """
    qp, count = subset.qp, table.counts[row]
    fixed_turnover = _load(model, subset, table.assets[row, :count], table.weights[row])
    set_limits(model, qp, fixed_turnover, value if model.kind == TARGET_RETURN else -math.inf)
    _meet_budget(qp)
    set_slacks(qp)
    rebuild(qp, subset.deadline)
    blend, low, high = table.blends[row], -1.0, 2.0
    violation = risk = gain = 0.0
    for _ in range(80):
        _set_tradeoff(model, subset, value, blend)
        violation = minimise(qp, subset.tradeoff[0] * model.risk_unit, subset.deadline)
        risk, gain = _figures(model, subset, fixed_turnover)
        blend_is_final = model.kind <= TARGET_RETURN or high <= low
        if violation > 0 or blend_is_final or now() > subset.deadline[0]:
            break
        miss, aim = _aim(model, subset, value, risk, gain)
        if miss == 0 or blend == (0.0 if miss > 0 else 1.0):
            break
        low, high = (low, blend) if miss > 0 else (blend, high)
        blend = _next_blend(aim, low, high, model.kind == MAX_SHARPE)
        if high - low < 1e-14:
            blend = high = low
    for slot in range(count):
        table.weights[row, slot] = 0.0
    for piece in range(len(qp.multipliers), qp.sizes[VARIABLES]):
        slot, cap = subset.slots[piece], model.caps[subset.owners[piece]]
        table.weights[row, slot] = min(table.weights[row, slot] + qp.x[piece], cap)
    if violation > 0:
        subset.tradeoff[0] = subset.tradeoff[1] = 0.0
    violation += _excess_count(model, table.assets[row, :count])
    table.risks[row], table.gains[row] = risk if violation == 0 else math.nan, gain
    table.blends[row] = blend
    broken = INFEASIBLE * (2.0 + min(violation, 1e6))
    table.merits[row] = merit(model, value, risk, gain) if violation == 0 else broken


@subroutine
def _load(model: Model, subset: Subset, assets: Ints, weights: Floats) -> float:
    """Cut the assets into pieces. Returns the turnover with every piece at zero."""
    qp, rows = subset.qp, len(subset.qp.multipliers)
    extra, fixed_turnover = rows + len(assets), model.invested
    for slot in range(len(assets)):
        asset, piece = assets[slot], rows + slot
        floor, cap, held = model.floors[asset], model.caps[asset], model.holdings[asset]
        subset.owners[piece], subset.slots[piece] = asset, slot
        subset.slopes[piece] = -1.0 if held > floor else 1.0
        fixed_turnover -= 0.0 if held > floor else 2.0 * held
        qp.lower[piece], qp.upper[piece] = floor, held if floor < held < cap else cap
        qp.x[piece] = clip(weights[slot], floor, qp.upper[piece])
        if floor < held < cap:
            subset.owners[extra], subset.slots[extra], subset.slopes[extra] = asset, slot, 1.0
            qp.lower[extra], qp.upper[extra] = 0.0, cap - held
            qp.x[extra] = clip(weights[slot] - held, 0.0, cap - held)
            extra += 1
    qp.sizes[VARIABLES] = extra
    set_matrices(model, qp, subset.owners, subset.slopes)
    return fixed_turnover


@subroutine
def _meet_budget(qp: Program) -> None:
    """Make the start sum to 1, moving pieces off their bounds only if the others cannot do it."""
    rows, variables = len(qp.multipliers), qp.sizes[VARIABLES]
    for sweep in range(2):
        short, room = 1.0, 0.0
        for piece in range(rows, variables):
            short -= qp.x[piece]
        if abs(short) < 1e-14:
            return
        for piece in range(rows, variables):
            lower, value, upper = qp.lower[piece], qp.x[piece], qp.upper[piece]
            movable = sweep == 1 or lower < value < upper
            qp.reduced[piece] = ((upper if short > 0 else lower) - value) if movable else 0.0
            room += qp.reduced[piece]
        share = min(short / room, 1.0) if room != 0 else 0.0
        for piece in range(rows, variables):
            moved = qp.x[piece] + share * qp.reduced[piece]
            qp.x[piece] = clip(moved, qp.lower[piece], qp.upper[piece])


@subroutine
def tradeoff_at(model: Model, value: float, blend: float) -> tuple[float, float]:
    """The weights of risk and of gain in the QP."""
    if model.kind == LAMBDA:
        return value, 1.0 - value
    if model.kind == TARGET_RETURN:
        return 1.0, 0.0
    return 1.0 - blend, blend * model.risk_unit / model.gain_unit


@subroutine
def _set_tradeoff(model: Model, subset: Subset, value: float, blend: float) -> None:
    risk_weight, gain_weight = tradeoff_at(model, value, blend)
    subset.tradeoff[0], subset.tradeoff[1] = risk_weight, gain_weight
    for piece in range(len(subset.qp.multipliers), subset.qp.sizes[VARIABLES]):
        asset, slope = subset.owners[piece], subset.slopes[piece]
        subset.qp.cost[piece] = linear_cost(model, asset, slope, risk_weight, gain_weight)


@subroutine
def _figures(model: Model, subset: Subset, turnover: float) -> tuple[float, float]:
    """The risk and gain of the QP's point."""
    qp = subset.qp
    risk, gain = model.base_risk, 0.0
    for piece in range(len(qp.multipliers), qp.sizes[VARIABLES]):
        asset, amount = subset.owners[piece], qp.x[piece]
        risk += amount * (0.5 * model.risk_unit * qp.product[piece] - 2.0 * model.tilt[asset])
        gain += amount * model.means[asset]
        turnover += amount * subset.slopes[piece]
    return max(risk, 0.0), gain - model.cost * turnover


@subroutine
def _aim(
    model: Model, subset: Subset, value: float, risk: float, gain: float
) -> tuple[float, float]:
    """Whether the blend is too high (+1), right (0) or too low (−1), and a guess at the right one.

    While the active set holds, the minimum of risk − t·gain has a gain that rises linearly
    with t, and a risk that rises by half that slope times t².
    """
    qp, rows, size = subset.qp, len(subset.qp.multipliers), subset.qp.sizes[BASIS]
    for at in range(size):
        piece = qp.basis[at] if at >= rows else 0
        asset, slope = subset.owners[piece], subset.slopes[piece]
        qp.column[at] = -linear_cost(model, asset, slope, 0.0, 1.0) if piece >= rows else 0.0
    apply_inverse(qp)
    rise = max(dot(qp.column, qp.direction, size), 0.0) / model.risk_unit
    t = subset.tradeoff[1] / subset.tradeoff[0]
    if model.kind == MAX_SHARPE:
        risk = max(risk, risk_noise(model))
        miss = t * (gain - value) - 2.0 * risk if gain > value else -math.inf
        met = abs(miss) <= 1e-8 * risk
        spare = gain - value - (t * rise if t < math.inf else 0.0)
        curve = t * t * rise if t < math.inf else 0.0
        aim = (2.0 * risk - curve) / spare if spare > 0 else math.inf
    else:
        miss = risk - value * value
        met = -1e-10 * risk <= miss <= 1e-13 * risk + 0.5 * risk_noise(model) and risk > 0
        aim = math.sqrt(max(t * t - 2.0 * (miss + 1e-12 * risk) / rise, 0.0))
    blend = 1.0 - 1.0 / (1.0 + aim * model.gain_unit / model.risk_unit)
    return 0.0 if met else 1.0 if miss > 0 else -1.0, blend


@subroutine
def _next_blend(aim: float, low: float, high: float, avoid_zero: bool) -> float:
    """The guess if it lies in the bracket, else its middle. An end not yet tried is outside 0…1."""
    if low < aim < high and aim >= 0 and not (avoid_zero and aim == 0):
        return aim
    return 0.5 * (max(low, 0.0) + min(high, 1.0))


@subroutine
def _excess_count(model: Model, assets: Ints) -> int:
    excess = max(model.min_assets - len(assets), 0)
    for group in range(len(model.count_limits)):
        excess += max(count_members(model, group, assets) - model.count_limits[group], 0)
    return excess


@subroutine
def count_members(model: Model, group: int, assets: Ints) -> int:
    members = 0
    for slot in range(len(assets)):
        members += model.counted[assets[slot], group]
    return members
