"""A program's cones as cuts in CPLEX, after Frangioni and Gentile (2006).

c·w² ≤ t·z holds if and only if t ≥ c·(2·p·w − p²·z) for every p, and at a point the deepest
such cut has p = w/z. Each node is then a quadratic program, and no conic one. Cuts are added at
the root and against candidates: at other nodes they cost more time than they save.
"""

import time
from dataclasses import replace

import cplex
import numpy as np

from benchmarks.peers.program import Program, Row
from kfolio.solvers.arrays import Floats

_Context = cplex.callbacks.Context
# Below CPLEX's tolerance on whole numbers, w/z is noise.
_LEAST_HELD = 1e-6
# A cut must be broken by more than CPLEX's tolerance on a row, or it would come back for ever.
_LEAST_DEPTH = 2e-6


def with_first_cuts(program: Program) -> Program:
    """One cut in place of each cone, at its position's usual size."""
    cuts = [
        Row({square: 1.0, size: -2 * c * p, held: c * p**2}, 0.0, np.inf)
        for c, p, size, square, held in program.cones
    ]
    return replace(program, rows=program.rows + cuts, cones=[])


class PerspectiveCuts:
    """A callback. `seconds` is the time spent in it, which compiled code would mostly save."""

    CONTEXTS = _Context.id.relaxation | _Context.id.candidate

    def __init__(self, program: Program) -> None:
        self._coefficients, _, *columns = map(np.array, zip(*program.cones, strict=True))
        self._sizes, self._squares, self._held = columns
        self._caps = np.array([program.variables[size].high for size in self._sizes])
        self._gap = program.gap
        self.seconds = 0.0

    def invoke(self, context: _Context) -> None:
        started = time.perf_counter()
        if context.in_candidate():
            self._judge(context)
        elif context.get_long_info(context.info.node_depth) == 0:
            _, cuts = self._separate(np.array(context.get_relaxation_point()))
            if count := len(cuts):
                purge = [cplex.callbacks.UserCutCallback.use_cut.purge] * count
                context.add_user_cuts(cuts, "G" * count, [0.0] * count, purge, [False] * count)
        self.seconds += time.perf_counter() - started

    def _judge(self, context: _Context) -> None:
        """A candidate that understates its risk is refused, and handed back with the true one."""
        point = np.array(context.get_candidate_point())
        squares, cuts = self._separate(point)
        if cuts:
            context.reject_candidate(cuts, "G" * len(cuts), [0.0] * len(cuts))
            point[self._squares] = squares
            # CPLEX works out the objective afresh.
            context.post_heuristic_solution(
                [list(range(point.size)), point.tolist()],
                context.get_candidate_objective(),
                context.solution_strategy.check_feasible,
            )

    def _separate(self, point: Floats) -> tuple[Floats, list[cplex.SparsePair]]:
        """Each cone's least t, and cuts, unless t falls short by a small part of the gap in all."""
        sizes, held = point[self._sizes], point[self._held]
        p = np.clip(sizes / np.maximum(held, _LEAST_HELD), 0, self._caps)
        slopes, offsets = 2 * self._coefficients * p, self._coefficients * p**2
        squares = np.maximum(slopes * sizes - offsets * held, 0)
        depths = np.maximum(squares - point[self._squares], 0)
        variables = np.column_stack([self._squares, self._sizes, self._held])
        values = np.column_stack([np.ones(p.size), -slopes, offsets])
        broken = (depths > _LEAST_DEPTH) & (depths.sum() > self._gap / 4)
        pairs = zip(variables[broken].tolist(), values[broken].tolist(), strict=True)
        return squares, [cplex.SparsePair(*pair) for pair in pairs]
