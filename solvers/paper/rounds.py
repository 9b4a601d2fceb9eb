"""What the three algorithms share: starts, rounds of iterations, the clock and the result.

An iteration is one step at every λ, as in the paper. Each λ is a point of the frontier, with
its own portfolios. A round runs several iterations at each point in turn, to use the CPU's cache.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kfolio.solvers.algorithm import Settings
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.frontier import Frontier, Status, StopReason
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import inlined
from kfolio.solvers.jit.randomness import Generator, generator
from kfolio.solvers.paper.moves import NOT_HELD
from kfolio.solvers.paper.portfolios import Solutions, Space, objective
from kfolio.solvers.paper.starts import draw_starts
from kfolio.solvers.problem import Problem
from kfolio.solvers.run import Run
from kfolio.solvers.tolerances import TINY

# `k` must be exact.
TAKES = frozenset({"lambdas", "k", "min_weight", "max_weight", "bounds", "include", "exclude"})
_ROUNDS = 64
_MOVE_SECONDS, _ENTRY_SECONDS = 1e-8, 1e-9  # nominal: for a move, and for each covariance in it
_SHORTEST_ROUND, _LONGEST_ROUND = 1e-4, 0.02


class RunState(NamedTuple):
    """The best portfolio found at each λ, with the kernels' scratch array, generator and deadline.

    `slots` maps an asset to its position in the current portfolio, and is otherwise `NOT_HELD`.
    """

    best_assets: Ints
    best_weights: Floats
    best_objectives: Floats
    slots: Ints
    random: Generator
    deadline: Floats


class Heuristic:
    """One run of one algorithm, from the random starts to the frontier."""

    def __init__(self, problem: Problem, run: Run, settings: Settings) -> None:
        self.run = run
        self.timed = not run.repeatable
        self.space = Space.of(problem)
        self.iterations = 0
        random = generator(run.seed)
        share = 0.25 if self.timed else 1.0
        self.starts = draw_starts(self.space, settings, random, run.deadline, share)
        pool, best_rows, objectives = self.starts
        self.found = pool.variances.size > 0
        assets, weights = np.full(shape := (best_rows.size, self.space.k), -1), np.zeros(shape)
        if self.found:
            assets[:], weights[:] = pool.assets[best_rows], pool.weights[best_rows]
        self.state = RunState(
            best_assets=assets,
            best_weights=weights,
            best_objectives=objectives,
            slots=np.full(self.space.returns.size, NOT_HELD),
            random=random,
            deadline=run.deadline,
        )
        factors = len(self.space.risk.exposures)
        self._seconds_per_move = (_MOVE_SECONDS + _ENTRY_SECONDS * self.space.k) * (1 + factors / 4)
        self._began = self._improved_at = now()
        self._to_beat = np.full(best_rows.size, np.inf)

    def start_table(self) -> Solutions:
        """A row for each λ with its best random start, and a last row for scratch."""
        rows = np.append(self.starts.best_rows, 0) if self.found else np.arange(0)
        return Solutions._make(column[rows] for column in self.starts.pool)

    @property
    def affordable_moves(self) -> float:
        """About how many moves each λ has time for, on an ordinary core."""
        return max(self.run.remaining, 0) / (self.space.lambdas.size * self._seconds_per_move)

    @property
    def progress(self) -> float:
        """The share of the search that is done: of `max_iterations` if given, else of the time."""
        if not self.timed:
            return self.iterations / self.run.iteration_limit
        spent = now() - self._began
        return spent / max(spent + max(self.run.remaining, 0), TINY)

    def iterate(self, advance: Callable[[int, int], bool], moves_per_iteration: int) -> Frontier:
        """Run rounds until the run stops. `advance(first, last)` is False if it was cut short."""
        steps = 1
        while self.found and not self.run.stop_reason(self.iterations):
            if self._has_stalled():
                return replace(self._frontier(), stop_reason=StopReason.STALLED)
            began, last = now(), min(self.iterations + steps, self.run.iteration_limit)
            if advance(self.iterations, last):
                self.iterations = last
            steps = (
                self._by_clock(steps, began) if self.timed else self._by_count(moves_per_iteration)
            )
            self.run.report(self._frontier)
        return self._frontier()

    def _has_stalled(self) -> bool:
        """Whether `max_stall` has passed since any objective fell by `gap_tolerance`."""
        stop, state = self.run.stop, self.state
        if stop.max_stall is None:
            return False
        if (improved := state.best_objectives < self._to_beat).any():
            gains = (self.space.returns[state.best_assets] * state.best_weights).sum(axis=1)
            # λ·risk + (1 − λ)·|gain|
            scales = state.best_objectives + (1 - self.space.lambdas) * (gains + np.abs(gains))
            self._to_beat[improved] = (state.best_objectives - stop.gap_tolerance * scales)[
                improved
            ]
            self._improved_at = now()
        return now() - self._improved_at >= stop.max_stall

    def _by_clock(self, steps: int, began: float) -> int:
        """The next round's length. Rounds start short, so that every λ gets a turn."""
        ended = now()
        aim = min((ended - self._began) / 8, self.run.stop.time_budget / _ROUNDS)
        aim = min(max(aim, _SHORTEST_ROUND), _LONGEST_ROUND)
        return max(1, round(steps * min(aim / max(ended - began, TINY), 8)))

    def _by_count(self, moves_per_iteration: int) -> int:
        """The next round's length from counts alone, so that the clock cannot change the result."""
        seconds = self.space.lambdas.size * moves_per_iteration * self._seconds_per_move
        aim = min(self.iterations // 8, self.run.iteration_limit // _ROUNDS)
        return max(1, min(aim, int(_LONGEST_ROUND / seconds)))

    def _frontier(self) -> Frontier:
        count = self.space.lambdas.size
        finished = self.iterations >= self.run.iteration_limit
        return Frontier(
            goal_values=self.space.lambdas,
            assets=self.state.best_assets.copy(),
            weights=self.state.best_weights.copy(),
            statuses=(Status.FEASIBLE if self.found else Status.NOT_FOUND,) * count,
            lower_bounds=np.full(count, np.nan),
            gaps=np.full(count, np.nan),
            iterations=self.iterations,
            stop_reason=StopReason.MAX_ITERATIONS if finished else StopReason.TIME_BUDGET,
        )


@inlined
def keep_if_best(state: RunState, point: int, aversion: float, table: Solutions, row: int) -> None:
    value = objective(table, row, aversion)
    if value < state.best_objectives[point]:
        state.best_objectives[point] = value
        for slot in range(table.assets.shape[1]):
            state.best_assets[point, slot] = table.assets[row, slot]
            state.best_weights[point, slot] = table.weights[row, slot]


@inlined
def clock_mask(cost: int) -> int:
    """Read the clock when `step & mask == 0`, for steps that read `cost` covariances each."""
    mask = 0
    while (mask + 1) * cost < 1024:
        mask = 2 * mask + 1
    return mask
