"""Tabu search (the paper's algorithm C.3)."""

from functools import partial
from typing import NamedTuple

import numpy as np

from kfolio.solvers.algorithm import Algorithm, Parameter, Settings
from kfolio.solvers.arrays import Flags, Ints
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import inlined, kernel
from kfolio.solvers.paper import moves, starts
from kfolio.solvers.paper.portfolios import Solutions, Space, objective
from kfolio.solvers.paper.rounds import TAKES, Heuristic, RunState, clock_mask, keep_if_best
from kfolio.solvers.problem import Problem
from kfolio.solvers.run import Run

# The lists come in pairs: what a move took weight from, then what it gave weight to.
ASSETS_OUT, ASSETS_IN, WEIGHT_DOWN, WEIGHT_UP = range(4)
_SWITCHES = ("tabu_assets_out", "tabu_assets_in", "tabu_weight_down", "tabu_weight_up")
_NONE = -1


class TabuLists(NamedTuple):
    """`lists[λ, list]` is a ring buffer of the assets in that λ's last `tenure` moves."""

    lists: Ints
    in_use: Flags
    aspiration: bool
    subset_size: int


def solve(problem: Problem, run: Run, settings: Settings) -> Frontier:
    search = Heuristic(problem, run, settings)
    space = search.space
    tabu = TabuLists(
        lists=np.full((space.lambdas.size, len(_SWITCHES), settings["tenure"]), _NONE),
        in_use=np.array([settings[name] for name in _SWITCHES]),
        aspiration=settings["aspiration"],
        subset_size=settings["subset_size"] or _default_subset_size(search),
    )
    advance = partial(_search, space, search.start_table(), search.state, tabu)
    return search.iterate(advance, moves_per_iteration=tabu.subset_size)


def _default_subset_size(search: Heuristic) -> int:
    """As in the paper, in proportion to the time: 8 iterations a slot, and at least 80."""
    if not search.timed:
        return 250
    return int(min(max(search.affordable_moves / (8 * max(search.space.k, 10)), 20), 1000))


@kernel
def _search(
    space: Space, current: Solutions, state: RunState, tabu: TabuLists, first: int, last: int
) -> bool:
    for point in range(space.lambdas.size):
        for iteration in range(first, last):
            # Each pair of lists has an entry for each move of its own kind.
            turn = iteration // 2 if moves.can_swap(space) and space.k > 1 else iteration
            if moves.swaps_at(space, iteration):
                _take_best_swap(space, current, state, tabu, point, turn)
            else:
                _take_best_shift(space, current, state, tabu, point, turn)
            keep_if_best(state, point, space.lambdas[point], current, point)
            if now() >= state.deadline[0]:
                return False
    return True


@inlined
def _take_best_swap(
    space: Space, current: Solutions, state: RunState, tabu: TabuLists, point: int, turn: int
) -> None:
    aversion, mask = space.lambdas[point], clock_mask(space.k)
    to_beat = _aspiration_threshold(current, state, tabu, point, aversion)
    least, best_slot, leaving, entering = np.inf, 0, _NONE, _NONE
    moves.mark(state.slots, current, point, True)
    for candidate in range(tabu.subset_size):
        slot, asset = moves.draw_swap(space, state.slots, state.random)
        change = moves.swap_delta(space, current, point, aversion, slot, asset)
        if change < least:
            held = current.assets[point, slot]
            if change < to_beat or not _is_tabu(tabu, point, ASSETS_OUT, held, asset):
                least, best_slot, leaving, entering = change, slot, held, asset
        if candidate & mask == mask and now() >= state.deadline[0]:
            break
    moves.mark(state.slots, current, point, False)
    if entering != _NONE:
        moves.swap(space, current, point, best_slot, entering)
    _remember(tabu, point, ASSETS_OUT, turn, leaving, entering)


@inlined
def _take_best_shift(
    space: Space, current: Solutions, state: RunState, tabu: TabuLists, point: int, turn: int
) -> None:
    aversion = space.lambdas[point]
    to_beat = _aspiration_threshold(current, state, tabu, point, aversion)
    least, best, lowered, raised = np.inf, (0, 0, 0.0), _NONE, _NONE
    for _ in range(tabu.subset_size):
        giver, taker, amount = moves.draw_shift(space, current, point, state.random)
        change = moves.shift_delta(space, current, point, aversion, giver, taker, amount)
        if (change < least) & (amount > 0):
            source, target = current.assets[point, giver], current.assets[point, taker]
            if change < to_beat or not _is_tabu(tabu, point, WEIGHT_DOWN, source, target):
                least, best, lowered, raised = change, (giver, taker, amount), source, target
    if raised != _NONE:
        moves.shift(space, current, point, best[0], best[1], best[2])
    _remember(tabu, point, WEIGHT_DOWN, turn, lowered, raised)


@inlined
def _aspiration_threshold(
    current: Solutions, state: RunState, tabu: TabuLists, point: int, aversion: float
) -> float:
    """With aspiration, a tabu move is allowed if it gives the best portfolio yet."""
    to_best: float = state.best_objectives[point] - objective(current, point, aversion)
    return to_best if tabu.aspiration else -np.inf


@inlined
def _is_tabu(tabu: TabuLists, point: int, pair: int, source: int, target: int) -> bool:
    """Whether moving weight from `source` to `target` is barred by a pair of lists."""
    for entry in range(tabu.lists.shape[2]):
        if tabu.in_use[pair] and tabu.lists[point, pair, entry] == target:
            return True
        if tabu.in_use[pair + 1] and tabu.lists[point, pair + 1, entry] == source:
            return True
    return False


@inlined
def _remember(tabu: TabuLists, point: int, pair: int, turn: int, source: int, target: int) -> None:
    """A turn with no move allowed is recorded too, so that the lists cannot block for good."""
    entry = turn % tabu.lists.shape[2]
    tabu.lists[point, pair, entry], tabu.lists[point, pair + 1, entry] = source, target


TS = Algorithm(
    name="ts",
    description="The paper's tabu search: the best of a random subset of swaps, then of weight "
    "shifts, even if it is worse, unless it undoes a recent move.",
    parameters=(
        *starts.PARAMETERS,
        Parameter(
            "subset_size",
            int,
            None,
            "Neighbours drawn per iteration. By default 20 to 1,000 as the budget allows, or 250 "
            "with max_iterations.",
            1,
            10_000,
        ),
        Parameter("tenure", int, 3, "How many moves of its kind a tabu list holds.", 1, 100),
        Parameter("tabu_assets_in", bool, False, "An asset just added may not be removed."),
        Parameter("tabu_assets_out", bool, False, "An asset just removed may not be added."),
        Parameter("tabu_weight_up", bool, False, "A weight just raised may not be lowered."),
        Parameter("tabu_weight_down", bool, True, "A weight just lowered may not be raised."),
        Parameter("aspiration", bool, True, "Allow a tabu move that gives the best portfolio yet."),
    ),
    takes=TAKES,
    solve=solve,
)
