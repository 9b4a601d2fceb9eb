"""The branch and bound's main loop, and its choice of what to branch on."""

import math

from kfolio.solvers.jit.by_address import by_address
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import kernel, subroutine
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.model.model import FREE, IN, MAX_SHARPE, OUT, Model
from kfolio.solvers.proof.bound import Region
from kfolio.solvers.proof.claim import Claim
from kfolio.solvers.proof.node import bound_node
from kfolio.solvers.proof.relaxation import Relaxation
from kfolio.solvers.proof.tree import (
    BOUND,
    HIGH,
    LOW,
    OFFERED_AT,
    VISITED,
    Tree,
    clone,
    close,
    has_room,
    put,
    take,
)


@kernel
def explore(
    model: Model, relaxation: Relaxation, region: Region, goal: Claim, tree: Tree, nodes: int
) -> bool:
    """Visit up to that many nodes. With 0, only relax the root, with no roles fixed on the way.

    Returns True, early, when the region's point is a portfolio that may beat the cutoff.
    """
    model, relaxation = by_address(model), by_address(relaxation)
    region, tree = by_address(region), by_address(tree)
    for _ in range(max(nodes, 1)):
        node = take(tree)
        while node >= 0 and tree.nodes[node, BOUND] >= goal.cutoff:
            close(tree, node)
            node = take(tree)
        if node < 0:
            break
        claim = Claim(goal.value, goal.cutoff, tree.nodes[node, LOW], tree.nodes[node, HIGH])
        feasible = bound_node(model, relaxation, region, claim, tree, node, nodes > 0)
        tree.sizes[VISITED] += 1
        became_leaf = _keep_roles(region, tree, node)
        if tree.nodes[node, BOUND] >= goal.cutoff:
            close(tree, node)
        elif nodes == 0 or became_leaf or now() > relaxation.deadline[0]:
            put(tree, node)
        elif feasible and tree.nodes[node, OFFERED_AT] != goal.cutoff and _is_whole(model, region):
            tree.nodes[node, OFFERED_AT] = goal.cutoff
            put(tree, node)
            return True
        else:
            _branch(model, relaxation, region, claim, tree, node)
        if now() > relaxation.deadline[0]:
            break
    return False


@subroutine
def _keep_roles(region: Region, tree: Tree, node: int) -> bool:
    """Store the fixed roles. Returns whether the last free ones have just been fixed."""
    free_before, free_now = False, False
    for i in range(len(region.roles)):
        free_before |= tree.roles[node, i] == FREE
        free_now |= region.roles[i] == FREE
        tree.roles[node, i] = region.roles[i]
    return free_before and not free_now


@subroutine
def _is_whole(model: Model, region: Region) -> bool:
    """Whether the point holds an allowed number of assets, none below its floor."""
    count = 0
    for i in range(len(region.point)):
        if region.point[i] > 1e-13:
            count += 1
            if region.point[i] < model.floors[region.assets[i]] - 1e-9:
                return False
    for group in range(len(model.count_limits)):
        if _is_overfull(model, region, group):
            return False
    return model.min_assets <= count <= model.max_assets


@subroutine
def _is_overfull(model: Model, region: Region, group: int) -> bool:
    members = 0
    for i in range(len(region.point)):
        members += model.counted[region.assets[i], group] if region.point[i] > 1e-13 else 0
    return bool(members > model.count_limits[group])


@subroutine
def _branch(
    model: Model, relaxation: Relaxation, region: Region, claim: Claim, tree: Tree, node: int
) -> None:
    """Split a node on an asset or on its interval. One that cannot be split keeps its bound."""
    chosen = _choose_asset(model, relaxation, region, tree)
    split = math.nan
    if model.kind == MAX_SHARPE and claim.cutoff < 0:
        split = _choose_split(model, relaxation, region, claim, chosen < 0)
    if not has_room(tree) or (chosen < 0 and math.isnan(split)):
        close(tree, node)
        return
    twin = clone(tree, node)
    tree.nodes[node, OFFERED_AT] = tree.nodes[twin, OFFERED_AT] = math.nan
    if math.isnan(split):
        tree.roles[node, chosen], tree.roles[twin, chosen] = OUT, IN
    else:
        tree.nodes[node, HIGH] = tree.nodes[twin, LOW] = split
    put(tree, node)
    put(tree, twin)


@subroutine
def _choose_asset(model: Model, relaxation: Relaxation, region: Region, tree: Tree) -> int:
    """The free asset with the most weight not counted as held, or −1. Overfull groups first."""
    scores = region.values
    for i in range(len(scores)):
        weight, share = region.point[i], relaxation.shares[i]
        if share > 0:
            tree.shortfall[i] += weight * weight * (1.0 / share - 1.0)
            scores[i] = weight * (1.001 - share)
        else:
            scores[i] = -1.0 - math.atan(scores[i]) / math.pi
    for group in range(len(model.count_limits)):
        if _is_overfull(model, region, group):
            for i in range(len(scores)):
                scores[i] += region.point[i] * model.counted[region.assets[i], group]
    chosen = -1
    for i in range(len(scores)):
        if region.roles[i] == FREE and (chosen < 0 or scores[i] > scores[chosen]):
            chosen = i
    return chosen


@subroutine
def _choose_split(
    model: Model, relaxation: Relaxation, region: Region, claim: Claim, last_resort: bool
) -> float:
    """Where to cut the Sharpe ratio's interval of gains, or NaN if the assets matter more."""
    excess, risk = -claim.value - model.cost * model.invested, model.base_risk
    for i in range(len(region.point)):
        if relaxation.shares[i] > 0:
            asset, weight = region.assets[i], region.point[i]
            held = model.holdings[asset]
            excess += weight * model.means[asset] - model.cost * (abs(weight - held) - held)
            risk += region.diagonal[i] * weight**2 * (1.0 / relaxation.shares[i] - 1.0)
            risk -= 2.0 * weight * model.tilt[asset]
            for j in range(len(region.point)):
                risk += weight * region.point[j] * model.covariance[asset, region.assets[j]]
    width = claim.high - claim.low
    interval_error = (excess - claim.low) * (claim.high - excess)
    asset_error = excess * abs(excess) - claim.cutoff**2 * risk
    if width > 1e-7 * claim.high and (last_resort or interval_error > max(asset_error, 0.0)):
        return clip(excess, claim.low + 0.1 * width, claim.high - 0.1 * width)
    return math.nan
