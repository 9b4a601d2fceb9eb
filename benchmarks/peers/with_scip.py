"""SCIP, which takes a quadratic objective as a constraint.

The risk goes in as a sum of squares, and no start is given: SCIP is quicker both ways.
"""

import numpy as np
import pyscipopt

from benchmarks.peers.model import ABSOLUTE_GAP, Answer, Model, timed


def solve(model: Model) -> Answer:
    solver = pyscipopt.Model()
    solver.hideOutput()
    weights = _build(solver, model)
    solver.setParam("limits/time", model.seconds)
    solver.setParam("limits/absgap", ABSOLUTE_GAP)
    if model.good_enough is not None:
        solver.setParam("limits/primal", model.good_enough)
    seconds = timed(solver.optimize)
    found = np.array([solver.getVal(w) for w in weights]) if solver.getNSols() else None
    return Answer(found, seconds, solver.getStatus() in ("optimal", "gaplimit", "primallimit"))


def _build(solver: pyscipopt.Model, model: Model) -> pyscipopt.MatrixVariable:
    size = model.linear.size
    weights, held = solver.addMatrixVar(size, ub=model.cap), solver.addMatrixVar(size, vtype="B")
    solver.addCons(weights.sum() == 1)
    solver.addCons(held.sum() == model.k)
    solver.addMatrixCons(weights >= model.floor * held)
    solver.addMatrixCons(weights <= model.cap * held)
    risk = solver.addVar()
    if model.quadratic.any():
        factors = solver.addMatrixVar(size, lb=None)
        solver.addMatrixCons(factors == np.linalg.cholesky(model.quadratic).T @ weights)
        solver.addCons((factors * factors).sum() <= risk)
    solver.setObjective(risk + (model.linear * weights).sum())
    return weights
