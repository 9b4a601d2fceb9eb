"""HiGHS, on one thread. With whole numbers in a program, it takes only linear terms."""

import highspy
import numpy as np

from benchmarks.peers.contest import Answer
from benchmarks.peers.program import Program
from benchmarks.peers.timing import timed
from kfolio.solvers.arrays import Floats

_FINISHED = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kObjectiveTarget)


def solve(program: Program, seconds: float, start: Floats | None) -> Answer:
    """`start` is the answer to the portfolio before."""
    solver = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "time_limit": float(seconds)}
    options |= {"mip_rel_gap": 0.0, "mip_abs_gap": program.gap}
    if program.good_enough is not None:
        options["objective_target"] = program.good_enough
    for name, value in options.items():
        solver.setOptionValue(name, value)
    _build(solver, program)
    if start is not None:
        solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    _, taken = timed(solver.run)
    solution = solver.getSolution()
    found = np.array(solution.col_value) if solution.value_valid else None
    return Answer(found, taken, solver.getModelStatus() in _FINISHED)


def _build(solver: highspy.Highs, program: Program) -> None:
    for number, (low, high, is_whole) in enumerate(program.variables):
        solver.addCol(program.objective.get(number, 0.0), low, high, 0, [], [])
        if is_whole:
            solver.changeColIntegrality(number, highspy.HighsVarType.kInteger)
    for terms, low, high in program.rows:
        solver.addRow(low, high, len(terms), list(terms), list(terms.values()))
