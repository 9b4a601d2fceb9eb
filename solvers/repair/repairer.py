"""Walks on the surrogate, between the search's descents, until a subset meets the mandate."""

from functools import cached_property

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.randomness import Generator
from kfolio.solvers.model.model import Model
from kfolio.solvers.repair.surrogate import NEAREST, Surrogate, surrogate_of
from kfolio.solvers.repair.walk import new_tally, walk_surrogate


class Repairer:
    def __init__(self, model: Model, random: Generator, deadline: Floats) -> None:
        self._model, self._random, self._deadline = model, random, deadline
        self.walks = 0
        self.wait = tuning.REPAIR_FIRST_WAIT  # descents until the next walk
        if len(model.origin) and not tuning.REPAIR_TRADES:
            self.wait = 10**9

    @cached_property
    def _surrogate(self) -> Surrogate:
        return surrogate_of(self._model)

    def propose(self, start: Ints) -> tuple[Ints, Floats]:
        """A subset to descend from, with its weights. It keeps the required assets of `start`."""
        model, surrogate, number = self._model, self._surrogate, self.walks
        moves = (
            min(
                tuning.REPAIR_MOVES_PER_SLOT,
                tuning.REPAIR_MOVES_PER_CHOICE * len(surrogate.choices),
            )
            * model.max_assets
        )
        moves <<= min(number, tuning.REPAIR_DOUBLINGS)
        tally, reach = (
            new_tally(model, surrogate),
            tuning.REPAIR_REACHES[number % len(tuning.REPAIR_REACHES)],
        )
        held = walk_surrogate(
            model, surrogate, tally, start, moves, reach, self._random, self._deadline
        )
        self.walks += 1
        self.wait = (
            0
            if number < tuning.REPAIR_DOUBLINGS
            else 2 ** max(number - tuning.REPAIR_DOUBLINGS - tuning.REPAIR_STEADY_WALKS, 0)
        )
        return tally.segments[:held], surrogate.ranges[tally.segments[:held], NEAREST]
