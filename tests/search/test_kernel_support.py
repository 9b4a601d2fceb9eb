"""The hand-written code generators, beside their plain Python meanings."""

from typing import NamedTuple

import numba
import numpy as np
import pytest

from kfolio.solvers.jit.by_address import by_address
from kfolio.solvers.jit.simd import add_rows, add_scaled


@numba.njit
def combine(total, matrix, rows, factors, width):
    add_rows(total[:width], matrix, rows, factors, len(rows))
    add_rows(total[:width], matrix, None, factors, 2)
    add_scaled(total, matrix[1], 0.5, width)


@pytest.mark.parametrize("width", [0, 1, 7, 8, 9, 31, 32, 33, 64, 70])
def test_vector_loops_match_numpy_and_touch_nothing_beyond_their_width(width):
    rng = np.random.default_rng(width)
    arguments = rng.normal(size=(5, 70)), np.array([4, 0, 4]), rng.normal(size=3), width
    compiled, plain = np.ones((2, 110))
    combine(compiled, *arguments)
    combine.py_func(plain, *arguments)
    np.testing.assert_allclose(compiled, plain, atol=1e-14)
    assert (compiled[width:] == 1).all()


class Inner(NamedTuple):
    cells: np.ndarray


class Outer(NamedTuple):
    step: float
    inner: Inner


def test_a_tuple_passed_by_address_reads_its_fields_and_sees_writes_to_its_arrays():
    @numba.njit
    def accumulate(outer):
        outer = by_address(outer)
        for i in range(1, len(outer.inner.cells)):
            outer.inner.cells[i] = outer.inner.cells[i - 1] + outer.step

    outer = Outer(2.0, Inner(np.zeros(4)))
    accumulate(outer)
    assert outer.inner.cells.tolist() == [0, 2, 4, 6]
