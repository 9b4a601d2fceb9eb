"""Walks of simulated annealing, between the search's descents, until a subset meets the mandate."""

from functools import cached_property

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.dispatch import ABSENT
from kfolio.solvers.jit.randomness import Generator
from kfolio.solvers.model.model import Model
from kfolio.solvers.repair.surrogate import NEAREST, Surrogate, surrogate_of
from kfolio.solvers.repair.trade_walk import new_trade_walk, walk_trades
from kfolio.solvers.repair.walk import new_tally, walk_surrogate
from kfolio.solvers.tolerances import NOBODY


class Repairer:
    def __init__(self, model: Model, random: Generator, deadline: Floats) -> None:
        # No walk looks at the risk, so the kernels for variance serve every measure.
        self._model = model._replace(scenarios=ABSENT) if model.has_scenarios else model
        self._random, self._deadline = random, deadline
        self.walks = 0
        self.wait = tuning.REPAIR_FIRST_WAIT  # descents until the next walk

    def propose(self, start: Ints) -> tuple[Ints, Floats]:
        """A subset to descend from, with its weights. It keeps the required assets of `start`."""
        proposal = (self._walk_trades if len(self._model.origin) else self._walk_subsets)(start)
        later = self.walks - tuning.REPAIR_DOUBLINGS
        self.wait = 0 if later < 0 else 2 ** max(later - tuning.REPAIR_STEADY_WALKS, 0)
        self.walks += 1
        return proposal

    def _moves(self, choices: Ints) -> int:
        per_slot = min(tuning.REPAIR_MOVES_PER_SLOT, tuning.REPAIR_MOVES_PER_CHOICE * len(choices))
        return per_slot * self._model.max_assets << min(self.walks, tuning.REPAIR_DOUBLINGS)

    @cached_property
    def _surrogate(self) -> Surrogate:
        return surrogate_of(self._model)

    def _walk_subsets(self, start: Ints) -> tuple[Ints, Floats]:
        model, surrogate = self._model, self._surrogate
        tally, moves = new_tally(model, surrogate), self._moves(surrogate.choices)
        reach = tuning.REPAIR_REACHES[self.walks % len(tuning.REPAIR_REACHES)]
        held = walk_surrogate(
            model, surrogate, tally, start, moves, reach, self._random, self._deadline
        )
        return tally.segments[:held], surrogate.ranges[tally.segments[:held], NEAREST]

    def _walk_trades(self, start: Ints) -> tuple[Ints, Floats]:
        walk = new_trade_walk(self._model)
        moves = self._moves(walk.choices)
        walk_trades(self._model, walk, start, moves, self._random, self._deadline)
        is_filled = walk.segments != NOBODY
        return walk.segments[is_filled], walk.amounts[is_filled]
