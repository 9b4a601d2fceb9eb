"""Bars the moves that domains and counts forbid, by starting their prices at infinity."""

import math

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Ints
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.model.model import Model, count_miss, count_of, must_hold
from kfolio.solvers.search.screening import Screen
from kfolio.solvers.subset.moves import Moves
from kfolio.solvers.tolerances import NOT_HELD


@subroutine
def bar_moves(
    model: Model, screen: Screen, moves: Moves, segments: Ints, keeps_counts: bool
) -> None:
    """An asset has one segment, a required one keeps its slot, and counts are kept or mended."""
    count, drop = len(segments), moves.shape[1] - 1
    for slot in range(count + 1):
        if slot == count or count <= model.min_assets:
            moves.changes[slot, drop] = math.inf
        if slot < count and must_hold(model.domains[screen.held[slot]]):
            for column in range(drop + 1):
                if column == drop or moves.assets[column] != screen.held[slot]:
                    moves.changes[slot, column] = math.inf
    for column in range(drop if model.segments.layers > 1 else 0):
        own_slot = screen.slots[moves.assets[column]]
        for slot in range(count + 1 if own_slot != NOT_HELD else 0):
            if slot != own_slot:
                moves.changes[slot, column] = math.inf
    if not keeps_counts:
        return
    broken = False
    for limit in range(len(model.counts.most)):
        broken |= count_miss(model, limit, count_of(model, limit, segments)) > 0
    for limit in range(len(model.counts.most)):
        _keep_count(
            model, moves, segments, limit, tuning.BROKEN_COUNT_PRICE if broken else math.inf
        )


@subroutine
def _keep_count(model: Model, moves: Moves, segments: Ints, limit: int, price: float) -> None:
    """Add the price times the change in one count's miss. A move changes a count by 2 at most."""
    coefficients, total = model.counts.coefficients[limit], count_of(model, limit, segments)
    is_group = limit < model.counts.groups
    if total + (1 if is_group else 2) <= model.counts.most[limit] and (
        is_group or total - 2 >= model.counts.least[limit]
    ):
        return
    miss, drop, members = count_miss(model, limit, total), moves.shape[1] - 1, 0
    for column in range(drop):
        moves.members[members] = column
        members += coefficients[moves.candidates[column]] != 0
    for slot in range(len(segments) + 1):
        freed = coefficients[segments[slot]] if slot < len(segments) else 0
        for i in range(drop + 1 if freed else members):
            column = i if freed else moves.members[i]
            added = coefficients[moves.candidates[column]] if column < drop else 0
            worse = count_miss(model, limit, total - freed + added) - miss
            if worse != 0:
                moves.changes[slot, column] += price * worse
