"""Each objective as a weighted sum of risk, gain and tracking variance:

    (1 − tracking_fraction)·(a·risk − β·gain) + tracking_fraction·(the tracking variance).

λ and a target return fix a and β. For a target volatility or a ratio they follow from a
`gain_fraction` between 0 and 1, which has to be searched for.
"""

import math
from typing import NamedTuple

from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.model.model import Model
from kfolio.solvers.objective.merit import (
    LAMBDA,
    MAX_RATIO,
    TARGET_RETURN,
    risk_cap_at,
    risk_noise,
)
from kfolio.solvers.tolerances import CAP_EXCESS, CAP_SLACK, RATIO_CONDITION, TINY


class Tradeoff(NamedTuple):
    """The objective (variance − tracking)·risk + tracking·(tracking variance) − gain·(the gain).

    The risk there is a variance. A measure over scenarios is added with a weight of its own.
    """

    variance: float  # the whole weight on wᵀΣw
    tracking: float
    gain: float
    scenario: float = 0.0


@inlined
def tradeoff_of(model: Model, risk: float, gain: float, tracking: float) -> Tradeoff:
    """For these weights on the risk, the gain and the tracking variance."""
    if model.has_scenarios:
        return Tradeoff(tracking, tracking, gain, risk)
    return Tradeoff(risk + tracking, tracking, gain, 0.0)


@inlined
def in_variance(model: Model, tradeoff: Tradeoff) -> Tradeoff:
    """A rough guide, in which a typical variance stands in for a typical risk over scenarios."""
    more = tradeoff.scenario * model.measure_unit / model.risk_unit
    return Tradeoff(tradeoff.variance + more, tradeoff.tracking, tradeoff.gain, 0.0)


@inlined
def linear_slope(model: Model, tradeoff: Tradeoff, asset: int) -> float:
    """The part of the slope in an asset's weight that is due neither to Σ nor to an aggregate."""
    covariance = (tradeoff.variance - tradeoff.tracking) * model.reference.covariances[asset]
    covariance += tradeoff.tracking * model.benchmark.covariances[asset]
    return float(-2.0 * covariance - tradeoff.gain * model.means[asset])


@inlined
def weight_for_cap(weight: float, response: float, excess: float) -> float:
    """The weight on variance at which the tracking variance falls by `excess`, or infinity.

    While the active set holds, it is q₀ + κ/weight², where κ/weight² is half of the QP's response
    to the tracking variance's own gradient.
    """
    above_least = 0.5 * response
    return (
        weight * math.sqrt(above_least / (above_least - excess))
        if above_least > excess
        else math.inf
    )


@subroutine
def tradeoff_at(
    model: Model, value: float, gain_fraction: float, tracking_fraction: float
) -> Tradeoff:
    risk, gain = objective_weights(model, value, gain_fraction)
    rest = 1.0 - tracking_fraction
    return tradeoff_of(model, rest * risk, rest * gain, tracking_fraction)


@subroutine
def objective_weights(model: Model, value: float, gain_fraction: float) -> tuple[float, float]:
    """a and β."""
    if model.kind == LAMBDA:
        return value, 1.0 - value
    if model.kind == TARGET_RETURN:
        return 1.0, 0.0
    return 1.0 - gain_fraction, gain_fraction * model.measure_unit / model.gain_unit


@subroutine
def has_fixed_weights(model: Model) -> bool:
    """Whether a and β are known without a search."""
    return model.kind <= TARGET_RETURN


@subroutine
def least_gain_at(model: Model, value: float) -> float:
    """The lower limit of the gain's row."""
    return value if model.kind == TARGET_RETURN else -math.inf


@subroutine
def miss_of_cap(model: Model, variance: float, cap: float) -> float:
    """The variance less a mark just under the cap, or 0 if it counts as on the cap."""
    above = 0.1 * CAP_EXCESS * variance + 0.5 * risk_noise(model)
    if variance > 0 and -CAP_SLACK * variance <= variance - cap <= above:
        return 0.0
    return variance * (1.0 + CAP_EXCESS) - cap - TINY


@subroutine
def aim_gain_fraction(
    model: Model, value: float, gain_fraction: float, risk: float, gain: float, s: float
) -> tuple[float, float]:
    """A miss that is positive if the fraction is too high, and a guess at the right one.

    While the active set holds, the minimum of risk − t·gain has gain = g₀ + s·t and
    risk = r₀ + ½·s·t². A cap on risk needs risk = σ², and the best ratio t·(gain − r) = 2·risk.
    Where there are both, the lower t holds.
    """
    unit = model.risk_unit / model.gain_unit
    t = unit * gain_fraction / (1.0 - gain_fraction) if gain_fraction < 1 else math.inf
    cap = risk_cap_at(model, value)
    cap = min(cap, model.max_tracking_variance) if model.risk_is_tracking else cap
    miss = miss_of_cap(model, risk, cap)
    square = t * t - 2.0 * miss / s if s > 0 else -miss * math.inf
    aim = math.sqrt(square) if square > 0 else 0.0 if square <= 0 else math.nan
    if model.kind == MAX_RATIO:
        risk, excess = max(risk, risk_noise(model)), gain - value
        own_miss = t * excess - 2.0 * risk if excess > 0 else -math.inf
        rise, curve = (t * s, t * t * s) if t < math.inf else (0.0, 0.0)
        own_aim = (2.0 * risk - curve) / (excess - rise) if excess > rise else math.inf
        own_aim = own_aim if own_aim > 0 else math.nan  # at t = 0 the condition says nothing
        aim = aim if cap < math.inf and (aim < own_aim or miss > 0 > own_miss) else own_aim
        miss = max(miss, 0.0 if abs(own_miss) <= RATIO_CONDITION * risk else own_miss)
    return miss, 1.0 - 1.0 / (1.0 + aim / unit)


@subroutine
def aim_ratio(
    model: Model, value: float, gain_fraction: float, risk: float, gain: float
) -> tuple[float, float]:
    """`aim_gain_fraction` for a ratio over scenarios, where nothing is known of the active set.

    The minimum of risk − t·gain has the best ratio if t·(gain − r) is the risk, or twice the risk
    where that is quadratic. With no risk and a gain above r, no ratio is better.
    """
    unit, excess = model.measure_unit / model.gain_unit, gain - value
    if excess <= 0 or risk <= risk_noise(model):
        return -math.inf if excess <= 0 else 0.0, 1.0
    t = unit * gain_fraction / (1.0 - gain_fraction) if gain_fraction < 1 else math.inf
    aim = (risk if model.risk_is_linear else 2.0 * risk) / excess
    is_met = abs(t - aim) <= RATIO_CONDITION * aim
    return 0.0 if is_met else (t - aim) * excess, aim / (unit + aim)
