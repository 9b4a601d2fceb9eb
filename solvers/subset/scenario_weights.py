"""The exact weights of one subset under a measure over scenarios, for any objective.

The innermost solve is of a weighted sum. Around it stands the search that keeps the cap on
tracking, and around that the one for a target risk or the best ratio.
"""

import math

from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.model.model import Model
from kfolio.solvers.objective.merit import risk_cap_at, share_over
from kfolio.solvers.objective.tradeoff import (
    aim_ratio,
    has_fixed_weights,
    objective_weights,
    tradeoff_at,
)
from kfolio.solvers.piecewise.descent import minimise_losses, set_true_product
from kfolio.solvers.piecewise.losses import loss_value
from kfolio.solvers.qp.program import VARIABLES
from kfolio.solvers.subset.bracket import MOST_TURNS, is_closed, narrowed, next_point, open_bracket
from kfolio.solvers.subset.mixing import Trial, mix, new_mixing, next_fraction, with_trial
from kfolio.solvers.subset.state import (
    Solution,
    Subset,
    keep_tradeoff,
    last_tradeoff,
    set_costs,
    variance_figures,
)
from kfolio.solvers.subset.table import PortfolioTable
from kfolio.solvers.tolerances import ZERO_RISK

_FOR_RISK, _FOR_TRACKING = range(2)  # the two pairs of `Subset.ends`


@subroutine
def solve_over_scenarios(
    model: Model, subset: Subset, table: PortfolioTable, row: int, value: float
) -> Solution:
    if has_fixed_weights(model):
        solution = _keep_tracking_cap(model, subset, table, row, value)
    elif risk_cap_at(model, value) < math.inf:
        solution = _keep_risk_cap(model, subset, table, row, value)
    else:
        solution = _best_ratio(model, subset, table, row, value)
    if solution.violation == 0:
        _leave_quadratic_model(model, subset)
    return solution


@subroutine
def _best_ratio(
    model: Model, subset: Subset, table: PortfolioTable, row: int, value: float
) -> Solution:
    """Dinkelbach's method where risk is linear, and else secants."""
    bracket, turn = open_bracket(), 0
    while True:
        solution = _keep_tracking_cap(model, subset, table, row, value)
        fraction = table.gain_fractions[row]
        miss, guess = aim_ratio(model, value, fraction, solution.risk, solution.gain)
        if miss == 0 or fraction == (0.0 if miss > 0 else 1.0) or _is_broken(model, solution):
            return solution
        bracket, turn = narrowed(bracket, fraction, miss), turn + 1
        if is_closed(bracket) or turn == MOST_TURNS or now() > subset.deadline[0]:
            return solution
        table.gain_fractions[row] = next_point(bracket, guess, model.risk_is_linear, turn)


@subroutine
def _keep_risk_cap(
    model: Model, subset: Subset, table: PortfolioTable, row: int, value: float
) -> Solution:
    mixing, cap, ends = new_mixing(), risk_cap_at(model, value), subset.ends[_FOR_RISK]
    gain_weight = objective_weights(model, value, 1.0)[1]
    while True:
        solution = _keep_tracking_cap(model, subset, table, row, value)
        if _is_broken(model, solution):
            return solution
        excess = _excess(solution.risk, cap, model.measure_unit)
        trial = Trial(1.0 - table.gain_fractions[row], -gain_weight * solution.gain, excess)
        mixing = with_trial(mixing, trial, subset.qp, ends)
        fraction = next_fraction(mixing, model.risk_is_linear)
        if math.isnan(fraction) or now() > subset.deadline[0]:
            return _figures(model, subset, 0.0) if mix(mixing, subset.qp, ends) else solution
        table.gain_fractions[row] = 1.0 - fraction


@subroutine
def _keep_tracking_cap(
    model: Model, subset: Subset, table: PortfolioTable, row: int, value: float
) -> Solution:
    mixing, cap, ends = new_mixing(), model.max_tracking_variance, subset.ends[_FOR_TRACKING]
    risk_weight, gain_weight = objective_weights(model, value, table.gain_fractions[row])
    while True:
        fraction = table.tracking_fractions[row]
        tradeoff = tradeoff_at(model, value, table.gain_fractions[row], fraction)
        set_costs(model, subset, tradeoff)
        weight, scale = tradeoff.scenario * model.measure_unit, tradeoff.variance * model.risk_unit
        violation = minimise_losses(subset.qp, subset.losses, weight, scale, subset.deadline)
        keep_tradeoff(subset, tradeoff, violation)
        solution = _figures(model, subset, violation)
        if violation > 0 or cap == math.inf:
            return solution
        cost = risk_weight * solution.risk - gain_weight * solution.gain
        trial = Trial(fraction, cost, _excess(solution.tracking_variance, cap, model.risk_unit))
        mixing = with_trial(mixing, trial, subset.qp, ends)
        fraction = next_fraction(mixing, False)
        if math.isnan(fraction) or now() > subset.deadline[0]:
            return _figures(model, subset, 0.0) if mix(mixing, subset.qp, ends) else solution
        table.tracking_fractions[row] = fraction


@subroutine
def _excess(level: float, cap: float, unit: float) -> float:
    """A level that passes the cap by rounding alone is on it."""
    return level - cap if level < cap or share_over(level, cap, unit) > 0 else 0.0


@subroutine
def _is_broken(model: Model, solution: Solution) -> bool:
    over = share_over(solution.tracking_variance, model.max_tracking_variance, model.risk_unit)
    return solution.violation > 0 or over > 0


@subroutine
def _figures(model: Model, subset: Subset, violation: float) -> Solution:
    set_true_product(subset.qp, subset.losses)
    figures = variance_figures(model, subset, violation)
    risk = model.measure_unit * loss_value(subset.qp, subset.losses)
    return Solution(violation, risk, figures.gain, figures.tracking_variance)


@subroutine
def _leave_quadratic_model(model: Model, subset: Subset) -> None:
    """Make the QP a smooth model of the objective here, by which moves and lots are priced.

    It has the true slopes. For curvature it takes the risk, less the mean loss, to be a multiple
    of the volatility σ or of σ², as it is for normal returns. A move d then adds dᵀΣd·risk/2σ², or
    dᵀΣd·risk/σ².
    """
    qp, losses, tradeoff = subset.qp, subset.losses, last_tradeoff(subset)
    variance = variance_figures(model, subset, 0.0).risk + ZERO_RISK * model.risk_unit
    spread, total, prices = 0.0, 0.0, 0.0
    for t in range(len(losses.prices)):
        spread += losses.prices[t] * losses.residuals[t]
        total, prices = total + losses.residuals[t], prices + losses.prices[t]
    weight = tradeoff.scenario * model.measure_unit
    risk = max(spread - prices * total / len(losses.prices), 0.0) * weight
    bend = 0.5 * risk / variance
    for variable in range(len(qp.multipliers), qp.sizes[VARIABLES]):
        slope = weight * losses.slopes[losses.column_of[variable]]
        qp.cost[variable] += slope - bend * model.risk_unit * qp.product[variable]
    subset.tradeoff[0] += bend
