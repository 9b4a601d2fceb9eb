"""The lower bound itself: the dual of the perspective relaxation, at any point and prices.

A poor point or poor prices give a weak bound, never a wrong one, so nothing here trusts the QP, the
relaxation or the search. A claim of optimality or infeasibility rests on these alone:

- `model/` and `risk/`, for stating the problem truly, and for a plane under a scenario risk;
- the Cholesky tests in `diagonal.py` and `large_diagonal.py` that Σ − D is semidefinite;
- this file, `counting.py` and `objective/claim.py`, for a node's bound and for its fixing;
- `ledger.py`, for the least bound over all parts of a region, and `tree.py` within one tree;
- `objective/free_bounds.py`, and the comparison of bounds with objectives in `prover.py`.

With a = risk_weight + ν, where ν prices the cap on tracking, Σ = R + D and any point x,

    a·wᵀΣw ≥ a·(2xᵀRw − xᵀRx) + a·Σᵢ dᵢ·wᵢ²,

so the Lagrangian is at least a constant plus a value for each asset held. docs/proofs.md has the
whole argument, after Frangioni and Gentile (2006). A measure over scenarios is replaced by a plane
under it, which adds one more slope. Then a = ν, and D = 0.
"""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.by_address import by_address
from kfolio.solvers.jit.decorators import inlined, kernel, subroutine
from kfolio.solvers.jit.dispatch import by_measure
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.model.model import (
    OUT,
    Model,
    bit_of,
    combine,
    lots_of,
    lower_limit,
    may_choose,
    price_aggregates,
    second_piece,
    weight_of_lots,
)
from kfolio.solvers.objective.claim import (
    Claim,
    Terms,
    as_feasibility_test,
    objective_bound,
    terms_of,
)
from kfolio.solvers.objective.tradeoff import Tradeoff, linear_slope, tradeoff_of
from kfolio.solvers.proof.counting import Choice, choose_assets
from kfolio.solvers.risk.operator import multiply_block
from kfolio.solvers.risk.scenarios import linearise, make_valid
from kfolio.solvers.tolerances import (
    INDEFINITE_ALLOWANCE,
    LOSS_ALLOWANCE,
    ROW_ALLOWANCE,
    SUM_ALLOWANCE,
    WHOLE_LOT,
    ZERO_RISK,
)

# Prices are one vector: each row's, each count's, each scenario's, and then these two. `dual_bound`
# reads neither the groups' nor the last, which is on every asset held: it meets those by ranking.
CAP_PRICE, HOLDING_PRICE = -2, -1
LOWEST, HIGHEST = range(2)  # the columns of `Region.intervals`


class Region(NamedTuple):
    """The portfolios that hold only listed assets, in their domains. By position in that list."""

    assets: Ints
    domains: Ints
    intervals: Floats  # with lots: the whole lots that its weight lies between, if it is held
    diagonal: Floats  # D, which leaves these assets' covariance positive semidefinite
    weights: Floats  # x, where Σ − D is linearised
    product: Floats  # Σ·x
    risk_slopes: Floats  # only with scenarios: those of the plane under the risk
    values: Floats  # the least that holding the asset adds to the bound,
    layer_values: Floats  # and what each of its segments adds
    aggregate_prices: Floats  # by aggregate
    ranking: Ints  # for `choose_assets`
    rivals: Ints


class DualBound(NamedTuple):
    bound: float  # on the objective, over the region as it was given
    discarded: float  # the same over the parts that fixing has since cut off
    of_terms: float  # the bound on the claim's terms, from which those follow
    shortfall: float  # how far the bound is from proving the claim, in the units of its terms
    holding_price: float  # the price per asset at which the choice of assets is just made


def new_region(
    model: Model, assets: Ints, domains: Ints, diagonal: Floats, weights: Floats
) -> Region:
    size = len(assets)
    return Region(
        assets=assets,
        domains=domains,
        intervals=np.tile((-math.inf, math.inf), (size, 1))
        if len(model.lots)
        else np.empty((0, 2)),
        diagonal=diagonal,
        weights=weights,
        product=np.empty(size),
        risk_slopes=np.empty(size * model.has_scenarios),
        values=np.empty(size),
        layer_values=np.empty((size, model.segments.layers)),
        aggregate_prices=np.empty(len(model.gain_coefficients)),
        ranking=np.empty(size + 1, np.int64),
        rivals=np.empty(size + 1, np.int64),
    )


def new_prices(model: Model) -> Floats:
    scenarios = len(model.scenarios.offsets) if model.has_scenarios else 0
    return np.zeros(len(model.rows.lower) + len(model.counts.most) + scenarios + 2)


@inlined
def first_scenario_price(model: Model) -> int:
    return len(model.rows.lower) + len(model.counts.most)


@kernel
def bound_region(
    model: Model, region: Region, claim: Claim, prices: Floats, feasible: bool
) -> DualBound:
    return dual_bound(by_address(model), by_address(region), claim, prices, feasible)


@subroutine
def dual_bound(
    model: Model, region: Region, claim: Claim, prices: Floats, feasible: bool
) -> DualBound:
    """Bound a region, and take from each domain the choices that would prove the claim.

    Unless `feasible`, the prices are taken as evidence that the region is empty.
    """
    terms = terms_of(model, claim)
    terms = terms if feasible else as_feasibility_test(terms)
    bound = _price_limits(model, terms, prices)
    tradeoff = tradeoff_of(model, terms.risk_weight, terms.gain_weight, prices[CAP_PRICE])
    bound += _place_plane(model, region, tradeoff.scenario, prices)
    bound += _value_assets(model, region, tradeoff, prices)
    choice = choose_assets(
        model, region.assets, region.domains, region.values, region.ranking, region.rivals
    )
    bound += choice.total
    last = prices[len(model.rows.lower) - 1]
    gain_price = -last / model.gain_unit if model.has_gain_row else 0.0
    shortfall, discarded = terms.needed - bound, math.inf
    if shortfall >= 0:
        penalty = _fix_domains(model, region, shortfall, choice)
        if penalty < math.inf:
            discarded = objective_bound(model, claim, terms, gain_price, bound + penalty)
    holding_price = -clip(0.0, choice.drop, max(choice.add, choice.drop))
    objective = objective_bound(model, claim, terms, gain_price, bound)
    return DualBound(objective, discarded, bound, shortfall, holding_price)


@subroutine
def _price_limits(model: Model, terms: Terms, prices: Floats) -> float:
    """−Σ price·limit, with the upper limit for a positive price and the lower for a negative one.

    A price whose sign has no limit to go with it is zeroed.
    """
    total, rows, counts = 0.0, len(model.rows.lower), model.counts
    for row in range(rows):
        limit = (
            model.rows.upper[row] if prices[row] > 0 else lower_limit(model, row, terms.least_gain)
        )
        if math.isfinite(limit * prices[row]):
            total -= prices[row] * limit + ROW_ALLOWANCE * abs(prices[row])
        else:
            prices[row] = 0.0
    for count in range(counts.groups, len(counts.most)):
        price = prices[rows + count]
        total -= price * (counts.most[count] if price > 0 else counts.least[count])
    cap = model.max_tracking_variance * (1.0 + ROW_ALLOWANCE) + ZERO_RISK * model.risk_unit
    if prices[CAP_PRICE] > 0 and math.isfinite(cap * prices[CAP_PRICE]):
        return float(total - prices[CAP_PRICE] * cap)
    prices[CAP_PRICE] = 0.0
    return total


def _no_plane(_model: Model, _region: Region, _weight: float, _prices: Floats) -> float:
    return 0.0


def _plane_under_risk(model: Model, region: Region, weight: float, prices: Floats) -> float:
    """Set the region's `risk_slopes`, and return the plane's constant at this weight."""
    if weight == 0:
        return 0.0
    own = prices[first_scenario_price(model) : CAP_PRICE]
    make_valid(model.scenarios, own)
    constant = linearise(model.scenarios, own, region.assets, region.risk_slopes)
    return weight * (constant - LOSS_ALLOWANCE * model.measure_unit)


_place_plane = by_measure(_no_plane, _plane_under_risk)


@subroutine
def _value_assets(model: Model, region: Region, tradeoff: Tradeoff, prices: Floats) -> float:
    """Give each segment the least of a·d·w² + slope·w + fixed over it. Returns what is constant.

    slope = 2a·(Rx)ᵢ + the objective's linear slope + rowsᵀ·prices + the aggregates' priced
    slopes. The fixed part is their offsets and the counts' coefficients, priced too. D is first
    lowered by the allowance, which makes R semidefinite whatever the rounding.
    """
    assets, weights, rows, counts = (
        region.assets,
        region.weights,
        len(model.rows.lower),
        model.counts,
    )
    multiply_block(model.risk, assets, weights, region.product)
    price_aggregates(model, tradeoff.gain, prices, region.aggregate_prices)
    linearised = 0.0
    for i in range(len(assets)):
        asset = assets[i]
        own = region.diagonal[i] - INDEFINITE_ALLOWANCE * model.risk.variances[asset]
        gradient = region.product[i] - own * weights[i]
        linearised += weights[i] * gradient
        region.values[i] = math.inf
        if region.domains[i] == OUT:
            continue
        slope = 2.0 * tradeoff.variance * gradient + linear_slope(model, tradeoff, asset)
        if tradeoff.scenario > 0:
            slope += tradeoff.scenario * region.risk_slopes[i]
        for row in range(rows):
            slope += prices[row] * model.rows.weights[row, asset]
        for layer in range(model.segments.layers):
            if region.domains[i] & bit_of(layer):
                segment, quadratic = layer * len(model.means) + asset, tradeoff.variance * own
                value = _least_on(model, region, i, segment, quadratic, slope)
                second = second_piece(model, segment)
                if second >= 0:
                    value = min(value, _least_on(model, region, i, second, quadratic, slope))
                for count in range(counts.groups, len(counts.most)):
                    value += prices[rows + count] * counts.coefficients[count, segment]
                region.layer_values[i, layer], region.values[i] = (
                    value,
                    min(region.values[i], value),
                )
    variances = (tradeoff.variance - tradeoff.tracking) * model.reference.variance
    variances += tradeoff.tracking * model.benchmark.variance
    variances -= INDEFINITE_ALLOWANCE * abs(variances)
    gain = tradeoff.gain * model.base_gain
    return variances - tradeoff.variance * linearised - gain - SUM_ALLOWANCE * abs(gain)


@inlined
def _least_on(
    model: Model, region: Region, i: int, piece: int, quadratic: float, slope: float
) -> float:
    """The minimum of quadratic·w² + slope·w and the priced aggregates, over one piece.

    With lots it is at the whole lots nearest to the parabola's vertex, since a piece ends on such.
    """
    table = model.segments
    lower, upper = table.lower[piece], table.upper[piece]
    if len(model.lots):
        lower, upper = (
            max(lower, region.intervals[i, LOWEST]),
            min(upper, region.intervals[i, HIGHEST]),
        )
        if lower > upper + WHOLE_LOT:
            return math.inf
    slope += combine(region.aggregate_prices, table.slopes, piece)
    if quadratic > 0:
        weight = clip(-0.5 * slope / quadratic, lower, upper)
        if len(model.lots) and lower < weight < upper:
            asset = region.assets[i]
            weight = weight_of_lots(model, asset, np.rint(lots_of(model, asset, weight)))
    else:
        weight = lower if slope + quadratic * (lower + upper) > 0 else upper
    linear, fixed = slope * weight, combine(region.aggregate_prices, table.offsets, piece)
    square = quadratic * weight * weight
    return float(linear + square + fixed - SUM_ALLOWANCE * (abs(linear) + abs(square) + abs(fixed)))


@subroutine
def _fix_domains(model: Model, region: Region, shortfall: float, choice: Choice) -> float:
    """Fixing by reduced costs. Returns the least that any choice so ruled out would have cost.

    Leaving an asset out costs at least add − value. Taking a segment costs at least its value less
    the asset's best, and, if the asset may be out, less `drop`.
    """
    least = math.inf
    for i in range(len(region.values)):
        domain, value = region.domains[i], region.values[i]
        given_back = min(value, choice.drop) if may_choose(domain) else value
        for layer in range(model.segments.layers):
            cost = region.layer_values[i, layer] - given_back
            if domain & bit_of(layer) and cost > shortfall:
                domain, least = domain - bit_of(layer), min(least, cost)
        if may_choose(domain) and choice.add - value > shortfall:
            domain, least = domain - OUT, min(least, choice.add - value)
        region.domains[i] = domain
    return least
