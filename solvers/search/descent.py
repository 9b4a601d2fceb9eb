"""The local search: take the best move while it pays, then a few more under a tabu."""

import math

from kfolio.solvers import tuning
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import argmin
from kfolio.solvers.jit.randomness import below
from kfolio.solvers.model.model import Model
from kfolio.solvers.objective.merit import is_better
from kfolio.solvers.search.cache import key_of, look_up, store
from kfolio.solvers.search.legality import bar_moves
from kfolio.solvers.search.rounding import round_in_passing, round_subset
from kfolio.solvers.search.screening import pick_candidates
from kfolio.solvers.search.state import (
    CURRENT,
    DESCENT_BEST,
    FALLBACK,
    STEPS,
    TRIAL,
    Search,
)
from kfolio.solvers.subset.moves import list_moves, price_moves, rank_row
from kfolio.solvers.subset.table import copy_row, drop_slot
from kfolio.solvers.subset.weights import optimise_weights
from kfolio.solvers.tolerances import EXPLORED, INFEASIBLE, NO_LIMIT, NOBODY, UNSOLVED


@subroutine
def descend(
    model: Model, search: Search, point: int, width: int, patience: int, is_first: bool
) -> None:
    """Improve on CURRENT, which is the subset last solved, and leave the best in DESCENT_BEST.

    `width` is the number of candidates. It ends once `patience` moves that did not pay
    have led to no new best.
    """
    table, stalls, batch = search.table, 0, model.max_assets
    copy_row(table, CURRENT, DESCENT_BEST)
    # With many assets held, the first sweep is kept shallow so that it reaches every point.
    steps = tuning.SWEEP_WORK // model.max_assets**3 + 2 if is_first else NO_LIMIT
    while steps > 0:
        steps -= table.merits[CURRENT] < INFEASIBLE
        store(search.cache, key_of(point, table, CURRENT), EXPLORED)
        round_in_passing(model, search, point, CURRENT)
        is_late = now() + search.rounding.seconds[0] > search.deadline[0]
        if is_late or not price_neighbours(model, search, width, True):
            break
        batch = _try_batches(model, search, point, batch)
        if batch == 0 and not _choose_move(model, search, point, stalls < patience):
            break
        stalls += not is_better(table.merits[TRIAL], table.merits[CURRENT])
        if patience:
            forbid_return(search, *tuning.DESCENT_TABU)
        copy_row(table, TRIAL, CURRENT)
        if is_better(table.merits[CURRENT], table.merits[DESCENT_BEST]):
            copy_row(table, CURRENT, DESCENT_BEST)
            stalls = 0
    round_subset(model, search, point, DESCENT_BEST)


@subroutine
def price_neighbours(model: Model, search: Search, width: int, keeps_counts: bool) -> bool:
    """Price the moves from CURRENT that are not tabu. Returns False if time ran out."""
    screen, moves, table = search.screen, search.moves, search.table
    segments = table.segments[CURRENT, : table.counts[CURRENT]]
    search.counters[STEPS] += 1
    step, room = search.counters[STEPS], moves.candidates[: width + model.segments.layers]
    listed = pick_candidates(model, search.subset, screen, segments, table.weights[CURRENT], room)
    allowed = 0
    for column in range(listed):
        moves.candidates[allowed] = moves.candidates[column]
        allowed += search.tabu_until[moves.candidates[column]] <= step
    list_moves(model, moves, len(segments), allowed)
    bar_moves(model, screen, moves, segments, keeps_counts)
    if not price_moves(model, search.subset, screen.slopes, moves):
        return False
    for slot in range(len(segments) + 1):
        rank_row(moves, slot)
        if slot < len(segments) and search.tabu_until[segments[slot]] > step:
            moves.least[slot] = math.inf
    return True


@subroutine
def forbid_return(search: Search, stay_in: int, stay_out: int) -> None:
    """For a random number of steps, keep the segments in which TRIAL differs from CURRENT put."""
    table = search.table
    old = table.segments[CURRENT, : table.counts[CURRENT]]
    new = table.segments[TRIAL, : table.counts[TRIAL]]
    step = search.counters[STEPS] + 1
    for slot in range(max(len(old), len(new))):
        if slot >= min(len(old), len(new)) or old[slot] != new[slot]:
            if slot < len(old):
                search.tabu_until[old[slot]] = step + stay_out + below(search.random, 2 * stay_out)
            if slot < len(new):
                tenure = stay_in // 2 + below(search.random, stay_in)
                search.tabu_until[new[slot]] = step + min(tenure, len(new) - 1)


@subroutine
def apply_move(model: Model, search: Search, slot: int, column: int) -> bool:
    """Make a priced move on TRIAL, unless its asset is in another slot already."""
    table, segment = search.table, search.moves.candidates[column]
    count, assets = table.counts[TRIAL], model.segments.assets
    if segment == NOBODY:
        drop_slot(table, TRIAL, slot)
        return True
    for other in range(count):
        if other != slot and assets[table.segments[TRIAL, other]] == assets[segment]:
            return False
    table.segments[TRIAL, slot] = segment
    table.weights[TRIAL, slot] = search.moves.amounts[slot, column]
    table.counts[TRIAL] = max(count, slot + 1)
    return True


@subroutine
def _try_batches(model: Model, search: Search, point: int, most: int) -> int:
    """Make up to `most` of the swaps that pay at once, or else half as many, and so on.

    A batch saves a pricing for each swap. Returns the most for the next, or 0 if none was better.
    """
    table = search.table
    while most > 1 and table.merits[CURRENT] < INFEASIBLE:
        swaps = _propose_batch(model, search, most)
        if swaps < 2:
            break
        optimise_weights(model, search.subset, table, TRIAL, search.points.values[point])
        if is_better(table.merits[TRIAL], table.merits[CURRENT]):
            return 2 * swaps
        most = swaps // 2
    return 0


@subroutine
def _propose_batch(model: Model, search: Search, most: int) -> int:
    """Put the best swaps that pay on TRIAL, and return how many."""
    moves, count = search.moves, search.table.counts[CURRENT]
    changes, taken, drop, paying = search.slot_changes, search.taken, moves.shape[1] - 1, 0
    for slot in range(count):
        changes[slot], paying = moves.least[slot], paying + (moves.least[slot] < 0)
    if paying < tuning.BATCH_MOVES:
        return 0
    for column in range(drop):
        taken[column] = 0.0
    copy_row(search.table, CURRENT, TRIAL)
    swaps, first = 0, changes[argmin(changes, count)]
    while swaps < most:
        slot = argmin(changes, count)
        if not changes[slot] < tuning.BATCH_DECLINE * first:
            break
        best, least = -1, 0.0
        for column in range(drop):
            if moves.changes[slot, column] + taken[column] < least:
                best, least = column, moves.changes[slot, column]
        if least > changes[slot]:  # its best candidate has gone to another slot
            changes[slot] = least
            continue
        taken[best] = math.inf
        if apply_move(model, search, slot, best):
            changes[slot], swaps = math.inf, swaps + 1
    return swaps


@subroutine
def _choose_move(model: Model, search: Search, point: int, uphill: bool) -> bool:
    """Solve the best-priced moves in turn, and leave the one to take in TRIAL, just solved.

    That is the first that pays or, if `uphill`, the least bad. Returns whether there is one.
    """
    table, moves, value = search.table, search.moves, search.points.values[point]
    here, tries = table.merits[CURRENT], search.settings.tries
    table.merits[FALLBACK] = UNSOLVED
    solved, fallback_is_solved = 0, False
    for _ in range(4 * tries):
        slot = argmin(moves.least, moves.shape[0])
        column, change = moves.best[slot], moves.least[slot]
        if change == math.inf or solved == tries or now() > search.deadline[0]:
            break
        needs_fallback = uphill and table.merits[FALLBACK] >= INFEASIBLE
        if solved and here < INFEASIBLE and change > 0 and not needs_fallback:
            break
        moves.changes[slot, column] = math.inf
        for other in range(moves.shape[1]):  # if this move fails, its slot's price is in doubt
            moves.changes[slot, other] -= tuning.DISTRUST * min(change, 0.0)
        rank_row(moves, slot)
        copy_row(table, CURRENT, TRIAL)
        apply_move(model, search, slot, column)
        key = key_of(point, table, TRIAL)
        known = look_up(search.cache, key)
        if known == EXPLORED and change < 0 and not uphill:
            return False
        if known == EXPLORED or known >= (table.merits[FALLBACK] if uphill else here):
            continue
        solved += 1
        optimise_weights(model, search.subset, table, TRIAL, value)
        store(search.cache, key, table.merits[TRIAL])
        if is_better(table.merits[TRIAL], here):
            return True
        round_in_passing(model, search, point, TRIAL)
        fallback_is_solved = table.merits[TRIAL] < table.merits[FALLBACK]
        if fallback_is_solved:
            copy_row(table, TRIAL, FALLBACK)
    if not uphill or table.merits[FALLBACK] == UNSOLVED:
        return False
    copy_row(table, FALLBACK, TRIAL)
    if not fallback_is_solved:
        optimise_weights(model, search.subset, table, TRIAL, value)
    return True
