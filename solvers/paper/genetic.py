"""The steady-state genetic algorithm (the paper's algorithm C.4)."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kfolio.solvers.algorithm import Algorithm, Parameter, Settings
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import inlined, kernel
from kfolio.solvers.jit.randomness import Generator, below, uniform
from kfolio.solvers.paper import moves, starts
from kfolio.solvers.paper.portfolios import Solutions, Space, copy, evaluate, objective, rescale
from kfolio.solvers.paper.rounds import TAKES, Heuristic, RunState, clock_mask, keep_if_best
from kfolio.solvers.problem import Problem
from kfolio.solvers.run import Run

# Weights held by all populations together, which keeps them under 100 MB.
_MOST_WEIGHTS = 4_000_000
_SHARED = -2


class Populations(NamedTuple):
    """Each λ has `size` consecutive rows of `members`. The last row is for the next child."""

    members: Solutions
    objectives: Floats
    worst: Ints
    size: int
    swap_rate: float
    shift_rate: float


def solve(problem: Problem, run: Run, settings: Settings) -> Frontier:
    search = Heuristic(problem, run, settings)
    space, count = search.space, search.space.lambdas.size
    asked = settings["population_size"] or _default_size(search)
    size = min(asked, max(2, _MOST_WEIGHTS // (count * space.k)))
    populations = Populations(
        members=Solutions.empty(count * size + 1, space.k),
        objectives=np.empty(count * size),
        worst=np.empty(count, np.int64),
        size=size,
        swap_rate=settings["asset_mutation_rate"],
        shift_rate=settings["weight_mutation_rate"],
    )
    advance = partial(_evolve, space, search.starts.pool, populations, search.state)
    frontier = search.iterate(advance, moves_per_iteration=space.k)
    if size < (settings["population_size"] or 0):
        warning = f"population_size was cut from {asked} to {size}, to bound the memory used."
        return replace(frontier, warnings=(warning,))
    return frontier


def _default_size(search: Heuristic) -> int:
    """As in the paper, larger with more time. A child costs about as much as eight moves."""
    children = search.affordable_moves / 8 if search.timed else search.run.iteration_limit
    return int(min(max(children / (search.space.k * max(search.space.returns.size, 40)), 4), 200))


@kernel
def _evolve(
    space: Space, pool: Solutions, populations: Populations, state: RunState, first: int, last: int
) -> bool:
    members, mask = populations.members, clock_mask(space.k * space.k // 4 + 1)
    child = members.variances.size - 1
    for point in range(space.lambdas.size):
        aversion = space.lambdas[point]
        if first == 0 and not _populate(pool, populations, point, aversion, state.deadline):
            return False
        for step in range(last - first):
            if step & mask == 0 and now() >= state.deadline[0]:
                return False
            mother = _tournament(populations, point, state.random)
            father = _tournament(populations, point, state.random)
            if (
                _cross(space, members, state, mother, father, child)
                and _mutate(space, populations, state, child)
                and _replace_worst(populations, point, aversion, members, child)
            ):
                keep_if_best(state, point, aversion, members, child)
    return True


@inlined
def _populate(
    pool: Solutions, populations: Populations, point: int, aversion: float, deadline: Floats
) -> bool:
    """Fill it with the best random starts, repeated if they are too few. False if out of time."""
    base = point * populations.size
    for member in range(base, base + populations.size):
        populations.objectives[member] = np.inf
    populations.worst[point] = base
    for draw in range(max(pool.variances.size, populations.size)):
        admitted = _replace_worst(populations, point, aversion, pool, draw % pool.variances.size)
        if admitted and now() >= deadline[0]:
            return False
    return True


@inlined
def _tournament(populations: Populations, point: int, random: Generator) -> int:
    one = point * populations.size + below(random, populations.size)
    other = point * populations.size + below(random, populations.size)
    return one if populations.objectives[one] <= populations.objectives[other] else other


@inlined
def _cross(
    space: Space, members: Solutions, state: RunState, mother: int, father: int, child: int
) -> bool:
    """Uniform crossover, then rescaling. False if the child's assets cannot meet the bounds.

    Assets that only one parent holds are paired off, and the child gets one of each pair. So
    each has an even chance, and there are exactly k.
    """
    copy(members, mother, members, child)
    variances, returns = members.variances, members.returns
    if variances[mother] == variances[father] and returns[mother] == returns[father]:
        return True  # the parents are copies of one portfolio, so the child is too
    slots, assets, weights = state.slots, members.assets, members.weights
    moves.mark(slots, members, father, True)
    for slot in range(space.k):
        shared = slots[assets[mother, slot]]
        if shared != moves.NOT_HELD:
            hers, his = weights[mother, slot], weights[father, shared]
            weights[child, slot] = his if uniform(state.random) < 0.5 else hers
            slots[assets[mother, slot]] = _SHARED
    partner = 0
    for slot in range(space.k):
        if slots[assets[mother, slot]] != _SHARED:
            while slots[assets[father, partner]] == _SHARED:
                partner += 1
            if uniform(state.random) < 0.5:
                assets[child, slot] = assets[father, partner]
                weights[child, slot] = weights[father, partner]
            partner += 1
    moves.mark(slots, members, father, False)
    if not rescale(space, members, child):
        return False
    evaluate(space, members, child)
    return True


@inlined
def _mutate(space: Space, populations: Populations, state: RunState, child: int) -> bool:
    members, random = populations.members, state.random
    if uniform(random) < populations.swap_rate and moves.can_swap(space):
        moves.mark(state.slots, members, child, True)
        slot, asset = moves.draw_swap(space, state.slots, random)
        moves.mark(state.slots, members, child, False)
        if not moves.swap(space, members, child, slot, asset):
            return False
    if uniform(random) < populations.shift_rate:
        giver, taker, amount = moves.draw_shift(space, members, child, random)
        if amount > 0:
            moves.shift(space, members, child, giver, taker, amount)
    return True


@inlined
def _replace_worst(
    populations: Populations, point: int, aversion: float, table: Solutions, row: int
) -> bool:
    """Put a portfolio in place of the worst member, unless it would be the worst itself."""
    objectives, worst = populations.objectives, populations.worst[point]
    value = objective(table, row, aversion)
    if not value < objectives[worst]:
        return False
    copy(table, row, populations.members, worst)
    objectives[worst] = value
    for member in range(point * populations.size, (point + 1) * populations.size):
        if objectives[member] > objectives[worst]:
            worst = member
    populations.worst[point] = worst
    return True


GA = Algorithm(
    name="ga",
    description="The paper's genetic algorithm: binary tournaments, uniform crossover, two "
    "mutations, and each child in place of the worst member.",
    parameters=(
        *starts.PARAMETERS,
        Parameter(
            "population_size",
            int,
            None,
            "Portfolios kept for each λ. By default 4 to 200, as the budget or max_iterations "
            "allows.",
            2,
            1000,
        ),
        Parameter("asset_mutation_rate", float, 0.5, "The chance that a child has a swap.", 0, 1),
        Parameter(
            "weight_mutation_rate", float, 0.5, "The chance that a child has a weight shift.", 0, 1
        ),
    ),
    takes=TAKES,
    solve=solve,
)
