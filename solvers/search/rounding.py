"""Which subsets get rounded to whole lots: those that could beat the best, as time allows.

The search itself works on continuous weights, whose objective bounds that of the same subset in
lots. So a subset that suits the lots better is found even though it is not the best without them.
"""

import math

from kfolio.solvers import tuning
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.model.model import Model
from kfolio.solvers.search.cache import key_of, look_up, store
from kfolio.solvers.search.state import ITERATIONS, Search
from kfolio.solvers.subset.lots import WORK, keep_if_whole, may_improve, round_to_lots
from kfolio.solvers.subset.table import copy_across


@subroutine
def round_subset(model: Model, search: Search, point: int, row: int) -> None:
    """A subset whose rounding was cut short is tried again once it can have twice the nodes."""
    table, rounding = search.table, search.rounding
    if len(model.lots) == 0 or not may_improve(rounding, point, table.merits[row]):
        return
    nodes = tuning.ROUNDING_NODES + tuning.ROUNDING_NODES_PER_ITERATION * _iterations_each(search)
    key = key_of(len(search.points.values) + point, table, row)  # apart from the merits' keys
    if not nodes < 2 * look_up(search.cache, key):
        copy_across(table, row, rounding.table, WORK)
        is_complete = round_to_lots(model, rounding, point, search.points.values[point], nodes)
        store(search.cache, key, math.inf if is_complete else float(nodes))


@subroutine
def round_in_passing(model: Model, search: Search, point: int, row: int) -> None:
    """For a subset that a descent only passes. Rounding each would starve a young search."""
    is_mature = _iterations_each(search) >= tuning.ROUNDING_WAIT * search.table.counts[row]
    if is_mature or search.rounding.seconds[0] == 0:
        round_subset(model, search, point, row)


@subroutine
def take_as_given(model: Model, search: Search, point: int, row: int) -> None:
    """For a portfolio from the proof, whose whole lots rounding might not find again."""
    if len(model.lots):
        copy_across(search.table, row, search.rounding.table, WORK)
        keep_if_whole(model, search.rounding, point, search.points.values[point])


@subroutine
def _iterations_each(search: Search) -> int:
    return int(search.counters[ITERATIONS] // len(search.points.values))
