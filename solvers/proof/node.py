"""The bound of one node: relax, judge, and move the prices, one at a time, while that may pay."""

import math
from typing import NamedTuple

from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.model.model import Model, is_settled
from kfolio.solvers.proof.bound import CAP_PRICE, HOLDING_PRICE, Region, Verdict, judge
from kfolio.solvers.proof.claim import Claim, Terms, terms_of
from kfolio.solvers.proof.counting import count_range, follow_counts
from kfolio.solvers.proof.relaxation import Relaxation, relax
from kfolio.solvers.proof.slopes import price_slope
from kfolio.solvers.proof.tree import BOUND, VISITED, Tree
from kfolio.solvers.tolerances import PRICED_LIMIT_MET, TINY

# Solves for each price: at a root or a leaf, where the bound should be exact, and elsewhere.
_THOROUGH_SOLVES, _QUICK_SOLVES = 30, 3
# There, a step is worth a solve if it may gain this share of what is missing. Elsewhere, all of it.
_THOROUGH_PROMISE = 0.002
# Where there are several prices, each gets this many steps in a row.
_TURN = 4
# Of a typical objective: the first price tried, if nothing suggests one.
_FIRST_PRICE = 1e-4


class Line(NamedTuple):
    """The search along one price, in which the bound is concave."""

    number: int  # in `cells.priced`
    steps: int
    low: float  # the highest price tried at which the slope was positive,
    low_slope: float
    high: float  # and the lowest at which it was negative
    high_slope: float


@subroutine
def bound_node(
    model: Model,
    relaxation: Relaxation,
    region: Region,
    claim: Claim,
    tree: Tree,
    node: int,
    fixing: bool,
) -> bool:
    """Raise the node's bound and fix roles in the region. Returns whether its point is feasible."""
    terms, priced, prices = terms_of(model, claim), relaxation.cells.priced, relaxation.prices
    for number in range(len(priced)):
        prices[priced[number]] = tree.prices[node, number]
    line, feasible, thorough = _new_line(0), True, tree.sizes[VISITED] == 0
    for solve in range(_THOROUGH_SOLVES * len(priced)):
        if solve == 0 or not fixing:
            for i in range(len(region.roles)):
                region.roles[i] = tree.roles[node, i]
        if not follow_counts(model, region.assets, region.roles):
            tree.nodes[node, BOUND] = math.inf
            return False
        thorough |= _drop_idle_prices(model, relaxation, region, terms) and len(priced) > 1
        feasible = relax(model, relaxation, region, terms)
        verdict = judge(model, region, claim, relaxation.duals, feasible)
        if verdict.bound > tree.nodes[node, BOUND]:
            tree.nodes[node, BOUND] = verdict.bound
        tree.closed[0] = min(tree.closed[0], verdict.discarded)
        if verdict.spare < 0 or not feasible or now() > relaxation.deadline[0]:
            break
        worthwhile = (_THOROUGH_PROMISE if thorough else 1.0) * verdict.spare
        line, promise = _move_prices(model, relaxation, region, terms, verdict, line, worthwhile)
        if not promise >= worthwhile or (not thorough and solve + 1 >= _QUICK_SOLVES * len(priced)):
            break
    for number in range(len(priced)):
        tree.prices[node, number] = prices[priced[number]]
    return feasible


@subroutine
def _new_line(number: int) -> Line:
    return Line(number, 0, -math.inf, 0.0, math.inf, 0.0)


@subroutine
def _drop_idle_prices(model: Model, relaxation: Relaxation, region: Region, terms: Terms) -> bool:
    """Zero the prices of limits that the roles or the QP now meet. Returns if it is a leaf."""
    prices, counts, is_leaf = relaxation.prices, model.counts, True
    for i in range(len(region.roles)):
        is_leaf &= is_settled(region.roles[i])
    for count in range(counts.groups, len(counts.most)):
        least, most = count_range(model, count, region.assets, region.roles)
        if counts.least[count] <= least and most <= counts.most[count]:
            prices[len(model.rows.lower) + count] = 0.0
    for number in range(len(relaxation.cells.stepped_rows) if is_leaf else 0):
        prices[relaxation.cells.stepped_rows[number]] = 0.0
    if terms.risk_weight == terms.gain_weight == 0 and model.max_tracking_variance < math.inf:
        prices[CAP_PRICE] = 1.0  # with no objective, the cap is what is minimised
    return is_leaf


@subroutine
def _move_prices(
    model: Model,
    relaxation: Relaxation,
    region: Region,
    terms: Terms,
    verdict: Verdict,
    line: Line,
    worthwhile: float,
) -> tuple[Line, float]:
    """Step along each price in turn, until one step's promise, slope × length, is worthwhile.

    The smaller steps stand too, for the node's children. Returns the line and the last promise.
    """
    prices, priced, promise = relaxation.prices, relaxation.cells.priced, -1.0
    if line.steps >= _TURN and len(priced) > 1:
        line = _new_line((line.number + 1) % len(priced))
    for _ in range(len(priced)):
        place = priced[line.number]
        price = prices[place]
        slope, response = price_slope(model, relaxation, region, terms.least_gain, place)
        is_fixed = place == CAP_PRICE and terms.risk_weight == terms.gain_weight == 0
        if abs(slope) >= PRICED_LIMIT_MET * response > 0 and not is_fixed:
            if slope > 0:
                line = Line(line.number, line.steps + 1, price, slope, line.high, line.high_slope)
            else:
                line = Line(line.number, line.steps + 1, line.low, line.low_slope, price, slope)
            first = _FIRST_PRICE * (
                terms.risk_weight * model.risk_unit + terms.gain_weight * model.gain_unit
            )
            if place != HOLDING_PRICE:
                # Polyak's step: the least that could close the node.
                first = (verdict.spare if verdict.spare < math.inf else first) / max(
                    abs(slope), response
                )
            hint = verdict.holding_price if place == HOLDING_PRICE else relaxation.duals[place]
            after = _next_price(line, price, slope / (response + TINY), hint, first)
            prices[place] = after = 0.0 if after * price < 0 or abs(after) == math.inf else after
            promise = abs(slope * (after - price))
            if promise >= worthwhile:
                break
        line = _new_line((line.number + 1) % len(priced))
    return line, promise


@subroutine
def _next_price(line: Line, price: float, miss: float, hint: float, first: float) -> float:
    """Inside a bracket, a secant or a halving. Before that, the hint or a growing relative step."""
    if line.high - line.low < math.inf:
        secant = line.low_slope / (line.low_slope - line.high_slope)
        share = 0.5 if line.steps % 3 == 0 else clip(secant, 0.02, 0.98)
        return line.low + (line.high - line.low) * share
    stride = 3.0 ** (line.steps - 1)
    step = stride * miss
    if (hint - price) * step > 0 and abs(hint - price) > 0.1 * abs(price * step):
        return hint
    if price == 0:
        return math.copysign(stride * first, step)
    if step * price > 0:
        return price * (1.0 + abs(step))
    return price / (1.0 + abs(step)) if abs(step) < 3 else 0.0
