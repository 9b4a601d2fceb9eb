"""A large diagonal D that leaves Σ − D positive semidefinite.

These are generators that yield between matrix operations, so that the caller can keep its
deadline. Whatever they return has passed a Cholesky factorisation of Σ − D.
The largest trace is the choice of Frangioni and Gentile (2007).
"""

from collections.abc import Callable, Generator

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.proof.large_diagonal import fit_diagonal
from kfolio.solvers.risk.operator import Risk, block
from kfolio.solvers.tolerances import JITTER, REPLICATED

Steps = Generator[None, None, Floats]


def estimated_seconds(size: int) -> float:
    return 2e-9 * size**3 + 5e-4 if size <= tuning.LARGEST_OPTIMISED else 0.1 + 2e-11 * size**3


def find_diagonal(risk: Risk, assets: Ints, priorities: Floats | None = None) -> Steps:
    """D for these assets, with nearly the largest sum weighted by `priorities`."""
    if len(assets) > tuning.LARGEST_OPTIMISED:
        return (yield from fit_diagonal(risk, assets))
    diagonal, variances = np.zeros(len(assets)), risk.variances[assets]
    risky = np.flatnonzero(variances > 0)
    deviations = np.sqrt(variances[risky])
    correlation = block(risk, assets[risky], assets[risky])
    correlation /= np.outer(deviations, deviations)
    correlation += JITTER * np.eye(len(risky))
    worth = np.ones(len(risky)) if priorities is None else (priorities * variances)[risky]
    enough = tuning.ENOUGH_FOR_ROOTS if priorities is None else 1.0 - tuning.NEAR_ENOUGH
    try:
        shares = yield from _largest_shares(correlation, worth, enough)
    except np.linalg.LinAlgError:
        return diagonal
    diagonal[risky] = shares * variances[risky]
    return diagonal


def _largest_shares(correlation: Floats, worth: Floats, enough: float) -> Steps:
    """Assets that others replicate get nothing; the rest share their Schur complement."""
    shares = np.zeros(len(worth))
    precision: Floats = np.asarray(np.linalg.inv(correlation), np.float64)
    yield
    own = np.flatnonzero((precision.diagonal() > 0) & (precision.diagonal() < 1 / REPLICATED))
    if len(own):
        precision = precision[np.ix_(own, own)]
        best = _scaled_own_variances(precision)
        if worth[own] @ best < enough * (worth[own] @ (1.0 / precision.diagonal())):
            complement = correlation
            if len(own) < len(worth):
                complement = np.asarray(np.linalg.inv(precision), np.float64)
            # Diagonal dominance of D⁻¹ − precision makes this start strictly feasible.
            start = 0.5 / np.abs(precision).sum(axis=1)
            best = yield from _interior_point(complement, start, worth[own] / worth[own].mean())
        for shrink in (1.0, 0.99, 0.5):
            shares[own] = shrink * best
            yield
            if _is_definite(correlation - np.diag(shares)):
                return shares
    return np.zeros(len(worth))


def _scaled_own_variances(precision: Floats) -> Floats:
    """No dᵢ can pass 1/Pᵢᵢ, the variance that the others leave unexplained, where P = Σ⁻¹.

    All of those together fit once they are divided by the largest eigenvalue of P's correlations.
    """
    own = 1.0 / precision.diagonal()
    largest = np.linalg.eigvalsh(precision * np.sqrt(np.outer(own, own)))[-1]
    return np.asarray(own * (1.0 - REPLICATED) / largest)


def _interior_point(matrix: Floats, shares: Floats, worth: Floats) -> Steps:
    """Maximise worth·d with S = matrix − diag(d) ⪰ 0 and d ≥ 0, by primal-dual Newton steps.

    The dual is the least ⟨matrix, X⟩ with X ⪰ 0 and diag(X) = worth + s, s ≥ 0. Each step aims at
    S·X = μI and d·s = μ (Helmberg, Rendl, Vanderbei and Wolkowicz, 1996). Matrices are worked on
    in place, since making them anew took as long as factorising them.
    """
    size = len(shares)
    rest, system, dual_step, trial = (matrix.copy() for _ in range(4))

    def primal_at(length: float) -> Floats:
        np.fill_diagonal(rest, matrix.diagonal() - shares - length * step)
        return rest

    def dual_at(length: float) -> Floats:
        np.add(dual, np.multiply(dual_step, length, out=trial), out=trial)
        return trial

    step, length, dual_length = np.zeros(size), 1.0, 1.0
    inverse = np.linalg.inv(primal_at(0.0))
    dual = inverse * (2.0 * (worth / inverse.diagonal()).max())  # on the central path: S·X = μI
    surplus = dual.diagonal() - worth
    for number in range(tuning.INTERIOR_STEPS):
        gap = np.vdot(primal_at(0.0), dual) + shares @ surplus
        if gap < tuning.NEAR_ENOUGH * (worth @ shares):
            break
        centre = max(tuning.CENTRING, (1.0 - min(length, dual_length)) ** 2) * gap / (2 * size)
        inverse = np.linalg.inv(rest) if number else inverse
        yield
        np.multiply(inverse, dual, out=system).flat[:: size + 1] += surplus / shares
        step = np.linalg.solve(system, worth + centre * (1.0 / shares - inverse.diagonal()))
        # ΔX = μS⁻¹ − X + S⁻¹·diag(Δd)·X, made symmetric.
        np.multiply(dual, step[:, None], out=trial).flat[:: size + 1] += centre
        np.matmul(inverse, trial, out=system)
        np.add(system, system.T, out=dual_step)
        dual_step *= 0.5
        dual_step -= dual
        surplus_step = (centre - surplus * (shares + step)) / shares
        length = yield from _step_length(primal_at, shares, step, length)
        dual_length = yield from _step_length(dual_at, surplus, surplus_step, dual_length)
        shares, surplus = shares + length * step, surplus + dual_length * surplus_step
        dual[:] = dual_at(dual_length)
    return shares


def _step_length(
    matrix_at: Callable[[float], Floats], vector: Floats, vector_step: Floats, last: float
) -> Generator[None, None, float]:
    """Most of the way to where the matrix or the vector would stop being positive, up to 1."""
    length = min(
        1.0 / max(float((-vector_step / vector).max()), tuning.TO_BOUNDARY),
        tuning.INTERIOR_GROWTH * last,
    )
    for _ in range(30):
        yield
        if _is_definite(matrix_at(length)):
            return tuning.TO_BOUNDARY * length
        length *= 0.7
    return 0.0


def _is_definite(matrix: Floats) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrix).diagonal()).all())
    except np.linalg.LinAlgError:
        return False
