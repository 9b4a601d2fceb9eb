"""What each goal minimises, from a portfolio's risk and gain."""

import math

from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.model.model import LAMBDA, TARGET_RETURN, TARGET_VOLATILITY, Model

# A merit orders all subsets: it is the objective, or this times (1 + the violation).
INFEASIBLE = 1e200
_NO_RISK = 1e-14  # of a typical variance: rounding error, and the least that a ratio divides by


@subroutine
def risk_noise(model: Model) -> float:
    return _NO_RISK * model.risk_unit


@subroutine
def merit(model: Model, value: float, risk: float, gain: float) -> float:
    """The merit, at one value of the goal, of a portfolio that meets the mandate."""
    if model.kind == LAMBDA:
        return value * risk - (1.0 - value) * gain
    if model.kind == TARGET_RETURN:
        shortfall = (value - gain) / model.gain_unit
        return risk if shortfall <= 2e-11 else INFEASIBLE * (1.0 + min(shortfall, 1e6))
    if model.kind == TARGET_VOLATILITY:
        excess = risk - value * value
        if excess <= 1e-12 * risk + risk_noise(model):
            return -gain
        return INFEASIBLE * (1.0 + excess / risk)
    return -(gain - value) / math.sqrt(max(risk, risk_noise(model)))


@subroutine
def scale(model: Model, value: float, risk: float, gain: float) -> float:
    """What differences in the objective are measured against."""
    if model.kind == LAMBDA:
        return value * risk + (1.0 - value) * abs(gain)
    return abs(merit(model, value, risk, gain))


@subroutine
def is_better(challenger: float, holder: float) -> bool:
    """Whether one merit beats another by more than rounding error."""
    return challenger < holder - 1e-11 * abs(challenger)
