"""The perspective relaxation as a QP, which supplies the point and prices for the bound.

Counts, steps and the cap on tracking enter through their prices. Each asset's own terms are then
replaced by their convex hull. In each cell that is a chord, an arc and perhaps another chord, and
each of those is a variable that runs outwards from zero. Only bounds and costs depend on the
prices and the domains, so one factorisation serves a whole tree.
"""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.jit.dispatch import by_measure, only_for_scenarios
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.model.model import OUT, Model, bit_of, combine, lower_limit, price_aggregates
from kfolio.solvers.objective.claim import Terms
from kfolio.solvers.objective.tradeoff import Tradeoff, linear_slope, tradeoff_of
from kfolio.solvers.piecewise.descent import minimise_losses
from kfolio.solvers.piecewise.losses import Losses
from kfolio.solvers.piecewise.members import add_ridges
from kfolio.solvers.proof.bound import (
    CAP_PRICE,
    HIGHEST,
    HOLDING_PRICE,
    LOWEST,
    Region,
    first_scenario_price,
    new_prices,
)
from kfolio.solvers.proof.cells import Cells
from kfolio.solvers.proof.hull import LEFT, RIGHT, Hulls, build_hull, layer_at, new_hulls
from kfolio.solvers.proof.mixture import Mixture, new_mixture, read_mixture
from kfolio.solvers.qp.active_set import minimise
from kfolio.solvers.qp.program import Program
from kfolio.solvers.risk.scenarios import copy_losses
from kfolio.solvers.subset.variables import program_for, set_matrices

INNER_CHORD, ARC, OUTER_CHORD = range(3)


class Relaxation(NamedTuple):
    qp: Program
    losses: Losses  # only with scenarios: position i in the region has column i + 1
    cells: Cells
    owners: Ints  # by variable: its asset,
    pieces: Ints  # its piece,
    ranks: Ints  # its segment's rank,
    parts: Ints  # and which part of the hull it is
    first: Ints  # by position in the region: its first variable, with an end marker; 0 at first
    hulls: Hulls
    mixture: Mixture
    prices: Floats  # as set from outside, which is only at the places that `cells` has as priced,
    aggregate_prices: Floats  # what those make a unit of each aggregate cost,
    duals: Floats  # and the prices with the QP's multipliers added, for the bound
    violation: Floats  # one cell: of the rows, at the last solve
    deadline: Floats


def new_relaxation(model: Model, cells: Cells, region: Region, deadline: Floats) -> Relaxation:
    size = len(region.assets)
    qp, losses = program_for(model, int(cells.variables_by_asset[region.assets].sum()), size)
    owners, pieces, ranks, parts = np.zeros((4, len(qp.x)), np.int64)
    return Relaxation(
        qp=qp,
        losses=losses,
        cells=cells,
        owners=owners,
        pieces=pieces,
        ranks=ranks,
        parts=parts,
        first=np.zeros(size + 1, np.int64),
        hulls=new_hulls(model, size),
        mixture=new_mixture(model, size),
        prices=new_prices(model),
        aggregate_prices=np.zeros(len(model.gain_coefficients)),
        duals=new_prices(model),
        violation=np.zeros(1),
        deadline=deadline,
    )


@subroutine
def relax(model: Model, relaxation: Relaxation, region: Region, terms: Terms) -> bool:
    """Move the region's weights to the optimum at the prices. Returns whether it meets the rows."""
    qp, prices = relaxation.qp, relaxation.prices
    if relaxation.first[0] == 0:
        _set_matrices(model, relaxation, region)
        _set_losses(model, relaxation, region)
    tradeoff = tradeoff_of(model, terms.risk_weight, terms.gain_weight, prices[CAP_PRICE])
    price_aggregates(model, tradeoff.gain, prices, relaxation.aggregate_prices)
    _set_limits(model, relaxation, region, terms.least_gain)
    for i in range(len(region.assets)):
        if region.domains[i] == OUT:
            for variable in range(relaxation.first[i], relaxation.first[i + 1]):
                qp.lower[variable] = qp.upper[variable] = qp.x[variable] = 0.0
        else:
            _set_variables(model, relaxation, region, tradeoff, i)
    violation = _solve(model, relaxation, tradeoff)
    for i in range(len(region.assets)):
        long, short = 0.0, 0.0
        for variable in range(relaxation.first[i], relaxation.first[i + 1]):
            long, short = long + max(qp.x[variable], 0.0), short + min(qp.x[variable], 0.0)
        region.weights[i] = long + short
        read_mixture(model, relaxation.hulls, relaxation.mixture, i, region.domains[i], long, short)
    for place in range(CAP_PRICE, first_scenario_price(model)):
        multiplier = qp.multipliers[place] if 0 <= place < len(qp.multipliers) else 0.0
        relaxation.duals[place] = multiplier + (prices[place] if violation == 0 else 0.0)
    relaxation.violation[0] = violation
    return violation == 0


def _solve_variance(model: Model, relaxation: Relaxation, tradeoff: Tradeoff) -> float:
    return minimise(relaxation.qp, tradeoff.variance * model.risk_unit, relaxation.deadline)


def _solve_scenarios(model: Model, relaxation: Relaxation, tradeoff: Tradeoff) -> float:
    """With no diagonal, a piece's chord and arc often cost the same, and are then one variable."""
    qp, losses = relaxation.qp, relaxation.losses
    for variable in range(len(qp.x) - 1, len(qp.multipliers), -1):
        inner = variable - 1
        if relaxation.parts[variable] != INNER_CHORD and qp.cost[variable] == qp.cost[inner]:
            qp.lower[inner] += qp.lower[variable]
            qp.upper[inner] += qp.upper[variable]
            qp.x[inner] += qp.x[variable]
            qp.lower[variable] = qp.upper[variable] = qp.x[variable] = 0.0
    weight, scale = tradeoff.scenario * model.measure_unit, tradeoff.variance * model.risk_unit
    violation = minimise_losses(qp, losses, weight, scale, relaxation.deadline)
    duals = relaxation.duals[first_scenario_price(model) : CAP_PRICE]
    for t in range(len(duals)):
        duals[t] = losses.prices[t]
    return violation


_solve = by_measure(_solve_variance, _solve_scenarios)


@only_for_scenarios
def _set_losses(model: Model, relaxation: Relaxation, region: Region) -> None:
    losses = relaxation.losses
    add_ridges(relaxation.qp, losses)
    for i in range(len(region.assets)):
        losses.listed[i] = i + 1
        for variable in range(relaxation.first[i], relaxation.first[i + 1]):
            losses.column_of[variable] = i + 1
    copy_losses(model.scenarios, region.assets, losses.listed, losses.columns)


@subroutine
def _set_matrices(model: Model, relaxation: Relaxation, region: Region) -> None:
    """List the variables. The Hessian is Σ − D between any two, and Σ between an arc and itself."""
    qp, first, table, assets = relaxation.qp, relaxation.first, model.segments, len(model.means)
    first[0] = variable = len(qp.multipliers)
    for i in range(len(region.assets)):
        for piece in range(region.assets[i], len(table.lower), assets):
            layer = piece // assets % table.layers
            for part in range(relaxation.cells.variables[piece]):
                relaxation.owners[variable], relaxation.pieces[variable] = region.assets[i], piece
                relaxation.ranks[variable] = layer + (layer >= table.short_layers)
                relaxation.parts[variable], variable = part, variable + 1
        first[i + 1] = variable
    set_matrices(model, qp, relaxation.owners, relaxation.pieces)
    for i in range(len(region.assets)):
        for one in range(first[i], first[i + 1]):
            for other in range(first[i], first[i + 1]):
                if one != other or relaxation.parts[one] != ARC:
                    qp.hessian[one, other] -= 2.0 * region.diagonal[i] / model.risk_unit


@subroutine
def _set_limits(model: Model, relaxation: Relaxation, region: Region, least_gain: float) -> None:
    """A row's steps are taken at their most favourable, which is exact once domains are settled."""
    qp, cells = relaxation.qp, relaxation.cells
    for row in range(len(qp.multipliers)):
        qp.lower[row], qp.upper[row] = lower_limit(model, row, least_gain), model.rows.upper[row]
    for number in range(len(cells.stepped_rows)):
        row = cells.stepped_rows[number]
        for i in range(len(region.assets)):
            domain = region.domains[i]
            least, most = (0.0, 0.0) if domain & OUT else (math.inf, -math.inf)
            for layer in range(model.segments.layers):
                if domain & bit_of(layer):
                    segment = layer * len(model.means) + region.assets[i]
                    step = combine(model.rows.aggregates[row], cells.steps, segment)
                    least, most = min(least, step), max(most, step)
            qp.lower[row], qp.upper[row] = qp.lower[row] - most, qp.upper[row] - least


@inlined
def _set_variables(
    model: Model, relaxation: Relaxation, region: Region, tradeoff: Tradeoff, i: int
) -> None:
    """Bound and cost one asset's variables, and spread its weight over them.

    A variable is the way gone from `origin`, its end nearer to zero. On an arc,
    q·((origin + t)² − origin²) leaves 2·q·origin as the cost, beside the Hessian's q·t².
    """
    qp, cells, hulls, asset = relaxation.qp, relaxation.cells, relaxation.hulls, region.assets[i]
    quadratic = tradeoff.variance * region.diagonal[i]
    _set_charges(model, relaxation, asset)
    least, most = build_hull(model, hulls, i, asset, region.domains[i], quadratic)
    if len(model.lots):
        lowest, highest = region.intervals[i, LOWEST], region.intervals[i, HIGHEST]
        least, most = clip(lowest, least, most), clip(highest, least, most)
    weight = clip(region.weights[i], least, most)
    slope = linear_slope(model, tradeoff, asset)
    for number in range(len(cells.stepped_rows)):
        row = cells.stepped_rows[number]
        slope += relaxation.prices[row] * model.rows.weights[row, asset]
    for variable in range(relaxation.first[i], relaxation.first[i + 1]):
        piece, rank = relaxation.pieces[variable], relaxation.ranks[variable]
        part, is_short = relaxation.parts[variable], rank < model.segments.short_layers
        left, right = hulls.arcs[i, rank, LEFT], hulls.arcs[i, rank, RIGHT]
        if math.isnan(left):  # a chord passes under all of it
            left = right = -math.inf if is_short else math.inf
        start, end = cells.starts[piece], cells.ends[piece]
        left, right = clip(left, start, end), clip(right, start, end)
        if part == ARC:
            start, end, own = left, right, 2.0 * quadratic * (right if is_short else left)
        elif (part == INNER_CHORD) != is_short:
            end, own = left, hulls.slopes[rank]
        else:
            start, own = right, hulls.slopes[rank + 1]
        origin = end if is_short else start
        qp.lower[variable] = clip(least, start, end) - origin
        qp.upper[variable] = clip(most, start, end) - origin
        qp.x[variable] = clip(weight, start, end) - origin
        aggregates = combine(relaxation.aggregate_prices, model.segments.slopes, piece)
        qp.cost[variable] = slope + aggregates + own


@inlined
def _set_charges(model: Model, relaxation: Relaxation, asset: int) -> None:
    """What the prices charge for each choice, whatever its weight."""
    prices, counts, rows = relaxation.prices, model.counts, len(model.rows.lower)
    for rank in range(model.segments.layers + 1):
        layer = layer_at(model, rank)
        if layer >= 0:
            segment = layer * len(model.means) + asset
            charge = prices[HOLDING_PRICE]
            charge += combine(relaxation.aggregate_prices, relaxation.cells.steps, segment)
            for count in range(counts.groups, len(counts.most)):
                charge += prices[rows + count] * counts.coefficients[count, segment]
            relaxation.hulls.charges[rank] = charge
