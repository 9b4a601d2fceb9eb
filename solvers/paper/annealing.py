"""Simulated annealing (the paper's algorithm C.2)."""

import math

import numpy as np

from kfolio.solvers.algorithm import Algorithm, Parameter, Settings
from kfolio.solvers.arrays import Floats
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import inlined, kernel
from kfolio.solvers.jit.randomness import Generator, uniform
from kfolio.solvers.paper import moves, starts
from kfolio.solvers.paper.portfolios import Solutions, Space, rescale
from kfolio.solvers.paper.rounds import TAKES, Heuristic, RunState, clock_mask, keep_if_best
from kfolio.solvers.problem import Problem
from kfolio.solvers.run import Run

# The first temperature is this share of (λ·variance + (1 − λ)·the spread of returns) / k.
_INITIAL_SHARE = 0.03
# The last temperature of a cooling cycle, over the first.
_FINAL_RATIO = 1e-3
# The shortest cooling cycle, in iterations per asset in the market.
_SHORTEST_CYCLE = 100


def solve(problem: Problem, run: Run, settings: Settings) -> Frontier:
    search = Heuristic(problem, run, settings)
    space, rate = search.space, settings["cooling_rate"]
    current = search.start_table()
    per_risk = _INITIAL_SHARE / space.k * space.lambdas
    from_returns = _INITIAL_SHARE / space.k * (1 - space.lambdas) * space.returns.std()
    planned = search.affordable_moves if search.timed else run.iteration_limit
    reheats = int(math.log(max(planned / (_SHORTEST_CYCLE * space.returns.size), 1), 8))

    def advance(first: int, last: int) -> bool:
        if (initial := settings["initial_temperature"]) is None:
            temperatures = per_risk * current.variances[:-1] + from_returns
        else:
            temperatures = np.full(space.lambdas.size, initial, np.float64)
        if rate is None:
            temperatures *= _FINAL_RATIO ** _share_of_cycle(search.progress, reheats)
            return _anneal(space, current, search.state, temperatures, 1.0, first, last)
        return _anneal(space, current, search.state, temperatures * rate**first, rate, first, last)

    return search.iterate(advance, moves_per_iteration=1)


def _share_of_cycle(progress: float, reheats: int) -> float:
    """How far the current cooling cycle has gone, from 0 to 1.

    Cycles end at …, 1/64, 1/8 and all of the run, so that a long run has good answers early too.
    """
    start = 0.0
    for end in (8.0**-power for power in range(reheats, 0, -1)):
        if progress < end:
            return (progress - start) / (end - start)
        start = end
    return (progress - start) / (1 - start)


@kernel
def _anneal(
    space: Space,
    current: Solutions,
    state: RunState,
    temperatures: Floats,
    rate: float,
    first: int,
    last: int,
) -> bool:
    """Run iterations `first` to `last` − 1, multiplying the temperature by `rate` after each."""
    slots, random, mask = state.slots, state.random, clock_mask(space.k)
    for point in range(space.lambdas.size):
        rescale(space, current, point)  # billions of shifts would let rounding move the sum off 1
        aversion, temperature = space.lambdas[point], temperatures[point]
        moves.mark(slots, current, point, True)
        for iteration in range(first, last):
            if (iteration - first) & mask == 0 and now() >= state.deadline[0]:
                return False
            if moves.swaps_at(space, iteration):
                slot, asset = moves.draw_swap(space, slots, random)
                change = moves.swap_delta(space, current, point, aversion, slot, asset)
                if _accepts(change, temperature, random):
                    slots[current.assets[point, slot]], slots[asset] = moves.NOT_HELD, slot
                    moves.swap(space, current, point, slot, asset)
                    keep_if_best(state, point, aversion, current, point)
            else:
                giver, taker, amount = moves.draw_shift(space, current, point, random)
                change = moves.shift_delta(space, current, point, aversion, giver, taker, amount)
                if amount > 0 and _accepts(change, temperature, random):
                    moves.shift(space, current, point, giver, taker, amount)
                    keep_if_best(state, point, aversion, current, point)
            temperature *= rate
        moves.mark(slots, current, point, False)
    return True


@inlined
def _accepts(change: float, temperature: float, random: Generator) -> bool:
    """Metropolis's rule. A move whose chance is below e⁻¹² is rejected without a draw."""
    return change <= 0 or (
        change < 12 * temperature and uniform(random) < math.exp(-change / temperature)
    )


SA = Algorithm(
    name="sa",
    description="The paper's simulated annealing: random swaps and weight shifts in turn, with "
    "worse ones accepted less often as it cools.",
    parameters=(
        *starts.PARAMETERS,
        Parameter(
            "initial_temperature",
            float,
            None,
            "In the objective's units. By default each λ has its own, which follows the "
            "portfolio's variance and the spread of the returns.",
            0,
            1e12,
        ),
        Parameter(
            "cooling_rate",
            float,
            None,
            "The temperature's factor per iteration. By default cooling is spread over the "
            "budget, or over max_iterations.",
            0,
            1,
        ),
    ),
    takes=TAKES,
    solve=solve,
)
