"""Small loops that the kernels share."""

from kfolio.solvers.arrays import Floats
from kfolio.solvers.jit.decorators import subroutine


@subroutine
def dot(left: Floats, right: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += left[i] * right[i]
    return total


@subroutine
def clip(value: float, low: float, high: float) -> float:
    value = value if value > low else low
    return value if value < high else high


@subroutine
def argmin(values: Floats, count: int) -> int:
    best, least = 0, values[0]
    for i in range(count):
        if values[i] < least:
            best, least = i, values[i]
    return best
