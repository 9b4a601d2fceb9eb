"""Everything that the search keeps between one call and the next."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.randomness import Generator, generator
from kfolio.solvers.model.model import Model
from kfolio.solvers.model.weights import allowed_segments
from kfolio.solvers.search.cache import SubsetCache, new_cache
from kfolio.solvers.search.construction import Greedy, new_greedy
from kfolio.solvers.search.screening import Screen, new_screen
from kfolio.solvers.subset.lots import Rounding, new_rounding
from kfolio.solvers.subset.moves import Moves, new_moves
from kfolio.solvers.subset.state import Subset, new_subset
from kfolio.solvers.subset.table import PortfolioTable, new_table

# Scratch rows, counted from the table's end. Row p is point p's best, and P + p its walker.
# Between them and the scratch rows stand the caller's starts.
CURRENT, TRIAL, FALLBACK, DESCENT_BEST = -1, -2, -3, -4
SCRATCH_ROWS = 4
# The cells of `Search.counters`. OFFER is the point for which CURRENT was filled from outside.
STEPS, ITERATIONS, LAST_FIND, SWEPT, OFFER = range(5)


class SearchSettings(NamedTuple):
    core_size: int
    tries: int
    patience: int
    strength: int
    temperature: float


class Points(NamedTuple):
    """By point of the frontier, in rising order of the objective's value."""

    values: Floats
    order: Ints  # of the first sweep
    next_turns: Floats  # the least is perturbed next; infinity for a point that is settled
    recency: Floats  # 1 just after a better portfolio was found, and fading
    failures: Ints  # perturbations since then
    usual_losses: Floats  # how much worse than its start a failed perturbation ends, on average
    unoffered: Ints  # neighbours yet to be offered the best: the next one, then the previous


class Search(NamedTuple):
    points: Points
    table: PortfolioTable
    subset: Subset
    rounding: Rounding
    greedy: Greedy
    screen: Screen
    moves: Moves
    cache: SubsetCache
    tabu_until: Ints  # by segment: the step before which it may neither enter nor leave
    slot_changes: Floats  # for a batch: the best price that is left to each slot,
    taken: Floats  # and by column, infinity for a candidate that has been used
    random: Generator
    counters: Ints
    settings: SearchSettings
    deadline: Floats


def new_search(
    model: Model,
    values: Floats,
    starts: int,
    deadline: Floats,
    seed: int,
    settings: SearchSettings,
    subsets: float,
) -> Search:
    """`subsets` is how many the search is expected to solve."""
    count, segments = len(values), len(model.segments.assets)
    table = new_table(2 * count + starts + SCRATCH_ROWS, model.max_assets)
    subset = new_subset(model, deadline)
    allowed = allowed_segments(model.domains, model.segments.layers)
    width = min(tuning.WIDE_FACTOR * settings.core_size, segments) + model.segments.layers
    points = Points(
        values=values,
        order=coarse_to_fine(count),
        next_turns=np.zeros(count),
        recency=np.zeros(count),
        failures=np.zeros(count, np.int64),
        usual_losses=np.zeros(count),
        unoffered=np.zeros(count, np.int64),
    )
    return Search(
        points=points,
        table=table,
        subset=subset,
        rounding=new_rounding(model, table, subset),
        greedy=new_greedy(model, allowed),
        screen=new_screen(model, allowed),
        moves=new_moves(model, subset, width),
        cache=new_cache(subsets),
        tabu_until=np.zeros(segments, np.int64),
        slot_changes=np.zeros(model.max_assets),
        taken=np.zeros(width),
        random=generator(seed),
        counters=np.array([0, 0, 0, 0, -1], np.int64),
        settings=settings,
        deadline=deadline,
    )


def coarse_to_fine(count: int) -> Ints:
    """Both ends, then ever finer steps, so that a sweep cut short still spans the frontier."""
    points = np.arange(count, dtype=np.int64)
    coarseness = points & -points
    coarseness[0] = coarseness[-1] = count
    return (-coarseness).argsort(kind="stable").astype(np.int64)
