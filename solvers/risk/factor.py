"""The operations of `operator.py` on Σ = L·Lᵀ + diag(d), in time and memory that grow with N·F.

L has a row for each asset: its loadings on factors that are uncorrelated and of variance 1.
"""

import numpy as np

from kfolio.solvers.arrays import Floats, Ints, frozen
from kfolio.solvers.jit import simd
from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.problem import Factors


def unit_loadings(factors: Factors) -> Floats:
    """L = B·√F. The root is taken of F's correlations, since factors may differ widely in scale."""
    deviations = np.sqrt(np.maximum(factors.covariance.diagonal(), 0))
    scales = np.where(deviations > 0, deviations, 1.0)
    values, vectors = np.linalg.eigh(factors.covariance / np.outer(scales, scales))
    root = deviations[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    return frozen(factors.loadings @ root)


@inlined
def entry(loadings: Floats, specific: Floats, one: int, other: int) -> float:
    """A plain loop: vector code inlined here slows the dense form's callers by a third."""
    total = specific[one] if one == other else 0.0
    for factor in range(loadings.shape[1]):
        total += loadings[one, factor] * loadings[other, factor]
    return float(total)


@subroutine
def gather_row(
    loadings: Floats, specific: Floats, asset: int, others: Ints, scale: float, out: Floats
) -> None:
    for i in range(len(others)):
        if i > 0 and others[i] == others[i - 1]:  # a QP may have several variables for one asset
            out[i] = out[i - 1]
        else:
            own = specific[asset] if others[i] == asset else 0.0
            out[i] = scale * (own + simd.row_dot(loadings, others[i], loadings[asset]))


@subroutine
def add_row(
    loadings: Floats, specific: Floats, asset: int, others: Ints, scale: float, total: Floats
) -> None:
    for i in range(len(others)):
        total[i] += scale * entry(loadings, specific, asset, others[i])


@subroutine
def row_dot(loadings: Floats, specific: Floats, asset: int, others: Ints, weights: Floats) -> float:
    total = 0.0
    for i in range(len(others)):
        total += entry(loadings, specific, asset, others[i]) * weights[i]
    return total


@subroutine
def set_exposures(loadings: Floats, assets: Ints, weights: Floats, exposures: Floats) -> None:
    """exposures = Lᵀw."""
    for factor in range(len(exposures)):
        exposures[factor] = 0.0
    for i in range(len(assets)):
        if weights[i] != 0:
            simd.add_scaled(exposures, loadings[assets[i]], weights[i], len(exposures))
