"""SCIP, which takes a quadratic objective as a constraint.

The risk goes in as a sum of squares, and no start is given: SCIP is quicker both ways.
"""

import math

import numpy as np
import pyscipopt

from benchmarks.peers.contest import Answer
from benchmarks.peers.program import Program, Terms
from benchmarks.peers.timing import timed
from kfolio.solvers.arrays import Floats


def solve(program: Program, seconds: float, _start: Floats | None) -> Answer:
    solver = pyscipopt.Model()
    solver.hideOutput()
    variables = _build(solver, program)
    solver.setParam("limits/time", seconds)
    solver.setParam("limits/absgap", program.gap)
    if program.good_enough is not None:
        solver.setParam("limits/primal", program.good_enough)
    _, taken = timed(solver.optimize)
    found = np.array([solver.getVal(one) for one in variables]) if solver.getNSols() else None
    return Answer(found, taken, solver.getStatus() in ("optimal", "gaplimit", "primallimit"))


def _build(solver: pyscipopt.Model, program: Program) -> list[pyscipopt.Variable]:
    variables = [
        solver.addVar(lb=low, ub=_finite(high), vtype="I" if is_whole else "C")
        for low, high, is_whole in program.variables
    ]

    def linear(terms: Terms) -> pyscipopt.Expr:
        return pyscipopt.quicksum(value * variables[n] for n, value in terms.items())

    for terms, low, high in program.rows:
        solver.addCons(pyscipopt.ExprCons(linear(terms), _finite(low), _finite(high)))
    for coefficient, _, size, square, held in program.cones:
        solver.addCons(coefficient * variables[size] ** 2 <= variables[square] * variables[held])
    risk = solver.addVar()
    if program.form is not None:
        factors = [solver.addVar(lb=None) for _ in program.form]
        for factor, column in zip(
            factors, np.linalg.cholesky(program.form).T.tolist(), strict=True
        ):
            solver.addCons(linear({n: value for n, value in enumerate(column) if value}) == factor)
        solver.addCons(pyscipopt.quicksum(factor * factor for factor in factors) <= risk)
    if cap := program.risk_cap:
        solver.addCons(risk + linear(cap.terms) <= float(cap.high))
    solver.setObjective(program.aversion * risk + linear(program.objective))
    return variables


def _finite(end: float) -> float | None:
    return end if math.isfinite(end) else None
