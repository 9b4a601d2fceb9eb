"""The operations of `operator.py` on a full matrix. Unsigned indices spare a test for negatives."""

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import inlined, subroutine


@inlined
def gather_row(matrix: Floats, asset: int, others: Ints, scale: float, out: Floats) -> None:
    for i in range(len(others)):
        out[i] = scale * matrix[asset, np.uint64(others[i])]


@inlined
def add_row(matrix: Floats, asset: int, others: Ints, scale: float, total: Floats) -> None:
    for i in range(len(others)):
        total[i] += scale * matrix[asset, np.uint64(others[i])]


@inlined
def row_dot(matrix: Floats, asset: int, others: Ints, weights: Floats) -> float:
    total = 0.0
    for i in range(len(others)):
        total += matrix[asset, np.uint64(others[i])] * weights[i]
    return total


@subroutine
def multiply_block(matrix: Floats, assets: Ints, weights: Floats, out: Floats) -> None:
    for i in range(len(assets)):
        out[i] = 0.0
    for j in range(len(assets)):
        if weights[j] != 0:
            add_row(matrix, assets[j], assets, weights[j], out)
