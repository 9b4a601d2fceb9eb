"""The relaxed portfolio's figures. Its miss of a limit is the bound's slope in that price."""

import math

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.dispatch import by_measure
from kfolio.solvers.jit.loops import clip, dot
from kfolio.solvers.model.model import Model, Reference, bit_of, combine, lower_limit, must_hold
from kfolio.solvers.piecewise.losses import loss_value
from kfolio.solvers.proof.bound import CAP_PRICE, HOLDING_PRICE, Region
from kfolio.solvers.proof.hull import layer_at
from kfolio.solvers.proof.relaxation import Relaxation
from kfolio.solvers.qp.sensitivity import response
from kfolio.solvers.subset.variables import gain_slope


@subroutine
def price_slope(
    model: Model, relaxation: Relaxation, region: Region, least_gain: float, place: int
) -> tuple[float, float]:
    """The slope in one price, and about how far that would fall if the price were doubled."""
    rows = len(model.rows.lower)
    if place == CAP_PRICE:
        least, most = -math.inf, model.max_tracking_variance
        level = relaxed_variance(relaxation, region, model.benchmark)
        unit = tuning.CAP_RESPONSE * max(most, level)
    elif place == HOLDING_PRICE or place >= rows:
        level, partial = _count(model, relaxation, region, -1 if place < 0 else place - rows)
        least, most = float(model.min_assets), float(model.max_assets)
        if place >= rows:
            least, most = (
                float(model.counts.least[place - rows]),
                float(model.counts.most[place - rows]),
            )
        unit = max(partial, 1.0)
        if model.has_scenarios and place == HOLDING_PRICE and relaxation.prices[place] == 0:
            level = clip(most, _least_held(model, region), level)
    else:
        least, most = lower_limit(model, place, least_gain), model.rows.upper[place]
        steps, unit = _steps(model, relaxation, region, model.rows.aggregates[place])
        level = relaxation.qp.x[place] + steps
    price = relaxation.prices[place]
    return level - clip(level, most if price > 0 else least, least if price < 0 else most), unit


@subroutine
def _least_held(model: Model, region: Region) -> float:
    """The count at the least price above 0. With no diagonal, every knee then jumps to its cap."""
    total, table = 0.0, model.segments
    for i in range(len(region.assets)):
        if must_hold(region.domains[i]):
            total += 1.0
        elif region.weights[i] != 0:
            furthest = abs(region.weights[i])
            for layer in range(table.layers):
                if region.domains[i] & bit_of(layer):
                    segment = layer * len(model.means) + region.assets[i]
                    end = table.caps[segment] if region.weights[i] > 0 else -table.floors[segment]
                    furthest = max(furthest, end)
            total += abs(region.weights[i]) / furthest
    return total


@subroutine
def count_curvature(
    model: Model, relaxation: Relaxation, region: Region, variance_weight: float
) -> float:
    """How fast the number held falls as its price θ rises, while the QP's active set holds.

    An asset that is partly out counts y = w/knee, so θ adds g = 1/knee to its cost. The weights
    answer that with gᵀH⁻¹g/scale. A knee at √(θ/quadratic) moves too, which adds y/2θ.
    """
    qp, fall = relaxation.qp, 0.0
    price = relaxation.prices[HOLDING_PRICE]
    if variance_weight == 0:
        return 0.0
    for variable in range(len(qp.probe)):
        qp.probe[variable] = 0.0
    for i in range(len(region.weights)):
        held = 1.0 - relaxation.mixture.fractions[i, model.segments.short_layers]
        if 0 < held < 1 and region.weights[i] != 0:
            knee = region.weights[i] / held
            if abs(variance_weight * region.diagonal[i] * knee**2 - price) < tuning.ON_KNEE * price:
                fall += 0.5 * held / price
            for variable in range(relaxation.first[i], relaxation.first[i + 1]):
                qp.probe[variable] = 1.0 / knee
    return fall + response(qp) / (variance_weight * model.risk_unit)


@subroutine
def cap_response(model: Model, relaxation: Relaxation, region: Region) -> float:
    """After `dual_bound`: the QP's response to the gradient of the tracking variance."""
    for i in range(len(region.assets)):
        slope = 2.0 * (region.product[i] - model.benchmark.covariances[region.assets[i]])
        for variable in range(relaxation.first[i], relaxation.first[i + 1]):
            relaxation.qp.probe[variable] = slope
    return response(relaxation.qp) / model.risk_unit


@subroutine
def relaxed_variance(relaxation: Relaxation, region: Region, reference: Reference) -> float:
    """After `dual_bound`: that of the weights less the reference, plus Σ dᵢ·spreadᵢ."""
    variance = reference.variance
    variance += dot(region.diagonal, relaxation.mixture.spreads, len(region.assets))
    for i in range(len(region.assets)):
        covariance = reference.covariances[region.assets[i]]
        variance += region.weights[i] * (region.product[i] - 2.0 * covariance)
    return variance


def _relaxed_own_variance(model: Model, relaxation: Relaxation, region: Region) -> float:
    return relaxed_variance(relaxation, region, model.reference)


def _relaxed_scenario_risk(model: Model, relaxation: Relaxation, _region: Region) -> float:
    return model.measure_unit * loss_value(relaxation.qp, relaxation.losses)


relaxed_risk = by_measure(_relaxed_own_variance, _relaxed_scenario_risk)


@subroutine
def relaxed_gain(model: Model, relaxation: Relaxation, region: Region) -> float:
    qp, gain = (
        relaxation.qp,
        model.base_gain + _steps(model, relaxation, region, model.gain_coefficients)[0],
    )
    for variable in range(len(qp.multipliers), len(qp.x)):
        asset, piece = relaxation.owners[variable], relaxation.pieces[variable]
        gain += qp.x[variable] * gain_slope(model, asset, piece)
    return gain


@subroutine
def _count(model: Model, relaxation: Relaxation, region: Region, count: int) -> tuple[float, float]:
    """One count, or for −1 the number held, and how much of it comes from mixes."""
    total, partial, fractions = 0.0, 0.0, relaxation.mixture.fractions
    for i in range(len(region.assets)):
        own = 1.0 - fractions[i, model.segments.short_layers] if count < 0 else 0.0
        for rank in range(0 if count < 0 else model.segments.layers + 1):
            layer = layer_at(model, rank)
            if layer >= 0:
                segment = layer * len(model.means) + region.assets[i]
                own += fractions[i, rank] * model.counts.coefficients[count, segment]
        total, partial = total + own, partial + own - math.floor(own)
    return total, partial


@subroutine
def _steps(
    model: Model, relaxation: Relaxation, region: Region, factors: Floats
) -> tuple[float, float]:
    """The sum of the steps taken, in a combination of the aggregates, and the largest there is."""
    total, largest = 0.0, 0.0
    for i in range(len(region.assets) if len(factors) else 0):
        for rank in range(model.segments.layers + 1):
            layer = layer_at(model, rank)
            if layer >= 0:
                segment = layer * len(model.means) + region.assets[i]
                step = combine(factors, relaxation.cells.steps, segment)
                total += relaxation.mixture.fractions[i, rank] * step
                largest = max(largest, abs(step))
    return total, largest
