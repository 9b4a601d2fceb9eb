"""The exact minimum along a step. Slopes and curvatures here are in units of weight·height.

One step may take many scenarios across their kinks, as in Barrodale and Roberts, "An improved
algorithm for discrete l₁ linear approximation" (1973). So the number of steps hardly grows with
the number of scenarios.
"""

import math

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.piecewise.losses import Losses, positive_part, set_side
from kfolio.solvers.piecewise.selection import select_crossing
from kfolio.solvers.tolerances import LINE_MINIMUM

_MOST_NEWTON_STEPS = 40


@subroutine
def search_hinges(
    losses: Losses, fall: float, curvature: float, guess: float, longest: float
) -> tuple[float, int]:
    """The best length, and the scenario at whose kink it ends, or −1. Those passed change sides."""
    crossings, lengths, sides = losses.crossings, losses.crossing_at, losses.sides
    reach = min(guess, longest)
    while _rise_within(losses, reach) + curvature * reach < fall and reach < longest:
        reach = min(reach * tuning.REACH_GROWTH, longest)
    count = 0
    for t in range(len(sides)):  # with no branch, which would be mispredicted
        crossings[np.uint64(count)] = t
        count += lengths[t] > 0
    for number in range(count):
        t = crossings[number]
        room = positive_part(-sides[t] * losses.residuals[t])
        lengths[number] = room / abs(losses.rates[t])
    passed, risen = select_crossing(lengths, crossings, losses.rates, count, fall, curvature)
    for number in range(passed):
        set_side(losses, crossings[number], -sides[crossings[number]])
    length = min((fall - risen) / curvature, reach) if curvature > 0 else reach
    if passed < count and lengths[passed] <= length:
        return lengths[passed], crossings[passed]
    return length, -1


@subroutine
def _rise_within(losses: Losses, length: float) -> float:
    """How far the slope rises within a length. Each scenario's share is left in `crossing_at`."""
    residuals, rates, sides, rises = (
        losses.residuals,
        losses.rates,
        losses.sides,
        losses.crossing_at,
    )
    total = 0.0
    for t in range(len(residuals)):
        towards, beyond = sides[t] * rates[t], sides[t] * residuals[t]
        rise = positive_part(towards) * (beyond + length * towards > 0)
        rises[t], total = rise, total + rise
    return total


@subroutine
def search_squares(losses: Losses, fall: float, curvature: float, longest: float) -> float:
    """The best length, by Newton's method on the slope, which is piecewise linear."""
    residuals, rates = losses.residuals, losses.rates
    low, high, length = 0.0, math.inf, 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        risen, squares = 0.0, 0.0
        for t in range(len(residuals)):
            before, change = residuals[t], length * rates[t]
            # max(before + change, 0) − max(before, 0), without losing a tiny change to rounding
            after = change if before > 0 else before + change
            risen += rates[t] * (after if before + change > 0 else -positive_part(before))
            squares += rates[t] * rates[t] if before + change > 0 else 0.0
        slope, bend = curvature * length + 2.0 * risen - fall, curvature + 2.0 * squares
        if abs(slope) <= LINE_MINIMUM * fall or (slope < 0 and length == longest):
            return length
        low, high = (length, high) if slope < 0 else (low, length)
        newton = min(length - slope / bend, longest) if bend > 0 else longest
        length = newton if low < newton < high else 0.5 * (low + min(high, longest))
    return low
