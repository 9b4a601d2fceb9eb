"""The QP alone: beside Clarabel, and against its own conditions of optimality."""

import clarabel
import numpy as np
import pytest
from scipy import sparse

from kfolio.solvers.qp.active_set import minimise, set_slacks
from kfolio.solvers.qp.basis import rebuild
from kfolio.solvers.qp.program import BASIS, VARIABLES, new_program

NEVER = np.array([np.inf])
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def random_program(rng, rows):
    """Singular Hessians, twin columns, fixed variables, and rows that may be out of reach."""
    size = int(rng.integers(2, 12))
    qp = new_program(rows, size)
    qp.sizes[VARIABLES] = rows + size
    root = rng.normal(size=(rng.choice([1, size // 2 + 1, 2 * size]), size))
    root[:, 0] = root[:, rng.choice([0, 1])]
    qp.hessian[rows:, rows:] = root.T @ root / len(root)
    qp.rows[:, rows:] = rng.normal(size=(rows, size)).round(rng.choice([0, 3]))
    qp.rows[4:, rows:] *= rng.random(qp.rows[4:, rows:].shape) < 0.2
    draw_bounds_and_costs(rng, qp)
    set_slacks(qp)
    rebuild(qp, NEVER)
    return qp


def draw_bounds_and_costs(rng, qp):
    rows, size = len(qp.multipliers), len(qp.x) - len(qp.multipliers)
    lower = rng.choice([-0.5, 0, 0.1], size)
    upper = lower + rng.choice([0, 0.3, 1, 1], size)
    is_first = np.arange(rows) < 4  # the others are neither out of reach nor equalities
    levels = qp.rows[:, rows:] @ rng.uniform(lower, upper)
    levels += is_first * rng.choice([0, 0, 0, 2], rows)
    below, above = rng.choice([0, 0.2, np.inf], (2, rows)) + 0.1 * ~is_first
    qp.lower[:], qp.upper[:] = (*(levels - below), *lower), (*(levels + above), *upper)
    qp.cost[rows:], qp.x[rows:] = rng.normal(size=size), np.clip(qp.x[rows:], lower, upper)


def clarabel_minimum(qp, curvature):
    rows = len(qp.multipliers)
    levels = np.vstack((qp.rows[:, rows:], np.eye(len(qp.x) - rows)))
    matrix, limits = np.vstack((levels, -levels)), np.concatenate((qp.upper, -qp.lower))
    finite = np.isfinite(limits)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(curvature * qp.hessian[rows:, rows:])),
        qp.cost[rows:],
        sparse.csc_matrix(matrix[finite]),
        limits[finite],
        [clarabel.NonnegativeConeT(int(finite.sum()))],
        settings,
    ).solve()
    return solution.obj_val if "Solved" in str(solution.status) else np.inf


def assert_optimal(qp, curvature):
    """Primal feasibility, and a reduced cost that is zero or points out of a bound."""
    rows = len(qp.multipliers)
    np.testing.assert_allclose(qp.rows @ qp.x, 0, atol=1e-10)
    assert ((qp.lower - 1e-10 <= qp.x) & (qp.x <= qp.upper + 1e-10)).all()
    reduced = curvature * qp.hessian @ qp.x + qp.cost + qp.multipliers @ qp.rows
    assert (reduced[qp.x > qp.lower + 1e-9] < 1e-8).all()
    assert (reduced[qp.x < qp.upper - 1e-9] > -1e-8).all()
    basis, size = qp.basis[rows : qp.sizes[BASIS]], qp.sizes[BASIS]
    active = qp.rows[:, basis]
    kkt = np.block([[np.zeros((rows, rows)), active], [active.T, qp.hessian[np.ix_(basis, basis)]]])
    np.testing.assert_allclose(qp.inverse[:size, :size] @ kkt, np.eye(size), atol=1e-6)


def assert_shown_infeasible(qp):
    """Farkas: no point within the bounds can make multipliers·rows·x zero."""
    slopes = np.where(np.abs(qp.multipliers @ qp.rows) > 1e-9, qp.multipliers @ qp.rows, 0)
    ends = np.where(slopes > 0, qp.lower, qp.upper)
    assert slopes[slopes != 0] @ ends[slopes != 0] > 1e-9


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("more_rows", [0, 60])
def test_each_solve_from_the_last_ones_basis_is_optimal_or_shown_infeasible(seed, more_rows):
    rng = np.random.default_rng(seed)
    qp = random_program(rng, int(rng.integers(1, 5)) + more_rows)
    for curvature in rng.permutation([0.0, 0.01, 1.0, 30.0]):
        violation, expected = minimise(qp, curvature, NEVER), clarabel_minimum(qp, curvature)
        assert (violation > 0) == (expected == np.inf)
        if violation > 0:
            assert_shown_infeasible(qp)
        else:
            assert_optimal(qp, curvature)
            objective = qp.x @ (0.5 * curvature * qp.hessian @ qp.x + qp.cost)
            assert objective == pytest.approx(expected, rel=1e-6, abs=1e-6)
        draw_bounds_and_costs(rng, qp)
