"""The best portfolio known for each point, whichever point it was found for."""

import math
from typing import NamedTuple

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.by_address import by_address
from kfolio.solvers.jit.decorators import kernel, subroutine
from kfolio.solvers.model.model import Model
from kfolio.solvers.objective.merit import is_better, merit, scale
from kfolio.solvers.search.state import SCRATCH_ROWS
from kfolio.solvers.subset.table import PortfolioTable
from kfolio.solvers.tolerances import INFEASIBLE, TIE, UNSOLVED


class Incumbents(NamedTuple):
    """By point. Where there is no portfolio, the row is −1 and the objective is infinite."""

    rows: Ints
    objectives: Floats
    scales: Floats


@kernel
def update_incumbents(
    model: Model, table: PortfolioTable, values: Floats, incumbents: Incumbents, borrow: bool
) -> None:
    """With `borrow`, points may use one another's, which takes time quadratic in their number."""
    model, table = by_address(model), by_address(table)
    for point in range(len(values)):
        row = best_row(model, table, values, point, borrow)
        incumbents.rows[point], incumbents.objectives[point] = -1, math.inf
        if row >= 0 and not math.isnan(table.risks[row]):
            risk, gain = table.risks[row], table.gains[row]
            objective = merit(model, values[point], risk, gain)
            if objective < INFEASIBLE:
                incumbents.rows[point], incumbents.objectives[point] = row, objective
                incumbents.scales[point] = scale(model, values[point], risk, gain)


@subroutine
def best_row(model: Model, table: PortfolioTable, values: Floats, point: int, borrow: bool) -> int:
    """Of the points' portfolios and the starts, as they are, the best for this point, or −1.

    A start wins a tie, and a later one before an earlier: the last may be the holdings.
    """
    least, value = table.merits[point], values[point]
    best = point if least < UNSOLVED else -1
    for row in range(len(values) if borrow else 0):
        there = table.merits[row]
        if not math.isnan(table.risks[row]):
            there = merit(model, value, table.risks[row], table.gains[row])
        if is_better(there, least):
            best, least = row, there
    for row in range(2 * len(values), len(table.merits) - SCRATCH_ROWS):
        risk, gain = table.risks[row], table.gains[row]
        there = merit(model, value, risk, gain)
        if there <= least + (TIE * scale(model, value, risk, gain) if there < INFEASIBLE else 0.0):
            best, least = row, min(there, least)
    return best
