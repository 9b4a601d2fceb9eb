"""When the annealer has a turn, and at which point. It is all counted in iterations."""

import math

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.annealing.annealer import Annealer, suits
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.model.model import Model
from kfolio.solvers.objective.tradeoff import least_gain_at, tradeoff_at
from kfolio.solvers.search.state import ITERATIONS, Search
from kfolio.solvers.tolerances import INFEASIBLE, TINY


class AnnealingTurns:
    def __init__(self, model: Model, search: Search) -> None:
        self._model, self._search = model, search
        points = len(search.points.values)
        first = tuning.ANNEALING_FIRST_TURN * points
        may_suit = (
            suits(model, max(model.min_assets, tuning.ANNEALING_FEWEST_HELD))
            and model.max_assets >= tuning.ANNEALING_FEWEST_HELD
        )
        self.next_at = first if may_suit else math.inf
        self._annealers: dict[int, Annealer] = {}
        self._turns = np.zeros(points)
        self._merits: Floats | None = None
        self._gained = np.zeros(2)  # by the perturbations, and by the annealer
        self._length = first

    def propose(self) -> tuple[int, Ints, Floats] | None:
        """Take a turn. Returns a point and a subset to descend from. Call `review` after that."""
        model, search, table = self._model, self._search, self._search.table
        self._gained = tuning.ANNEALING_MEMORY * self._gained + (self._gain(), 0.0)
        points = np.flatnonzero(search.points.next_turns < math.inf).tolist()
        points.sort(key=lambda point: (self._turns[point], table.risks[point]))
        point = next(filter(self._is_rugged, points), None)
        if point is None:
            self._length *= 2
            return None
        self._turns[point] += 1
        if point not in self._annealers:
            count = table.counts[point]
            subset = table.segments[point, :count], table.weights[point, :count]
            self._annealers[point] = Annealer(model, *subset, search.random)
        annealer, value = self._annealers[point], search.points.values[point]
        self._length = max(annealer.sweeps // tuning.SWEEPS_PER_ITERATION, 1)
        search.counters[ITERATIONS] += self._length
        tradeoff = tradeoff_at(
            model, value, table.gain_fractions[point], table.tracking_fractions[point]
        )
        least_gain = least_gain_at(model, value)
        if found := annealer.run(tradeoff, least_gain, search.deadline):
            return point, *found
        del self._annealers[point]
        return None

    def review(self) -> None:
        self._gained[1] += self._gain()
        is_on_trial = self._turns.sum() < 4
        share = (self._gained[1] + TINY) / (self._gained.sum() + 4 * TINY)
        share = tuning.ANNEALING_MOST_SHARE if is_on_trial and len(self._turns) == 1 else share
        share = min(max(share, tuning.ANNEALING_LEAST_SHARE), tuning.ANNEALING_MOST_SHARE)
        wait = math.ceil(self._length * (1.0 - share) / share)
        self.next_at = int(self._search.counters[ITERATIONS]) + wait

    def _gain(self) -> float:
        """The relative fall of all points' objectives since the last call."""
        before, self._merits = self._merits, self._search.table.merits[: len(self._turns)].copy()
        if before is None:
            return 0.0
        falls = (before - self._merits) / (np.abs(before) + np.abs(self._merits) + TINY)
        return float(falls[before < INFEASIBLE].sum())

    def _is_rugged(self, point: int) -> bool:
        """Whether risk dominates, and is small only because many free weights cancel out."""
        model, search, table = self._model, self._search, self._search.table
        count, value = table.counts[point], search.points.values[point]
        if table.merits[point] >= INFEASIBLE or not suits(model, count):
            return False
        held, weights = table.segments[point, :count], table.weights[point, :count]
        is_free = (model.segments.floors[held] < weights) & (weights < model.segments.caps[held])
        tradeoff = tradeoff_at(
            model, value, table.gain_fractions[point], table.tracking_fractions[point]
        )
        risk, uncancelled = table.risks[point], weights**2 @ model.risk.variances[held]
        return bool(
            is_free.mean() >= tuning.LEAST_FREE
            and tradeoff.variance * risk
            > tuning.RISK_DOMINATES * abs(tradeoff.gain * table.gains[point])
            and uncancelled > tuning.RISK_CANCELLED * risk
        )
