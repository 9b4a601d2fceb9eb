"""The perspective relaxation as a QP, which supplies the point and prices for the bound.

With a price θ on each asset held, a free asset's convex envelope is linear up to a knee at
√(θ/d), and d·w² + θ beyond it. Each side of the knee is a piece, cut again at the holding.
Only bounds and costs depend on θ and the roles, so one factorisation serves a whole tree.
"""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.model.model import FREE, IN, OUT, Model
from kfolio.solvers.proof.bound import Region
from kfolio.solvers.proof.claim import Terms
from kfolio.solvers.qp.active_set import minimise
from kfolio.solvers.qp.basis import rebuild
from kfolio.solvers.qp.program import BASIS, VARIABLES, Program, new_program
from kfolio.solvers.subset.variables import linear_cost, set_limits, set_matrices


class Relaxation(NamedTuple):
    """An asset's pieces are consecutive: below and above the knee when buying, then selling."""

    qp: Program
    owners: Ints
    slopes: Floats
    first: Ints  # by position in the region: its first piece, with an end marker
    shares: Floats  # and how much of it counts as held, from 0 to 1
    violation: Floats  # one cell: of the rows, at the last solve
    deadline: Floats


def new_relaxation(model: Model, region: Region, deadline: Floats) -> Relaxation:
    rows = len(model.rows.lower)
    pieces = np.where(model.holdings[region.assets] > 0, 4, 2)
    qp = new_program(rows, int(pieces.sum()))
    first = np.full(len(pieces) + 1, rows, np.int64)
    first[1:] += pieces.cumsum()
    owners = np.zeros(len(qp.x), np.int64)
    owners[rows:] = region.assets.repeat(pieces)
    slopes, shares = np.ones(len(qp.x)), np.zeros(len(pieces))
    return Relaxation(qp, owners, slopes, first, shares, np.zeros(1), deadline)


@subroutine
def relax(model: Model, relaxation: Relaxation, region: Region, terms: Terms, price: float) -> bool:
    """Move the region's point to the optimum at this price per asset. Returns if it is feasible."""
    qp, fresh = relaxation.qp, relaxation.qp.sizes[BASIS] == 0
    if fresh:
        _set_matrices(model, relaxation, region)
    set_limits(model, qp, model.invested, terms.least_gain)
    for i in range(len(region.assets)):
        _set_pieces(model, relaxation, region, terms, i, price)
    if fresh:
        rebuild(qp, relaxation.deadline)
    violation = minimise(qp, terms.risk_weight * model.risk_unit, relaxation.deadline)
    for i in range(len(region.assets)):
        weight = 0.0
        for piece in range(relaxation.first[i], relaxation.first[i + 1]):
            weight += qp.x[piece]
        region.point[i] = weight
        knee = relaxation.shares[i]
        share = 1.0 if weight >= knee * (1.0 - 1e-9) else weight / knee
        relaxation.shares[i] = share if weight > 1e-13 else 0.0
    relaxation.violation[0] = violation
    return violation == 0


@subroutine
def _set_matrices(model: Model, relaxation: Relaxation, region: Region) -> None:
    """Σ − D between any two pieces, and Σ between an asset's own pieces above the knee."""
    qp, first = relaxation.qp, relaxation.first
    qp.sizes[VARIABLES] = len(qp.x)
    for i in range(len(region.assets)):
        for piece in range(first[i] + 2, first[i + 1]):
            relaxation.slopes[piece] = -1.0
    set_matrices(model, qp, relaxation.owners, relaxation.slopes)
    for i in range(len(region.assets)):
        for one in range(first[i], first[i + 1]):
            for other in range(first[i], first[i + 1]):
                if (one - first[i]) % 2 == 0 or (other - first[i]) % 2 == 0:
                    qp.hessian[one, other] -= 2.0 * region.diagonal[i] / model.risk_unit


@subroutine
def _set_pieces(
    model: Model, relaxation: Relaxation, region: Region, terms: Terms, i: int, price: float
) -> None:
    """Bound and cost one asset's pieces, and spread its weight over them. Leaves the knee."""
    qp, asset, role = relaxation.qp, region.assets[i], region.roles[i]
    floor, cap, held = model.floors[asset], model.caps[asset], model.holdings[asset]
    bend = terms.risk_weight * region.diagonal[i]
    knee = clip(math.sqrt(price / bend), floor, cap) if role == FREE and price > 0 else floor
    low, high = floor if role == IN else 0.0, 0.0 if role == OUT else cap
    chord = bend * knee + price / knee if role == FREE and knee > 0 else 0.0
    relaxation.shares[i] = knee
    for piece in range(relaxation.first[i], relaxation.first[i + 1]):
        above, slope = (piece - relaxation.first[i]) % 2 == 1, relaxation.slopes[piece]
        start, end = (knee, cap) if above else (0.0, knee)
        start, end = (max(start, held), end) if slope > 0 else (start, min(end, held))
        width = max(end - start, 0.0)
        qp.lower[piece] = clip(low - start, 0.0, width)
        qp.upper[piece] = clip(high - start, 0.0, width)
        qp.x[piece] = clip(region.point[i] - start, qp.lower[piece], qp.upper[piece])
        cost = linear_cost(model, asset, slope, terms.risk_weight, terms.gain_weight)
        qp.cost[piece] = cost + (2.0 * bend * knee if above else chord)


@subroutine
def count_excess(
    model: Model, relaxation: Relaxation, region: Region, price: float
) -> tuple[float, float]:
    """The slope of the bound in the price per asset, and the count that is held in part."""
    count, partial = 0.0, 0.0
    for i in range(len(region.assets)):
        share = relaxation.shares[i]
        count += share
        partial += share if share < 1 else 0.0
    low = model.max_assets if price > 0 else model.min_assets
    high = model.min_assets if price < 0 else model.max_assets
    return count - clip(count, float(low), float(high)), partial
