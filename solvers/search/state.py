"""Everything that the search keeps between one call and the next."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.randomness import Generator, generator
from kfolio.solvers.model.model import Model
from kfolio.solvers.search.memory import Memory, new_memory
from kfolio.solvers.search.moves import Moves, new_moves
from kfolio.solvers.search.screening import Screen, new_screen
from kfolio.solvers.subset.portfolios import Portfolios, new_portfolios
from kfolio.solvers.subset.weights import Subset, new_subset

# Scratch rows, counted from the table's end. Row p is point p's best, and P + p its walker.
CURRENT, TRIAL, FALLBACK, WALK_BEST = -1, -2, -3, -4
# The cells of `Search.counters`. OFFER is the point for which CURRENT was filled from outside.
STEPS, ITERATIONS, LAST_FIND, SWEPT, OFFER = range(5)


class Tuning(NamedTuple):
    core_size: int
    tries: int
    patience: int
    strength: int
    temperature: float


class Points(NamedTuple):
    """By point of the frontier, in rising order of the goal's value."""

    values: Floats
    order: Ints  # of the first sweep
    due: Floats  # the least is perturbed next; infinity for a point that is settled
    urgency: Floats  # 1 just after a find, and fading
    setbacks: Floats  # how much worse than its start a failed perturbation usually ends
    unshared: Ints  # neighbours yet to be offered the best: the next one, then the previous


class Search(NamedTuple):
    points: Points
    table: Portfolios
    subset: Subset
    screen: Screen
    moves: Moves
    memory: Memory
    tabu_until: Ints  # by asset: the step before which it may neither enter nor leave
    random: Generator
    counters: Ints
    tuning: Tuning


def new_search(
    model: Model, values: Floats, deadline: Floats, seed: int, tuning: Tuning, memory: float
) -> Search:
    count, assets = len(values), len(model.means)
    subset = new_subset(model, deadline)
    screen = new_screen(model, min(8 * tuning.core_size, assets))
    due, urgency, setbacks = np.zeros((3, count))
    unshared = np.zeros(count, np.int64)
    points = Points(values, coarse_to_fine(count), due, urgency, setbacks, unshared)
    return Search(
        points,
        new_portfolios(2 * count + 4, model.max_assets),
        subset,
        screen,
        new_moves(model, subset, screen),
        new_memory(memory),
        np.zeros(assets, np.int64),
        generator(seed),
        np.array([0, 0, 0, 0, -1], np.int64),
        tuning,
    )


def coarse_to_fine(count: int) -> Ints:
    """Both ends, then ever finer steps, so that a sweep cut short still spans the frontier."""
    points = np.arange(count, dtype=np.int64)
    coarseness = points & -points
    coarseness[0] = coarseness[-1] = count
    return np.argsort(-coarseness, kind="stable").astype(np.int64)
