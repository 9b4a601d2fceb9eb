"""Everything that the search keeps between one call and the next."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.randomness import Generator, generator
from kfolio.solvers.model.model import Model
from kfolio.solvers.model.weights import allowed_segments
from kfolio.solvers.search.construction import Greedy, new_greedy
from kfolio.solvers.search.memory import Memory, new_memory
from kfolio.solvers.search.moves import Moves, new_moves
from kfolio.solvers.search.screening import Screen, new_screen
from kfolio.solvers.subset.lots import Rounding, new_rounding
from kfolio.solvers.subset.portfolios import Portfolios, new_portfolios
from kfolio.solvers.subset.state import Subset, new_subset

# Scratch rows, counted from the table's end. Row p is point p's best, and P + p its walker.
# Between them and the scratch rows stand the caller's starts.
CURRENT, TRIAL, FALLBACK, WALK_BEST = -1, -2, -3, -4
SCRATCH_ROWS = 4
# The cells of `Search.counters`. OFFER is the point for which CURRENT was filled from outside.
STEPS, ITERATIONS, LAST_FIND, SWEPT, OFFER = range(5)
WIDE_CORE = 8  # times the usual, which a few perturbations use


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
    rounding: Rounding
    greedy: Greedy
    screen: Screen
    moves: Moves
    memory: Memory
    tabu_until: Ints  # by segment: the step before which it may neither enter nor leave
    untried: Floats  # by column: one slot's prices, less those that a batch has passed over
    random: Generator
    counters: Ints
    tuning: Tuning


def new_search(
    model: Model,
    values: Floats,
    starts: int,
    deadline: Floats,
    seed: int,
    tuning: Tuning,
    memory: float,
) -> Search:
    count, segments = len(values), len(model.segments.assets)
    table = new_portfolios(2 * count + starts + SCRATCH_ROWS, model.max_assets)
    subset, allowed = (
        new_subset(model, deadline),
        allowed_segments(model.domains, model.segments.layers),
    )
    screen = new_screen(model, allowed, min(WIDE_CORE * tuning.core_size, segments))
    due, urgency, setbacks = np.zeros((3, count))
    unshared = np.zeros(count, np.int64)
    points = Points(values, coarse_to_fine(count), due, urgency, setbacks, unshared)
    return Search(
        points,
        table,
        subset,
        new_rounding(model, table, subset),
        new_greedy(model, allowed),
        screen,
        new_moves(model, subset, screen),
        new_memory(memory),
        np.zeros(segments, np.int64),
        np.zeros(len(screen.core)),
        generator(seed),
        np.array([0, 0, 0, 0, -1], np.int64),
        tuning,
    )


def coarse_to_fine(count: int) -> Ints:
    """Both ends, then ever finer steps, so that a sweep cut short still spans the frontier."""
    points = np.arange(count, dtype=np.int64)
    coarseness = points & -points
    coarseness[0] = coarseness[-1] = count
    return (-coarseness).argsort(kind="stable").astype(np.int64)
