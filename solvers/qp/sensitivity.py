"""How a solved program's optimum answers a change in its costs."""

from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import dot
from kfolio.solvers.qp.basis import apply_inverse
from kfolio.solvers.qp.program import BASIS, Program


@subroutine
def response(qp: Program) -> float:
    """gᵀH⁻¹g over the moves that keep the active set, for the g in `probe`.

    Adding t·g to the costs lowers gᵀx by t·response/scale, for as long as that set holds.
    """
    rows, size = len(qp.multipliers), qp.sizes[BASIS]
    for at in range(size):
        qp.column[at] = qp.probe[qp.basis[at]] if at >= rows else 0.0
    apply_inverse(qp)
    return max(dot(qp.column, qp.direction, size), 0.0)
