"""A weighted quickselect: the kink at which a piecewise linear function stops falling."""

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import inlined, subroutine


@subroutine
def select_crossing(
    lengths: Floats, scenarios: Ints, rates: Floats, count: int, fall: float, curvature: float
) -> tuple[int, float]:
    """Along a line whose slope is curvature·length − fall, and rises by |rate| at each crossing.

    It moves the crossings that are passed while the slope is negative to the front, and the next
    one after them. Returns how many are passed, and what they add to the slope.
    """
    low, high, risen = 0, count, 0.0
    while low < high:
        _swap(lengths, scenarios, (low + high) // 2, high - 1)
        pivot, before, rise = lengths[high - 1], low, 0.0
        for i in range(low, high - 1):
            if lengths[i] < pivot or (lengths[i] == pivot and i & 1):  # ties go to both sides
                rise += abs(rates[scenarios[i]])
                _swap(lengths, scenarios, i, before)
                before += 1
        _swap(lengths, scenarios, before, high - 1)
        slope, own = risen + rise + curvature * pivot - fall, abs(rates[scenarios[before]])
        if slope >= 0:
            high = before
        elif slope + own >= 0:
            return before, risen + rise
        else:
            low, risen = before + 1, risen + rise + own
    return low, risen


@inlined
def _swap(lengths: Floats, scenarios: Ints, one: int, other: int) -> None:
    lengths[one], lengths[other] = lengths[other], lengths[one]
    scenarios[one], scenarios[other] = scenarios[other], scenarios[one]
