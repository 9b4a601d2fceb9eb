"""Pieces as the variables of a quadratic program.

An asset's weight is the sum of its variables. Convexity fills them in order, so a holding that is
left alone is a variable exactly at its bound.
"""

from kfolio.solvers.arrays import Ints
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.model.model import Model, combine
from kfolio.solvers.qp.program import VARIABLES, Program
from kfolio.solvers.risk.operator import gather_row


@subroutine
def set_matrices(model: Model, qp: Program, owners: Ints, pieces: Ints) -> None:
    """Fill the rows, and the Hessian with 2Σ/risk_unit, from each variable's asset and piece."""
    for variable in range(len(qp.multipliers), qp.sizes[VARIABLES]):
        set_column(model, qp, owners, pieces, variable, variable + 1)


@subroutine
def set_column(
    model: Model, qp: Program, owners: Ints, pieces: Ints, variable: int, end: int
) -> None:
    """The same for one variable, against those before `end`."""
    rows, asset, entries = len(qp.multipliers), owners[variable], qp.hessian[variable]
    gather_row(model.risk, asset, owners[rows:end], 2.0 / model.risk_unit, entries[rows:])
    for other in range(rows, end):
        qp.hessian[other, variable] = entries[other]
    for row in range(rows):
        slope = combine(model.rows.measures[row], model.segments.slopes, pieces[variable])
        qp.rows[row, variable] = model.rows.weights[row, asset] + slope


@subroutine
def gain_slope(model: Model, asset: int, piece: int) -> float:
    return float(model.means[asset] + combine(model.gain_shares, model.segments.slopes, piece))
