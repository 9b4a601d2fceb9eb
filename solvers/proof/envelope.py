"""Bounds that come free: from the means alone, and from neighbouring points."""

import numpy as np

from kfolio.solvers.arrays import Floats
from kfolio.solvers.model.model import LAMBDA, OUT, TARGET_RETURN, TARGET_VOLATILITY, Model


def trivial_bounds(model: Model, values: Floats) -> Floats:
    """Risk is never negative, and no gain is above the highest mean."""
    highest = model.means[model.roles != OUT].max(initial=model.means.min())
    if model.kind == LAMBDA:
        return np.asarray((values - 1.0) * highest)
    if model.kind == TARGET_RETURN:
        return np.where(values > highest + 1e-10 * model.gain_unit, np.inf, 0.0)
    return np.full(len(values), -highest if model.kind == TARGET_VOLATILITY else -np.inf)


def carry_bounds(kind: int, values: Floats, bounds: Floats) -> Floats:
    """The optimum is concave in λ, rises with a target return and falls with a target volatility.

    `values` must rise strictly.
    """
    if kind == TARGET_RETURN:
        return np.maximum.accumulate(bounds)
    if kind == TARGET_VOLATILITY:
        return np.maximum.accumulate(bounds[::-1])[::-1]
    if kind != LAMBDA:
        return bounds
    if bounds.max() == np.inf:
        return np.full(len(bounds), np.inf)
    hull: list[tuple[float, float]] = []
    for x, y in zip(values.tolist(), bounds.tolist(), strict=True):
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) > (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    corners, heights = np.array(hull).T
    chords = np.interp(values, corners, heights) - 1e-15 * np.abs(heights).max()
    return np.asarray(np.maximum(bounds, chords))
