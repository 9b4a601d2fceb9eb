"""A local search in whole lots, one lot at a time, which mends the limits that rounding broke.

It minimises the QP's objective plus a penalty on each limit's excess. At a local minimum that
breaks limits, their penalties are doubled: the breakout method of Morris (1993).
"""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats
from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.jit.dispatch import only_for_scenarios
from kfolio.solvers.jit.simd import add_scaled
from kfolio.solvers.model.model import Model
from kfolio.solvers.objective.merit import risk_cap_at
from kfolio.solvers.piecewise.losses import loss_value, start_losses
from kfolio.solvers.piecewise.members import remove_ridges
from kfolio.solvers.qp.program import VARIABLES
from kfolio.solvers.subset.state import Subset, last_tradeoff
from kfolio.solvers.tolerances import FEASIBLE, WHOLE_LOT

RISK, TRACKING = -2, -1  # the limits that follow the QP's rows


class LotSteps(NamedTuple):
    levels: Floats  # by limit,
    lower: Floats
    upper: Floats
    penalties: Floats
    rises: Floats  # (limits, variables): what one lot more adds, for the caps to first order
    lots: Floats  # by variable: the weight of a lot,
    squares: Floats  # its variance,
    changes: Floats  # (2, variables): and what one lot less, or more, changes


def new_lot_steps(limits: int, variables: int) -> LotSteps:
    levels, lower, upper, penalties = np.zeros((4, limits + 2))
    return LotSteps(
        levels=levels,
        lower=lower,
        upper=upper,
        penalties=penalties,
        rises=np.zeros((limits + 2, variables)),
        lots=np.zeros(variables),
        squares=np.zeros(variables),
        changes=np.zeros((2, variables)),
    )


@subroutine
def step_lots(model: Model, subset: Subset, steps: LotSteps, value: float) -> None:
    """Move the QP's `x`, which is in whole lots, to a local minimum. Its costs must be set."""
    qp, rows = subset.qp, len(subset.qp.multipliers)
    _use_true_hessian(model, subset)
    _start(model, subset, steps, value)
    for _ in range(tuning.LOT_STEPS + qp.sizes[VARIABLES]):
        variable, sign = _best_step(model, subset, steps)
        if variable >= 0:
            _take_step(subset, steps, variable, sign)
            continue
        is_met = True
        for limit in range(rows + 2):
            if _excess(steps.levels[limit], steps.lower[limit], steps.upper[limit]) > 0:
                steps.penalties[limit], is_met = 2.0 * steps.penalties[limit], False
        if is_met:
            return


@only_for_scenarios
def _use_true_hessian(_model: Model, subset: Subset) -> None:
    """No variable is free again before the next subset is loaded, so no ridge is needed."""
    remove_ridges(subset.qp, subset.losses)


@subroutine
def _start(model: Model, subset: Subset, steps: LotSteps, value: float) -> None:
    """A row's penalty starts above its multiplier, so that breaking it further does not pay."""
    qp, rows, tradeoff = subset.qp, len(subset.qp.multipliers), last_tradeoff(subset)
    variables, largest = qp.sizes[VARIABLES], 0.0
    for variable in range(variables):
        qp.product[variable] = 0.0
    for limit in range(rows):
        steps.levels[limit], largest = 0.0, max(largest, abs(qp.multipliers[limit]))
    for variable in range(rows, variables):
        lot = steps.lots[variable] = model.lots[subset.owners[variable]]
        steps.squares[variable] = lot * lot * model.risk.variances[subset.owners[variable]]
        add_scaled(qp.product, qp.hessian[variable], qp.x[variable], variables)
        for row in range(rows):
            steps.rises[row, variable] = lot * qp.rows[row, variable]
            steps.levels[row] += qp.x[variable] * qp.rows[row, variable]
    typical = tradeoff.variance * model.risk_unit + tradeoff.gain * model.gain_unit
    least = tuning.LEAST_PENALTY * (largest if largest > 0 else typical)
    for row in range(rows):
        steps.lower[row], steps.upper[row] = (
            qp.lower[row] - 0.5 * FEASIBLE,
            qp.upper[row] + 0.5 * FEASIBLE,
        )
        steps.penalties[row] = 2.0 * abs(qp.multipliers[row]) + least
    steps.lower[RISK] = steps.lower[TRACKING] = -math.inf
    steps.upper[RISK], steps.upper[TRACKING] = (
        risk_cap_at(model, value),
        model.max_tracking_variance,
    )
    least *= tuning.LEAST_PENALTY
    risk_weight = tradeoff.scenario if model.has_scenarios else tradeoff.variance
    steps.penalties[RISK] = risk_weight + least / model.measure_unit
    steps.penalties[TRACKING] = tradeoff.variance + least / model.risk_unit
    _set_variances(model, subset, steps)


@subroutine
def _set_variances(model: Model, subset: Subset, steps: LotSteps) -> None:
    qp, risk, tracking = subset.qp, model.reference.variance, model.benchmark.variance
    for variable in range(len(qp.multipliers), qp.sizes[VARIABLES]):
        asset, covariance = subset.owners[variable], 0.5 * model.risk_unit * qp.product[variable]
        own, tracked = model.reference.covariances[asset], model.benchmark.covariances[asset]
        risk += qp.x[variable] * (covariance - 2.0 * own)
        tracking += qp.x[variable] * (covariance - 2.0 * tracked)
        steps.rises[RISK, variable] = 2.0 * steps.lots[variable] * (covariance - own)
        steps.rises[TRACKING, variable] = 2.0 * steps.lots[variable] * (covariance - tracked)
    steps.levels[RISK], steps.levels[TRACKING] = risk, tracking
    _set_scenario_risk(model, subset, steps)


@only_for_scenarios
def _set_scenario_risk(model: Model, subset: Subset, steps: LotSteps) -> None:
    qp, losses = subset.qp, subset.losses
    if steps.upper[RISK] < math.inf:
        start_losses(qp, losses)
        steps.levels[RISK] = model.measure_unit * loss_value(qp, losses)
        for variable in range(len(qp.multipliers), qp.sizes[VARIABLES]):
            slope = model.measure_unit * losses.slopes[losses.column_of[variable]]
            steps.rises[RISK, variable] = steps.lots[variable] * slope


@subroutine
def _best_step(model: Model, subset: Subset, steps: LotSteps) -> tuple[int, float]:
    """The variable and the direction that lower the penalised objective most, or −1."""
    qp, rows, weight = subset.qp, len(subset.qp.multipliers), last_tradeoff(subset).variance
    variables, best, best_sign, least = qp.sizes[VARIABLES], -1, 0.0, 0.0
    _set_variances(model, subset, steps)
    for side in range(2):
        sign, changes = 2.0 * side - 1.0, steps.changes[side]
        for j in range(rows, variables):
            slope = qp.cost[j] + weight * model.risk_unit * qp.product[j]
            changes[j] = sign * slope * steps.lots[j] + weight * steps.squares[j]
        for limit in range(rows + 2):
            level, low, high = steps.levels[limit], steps.lower[limit], steps.upper[limit]
            before, rises, curved = _excess(level, low, high), steps.rises[limit], limit >= rows
            for j in range(variables):
                after = level + sign * rises[j] + curved * steps.squares[j]
                changes[j] += steps.penalties[limit] * (_excess(after, low, high) - before)
        for j in range(rows, variables):
            if changes[j] < least and _has_room(model, subset, j, sign * steps.lots[j]):
                best, best_sign, least = j, sign, changes[j]
    return best, best_sign


@inlined
def _has_room(model: Model, subset: Subset, variable: int, change: float) -> bool:
    table, piece = model.segments, subset.pieces[variable]
    origin = 0.0 if piece < len(table.assets) else model.holdings[subset.owners[variable]]
    weight = origin + subset.qp.x[variable] + change
    return bool(table.lower[piece] - WHOLE_LOT <= weight <= table.upper[piece] + WHOLE_LOT)


@inlined
def _excess(level: float, low: float, high: float) -> float:
    excess = level - high if level - high > low - level else low - level
    return excess if excess > 0 else 0.0


@subroutine
def _take_step(subset: Subset, steps: LotSteps, variable: int, sign: float) -> None:
    qp, change = subset.qp, sign * steps.lots[variable]
    qp.x[variable] += change
    add_scaled(qp.product, qp.hessian[variable], change, qp.sizes[VARIABLES])
    for row in range(len(qp.multipliers)):
        steps.levels[row] += sign * steps.rises[row, variable]
