"""The compiled search, as an object that can be run a little at a time."""

import math
from collections.abc import Sequence

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.algorithm import Parameter, Settings
from kfolio.solvers.arrays import Flags, Floats, Ints
from kfolio.solvers.jit.clock import now
from kfolio.solvers.model.model import OUT, Model
from kfolio.solvers.model.weights import as_subset, less_origin, risk_and_gain
from kfolio.solvers.objective.merit import infeasible_merit
from kfolio.solvers.problem import Start
from kfolio.solvers.repair.repairer import Repairer
from kfolio.solvers.run import Run
from kfolio.solvers.search.answers import Answers, take_better
from kfolio.solvers.search.iteration import LONGER_THAN_ANY_TABU, advance
from kfolio.solvers.search.state import (
    CURRENT,
    ITERATIONS,
    LAST_FIND,
    OFFER,
    STEPS,
    SWEPT,
    SearchSettings,
    new_search,
)
from kfolio.solvers.search.turns import AnnealingTurns
from kfolio.solvers.subset.table import PortfolioTable
from kfolio.solvers.tolerances import BROKEN_ROWS, INFEASIBLE, UNSOLVED

PARAMETERS = (
    Parameter(
        "core_size",
        int,
        None,
        "Assets whose moves are priced in full at each step. By default 32 plus the most held, and "
        "32 more for each further kind of position, such as short. Limits on sums of weights "
        "divide that, as they multiply tries.",
        minimum=1,
        maximum=1000,
    ),
    Parameter(
        "tries",
        int,
        4,
        "Moves that get a QP at each step. Each limit on a sum of weights adds a tenth.",
        minimum=1,
        maximum=1000,
    ),
    Parameter(
        "patience",
        int,
        2,
        "Uphill moves, under a tabu, that a descent may make without finding a new best.",
        minimum=0,
        maximum=1000,
    ),
    Parameter(
        "strength",
        int,
        None,
        "The most moves in one perturbation. By default 4 plus 40% of the most held.",
        minimum=1,
        maximum=500,
    ),
    Parameter(
        "temperature",
        float,
        2.0,
        "How much worse a portfolio the search may go on from, as a multiple of what a "
        "failed perturbation loses on average.",
        minimum=0,
        maximum=100,
    ),
)
_BROKEN = infeasible_merit(BROKEN_ROWS)


class Searcher:
    """Searches at `values` of the objective, which must rise."""

    def __init__(
        self,
        model: Model,
        values: Floats,
        run: Run,
        settings: Settings,
        starts: Sequence[Start] = (),
    ) -> None:
        self.model, self.values, self._run = model, values, run
        chosen = dict(settings)
        difficulty = 1 + tuning.DIFFICULTY_PER_ROW * (len(model.rows.lower) - 1)
        chosen["core_size"] = chosen["core_size"] or _default_candidates(model, difficulty)
        chosen["strength"] = chosen["strength"] or 4 + 2 * model.max_assets // 5
        chosen["tries"] = round(chosen["tries"] * difficulty)
        self._patience = tuning.PATIENCE * model.max_assets * difficulty
        subsets = run.stop.time_budget * tuning.SUBSETS_PER_SECOND
        if run.repeatable:
            subsets = (run.iteration_limit + len(values)) * tuning.SUBSETS_PER_ITERATION
        sound = [start for start in starts if start.meets_mandate]
        self._state = new_search(
            model, values, len(sound), run.deadline, run.seed, SearchSettings(**chosen), subsets
        )
        self.answers = Answers(model, values, self._state.rounding.table)
        limits = len(model.rows.lower) - model.has_gain_row + len(model.counts.most)
        self._has_limits = limits > 1 and bool(model.domains.max() > OUT)
        self._repairer = Repairer(model, self._state.random, run.deadline)
        self._annealing = AnnealingTurns(model, self._state)
        for row, start in enumerate(sound, 2 * len(values)):
            segments, weights = as_subset(model, *less_origin(model, start.assets, start.weights))
            for table in (self._state.table, self.answers.table):
                _fill(table, row, segments, weights)
                table.risks[row], table.gains[row] = risk_and_gain(model, segments, weights)

    @property
    def iterations(self) -> int:
        return int(self._state.counters[ITERATIONS])

    @property
    def staleness(self) -> float:
        """The iterations since the last improvement, over how many the next could well take.

        If no perturbation has ever improved on the sweep, the next is not expected to either.
        """
        last_find = int(self._state.counters[LAST_FIND])
        return (self.iterations - last_find) / (last_find + self._patience if last_find else 1)

    def advance(self, iterations: int, pause_at: float) -> bool:
        """Go on to that many iterations in all. Returns False if a pause came first.

        While nothing meets the mandate, the sweep waits, and each repair walk but the first counts.
        """
        while self.needs_repair:
            if self._repairer.walks and self.iterations >= iterations:
                return True
            if self._repairer.wait == 0:
                self._state.counters[ITERATIONS] += self._repairer.walks > 0
                self._repair()
            elif advance(self.model, self._state, iterations, -math.inf):
                return True
            else:
                self._repairer.wait -= 1
            if now() > min(pause_at, self._run.deadline[0]):
                return False
        turns = self._annealing
        while advance(self.model, self._state, int(min(iterations, turns.next_at)), pause_at):
            if not turns.next_at <= self.iterations < iterations:
                return True
            if proposal := turns.propose():
                self._descend_from(*proposal)
            turns.review()
            if now() > min(pause_at, self._run.deadline[0]):
                break
        return False

    @property
    def needs_repair(self) -> bool:
        """Whether there are limits to repair, and all subsets so far break a row or a count."""
        merits = self._state.table.merits
        return self._has_limits and bool(merits[: len(self.values)].min() > _BROKEN)

    def _repair(self) -> None:
        table = self._state.table
        point = int(table.merits[: len(self.values)].argmin())
        self._descend_from(
            point, *self._repairer.propose(table.segments[point, : table.counts[point]])
        )

    def offer(self, point: int, segments: Ints, weights: Floats) -> int:
        """Descend from a portfolio found elsewhere, and return how many steps that took.

        The search gets no credit for the result.
        """
        counters = self._state.counters
        last_find, steps = counters[LAST_FIND], counters[STEPS]
        self._descend_from(point, segments, weights)
        counters[LAST_FIND] = last_find
        return int(counters[STEPS] - steps) - LONGER_THAN_ANY_TABU

    def _descend_from(self, point: int, segments: Ints, weights: Floats) -> None:
        _fill(self._state.table, CURRENT, segments, weights)
        self._state.counters[OFFER] = point
        advance(self.model, self._state, 0, -math.inf)

    def settle(self, points: Flags) -> None:
        """Spend no more on these points."""
        self._state.points.next_turns[points] = math.inf

    def exchange(self, shared: Answers) -> None:
        """Give and take better portfolios, and leave out of the sweep what others have swept."""
        points, table, counters = self._state.points, self._state.table, self._state.counters
        count = len(self.values)
        take_better(shared.table, self.answers.table, count)
        taken = take_better(self.answers.table, shared.table, count)
        if not len(taken):
            return
        take_better(table, shared.table, count)
        new = taken[table.merits[count + taken] >= INFEASIBLE]
        for part in table:
            part[count + new] = part[new]
        counters[LAST_FIND] = counters[ITERATIONS]
        waiting = points.order[counters[SWEPT] :]
        is_open = table.merits[waiting] == UNSOLVED
        waiting[:] = waiting[np.argsort(is_open, kind="stable")]
        counters[SWEPT] += len(waiting) - np.count_nonzero(is_open)

    def sweep_order(self) -> list[int]:
        return list(self._state.points.order.tolist())

    def shuffle_sweep(self) -> None:
        """For a search beside others, so that few points are swept twice."""
        np.random.default_rng(self._run.seed).shuffle(self._state.points.order)


def _default_candidates(model: Model, difficulty: float) -> int:
    """Under many rows, the best prices of a long list are mostly the most mistaken ones.

    A few trades must meet all the rows, and for that they need the whole choice.
    """
    usual = tuning.CANDIDATES_PER_LAYER * model.segments.layers + model.max_assets
    fewer = max(round(usual / difficulty), tuning.CANDIDATES_PER_LAYER)
    return usual if len(model.origin) else fewer


def _fill(table: PortfolioTable, row: int, segments: Ints, weights: Floats) -> None:
    count = table.counts[row] = len(segments)
    table.segments[row, :count], table.weights[row, :count] = segments, weights
