"""Which subsets get rounded to whole lots: any that the search meets, if it could beat the best.

The search itself works on continuous weights, whose objective bounds that of the same subset in
lots. So a subset that suits the lots better is found even though it is not the best without them.
"""

import math

from kfolio.solvers import tuning
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.model.model import Model
from kfolio.solvers.search.cache import key_of, look_up, store
from kfolio.solvers.search.state import ITERATIONS, Search
from kfolio.solvers.subset.lots import WORK, may_improve, round_to_lots
from kfolio.solvers.subset.table import copy_across


@subroutine
def try_rounding(model: Model, search: Search, point: int, row: int) -> None:
    """A subset whose rounding was cut short is tried again once it can have twice the nodes."""
    table, rounding = search.table, search.rounding
    if len(model.lots) == 0 or not may_improve(rounding, point, table.merits[row]):
        return
    per_point = search.counters[ITERATIONS] // len(search.points.values)
    nodes = (
        tuning.ROUNDING_NODES
        + tuning.ROUNDING_NODES_PER_ASSET * table.counts[row]
        + tuning.ROUNDING_NODES_PER_ITERATION * per_point
    )
    key = key_of(len(search.points.values) + point, table, row)  # apart from the merits' keys
    if not nodes < 2 * look_up(search.cache, key):
        copy_across(table, row, rounding.table, WORK)
        complete = round_to_lots(model, rounding, point, search.points.values[point], nodes)
        store(search.cache, key, math.inf if complete else float(nodes))
