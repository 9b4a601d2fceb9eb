"""The hinge losses of a program: their state, their value and their slopes."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.jit.loops import dot
from kfolio.solvers.jit.randomness import scramble
from kfolio.solvers.jit.simd import add_rows
from kfolio.solvers.piecewise.selection import select_crossing
from kfolio.solvers.qp.program import VARIABLES, Program, new_program
from kfolio.solvers.tolerances import TIE_SPREAD

THRESHOLD = 0  # the column of v, which is all −1
AT_KINK, LOSING, NOT_LOSING = 0.0, -1.0, 1.0  # a scenario's side


class Losses(NamedTuple):
    """The term v + height·Σₜ max(rₜ, 0)ᵖ, where rₜ = offsetₜ + Σⱼ xⱼ·(column of j)ₜ − v.

    The power p is 1 or 2. The *threshold* v is free, or else 0. A *kink* is a scenario that the
    method holds at rₜ = 0, like an active row. It is a member of the basis, as v is.
    """

    height: float
    is_squared: bool
    has_threshold: bool
    offsets: Floats
    columns: Floats  # (columns, scenarios)
    column_of: Ints  # by variable
    threshold: Floats  # one cell
    residuals: Floats  # by scenario: rₜ,
    prices: Floats  # the term's slope in it, which at a kink is a multiplier,
    sides: Floats
    rates: Floats  # and how fast it moves along the step in hand
    slopes: Floats  # by column: column·prices
    kinks: Ints  # by kink: its scenario,
    kink_rows: Floats  # and that scenario's entry in each column
    ridges: Floats  # by variable: what `add_ridges` has added to the Hessian's diagonal,
    solved_x: Floats  # where the last solve left it,
    bends: Floats  # and the Hessian, less the ridges, times the step in hand
    heading: Floats  # by basis position: the direction of that step,
    last_reduced: Floats  # and the reduced costs from which it began
    usual_length: Floats  # one cell: a running mean of the steps' lengths, times the weight
    crossings: Ints  # scratch: the scenarios that a step takes across their kinks,
    crossing_at: Floats  # and the length at which it does
    listed: Ints  # scratch: some columns or kinks,
    amounts: Floats  # and a multiple of each


def new_program_with_losses(
    rows: int, structurals: int, columns: int, offsets: Floats, shape: tuple[float, bool, bool]
) -> tuple[Program, Losses]:
    """With room for that many columns beside v's. `shape` is the first three fields of `Losses`."""
    height, is_squared, has_threshold = shape
    scenarios, kinks = len(offsets), 0 if is_squared else min(columns + 2, len(offsets))
    qp = new_program(rows, structurals, spare=1 + kinks)
    matrix = np.zeros((columns + 1, scenarios))
    matrix[THRESHOLD] = -1.0
    variables, members = len(qp.x), len(qp.basis)
    return qp, Losses(
        height=height,
        is_squared=is_squared,
        has_threshold=has_threshold,
        offsets=offsets,
        columns=matrix,
        column_of=np.zeros(variables + 1, np.int64),
        threshold=np.zeros(1),
        residuals=np.zeros(scenarios),
        prices=np.zeros(scenarios),
        sides=np.zeros(scenarios),
        rates=np.zeros(scenarios),
        slopes=np.zeros(columns + 1),
        kinks=np.zeros(kinks, np.int64),
        kink_rows=np.zeros((kinks, columns + 1)),
        ridges=np.zeros(variables),
        solved_x=np.zeros(variables),
        bends=np.zeros(variables),
        heading=np.zeros(members),
        last_reduced=np.zeros(members),
        usual_length=np.ones(1),
        crossings=np.zeros(scenarios, np.int64),
        crossing_at=np.zeros(scenarios),
        listed=np.zeros(members + columns, np.int64),
        amounts=np.zeros(members),
    )


@subroutine
def set_residuals(qp: Program, losses: Losses) -> None:
    residuals, offsets, threshold = losses.residuals, losses.offsets, losses.threshold[0]
    for t in range(len(residuals)):
        residuals[t] = offsets[t] - threshold
    count = 0
    for variable in range(len(qp.multipliers), qp.sizes[VARIABLES]):
        losses.listed[count], losses.amounts[count] = losses.column_of[variable], qp.x[variable]
        count += qp.x[variable] != 0
    add_rows(residuals, losses.columns, losses.listed, losses.amounts, count)


@subroutine
def threshold_shift(losses: Losses) -> float:
    """How far v is from its best value, which leaves 1/height of the residuals above it."""
    residuals, losing = losses.residuals, 0
    if not losses.has_threshold:
        return 0.0
    for t in range(len(residuals)):
        losing += residuals[t] > 0
        losses.rates[t] = 1.0
    surplus = losing - 1.0 / losses.height
    sign, count = 1.0 if surplus > 0 else -1.0, 0
    for t in range(len(residuals)):
        losses.crossings[count], losses.crossing_at[count] = t, sign * residuals[t]
        count += (residuals[t] > 0) == (surplus > 0)
    passed, _ = select_crossing(
        losses.crossing_at, losses.crossings, losses.rates, count, abs(surplus), 0.0
    )
    return float(sign * losses.crossing_at[min(passed, count - 1)]) if count else 0.0


@subroutine
def loss_value(qp: Program, losses: Losses) -> float:
    """The term at `x` and the best v. It rests on nothing that a solve has worked out."""
    set_residuals(qp, losses)
    residuals, shift, total, squares = losses.residuals, threshold_shift(losses), 0.0, 0.0
    for t in range(len(residuals)):
        excess = positive_part(residuals[t] - shift)
        total, squares = total + excess, squares + excess * excess
    hinges = squares if losses.is_squared else total
    return float(losses.threshold[0] + shift + losses.height * hinges)


@subroutine
def start_losses(qp: Program, losses: Losses) -> None:
    """Price every scenario at `x` and the best v, with none held at its kink."""
    set_residuals(qp, losses)
    residuals, shift, height = losses.residuals, threshold_shift(losses), losses.height
    losses.threshold[0] += shift
    for t in range(len(residuals)):
        residuals[t] -= shift
        losses.sides[t] = LOSING if residuals[t] > 0 else NOT_LOSING
        losses.prices[t] = height if residuals[t] > 0 else 0.0
    if losses.is_squared:
        price_squares(losses)
    set_all_slopes(losses)


@subroutine
def price_squares(losses: Losses) -> None:
    residuals, prices, factor = losses.residuals, losses.prices, 2.0 * losses.height
    for t in range(len(residuals)):
        prices[t] = factor * positive_part(residuals[t])


@subroutine
def set_all_slopes(losses: Losses) -> None:
    for column in range(len(losses.slopes)):
        set_slope(losses, column)


@inlined
def set_slope(losses: Losses, column: int) -> None:
    losses.slopes[column] = dot(losses.columns[column], losses.prices, len(losses.prices))


@subroutine
def set_side(losses: Losses, scenario: int, side: float) -> None:
    """Give a scenario the price of one side of its kink."""
    price = losses.height if side == LOSING else 0.0
    change, slopes, columns = price - losses.prices[scenario], losses.slopes, losses.columns
    for column in range(len(slopes)):
        slopes[column] += change * columns[column, scenario]
    losses.prices[scenario], losses.sides[scenario] = price, side


@subroutine
def break_ties(losses: Losses, seed: int) -> None:
    """Move each residual a little further to its own side, so that steps have a length again."""
    for t in range(len(losses.residuals)):
        draw = scramble(np.uint64(seed * len(losses.residuals) + t + 1)) >> np.uint64(32)
        losses.residuals[t] -= losses.sides[t] * TIE_SPREAD * draw / 2.0**32


@inlined
def positive_part(value: float) -> float:
    return value if value > 0 else 0.0
