"""The exact minimum along a step. Slopes and curvatures here are in units of weight·height.

One step may take many scenarios across their kinks, as in Barrodale and Roberts, "An improved
algorithm for discrete l₁ linear approximation" (1973). So the number of steps hardly grows with
the number of scenarios.
"""

import math

from kfolio.solvers import tuning
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.piecewise.losses import Losses, positive_part, set_side
from kfolio.solvers.piecewise.selection import select_crossing
from kfolio.solvers.tolerances import KINK_WIDTH, LINE_MINIMUM

_MOST_NEWTON_STEPS = 40


@subroutine
def search_hinges(
    losses: Losses, fall: float, curvature: float, guess: float, longest: float
) -> tuple[float, int]:
    """The best length, and the scenario at whose kink it ends, or −1. Those passed change sides."""
    residuals, rates, sides = losses.residuals, losses.rates, losses.sides
    reach = min(guess, longest)
    while reach < longest and _rise_within(losses, reach) + curvature * reach < fall:
        reach = min(reach * tuning.REACH_GROWTH, longest)
    count = 0
    for t in range(len(residuals)):
        if sides[t] * (residuals[t] + reach * rates[t]) > KINK_WIDTH and sides[t] * rates[t] > 0:
            room = positive_part(KINK_WIDTH - sides[t] * residuals[t])
            losses.crossings[count], losses.crossing_at[count] = t, room / abs(rates[t])
            count += 1
    passed, risen = select_crossing(
        losses.crossing_at, losses.crossings, rates, count, fall, curvature
    )
    for number in range(passed):
        set_side(losses, losses.crossings[number], -sides[losses.crossings[number]])
    length = min((fall - risen) / curvature, reach) if curvature > 0 else reach
    if passed < count and losses.crossing_at[passed] <= length:
        return losses.crossing_at[passed], losses.crossings[passed]
    return length, -1


@subroutine
def _rise_within(losses: Losses, length: float) -> float:
    residuals, rates, sides, rise = losses.residuals, losses.rates, losses.sides, 0.0
    for t in range(len(residuals)):
        towards = positive_part(sides[t] * rates[t])
        rise += towards if sides[t] * (residuals[t] + length * rates[t]) > KINK_WIDTH else 0.0
    return rise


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
