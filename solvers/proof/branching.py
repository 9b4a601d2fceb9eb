"""The branch and bound's main loop, and its choice of what to branch on."""

import math

from kfolio.solvers import tuning
from kfolio.solvers.jit.by_address import by_address
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import kernel, subroutine
from kfolio.solvers.model.model import OUT, Model, bit_of, count_miss, is_settled, may_choose
from kfolio.solvers.objective.claim import Claim, band_cut, has_chords
from kfolio.solvers.proof.bound import Region
from kfolio.solvers.proof.lots import lot_misfit, split_lots
from kfolio.solvers.proof.node import bound_node
from kfolio.solvers.proof.relaxation import Relaxation
from kfolio.solvers.proof.slopes import relaxed_gain, relaxed_risk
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
from kfolio.solvers.tolerances import IN_SEGMENT, ZERO_WEIGHT

_WHOLE_SCORE = -2.0  # below any domain's: whole lots are split only if nothing else is left


@kernel
def explore(
    model: Model, relaxation: Relaxation, region: Region, whole: Claim, tree: Tree, nodes: int
) -> bool:
    """Visit up to that many nodes. With 0, only relax the root, with no domains fixed on the way.

    Returns True, early, when the region's weights are a portfolio that may beat the cutoff.
    """
    model, relaxation = by_address(model), by_address(relaxation)
    region, tree = by_address(region), by_address(tree)
    for _ in range(max(nodes, 1)):
        node = take(tree)
        while node >= 0 and tree.nodes[node, BOUND] >= whole.cutoff:
            close(tree, node)
            node = take(tree)
        if node < 0:
            break
        claim = Claim(whole.value, whole.cutoff, tree.nodes[node, LOW], tree.nodes[node, HIGH])
        feasible = bound_node(model, relaxation, region, claim, tree, node, nodes > 0)
        tree.sizes[VISITED] += 1
        became_leaf = _keep_domains(region, tree, node)
        if tree.nodes[node, BOUND] >= whole.cutoff:
            close(tree, node)
        elif nodes == 0 or became_leaf or now() > relaxation.deadline[0]:
            put(tree, node)
        elif (
            feasible
            and tree.nodes[node, OFFERED_AT] != whole.cutoff
            and _is_worth_offering(model, region)
        ):
            tree.nodes[node, OFFERED_AT] = whole.cutoff
            put(tree, node)
            return True
        else:
            _branch(model, relaxation, region, claim, tree, node)
        if now() > relaxation.deadline[0]:
            break
    return False


@subroutine
def _keep_domains(region: Region, tree: Tree, node: int) -> bool:
    """Store the fixed domains. Returns whether the last free ones have just been fixed."""
    free_before, free_now = False, False
    for i in range(len(region.domains)):
        free_before |= not is_settled(tree.domains[node, i])
        free_now |= not is_settled(region.domains[i])
        tree.domains[node, i] = region.domains[i]
    return free_before and not free_now


@subroutine
def _is_whole(model: Model, region: Region) -> bool:
    """Whether the weights are a portfolio: each weight is in a segment, and the counts are met."""
    held = 0
    for i in range(len(region.weights)):
        if abs(region.weights[i]) > ZERO_WEIGHT or not region.domains[i] & OUT:
            if _segment_at(model, region, i) < 0:
                return False
            held += 1
    for count in range(len(model.counts.most)):
        if _miss_at(model, region, count):
            return False
    return model.min_assets <= held <= model.max_assets


@subroutine
def _segment_at(model: Model, region: Region, i: int) -> int:
    """A segment of the asset's domain that holds its weight, by choice a single point, or −1."""
    table, weight, found = model.segments, region.weights[i], -1
    for layer in range(table.layers):
        segment = layer * len(model.means) + region.assets[i]
        floor, cap = table.floors[segment], table.caps[segment]
        holds = (
            region.domains[i] & bit_of(layer) and floor - IN_SEGMENT <= weight <= cap + IN_SEGMENT
        )
        if holds and (found < 0 or floor == cap):
            found = segment
    return found


@subroutine
def _miss_at(model: Model, region: Region, count: int) -> int:
    """By how much the weights miss a count. Any of an asset's segments serves for a group."""
    total = 0
    for i in range(len(region.weights)):
        if abs(region.weights[i]) > ZERO_WEIGHT:
            is_group = count < model.counts.groups
            total += model.counts.coefficients[
                count, region.assets[i] if is_group else _segment_at(model, region, i)
            ]
    return count_miss(model, count, total)


@subroutine
def _branch(
    model: Model, relaxation: Relaxation, region: Region, claim: Claim, tree: Tree, node: int
) -> None:
    """Split a node on an asset or on its band. One that cannot be split keeps its bound."""
    chosen, on_lots = _choose_asset(model, relaxation, region, tree)
    cut = math.nan
    if has_chords(model) and claim.cutoff < 0:
        risk = relaxed_risk(model, relaxation, region)
        cut = band_cut(claim, risk, relaxed_gain(model, relaxation, region), chosen < 0)
    if not has_room(tree) or (chosen < 0 and math.isnan(cut)):
        close(tree, node)
        return
    if not on_lots or _fractional_lots(model, region) <= tuning.FEW_FRACTIONAL:
        tree.nodes[node, OFFERED_AT] = math.nan
    twin = clone(tree, node)
    if not math.isnan(cut):
        tree.nodes[node, HIGH] = tree.nodes[twin, LOW] = cut
    elif on_lots:
        split_lots(model, region, tree, node, twin, chosen, _segment_at(model, region, chosen))
    else:
        domain = region.domains[chosen]
        outer = domain & relaxation.mixture.outer_domains[chosen]
        if outer == 0 or outer == domain:  # fixing has changed the domain since the QP was solved
            outer = domain & (domain - 1)
        tree.domains[node, chosen], tree.domains[twin, chosen] = domain - outer, outer
    put(tree, node)
    put(tree, twin)


@subroutine
def _choose_asset(
    model: Model, relaxation: Relaxation, region: Region, tree: Tree
) -> tuple[int, bool]:
    """The asset with the most weight out of place, or −1, and whether to split it on its lots.

    Members of overfull groups come first. Assets at zero come last, the least dear first.
    """
    mixture, scores = relaxation.mixture, tree.scores
    for i in range(len(scores)):
        tree.diagonal_slopes[i] += mixture.spreads[i]
        scores[i] = mixture.misfits[i] + tuning.SIZE_SCORE * abs(region.weights[i])
        if scores[i] <= tuning.SIZE_SCORE * ZERO_WEIGHT and not is_settled(region.domains[i]):
            scores[i] = -1.0 - math.atan(region.values[i]) / math.pi
    if model.has_scenarios and _held(region) > model.max_assets:
        # With no diagonal, every weight above its floor fits, however many are held.
        for i in range(len(scores)):
            size = abs(region.weights[i]) * may_choose(region.domains[i])
            scores[i] += tuning.OVERFULL_SCORE * size
    for group in range(model.counts.groups):
        if _miss_at(model, region, group):
            for i in range(len(scores)):
                is_member = model.counts.coefficients[group, region.assets[i]]
                scores[i] += abs(region.weights[i]) * is_member
    chosen, best, on_lots = -1, -math.inf, False
    for i in range(len(scores)):
        if not is_settled(region.domains[i]) and scores[i] > best:
            chosen, best, on_lots = i, scores[i], False
        if len(model.lots) and region.domains[i] != OUT:
            misfit = lot_misfit(model, region, i, _segment_at(model, region, i))
            score = tuning.LOT_SCORE * misfit if misfit > 0 else _WHOLE_SCORE
            if misfit >= 0 and score > best:
                chosen, best, on_lots = i, score, True
    return chosen, on_lots


@subroutine
def _held(region: Region) -> int:
    held = 0
    for i in range(len(region.weights)):
        held += abs(region.weights[i]) > ZERO_WEIGHT
    return held


@subroutine
def _fractional_lots(model: Model, region: Region) -> int:
    count = 0
    for i in range(len(region.intervals)):
        count += lot_misfit(model, region, i, _segment_at(model, region, i)) > 0
    return count


@subroutine
def _is_worth_offering(model: Model, region: Region) -> bool:
    """A few fractional lots are sooner settled by branching than by the search."""
    return (
        _is_whole(model, region)
        and not 0 < _fractional_lots(model, region) <= tuning.FEW_FRACTIONAL
    )
