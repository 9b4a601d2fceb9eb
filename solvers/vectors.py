"""Loops that the kernels share, written so that they vectorise."""

from solvers.arrays import Floats, Ints
from solvers.compiled import subroutine


@subroutine
def add_rows(total: Floats, matrix: Floats, rows: Ints, factors: Floats, count: int) -> None:
    """total += Σ factors[i] · matrix[rows[i], :len(total)] for i below `count`.

    Four rows at a time, since storing the total costs as much as loading a row.
    """
    whole = count - count % 4
    for i in range(0, whole, 4):
        a, b, c, d = matrix[rows[i]], matrix[rows[i + 1]], matrix[rows[i + 2]], matrix[rows[i + 3]]
        p, q, r, s = factors[i], factors[i + 1], factors[i + 2], factors[i + 3]
        for j in range(len(total)):
            total[j] += p * a[j] + q * b[j] + r * c[j] + s * d[j]
    for i in range(whole, count):
        a, p = matrix[rows[i]], factors[i]
        for j in range(len(total)):
            total[j] += p * a[j]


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
