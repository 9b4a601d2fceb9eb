"""A diagonal for a market too large to optimise one: guessed from a sample of assets, then tested.

As in `diagonal.py`, these generators yield between matrix operations, and whatever is returned has
passed a Cholesky factorisation of Σ − D.
"""

from collections.abc import Generator

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.risk.operator import Risk, block
from kfolio.solvers.tolerances import EXACT_FIT, FIT_MARGIN, JITTER, REPLICATED, RIDGE_MARGIN

Guess = Generator[None, None, Floats | None]


def fit_diagonal(risk: Risk, assets: Ints) -> Generator[None, None, Floats]:
    """Riskless assets get nothing, and take no part."""
    diagonal, risky = np.zeros(len(assets)), np.flatnonzero(risk.variances[assets] > 0)
    risky = np.random.default_rng(0).permutation(risky)  # so that the first are a fair sample
    if len(risky) >= 4 and (found := (yield from _fit(risk, assets[risky]))) is not None:
        diagonal[risky] = found
    return diagonal


def verified_ridge(risk: Risk, assets: Ints, ridge: float) -> Generator[None, None, Floats]:
    """Nearly all of the ridge as a diagonal, or zeros if Σ has less than that to give."""
    diagonal = np.full(len(assets), (1.0 - RIDGE_MARGIN) * ridge)
    pivots = yield from _pivots(risk, assets, diagonal)
    return np.zeros(len(assets)) if pivots is None else diagonal


def _fit(risk: Risk, assets: Ints) -> Guess:
    if (yield from _pivots(risk, assets[: tuning.SAMPLE], np.zeros(tuning.SAMPLE))) is None:
        return None  # Σ is singular, and its null space leaves no asset any variance of its own
    for guess in (_specific_variances, _shrinkage):
        if (exact := (yield from guess(risk, assets))) is not None:
            safe: Floats = (1.0 - FIT_MARGIN) * exact
            if (yield from _pivots(risk, assets, safe)) is not None:
                return safe
    if (pivots := (yield from _pivots(risk, assets, np.zeros(len(assets))))) is None:
        return None
    # No dᵢ can pass its pivot. Of two shapes, take the one that this leaves more of the variance.
    shapes = (yield from _unexplained_variances(risk, assets)), np.ones(len(assets))
    largest = [shape * (pivots / shape).min() for shape in shapes]
    best: Floats = max(largest, key=lambda diagonal: (diagonal / risk.variances[assets]).sum())
    for share in tuning.PIVOT_SHARES:
        if (yield from _pivots(risk, assets, share * best)) is not None:
            return share * best
    return None


def _specific_variances(risk: Risk, assets: Ints) -> Guess:
    """D, if Σ = L·Lᵀ + D with few factors.

    Blocks off the diagonal are free of D. So for two samples A and B that have neither an asset in
    common nor i, (L·Lᵀ)ᵢᵢ = Σ[i, A]·Σ[B, A]⁺·Σ[B, i]. Each half lends them to the other.
    """
    half, common = len(assets) // 2, np.zeros(len(assets))
    size = min(tuning.MOST_FACTORS, half // 2)
    for own, other in ((slice(half), slice(half, None)), (slice(half, None), slice(half))):
        a, b = assets[other][:size], assets[other][size : 2 * size]
        scales = np.outer(risk.variances[b], risk.variances[a]) ** -0.5
        left, values, right = np.linalg.svd(block(risk, b, a) * scales)
        rank = np.count_nonzero(values > EXACT_FIT * values[0])
        if rank == size:
            return None
        yield
        through_a = right[:rank] / np.sqrt(risk.variances[a]) @ block(risk, a, assets[own])
        through_b = left.T[:rank] / np.sqrt(risk.variances[b]) @ block(risk, b, assets[own])
        common[own] = (through_a * through_b).T @ (1.0 / values[:rank])
        yield
    return np.maximum(risk.variances[assets] - common, 0.0)


def _shrinkage(risk: Risk, assets: Ints) -> Guess:
    """δ·I, if Σ = S + δ·I for an S of low rank. Then δ is a sample's least eigenvalue, repeated."""
    values = np.linalg.eigvalsh(block(risk, assets[: tuning.SAMPLE], assets[: tuning.SAMPLE]))
    yield
    return np.full(len(assets), values[0]) if values[1] < values[0] * (1 + FIT_MARGIN) else None


def _unexplained_variances(risk: Risk, assets: Ints) -> Generator[None, None, Floats]:
    """What is left of each asset's variance once a sample of the others is known."""
    sample = assets[: min(2 * tuning.MOST_FACTORS, len(assets) // 2)]
    precision, rest = np.linalg.inv(block(risk, sample, sample)), assets[len(sample) :]
    parts = [1.0 / precision.diagonal()]
    for start in range(0, len(rest), tuning.SAMPLE):
        yield
        some = rest[start : start + tuning.SAMPLE]
        across = block(risk, sample, some)
        parts.append(risk.variances[some] - (precision @ across * across).sum(axis=0))
    return np.asarray(np.maximum(np.concatenate(parts), REPLICATED * risk.variances[assets]))


def _pivots(risk: Risk, assets: Ints, diagonal: Floats) -> Guess:
    """Factorise Σ − D a panel at a time. Returns the pivots, or None if it is not definite."""
    factor, pivots = np.empty((len(assets), len(assets))), np.empty(len(assets))
    for start in range(0, len(assets), tuning.PANEL):
        end = min(start + tuning.PANEL, len(assets))
        panel, own = block(risk, assets[start:end], assets[start:]), range(end - start)
        panel[own, own] -= diagonal[start:end]
        for first in range(0, start, tuning.SAMPLE):
            earlier = factor[first : min(first + tuning.SAMPLE, start), start:]
            panel -= earlier[:, : end - start].T @ earlier
            yield
        try:
            corner = np.linalg.cholesky(panel[:, : end - start])
        except np.linalg.LinAlgError:
            return None
        pivots[start:end] = corner.diagonal() ** 2
        if not (pivots[start:end] > JITTER * risk.variances[assets[start:end]]).all():
            return None
        factor[start:end, start:] = np.linalg.solve(corner, panel)
        yield
    return pivots
