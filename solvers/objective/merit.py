"""A portfolio's merit: its objective if it meets the mandate, and else a huge violation."""

import math

from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.model.model import Model
from kfolio.solvers.problem import ObjectiveKind
from kfolio.solvers.tolerances import (
    CAP_EXCESS,
    IMPROVEMENT,
    INFEASIBLE,
    LARGEST_VIOLATION,
    TARGET_SHORTFALL,
    TINY,
    ZERO_RISK,
)

LAMBDA, TARGET_RETURN, TARGET_VOLATILITY, MAX_RATIO = (int(kind) for kind in ObjectiveKind)


@subroutine
def risk_noise(model: Model) -> float:
    return ZERO_RISK * model.measure_unit


@subroutine
def deviation(model: Model, risk: float) -> float:
    """The risk in the unit of a return."""
    return risk if model.risk_is_linear else math.sqrt(risk)


@subroutine
def risk_cap_at(model: Model, value: float) -> float:
    if model.kind != TARGET_VOLATILITY:
        return math.inf
    return value if model.risk_is_linear else value * value


@subroutine
def share_over(risk: float, cap: float, unit: float) -> float:
    """The share of a risk that is above a cap, or 0 if it is within it but for rounding."""
    excess = risk - cap
    is_over = excess > CAP_EXCESS * abs(risk) + ZERO_RISK * unit
    return excess / (abs(risk) if cap >= 0 else excess + unit) if is_over else 0.0


@subroutine
def infeasible_merit(violation: float) -> float:
    return INFEASIBLE * (1.0 + min(violation, LARGEST_VIOLATION))


@subroutine
def merit(model: Model, value: float, risk: float, gain: float) -> float:
    """The merit, at one value of the objective, of a portfolio that meets the mandate."""
    if model.kind == LAMBDA:
        return value * risk - (1.0 - value) * gain
    if model.kind == TARGET_RETURN:
        shortfall = (value - gain) / model.gain_unit
        return risk if shortfall <= TARGET_SHORTFALL else infeasible_merit(shortfall)
    if model.kind == TARGET_VOLATILITY:
        excess = share_over(risk, risk_cap_at(model, value), model.measure_unit)
        return infeasible_merit(excess) if excess > 0 else -gain
    return -(gain - value) / deviation(model, max(risk, risk_noise(model)))


@subroutine
def scale(model: Model, value: float, risk: float, gain: float) -> float:
    """What differences in the objective are measured against."""
    if model.kind == LAMBDA:
        return value * abs(risk) + (1.0 - value) * abs(gain)
    return abs(merit(model, value, risk, gain))


@subroutine
def risk_share(model: Model, value: float, risk: float, gain: float) -> float:
    """The share of the scale that is due to risk."""
    if model.kind != LAMBDA:
        return 1.0
    return value * abs(risk) / (scale(model, value, risk, gain) + TINY)


def is_unbounded(model: Model, risk: float, gain: float, value: float) -> bool:
    """Whether a portfolio shows that a ratio over scenarios has no highest value."""
    is_ratio = model.kind == MAX_RATIO and model.has_scenarios
    return is_ratio and gain > value and risk <= risk_noise(model)


def gain_direction(model: Model) -> int:
    """1 if a higher value of the objective leads to a higher gain, and else −1."""
    return -1 if model.kind == LAMBDA else 1


@subroutine
def is_better(challenger: float, holder: float) -> bool:
    """Whether one merit beats another by more than rounding error."""
    return challenger < holder - IMPROVEMENT * abs(challenger)
