"""The compiled search, as an object that can be run a little at a time."""

import math
from collections.abc import Sequence

import numpy as np

from kfolio.solvers.algorithm import Parameter, Settings
from kfolio.solvers.arrays import Flags, Floats, Ints
from kfolio.solvers.jit.clock import now
from kfolio.solvers.model.model import Model
from kfolio.solvers.model.weights import as_subset, risk_and_gain
from kfolio.solvers.problem import Start
from kfolio.solvers.run import Run
from kfolio.solvers.search.iteration import advance
from kfolio.solvers.search.standings import Standings, update_standings
from kfolio.solvers.search.state import CURRENT, ITERATIONS, LAST_FIND, OFFER, Tuning, new_search
from kfolio.solvers.search.turns import AnnealingTurns
from kfolio.solvers.subset.portfolios import Portfolios
from kfolio.solvers.tolerances import ZERO_WEIGHT

PARAMETERS = (
    Parameter(
        "core_size",
        int,
        None,
        "Assets whose moves are priced in full at each step. By default 32 plus the most held, and "
        "32 more for each further kind of position, such as short.",
        minimum=1,
        maximum=1000,
    ),
    Parameter("tries", int, 4, "Moves that get a QP at each step.", minimum=1, maximum=1000),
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
        "How much worse a portfolio the search may go on from, in usual setbacks.",
        minimum=0,
        maximum=100,
    ),
)
_PATIENCE = 4  # iterations for each asset held, at each point
_SUBSETS_PER_SECOND, _SUBSETS_PER_ITERATION = 4e5, 32


class Searcher:
    """Searches at `values` of the goal, which must rise."""

    def __init__(
        self,
        model: Model,
        values: Floats,
        run: Run,
        settings: Settings,
        starts: Sequence[Start] = (),
    ) -> None:
        self.model, self.values, self._run = model, values, run
        chosen = {name: settings[name] for name in Tuning._fields}
        chosen["core_size"] = chosen["core_size"] or 32 * model.segments.layers + model.max_assets
        chosen["strength"] = chosen["strength"] or 4 + 2 * model.max_assets // 5
        subsets = run.stop.time_budget * _SUBSETS_PER_SECOND
        if run.repeatable:
            subsets = (run.iteration_limit + len(values)) * _SUBSETS_PER_ITERATION
        sound = [start for start in starts if start.meets_mandate]
        tuning = Tuning(**chosen)
        self._state = new_search(model, values, len(sound), run.deadline, run.seed, tuning, subsets)
        self._answers = self._state.rounding.table
        self._annealing = AnnealingTurns(model, self._state)
        for row, start in enumerate(sound, 2 * len(values)):
            segments, weights = as_subset(model, start.assets, start.weights)
            for table in (self._state.table, self._answers):
                _fill(table, row, segments, weights)
                table.risks[row], table.gains[row] = risk_and_gain(model, segments, weights)

    @property
    def iterations(self) -> int:
        return int(self._state.counters[ITERATIONS])

    @property
    def is_improving(self) -> bool:
        """Whether the later half of the search so far has found anything."""
        return bool(2 * self._state.counters[LAST_FIND] > self.iterations)

    def staleness(self, points: int) -> float:
        """The iterations since the last find, over a number in which another could be expected."""
        last_find = int(self._state.counters[LAST_FIND])
        return (self.iterations - last_find) / (
            last_find + _PATIENCE * self.model.max_assets * points
        )

    def advance(self, iterations: int, pause_at: float) -> bool:
        """Go on to that many iterations in all. Returns False if a pause came first."""
        turns = self._annealing
        while advance(self.model, self._state, int(min(iterations, turns.next_at)), pause_at):
            if not turns.next_at <= self.iterations < iterations:
                return True
            if proposal := turns.propose():
                self.offer(*proposal)
            turns.review()
            if now() > min(pause_at, self._run.deadline[0]):
                break
        return False

    def offer(self, point: int, segments: Ints, weights: Floats) -> None:
        """Descend from a portfolio found elsewhere."""
        _fill(self._state.table, CURRENT, segments, weights)
        self._state.counters[OFFER] = point
        advance(self.model, self._state, 0, -math.inf)

    def settle(self, points: Flags) -> None:
        """Spend no more on these points."""
        self._state.points.due[points] = math.inf

    def standings(self, borrow: bool = False) -> Standings:
        """With `borrow`, points may use one another's portfolios."""
        count = len(self.values)
        standings = Standings(np.zeros(count, np.int64), np.zeros(count), np.zeros(count))
        update_standings(self.model, self._answers, self.values, standings, borrow)
        return standings

    def gain(self, row: int) -> float:
        return float(self._answers.gains[row])

    def portfolio(self, row: int) -> tuple[Ints, Floats]:
        """Its segments and their weights."""
        table = self._answers
        return table.segments[row, : table.counts[row]], table.weights[row, : table.counts[row]]

    def padded_portfolios(self, rows: Ints) -> tuple[Ints, Floats]:
        """These rows as a `Frontier` has them, less any asset whose weight is zero."""
        table = self._answers
        counts = np.where(rows >= 0, table.counts[rows], 0)
        segments, weights, layout = table.segments[rows], table.weights[rows], self.model.segments
        assets, may_be_zero = layout.assets[segments], (layout.floors * layout.caps == 0)[segments]
        held = np.arange(assets.shape[1]) < counts[:, None]
        held &= (np.abs(weights) > ZERO_WEIGHT) | ~may_be_zero
        if held.all():
            return assets, weights
        order = np.arange(len(rows))[:, None], np.argsort(~held, axis=1, kind="stable")
        return np.where(held, assets, -1)[order], np.where(held, weights, 0.0)[order]


def _fill(table: Portfolios, row: int, segments: Ints, weights: Floats) -> None:
    count = table.counts[row] = len(segments)
    table.segments[row, :count], table.weights[row, :count] = segments, weights
