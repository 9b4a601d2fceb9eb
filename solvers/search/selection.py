"""Picking the least of many scores."""

import math
import sys

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.tolerances import SCORE_ROUNDING, TINY

_FINITE = sys.float_info.max


@subroutine
def list_least(scores: Floats, chosen: Ints, most: int) -> int:
    """List nearly `most` of the least finite scores. Counting passes vectorise; sorts do not."""
    low, high = _bracket(scores, most)
    for _ in range(40):
        if low == high:
            break
        middle = 0.5 * (low + high)
        count = _count_up_to(scores, middle)
        low, high = (low, middle) if count > most else (middle, high)
        if tuning.NEARLY_ENOUGH * most <= count <= most:
            high = low
    count = 0
    for at in range(len(scores)):
        chosen[count] = at
        count += scores[at] <= low
    if high > low:
        for at in range(len(scores)):
            chosen[count] = at
            count += low < scores[at] <= high and count < most
    return count


@subroutine
def _bracket(scores: Floats, most: int) -> tuple[float, float]:
    """A score with at most `most` up to it, and one with more; the same one if all fit."""
    if _count_up_to(scores, _FINITE) <= most:
        return _FINITE, _FINITE
    low, high = math.inf, -math.inf
    for stride in (1 + len(scores) // 64, 1):
        for at in range(0, len(scores), stride):
            if scores[at] < math.inf:
                low, high = min(low, scores[at]), max(high, scores[at])
        low -= SCORE_ROUNDING * abs(low) + TINY
        if _count_up_to(scores, low) <= most < _count_up_to(scores, high):
            break
    return low, high


@subroutine
def _count_up_to(scores: Floats, limit: float) -> int:
    count = 0
    for at in range(len(scores)):
        count += scores[at] <= limit
    return count
