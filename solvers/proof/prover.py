"""The bounds of a whole frontier, and the choice of which point to work on next."""

import math
from collections.abc import Generator, Iterator
from functools import cached_property

import numpy as np

from kfolio.solvers.arrays import Flags, Floats, Ints
from kfolio.solvers.by_market import ByMarket
from kfolio.solvers.model.model import LAMBDA, MAX_SHARPE, TARGET_RETURN
from kfolio.solvers.proof.attempt import IDLE, Attempt
from kfolio.solvers.proof.cells import Cells, cells_of
from kfolio.solvers.proof.diagonal import estimated_seconds, find_diagonal
from kfolio.solvers.proof.free_bounds import carry_bounds, highest_gain, trivial_bounds
from kfolio.solvers.risk.operator import is_dense
from kfolio.solvers.run import Run
from kfolio.solvers.search.searcher import Searcher
from kfolio.solvers.search.standings import Standings
from kfolio.solvers.search.state import coarse_to_fine
from kfolio.solvers.tolerances import ZERO_GAP

NODE_SECONDS = 3e-5  # nominal: plans are made from counts, so that a seeded run can be repeated
_TREE_MEMORY = 300 << 20  # bytes, for all open nodes together
_MATRIX_SHARE = 0.2  # of the time, at most, for one diagonal
# Seconds of proof for each one of search: with no tree likely to close, before every point has
# its first bound, with some trees likely to, and with all or with a search that has gone stale.
_LEAST_SHARE, _ROOTS_SHARE, _HOPEFUL_SHARE, _MOST_SHARE = 0.2, 0.5, 0.6, 15.0
_NEAR_GAP = 0.15  # a wider one is seldom closed
_FIRST_ROOTS, _ROOTS_AT_ONCE = 5, 64  # each holds vectors as long as the market

_diagonals = ByMarket(most=64, most_bytes=2**26)


class Prover:
    """With `all_points`, proves optimality. Otherwise it works only where nothing is found."""

    def __init__(self, searcher: Searcher, run: Run, key: str | None, all_points: bool) -> None:
        self.model, self.deadline = searcher.model, run.deadline
        self._searcher, self._run, self._key, self._all_points = searcher, run, key, all_points
        values = searcher.values
        self.highest_gain = highest_gain(self.model)
        self._bounds = trivial_bounds(self.model, values, self.highest_gain)
        self.nodes = 0
        self.horizon = min(run.stop.time_budget, run.iteration_limit * NODE_SECONDS)
        risk_share = values if self.model.kind == LAMBDA else self.model.kind == TARGET_RETURN
        size = risk_share * self.model.risk_unit + (1 - risk_share) * self.model.gain_unit
        self._noise = ZERO_GAP * size + np.zeros(len(values))
        self._attempts: dict[int, Attempt] = {}
        self._given_up: dict[int, float] = {}  # the cutoff with which an attempt came to its end
        self._diagonal = np.zeros(len(self.model.means))
        self._roots_done = False
        self._steps = self._work()

    def refresh(self) -> None:
        """Take in what the search has found since the last call. It must precede the first step."""
        standings = self._searcher.standings()
        self._wanted = (standings.rows < 0) | self._all_points
        self._scales, slack = standings.scales, self._slack(standings)
        self._enough = standings.objectives - slack
        self._cutoffs = standings.objectives - 0.99 * slack

    def _slack(self, standings: Standings) -> Floats:
        return np.maximum(self._run.stop.gap_tolerance * standings.scales, self._noise)

    @property
    def finished(self) -> Flags:
        """The points proved infeasible or, with `all_points`, optimal."""
        return self._wanted & (self._bounds >= self._enough)

    @property
    def is_done(self) -> bool:
        return int(np.count_nonzero(self.finished)) == len(self._bounds)

    @property
    def has_infeasible(self) -> bool:
        return bool(self._bounds.max() == math.inf)

    def verdicts(self, standings: Standings) -> tuple[Floats, Floats, Flags]:
        """The lower bounds and gaps of these portfolios, and which points they close."""
        bounds = self._carried() if self.nodes else self._bounds
        bounds = np.minimum(bounds, standings.objectives)
        with np.errstate(invalid="ignore", divide="ignore"):
            distances = standings.objectives - bounds
            gaps = np.where(distances <= self._noise, 0.0, distances / standings.scales)
        return bounds, gaps, bounds >= standings.objectives - self._slack(standings)

    def _carried(self) -> Floats:
        return carry_bounds(self.model.kind, self._searcher.values, self._bounds)

    def release(self) -> None:
        """Free the trees now, which reference cycles would leave to the garbage collector."""
        self._keep_attempts([])
        self._steps.close()

    def _keep_attempts(self, points: list[int]) -> None:
        for point in self._attempts.keys() - points:
            self._attempts.pop(point).steps.close()

    def step(self) -> bool:
        """Do a little work. Returns False if there is none that can be done now."""
        nodes = next(self._steps)
        self.nodes += max(nodes, 0)
        return nodes != IDLE

    def share(self) -> float:
        """How much time proof deserves for each second of search. Zero if it has nothing to do."""
        waiting = self._waiting()
        if not waiting or not self._all_points:
            return 1.0 if waiting else 0.0
        if not self._roots_done:
            # A factor model's root is nearly tight, and rounds to a better start than a descent's.
            return _ROOTS_SHARE if is_dense(self.model.risk) else _MOST_SHARE
        unfinished = int(np.count_nonzero(~self.finished))
        hopeful = [point for point in waiting if self._is_hopeful(point)]
        if len(hopeful) == unfinished:
            return _MOST_SHARE
        near = [point for point in waiting if point in hopeful or self._is_near(point)]
        earned = self._searcher.staleness(unfinished) * len(near) / unfinished
        return min(max(earned, _HOPEFUL_SHARE if hopeful else _LEAST_SHARE), _MOST_SHARE)

    def _is_near(self, point: int) -> bool:
        return bool(self.cutoff(point) - self._bounds[point] < _NEAR_GAP * self._scales[point])

    def _waiting(self) -> list[int]:
        points: list[int] = (self._wanted & (self._bounds < self._enough)).nonzero()[0].tolist()
        if self.model.kind == LAMBDA and self._cutoffs.min() == math.inf:
            del points[1:]  # whether the mandate can be met at all is the same question at every λ
        return [point for point in points if self._given_up.get(point) != self.cutoff(point)]

    def _is_hopeful(self, point: int) -> bool:
        """Whether the tree may close in time, if the gap keeps falling with the log of its size."""
        attempt = self._attempts.get(point)
        if attempt is None or attempt.root_bound is None or self.cutoff(point) == math.inf:
            return True
        root_gap = self.cutoff(point) - attempt.root_bound
        node_seconds = NODE_SECONDS * max(1.0, attempt.size / 100) ** 2
        affordable = self.horizon / node_seconds / len(self._attempts)
        if attempt.nodes < min(200, max(affordable / 20, 2)):
            return bool(root_gap < _NEAR_GAP * self._scales[point])
        progress = (attempt.bound - attempt.root_bound) / root_gap
        return progress * math.log(100 * affordable) > math.log(attempt.nodes)

    def _work(self) -> Generator[int, None, None]:
        """Every root first, a step at a time, so that all gaps are useful soon. Then the trees."""
        yield from self._load_diagonal()
        rootless = coarse_to_fine(len(self._bounds)).tolist()
        batch = _FIRST_ROOTS
        while rootless:
            self._bounds = self._carried()  # between two points with one optimum, all are proved
            waiting = self._waiting()
            self._keep_attempts(waiting)
            needy = set(filter(self._needs_root, waiting))
            rootless = [point for point in rootless if point in needy]
            for point in rootless[:batch]:
                yield self._advance(point)
            batch = min(batch + _FIRST_ROOTS, _ROOTS_AT_ONCE)
        self._roots_done = True
        while True:
            self._bounds = self._carried()
            self._searcher.settle(self.finished)
            waiting = self._waiting()
            self._keep_attempts(waiting)
            yield self._advance(min(waiting, key=self._turn)) if waiting else IDLE

    def _needs_root(self, point: int) -> bool:
        attempt = self._attempts.get(point)
        return attempt.root_bound is None if attempt else point not in self._given_up

    def _turn(self, point: int) -> float:
        attempt = self._attempts.get(point)
        return attempt.nodes * (1 if self._is_hopeful(point) else 4) if attempt else 0

    def _advance(self, point: int) -> int:
        if point not in self._attempts:
            value = float(self._searcher.values[point])
            self._attempts[point] = Attempt(self, point, value, self._diagonal)
        attempt = self._attempts[point]
        nodes = next(attempt.steps, None)
        self._bounds[point] = max(self._bounds[point], attempt.bound)
        if nodes is None:
            self._given_up[point] = attempt.first_cutoff
            del self._attempts[point]
        return nodes or 0

    def _load_diagonal(self) -> Iterator[int]:
        """The whole market's diagonal, which a process keeps for the datasets that it has met."""
        assets = np.arange(len(self._diagonal))
        if not is_dense(self.model.risk):
            self._diagonal = self.model.risk.specific.copy()
            return
        diagonal = _diagonals.get(self._key)
        if self._run.repeatable and not self._can_afford(len(assets)):
            return  # a repeatable run may not depend on what earlier ones left
        if diagonal is None:
            diagonal = yield from self.diagonal_for(assets, None)
        if diagonal is not None:
            self._diagonal = diagonal
            _diagonals.keep(self._key, diagonal)

    def _can_afford(self, size: int) -> bool:
        return estimated_seconds(size) <= _MATRIX_SHARE * self.horizon

    # What follows is the `Context` of an attempt.

    @cached_property
    def cells(self) -> Cells:
        return cells_of(self.model)

    def cutoff(self, point: int) -> float:
        cutoff = float(self._cutoffs[point])
        return min(cutoff, 0.0) if self.model.kind == MAX_SHARPE and cutoff < math.inf else cutoff

    def incumbent(self, point: int) -> tuple[Ints, Floats]:
        return self._searcher.portfolio(point)

    def offer(self, point: int, segments: Ints, weights: Floats) -> None:
        self._searcher.offer(point, segments, weights)
        self.refresh()

    def diagonal_for(
        self, assets: Ints, priorities: Floats | None
    ) -> Generator[int, None, Floats | None]:
        if not self._can_afford(len(assets)):
            return None
        steps = find_diagonal(self.model.risk, assets, priorities)
        longest_step = min(0.1 * estimated_seconds(len(assets)), 0.03)
        while True:
            yield from self.wait_for(longest_step)
            try:
                next(steps)
            except StopIteration as finished:
                return np.asarray(finished.value)
            yield 0

    def wait_for(self, seconds: float) -> Iterator[int]:
        """Before work that cannot be cut short. If there is no time for it, the search goes on."""
        while self._run.remaining < seconds:
            yield IDLE

    def tree_memory(self) -> int:
        taken = sum(attempt.memory for attempt in self._attempts.values())
        return max(_TREE_MEMORY - taken, 0) // (len(self._attempts) + 1)
