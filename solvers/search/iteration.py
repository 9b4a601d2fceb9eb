"""The main loop: sweep the frontier, share each find, and perturb where it is not settled.

This is iterated local search (Lourenço, Martin and Stützle, 2003), with the acceptance rule of
simulated annealing. Each point has its best portfolio, and a *walker* to perturb.
"""

import math

from kfolio.solvers.jit.by_address import by_address
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import kernel, subroutine
from kfolio.solvers.jit.loops import argmin, clip
from kfolio.solvers.jit.randomness import below, uniform
from kfolio.solvers.model.model import LAMBDA, Model
from kfolio.solvers.model.objective import is_better, tradeoff_of
from kfolio.solvers.search.construction import construct
from kfolio.solvers.search.descent import apply_move, descend, forbid_return, look_around
from kfolio.solvers.search.memory import EXPLORED, key_of, recall
from kfolio.solvers.search.standings import best_row
from kfolio.solvers.search.state import (
    CURRENT,
    ITERATIONS,
    LAST_FIND,
    OFFER,
    STEPS,
    SWEPT,
    TRIAL,
    WALK_BEST,
    WIDE_CORE,
    Search,
)
from kfolio.solvers.subset.portfolios import copy_row
from kfolio.solvers.subset.weights import goal_weights, weigh
from kfolio.solvers.tolerances import INFEASIBLE, TINY

# Chances for a perturbation: to use the wide core, and to start from the point's best portfolio
# or from a walker up to _NEARBY points away, in place of its own.
_WIDE_CHANCE, _BEST_CHANCE, _NEIGHBOUR_CHANCE, _NEARBY = 0.06, 0.01, 0.07, 2
_LONGER_THAN_ANY_TABU = 1000
_SETBACK_UPDATE = 0.1  # the share of each new setback in their running mean
_URGENCY_DECAY = 0.99  # at each perturbation that finds nothing
# The least effort that a point gets: with no portfolio, in the bare model, and with other limits.
_EFFORT_UNSOLVED, _EFFORT_BARE, _EFFORT_LIMITED = 0.3, 0.003, 0.1


@kernel
def advance(model: Model, search: Search, iterations: int, pause_at: float) -> bool:
    """Search until that many perturbations have been made in all, or until `pause_at`.

    The first sweep and the offers between neighbours are not counted. Returns whether all that
    was asked for is done. Pausing never changes the course of the search.
    """
    model, search = by_address(model), by_address(search)
    points, table, counters = search.points, search.table, search.counters
    while True:
        point, perturbing = _next_start(model, search), False
        if point < 0:
            point, perturbing = argmin(points.due, len(points.due)), True
            if counters[ITERATIONS] >= iterations or points.due[point] == math.inf:
                return True
            counters[ITERATIONS] += 1
            copy_row(table, _walker_to_perturb(search, point), CURRENT)
        steps = counters[STEPS]
        core_size, patience = search.tuning.core_size, 0
        weigh(model, search.subset, table, CURRENT, points.values[point])
        if perturbing:
            core_size *= WIDE_CORE if uniform(search.random) < _WIDE_CHANCE else 1
            patience = search.tuning.patience
            _perturb(model, search, core_size)
            weigh(model, search.subset, table, CURRENT, points.values[point])
        descend(model, search, point, core_size, patience)
        _record(model, search, point, perturbing)
        if perturbing:
            points.due[point] += (counters[STEPS] - steps) / _effort(model, search, point)
        counters[STEPS] += _LONGER_THAN_ANY_TABU
        if now() > min(pause_at, search.subset.deadline[0]):
            return False


@subroutine
def _next_start(model: Model, search: Search) -> int:
    """Put the next start of the sweep, or the next offer, in CURRENT. Returns its point, or −1."""
    points, table, count = search.points, search.table, len(search.points.values)
    if search.counters[OFFER] >= 0:
        point, search.counters[OFFER] = search.counters[OFFER], -1
        return int(point)
    if search.counters[SWEPT] < count:
        point = points.order[search.counters[SWEPT]]
        search.counters[SWEPT] += 1
        source = best_row(model, table, points.values, point)
        if source >= count or (source >= 0 and search.counters[SWEPT] > 2):
            copy_row(table, source, CURRENT)
        else:
            risk, gain = goal_weights(model, points.values[point], 0.5)
            tradeoff = tradeoff_of(model, risk, gain, 0.0)
            construct(model, search.greedy, table, CURRENT, tradeoff, search.subset.deadline)
        return int(point)
    return _next_share(search)


@subroutine
def _next_share(search: Search) -> int:
    """Put a find that a neighbour has yet to try in CURRENT. Returns that neighbour, or −1."""
    points, table, count = search.points, search.table, len(search.points.values)
    for source in range(count):
        while points.unshared[source] > 0:
            point = source + 1 if points.unshared[source] == 2 else source - 1
            points.unshared[source] -= 1
            is_open = 0 <= point < count and points.due[point] < math.inf
            if is_open and recall(search.memory, key_of(point, table, source)) != EXPLORED:
                copy_row(table, source, CURRENT)
                return point
    return -1


@subroutine
def _walker_to_perturb(search: Search, point: int) -> int:
    count, draw = len(search.points.values), uniform(search.random)
    if draw < _BEST_CHANCE:
        return point
    if draw < _BEST_CHANCE + _NEIGHBOUR_CHANCE:
        other = point + below(search.random, 2 * _NEARBY + 1) - _NEARBY
        return count + min(max(other, 0), count - 1)
    return count + point


@subroutine
def _perturb(model: Model, search: Search, core_size: int) -> None:
    """Make a few random moves on CURRENT, each the best for a random slot or segment."""
    table, moves = search.table, search.moves
    if not look_around(model, search, core_size):
        return
    copy_row(table, CURRENT, TRIAL)
    slots, width = moves.shape[0], moves.shape[1]
    by_slot = uniform(search.random) < 0.5
    for _ in range(1 + below(search.random, search.tuning.strength)):
        slot, column = below(search.random, slots), below(search.random, width)
        if by_slot:
            column = argmin(moves.changes[slot], width)
        else:
            for other in range(slots):
                slot = other if moves.changes[other, column] < moves.changes[slot, column] else slot
        if moves.changes[slot, column] < math.inf and apply_move(model, search, slot, column):
            if table.counts[TRIAL] < table.counts[CURRENT]:
                break  # a drop has moved the slots
            for other in range(slots):
                moves.changes[other, column] = math.inf
            for other in range(width):
                moves.changes[slot, other] = math.inf
    forbid_return(search, 4, 4)
    copy_row(table, TRIAL, CURRENT)


@subroutine
def _record(model: Model, search: Search, point: int, perturbing: bool) -> None:
    """Keep the walk's best if it is the point's best, and move the walker there if it is near."""
    points, table = search.points, search.table
    walker, found = len(points.values) + point, table.merits[WALK_BEST]
    allowance = 0.0
    if perturbing and table.merits[point] >= INFEASIBLE:
        allowance = math.inf
    elif perturbing:
        if table.merits[walker] < found < INFEASIBLE:
            setback = found - table.merits[walker]
            usual = points.setbacks[point] if points.setbacks[point] > 0 else setback
            points.setbacks[point] = usual + _SETBACK_UPDATE * (min(setback, 4.0 * usual) - usual)
        draw = -math.log(1.0 - uniform(search.random))
        allowance = search.tuning.temperature * points.setbacks[point] * draw
    if found <= table.merits[walker] + allowance:
        copy_row(table, WALK_BEST, walker)
    if is_better(found, table.merits[point]):
        copy_row(table, WALK_BEST, point)
        points.unshared[point] = 2
        if search.counters[ITERATIONS]:
            search.counters[LAST_FIND] = search.counters[ITERATIONS]
            points.urgency[point] = 1.0
    elif perturbing:
        points.urgency[point] *= _URGENCY_DECAY


@subroutine
def _effort(model: Model, search: Search, point: int) -> float:
    """A point's share of the perturbations.

    It is larger where the point improved lately, and where risk matters and many weights are
    free: only there do assets interact enough to trap a descent.
    """
    table, value = search.table, search.points.values[point]
    if table.merits[point] >= INFEASIBLE:
        return _EFFORT_UNSOLVED
    free = 0
    for slot in range(table.counts[point]):
        segment = table.segments[point, slot]
        smallest = clip(0.0, model.segments.floors[segment], model.segments.caps[segment])
        free += table.weights[point, slot] != smallest
    rugged = (free / model.max_assets) ** 2
    if model.kind == LAMBDA:
        risk = value * table.risks[point]
        rugged *= (risk / (risk + (1.0 - value) * abs(table.gains[point]) + TINY)) ** 2
    is_bare = len(model.rows.lower) == model.segments.layers == 1 and len(model.counts.most) == 0
    base = _EFFORT_BARE if is_bare and model.max_tracking_variance == math.inf else _EFFORT_LIMITED
    return float(base + rugged + 0.5 * search.points.urgency[point])
