"""Random changes to CURRENT, which take a search out of its local optimum."""

import math

from kfolio.solvers import tuning
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import argmin
from kfolio.solvers.jit.randomness import below, uniform
from kfolio.solvers.model.model import Model
from kfolio.solvers.search.descent import apply_move, forbid_return, price_neighbours
from kfolio.solvers.search.state import CURRENT, TRIAL, Search
from kfolio.solvers.subset.table import copy_row
from kfolio.solvers.subset.weights import optimise_weights


@subroutine
def boldness(model: Model, search: Search, point: int) -> float:
    """From 0 to 1, the share of `strength` and `temperature` that is used.

    While small changes to the best portfolio still pay, larger ones would only waste time.
    """
    enough = tuning.FAILURES_PER_SLOT * model.max_assets
    return float(min((search.points.failures[point] + 1) / enough, 1.0))


@subroutine
def perturb(model: Model, search: Search, point: int, width: int) -> None:
    # Log-uniform: a small change is the quickest to descend from, and a large one is seldom needed.
    strength = search.settings.strength
    most = min(strength, tuning.LEAST_STRENGTH + boldness(model, search, point) * strength)
    size = int((most + 1.0) ** uniform(search.random))
    optimise_weights(model, search.subset, search.table, CURRENT, search.points.values[point])
    _move_at_random(model, search, size, width)


@subroutine
def _move_at_random(model: Model, search: Search, size: int, width: int) -> None:
    """Each move is the best for a random slot, or else each for a random candidate."""
    table, moves = search.table, search.moves
    # A descent mends a broken count with its best move, so together they make a move of two slots.
    has_counts = len(model.counts.most) > model.counts.groups
    keeps_counts = not (has_counts and uniform(search.random) < tuning.BREAK_COUNT_CHANCE)
    if not price_neighbours(model, search, width, keeps_counts):
        return
    copy_row(table, CURRENT, TRIAL)
    slots, width = moves.shape[0], moves.shape[1]
    by_slot = uniform(search.random) < 0.5
    for _ in range(size):
        slot, column = below(search.random, slots), below(search.random, width)
        if by_slot:
            column = argmin(moves.changes[slot], width)
        else:
            for other in range(slots):
                slot = other if moves.changes[other, column] < moves.changes[slot, column] else slot
        if moves.changes[slot, column] < math.inf and apply_move(model, search, slot, column):
            if table.counts[TRIAL] < table.counts[CURRENT]:
                break  # a drop has moved the slots
            for other in range(slots):
                moves.changes[other, column] = math.inf
            for other in range(width):
                moves.changes[slot, other] = math.inf
    forbid_return(search, *tuning.PERTURBATION_TABU)
    copy_row(table, TRIAL, CURRENT)
