"""Updates of the inverse KKT matrix as variables enter and leave the basis, each O(size²)."""

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats
from kfolio.solvers.jit.clock import is_late, now
from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.jit.loops import dot
from kfolio.solvers.jit.simd import add_rows, add_scaled
from kfolio.solvers.qp.program import BASIS, UPDATES, VARIABLES, Program, is_sparse
from kfolio.solvers.tolerances import FEASIBLE, FLAT, LEAST_CURVATURE, SAFE_PIVOT


@subroutine
def rebuild(qp: Program, deadline: Floats) -> None:
    """Start afresh from a basis of the variables that are strictly inside their bounds.

    At the deadline it leaves fewer in the basis or, with very many rows, no basis at all.
    """
    rows = len(qp.multipliers)
    for variable in range(qp.sizes[VARIABLES]):
        qp.position[variable] = -1
    qp.sizes[BASIS] = 0
    for i in range(2 * rows):
        if rows > tuning.MANY_ROWS and now() > deadline[0]:
            return
        for j in range(2 * rows):
            qp.inverse[i, j] = 0.0
        qp.inverse[i, i + rows if i < rows else i - rows] = -1.0
    for slack in range(rows):
        qp.basis[rows + slack], qp.position[slack] = slack, rows + slack
    qp.sizes[BASIS] = 2 * rows
    for variable in range(rows, qp.sizes[VARIABLES]):
        if is_late(variable - rows, qp.sizes[BASIS], deadline):
            break
        if qp.lower[variable] < qp.x[variable] < qp.upper[variable]:
            curvature = conjugate(qp, variable)
            if is_curved(qp, variable, curvature):
                admit(qp, variable, curvature)
    for slack in range(rows):
        if rows > tuning.MANY_ROWS and now() > deadline[0]:
            break
        at = qp.position[slack]
        room = min(abs(qp.x[slack] - qp.lower[slack]), abs(qp.upper[slack] - qp.x[slack]))
        if room <= FEASIBLE and qp.inverse[at, at] > SAFE_PIVOT:
            dismiss(qp, at)
    qp.sizes[UPDATES] = 0


@inlined
def add_combination(
    qp: Program, total: Floats, matrix: Floats, factors: Floats, count: int
) -> None:
    """total += factorsᵀ·matrix."""
    if is_sparse(qp):
        _add_nonzero(total, matrix, factors, count)
    else:
        add_rows(total, matrix, None, factors, count)


@subroutine
def _add_nonzero(total: Floats, matrix: Floats, factors: Floats, count: int) -> None:
    for i in range(count):
        if factors[i] != 0:
            add_scaled(total, matrix[i], factors[i], len(total))


@subroutine
def apply_inverse(qp: Program) -> None:
    """direction = inverse · column."""
    size = qp.sizes[BASIS]
    for i in range(size):
        qp.direction[i] = 0.0
    add_combination(qp, qp.direction[:size], qp.inverse, qp.column, size)


@subroutine
def conjugate(qp: Program, variable: int) -> float:
    """The curvature along which a variable outside the basis moves, the basis following it.

    That is h − cᵀK⁻¹c, where c is its column of the KKT matrix K and h its own curvature.
    Afterwards `direction` holds K⁻¹c: what each basic variable gives up per unit of it.
    """
    rows, size = len(qp.multipliers), qp.sizes[BASIS]
    for row in range(rows):
        qp.column[row] = qp.rows[row, variable]
    for at in range(rows, size):
        qp.column[at] = qp.hessian[variable, qp.basis[at]]
    apply_inverse(qp)
    return float(qp.hessian[variable, variable] - dot(qp.column, qp.direction, size))


@subroutine
def is_curved(qp: Program, variable: int, curvature: float) -> bool:
    """After `conjugate`: whether the variable can join the basis and leave it nonsingular."""
    terms = qp.hessian[variable, variable] + LEAST_CURVATURE
    for at in range(len(qp.multipliers), qp.sizes[BASIS]):
        terms += qp.direction[at] ** 2 * qp.hessian[qp.basis[at], qp.basis[at]]
    return bool(curvature > FLAT * terms)


@subroutine
def admit(qp: Program, variable: int, curvature: float) -> None:
    """After `conjugate`: border the inverse with the variable.

    With u = `direction` and s the curvature, it becomes [[K⁻¹ + uuᵀ/s, −u/s], [−uᵀ/s, 1/s]].
    """
    size = qp.sizes[BASIS]
    _add_outer(qp, 1.0 / curvature)
    for i in range(size):
        qp.inverse[i, size] = qp.inverse[size, i] = -qp.direction[i] / curvature
    qp.inverse[size, size] = 1.0 / curvature
    qp.basis[size], qp.position[variable] = variable, size
    qp.sizes[BASIS] += 1


@subroutine
def dismiss(qp: Program, at: int) -> None:
    """Take out the variable at a position. The last one takes its place.

    With u as its row of the inverse, the rest becomes K⁻¹ − uuᵀ/u[at].
    """
    last = qp.sizes[BASIS] - 1
    for i in range(last + 1):
        qp.direction[i] = qp.inverse[at, i]
    _add_outer(qp, -1.0 / qp.direction[at])
    for i in range(last):
        qp.inverse[at, i] = qp.inverse[i, at] = qp.inverse[last, i]
    qp.inverse[at, at] = qp.inverse[last, last]
    leaving, moved = qp.basis[at], qp.basis[last]
    qp.basis[at], qp.position[moved] = moved, at
    qp.position[leaving] = -1
    qp.sizes[BASIS] = last


@subroutine
def exchange(qp: Program, at: int, variable: int) -> None:
    """After `conjugate` found no curvature: put the variable in place of the one at `at`.

    The new KKT matrix is EᵀKE, where E is the identity with `direction` as that column.
    """
    size, pivot = qp.sizes[BASIS], qp.direction[at]
    corner = qp.inverse[at, at] / pivot**2
    for i in range(size):
        qp.update[i] = qp.inverse[at, i] / pivot - 0.5 * corner * qp.direction[i]
    for i in range(size):
        if qp.direction[i] != 0 or qp.update[i] != 0:
            add_scaled(qp.inverse[i], qp.update, -qp.direction[i], size)
            add_scaled(qp.inverse[i], qp.direction, -qp.update[i], size)
    for i in range(size):
        qp.inverse[at, i] = qp.inverse[i, at] = qp.update[i] - 0.5 * corner * qp.direction[i]
    qp.inverse[at, at] = corner
    qp.position[qp.basis[at]] = -1
    qp.basis[at], qp.position[variable] = variable, at
    qp.sizes[UPDATES] += 1


@subroutine
def _add_outer(qp: Program, factor: float) -> None:
    size = qp.sizes[BASIS]
    for i in range(size):
        if qp.direction[i] != 0:
            add_scaled(qp.inverse[i], qp.direction, factor * qp.direction[i], size)
    qp.sizes[UPDATES] += 1
