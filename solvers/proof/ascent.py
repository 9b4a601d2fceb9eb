"""Raising a bound by moving one price at a time. The bound is concave in each."""

import math
from typing import NamedTuple

from kfolio.solvers import tuning
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.model.model import Model
from kfolio.solvers.objective.claim import Terms
from kfolio.solvers.objective.tradeoff import tradeoff_of, weight_for_cap
from kfolio.solvers.proof.bound import CAP_PRICE, HOLDING_PRICE, DualBound, Region
from kfolio.solvers.proof.relaxation import Relaxation
from kfolio.solvers.proof.slopes import cap_response, count_curvature, price_slope
from kfolio.solvers.tolerances import PRICED_LIMIT_MET


class Line(NamedTuple):
    """The search along one price."""

    number: int  # in `Cells.priced`
    steps: int
    low: float  # the highest price tried at which the slope was positive,
    low_slope: float
    high: float  # and the lowest at which it was negative
    high_slope: float


@subroutine
def new_line(number: int) -> Line:
    return Line(number, 0, -math.inf, 0.0, math.inf, 0.0)


@subroutine
def missing_from(model: Model, terms: Terms, dual: DualBound) -> float:
    """What the bound lacks. With no portfolio to beat, good prices still lead the search to one."""
    return (
        dual.shortfall if dual.shortfall < math.inf else tuning.NOMINAL_GAP * _typical(model, terms)
    )


@subroutine
def _typical(model: Model, terms: Terms) -> float:
    return terms.risk_weight * model.measure_unit + terms.gain_weight * model.gain_unit


@subroutine
def move_prices(
    model: Model,
    relaxation: Relaxation,
    region: Region,
    terms: Terms,
    dual: DualBound,
    line: Line,
    worthwhile: float,
    is_leaf: bool,
) -> tuple[Line, float]:
    """Step along each price in turn, until one step's promise, slope × length, is worthwhile.

    The smaller steps stand too, for the node's children. Returns the line and the last promise.
    """
    prices, priced, promise = relaxation.prices, relaxation.cells.priced, -1.0
    typical = _typical(model, terms)
    if line.steps >= tuning.STEPS_PER_PRICE and len(priced) > 1:
        line = new_line((line.number + 1) % len(priced))
    for _ in range(len(priced)):
        place = priced[line.number]
        price = prices[place]
        slope, response = price_slope(model, relaxation, region, terms.least_gain, place)
        is_fixed = place == CAP_PRICE and typical == 0
        if abs(slope) >= PRICED_LIMIT_MET * response > 0 and not is_fixed:
            first, hint, newton = tuning.FIRST_PRICE * typical, dual.holding_price, math.nan
            if place == HOLDING_PRICE and not model.has_scenarios:
                newton = _newton_price(model, relaxation, region, terms, slope)
            elif place != HOLDING_PRICE:
                # Polyak's step, shortfall / slope, is the least that could close the node.
                missing = missing_from(model, terms, dual)
                first, hint = missing / max(abs(slope), response), relaxation.duals[place]
                hint = price + 2.0 * missing / slope if is_leaf and slope > 0 else hint
            weight = terms.risk_weight + price
            if place == CAP_PRICE and weight > 0 and not model.has_scenarios:
                needed = weight_for_cap(weight, cap_response(model, relaxation, region), slope)
                newton = (
                    clip(needed, weight / tuning.CAP_GROWTH, weight * tuning.CAP_GROWTH)
                    - terms.risk_weight
                )
            line = _with_slope(line, price, slope)
            after = _next_price(line, price, slope / response, hint, first)
            after = (
                newton
                if line.low < newton < line.high and line.steps <= tuning.NEWTON_STEPS
                else after
            )
            after = 0.0 if abs(after) == math.inf else after
            promise = abs(slope * (after - price))
            prices[place] = 0.0 if after * price < 0 else after  # the slope may jump at 0
            if promise >= worthwhile:
                break
        line = new_line((line.number + 1) % len(priced))
    return line, promise


@subroutine
def _newton_price(
    model: Model, relaxation: Relaxation, region: Region, terms: Terms, slope: float
) -> float:
    """The price on holding at which the count would be met if the active set held, or NaN.

    The step is capped by the price's own size, and by the mean of a·d·w², its usual one.
    """
    price, own, held = relaxation.prices[HOLDING_PRICE], 0.0, 0
    tradeoff = tradeoff_of(model, terms.risk_weight, 0.0, relaxation.prices[CAP_PRICE])
    for i in range(len(region.weights)):
        own, held = (
            own + region.diagonal[i] * region.weights[i] ** 2,
            held + (region.weights[i] != 0),
        )
    longest = max(abs(price), tradeoff.variance * own / max(held, 1))
    fall = count_curvature(model, relaxation, region, tradeoff.variance)
    return float(price + clip(slope / fall, -longest, longest)) if fall > 0 else math.nan


@subroutine
def _with_slope(line: Line, price: float, slope: float) -> Line:
    if slope > 0:
        return Line(line.number, line.steps + 1, price, slope, line.high, line.high_slope)
    return Line(line.number, line.steps + 1, line.low, line.low_slope, price, slope)


@subroutine
def _next_price(line: Line, price: float, miss: float, hint: float, first: float) -> float:
    """Inside a bracket, a secant or a halving. Before that, the hint or a growing relative step."""
    if line.high - line.low < math.inf:
        secant = line.low_slope / (line.low_slope - line.high_slope)
        share = (
            0.5
            if line.steps % 3 == 0
            else clip(secant, tuning.SECANT_MARGIN, 1.0 - tuning.SECANT_MARGIN)
        )
        return line.low + (line.high - line.low) * share
    stride = tuning.PRICE_GROWTH ** (line.steps - 1)
    step = stride * miss
    if (hint - price) * step > 0 and abs(hint - price) > 0.1 * abs(price * step):
        return hint
    if price == 0:
        return math.copysign(stride * first, step)
    if step * price > 0:
        return price * (1.0 + abs(step))
    return price / (1.0 + abs(step)) if abs(step) < tuning.PRICE_GROWTH else 0.0
