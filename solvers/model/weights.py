"""Weights from outside the kernels, in the model's terms."""

import numpy as np

from kfolio.solvers.arrays import Flags, Floats, Ints
from kfolio.solvers.model.model import OUT, Model
from kfolio.solvers.risk.operator import block
from kfolio.solvers.risk.scenarios import scenario_risk
from kfolio.solvers.tolerances import ZERO_WEIGHT


def allowed_segments(domains: Ints, layers: int) -> Flags:
    """As (layers, assets)."""
    return np.asarray(domains & (2 << np.arange(layers))[:, None] != 0)


def nearest_segments(model: Model, assets: Ints, weights: Floats) -> Ints:
    """Each asset's allowed segment nearest to its weight, or −1.

    Of two that meet at the weight, the one that is a point counts for least, and else the lower.
    """
    table = model.segments
    segments = assets + len(model.means) * np.arange(table.layers)[:, None]
    floors, caps = table.floors[segments], table.caps[segments]
    distances = np.abs(weights - np.clip(weights, floors, caps)) - ZERO_WEIGHT * (floors == caps)
    allowed = allowed_segments(model.domains[assets], table.layers)
    layers = np.where(allowed, distances, np.inf).argmin(axis=0)
    return np.where(allowed.any(axis=0), assets + len(model.means) * layers, -1)


def less_origin(model: Model, assets: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """A portfolio's positions, as the model's weights."""
    if not len(model.origin):
        return assets, weights
    trades = -model.origin
    trades[assets] += weights
    traded = np.flatnonzero(np.abs(trades) > ZERO_WEIGHT)
    return traded, trades[traded]


def as_subset(model: Model, assets: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """The segments and weights of as many of these positions as may be held, by size.

    Required assets come first, and are added if they are missing.
    """
    if model.required:
        missing = np.setdiff1d(np.flatnonzero(model.domains & OUT == 0), assets)
        assets, weights = np.append(assets, missing), np.append(weights, np.zeros(len(missing)))
    segments = nearest_segments(model, assets, weights)
    order = np.lexsort((-np.abs(weights), model.domains[assets] & OUT))
    order = order[segments[order] >= 0][: model.max_assets]
    return segments[order], weights[order]


def pieces_at(model: Model, segments: Ints, weights: Floats) -> Ints:
    """The nearer piece, since rounding may leave a weight just outside its segment."""
    table = model.segments
    pieces = np.array([segments, segments + len(table.assets)])
    distances = np.abs(weights - np.clip(weights, table.lower[pieces], table.upper[pieces]))
    return np.asarray(np.where(distances[1] < distances[0], pieces[1], pieces[0]))


def aggregates_of(model: Model, segments: Ints, weights: Floats) -> Floats:
    pieces, table = pieces_at(model, segments, weights), model.segments
    return np.asarray(table.slopes[:, pieces] @ weights + table.offsets[:, pieces].sum(axis=1))


def risk_and_gain(model: Model, segments: Ints, weights: Floats) -> tuple[float, float]:
    assets = model.segments.assets[segments]
    costs = model.gain_coefficients @ aggregates_of(model, segments, weights)
    gain = float(model.base_gain + model.means[assets] @ weights + costs)
    if model.has_scenarios:
        return scenario_risk(model.scenarios, assets, weights), gain
    risk = weights @ block(model.risk, assets, assets) @ weights
    risk += model.reference.variance - 2 * model.reference.covariances[assets] @ weights
    return max(float(risk), 0.0), gain
