"""Reduced costs, and the choice of a variable or a kink to set free."""

import math

from kfolio.solvers.arrays import Floats
from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.jit.simd import add_rows
from kfolio.solvers.piecewise.losses import (
    THRESHOLD,
    Losses,
    set_all_slopes,
    set_side,
    set_slope,
)
from kfolio.solvers.piecewise.members import (
    border_variable,
    call_for_rebuild,
    distrust_after,
    kink_of,
    nearer_side,
    threshold_member,
)
from kfolio.solvers.qp.basis import add_combination, admit, apply_inverse, dismiss
from kfolio.solvers.qp.program import BASIS, VARIABLES, Program
from kfolio.solvers.tolerances import FEASIBLE


@inlined
def _gradient(qp: Program, losses: Losses, weight: float, scale: float, variable: int) -> float:
    own = weight * losses.slopes[losses.column_of[variable]]
    return float(qp.cost[variable] + scale * qp.product[variable] + own)


@subroutine
def project(qp: Program, losses: Losses, weight: float, scale: float) -> tuple[float, int]:
    """Solve for the basis's reduced costs, which are left in `column`.

    `direction` is then the steepest rise in the metric M that keeps all members. The same solve
    corrects the multipliers and the kinks' prices. Returns the largest reduced cost before that
    correction, and the number of ways in which the basis can move.
    """
    rows, size, largest, kinks = len(qp.multipliers), qp.sizes[BASIS], 0.0, 0
    for at in range(size):
        member, reduced = qp.basis[at], 0.0
        if at >= rows and member == threshold_member(qp):
            reduced = weight * (1.0 + losses.slopes[THRESHOLD])
        elif at >= rows and member < rows:
            reduced = -qp.multipliers[member]
        elif at >= rows and member < threshold_member(qp):
            if losses.is_squared:
                set_slope(losses, losses.column_of[member])
            reduced = _gradient(qp, losses, weight, scale, member)
            for row in range(rows):
                reduced += qp.multipliers[row] * qp.rows[row, member]
        qp.column[at], largest = reduced, max(largest, abs(reduced))
    apply_inverse(qp)
    for row in range(rows):
        qp.multipliers[row] -= qp.direction[row]
    for at in range(rows, size):
        kink = kink_of(qp, qp.basis[at])
        if kink >= 0:
            losses.listed[kinks], losses.amounts[kinks] = kink, -qp.direction[at] / weight
            losses.prices[losses.kinks[kink]] += losses.amounts[kinks]
            qp.direction[at], kinks = 0.0, kinks + 1
    add_rows(losses.slopes, losses.kink_rows, losses.listed, losses.amounts, kinks)
    return largest, size - 2 * rows - 2 * kinks


@subroutine
def set_reduced(qp: Program, losses: Losses, weight: float, scale: float) -> None:
    rows, variables = len(qp.multipliers), qp.sizes[VARIABLES]
    if losses.is_squared:
        set_all_slopes(losses)
    for slack in range(rows):
        qp.reduced[slack] = 0.0
    for variable in range(rows, variables):
        qp.reduced[variable] = _gradient(qp, losses, weight, scale, variable)
    add_combination(qp, qp.reduced[:variables], qp.rows, qp.multipliers, rows)


@subroutine
def release(
    qp: Program, losses: Losses, weight: float, tolerance: float, least: float, first_found: bool
) -> bool:
    """After `set_reduced`: free what gives the steepest edge, if its squared slope passes `least`.

    A kink's edge has the squared length −inverse[at, at]. Of the variables, only the one with the
    largest reduced cost is measured. Returns whether anything was freed.
    """
    kink_at, steepest = -1, least
    for at in range(len(qp.multipliers), qp.sizes[BASIS]):
        kink = kink_of(qp, qp.basis[at])
        if kink >= 0:
            price = losses.prices[losses.kinks[kink]]
            slope = weight * max(-price, price - losses.height)
            score = slope * slope / abs(qp.inverse[at, at])
            if slope > tolerance and score > steepest and not (first_found and kink_at >= 0):
                kink_at, steepest = at, score
    variable = _choose_entering(qp, losses.bends, tolerance, first_found)
    if variable >= 0:
        squared_length = border_variable(qp, losses, variable)
        if not 0 < squared_length < math.inf:
            call_for_rebuild(qp)
            return True
        if qp.reduced[variable] ** 2 > steepest * squared_length:
            admit(qp, variable, squared_length)
            distrust_after(qp, squared_length)
            return True
    if kink_at >= 0:
        scenario = losses.kinks[kink_of(qp, qp.basis[kink_at])]
        set_side(losses, scenario, nearer_side(losses, scenario))
        dismiss(qp, kink_at)
    return kink_at >= 0


@subroutine
def _choose_entering(qp: Program, slopes: Floats, tolerance: float, first_found: bool) -> int:
    """The variable outside the basis that pays best to move, or −1. `slopes` is scratch."""
    reduced, x, lower, upper, position = qp.reduced, qp.x, qp.lower, qp.upper, qp.position
    rows, variables = len(qp.multipliers), qp.sizes[VARIABLES]
    for j in range(variables):
        least = FEASIBLE * (j < rows)
        rising = -reduced[j] * (upper[j] - x[j] > least)
        falling = reduced[j] * (x[j] - lower[j] > least)
        slopes[j] = (rising if rising > falling else falling) * (position[j] < 0)
    best, steepest = -1, tolerance
    for j in range(variables):
        if slopes[j] > steepest:
            best, steepest = j, slopes[j]
            if first_found:
                break
    return best
