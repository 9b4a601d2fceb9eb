"""The long-only unconstrained efficient frontier (UEF), by Markowitz's critical line method.

The weights that minimise ½·wᵀΣw − t·μᵀw are piecewise linear in the risk tolerance t. The walk
lowers t from infinity to 0, and at each corner one asset enters or leaves. A corner costs a few
matrix-vector products over the held rows of Σ, so NumPy is as quick as a kernel would be.
"""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Flags, Floats, Ints
from kfolio.solvers.jit.clock import now

POINTS = 2000
_ROUNDING = 1e-12


class _Corner(NamedTuple):
    tolerance: float
    expected_return: float
    variance: float


def compute_uef(expected_returns: Floats, covariance: Floats, deadline: Floats) -> Floats | None:
    """Rows of (return, variance) by rising return, or None once `deadline[0]` has passed.

    The rows are every corner and `POINTS` evenly spaced returns, all exactly on the frontier.
    """
    top = expected_returns.max()
    excess = expected_returns - top
    best = excess == 0
    held = _HeldSet(covariance, int(best.argmax()))
    # Of assets tied for the highest return, the top of the frontier holds the least risky mix.
    # That is where a walk among them ends, whatever returns it pretends they have.
    pretended = -np.arange(excess.size, dtype=np.float64)
    if _walk(held, pretended, best, deadline) is None:
        return None
    corners = _walk(held, excess, np.ones_like(best), deadline)
    return None if corners is None else _fill_in(corners, top)


class _HeldSet:
    """The held assets, their rows of Σ, and a basis of the trades among them.

    The rows of `basis` each sum to 0, and basis·Σ·basisᵀ = I. An asset that the others replicate
    is never needed and never admitted, so the basis exists even when Σ is singular.
    """

    def __init__(self, covariance: Floats, first: int) -> None:
        self.covariance = covariance
        self.volatilities = np.sqrt(np.maximum(covariance.diagonal(), 0))
        self.assets: Ints = np.array([first])
        self.weights: Floats = np.ones(1)
        self.basis: Floats = np.empty((0, 1))
        self._rows = np.empty(covariance.shape)  # only the rows that get written take memory
        self._rows[0] = covariance[first]

    def marginals(self, weights: Floats) -> Floats:
        """Σw for all assets, given weights on the held ones."""
        return weights @ self._rows[: self.assets.size]

    def trade(self, gradient: Floats) -> Floats:
        """The trade among held assets that changes their marginals by `gradient`."""
        return (self.basis @ gradient[self.assets]) @ self.basis

    def admit(self, asset: int) -> bool:
        size, row = self.assets.size, self.covariance[asset]
        hedge = -self.weights
        for _ in range(2):  # the second pass removes the rounding error of the first
            hedge = hedge - self.trade(row + self.marginals(hedge))
        marginals = row + self.marginals(hedge)
        variance = marginals[asset] + marginals[self.assets] @ hedge
        gross = self.volatilities[asset] + self.volatilities[self.assets] @ np.abs(hedge)
        if variance <= 1e-14 * gross**2:
            return False
        self._rows[size] = row
        basis = np.zeros((size, size + 1))
        basis[:-1, :-1] = self.basis
        basis[-1] = np.append(hedge, 1) / np.sqrt(variance)
        self.basis = basis
        self.assets, self.weights = np.append(self.assets, asset), np.append(self.weights, 0)
        return True

    def drop(self, asset: int) -> None:
        """Reflect the basis so that only its last trade involves the asset, and cut that off."""
        slot, last = int((self.assets == asset).argmax()), self.assets.size - 1
        normal = self.basis[:, slot].copy()
        normal[-1] += np.copysign(np.linalg.norm(normal), normal[-1])
        self.basis -= np.outer(normal, (2 / (normal @ normal)) * (normal @ self.basis))
        self.basis[:, slot] = self.basis[:, last]
        self.basis = self.basis[:-1, :-1]
        for values in (self._rows, self.assets, self.weights):
            values[slot] = values[last]
        self.assets, self.weights = self.assets[:-1], self.weights[:-1] / self.weights[:-1].sum()


def _walk(
    held: _HeldSet, returns: Floats, allowed: Flags, deadline: Floats
) -> list[_Corner] | None:
    """The corners by falling tolerance. `held` goes from the top portfolio to the least risky."""
    corners: list[_Corner] = []
    tolerance, open_to_change = np.inf, allowed.copy()
    marginals = held.marginals(held.weights)
    for _ in range(100 * (returns.size + 10)):
        if now() >= deadline[0]:
            break
        base, slope = held.weights - held.trade(marginals), held.trade(returns)
        turns = np.minimum(_turning_points(held, returns, base, slope), tolerance)
        turns[~open_to_change] = 0
        asset = int(turns.argmax())
        tolerance = turns[asset]
        weights = np.maximum(base + tolerance * slope, 0)
        held.weights = weights / weights.sum()
        marginals = held.marginals(held.weights)
        figures = held.weights @ returns[held.assets], held.weights @ marginals[held.assets]
        corners.append(_Corner(tolerance, *figures))
        if tolerance == 0:
            return corners
        if asset in held.assets:
            held.drop(asset)
            open_to_change = allowed.copy()
        elif held.admit(asset):
            open_to_change = allowed.copy()
        # Only rounding could undo a change at once, and would do so for ever.
        open_to_change[asset] = False
    return None


def _turning_points(held: _HeldSet, returns: Floats, base: Floats, slope: Floats) -> Floats:
    """The tolerance at which each asset would enter or leave, or 0, along w = base + t·slope.

    A held asset leaves when its weight falls to 0; another enters when its reduced cost does.
    """
    at_zero, rates = held.marginals(base), held.marginals(slope) - returns
    at_zero -= at_zero[held.assets] @ held.weights
    rates -= rates[held.assets] @ held.weights
    gross = held.volatilities[held.assets] @ (np.abs(base) + held.weights)
    noise = _ROUNDING * gross * (gross + held.volatilities)
    at_zero[held.assets], rates[held.assets], noise[held.assets] = base, slope, _ROUNDING
    turning = (at_zero < -noise) & (rates > 0)
    return np.divide(-at_zero, rates, out=np.zeros(returns.size), where=turning)


def _fill_in(corners: list[_Corner], top: float) -> Floats:
    """Between corners the variance is a parabola in the return, whose slope is 2t."""
    tolerances, returns, variances = np.array(corners[::-1]).T
    returns = np.maximum.accumulate(returns + top)
    variances = np.maximum(variances, 0)
    grid = np.union1d(returns, np.linspace(returns[0], returns[-1], POINTS))
    lower = np.searchsorted(returns, grid, "right") - 1
    upper = np.minimum(lower + 1, returns.size - 1)
    width, along = returns[upper] - returns[lower], grid - returns[lower]
    share = np.divide(along, width, out=np.zeros(grid.size), where=width > 0)
    rise = variances[upper] - variances[lower]
    straight = np.clip(2 * tolerances[lower] * width, 0, np.maximum(rise, 0))
    curve = variances[lower] + share * (straight + share * (rise - straight))
    return np.column_stack([grid, np.maximum.accumulate(curve)])
