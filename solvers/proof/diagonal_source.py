"""Where a solve gets its diagonals from, and whether it has the time to find one."""

from collections.abc import Generator, Iterator

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.by_market import ByMarket
from kfolio.solvers.problem import Problem
from kfolio.solvers.proof.diagonal import Steps, estimated_seconds, find_diagonal
from kfolio.solvers.proof.large_diagonal import verified_ridge
from kfolio.solvers.risk.operator import is_dense
from kfolio.solvers.team import Team
from kfolio.solvers.tolerances import IDLE, TINY

_kept = ByMarket[Floats](most=64, most_bytes=2**26)


class DiagonalSource:
    """`market` is the whole market's diagonal. For a dense Σ it is 0 until `load` has found one."""

    def __init__(self, team: Team, problem: Problem, horizon: float) -> None:
        self._team, self._horizon = team, horizon
        self._key, self._ridge = problem.market_key, problem.ridge
        self._risk = risk = team.answers.model.risk
        self._is_zero = team.answers.model.has_scenarios  # no part of such a risk is an asset's own
        is_known = not (self._is_zero or is_dense(risk))
        self.market = risk.specific if is_known else np.zeros(len(risk.variances))

    def load(self) -> Iterator[int]:
        """Verify the ridge, and look for a larger D. A process keeps the result by dataset."""
        if self._is_zero or not is_dense(self._risk):
            return
        assets, run = np.arange(len(self.market)), self._team.run
        seconds = tuning.CHOLESKY_SECONDS * len(assets) ** 3
        verifies = self._ridge > 0 and seconds <= tuning.RIDGE_SHARE * run.stop.time_budget
        is_large = len(assets) > tuning.LARGEST_OPTIMISED  # a fit would then hardly beat a ridge
        # A repeatable run may take from earlier ones only what it could have found itself.
        may_take = not run.repeatable or self._can_afford(len(assets)) or (verifies and is_large)
        if may_take and (kept := _kept.get(self._key)) is not None:
            self.market = kept
            return
        if verifies:
            steps = verified_ridge(self._risk, assets, self._ridge)
            self.market = yield from self._paced(steps, len(assets))
        if not (is_large and self.market.any()):
            if (found := (yield from self.find(assets, None))) is None:
                return
            variances = self._risk.variances + TINY
            self.market = max(found, self.market, key=lambda one: (one / variances).sum())
        _kept.keep(self._key, self.market)

    def find(self, assets: Ints, priorities: Floats | None) -> Generator[int, None, Floats | None]:
        """D for these assets, or None if that would take too long. It yields as a proof does."""
        if self._is_zero or not self._can_afford(len(assets)):
            return None
        return (yield from self._paced(find_diagonal(self._risk, assets, priorities), len(assets)))

    def _paced(self, steps: Steps, size: int) -> Generator[int, None, Floats]:
        """A few matrix operations at a time. It waits while too little time is left for one."""
        seconds = min(0.1 * estimated_seconds(size), tuning.LONGEST_OPERATION)
        at_once = min(1 + tuning.DIAGONAL_STEP_WORK // size**3, tuning.DIAGONAL_MOST_AT_ONCE)
        while True:
            while self._team.run.remaining < seconds:
                yield IDLE
            try:
                with self._team.unlocked():
                    for _ in range(at_once):
                        next(steps)
            except StopIteration as finished:
                return np.asarray(finished.value)
            yield 0

    def _can_afford(self, size: int) -> bool:
        return estimated_seconds(size) <= tuning.DIAGONAL_SHARE * self._horizon
