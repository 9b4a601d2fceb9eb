"""CPLEX Community, on one thread. It takes up to 1,000 variables and as many constraints."""

import math

import cplex
import numpy as np

from benchmarks.peers.contest import Answer, TooLargeError
from benchmarks.peers.perspective_cuts import PerspectiveCuts, with_first_cuts
from benchmarks.peers.program import Program, Terms
from benchmarks.peers.timing import timed
from kfolio.solvers.arrays import Floats

_OVER_THE_LIMIT = 1016


def solve(program: Program, seconds: float, start: Floats | None, by_cuts: bool = False) -> Answer:
    """`start` is the answer to the portfolio before, whose whole numbers are tried first."""
    with cplex.Cplex() as solver:
        for stream in ("log", "results", "warning", "error"):
            getattr(solver, f"set_{stream}_stream")(None)
        # Beside a quadratic constraint, CPLEX refuses cuts from a callback, and so keeps the cones.
        has_cuts = by_cuts and program.cones and not program.risk_cap
        cuts = PerspectiveCuts(program) if has_cuts else None
        _build(solver, with_first_cuts(program) if cuts else program)
        if cuts:
            solver.set_callback(cuts, cuts.CONTEXTS)
            # Presolve must leave a model that later cuts can be added to.
            presolve = solver.parameters.preprocessing
            presolve.reformulations.set(presolve.reformulations.values.none)
            presolve.reduce.set(presolve.reduce.values.primal)
        parameters = solver.parameters
        parameters.threads.set(1)
        parameters.timelimit.set(seconds)
        parameters.mip.tolerances.mipgap.set(0)
        parameters.mip.tolerances.absmipgap.set(program.gap)
        if program.good_enough is not None:
            parameters.mip.limits.lowerobjstop.set(program.good_enough)
        if start is not None:
            whole = [n for n, variable in enumerate(program.variables) if variable.is_whole]
            values = [whole, start[whole].round().tolist()]
            solver.MIP_starts.add(values, solver.MIP_starts.effort_level.solve_fixed)
        try:
            _, taken = timed(solver.solve)
        except cplex.exceptions.CplexSolverError as error:
            if error.args[2] == _OVER_THE_LIMIT:
                raise TooLargeError from None
            raise
        solution = solver.solution
        found = np.array(solution.get_values()) if solution.is_primal_feasible() else None
        finished = found is not None and "time limit" not in solution.get_status_string()
        return Answer(found, taken - (cuts.seconds if cuts else 0), finished)


def _build(solver: cplex.Cplex, program: Program) -> None:
    lows, highs, _ = zip(*program.variables, strict=True)
    types = "".join(
        ("B" if (low, high) == (0, 1) else "I") if is_whole else "C"
        for low, high, is_whole in program.variables
    )
    solver.variables.add(lb=lows, ub=[min(high, cplex.infinity) for high in highs], types=types)
    solver.objective.set_linear(list(program.objective.items()))
    rows = [
        (_sparse(terms), sense, end)
        for terms, low, high in program.rows
        for sense, end in ([("E", low)] if low == high else [("G", low), ("L", high)])
        if math.isfinite(end)
    ]
    expressions, senses, ends = zip(*rows, strict=True)
    solver.linear_constraints.add(list(expressions), "".join(senses), list(ends))
    for coefficient, _, size, square, held in program.cones:
        solver.quadratic_constraints.add(
            quad_expr=[[size, square], [size, held], [coefficient, -1.0]], sense="L"
        )
    if program.squares:
        solver.objective.set_quadratic([2 * program.squares.get(n, 0.0) for n in range(len(lows))])
    if (form := program.form) is None:
        return
    if program.aversion:
        weights = list(range(len(form)))
        doubled = [[weights, row] for row in (2 * program.aversion * form).tolist()]
        solver.objective.set_quadratic(doubled + [[[], []]] * (len(lows) - len(form)))
    if cap := program.risk_cap:
        entries = [part.ravel().tolist() for part in (*np.indices(form.shape), form)]
        solver.quadratic_constraints.add(_sparse(cap.terms), entries, "L", float(cap.high))


def _sparse(terms: Terms) -> cplex.SparsePair:
    return cplex.SparsePair(list(terms), list(terms.values()))
