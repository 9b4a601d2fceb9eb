"""CPLEX Community, on one thread."""

import cplex
import numpy as np

from benchmarks.peers.model import ABSOLUTE_GAP, Answer, Model, timed


def solve(model: Model) -> Answer:
    size = model.linear.size
    with cplex.Cplex() as solver:
        for silence in (
            solver.set_log_stream,
            solver.set_results_stream,
            solver.set_warning_stream,
        ):
            silence(None)
        _build(solver, model)
        parameters = solver.parameters
        parameters.threads.set(1)
        parameters.timelimit.set(model.seconds)
        parameters.mip.tolerances.mipgap.set(0)
        parameters.mip.tolerances.absmipgap.set(ABSOLUTE_GAP)
        if model.good_enough is not None:
            parameters.mip.limits.lowerobjstop.set(model.good_enough)
        if model.start is not None:
            held = [list(range(size, 2 * size)), (1.0 * (model.start > model.floor / 2)).tolist()]
            solver.MIP_starts.add(held, solver.MIP_starts.effort_level.solve_fixed)
        seconds = timed(solver.solve)
        solution = solver.solution
        weights = np.array(solution.get_values()[:size]) if solution.is_primal_feasible() else None
        finished = weights is not None and "time limit" not in solution.get_status_string()
        return Answer(weights, seconds, finished)


def _build(solver: cplex.Cplex, model: Model) -> None:
    size = model.linear.size
    weights, held = list(range(size)), list(range(size, 2 * size))
    solver.variables.add(obj=model.linear.tolist(), ub=[model.cap] * size, types="C" * size)
    solver.variables.add(types="B" * size)
    rows = [[weights, [1.0] * size], [held, [1.0] * size]]
    for bound in (model.floor, model.cap):
        rows += [[[weight, size + weight], [1.0, -bound]] for weight in weights]
    solver.linear_constraints.add(
        rows, senses="EE" + "G" * size + "L" * size, rhs=[1.0, model.k] + [0.0] * 2 * size
    )
    if model.quadratic.any():
        doubled = [[weights, row] for row in (2 * model.quadratic).tolist()]
        solver.objective.set_quadratic(doubled + [[[], []]] * size)
