"""The basis of `qp`, with two more kinds of member: the threshold v, and kinks.

Its matrix is [[0, A], [Aᵀ, M]], where A has the rows and the kinks. M is the Hessian with a ridge,
and so is definite. Every member can therefore join or leave alone, by bordering.
"""

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats
from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.jit.loops import dot
from kfolio.solvers.piecewise.losses import AT_KINK, LOSING, NOT_LOSING, THRESHOLD, Losses, set_side
from kfolio.solvers.qp.basis import admit, apply_inverse, rebuild
from kfolio.solvers.qp.program import BASIS, UPDATES, VARIABLES, Program
from kfolio.solvers.tolerances import DEPENDENT_KINK, NO_LIMIT, SAFE_PIVOT

_THRESHOLD_CURVATURE = 2.0  # v's entry in M, which is that of a typical variable


@inlined
def threshold_member(qp: Program) -> int:
    """Members below this one are variables, and those above it are kinks."""
    return len(qp.x)


@inlined
def kink_of(qp: Program, member: int) -> int:
    """Its number among the kinks. It is negative for any other member."""
    return member - threshold_member(qp) - 1


@subroutine
def add_ridges(qp: Program, losses: Losses) -> None:
    """For a Hessian that has just been filled."""
    for variable in range(len(qp.multipliers), qp.sizes[VARIABLES]):
        own = max(qp.hessian[variable, variable], tuning.METRIC_RIDGE)
        losses.ridges[variable] = tuning.METRIC_RIDGE * own
        qp.hessian[variable, variable] += losses.ridges[variable]


@subroutine
def remove_ridges(qp: Program, losses: Losses) -> None:
    for variable in range(len(qp.multipliers), qp.sizes[VARIABLES]):
        qp.hessian[variable, variable] -= losses.ridges[variable]
        losses.ridges[variable] = 0.0


@subroutine
def border_variable(qp: Program, losses: Losses, variable: int) -> float:
    """As `basis.conjugate`: the squared length in M of the way that a unit of it moves all."""
    rows, size, column = len(qp.multipliers), qp.sizes[BASIS], losses.column_of[variable]
    for row in range(rows):
        qp.column[row] = qp.rows[row, variable]
    for at in range(rows, size):
        member, kink = qp.basis[at], kink_of(qp, qp.basis[at])
        if kink >= 0:
            qp.column[at] = losses.kink_rows[kink, column] if variable >= rows else 0.0
        else:
            qp.column[at] = qp.hessian[variable, member] if member < len(qp.x) else 0.0
    apply_inverse(qp)
    return float(qp.hessian[variable, variable] - dot(qp.column, qp.direction, size))


@subroutine
def hold_at_kink(qp: Program, losses: Losses, scenario: int) -> bool:
    """Returns False, and changes nothing, if the members already pin its residual."""
    kink, first = 0, threshold_member(qp) + 1
    while kink < len(losses.kinks) and qp.position[first + kink] >= 0:
        kink += 1
    if kink == len(losses.kinks):
        return False
    entries, columns = losses.kink_rows[kink], losses.columns
    for column in range(len(entries)):
        entries[column] = columns[column, scenario]
    rows, size = len(qp.multipliers), qp.sizes[BASIS]
    for at in range(size):
        is_moved = at >= rows and rows <= qp.basis[at] < first
        qp.column[at] = entries[losses.column_of[qp.basis[at]]] if is_moved else 0.0
    apply_inverse(qp)
    give, squares = dot(qp.column, qp.direction, size), dot(qp.column, qp.column, size)
    if not give > DEPENDENT_KINK * squares:
        return False
    admit(qp, first + kink, -give)
    distrust_after(qp, give / squares)
    losses.kinks[kink], losses.sides[scenario] = scenario, AT_KINK
    return True


@inlined
def distrust_after(qp: Program, pivot: float) -> None:
    """A small pivot leaves errors in the inverse, so it brings the next factorisation nearer."""
    qp.sizes[UPDATES] += tuning.KINK_UPDATES // 4 if pivot < SAFE_PIVOT else 0


@inlined
def call_for_rebuild(qp: Program) -> None:
    qp.sizes[UPDATES] = NO_LIMIT


@subroutine
def admit_threshold(qp: Program, losses: Losses) -> None:
    """To a basis of variables alone, with none of which it has an entry."""
    for member in range(threshold_member(qp), len(qp.position)):
        qp.position[member] = -1
    if losses.has_threshold and qp.sizes[BASIS] > 0:
        for at in range(qp.sizes[BASIS]):
            qp.direction[at] = 0.0
        losses.column_of[threshold_member(qp)] = THRESHOLD
        admit(qp, threshold_member(qp), _THRESHOLD_CURVATURE)


@subroutine
def rebuild_with_kinks(qp: Program, losses: Losses, deadline: Floats) -> None:
    count = 0
    for at in range(len(qp.multipliers), qp.sizes[BASIS]):
        if kink_of(qp, qp.basis[at]) >= 0:
            losses.crossings[count] = losses.kinks[kink_of(qp, qp.basis[at])]
            count += 1
    rebuild(qp, deadline)
    admit_threshold(qp, losses)
    for number in range(count):
        scenario = losses.crossings[number]
        if qp.sizes[BASIS] == 0 or not hold_at_kink(qp, losses, scenario):
            set_side(losses, scenario, nearer_side(losses, scenario))
    qp.sizes[UPDATES] = 0


@inlined
def nearer_side(losses: Losses, scenario: int) -> float:
    return LOSING if losses.prices[scenario] > 0.5 * losses.height else NOT_LOSING
