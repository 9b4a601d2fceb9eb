"""Simulated annealing (the paper's algorithm C.2)."""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers.algorithm import Algorithm, Parameter, Settings
from kfolio.solvers.arrays import Floats
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import inlined, kernel
from kfolio.solvers.jit.randomness import Generator, uniform
from kfolio.solvers.paper import moves, starts
from kfolio.solvers.paper.portfolios import Portfolios, Space, copy, rescale
from kfolio.solvers.paper.rounds import TAKES, Lanes, Search, clock_mask, keep_if_best
from kfolio.solvers.problem import Problem
from kfolio.solvers.run import Run

# The first temperature is this share of one held asset's part in the objective.
_HEAT = 0.03
# The last temperature of a cooling cycle, over the first.
_FALL = 1e-3
# The shortest cooling cycle, in iterations per asset in the market.
_CYCLE = 100


class Round(NamedTuple):
    """Iterations `first` to `last` − 1. Each λ's temperature is multiplied by `rate` after each."""

    first: int
    last: int
    temperatures: Floats
    rate: float


def solve(problem: Problem, run: Run, settings: Settings) -> Frontier:
    search = Search(problem, run, settings)
    space, rate = search.space, settings["cooling_rate"]
    current = Portfolios.empty(space.lambdas.size + 1, space.k)
    risks = current.risks[:-1]
    if search.found:
        risks[:] = search.starts.pool.risks[search.starts.leaders]
    per_risk = _HEAT / space.k * space.lambdas
    from_returns = _HEAT / space.k * (1 - space.lambdas) * space.returns.std()
    planned = search.affordable_moves if search.timed else run.iteration_limit
    reheats = int(math.log(max(planned / (_CYCLE * space.returns.size), 1), 8))

    def advance(first: int, last: int) -> bool:
        initial = settings["initial_temperature"]
        hottest = (
            per_risk * risks + from_returns if initial is None else np.full(risks.size, initial)
        )
        cooled = _FALL ** _share_of_cycle(search.progress, reheats) if rate is None else rate**first
        this_round = Round(first, last, hottest * cooled, 1.0 if rate is None else rate)
        return _anneal(space, search.starts, current, search.lanes, this_round)

    return search.iterate(advance, moves_per_iteration=1)


def _share_of_cycle(progress: float, reheats: int) -> float:
    """Cooling cycles end at …, 1/64, 1/8 and all of the run, so a long one is good early too."""
    start = 0.0
    for end in (8.0**-power for power in range(reheats, 0, -1)):
        if progress < end:
            return (progress - start) / (end - start)
        start = end
    return (progress - start) / (1 - start)


@kernel
def _anneal(
    space: Space, origin: starts.Starts, current: Portfolios, lanes: Lanes, this_round: Round
) -> bool:
    first, last, temperatures, rate = this_round
    slots, random, mask = lanes.slots, lanes.random, clock_mask(space.k)
    for lane in range(space.lambdas.size):
        if first == 0:
            copy(origin.pool, origin.leaders[lane], current, lane)
        rescale(space, current, lane)  # billions of shifts would let rounding move the sum off 1
        aversion, temperature = space.lambdas[lane], temperatures[lane]
        moves.mark(slots, current, lane, True)
        for iteration in range(first, last):
            if (iteration - first) & mask == 0 and now() >= lanes.deadline[0]:
                return False
            if moves.swaps_at(space, iteration):
                slot, asset = moves.draw_swap(space, slots, random)
                change = moves.price_swap(space, current, lane, aversion, slot, asset)
                if _accepts(change, temperature, random):
                    slots[current.assets[lane, slot]], slots[asset] = moves.NOT_HELD, slot
                    moves.swap(space, current, lane, slot, asset)
                    keep_if_best(lanes, lane, aversion, current, lane)
            else:
                giver, taker, amount = moves.draw_shift(space, current, lane, random)
                change = moves.price_shift(space, current, lane, aversion, giver, taker, amount)
                if amount > 0 and _accepts(change, temperature, random):
                    moves.shift(space, current, lane, giver, taker, amount)
                    keep_if_best(lanes, lane, aversion, current, lane)
            temperature *= rate
        moves.mark(slots, current, lane, False)
    return True


@inlined
def _accepts(change: float, temperature: float, random: Generator) -> bool:
    """Metropolis's rule. Chances below e⁻¹² are not worth a draw."""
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
