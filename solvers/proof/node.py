"""The bound of one node: relax, dual_bound, and move the prices while that may pay."""

import math

from kfolio.solvers import tuning
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.model.model import Model, is_settled
from kfolio.solvers.objective.claim import Claim, Terms, terms_of
from kfolio.solvers.proof.ascent import missing_from, move_prices, new_line
from kfolio.solvers.proof.bound import CAP_PRICE, Region, dual_bound
from kfolio.solvers.proof.counting import count_range, follow_counts
from kfolio.solvers.proof.relaxation import Relaxation, relax
from kfolio.solvers.proof.tree import BOUND, VISITED, Tree, copy_intervals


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
    """Raise the node's bound and narrow the region's domains. Returns whether the rows are met."""
    terms, priced, prices = terms_of(model, claim), relaxation.cells.priced, relaxation.prices
    for number in range(len(priced)):
        prices[priced[number]] = tree.prices[node, number]
    copy_intervals(tree.intervals[node], region.intervals)
    line, feasible, thorough = new_line(0), True, tree.sizes[VISITED] == 0
    for solve in range(tuning.THOROUGH_SOLVES * len(priced)):
        if solve == 0 or not fixing:
            for i in range(len(region.domains)):
                region.domains[i] = tree.domains[node, i]
        if not follow_counts(model, region.assets, region.domains):
            tree.nodes[node, BOUND] = math.inf
            return False
        is_leaf = _drop_idle_prices(model, relaxation, region, terms)
        thorough |= is_leaf and len(priced) > 1
        feasible = relax(model, relaxation, region, terms)
        dual = dual_bound(model, region, claim, relaxation.duals, feasible)
        if dual.bound > tree.nodes[node, BOUND]:
            tree.nodes[node, BOUND] = dual.bound
        tree.closed[0] = min(tree.closed[0], dual.discarded)
        if dual.shortfall < 0 or not feasible or now() > relaxation.deadline[0]:
            break
        missing = missing_from(model, terms, dual)
        worthwhile = (tuning.THOROUGH_PROMISE if thorough else 1.0) * missing
        line, promise = move_prices(
            model, relaxation, region, terms, dual, line, worthwhile, is_leaf
        )
        if not promise >= worthwhile or (
            not thorough and solve + 1 >= tuning.QUICK_SOLVES * len(priced)
        ):
            break
    for number in range(len(priced)):
        tree.prices[node, number] = prices[priced[number]]
    return feasible


@subroutine
def _drop_idle_prices(model: Model, relaxation: Relaxation, region: Region, terms: Terms) -> bool:
    """Zero the prices of limits that the domains or the QP now meet. Returns if it is a leaf."""
    prices, counts, is_leaf = relaxation.prices, model.counts, True
    for i in range(len(region.domains)):
        is_leaf &= is_settled(region.domains[i])
    for count in range(counts.groups, len(counts.most)):
        least, most = count_range(model, count, region.assets, region.domains)
        if counts.least[count] <= least and most <= counts.most[count]:
            prices[len(model.rows.lower) + count] = 0.0
    for number in range(len(relaxation.cells.stepped_rows) if is_leaf else 0):
        prices[relaxation.cells.stepped_rows[number]] = 0.0
    if terms.risk_weight == terms.gain_weight == 0 and model.max_tracking_variance < math.inf:
        prices[CAP_PRICE] = 1.0  # with no objective, the cap is what is minimised
    return is_leaf
