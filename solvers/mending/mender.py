"""Ever longer coolings, between the search's descents, for as long as nothing meets the mandate."""

from functools import cached_property

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.randomness import Generator
from kfolio.solvers.mending.cooling import cool, new_tally
from kfolio.solvers.mending.sketch import HOME, Sketch, sketch_of
from kfolio.solvers.model.model import Model

_MOVES_PER_SLOT, _MOVES_PER_CHOICE = 1000, 20  # in the first cooling: the lesser of the two
_DOUBLINGS = 3  # of that length. Those coolings come one after the other,
_STEADY = 12  # then these with a descent between, and then ever fewer
_REACHES = (0.9, 0.7, 1.0, 0.8, 0.5)  # in turn, since only the QP knows the right one


class Mender:
    def __init__(self, model: Model, random: Generator, deadline: Floats) -> None:
        self._model, self._random, self._deadline = model, random, deadline
        self.coolings = 0
        self.wait = 1  # descents until the next cooling

    @cached_property
    def _sketch(self) -> Sketch:
        return sketch_of(self._model)

    def propose(self, start: Ints) -> tuple[Ints, Floats]:
        """A subset to descend from, with its weights. It keeps the required assets of `start`."""
        model, sketch, number = self._model, self._sketch, self.coolings
        moves = min(_MOVES_PER_SLOT, _MOVES_PER_CHOICE * len(sketch.choices)) * model.max_assets
        moves <<= min(number, _DOUBLINGS)
        tally, reach = new_tally(model, sketch), _REACHES[number % len(_REACHES)]
        held = cool(model, sketch, tally, start, moves, reach, self._random, self._deadline)
        self.coolings += 1
        self.wait = 0 if number < _DOUBLINGS else 2 ** max(number - _DOUBLINGS - _STEADY, 0)
        return tally.segments[:held], sketch.ranges[tally.segments[:held], HOME]
