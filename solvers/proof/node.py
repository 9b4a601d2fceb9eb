"""The bound of one node: relax, judge, and move the price per asset while that may pay."""

import math

from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.model.model import FREE, IN, OUT, Model
from kfolio.solvers.proof.bound import Region, judge
from kfolio.solvers.proof.claim import Claim, terms_of
from kfolio.solvers.proof.relaxation import Relaxation, count_excess, relax
from kfolio.solvers.proof.tree import BOUND, PRICE, VISITED, Tree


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
    """Raise the node's bound and fix roles in the region. Returns whether its point is feasible.

    The bound is concave in the price, with the excess count as its slope. Below the root,
    the search for the best price ends once it seems unable to close the node.
    """
    terms, price = terms_of(model, claim), tree.nodes[node, PRICE]
    low, high, low_excess, high_excess, stride = -math.inf, math.inf, 0.0, 0.0, 1.0
    unit = 1e-4 * (terms.risk_weight * model.risk_unit + terms.gain_weight * model.gain_unit)
    feasible, thorough = True, tree.sizes[VISITED] == 0
    for attempt in range(30 if thorough else 3):
        if attempt == 0 or not fixing:
            for i in range(len(region.roles)):
                region.roles[i] = tree.roles[node, i]
        if not _follow_counts(model, region):
            tree.nodes[node, BOUND] = math.inf
            return False
        feasible = relax(model, relaxation, region, terms, price)
        verdict = judge(model, region, claim, relaxation.qp.multipliers, feasible)
        if verdict.bound > tree.nodes[node, BOUND]:
            tree.nodes[node, BOUND] = verdict.bound
        tree.closed[0] = min(tree.closed[0], verdict.discarded)
        if verdict.spare < 0 or not feasible:
            break
        excess, partial = count_excess(model, relaxation, region, price)
        if abs(excess) < 1e-6:
            break
        if excess > 0:
            low, low_excess = price, excess
        else:
            high, high_excess = price, excess
        if high - low < math.inf:
            secant = low_excess / (low_excess - high_excess)
            after = low + (high - low) * (0.5 if attempt % 3 == 2 else clip(secant, 0.02, 0.98))
        else:
            step = stride * excess / max(partial, 1.0)
            after = _leap(price, step, verdict.count_price, stride * unit)
            stride *= 3.0
        after = 0.0 if after * price < 0 else after
        promise = abs(excess * (after - price))
        price = tree.nodes[node, PRICE] = after
        if promise < (0.002 if thorough else 1.0) * verdict.spare:
            break
    return feasible


@subroutine
def _leap(price: float, step: float, marginal: float, unit: float) -> float:
    """A new price while the best is not yet bracketed: the marginal asset's, or a relative step."""
    if (marginal - price) * step > 0 and abs(marginal - price) > 0.1 * abs(price * step):
        return marginal
    if price == 0:
        return math.copysign(unit, step)
    if step * price > 0:
        return price * (1.0 + abs(step))
    return price / (1.0 + abs(step)) if abs(step) < 3 else 0.0


@subroutine
def _follow_counts(model: Model, region: Region) -> bool:
    """Fix the roles that the limits on counts settle. Returns False if a limit is broken."""
    roles = region.roles
    for group in range(len(model.count_limits)):
        spare = model.count_limits[group]
        for i in range(len(roles)):
            spare -= model.counted[region.assets[i], group] if roles[i] == IN else 0
        if spare < 0:
            return False
        for i in range(len(roles) if spare == 0 else 0):
            if roles[i] == FREE and model.counted[region.assets[i], group]:
                roles[i] = OUT
    held, possible = 0, 0
    for i in range(len(roles)):
        held += roles[i] == IN
        possible += roles[i] != OUT
    if held == model.max_assets or possible == model.min_assets:
        for i in range(len(roles)):
            if roles[i] == FREE:
                roles[i] = OUT if held == model.max_assets else IN
    return held <= model.max_assets and possible >= model.min_assets
