"""The blend of assets that an index moves with: index = assets·b + a residual.

Shrinkage and factors give each asset risk of its own, which the index shares in proportion to b.
Any b gives a valid model. The nearer it is to the index's true weights, the truer the model.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from kfolio.data.estimation.covariance import SMALLEST
from kfolio.data.market import Floats

Indices = NDArray[np.intp]

# The share of the index's variance that an exact blend may leave: returns cut to six decimals do.
EXACT_RESIDUAL = 1e-8
# Beside an asset's usual sum of squares. Each fit starts from the last, so it needs few steps.
RIDGES = (1e1, 1e0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
MOST_NEWTON_STEPS = 30
MOST_HALVINGS = 30
MOST_FORWARD_STEPS = 50
# Of an asset's sum of squares. With less left, the assets chosen already span it.
SPANNED = 1e-10


def blend_of(index: Floats, assets: Floats) -> Floats:
    """Finds b from deviations from the mean, which have a row for each period.

    It is the exact blend if one can be found, and otherwise the best fit with b ≥ 0.
    """
    blend = np.zeros(assets.shape[1])
    moving = np.einsum("ti,ti->i", assets, assets) >= SMALLEST
    if moving.any() and index @ index >= SMALLEST:
        blend[moving] = _exact_or_fitted(index, assets if moving.all() else assets[:, moving])
    return blend


def _exact_or_fitted(index: Floats, assets: Floats) -> Floats:
    fitted = _non_negative_fit(index, assets)
    for members in _likely_members(index, assets, fitted):
        weights = np.linalg.lstsq(assets[:, members], index)[0]
        residual = index - assets[:, members] @ weights
        if residual @ residual <= EXACT_RESIDUAL * (index @ index):
            exact = np.zeros(len(fitted))
            exact[members] = weights
            return exact
    return fitted


def _likely_members(index: Floats, assets: Floats, fitted: Floats) -> Iterator[Indices]:
    """Candidates for the index's members. Each set is too small to fit it exactly by chance."""
    periods, count = assets.shape
    if count < periods - 1:
        yield np.arange(count)
        return
    yield np.argsort(-fitted, kind="stable")[: periods // 2]
    yield _forward_selection(index, assets, min(periods // 3, MOST_FORWARD_STEPS))


def _forward_selection(index: Floats, assets: Floats, steps: int) -> Indices:
    """Each step adds the asset, long or short, that explains most of what is left."""
    squares = np.einsum("ti,ti->i", assets, assets)
    unspanned, residual = squares.copy(), index.copy()
    basis, members = np.empty((0, len(index))), []
    for _ in range(steps):
        free = np.flatnonzero(unspanned > SPANNED * squares)
        if not free.size or residual @ residual <= EXACT_RESIDUAL * (index @ index):
            break
        members.append(free[np.argmax((residual @ assets)[free] ** 2 / unspanned[free])])
        direction = assets[:, members[-1]] - basis @ assets[:, members[-1]] @ basis
        direction /= np.linalg.norm(direction)
        basis = np.vstack([basis, direction])
        residual -= (direction @ residual) * direction
        unspanned -= (direction @ assets) ** 2
    return np.array(members, np.intp)


def _non_negative_fit(index: Floats, assets: Floats) -> Floats:
    """The b ≥ 0 with the least |y − X·b|² + λ·|b|², for a small λ.

    With fewer periods than assets many blends fit, and λ picks the most evenly spread, as an
    index is. Newton's method minimises the dual, φ(u) = λ·|u|²/2 + |(Xᵀu)₊|²/2 − y·u, and then
    b = (Xᵀu)₊. It takes tens of matrix products, where adding one asset at a time takes thousands.
    """
    periods, count = assets.shape
    unit = np.median(np.einsum("ti,ti->i", assets, assets))
    products = assets.T @ assets if count <= periods else None

    def dual(u: Floats, ridge: float) -> float:
        weights = np.maximum(u @ assets, 0)
        return float(ridge * (u @ u) + weights @ weights) / 2 - float(index @ u)

    def newton_point(held: Indices, ridge: float) -> Floats:
        """Solves (λ·I + H·Hᵀ)·u = y for the held columns H, by the smaller of two systems."""
        columns = assets[:, held]
        if len(held) > periods:
            return _ridge_solution(columns @ columns.T, ridge, index)
        inner = columns.T @ columns if products is None else products[np.ix_(held, held)]
        return (index - columns @ _ridge_solution(inner, ridge, index @ columns)) / ridge

    u = np.zeros(periods)
    for ridge in unit * np.array(RIDGES):
        for _ in range(MOST_NEWTON_STEPS):
            held = np.flatnonzero(u @ assets >= 0)
            point = newton_point(held, ridge)
            if np.array_equal(np.flatnonzero(point @ assets >= 0), held):
                u = point
                break
            level = dual(u, ridge)
            trials = (u + (point - u) / 2**halvings for halvings in range(MOST_HALVINGS))
            if (lower := next((one for one in trials if dual(one, ridge) < level), None)) is None:
                break
            u = lower
    return np.maximum(u @ assets, 0)


def _ridge_solution(products: Floats, ridge: float, target: Floats) -> Floats:
    products[np.diag_indices(len(products))] += ridge
    return np.asarray(np.linalg.solve(products, target), np.float64)
