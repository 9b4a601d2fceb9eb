"""A primal active-set method that takes singular Hessians and infeasible starts.

While a row is outside its limits, the objective is the total violation. The same steps serve
both phases, and linear programs too: with no curvature, a step runs until it is blocked.
The basis is kept nonsingular as in Gill, Murray, Saunders and Wright, "Inertia-controlling
methods for general quadratic programming" (1991).
"""

import math

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats
from kfolio.solvers.jit.clock import is_late
from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.jit.loops import clip, dot
from kfolio.solvers.jit.simd import add_rows, add_scaled
from kfolio.solvers.qp.basis import (
    add_combination,
    admit,
    apply_inverse,
    conjugate,
    dismiss,
    exchange,
    is_curved,
    rebuild,
)
from kfolio.solvers.qp.program import BASIS, UPDATES, VARIABLES, Program, is_sparse
from kfolio.solvers.tolerances import (
    FEASIBLE,
    FLAT,
    LEAST_GRADIENT,
    LEAST_PIVOT,
    STATIONARY,
    TIED_BOUND,
)


@subroutine
def minimise(qp: Program, scale: float, deadline: Floats) -> float:
    """Solve from the present `x` and basis, if any, and return the rows' total violation.

    Above zero, the multipliers show why no point is feasible. If the deadline or the cap on
    steps comes first, `x` is feasible wherever the result is zero, but may not be optimal.
    """
    variables = qp.sizes[VARIABLES]
    set_slacks(qp)
    if qp.sizes[BASIS] == 0:
        rebuild(qp, deadline)
    set_product(qp)
    was_violated, stalls = True, 0
    for row in range(len(qp.multipliers)):
        qp.multipliers[row] = 0.0
    for step in range(100 + 20 * variables):
        if qp.sizes[UPDATES] > tuning.REBUILD_AFTER + 4 * qp.sizes[BASIS] or stalls % 32 == 31:
            rebuild(qp, deadline)
        if qp.sizes[BASIS] == 0 or is_late(step, qp.sizes[BASIS], deadline):
            break
        violated = total_violation(qp) > 0
        weight = 0.0 if violated else scale
        tolerance = _price(qp, weight, violated, violated != was_violated)
        was_violated = violated
        if _largest_basic(qp) > tolerance:
            length = _newton_step(qp, weight)
        else:
            entering = _choose_entering(qp, tolerance, stalls > tuning.STALLS)
            if entering >= 0:
                length = _enter(qp, entering, weight)
            elif set_slacks(qp) <= FEASIBLE:
                break
            else:
                rebuild(qp, deadline)
                length = 0.0
        stalls = 0 if length > 0 else stalls + 1
    set_slacks(qp)
    return total_violation(qp)


@subroutine
def set_slacks(qp: Program) -> float:
    """Make each slack its row's exact value. Returns the largest change."""
    rows, drift = len(qp.multipliers), 0.0
    for row in range(rows):
        value = dot(qp.rows[row, rows:], qp.x[rows:], qp.sizes[VARIABLES] - rows)
        drift = max(drift, abs(value - qp.x[row]))
        qp.x[row] = value
    return drift


@subroutine
def set_product(qp: Program) -> None:
    variables = qp.sizes[VARIABLES]
    for variable in range(variables):
        qp.product[variable] = 0.0
    for variable in range(len(qp.multipliers), variables):
        if qp.x[variable] != 0:
            add_scaled(qp.product, qp.hessian[variable], qp.x[variable], variables)


@subroutine
def total_violation(qp: Program) -> float:
    total = 0.0
    for slack in range(len(qp.multipliers)):
        excess = max(qp.x[slack] - qp.upper[slack], qp.lower[slack] - qp.x[slack])
        total += excess if excess > FEASIBLE else 0.0
    return total


@subroutine
def _price(qp: Program, scale: float, violated: bool, new_phase: bool) -> float:
    """Set the multipliers and reduced costs. Returns the size at which those count as zero.

    reduced = gradient + rowsᵀ·multipliers, with the multipliers that bring it nearest to zero
    on the basis. The last multipliers are corrected, not replaced, which refines away the
    inverse's error.
    """
    rows, variables, size = len(qp.multipliers), qp.sizes[VARIABLES], qp.sizes[BASIS]
    share, squares = 0.0 if violated else 1.0, 0.0
    for variable in range(variables):
        linear, quadratic = share * qp.cost[variable], scale * qp.product[variable]
        qp.reduced[variable] = linear + quadratic
        squares += linear * linear + quadratic * quadratic
    for row in range(rows):
        if qp.x[row] > qp.upper[row] + FEASIBLE:
            qp.reduced[row] = 1.0
        elif qp.x[row] < qp.lower[row] - FEASIBLE:
            qp.reduced[row] = -1.0
        if new_phase:
            qp.multipliers[row] = 0.0
    add_combination(qp, qp.reduced[:variables], qp.rows, qp.multipliers, rows)
    for at in range(rows, size):
        qp.column[at] = qp.reduced[qp.basis[at]]
    _correct_multipliers(qp)
    add_combination(qp, qp.reduced[:variables], qp.rows, qp.correction, rows)
    magnitude = 1.0 if violated else math.sqrt(squares / variables) + LEAST_GRADIENT * scale
    return STATIONARY * magnitude


@inlined
def _correct_multipliers(qp: Program) -> None:
    """By −inverse·column. The inverse is symmetric, so a sparse column can pick rows of it."""
    rows, size = len(qp.multipliers), qp.sizes[BASIS]
    if is_sparse(qp):
        for row in range(rows):
            qp.correction[row] = 0.0
        add_combination(qp, qp.correction, qp.inverse[rows:], qp.column[rows:], size - rows)
    else:
        for row in range(rows):
            qp.correction[row] = dot(qp.inverse[row, rows:], qp.column[rows:], size - rows)
    for row in range(rows):
        qp.correction[row] = -qp.correction[row]
        qp.multipliers[row] += qp.correction[row]


@subroutine
def _largest_basic(qp: Program) -> float:
    largest = 0.0
    for at in range(len(qp.multipliers), qp.sizes[BASIS]):
        largest = max(largest, abs(qp.reduced[qp.basis[at]]))
    return largest


@subroutine
def _choose_entering(qp: Program, tolerance: float, first_found: bool) -> int:
    """The variable outside the basis that pays best to move, or −1.

    Taking the first found instead is Bland's rule, which ends cycles at a degenerate point.
    """
    best, steepest = -1, tolerance
    for variable in range(qp.sizes[VARIABLES]):
        slope = qp.reduced[variable]
        if abs(slope) > steepest and qp.position[variable] < 0:
            room = abs(_stop(qp, variable, -slope) - qp.x[variable])
            if room > (FEASIBLE if variable < len(qp.multipliers) else 0.0):
                best, steepest = variable, abs(slope)
                if first_found:
                    break
    return best


@inlined
def _stop(qp: Program, variable: int, rate: float) -> float:
    """The next bound that a variable meets when it moves at a rate of this sign."""
    value, lower, upper = qp.x[variable], qp.lower[variable], qp.upper[variable]
    if rate > 0:
        beyond = math.inf if value > upper + FEASIBLE else upper
        return float(lower if value < lower - FEASIBLE else beyond)
    beyond = -math.inf if value < lower - FEASIBLE else lower
    return float(upper if value > upper + FEASIBLE else beyond)


@subroutine
def _newton_step(qp: Program, scale: float) -> float:
    """Move the basis towards its optimum. A variable that meets a bound on the way leaves."""
    rows, size = len(qp.multipliers), qp.sizes[BASIS]
    for at in range(size):
        qp.column[at] = qp.reduced[qp.basis[at]] if at >= rows else 0.0
    apply_inverse(qp)
    if dot(qp.column, qp.direction, size) <= FLAT * dot(qp.column, qp.column, size):
        return 0.0  # the residual is the multipliers' error, which the next pricing corrects
    length, blocked = _ratio_test(qp, -1.0, 1.0 / scale if scale > 0 else math.inf, 0.0)
    if length == math.inf:
        return 0.0
    _advance(qp, -1.0, length, blocked)
    if blocked >= 0:
        dismiss(qp, blocked)
    return length


@subroutine
def _enter(qp: Program, variable: int, scale: float) -> float:
    """Move a variable from outside the basis as far as it pays and the bounds allow."""
    curvature = conjugate(qp, variable)
    curved = is_curved(qp, variable, curvature)
    sign = -1.0 if qp.reduced[variable] > 0 else 1.0
    stop = _stop(qp, variable, sign)
    room = abs(stop - qp.x[variable])
    paying = abs(qp.reduced[variable]) / (scale * curvature) if scale * curvature > 0 else math.inf
    length, blocked = _ratio_test(qp, -sign, min(room, paying), 1.0)
    if length == math.inf:
        return 0.0
    _advance(qp, -sign, length, blocked)
    add_scaled(qp.product, qp.hessian[variable], sign * length, qp.sizes[VARIABLES])
    if blocked < 0 and room <= paying:
        qp.x[variable] = stop
        return length
    _shift(qp, variable, sign * length)
    if curved:
        admit(qp, variable, curvature)
        if blocked >= 0:
            dismiss(qp, blocked)
    elif blocked >= 0:
        exchange(qp, blocked, variable)
    return length


@subroutine
def _ratio_test(qp: Program, sign: float, longest: float, largest: float) -> tuple[float, int]:
    """How far the basis can go along sign·direction, and the position that blocks it, or −1.

    Of those that block at nearly the same length, the fastest makes the steadiest pivot.
    """
    rows, size = len(qp.multipliers), qp.sizes[BASIS]
    for at in range(rows, size):
        largest = max(largest, abs(qp.direction[at]))
    length, blocked, nearest, fastest = longest, -1, longest, 0.0
    for at in range(rows, size):
        rate, variable = sign * qp.direction[at], qp.basis[at]
        qp.reach[at] = math.inf
        if abs(rate) > LEAST_PIVOT * largest:
            qp.reach[at] = max((_stop(qp, variable, rate) - qp.x[variable]) / rate, 0.0)
            nearest = min(nearest, qp.reach[at] + TIED_BOUND / abs(rate))
    if nearest < longest:
        for at in range(rows, size):
            if qp.reach[at] <= nearest and abs(qp.direction[at]) > fastest:
                length, blocked, fastest = qp.reach[at], at, abs(qp.direction[at])
    return length, blocked


@subroutine
def _advance(qp: Program, sign: float, length: float, blocked: int) -> None:
    """Move the basis, and land the variable that blocks it exactly on its bound."""
    rows, size = len(qp.multipliers), qp.sizes[BASIS]
    landing = _stop(qp, qp.basis[blocked], sign * qp.direction[blocked]) if blocked >= 0 else 0.0
    if length > 0:
        for at in range(rows, size):
            qp.step[at] = sign * length * qp.direction[at]
            _shift(qp, qp.basis[at], qp.step[at])
        product = qp.product[: qp.sizes[VARIABLES]]
        if is_sparse(qp):
            for at in range(rows, size):
                if qp.basis[at] >= rows:  # a slack has no curvature
                    add_scaled(product, qp.hessian[qp.basis[at]], qp.step[at], len(product))
        else:
            add_rows(product, qp.hessian, qp.basis[rows:], qp.step[rows:], size - rows)
    if blocked >= 0:
        qp.x[qp.basis[blocked]] = landing


@inlined
def _shift(qp: Program, variable: int, change: float) -> None:
    value = qp.x[variable] + change
    is_slack = variable < len(qp.multipliers)
    qp.x[variable] = value if is_slack else clip(value, qp.lower[variable], qp.upper[variable])
