"""Assets as variables of a quadratic program.

Turnover has a kink at the weight held now, so an asset's range is cut into pieces, each a
variable, whose sum is its weight. Convexity fills them in order, and a holding that is left
alone is a piece exactly at its bound.
"""

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.model.model import Model, has_gain_row
from kfolio.solvers.qp.program import VARIABLES, Program


@subroutine
def set_matrices(model: Model, qp: Program, owners: Ints, slopes: Floats) -> None:
    """Fill the Hessian and rows, from each piece's asset and its slope of turnover, ±1."""
    rows, variables = len(qp.multipliers), qp.sizes[VARIABLES]
    scale = 2.0 / model.risk_unit
    for piece in range(rows, variables):
        asset = owners[piece]
        covariances = model.covariance[asset]
        for other in range(rows, piece + 1):
            qp.hessian[piece, other] = qp.hessian[other, piece] = (
                scale * covariances[np.uint64(owners[other])]
            )
        for row in range(rows):
            turnover = slopes[piece] * model.rows.turnover[row]
            qp.rows[row, piece] = model.rows.weights[row, asset] + turnover


@subroutine
def set_limits(model: Model, qp: Program, fixed_turnover: float, least_gain: float) -> None:
    """Bound the rows, given the turnover that there is with every piece at zero."""
    rows = len(qp.multipliers)
    for row in range(rows):
        lower = model.rows.lower[row]
        if row == rows - 1 and has_gain_row(model.kind):
            lower = least_gain / model.gain_unit
        fixed = fixed_turnover * model.rows.turnover[row]
        qp.lower[row], qp.upper[row] = lower - fixed, model.rows.upper[row] - fixed


@subroutine
def linear_cost(
    model: Model, asset: int, slope: float, risk_weight: float, gain_weight: float
) -> float:
    """The linear term of risk_weight·risk − gain_weight·gain for one piece."""
    gain = model.means[asset] - slope * model.cost
    return float(-2.0 * risk_weight * model.tilt[asset] - gain_weight * gain)
