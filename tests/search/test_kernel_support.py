"""The hand-written code generators, beside their plain Python meanings."""

import os
import platform
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from kfolio.shipping import build_environment
from kfolio.solvers.jit.by_address import by_address
from kfolio.solvers.jit.simd import add_rows, add_scaled, row_dot
from kfolio.solvers.jit.targets import PORTABLE, cpu_has
from tests.service import ROOT


@numba.njit
def combine(total, matrix, rows, factors, width):
    add_rows(total[:width], matrix, rows, factors, len(rows))
    add_rows(total[:width], matrix, None, factors, 2)
    add_scaled(total, matrix[1], 0.5, width)


@numba.njit
def add_first_rows(total, matrix, factors):
    add_rows(total, matrix, None, factors, len(factors))


@numba.njit
def multiply(matrix, vector):
    return row_dot(matrix, 1, vector)


@pytest.mark.parametrize("width", [0, 1, 7, 8, 9, 31, 32, 33, 64, 70])
def test_vector_loops_match_numpy_and_touch_nothing_beyond_their_width(width):
    rng = np.random.default_rng(width)
    arguments = rng.normal(size=(5, 70)), np.array([4, 0, 4]), rng.normal(size=3), width
    compiled, plain = np.ones((2, 110))
    combine(compiled, *arguments)
    combine.py_func(plain, *arguments)
    np.testing.assert_allclose(compiled, plain, atol=1e-14)
    assert (compiled[width:] == 1).all()


@pytest.mark.parametrize("width", [0, 1, 63, 64, 65, 130])
def test_rows_are_added_in_single_precision_too(width):
    matrix = np.random.default_rng(width).normal(size=(3, 130)).astype(np.float32)
    total = np.ones(200, np.float32)
    add_first_rows(total[:width], matrix, matrix[0, :3].copy())
    np.testing.assert_allclose(total[:width], 1 + matrix[0, :3] @ matrix[:, :width], atol=1e-5)
    assert (total[width:] == 1).all()


@pytest.mark.parametrize("width", [0, 1, 7, 8, 9, 40])
def test_a_rows_dot_product_matches_numpy(width):
    matrix = np.random.default_rng(width).normal(size=(3, width))
    assert multiply(matrix, matrix[2].copy()) == pytest.approx(matrix[1] @ matrix[2])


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


@pytest.mark.skipif(not cpu_has(PORTABLE.features), reason="this CPU is not x86-64-v3")
def test_the_vector_loops_are_right_in_the_portable_kernels_too():
    script = """
from tests.search import test_kernel_support as tests
for width in range(71):
    tests.test_vector_loops_match_numpy_and_touch_nothing_beyond_their_width(width)
    tests.test_rows_are_added_in_single_precision_too(width)
    tests.test_a_rows_dot_product_matches_numpy(width)
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, env=build_environment(), check=True)


@pytest.mark.parametrize(("cpu", "masked"), [("generic", False), ("haswell", True)])
@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names x86 processors")
def test_a_cpu_without_masked_loads_gets_plain_loops(cpu, masked):
    script = """
from kfolio.solvers.jit.simd import has_masked_loads
from tests.search import test_kernel_support as tests
if not has_masked_loads():
    tests.test_vector_loops_match_numpy_and_touch_nothing_beyond_their_width(33)
    tests.test_a_rows_dot_product_matches_numpy(9)
print(has_masked_loads(), "llvm.masked" in "".join(tests.combine.inspect_llvm().values()))
"""
    variables = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": "+avx" if masked else ""}
    command = [sys.executable, "-c", script]
    printed = subprocess.check_output(command, cwd=ROOT, env=os.environ | variables, text=True)
    assert printed.split() == [str(masked), "False"]
