"""The least cost under one convex cap, from solves that minimise (1 − f)·cost + f·excess.

With piecewise linear risk the excess jumps as the fraction f moves, and no f lands on the cap.
So the answer is a mix of the last solution over the cap and the last one under it, which
convexity keeps under the cap. Each solve also bounds the least cost, which says when to stop.
"""

import math
from typing import NamedTuple

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.qp.program import VARIABLES, Program
from kfolio.solvers.subset.bracket import (
    MOST_TURNS,
    Bracket,
    is_closed,
    narrowed,
    next_point,
    open_bracket,
)
from kfolio.solvers.tolerances import MIX_GAP

OVER, UNDER = range(2)  # the rows of `ends`, which hold those two solutions


class Trial(NamedTuple):
    fraction: float
    cost: float
    excess: float  # over the cap


class Mixing(NamedTuple):
    over: Trial  # a fraction of NaN stands for none
    under: Trial
    bracket: Bracket
    least_cost: float
    turns: int


@subroutine
def new_mixing() -> Mixing:
    none = Trial(math.nan, math.nan, math.nan)
    return Mixing(none, none, open_bracket(), -math.inf, 0)


@subroutine
def with_trial(mixing: Mixing, trial: Trial, qp: Program, ends: Floats) -> Mixing:
    """Take in the solution that the QP holds."""
    is_over, least = trial.excess > 0, mixing.least_cost
    for variable in range(qp.sizes[VARIABLES]):
        ends[OVER if is_over else UNDER, variable] = qp.x[variable]
    if trial.fraction < 1:
        least = max(least, trial.cost + trial.excess * trial.fraction / (1.0 - trial.fraction))
    over, under = trial if is_over else mixing.over, mixing.under if is_over else trial
    bracket = narrowed(mixing.bracket, trial.fraction, -trial.excess if trial.excess else MIX_GAP)
    return Mixing(over, under, bracket, least, mixing.turns + 1)


@subroutine
def next_fraction(mixing: Mixing, is_piecewise_linear: bool) -> float:
    """NaN once the mix is as good as any, or the cap cannot be met."""
    over, under = mixing.over, mixing.under
    if over.fraction == 1 or under.fraction == 0 or mixing.turns == MOST_TURNS:
        return math.nan
    if math.isnan(under.fraction):
        return _further(over.fraction, tuning.ODDS_GROWTH, mixing.turns, 1.0)
    if math.isnan(over.fraction):
        return _further(under.fraction, 1.0 / tuning.ODDS_GROWTH, mixing.turns, 0.0)
    gap = under.cost + _share_over(mixing) * (over.cost - under.cost) - mixing.least_cost
    if gap <= MIX_GAP * (abs(over.cost) + abs(under.cost)) or is_closed(mixing.bracket):
        return math.nan
    # At these odds the two solutions tie, so any better one lies between them.
    odds = (under.cost - over.cost) / (over.excess - under.excess)
    return next_point(mixing.bracket, odds / (1.0 + odds), is_piecewise_linear, mixing.turns)


@subroutine
def _further(fraction: float, growth: float, turns: int, end: float) -> float:
    """A warm start is usually near, so its odds are first changed a little."""
    if 0 < fraction < 1 and turns <= tuning.NEAR_TURNS:
        return growth * fraction / (1.0 - fraction + growth * fraction)
    return end


@subroutine
def _share_over(mixing: Mixing) -> float:
    return mixing.under.excess / (mixing.under.excess - mixing.over.excess)


@subroutine
def mix(mixing: Mixing, qp: Program, ends: Floats) -> bool:
    """Move the QP's `x` to the mix that is on the cap. Returns False if one end is missing."""
    share = _share_over(mixing)
    for variable in range(len(qp.multipliers), 0 if math.isnan(share) else qp.sizes[VARIABLES]):
        mixed = ends[UNDER, variable] + share * (ends[OVER, variable] - ends[UNDER, variable])
        qp.x[variable] = clip(mixed, qp.lower[variable], qp.upper[variable])
    return not math.isnan(share)
