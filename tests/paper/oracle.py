"""Exact weights from an independent solver."""

import clarabel
import numpy as np
from scipy import sparse


def minimum(quadratic, linear, floors, caps, gain=None):
    """The least wᵀQw + cᵀw with Σw = 1, within bounds, and with `gain` = (means, least return)."""
    size = len(linear)
    rows, limits = [np.ones(size), -np.eye(size), np.eye(size)], [1, -floors, caps]
    if gain:
        rows.append(-1e3 * gain[0])
        limits.append(-1e3 * gain[1])
    rows = np.vstack(rows)
    options = clarabel.DefaultSettings()
    options.verbose = False
    options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = 1e-11
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(2e4 * quadratic)),
        1e4 * linear,
        sparse.csc_matrix(rows),
        np.hstack(limits),
        [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(rows) - 1)],
        options,
    ).solve()
    assert "Solved" in str(solution.status)
    return solution.obj_val / 1e4
