"""Bounds that come free: from the means alone, and from neighbouring points."""

import numpy as np

from kfolio.solvers.arrays import Floats
from kfolio.solvers.model.model import BUDGET, OUT, Model
from kfolio.solvers.model.weights import allowed_segments
from kfolio.solvers.objective.merit import LAMBDA, TARGET_RETURN, TARGET_VOLATILITY
from kfolio.solvers.tolerances import (
    LOSS_ALLOWANCE,
    ROW_ALLOWANCE,
    SUM_ALLOWANCE,
    ZERO_GAP,
    ZERO_LINEAR_GAP,
)


def highest_gain(model: Model) -> float:
    """No portfolio gains more.

    For any price y, gain = base_gain + y·Σw + Σᵢ (asset i's own gain − y·wᵢ), and the last sum is
    at most that of its K largest positive terms. Long only, the highest mean as y makes it 0.
    """
    table, assets = model.segments, len(model.means)
    best = float(model.means.max(initial=model.means.min(), where=model.domains != OUT))
    if table.short_layers == 0 and not model.gain_coefficients.any():
        return model.base_gain + best * _net_weight(model, best)
    allowed = allowed_segments(model.domains, table.layers)
    shape = (2, table.layers, assets)
    slopes = model.means + (model.gain_coefficients @ table.slopes).reshape(shape)
    offsets = (model.gain_coefficients @ table.offsets).reshape(shape)
    ends = np.array([table.lower, table.upper]).reshape(2, *shape)
    highest, has_kink = np.inf, ends[0, 1] < ends[1, 1]
    for price in (0.0, best):
        by_piece = ((slopes - price) * ends + offsets).max(axis=0)
        own = np.where(allowed, np.where(has_kink, by_piece.max(axis=0), by_piece[0]), 0.0)
        largest = np.partition(own.max(axis=0, initial=0.0), assets - model.max_assets)
        net = _net_weight(model, price)
        highest = min(highest, price * net + largest[assets - model.max_assets :].sum())
    return float(model.base_gain + highest)


def _net_weight(model: Model, price: float) -> float:
    return float((model.rows.upper if price > 0 else model.rows.lower)[BUDGET])


def _lowest_risk(model: Model) -> float:
    """Only a CVaR can be negative, and it is at least the mean loss."""
    if not (model.has_scenarios and model.scenarios.has_threshold):
        return 0.0
    risk = model.scenarios
    mean_return = model._replace(
        means=risk.means,
        base_gain=-risk.unit * (float(risk.offsets.mean()) - LOSS_ALLOWANCE),
        gain_coefficients=np.zeros(len(model.gain_coefficients)),
    )
    return -highest_gain(mean_return)


def trivial_bounds(model: Model, values: Floats, highest: float) -> Floats:
    """No risk is below the lowest, and no gain is above the highest."""
    if model.kind == LAMBDA:
        return np.asarray(values * _lowest_risk(model) + (values - 1.0) * highest)
    if model.kind == TARGET_RETURN:
        is_beyond = values > highest + ROW_ALLOWANCE * model.gain_unit
        return np.where(is_beyond, np.inf, _lowest_risk(model))
    return np.full(len(values), -highest if model.kind == TARGET_VOLATILITY else -np.inf)


def bound_noise(model: Model, values: Floats) -> Floats:
    """By point: a difference between an objective and its bound that is only rounding."""
    of_risk = values if model.kind == LAMBDA else np.full(len(values), model.kind == TARGET_RETURN)
    return np.asarray(ZERO_GAP * (of_risk * model.measure_unit + (1 - of_risk) * model.gain_unit))


def noise_at(model: Model, noise: Floats, scales: Floats) -> Floats:
    """`bound_noise` for portfolios of these scales. A linear risk has more where its scale is 0."""
    if not model.risk_is_linear:
        return noise
    wider = noise * (ZERO_LINEAR_GAP / ZERO_GAP)
    return np.where(scales <= wider, wider, noise)


def carry_bounds(model: Model, values: Floats, bounds: Floats) -> Floats:
    """The optimum is concave in λ, rises with a target return and falls with a target volatility.

    `values` must rise strictly.
    """
    if model.kind == TARGET_RETURN:
        return np.maximum.accumulate(bounds)
    if model.kind == TARGET_VOLATILITY:
        return np.maximum.accumulate(bounds[::-1])[::-1]
    if model.kind != LAMBDA:
        return bounds
    if bounds.max() == np.inf:
        return np.full(len(bounds), np.inf)
    corners, heights = _upper_hull(values.tolist(), bounds.tolist())
    chords = np.interp(values, corners, heights) - SUM_ALLOWANCE * max(map(abs, heights))
    return np.asarray(np.maximum(bounds, chords))


def _upper_hull(xs: list[float], ys: list[float]) -> tuple[list[float], list[float]]:
    corners, heights = xs[:1], ys[:1]
    slopes = [np.inf]  # of the edge that ends at each corner
    for x, y in zip(xs[1:], ys[1:], strict=True):
        slope = (y - heights[-1]) / (x - corners[-1])
        while slope >= slopes[-1] and len(slopes) > 1:
            del corners[-1], heights[-1], slopes[-1]
            slope = (y - heights[-1]) / (x - corners[-1])
        corners.append(x)
        heights.append(y)
        slopes.append(slope)
    return corners, heights
