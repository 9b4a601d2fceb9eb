"""Where a solve gets its diagonals from, and whether it has the time to find one."""

from collections.abc import Generator, Iterator

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.by_market import ByMarket
from kfolio.solvers.problem import Problem
from kfolio.solvers.proof.context import IDLE
from kfolio.solvers.proof.diagonal import LARGEST_OPTIMISED, estimated_seconds, find_diagonal
from kfolio.solvers.risk.operator import is_dense
from kfolio.solvers.team import Team
from kfolio.solvers.tolerances import TINY

_MOST_SHARE = 0.35  # of the time, for one diagonal
_LONGEST_OPERATION = 0.03  # seconds
_STEP_WORK, _MOST_AT_ONCE = 6_000_000, 8  # size³ for each operation: so much makes one step

_kept = ByMarket[Floats](most=64, most_bytes=2**26)


class DiagonalSource:
    """`market` is the whole market's diagonal: what is known at once, until `load` has ended."""

    def __init__(self, team: Team, problem: Problem, horizon: float) -> None:
        self._team, self._key, self._horizon = team, problem.market_key, horizon
        self._risk = risk = team.answers.model.risk
        self.market = np.minimum(risk.variances, problem.ridge) if is_dense(risk) else risk.specific

    def load(self) -> Iterator[int]:
        """A process keeps the result, for the datasets that it has met."""
        size = len(self.market)
        if not is_dense(self._risk) or (size > LARGEST_OPTIMISED and self.market.any()):
            return  # a fit would hardly beat what is known
        if self._team.run.repeatable and not self._can_afford(size):
            return  # a repeatable run may not depend on what earlier ones left
        if (diagonal := _kept.get(self._key)) is None:
            diagonal = yield from self.find(np.arange(size), None)
        if diagonal is not None:
            _kept.keep(self._key, diagonal)
            variances = self._risk.variances + TINY
            self.market = max(diagonal, self.market, key=lambda one: (one / variances).sum())

    def find(self, assets: Ints, priorities: Floats | None) -> Generator[int, None, Floats | None]:
        """Yields as an attempt does. It waits while too little time is left for an operation."""
        if not self._can_afford(len(assets)):
            return None
        steps = find_diagonal(self._risk, assets, priorities)
        seconds = min(0.1 * estimated_seconds(len(assets)), _LONGEST_OPERATION)
        at_once = min(1 + _STEP_WORK // len(assets) ** 3, _MOST_AT_ONCE)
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
        return estimated_seconds(size) <= _MOST_SHARE * self._horizon
