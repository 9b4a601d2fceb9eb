"""The search from 0 to 1 for the point at which a rising function, its `miss`, is zero."""

import math
from typing import NamedTuple

from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.tolerances import NARROWEST_BRACKET

MOST_TURNS = 100  # enough for the halvings alone to reach any accuracy that is asked for


class Bracket(NamedTuple):
    """An end that has not been tried lies outside 0…1, and has an infinite miss."""

    low: float
    high: float
    low_miss: float
    high_miss: float


@subroutine
def open_bracket() -> Bracket:
    return Bracket(-1.0, 2.0, -math.inf, math.inf)


@subroutine
def narrowed(bracket: Bracket, point: float, miss: float) -> Bracket:
    """The miss of the end that stays is halved, so that secants close in from both sides.

    That is the Illinois rule, applied where the new miss is not
    half of the one that it replaces.
    """
    low, high, low_miss, high_miss = bracket
    if miss > 0:
        return Bracket(low, point, low_miss * (0.5 if miss > 0.5 * high_miss else 1.0), miss)
    return Bracket(point, high, miss, high_miss * (0.5 if miss < 0.5 * low_miss else 1.0))


@subroutine
def is_closed(bracket: Bracket) -> bool:
    return bracket.high - bracket.low < NARROWEST_BRACKET


@subroutine
def next_point(bracket: Bracket, guess: float, guess_is_exact: bool, turn: int) -> float:
    """The guess if it lies in the bracket, else its middle. A rough guess gives way to secants."""
    low, high, low_miss, high_miss = bracket
    if not guess_is_exact and high_miss - low_miss < math.inf:
        guess = (
            math.nan if turn % 3 == 2 else low + (high - low) * low_miss / (low_miss - high_miss)
        )
    elif not guess_is_exact and turn >= 2:
        guess = 0.0 if low < 0 else 1.0 if high > 1 else math.nan
    if low < guess < high and 0 <= guess <= 1:
        return guess
    return 0.5 * (max(low, 0.0) + min(high, 1.0))
