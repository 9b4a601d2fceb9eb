"""A large diagonal D that leaves Σ − D positive semidefinite.

These are generators that yield between matrix operations, so that the caller can keep its
deadline. Whatever they return has passed a Cholesky factorisation of Σ − D.
The largest trace is the choice of Frangioni and Gentile (2007).
"""

from collections.abc import Generator

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.risk.operator import Risk, block
from kfolio.solvers.tolerances import JITTER, REPLICATED

LARGEST_OPTIMISED = 640  # beyond this, one inversion would hold up a cancellation
_PANEL = 128
_NEAR_ENOUGH = 0.02  # of the largest weighted trace: more would hardly move a bound

Steps = Generator[None, None, Floats]


def estimated_seconds(size: int) -> float:
    return 2e-9 * size**3 + 5e-4 if size <= LARGEST_OPTIMISED else 1e-10 * size**3


def find_diagonal(risk: Risk, assets: Ints, priorities: Floats | None = None) -> Steps:
    """D for these assets, with nearly the largest sum weighted by `priorities`."""
    if len(assets) > LARGEST_OPTIMISED:
        return (yield from _uniform_diagonal(risk, assets))
    diagonal, variances = np.zeros(len(assets)), risk.variances[assets]
    risky = np.flatnonzero(variances > 0)
    deviations = np.sqrt(variances[risky])
    correlation = block(risk, assets[risky], assets[risky])
    correlation /= np.outer(deviations, deviations)
    correlation += JITTER * np.eye(len(risky))
    worth = np.ones(len(risky)) if priorities is None else (priorities * variances)[risky]
    try:
        shares = yield from _largest_shares(correlation, worth)
    except np.linalg.LinAlgError:
        return diagonal
    diagonal[risky] = shares * variances[risky]
    return diagonal


def _largest_shares(correlation: Floats, worth: Floats) -> Steps:
    """Assets that others replicate get nothing; the rest share their Schur complement."""
    shares = np.zeros(len(worth))
    precision = np.linalg.inv(correlation)
    yield
    own = np.flatnonzero((precision.diagonal() > 0) & (precision.diagonal() < 1 / REPLICATED))
    if len(own):
        precision = precision[np.ix_(own, own)]
        complement = correlation if len(own) == len(worth) else np.linalg.inv(precision)
        # Diagonal dominance of D⁻¹ − precision makes this start strictly feasible.
        start = 0.5 / np.abs(precision).sum(axis=1)
        best = yield from _interior_point(complement, start, worth[own] / worth[own].mean())
        for shrink in (1.0, 0.99, 0.5):
            shares[own] = shrink * best
            yield
            if _is_definite(correlation - np.diag(shares)):
                return shares
    return np.zeros(len(worth))


def _interior_point(matrix: Floats, shares: Floats, worth: Floats) -> Steps:
    """Maximise worth·d with matrix − diag(d) ⪰ 0 and d ≥ 0, by primal-dual Newton steps."""
    size = len(shares)
    dual, surplus = np.diag(worth + 1.0), np.ones(size)
    for _ in range(20):
        rest = matrix - np.diag(shares)
        gap = np.vdot(rest, dual) + shares @ surplus
        if gap < _NEAR_ENOUGH * (worth @ shares):
            break
        centre = 0.25 * gap / (2 * size)
        inverse = np.linalg.inv(rest)
        yield
        system = inverse * dual + np.diag(surplus / shares)
        step = np.linalg.solve(system, worth + centre * (1.0 / shares - inverse.diagonal()))
        dual_step = centre * inverse - dual + (inverse * step) @ dual
        dual_step = 0.5 * (dual_step + dual_step.T)
        surplus_step = (centre - surplus * (shares + step)) / shares
        length = yield from _step_length(rest, -np.diag(step), shares, step)
        shares = shares + length * step
        length = yield from _step_length(dual, dual_step, surplus, surplus_step)
        dual, surplus = dual + length * dual_step, surplus + length * surplus_step
    return shares


def _step_length(
    matrix: Floats, matrix_step: Floats, vector: Floats, vector_step: Floats
) -> Generator[None, None, float]:
    length = 1.0 / max(float((-vector_step / vector).max()), 0.9)
    for _ in range(30):
        yield
        if _is_definite(matrix + length * matrix_step):
            return 0.9 * length
        length *= 0.7
    return 0.0


def _is_definite(matrix: Floats) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrix).diagonal()).all())
    except np.linalg.LinAlgError:
        return False


def _uniform_diagonal(risk: Risk, assets: Ints) -> Steps:
    """A multiple of the identity, which is what shrinkage adds to a large market."""
    least_pivot = yield from _least_pivot(risk, assets, 0.0)
    for share in (0.85, 0.6, 0.3, 0.1) if least_pivot > 0 else ():
        if (yield from _least_pivot(risk, assets, share * least_pivot)) > 0:
            return np.full(len(assets), share * least_pivot)
    return np.zeros(len(assets))


def _least_pivot(risk: Risk, assets: Ints, shift: float) -> Generator[None, None, float]:
    """Factorise Σ − shift·I a panel at a time. Returns 0 if it is not positive definite."""
    panels: list[Floats] = []
    least = np.inf
    for start in range(0, len(assets), _PANEL):
        panel = block(risk, assets[start : start + _PANEL], assets[start:])
        width = len(panel)
        for earlier in panels:
            tail = earlier[:, start - len(assets) :]
            panel -= tail[:, :width].T @ tail
            yield
        try:
            corner = np.linalg.cholesky(panel[:, :width] - shift * np.eye(width))
        except np.linalg.LinAlgError:
            return 0.0
        panels.append(np.linalg.solve(corner, panel))
        least = min(least, float(corner.diagonal().min()) ** 2)
        yield
    return least
