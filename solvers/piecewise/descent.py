"""A primal active-set method for weight·(the losses) + ½·scale·xᵀHx + costᵀx, under rows.

Each step follows the steepest descent in a fixed metric M that keeps the active rows, bounds and
kinks, to the exact minimum along that line. For plain hinges with no scale this is a steepest-edge
simplex method, whose basis has a kink for each free variable, however many scenarios there are.
Where the objective curves, successive directions are made conjugate (Polak and Ribière, 1969).
"""

import math

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.jit.loops import clip, dot
from kfolio.solvers.jit.simd import add_rows, add_scaled
from kfolio.solvers.piecewise.line_search import search_hinges, search_squares
from kfolio.solvers.piecewise.losses import (
    Losses,
    break_ties,
    price_squares,
    set_side,
    start_losses,
)
from kfolio.solvers.piecewise.members import (
    admit_threshold,
    call_for_rebuild,
    distrust_after,
    hold_at_kink,
    rebuild_with_kinks,
    threshold_member,
)
from kfolio.solvers.piecewise.pricing import project, release, set_reduced
from kfolio.solvers.qp.active_set import minimise, set_product, set_slacks, total_violation
from kfolio.solvers.qp.basis import dismiss
from kfolio.solvers.qp.program import BASIS, UPDATES, VARIABLES, Program, forget_basis
from kfolio.solvers.tolerances import (
    BLOCKING_RATE,
    LEAST_GRADIENT,
    LONGEST_MOVE,
    MOSTLY_MULTIPLIERS,
    STATIONARY,
    TIED_BOUND,
)

_ATTEMPTS = 3  # rounding may carry a descent just outside a row, and it then begins again


@subroutine
def minimise_losses(
    qp: Program, losses: Losses, weight: float, scale: float, deadline: Floats
) -> float:
    """As `active_set.minimise`. The kinks of the last solve are kept if `x` has not moved since."""
    for attempt in range(_ATTEMPTS + 1):
        if weight == 0 or not _is_as_solved(qp, losses):
            forget_solution(losses)
            violation = _meet_rows(qp, losses, deadline)
            if violation > 0:
                return violation
            admit_threshold(qp, losses)
            start_losses(qp, losses)
        if scale > 0:
            set_true_product(qp, losses)
        if attempt < _ATTEMPTS:
            _descend(qp, losses, weight, scale, deadline)
        set_slacks(qp)
        if total_violation(qp) == 0:
            break
    for variable in range(qp.sizes[VARIABLES] if weight > 0 else 0):
        losses.solved_x[variable] = qp.x[variable]
    return 0.0


@inlined
def forget_solution(losses: Losses) -> None:
    """The next solve starts with no kinks."""
    losses.solved_x[0] = math.nan


@subroutine
def set_true_product(qp: Program, losses: Losses) -> None:
    """H·x, without the ridges."""
    set_product(qp)
    for variable in range(len(qp.multipliers), qp.sizes[VARIABLES]):
        qp.product[variable] -= losses.ridges[variable] * qp.x[variable]


@subroutine
def _is_as_solved(qp: Program, losses: Losses) -> bool:
    set_slacks(qp)
    moved = 0.0
    for variable in range(qp.sizes[VARIABLES]):
        moved += abs(qp.x[variable] - losses.solved_x[variable])
    return bool(qp.sizes[BASIS] > 0 and moved <= TIED_BOUND and total_violation(qp) == 0)


@subroutine
def _meet_rows(qp: Program, losses: Losses, deadline: Floats) -> float:
    """With no objective, the QP's own method stops at its first feasible point."""
    costs = losses.bends
    for variable in range(qp.sizes[VARIABLES]):
        costs[variable], qp.cost[variable] = qp.cost[variable], 0.0
    forget_basis(qp)
    violation = minimise(qp, 0.0, deadline)
    for variable in range(qp.sizes[VARIABLES]):
        qp.cost[variable] = costs[variable]
    return violation


@subroutine
def _descend(qp: Program, losses: Losses, weight: float, scale: float, deadline: Floats) -> None:
    """A `descent` is the squared slope along the steepest way down, within the basis."""
    variables, is_curved = qp.sizes[VARIABLES], losses.is_squared or scale > 0
    costs = math.sqrt(dot(qp.cost, qp.cost, variables) / variables)
    tolerance = STATIONARY * (weight + costs + LEAST_GRADIENT * scale)
    last_descent, priced_at, stalls, is_refined = 0.0, math.inf, 0, False
    for turn in range(tuning.LOSS_STEPS * (variables + 10)):
        if qp.sizes[UPDATES] > tuning.KINK_UPDATES + 4 * qp.sizes[BASIS] or stalls % 32 == 31:
            rebuild_with_kinks(qp, losses, deadline)
            last_descent, stalls = 0.0, stalls + 1
        if qp.sizes[BASIS] == 0 or now() > deadline[0]:
            return
        largest, freedom = project(qp, losses, weight, scale)
        rows, size = len(qp.multipliers), qp.sizes[BASIS]
        descent = dot(qp.column[rows:], qp.direction[rows:], size - rows)
        is_stationary = largest <= tolerance or freedom <= 0
        if not (is_stationary or is_refined) and descent < MOSTLY_MULTIPLIERS * largest**2:
            is_refined = True
            continue
        is_refined = False
        if is_stationary or (is_curved and descent < tuning.PRICING_FALL * priced_at):
            set_reduced(qp, losses, weight, scale)
            least, priced_at = 0.0 if is_stationary else descent, descent
            if release(qp, losses, weight, tolerance, least, stalls > tuning.STALLS):
                last_descent, priced_at = 0.0, 0.0 if is_stationary else priced_at
                continue
            if largest <= tolerance:
                return
            if is_stationary:  # the multipliers have only now been corrected
                stalls += 1
                continue
            largest, freedom = project(qp, losses, weight, scale)
        fall = _set_heading(qp, losses, descent, last_descent)
        length, is_free = _step(qp, losses, weight, scale, fall)
        last_descent, priced_at = descent if is_free else 0.0, max(priced_at, descent)
        stalls = 0 if length > 0 else stalls + 1
        if stalls == tuning.TIED_STEPS and not losses.is_squared:
            break_ties(losses, turn)


@subroutine
def _set_heading(qp: Program, losses: Losses, descent: float, last_descent: float) -> float:
    """Returns how fast the objective falls along it. A `last_descent` of 0 starts afresh."""
    rows, size, heading = len(qp.multipliers), qp.sizes[BASIS], losses.heading
    share = 0.0
    if last_descent > 0:
        overlap = dot(losses.last_reduced[rows:], qp.direction[rows:], size - rows)
        share = max((descent - overlap) / last_descent, 0.0)
        if share * dot(qp.column[rows:], heading[rows:], size - rows) > 0.5 * descent:
            share = 0.0  # the conjugate direction would hardly descend
    for at in range(rows, size):
        heading[at] = share * heading[at] - qp.direction[at]
        losses.last_reduced[at] = qp.column[at]
    return -dot(qp.column[rows:], heading[rows:], size - rows)


@subroutine
def _step(
    qp: Program, losses: Losses, weight: float, scale: float, fall: float
) -> tuple[float, bool]:
    """Go to the minimum along the heading. Returns the length, and if the basis is unchanged."""
    if not fall > 0:
        call_for_rebuild(qp)
        return 0.0, False
    longest, blocked = _longest_step(qp, losses)
    curvature, kink = _set_rates(qp, losses, scale), -1
    unit = weight * losses.height
    if weight == 0:
        length = min(fall / curvature, longest) if curvature > 0 else longest
    elif losses.is_squared:
        length = search_squares(losses, fall / unit, curvature / unit, longest)
    else:
        usual = losses.usual_length[0] / weight
        guess = tuning.FIRST_REACH * usual
        length, kink = search_hinges(losses, fall / unit, curvature / unit, guess, longest)
        if kink >= 0:
            change = clip(length / usual, 1.0 / tuning.REACH_GROWTH, tuning.REACH_GROWTH)
            losses.usual_length[0] = max(weight * usual * change**0.25, tuning.SHORTEST_REACH)
    _advance(qp, losses, scale, length)
    if kink >= 0:
        if not hold_at_kink(qp, losses, kink):
            set_side(losses, kink, -losses.sides[kink])
    elif blocked >= 0 and length == longest:
        _hold_at_bound(qp, blocked, losses.heading[blocked])
    else:
        return length, True
    return length, False


@subroutine
def _longest_step(qp: Program, losses: Losses) -> tuple[float, int]:
    """How far the bounds let the heading go, and the position that blocks it, or −1."""
    rows, size, fastest = len(qp.multipliers), qp.sizes[BASIS], 0.0
    for at in range(rows, size):
        fastest = max(fastest, abs(losses.heading[at]))
    longest, blocked, blocking_rate = LONGEST_MOVE / fastest, -1, 0.0
    for at in range(rows, size):
        member, rate = qp.basis[at], losses.heading[at]
        if member < threshold_member(qp) and abs(rate) > BLOCKING_RATE * fastest:
            stop = qp.upper[member] if rate > 0 else qp.lower[member]
            length = max((stop - qp.x[member]) / rate, 0.0)
            if length < longest or (length == longest and abs(rate) > blocking_rate):
                longest, blocked, blocking_rate = length, at, abs(rate)
    return longest, blocked


@subroutine
def _set_rates(qp: Program, losses: Losses, scale: float) -> float:
    """Set the residuals' rates along the heading, and return the QP's own curvature along it."""
    rows, variables, count = len(qp.multipliers), qp.sizes[VARIABLES], 0
    rates, bends, curvature = losses.rates, losses.bends, 0.0
    for at in range(rows, qp.sizes[BASIS]):
        if rows <= qp.basis[at] <= threshold_member(qp):
            losses.listed[count] = losses.column_of[qp.basis[at]]
            losses.amounts[count], count = losses.heading[at], count + 1
    for t in range(len(rates)):
        rates[t] = 0.0
    add_rows(rates, losses.columns, losses.listed, losses.amounts, count)
    if scale == 0:
        return 0.0
    for variable in range(variables):
        bends[variable] = 0.0
    for at in range(rows, qp.sizes[BASIS]):
        member, rate = qp.basis[at], losses.heading[at]
        if rows <= member < variables:
            add_scaled(bends, qp.hessian[member], rate, variables)
            bends[member] -= losses.ridges[member] * rate
    for at in range(rows, qp.sizes[BASIS]):
        if rows <= qp.basis[at] < variables:
            curvature += losses.heading[at] * bends[qp.basis[at]]
    return scale * max(curvature, 0.0)


@subroutine
def _advance(qp: Program, losses: Losses, scale: float, length: float) -> None:
    rows = len(qp.multipliers)
    for at in range(rows, qp.sizes[BASIS]):
        member, change = qp.basis[at], length * losses.heading[at]
        if member == threshold_member(qp):
            losses.threshold[0] += change
        elif member < rows:
            qp.x[member] += change
        elif member < threshold_member(qp):
            qp.x[member] = clip(qp.x[member] + change, qp.lower[member], qp.upper[member])
    add_scaled(losses.residuals, losses.rates, length, len(losses.rates))
    if scale > 0:
        add_scaled(qp.product, losses.bends, length, qp.sizes[VARIABLES])
    if losses.is_squared:
        price_squares(losses)


@subroutine
def _hold_at_bound(qp: Program, at: int, rate: float) -> None:
    variable, pivot = qp.basis[at], qp.inverse[at, at]
    qp.x[variable] = qp.upper[variable] if rate > 0 else qp.lower[variable]
    if pivot > 0:
        dismiss(qp, at)
        distrust_after(qp, pivot)
    else:
        call_for_rebuild(qp)
