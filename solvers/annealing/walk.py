"""The walk: empty each slot in turn, and fill it from all candidates with Boltzmann's odds.

With many names, one swap moves the objective by as much as lies between good and poor subsets, so a
descent stops almost anywhere. A walk near the temperature at which it freezes does far better. That
temperature is not known, so it is steered to keep swaps coming at a set rate.
"""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.annealing.swap import (
    Trial,
    make_swap,
    meet_bounds,
    price_of_emptying,
    take_weights,
    try_nothing,
    try_swap,
)
from kfolio.solvers.annealing.tableau import Tableau
from kfolio.solvers.arrays import Floats, Ints, Singles
from kfolio.solvers.jit.by_address import by_address
from kfolio.solvers.jit.clock import is_late
from kfolio.solvers.jit.decorators import kernel, subroutine
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.jit.randomness import Generator, uniform
from kfolio.solvers.model.model import Model, count_miss, must_hold
from kfolio.solvers.tolerances import BOUNDS_MET, PINNED, RIDGE

TEMPERATURE, RISK, STEERING = range(3)  # the cells of `Walk.levels`
_ZERO, _LEAST_CURVATURE = np.float32(0), np.float32(RIDGE)
# The 32nd roots of odds: under 1e-4 they count as none, and their sum must stay a finite single.
_LEAST_ROOT, _LARGEST_ROOT = np.float32(0.75), np.float32(8)


class Walk(NamedTuple):
    levels: Floats
    best: Ints  # the lowest subset that the last call moved to
    best_weights: Floats
    random: Generator


@kernel
def walk_on(
    model: Model,
    tableau: Tableau,
    trial: Trial,
    walk: Walk,
    odds: Singles,
    sweeps: int,
    deadline: Floats,
) -> bool:
    """Give each slot of a new tableau that many turns. Returns whether any swap was made."""
    model, tableau, trial = by_address(model), by_address(tableau), by_address(trial)
    walk, levels, count = by_address(walk), walk.levels, len(tableau.held)
    height, lowest = 0.0, math.inf
    try_nothing(tableau, trial)
    if meet_bounds(tableau, trial, math.inf, BOUNDS_MET * levels[TEMPERATURE]) == math.inf:
        return False
    take_weights(tableau, trial)
    for turn in range(sweeps * count):
        if is_late(turn, count, deadline):
            break
        change = _step(model, tableau, trial, walk, odds, turn % count)
        levels[STEERING] += (
            tuning.STEERING_DECAY * (tuning.LAST_STEERING - levels[STEERING]) / count
        )
        if change == math.inf:
            continue
        growth = clip(1.0 + change / levels[RISK], 0.5, 2.0)  # prices grow with the risk
        levels[TEMPERATURE], levels[RISK] = growth * levels[TEMPERATURE], growth * levels[RISK]
        height += change
        if height < lowest:
            lowest = height
            for slot in range(count):
                walk.best[slot] = tableau.assets[tableau.held[slot]]
                walk.best_weights[slot] = tableau.y[slot]
    return lowest < math.inf


@subroutine
def _step(
    model: Model, tableau: Tableau, trial: Trial, walk: Walk, odds: Singles, slot: int
) -> float:
    """The change in the objective, or infinity if the slot keeps its asset."""
    old, temperature = tableau.assets[tableau.held[slot]], walk.levels[TEMPERATURE]
    if must_hold(model.domains[old]) or not tableau.inverse[slot, slot] > PINNED:
        return math.inf
    new = _draw(model, tableau, walk, odds, slot, _set_odds(tableau, odds, slot, temperature))
    miss = (tuning.ANNEALING_SWAP_RATE - (new >= 0)) / len(tableau.held)
    walk.levels[TEMPERATURE] *= 1.0 + walk.levels[STEERING] * miss
    if new < 0:
        return math.inf
    change = try_swap(model, tableau, trial, slot, new)
    # The draw has paid for the price. What the other bounds add must pass Metropolis's test.
    paid = max(1.0 / odds[new], 1.0)
    most = temperature * math.log(paid / (1.0 - uniform(walk.random)))
    change += meet_bounds(tableau, trial, most - change, BOUNDS_MET * temperature)
    if not change <= most:
        return math.inf
    make_swap(model, tableau, trial, slot, new)
    take_weights(tableau, trial)
    return change


@subroutine
def _set_odds(tableau: Tableau, odds: Singles, slot: int, temperature: float) -> float:
    """Each candidate's odds against the slot's own asset, exp(−price/T). Returns their sum.

    A price is that of emptying the slot, plus the least of 2·slope·t + curvature·t² after that. The
    multipliers stay as they are, so by duality no swap costs less. The exponential is taken as
    (1 − x/32)³², which vectorises.
    """
    stiffness, rate = 1.0 / tableau.inverse[slot, slot], 1.0 / (32.0 * temperature)
    pull, firmness = np.float32(tableau.y[slot] * stiffness), np.float32(stiffness)
    start, fall = np.float32(1.0 - rate * price_of_emptying(tableau, slot)), np.float32(rate)
    responses, slopes, curvatures = tableau.responses[slot], tableau.slopes, tableau.curvatures
    floors, caps, barred, total = tableau.floors, tableau.caps, tableau.barred, _ZERO
    for j in range(len(odds)):
        slope = slopes[j] - pull * responses[j]
        curvature = curvatures[j] + firmness * responses[j] * responses[j]
        curvature = curvature if curvature > _LEAST_CURVATURE else _LEAST_CURVATURE
        amount = -slope / curvature
        amount = amount if amount > floors[j] else floors[j]
        amount = amount if amount < caps[j] else caps[j]
        root = start - fall * amount * (slope + slope + curvature * amount) - barred[j]
        root = root if root > _LEAST_ROOT else _ZERO
        root = root if root < _LARGEST_ROOT else _LARGEST_ROOT
        for _ in range(5):
            root *= root
        odds[j] = root
        total += root
    return float(total)


@subroutine
def _draw(
    model: Model, tableau: Tableau, walk: Walk, odds: Singles, slot: int, total: float
) -> int:
    """A candidate that the counts have room for, or −1 to stay."""
    for _ in range(tuning.ANNEALING_DRAWS):
        left, new = (1.0 + total) * uniform(walk.random) - 1.0, -1
        while left > 0 and new + 1 < len(odds):
            new += 1
            left -= odds[new]
        if new < 0 or left > 0:
            break
        if _keeps_counts(model, tableau, slot, new):
            return new
        total, odds[new] = total - odds[new], 0.0
    return -1


@subroutine
def _keeps_counts(model: Model, tableau: Tableau, slot: int, new: int) -> bool:
    coefficients, assets = model.counts.coefficients, tableau.assets
    for count in range(len(coefficients)):
        total = coefficients[count, assets[new]] - coefficients[count, assets[tableau.held[slot]]]
        if total > 0:
            for other in range(len(tableau.held)):
                total += coefficients[count, assets[tableau.held[other]]]
            if count_miss(model, count, total):
                return False
    return True
