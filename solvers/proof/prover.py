"""The bounds of a whole frontier, and the choice of which point to work on next."""

import math
from collections.abc import Generator, Iterator
from functools import cached_property

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Flags, Floats, Ints
from kfolio.solvers.objective.claim import highest_cutoff
from kfolio.solvers.objective.free_bounds import (
    bound_noise,
    carry_bounds,
    highest_gain,
    noise_at,
    trivial_bounds,
)
from kfolio.solvers.objective.merit import is_unbounded
from kfolio.solvers.problem import Problem
from kfolio.solvers.proof.cells import Cells, cells_of
from kfolio.solvers.proof.diagonal_source import DiagonalSource
from kfolio.solvers.proof.stages import Proof, whole_market
from kfolio.solvers.proof.subproblem import Subproblem
from kfolio.solvers.search.incumbents import Incumbents
from kfolio.solvers.team import Team
from kfolio.solvers.tolerances import IDLE

_LOADING = -1  # in place of a point


class Prover:
    """With `all_points`, proves optimality. Otherwise it works only where nothing is found."""

    def __init__(self, team: Team, problem: Problem, all_points: bool) -> None:
        self._team, self._answers, self._all_points = team, team.answers, all_points
        self.model, self.unlocked = team.answers.model, team.unlocked
        run, values = team.run, team.answers.values
        self.highest_gain = highest_gain(self.model)
        self._bounds = trivial_bounds(self.model, values, self.highest_gain)
        self.nodes, self._end = 0, float(run.deadline[0])
        self.horizon = min(run.stop.time_budget, run.iteration_limit * tuning.NODE_SECONDS)
        self._noise = bound_noise(self.model, values)
        self._proofs: dict[int, Proof] = {}
        self._given_up: dict[int, float] = {}  # the cutoff with which a proof came to its end
        self._diagonals = DiagonalSource(team, problem, self.horizon)
        self._loading: Iterator[int] | None = self._diagonals.load()
        self._rootless: list[int] = team.searcher.sweep_order()
        self._first_cutoffs = np.full(len(values), math.nan)  # when each point's proof began
        self._round: list[int] = []
        self._batch = 0
        self._busy: set[int] = set()  # the points that a thread is at work on, or _LOADING
        self._rows = np.arange(len(values))  # of each point's best portfolio

    def refresh(self) -> None:
        """Take in what the search has found since the last call. It must precede the first step."""
        incumbents = self._answers.incumbents()
        self._wanted = (incumbents.rows < 0) | self._all_points
        self._rows = np.where(incumbents.rows < 0, np.arange(len(self._bounds)), incumbents.rows)
        self._scales, slack = incumbents.scales, self._slack(incumbents)
        self._objectives, self._slacks = incumbents.objectives, slack
        self._enough = incumbents.objectives - slack
        self._cutoffs = incumbents.objectives - 0.99 * slack
        self._restart_outdated()

    def _slack(self, incumbents: Incumbents) -> Floats:
        noise = noise_at(self.model, self._noise, incumbents.scales)
        return np.maximum(self._team.run.stop.gap_tolerance * incumbents.scales, noise)

    @property
    def finished(self) -> Flags:
        """The points proved infeasible or, with `all_points`, optimal."""
        return self._wanted & (self._bounds >= self._enough)

    @property
    def is_done(self) -> bool:
        return int(np.count_nonzero(self.finished)) == len(self._bounds)

    @property
    def has_first_bound(self) -> bool:
        """Whether the root of some point has been bounded, or there is none to bound."""
        if len(self._rootless) < len(self._bounds):
            return True
        return not all(map(self._needs_root, self._rootless)) or bool(self.finished.any())

    @property
    def is_hopeless(self) -> bool:
        """Whether nothing more can be proved, since a ratio is unbounded or nowhere positive.

        For the latter, each portfolio is above the highest cutoff, and the bound shows all to be.
        """
        table, row, value = self._answers.table, self._rows[0], self._answers.values[0]
        if is_unbounded(self.model, table.risks[row], table.gains[row], value):
            return True
        limit = highest_cutoff(self.model)
        return limit < math.inf and bool(
            (self._bounds >= limit).all() and self._cutoffs.max() < math.inf
        )

    def progress(self) -> tuple[Floats, Floats]:
        """Figures that rise as the objectives and the bounds improve, and what counts as a rise."""
        return np.concatenate((-self._objectives, self._bounds)), np.tile(self._slacks, 2)

    @property
    def has_infeasible(self) -> bool:
        return bool(self._bounds.max() == math.inf)

    def verdicts(self, incumbents: Incumbents) -> tuple[Floats, Floats, Flags]:
        """The lower bounds and gaps of these portfolios, and which points they close."""
        bounds = self._carried() if self.nodes else self._bounds
        bounds = np.minimum(bounds, incumbents.objectives)
        with np.errstate(invalid="ignore", divide="ignore"):
            distances = incumbents.objectives - bounds
            noise = noise_at(self.model, self._noise, incumbents.scales)
            gaps = np.where(distances <= noise, 0.0, distances / incumbents.scales)
        return bounds, gaps, bounds >= incumbents.objectives - self._slack(incumbents)

    def _carried(self) -> Floats:
        return carry_bounds(self.model, self._answers.values, self._bounds)

    def release(self) -> None:
        self._keep_proofs([])
        self._loading = None

    def _keep_proofs(self, points: list[int]) -> None:
        for point in self._proofs.keys() - points - self._busy:
            self._proofs.pop(point).close()

    def step(self) -> bool:
        """Do a little work. Returns False if there is none that can be done now."""
        if self._loading:
            nodes = self._go_on_loading(self._loading)
        elif self._rootless and (point := self._next_root()) is not None:
            nodes = self._advance(point)
        else:
            nodes = self._grow_a_tree()
        self.nodes += max(nodes, 0)
        return nodes != IDLE

    def _restart_outdated(self) -> None:
        """A proof's fixing and its bands suit the portfolio that it began with, if it had any."""
        is_outdated = self._first_cutoffs > self._cutoffs + tuning.RESTART_GAIN * self._scales
        for point in set(is_outdated.nonzero()[0].tolist()) - self._busy:
            self._first_cutoffs[point] = math.nan
            self._given_up.pop(point, None)
            if proof := self._proofs.pop(point, None):
                proof.close()
            self._rootless += [point] * (point not in self._rootless)

    def _go_on_loading(self, loading: Iterator[int]) -> int:
        if _LOADING in self._busy:
            return IDLE
        self._busy.add(_LOADING)
        if (nodes := next(loading, None)) is None:
            self._loading = None
        self._busy.remove(_LOADING)
        return nodes or 0

    def share(self) -> float:
        """How much time proof deserves for each second of search. Zero if it has nothing to do."""
        if not (waiting := self._waiting()):
            return 0.0
        if not self._all_points or self._cutoffs.min() == math.inf:
            return 1.0  # either may be the one to settle whether there is a portfolio
        if all(map(self._is_futile, waiting)):
            return tuning.FUTILE_SHARE
        return min(max(self._team.searcher.staleness, tuning.LEAST_SHARE), tuning.MOST_SHARE)

    def _is_futile(self, point: int) -> bool:
        """Whether even its relaxation's own value leaves a gap that no tree would close."""
        if (proof := self._proofs.get(point)) is None:
            return False
        gap = self.cutoff(point) - max(proof.root.relaxed_value, proof.subproblem.bound)
        return bool(gap > tuning.FUTILE_GAP * self._scales[point])

    def _waiting(self) -> list[int]:
        points: list[int] = (self._wanted & (self._bounds < self._enough)).nonzero()[0].tolist()
        if not self.model.has_gain_row and self._cutoffs.min() == math.inf:
            del points[1:]  # with no targets, all points are feasible or none is
        return [point for point in points if self._given_up.get(point) != self.cutoff(point)]

    def _next_root(self) -> int | None:
        """Roots take turns a step at a time, a few more in each round, so all gaps soon serve."""
        if not self._round:
            self._bounds = self._carried()  # between two points with one optimum, all are proved
            waiting = self._waiting()
            self._keep_proofs(waiting)
            needy = set(filter(self._needs_root, waiting))
            self._rootless = [point for point in self._rootless if point in needy]
            self._batch = min(self._batch + tuning.FIRST_ROOTS, tuning.ROOTS_AT_ONCE)
            self._round = self._rootless[: self._batch][::-1]
        while self._round:
            if (point := self._round.pop()) not in self._busy:
                return point
        return None

    def _grow_a_tree(self) -> int:
        """Go on with the point whose turn it is or, if other threads have them all, help one."""
        self._bounds = self._carried()
        self._team.searcher.settle(self.finished)
        waiting = self._waiting()
        self._keep_proofs(waiting)
        waiting.sort(key=self._turn)
        if free := [point for point in waiting if point not in self._busy]:
            return self._advance(free[0])
        searches = (one for point in waiting for one in self._proofs[point].tree_searches)
        first = next(searches, None)
        return first.help(self._team.threads) if first else IDLE

    def _needs_root(self, point: int) -> bool:
        proof = self._proofs.get(point)
        return proof.root_bound is None if proof else point not in self._given_up

    def _turn(self, point: int) -> float:
        """The least goes next. Narrow gaps get more nodes, since they are the ones that close."""
        if (proof := self._proofs.get(point)) is None:
            return 0.0
        distance, scale = self.cutoff(point) - proof.subproblem.bound, float(self._scales[point])
        gap = max(distance / scale, tuning.NARROWEST_GAP) if 0 <= distance < scale else 1.0
        return (proof.nodes + tuning.FEWEST_NODES) * math.sqrt(gap)

    def _advance(self, point: int) -> int:
        if point not in self._proofs:
            subproblem = Subproblem(self, self.model, point, float(self._answers.values[point]))
            self._proofs[point] = Proof(
                subproblem, whole_market(subproblem, self._diagonals.market)
            )
            self._first_cutoffs[point] = self._cutoffs[point]
        proof = self._proofs[point]
        self._busy.add(point)
        nodes = next(proof.steps, None)
        self._busy.remove(point)
        self._bounds[point] = max(self._bounds[point], proof.subproblem.bound)
        if nodes is None:
            self._given_up[point] = proof.first_cutoff
            del self._proofs[point]
        return nodes or 0

    # What follows is the `Context` of a proof.

    @cached_property
    def cells(self) -> Cells:
        return cells_of(self.model)

    @property
    def deadline(self) -> Floats:
        return self._team.run.deadline

    def cutoff(self, point: int) -> float:
        cutoff = float(self._cutoffs[point])
        return min(cutoff, highest_cutoff(self.model)) if cutoff < math.inf else cutoff

    def incumbent(self, point: int) -> tuple[Ints, Floats]:
        return self._answers.portfolio(self._rows[point])

    def offer(self, point: int, segments: Ints, weights: Floats) -> int:
        with self._team.run.ending_at(self._end):  # the cap on a step is not for its descent
            steps = self._team.offer(point, segments, weights)
        self.refresh()
        return steps

    def diagonal_for(self, assets: Ints, priorities: Floats) -> Generator[int, None, Floats | None]:
        return self._diagonals.find(assets, priorities)

    def has_time(self, seconds: float) -> bool:
        return self._team.run.remaining >= seconds

    def tree_memory(self) -> int:
        taken = sum(tree.memory for one in self._proofs.values() for tree in one.tree_searches)
        return max(tuning.TREE_MEMORY - taken, 0) // (len(self._proofs) + 1)
