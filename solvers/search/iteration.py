"""The main loop: sweep the frontier, share each find, and perturb where it is not settled.

This is iterated local search (Lourenço, Martin and Stützle, 2003), with the acceptance rule of
simulated annealing. Each point has its best portfolio, and a *walker*: the one that is perturbed,
which may be worse.
"""

import math

from kfolio.solvers import tuning
from kfolio.solvers.jit.by_address import by_address
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import kernel, subroutine
from kfolio.solvers.jit.loops import argmin, clip
from kfolio.solvers.jit.randomness import below, uniform
from kfolio.solvers.model.model import Model
from kfolio.solvers.objective.merit import is_better, risk_share
from kfolio.solvers.objective.tradeoff import in_variance, tradeoff_at
from kfolio.solvers.search.cache import key_of, look_up
from kfolio.solvers.search.construction import construct
from kfolio.solvers.search.descent import descend
from kfolio.solvers.search.incumbents import best_row
from kfolio.solvers.search.perturbation import boldness, perturb
from kfolio.solvers.search.rounding import take_as_given
from kfolio.solvers.search.state import (
    CURRENT,
    DESCENT_BEST,
    ITERATIONS,
    LAST_FIND,
    OFFER,
    STEPS,
    SWEPT,
    Search,
)
from kfolio.solvers.subset.table import copy_row
from kfolio.solvers.subset.weights import optimise_weights
from kfolio.solvers.tolerances import EXPLORED, INFEASIBLE

LONGER_THAN_ANY_TABU = 1000


@kernel
def advance(model: Model, search: Search, iterations: int, pause_at: float) -> bool:
    """Search until that many perturbations have been made in all, or until `pause_at`.

    The first sweep and the offers between neighbours are not counted. Returns whether all that
    was asked for is done. Pausing never changes the course of the search.
    """
    model, search = by_address(model), by_address(search)
    points, table, counters = search.points, search.table, search.counters
    while True:
        swept = counters[SWEPT]
        point, perturbing = _next_start(model, search), False
        if point < 0:
            point, perturbing = argmin(points.next_turns, len(points.next_turns)), True
            if counters[ITERATIONS] >= iterations or points.next_turns[point] == math.inf:
                return True
            counters[ITERATIONS] += 1
            copy_row(table, _walker_to_perturb(search, point), CURRENT)
        steps = counters[STEPS]
        width, patience = search.settings.core_size, 0
        if perturbing:
            width *= tuning.WIDE_FACTOR if uniform(search.random) < tuning.WIDE_CHANCE else 1
            patience = search.settings.patience
            perturb(model, search, point, width)
        optimise_weights(model, search.subset, table, CURRENT, points.values[point])
        descend(model, search, point, width, patience, counters[SWEPT] > swept)
        _record(model, search, point, perturbing)
        if perturbing:
            points.next_turns[point] += (counters[STEPS] - steps) / _effort(model, search, point)
        counters[STEPS] += LONGER_THAN_ANY_TABU
        if now() > min(pause_at, search.deadline[0]):
            return False


@subroutine
def _next_start(model: Model, search: Search) -> int:
    """Put the next start of the sweep, or the next offer, in CURRENT. Returns its point, or −1."""
    points, table, count = search.points, search.table, len(search.points.values)
    if search.counters[OFFER] >= 0:
        point, search.counters[OFFER] = search.counters[OFFER], -1
        take_as_given(model, search, point, CURRENT)
        return int(point)
    if search.counters[SWEPT] < count:
        point = points.order[search.counters[SWEPT]]
        search.counters[SWEPT] += 1
        source = best_row(model, table, points.values, point, True)
        if source >= count or (source >= 0 and search.counters[SWEPT] > 2):
            copy_row(table, source, CURRENT)
        else:
            tradeoff = in_variance(model, tradeoff_at(model, points.values[point], 0.5, 0.0))
            construct(model, search.greedy, table, CURRENT, tradeoff, search.deadline)
        return int(point)
    return _next_offer(search)


@subroutine
def _next_offer(search: Search) -> int:
    """Put a find that a neighbour has yet to try in CURRENT. Returns that neighbour, or −1."""
    points, table, count = search.points, search.table, len(search.points.values)
    for source in range(count):
        while points.unoffered[source] > 0:
            point = source + 1 if points.unoffered[source] == 2 else source - 1
            points.unoffered[source] -= 1
            is_open = 0 <= point < count and points.next_turns[point] < math.inf
            if is_open and look_up(search.cache, key_of(point, table, source)) != EXPLORED:
                copy_row(table, source, CURRENT)
                return point
    return -1


@subroutine
def _walker_to_perturb(search: Search, point: int) -> int:
    count, draw = len(search.points.values), uniform(search.random)
    if draw < tuning.BEST_CHANCE:
        return point
    if draw < tuning.BEST_CHANCE + tuning.NEIGHBOUR_CHANCE:
        other = (
            point + below(search.random, 2 * tuning.NEIGHBOUR_REACH + 1) - tuning.NEIGHBOUR_REACH
        )
        return count + min(max(other, 0), count - 1)
    return count + point


@subroutine
def _record(model: Model, search: Search, point: int, perturbing: bool) -> None:
    """Keep the descent's result if it is a new best, and as the walker if it is not much worse."""
    points, table = search.points, search.table
    walker, found = len(points.values) + point, table.merits[DESCENT_BEST]
    allowance = 0.0
    is_first = found < INFEASIBLE <= table.merits[point]
    points.usual_losses[point] *= not is_first  # they were of violations until now
    if perturbing:
        if table.merits[walker] < found and (
            found < INFEASIBLE or table.merits[point] >= INFEASIBLE
        ):
            loss = found - table.merits[walker]
            usual = points.usual_losses[point] if points.usual_losses[point] > 0 else loss
            points.usual_losses[point] = usual + tuning.LOSS_UPDATE * (
                min(loss, 4.0 * usual) - usual
            )
        draw = -math.log(1.0 - uniform(search.random))
        temperature = boldness(model, search, point) * search.settings.temperature
        allowance = temperature * points.usual_losses[point] * draw
    if found <= table.merits[walker] + allowance:
        copy_row(table, DESCENT_BEST, walker)
    if is_better(found, table.merits[point]):
        copy_row(table, DESCENT_BEST, point)
        points.unoffered[point], points.failures[point] = 2, 0
        if search.counters[ITERATIONS]:
            search.counters[LAST_FIND] = search.counters[ITERATIONS]
            points.recency[point] = 1.0
    elif perturbing:
        points.recency[point] *= tuning.RECENCY_DECAY
        points.failures[point] += 1


@subroutine
def _effort(model: Model, search: Search, point: int) -> float:
    """A point's share of the perturbations.

    It is larger where the point improved lately, and where risk matters and many weights are
    free: only there do assets interact enough to trap a descent.
    """
    table, value = search.table, search.points.values[point]
    if table.merits[point] >= INFEASIBLE:
        return tuning.EFFORT_UNSOLVED
    free = 0
    for slot in range(table.counts[point]):
        segment = table.segments[point, slot]
        smallest = clip(0.0, model.segments.floors[segment], model.segments.caps[segment])
        free += table.weights[point, slot] != smallest
    share = risk_share(model, value, table.risks[point], table.gains[point])
    rugged = (share * free / model.max_assets) ** 2
    is_bare = len(model.rows.lower) == model.segments.layers == 1 and len(model.counts.most) == 0
    base = (
        tuning.EFFORT_BARE
        if is_bare and model.max_tracking_variance == math.inf
        else tuning.EFFORT_LIMITED
    )
    return float(base + rugged + 0.5 * search.points.recency[point])
