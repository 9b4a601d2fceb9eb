"""Pieces as the variables of a quadratic program.

An asset's weight is the sum of its variables. Convexity fills them in order, so a holding that is
left alone is a variable exactly at its bound.
"""

from kfolio.solvers.arrays import Ints
from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.jit.dispatch import ABSENT
from kfolio.solvers.model.model import Model, combine
from kfolio.solvers.piecewise.losses import Losses, new_program_with_losses
from kfolio.solvers.qp.program import VARIABLES, Program, new_program
from kfolio.solvers.risk.operator import gather_row


def program_for(model: Model, variables: int, assets: int) -> tuple[Program, Losses]:
    """With room for that many variables, and under scenarios for that many assets' losses."""
    rows, risk = len(model.rows.lower), model.scenarios
    if not model.has_scenarios:
        return new_program(rows, variables), ABSENT
    shape = risk.height, risk.is_squared, risk.has_threshold
    return new_program_with_losses(rows, variables, assets, risk.offsets, shape)


@subroutine
def set_matrices(model: Model, qp: Program, owners: Ints, pieces: Ints) -> None:
    """Fill the rows, and the Hessian with 2Σ/risk_unit, from each variable's asset and piece."""
    rows, end = len(qp.multipliers), qp.sizes[VARIABLES]
    for variable in range(rows, end):
        if variable > rows and owners[variable] == owners[variable - 1]:
            for other in range(rows, end):
                qp.hessian[variable, other] = qp.hessian[variable - 1, other]
        else:
            _set_covariances(model, qp, owners, variable)
        _set_terms(model, qp, owners[variable], pieces[variable], variable)


@subroutine
def set_column(model: Model, qp: Program, owners: Ints, pieces: Ints, variable: int) -> None:
    """The same for one variable."""
    _set_covariances(model, qp, owners, variable)
    for other in range(len(qp.multipliers), qp.sizes[VARIABLES]):
        qp.hessian[other, variable] = qp.hessian[variable, other]
    _set_terms(model, qp, owners[variable], pieces[variable], variable)


@inlined
def _set_covariances(model: Model, qp: Program, owners: Ints, variable: int) -> None:
    others, scale = owners[len(qp.multipliers) : qp.sizes[VARIABLES]], 2.0 / model.risk_unit
    gather_row(
        model.risk, owners[variable], others, scale, qp.hessian[variable, len(qp.multipliers) :]
    )


@inlined
def _set_terms(model: Model, qp: Program, asset: int, piece: int, variable: int) -> None:
    for row in range(len(qp.multipliers)):
        slope = combine(model.rows.aggregates[row], model.segments.slopes, piece)
        qp.rows[row, variable] = model.rows.weights[row, asset] + slope


@subroutine
def gain_slope(model: Model, asset: int, piece: int) -> float:
    return float(
        model.means[asset] + combine(model.gain_coefficients, model.segments.slopes, piece)
    )
