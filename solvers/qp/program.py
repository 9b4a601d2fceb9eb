"""A quadratic program, with the state and scratch space of its solver."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import inlined

VARIABLES, BASIS, UPDATES = range(3)  # the cells of `Program.sizes`


class Program(NamedTuple):
    """Minimise ½·scale·xᵀHx + costᵀx, with rows·x = 0 and lower ≤ x ≤ upper.

    H is positive semidefinite, with a diagonal near 1. Of the m rows, row r has variable r as
    its slack, so that variable's bounds are the row's limits.

    The basis lists the variables that are free to move, from position m on. `inverse` is that
    of their KKT matrix [[0, A], [Aᵀ, H]], which is kept nonsingular. It does not depend on the
    scale, costs or bounds, so those may change between solves.
    """

    hessian: Floats
    rows: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    x: Floats
    multipliers: Floats  # positive at a row's upper limit, negative at its lower
    probe: Floats  # by variable: the gradient that `response` is asked about
    # The rest is the method's own. Only the subset solver reads it too, to price moves.
    sizes: Ints
    product: Floats  # H·x
    reduced: Floats  # gradient + rowsᵀ·multipliers
    basis: Ints
    position: Ints  # of each variable in the basis, or −1
    inverse: Floats
    column: Floats  # by basis position: a right-hand side,
    direction: Floats  # the inverse times it,
    reach: Floats  # how long a step each variable allows,
    step: Floats  # how far each moves,
    update: Floats  # and the vector of a rank-two update
    correction: Floats  # by row: the last change in its multiplier


@inlined
def is_sparse(qp: Program) -> bool:
    """Of many rows few are active. The others leave exact zeros, which it then pays to skip."""
    return len(qp.multipliers) > tuning.SPARSE_ROWS


@inlined
def forget_basis(qp: Program) -> None:
    """The next solve starts with a new factorisation."""
    qp.sizes[BASIS] = 0


@inlined
def active_rows(qp: Program) -> int:
    active = 0
    for slack in range(len(qp.multipliers)):
        active += qp.position[slack] < 0
    return active


def new_program(rows: int, structurals: int, spare: int = 0) -> Program:
    """The basis has room for `spare` members that are not variables."""
    variables = rows + structurals
    size = rows + variables + spare
    matrix = np.zeros((rows, variables))
    matrix.flat[:: variables + 1] = -1.0
    return Program(
        sizes=np.array([variables, 0, 0], np.int64),
        hessian=np.zeros((variables, variables)),
        rows=matrix,
        cost=np.zeros(variables),
        lower=np.zeros(variables),
        upper=np.zeros(variables),
        x=np.zeros(variables),
        probe=np.zeros(variables),
        product=np.zeros(variables),
        reduced=np.zeros(variables),
        multipliers=np.zeros(rows),
        basis=np.zeros(size, np.int64),
        position=np.zeros(variables + spare, np.int64),
        inverse=np.empty((size, size)),
        column=np.zeros(size),
        direction=np.zeros(size),
        reach=np.zeros(size),
        step=np.zeros(size),
        update=np.zeros(size),
        correction=np.zeros(rows),
    )
