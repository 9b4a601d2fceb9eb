"""The exact weights of one subset of segments, for any goal and mandate.

Every case is the minimum, over the rows, of

    (1 − restraint)·(a·risk − β·gain) + restraint·(the tracking variance).

λ and a target return fix a and β. A target volatility and the Sharpe ratio need the right *blend*
of the two, and a cap on the tracking error the right *restraint*. Each is found inside a bracket,
by steps that are exact while the QP's active set holds.
"""

import math

from kfolio.solvers.arrays import Ints
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import dot
from kfolio.solvers.model.model import (
    LAMBDA,
    MAX_RATIO,
    TARGET_RETURN,
    Model,
    count_miss,
    count_of,
    must_hold,
)
from kfolio.solvers.model.objective import (
    Tradeoff,
    infeasible_merit,
    merit,
    risk_noise,
    share_over,
    tradeoff_of,
)
from kfolio.solvers.qp.basis import apply_inverse
from kfolio.solvers.qp.program import BASIS
from kfolio.solvers.subset.bracket import MOST_TURNS, is_closed, narrowed, next_point, open_bracket
from kfolio.solvers.subset.portfolios import Portfolios
from kfolio.solvers.subset.state import Figures, Subset, load, read_weights, solve
from kfolio.solvers.subset.variables import gain_slope
from kfolio.solvers.tolerances import (
    BROKEN_ROWS,
    CAP_EXCESS,
    CAP_SLACK,
    PASSED_CAP,
    SHARPE_CONDITION,
    TINY,
)


@subroutine
def weigh(model: Model, subset: Subset, table: Portfolios, row: int, value: float) -> None:
    """Give a row of the table its best weights and their figures, starting from those it has."""
    segments, weights = table.segments[row, : table.counts[row]], table.weights[row]
    load(model, subset, segments, weights, value if model.kind == TARGET_RETURN else -math.inf)
    weigh_again(model, subset, table, row, value)


@subroutine
def weigh_again(model: Model, subset: Subset, table: Portfolios, row: int, value: float) -> None:
    """The same for the row whose QP is loaded.

    Merits rank a missed target before a passed cap, and that before a broken row or count.
    """
    segments, weights = table.segments[row, : table.counts[row]], table.weights[row]
    figures = _meet_cap(model, subset, table, row, value)
    read_weights(model, subset, segments, weights)
    violation = figures.violation + _count_violation(model, segments)
    excess = share_over(model, figures.tracking_variance, model.max_tracking_variance)
    table.risks[row], table.gains[row] = math.nan, figures.gain
    if violation > 0:
        table.merits[row] = infeasible_merit(BROKEN_ROWS + violation)
    elif excess > 0:
        table.merits[row] = infeasible_merit(PASSED_CAP + excess)
    else:
        table.risks[row] = figures.risk
        table.merits[row] = merit(model, value, figures.risk, figures.gain)


@subroutine
def goal_weights(model: Model, value: float, blend: float) -> tuple[float, float]:
    """a and β."""
    if model.kind == LAMBDA:
        return value, 1.0 - value
    if model.kind == TARGET_RETURN:
        return 1.0, 0.0
    return 1.0 - blend, blend * model.risk_unit / model.gain_unit


@subroutine
def tradeoff_at(model: Model, value: float, blend: float, restraint: float) -> Tradeoff:
    risk, gain = goal_weights(model, value, blend)
    return tradeoff_of(model, (1.0 - restraint) * risk, (1.0 - restraint) * gain, restraint)


@subroutine
def _meet_cap(model: Model, subset: Subset, table: Portfolios, row: int, value: float) -> Figures:
    """Solve at the least restraint that keeps the cap on tracking, or at 1 if none does."""
    bracket, cap, turn = open_bracket(), model.max_tracking_variance, 0
    while True:
        figures = _meet_goal(model, subset, table, row, value)
        is_last = cap == math.inf or is_closed(bracket) or turn == MOST_TURNS
        if figures.violation > 0 or is_last or now() > subset.deadline[0]:
            return figures
        restraint, miss = (
            table.restraints[row],
            -_miss_of_cap(model, figures.tracking_variance, cap),
        )
        if miss == 0 or restraint == (0.0 if miss > 0 else 1.0):
            return figures
        bracket, turn = narrowed(bracket, restraint, miss), turn + 1
        risk_weight = goal_weights(model, value, table.blends[row])[0]
        guess = _guess_restraint(model, subset, risk_weight, restraint, miss)
        table.restraints[row] = next_point(bracket, guess, model.kind <= TARGET_RETURN, turn)
        if is_closed(bracket) or turn == MOST_TURNS:
            table.restraints[row] = min(bracket.high, 1.0)


@subroutine
def _meet_goal(model: Model, subset: Subset, table: Portfolios, row: int, value: float) -> Figures:
    """Solve at the blend that the goal calls for, with the row's restraint."""
    bracket, restraint, turn = open_bracket(), table.restraints[row], 0
    while True:
        blend = table.blends[row]
        figures = solve(model, subset, tradeoff_at(model, value, blend, restraint))
        is_last = model.kind <= TARGET_RETURN or restraint == 1 or is_closed(bracket)
        if figures.violation > 0 or is_last or turn == MOST_TURNS or now() > subset.deadline[0]:
            return figures
        miss, guess = _aim_blend(model, subset, value, blend, figures)
        if miss == 0 or blend == (0.0 if miss > 0 else 1.0):
            return figures
        bracket, turn = narrowed(bracket, blend, miss), turn + 1
        table.blends[row] = next_point(bracket, guess, restraint == 0, turn)
        if is_closed(bracket) or turn == MOST_TURNS:
            table.blends[row] = max(bracket.low, 0.0)


@subroutine
def _miss_of_cap(model: Model, variance: float, cap: float) -> float:
    """The variance less a mark just under the cap, or 0 if it counts as on the cap."""
    on_cap = (
        -CAP_SLACK * variance
        <= variance - cap
        <= 0.1 * CAP_EXCESS * variance + 0.5 * risk_noise(model)
    )
    return 0.0 if on_cap and variance > 0 else variance * (1.0 + CAP_EXCESS) - cap - TINY


@subroutine
def _aim_blend(
    model: Model, subset: Subset, value: float, blend: float, figures: Figures
) -> tuple[float, float]:
    """A miss that is positive if the blend is too high, and a guess at the right blend.

    While the active set holds, the minimum of risk − t·gain has gain = g₀ + s·t and
    risk = r₀ + ½·s·t². A target needs risk = σ², and the best Sharpe ratio t·(gain − r) = 2·risk.
    """
    qp, rows = subset.qp, len(subset.qp.multipliers)
    for at in range(qp.sizes[BASIS]):
        variable = qp.basis[at] if at >= rows else 0
        slope = gain_slope(model, subset.owners[variable], subset.pieces[variable])
        qp.column[at] = slope if variable >= rows else 0.0
    s, risk, ratio = _response(model, subset), figures.risk, model.risk_unit / model.gain_unit
    t = ratio * blend / (1.0 - blend) if blend < 1 else math.inf
    if model.kind == MAX_RATIO:
        risk, excess = max(risk, risk_noise(model)), figures.gain - value
        miss = t * excess - 2.0 * risk if excess > 0 else -math.inf
        miss = 0.0 if abs(miss) <= SHARPE_CONDITION * risk else miss
        rise, curve = (t * s, t * t * s) if t < math.inf else (0.0, 0.0)
        aim = (2.0 * risk - curve) / (excess - rise) if excess > rise else math.inf
        aim = aim if aim > 0 else math.nan  # at a blend of 0 the condition says nothing
    else:
        cap = value * value
        cap = min(cap, model.max_tracking_variance) if model.tracking else cap
        miss = _miss_of_cap(model, risk, cap)
        square = t * t - 2.0 * miss / s if s > 0 else -miss * math.inf
        aim = math.sqrt(square) if square > 0 else 0.0 if square <= 0 else math.nan
    return miss, 1.0 - 1.0 / (1.0 + aim / ratio)


@subroutine
def _guess_restraint(
    model: Model, subset: Subset, risk_weight: float, restraint: float, miss: float
) -> float:
    """While the active set holds, the tracking variance is q₀ + κ/c².

    Here c = a + restraint/(1 − restraint) is the weight on variance, and κ/c² is half of the
    response to the tracking variance's own gradient.
    """
    qp, rows = subset.qp, len(subset.qp.multipliers)
    for at in range(qp.sizes[BASIS]):
        variable = qp.basis[at] if at >= rows else 0
        slope = (
            model.risk_unit * qp.product[variable]
            - 2.0 * model.benchmark_covariances[subset.owners[variable]]
        )
        qp.column[at] = slope if variable >= rows else 0.0
    above_least = 0.5 * _response(model, subset)
    if above_least + miss <= 0:
        return 1.0
    if restraint == 1 or risk_weight + restraint == 0:
        return math.nan
    weight = risk_weight + restraint / (1.0 - restraint)
    odds = max(weight * math.sqrt(above_least / (above_least + miss)) - risk_weight, 0.0)
    return odds / (1.0 + odds)


@subroutine
def _response(model: Model, subset: Subset) -> float:
    """gᵀ(2Σ)⁻¹g over the moves that keep the active rows, for the gradient g in the QP's column."""
    qp = subset.qp
    apply_inverse(qp)
    return max(dot(qp.column, qp.direction, qp.sizes[BASIS]), 0.0) / model.risk_unit


@subroutine
def _count_violation(model: Model, segments: Ints) -> int:
    violation = max(model.min_assets - len(segments), 0) + model.required
    for slot in range(len(segments) if model.required else 0):
        violation -= must_hold(model.domains[model.segments.assets[segments[slot]]])
    for count in range(len(model.counts.most)):
        violation += count_miss(model, count, count_of(model, count, segments))
    return violation
