"""The long-only unconstrained efficient frontier (UEF), by Markowitz's (1959) critical line method.

The weights that minimise ½·wᵀΣw − t·μᵀw are piecewise linear in the risk tolerance t. The walk
lowers t from infinity to 0, and at each corner one asset enters or leaves. A corner costs a few
products with the held rows of Σ, so NumPy is as quick as a kernel would be.
"""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Flags, Floats
from kfolio.solvers.jit.clock import now
from kfolio.solvers.problem import Factors
from kfolio.solvers.risk.operator import risk_of
from kfolio.solvers.tolerances import UEF_ROUNDING
from kfolio.solvers.uef.held_sets import HeldSet, held_set

POINTS = 2000


class _Corner(NamedTuple):
    tolerance: float
    expected_return: float
    variance: float


def compute_uef(
    expected_returns: Floats, covariance: Floats | Factors, deadline: Floats
) -> Floats | None:
    """Rows of (return, variance) by rising return, or None once `deadline[0]` has passed.

    The rows are every corner and `POINTS` evenly spaced returns, all exactly on the frontier.
    """
    top = expected_returns.max()
    excess = expected_returns - top
    best = excess == 0
    held = held_set(risk_of(covariance), int(best.argmax()))
    # Of assets tied for the highest return, the top of the frontier holds the least risky mix.
    # A walk among those assets ends at that mix, whatever distinct returns they are given.
    tie_breakers = -np.arange(excess.size, dtype=np.float64)
    if _walk(held, tie_breakers, best, deadline) is None:
        return None
    corners = _walk(held, excess, np.ones_like(best), deadline)
    return None if corners is None else _interpolate(corners, top)


def _walk(held: HeldSet, returns: Floats, allowed: Flags, deadline: Floats) -> list[_Corner] | None:
    """The corners by falling tolerance. `held` goes from the top portfolio to the least risky."""
    corners: list[_Corner] = []
    tolerance, may_change = np.inf, allowed.copy()
    marginals = held.marginals(held.weights)
    for _ in range(100 * (returns.size + 10)):
        if now() >= deadline[0]:
            break
        base, slope = held.weights - held.trade(marginals), held.trade(returns)
        turns = np.minimum(_turning_points(held, returns, base, slope), tolerance)
        turns[~may_change] = 0
        asset = int(turns.argmax())
        tolerance = turns[asset]
        weights = np.maximum(base + tolerance * slope, 0)
        held.weights = weights / weights.sum()
        marginals = held.marginals(held.weights)
        moments = (held.weights @ returns[held.assets], held.weights @ marginals[held.assets])
        corners.append(_Corner(tolerance, *moments))
        if tolerance == 0:
            return corners
        if asset in held.assets:
            held.drop(asset)
            may_change = allowed.copy()
        elif held.admit(asset):
            may_change = allowed.copy()
        # Only rounding could undo a change at once, and would do so for ever.
        may_change[asset] = False
    return None


def _turning_points(held: HeldSet, returns: Floats, base: Floats, slope: Floats) -> Floats:
    """The tolerance at which each asset would enter or leave, or 0, along w = base + t·slope.

    A held asset leaves when its weight falls to 0; another enters when its reduced cost does.
    """
    at_zero, rates = held.marginals(base), held.marginals(slope) - returns
    at_zero -= at_zero[held.assets] @ held.weights
    rates -= rates[held.assets] @ held.weights
    gross = held.volatilities[held.assets] @ (np.abs(base) + held.weights)
    noise = UEF_ROUNDING * gross * (gross + held.volatilities)
    at_zero[held.assets], rates[held.assets], noise[held.assets] = base, slope, UEF_ROUNDING
    turning = (at_zero < -noise) & (rates > 0)
    return np.divide(-at_zero, rates, out=np.zeros(returns.size), where=turning)


def _interpolate(corners: list[_Corner], top: float) -> Floats:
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
