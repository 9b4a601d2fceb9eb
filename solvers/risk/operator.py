"""What the solvers ask of Σ: its diagonal, a block, rows added into a vector, and a product.

Both forms are one type, so that each kernel is compiled once. Each operation picks its form
before its loop starts.
"""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints, frozen
from kfolio.solvers.by_market import ByMarket
from kfolio.solvers.jit import simd
from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.problem import Factors
from kfolio.solvers.risk import dense, factor

_NONE = frozen(np.empty(0))
_unit_loadings = ByMarket[Floats](most=32, most_bytes=2**28)


class Risk(NamedTuple):
    """One solve's view of Σ."""

    matrix: Floats  # Σ itself, or the loadings L of Σ = L·Lᵀ + diag(specific)
    specific: Floats  # empty in the dense form
    variances: Floats  # Σ's diagonal
    exposures: Floats  # by factor: Lᵀw, for the w of the last product


def risk_of(covariance: Floats | Factors, market_key: str | None = None) -> Risk:
    if not isinstance(covariance, Factors):
        return Risk(frozen(covariance), _NONE, covariance.diagonal().copy(), np.empty(0))
    loadings = _unit_loadings.get(market_key)
    if loadings is None:
        loadings = factor.unit_loadings(covariance)
        _unit_loadings.keep(market_key, loadings)
    specific = frozen(covariance.specific_variances)
    variances = np.einsum("if,if->i", loadings, loadings) + specific
    return Risk(loadings, specific, variances, np.empty(loadings.shape[1]))


def with_own_scratch(risk: Risk) -> Risk:
    """For use on another thread."""
    return risk._replace(exposures=np.empty(len(risk.exposures)))


def product(risk: Risk, weights: Floats) -> Floats:
    """Σ·w, for a weight on every asset."""
    if is_dense(risk):
        return risk.matrix @ weights
    return risk.matrix @ (weights @ risk.matrix) + risk.specific * weights


def block(risk: Risk, rows: Ints, columns: Ints) -> Floats:
    """Σ[rows, columns], as a new array."""
    if is_dense(risk):
        return risk.matrix[np.ix_(rows, columns)]
    own = np.where(rows[:, None] == columns, risk.specific[columns], 0.0)
    return np.asarray(risk.matrix[rows] @ risk.matrix[columns].T + own)


def factor_product(risk: Risk, assets: Ints, weights: Floats) -> Floats:
    """Σ[:, assets]·weights, for assets that are all different. Only for a factor model."""
    total: Floats = risk.matrix @ (weights @ risk.matrix[assets])
    total[assets] += risk.specific[assets] * weights
    return total


def factor_form(risk: Risk, assets: Ints) -> tuple[Floats, Floats]:
    """L and d such that Σ[assets, assets] = L·Lᵀ + diag(d). Only for a factor model."""
    return risk.matrix[assets], risk.specific[assets]


# The rest is for kernels.


@inlined
def is_dense(risk: Risk) -> bool:
    return len(risk.specific) == 0


@inlined
def work_per_product(risk: Risk) -> int:
    """The multiplications that `add_rows` takes, however few the rows."""
    return len(risk.variances) * len(risk.exposures)


@inlined
def entry(risk: Risk, one: int, other: int) -> float:
    """Σ[one, other]."""
    if is_dense(risk):
        return float(risk.matrix[one, other])
    return factor.entry(risk.matrix, risk.specific, one, other)


@inlined
def add_row(risk: Risk, asset: int, others: Ints, scale: float, total: Floats) -> None:
    """total += scale·Σ[asset, others]."""
    if is_dense(risk):
        dense.add_row(risk.matrix, asset, others, scale, total)
    else:
        factor.add_row(risk.matrix, risk.specific, asset, others, scale, total)


@subroutine
def gather_row(risk: Risk, asset: int, others: Ints, scale: float, out: Floats) -> None:
    """out = scale·Σ[asset, others]."""
    if is_dense(risk):
        dense.gather_row(risk.matrix, asset, others, scale, out)
    else:
        factor.gather_row(risk.matrix, risk.specific, asset, others, scale, out)


@inlined
def row_dot(risk: Risk, asset: int, others: Ints, weights: Floats) -> float:
    """Σ[asset, others]·weights."""
    if is_dense(risk):
        return dense.row_dot(risk.matrix, asset, others, weights)
    return factor.row_dot(risk.matrix, risk.specific, asset, others, weights)


@subroutine
def add_rows(risk: Risk, assets: Ints, weights: Floats, total: Floats) -> None:
    """total += weights·Σ[assets, :], over the whole market."""
    if is_dense(risk):
        simd.add_rows(total, risk.matrix, assets, weights, len(assets))
        return
    factor.set_exposures(risk.matrix, assets, weights, risk.exposures)
    for asset in range(len(total)):
        total[asset] += simd.row_dot(risk.matrix, asset, risk.exposures)
    for i in range(len(assets)):
        total[assets[i]] += risk.specific[assets[i]] * weights[i]


@subroutine
def multiply_block(risk: Risk, assets: Ints, weights: Floats, out: Floats) -> None:
    """out = Σ[assets, assets]·weights, for assets that are all different."""
    if is_dense(risk):
        dense.multiply_block(risk.matrix, assets, weights, out)
        return
    factor.set_exposures(risk.matrix, assets, weights, risk.exposures)
    for i in range(len(assets)):
        own = risk.specific[assets[i]] * weights[i]
        out[i] = simd.row_dot(risk.matrix, assets[i], risk.exposures) + own
