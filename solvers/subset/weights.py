"""The exact weights of one subset of segments, for any objective and mandate.

Under variance, each case is a QP at the right `gain_fraction` and `tracking_fraction`
(`objective/tradeoff.py`). Both are found inside a bracket, by steps that are exact while the QP's
active set holds. `scenario_weights.py` does the same job for the other measures.
"""

import math

from kfolio.solvers.arrays import Ints
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.dispatch import by_measure
from kfolio.solvers.model.model import Model, count_miss, count_of, must_hold
from kfolio.solvers.objective.merit import infeasible_merit, merit, share_over
from kfolio.solvers.objective.tradeoff import (
    aim_gain_fraction,
    has_fixed_weights,
    least_gain_at,
    miss_of_cap,
    objective_weights,
    tradeoff_at,
    weight_for_cap,
)
from kfolio.solvers.qp.program import VARIABLES
from kfolio.solvers.qp.sensitivity import response
from kfolio.solvers.subset.bracket import MOST_TURNS, is_closed, narrowed, next_point, open_bracket
from kfolio.solvers.subset.scenario_weights import solve_over_scenarios
from kfolio.solvers.subset.state import Solution, Subset, load, read_weights, solve
from kfolio.solvers.subset.table import PortfolioTable
from kfolio.solvers.subset.variables import gain_slope
from kfolio.solvers.tolerances import BROKEN_ROWS, PASSED_CAP


@subroutine
def optimise_weights(
    model: Model, subset: Subset, table: PortfolioTable, row: int, value: float
) -> None:
    """Give a row of the table its best weights and their figures, starting from those it has."""
    load_row(model, subset, table, row, value)
    reoptimise_weights(model, subset, table, row, value)


@subroutine
def load_row(model: Model, subset: Subset, table: PortfolioTable, row: int, value: float) -> None:
    segments, weights = table.segments[row, : table.counts[row]], table.weights[row]
    load(model, subset, segments, weights, least_gain_at(model, value))


@subroutine
def reoptimise_weights(
    model: Model, subset: Subset, table: PortfolioTable, row: int, value: float
) -> None:
    """`optimise_weights`, for the row that is loaded.

    Merits rank a missed target before a passed cap, and that before a broken row or count.
    """
    segments, weights = table.segments[row, : table.counts[row]], table.weights[row]
    solution = _best_weights(model, subset, table, row, value)
    read_weights(model, subset, segments, weights)
    violation = solution.violation + _count_violation(model, segments)
    excess = share_over(solution.tracking_variance, model.max_tracking_variance, model.risk_unit)
    table.risks[row], table.gains[row] = math.nan, solution.gain
    if violation > 0:
        table.merits[row] = infeasible_merit(BROKEN_ROWS + violation)
    elif excess > 0:
        table.merits[row] = infeasible_merit(PASSED_CAP + excess)
    else:
        table.risks[row] = solution.risk
        table.merits[row] = merit(model, value, solution.risk, solution.gain)


@subroutine
def _meet_cap(
    model: Model, subset: Subset, table: PortfolioTable, row: int, value: float
) -> Solution:
    """Solve at the least tracking fraction that keeps the cap on tracking, or at 1 if none does."""
    bracket, cap, turn = open_bracket(), model.max_tracking_variance, 0
    is_exact, kept_at = has_fixed_weights(model), table.gain_fractions[row]
    if cap == math.inf or (
        model.risk_is_tracking and not is_exact
    ):  # the gain fraction keeps that cap
        return _meet_objective(model, subset, table, row, value)
    while not is_closed(bracket) and turn < MOST_TURNS:
        solution = _meet_objective(model, subset, table, row, value)
        fraction = table.tracking_fractions[row]
        miss = -miss_of_cap(model, solution.tracking_variance, cap)
        if solution.violation > 0 or miss == 0 or fraction == (0.0 if miss > 0 else 1.0):
            return solution
        if now() > subset.deadline[0]:
            return solution
        kept_at = table.gain_fractions[row] if miss > 0 else kept_at
        bracket, turn = narrowed(bracket, fraction, miss), turn + 1
        risk_weight = objective_weights(model, value, table.gain_fractions[row])[0]
        guess = _guess_tracking_fraction(model, subset, risk_weight, fraction, miss)
        table.tracking_fractions[row] = next_point(bracket, guess, is_exact, turn)
    # The inner search is inexact, so only the very pair that kept the cap is sure to keep it again.
    fraction = min(bracket.high, 1.0)
    table.gain_fractions[row], table.tracking_fractions[row] = kept_at, fraction
    return solve(model, subset, tradeoff_at(model, value, kept_at, fraction))


_best_weights = by_measure(_meet_cap, solve_over_scenarios)


@subroutine
def _meet_objective(
    model: Model, subset: Subset, table: PortfolioTable, row: int, value: float
) -> Solution:
    """Solve at the gain fraction that the objective calls for, with the row's tracking fraction."""
    bracket, tracking_fraction, turn = open_bracket(), table.tracking_fractions[row], 0
    qp = subset.qp
    while True:
        fraction = table.gain_fractions[row]
        solution = solve(model, subset, tradeoff_at(model, value, fraction, tracking_fraction))
        is_last = has_fixed_weights(model) or tracking_fraction == 1 or is_closed(bracket)
        if solution.violation > 0 or is_last or turn == MOST_TURNS or now() > subset.deadline[0]:
            return solution
        for variable in range(len(qp.multipliers), qp.sizes[VARIABLES]):
            qp.probe[variable] = gain_slope(model, subset.owners[variable], subset.pieces[variable])
        rise = response(qp) / model.risk_unit
        miss, guess = aim_gain_fraction(model, value, fraction, solution.risk, solution.gain, rise)
        if miss == 0 or fraction == (0.0 if miss > 0 else 1.0):
            return solution
        bracket, turn = narrowed(bracket, fraction, miss), turn + 1
        table.gain_fractions[row] = next_point(bracket, guess, tracking_fraction == 0, turn)
        if is_closed(bracket) or turn == MOST_TURNS:
            table.gain_fractions[row] = max(bracket.low, 0.0)


@subroutine
def _guess_tracking_fraction(
    model: Model, subset: Subset, risk_weight: float, fraction: float, miss: float
) -> float:
    """The fraction f puts a weight of a + f/(1 − f) on variance, for each unit of the objective."""
    qp = subset.qp
    for variable in range(len(qp.multipliers), qp.sizes[VARIABLES]):
        covariance = model.benchmark.covariances[subset.owners[variable]]
        qp.probe[variable] = model.risk_unit * qp.product[variable] - 2.0 * covariance
    weight = risk_weight + fraction / (1.0 - fraction) if fraction < 1 else math.nan
    needed = weight_for_cap(
        weight if weight > 0 else math.nan, response(qp) / model.risk_unit, -miss
    )
    if not needed < math.inf:
        return 1.0 if needed == math.inf else math.nan
    odds = max(needed - risk_weight, 0.0)
    return odds / (1.0 + odds)


@subroutine
def _count_violation(model: Model, segments: Ints) -> int:
    violation = max(model.min_assets - len(segments), 0) + model.required
    for slot in range(len(segments) if model.required else 0):
        violation -= must_hold(model.domains[model.segments.assets[segments[slot]]])
    for count in range(len(model.counts.most)):
        violation += count_miss(model, count, count_of(model, count, segments))
    return violation
