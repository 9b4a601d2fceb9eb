"""Random portfolios, of which each λ starts from its best (the paper's algorithm C.1)."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.algorithm import Parameter, Settings
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import kernel, subroutine
from kfolio.solvers.jit.randomness import Generator, below, generator, uniform
from kfolio.solvers.paper.portfolios import Solutions, Space, evaluate, objective, rescale
from kfolio.solvers.problem import Problem
from kfolio.solvers.tolerances import BUDGET_ROUNDING

_TIE_BREAK = 1e-9  # the weight of a criterion that only settles ties
ALLOCATIONS = ("sequential", "independent")
PARAMETERS = (
    Parameter(
        "random_starts",
        int,
        1000,
        "Random portfolios drawn, of which each λ starts from its best. Without max_iterations, "
        "drawing ends early once it has taken a quarter of the time.",
        1,
        10_000,
    ),
    Parameter(
        "allocation",
        str,
        "sequential",
        "How a random portfolio gets its weights: each drawn from what the earlier ones left, "
        "or all drawn independently and scaled.",
        choices=ALLOCATIONS,
    ),
)


class Starts(NamedTuple):
    """The portfolios drawn, and for each λ the row of the best and its objective."""

    pool: Solutions
    best_rows: Ints
    objectives: Floats


def draw_starts(
    space: Space, settings: Settings, random: Generator, deadline: Floats, share: float
) -> Starts:
    """Draw for at most a `share` of the time left, or all of it while no draw meets the bounds."""
    pool = Solutions.empty(settings["random_starts"], space.k)
    starts = Starts(pool, np.zeros(space.lambdas.size, np.int64), np.empty(space.lambdas.size))
    count = 0
    if space.fixed <= space.k <= space.fixed + space.optional.size:
        even = not (np.ptp(space.floors) or np.ptp(space.caps))
        included = space.included
        order = np.append(included, space.optional if even else _feasible_first(space, included))
        sequential = settings["allocation"] == "sequential"
        count = _draw(space, starts, order, even, sequential, random, deadline, share)
    return starts._replace(pool=Solutions._make(column[:count] for column in pool))


def random_portfolios(problem: Problem, allocation: str, seed: int) -> Solutions:
    """The paper's 1,000 random starts, or as many as ten seconds give, for a plot."""
    settings = {"random_starts": 1000, "allocation": allocation}
    return draw_starts(
        Space.of(problem), settings, generator(seed), np.array([now() + 10]), 1.0
    ).pool


def _feasible_first(space: Space, included: Ints) -> Ints:
    """The optional assets, in an order whose first ones can meet the budget within their bounds.

    Random draws could take long to find such a set. This ranks by a·floor − (1 − a)·cap, and
    bisects on a until the floors sum to at most 1 and the caps to at least 1.
    """
    order, chosen = space.optional, space.k - space.fixed
    floors, caps = space.floors[order], space.caps[order]
    spare, needed = 1 - space.floors[included].sum(), 1 - space.caps[included].sum()
    low, high = 0.0, 1.0
    for step in range(10 if 0 < chosen < order.size else 0):
        # The first two tries rank by floors and by caps, with the other only to break ties.
        weight = (1 - _TIE_BREAK, _TIE_BREAK, (low + high) / 2)[min(step, 2)]
        ranks = np.argpartition(weight * floors - (1 - weight) * caps, chosen)
        order = space.optional[ranks]
        if floors[ranks[:chosen]].sum() > spare + BUDGET_ROUNDING:
            low = weight
        elif caps[ranks[:chosen]].sum() < needed - BUDGET_ROUNDING:
            high = weight
        else:
            break
    return order


@kernel
def _draw(
    space: Space,
    starts: Starts,
    order: Ints,
    shuffle_first: bool,
    sequential: bool,
    random: Generator,
    deadline: Floats,
    share: float,
) -> int:
    """Fill the pool's first rows and return their count. Each holds the first k of `order`."""
    pool, enough_at = starts.pool, now() + share * (deadline[0] - now())
    count = attempts = 0
    while attempts < pool.variances.size or count == 0:
        if attempts > 0 and (now() >= deadline[0] or (count > 0 and now() >= enough_at)):
            break
        if attempts > 0 or shuffle_first:
            for slot in range(space.fixed, space.k):
                other = slot + below(random, order.size - slot)
                order[slot], order[other] = order[other], order[slot]
        attempts += 1
        if not _fit_bounds(space, order, random):
            continue
        for slot in range(space.k):
            pool.assets[count, slot] = order[slot]
        _allocate(space, pool, count, sequential, random)
        evaluate(space, pool, count)
        for point in range(space.lambdas.size):
            value = objective(pool, count, space.lambdas[point])
            if count == 0 or value < starts.objectives[point]:
                starts.best_rows[point], starts.objectives[point] = count, value
        count += 1
    return count


@subroutine
def _fit_bounds(space: Space, order: Ints, random: Generator) -> bool:
    """Exchange assets until the first k of `order` have floors within 1 and caps that reach it."""
    over, short = -1.0, 1.0
    for slot in range(space.k):
        over += space.floors[order[slot]]
        short -= space.caps[order[slot]]
    for _ in range(500 + 4 * order.size if space.fixed < space.k < order.size else 0):
        if max(over, short) <= BUDGET_ROUNDING:
            break
        slot = space.fixed + below(random, space.k - space.fixed)
        other = space.k + below(random, order.size - space.k)
        new_over = over + space.floors[order[other]] - space.floors[order[slot]]
        new_short = short - space.caps[order[other]] + space.caps[order[slot]]
        if max(new_over, new_short) <= max(over, short):
            order[slot], order[other] = order[other], order[slot]
            over, short = new_over, new_short
    return max(over, short) <= BUDGET_ROUNDING


@subroutine
def _allocate(
    space: Space, table: Solutions, row: int, sequential: bool, random: Generator
) -> None:
    spare = 1.0
    for slot in range(space.k):
        spare -= space.floors[table.assets[row, slot]]
    # Early slots get more, so the turn starts anywhere: included assets are not to be favoured.
    first = below(random, space.k)
    for turn in range(space.k):
        slot = (first + turn) % space.k
        asset, extra = table.assets[row, slot], uniform(random)
        if sequential:
            room = max(min(spare, space.caps[asset] - space.floors[asset]), 0.0)
            extra = room if turn == space.k - 1 else room * extra
            spare -= extra
        table.weights[row, slot] = space.floors[asset] + extra
    rescale(space, table, row)
